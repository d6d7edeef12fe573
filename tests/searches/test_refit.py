"""The refit null and the significance of the background, on data whose noise is fitted."""

import numpy as np
import pytest
from fourier_helpers import dataset, empty_array, random_noise
from helpers import assert_uniform, hd_matrix

import enterprise_anis as ea
from enterprise_anis.fitting.design import Design

ARRAY = empty_array(12)
BASES = [
    ea.SqrtHarmonics(4), ea.SqrtHarmonics(2, solver="lmfit", n_starts=3), ea.Harmonics(2),
    ea.Radiometer(2), ea.Pixels(1), ea.Pixels(2, non_negative=True), ea.CleanMap(4, n_modes=9),
]  # fmt: skip


@pytest.fixture(scope="module")
def data():
    return dataset(ARRAY, 0)


def test_p_values_of_isotropic_skies_with_fitted_noise_are_uniform():
    found, basis = [], ea.Harmonics(2)
    for i in range(150):
        noise, options = ea.noise_posterior(dataset(ARRAY, i)), {"n_null": 19, "seed": i}
        searches = (
            ea.search(noise, basis, **options),
            ea.search(noise, basis, pair_covariance=True, **options),
            ea.search_frequencies(noise, ea.Radiometer(1), frequency_bins=[0, 1], **options),
        )
        found.append([search.p_value for search in searches])
    for p_values in np.transpose(found):
        assert_uniform(p_values - 0.025)  # the middles of the twenty possible values


@pytest.mark.parametrize("extra", [(), ("monopole",)])
@pytest.mark.parametrize("basis", BASES, ids=repr)
def test_a_draw_is_fitted_under_its_own_weights_as_data_are(pairs, basis, extra):
    sigma = pairs.sigma * np.random.default_rng(0).uniform(0.5, 2, pairs.sigma.size)
    design = Design(pairs, False, extra)
    found = basis.prepare(design).reweighted(design.with_sigma(sigma), pairs.rho)
    fit = ea.fit(ea.Pairs.from_arrays(pairs.positions, pairs.rho, sigma), basis, extra=extra)
    assert np.allclose(found, [*vars(fit.snr).values(), *fit.cl], rtol=1e-4, atol=1e-5)


def test_the_null_follows_the_data(data, pairs, tmp_path):
    result = ea.search(data, ea.Harmonics(1), n_null=30, pair_covariance=True)
    result.save(tmp_path / "result.npz")
    loaded = ea.load(tmp_path / "result.npz")
    assert loaded.null == "refit" and loaded.noise.medians() == result.noise.medians()
    assert any("data's pair covariance" in note for note in result.notes)
    fixed = ea.search(data, ea.Harmonics(1), null="ensemble", n_null=30)
    assert any("errs on the large side" in note for note in fixed.notes)
    with pytest.raises(ea.InputError, match="needs Fourier data"):
        ea.search(pairs, ea.Harmonics(1), null="refit")


def test_a_checkpoint_is_tied_to_its_data(data, tmp_path):
    ea.search(data, ea.SqrtHarmonics(2), n_null=20, checkpoint=tmp_path)
    with pytest.raises(ea.InputError, match="from other inputs"):
        ea.search(dataset(ARRAY, 1), ea.SqrtHarmonics(2), n_null=20, checkpoint=tmp_path)


def test_leaving_one_out_fits_the_noise_anew(data):
    table, basis = ea.leave_one_out(data, ea.Harmonics(1), n_null=5), ea.Harmonics(1)
    fewer = ea.search(data.drop(table["pulsar"][0]), basis, n_null=1)
    assert table["anisotropic"][0] == pytest.approx(fewer.fit.snr.anisotropic)


def test_injections_are_detected_more_often_than_isotropy(data):
    options = {"n_draws": 200, "n_null": 200, "level": 0.2}
    found = ea.detection_probability(data, ea.Radiometer(1), None, **options)
    assert abs(found.probability - 0.2) < 4 * np.sqrt(2 * 0.16 / 200)
    source = ea.detection_probability(data, ea.PointSource(1), ea.Sky.point(30, 10), **options)
    assert source.probability > 0.6 and "log Bayes factor" in str(source)


