"""Set-up that a process keeps between tasks, because it is too large to send with each."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

T = TypeVar("T")
_latest: dict[str, tuple[str, Any]] = {}


def once_per_process(kind: str, key: str, build: Callable[[], T]) -> T:
    """Return ``build()``, reusing the last result of the same `kind` if it had the same `key`.

    Only one result of each kind is kept, which bounds the memory. `key` must identify all that
    `build` depends on.
    """
    known, thing = _latest.get(kind, (None, None))
    if known != key:
        del thing
        _latest.pop(kind, None)  # so that the two are never in memory together
        thing = build()
        _latest[kind] = key, thing
    return cast(T, thing)
