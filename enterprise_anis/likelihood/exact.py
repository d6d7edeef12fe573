"""The likelihood of any sky: that of uncorrelated pulsars, times a factor for the correlations.

Let X and Z be taken under each pulsar's whole noise, its auto-power Γ_aa φ included, and let K hold
the background's covariance between different pulsars. With Z = L Lᵀ and B = 1 + Lᵀ K L, the log of
the factor Λ is (eq-correlation-factor of docs/method.md)

    ½ Xᵀ K X − ½ (Lᵀ K X)ᵀ B⁻¹ (Lᵀ K X) − ½ ln |B|.

B has a row only for each mode that a pulsar measures, and the pulsar terms keep it above ½.
"""

from __future__ import annotations

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from ..core.checks import require_kind, require_memory
from ..core.errors import InputError
from ..core.records import Array
from ..fourier.data import FourierData
from ..pairs.draws import Injection, sky_correlations

_EXACT = 1e-10  # the eigenvalue of Z, in units of the background, below which a mode is left out
_WEAK = 0.02  # the same for a scan or a sampler, in which such a mode still counts in X
#: 1 + λt is positive for any variance, but for rounding. It divides X here, so its floor is higher
#: than in `noise.added_power`.
_LEAST_GROWTH = 1e-6


def log_likelihood(
    data: FourierData,
    params: Mapping[str, Any],
    sky: Injection = None,
    *,
    frequency_bins: Sequence[int] | None = None,
) -> float:
    """Return the log-likelihood of some noise and a sky, up to a constant of the data.

    Parameters
    ----------
    data, params
        Fourier data, and a value for each of their free parameters.
    sky
        As for `FourierData.draw`, pulsar terms included; None is isotropic.
    frequency_bins
        The bins that have this sky, counted from 0; the others are isotropic. By default all.

    Returns
    -------
    float
        ln L (eq-likelihood), with the Fourier coefficients marginalised.
    """
    require_kind(data, FourierData, "FourierData, as from Correlator.fourier_data,")
    if frequency_bins is not None:
        if isinstance(sky, Mapping):
            raise InputError("give a sky for each bin, or one sky and frequency_bins, not both")
        sky = (
            dict.fromkeys(np.atleast_1d(frequency_bins).tolist(), sky) if sky is not None else None
        )
    common, red = data.spectra(data._values(params))
    everywhere, by_bin = sky_correlations(sky, data.positions, common.size)
    auto = np.array([by_bin.get(k, everywhere).diagonal() for k in range(common.size)]).T
    (X,), (Z,), (uncorrelated,) = data.solve(data.whitened, (auto * common)[:, None], red[:, None])

    root, eigen = np.sqrt(np.repeat(common, 2)), Modes.of(X, Z, common)
    kept = eigen.values * auto.max(axis=1)[:, None] > _EXACT
    modes = eigen.vectors[kept] * np.sqrt(eigen.values[kept])[:, None]
    changes = [(slice(2 * k, 2 * k + 2), matrix - everywhere) for k, matrix in by_bin.items()]
    terms = [(slice(None), everywhere), *changes]
    return float(uncorrelated + correlation_factor(X * root, modes, np.nonzero(kept)[0], terms))


@dataclass(frozen=True)
class Modes:
    """The eigenmodes of Z, and X along them, in units in which some common spectrum is 1.

    Adding t of that spectrum to a pulsar's noise divides both λ and x by 1 + λt.
    """

    #: λ and x, each of shape (..., n_pulsars, n_modes).
    values: Array
    x: Array
    #: An eigenvector in each row, shape (..., n_pulsars, n_modes, n_columns).
    vectors: Array

    @classmethod
    def of(cls, X: Array, Z: Array, spectrum: Array) -> Modes:
        """Decompose X and Z, with any leading axes; `spectrum` has each bin's variance in s²."""
        root = np.sqrt(np.repeat(spectrum, 2))
        values, vectors = np.linalg.eigh(Z * root * root[:, None])
        x = np.einsum("...k,...kj->...j", X * root, vectors)
        return cls(values.clip(min=0), x, np.ascontiguousarray(vectors.swapaxes(-1, -2)))

    def __getitem__(self, index: Any) -> Modes:
        return Modes(self.values[index], self.x[index], self.vectors[index])

    def log_factor(
        self, correlations: Array, present: Array | float, dtype: type = np.float32
    ) -> float:
        """Return ln Λ of Γ, given the common power that X and Z already count as noise.

        Both are in units of the spectrum, and `present` may have an entry for each pulsar.
        Modes that hardly measure the background count in X but not in B, which is many times
        quicker. B has the precision `dtype`. It is well conditioned, so single precision gives ln Λ
        to about six digits, and saves up to 40% of the time.
        """
        auto = correlations.diagonal()
        gain = 1 / (1 + self.values * (auto - present)[:, None]).clip(min=_LEAST_GROWTH)
        X, values = ((self.x * gain)[:, None] @ self.vectors)[:, 0], self.values * gain
        kept = values * auto[:, None] > _WEAK
        modes = (self.vectors[kept] * np.sqrt(values[kept])[:, None]).astype(dtype)
        return correlation_factor(X, modes, np.nonzero(kept)[0], [(slice(None), correlations)])


def correlation_factor(
    X: Array, modes: Array, owners: Array, terms: Sequence[tuple[slice, Array]]
) -> float:
    """Return the log of the factor, with X and L in units in which the background's φ is 1.

    `modes` has the columns of L as rows, and `owners` the pulsar of each, in rising order. K is the
    sum of `terms`, each a matrix Γ on some Fourier columns, whose diagonal is ignored. B has the
    precision of `modes`.
    """
    pull = np.zeros_like(X)  # K X
    for columns, matrix in terms:
        pull[:, columns] += matrix @ X[:, columns] - matrix.diagonal()[:, None] * X[:, columns]
    if not len(modes):
        return float(np.vdot(X, pull)) / 2
    require_memory(3 * len(modes) ** 2, f"the likelihood of {len(modes):,} modes")
    B = reduce(operator.iadd, (_between(modes[:, columns], owners, orf) for columns, orf in terms))
    np.fill_diagonal(B, 1)
    upper, failed = get_lapack_funcs("potrf", [B])(B.T, clean=False, overwrite_a=True)
    if failed:
        raise InputError("the sky's correlations are not positive semidefinite")
    v = np.einsum("ik,ik->i", modes, pull[owners])
    white = get_blas_funcs("trsv", [B])(upper, v, trans=1).astype(float)
    half_log_det = np.log(upper.diagonal(), dtype=float).sum()
    return float((np.vdot(X, pull) - white @ white) / 2 - half_log_det)


def _between(modes: Array, owners: Array, matrix: Array) -> Array:
    """Return the lower triangle of Lᵀ K L: Γ_ab times the overlap of a mode of a with one of b."""
    counts = np.bincount(owners, minlength=len(matrix))
    off_diagonal = (matrix - np.diag(matrix.diagonal())).astype(modes.dtype)
    between = off_diagonal.repeat(counts, 1).repeat(counts, 0)
    between *= get_blas_funcs("syrk", [modes])(1.0, modes).T
    return between
