"""One pulsar's TOAs, reduced to what its remaining Gaussian processes can see.

With N̄ the white noise plus everything whose prior is fixed (above all the timing model) and T
the remaining basis, Tᵀ N̄⁻¹ T = Rᵀ R and Tᵀ N̄⁻¹ r = Rᵀ y. The Woodbury identities of Pol et
al. 2022, appendix A, then become

    Z = R_Fᵀ C⁻¹ R_F,   X = R_Fᵀ C⁻¹ y,   C = 1 + R φ Rᵀ,

where R_F holds the common process's columns. In this form Z is a sum of squares, not a
difference, so it cannot turn negative however little a pulsar says.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.linalg import blas, lapack

from ..core.numerics import symmetric_root
from ..core.records import Array
from .whitening import Whitener

#: A prior variance above this stands for an unbounded one; enterprise uses 1e40.
IMPROPER = 1e30


@dataclass(frozen=True)
class Reduction:
    """R, and the map from residuals to y."""

    R: Array
    Q: Array
    whiten: Whitener

    @classmethod
    def build(cls, whiten: Whitener, fixed: Array, variances: Array, live: Array) -> "Reduction":
        """Marginalise the columns `fixed`, of prior `variances`, and factor the columns `live`."""
        nuisance, basis = whiten(fixed), whiten(live)
        proper = np.flatnonzero(variances < IMPROPER)
        if proper.size:  # a Gaussian prior is one more measurement, of zero, for its column
            nuisance[:, proper] *= np.sqrt(variances[proper])
            nuisance = np.vstack([nuisance, np.eye(len(variances))[proper]])
            basis = np.vstack([basis, np.zeros((proper.size, basis.shape[1]))])
        size = np.linalg.norm(basis)
        Q, R = scipy.linalg.qr(_project_out(nuisance, basis), mode="economic", check_finite=False)
        if np.linalg.norm(R) < 1e-13 * size:
            R[:] = 0  # nothing but rounding is left
        return cls(np.asfortranarray(R), Q[: len(live)], whiten)

    def data(self, residuals: Array) -> Array:
        """Return y for residuals in seconds."""
        return self.Q.T @ self.whiten(residuals[:, None])[:, 0]

    def factor(self, phi: Array) -> Array:
        """Return a lower triangular L with L Lᵀ = C, for a diagonal or a dense prior φ."""
        root = self.R * np.sqrt(phi) if phi.ndim == 1 else self.R @ symmetric_root(phi)
        C = blas.dsyrk(1.0, root, lower=True)
        diagonal = C.diagonal() + 1
        np.fill_diagonal(C, diagonal)
        L, failed = lapack.dpotrf(C, lower=True, overwrite_a=True, clean=False)
        if failed or (diagonal / L.diagonal() ** 2).max() > 1e6:
            # Loud, nearly dependent columns drown the 1 in C; a QR never forms that sum.
            return np.linalg.qr(np.vstack([root.T, np.eye(len(root))])).R.T
        return L

    def products(self, phi: Array, y: Array, n_common: int) -> tuple[Array, Array]:
        """Return X and Z for the first `n_common` columns."""
        right = np.empty((len(y), n_common + 1), order="F")
        right[:, :-1], right[:, -1] = self.R[:, :n_common], y
        solved = blas.dtrsm(1.0, self.factor(phi), right, lower=True, overwrite_b=True)
        both = solved.T @ solved
        return both[-1, :-1], both[:-1, :-1]

    def log_likelihood(self, phi: Array, y: Array) -> float:
        """Return the log-likelihood, up to a constant that φ does not change."""
        L = self.factor(phi)
        whitened = blas.dtrsv(L, y, lower=True)
        return float(-whitened @ whitened / 2 - np.log(np.abs(L.diagonal())).sum())


def _project_out(nuisance: Array, basis: Array) -> Array:
    """Return the part of `basis` that is orthogonal to the columns of `nuisance`."""
    if not nuisance.shape[1]:
        return basis
    gram = nuisance.T @ nuisance
    lengths = np.sqrt(gram.diagonal())
    scale = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    gram = gram * scale * scale[:, None] + np.diag(lengths == 0)
    upper, failed = lapack.dpotrf(gram)
    inverse_condition = 0.0 if failed else lapack.dpocon(upper, np.abs(gram).sum(0).max())[0]
    if inverse_condition > 1e-13:
        # Normal equations are the quick way; each repeat removes their error again.
        for _ in range(2 if inverse_condition > 1e-10 else 4):
            overlap = scale[:, None] * (nuisance.T @ basis)
            basis -= nuisance @ (scale[:, None] * scipy.linalg.cho_solve((upper, False), overlap))
        return basis
    span = scipy.linalg.orth(nuisance * scale, rcond=1e-13)
    return basis - span @ (span.T @ basis)
