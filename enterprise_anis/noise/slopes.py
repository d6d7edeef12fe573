"""A free common slope: the posterior at several fixed slopes, placed where its mass is."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import Akima1DInterpolator

from ..core.records import Array
from ..fourier.data import FourierData
from ..fourier.priors import SLOPES, Prior
from .grid import NoiseGrid

_FIRST, _MOST, _FINE = 8, 40, 2801


def slope_prior(data: FourierData) -> Prior:
    """Return the PTA's prior of the common slope, or U(0, 7) if it holds the slope fixed."""
    own = data.common.slope
    return Prior(own.name or f"{data.signal}_gamma", *SLOPES) if own.fixed else own


def fit_slopes(data: FourierData) -> tuple[NoiseGrid, ...]:
    """Return grids at rising slopes, about a standard deviation apart within the posterior."""
    prior, grids = slope_prior(data), list[NoiseGrid]()
    wanted = np.linspace(prior.low, prior.high, _FIRST)
    while wanted.size and len(grids) < _MOST:
        grids += [NoiseGrid.fit(data, gamma) for gamma in wanted.tolist()]
        grids.sort(key=lambda grid: grid.gamma)
        points, p = slope_posterior(grids, prior)
        slopes = np.array([grid.gamma for grid in grids])
        spread = np.sqrt(p @ (points - p @ points) ** 2)
        mass = np.histogram(points, slopes, weights=p)[0]
        wanted = (slopes[1:] + slopes[:-1])[(np.diff(slopes) > spread) & (mass > 0.005)] / 2
    return tuple(grids)


def over_slopes(grids: Sequence[NoiseGrid], values: ArrayLike) -> tuple[Array, Array]:
    """Return a fine grid of slopes, and a log-likelihood interpolated to it."""
    slopes = [grid.gamma for grid in grids]
    points = np.linspace(slopes[0], slopes[-1], _FINE)
    # The root of a fall from the peak is nearly linear however deep it is, so it cannot overshoot.
    values = np.asarray(values)
    values = values - values.max()
    squashed = Akima1DInterpolator(slopes, -np.sqrt(25 - values), method="makima")(points)
    return points, 25 - squashed**2


def slope_posterior(grids: Sequence[NoiseGrid], prior: Prior) -> tuple[Array, Array]:
    """Return a fine grid of slopes, and the probability of each."""
    points, log_p = over_slopes(grids, [grid.log_evidence for grid in grids])
    p = np.exp((log_p := log_p + prior.log_density(points)) - log_p.max())
    return points, p / p.sum()
