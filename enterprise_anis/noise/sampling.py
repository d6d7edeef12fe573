"""Continuous samples from posteriors on grids."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from ..core.records import Array
from ..fourier.data import FourierData
from .grid import NoiseGrid, RedGrid
from .slopes import slope_posterior, slope_prior


def sample(
    data: FourierData, grids: Sequence[NoiseGrid], n: int, rng: np.random.Generator
) -> dict[str, Array]:
    """Return `n` samples of every parameter that is free on some grids, one for each slope."""
    levels, place, samples = rng.random(n), np.zeros(n), {}
    if len(grids) > 1:
        prior = slope_prior(data)
        points, p = slope_posterior(grids, prior)
        samples[prior.name] = np.interp(rng.random(n), np.cumsum(p) - p / 2, points)
        place = np.interp(samples[prior.name], [g.gamma for g in grids], np.arange(len(grids)))
    # Amplitude and slope lie along a ridge, so a quantile is interpolated between the slopes.
    amplitudes = np.array([grid.ladder.quantiles(grid.total, levels) for grid in grids])
    nearness = (1 - np.abs(place - np.arange(len(grids))[:, None])).clip(min=0)
    if not data.common.amplitude.fixed:
        samples[data.common.amplitude.name] = (nearness * amplitudes).sum(axis=0)

    chosen, red = np.floor(place + rng.random(n)), np.empty((len(data.red), 2, n))
    for k, grid in enumerate(grids):
        rows = np.flatnonzero(chosen == k)
        rungs = grid.draw_rungs(100.0 ** amplitudes[k, rows], rng)
        for rung in np.unique(rungs):
            own = rows[rungs == rung]
            for a, pulsar in enumerate(grid.pulsars):
                if pulsar.red is not None:
                    red[a][:, own] = _red_noise(pulsar, rung, own.size, rng)
    for law, values in zip(data.red, red, strict=True):
        for prior, column in zip(law.priors if law else (), values, strict=False):
            if not prior.fixed:
                samples[prior.name] = column
    return samples


def _red_noise(grid: RedGrid, rung: int, n: int, rng: np.random.Generator) -> Array:
    """Return samples of log10 A and γ, as two rows.

    A sample that is uniform in its cell would widen the posterior. Leaning it uphill, by half the
    gradient, makes the variance right to second order in the cell's size.
    """
    assert grid.red is not None
    p = grid.over_cells(grid.p[:, rung]).T
    total = np.cumsum(p)
    cells = np.unravel_index(np.searchsorted(total, rng.random(n) * total[-1]), p.shape)
    log_p, values = np.log(p.clip(min=1e-9 * p.max())), []
    for axis, prior in enumerate(grid.red.priors):
        offset = rng.random(n) - 0.5
        if not prior.fixed:
            uphill = expit(np.gradient(log_p, axis=axis)[cells] * offset)
            offset *= np.where(rng.random(n) < uphill, 1, -1)
        size = (prior.high - prior.low) / p.shape[axis]
        values.append(prior.low + (cells[axis] + 0.5 + offset) * size)
    return np.array(values)
