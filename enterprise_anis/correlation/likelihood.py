"""The most likely common process and red noise: one set of values, in place of a posterior."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..core.errors import InputError, listing, warn
from ..core.numerics import one_blas_thread
from ..core.records import Array
from ..fourier.data import FourierData
from ..fourier.synonyms import renamed
from ..noise.grid import NoiseGrid
from ..noise.slopes import fit_slopes, over_slopes
from .cache import PulsarCache
from .correlator import Correlator
from .fourier import fourier_data_at
from .internals import Process
from .priors import Block, total_variance

#: The lowest and highest value of each parameter.
Bounds = Mapping[str, tuple[float, float]]
_GRID = (31, 11)  # points in log10_A and in γ, across their priors


def maximum_likelihood(
    correlator: Correlator, *, fixed: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Return the most likely common power law, and each pulsar's most likely noise given it.

    The common amplitude, and the slope if the PTA varies it, maximise the likelihood of
    uncorrelated pulsars with their red noise averaged over its priors (`eq-red-marginal`).
    Maximising over the red noise instead would let each pulsar absorb the common process: the
    amplitude would come out far too low, and with it the cosmic variance in the ensemble null.

    Parameters
    ----------
    correlator
        Holds the data and the model.
    fixed
        Values to keep. Only the common power law and the pulsars' intrinsic ones are fitted, so any
        other varying parameter must be among these.

    Returns
    -------
    dict
        The values in `fixed`, and one for every other varying parameter, by enterprise's names. It
        can be the ``params`` of `Correlator.pairs`.
    """
    fixed, _ = renamed(dict(fixed or {}), correlator.parameters.known)
    pulsars = correlator.cache.pulsars
    free = correlator.parameters.varying.keys() - fixed.keys()
    shared = _bounds(pulsars[0].background, free)
    intrinsic = {
        name: limits
        for pulsar in pulsars
        for process in pulsar.model.processes
        for name, limits in _bounds(process, free).items()
        if name.startswith(pulsar.model.name) and not process.settled
    }
    if others := free - intrinsic.keys() - shared.keys():
        raise InputError(
            f"these cannot be fitted, so give them fixed values: {listing(sorted(others))}"
        )
    lowest = {name: low for name, (low, _) in (intrinsic | shared).items()}
    values = dict(correlator.parameters.complete(fixed | lowest))
    correlator.cache.priors(values)

    with one_blas_thread():
        if shared:
            # Only one process in each pulsar is averaged over. Others are held at their best.
            for pulsar in pulsars:
                _scan(
                    pulsar, pulsar.blocks[1:] if len(pulsar.blocks) > 2 else [], values, intrinsic
                )
            reds = [next((b.process for b in p.blocks[1:2] if b.arguments), None) for p in pulsars]
            values |= _common(fourier_data_at(correlator, correlator.cache, values, reds, free))
        for name, limits in shared.items():
            if values[name] in limits:
                warn(f"the most likely {name} is {values[name]:g}, the edge of its prior")
        if intrinsic:
            for pulsar in pulsars:
                _scan(pulsar, pulsar.blocks[1:], values, intrinsic)
            _ascend(correlator, values, intrinsic)
    return fixed | {k: float(values[k]) for k in correlator.parameters.varying if k in free}


def _bounds(process: Process, free: set[str]) -> dict[str, tuple[float, float]]:
    """Return the ranges of a power law's free parameters."""
    keywords = ("log10_A", "gamma") if process.is_power_law else ()
    priors = (process.prior(key, {}, free) for key in keywords if process.argument(key) in free)
    return {prior.name: (prior.low, prior.high) for prior in priors if prior is not None}


def _common(data: FourierData) -> dict[str, float]:
    """Return the common amplitude and slope that maximise ln L, averaged over the red noise."""

    def curve(grid: NoiseGrid) -> Array:
        return grid.ladder.log_likelihood(grid.total)

    amplitude, slope = data.common.priors
    gamma = slope.low
    if not slope.fixed:
        grids = fit_slopes(data)
        points, profile = over_slopes(grids, [curve(grid).max() for grid in grids])
        gamma = float(points[np.argmax(profile)])
    grid = NoiseGrid.fit(data, gamma)
    found = (amplitude, float(grid.ladder.points[np.argmax(curve(grid))])), (slope, gamma)
    return {prior.name: value for prior, value in found if not prior.fixed}


def _scan(pulsar: PulsarCache, blocks: list[Block], values: dict[str, Any], bounds: Bounds) -> None:
    """Set each block's parameters in `values`, in turn, to the best point of a coarse grid.

    The likelihood has local maxima, so `_ascend` alone could end in the wrong one.
    """
    size = pulsar.reduction.R.shape[1]
    for block in blocks:
        rest = total_variance(
            [other for other in pulsar.blocks if other is not block], size, values
        )
        axes = {
            name: np.linspace(*bounds[name], count)
            for name, count in zip(map(str, block.arguments or ()), _GRID, strict=False)
            if name in bounds
        }
        current = {name: values[name] for name in block.process.parameters}
        points = [current | dict(zip(axes, at, strict=True)) for at in product(*axes.values())]
        if axes:
            priors = (total_variance([block], size, point) for point in points)
            scores = [
                pulsar.solve(rest + (trial if rest.ndim == 1 else np.diag(trial)), 0)[2]
                for trial in priors
            ]
            values.update(points[int(np.argmax(scores))])


def _ascend(correlator: Correlator, values: dict[str, Any], bounds: Bounds) -> None:
    """Maximise ln L over the parameters in `bounds` by L-BFGS-B, and set them in `values`.

    The gradient is exact. For the variance φ_j of a column at the frequency f_j::

        ∂ ln L / ∂φ_j = (X_j² − Z_jj) / 2,
        ∂φ_j / ∂ log10 A = 2 ln(10) φ_j,   ∂φ_j / ∂γ = −ln(f_j · 1 yr) φ_j.
    """
    pulsars = correlator.cache.pulsars

    def objective(point: Array) -> tuple[float, Array]:
        values.update(zip(bounds, point.tolist(), strict=True))
        total, gradient = 0.0, dict.fromkeys(bounds, 0.0)
        for pulsar, phi in zip(pulsars, correlator.cache.priors(values)[0], strict=True):
            X, Z, log_likelihood = pulsar.solve(phi, len(phi))
            total += log_likelihood
            by_variance = (X**2 - Z.diagonal()) / 2
            for block in pulsar.blocks:
                if block.arguments is not None:
                    weighted = by_variance[block.columns] * block.variance(values)
                    slopes = 2 * np.log(10) * weighted.sum(), -weighted @ block.log_frequency
                    for name, change in zip(block.arguments, slopes, strict=True):
                        if isinstance(name, str) and name in gradient:
                            gradient[name] += change
        return -total, -np.array(list(gradient.values()))

    start = [values[name] for name in bounds]
    options = {"ftol": 1e-10, "maxcor": 30}
    found = minimize(objective, start, jac=True, bounds=list(bounds.values()), options=options)
    values.update(zip(bounds, found.x.tolist(), strict=True))
