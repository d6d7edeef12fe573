import numpy as np
import pytest
from helpers import (
    assert_scatter,
    build_pta,
    directions,
    draw_residuals,
    hd,
    hd_matrix,
    make_array,
    true_values,
)

import enterprise_anis as ea
from enterprise_anis.pairs.covariance import pair_covariance

POSITIONS, ONES = directions(4), np.ones(6)


def test_covariance_is_the_four_point_function(correlator, params, pairs):
    for source in pairs, correlator.per_frequency(params)[1]:
        Z, gamma = source.Z, hd_matrix(source.positions)
        w, s, phi = (
            np.diag(np.repeat(v, 2))
            for v in (source.template.weights, source.template.shape, source.products.spectrum)
        )
        cross = [
            [Z[a] if a == b else gamma[a, b] * Z[a] @ phi @ Z[b] for b in range(14)]
            for a in range(14)
        ]
        covariance = source.covariance()
        for p, q in [(0, 0), (0, 1), (0, 13), (1, 13), (5, 60), (30, 47), (12, 90), (40, 17)]:
            (a, b), (c, d) = source.index[[p, q]]
            total = np.trace(w @ cross[b][d] @ w @ cross[c][a] + w @ cross[b][c] @ w @ cross[d][a])
            norms = np.trace(w @ Z[a] @ s @ Z[b]) * np.trace(w @ Z[c] @ s @ Z[d])
            assert covariance[p, q] * norms / total == pytest.approx(1)


def test_the_whole_covariance_of_pairs_in_any_order_is_the_plain_formula(pairs):
    products, rng = pairs.products.select(np.arange(5)), np.random.default_rng(0)
    index = rng.permuted(rng.permutation(np.column_stack(np.triu_indices(5, 1))), axis=1)
    Z, orf = products.Z, hd_matrix(pairs.positions[:5])
    w, phi = np.repeat(pairs.template.weights, 2), np.repeat(products.spectrum, 2)
    D = np.einsum("ab,aik,k,bkj->abij", orf, Z, phi, Z)
    D[range(5), range(5)] = Z
    D *= np.sqrt(np.outer(w, w))
    numerators = np.einsum("acij,bdij->abcd", D, D) + np.einsum("adij,bcij->abcd", D, D)
    a, b = index.T
    norm = np.einsum("i,pij,j,pji->p", w, Z[a], w, Z[b])
    expected = numerators[a, b][:, a, b] / np.outer(norm, norm)
    found = pair_covariance(products, pairs.template, index, orf)
    assert np.allclose(found, expected, rtol=1e-9, atol=0)


def test_ensemble_draws_have_the_predicted_mean_and_covariance(correlator, params, pairs):
    assert_scatter(pairs.draw(20_000), 10**-28.6 * hd(pairs), pairs.covariance())
    second = correlator.per_frequency(params)[1]
    assert_scatter(
        second.draw(20_000), second.products.spectrum[1] * hd(pairs), second.covariance()
    )


def test_simulated_toas_have_the_predicted_mean_and_covariance():
    psrs, rng = make_array(5), np.random.default_rng(0)
    correlator, params = ea.Correlator(psrs, build_pta(psrs)), true_values(psrs)
    pairs = correlator.pairs(params)
    rho = [
        correlator.with_residuals(draw_residuals(psrs, rng)).pairs(params).rho for _ in range(1500)
    ]
    assert_scatter(np.array(rho), 10**-28.6 * hd(pairs), pairs.covariance())


def test_an_injected_sky_sets_the_mean(pairs):
    clm = np.array([np.sqrt(4 * np.pi), 1, -1, 1])
    draws = pairs.draw(5000, sky=clm)
    expected = 10**-28.6 * ea.Harmonics(1).response(pairs.positions) @ clm
    assert np.abs((draws.mean(0) - expected) / draws.std(0)).max() < 5 / np.sqrt(5000)


def test_gaussian_draws_use_a_given_covariance(pairs):
    plain = ea.Pairs.from_arrays(pairs.positions, 2 * hd(pairs), pairs.sigma * 1e29)
    assert_scatter(plain.draw(5000), plain.rho, np.diag(plain.sigma**2))
    covariance = pairs.covariance() * 1e58
    given = ea.Pairs.from_arrays(pairs.positions, plain.rho, plain.sigma, covariance=covariance)
    assert_scatter(given.draw(5000), plain.rho, covariance)
    with pytest.raises(ea.InputError, match="needs X and Z or a covariance"):
        ea.fit(plain, ea.Harmonics(1), pair_covariance=True)


def test_a_draw_depends_on_the_seed_and_its_number_alone(pairs):
    assert np.array_equal(pairs.draw(7, seed=3), pairs.draw(120, seed=3)[:7])
    assert not np.any(pairs.draw(7, seed=3) == pairs.draw(7, seed=4))


def test_dropping_pulsars_is_leaving_them_out(psrs, params, pairs):
    rest = psrs[:2] + psrs[3:-1]
    expected = ea.Correlator(rest, build_pta(rest)).pairs(params)
    dropped = pairs.drop(psrs[2].name, psrs[-1].name)
    assert dropped.names == expected.names and np.array_equal(dropped.index, expected.index)
    assert np.allclose(dropped.rho / expected.rho, 1)
    assert np.allclose(dropped.covariance() / expected.covariance(), 1)
    with pytest.raises(ea.InputError, match="no such pulsar"):
        pairs.drop("nobody")


def test_the_callers_arrays_stay_the_callers():
    rho = ONES.copy()
    pairs = ea.Pairs.from_arrays(POSITIONS, rho, ONES)
    rho[0] = 5
    assert pairs.rho[0] == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rho": [1, 1, np.nan, 1, 1, 1]}, "rho must be finite.*P000, P003"),
        ({"sigma": [1, 0, 1, 1, 1, 1]}, "sigma must be positive.*P000, P002"),
        ({"sigma": -ONES}, "sigma must be positive"),
        ({"rho": ONES[:5]}, "there are 6 pairs"),
        ({"rho": ONES * 1j}, "real numbers"),
        ({"positions": POSITIONS[:2], "rho": [1], "sigma": [1]}, "at least three"),
        ({"positions": POSITIONS[:, :2]}, "unit vectors"),
        ({"positions": 2 * POSITIONS}, "not a unit vector"),
        ({"names": list("abca")}, "twice: a"),
        ({"index": [[0, 1], [1, 0], [0, 2], [0, 3], [1, 2], [1, 3]]}, "given twice"),
        ({"index": [[0, 0], [1, 0], [0, 2], [0, 3], [1, 2], [1, 3]]}, "with itself"),
        ({"index": [[0, -1]] * 6}, "from 0 to 3"),
        ({"covariance": np.eye(5)}, "cannot have shape"),
        ({"covariance": np.tri(6)}, "not symmetric"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    with pytest.raises(ea.InputError, match=message):
        ea.Pairs.from_arrays(**{"positions": POSITIONS, "rho": ONES, "sigma": ONES} | change)
