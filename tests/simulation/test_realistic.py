"""Datasets that keep their timing model, sites, flags and chromatic noise."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    SHARED,
    assert_scatter,
    directions,
    make_array,
    needs_real_data,
    needs_tempo2,
    true_values,
)

import enterprise_anis as ea
from enterprise_anis.forecasting.direct import direct_fourier_data
from enterprise_anis.pulsars.pulsar import make_pulsar
from enterprise_anis.simulation.builtin import BuiltinEngine
from enterprise_anis.simulation.noise import draw_delays
from enterprise_anis.simulation.partim import ParTim

BACKGROUND = ea.Background(n_frequencies=8)
BANDS = {"800": np.linspace(730, 910, 6), "L": np.linspace(1150, 1850, 6)}


def timed_pulsar(name, position, rng, windows=40):
    """Two receivers two days apart in each DMX window, with FD terms and a JUMP."""
    starts = 55000 + 45 * np.arange(windows) + rng.uniform(0, 10, windows)
    mjd, freqs = np.repeat(starts[:, None] + [0, 2], 6), np.resize([*BANDS.values()], 12 * windows)
    receiver, window = np.where(freqs < 1000, "800", "L"), np.arange(mjd.size) // 12
    years = (mjd - mjd.mean()) / 365.25
    annual = np.sin(2 * np.pi * years), np.cos(2 * np.pi * years)
    terms = {"Offset": years**0, "F0": years, "F1": years**2, "JUMP1": 1.0 * (receiver == "L")}
    terms |= {"RAJ": annual[0], "PMRA": years * annual[0], "PX": annual[0] * annual[1]}
    terms |= {"DECJ": annual[1], "PMDEC": years * annual[1], "PX_COS": annual[0] ** 2}
    terms |= {"F2": years**3, "DM1": years / freqs**2}
    terms |= {f"FD{n}": np.log(freqs / 1000) ** n for n in (1, 2)}
    terms |= {f"DMX_{i + 1:04d}": (window == i) / freqs**2 for i in range(windows)}
    columns = {
        "toas": mjd * 86400, "residuals": 0 * mjd, "toaerrs": rng.uniform(2e-7, 9e-7, mjd.size),
        "freqs": freqs, "Mmat": np.column_stack([*terms.values()]),
        "telescope": np.full(mjd.size, "gbt"),
    }  # fmt: skip
    flags = {"fe": receiver, "be": np.full(mjd.size, "X"), "chan": np.resize([*"012345"], mjd.size)}
    levels = {"efac": 1.2, "log10_t2equad": -7.0, "log10_ecorr": -7.0}
    noise = {f"{name}_{band}_X_{key}": value for band in BANDS for key, value in levels.items()}
    return make_pulsar(name, position, columns, flags, noisedict=noise, fitpars=[*terms])


@pytest.fixture(scope="module")
def timed():
    rng = np.random.default_rng(0)
    return [timed_pulsar(f"J000{a}+0000", place, rng) for a, place in enumerate(directions(3))]


@pytest.fixture(scope="module")
def real(timed):
    return ea.Dataset.from_pulsars(timed, params=true_values(timed), realistic=True)


def sigma(psrs, noise=None, params=None):
    pta = ea.standard_pta(psrs, noise, gw_freqs=8)
    return ea.Correlator(psrs, pta).pairs(params or true_values(psrs)).sigma


def test_seeds_give_what_release_0_1_gave():
    psrs = make_array(3, epochs=120)
    white = {"efac": 1.5, "log10_tnequad": -6.8, "log10_ecorr": -6.5}
    noise = {
        f"{p.name}_{b}_{k}": v for p in psrs for b in ("A_ASP", "B_GUPPI") for k, v in white.items()
    }
    noise |= {f"{psrs[0].name}_dm_gp_log10_A": -13.0, f"{psrs[0].name}_dm_gp_gamma": 2.0}
    with pytest.warns(ea.AnisWarning, match="only with realistic=True"):
        plain = ea.Dataset.from_pulsars(psrs, noise, params=true_values(psrs))
    grown, table = plain.extended(16, new_per_year=0.5, seed=3), ea.Dataset.from_table("ng12")
    hotspot = {"sky": ea.Sky.hotspot(80, 35)}
    for dataset, options, n_toas, residuals in [
        (grown, {"oversample": 2}, 1204, (5.237949841e-07, -5.299515938e-07)),
        (plain.averaged(), hotspot, 360, (-3.963342059e-07, 3.180166575e-07)),
        (table, {}, 6744, (-1.625967853e-06, -8.811983129e-08)),
    ]:
        found = ea.simulate_pulsars(dataset, ea.Background(**options), seed=7, realisation=2)
        assert sum(psr.toas.size for psr in found) == n_toas
        ends = found[0].residuals[5], found[-1].residuals[-1]
        assert np.allclose(ends, residuals, rtol=1e-6, atol=0)
    dates = np.concatenate([pulsar.mjd for pulsar in table.extended(14).pulsars])
    future = dates[dates > max(pulsar.mjd[-1] for pulsar in table.pulsars)]
    assert future.size == 1179 and future.mean() == pytest.approx(58130.9348476, abs=1e-6)


def test_the_builtin_engine_fits_what_the_real_model_fits(timed, real):
    simulated = ea.simulate_pulsars(real)
    assert np.allclose(sigma(simulated) / sigma(timed), 1, atol=1e-6)
    plain = ea.Dataset.from_pulsars(timed, params=true_values(timed))
    assert np.all(sigma(ea.simulate_pulsars(plain)) < 0.9 * sigma(timed))
    assert np.array_equal(simulated[0].flags["chan"], timed[0].flags["chan"])
    assert set(simulated[0].telescope) == {"gbt"}
    assert set(simulated[0].backend_flags) == {"800_X", "L_X"}


def test_two_subbands_are_exact_for_dmx_and_cautious_for_fd(timed, real):
    averaged = ea.simulate_pulsars(real.averaged())
    assert averaged[0].toas.size == timed[0].toas.size / 3 and "chan" not in averaged[0].flags
    loss = sigma(averaged) / sigma(timed) - 1  # from FD terms, which are no cubics in ν⁻²
    assert np.all((loss > 0) & (loss < 0.03))
    no_fd = ea.Dataset(
        tuple(replace(p, timing=replace(p.timing, polynomials=())) for p in real.pulsars)
    )
    exact, found = (sigma(ea.simulate_pulsars(own)) for own in (no_fd, no_fd.averaged()))
    assert np.allclose(found / exact, 1, atol=1e-8)


def test_new_epochs_get_windows_like_the_real_ones(real):
    old, new = real.pulsars[0], real.extended(15).pulsars[0]
    assert np.array_equal(new.timing.windows[: old.mjd.size], old.timing.windows)
    count = new.timing.windows.max() + 1
    assert count == pytest.approx(15 * 365.25 / 45, rel=0.05)
    assert np.all(np.diff(new.timing.windows) >= 0)
    for window in range(count - 1):
        rows = new.timing.windows == window
        assert rows.sum() == 12 and np.ptp(new.mjd[rows]) == pytest.approx(2)
        assert np.array_equal(new.timing.jumps[rows, 0], new.timing.flags["fe"][rows] == "L")
    turns = (new.mjd[old.mjd.size :, None] - old.mjd) * 1.00273790935  # of the Earth
    assert np.abs(turns - turns.round()).min(axis=1).max() < 1e-6
    joined = real.extended(9, new_per_year=0.2).pulsars[-1]
    assert joined.name not in [p.name for p in real.pulsars]
    assert np.all(np.bincount(joined.timing.windows)[:-1] == 12)


def test_terms_that_the_toas_cannot_tell_apart_are_dropped(real):
    pulsar = real.pulsars[0]
    one_band = ea.Dataset((pulsar.take(pulsar.freqs > 1000),))
    (psr,) = ea.simulate_pulsars(one_band)
    assert "JUMP1" not in psr.fitpars and np.linalg.matrix_rank(psr.Mmat) == len(psr.fitpars)
    assert "JUMP" not in ParTim(one_band.pulsars[0], "DE440").model


def test_what_cannot_be_kept_is_reported(timed):
    with pytest.warns(ea.AnisWarning, match="does not name its timing parameters"):
        ea.Dataset.from_pulsars(make_array(3), realistic=True)
    glitching = timed_pulsar("J0000+0000", timed[0].pos, np.random.default_rng(0))
    glitching.fitpars[5] = "GLF0_1"
    dataset = ea.Dataset.from_pulsars([glitching], realistic=True)
    with pytest.warns(ea.AnisWarning, match="no columns for these timing terms.*GLF0_1"):
        ea.simulate_pulsars(dataset)
    ((remark, subject),) = ParTim(dataset.pulsars[0], "DE440").omissions()
    assert "not in the par files" in remark and "GLF0_1" in subject


def test_windows_past_tempo2s_limit_are_joined(real):
    (pulsar,) = ea.Dataset(real.pulsars[:1]).extended(70).pulsars
    with pytest.warns(ea.AnisWarning, match="tempo2 takes 512"):
        lines = [line.split() for line in ParTim(pulsar, "DE440").model.splitlines()]
    edges = [float(words[1]) for words in lines if words[0].startswith("DMXR")]
    assert len(edges) == 1024 and np.all(np.diff(edges) > 0)
    assert np.all(np.searchsorted(edges, pulsar.mjd) % 2 == 1)


@pytest.mark.parametrize(("kind", "index"), [("dm_gp", 2), ("chrom_gp", 4), ("gp_sw", 2)])
def test_chromatic_noise_has_the_covariance_that_a_search_assumes(timed, kind, index):
    name = timed[0].name
    noise = {key: value for psr in timed for key, value in psr.noisedict.items()}
    noise |= {f"{name}_{kind}_log10_A": -4 if kind == "gp_sw" else -10, f"{name}_{kind}_gamma": 2}
    dataset = ea.Dataset.from_pulsars(timed[:1], noise, realistic=True)
    assert dataset.noise_dictionary().items() >= {(f"{name}_{kind}_gamma", 2)}
    toas, rows = BuiltinEngine(dataset).toas, [0, 5, 6, 100, 250, 479]
    quiet = ea.Background(1e-20, n_frequencies=1)
    draws = np.array([draw_delays(dataset, toas, quiet, 0, i)[0][rows] for i in range(400)])
    assert np.median(draws[:, 0] / draws[:, 1]) == pytest.approx((910 / 730) ** index, rel=0.01)
    signal = ea.standard_pta(timed, noise).pulsarmodels[0][kind]
    basis = signal.get_basis({})[rows]
    assert_scatter(draws, 0, basis * signal.get_phi({}) @ basis.T)


@pytest.mark.parametrize(("name", "size", "years"), [("ng12", 45, 12.9), ("ng15", 67, 16.0)])
def test_bundled_arrays(name, size, years):
    dataset = ea.Dataset.bundled(name)
    assert len(dataset.pulsars) == size and dataset.baseline == pytest.approx(years, abs=0.1)
    assert all(np.mean(p.timing.windows >= 0) > 0.99 for p in dataset.pulsars)
    assert len(dataset.extended(years + 3, new_per_year=2).cut(years + 2.9).pulsars) > size


def test_the_bundled_15_year_array_is_as_sensitive_as_the_real_one():
    pairs = ea.example_pairs()
    known = [p for p in ea.Dataset.bundled("ng15").pulsars if p.name in pairs.names]
    dataset, background = ea.Dataset(tuple(known)), ea.Background(10**-14.6733018)
    found = direct_fourier_data(dataset, 14).pairs(ea.true_params(dataset, background))
    ratio = found.sigma / pairs.sigma
    assert np.median(ratio) == pytest.approx(1, abs=0.03)
    assert np.median(ratio[np.any(pairs.index == pairs.names.index("J1024-0719"), 1)]) > 0.95  # F2


def disagreement(folder):
    """The largest difference between the residuals of tempo2 and PINT, for each pulsar."""
    first = ea.read_pulsars(folder, timing_package="tempo2", workers=1)
    second = ea.read_pulsars(folder, clock_dir=folder / "clock", workers=1)
    for one, other in zip(first, second, strict=True):
        assert one.Mmat.shape == other.Mmat.shape
        a, b = (np.lexsort((psr.freqs, np.round(psr.stoas / 600))) for psr in (one, other))
        difference = one.residuals[a] - other.residuals[b]
        yield one, np.abs(difference - difference.mean()).max()


@needs_tempo2
def test_both_packages_read_a_made_up_model_alike_past_the_clock_files(real, tmp_path):
    pulsar, dm = real.pulsars[0], {"dm_gp": {"log10_A": -13.0, "gamma": 2.0}}
    dataset = ea.Dataset((replace(pulsar, noise=replace(pulsar.noise, processes=dm)),))
    dataset = dataset.shifted(2900).averaged().extended(13)
    with pytest.warns(ea.AnisWarning, match="from noise.json.*dm_gp"):
        (folder,) = ea.simulate(dataset, tmp_path, BACKGROUND, engine="libstempo")
    ((psr, difference),) = disagreement(folder)
    (delays,) = draw_delays(dataset, BuiltinEngine(dataset).toas, BACKGROUND, 0, 0)
    assert difference < 1e-8 and psr.residuals.std() / delays.std() == pytest.approx(1, abs=0.01)
    (builtin,) = ea.simulate_pulsars(dataset)
    for kind in "DMX_", "FD", "JUMP":
        assert len({sum(n.startswith(kind) for n in p.fitpars) for p in (psr, builtin)}) == 1
    assert set(psr.telescope) == {"gbt"} and set(psr.backend_flags) == {"800_X", "L_X"}


@needs_tempo2
@needs_real_data
def test_a_real_pulsar_keeps_its_timing_model(tmp_path):
    ng12 = SHARED / "data" / "ng12"
    (psr,) = ea.read_pulsars(sorted(ng12.glob("*/J2234+0611*")), ephem="DE440", workers=1)
    red = json.loads((ng12 / "12p5yr_maxlike.json").read_text())
    dataset = ea.Dataset.from_pulsars([psr], params=red, realistic=True).averaged().extended(12)
    (folder,) = ea.simulate(dataset, tmp_path, BACKGROUND, engine="libstempo")
    ((longer, difference),) = disagreement(folder)
    assert difference < 1e-8 and set(longer.fitpars) > set(psr.fitpars)
    assert set(longer.flags["fe"]) == set(psr.flags["fe"]) and longer.residuals.std() < 1e-5
    windows = [name.startswith("DMX_") for name in longer.fitpars]
    assert np.all(np.count_nonzero(longer.Mmat[:, windows], axis=1) == 1)
