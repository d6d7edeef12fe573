"""One suite for both simulation engines, on files that are written and read back."""

import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import assert_scatter, degrees_apart, hd, needs_tempo2

import enterprise_anis as ea
from enterprise_anis.pulsars.noise.resolve import PulsarNoise, WhiteNoise
from enterprise_anis.running import Runner
from enterprise_anis.simulation import tempo2
from enterprise_anis.simulation.builtin import BuiltinEngine
from enterprise_anis.simulation.noise import draw_delays
from enterprise_anis.simulation.tempo2 import LibstempoEngine

BACKGROUND = ea.Background(n_frequencies=10)
ENGINES = ["builtin", pytest.param("libstempo", marks=needs_tempo2)]


def noisy_array(n):
    """Two TOAs a session, EQUAD in both conventions, ECORR and red noise."""
    pulsars = []
    for a, pulsar in enumerate(ea.Dataset.uniform(n, years=12, cadence=60, error=5e-8).pulsars):
        white = WhiteNoise(2, ecorr=6e-8, **{("t2equad", "tnequad")[a % 2]: 5e-8})
        noise = PulsarNoise({"sim": white}, {"red_noise": {"log10_A": -14.5, "gamma": 2.5}})
        pulsars.append(replace(pulsar.take(np.repeat(np.arange(pulsar.mjd.size), 2)), noise=noise))
    return ea.Dataset(tuple(pulsars))


def correlate(psrs):
    return ea.Correlator(psrs, ea.standard_pta(psrs, gw_freqs=10))


@pytest.fixture(scope="module", params=ENGINES)
def written(request, tmp_path_factory):
    """An engine, and the correlator of one realisation's files."""
    dataset, folder = noisy_array(12), tmp_path_factory.mktemp("written")
    engine = (
        BuiltinEngine(dataset)
        if request.param == "builtin"
        else LibstempoEngine(dataset, "DE440", Runner({}))
    )
    engine.write(folder, draw_delays(dataset, engine.toas, BACKGROUND, 0, 0))
    return (
        engine,
        correlate(ea.read_pulsars(folder, workers=1)),
        ea.true_params(dataset, BACKGROUND),
    )


def realise(written, background, n):
    engine, correlator, truth = written
    delays = (draw_delays(engine.dataset, engine.toas, background, 0, i) for i in range(n))
    return [correlator.with_residuals(each).pairs(truth) for each in delays]


def test_the_files_hold_the_delays(written):
    """So the tests below may spare themselves the files of further realisations."""
    (direct,), from_files = realise(written, BACKGROUND, 1), written[1].pairs(written[2])
    assert np.abs((from_files.rho - direct.rho) / direct.sigma).max() < 0.05


def test_amplitude_and_scatter_are_as_predicted(written):
    found = realise(written, BACKGROUND, 1000)
    amplitudes = np.array([pairs.optimal_statistic().amplitude2 for pairs in found]) / 4e-30
    assert abs(amplitudes.mean() - 1) < 3 * amplitudes.std() / np.sqrt(1000)
    assert_scatter(
        np.array([pairs.rho for pairs in found]), 4e-30 * hd(found[0]), found[0].covariance()
    )


def test_a_hotspot_comes_back_at_its_position(written):
    found = realise(
        written, replace(BACKGROUND, sky=ea.Sky.hotspot(80, 35, fraction=1, width=10)), 200
    )
    mean = found[0].with_rho(np.mean([pairs.rho for pairs in found], axis=0))
    assert degrees_apart(ea.fit(mean, ea.Radiometer(8)).peak, (80, 35)) < 15


@pytest.mark.parametrize("engine", ENGINES)
def test_shifting_the_time_origin_changes_nothing(engine, tmp_path):
    found = []
    for days in 0, 3 * 365.25636:  # whole years, since the Earth's orbit is in the timing model
        dataset = noisy_array(3).shifted(days if engine == "libstempo" else days / 7)
        (folder,) = ea.simulate(dataset, tmp_path / str(days), BACKGROUND, engine=engine)
        truth = json.loads((folder / "truth.json").read_text())
        found.append(correlate(ea.read_pulsars(folder, workers=1)).pairs(truth))
    one, other = found
    assert np.allclose(one.covariance() / other.covariance(), 1, atol=0.01)
    assert np.abs((one.rho - other.rho) / one.sigma).max() < 0.05


