"""Passing a worker's warnings to the calling process, where the user's filters apply to them."""

from __future__ import annotations

import os
import sys
import threading
import uuid
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from ..core.errors import AnisWarning, warn


class Caught(NamedTuple):
    """One warning, in a form that pickles."""

    text: str
    category: type[Warning]
    filename: str
    lineno: int


#: Differs between Python processes that have the same process ID on different machines.
_INTERPRETER = uuid.uuid4().hex
_lock = threading.Lock()
_diverted = ExitStack()
#: What each thread that is at work has caught, in order and without repeats.
_caught: dict[int, dict[Caught, None]] = {}


def this_process() -> tuple[str, int]:
    """Return a value that differs between this process and any other, on any machine."""
    return _INTERPRETER, os.getpid()


@contextmanager
def catching() -> Iterator[Iterable[Caught]]:
    """Collect this thread's warnings within a ``with`` block, in place of showing them.

    Python's warning filters are global to the process. The first thread to enter replaces them, and
    the last to leave restores them.
    """
    thread = threading.get_ident()
    with _lock:
        if not _caught:
            _diverted.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always")
            warnings.showwarning = _collector(warnings.showwarning)
        _caught[thread] = {}
    try:
        yield _caught[thread]
    finally:
        with _lock:
            del _caught[thread]
            if not _caught:
                _diverted.close()


def _collector(show: Any) -> Any:
    """Return a ``showwarning`` that collects within `catching`; other threads get `show`."""

    def collect(message: Any, category: type[Warning], file: str, line: int, *rest: Any) -> None:
        if (found := _caught.get(threading.get_ident())) is None:
            show(message, category, file, line, *rest)
        else:  # a class that was defined inside a function does not pickle
            category = next(c for c in category.__mro__ if "<locals>" not in c.__qualname__)
            found[Caught(str(message), category, file, line)] = None

    return collect


def reissue(caught: Iterable[Caught], issued: set[tuple[str, type[Warning]]]) -> None:
    """Issue the warnings that are not yet in `issued`, and add them to it."""
    for text, category, filename, lineno in caught:
        if (text, category) in issued:
            continue
        issued.add((text, category))
        if category is AnisWarning:
            warn(text)
        else:
            warnings.warn_explicit(text, category, filename, lineno, _module_of(filename))


def _module_of(filename: str) -> str:
    """Return the name of a file's module, by which a filter may select its warnings."""
    for name, module in list(sys.modules.items()):
        if getattr(module, "__dict__", {}).get("__file__") == filename:
            return name
    return filename.removesuffix(".py")
