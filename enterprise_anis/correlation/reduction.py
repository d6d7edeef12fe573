"""One pulsar's TOAs, reduced to what its remaining Gaussian processes can see.

With N̄ the white noise plus everything whose prior is fixed (above all the timing model) and T
the remaining basis, Tᵀ N̄⁻¹ T = Rᵀ R and Tᵀ N̄⁻¹ r = Rᵀ y. R is upper triangular.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from ..core.records import Array
from .whitening import Whitener

#: A prior variance above this stands for an unbounded one; enterprise uses 1e40.
IMPROPER = 1e30
_RUN = 512


@dataclass(frozen=True)
class Reduction:
    """R, and the map from residuals to y."""

    R: Array
    #: The orthogonal factor, as LAPACK's reflectors and their block factors.
    reflectors: tuple[Array, Array]
    whiten: Whitener

    @classmethod
    def build(cls, whiten: Whitener, fixed: Array, variances: Array, live: Array) -> "Reduction":
        """Marginalise the columns `fixed`, of prior `variances`, and factor the columns `live`."""
        nuisance, basis = with_priors(whiten(fixed), variances), whiten(live)
        if extra := len(nuisance) - len(basis):
            basis = np.vstack([basis, np.zeros((extra, basis.shape[1]))])
        size, k = np.linalg.norm(basis), basis.shape[1]
        remainder = np.zeros((max(len(basis), k), k), order="F")  # few TOAs still give a square R
        remainder[: len(basis)] = project_out(nuisance, basis)[0]
        reflectors, blocks, _ = lapack.dgeqrt(min(k, 16), remainder, overwrite_a=True)
        R = np.ascontiguousarray(np.triu(reflectors[:k]))
        if np.linalg.norm(R) < 1e-13 * size:
            R[:] = 0  # nothing but rounding is left
        return cls(R, (reflectors, blocks), whiten)

    def data(self, residuals: Array) -> Array:
        """Return y for residuals in seconds."""
        white = np.zeros((len(self.reflectors[0]), 1))
        white[: len(residuals)] = self.whiten(residuals[:, None])
        return self.turn(white)[: len(self.R), 0].copy()

    def turn(self, columns: Array, back: bool = False) -> Array:
        """Turn whitened columns so that their first rows are those of R and y, or back."""
        return np.asarray(lapack.dgemqrt(*self.reflectors, columns, trans="N" if back else "T")[0])


def with_priors(nuisance: Array, variances: Array) -> Array:
    """Add a row for each proper prior, which is one more measurement, of zero, for its column."""
    proper = np.flatnonzero(variances < IMPROPER)
    if not proper.size:
        return nuisance
    nuisance[:, proper] *= np.sqrt(variances[proper])
    return np.vstack([nuisance, np.eye(len(variances))[proper]])


def project_out(nuisance: Array, basis: Array) -> tuple[Array, int]:
    """Return the part of `basis` that is orthogonal to `nuisance`, and the rank of that."""
    if not nuisance.shape[1]:
        return basis, 0
    # Most columns (DMX, jumps, ECORR) are zero outside a short time, so each run of TOAs keeps
    # only those that it touches.
    runs = []
    gram = np.zeros((nuisance.shape[1],) * 2)
    for start in range(0, len(nuisance), _RUN):
        rows = slice(start, start + _RUN)
        used = np.flatnonzero((nuisance[rows] != 0).any(axis=0))
        block = nuisance[rows].take(used, axis=1)
        gram[np.ix_(used, used)] += block.T @ block
        runs.append((rows, used, block))
    lengths = np.sqrt(gram.diagonal())
    scale = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)[:, None]
    gram = gram * scale * scale.T + np.diag(lengths == 0)
    upper, failed = lapack.dpotrf(gram)
    if failed or lapack.dpocon(upper, np.abs(gram).sum(0).max())[0] < 1e-13:
        span = scipy.linalg.orth(nuisance * scale.T, rcond=1e-13)
        return basis - span @ (span.T @ basis), span.shape[1]

    def fitted(columns: Array) -> Array:
        overlap = np.zeros((len(gram), columns.shape[1]))
        for rows, used, block in runs:
            overlap[used] += block.T @ columns[rows]
        weights = scale * scipy.linalg.cho_solve((upper, False), scale * overlap)
        return np.vstack([block @ weights[used] for _, used, block in runs])

    for _ in range(4):  # normal equations are quick; one probe tells if their error is still there
        basis -= fitted(basis)
        probe = basis @ np.einsum("ij,ij->j", basis, basis).clip(min=1e-200)[:, None] ** -0.5
        if np.linalg.norm(fitted(probe)) < 1e-10:
            break
    return basis, int(np.count_nonzero(lengths))