def test_upper_limits_use_refitted_injections():
    data, basis = dataset(empty_array(30, error=3e-8), 0), ea.SqrtHarmonics(4)
    limits = ea.upper_limits(data, basis, strengths=[0, 1], n_draws=100)
    isotropic = ea.search(data, basis, n_null=100).null_cl[:, 1]
    error = isotropic.std() * np.sqrt(2 / 100)
    without, with_source = (limits.recovered[:, :, 1].mean(axis=1) - isotropic.mean()) / error
    assert abs(without) < 4 < with_source


def test_bins_over_a_chain_are_each_bins_chain_search(data):
    samples, basis = ea.noise_posterior(data).sample(6), ea.Harmonics(1)
    found = ea.search_frequencies(
        data.over_chain(samples, n_draws=6), basis, n_null=60, frequency_bins=[1, 3]
    )
    alone = ea.search_chain(data.over_chain(samples, n_draws=6, frequency_bin=3), basis, n_null=60)
    assert (
        np.allclose(found.bins[1].null_snr, alone.null_snr)
        and found.bins[1].p_value == alone.p_value
    )
    assert found.local_p_values.min() <= found.p_value + 0.1 and found.best_bin in (0, 1)


NULLS = "phase_shifts", "sky_scrambles", "uncorrelated"


@pytest.mark.usefixtures("short_spectrum_chain")
def test_uncorrelated_pulsars_have_uniform_significance():
    found = []
    for i in range(120):
        noise = ea.noise_posterior(dataset(ARRAY, i, np.eye(12)))
        found.append(
            [ea.significance(noise, null=null, n_null=19, seed=i).p_value for null in NULLS]
        )
    for p_values in np.transpose(found):
        assert_uniform(p_values - 0.025)


@pytest.mark.parametrize("null", NULLS)
def test_the_15_year_background_is_significant(ng15, null):
    found = ea.significance(ng15, null=null, n_null=300)
    assert found.snr == pytest.approx(5.7648, abs=1e-3) and found.p_value < 0.01
    assert abs(found.null_snr.mean()) < 4 * found.null_snr.std() / np.sqrt(300)


def test_a_phase_shift_is_the_statistic_of_shifted_data():
    values = random_noise(ARRAY, np.random.default_rng(0))
    data = dataset(ARRAY, 0, hd_matrix(ARRAY.positions))
    found = ea.significance(data.pairs(values), n_null=1, seed=3).null_snr[0]
    stream = np.random.Generator(np.random.SFC64(np.random.SeedSequence(3, spawn_key=(10, 0))))
    turns = np.tile(np.eye(12), (12, 1, 1))
    for (a, k), angle in np.ndenumerate(stream.uniform(0, 2 * np.pi, (12, 4))):
        c, s = np.cos(angle), np.sin(angle)
        turns[a, 2 * k : 2 * k + 2, 2 * k : 2 * k + 2] = [[c, -s], [s, c]]
    TNT, TNr = turns @ data.TNT @ turns.swapaxes(1, 2), (turns @ data.TNr[..., None])[..., 0]
    shifted = ea.FourierData.from_arrays(data.positions, data.frequencies, TNT, TNr, gw_freqs=4)
    assert found == pytest.approx(shifted.pairs(values).optimal_statistic().snr, rel=1e-6)


def test_bare_pairs_allow_only_scrambles():
    bare = ea.ideal_array(20, 0.1)
    assert ea.significance(bare, null="sky_scrambles", n_null=99).p_value == 0.01
    with pytest.raises(ea.InputError, match="use sky_scrambles"):
        ea.significance(bare)


@pytest.mark.usefixtures("blank_report_images")
def test_the_verdict_allows_for_searches_with_their_own_draws(data, tmp_path):
    sky, source = ea.search(data, ea.Harmonics(1), n_null=39), ea.search_source(data, n_null=59)
    ea.write_report(sky, tmp_path / "report.html", source=source)
    p = min(2 * min(sky.p_value, source.p_value), 1)
    sign = "≤" if sky.p_value == 1 / 40 or source.p_value == 1 / 60 else "="
    assert f"(p {sign} {p:.2g}, allowing for 2 searches)" in (tmp_path / "report.html").read_text()
