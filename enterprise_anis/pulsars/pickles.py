"""Pickled pulsars: enterprise's own, or those of any simulator that gives them its attributes."""

from __future__ import annotations

import io
import pickle
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, listing, warn
from ..storage.formats import read_bytes
from .pulsar import Pulsar, copy_pulsar, pulsar_class
from .timing.par import ParFile

_NEEDED = "name", "pos", "toas", "residuals", "toaerrs", "Mmat"


class _StandIn:
    """Holds the stored attributes of an object whose class cannot be imported."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        pass

    def __setstate__(self, state: Any) -> None:
        for part in state if isinstance(state, tuple) else [state]:  # a pair, if it had slots
            vars(self).update(part if isinstance(part, dict) else {})


class _Unpickler(pickle.Unpickler):
    """Also reads classes of a script, or of a simulator that is not installed here."""

    def __init__(self, file: io.BytesIO, missing: set[str]) -> None:
        super().__init__(file)
        self.missing = missing

    def find_class(self, module: str, name: str) -> Any:
        try:
            return super().find_class(module, name)
        except (ImportError, AttributeError):
            self.missing.add(f"{module}.{name}")
            return _StandIn


def read_pickle(path: Path) -> list[Pulsar]:
    """Read a pulsar, or a list, array or dictionary of them, or several such dumps in a row."""
    pulsar_class()  # or the pickle would import it, aloud
    raw, missing = read_bytes(path), set[str]()
    file, psrs = io.BytesIO(raw), list[Pulsar]()
    try:
        while file.tell() < len(raw):
            psrs += map(_as_pulsar, _items(_Unpickler(file, missing).load()))
        if not psrs:
            raise InputError("it is empty")
    except Exception as error:  # a pickle can raise anything
        cause = str(error) if isinstance(error, InputError) else repr(error)
        if missing:
            cause += f"; it needs {listing(sorted(missing))}, which cannot be imported"
        raise InputError(f"{path} holds no enterprise pulsars ({cause})") from error
    if missing:
        warn(
            f"{listing(sorted(missing))} cannot be imported, so the pulsars of {path} are read "
            "from their stored attributes"
        )
    return psrs


def _items(content: Any) -> Iterator[Any]:
    if isinstance(content, Mapping):
        content = list(content.values())
    if isinstance(content, list | tuple | set) or (
        isinstance(content, np.ndarray) and content.dtype == object
    ):
        for item in content:
            yield from _items(item)
    else:
        yield content


def _as_pulsar(stored: Any) -> Pulsar:
    if isinstance(stored, _StandIn) and "_designmatrix" in vars(stored):
        from enterprise.pulsar import BasePulsar  # whose properties its class had inherited

        attributes, stored = vars(stored), BasePulsar()
        vars(stored).update(attributes)
    if lacking := [name for name in _NEEDED if getattr(stored, name, None) is None]:
        kind = "object" if isinstance(stored, _StandIn) else type(stored).__name__
        raise InputError(f"its {kind} has no {listing(lacking)}")
    psr = copy_pulsar(stored)
    if isinstance(par := getattr(stored, "par_file", None), ParFile):  # `read_pulsars` made it
        if not par.path.is_file():  # pickles of release 0.4 did not keep what its header says
            vars(par).setdefault("has_pint_header", False)
        psr.par_file, psr.errors_scaled = par, getattr(stored, "errors_scaled", False)
    return psr
