"""The package's version, and those of the libraries that shape its numbers."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from importlib import metadata

__version__ = "0.6.0"

_LIBRARIES = (
    "numpy", "scipy", "numba", "healpy", "lmfit",
    "enterprise-pulsar", "enterprise_extensions", "pint-pulsar", "libstempo",
)  # fmt: skip


@cache
def versions() -> dict[str, str]:
    """Return the installed version of this package and of each library it computes with."""
    found = {"enterprise_anis": __version__}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
