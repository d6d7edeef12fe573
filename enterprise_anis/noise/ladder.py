"""The common amplitudes at which likelihoods are computed, and interpolation between them."""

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
_FEWEST, _STENCIL, _FINE = 16, 6, 1401


@stored("ladder")
@dataclass(frozen=True, eq=False, repr=False)
class Ladder(Record):
    """Rungs from A = 0 to log10 A = `top`, evenly spaced in log(A² + A₀²).

    A log-likelihood is smooth in log A where the process is loud and in A² where it is faint, so
    in this variable it is smooth everywhere.
    """

    prior: Prior
    top: float
    #: The distance between the upper rungs, in log10 A.
    step: float
    #: The number of rungs. The default is that of saved files which do not give it, so it stays.
    rungs: int = field(default=16, metadata=ADDED)

    @classmethod
    def spanning(cls, prior: Prior, bottom: float, top: float) -> "Ladder":
        """Return a ladder of the fewest rungs, whose log10 A₀ is at most `bottom`."""
        return cls(prior, top, max((top - bottom) / (_FEWEST - 1), FINE_STEP), _FEWEST)

    def with_rungs(self, rungs: int) -> "Ladder":
        """Return a ladder with the same A₀ and top."""
        return replace(self, step=self.step * (self.rungs - 1) / (rungs - 1), rungs=rungs)

    @property
    def _floor(self) -> float:
        return 100.0**self.top / (100 ** (self.step * (self.rungs - 1)) - 1)

    @property
    def powers(self) -> Array:
        """A² at each rung."""
        return self._floor * (100 ** (self.step * np.arange(self.rungs)) - 1)

    def height(self, power: Array | float) -> Array:
        """Return the place of A² among the rungs, at most the highest."""
        return np.minimum(np.log10(1 + power / self._floor) / (2 * self.step), self.rungs - 1)

    def between(self, power: Array) -> tuple[Array, Array]:
        """Return the rung below each A², and the fraction of the way to the next."""
        height = self.height(power)
        below = np.minimum(height.astype(int), self.rungs - 2)
        return below, height - below

    def interpolation(self, power: Array) -> Array:
        """Return the weights, along a new last axis, that take values on the rungs to each A²."""
        return _lagrange(self.height(power).ravel(), self.rungs).reshape(*np.shape(power), -1)

    def beyond(self, power: Array) -> Array:
        """Return how many steps A² lies above the highest rung."""
        height = np.log10(1 + power / self._floor) / (2 * self.step)
        return (height - (self.rungs - 1)).clip(min=0)

    def coarse_prior(self, per_rung: int) -> tuple[Array, Array]:
        """Return evenly spaced A² along the ladder, and the log of the prior's mass near each."""
        heights = self.height(100.0**self.points)
        cells = np.rint(heights * per_rung).astype(int)
        weights = self.posterior(np.zeros(self.rungs))
        mass = np.bincount(cells, weights)
        powers = np.bincount(cells, weights * 100.0**self.points)
        return powers[mass > 0] / mass[mass > 0], np.log(mass[mass > 0])

    @cached_property
    def points(self) -> Array:
        """A fine grid in log10 A, over the part of the prior that the rungs reach."""
        points = np.linspace(self.prior.low, self.prior.high, _FINE)
        return points[points <= self.top]

    @cached_property
    def _to_points(self) -> Array:
        return self.interpolation(100.0**self.points).T

    def log_likelihood(self, total: Array) -> Array:
        """Return log-likelihoods on the fine grid, from those on the rungs."""
        return total @ self._to_points

    def posterior(self, total: Array) -> Array:
        """Return the probability of each point of the fine grid."""
        log_p = self.log_likelihood(total) + self.prior.log_density(self.points)
        p = np.exp((log_p - log_p.max(axis=-1, keepdims=True)).clip(min=-100))
        p[..., [0, -1]] /= 2
        return p / p.sum(axis=-1, keepdims=True)

    def quantiles(self, total: Array, levels: Array) -> Array:
        """Return quantiles of log10 A, for one log-likelihood on the rungs or for each of some."""
        edges = np.r_[self.points[0], (self.points[1:] + self.points[:-1]) / 2, self.points[-1]]
        below = np.insert(np.cumsum(self.posterior(total), axis=-1), 0, 0, axis=-1)
        return np.apply_along_axis(lambda own: np.interp(levels, own, edges), -1, below)


@compiled
def _lagrange(heights: Array, rungs: int) -> Array:
    """Return the weights of a polynomial through the rungs around each height."""
    weights = np.zeros((len(heights), rungs))
    for i, height in enumerate(heights):
        first = min(max(int(height) + 1 - _STENCIL // 2, 0), rungs - _STENCIL)
        for node in range(first, first + _STENCIL):
            weights[i, node] = 1
            for other in range(first, first + _STENCIL):
                if other != node:
                    weights[i, node] *= (height - other) / (node - other)
    return weights


def final_fall(curves: Array) -> Array:
    """Return the slope, per step, with which to extrapolate ln L above the highest rung.

    It is the last difference, or 0 if that is positive, so that extrapolation never favours a
    louder background.
    """
    return np.minimum(curves[..., -1] - curves[..., -2], 0)


def tamed(curves: Array) -> Array:
    """Return log-likelihoods on the rungs whose value at A = 0 is safe to interpolate through.

    A loud process that nothing else can explain makes that value plunge, and a polynomial through
    it would overshoot. Amplitudes that low are then excluded anyway.
    """
    first, second, third = np.moveaxis(curves[..., 1:4], -1, 0)
    lowest = 3 * (first - second) + third - np.abs(first - second) / 2 - 1
    return np.concatenate([np.maximum(curves[..., :1], lowest[..., None]), curves[..., 1:]], -1)
