"""The posterior density of a sky and its amplitude, with the red noise marginalised.

Without correlations the red noise is marginalised already, in each pulsar's curve. The factor for
the correlations still depends on it, so a point also has a uniform number for each pulsar, which
picks its red noise from the posterior given its own power. Sampling those too makes the result
exact, and they hardly slow the sampler, as the sky can move while they stay.
"""

import numpy as np

from ..core.errors import InputError
from ..core.numerics import compiled
from ..core.records import Array
from ..noise.ladder import final_fall
from ..noise.lattice import lattice_of
from ..noise.posterior import NoisePosterior
from ..sky.response import harmonic_response
from .exact import Modes
from .sky_priors import SkyPrior


class Target:
    """The log density of a point: the prior's normal numbers, an amplitude, and those uniform ones.

    The amplitude is log10 A as the best pulsars see it, which the data fix whatever the sky is.
    """

    def __init__(self, noise: NoisePosterior, prior: SkyPrior) -> None:
        data, grid, self.prior = noise.data, noise.best, prior
        self._ladder, self._curves = grid.ladder, grid.curves
        self._falling = final_fall(grid.curves)
        self._unit = float(noise.fit.median_power()[0])
        n = len(data.names)
        self._pairs = np.triu_indices(n)
        response = harmonic_response(data.positions, np.column_stack(self._pairs), prior.l_max)
        is_own = self._pairs[0] == self._pairs[1]
        self._response = response * (1 + is_own[:, None])

        tables, weights = [], np.empty(n)
        most_nodes = max(len(red.p) for red in grid.pulsars)
        self._cumulative = np.ones((n, grid.ladder.rungs, most_nodes), np.float32)
        for a, (pulsar, own, y) in enumerate(
            zip(data.pulsars, grid.pulsars, data.whitened, strict=True)
        ):
            nodes = lattice_of(pulsar, grid.gamma, own.level).nodes(own.node >= 0)
            values, x = nodes.values * self._unit, nodes.x(y) * np.sqrt(self._unit)
            measured = (values / (1 + values)).sum(axis=1)
            order = np.argsort(-measured, kind="stable")  # so a small move changes the noise little
            tables.append((values[order], x[order], nodes.vectors[order]))
            self._cumulative[a, :, : len(order) - 1] = np.cumsum(own.p[order[:-1]], axis=0).T
            weights[a] = measured @ own.p @ grid.weights + 1e-100
        self._modes = Modes(*(np.concatenate(parts) for parts in zip(*tables, strict=True)))
        self._firsts = np.cumsum([0, *(len(table[0]) for table in tables[:-1])])
        self._seen = np.average(self._response[is_own], axis=0, weights=weights)

    def log10_A(self, points: Array, clm: Array) -> Array:
        """Return the amplitude of the sky's mean power."""
        own, prior = (
            points[..., self.prior.size] - np.log10(clm @ self._seen) / 2,
            self._ladder.prior,
        )
        return np.full_like(own, prior.low) if prior.fixed else own

    def starts(self, n: int, rng: np.random.Generator) -> Array:
        """Return skies from the prior, at amplitudes that the isotropic posterior allows."""
        z, ladder, total = self.prior.draw(n, rng), self._ladder, self._curves.sum(axis=0)
        offsets = np.log10(self.prior.clm(z) @ self._seen) / 2
        log10_A = ladder.quantiles(total, rng.random(n)) - offsets
        log10_A = log10_A.clip(ladder.prior.low + 1e-3, ladder.prior.high - 1e-3)
        amplitudes = np.round(log10_A + offsets, 3)  # free of the processor's rounding
        return np.column_stack([z, amplitudes, rng.random((n, len(self._curves)))])

    def __call__(self, point: Array) -> float:
        z, chosen, prior = (
            point[: self.prior.size],
            point[self.prior.size + 1 :],
            self._ladder.prior,
        )
        clm = self.prior.clm(z)
        log10_A = self.log10_A(point, clm)
        if not self.prior.allows(z) or not prior.low <= log10_A <= prior.high:
            return -np.inf
        matrix = np.empty((len(chosen), len(chosen)))
        matrix[self._pairs] = matrix.T[self._pairs] = (
            self._response @ clm * (100.0**log10_A / self._unit)
        )
        powers = np.maximum(matrix.diagonal(), 0) * self._unit
        own = np.vdot(self._ladder.interpolation(powers), self._curves)
        own += self._falling @ self._ladder.beyond(powers)
        nodes = _picked(self._cumulative, self._ladder.height(powers), chosen)
        try:
            factor = self._modes[self._firsts + nodes].log_factor(matrix, 0.0)
        except InputError:  # a linear sky that dips below zero between the grid's points
            return -np.inf
        return float(own + factor + prior.log_density(np.array(log10_A)) - z @ z / 2)


@compiled
def _picked(cumulative: Array, heights: Array, chosen: Array) -> Array:
    """Return each pulsar's node at a quantile of its posterior, between the two nearest rungs."""
    nodes = np.zeros(len(chosen), np.int64)
    for a in range(len(chosen)):
        below = min(int(heights[a]), cumulative.shape[1] - 2)
        lower, upper, share = cumulative[a, below], cumulative[a, below + 1], heights[a] - below
        g = 0
        while g < len(lower) - 1 and lower[g] + share * (upper[g] - lower[g]) < chosen[a]:
            g += 1
        nodes[a] = g
    return nodes
