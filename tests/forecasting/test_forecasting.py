import numpy as np
import pytest
import scipy.integrate
import scipy.stats

import enterprise_anis as ea
from enterprise_anis.forecasting.scaling import scaling_law

YEAR, DIPOLE = 365.25 * 86400, [np.sqrt(4 * np.pi), 0, 1.5, 0]


def test_the_ideal_array_has_the_closed_form_signal_to_noise():
    found = ea.ideal_array(100, 0.1, noise=False).optimal_statistic()
    assert found.snr == pytest.approx(101.6, rel=0.03) and found.amplitude2 == pytest.approx(1)


def test_total_signal_to_noise_follows_the_figure_of_merit():
    swept = ea.sweep(
        [30, 45, 60], [0.02, 0.05, 0.1], basis=ea.SqrtHarmonics(2), n_null=100, level=0.1
    )
    assert swept.scaling().exponents["figure_of_merit"] == pytest.approx(1, abs=0.04)
    law = swept.scaling("c1_threshold", ("n_pulsars", "sigma"))
    assert law.exponents["sigma"] == pytest.approx(2, abs=0.2) and law.exponents["n_pulsars"] < -1


def test_scaling_laws_match_a_linear_regression():
    x = np.geomspace(1, 100, 12)
    y = 3 * x**-1.5 * np.exp(np.random.default_rng(0).normal(0, 0.1, 12))
    law = scaling_law(ea.Table({"x": x, "y": y}), "y", ["x"])
    line = scipy.stats.linregress(np.log(x), np.log(y))
    assert (law.exponents["x"], law.errors["x"]) == pytest.approx((line.slope, line.stderr))
    assert law(x=1) == pytest.approx(np.exp(line.intercept))


def test_the_required_array_has_the_closed_form_power():
    options = {"basis": ea.Harmonics(1), "level": 0.05, "n_draws": 2000, "n_null": 4000}
    for given in {"n_pulsars": 30}, {"sigma": 0.2}:
        found = ea.required_array(DIPOLE, **given, **options)
        pairs = ea.ideal_array(found.n_pulsars, found.sigma, sky=DIPOLE, noise=False)
        power = scipy.stats.ncx2(3, ea.fit(pairs, ea.Harmonics(1)).snr.anisotropic ** 2).sf(7.815)
        assert power == pytest.approx(0.53, abs=0.09)
    with pytest.raises(ea.InputError, match="not even"):
        ea.required_array(ea.Sky.isotropic(), n_pulsars=10, **options)


def test_design_sigma_is_the_papers_integral_and_tends_to_its_limits():
    f = np.geomspace(1 / (15 * YEAR), 1 / (28 * 86400), 20_000)
    signal = 4e-30 / (12 * np.pi**2) * (f * YEAR) ** (-4 / 3) / f**3
    integral = scipy.integrate.trapezoid((signal / (signal + 2 * 4e-14 * 14 * 86400)) ** 2, f)
    assert ea.design_sigma(15).sigma == pytest.approx((30 * YEAR * integral) ** -0.5, rel=1e-5)
    weak, strong = ea.design_sigma(15, error=1e-3), ea.design_sigma(15, error=1e-14)
    assert (weak.regime, ea.design_sigma(15).regime, strong.regime) == (
        "weak",
        "intermediate",
        "strong",
    )
    assert weak.sigma == pytest.approx(weak.weak_limit, rel=1e-3)
    assert strong.sigma == pytest.approx(strong.strong_limit, rel=5e-3)


def test_the_quick_forecast_agrees_with_the_pipeline_and_the_design_formula():
    dataset = ea.Dataset.uniform(12, years=8, cadence=30, error=3e-8)
    background = ea.Background(n_frequencies=15)
    options = {"basis": ea.SqrtHarmonics(2), "n_null": 2000, "level": 0.1}
    quick = ea.forecast(dataset, [6, 12], background, **options)
    slow = ea.forecast(dataset, [6, 12], background, n_realisations=100, **options)
    assert np.allclose(slow.table["median_sigma"], quick.table["median_sigma"])
    assert np.allclose(slow.table["c1_threshold"], quick.table["c1_threshold"], rtol=0.15)
    ensemble = quick.table.where(null="ensemble")
    assert np.allclose(slow.table["isotropic_snr"][::2], ensemble["isotropic_snr"], atol=0.8)
    assert np.all(ensemble["snr_threshold"] > quick.table.where(null="gaussian")["snr_threshold"])
    assert ensemble["median_sigma"][1] == pytest.approx(
        ea.design_sigma(12, cadence=30, error=3e-8).sigma, rel=0.1
    )


def test_refitted_noise_gives_about_the_known_sigma():
    dataset = ea.Dataset.uniform(8, years=12, cadence=30, error=5e-8)
    background = ea.Background(n_frequencies=8)
    options = {"basis": ea.Harmonics(1), "n_null": 20}
    refit = ea.forecast(dataset, [12], background, n_realisations=5, noise="refit", **options)
    ratio = refit.table["median_sigma"][0] / np.median(refit.sigma[0])
    assert ratio != 1 and ratio == pytest.approx(1, abs=0.3)


def test_the_12_year_array_matches_an_independent_estimate():
    table = ea.forecast(
        ea.Dataset.from_table("ng12"), [13, 20], basis=ea.Harmonics(1), n_null=50
    ).table
    assert np.all(table["n_pulsars"] == 45)
    assert np.allclose(table["median_sigma"][::2], [4.0, 0.87], rtol=0.25)
    assert np.allclose(table["expected_snr"][::2], [3.4, 7.4], rtol=0.15)


def test_the_verdict_tells_when_an_injected_sky_is_found():
    dataset = ea.Dataset.uniform(25, years=20, cadence=60, error=1e-7)
    background = ea.Background(sky=ea.Sky.point(40, 20), n_frequencies=10)
    options = {"basis": ea.Radiometer(2), "n_null": 500, "level": 0.02, "pair_covariance": True}
    found = ea.forecast(dataset, [3, 15, 20], background, **options)
    early, middle, late = found.table.where(null="ensemble")["detection_probability"]
    assert early < 0.5 < middle
    assert f"anisotropic {late:.0%} ± " in found.verdict
    (half,) = found.half_detection.rows()
    assert half["years"] == pytest.approx(3 + 12 * (0.5 - early) / (middle - early))
    assert f"Half of the time: in {half['calendar_year']:.1f} (" in found.verdict
    assert "detection_probability" in str(found)


def test_the_verdict_does_not_pass_off_the_basis_ceiling_as_sensitivity():
    dataset, basis = ea.Dataset.uniform(8, years=5, cadence=60), ea.SqrtHarmonics(2)
    found = ea.forecast(dataset, [5], ea.Background(n_frequencies=5), basis=basis, n_null=300)
    assert found.verdict.endswith("this basis can fit none above 0.33.")
    assert "above 0.33" in ea.sweep([8], [10], basis=basis, n_null=300).notes[-1]


def test_a_forecast_injects_the_power_between_the_bins():
    dataset = ea.Dataset.uniform(5, years=8, cadence=60, error=1e-8)
    options = {"basis": ea.Harmonics(1), "n_null": 100, "level": 0.2}
    between = ea.forecast(dataset, [8], ea.Background(n_frequencies=3, oversample=4), **options)
    on_bins = ea.forecast(
        dataset, [8], ea.Background(n_frequencies=3), n_realisations=100, **options
    )
    assert len(between.realisations) == 100
    assert not np.allclose(between.realisations["total_snr"], on_bins.realisations["total_snr"])
