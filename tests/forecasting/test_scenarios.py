"""Forecasts of named scenarios, their detection rates, and the dipole sky."""

import re
from dataclasses import replace

import numpy as np
import pytest
import scipy.stats

import enterprise_anis as ea
from enterprise_anis.forecasting.direct import direct_fourier_data
from enterprise_anis.forecasting.pipeline import Pipeline
from enterprise_anis.forecasting.rates import half_way, rates
from enterprise_anis.sky.geometry import pixel_directions, unit_vectors

ARRAY = ea.Dataset.uniform(8, years=10, cadence=60, error=1e-7)  # from 2004 to 2014
HOTSPOT = ea.Background(sky=ea.Sky.hotspot(190, 12, fraction=0.9), n_frequencies=4)
QUICK = {"basis": ea.Harmonics(1), "n_null": 200, "level": 0.1}
SCENARIOS = {
    "as it is": ARRAY,
    "_more, for $1 or $2": ARRAY.with_pulsars(6, start=2014),
    "often": ARRAY.with_cadence(factor=4, start=2014),
}
NULLS = ["gaussian", "ensemble"]
RELEASED_COLUMNS = """years null n_pulsars median_sigma figure_of_merit expected_snr total_snr
total_snr_low total_snr_high isotropic_snr isotropic_snr_low isotropic_snr_high anisotropic_snr
anisotropic_snr_low anisotropic_snr_high snr_threshold detection_probability c1_threshold
c1_threshold_error"""
RELEASED_VALUES = {
    "snr_threshold": [2.5402969, 2.9814001, 2.5402969, 3.0041526],
    "detection_probability": [0.2, 0.19, 0.295, 0.235],
}


@pytest.fixture(scope="module")
def compared():
    return ea.forecast(SCENARIOS, [2012, 2020, 2030], HOTSPOT, **QUICK)


def assert_same(table, other):
    for name in set(other.columns) - {"scenario"}:
        np.testing.assert_array_equal(table[name], other[name], err_msg=name)


def test_a_scenario_with_no_edit_equals_the_plain_forecast(compared):
    plain = ea.forecast(ARRAY, [2012, 2020, 2030], HOTSPOT, **QUICK)
    for name in "table", "detections", "half_detection":
        assert_same(getattr(compared, name).where(scenario="as it is"), getattr(plain, name))
    assert compared.scenarios == tuple(SCENARIOS) and not plain.scenarios
    assert plain.table["years"][0] == pytest.approx((55927 - 53000) / 365.25)  # 1 January 2012


@pytest.mark.parametrize("name", SCENARIOS)
def test_figures_depend_on_no_other_scenario_or_baseline(compared, name):
    alone = ea.forecast({"other name": SCENARIOS[name]}, [2020], HOTSPOT, **QUICK)
    assert_same(compared.table.where(scenario=name, calendar_year=2020), alone.table)
    early = ea.forecast(SCENARIOS[name], [2012], HOTSPOT, **QUICK)
    assert_same(compared.table.where(scenario="as it is", calendar_year=2012), early.table)
    assert any("change no figure" in note for note in early.notes) == (name != "as it is")


@pytest.mark.parametrize("factor", [0.5, 2, 4])
def test_sigma_of_a_weak_ideal_array_falls_as_one_over_the_cadence(factor):
    weak = ea.Dataset.uniform(4, years=10, cadence=7, error=1e-4)
    both = {"a": weak, "b": weak.with_cadence(factor=factor, start=weak.start)}
    before, after = ea.forecast(both, [10], ea.Background(n_frequencies=5), **QUICK).sigma
    assert after / before == pytest.approx(1 / factor, rel=0.015)


def test_the_direct_route_gives_the_sigma_of_enterprise():
    few = ea.Dataset(ea.Dataset.bundled("ng15").pulsars[:14:6]).with_pulsars(1, start=2018)
    pipeline = Pipeline.of(few, ea.Background(n_frequencies=6), 0, False)
    assert direct_fourier_data(few, 6) is not None
    psrs = ea.simulate_pulsars(few)
    correlator = ea.Correlator(psrs, ea.standard_pta(psrs, gw_freqs=6))
    wanted = correlator.pairs(ea.true_params(few, pipeline.background))
    assert pipeline.expected().sigma / wanted.sigma == pytest.approx(1, rel=1e-7)
    dm = replace(few.pulsars[0].noise, processes={"dm_gp": {"log10_A": -13.0, "gamma": 2.0}})
    assert direct_fourier_data(ea.Dataset((replace(few.pulsars[0], noise=dm),)), 6) is None


