"""Continuous samples of eq-noise-posterior (docs/method.md), from its values on grids."""

from __future__ import annotations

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
    """Draw the common slope, then the amplitude given it, and then the red noise given both.

    Parameters
    ----------
    data, grids
        The data, and their posterior at one common slope or at several rising ones.
    n, rng
        The number of samples, and the generator.

    Returns
    -------
    dict
        An array of shape (n,) for each free parameter, by name.
    """
    levels, samples = rng.random(n), {}
    place = np.zeros(n)  # each sample's slope, as a fractional index into `grids`
    if len(grids) > 1:
        prior = slope_prior(data)
        points, p = slope_posterior(grids, prior)
        samples[prior.name] = np.interp(rng.random(n), np.cumsum(p) - p / 2, points)
        place = np.interp(samples[prior.name], [g.gamma for g in grids], np.arange(len(grids)))

    # Amplitude and slope lie along a ridge, so a quantile is interpolated between the slopes.
    amplitudes = np.array([grid.ladder.quantiles(grid.total, levels) for grid in grids])
    linear_weights = (1 - np.abs(place - np.arange(len(grids))[:, None])).clip(min=0)
    if not data.common.amplitude.fixed:
        samples[data.common.amplitude.name] = (linear_weights * amplitudes).sum(axis=0)

    # Red noise comes from a slope and a rung beside the sample's, the nearer ones more often.
    chosen, red = np.floor(place + rng.random(n)), np.empty((len(data.red), 2, n))
    for k, grid in enumerate(grids):
        at_slope = np.flatnonzero(chosen == k)
        rungs = grid.draw_rungs(100.0 ** amplitudes[k, at_slope], rng)
        for rung in np.unique(rungs):
            rows = at_slope[rungs == rung]
            for a, pulsar in enumerate(grid.pulsars):
                if pulsar.red is not None:
                    red[a][:, rows] = _red_noise(pulsar, rung, rows.size, rng)
    for law, values in zip(data.red, red, strict=True):
        if law is not None:
            each = zip(law.priors, values, strict=True)
            samples |= {prior.name: column for prior, column in each if not prior.fixed}
    return samples


def _red_noise(grid: RedGrid, rung: int, n: int, rng: np.random.Generator) -> Array:
    """Return n samples of one pulsar's log10 A and γ at one common amplitude, shape (2, n).

    A cell is drawn, and then an offset from its middle. A uniform offset would widen the posterior.
    So it is reflected with odds of exp(gradient of ln p × offset) for staying, which leans it
    uphill by half the gradient, and makes the variance right to second order in the cell's size.
    """
    assert grid.red is not None
    p = grid.over_cells(grid.p[:, rung]).T
    total = np.cumsum(p)
    cells = np.unravel_index(np.searchsorted(total, rng.random(n) * total[-1]), p.shape)
    # The floor keeps the gradient finite beside cells that are left out.
    log_p, values = np.log(p.clip(min=1e-9 * p.max())), []
    for axis, prior in enumerate(grid.red.priors):
        offset = rng.random(n) - 0.5
        if not prior.fixed:
            uphill = expit(np.gradient(log_p, axis=axis)[cells] * offset)
            offset *= np.where(rng.random(n) < uphill, 1, -1)
        size = (prior.high - prior.low) / p.shape[axis]
        values.append(prior.low + (cells[axis] + 0.5 + offset) * size)
    return np.array(values)
