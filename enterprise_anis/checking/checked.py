"""`NoiseCheck`: how well a noise model describes the residuals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.display import Described, Description
from ..core.records import Array, Record
from ..storage import Saveable, Table, stored


@stored("noise_check")
@dataclass(frozen=True, eq=False, repr=False)
class NoiseCheck(Described, Saveable, Record):
    """The result of `check_noise`. In its tables ``sigmas`` is a distance from the model."""

    #: One sentence with each mismatch, its likely cause and its cure; empty if there is none.
    verdict: str
    #: The pulsars that the verdict is about.
    suspects: tuple[str, ...]
    #: Each pulsar's ``chi2_per_dof``, and that of its epoch means, which an ECORR governs.
    pulsars: Table
    #: The same for each backend.
    backends: Table
    #: Each power law's ``log10_A``, and the ``best_log10_A`` with all else held.
    amplitudes: Table
    #: What was built for each pulsar, with the numbers of frequencies, and what was left out.
    model: Table
    #: By pulsar: the MJD and the whitened residual of each TOA.
    mjds: Mapping[str, Array]
    whitened: Mapping[str, Array]

    @property
    def chi2_per_dof(self) -> float:
        """That of all pulsars together."""
        dof = self.pulsars["dof"]
        return float(np.nansum(self.pulsars["chi2_per_dof"] * dof) / dof.sum())

    def summary(self) -> dict[str, Any]:
        """Return the verdict and the tables as plain values, with None for NaN."""
        tables = {
            name: [{k: _plain(v) for k, v in row.items()} for row in getattr(self, name).rows()]
            for name in ("pulsars", "backends", "amplitudes", "model")
        }
        facts = {"verdict": self.verdict, "suspects": list(self.suspects)}
        return facts | {"chi2_per_dof": self.chi2_per_dof} | tables

    def describe(self) -> Description:
        """Return the verdict, the range of χ²/dof, and the figures of the suspect pulsars."""
        ratios, names = self.pulsars["chi2_per_dof"], self.pulsars["pulsar"]
        low, high = np.nanargmin(ratios), np.nanargmax(ratios)
        facts = {
            "χ²/dof": f"{self.chi2_per_dof:.3f}, with {self.pulsars['dof'].sum():,} dof",
            "by pulsar": f"{ratios[low]:.2f} ({names[low]}) to {ratios[high]:.2f} ({names[high]})",
        }
        if len(self.amplitudes):
            row = self.amplitudes.rows()[np.argmax(self.amplitudes["sigmas"])]
            facts["farthest amplitude"] = "{pulsar} {process}, {sigmas:.1f} σ".format(**row)
        suspect = np.isin(names, self.suspects)
        table = Table({name: column[suspect] for name, column in self.pulsars.columns.items()})
        title = self.verdict or "The noise model describes the residuals."
        return Description(title, facts, (table,) if suspect.any() else ())


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value
