"""Simulated files serve a colleague who has only enterprise_extensions."""

import json
import re
import warnings

import numpy as np
import pytest
from astropy.coordinates import get_body_barycentric_posvel
from astropy.time import Time
from enterprise_extensions.models import model_2a
from helpers import ROOT, make_array, true_values

import enterprise_anis as ea
from enterprise_anis.pulsars.pulsar import make_pulsar

BACKENDS = "A_ASP", "B_GUPPI"


def from_pulsars(equad="tnequad", realistic=False, backends=BACKENDS, flags=(), more=()):
    """Three pulsars whose first backend has all three kinds of white noise, and the other EFAC."""
    psrs, noise = [], dict(more)
    for psr in make_array(3):
        columns = {key: getattr(psr, key) for key in ("toas", "residuals", "toaerrs", "freqs")}
        columns["Mmat"] = psr.Mmat[:, :3]
        labels = {"f": np.where(psr.backend_flags == BACKENDS[0], *backends)}
        labels |= {flag: np.full(psr.toas.size, value) for flag, value in dict(flags).items()}
        psrs.append(make_pulsar(psr.name, psr.pos, columns, labels, fitpars=["Offset", "F0", "F1"]))
        first, second = (f"{psr.name}_{backend}".rstrip("_") for backend in backends)
        noise |= {f"{first}_efac": 1.5, f"{second}_efac": 0.8}
        noise |= {f"{first}_log10_{equad}": -6.6, f"{first}_log10_ecorr": -6.5}
    return ea.Dataset.from_pulsars(psrs, noise, params=true_values(psrs), realistic=realistic)


def some_of(dataset):
    names = "J1911+1347", "J1923+2515", "J2043+1711"
    return ea.Dataset(tuple(p for p in dataset.pulsars if p.name in names))


DATASETS = {
    "bundled": lambda: some_of(ea.Dataset.bundled("ng12")),
    "table": lambda: some_of(ea.Dataset.from_table("ng12")),
    "uniform": lambda: ea.Dataset.uniform(3, years=8, cadence=30),
    "tnequad": from_pulsars,
    "t2equad": lambda: from_pulsars("t2equad"),
    "no backend": lambda: from_pulsars(backends=("A_ASP", "")),
    "averaged": lambda: from_pulsars().averaged(),
    "realistic, no -pta": lambda: from_pulsars(realistic=True),
    "realistic": lambda: from_pulsars(realistic=True, flags={"pta": "NANOGrav"}).averaged(),
    "new pulsars": lambda: from_pulsars().extended(16, new_per_year=0.5),
}


def run_the_manuals_lines():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/simulating.md").read_text(), re.S)
    (code,) = (block for block in blocks if "model_2a" in block and "feather" in block)
    assert "ea." not in code and "enterprise_anis" not in code
    names = {}
    exec(code, names)
    return names


def injected_covariance(pulsar):
    """The white noise as the dataset states it; its TOAs are at one instant, or far apart."""
    covariance = np.zeros((pulsar.mjd.size,) * 2)
    for backend, white in pulsar.noise.white.items():
        rows = pulsar.backends == backend
        variances = white.efac**2 * (pulsar.errors**2 + white.t2equad**2) + white.tnequad**2
        together = np.outer(rows, rows) & (np.abs(pulsar.mjd - pulsar.mjd[:, None]) < 1 / 86400)
        together &= together.sum(axis=0) > 1
        covariance += np.diag(rows * variances) + white.ecorr**2 * together
    return covariance


