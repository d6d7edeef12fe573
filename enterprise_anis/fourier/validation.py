"""Checks of what a user hands over as Fourier data."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import finite_array, real_array
from ..core.errors import InputError
from ..core.records import Array

#: The error allowed in TNT, at unit diagonal.
#: Marginalising a timing model by subtraction leaves errors of 1e-8 in real matrices.
_TOLERANCE = 1e-6


def checked_frequencies(frequencies: ArrayLike) -> Array:
    """Return ascending frequencies in Hz."""
    values = finite_array(frequencies, "frequencies", unit="Hz")
    if values.ndim != 1 or not values.size or np.any(np.diff(values, prepend=0) <= 0):
        raise InputError(
            "frequencies must be positive and ascending, each given once for its sine and cosine"
        )
    if values[0] > 1e-4:
        raise InputError(f"frequencies must be in Hz, but the lowest is {values[0]:g}")
    return values


def _checked(values: ArrayLike, label: str, shape: tuple[int, ...], names: Sequence[str]) -> Array:
    array = real_array(values, label, unit={"TNT": "1/s2", "TNr": "1/s"}[label])
    if array.shape != shape:
        raise InputError(
            f"{label} must have shape {shape}, for {shape[0]} pulsars and the sine and cosine of "
            f"{shape[1] // 2} frequencies, not {array.shape}"
        )
    finite = np.isfinite(array).reshape(len(array), -1).all(axis=1)
    if not finite.all():
        raise InputError(
            f"{label} must be finite, but has NaN or inf for {names[int(finite.argmin())]}"
        )
    return array


def checked_TNT(TNT: ArrayLike, names: Sequence[str], n_columns: int) -> Array:
    """Return a symmetric, positive semidefinite matrix for each pulsar."""
    matrices = _checked(TNT, "TNT", (len(names), n_columns, n_columns), names)
    for name, matrix in zip(names, matrices, strict=True):
        size = np.abs(matrix.diagonal())
        scale = np.sqrt(size.clip(min=1e-16 * size.max()))
        if not matrix.any():
            continue
        if not scale.all() or matrix.diagonal().max() <= 0:
            raise InputError(f"TNT of {name} is not positive semidefinite")
        unit = matrix / scale / scale[:, None]
        if np.abs(unit - unit.T).max() > _TOLERANCE:
            raise InputError(f"TNT of {name} is not symmetric")
        if (lowest := np.linalg.eigvalsh(unit)[0]) < -_TOLERANCE * n_columns:
            raise InputError(
                f"TNT of {name} is not positive semidefinite: scaled to a unit diagonal, it has "
                f"the eigenvalue {lowest:.2g}"
            )
    return (matrices + matrices.swapaxes(1, 2)) / 2


def checked_TNr(TNr: ArrayLike, names: Sequence[str], TNT: Array) -> Array:
    """Return a finite vector for each pulsar."""
    vectors = _checked(TNr, "TNr", TNT.shape[:2], names)
    stray = ((vectors != 0) & (np.einsum("aii->ai", TNT) == 0)).any(axis=1)
    if stray.any():
        raise InputError(
            f"TNr of {names[int(stray.argmax())]} has data in a column that its TNT lacks"
        )
    return vectors
