"""A free common slope: the posterior at several fixed slopes, placed where its mass is."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import Akima1DInterpolator

from ..core.records import Array
from ..fourier.data import FourierData
from ..fourier.priors import SLOPES, Prior
from .grid import NoiseGrid

#: The evenly spaced slopes that are fitted first, and the number beyond which none are added.
_FIRST, _MOST = 8, 40
#: An interval between slopes is halved only if it holds more of the posterior than this.
_LEAST_MASS = 0.005
#: The size of the fine grid of slopes: steps of 0.0025 in the usual prior.
_N_POINTS = 2801
#: A log-likelihood is interpolated as √(this + its fall from the peak); see `over_slopes`.
_SOFTENING = 25


def slope_prior(data: FourierData) -> Prior:
    """Return the PTA's prior of the common slope, or U(0, 7) if it holds the slope fixed."""
    slope = data.common.slope
    return Prior(slope.name or f"{data.signal}_gamma", *SLOPES) if slope.fixed else slope


def fit_slopes(data: FourierData) -> tuple[NoiseGrid, ...]:
    """Fit the noise at as many common slopes as resolve the slope's posterior.

    Parameters
    ----------
    data
        The data.

    Returns
    -------
    tuple of NoiseGrid
        At rising slopes, which within the posterior are at most a standard deviation apart.
    """
    prior, grids = slope_prior(data), list[NoiseGrid]()
    wanted = np.linspace(prior.low, prior.high, _FIRST)
    while wanted.size and len(grids) < _MOST:
        grids += [NoiseGrid.fit(data, gamma) for gamma in wanted.tolist()]
        grids.sort(key=lambda grid: grid.gamma)
        points, p = slope_posterior(grids, prior)
        slopes = np.array([grid.gamma for grid in grids])
        spread = np.sqrt(p @ (points - p @ points) ** 2)
        mass = np.histogram(points, slopes, weights=p)[0]
        too_wide = (np.diff(slopes) > spread) & (mass > _LEAST_MASS)
        wanted = (slopes[1:] + slopes[:-1])[too_wide] / 2
    return tuple(grids)


def over_slopes(grids: Sequence[NoiseGrid], values: ArrayLike) -> tuple[Array, Array]:
    """Interpolate a log-likelihood between the fitted slopes.

    It falls as a parabola, by thousands, so a spline through it would overshoot. The root of that
    fall is nearly linear however deep it is, and is interpolated instead.

    Parameters
    ----------
    grids, values
        The fits, and a log-likelihood for each.

    Returns
    -------
    points, log_likelihood : ndarray
        A fine grid of slopes, and the values there less the highest given one.
    """
    slopes = [grid.gamma for grid in grids]
    points = np.linspace(slopes[0], slopes[-1], _N_POINTS)
    values = np.asarray(values)
    values = values - values.max()
    squashed = Akima1DInterpolator(slopes, -np.sqrt(_SOFTENING - values), method="makima")(points)
    return points, _SOFTENING - squashed**2


def slope_posterior(grids: Sequence[NoiseGrid], prior: Prior) -> tuple[Array, Array]:
    """Return the posterior of the common slope, from the evidence of each fit.

    Parameters
    ----------
    grids, prior
        The fits at rising slopes, and the slope's prior.

    Returns
    -------
    points, p : ndarray
        A fine grid of slopes, and the probability of each.
    """
    points, log_p = over_slopes(grids, [grid.log_evidence for grid in grids])
    log_p += prior.log_density(points)
    p = np.exp(log_p - log_p.max())
    return points, p / p.sum()
