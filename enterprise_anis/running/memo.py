"""Set-up that a process keeps between tasks, because it is too large to send with each."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

T = TypeVar("T")
_latest: dict[str, tuple[str, Any]] = {}


def once_per_process(kind: str, key: str, build: Callable[[], T]) -> T:
    """Return what `build` gives. The latest thing of each kind is kept for calls with its key."""
    known, thing = _latest.get(kind, (None, None))
    if known != key:
        del thing
        _latest.pop(kind, None)  # so that the two are never in memory together
        thing = build()
        _latest[kind] = key, thing
    return cast(T, thing)
