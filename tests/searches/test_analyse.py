"""`analyse`, a user's own statistic, and what results show of themselves."""

import re
import subprocess
import sys

import numpy as np
import pytest
from fourier_helpers import N_COMMON, dataset, empty_array, source_matrix
from helpers import degrees_apart, hd_matrix
from own_statistics import LoudestPair, LoudestPulsar

import enterprise_anis as ea

ARRAY, BASIS = empty_array(8), ea.Harmonics(1)
PLACE = 250.0, 20.0


@pytest.fixture(scope="module")
def data():
    return dataset(ARRAY, 0)


@pytest.fixture(scope="module")
def loud_in_bin_3():
    array = empty_array(25, error=3e-8)
    matrices = [hd_matrix(array.positions)] * N_COMMON
    matrices[3] = 100 * source_matrix(array.positions, ea.sky.unit_vectors(*PLACE), 0.99)
    return dataset(array, 0, np.array(matrices))


def text_of(result, folder, **options):
    ea.write_report(result, folder / "report.html", overwrite=True, **options)
    return re.sub(r'"data:[^"]*"', "", (folder / "report.html").read_text())


@pytest.mark.usefixtures("short_spectrum_chain")
def test_the_joint_p_value_of_isotropic_skies_is_uniform(monkeypatch):
    # The clean map has null draws of its own, and no part in the p-value.
    monkeypatch.setattr("enterprise_anis.searches.analyse._clean_map", lambda *given: None)
    statistics = [BASIS, ea.PointSource(1), ea.EachBin(BASIS, [0, 1, 2]), LoudestPair()]
    array = empty_array(6)
    p_values = [
        ea.analyse(dataset(array, i), statistics, n_null=19, seed=i).p_value for i in range(200)
    ]
    assert np.mean(p_values) == pytest.approx(0.525, abs=0.06)
    assert np.mean(np.array(p_values) <= 0.05) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 200)


def test_an_analysis_of_ones_own_statistic_opens_where_that_class_is_unknown(data, tmp_path):
    analysis = ea.analyse(data, [BASIS, LoudestPulsar(1)], n_null=20, leave_one_out=True)
    mine = analysis.results[1]
    assert type(mine) is ea.Result and isinstance(analysis.results[0], ea.Result)
    squares = mine.details["each"]["square"]
    assert mine.details["values"][0] == pytest.approx([squares.max(), squares.sum()])
    assert mine.details["null_values"].shape == (20, 2) and analysis.leave_one_out_draws == 20
    analysis.save(tmp_path / "analysis.npz")
    code = "import sys, enterprise_anis as ea; print(ea.load(sys.argv[1]))"
    words = [sys.executable, "-X", "utf8", "-c", code, tmp_path / "analysis.npz"]
    assert subprocess.check_output(words, text=True).strip() == repr(analysis).strip()
    page = text_of(ea.load(tmp_path / "analysis.npz"), tmp_path, figures=tmp_path)
    assert "<h2>loudest pulsar</h2>" in page and mine.details["pulsar"] in page
    assert (tmp_path / "statistic_map.pdf").exists()


def test_by_default_it_is_what_the_command_does(psrs, correlator):
    analysis = ea.analyse(correlator, n_null=20)
    sky, source = analysis.results
    assert sky.fit.basis == ea.SqrtHarmonics(6) and source.source == ea.PointSource()
    assert analysis.noise_check.chi2_per_dof == pytest.approx(1, abs=0.1)
    assert analysis.significance.n_null == analysis.clean.n_null == 20
    assert analysis.summary()["combined_p_value"] == min(2 * min(sky.p_value, source.p_value), 1)


