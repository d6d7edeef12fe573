"""Whether a power law describes the common spectrum, judged from each bin's likelihood.

The bins are taken as independent (Lamb, Taylor & van Haasteren 2023, PRD 108, 103019), so a law's
log-likelihood is the sum of the bins' at its log10_rho. Models are compared by likelihood ratios;
see "The spectrum posterior" in docs/method.md.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from ..core.records import Array
from ..pairs.spectra import power_law

#: How seldom chance may give as large a misfit, of the template's slope and of any power law.
_SLOPE_LEVEL, _LAW_LEVEL = 0.05, 0.01
#: The slopes that are tried, in steps of 0.02.
_SLOPES = np.linspace(-2, 11, 651)
_WIDEST = 5.0  # a slope whose 90% interval is wider than this counts as not measured


@dataclass(frozen=True)
class LawFit:
    """A power law of any amplitude and slope, fitted to the bins."""

    #: The bins' frequencies in Hz.
    frequencies: Array
    #: The slope of the search's template.
    gamma: float
    #: Values of log10_rho, and each bin's log-likelihood at them, shape (n_bins, n_values).
    grid: Array
    curves: Array

    def _shapes(self, slopes: Array) -> Array:
        """Return log10_rho of some slopes, less that of the second bin: (n_bins, n_slopes)."""
        log10_rho = np.log10(power_law(self.frequencies, slopes[:, None])).T / 2
        return log10_rho - log10_rho[min(1, len(log10_rho) - 1)]

    def _terms(self, slopes: Array) -> Array:
        """Return each bin's log-likelihood, less its highest: (n_bins, n_slopes, n_levels).

        A law's level is its log10_rho in the second bin, and takes the values of `grid`.
        """
        terms = np.empty((len(self.curves), slopes.size, self.grid.size), np.float32)
        for k, (shape, curve) in enumerate(zip(self._shapes(slopes), self.curves, strict=True)):
            terms[k] = np.interp(shape[:, None] + self.grid, self.grid, curve - curve.max())
        return terms

    @cached_property
    def _profiles(self) -> tuple[Array, Array]:
        """`_profile` and `_profiles_without`, which share their large table."""
        terms = self._terms(_SLOPES)
        total = terms.sum(axis=0, dtype=float)
        return _peaks(total), np.array([_peaks(total - term) for term in terms])

    @property
    def _profile(self) -> Array:
        """The log-likelihood of each of `_SLOPES` at its best level, less that of free bins."""
        return self._profiles[0]

    @property
    def _profiles_without(self) -> Array:
        """The same with each bin left out in turn, shape (n_bins, n_slopes)."""
        return self._profiles[1]

    def _law_of(self, gamma: float, without: int | None = None) -> tuple[Array, float]:
        """Return the best law of one slope: its log10_rho (n_bins,), and its log-likelihood.

        The bin `without`, if given, is left out of the fit.
        """
        terms = self._terms(np.array([gamma]))
        total = terms[np.arange(len(terms)) != without].sum(axis=0, dtype=float)
        log10_rho = self._shapes(np.array([gamma]))[:, 0] + self.grid[np.argmax(total)]
        return log10_rho, float(_peaks(total)[0])

    @property
    def slope(self) -> Array:
        """The 5%, 50% and 95% points of γ, with each slope at its best amplitude."""
        p = np.exp(self._profile - self._profile.max())
        return np.interp([0.05, 0.5, 0.95], (np.cumsum(p) - p / 2) / p.sum(), _SLOPES)

    @property
    def slope_is_measured(self) -> bool:
        """Whether a power law fits, and the data confine its γ."""
        return self.fits and bool(np.ptp(self.slope) < _WIDEST)

    @property
    def excludes_template(self) -> bool:
        """Whether another slope fits significantly better than the template's."""
        return _p_value(self._profile.max() - self._law_of(self.gamma)[1], 1) < _SLOPE_LEVEL

    @property
    def outlier(self) -> int | None:
        """The bin that lies furthest off the law of the others, if that is significant."""
        total, without = self._profile, self._profiles_without.max(axis=1)
        worst, n_bins = int(np.argmax(without)), len(without)
        p_value = n_bins * _p_value(without[worst] - total.max(), 1)  # any bin might have been it
        significant = n_bins > 3 and p_value < _LAW_LEVEL  # a law can go through any two bins
        return worst if significant else None

    @property
    def fits(self) -> bool:
        """Whether a power law of some slope describes all bins."""
        n_left = len(self.curves) - 2  # the degrees of freedom
        misfits = n_left > 0 and _p_value(-self._profile.max(), n_left) < _LAW_LEVEL
        return self.outlier is None and not misfits

    def best(self) -> Array:
        """Return the log10_rho of the best power law."""
        return self._law_of(_SLOPES[np.argmax(self._profile)])[0]

    def template(self) -> Array:
        """Return the log10_rho of the best power law with the template's slope."""
        return self._law_of(self.gamma)[0]

    @property
    def misfit(self) -> str:
        """How the spectrum differs from the template, in words; empty if it does not."""
        if not self.fits:
            where = "" if self.outlier is None else f": {self._feature(self.outlier)}"
            return (
                f"no power law fits the common spectrum, whether of the template's slope, "
                f"γ = {self.gamma:.3g}, or of another{where}; that is a feature of the spectrum, "
                "and no evidence of anisotropy"
            )
        if self.excludes_template:
            return (
                f"the data exclude the template's slope, γ = {self.gamma:.3g}; a power law fits "
                f"them with γ = {self.slope_in_words}"
            )
        return ""

    @property
    def slope_in_words(self) -> str:
        """The median of γ and its 90% interval."""
        low, middle, high = self.slope
        return f"{middle:.1f} ({low:.1f} to {high:.1f})"

    def _feature(self, place: int) -> str:
        """Say in words on which side of the other bins' law an outlying bin lies."""
        law = self._law_of(_SLOPES[np.argmax(self._profiles_without[place])], without=place)[0][
            place
        ]
        side = "above" if self.grid[np.argmax(self.curves[place])] > law else "below"
        frequency = self.frequencies[place] * 1e9
        return f"bin {place}, at {frequency:.3g} nHz, lies {side} the law of the other bins"


def _peaks(rows: Array) -> Array:
    """Return the peak of each row, from a parabola through its highest value and those beside.

    Many bins together fix the level more closely than the grid resolves.
    """
    top = rows.argmax(axis=1).clip(1, rows.shape[1] - 2)
    left, middle, right = np.take_along_axis(rows, top[:, None] + np.arange(-1, 2), axis=1).T
    # A bend of at least the tilt keeps the vertex near these three, at an end of a row too.
    bend = np.maximum(2 * middle - left - right, np.abs(right - left)) + 1e-300
    return middle + (right - left) ** 2 / (8 * bend)


def _p_value(gain: float, n_parameters: int) -> float:
    """Return how often more parameters gain so much log-likelihood by chance (Wilks' theorem)."""
    return float(chdtrc(n_parameters, 2 * max(gain, 0)))
