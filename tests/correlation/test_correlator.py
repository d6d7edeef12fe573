import copy
import dataclasses

import numpy as np
import pytest
from enterprise.signals import gp_signals
from enterprise_extensions import blocks, models
from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic
from helpers import (
    N_FREQS,
    SPAN,
    build_pta,
    dense_model,
    dense_products,
    draw_residuals,
    make_array,
    true_values,
    white,
)
from scipy.special import logsumexp

import enterprise_anis as ea


def peer(psrs, pta, gamma=13 / 3):
    return OptimalStatistic(psrs, pta=pta, gamma_common=gamma)


@pytest.mark.parametrize("gamma", [None, 3.0])
def test_pairs_match_enterprise_extensions(psrs, correlator, params, gamma):
    xi, rho, sigma, amplitude2, error = peer(psrs, build_pta(psrs), gamma or 13 / 3).compute_os(
        params
    )
    pairs = correlator.pairs(params, gamma=gamma)
    assert np.abs((pairs.rho - rho) / sigma).max() < 1e-8
    assert np.allclose(pairs.sigma / sigma, 1, rtol=1e-8) and np.allclose(pairs.xi, xi)
    for source in pairs, ea.Pairs.from_optimal_statistic(psrs, xi, rho, sigma):
        found = source.optimal_statistic()
        assert (found.amplitude2 / amplitude2, found.error / error) == pytest.approx((1, 1))
    with pytest.raises(ea.InputError, match="another order"):
        ea.Pairs.from_optimal_statistic(psrs[::-1], xi, rho, sigma)


def test_multiple_correlations_match_enterprise_extensions(psrs, pairs, params):
    names = ["monopole", "dipole", "hd"]
    *_, amplitudes, errors = peer(psrs, build_pta(psrs)).compute_multiple_corr_os(
        params, correlations=names
    )
    found = pairs.multiple_correlations(names)
    assert np.allclose(found.amplitude2 / amplitudes, 1) and np.allclose(found.error / errors, 1)
    with pytest.raises(ea.InputError, match="cannot tell apart"):
        pairs.multiple_correlations(["monopole", "dipole", "st"])


def test_standard_model_is_model_2a(psrs, params):
    noise = {
        f"{psr.name}_{backend}_{key}": value
        for psr in psrs
        for backend in ("A_ASP", "B_GUPPI")
        for key, value in {"efac": 1.3, "log10_t2equad": -6.9, "log10_ecorr": -6.7}.items()
    }
    theirs = models.model_2a(psrs, noisedict=noise, n_gwbfreqs=6, gamma_common=13 / 3, tm_svd=True)
    _, rho, sigma, *_ = peer(psrs, theirs).compute_os(params)
    pairs = ea.Correlator(psrs, ea.standard_pta(psrs, noise, gw_freqs=6)).pairs(params)
    assert np.abs((pairs.rho - rho) / sigma).max() < 1e-7 and np.allclose(pairs.sigma / sigma, 1)


def test_nothing_depends_on_what_was_evaluated_before(psrs, params, pairs):
    pta, other = build_pta(psrs), {name: value + 0.4 for name, value in params.items()}
    correlator = ea.Correlator(psrs, pta)
    for values in params, other, params:  # this leaves enterprise's own priors stale
        pta.get_phi(values)
        last = correlator.pairs(values)
    assert np.array_equal(last.rho, pairs.rho) and np.array_equal(last.sigma, pairs.sigma)


def test_the_users_pta_is_left_alone(psrs, params):
    pta = build_pta(psrs)
    before = pta.get_lnlikelihood(params)
    ea.Correlator(psrs, pta).pairs({name: value + 0.4 for name, value in params.items()})
    assert pta.get_lnlikelihood(params) == before


def test_the_cache_follows_constants_set_later(psrs, params, pairs):
    pta, efac = build_pta(psrs), {f"{psrs[0].name}_A_ASP_efac": 3.0}
    correlator = ea.Correlator(psrs, pta)
    correlator.pairs(params)
    pta.set_default_params(efac)
    expected = dense_products(build_pta(psrs), params | efac)[1]
    assert np.allclose(
        correlator.pairs(params).Z[0], expected[0], rtol=1e-6, atol=1e-6 * expected.max()
    )
    assert not np.allclose(expected[0], pairs.Z[0], rtol=1e-3)