def test_leaving_out_has_fewer_draws_unless_their_number_is_given():
    pairs, options = ea.ideal_array(4, 1.0), {"leave_one_out": True}
    assert ea.analyse(pairs, ea.Radiometer(1), **options).leave_one_out_draws == 500
    given = ea.analyse(pairs, ea.Radiometer(1), n_null=10_000, **options)
    expected = ea.leave_one_out(pairs, ea.Radiometer(1), n_null=10_000)
    assert np.array_equal(given.leave_one_out["p_value"], expected["p_value"])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (lambda batch: 1.0, "for each dataset of the batch, here 1"),
        (lambda batch: [1.0], "for each dataset of the batch, here 10"),
        (lambda batch: batch.rho[:, : len(batch)], "as many numbers for a draw"),
        (lambda batch: batch.rho[:, 0] * np.nan, "not all finite"),
        (lambda batch: batch.rho[:, 0] * 1j, "real numbers"),
    ],
)
def test_a_statistic_that_breaks_its_contract_is_named(pairs, values, message):
    broken = type("Broken", (ea.Statistic,), {"values": staticmethod(values)})
    with pytest.raises(ea.InputError, match=message):
        ea.search(pairs, broken(), n_null=5)


def test_gaussian_draws_never_pass_the_datas_X_for_their_own(pairs):
    class OfX(ea.Statistic):
        def values(self, batch):
            return [one.X.max() for one in batch.pairs]

    with pytest.raises(ea.InputError, match="Gaussian null draws none"):
        ea.search(pairs, OfX(), null="gaussian", n_null=5)


def test_a_checkpoint_tells_ones_own_statistics_apart(pairs, tmp_path):
    first = ea.search(pairs, LoudestPulsar(0), n_null=60, checkpoint=tmp_path)
    assert (
        ea.search(pairs, LoudestPulsar(0), n_null=60, checkpoint=tmp_path).p_value == first.p_value
    )
    with pytest.raises(ea.InputError, match="from other inputs"):
        ea.search(pairs, LoudestPulsar(1), n_null=60, checkpoint=tmp_path)


def test_a_checkpoint_knows_settings_that_leave_the_datas_value_alone(pairs, tmp_path):
    class Capped(ea.Statistic):
        def __init__(self, cap):
            self.settings = {"caps": [cap], "ignored": print}

        def values(self, batch):
            return np.minimum((batch.rho / batch.sigma).max(axis=1), self.settings["caps"][0])

    ea.search(pairs, Capped(1e3), n_null=60, checkpoint=tmp_path)
    with pytest.raises(ea.InputError, match="from other inputs"):
        ea.search(pairs, Capped(1e4), n_null=60, checkpoint=tmp_path)


def test_a_checkpoint_knows_code_that_leaves_the_datas_value_alone(pairs, tmp_path):
    limits = {}

    class Count(ea.Statistic):
        def values(self, batch):
            return np.sum(batch.rho / batch.sigma > limits["lowest"], axis=1)

    second, highest = np.sort(pairs.rho / pairs.sigma)[-2:]
    limits["lowest"] = highest - 1e-6
    ea.search(pairs, Count(), n_null=60, checkpoint=tmp_path)
    limits["lowest"] = second + 1e-6
    with pytest.raises(ea.InputError, match="from other inputs"):
        ea.search(pairs, Count(), n_null=60, checkpoint=tmp_path)


def test_a_statistic_with_a_column_for_each_pulsar_can_leave_one_out(pairs):
    class OfEach(ea.Statistic):
        def values(self, batch):
            return [np.r_[one.X.max(), one.X[:, 0]] for one in batch.products]

    table = ea.leave_one_out(pairs, OfEach(), n_null=3)
    assert table["pulsar"][0] == pairs.names[pairs.X.max(axis=1).argmax()]


@pytest.mark.parametrize("n_null", [100, 200, 500])
def test_too_few_draws_never_make_one_bins_level_laxer(pairs, n_null):
    found = ea.search(pairs, ea.EachBin(BASIS), n_null=n_null)
    assert found.local_level == pytest.approx(found.level / len(found.bins))


def test_a_sky_that_beats_too_few_draws_in_some_bin_is_detected(pairs):
    sky = {2: 1000 * ea.Sky.point(30, 20)}
    found = ea.detection_probability(pairs, ea.EachBin(BASIS), sky, n_draws=20, n_null=100)
    assert found.probability > 0.5 and "too few" in str(found.notes)


