"""Each compiled kernel and fast form of the likelihood, against its formula in plain NumPy."""

import numpy as np
import pytest
import scipy.linalg
from helpers import directions
from scipy.special import logsumexp

import enterprise_anis as ea
from enterprise_anis.fourier.priors import Prior
from enterprise_anis.likelihood import low_rank
from enterprise_anis.likelihood.auto_power import AutoPower
from enterprise_anis.likelihood.earth import EarthTerms
from enterprise_anis.likelihood.exact import Modes
from enterprise_anis.likelihood.low_rank import Hypotheses
from enterprise_anis.likelihood.pattern import PatternTerms
from enterprise_anis.likelihood.sky_density import _picked
from enterprise_anis.likelihood.strengths import Strengths
from enterprise_anis.noise.added_power import added_power_of_array
from enterprise_anis.noise.ladder import Ladder
from enterprise_anis.searches.significance import _turn

FRACTIONS = np.array([0, 0.3, 0.98])[:, None] * np.ones(2)


def dense_factor(x, z, earth, auto, present):
    """ln L of correlated pulsars less that of uncorrelated ones, for the estimates d = x/z."""
    variance, scale = 1 / z, np.ones(len(z))
    if present is None:
        scale = np.sqrt(np.minimum(1, variance / 2 / earth.diagonal()))
    else:
        variance = variance + auto - present
    C = earth * scale * scale[:, None]
    np.fill_diagonal(C, variance)
    d = x / z
    together = d @ np.linalg.solve(C, d) + np.linalg.slogdet(C)[1]
    return (np.sum(d**2 / variance + np.log(variance)) - together) / 2


def problem(n, auto_power):
    rng = np.random.default_rng(n)
    earth = EarthTerms.build(directions(n), directions(2, 1)).weighted(rng.random(n))
    z = rng.uniform(0.01, 0.9, (3, n))
    present = rng.uniform(0.5, 1, n) if auto_power else None
    hypotheses = Hypotheses(1.3 * (1 - FRACTIONS), 1.3 * FRACTIONS, present)
    return earth, rng.normal(size=z.shape) * np.sqrt(z), z, hypotheses


