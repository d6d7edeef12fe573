"""The priors of a source's strength, and the few strengths at which it is computed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ..core.records import Array

_FINE = 50  # cells of equal prior probability, on which posteriors are given
_HIGHEST_KNOT = 0.98  # at a fraction of 1, a pulsar that faces away would have no common power
_DEEPEST = -60  # a log probability counts as at least this far below the highest, against underflow


@dataclass(frozen=True)
class Strengths:
    """Knots, of which the first is no source, and a fine grid of equally probable strengths."""

    #: The strengths at which a likelihood is computed, shape (n_knots,).
    knots: Array
    #: The edges of the fine grid's cells, shape (n_cells + 1,).
    edges: Array
    #: The cubic spline from the knots to the middles of those cells, shape (n_cells, n_knots).
    refine: Array

    @classmethod
    def fractions(cls, n_knots: int) -> Strengths:
        """Return a fraction f of the power that is uniform between 0 and 1.

        The likelihood changes fastest towards f = 1, so the spline is in u = −ln(1 − 0.9 f). Knot
        j lies at u ∝ j^1.3, which keeps the first ones close to the weak sources that decide a
        Bayes factor.
        """

        def stretched(fraction: Array) -> Array:
            return -np.log(1 - 0.9 * fraction)

        knots = (
            1 - np.exp(-stretched(np.array(_HIGHEST_KNOT)) * np.linspace(0, 1, n_knots) ** 1.3)
        ) / 0.9
        edges = np.linspace(0, 1, _FINE + 1)
        through = CubicSpline(stretched(knots), np.eye(n_knots))
        return cls(knots, edges, through(stretched((edges[1:] + edges[:-1]) / 2)))

    @classmethod
    def ratios(cls, n_knots: int) -> Strengths:
        """Return a power that is log-uniform from 0.1 to 1000 times some unit."""
        logs, edges = np.linspace(-1, 3, n_knots - 1), np.linspace(-1, 3, _FINE + 1)
        through = CubicSpline(logs, np.eye(logs.size + 1)[1:])
        return cls(np.r_[0, 10**logs], 10**edges, through((edges[1:] + edges[:-1]) / 2))

    @property
    def middles(self) -> Array:
        """The strength in each fine cell."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    def log_ratio(self, at_knots: Array) -> Array:
        """Return ln L over that of no source in the fine cells, shape (n_cells, n_directions).

        `at_knots` is ln L, shape (n_knots, n_directions). Where it plunges a spline would
        overshoot, so what is interpolated is the log of its depth below a ceiling. That lies 10
        above the highest ratio, and more for a loud source, so that the log is nearly linear there.
        """
        ratio = at_knots - at_knots[0]
        ceiling = ratio.max(axis=0)
        ceiling += 10 + ceiling / 2
        return ceiling - np.exp((self.refine @ np.log(ceiling - ratio)).astype(np.float32))

    def at_even_odds(self, at_knots: Array) -> Array:
        """Return the posterior of each knot and direction, if a source and none are equally likely.

        A knot has the prior of the fine cells that are nearest to it, and no source that of all.
        """
        nearest = np.abs(self.middles[:, None] - self.knots[1:]).argmin(axis=1)
        prior = np.r_[len(nearest), np.bincount(nearest, minlength=len(at_knots) - 1)]
        return normalised(at_knots + np.log(prior.clip(min=0.1))[:, None])


def log_mean_exp(values: Array) -> float:
    """Return the log of the mean of exp(values)."""
    top = values.max()
    return float(top + np.log(np.exp((values - top).astype(np.float32).clip(min=_DEEPEST)).mean()))


def normalised(log_p: Array) -> Array:
    """Return probabilities from their logarithms."""
    p = np.exp((log_p - log_p.max()).clip(min=_DEEPEST))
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