def test_per_frequency_matches_the_written_formula(correlator, params, pairs):
    X, Z, phi = pairs.X, pairs.Z, np.repeat(pairs.products.spectrum, 2)
    broad = correlator.per_frequency(params)
    narrow = correlator.per_frequency(params, narrowband=True)
    assert np.allclose(broad.frequencies * SPAN, np.arange(1, N_FREQS + 1))
    for k in range(N_FREQS):
        pick = np.diag(np.arange(2 * N_FREQS) // 2 == k).astype(float)
        for found, shape in (broad[k], np.diag(phi / phi[2 * k])), (narrow[k], pick):
            a, b = found.index[20]
            norm = np.trace(Z[a] @ pick @ Z[b] @ shape)
            assert found.rho[20] * norm / (X[a] @ pick @ X[b]) == pytest.approx(1)
            variance = np.trace(Z[a] @ pick @ Z[b] @ pick)
            assert (found.sigma[20] * norm) ** 2 / variance == pytest.approx(1)


def test_other_templates(correlator, params, pairs):
    own = correlator.pairs(params, template="model")
    assert np.allclose(own.rho / pairs.rho, 1)
    spectrum = pairs.products.spectrum
    assert np.allclose(correlator.pairs(params, template=spectrum).rho * 10**-28.6 / pairs.rho, 1)
    flat = correlator.pairs(params, template=np.ones_like)
    zero_slope = correlator.pairs(params, gamma=0.0)
    assert np.allclose(flat.rho / flat.sigma, zero_slope.rho / zero_slope.sigma)
    with pytest.raises(ea.InputError, match="5 values"):
        correlator.pairs(params, template=[1, 2])


def test_a_free_spectrum_takes_a_vector_or_its_elements(psrs):
    spectrum = blocks.common_red_noise_block("spectrum", Tspan=SPAN, components=3)
    correlator = ea.Correlator(psrs, build_pta(psrs, gp_signals.TimingModel() + white() + spectrum))
    whole = correlator.pairs({"gw_log10_rho": [-6, -7, -8]})
    elements = {"gw_log10_rho_2": -8, "gw_log10_rho_0": -6, "gw_log10_rho_1": -7}
    assert np.array_equal(correlator.pairs(elements).rho, whole.rho)
    assert np.allclose(np.log10(whole.products.spectrum), [-12, -14, -16])
    assert "no slope" in whole.notes[0]
    with pytest.raises(ea.InputError, match="takes 3 values"):
        correlator.pairs({"gw_log10_rho": -6})
    with pytest.raises(ea.InputError, match="gw_log10_rho_1"):
        correlator.pairs({"gw_log10_rho_0": -6, "gw_log10_rho_2": -6})


def test_bad_parameters_are_named(correlator, params):
    misspelt = {name.replace("gw_log10_A", "gw_log10A"): value for name, value in params.items()}
    for values, message in (
        (misspelt, "'gw_log10A' a misspelling of 'gw_log10_A'"),
        ({}, "no value is given"),
        (None, "must map parameter names"),
        (params | {"gw_log10_A": np.nan}, "gw_log10_A must be finite"),
        (params | {"gw_log10_A": 400.0}, "infinite variance"),
    ):
        with pytest.raises(ea.InputError, match=message):
            correlator.pairs(values)
    with pytest.warns(ea.AnisWarning, match="ignored: gw_gama$"):
        correlator.pairs(params | {"gw_gama": 3.0, "J2359+5959_red_noise_gamma": 1.0})


def test_pulsars_must_match_the_pta(psrs):
    pta, changed = build_pta(psrs), copy.copy(psrs[0])
    changed.residuals = -changed.residuals
    for given, message in (
        (psrs[1:], r"only one of them has J0000\+0000"),
        (psrs[::-1], "another order"),
        ([changed, *psrs[1:]], "other residuals"),
        (psrs[:2], "at least three"),
        ([psrs[0], *psrs], "twice"),
    ):
        with pytest.raises(ea.InputError, match=message):
            ea.Correlator(given, pta)


def test_other_residuals_give_what_a_new_pta_gives(psrs, correlator, params, pairs):
    residuals, others = draw_residuals(psrs, np.random.default_rng(3)), list(map(copy.copy, psrs))
    for psr, values in zip(others, residuals, strict=True):
        psr.residuals = values
    expected = ea.Correlator(others, build_pta(others)).pairs(params)
    assert np.allclose(correlator.with_residuals(residuals).pairs(params).rho / expected.rho, 1)
    assert np.array_equal(correlator.pairs(params).rho, pairs.rho)


def test_results_are_immutable(pairs):
    with pytest.raises(ValueError, match="read-only"):
        pairs.rho[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        pairs.rho = None
    with pytest.raises(TypeError, match="read-only"):
        pairs.settings["params"]["gw_log10_A"] = 0


def test_maximum_likelihood_finds_the_injection_and_a_stationary_point(psrs, correlator, params):
    found = ea.maximum_likelihood(correlator)
    assert found["gw_log10_A"] == pytest.approx(params["gw_log10_A"], abs=0.15)
    best = build_pta(psrs).get_lnlikelihood(found)
    assert best > build_pta(psrs).get_lnlikelihood(params | {"gw_log10_A": found["gw_log10_A"]})
    for step in -0.05, 0.05:
        moved = {k: v + step * k.endswith("noise_log10_A") for k, v in found.items()}
        assert build_pta(psrs).get_lnlikelihood(moved) < best + 1e-3


def test_the_common_amplitude_maximises_the_averaged_dense_likelihood():
    psrs = make_array(3, seed=4, epochs=15)
    fixed = {k: v for k, v in true_values(psrs).items() if k.endswith("gamma")}
    found = ea.maximum_likelihood(ea.Correlator(psrs, build_pta(psrs)), fixed=fixed)["gw_log10_A"]

    def averaged(amplitude):
        total = 0
        for model in build_pta(psrs).pulsarmodels:
            scores = []
            for own in np.linspace(-20, -11, 31):
                values = fixed | {
                    "gw_log10_A": amplitude,
                    f"{model.psrname}_red_noise_log10_A": own,
                }
                G, covariance = dense_model(model, values)
                r = G.T @ model.get_detres(values)
                scores.append(
                    -(r @ np.linalg.solve(covariance, r) + np.linalg.slogdet(covariance)[1]) / 2
                )
            total += logsumexp(scores)
        return total

    assert averaged(found) > max(averaged(found - 0.03), averaged(found + 0.03))
