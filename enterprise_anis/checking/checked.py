"""`NoiseCheck`: how well a noise model describes the residuals."""

from __future__ import annotations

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
    """How well a noise model describes the residuals: the result of `check_noise`.

    In its tables, ``sigmas`` is the distance from the model in standard deviations.
    """

    #: One sentence with each mismatch, its likely cause and its cure; empty if there is none.
    verdict: str
    #: The pulsars that the verdict is about.
    suspects: tuple[str, ...]
    #: A row for each pulsar: its ``dof``, ``chi2_per_dof`` and ``sigmas``, and the last two again
    #: for the means of its epochs (``epoch_…``), which test its ECORR.
    pulsars: Table
    #: The same for each backend.
    backends: Table
    #: A row for each power law: the model's ``log10_A``, and the ``best_log10_A`` with all else
    #: held.
    amplitudes: Table
    #: A row for each pulsar: its white noise, processes and delays, and what was left out.
    model: Table
    #: The MJD of each TOA, shape (n_toas,), by the pulsar's name.
    mjds: Mapping[str, Array]
    #: The whitened residuals, likewise. Under the model their variance is 1.
    whitened: Mapping[str, Array]

    @property
    def chi2_per_dof(self) -> float:
        """χ² per degree of freedom of all pulsars together."""
        dof = self.pulsars["dof"]
        return float(np.nansum(self.pulsars["chi2_per_dof"] * dof) / dof.sum())

    def summary(self) -> dict[str, Any]:
        """Return the check as plain values that JSON can hold.

        Returns
        -------
        dict
            ``verdict``, ``suspects``, ``chi2_per_dof``, and each of the four tables as a list of
            rows. NaN becomes None.
        """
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
