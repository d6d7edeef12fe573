"""The built-in engine: enterprise pulsars with a linear timing model, and no timing package."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.records import Array
from ..pairs.spectra import DAY, YEAR, fourier_basis
from ..pulsars.pulsar import Pulsar, make_pulsar, write_feather
from .dataset import Dataset
from .observations import Observations

_FITTED = ["Offset", "F0", "F1", "POS_SIN", "POS_COS", "PX_SIN", "PX_COS", "PM_SIN", "PM_COS"]


def file_stem(name: str) -> str:
    """Return a pulsar's name in a form that is safe as a file name."""
    return re.sub(r"[^\w+-]", lambda match: f"%{ord(match[0]):02X}", name)


def timing_design(toas: Array) -> Array:
    """Return what fitting spin, position, parallax and proper motion can absorb."""
    years = (toas - toas.mean())[:, None] / YEAR
    annual = fourier_basis(years[:, 0], np.array([1.0, 2.0]))
    return np.hstack([years ** np.arange(3), annual, years * annual[:, :2]])


class BuiltinEngine:
    """Takes the observatory dates as barycentric, and writes feather files."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self.toas = [pulsar.mjd * DAY for pulsar in dataset.pulsars]

    def pulsars(self, delays: Sequence[Array]) -> list[Pulsar]:
        """Return enterprise pulsars whose residuals are the delays after a timing fit."""
        return list(map(_pulsar, self.dataset.pulsars, self.toas, delays))

    def write(self, folder: Path, delays: Sequence[Array]) -> None:
        """Write one realisation."""
        for psr in self.pulsars(delays):
            write_feather(psr, folder / f"{file_stem(psr.name)}.feather")


def _pulsar(observed: Observations, toas: Array, delay: Array) -> Pulsar:
    design, weights = timing_design(toas), observed.white_variances() ** -0.5
    residuals = delay - design @ np.linalg.lstsq(design * weights[:, None], delay * weights)[0]
    columns = {
        "toas": toas, "residuals": residuals, "Mmat": design,
        "toaerrs": np.array(observed.errors), "freqs": np.array(observed.freqs),
    }  # fmt: skip
    flags = {"f": np.array(observed.backends), "pta": np.full(toas.size, "simulated")}
    noise = observed.noise.dictionary(observed.name)
    return make_pulsar(
        observed.name, observed.position, columns, flags, noisedict=noise, fitpars=_FITTED
    )
