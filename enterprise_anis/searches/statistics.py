"""p-values and thresholds from null draws."""

import numpy as np
from scipy.stats import rankdata

from ..core.checks import number
from ..core.errors import warn
from ..core.records import Array

#: The paper's false-alarm probability, about 3σ.
LEVEL = 3e-3
_TAIL_DRAWS = 10


def p_value(null: Array, observed: Array | float) -> Array:
    """Return (1 + draws at least as extreme) / (1 + draws), with draws along the first axis."""
    extreme = null >= observed - 1e-9 * np.abs(observed)  # a tie stays a tie through rounding
    return (1 + extreme.sum(axis=0)) / (1 + len(null))


def p_in_words(p: float, n_draws: int) -> str:
    """Return a p-value as text, as a bound if no draw was as extreme."""
    return f"p = {p:.2g}" if p > 1.5 / (n_draws + 1) else f"p ≤ {p:.2g}"


def extremity(observed: Array, null: Array) -> tuple[Array, Array]:
    """Rank rows of data and rows of draws together, within each column.

    A fraction below one breaks ties between columns by the distance from the column's mean. Data
    and draws are treated alike, so the p-value of a row's highest rank is exact.
    """
    both = np.vstack([observed, null])
    distance = (both - both.mean(axis=0)) / both.std(axis=0).clip(min=1e-12)
    ranks = rankdata(both, "min", axis=0) + np.arctan(distance / 10) / np.pi
    return ranks[: len(observed)], ranks[len(observed) :]


def threshold(null: Array, level: float) -> tuple[Array, Array]:
    """Return the 1 − level quantile and its sampling error, with draws along the first axis.

    The error is half the distance between the quantiles one binomial deviation to either side.
    """
    level = number(level, "level", 0, 1)
    step = np.sqrt(level * (1 - level) / len(null))
    quantiles = np.clip(1 - level + step * np.arange(-1, 2), 0, 1)
    low, middle, high = np.quantile(null, quantiles, axis=0)
    return middle, (high - low) / 2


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
    if n_draws * number(level, "level", 0, 1) >= _TAIL_DRAWS:
        return ()
    needed = int(np.ceil(_TAIL_DRAWS / level))
    text = f"{n_draws} null draws are too few for thresholds at p = {level:g}; use {needed}"
    return (warn(text),)
