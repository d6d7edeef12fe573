"""What the pulsars' auto-correlation power says of a point source.

A source with a fraction f of the power gives pulsar a the common power A² Γ_aa, with
Γ_aa = 1 − f + 2 f |F_a|²: more to those that face it, and less to the others. The noise posterior
already has each pulsar's likelihood L_a of any such power, with its red noise marginalised, so

    L(f, direction) = ∫ π(A) Π_a L_a(A² Γ_aa) dA   (eq-own-power of docs/method.md).
"""

from __future__ import annotations

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from ..core.records import Array
from ..noise.ladder import Ladder, slope_above_top
from .strengths import Strengths

_NODES = 10  # the values of Γ_aa between which ln L_a is interpolated, at each fraction
_FLOOR = 0.05  # they are Chebyshev nodes in ln(Γ_aa + this), which stays finite as f nears 1
_CELLS_PER_STEP = 4  # of the integral over A, in each step of the amplitude grid
_DEEPEST = -40  # a log posterior counts as at least this, as subnormal numbers are slow


class AutoPower:
    """The integral above for all fractions and directions, as a few matrix products.

    At one fraction, ln L_a is a smooth function of Γ_aa alone. So it is evaluated at a few values
    of that, and carried to the directions by weights that are the same for every dataset.

    Parameters
    ----------
    grid
        The amplitudes at which each ln L_a is given (eq-amplitude-grid), and their prior.
    strengths
        Its knots are the fractions f.
    source_power
        |F_a|², shape (n_pulsars, n_directions).
    """

    def __init__(self, grid: Ladder, strengths: Strengths, source_power: Array) -> None:
        self.strengths = strengths
        chebyshev = np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
        through = BarycentricInterpolator(chebyshev, np.eye(_NODES))
        nodes, weights = [], []
        for f in strengths.knots[1:]:
            low, high = np.log(np.array([1 - f, 1 + 2 * f]) + _FLOOR)
            nodes.append(np.exp(low + (high - low) * (chebyshev + 1) / 2) - _FLOOR)
            wanted = np.log(1 - f + 2 * f * source_power.T + _FLOOR)
            weights.append(through(2 * (wanted - low) / (high - low) - 1).reshape(len(wanted), -1))
        powers = np.array(nodes)[..., None] * grid.powers
        #: What takes a pulsar's ln L to A² Γ_aa, for each node and each A² of the grid; and how
        #: many steps above the grid those powers lie. The first axis is the fraction.
        self._to_nodes = grid.interpolation(powers).reshape(len(nodes), -1, grid.powers.size)
        self._beyond = grid.beyond(powers).reshape(len(nodes), 1, -1)
        #: Shape (n_fractions, n_directions, n_pulsars × n_nodes): it interpolates and sums.
        self._to_directions = np.array(weights, dtype=np.float32)
        #: The A² of each cell of the integral, its log prior, and what takes ln L there.
        self._powers, self._log_prior = grid.coarse_prior(_CELLS_PER_STEP)
        self._to_cells = grid.interpolation(self._powers).astype(np.float32)

    def __call__(self, curves: Array, log_prior: Array | None = None) -> tuple[Array, Array]:
        """Return ln L and the posterior mean of A², each of shape (n_knots, n_directions).

        `curves` has each ln L_a on the grid, shape (n_pulsars, n_amplitudes). `log_prior` may
        replace the grid's prior, with an entry for each cell of the integral.
        """
        return self._marginalised(self._sums(curves), log_prior)

    def without_each_pulsar(self, curves: Array, log_prior: Array | None = None) -> Array:
        """Return that ln L with each pulsar left out, along a new first axis."""
        sums = self._sums(curves)
        shares = (self._sums(curve[None], a) for a, curve in enumerate(curves))
        return np.array([self._marginalised(sums - share, log_prior)[0] for share in shares])

    def _sums(self, curves: Array, first: int = 0) -> Array:
        """Return Σ ln L_a(A² Γ_aa) from pulsar `first` on: (n_knots, n_directions, n_grid)."""
        curves = curves - curves.max(axis=1, keepdims=True)
        extrapolated = slope_above_top(curves)[:, None] * self._beyond
        at_nodes = curves @ self._to_nodes.swapaxes(1, 2) + extrapolated
        at_nodes = at_nodes.reshape(len(at_nodes), -1, curves.shape[1]).astype(np.float32)
        weights = self._to_directions[..., first * _NODES : (first + len(curves)) * _NODES]
        sums = np.empty((len(at_nodes) + 1, weights.shape[1], curves.shape[1]), np.float32)
        sums[0], sums[1:] = curves.sum(axis=0), weights @ at_nodes
        return sums

    def _marginalised(self, sums: Array, log_prior: Array | None) -> tuple[Array, Array]:
        """Return the log of the integral over A, and the mean of A²."""
        log_prior = self._log_prior if log_prior is None else log_prior
        # The log posterior of A², shape (n_knots, n_cells, n_directions).
        log_p = self._to_cells @ sums.swapaxes(1, 2) + log_prior.astype(np.float32)[:, None]
        top = log_p.max(axis=1)
        p = np.exp(np.maximum(log_p - top[:, None], _DEEPEST))
        unit = self._powers[-1]  # A² itself is too small for single precision
        moments = np.array([np.ones(self._powers.size), self._powers / unit], np.float32) @ p
        mass, weighted = moments.astype(float).swapaxes(0, 1)
        return top + np.log(mass), weighted / mass * unit