def test_rates_and_their_errors_match_repeated_experiments():
    rng = np.random.default_rng(0)
    trials = [
        rates(*rng.normal([[[1.5]], [[0]], [[0]]], size=(3, 400, 1)), 0.05) for _ in range(300)
    ]
    table = ea.Table.from_rows(trials)
    assert table["probability"].mean() == pytest.approx(scipy.stats.norm.sf(0.145), abs=0.015)
    assert table["error"].mean() == pytest.approx(table["probability"].std(), rel=0.15)
    assert table["false_alarm_rate"].mean() == pytest.approx(0.05, abs=0.005)
    assert rates(np.full((10, 1), 9.0), np.zeros((10, 1)), np.zeros((99, 1)), 0.1)["error"] > 0.04


def test_the_year_of_half_detection():
    def year(*shares):
        columns = {
            "years": np.array([10.0, 20, 30]),
            "calendar_year": np.array([2030.0, 2040, 2050]),
        }
        return half_way(
            ea.Table(columns | {"probability": np.array(shares), "error": np.full(3, 0.1)})
        )

    found = year(0.1, 0.3, 0.7)
    assert found.pop("reached") == "yes"
    assert list(found.values()) == pytest.approx([25, 2045, 2042.5, 2047.5])
    assert np.isnan(year(0.1, 0.3, 0.55)["latest"]) and year(0.6, 0.7, 1)["reached"] == "already"
    missed = year(0.1, 0.2, 0.45)
    assert missed["reached"] == "not reached" and np.isnan(missed["calendar_year"])


@pytest.mark.parametrize("n_realisations", [0, 100])
def test_a_calibrated_null_leads_and_the_gaussian_ones_false_alarms_show(n_realisations):
    strong = ea.Dataset.uniform(20, years=15, cadence=120, error=1e-8)
    options = QUICK | {"n_null": 2000, "n_realisations": n_realisations}
    found = ea.forecast(strong, [15], replace(HOTSPOT, n_frequencies=2), **options)
    gaussian, ensemble = found.table.rows()
    assert (ensemble["null"], gaussian["null"]) == ("ensemble", "gaussian")
    assert abs(ensemble["false_alarm_rate"] - 0.1) < 3 * (0.09 / (n_realisations or 667)) ** 0.5
    assert ensemble["detection_probability"] > 0.25
    assert gaussian["false_alarm_rate"] > 0.2
    (row,) = found.detections.rows()
    assert row["probability"] == ensemble["detection_probability"] and row["null"] == "ensemble"
    assert "under the ensemble null" in found.verdict and "Gaussian" not in found.verdict
    assert list(found.describe().tables[-1]["null"]) == ["ensemble", "gaussian"]
    labels = ea.plot.forecast_curve(found).get_legend().get_texts()
    assert labels[0].get_text() == "ensemble null" and "false alarms" in labels[1].get_text()


def test_the_verdict_points_to_the_source_search_for_a_hotspot(compared):
    assert "--source broadband" in compared.verdict
    dipole = replace(HOTSPOT, sky=ea.Sky.dipole(0, 0, 1))
    assert "--source" not in ea.forecast(ARRAY, [10], dipole, **QUICK).verdict
    options = QUICK | {"sources": [ea.PointSource(2)], "null": "ensemble"}
    found = ea.forecast(ARRAY, [2030], HOTSPOT, **options)
    fit, source = found.detections.rows()
    assert source["probability"] > fit["probability"] + 3 * fit["error"]
    assert "(point source, broadband;" in found.verdict and "--source" not in found.verdict
    assert_same(compared.table.where(scenario="as it is", calendar_year=2030), found.table)
    simulated = ea.forecast(ARRAY, [2030], HOTSPOT, n_realisations=40, **options).detections.rows()[
        1
    ]
    apart = abs(simulated["probability"] - source["probability"])
    assert apart < 3 * np.hypot(simulated["error"], source["error"])


