"""The three S/N, which every basis reports alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.records import Array
from ..storage import stored

#: The first columns of `Solver.statistics`; the C_l follow.
SNR_NAMES = ("total", "isotropic", "anisotropic")
ISOTROPIC, ANISOTROPIC, FIRST_CL = 1, 2, 3


@stored("snr")
@dataclass(frozen=True)
class SignalToNoise:
    """The roots of twice the log-likelihood ratios (eq-snr; Pol et al. 2022, section 2.2.1)."""

    #: The fitted sky against no correlations.
    total: float
    #: The isotropic sky against none. If Â² < 0 it is negative, or 0 in a positive basis.
    isotropic: float
    #: The fitted sky against the isotropic one.
    anisotropic: float

    def __str__(self) -> str:
        return (
            f"total {self.total:.2f}, isotropic {self.isotropic:.2f}, "
            f"anisotropic {self.anisotropic:.2f}"
        )


def signal_to_noise(total2: Array, isotropic: Array) -> Array:
    """Return the three S/N of some fits (eq-snr of docs/method.md).

    Parameters
    ----------
    total2, isotropic
        How far each fit lowers χ² from that of no correlations, and its isotropic S/N; shape (n,).

    Returns
    -------
    ndarray
        Shape (n, 3), in the order of `SNR_NAMES`.
    """
    total2 = total2.clip(min=0)
    return np.column_stack(
        [np.sqrt(total2), isotropic, np.sqrt((total2 - isotropic**2).clip(min=0))]
    )


def linear_scale(isotropic: Array, error: float) -> Array:
    """Return the unit of power of a linear basis, from the isotropic S/N and the error of Â².

    It is the size of Â², or that error where Â² vanishes.
    """
    return np.where(np.abs(isotropic) > 1e-12, np.abs(isotropic), 1.0) * error
