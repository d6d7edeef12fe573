"""The posterior density of a sky and its amplitude, with the red noise marginalised.

This is eq-sky-posterior of docs/method.md. Without correlations the red noise is marginalised
already, in each pulsar's likelihood of the common power. The correlation factor still depends on
it, so a point also has a uniform number for each pulsar, which picks its red noise from the
posterior given its auto-power. Sampling those too makes the result exact, and they hardly slow the
sampler, as the sky can move while they stay.
"""

from __future__ import annotations

import numpy as np

from ..core.errors import InputError
from ..core.records import Array
from ..noise.ladder import slope_above_top
from ..noise.lattice import Lattice
from ..noise.posterior import NoisePosterior
from ..sky.response import harmonic_response
from .exact import Modes
from .sky_priors import SkyPrior


class SkyDensity:
    """The log density of a point: the prior's normal numbers, an amplitude, and those uniform ones.

    The amplitude is log10 A as the best pulsars see it, which the data fix whatever the sky is.
    """

    def __init__(self, noise: NoisePosterior, prior: SkyPrior) -> None:
        data, grid, self.prior = noise.data, noise.best, prior
        self._grid, self._curves = grid.ladder, grid.curves
        self._falling = slope_above_top(grid.curves)
        self._unit = float(noise.fit.median_power()[0])
        n = len(data.names)
        self._pairs = np.triu_indices(n)
        response = harmonic_response(data.positions, np.column_stack(self._pairs), prior.l_max)
        is_auto = self._pairs[0] == self._pairs[1]
        #: Γ_ab for a ≤ b of each c_lm, with the pulsar term.
        self._response = response * (1 + is_auto[:, None])

        tables, weights = [], np.empty(n)
        most_nodes = max(len(red.p) for red in grid.pulsars)
        self._cumulative = np.ones((n, grid.ladder.rungs, most_nodes), np.float32)
        for a, (pulsar, red, y) in enumerate(
            zip(data.pulsars, grid.pulsars, data.whitened, strict=True)
        ):
            nodes = Lattice(pulsar, grid.gamma, red.level).nodes(red.node >= 0)
            values, x = nodes.values * self._unit, nodes.x(y) * np.sqrt(self._unit)
            measured = (values / (1 + values)).sum(axis=1)
            order = np.argsort(-measured, kind="stable")  # so a small move changes the noise little
            tables.append((values[order], x[order], nodes.vectors[order]))
            self._cumulative[a, :, : len(order) - 1] = np.cumsum(red.p[order[:-1]], axis=0).T
            weights[a] = measured @ red.p @ grid.weights + 1e-100
        #: The modes of every red-noise node of every pulsar, and where each pulsar's start.
        self._modes = Modes(*(np.concatenate(parts) for parts in zip(*tables, strict=True)))
        self._firsts = np.cumsum([0, *(len(table[0]) for table in tables[:-1])])
        #: What takes c_lm to the mean Γ_aa, weighted by how well a pulsar measures the background.
        self._seen = np.average(self._response[is_auto], axis=0, weights=weights)

    def log10_A(self, points: Array, clm: Array) -> Array:
        """Return log10 A of the sky's mean power, for points along the last axis and their c_lm."""
        log10_A, prior = (
            points[..., self.prior.size] - np.log10(clm @ self._seen) / 2,
            self._grid.prior,
        )
        return np.full_like(log10_A, prior.low) if prior.fixed else log10_A

    def starts(self, n: int, rng: np.random.Generator) -> Array:
        """Return skies from the prior, at amplitudes that the isotropic posterior allows."""
        z, grid, total = self.prior.draw(n, rng), self._grid, self._curves.sum(axis=0)
        offsets = np.log10(self.prior.clm(z) @ self._seen) / 2
        log10_A = grid.quantiles(total, rng.random(n)) - offsets
        log10_A = log10_A.clip(grid.prior.low + 1e-3, grid.prior.high - 1e-3)
        amplitudes = np.round(log10_A + offsets, 3)  # free of the processor's rounding
        return np.column_stack([z, amplitudes, rng.random((n, len(self._curves)))])

    def __call__(self, point: Array) -> float:
        """Return the log density, up to a constant."""
        z, quantiles, prior = (
            point[: self.prior.size],
            point[self.prior.size + 1 :],
            self._grid.prior,
        )
        clm = self.prior.clm(z)
        log10_A = self.log10_A(point, clm)
        if not self.prior.allows(z) or not prior.low <= log10_A <= prior.high:
            return -np.inf
        matrix = np.empty((len(quantiles), len(quantiles)))
        matrix[self._pairs] = matrix.T[self._pairs] = (
            self._response @ clm * (100.0**log10_A / self._unit)
        )
        powers = np.maximum(matrix.diagonal(), 0) * self._unit
        auto = np.vdot(self._grid.interpolation(powers), self._curves)
        auto += self._falling @ self._grid.beyond(powers)
        nodes = _picked(self._cumulative, self._grid.height(powers), quantiles)
        try:  # in double precision, or a processor's rounding would send the chains elsewhere
            factor = self._modes[self._firsts + nodes].log_factor(matrix, 0.0, np.float64)
        except InputError:  # a linear sky that dips below zero between the grid's points
            return -np.inf
        return float(auto + factor + prior.log_density(np.array(log10_A)) - z @ z / 2)


def _picked(cumulative: Array, heights: Array, quantiles: Array) -> Array:
    """Return each pulsar's red-noise node at a quantile of its posterior, given its common power.

    `cumulative` is that posterior's distribution function, shape (n_pulsars, n_amplitudes,
    n_nodes). It is interpolated linearly to `heights`, the places on the amplitude grid.
    """
    pulsars, below = (
        np.arange(len(heights)),
        np.minimum(heights.astype(int), cumulative.shape[1] - 2),
    )
    lower, upper = cumulative[pulsars, below, :-1], cumulative[pulsars, below + 1, :-1]
    between = lower + (heights - below)[:, None] * (upper - lower)
    return (between < quantiles[:, None]).sum(axis=1)
