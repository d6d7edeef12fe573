"""The NANOGrav data sets, against values from enterprise_extensions and defiant."""

import json

import numpy as np
import pytest
from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic
from helpers import SHARED, needs_real_data, needs_tempo2

import enterprise_anis as ea
from enterprise_anis.cli.main import main

pytestmark = needs_real_data
DATA = SHARED / "data"
NG12_NOISE = DATA / "ng12" / "channelized_12p5yr_v3_full_noisedict.json"
NG12_PARAMS = DATA / "ng12" / "12p5yr_maxlike.json"
NG12_FEW = [path for name in ("J0931", "J1453", "J1911") for path in DATA.glob(f"ng12/*/{name}*")]


@pytest.fixture(scope="module")
def reference():
    return np.load(SHARED / "reference" / "ng15.npz")


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    out, folder = tmp_path_factory.mktemp("ng15"), DATA / "ng15"
    noise, params = folder / "15yr_wn_dict.json", folder / "optstat_ml_gamma4p33.json"
    words = ["search", folder / "hdf5", "--noise", noise, "--params", params, "--gw-freqs", "14"]
    with pytest.MonkeyPatch.context() as patch:  # no test here reads the report
        patch.setattr("enterprise_anis.report.write.write_report", lambda *given, **options: [])
        assert main([*words, "--workers", "1", "--out", out]) == 0
    return json.loads((out / "summary.json").read_text()), ea.load(out / "pairs.npz")


def test_the_15_year_search(searched, reference, ng15):
    summary, pairs = searched
    for found in pairs, ng15, ea.load(SHARED / "reference" / "ng15_pairs.csv"):
        assert np.abs((found.rho - reference["rho"]) / reference["sigma"]).max() < 1e-6
        assert np.abs(found.sigma / reference["sigma"] - 1).max() < 1e-6
    assert summary["optimal_statistic"]["snr"] == pytest.approx(5.7648, abs=1e-4)
    assert (summary["chi2"], summary["snr"]["anisotropic"]) == pytest.approx(
        (1833.994, 5.547), abs=1e-3
    )
    assert summary["p_value"] == pytest.approx(0.18, abs=0.02)
    assert summary["cl_thresholds"][1] / summary["cl"][0] == pytest.approx(0.71, abs=0.03)


def test_the_pair_covariance(searched, reference):
    covariance = searched[1].covariance()
    diagonal = reference["covariance_diagonal"]
    rows = reference["covariance_row_index"]
    assert np.abs(covariance.diagonal() / diagonal - 1).max() < 1e-6
    scale = np.sqrt(diagonal[rows, None] * diagonal)
    assert np.abs((covariance[rows] - reference["covariance_rows"]) / scale).max() < 1e-6


def test_the_frequency_bins(searched, reference):
    bins = ea.split_by_frequency(searched[1])
    narrow = ea.split_by_frequency(searched[1], narrowband=True)
    rho, sigma = np.array([b.rho for b in bins]), np.array([b.sigma for b in bins])
    expected = reference["rho_per_frequency"] / reference["sigma_per_frequency"]
    assert np.abs(rho / sigma - expected).max() < 1e-6
    # Where leakage all but cancels a pair's normalisation, rounding in Z is magnified as much as σ.
    magnified = sigma / np.array([b.sigma for b in narrow])
    error = np.abs(sigma / reference["sigma_per_frequency"] - 1)
    assert (error / magnified.clip(min=1)).max() < 1e-6


def test_par_tim_files_and_their_chain():
    psrs = ea.read_pulsars(NG12_FEW, clock_dir=DATA / "clock", ephem="DE440", workers=1)
    noise, params = ea.read_noise(NG12_NOISE), json.loads(NG12_PARAMS.read_text())
    _, rho, sigma, *_ = OptimalStatistic(
        psrs, pta=ea.standard_pta(psrs, noise), gamma_common=13 / 3
    ).compute_os(params)
    correlator = ea.Correlator(psrs, ea.standard_pta(psrs, noise))
    pairs = correlator.pairs(params)
    assert np.abs((pairs.rho - rho) / sigma).max() < 1e-5 and np.allclose(pairs.sigma / sigma, 1)
    amplitudes = [
        p.settings["params"]["gw_log10_A"]
        for p in correlator.over_chain(DATA / "ng12" / "chain", n_draws=100)
    ]
    assert np.median(amplitudes) == pytest.approx(-14.72, abs=0.05)  # the published 1.92e-15


@pytest.mark.usefixtures("blank_report_images")
def test_feather_files_bring_their_own_noise(tmp_path):
    quick = ["--l-max", "2", "--n-null", "100", "--workers", "1"]
    assert main(["search", DATA / "feather", *quick, "--out", tmp_path]) == 0
    used = json.loads((tmp_path / "params.json").read_text())
    assert used["J0557+1551_S-wide_PUPPI_efac"] == 0.8350278479587


@needs_tempo2
def test_real_pulsars_extended_by_libstempo(tmp_path):
    real = ea.read_pulsars(NG12_FEW, ephem="DE440", workers=1)
    dataset = ea.Dataset.from_pulsars(real, ea.read_noise(NG12_NOISE)).averaged().extended(20)
    (folder,) = ea.simulate(dataset, tmp_path, engine="libstempo")
    by_tempo2 = ea.read_pulsars(folder, workers=1)
    by_pint = ea.read_pulsars(folder, timing_package="pint", workers=1)
    for one, other in zip(by_tempo2, by_pint, strict=True):
        design = one.Mmat / np.linalg.norm(one.Mmat, axis=0)
        difference = one.residuals - other.residuals
        assert np.std(difference - design @ np.linalg.lstsq(design, difference)[0]) < 1e-8
