"""The amplitude grid: the common amplitudes at which likelihoods are computed.

The class is a `Ladder`, and its points are *rungs*. Rung j lies at (eq-amplitude-grid of
docs/method.md)

    A² = A_s² (100^(j · step) − 1).

A log-likelihood is smooth in A² where the process is faint, and in log A where it is loud. So it
is smooth in j everywhere, and a few rungs are enough to interpolate it.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.numerics import compiled
from ..core.records import Array, Record
from ..fourier.priors import Prior
from ..storage import stored
from ..storage.archive import ADDED

#: A step in log10 A over which every likelihood is smooth.
FINE_STEP = 0.1
_FEWEST_RUNGS = 16
#: The number of rungs through which the interpolating polynomial goes.
_STENCIL = 6
#: The size of the fine grid on which posteriors are summed: steps of 0.005 in the usual prior.
_N_POINTS = 1401


@stored("ladder")
@dataclass(frozen=True, eq=False, repr=False)
class Ladder(Record):
    """A grid of amplitudes from A = 0 upwards, evenly spaced in log(A² + A_s²)."""

    #: The prior of log10 A.
    prior: Prior
    #: The log10 A of the highest rung.
    top: float
    #: The distance between the upper rungs, in log10 A.
    step: float
    #: The number of rungs. The default is that of saved files which do not give it, so it stays.
    rungs: int = field(default=16, metadata=ADDED)

    @classmethod
    def spanning(cls, prior: Prior, bottom: float, top: float) -> Ladder:
        """Return the grid of the fewest rungs for a range of amplitudes.

        Parameters
        ----------
        prior
            The prior of log10 A.
        bottom, top
            The log10 A above which the steps must be even in log A, and that of the highest rung.

        Returns
        -------
        Ladder
        """
        return cls(prior, top, max((top - bottom) / (_FEWEST_RUNGS - 1), FINE_STEP), _FEWEST_RUNGS)

    def with_rungs(self, rungs: int) -> Ladder:
        """Return the grid with the same A_s and top, and another number of rungs."""
        return replace(self, step=self.step * (self.rungs - 1) / (rungs - 1), rungs=rungs)

    @property
    def _scale(self) -> float:
        """A_s², which puts the last rung at `top`."""
        return 100.0**self.top / (100 ** (self.step * (self.rungs - 1)) - 1)

    @property
    def powers(self) -> Array:
        """A² at each rung, shape (n_rungs,)."""
        return self._scale * (100 ** (self.step * np.arange(self.rungs)) - 1)

    def _j(self, power: Array | float) -> Array:
        """Return the j, not a whole number, at which the module's formula gives each A²."""
        return np.log10(1 + power / self._scale) / (2 * self.step)

    def height(self, power: Array | float) -> Array:
        """Return each A² as a fractional number of a rung, at most that of the highest."""
        return np.minimum(self._j(power), self.rungs - 1)

    def beyond(self, power: Array) -> Array:
        """Return by how many steps each A² lies above the highest rung, or 0 if it does not."""
        return (self._j(power) - (self.rungs - 1)).clip(min=0)

    def between(self, power: Array) -> tuple[Array, Array]:
        """Return the number of the rung below each A², and the fraction of the way to the next."""
        height = self.height(power)
        below = np.minimum(height.astype(int), self.rungs - 2)
        return below, height - below

    def interpolation(self, power: Array) -> Array:
        """Return the weights that interpolate a function from the rungs to other amplitudes.

        Parameters
        ----------
        power
            Values of A², of any shape. One above the grid gets the highest rung's value.

        Returns
        -------
        ndarray
            Shape (..., n_rungs).
        """
        return _lagrange(self.height(power).ravel(), self.rungs).reshape(*np.shape(power), -1)

    @cached_property
    def points(self) -> Array:
        """A fine, even grid in log10 A, over the part of the prior that the rungs reach."""
        points = np.linspace(self.prior.low, self.prior.high, _N_POINTS)
        return points[points <= self.top]

    @cached_property
    def _to_points(self) -> Array:
        return self.interpolation(100.0**self.points).T

    def log_likelihood(self, total: Array) -> Array:
        """Interpolate ln L from the rungs, shape (..., n_rungs), to `points`: (..., n_points)."""
        return total @ self._to_points

    def posterior(self, total: Array) -> Array:
        """Return the posterior of the amplitude (eq-noise-posterior).

        Parameters
        ----------
        total
            The array's ln L on the rungs, shape (..., n_rungs).

        Returns
        -------
        ndarray
            The probability around each of `points`, shape (..., n_points). It sums to 1.
        """
        log_p = self.log_likelihood(total) + self.prior.log_density(self.points)
        p = np.exp((log_p - log_p.max(axis=-1, keepdims=True)).clip(min=-100))
        p[..., [0, -1]] /= 2  # the trapezoid rule
        return p / p.sum(axis=-1, keepdims=True)

    def quantiles(self, total: Array, levels: Array) -> Array:
        """Return quantiles of that posterior.

        Parameters
        ----------
        total
            The array's ln L on the rungs, shape (..., n_rungs).
        levels
            Probabilities: one, or shape (n_levels,).

        Returns
        -------
        ndarray
            log10 A, shape (...) or (..., n_levels).
        """
        edges = np.r_[self.points[0], (self.points[1:] + self.points[:-1]) / 2, self.points[-1]]
        below = np.insert(np.cumsum(self.posterior(total), axis=-1), 0, 0, axis=-1)
        return np.apply_along_axis(lambda shares: np.interp(levels, shares, edges), -1, below)

    def coarse_prior(self, per_rung: int) -> tuple[Array, Array]:
        """Gather the prior into a few cells, to marginalise over the amplitude many times.

        Parameters
        ----------
        per_rung
            The number of cells from one rung to the next.

        Returns
        -------
        powers, log_mass : ndarray
            The mean A² and the log of the prior's mass, in each cell that has any.
        """
        cells = np.rint(self.height(100.0**self.points) * per_rung).astype(int)
        prior = self.posterior(np.zeros(self.rungs))
        mass = np.bincount(cells, prior)
        summed_powers = np.bincount(cells, prior * 100.0**self.points)
        return summed_powers[mass > 0] / mass[mass > 0], np.log(mass[mass > 0])