@pytest.mark.parametrize("kind", DATASETS)
def test_model_2a_has_the_injected_white_noise_and_our_pairs(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dataset = DATASETS[kind]()
    with warnings.catch_warnings():
        warnings.simplefilter("error", ea.AnisWarning)
        (folder,) = ea.simulate(dataset, "simulated")
    theirs = run_the_manuals_lines()
    pulsars = {pulsar.name: pulsar for pulsar in dataset.pulsars}
    for psr, white in zip(theirs["psrs"], theirs["pta"].get_ndiag(theirs["truth"]), strict=True):
        probe = np.random.default_rng(0).normal(size=psr.toas.size)
        solved = white.solve(injected_covariance(pulsars[psr.name]) @ probe)
        assert np.allclose(solved, probe, rtol=0, atol=1e-9)

    psrs = ea.read_pulsars(folder)
    assert [psr.name for psr in psrs] == [psr.name for psr in theirs["psrs"]]
    pta = ea.standard_pta(psrs, ea.read_noise(folder / "noise.json"), gw_freqs=30)
    ours = ea.Correlator(psrs, pta).pairs(theirs["truth"])
    assert np.allclose(theirs["sigma"] / ours.sigma, 1, rtol=0, atol=1e-5)
    assert np.allclose((theirs["rho"] - ours.rho) / ours.sigma, 0, atol=1e-5)


def test_the_keys_that_stand_for_no_noise_add_none_to_our_model():
    psrs = ea.simulate_pulsars(from_pulsars(flags={"pta": "NANOGrav"}, realistic=True))
    assert psrs[0].noisedict[f"{psrs[0].name}_B_GUPPI_log10_ecorr"] == -20
    white = ea.Dataset.from_pulsars(psrs).pulsars[0].noise.white["B_GUPPI"]
    assert (white.efac, white.t2equad, white.tnequad, white.ecorr) == (0.8, 0, 0, 0)


@pytest.mark.parametrize(
    ("options", "term"),
    [
        ({"backends": ("PDFB", "B_GUPPI")}, "ECORR of PDFB"),
        ({"flags": {"pta": "EPTA"}}, "ECORR of A_ASP"),
        ({"more": {"J0000+0000_dm_gp_log10_A": -13, "J0000+0000_dm_gp_gamma": 2}}, "dm_gp"),
        ({"more": {"J0000+0000_red_noise_components": 50}}, "red noise in other than 30"),
    ],
)
def test_noise_that_model_2a_cannot_have_is_named(options, term, tmp_path):
    with pytest.warns(ea.AnisWarning, match=rf"model_2a has no term.*J0000\+0000 {term}"):
        (folder,) = ea.simulate(from_pulsars(realistic=True, **options), tmp_path)
    assert json.loads((folder / "noise.json").read_text())["J0000+0000_B_GUPPI_efac"] == 0.8


def test_the_planets_are_astropys():
    (psr,) = ea.simulate_pulsars(ea.Dataset.uniform(1, years=25, cadence=333))
    dates = Time(psr.toas / 86400, format="mjd", scale="tdb")
    names = "sun", "mercury", "venus", "earth", "mars", "jupiter", "saturn", "uranus", "neptune"
    for name, found in zip(names, [psr.sunssb, *psr.planetssb.swapaxes(0, 1)[:8]], strict=True):
        position, velocity = get_body_barycentric_posvel(name, dates, ephemeris="builtin")
        position, velocity = position.xyz.to_value("km").T, velocity.xyz.to_value("km/s").T
        errors = np.linalg.norm(found[:, :3] * 299792.458 - position, axis=1)
        assert errors.max() < (1 if name == "earth" else 1e-5 * np.abs(position).max())
        assert np.abs(found[:, 3:] * 299792.458 - velocity).max() < 0.01 * np.abs(velocity).max()


def test_bayesephem_moves_the_barycentre_with_jupiter():
    dataset = from_pulsars()
    psrs = ea.simulate_pulsars(dataset)
    pta = model_2a(psrs, noisedict=dataset.noise_dictionary(), gamma_common=13 / 3, bayesephem=True)
    params = {p.name: np.zeros(p.size) if p.size else 0.0 for p in pta.params}
    params |= ea.true_params(dataset, ea.Background()) | {"d_jupiter_mass": 1e-11}
    assert np.isfinite(pta.get_lnlikelihood(params))
    dates = Time(psrs[0].toas / 86400, format="mjd", scale="tdb")
    jupiter = get_body_barycentric_posvel("jupiter", dates, "builtin")[0].xyz.to_value("km")
    expected = 1e-11 * psrs[0].pos @ jupiter / 299792.458
    assert np.allclose(np.abs(pta.get_delay(params)[0]), np.abs(expected), rtol=0, atol=1e-11)
