"""The null "isotropic, with any spectrum", and the statistics that go with it."""

from dataclasses import replace

import numpy as np
import pytest
from enterprise.signals import gp_signals, parameter
from fourier_helpers import empty_array, source_matrix, variances, with_spectrum
from helpers import (
    ROOT,
    build_pta,
    common,
    common_spectrum,
    degrees_apart,
    hd_matrix,
    power_law,
    red,
    white,
)

import enterprise_anis as ea
from enterprise_anis.likelihood.earth import EarthTerms
from enterprise_anis.likelihood.free_bin import FreeBin
from enterprise_anis.noise.bin_power import BinPowers
from enterprise_anis.searches.clock_errors import preferred_pattern
from enterprise_anis.searches.prepared import Method
from enterprise_anis.searches.ranks import global_p_value
from enterprise_anis.searches.subject import Subject
from enterprise_anis.sky.geometry import pixel_directions

LAW = variances(-14.3, 13 / 3) * (np.arange(6) < 4)
LOUD = LAW * np.r_[1, 1, 30, 1, 1, 1]
ONE_BIN = [ea.PointSource(1, frequency_bin="any"), ea.EachBin(ea.Radiometer(1))]
BASIS = ea.Harmonics(1)


def quiet_array(n, error=1e-7):
    return replace(empty_array(n, error=error), red=(None,) * n)


@pytest.fixture(scope="module")
def data():
    return with_spectrum(empty_array(8), LOUD, 0)


def p_values(data, spectrum, seed):
    search = Method.of(ONE_BIN).on(Subject.of(data, "refit", spectrum, seed, one_of_many=True))
    draws = search.draws().values(19, np.random.default_rng(seed))
    return list(map(global_p_value, search.ranked(search.observed), search.ranked(draws)))


def test_a_loud_isotropic_bin_is_no_anisotropy_unless_the_spectrum_is_trusted():
    array = quiet_array(12)
    skies = [with_spectrum(array, LOUD, seed) for seed in range(40)]
    allowing, trusting = (
        np.array([p_values(data, spectrum, seed) for seed, data in enumerate(skies)])
        for spectrum in ("any", "model")
    )
    # Of 40 skies, 7 or more pass a 5% threshold with a chance of 0.3%.
    assert np.all(np.sum(allowing <= 0.05, axis=0) < 7)
    assert np.all(np.abs(allowing.mean(axis=0) - 0.525) < 3 * np.sqrt(1 / 12 / 40))
    assert np.all(np.sum(trusting <= 0.05, axis=0) >= 7)


def test_a_source_in_a_loud_bin_is_still_found():
    array, toward = quiet_array(30, 5e-8), pixel_directions(1)[4]
    matrices = [source_matrix(array.positions, toward, 0.95 * (k == 2)) for k in range(6)]
    skies = [with_spectrum(array, LOUD, seed, matrices=matrices) for seed in range(10)]
    assert sum(p_values(data, "any", seed)[0] <= 0.05 for seed, data in enumerate(skies)) >= 8
    result = ea.search(skies[0], ONE_BIN[0], n_null=19)
    assert result.frequency_bin == 2 and result.fraction_quantile(0.99) > 0.9
    assert degrees_apart(result.peak, ea.sky.ra_dec(toward)) < 20
    assert any("bin 2" in note and "feature of the spectrum" in note for note in result.notes)