def test_rows_and_columns_stand_where_release_0_5_had_them():
    found = ea.forecast(ARRAY, [10, 14], HOTSPOT, **QUICK)
    assert list(found.table["null"]) == list(found.main_columns()["null"]) == NULLS * 2
    assert list(found.table.columns)[:19] == RELEASED_COLUMNS.split()
    assert list(found.detections.columns)[:4] == ["years", "search", "probability", "error"]
    for name, values in RELEASED_VALUES.items():
        assert found.table[name] == pytest.approx(values, rel=1e-6)


def test_what_could_mislead_a_comparison_is_noted(compared):
    assert any("raise the median σ" in note for note in compared.notes)
    assert not any("different dates" in note for note in compared.notes)
    both = {"early": ARRAY, "late": ARRAY.shifted(731)}
    with pytest.warns(ea.AnisWarning, match="“early” in 2012.0, “late” in 2014.0"):
        found = ea.forecast(both, [8], HOTSPOT, **QUICK)
    assert not any("raise the median σ" in note for note in found.notes)


def test_a_known_direction_and_a_template_are_forecast_as_hopeful():
    for search in ea.PointSource(at=(190, 12)), ea.SkyTemplate(HOTSPOT.sky):
        found = ea.forecast(ARRAY, [10], HOTSPOT, sources=[search], null="ensemble", **QUICK)
        fit, row = found.detections.rows()
        assert row["probability"] > fit["probability"] + 3 * fit["error"]
        assert abs(row["false_alarm_rate"] - 0.1) < 3 * (2 * 0.09 / 200) ** 0.5
        assert "takes the noise as known" in found.verdict and "--source" not in found.verdict
        assert any("given each pulsar's red noise" in note for note in found.notes)


def test_a_legend_shows_each_scenario_as_it_was_typed(compared):
    legend = ea.plot.forecast_curve(compared).get_legend()
    shown = [text.get_text().strip().replace(r"\$", "$") for text in legend.get_texts()]
    assert shown == list(SCENARIOS)


@pytest.mark.usefixtures("blank_report_images")
def test_the_latex_table_leads_with_the_calibrated_null(tmp_path):
    found = ea.forecast(ARRAY, [10, 14], **QUICK)
    ea.write_report(found, tmp_path / "report.html", figures=tmp_path / "figures")
    nulls = re.findall("& (gaussian|ensemble) ", (tmp_path / "figures/forecast.tex").read_text())
    assert nulls == ["ensemble", "ensemble", "gaussian", "gaussian"]


def test_scenarios_get_one_figure_and_keep_their_checkpoints_apart(compared, tmp_path):
    ax = ea.plot.detection_curve(compared)
    ax.figure.savefig(tmp_path / "figure.png")
    assert ax.get_xlabel() == "Calendar year" and len(ax.get_legend().get_texts()) == 4
    assert all(f"“{name}”" in compared.verdict for name in SCENARIOS)
    for _ in range(2):
        again = ea.forecast(SCENARIOS, [2020], HOTSPOT, checkpoint=tmp_path / "kept", **QUICK)
        assert_same(compared.table.where(calendar_year=2020), again.table)
    assert compared.scaling(scenario="often").exponents["years"] < 0
    with pytest.raises(ea.InputError, match="name the scenario"):
        compared.scaling()


@pytest.mark.parametrize(
    ("dataset", "options", "message"),
    [
        ({}, {}, "names are text"),
        ({1: ARRAY}, {}, "names are text"),
        ({"a": "ng15"}, {}, "scenario 'a', a Dataset"),
        ([ARRAY], {}, "mapping of names"),
        (ARRAY, {"years": [1990]}, "after the first TOA, in 2004.0"),
        (ARRAY, {"null": "ensemble", "spectrum": "any"}, "needs the refit null"),
    ],
)
def test_bad_scenarios_are_refused(dataset, options, message):
    with pytest.raises(ea.InputError, match=message):
        ea.forecast(dataset, **{"years": [10]} | options)


@pytest.mark.parametrize("amplitude", [0, 0.4, 1])
def test_a_dipole_has_its_closed_form(amplitude):
    sky = ea.Sky.dipole(200, -35, amplitude)
    cosines = pixel_directions(4) @ unit_vectors(200, -35)
    assert sky.skymap(4) == pytest.approx(1 + amplitude * cosines)
    assert sky.cl(2) / (4 * np.pi) == pytest.approx([1, amplitude**2 / 9, 0])
    with pytest.raises(ea.InputError, match="negative power"):
        ea.Sky.dipole(200, -35, amplitude + 1.01)