@compiled
def _lagrange(heights: Array, rungs: int) -> Array:
    """Return Lagrange's weights, shape (n_heights, n_rungs).

    Among the `_STENCIL` rungs around a height h, rung j has Π_{k≠j} (h − k) / (j − k).
    """
    weights = np.zeros((len(heights), rungs))
    for i, height in enumerate(heights):
        first = min(max(int(height) + 1 - _STENCIL // 2, 0), rungs - _STENCIL)
        for j in range(first, first + _STENCIL):
            weights[i, j] = 1
            for k in range(first, first + _STENCIL):
                if k != j:
                    weights[i, j] *= (height - k) / (j - k)
    return weights


def slope_above_top(curves: Array) -> Array:
    """Return the slope with which to extrapolate ln L above the highest rung.

    Parameters
    ----------
    curves
        ln L on the rungs, shape (..., n_rungs).

    Returns
    -------
    ndarray
        The change for each step, shape (...). It is the last difference, or 0 if that is positive,
        so that extrapolation never favours a louder background.
    """
    return np.minimum(curves[..., -1] - curves[..., -2], 0)


def with_floor_at_zero(curves: Array) -> Array:
    """Put a floor under ln L at A = 0, so that it is safe to interpolate through.

    A loud process that nothing else can explain makes that value plunge, and a polynomial through
    it would overshoot at the rungs above. Amplitudes that low are then excluded anyway.

    Parameters
    ----------
    curves
        ln L on the rungs, shape (..., n_rungs).

    Returns
    -------
    ndarray
        The same, but at rung 0 no lower than the parabola through rungs 1 to 3, less a margin.
    """
    first, second, third = np.moveaxis(curves[..., 1:4], -1, 0)
    parabola = 3 * (first - second) + third
    floor = parabola - np.abs(first - second) / 2 - 1
    return np.concatenate([np.maximum(curves[..., :1], floor[..., None]), curves[..., 1:]], -1)
