"""The sky basis that the flags stand for."""

from __future__ import annotations

from ..fitting.clean import CleanMap
from ..fitting.fit import Basis
from ..fitting.harmonics import Harmonics
from ..fitting.pixels import Pixels
from ..fitting.radiometer import Radiometer
from ..fitting.sqrt import SqrtHarmonics
from .run import Run

_BASIS_FLAGS = {
    "sqrt": {"L-max", "solver"},
    "harmonics": {"cutoff", "ridge"},
    "pixels": {"nside", "cutoff", "ridge"},
    "non-negative": {"nside"},
    "radiometer": {"nside"},
    "clean": {"n-modes"},
}


def basis(run: Run) -> Basis:
    """Return the sky basis."""
    kind, l_max = run.options.basis, run.options.l_max
    run.refuse(set().union(*_BASIS_FLAGS.values()) - _BASIS_FLAGS[kind], f"with --basis {kind}")
    given = run.given("L_max", "solver", "nside", "cutoff", "ridge", "n_modes")
    if kind == "sqrt":
        return SqrtHarmonics(l_max, **given)
    if kind == "harmonics":
        return Harmonics(l_max, **given)
    if kind == "clean":
        return CleanMap(l_max, **given)
    if kind == "radiometer":
        return Radiometer(given.get("nside", 8), l_max=l_max)
    return Pixels(given.pop("nside", 2), l_max=l_max, non_negative=kind == "non-negative", **given)
