from dataclasses import replace

import numpy as np
import pytest
import scipy.stats
from helpers import assert_uniform, degrees_apart, draw_residuals

import enterprise_anis as ea
from enterprise_anis.searches.limits import one_source
from enterprise_anis.searches.ranks import p_value, threshold
from enterprise_anis.searches.results.frequencies import FrequencySearch

SQRT = ea.SqrtHarmonics(4)


@pytest.fixture(scope="module")
def isotropic_toas(psrs, correlator, params):
    """Pairs of isotropic datasets, simulated TOA by TOA by the tests' own code."""
    rng = np.random.default_rng(1)
    return [correlator.with_residuals(draw_residuals(psrs, rng)).pairs(params) for _ in range(300)]


@pytest.mark.parametrize(
    ("basis", "dense"), [(SQRT, False), (SQRT, True), (ea.Radiometer(2), False)]
)
def test_ensemble_p_values_of_isotropic_toas_are_uniform(pairs, isotropic_toas, basis, dense):
    result = ea.search(pairs, basis, n_null=4000, pair_covariance=dense)
    fits = [ea.fit(data, basis, pair_covariance=dense) for data in isotropic_toas]
    assert result.null == "ensemble"
    assert_uniform([p_value(result.null_snr, fit.snr.anisotropic) for fit in fits])
    assert_uniform([p_value(result.null_cl[:, 1], fit.cl[1]) for fit in fits])


def test_the_gaussian_null_calls_isotropic_skies_anisotropic_and_says_so(pairs, isotropic_toas):
    result = ea.search(pairs, SQRT, null="gaussian", n_null=1000, level=0.05)
    alarms = [
        ea.fit(data, SQRT).snr.anisotropic > result.snr_threshold for data in isotropic_toas[:100]
    ]
    assert np.mean(alarms) > 0.2 and "too small" in result.notes[0]


def test_gaussian_null_of_a_linear_basis_is_chi_squared(pairs):
    for dense in False, True:
        result = ea.search(
            pairs, ea.Harmonics(2), null="gaussian", n_null=3000, pair_covariance=dense
        )
        assert scipy.stats.kstest(result.null_snr**2, scipy.stats.chi2(8).cdf).pvalue > 1e-3


def test_auto_falls_back_with_a_warning_and_the_ensemble_is_refused():
    plain = ea.ideal_array(8, 1.0)
    with pytest.warns(ea.AnisWarning, match="too small for a strong background"):
        assert ea.search(plain, ea.Harmonics(1), n_null=50, level=0.2).null == "gaussian"
    with pytest.raises(ea.InputError, match="needs X and Z"):
        ea.search(plain, ea.Harmonics(1), null="ensemble")


def test_null_draws_go_through_the_same_fit_as_data(pairs):
    for basis in SQRT, ea.Harmonics(2), ea.Radiometer(2), ea.Pixels(1, non_negative=True):
        result = ea.search(pairs, basis, n_null=4, seed=2, extra=["monopole"])
        fits = [
            ea.fit(pairs.with_rho(rho), basis, extra=["monopole"]) for rho in pairs.draw(4, seed=2)
        ]
        assert np.allclose(result.null_snr, [fit.snr.anisotropic for fit in fits])
        assert np.allclose(result.null_cl, [fit.cl for fit in fits], rtol=1e-5)


def test_p_values_and_thresholds(pairs):
    with pytest.warns(ea.AnisWarning, match="199 null draws are too few") as caught:
        result = ea.search(pairs, SQRT, n_null=199)
    assert caught[0].filename == __file__
    assert result.p_value == (1 + np.sum(result.null_snr >= result.fit.snr.anisotropic)) / 200
    assert result.cl_p_values[0] == 1 and result.cl_thresholds[0] == pytest.approx(4 * np.pi)
    assert np.allclose(result.thresholds(0.1)[0], np.quantile(result.null_cl, 0.9, axis=0))
    values, errors = threshold(np.random.default_rng(0).normal(size=(5000, 400)), 3e-3)
    assert values.mean() == pytest.approx(2.748, abs=0.03)
    assert errors.mean() == pytest.approx(values.std(), rel=0.15)


def test_15_year_p_values_of_an_independent_prototype(ng15):
    for dense, expected in (False, 0.18), (True, 0.44):
        result = ea.search(ng15, ea.SqrtHarmonics(), n_null=2000, pair_covariance=dense)
        assert result.p_value == pytest.approx(expected, abs=0.04)
        assert "consistent with an isotropic" in result.verdict


def test_radiometer_p_value_allows_for_the_whole_sky(pairs):
    result = ea.search(pairs, ea.Radiometer(4), n_null=500, pair_covariance=True)
    assert result.pixel_p_values.min() == result.p_value
    assert result.p_value > 3 * scipy.stats.norm.sf(result.fit.excess_snr.max())


@pytest.mark.parametrize("basis", [ea.Radiometer(8), ea.SqrtHarmonics(6)], ids=repr)
def test_a_source_in_one_bin_is_found_there(ng15, basis):
    bins = ea.split_by_frequency(ng15)[:6]
    sky = {3: ea.Sky.isotropic() + ea.Sky.point(270, -10, 30)}
    found = ea.search_frequencies(bins.with_rho(bins.draw(1, sky=sky)[0]), basis, n_null=200)
    assert found.best_bin == 3 and found.p_value <= 0.01
    assert degrees_apart(found.bins[3].fit.peak, (270, -10)) < 20


