"""Reducing one pulsar's TOAs to one number for each column of its Gaussian processes.

Let N̄ be the white noise plus every process whose prior is fixed, above all the timing model, and T
the columns of the remaining processes. The reduction is an upper triangular R and a vector y with

    Tᵀ N̄⁻¹ T = Rᵀ R,   Tᵀ N̄⁻¹ r = Rᵀ y.

It is found by whitening T, projecting the fixed columns out of it, and factoring what is left as Q
R. Then y is Qᵀ times the whitened residuals. Tᵀ N̄⁻¹ T itself is never formed, since that would
square the condition number.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from ..core.records import Array
from .whitening import Whitener

#: A prior variance above this stands for an unbounded one; enterprise uses 1e40.
IMPROPER = 1e30
#: `project_out` works through the TOAs in runs of this many.
_RUN = 512


@dataclass(frozen=True)
class Reduction:
    """R, and the map from residuals to y."""

    #: Upper triangular, in 1/s, shape (n_columns, n_columns).
    R: Array
    #: Q, as LAPACK's Householder reflectors and their block factors.
    reflectors: tuple[Array, Array]
    whiten: Whitener

    @classmethod
    def build(cls, whiten: Whitener, fixed: Array, variances: Array, live: Array) -> Reduction:
        """Return the reduction of one pulsar.

        Parameters
        ----------
        whiten
            Applies the inverse square root of the white noise.
        fixed
            The columns to marginalise, shape (n_toas, n_fixed).
        variances
            Their prior variances, shape (n_fixed,); `IMPROPER` or more for an unbounded one.
        live
            T, the columns to keep, shape (n_toas, n_columns).
        """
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
        """Return y, shape (n_columns,), for residuals in seconds, shape (n_toas,)."""
        white = np.zeros((len(self.reflectors[0]), 1))
        white[: len(residuals)] = self.whiten(residuals[:, None])
        return self.turn(white)[: len(self.R), 0].copy()

    def turn(self, columns: Array, back: bool = False) -> Array:
        """Return Qᵀ times some whitened columns, or with `back` Q times them.

        Q is square. After Qᵀ, the first n_columns rows are the part that lies in the span of T.
        """
        return np.asarray(lapack.dgemqrt(*self.reflectors, columns, trans="N" if back else "T")[0])


def with_priors(nuisance: Array, variances: Array) -> Array:
    """Return whitened nuisance columns with a further row for each that has a proper prior.

    A Gaussian prior is equivalent to one more measurement, of zero, of the column's coefficient.
    With the column scaled to a prior variance of 1, that row is a row of the identity. Projecting
    out the longer columns then marginalises them under their priors. `nuisance` is scaled in place.
    """
    proper = np.flatnonzero(variances < IMPROPER)
    if not proper.size:
        return nuisance
    nuisance[:, proper] *= np.sqrt(variances[proper])
    return np.vstack([nuisance, np.eye(len(variances))[proper]])


def project_out(nuisance: Array, basis: Array) -> tuple[Array, int]:
    """Remove from the columns of `basis` their least-squares fit by those of `nuisance`.

    That is B − M (Mᵀ M)⁻¹ Mᵀ B, for M = `nuisance` and B = `basis`. It uses the normal equations,
    repeated until their rounding error is gone, or an SVD if M is too near to singular for those.

    Parameters
    ----------
    nuisance
        Shape (n_rows, n_fixed).
    basis
        Shape (n_rows, n_columns). It may be overwritten.

    Returns
    -------
    remainder : numpy.ndarray
        The part of `basis` that is orthogonal to `nuisance`.
    rank : int
        The rank of `nuisance`.
    """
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

    # Mᵀ M is scaled to a unit diagonal. Past a condition number of 1e13, too few digits are left.
    lengths = np.sqrt(gram.diagonal())
    scale = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)[:, None]
    gram = gram * scale * scale.T + np.diag(lengths == 0)
    upper, failed = lapack.dpotrf(gram)
    if failed or lapack.dpocon(upper, np.abs(gram).sum(0).max())[0] < 1e-13:
        span = scipy.linalg.orth(nuisance * scale.T, rcond=1e-13)
        return basis - span @ (span.T @ basis), span.shape[1]

    def fitted(columns: Array) -> Array:
        """Return M (Mᵀ M)⁻¹ Mᵀ times some columns."""
        overlap = np.zeros((len(gram), columns.shape[1]))
        for rows, used, block in runs:
            overlap[used] += block.T @ columns[rows]
        weights = scale * scipy.linalg.cho_solve((upper, False), scale * overlap)
        return np.vstack([block @ weights[used] for _, used, block in runs])

    # The sum of the normalised columns serves as a probe of whether any fit is left to remove.
    for _ in range(4):
        basis -= fitted(basis)
        probe = basis @ np.einsum("ij,ij->j", basis, basis).clip(min=1e-200)[:, None] ** -0.5
        if np.linalg.norm(fitted(probe)) < 1e-10:
            break
    return basis, int(np.count_nonzero(lengths))
