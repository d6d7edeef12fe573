"""The priors of a source's strength, and the few strengths at which it is computed."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ..core.records import Array

_FINE = 50


@dataclass(frozen=True)
class Strengths:
    """Knots, of which the first is no source, and a fine grid of equally probable strengths."""

    knots: Array
    #: The edges of the fine grid's cells.
    edges: Array
    #: The matrix that takes a log-likelihood from the knots to the middles of those cells.
    refine: Array

    @classmethod
    def fractions(cls, n_knots: int) -> "Strengths":
        """Return a fraction of the background's power that is uniform between 0 and 1."""

        def stretched(fraction: Array) -> Array:  # the likelihood changes fastest towards 1
            return -np.log(1 - 0.9 * fraction)

        knots = (1 - np.exp(-stretched(np.array(0.98)) * np.linspace(0, 1, n_knots) ** 1.3)) / 0.9
        edges = np.linspace(0, 1, _FINE + 1)
        through = CubicSpline(stretched(knots), np.eye(n_knots))
        return cls(knots, edges, through(stretched((edges[1:] + edges[:-1]) / 2)))

    @classmethod
    def ratios(cls, n_knots: int) -> "Strengths":
        """Return a power that is log-uniform from 0.1 to 1000 times some unit."""
        logs, edges = np.linspace(-1, 3, n_knots - 1), np.linspace(-1, 3, _FINE + 1)
        through = CubicSpline(logs, np.eye(logs.size + 1)[1:])
        return cls(np.r_[0, 10**logs], 10**edges, through((edges[1:] + edges[:-1]) / 2))

    @property
    def middles(self) -> Array:
        """The strength in each fine cell."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    def log_ratio(self, at_knots: Array) -> Array:
        """Return the log-likelihood over that of no source, shape (n_cells, n_pixels)."""
        ratio = at_knots - at_knots[0]
        # Where it plunges a spline would overshoot, so the depth below the best is squashed.
        ceiling = ratio.max(axis=0)
        ceiling += 10 + ceiling / 2
        return ceiling - np.exp((self.refine @ np.log(ceiling - ratio)).astype(np.float32))

    def at_even_odds(self, at_knots: Array) -> Array:
        """Return the posterior at the knots, if a source and none are equally likely beforehand."""
        nearest = np.abs(self.middles[:, None] - self.knots[1:]).argmin(axis=1)
        prior = np.r_[len(nearest), np.bincount(nearest, minlength=len(at_knots) - 1)]
        return normalised(at_knots + np.log(prior.clip(min=0.1))[:, None])


def log_mean_exp(values: Array) -> float:
    """Return the log of the mean of exp(values)."""
    top = values.max()
    return float(top + np.log(np.exp((values - top).astype(np.float32).clip(min=-60)).mean()))


def normalised(log_p: Array) -> Array:
    """Return probabilities from their logarithms."""
    p = np.exp((log_p - log_p.max()).clip(min=-60))
    return p / p.sum()


def fraction_quantile(log_ratio: Array, fractions: Array, level: float) -> float:
    """Return a posterior quantile of a source's share of the power.

    `log_ratio` is its log-likelihood in equally probable cells, and `fractions` are their edges.
    """
    return float(np.interp(level, np.r_[0, np.cumsum(normalised(log_ratio))], fractions))


def credible_levels(p: Array) -> Array:
    """Return for each pixel of a posterior the probability of the more probable ones."""
    order = np.argsort(-p, kind="stable")
    return (np.cumsum(p[order]) - p[order])[np.argsort(order)]
