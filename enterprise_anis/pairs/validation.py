"""Checks of what a user hands over as pairs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import finite_array, real_array, whole_number
from ..core.errors import InputError, listing, repeated, warn
from ..core.records import Array
from ..core.units import has_unit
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
    """Return a mask of the pulsars that are not `dropped`, which holds names or lists of them."""
    gone = {name for item in dropped for name in ([item] if isinstance(item, str) else item)}
    if unknown := gone.difference(names):
        raise InputError(f"no such pulsar among these data: {listing(sorted(unknown))}")
    return np.array([name not in gone for name in names])


def check_values(names: Sequence[str], index: Array, rho: Array, sigma: Array) -> None:
    """Refuse ρ and σ that do not fit the pairs, or that no measurement gives."""
    for label, values in ("rho", rho), ("sigma", sigma):
        if values.ndim == 2 and values.shape[1] == len(index):
            raise InputError(
                f"{label} has {len(values)} rows, and one Pairs takes one; for noise draws use "
                "Pairs.from_optimal_statistic or read_pair_arrays"
            )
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
            raise InputError(
                f"{demand}, but it is {values[first]} for {_blame(names, index, ~good)}"
            )


def _culprits(index: Array, bad: Array) -> list[int]:
    """Return the few pulsars, if any, that explain all bad pairs: most pairs of each are bad."""
    totals, left = np.bincount(index.ravel()), bad.copy()
    found: list[int] = []
    while left.any():
        counts = np.bincount(index[left].ravel(), minlength=totals.size)
        worst = int(np.argmax(counts))
        its_pairs = (index == worst).any(axis=1)
        too_many = 2 * (len(found) + 1) > totals.size
        if too_many or counts[worst] < 2 or bad[its_pairs].mean() <= 0.5:
            return []
        found.append(worst)
        left &= ~its_pairs
    return sorted(found)


def _blame(names: Sequence[str], index: Array, bad: Array) -> str:
    """Name the pulsars that the bad pairs share, or else the first of those pairs."""
    if culprits := _culprits(index, bad):
        return f"the pairs of {listing(names[a] for a in culprits)}"
    a, b = index[np.argmax(bad)]
    return f"{names[a]}, {names[b]}" + (f" and {bad.sum() - 1} more" if bad.sum() > 1 else "")


def checked_rows(rho: ArrayLike, sigma: ArrayLike, n_pulsars: int) -> tuple[Array, Array]:
    """Return the ρ and σ of all pairs: one row of each, or a row for each noise draw."""
    rho, sigma = real_array(rho, "rho"), real_array(sigma, "sigma")
    n_pairs = n_pulsars * (n_pulsars - 1) // 2
    if rho.shape != sigma.shape:
        raise InputError(
            f"rho has shape {rho.shape} and sigma {sigma.shape}; they must be the second and "
            "third of the optimal statistic's results"
        )
    if rho.ndim not in (1, 2) or not rho.size:
        raise InputError(
            "rho and sigma must have a value for each pair, or a row of those for each noise "
            f"draw, not the shape {rho.shape}"
        )
    if rho.shape[-1] != n_pairs and rho.shape[0] == n_pairs:
        return rho.T, sigma.T
    if (size := rho.shape[-1]) != n_pairs:
        n = (1 + math.isqrt(1 + 8 * size)) // 2
        whose = f"those of {n} pulsars" if n * (n - 1) == 2 * size else "all the pairs of no array"
        raise InputError(
            f"rho has {size} pairs, which are {whose}, but the {n_pulsars} pulsars that are given "
            f"have {n_pairs}"
        )
    return rho, sigma


def check_each_row(names: Sequence[str], index: Array, rho: Array, sigma: Array) -> None:
    """Check the values of one row, or those of every noise draw."""
    if rho.ndim == 1:
        return check_values(names, index, rho, sigma)
    for draw, row in enumerate(zip(rho, sigma, strict=True)):
        try:
            check_values(names, index, *row)
        except InputError as error:
            raise InputError(f"{error} in noise draw {draw}, counted from 0") from None


def outlier_notes(names: Sequence[str], index: Array, rho: Array, sigma: Array) -> tuple[str, ...]:
    """Warn of values, in one row or several, that are unlike the others, as placeholders are."""
    rho, sigma = np.atleast_2d(rho, sigma)
    snr, spread = np.abs(rho) / sigma, sigma / np.median(sigma, axis=1, keepdims=True)
    usual = np.median(snr, axis=1, keepdims=True).clip(min=1)
    notes = []
    for label, values, odd, how in (
        ("rho", rho, snr > 100 * usual, "far more times its sigma than in other pairs"),
        ("rho", rho, (rho == 0) & rho.any(), "exactly"),
        ("sigma", sigma, (spread > 1e8) | (spread < 1e-8), "far from that of other pairs"),
    ):
        if odd.any():
            where = _blame(names, index, odd.sum(axis=0) > 0)
            text = f"{label} is {values[odd][0]:g}, {how}, for {where}"
            notes.append(warn(f"{text}; if that is a placeholder, leave such pairs out"))
    return tuple(notes)


def draw_notes(sigma: Array) -> tuple[str, ...]:
    """Say what a p-value over rows of bare ρ and σ means, and warn if they look like bins."""
    notes = [
        f"the {len(sigma)} rows of rho and sigma are taken as draws of the noise from its "
        "posterior, and a p-value is the mean of theirs"
    ]
    levels = np.median(sigma, axis=1)
    falling = len(levels) >= 5 and levels.argmax() == 0 and np.all(np.diff(levels[:5]) < 0)
    if falling and levels[0] > 10 * levels[4]:
        text = "sigma falls steeply from row to row, as it does over frequency bins"
        notes.append(warn(f"{text}; search the bins one at a time, not as noise draws"))
    return tuple(notes)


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
    maybe_degrees = not has_unit(xi)
    xi = finite_array(xi, "xi", unit="rad")
    if xi.ndim == 2 and expected.size in xi.shape:  # the same for each noise draw
        rows = xi if xi.shape[1] == expected.size else xi.T
        xi = rows[np.argmax(np.abs(rows - rows[0]).max(axis=1))]
    if xi.shape != expected.shape:
        raise InputError(f"{len(names)} pulsars have {expected.size} pairs, but xi has {xi.size}")
    tolerance = 1e-3  # radians: rounding in a text file passes, a B1950 position does not
    if maybe_degrees and np.median(xi) > 8 * np.median(expected):
        xi = np.radians(xi)
    if not (bad := np.abs(xi - expected) > tolerance).any():
        return
    worst = np.argmax(np.abs(xi - expected))
    a, b = index[worst]
    culprits = listing(names[pulsar] for pulsar in _culprits(index, bad))
    if np.allclose(np.cos(expected), xi, rtol=0, atol=tolerance):
        cause = "it holds the cosines of the separations"
    elif np.allclose(np.sort(expected), xi, rtol=0, atol=tolerance):
        cause = "xi was sorted, so the pairs are in another order than the pulsars give"
    elif np.allclose(np.sort(xi), np.sort(expected), rtol=0, atol=tolerance):
        cause = f"{culprits or 'the pulsars'} are in another order than when xi was computed"
    elif culprits:
        cause = f"xi was computed with another position for {culprits}"
    else:
        cause = "the pulsars are in another order, or at other positions, than when xi was computed"
    raise InputError(
        f"{cause}: xi is {xi[worst]:.4f} rad for {names[a]}, {names[b]}, which are "
        f"{expected[worst]:.4f} rad apart"
    )