@pytest.mark.usefixtures("blank_report_images")
def test_a_report_takes_its_place_from_a_search_that_found_something(loud_in_bin_3, tmp_path):
    sources = [ea.PointSource(1, frequency_bin=k) for k in (0, 3)]
    analysis = ea.analyse(loud_in_bin_3, sources, n_null=39)
    quiet, loud = analysis.results
    assert quiet.p_value > loud.p_value and quiet.place != loud.place
    page = text_of(analysis, tmp_path).split("<h2>")[0]
    assert f"{loud.place}; the 90% region" in page and quiet.place not in page


def test_a_source_search_says_that_it_keeps_the_models_slope(correlator, params):
    found = ea.search(correlator.pairs(params, gamma=2), ea.PointSource(1), n_null=2)
    assert found.gamma == pytest.approx(13 / 3) and "not the template's" in str(found.notes)


def test_bins_are_called_by_their_real_numbers(loud_in_bin_3, tmp_path):
    pairs = ea.noise_posterior(loud_in_bin_3).pairs()
    found = ea.search_frequencies(pairs, ea.Radiometer(2), frequency_bins=[3, 2], n_null=99)
    assert found.frequency_bins == (2, 3) and found.best_bin == 1
    assert found.table()["bin"].tolist() == [2, 3] and found.bins[1].frequency_bins == (3,)
    assert [row["bin"] for row in found.summary()["bins"]] == [2, 3]
    assert "frequency bin 3" in found.verdict
    page = text_of(found, tmp_path)
    assert "in bin 3" in page and not re.search(r"bin [01]\b", page)


def test_one_bins_pairs_are_searched_for_a_source_in_that_bin(loud_in_bin_3):
    pairs = ea.noise_posterior(loud_in_bin_3).pairs()
    of_bin = ea.search_source(ea.split_by_frequency(pairs)[0], nside=1, n_null=5)
    expected = ea.search_source(pairs, nside=1, frequency_bin=0, n_null=5)
    assert of_bin.summary() == expected.summary() and of_bin.frequency_bins == (0,)
    assert "far too small" in str(of_bin.notes) and "large side" not in str(of_bin.notes)
    with pytest.raises(ea.InputError, match="EachBin"):
        ea.search_chain(ea.split_by_frequency(pairs), BASIS)
    with pytest.raises(ea.InputError, match="EachBin"):
        ea.search_chain(list(ea.split_by_frequency(pairs)), BASIS)


@pytest.mark.usefixtures("blank_report_images")
def test_the_threshold_beside_a_verdict_on_all_bins_allows_for_all(pairs, tmp_path):
    found = ea.search(pairs, ea.EachBin(BASIS), n_null=4000, level=0.1)
    needed = [np.quantile(one.null_snr, 1 - found.local_level) for one in found.bins]
    assert np.mean((found.outcome.draws > needed).any(axis=1)) == pytest.approx(0.1, abs=0.005)
    assert f"would need an anisotropic S/N of {needed[found.best_bin]:.1f}" in text_of(
        found, tmp_path
    )


def test_a_fraction_is_given_only_of_a_source_that_the_data_show(loud_in_bin_3):
    quiet, loud = (
        ea.search_source(loud_in_bin_3, nside=2, frequency_bin=k, n_null=19, level=0.05)
        for k in (0, 3)
    )
    assert (
        not quiet.summary()["fraction_measured"] and "(0." not in repr(quiet).split("evidence")[1]
    )
    assert loud.fraction_measured and f"{loud.fraction:.2f} (" in repr(loud)
    assert "favour a point source" in loud.verdict and "in frequency bin 3" in loud.verdict


