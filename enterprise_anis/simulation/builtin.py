"""The built-in engine: enterprise pulsars with a linear timing model, and no timing package."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from ..core.checks import require_memory
from ..core.errors import TooLargeError, warn_grouped
from ..core.records import Array
from ..pairs.spectra import DAY, YEAR, fourier_basis
from ..pulsars.pulsar import Pulsar, make_pulsar, write_feather
from .dataset import Dataset
from .model_2a import noise_dictionary
from .observations import Observations
from .planets import solar_system

#: The names of the columns of `timing_design`.
_FITTED = ["Offset", "F0", "F1", "POS_SIN", "POS_COS", "PX_SIN", "PX_COS", "PM_SIN", "PM_COS"]
#: About how many numbers a pulsar holds for each TOA besides DMX; most are the planets'.
_PER_TOA = 80


def file_stem(name: str) -> str:
    """Return a pulsar's name in a form that is safe as a file name."""
    return re.sub(r"[^\w+-]", lambda match: f"%{ord(match[0]):02X}", name)


def timing_design(toas: Array) -> Array:
    """Return what fitting spin, position, parallax and proper motion can absorb.

    For TOAs in seconds the shape is (n_toas, 9). With t in years, the columns are 1, t and t², the
    sines and cosines of 2πt (position) and of 4πt (parallax), and t times those of 2πt.
    """
    years = (toas - toas.mean())[:, None] / YEAR
    annual = fourier_basis(years[:, 0], np.array([1.0, 2.0]))
    return np.hstack([years ** np.arange(3), annual, years * annual[:, :2]])


class BuiltinEngine:
    """Takes the observatory dates as barycentric, and writes feather files."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self.toas = [pulsar.mjd * DAY for pulsar in dataset.pulsars]

    @cached_property
    def designs(self) -> list[tuple[list[str], Array]]:
        """Each pulsar's timing parameters and design matrix."""
        warn_grouped(
            ("the built-in engine has no columns for these timing terms", f"{p.name} {term}")
            for p in self.dataset.pulsars
            for term in (p.timing.others if p.timing else ())
        )
        size = sum(p.mjd.size * (_PER_TOA + _n_windows(p)) for p in self.dataset.pulsars)
        require_memory(size, f"simulating {sum(map(len, self.toas)):,} TOAs", TooLargeError)
        return list(map(_design, self.dataset.pulsars, self.toas))

    def pulsars(self, delays: Sequence[Array]) -> list[Pulsar]:
        """Return enterprise pulsars whose residuals are the delays after a timing fit."""
        return list(map(_pulsar, self.dataset.pulsars, self.toas, self.designs, delays))

    def write(self, folder: Path, delays: Sequence[Array]) -> None:
        """Write one realisation."""
        for psr in self.pulsars(delays):
            write_feather(psr, folder / f"{file_stem(psr.name)}.feather")


def _n_windows(observed: Observations) -> int:
    return np.unique(observed.timing.windows).size if observed.timing else 0


def _design(observed: Observations, toas: Array) -> tuple[list[str], Array]:
    """Return the columns that the TOAs can tell apart: a cut may leave a JUMP without any."""
    if observed.timing is None:
        return _FITTED, timing_design(toas)
    columns = observed.timing.columns(toas, observed.freqs)
    design = np.column_stack([timing_design(toas), *columns.values()])
    design /= np.linalg.norm(design, axis=0).clip(min=1e-300)
    kept = np.flatnonzero(np.abs(np.diagonal(np.linalg.qr(design, mode="r"))) > 1e-9)
    names = [*_FITTED, *columns]
    return [names[i] for i in kept], design[:, kept]


def _pulsar(
    observed: Observations, toas: Array, model: tuple[list[str], Array], delay: Array
) -> Pulsar:
    (fitted, design), weights = model, observed.white_variances() ** -0.5
    if delay.any():
        delay = (
            delay
            - design @ np.linalg.lstsq(design * weights[:, None], delay * weights, rcond=None)[0]
        )
    columns = {
        "toas": toas, "residuals": delay, "Mmat": design,
        "toaerrs": np.array(observed.errors), "freqs": np.array(observed.freqs),
        **solar_system(toas),
    }  # fmt: skip
    if observed.timing is not None:
        columns["telescope"] = np.array(observed.timing.sites)
    flags = {flag: np.array(values) for flag, values in observed.flags().items()}
    noise = noise_dictionary(observed)
    return make_pulsar(
        observed.name, observed.position, columns, flags, noisedict=noise, fitpars=fitted
    )
