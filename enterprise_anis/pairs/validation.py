"""Checks of what a user hands over as pairs."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import finite_array, whole_number
from ..core.errors import InputError, listing, repeated, warn
from ..core.records import Array
from ..sky.geometry import all_pairs


def require_three(n_pulsars: int) -> None:
    """Refuse an array too small to have a correlation pattern."""
    if n_pulsars < 3:
        raise InputError(f"at least three pulsars are needed, not {n_pulsars}")


def checked_names(names: Sequence[str] | None, n_pulsars: int) -> tuple[str, ...]:
    """Return one distinct name for each pulsar."""
    if names is None:
        return tuple(f"P{i:03d}" for i in range(n_pulsars))
    labels = tuple(str(name) for name in names)
    if len(labels) != n_pulsars:
        raise InputError(f"there are {len(labels)} names for {n_pulsars} positions")
    if twice := repeated(labels):
        raise InputError(f"pulsars are given twice: {listing(twice)}")
    return labels


def checked_index(index: ArrayLike | None, names: Sequence[str]) -> Array:
    """Return the pulsar indices of each pair, with no pair given twice."""
    if index is None:
        return all_pairs(len(names))
    values = finite_array(index, "index")
    if values.ndim != 2 or values.shape[1] != 2 or np.any(values % 1):
        raise InputError(f"index must be whole numbers of shape (n_pairs, 2), not {values.shape}")
    if np.any((values < 0) | (values >= len(names))):
        raise InputError(f"index must count the pulsars from 0 to {len(names) - 1}")
    pairs = values.astype(np.int64)
    require_three(np.unique(pairs).size)
    if alone := [names[a] for a in pairs[pairs[:, 0] == pairs[:, 1], 0]]:
        raise InputError(f"{alone[0]} is paired with itself; only cross-correlations are used")
    distinct, counts = np.unique(np.sort(pairs, axis=1), axis=0, return_counts=True)
    if counts.max() > 1:
        a, b = distinct[np.argmax(counts > 1)]
        raise InputError(f"the pair {names[a]}, {names[b]} is given twice")
    return pairs


def checked_bin(place: int, n_bins: int) -> int:
    """Return the number of a frequency bin that exists."""
    if whole_number(place, "the frequency bin") >= n_bins:
        raise InputError(f"no frequency bin {place} among {n_bins}, counted from 0")
    return int(place)


def staying(names: Sequence[str], dropped: Iterable[str | Iterable[str]]) -> Array:
    """Return which pulsars are not among some names and lists of names."""
    gone = {name for item in dropped for name in ([item] if isinstance(item, str) else item)}
    if unknown := gone.difference(names):
        raise InputError(f"no such pulsar among these data: {listing(sorted(unknown))}")
    return np.array([name not in gone for name in names])


def check_values(names: Sequence[str], index: Array, rho: Array, sigma: Array) -> None:
    """Refuse ρ and σ that do not fit the pairs, or that no measurement gives."""
    for label, values in ("rho", rho), ("sigma", sigma):
        if values.shape != (len(index),):
            raise InputError(
                f"{label} has shape {values.shape}, but there are {len(index)} pairs of "
                f"{len(names)} pulsars (for a subset of pairs, give index)"
            )
    for demand, values, good in (
        ("rho must be finite", rho, np.isfinite(rho)),
        ("sigma must be positive and finite", sigma, np.isfinite(sigma) & (sigma > 0)),
        ("sigma must lie between 1e-140 and 1e140", sigma, (sigma > 1e-140) & (sigma < 1e140)),
        ("rho must be below 1e30 sigma", rho, np.abs(rho) / 1e30 < sigma),
    ):
        if not good.all():
            first = np.argmin(good)
            a, b = index[first]
            raise InputError(f"{demand}, but it is {values[first]} for {names[a]}, {names[b]}")


def checked_covariance(covariance: ArrayLike, sigma: Array) -> Array:
    """Return a symmetric covariance of the right size."""
    matrix = finite_array(covariance, "covariance")
    if matrix.shape != (sigma.size,) * 2:
        raise InputError(f"the covariance of {sigma.size} pairs cannot have shape {matrix.shape}")
    if np.any(np.diag(matrix) <= 0):
        raise InputError("the pair covariance is not positive definite")
    scale = np.sqrt(np.diag(matrix))
    if np.abs((matrix - matrix.T) / scale / scale[:, None]).max() > 1e-6:
        raise InputError("the pair covariance is not symmetric")
    ratio = np.median(scale / sigma)
    if not 1e-3 < ratio < 1e3:
        warn(f"the covariance gives errors {ratio:.1e} times sigma; are they in the same units?")
    return matrix


def check_separations(xi: ArrayLike, expected: Array, names: Sequence[str], index: Array) -> None:
    """Compare given separations with the positions', which catches a wrong pulsar order."""
    xi = finite_array(xi, "xi", unit="rad")
    if xi.shape != expected.shape:
        raise InputError(f"{len(names)} pulsars have {expected.size} pairs, but xi has {xi.size}")
    tolerance = 1e-3  # radians: rounding in a text file passes, a B1950 position does not
    if min(np.abs(xi - expected).max(), np.abs(np.radians(xi) - expected).max()) <= tolerance:
        return
    worst = np.argmax(np.abs(xi - expected))
    a, b = index[worst]
    cause = "the pulsars are in another order, or at other positions, than when xi was computed"
    if np.allclose(np.sort(xi), np.sort(expected), rtol=0, atol=tolerance):
        cause = "the pulsars are in another order than when xi was computed, or xi was sorted"
    raise InputError(
        f"xi is {xi[worst]:.4f} rad for {names[a]}, {names[b]}, which are "
        f"{expected[worst]:.4f} rad apart: {cause}"
    )