@pytest.mark.usefixtures("short_spectrum_chain")
def test_a_sharply_placed_source_gets_smaller_pixels():
    array, misses, inside = empty_array(40, error=1e-8), [], []
    for i in range(8):
        place = 45.0 * i + 10, 12.0 * i - 45
        toward = ea.sky.unit_vectors(*place)
        data = dataset(array, i, source_matrix(array.positions, toward, 0.9))
        found = ea.search_source(data, nside=2, n_null=1)
        p = found.fine_posterior
        assert p.sum() == pytest.approx(1) and found.posterior.shape == (48,)
        assert found.credible_area() < 41253 / 48 and p.size > 48
        misses.append(degrees_apart(found.peak, place) / np.sqrt(found.credible_area() / np.pi))
        inside.append(p[p > p[ea.sky.geometry.pixel_of(toward, found.refined.nside)]].sum() < 0.99)
    assert np.median(misses) < 1 and np.sum(inside) >= 7  # in radii of the 90% region


def test_a_multipole_that_the_basis_lacks_is_not_measured(pairs):
    odd, even = (ea.search(pairs, ea.SqrtHarmonics(l), n_null=20) for l in (3, 2))
    assert np.allclose(odd.null_snr, even.null_snr, atol=1e-4)
    assert "this is the fit of l_max = 2" in str(odd.notes) and "is the fit" not in str(even.notes)
    assert re.search(r"^ +3 +– +– +– +not measured$", repr(odd), re.M)
    assert np.isnan(odd.summary()["cl_thresholds"]).tolist() == [False, False, False, True]


def test_fitted_noise_is_shown_by_its_marginalised_figures():
    data = ea.example_data()
    result = ea.search(data, BASIS, n_null=1)
    figures = result.summary()["noise_marginalised"]
    samples = result.noise.sample(100, seed=1)
    snr = [p.optimal_statistic().snr for p in data.over_chain(samples, n_draws=100)]
    assert figures["snr"] == pytest.approx(np.mean(snr), abs=0.35)
    assert (figures["snr"], figures["snr_std"]) == pytest.approx((3.4, 0.9), abs=0.15)
    assert figures["reduced_chi2"] == pytest.approx(1, abs=0.1)
    assert result.summary()["optimal_statistic"]["snr"] == pytest.approx(2.65, abs=0.01)
    for shown in result, ea.significance(result.noise, n_null=5):
        assert f"S/N {figures['snr']:.1f} ± " in repr(shown) and "2.65" not in repr(shown)
    plotted = ea.plot.correlations(result, n_bins=1770).containers[0].lines
    xi, rho = (np.asarray(values, float) for values in plotted[0].get_data())
    errors = [np.ptp(bar[:, 1]) / 2 for bar in plotted[2][0].get_segments()]
    chi2 = np.mean(((rho - ea.sky.hellings_downs(np.radians(xi))) / errors) ** 2)
    assert chi2 == pytest.approx(1, abs=0.2)


@pytest.mark.usefixtures("blank_report_images")
def test_a_report_leads_with_its_limits_unless_something_is_found(data, loud_in_bin_3, tmp_path):
    quiet = ea.analyse(data, [BASIS, ea.PointSource(1)], n_null=39)
    page = text_of(quiet, tmp_path).split("<h2>")[0]
    assert "consistent with" in page and "What the data exclude" in page
    assert "Most probable place" not in page and "spherical harmonics to l = 1" in page
    loud = ea.analyse(loud_in_bin_3, [BASIS, ea.PointSource(2, frequency_bin=3)], n_null=39)
    whole = text_of(loud, tmp_path)
    page = whole.split("<h2>")[0]
    assert "Where a source would be" in page and "Most probable place" in page
    assert "≤ 0.025" in whole and not re.search(r"(?<!≤ )\b0\.025\b", whole)


def test_limits_and_detections_are_saved_whole(pairs, tmp_path):
    limits = ea.upper_limits(pairs, BASIS, strengths=[0, 1], n_draws=10)
    detection = ea.detection_probability(pairs, ea.EachBin(BASIS), None, n_draws=9, n_null=19)
    for k, thing in enumerate([limits, detection]):
        thing.save(tmp_path / str(k))
        assert repr(ea.load(tmp_path / str(k))) == repr(thing)
