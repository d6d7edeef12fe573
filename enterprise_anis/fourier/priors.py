"""Power laws whose parameters are unknown, and the priors of those."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.records import Array, Record
from ..pairs.spectra import power_law
from ..storage import stored

#: The ranges of enterprise_extensions' priors, for data that come without a PTA.
RED_AMPLITUDES, COMMON_AMPLITUDES, SLOPES = (-20.0, -11.0), (-18.0, -11.0), (0.0, 7.0)


@stored("prior")
@dataclass(frozen=True, eq=False, repr=False)
class Prior(Record):
    """The prior of one parameter; a constant has ``low == high``."""

    #: The parameter's name; empty for a number that is written into the model.
    name: str
    #: The ends of its range.
    low: float
    high: float
    #: The log density at the middles of equal steps from low to high, if it is not uniform.
    table: Array | None = None

    @property
    def fixed(self) -> bool:
        """Whether the parameter is a constant."""
        return self.low == self.high

    def middles(self, n: int) -> Array:
        """Return the middles of `n` equal cells from `low` to `high`."""
        return self.low + (np.arange(n) + 0.5) * (self.high - self.low) / n

    def log_density(self, values: Array) -> Array:
        """Return the log density, up to a constant, at values within the range."""
        if self.table is None:
            return np.zeros(np.shape(values))
        return np.interp(values, self.middles(self.table.size), self.table)

    def value(self, values: Mapping[str, Any]) -> float:
        """Return the parameter's entry in values by name, or a constant's value if it has none."""
        return values.get(self.name, self.low) if self.fixed else values[self.name]


@stored("power_law")
@dataclass(frozen=True, eq=False, repr=False)
class PowerLaw(Record):
    """A Gaussian process on some of a pulsar's pairs of sine and cosine columns."""

    #: The priors of log10 A and of γ.
    amplitude: Prior
    slope: Prior
    #: Its frequencies in Hz.
    frequencies: Array
    #: Each frequency's place in TNT: bin k has the columns 2k and 2k + 1.
    bins: Array
    #: A fixed factor on the variance at each frequency, for a spectrum that bends.
    bend: Array | float = 1.0

    @property
    def priors(self) -> tuple[Prior, Prior]:
        """The priors of log10 A and of γ."""
        return self.amplitude, self.slope

    @property
    def columns(self) -> Array:
        """The numbers of its columns in TNT: the sine and the cosine of each frequency in turn."""
        return (2 * self.bins[:, None] + np.arange(2)).ravel()

    def variance(self, log10_A: Any, gamma: Any) -> Array:
        """Return the spectrum (eq-power-law of docs/method.md), times `bend`.

        Parameters
        ----------
        log10_A, gamma
            Numbers, or arrays that broadcast against each other.

        Returns
        -------
        ndarray
            The variance in s² of the sine, and of the cosine, shape (..., n_frequencies).
        """
        log10_A, gamma = np.asarray(log10_A)[..., None], np.asarray(gamma)[..., None]
        with np.errstate(over="ignore"):
            return power_law(self.frequencies, gamma, 10.0**log10_A) * self.bend

    def variance_at(self, values: Mapping[str, Any]) -> Array:
        """Return `variance`, with log10 A and γ taken from values by name."""
        return self.variance(self.amplitude.value(values), self.slope.value(values))
