"""Correlation patterns that depend on the separation of two pulsars alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from ..core.checks import finite_array, one_of
from ..core.errors import InputError
from ..core.records import Array
from ..core.units import in_unit

Pattern = str | Callable[[Array], ArrayLike]


def hellings_downs(xi: ArrayLike) -> Array:
    """Return the Hellings–Downs curve (eq-hellings-downs), without the pulsar term.

    Parameters
    ----------
    xi
        Separations in radians, or as astropy angles.

    Returns
    -------
    ndarray
        (3/2) x ln x − x/4 + 1/2 with x = sin²(ξ/2), which is 1/2 at zero separation.
    """
    x = np.sin(np.asarray(in_unit(xi, "rad", "xi"), dtype=float) / 2) ** 2
    return 1.5 * xlogy(x, x) - x / 4 + 0.5


PATTERNS: dict[str, Callable[[Array], Array]] = {
    "hd": hellings_downs,
    "monopole": np.ones_like,  # clock errors
    "dipole": np.cos,  # errors of the solar-system ephemeris
    "gw_monopole": lambda xi: np.full_like(xi, 0.5),
    "gw_dipole": lambda xi: np.cos(xi) / 2,
    "st": lambda xi: (3 + np.cos(xi)) / 8,  # scalar-transverse polarisation
}


def pattern_name(pattern: Pattern) -> str:
    """Return the name under which a pattern's amplitude is reported."""
    return pattern if isinstance(pattern, str) else getattr(pattern, "__name__", "custom")


def pattern_matrix(patterns: Sequence[Pattern], xi: Array) -> Array:
    """Return the patterns, named or functions of ξ, as the columns of a matrix."""
    matrix = np.empty((len(xi), len(patterns)))
    for column, pattern in enumerate(patterns):
        if not callable(pattern):
            pattern = PATTERNS[one_of(pattern, "a correlation pattern", PATTERNS)]
        values = finite_array(pattern(xi), "a correlation pattern")
        if values.shape != xi.shape:
            raise InputError("a correlation pattern must return one value for each separation")
        matrix[:, column] = values
    return matrix
