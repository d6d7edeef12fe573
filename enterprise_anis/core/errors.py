"""The package's own errors and its warning."""

from __future__ import annotations

import sys
import warnings
from collections import Counter
from collections.abc import Iterable


class AnisError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(AnisError, ValueError):
    """An argument, or the content of a file, cannot be used as it stands."""


class UnsupportedModelError(InputError):
    """The PTA holds a signal that the package cannot treat; the message names it."""


class LimitError(InputError):
    """A request is past a stated limit, or needs more memory than is free."""


class UnavailableError(InputError, AttributeError):
    """A result does not have the attribute that was asked for; the message says what it needs.

    A property raises this in place of an `InputError`. As it is an `AttributeError` too, `hasattr`
    answers False, and `inspect.getmembers` passes over the attribute.
    """


class TooLargeError(LimitError, UnavailableError):
    """A result's attribute is unavailable because it would not fit in the free memory."""


class OutputError(AnisError, OSError):
    """A result cannot be written, or would replace another one."""


class MissingDependencyError(AnisError, ImportError):
    """An optional package is needed; the message says how to get it."""


class WorkerError(AnisError, RuntimeError):
    """Workers, or their scheduler, were lost before a run had finished, or cannot load its work."""


class AnisWarning(UserWarning):
    """An assumption, substitution or doubt that a reader of the result should know of."""


def warn(message: str) -> str:
    """Issue an `AnisWarning`, and return its text so that a result can keep it among its notes.

    The warning points to the first calling line outside the package, which is the user's.
    """
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("enterprise_anis."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AnisWarning, stacklevel=level)
    return message


def warn_grouped(affected: Iterable[tuple[str, str]]) -> None:
    """From pairs (message, name), warn once of each message, listing the names it applies to."""
    names_by_message: dict[str, list[str]] = {}
    for message, name in affected:
        names_by_message.setdefault(message, []).append(name)
    for message, names in names_by_message.items():
        warn(f"{message}: {listing(names, 8)}")


def repeated(names: Iterable[str]) -> list[str]:
    """Return the names that occur more than once."""
    return [name for name, count in Counter(names).items() if count > 1]


def listing(items: Iterable[object], most: int = 6) -> str:
    """Join items with commas for a message; after the first `most`, say only how many follow."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
