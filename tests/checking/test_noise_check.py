"""The noise check, on residuals that are drawn here."""

import json

import numpy as np
import pytest
import scipy.stats
from enterprise.signals import gp_signals, parameter, signal_base, white_signals
from helpers import (
    BY_BACKEND,
    N_FREQS,
    SPAN,
    START,
    YEAR,
    assert_uniform,
    build_pta,
    common,
    dense_model,
    draw_residuals,
    make_array,
    red,
    red_series,
    true_values,
    white,
)

import enterprise_anis as ea
from enterprise_anis.checking.check import check_noise
from enterprise_anis.correlation import internals, self_check
from enterprise_anis.plot.residuals import whitened_residuals
from enterprise_anis.report.noise_check import noise_check_sections
from enterprise_anis.report.page import Answer, page

pytestmark = pytest.mark.filterwarnings("ignore::enterprise_anis.AnisWarning")


def array(extra=lambda psr, rng: 0):
    psrs, rng = make_array(4, seed=3, epochs=200), np.random.default_rng(1)
    for psr in psrs:
        psr.residuals = psr.residuals + extra(psr, rng)
    return psrs


def dm_delay(psr, rng, log10_A=-13.0, count=10):
    span = np.ptp(psr.toas)
    f = np.arange(1, count + 1) / span
    size = 10**log10_A * np.sqrt(YEAR * f**-2.0 / span / 12) / np.pi
    waves = np.exp(2j * np.pi * np.outer(psr.toas, f))
    return (waves @ (size * ([1, 1j] @ rng.normal(size=(2, count))))).real * (1400 / psr.freqs) ** 2