@pytest.mark.parametrize("engine", ENGINES)
def test_files_load_in_enterprise_itself(engine, tmp_path):
    from enterprise.pulsar import Pulsar

    dataset = noisy_array(1)
    (folder,) = ea.simulate(dataset, tmp_path, engine=engine)
    with ea.process_pool(1) as child:  # tempo2 is not safe in a process that does other things
        psr = child.submit(Pulsar, *map(str, sorted(folder.glob("J*")))).result()
    assert np.allclose(psr.toaerrs / 5e-8, 1)
    assert np.allclose(psr.pos, dataset.pulsars[0].position, atol=1e-6)
    assert set(psr.backend_flags) == {"sim"} and 5e-8 < psr.residuals.std() < 1e-5
    if engine == "libstempo":
        (other,) = ea.read_pulsars(folder, timing_package="pint")
        assert np.std(other.residuals - psr.residuals) < 5e-9


def test_an_interrupted_run_goes_on_and_nothing_is_lost(tmp_path):
    dataset = noisy_array(3)
    folders = ea.simulate(dataset, tmp_path, n_realisations=3, seed=5)
    residuals = [ea.read_pulsars(folder)[0].residuals for folder in folders]
    assert np.array_equal(
        residuals[2], ea.simulate_pulsars(dataset, seed=5, realisation=2)[0].residuals
    )
    assert not np.any(residuals[0] == residuals[1])
    with pytest.raises(ea.OutputError, match="already exists"):
        ea.simulate(dataset, tmp_path, n_realisations=3, seed=5)
    assert ea.simulate(dataset, tmp_path, n_realisations=3, seed=5, exist_ok=True) == folders
    shutil.rmtree(folders[1])
    with pytest.raises(ea.OutputError, match="another simulation"):
        ea.simulate(dataset, tmp_path, n_realisations=3, seed=6)
    with ea.process_pool(1) as pool:
        ea.simulate(dataset, tmp_path, n_realisations=3, seed=5, executor=pool)
    assert np.array_equal(ea.read_pulsars(folders[1])[0].residuals, residuals[1])
    with pytest.raises(ea.OutputError, match="input files"):
        ea.simulate(ea.Dataset.from_pulsars(ea.read_pulsars(folders[0])), tmp_path, overwrite=True)


def test_an_oversampled_background_has_power_below_the_lowest_bin():
    dataset = ea.Dataset.uniform(20, years=10, cadence=100, error=1e-12)
    toas, year = BuiltinEngine(dataset).toas, 365.25 * 86400
    background = ea.Background(1e-15, 0.5, n_frequencies=4, oversample=3)
    variance = np.mean(
        [np.square(draw_delays(dataset, toas, background, 0, i)) for i in range(200)]
    )
    expected = 1e-30 / (12 * np.pi**2) * 30 * year**2 * np.sum(np.arange(1.0, 13) ** -2)
    assert variance / expected == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("jump", [4.4e-9, 1e-6])
def test_a_pulse_inside_a_rounding_jump_of_the_delays_is_accepted(monkeypatch, jump):
    pulses = np.array([55000.25, 56000.5], dtype=np.longdouble)
    psr = SimpleNamespace(stoas=pulses + 1e-8, formbats=lambda: None, toas=lambda: psr.stoas)

    def residuals(**options):
        late = (psr.stoas - pulses) * 86400
        return late + np.where(late < 0, -jump, jump) / 2

    psr.residuals = residuals
    monkeypatch.setattr(tempo2, "open_staged", lambda ephem: psr)
    if jump < 1e-8:
        assert np.abs(tempo2._ideal_toas("DE440", False)[0] - pulses).max() * 86400 < jump
    else:
        with pytest.raises(ea.InputError, match="no ideal TOAs"):
            tempo2._ideal_toas("DE440", False)
