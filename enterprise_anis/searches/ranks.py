"""p-values and thresholds from null draws, which lie along the first axis of every array."""

from __future__ import annotations

import numpy as np

from ..core.checks import number
from ..core.errors import warn
from ..core.records import Array

#: The paper's false-alarm probability, about 3σ.
LEVEL = 3e-3
_TAIL_DRAWS = 10  # the draws that must lie beyond a threshold, which place its level to 30%


def p_value(null: Array, observed: Array | float) -> Array:
    """Return (1 + draws at least as extreme) / (1 + draws) (eq-p-value)."""
    extreme = null >= observed - 1e-9 * np.abs(observed)  # a tie stays a tie through rounding
    return (1 + extreme.sum(axis=0)) / (1 + len(null))


def beside_draws(observed: Array, n_null: int) -> Array:
    """Repeat each row of the data for the null draws that were made for it.

    The data have one row, or one for each noise draw of a chain; those share the draws equally.
    """
    return np.repeat(observed, n_null // len(observed), axis=0)


def extremity(observed: Array, null: Array) -> tuple[Array, Array]:
    """Rank the data and the draws together, within each column; higher is more extreme.

    A fraction between −½ and ½ is added to each rank. It rises with the distance from the column's
    mean, and so breaks ties between columns (eq-joint-p-value). Data and draws are treated alike,
    so the p-value of a row's highest rank is exact. The noise draws of a chain are not ranked
    against each other. The results have the shapes of `observed` and `null`.
    """
    both = np.vstack([np.median(observed, axis=0), null])
    mean, scatter = both.mean(axis=0), both.std(axis=0)
    scatter[scatter == 0] = 1
    observed_ranks, null_ranks = _ranks(observed, null)
    return (
        observed_ranks + np.arctan((observed - mean) / scatter / 10) / np.pi,
        null_ranks + np.arctan((null - mean) / scatter / 10) / np.pi,
    )


def _ranks(observed: Array, null: Array) -> tuple[Array, Array]:
    """Return 1 + the number of lower values, among the draws and one row of the data."""
    ordered = np.sort(null, axis=0).T

    def lower_draws(values: Array) -> Array:
        return np.column_stack(list(map(np.searchsorted, ordered, values.T)))

    lower_data = beside_draws(observed, len(null)) < null
    return 1 + lower_draws(observed), 1 + lower_draws(null) + lower_data


def highest_rank(observed: Array, null: Array) -> tuple[Array, Array]:
    """Return one column for the data and the draws: each row's most extreme column, ranked anew.

    The fraction that breaks ties stays that of the column, so that a statistic with many columns
    meets one with a single column on equal terms.
    """
    best = [ranks.max(axis=1, keepdims=True) for ranks in extremity(observed, null)]
    observed, null = (
        ranks + (score - np.rint(score)) for ranks, score in zip(_ranks(*best), best, strict=True)
    )
    return observed, null


def global_p_value(observed: Array, null: Array) -> float:
    """Return how often a draw has some column as extreme as the data's most extreme one."""
    if null.shape[1] > 1:
        observed, null = highest_rank(observed, null)
    return float(p_value(null[:, 0], beside_draws(observed[:, 0], len(null))))


def scores_and_threshold(skies: Array, null: Array, level: float) -> tuple[Array, float]:
    """Return a number for each of some skies, and the one above which a sky counts as detected.

    With one column the number is that column. With more it is −log10 of the global p-value.
    """
    if null.shape[1] == 1:
        return skies[:, 0], float(threshold(null[:, 0], level)[0])
    p_values = [global_p_value(sky[None], null) for sky in skies]
    # With too few draws for the level, a sky must beat them all, as it must with one column.
    level = max(level, 1 / (1 + len(null)))
    return -np.log10(p_values), float(-np.log10(level * (1 + 1e-9)))  # p = level is detected


def threshold(null: Array, level: float) -> tuple[Array, Array]:
    """Return the 1 − level quantile and its sampling error.

    The error is half the distance between the quantiles one binomial deviation to either side.
    """
    level = checked_level(level)
    step = np.sqrt(level * (1 - level) / len(null))
    quantiles = np.clip(1 - level + step * np.arange(-1, 2), 0, 1)
    low, middle, high = np.quantile(null, quantiles, axis=0)
    return middle, (high - low) / 2


def checked_level(level: float) -> float:
    """Return a false-alarm probability."""
    return number(level, "level (--level)", 0, 1)


def near_ceiling(thresholds: Array, ceiling: float) -> bool:
    """Tell whether any threshold on C_1/C_0 is within 5% of the most that the basis can fit."""
    return bool(np.any(thresholds >= 0.95 * ceiling))


def ceiling_notes(thresholds: Array, ceiling: float) -> tuple[str, ...]:
    """Say so if a threshold on C_1/C_0 is set by the basis."""
    text = (
        f"this basis can fit no C₁/C₀ above {ceiling:.2f}, so a threshold that close to it says "
        "little of the array; judge by the anisotropic S/N"
    )
    return (text,) if near_ceiling(thresholds, ceiling) else ()


def sampling_notes(n_draws: int, level: float) -> tuple[str, ...]:
    """Warn if too few draws lie beyond a threshold to place it."""
    if n_draws * checked_level(level) >= _TAIL_DRAWS:
        return ()
    needed = int(np.ceil(_TAIL_DRAWS / level))
    text = f"{n_draws} null draws are too few for thresholds at p = {level:g}; use {needed}"
    return (warn(text),)