def test_the_bayes_factor_of_one_bin_is_the_dense_one():
    """Here the one bin is the whole common process, so the scan leaves no correlation out."""
    array, pixels = empty_array(10), pixel_directions(1)
    array = ea.FourierData.from_arrays(
        array.positions,
        array.frequencies[1:2],
        array.TNT[:, 2:4, 2:4],
        array.TNr[:, 2:4],
        gw_freqs=1,
    )
    data = with_spectrum(
        array, 10 * LAW[1:2], 1, 0, [source_matrix(array.positions, pixels[4], 0.8)]
    )
    products = data.products_at(LAW[1:2], np.zeros((10, 1)))
    (noise,) = BinPowers(products).noise
    powers = np.geomspace(min(LAW[1], noise) / 10, 1000 * noise, 60)[:, None, None]
    TNT = np.einsum("ab,aij->aibj", np.eye(10), data.TNT).reshape(20, 20)

    def log_evidence(matrix):
        K = powers * np.kron(matrix, np.eye(2))
        B, x = np.eye(20) + K @ TNT, data.TNr.ravel()
        return np.logaddexp.reduce((np.linalg.solve(B, K) @ x @ x - np.linalg.slogdet(B)[1]) / 2)

    fractions = np.arange(0.025, 1, 0.05)
    each = [log_evidence(source_matrix(data.positions, p, f)) for p in pixels for f in fractions]
    exact = np.logaddexp.reduce(each) - np.log(len(each)) - log_evidence(hd_matrix(data.positions))
    (scanner,) = FreeBin.of_each(
        EarthTerms.build(data.positions, pixel_directions(1)), products, [0]
    )
    assert exact > 1
    assert scanner.exactly(products).log_bayes_factors[0] == pytest.approx(exact, abs=0.3)


@pytest.mark.parametrize("pair_covariance", [False, True])
def test_a_bins_pairs_are_weighted_by_its_own_power(pair_covariance):
    data = with_spectrum(quiet_array(12), LOUD, 2)
    options = {"n_null": 1, "pair_covariance": pair_covariance}
    ours = ea.search(data, ea.EachBin(BASIS, [2]), **options).bins[0].fit.pairs
    spectrum = ours.products.spectrum
    assert spectrum[2] == pytest.approx(LOUD[2] * (1 if pair_covariance else 3), rel=0.6, abs=0)
    theirs = data.per_frequency({"gw_log10_rho": np.log10(spectrum) / 2})[2]
    assert ours.rho == pytest.approx(theirs.rho, rel=1e-6, abs=0)
    assert ours.sigma == pytest.approx(theirs.sigma, rel=1e-6, abs=0)
    as_before = ea.search(data, ea.EachBin(BASIS, [2]), spectrum="model", **options)
    of_law = ea.split_by_frequency(ea.noise_posterior(data).pairs())[2]
    assert np.array_equal(as_before.bins[0].fit.pairs.rho, of_law.rho)


def test_bins_are_ranked_by_their_highest_score(data, tmp_path):
    found = ea.search(data, ea.EachBin(BASIS), n_null=20)
    snr = np.array([one.fit.snr.anisotropic for one in found.bins])
    law = ea.noise_posterior(data).pairs().products.spectrum
    powers = np.array([one.fit.pairs.products.spectrum[k] / 3 for k, one in enumerate(found.bins)])
    assert found.scores[0] == pytest.approx(snr * np.sqrt(np.minimum(1, powers / law / 2)))
    highest = found.scores.max(axis=1)
    assert found.p_value == np.mean(highest >= highest[0]) and "4 frequency bins" in found.verdict
    assert found.best_bin == np.argmax(found.scores[0])
    found.save(tmp_path / "bins.npz")
    assert ea.load(tmp_path / "bins.npz").p_value == found.p_value


def test_bins_far_below_the_fitted_law_show_no_source():
    data = with_spectrum(quiet_array(40), LAW * [1, 1, 1, 300, 0, 0], 0)
    found = ea.search(data, ONE_BIN[0], n_null=1)
    assert found.bins["log_bayes_factor"].max() < 1 and not found.fraction_measured
    fitted = BinPowers(ea.noise_posterior(data).pairs().products)
    assert fitted.mean[1:3] == pytest.approx(LAW[1:3], rel=0.7, abs=0)


