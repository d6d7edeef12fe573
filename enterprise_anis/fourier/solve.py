"""X, Z and the likelihood of one pulsar at one noise draw: one small factorisation.

With TNT = Rᵀ R for an upper triangular R, and TNr = Rᵀ y, the Woodbury identities of
Pol et al. 2022, appendix A, become

    Z = R_Fᵀ C⁻¹ R_F,   X = R_Fᵀ C⁻¹ y,   C = 1 + R φ Rᵀ,

where R_F holds the first columns of R, those of the common process. In this form Z is a sum of
squares, not a difference, so it cannot turn negative however little a pulsar says.
"""

import math

import numpy as np
import scipy.linalg

from ..core.numerics import compiled, symmetric_root
from ..core.records import Array


def solve(R: Array, phi: Array, y: Array, n_common: int) -> tuple[Array, Array, float]:
    """Return X and Z of the first `n_common` columns, and the log-likelihood up to a constant.

    The prior `phi` is a vector of variances, or a dense covariance.
    """
    X, Z = np.empty(n_common), np.empty((n_common, n_common))
    if phi.ndim == 1:
        log_likelihood = _by_cholesky(R, phi, y, X, Z)
        if not math.isnan(log_likelihood):
            return X, Z, log_likelihood
    # A QR factorisation never forms C, so loud and nearly dependent columns cannot drown its 1.
    root = R * np.sqrt(phi) if phi.ndim == 1 else R @ symmetric_root(phi)
    lower = np.linalg.qr(np.vstack([root.T, np.eye(len(R))])).R.T
    white = scipy.linalg.solve_triangular(lower, np.column_stack([R[:, :n_common], y]), lower=True)
    both = white.T @ white
    log_likelihood = -both[-1, -1] / 2 - np.log(np.abs(lower.diagonal())).sum()
    return both[-1, :-1], both[:-1, :-1], float(log_likelihood)


def solve_all(R: Array, phi: Array, y: Array, X: Array, Z: Array) -> Array:
    """Fill in X and Z for each row of `phi` and `y`, and return the log-likelihoods."""
    log_likelihoods = _each_by_cholesky(R, phi, np.ascontiguousarray(y), X, Z)
    for i in np.isnan(log_likelihoods).nonzero()[0]:
        X[i], Z[i], log_likelihoods[i] = solve(R, phi[i], y[i].copy(), X.shape[1])
    return log_likelihoods


@compiled
def _each_by_cholesky(R: Array, phi: Array, y: Array, X: Array, Z: Array) -> Array:
    n = X.shape[1]
    log_likelihoods, vector, matrix = np.empty(len(y)), np.empty(n), np.empty((n, n))
    for i in range(len(y)):
        log_likelihoods[i] = _by_cholesky(R, phi[i], y[i], vector, matrix)
        for c in range(n):
            X[i, c] = vector[c]
            for d in range(n):
                Z[i, c, d] = matrix[c, d]
    return log_likelihoods


@compiled
def _by_cholesky(R: Array, phi: Array, y: Array, X: Array, Z: Array) -> float:
    """Fill in X and Z through C = V Vᵀ; return NaN if that would lose too many digits.

    V is upper triangular like R, so V⁻¹ R_F is a small triangle. It is built from the last column
    to the first, with the entries of C formed on the way. R may have fewer rows than columns.
    """
    (rank, k), n = R.shape, len(X)
    V, row, u = np.zeros((rank, k)), np.empty(k), np.zeros(k)
    log_likelihood = 0.0
    for j in range(rank - 1, -1, -1):
        weighted, own, factor, solved = row[j + 1 :], R[j, j + 1 :], V[j, j + 1 :], u[j + 1 :]
        variances = phi[j + 1 :]
        diagonal, known, data = 1 + phi[j] * R[j, j] ** 2, 0.0, y[j]
        for l in range(k - j - 1):
            weighted[l] = own[l] * variances[l]
            diagonal += weighted[l] * own[l]
            known += factor[l] ** 2
            data -= factor[l] * solved[l]
        if not diagonal - known > 1e-6 * diagonal:
            return np.nan
        V[j, j] = 1 / math.sqrt(diagonal - known)  # the diagonal is stored inverted
        u[j] = data * V[j, j]
        log_likelihood += math.log(V[j, j]) - u[j] ** 2 / 2
        for i in range(0, j, 2):  # two rows a pass, to share the loads of row j
            m = min(i + 1, j - 1)
            Ri, Rm, Vi, Vm = R[i, j + 1 :], R[m, j + 1 :], V[i, j + 1 :], V[m, j + 1 :]
            first, second = R[i, j] * phi[j] * R[j, j], R[m, j] * phi[j] * R[j, j]
            for l in range(k - j - 1):
                first += Ri[l] * weighted[l] - Vi[l] * factor[l]
                second += Rm[l] * weighted[l] - Vm[l] * factor[l]
            V[i, j], V[m, j] = first * V[j, j], second * V[j, j]

    W = np.empty((n, n))  # row c is column c of V⁻¹ R_F
    for c in range(n):
        X[c] = 0
        last = min(c, rank - 1)
        for i in range(last, -1, -1):
            total, factor, solved = R[i, c], V[i, i + 1 :], W[c, i + 1 :]
            for l in range(last - i):
                total -= factor[l] * solved[l]
            W[c, i] = total * V[i, i]
            X[c] += W[c, i] * u[i]
        for d in range(c + 1):
            total = 0.0
            for i in range(min(d + 1, rank)):
                total += W[c, i] * W[d, i]
            Z[c, d] = Z[d, c] = total
    return log_likelihood