def test_global_p_values_of_isotropic_toas_are_uniform(pairs, isotropic_toas):
    basis = ea.Harmonics(1)
    null = ea.search_frequencies(ea.split_by_frequency(pairs), basis, n_null=2000)
    searches = [
        FrequencySearch(
            tuple(
                replace(r, fit=ea.fit(b, basis))
                for r, b in zip(null.bins, ea.split_by_frequency(data), strict=True)
            )
        )
        for data in isotropic_toas[:200]
    ]
    assert_uniform([found.p_value for found in searches])
    assert np.mean([found.local_p_values.min() for found in searches]) < 0.3


@pytest.mark.parametrize("null", ["ensemble", "gaussian"])
def test_both_nulls_and_the_covariance_work_in_every_bin(pairs, null):
    bins = ea.split_by_frequency(pairs)
    found = ea.search_frequencies(
        bins, ea.Harmonics(2), null=null, n_null=2000, pair_covariance=True
    )
    for result in found.bins:  # whitened, each of the 8 modes has unit variance
        assert np.mean(result.null_snr**2) == pytest.approx(8, rel=0.1)


def test_detection_probability_is_the_noncentral_chi_squared():
    sky, basis = [np.sqrt(4 * np.pi), 0, 1.2, 0], ea.Harmonics(1)
    pairs = ea.ideal_array(20, 0.1, sky=sky, noise=False)
    expected = scipy.stats.ncx2(3, ea.fit(pairs, basis).snr.anisotropic ** 2).sf(
        scipy.stats.chi2(3).isf(0.05)
    )
    found = ea.detection_probability(pairs, basis, sky, n_draws=4000, level=0.05, amplitude2=1)
    assert 0.2 < expected < 0.9 and found.probability == pytest.approx(expected, abs=0.04)


def test_an_isotropic_injection_is_detected_at_the_false_alarm_rate(pairs):
    found = ea.detection_probability(pairs, ea.Radiometer(2), None, n_draws=4000, level=0.1)
    assert found.probability == pytest.approx(0.1, abs=0.025)


def test_upper_limits_cover_the_truth(ng15):
    pairs, basis, rng = ng15.drop(ng15.names[::2]), ea.SqrtHarmonics(2), np.random.default_rng(0)
    limits = ea.upper_limits(
        pairs, basis, confidence=0.8, strengths=np.linspace(0, 1, 6), n_draws=600
    )
    for strength in 0.5, 0.9:
        skies = [one_source(strength, rng) for _ in range(200)]
        fits = [
            ea.fit(pairs.with_rho(pairs.draw(1, seed=i, sky=sky)[0]), basis)
            for i, sky in enumerate(skies)
        ]
        covered = np.mean(
            [limits.limits_for(fit.cl)[1:] >= 4 * np.pi * strength**2 for fit in fits], axis=0
        )
        assert covered.min() > 0.8 - 3 * np.sqrt(0.16 / 200)


def test_upper_limits_are_tight_for_a_sensitive_array():
    pairs, basis, rng = ea.ideal_array(25, 0.05), ea.Harmonics(2), np.random.default_rng(0)
    limits = ea.upper_limits(
        pairs, basis, confidence=0.8, strengths=np.linspace(0, 0.4, 11), n_draws=500
    )
    assert limits.bounded[1:].all() and np.all(limits.cl[1:] < 0.05 * 4 * np.pi)
    draws = [pairs.draw(1, seed=i, sky=one_source(0.3, rng))[0] for i in range(300)]
    covered = np.mean(
        [
            limits.limits_for(ea.fit(pairs.with_rho(rho), basis).cl)[1] >= 4 * np.pi * 0.09
            for rho in draws
        ]
    )
    assert covered == pytest.approx(0.8, abs=0.09)


def test_leave_one_out_points_at_the_guilty_pulsar():
    clean = ea.ideal_array(15, 0.05)
    guilty = (clean.index == 6).any(axis=1)
    table = ea.leave_one_out(
        clean.with_rho(clean.rho * np.where(guilty, 5, 1)), ea.Harmonics(3), n_null=100
    )
    assert table["pulsar"][0] == "P006" and table["share"][0] > 0.9 > table["share"][1]
    assert table["p_value"][1:].max() < 0.01 < table["p_value"][0]


def test_a_common_amplitude_that_is_too_low_is_warned_of(correlator, params):
    with pytest.warns(ea.AnisWarning, match="common amplitude is too low"):
        ea.search(correlator.pairs(params | {"gw_log10_A": -17.0}), ea.Harmonics(1), n_null=4000)


def test_injected_pairs_are_not_split_into_the_original_datas_bins(pairs):
    with pytest.raises(ea.InputError, match="no longer follows"):
        ea.split_by_frequency(pairs.with_rho(pairs.draw(1)[0]))


def test_a_threshold_at_the_ceiling_of_the_basis_is_pointed_out():
    basis = ea.SqrtHarmonics(2)
    weak, strong = (
        ea.search(ea.ideal_array(20, sigma, noise=False), basis, n_null=500) for sigma in (10, 0.01)
    )
    assert weak.cl_thresholds[1] / (4 * np.pi) == pytest.approx(1 / 3, rel=1e-3)
    assert "no C₁/C₀ above 0.33" in weak.notes[-1] and "C₁/C₀" not in str(strong.notes)


def test_every_kind_of_search_passes_on_a_low_amplitude(correlator, params):
    starved, basis = correlator.pairs(params | {"gw_log10_A": -17.0}), ea.Harmonics(1)
    assert "amplitude is too low" in str(ea.search_chain([starved] * 2, basis, n_null=1000))
    bins = ea.split_by_frequency(starved)[::-1]  # the lowest bin, which is too loud, comes last
    found = ea.search_frequencies(bins, basis, n_null=1000)
    assert "amplitude is too low" not in str(found.bins[0])
    assert "amplitude is too low" in str(found)
