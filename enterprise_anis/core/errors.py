"""The package's own errors and its warning."""

import sys
import warnings
from collections import Counter
from collections.abc import Iterable


class AnisError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(AnisError, ValueError):
    """An argument, or the content of a file, cannot be used as it stands."""


class UnsupportedModelError(InputError):
    """The PTA holds a signal that the pair statistic cannot treat."""


class LimitError(InputError):
    """A request is past a stated limit, or needs more memory than is free."""


class OutputError(AnisError, OSError):
    """A result cannot be written, or would replace another one."""


class MissingDependencyError(AnisError, ImportError):
    """An optional package is needed; the message says how to get it."""


class WorkerError(AnisError, RuntimeError):
    """Workers, or their scheduler, were lost before a run had finished."""


class AnisWarning(UserWarning):
    """Something that a reader of the result should know."""


def warn(message: str) -> str:
    """Issue an `AnisWarning` at the user's own line, and return its text for a result to keep."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("enterprise_anis."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AnisWarning, stacklevel=level)
    return message


def warn_grouped(affected: Iterable[tuple[str, str]]) -> None:
    """Issue each distinct message once, with the names of all that it is about."""
    names: dict[str, list[str]] = {}
    for message, name in affected:
        names.setdefault(message, []).append(name)
    for message, own in names.items():
        warn(f"{message}: {listing(own, 8)}")


def repeated(names: Iterable[str]) -> list[str]:
    """Return the names that occur more than once."""
    return [name for name, count in Counter(names).items() if count > 1]


def listing(items: Iterable[object], most: int = 6) -> str:
    """Join names for a message, cutting a long list short."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
