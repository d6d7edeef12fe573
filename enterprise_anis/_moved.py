"""Keeps released dotted names importing after their modules have moved.

Scripts and pickles name classes by the module that a release had them in, such as
``enterprise_anis.nulls.chains.ChainSearch``. Each such module is made on demand, from the contents
of those that took its place. New code uses the top-level names, which never move.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_STORAGE = "archive", "arrays", "bundled", "delimited", "output", "table", "text"
#: Each module of an earlier release, and the modules that now hold its contents.
_MOVED = {
    **{f"core.{name}": [f"storage.{name}"] for name in _STORAGE},
    **{f"core.{name}": [f"running.{name}"] for name in ("checkpoint", "pool", "runs")},
    "nulls": [],
    "nulls.chains": ["searches.search", "searches.results.chain"],
    "nulls.frequencies": ["searches.search", "searches.results.frequencies"],
    "nulls.search": ["searches.search", "searches.results.sky"],
    **{f"nulls.{name}": [f"searches.{name}"] for name in ("leave_one_out", "limits")},
    "nulls.injections": ["searches.limits", "searches.injections"],
    **{f"correlation.{name}": [f"fourier.{name}"] for name in ("chain", "parameters", "solve")},
    **{f"noise.{name}": [f"fourier.{name}"] for name in ("chain", "data", "priors")},
    "correlation.checked": ["checking.checked"],
    "searches.chains": ["searches.results.chain"],
    "searches.frequencies": ["searches.results.frequencies"],
    "searches.source_draws": ["searches.statistics.source"],
    "searches.source_result": ["searches.results.source"],
    "files.sky_file": ["files.fits"],
    "forecasting.figures": ["forecasting.scaling", "forecasting.calibration"],
}
_HOMES = {f"{__package__}.{old}": new for old, new in _MOVED.items()}


def attributes(package: str, others: Callable[[str], Any] | None = None) -> Callable[[str], Any]:
    """Return a module's ``__getattr__``, by which its former submodules stay its attributes.

    Parameters
    ----------
    package
        The module's dotted name.
    others
        The ``__getattr__`` to ask for any other name. Without it, such a name is an error.
    """

    def get(name: str) -> Any:
        if f"{package}.{name}" in _HOMES:
            return import_module(f"{package}.{name}")
        if others is None:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return others(name)

    return get


class _Finder(MetaPathFinder, Loader):
    """The import system's last resort: it builds a former module when that is imported."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=not _HOMES[name]) if name in _HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = attributes(module.__name__)
        for home in _HOMES[module.__name__]:
            contents = vars(import_module(f"{__package__}.{home}"))
            vars(module).update({k: v for k, v in contents.items() if not k.startswith("__")})


sys.meta_path.append(_Finder())
