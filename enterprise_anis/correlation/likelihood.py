"""The most likely common amplitude and red noise, for when there is no chain."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize
from scipy.special import logsumexp

from ..core.errors import InputError, listing, warn
from ..core.numerics import one_blas_thread
from ..core.records import Array
from .cache import PulsarCache
from .correlator import Correlator
from .priors import Block

Bounds = Mapping[str, tuple[float, float]]
_GRID = (31, 11)  # points in log10_A and in γ, across their priors


def maximum_likelihood(
    correlator: Correlator, *, fixed: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Return the most likely common amplitude, and each pulsar's most likely noise given it.

    The amplitude maximises the likelihood of uncorrelated pulsars with their red noise averaged
    over its priors. Maximising over the red noise instead would let each pulsar claim the common
    process as its own: the amplitude would come out far too low, and with it the cosmic variance
    in the ensemble null.

    Parameters
    ----------
    correlator
        Holds the data and the model.
    fixed
        Values to keep. Only the common amplitude and the pulsars' own power laws are fitted, so
        any other varying parameter, such as the common slope, must be among them.
    """
    fixed = dict(fixed or {})
    free = {n: par.bounds for n, par in correlator.parameters.varying.items() if n not in fixed}
    bounds = {name: limits for name, limits in free.items() if limits is not None}
    values = dict(correlator.parameters.complete(fixed | {n: b[0] for n, b in bounds.items()}))
    correlator.cache.priors(values)
    pulsars = correlator.cache.pulsars
    amplitude = str((pulsars[0].blocks[0].arguments or ("",))[0])
    own = {
        name: bounds[name]
        for pulsar in pulsars
        for block in pulsar.blocks[1:]
        for name in map(str, block.arguments or ())
        if name in bounds and name.startswith(pulsar.model.name)
    }
    if others := bounds.keys() - own.keys() - {amplitude}:
        raise InputError(
            f"these cannot be fitted, so give them fixed values: {listing(sorted(others))}"
        )

    with one_blas_thread():
        if amplitude in bounds:
            ladder = np.linspace(*bounds[amplitude], 1401)
            curve = sum(
                _amplitude_curve(pulsar, values, own, amplitude, ladder) for pulsar in pulsars
            )
            values[amplitude] = float(ladder[np.argmax(curve)])
            if values[amplitude] in bounds[amplitude]:
                warn(f"the most likely {amplitude} is {values[amplitude]:g}, the edge of its prior")
        if own:
            for pulsar in pulsars:
                _scan(pulsar, pulsar.blocks[1:], values, own)
            _ascend(correlator, values, own)
    return fixed | {name: float(values[name]) for name in bounds}


def _prior(pulsar: PulsarCache, blocks: list[Block], values: Mapping[str, Any]) -> Array:
    phi = np.zeros(pulsar.reduction.R.shape[1])
    for block in blocks:
        variance = block.variance(values)
        if variance.ndim > 1:
            raise InputError(f"{block.process.name!r} has a dense prior, which the fit cannot take")
        np.add.at(phi, block.columns, variance)
    return phi


def _grid(
    pulsar: PulsarCache, block: Block, values: Mapping[str, Any], bounds: Bounds
) -> Iterator[tuple[dict[str, Any], Array]]:
    """Yield a block's parameters on a grid over their priors, and its variances there."""
    axes = {
        name: np.linspace(*bounds[name], size)
        for name, size in zip(map(str, block.arguments or ()), _GRID, strict=False)
        if name in bounds
    }
    current = {name: values[name] for name in block.process.parameters}
    for point in product(*axes.values()):
        trial = current | dict(zip(axes, point, strict=True))
        yield trial, _prior(pulsar, [block], trial)


def _scan(pulsar: PulsarCache, blocks: list[Block], values: dict[str, Any], bounds: Bounds) -> None:
    """Move each block in turn to its best grid point, as the likelihood has local maxima."""
    for block in blocks:
        rest = _prior(pulsar, [other for other in pulsar.blocks if other is not block], values)
        points = list(_grid(pulsar, block, values, bounds))
        scores = [pulsar.solve(rest + phi, 0)[2] for _, phi in points]
        values.update(points[int(np.argmax(scores))][0])


def _amplitude_curve(
    pulsar: PulsarCache, values: dict[str, Any], bounds: Bounds, amplitude: str, ladder: Array
) -> Array:
    """Return one pulsar's log-likelihood of each log10 amplitude, averaged over its red noise.

    Adding A² φ̂ to a noise model with products X and Z adds ½ Σ [x² A² / (1 + λA²) − ln(1 + λA²)],
    where λ are the eigenvalues of √φ̂ Z √φ̂ and x is √φ̂ X along its eigenvectors.
    """
    background, *own = pulsar.blocks
    if len(own) > 1:  # processes beyond the first are held at their best values
        _scan(pulsar, own, values, bounds)
    rest = _prior(pulsar, own[1:], values)
    priors = [rest + phi for _, phi in _grid(pulsar, own[0], values, bounds)] if own else [rest]
    root = np.sqrt(background.variance(values | {amplitude: 0.0}))
    X, Z, base = map(np.array, zip(*(pulsar.solve(phi, root.size) for phi in priors), strict=True))
    eigenvalues, vectors = np.linalg.eigh(Z * root * root[:, None])
    x2 = np.einsum("gi,gij->gj", X * root, vectors) ** 2

    knots = ladder[::20]  # the curve is smooth, so a spline fills in the rest
    power = 100 ** knots[:, None, None]
    growth = 1 + eigenvalues.clip(min=0) * power
    curves = base + (x2 * power / growth - np.log(growth)).sum(axis=-1) / 2
    return CubicSpline(knots, logsumexp(curves, axis=1))(ladder)


def _ascend(correlator: Correlator, values: dict[str, Any], bounds: Bounds) -> None:
    """Climb in all pulsars' own parameters, with ∂ ln L / ∂φ_j = (X_j² − Z_jj) / 2."""
    pulsars = correlator.cache.pulsars

    def objective(point: Array) -> tuple[float, Array]:
        values.update(zip(bounds, point.tolist(), strict=True))
        total, gradient = 0.0, dict.fromkeys(bounds, 0.0)
        for pulsar, phi in zip(pulsars, correlator.cache.priors(values)[0], strict=True):
            X, Z, log_likelihood = pulsar.solve(phi, len(phi))
            total += log_likelihood
            pull = (X**2 - Z.diagonal()) / 2
            for block in pulsar.blocks:
                if block.arguments is not None:
                    weighted = pull[block.columns] * block.variance(values)
                    slopes = 2 * np.log(10) * weighted.sum(), -weighted @ block.log_frequency
                    for name, change in zip(block.arguments, slopes, strict=True):
                        if isinstance(name, str) and name in gradient:
                            gradient[name] += change
        return -total, -np.array(list(gradient.values()))

    start = [values[name] for name in bounds]
    options = {"ftol": 1e-10, "maxcor": 30}
    found = minimize(objective, start, jac=True, bounds=list(bounds.values()), options=options)
    values.update(zip(bounds, found.x.tolist(), strict=True))
