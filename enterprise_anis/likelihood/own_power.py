"""What the pulsars' own power says of a point source, with red noise and amplitude marginalised.

A source raises the common process in the pulsars that face it, and lowers it in the others. Each
pulsar's likelihood of any common amplitude is already known from the noise posterior.
"""

import copy
import math

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from ..core.numerics import compiled
from ..core.records import Array
from ..noise.ladder import Ladder, final_fall

_NODES, _PER_RUNG, _FLOOR = 10, 4, 0.05


class OwnPower:
    """Sums the pulsars' curves over all pixels and fractions, as a few matrix products.

    At one fraction a pulsar's term is a smooth function of its Γ_aa alone, so it is evaluated at a
    few values of that, and interpolated to the pixels by weights that never change.
    """

    def __init__(self, ladder: Ladder, fractions: Array, source_power: Array) -> None:
        chebyshev = np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
        through = BarycentricInterpolator(chebyshev, np.eye(_NODES))
        nodes, weights = [], []
        for fraction in fractions[1:]:
            low, high = np.log(np.array([1 - fraction, 1 + 2 * fraction]) + _FLOOR)
            nodes.append(np.exp(low + (high - low) * (chebyshev + 1) / 2) - _FLOOR)
            own = np.log(1 - fraction + 2 * fraction * source_power.T + _FLOOR)
            weights.append(through(2 * (own - low) / (high - low) - 1).reshape(len(own), -1))
        powers = np.array(nodes)[..., None] * ladder.powers
        self._to_nodes = ladder.interpolation(powers).reshape(len(nodes), -1, ladder.powers.size)
        self._beyond = ladder.beyond(powers).reshape(len(nodes), 1, -1)
        self._to_pixels = np.array(weights, dtype=np.float32)
        #: The A² over which the amplitude is marginalised, and the log prior of each.
        self.powers, log_prior = ladder.coarse_prior(_PER_RUNG)
        self._log_prior = log_prior.astype(np.float32)[:, None]
        self._refine = ladder.interpolation(self.powers).astype(np.float32)

    def _totals(self, curves: Array, first: int = 0) -> Array:
        """Sum the curves of some pulsars, from the `first` on: (n_fractions, n_pixels, n_rungs)."""
        curves = curves - curves.max(axis=1, keepdims=True)
        falling = final_fall(curves)[:, None]
        at_nodes = curves @ self._to_nodes.swapaxes(1, 2) + falling * self._beyond
        at_nodes = at_nodes.reshape(len(at_nodes), -1, curves.shape[1]).astype(np.float32)
        to_pixels = self._to_pixels[..., first * _NODES : (first + len(curves)) * _NODES]
        totals = np.empty((len(at_nodes) + 1, to_pixels.shape[1], curves.shape[1]), np.float32)
        totals[0], totals[1:] = curves.sum(axis=0), to_pixels @ at_nodes
        return totals

    def with_prior(self, log_prior: Array) -> "OwnPower":
        """Return the same sums under another log prior of each of the `powers`."""
        twin = copy.copy(self)
        twin._log_prior = log_prior.astype(np.float32)[:, None]
        return twin

    def __call__(self, curves: Array) -> tuple[Array, Array]:
        """Return the log-likelihood and the mean A², each of shape (n_fractions, n_pixels)."""
        return self._marginalised(self._totals(curves))

    def without_each_pulsar(self, curves: Array) -> Array:
        """Return that log-likelihood with each pulsar left out, along a new first axis."""
        totals = self._totals(curves)
        shares = (self._totals(curve[None], a) for a, curve in enumerate(curves))
        return np.array([self._marginalised(totals - share)[0] for share in shares])

    def _marginalised(self, totals: Array) -> tuple[Array, Array]:
        # The log posterior of A², shape (n_fractions, n_powers, n_pixels).
        p = self._refine @ totals.swapaxes(1, 2) + self._log_prior
        top = p.max(axis=1)
        p -= top[:, None]
        np.exp(np.maximum(p, -40, out=p), out=p)
        unit = self.powers[-1]
        moments = np.array([np.ones(self.powers.size), self.powers / unit], np.float32) @ p
        mass, weighted = moments.astype(float).swapaxes(0, 1)
        return top + np.log(mass), weighted / mass * unit


@compiled
def at_known_noise(values: Array, x: Array, changes: Array) -> Array:
    """Return the log-likelihood of changes t in each pulsar's common power, a column of t each.

    It is ½ Σ [x² t / (1 + λt) − ln(1 + λt)] over the eigenmodes of every pulsar's Z.
    """
    n = changes.shape[1]
    total, product = np.zeros(n), np.ones(n)
    for a in range(len(values)):
        t = changes[a]
        for k in range(values.shape[1]):
            value, square = values[a, k], x[a, k] ** 2
            for i in range(n):
                growth = max(1 + value * t[i], 1e-6)
                total[i] += square * t[i] / growth / 2
                product[i] *= growth
            if (a * values.shape[1] + k) % 32 == 31:
                for i in range(n):
                    total[i], product[i] = total[i] - math.log(product[i]) / 2, 1.0
    for i in range(n):
        total[i] -= math.log(product[i]) / 2
    return total
