"""Wideband DM measurements in the standard model."""

import numpy as np
import pytest
import scipy.linalg
from enterprise_extensions import models
from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic
from helpers import START, YEAR, make_array

import enterprise_anis as ea
from enterprise_anis.pulsars.timing.par import ParFile

K = 1 / 2.41e-4
GW = {"gw_log10_A": -14.5}


def wideband_array():
    """Ten DMX windows, two receivers, and DMs that are measured to 2e-4."""
    psrs, rng = make_array(3), np.random.default_rng(1)
    for psr in psrs:
        n, days = psr.toas.size, psr.toas / 86400
        window = np.arange(n) // 8
        values = rng.normal(0, 1e-3, 10)
        psr.dm, psr.dmx = 12.0, {}
        for i, value in enumerate(values):
            first, last = days[window == i][[0, -1]]
            edges = {"DMXR1": first - 1e-3, "DMXR2": last + 1e-3}
            psr.dmx[f"DMX_{i + 1:04d}"] = {"DMX": value, "fit": True, **edges}
        columns = (window[:, None] == np.arange(10)) * K / psr.freqs[:, None] ** 2
        psr.Mmat = np.hstack([psr.Mmat, columns])
        psr.fitpars = ["Offset", "F0", "F1", "RAJ", *psr.dmx]
        psr.flags |= {
            "fe": np.where(psr.backend_flags == "A_ASP", "A", "B"),
            "pp_dm": rng.normal(12 + values[window], 2e-4).astype(str),
            "pp_dme": rng.uniform(1e-4, 3e-4, n).astype(str),
        }
        own = {
            "A_ASP_dmefac": 1.2, "B_GUPPI_dmefac": 0.9, "A_dmjump": 3e-4, "B_dmjump": -2e-4,
            "A_ASP_log10_dmequad": -4.0, "B_GUPPI_log10_dmequad": -3.7,
            "A_ASP_log10_t2equad": -8.0, "B_GUPPI_log10_t2equad": -8.0,
        }  # fmt: skip
        psr.noisedict |= {f"{psr.name}_{key}": value for key, value in own.items()}
    return psrs


def test_it_is_enterprise_extensions_wideband_model():
    psrs = wideband_array()
    noise = {key: value for psr in psrs for key, value in psr.noisedict.items()}
    params = GW | {f"{p.name}_red_noise_log10_A": -14.5 for p in psrs}
    params |= {f"{p.name}_red_noise_gamma": 3.0 for p in psrs}
    theirs = models.model_2a(
        psrs, noisedict=noise, components=4, gamma_common=13 / 3, is_wideband=True, use_dmdata=True
    )
    ours = ea.standard_pta(psrs, gw_freqs=4, red_freqs=4)
    assert ours.get_lnlikelihood(params) == pytest.approx(theirs.get_lnlikelihood(params), abs=1e-5)
    _, rho, sigma, _, _ = OptimalStatistic(psrs, pta=theirs, gamma_common=13 / 3).compute_os(params)
    correlator = ea.Correlator(psrs, ours)
    for pairs in correlator.pairs(params), correlator.fourier_data().pairs(params):
        assert np.allclose(pairs.rho / sigma, rho / sigma, atol=1e-5)
        assert np.allclose(pairs.sigma, sigma, rtol=1e-5, atol=0)
    without = ea.standard_pta(psrs, gw_freqs=4, red_freqs=4, wideband=False)
    assert np.all(ea.Correlator(psrs, without).pairs(params).sigma > 1.001 * sigma)


def test_a_par_files_terms_and_missing_measurements_against_a_joint_fit(tmp_path):
    """TOAs and DMs as one vector of data, with DM fitted and one window frozen."""
    psrs = wideband_array()
    psr, path = psrs[0], tmp_path / "a.par"
    path.write_text(
        f"PSR {psr.name}\nF0 100\nPEPOCH 53000\nDM 12 1\nDM1 1e-4\nNE_SW 0\nUNITS TDB\nDMDATA 1\n"
        "DMEFAC -f A_ASP 1.5\nDMEFAC mjd 50000 55000 2\nDMEQUAD -fe B 2e-4\nDMJUMP -fe A 4e-4 1\n"
    )
    psr.par_file = ParFile.read(path)
    psr.Mmat[:, -1], psr.fitpars[-1] = K / psr.freqs**2, "DM"  # in place of the last window
    psr.flags["pp_dm"][:11], psr.flags["pp_dme"][20] = "", "0"
    with pytest.warns(ea.AnisWarning, match="9 wideband DM measurements"):
        pta = ea.standard_pta(psrs, gw_freqs=3, red_freqs=0)
    found = ea.Correlator(psrs, pta).products(GW)

    rows = np.setdiff1d(np.arange(11, 72), [20])
    is_a, days = psr.flags["fe"][rows] == "A", psr.toas[rows] / 86400
    dmx = np.array([own["DMX"] for own in psr.dmx.values()])[rows // 8]
    model = 12 + 1e-4 * (psr.toas[rows] - START) / YEAR + dmx - 4e-4 * is_a
    errors = np.hypot(psr.flags["pp_dme"][rows].astype(float), 2e-4 * ~is_a)
    errors *= np.where(is_a, 1.5, 1) * np.where(days < 55000, 2, 1)
    weights = 1 / np.r_[psr.toaerrs, errors]
    data = weights * np.r_[psr.residuals, psr.flags["pp_dm"][rows].astype(float) - model]
    of_dm = psr.Mmat[rows] * psr.freqs[rows, None] ** 2 / K * (np.arange(14) >= 4)
    design = weights[:, None] * np.vstack([psr.Mmat, of_dm])
    free = scipy.linalg.null_space((design / np.linalg.norm(design, axis=0)).T)
    gw = pta.pulsarmodels[0]["gw"]
    F = free.T @ (weights[:, None] * np.pad(gw.get_basis(GW), [(0, rows.size), (0, 0)]))
    solved = np.linalg.solve(np.eye(len(F)) + F * gw.get_phi(GW) @ F.T, F).T
    scale = np.sqrt(np.diag(solved @ F))
    assert np.allclose(found.X[0] / scale, solved @ free.T @ data / scale, atol=1e-6)
    assert np.allclose(found.Z[0] / scale / scale[:, None], solved @ F / scale / scale[:, None])


def test_measurements_that_cannot_be_used_are_named_with_the_reason(tmp_path):
    psrs = wideband_array()
    psrs[0].fitpars = [name.replace("DMX", "JUMP") for name in psrs[0].fitpars]
    psrs[1].fitpars[3] = "DM1"
    (tmp_path / "a.par").write_text("PSR a\nDMDATA N\n")
    psrs[2].par_file = ParFile.read(tmp_path / "a.par")
    with pytest.warns(ea.AnisWarning, match="left out of the model"):
        (note,) = ea.Correlator(psrs, ea.standard_pta(psrs)).notes
    for reason in "no fitted DMX window", "only the par file has the value of DM1", "DMDATA N":
        assert reason in note
    with pytest.warns(ea.AnisWarning, match="wideband DM measurements are not simulated"):
        ea.Dataset.from_pulsars(wideband_array(), realistic=True)