def test_it_is_the_default_of_the_refit_null_alone(data, pairs, tmp_path):
    result = ea.search(data, BASIS, n_null=5)
    named = ea.search(data, BASIS, n_null=5, spectrum="any")
    trusting = ea.search(data, BASIS, n_null=5, spectrum="model")
    assert result.spectrum == result.summary()["spectrum"] == "any"
    assert np.array_equal(result.null_snr, named.null_snr)
    assert trusting.spectrum == "model" and not np.allclose(trusting.null_snr, result.null_snr)
    assert any("the null has the model's common spectrum" in note for note in trusting.notes)
    result.save(tmp_path / "result.npz")
    assert ea.load(tmp_path / "result.npz").spectrum == "any"
    for fixed, null in (pairs, "auto"), (data, "ensemble"), (data, "gaussian"):
        assert ea.search(fixed, BASIS, null=null, n_null=5).spectrum == "model"
        with pytest.raises(ea.InputError, match="needs Fourier data and a null that refits"):
            ea.search(fixed, BASIS, null=null, spectrum="any")
    with pytest.raises(ea.InputError, match="spectrum"):
        ea.search(data, BASIS, spectrum="free")


def test_every_result_states_its_spectrum_and_its_slope(data):
    noise, few = ea.noise_posterior(data, gamma=3.5), {"n_null": 2}
    for spectrum, words in ("auto", "any, fitted bin by bin"), ("model", "the noise model's"):
        few["spectrum"] = spectrum
        for result in (
            ea.search(noise, BASIS, **few),
            ea.search_source(noise, nside=1, **few),
            ea.significance(noise, null="uncorrelated", **few),
            ea.detection_probability(noise, BASIS, ea.Sky.point(0, 0), n_draws=2, **few),
            ea.upper_limits(noise, BASIS, strengths=[0, 1], n_draws=2, spectrum=spectrum),
        ):
            assert result.gamma == 3.5 and "γ = 3.5" in repr(result) and words in repr(result)
        assert words in repr(ea.search_frequencies(noise, BASIS, **few))


def test_released_results_load_as_the_models_and_say_so():
    analysis = ea.load(ROOT / "tests" / "release_0_4" / "analysis.npz")
    assert analysis.spectrum == "model" and analysis.spectrum_posterior is None
    for result in analysis.results:
        assert "the noise model's; a background with another can look" in repr(result)


def test_a_checkpoint_knows_the_spectrum(data, tmp_path):
    ea.search(data, BASIS, n_null=5, checkpoint=tmp_path, spectrum="model")
    with pytest.raises(ea.InputError, match="other inputs"):
        ea.search(data, BASIS, n_null=5, checkpoint=tmp_path)


