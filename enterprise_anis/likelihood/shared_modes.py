"""One set of Fourier modes in which the Z of every pulsar is nearly diagonal.

The pulsars that matter have nearly the same time span, and so nearly the same eigenmodes of Z.
Taking those as exactly the same splits the likelihood into a small problem for each mode.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.records import Array
from .exact import Modes

_INFORMATION = 0.95  # the part of the cross-correlations' information that the modes must hold


@dataclass(frozen=True)
class SharedModes:
    """The most informative eigenmodes of the array's weighted mean of Φ^½ Z Φ^½."""

    #: The Fourier columns that the modes are made of.
    columns: slice
    #: Φ: the variance in s² at each of their frequencies, in units of which all powers are given.
    unit: Array
    #: Each pulsar's weight tr(Φ Z_a), shape (n_pulsars,).
    weights: Array
    #: Φ^½ times each eigenvector, in s; shape (n_columns, n_modes).
    axes: Array

    @classmethod
    def of(cls, Z: Array, unit: Array, first_bin: int = 0) -> SharedModes:
        """Return the modes of the bins from `first_bin` on, one for each entry of `unit`.

        A mode's information on the cross-correlations is Σ z_a z_b over all pairs. At least two
        modes are kept, so that a single bin keeps its sine and its cosine.
        """
        columns, root = slice(2 * first_bin, 2 * (first_bin + unit.size)), np.sqrt(unit.repeat(2))
        block = Z[:, columns, columns]
        weights = (np.einsum("aii->ai", block) @ root**2).clip(min=1e-300)
        mean = ((weights / weights.max()) @ block.reshape(len(Z), -1)).reshape(root.size, -1)
        axes = np.linalg.eigh(mean * root * root[:, None])[1][:, ::-1] * root[:, None]
        if unit.size == 1:  # a short cut, as both modes are kept anyway
            return cls(columns, unit, weights, axes)
        z = _diagonals(block, axes) / weights.max()
        held = np.cumsum(z.sum(axis=1) ** 2 - (z**2).sum(axis=1))
        n_kept = max(1 + int(np.argmax(held >= _INFORMATION * held[-1])), 2)
        return cls(columns, unit, weights, axes[:, :n_kept])

    def in_unit(self, unit: Array) -> SharedModes:
        """Return the same modes for a multiple of Φ."""
        ratio = float(unit[0] / self.unit[0])
        return replace(self, unit=unit, weights=self.weights * ratio, axes=self.axes * ratio**0.5)

    def project(self, X: Array, Z: Array) -> tuple[Array, Array]:
        """Return x and z: X and the diagonal of Z in the modes, each (n_modes, n_pulsars)."""
        columns = self.columns
        return (X[:, columns] @ self.axes).T, _diagonals(Z[:, columns, columns], self.axes)

    def of_each_pulsar(self, X: Array, Z: Array) -> Modes:
        """Return each pulsar's true eigenmodes in these columns and unit, for any leading axes."""
        columns = self.columns
        return Modes.of(X[..., columns], Z[..., columns, columns], self.unit)


def _diagonals(Z: Array, axes: Array) -> Array:
    """Return vᵀ Z_a v for each column v of `axes`, shape (n_modes, n_pulsars)."""
    outer = np.einsum("ik,jk->kij", axes, axes)
    return outer.reshape(len(outer), -1) @ Z.reshape(len(Z), -1).T
