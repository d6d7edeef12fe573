"""Maps of the S/N by which each direction stands above the isotropic background."""

from __future__ import annotations

import numpy as np

from ..core.records import Array
from .fit import brightest


class ExcessMap:
    """Mixin for a fit whose anisotropic S/N is the peak of such a map."""

    excess_snr: Array

    @property
    def peak(self) -> tuple[float, float]:
        """The right ascension and declination of the highest `excess_snr`, in degrees."""
        return brightest(self.excess_snr)

    @property
    def has_peak(self) -> bool:
        """Whether any direction has more power than the isotropic sky gives it."""
        return bool(self.excess_snr.max() > 0)


def boost(overlap: Array) -> Array:
    """Return 1 / √(1 − overlap²), by which a source's error grows when isotropy is fitted too."""
    return 1 / np.sqrt((1 - overlap**2).clip(min=1e-12))


def excess(isotropic: Array, maps: Array, overlap: Array) -> tuple[Array, Array]:
    """Take the isotropic background's part out of S/N maps (eq-excess of docs/method.md).

    Parameters
    ----------
    isotropic, maps
        The isotropic S/N, shape (n,), and each pixel's S/N, shape (n, n_pixels).
    overlap
        The correlation of each pixel's S/N with the isotropic one, shape (n_pixels,).

    Returns
    -------
    above : ndarray
        The S/N of the excess, shape (n, n_pixels).
    snr : ndarray
        The total, isotropic and anisotropic S/N, shape (n, 3). The last is the peak of `above`.
    """
    above = (maps - isotropic[:, None] * overlap) * boost(overlap)
    best = above.max(axis=1).clip(min=0)
    return above, np.column_stack([np.hypot(isotropic, best), isotropic, best])
