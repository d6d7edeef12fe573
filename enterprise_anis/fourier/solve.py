"""X, Z and the likelihood of one pulsar at given noise (eq-pulsar-likelihood of docs/method.md).

With TNT = Rᵀ R for an upper triangular R, and TNr = Rᵀ y, the Woodbury identities of
Pol et al. 2022, appendix A, become

    ln L = −½ yᵀ C⁻¹ y − ½ ln |C|,   X = R_Fᵀ C⁻¹ y,   Z = R_Fᵀ C⁻¹ R_F,   C = 1 + R φ Rᵀ,

where R_F holds the first columns of R, those of the common process. In this form Z is a sum of
squares, not a difference, so it cannot turn negative however little a pulsar says.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg

from ..core.numerics import compiled, symmetric_root
from ..core.records import Array

#: A Cholesky pivot is a difference. Below this share of C's diagonal it has lost six digits.
_SMALLEST_PIVOT = 1e-6


def solve(R: Array, phi: Array, y: Array, n_common: int) -> tuple[Array, Array, float]:
    """Return X, Z and ln L for one set of variances.

    Parameters
    ----------
    R
        In 1/s, upper triangular, shape (rank, n_columns).
    phi
        φ in s²: a variance for each column, or their dense covariance.
    y
        The whitened data, shape (rank,).
    n_common
        The number of leading columns for which X and Z are wanted.

    Returns
    -------
    X : ndarray
        In 1/s, shape (n_common,).
    Z : ndarray
        In 1/s², shape (n_common, n_common).
    log_likelihood : float
        Up to a constant of the data.
    """
    X, Z = np.empty(n_common), np.empty((n_common, n_common))
    if phi.ndim == 1:
        log_likelihood = _by_cholesky(R, phi, y, X, Z)
        if not math.isnan(log_likelihood):
            return X, Z, log_likelihood
    # A QR factorisation never forms C, so loud and nearly dependent columns cannot drown its 1.
    root = R * np.sqrt(phi) if phi.ndim == 1 else R @ symmetric_root(phi)
    lower = np.linalg.qr(np.vstack([root.T, np.eye(len(R))])).R.T  # C = lower lowerᵀ
    white = scipy.linalg.solve_triangular(lower, np.column_stack([R[:, :n_common], y]), lower=True)
    products = white.T @ white  # Z, bordered by X and yᵀ C⁻¹ y
    log_likelihood = -products[-1, -1] / 2 - np.log(np.abs(lower.diagonal())).sum()
    return products[-1, :-1], products[:-1, :-1], float(log_likelihood)


def solve_all(R: Array, phi: Array, y: Array, X: Array, Z: Array) -> Array:
    """Do as `solve` for n datasets of one pulsar, each with its own variances.

    Parameters
    ----------
    R
        In 1/s, upper triangular, shape (rank, n_columns).
    phi, y
        The variances in s², shape (n, n_columns), and the whitened data, shape (n, rank).
    X, Z
        Arrays to fill in, of shapes (n, n_common) and (n, n_common, n_common).

    Returns
    -------
    ndarray
        ln L, shape (n,).
    """
    log_likelihoods = _each_by_cholesky(R, phi, np.ascontiguousarray(y), X, Z)
    for i in np.flatnonzero(np.isnan(log_likelihoods)):
        X[i], Z[i], log_likelihoods[i] = solve(R, phi[i], y[i].copy(), X.shape[1])
    return log_likelihoods


@compiled
def _each_by_cholesky(R: Array, phi: Array, y: Array, X: Array, Z: Array) -> Array:
    """Call `_by_cholesky` for each dataset. X and Z may be strided, so it fills in copies."""
    n = X.shape[1]
    log_likelihoods, one_X, one_Z = np.empty(len(y)), np.empty(n), np.empty((n, n))
    for i in range(len(y)):
        log_likelihoods[i] = _by_cholesky(R, phi[i], y[i], one_X, one_Z)
        for c in range(n):
            X[i, c] = one_X[c]
            for d in range(n):
                Z[i, c, d] = one_Z[c, d]
    return log_likelihoods


@compiled
def _by_cholesky(R: Array, phi: Array, y: Array, X: Array, Z: Array) -> float:
    """Fill in X and Z, and return ln L; or return NaN if that would lose too many digits.

    C = V Vᵀ is factored with V *upper* triangular like R, from the last column to the first:

        V_jj² = C_jj − Σ_{l>j} V_jl²,   V_ij = (C_ij − Σ_{l>j} V_il V_jl) / V_jj   for i < j,

    with C_ij = δ_ij + Σ_{l≥j} R_il φ_l R_jl formed on the way. With u = V⁻¹ y,
    ln L = −½ uᵀ u − Σ ln V_jj. This is a fifth of a refitted null draw. Using the triangles makes
    it four times as quick as LAPACK, and two rows a pass take over a quarter off its time.
    """
    rank, n_columns = R.shape
    # V and u are padded with zeros to the width of R, so that one loop serves both sums. The
    # diagonal of V is stored inverted.
    V, u, scratch = np.zeros((rank, n_columns)), np.zeros(n_columns), np.empty(n_columns)
    log_likelihood = 0.0
    for j in range(rank - 1, -1, -1):
        # These hold the entries l > j. Loops that count from 0 are the ones that numba vectorises.
        R_j, V_j, later_phi, later_u = R[j, j + 1 :], V[j, j + 1 :], phi[j + 1 :], u[j + 1 :]
        R_j_phi = scratch[j + 1 :]
        C_jj, squares, residual = 1 + phi[j] * R[j, j] ** 2, 0.0, y[j]
        for l in range(len(R_j)):
            R_j_phi[l] = R_j[l] * later_phi[l]
            C_jj += R_j_phi[l] * R_j[l]
            squares += V_j[l] ** 2
            residual -= V_j[l] * later_u[l]
        if not C_jj - squares > _SMALLEST_PIVOT * C_jj:
            return np.nan
        V[j, j] = 1 / math.sqrt(C_jj - squares)
        u[j] = residual * V[j, j]
        log_likelihood += math.log(V[j, j]) - u[j] ** 2 / 2
        for i in range(0, j, 2):
            m = min(i + 1, j - 1)  # the second row of this pass; an odd last one is done twice
            R_i, R_m, V_i, V_m = R[i, j + 1 :], R[m, j + 1 :], V[i, j + 1 :], V[m, j + 1 :]
            sum_i, sum_m = R[i, j] * phi[j] * R[j, j], R[m, j] * phi[j] * R[j, j]
            for l in range(len(R_j)):
                sum_i += R_i[l] * R_j_phi[l] - V_i[l] * V_j[l]
                sum_m += R_m[l] * R_j_phi[l] - V_m[l] * V_j[l]
            V[i, j], V[m, j] = sum_i * V[j, j], sum_m * V[j, j]
    _fill_products(R, V, u, X, Z)
    return log_likelihood


@compiled
def _fill_products(R: Array, V: Array, u: Array, X: Array, Z: Array) -> None:
    """Set X = Wᵀ u and Z = Wᵀ W, for the triangle W = V⁻¹ R_F. V's diagonal is stored inverted."""
    rank, n = len(R), len(X)
    W_T = np.empty((n, n))  # row c is column c of W, which is zero beyond entry c
    for c in range(n):
        X[c] = 0
        last = min(c, rank - 1)
        for i in range(last, -1, -1):  # back substitution
            total, V_i, solved = R[i, c], V[i, i + 1 :], W_T[c, i + 1 :]
            for l in range(last - i):
                total -= V_i[l] * solved[l]
            W_T[c, i] = total * V[i, i]
            X[c] += W_T[c, i] * u[i]
        for d in range(c + 1):
            total = 0.0
            for i in range(min(d + 1, rank)):
                total += W_T[c, i] * W_T[d, i]
            Z[c, d] = Z[d, c] = total