def jitter(psr, rng):
    return np.repeat(6e-7 * rng.normal(size=psr.toas.size // 2), 2)


def checked(psrs, entries=(), params=(), fitted=False, **options):
    noise = {f"{p.name}_{k}": v for p in psrs for k, v in ({"efac": 1} | dict(entries)).items()}
    pta = ea.standard_pta(psrs, noise, gw_freqs=N_FREQS, red_freqs=N_FREQS, **options)
    return check_noise(ea.Correlator(psrs, pta), true_values(psrs) | dict(params), fitted=fitted)


def dm(log10_A):
    return {"dm_gp_log10_A": log10_A, "dm_gp_gamma": 2, "dm_gp_components": 10}


@pytest.mark.parametrize("count", [N_FREQS, 45])  # the second has more columns than TOAs
@pytest.mark.parametrize("ecorr", ["sherman-morrison", "block", "basis"])
def test_chi2_and_amplitudes_match_the_dense_formulas(ecorr, count):
    def model():
        level = parameter.Constant(-6.6)
        shared = (
            gp_signals.EcorrBasisModel(level, selection=BY_BACKEND)
            if ecorr == "basis"
            else white_signals.EcorrKernelNoise(level, BY_BACKEND, method=ecorr)
        )
        return build_pta(psrs, gp_signals.TimingModel() + white() + shared + red(count) + common())

    def dense(params):
        own = model().pulsarmodels[1]
        G, covariance = dense_model(own, params)
        r = G.T @ own.get_detres(params)
        return r @ np.linalg.solve(covariance, r), np.linalg.slogdet(covariance)[1]

    psrs = make_array(3)
    coefficients = np.random.default_rng(0).normal(size=(2, N_FREQS))
    psrs[1].residuals += red_series(psrs[1].toas, -13.0, 3.0, coefficients)
    name = f"{psrs[1].name}_red_noise_log10_A"
    values = true_values(psrs) | {name: -12.0}
    check = check_noise(ea.Correlator(psrs, model()), values)
    row = check.pulsars.rows()[1]
    assert row["dof"] == 76 and row["chi2_per_dof"] * 76 == pytest.approx(dense(values)[0])
    (law,) = check.amplitudes.where(pulsar=psrs[1].name).rows()
    at, below, above = (
        sum(dense(values | {name: law["best_log10_A"] + d})) for d in (0, -0.1, 0.1)
    )
    assert law["sigmas"] ** 2 == pytest.approx(sum(dense(values)) - at, rel=1e-5)
    assert at <= min(below, above) + 1e-6


def test_the_right_model_is_not_doubted_and_its_figures_are_calibrated():
    psrs, rng = make_array(4, seed=3, epochs=100), np.random.default_rng(0)
    correlator, values = ea.Correlator(psrs, build_pta(psrs)), true_values(psrs)
    correlator.products(values)
    checks = [
        check_noise(correlator.with_residuals(draw_residuals(psrs, rng)), values) for _ in range(60)
    ]
    assert not any(check.verdict for check in checks)
    for table, column in ("pulsars", "sigmas"), ("pulsars", "epoch_sigmas"), ("backends", "sigmas"):
        sigmas = np.concatenate([getattr(check, table)[column][::2] for check in checks])
        assert_uniform(scipy.stats.norm.sf(sigmas))
    whitened = np.concatenate([own for check in checks for own in check.whitened.values()])
    assert whitened.std() == pytest.approx(1, abs=0.02)


def test_dm_amplitudes_in_the_other_units():
    psrs = array(dm_delay)
    assert checked(psrs, dm(-13)).verdict == ""
    wrong = checked(psrs, dm(-13 + 1.638))
    assert "too high" in wrong.verdict and wrong.verdict.endswith("(--dm-units temponest).")
    assert len(wrong.suspects) == 4
    assert checked(psrs, dm(-13 + 1.638), dm_units="temponest").verdict == ""
    assert checked(psrs, dm(-13), dm_units="temponest").verdict.endswith("(--dm-units enterprise).")
    other = checked(psrs, dm(-13.8)).verdict
    assert "dm_gp" in other and "--dm-units" not in other


def test_a_missing_ecorr():
    psrs = array(jitter)
    verdict = checked(psrs).verdict
    assert "an ECORR is probably missing" in verdict and "EFAC" not in verdict
    assert checked(psrs, {"log10_ecorr": np.log10(6e-7)}).verdict == ""
    assert "is probably too large" in checked(psrs, {"log10_ecorr": -5.7}).verdict


def test_red_noise_above_the_last_frequency_is_not_taken_for_an_ecorr():
    psrs = array(lambda psr, rng: 1e-6 * np.sin(2 * np.pi * 9 * (psr.toas - START) / SPAN))
    verdict = checked(psrs, fitted=True).verdict
    assert "--red-freqs" in verdict and "ECORR" not in verdict


@pytest.mark.parametrize("efac", [0.6, 1.6])
def test_a_wrong_efac_is_traced_to_its_backend(efac):
    verdict = checked(array(), {"B_GUPPI_efac": efac}).verdict
    assert "EFACs" in verdict and "B_GUPPI" in verdict and "A_ASP" not in verdict


def test_the_other_equad_convention():
    psrs = array(
        lambda psr, rng: rng.normal(size=psr.toas.size) * np.hypot(psr.toaerrs * 3**0.5, 2e-6)
    )
    entries = {"efac": 2, "equad": -6}
    assert checked(psrs, entries).verdict.endswith("(--equad).")
    assert checked(psrs, entries, equad="t2equad").verdict == ""


def test_given_red_noise_is_blamed_and_fitted_red_noise_is_not():
    psrs = array()
    loud = {f"{psrs[2].name}_red_noise_log10_A": -11.5}
    check = checked(psrs, params=loud)
    assert check.suspects == (psrs[2].name,) and check.verdict.endswith("(--params).")
    assert checked(psrs, params=loud, fitted=True).verdict == ""
    assert "the common amplitude is -12.50" in checked(psrs, params={"gw_log10_A": -12.5}).verdict
    correlator = ea.Correlator(psrs, build_pta(psrs))
    medians = ea.noise_posterior(correlator.fourier_data()).medians()
    assert check_noise(correlator, medians, fitted=True).verdict == ""


def test_what_is_left_out_is_in_the_verdict_the_summary_and_the_report():
    psrs = array(dm_delay)
    check = checked(psrs, dm(-13) | {"gp_sw_gamma": 2, "n_earth": 0})
    assert "leaves out J0000+0000 gp_sw (no log10_A)" in check.verdict
    pta = ea.standard_pta(psrs, {f"{psrs[0].name}_gp_sw_gamma": 2})
    assert "J0000+0000 gp_sw" in ea.Correlator(psrs, pta).fourier_data().notes[0]
    summary = json.loads(json.dumps(check.summary(), allow_nan=False))
    assert summary["model"][0] == {
        "pulsar": "J0000+0000", "toas": 400, "white_noise": "2 EFAC", "delays": "n_earth",
        "processes": "gw 5, red_noise 5, dm_gp 10", "left_out": "gp_sw (no log10_A)",
    }  # fmt: skip
    sections = noise_check_sections(check)
    (sheet,) = sections[0].plots
    assert len(sheet.draw(None).figure.axes) == 4
    assert "gw 5, red_noise 5, dm_gp 10" in page(
        "", Answer("", sheet, {}, None), sections, [], None
    )
    line = whitened_residuals(check, psrs[1].name).lines[0]
    assert np.array_equal(line.get_ydata(), check.whitened[psrs[1].name])


@pytest.fixture
def future(monkeypatch):
    self_check._fault.cache_clear()
    monkeypatch.setattr("enterprise.__version__", "9.1.0")
    psrs = make_array(3)
    yield psrs, build_pta(psrs)
    self_check._fault.cache_clear()


def test_a_newer_enterprise_that_works_is_used(future):
    assert len(ea.Correlator(*future).pairs(true_values(future[0])).rho) == 3
    assert self_check._fault.cache_info().misses == 1


def test_a_newer_enterprise_whose_likelihood_differs_is_refused(future, monkeypatch):
    original = signal_base.PTA.get_phiinv
    monkeypatch.setattr(signal_base.PTA, "get_phiinv", lambda *a: [2 * p for p in original(*a)])
    with pytest.raises(ea.UnsupportedModelError, match=r"9\.1\.0 .*X or Z is off"):
        ea.Correlator(*future)


def test_a_newer_enterprise_whose_caches_elude_us_is_refused(future, monkeypatch):
    def frozen(self, values, variance=internals.Process.variance):
        return vars(self).setdefault("first", variance(self, values))

    monkeypatch.setattr(internals.Process, "variance", frozen)
    monkeypatch.setattr(internals.Process, "is_power_law", False)
    with pytest.raises(ea.UnsupportedModelError, match="pip install 'enterprise-pulsar<"):
        ea.Correlator(*future)