@pytest.mark.usefixtures("blank_report_images")
def test_the_report_has_the_spectrum(data, tmp_path):
    analysis = ea.analyse(data, [BASIS], n_null=5)
    ea.write_report(analysis, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text()
    assert "<h2>Common spectrum</h2>" in text and "The p-values allow for any spectrum" in text
    assert analysis.summary()["spectrum_posterior"]["verdict"] in repr(analysis)


def test_a_prior_that_excludes_the_template_is_told(psrs):
    law = power_law(
        parameter.Uniform(-18, -11)("gw_log10_A"), parameter.Uniform(2, 3.5)("gw_gamma")
    )
    pta = build_pta(psrs[:4], gp_signals.TimingModel() + white() + common(spectrum=law))
    data = ea.Correlator(psrs[:4], pta).fourier_data()
    with pytest.warns(ea.AnisWarning, match="prior of gw_gamma, from 2 to 3.5, excludes"):
        assert any("excludes" in note for note in ea.search(data, BASIS, n_null=1).notes)
    assert not any("excludes" in note for note in ea.noise_posterior(data, gamma=3).notes)


def test_a_free_slope_is_searched_at_its_median():
    data = with_spectrum(quiet_array(12), variances(-13.8, 3) * (LAW > 0), 3)
    noise = ea.noise_posterior(data, gamma=None)
    result = ea.search(noise, BASIS, n_null=5)
    assert result.gamma == pytest.approx(noise.medians()["gw_gamma"], abs=0.005)
    assert any("median of its posterior" in note for note in result.notes)
    fixed = ea.search(ea.noise_posterior(data, gamma=result.gamma), BASIS, n_null=5)
    assert np.array_equal(result.null_snr, fixed.null_snr)


def test_amplitudes_of_different_templates_are_not_pooled(psrs, params):
    signals = gp_signals.TimingModel() + white() + red()
    pta = build_pta(psrs, signals + common(spectrum=common_spectrum(free_slope=True)))
    chain = {name: np.full(5, value) for name, value in params.items()}
    chain["gw_gamma"] = np.linspace(3, 5, 5)
    correlator = ea.Correlator(psrs, pta)
    draws = correlator.over_chain(chain, n_draws=5)
    for given in draws, list(draws):
        result = ea.search(given, BASIS, n_null=5)
        assert list(result.draws["gamma"]) == [pairs.settings["gamma"] for pairs in draws]
        assert np.isnan(result.quantiles()["amplitude2"]).all() and result.gamma is None
        assert any("from γ = 3 to 5" in note for note in result.notes)
    assert ea.search(draws, ea.PointSource(1), n_null=5).gamma is None
    one = ea.search(correlator.over_chain(chain, n_draws=5, gamma=4), BASIS, n_null=5)
    assert one.gamma == 4 and np.isfinite(one.quantiles()["amplitude2"]).all()


def test_a_clock_or_ephemeris_error_is_named_and_isotropy_seldom_is():
    array, values = quiet_array(20), {"gw_log10_A": -14.3}
    hd, cosines = hd_matrix(array.positions), array.positions @ array.positions.T

    def sky(pattern, seed):
        matrices = [hd + 3 * pattern * (k == 1) for k in range(6)]
        return with_spectrum(array, LAW, seed, matrices=matrices).pairs(values)

    def named(pattern):
        return [preferred_pattern(Subject(sky(pattern, seed), "ensemble")) for seed in range(20)]

    assert named(1).count("monopole") >= 14 and named(cosines).count("dipole") >= 14
    assert named(0).count(None) >= 18  # 3 of 20 at a level of 1% have a chance of 0.1%
    loud = sky(100, 0)
    assert any("--extra monopole" in note for note in ea.search(loud, BASIS, n_null=1).notes)
    assert not any(
        "prefer a monopole" in n for n in ea.search(loud, BASIS, n_null=1, extra=["monopole"]).notes
    )


def test_no_bin_and_no_fitted_pattern_hides_a_clock_error():
    array, values = quiet_array(20), {"gw_log10_A": -14.3}
    hd, cosines = hd_matrix(array.positions), array.positions @ array.positions.T
    matrices = [hd + 100 * (k == 3) + 100 * cosines * (k == 0) for k in range(6)]
    bins = with_spectrum(array, LAW, 0, matrices=matrices).per_frequency(values)
    for fitted, left in ("dipole", "monopole"), ("monopole", "dipole"):
        assert preferred_pattern(Subject.of(bins, "ensemble"), [fitted]) == left


def test_a_forecast_knows_its_spectrum_unless_asked():
    dataset, background = ea.Dataset.uniform(5, years=10), ea.Background(n_frequencies=3)
    options = {"basis": BASIS, "n_realisations": 2, "n_null": 10}
    known = ea.forecast(dataset, [10], background, null="refit", **options)
    unknown = ea.forecast(dataset, [10], background, spectrum="any", **options)
    assert any("the nulls know it" in note for note in known.notes)
    assert any("allows for any spectrum, and the others" in note for note in unknown.notes)
    rows = [one.table.where(null="refit") for one in (known, unknown)]
    assert rows[0]["anisotropic_snr"] == rows[1]["anisotropic_snr"]
    assert rows[0]["snr_threshold"] != rows[1]["snr_threshold"]
