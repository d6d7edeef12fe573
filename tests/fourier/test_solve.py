"""One pulsar's factorisation, X, Z and likelihood, against their formulas in plain NumPy."""

import numpy as np
import pytest

from enterprise_anis.fourier import solve
from enterprise_anis.fourier.pulsar import FourierPulsar


def direct(R, phi, y, n):
    C = np.eye(len(R)) + R @ phi @ R.T
    inverse, F = np.linalg.inv(C), R[:, :n]
    return F.T @ inverse @ y, F.T @ inverse @ F, -(y @ inverse @ y + np.linalg.slogdet(C)[1]) / 2


def assert_same(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        assert np.allclose(ours, theirs, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("rank", [1, 3, 6, 7, 8])
def test_the_compiled_factorisation_and_its_fallback(rank):
    rng = np.random.default_rng(rank)
    R, y = np.triu(rng.normal(size=(rank, 8))), rng.normal(size=(2, rank))
    phi = rng.exponential(size=(2, 8))
    X, Z = np.empty((2, 4)), np.empty((2, 4, 4))
    log_likelihoods = solve._each_by_cholesky(R, phi, y, X, Z)
    for i in range(2):
        expected = direct(R, np.diag(phi[i]), y[i], 4)
        assert_same((X[i], Z[i], log_likelihoods[i]), expected)
        assert_same(solve.solve(R, np.diag(phi[i]), y[i], 4), expected)


def test_a_loud_shared_column_keeps_its_digits():
    R, phi, y = np.array([[1.0, 1], [0, 1]]), np.array([[0, 1e20]]), np.array([[1.0, -1]])
    X, Z = np.empty((1, 1)), np.empty((1, 1, 1))
    assert np.isnan(solve._each_by_cholesky(R, phi, y, X, Z)[0])
    # C has the eigenvalue 1 along (1, −1), and 2e20 along (1, 1).
    (log_likelihood,) = solve.solve_all(R, phi, y, X, Z)
    assert [X.item(), Z.item(), log_likelihood] == pytest.approx([1, 0.5, -1 - np.log(2e20) / 2])


@pytest.mark.parametrize("n_toas", [3, 20])
def test_the_factor_gives_back_the_fourier_data(n_toas):
    rng = np.random.default_rng(0)
    T, r = rng.normal(size=(n_toas, 6)) * np.logspace(3, 8, 6), rng.normal(size=n_toas)
    pulsar = FourierPulsar.of(T.T @ T, None, None)
    R, y = pulsar.R, pulsar.whitening @ (T.T @ r)
    assert np.array_equal(R, np.triu(R))
    assert np.allclose(R.T @ R, T.T @ T, rtol=1e-8, atol=0)
    assert np.allclose(R.T @ y, T.T @ r, rtol=1e-6, atol=0)