@pytest.mark.parametrize("auto_power", [True, False])
@pytest.mark.parametrize("n", [3, 21, 300])
def test_the_low_rank_factor_is_the_dense_one_of_its_earth_terms(n, auto_power):
    earth, x, z, skies = problem(n, auto_power)
    found, U = earth.log_factor(x, z, skies), earth.short_root.astype(float)
    for (k, p), value in np.ndenumerate(found):
        alpha, s, F = skies.background[k, p], skies.source[k, p], earth.antenna[..., p]
        matrix, auto = alpha * U @ U.T + s * F.T @ F, alpha + 2 * s * (F**2).sum(axis=0)
        each = (dense_factor(*mode, matrix, auto, skies.present) for mode in zip(x, z, strict=True))
        assert value == pytest.approx(sum(each), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("auto_power", [True, False])
def test_so_is_the_factor_of_a_whole_sky(auto_power):
    earth, x, z, skies = problem(9, auto_power)
    terms = PatternTerms.build(earth.positions, ea.Sky.hotspot(10, 20, fraction=0.9))
    skies = Hypotheses(skies.background[:, :1], skies.source[:, :1], skies.present)
    for k, value in enumerate(terms.log_factor(x, z, skies)[:, 0]):
        matrix = skies.background[k] * terms.isotropic + skies.source[k] * terms.pattern
        given = matrix, 2 * matrix.diagonal(), skies.present
        assert value == pytest.approx(sum(dense_factor(*m, *given) for m in zip(x, z, strict=True)))


@pytest.mark.parametrize("auto_power", [True, False])
def test_a_pulsars_share_is_what_the_factor_loses_without_it(auto_power):
    earth, x, z, skies = problem(9, auto_power)
    without = [earth.log_factor(x * used, z * used, skies) for used in 1 - np.eye(9)]
    expected = earth.log_factor(x, z, skies) - without
    assert earth.pulsar_shares(x, z, skies) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("n", [1, 8, 19])
def test_the_matrix_product(n):
    rng, out = np.random.default_rng(0), np.ones((5, 7), np.float32)
    left, right = rng.random((5, n), np.float32), rng.random((n, 7), np.float32)
    low_rank._matrix_product(left, right, out)
    assert out == pytest.approx(left @ right, rel=1e-5)


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-4), (np.float64, 1e-9)])
def test_the_correlation_factor_of_loud_pulsars_is_the_dense_one(dtype, error):
    rng, (n, k) = np.random.default_rng(0), (20, 12)
    orf = (ea.Sky.point(30, 10, 0.9) + 0.1 * ea.Sky.isotropic()).correlations(directions(n))
    noise = [root @ root.T for root in rng.normal(0, 0.03, (n, k, k))]
    C = np.kron(orf, np.eye(k)) + scipy.linalg.block_diag(*noise)
    d = np.linalg.cholesky(C) @ rng.normal(size=n * k)
    apart = C * np.kron(np.eye(n), np.ones((k, k)))
    together, alone = (d @ np.linalg.solve(M, d) + np.linalg.slogdet(M)[1] for M in (C, apart))
    Z = np.linalg.inv(np.array(noise) + np.eye(k))
    modes = Modes.of((Z @ d.reshape(n, k, 1))[..., 0], Z, np.ones(k // 2))
    assert modes.log_factor(orf, 1.0, dtype) == pytest.approx((alone - together) / 2, abs=error)


def test_the_likelihood_of_added_power():
    rng = np.random.default_rng(0)
    values, x, t = rng.random((9, 11)), rng.normal(size=(9, 11)), rng.uniform(-0.9, 1e3, (9, 4))
    growth = 1 + values[..., None] * t[:, None]
    expected = np.sum(x[..., None] ** 2 * t[:, None] / growth - np.log(growth), axis=(0, 1)) / 2
    assert added_power_of_array(values, x**2, t) == pytest.approx(expected)


def test_the_auto_power_is_the_integral_over_the_amplitude():
    rng, strengths = np.random.default_rng(0), Strengths.fractions(5)
    grid = Ladder.spanning(Prior("", -1.5, 0.5), -1.0, 1.0)
    source_power = EarthTerms.build(directions(10), directions(3, 1)).source_power
    noise, measured = rng.uniform(0.3, 3, (10, 1)), rng.uniform(1, 3, (10, 1))

    def curves(powers):  # those of six modes in each pulsar
        return -3 * (measured / (noise + powers) + np.log(noise + powers))

    found, mean = AutoPower(grid, strengths, source_power)(curves(grid.powers))
    powers = np.logspace(-3, 1, 2000)
    for k, f in enumerate(strengths.knots):
        log_p = np.array(
            [curves((1 - f + 2 * f * F2[:, None]) * powers).sum(axis=0) for F2 in source_power.T]
        )
        expected = logsumexp(log_p, axis=1) - logsumexp(curves(powers).sum(axis=0))
        assert found[k] - found[0] == pytest.approx(expected, abs=0.01)
        assert mean[k] == pytest.approx(
            np.exp(logsumexp(log_p, 1, powers) - logsumexp(log_p, 1)), rel=0.01
        )


def test_a_quantile_picks_its_red_noise_node():
    cumulative = np.tile([[0.2, 0.4, 1], [0.6, 0.8, 1]], (4, 1, 1))
    heights, quantiles = np.array([0, 0.5, 0.5, 1]), np.array([0.5, 0.5, 0.39, 0.999])
    assert _picked(cumulative, heights, quantiles).tolist() == [2, 1, 0, 2]


def test_phase_shifts_rotate_X_and_Z():
    rng = np.random.default_rng(0)
    X, Z, angles = rng.normal(size=(2, 6)), rng.normal(size=(2, 6, 6)), rng.uniform(0, 6, (2, 3))
    new_X, new_Z = np.empty_like(X), np.empty_like(Z)
    _turn(X, Z, np.cos(angles), np.sin(angles), new_X, new_Z)
    for a, row in enumerate(angles):
        Q = scipy.linalg.block_diag(
            *([[c, -s], [s, c]] for c, s in zip(np.cos(row), np.sin(row), strict=True))
        )
        assert new_X[a] == pytest.approx(Q @ X[a]) and new_Z[a] == pytest.approx(Q @ Z[a] @ Q.T)
