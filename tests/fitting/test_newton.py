"""The compiled steps of the square-root fit, each against its formula in plain NumPy."""

import numpy as np
import pytest
import scipy.optimize

from enterprise_anis.fitting import multistart, newton

N, M = 5, 9


@pytest.fixture(params=range(3))
def problem(request):
    """Symmetric matrices H_c, their quartic, data y and a point b."""
    rng = np.random.default_rng(request.param)
    tensor = rng.normal(size=(M, N, N))
    tensor += tensor.swapaxes(1, 2)
    return tensor, multistart.Quartic.build(tensor), 5 * rng.normal(size=M), rng.normal(size=N)


def value(b, tensor, y):
    return np.sum((tensor @ b @ b - y) ** 2)


def test_the_hessian(problem):
    tensor, quartic, y, b = problem
    J, r = tensor @ b, tensor @ b @ b - y
    flat, hessian = np.empty(N * M), np.zeros((N, N))
    newton._combine(b, quartic.H, flat)
    assert np.allclose(flat.reshape(N, M), J.T) and newton.dot(r, y) == pytest.approx(r @ y)
    newton._curvature(quartic.packed, r, np.empty(quartic.packed.shape[1]), hessian)
    newton._add_gram(flat.reshape(N, M), hessian)
    assert np.allclose(hessian, np.tril(2 * J.T @ J + np.tensordot(r, tensor, 1)))


def test_the_newton_step_is_damped_only_if_the_hessian_is_not_definite(problem):
    tensor, _, _, b = problem
    for hessian, definite in (tensor[0] @ tensor[0] + np.eye(N), True), (tensor[0], False):
        lower, step = np.empty((N, N)), b.copy()
        convex, shift = newton._factor(hessian, 0.0, lower)
        newton._solve(lower, step)
        damped = hessian + shift * np.eye(N)
        assert convex == definite == (shift == 0) and np.linalg.eigvalsh(damped)[0] > 0
        assert np.allclose(step, np.linalg.solve(damped, b))


def test_a_descent_ends_at_a_minimum(problem):
    tensor, quartic, y, b = problem
    reached, row = newton.descend(quartic.H, quartic.packed, y, b, np.empty((0, N)), 1e-13, 400)
    assert row == -1 and reached == pytest.approx(value(b, tensor, y))
    polished = scipy.optimize.minimize(value, b + 1e-3, args=(tensor, y))
    assert polished.fun == pytest.approx(reached, abs=1e-6)


@pytest.mark.parametrize("lowest", [-0.3, -0.1, 0.1])
def test_the_certificate_is_a_positive_semidefinite_curvature(problem, lowest):
    tensor, _, _, b = problem
    tensor[0], r = np.eye(N), np.linspace(0, 9, M)
    r[0] = lowest - np.linalg.eigvalsh(np.tensordot(r, tensor, 1))[0]  # of S = Σ r_c H_c
    quartic, y = multistart.Quartic.build(tensor), tensor @ b @ b - r
    for allowed in 0.0, 0.2:
        certified = newton.is_global(quartic.H, quartic.packed, y, b, 2 * allowed * (b @ b))
        assert certified == (lowest > -allowed)


def test_the_search_keeps_the_best_of_its_starts(problem):
    tensor, quartic, y, _ = problem
    ends = multistart.start_table(12, N).copy()
    for b in ends:
        newton.descend(quartic.H, quartic.packed, y, b, ends[:0], 1e-13, 400)
    best = min(value(b, tensor, y) for b in ends)
    found = quartic.minimise(y, n_starts=12)
    assert found.value == pytest.approx(best, abs=1e-3) == value(found.b, tensor, y)


def test_a_minimum_is_far_below_only_if_it_is_so_against_all_others():
    assert multistart._far_below(10.0, np.array([81.0, 500]))
    assert not multistart._far_below(10.0, np.array([500, 79.0]))
