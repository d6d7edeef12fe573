"""Binaries and their populations, against enterprise_extensions and closed forms."""

import json

import h5py
import numpy as np
import pytest
from enterprise_extensions.deterministic import cw_delay
from helpers import YEAR, assert_scatter, assert_uniform, degrees_apart, directions, hd_matrix

import enterprise_anis as ea
from enterprise_anis.cli.main import main
from enterprise_anis.fourier.binaries import binary_TNr
from enterprise_anis.pairs.populations import Universe
from enterprise_anis.simulation.builtin import BuiltinEngine
from enterprise_anis.simulation.noise import draw_delays

BINS = np.arange(1, 9) / (16 * YEAR)
EDGES = np.arange(0.5, 9) / (16 * YEAR)


def reference(row, toas, position, distance):
    angles = {key: np.radians(value) for key, value in row.items()}
    return cw_delay(
        np.array(toas), position, (distance, 0), gwphi=angles["ra"],
        cos_gwtheta=np.sin(angles["dec"]), cos_inc=np.cos(angles["inclination"]),
        log10_mc=np.log10(row["chirp_mass"] or 1e9), log10_fgw=np.log10(row["frequency"]),
        log10_h=np.log10(row["strain"]), phase0=angles["phase"], psi=angles["polarization"],
        psrTerm=True, phase_approx=row["chirp_mass"] > 0,
    )  # fmt: skip


@pytest.mark.parametrize("chirp_mass", [0, 3e9])
def test_the_waves_are_those_of_cw_delay(chirp_mass):
    binaries = ea.Binaries([4e-9, 3e-8], 1e-14, [40, 250], [-25, 70], [50, 120], 20, 70, chirp_mass)
    toas = np.linspace(53000, 60000, 90) * 86400
    for position in directions(4):
        expected = sum(reference(row, toas, position, 1.3) for row in binaries.table.rows())
        found = binaries.delays(toas, position, distance=1.3)
        assert np.abs(found - expected).max() < 1e-6 * np.abs(expected).max()


def test_a_simulation_holds_the_binaries_that_it_lists(tmp_path):
    ea.Binaries(7e-9, 1e-13, 40, -25, 50, 20, 70).table.to_csv(tmp_path / "one.csv")
    words = f"simulate --array ideal --n-pulsars 3 --error 1e-12 --amplitude 1e-22 --out {tmp_path}"
    assert main([*words.split(), "--binaries", str(tmp_path / "one.csv"), "--workers", "1"]) == 0
    folder = tmp_path / "realisation_000"
    (row,) = ea.Binaries.from_table(folder / "binaries.csv").table.rows()
    distances = json.loads((folder / "simulation.json").read_text())["distances_kpc"]
    for psr in ea.read_pulsars(folder):
        wave = reference(row, psr.toas, psr.pos, distances[psr.name])
        wave -= psr.Mmat @ np.linalg.lstsq(psr.Mmat, wave, rcond=None)[0]
        assert np.std(psr.residuals - wave) < 1.1e-12 < 0.01 * np.std(wave)  # the white noise


def write_library(path, centres="fobs_cents", samples=2, **changes):
    """A = 2e-15 in the first sample and twice that in the next; half of it in three binaries."""
    strain = 2e-15 * (BINS * YEAR) ** (-2 / 3) * 2.0 ** np.arange(samples)[:, None]
    rest = np.repeat(strain[..., None], 5, axis=-1) * np.sqrt(0.5)
    loud = rest[..., None] * np.sqrt([0.6, 0.3, 0.1])
    content = {centres: BINS, "fobs_edges": EDGES, "hc_ss": loud, "hc_bg": rest} | changes
    with h5py.File(path, "w") as file:
        file.update({name: values for name, values in content.items() if values is not None})
    return path


@pytest.mark.parametrize("kind", ["holodeck", "simple"])
def test_universes_average_to_the_power_law_and_to_hellings_downs(kind, tmp_path):
    population = ea.SimplePopulation(chirp_mass=1.5e9, loudest=20)
    if kind == "holodeck":
        population = ea.HolodeckPopulation.read(write_library(tmp_path / "lib.hdf5"), sample=0)
    background = ea.Background.from_population(population, n_frequencies=8)
    dataset = ea.Dataset.uniform(4, years=16, cadence=100, error=1e-12)
    toas, k = BuiltinEngine(dataset).toas, 6
    delays = np.array([draw_delays(dataset, toas, background, 0, i) for i in range(400)])
    series = np.fft.rfft(np.diff(delays), axis=-1)[..., k] * 2 / (toas[0].size - 1)
    series /= 2 * np.sin(np.pi * k / (toas[0].size - 1))  # the difference keeps low bins out
    variance = 4e-30 * (BINS[k - 1] * YEAR) ** (-4 / 3) / (12 * np.pi**2 * BINS[k - 1] ** 2 * k)
    positions = np.array([pulsar.position for pulsar in dataset.pulsars])
    assert_scatter(np.vstack([series.real, series.imag]), 0, variance * hd_matrix(positions))


def test_the_simple_population_has_the_counts_of_a_sphere():
    population, rng = ea.SimplePopulation(chirp_mass=5e9, loudest=200), np.random.default_rng(0)
    drawn = [population.draw(BINS, i, rng) for i in range(300)]
    f, strain = (
        np.concatenate([vars(b)[key] for b, _ in drawn]) for key in ("frequency", "strain")
    )
    edge = 2 * (5e9 * 4.9255e-6) ** (5 / 3) * (np.pi * f) ** (2 / 3) / (3 * 1.02927e17)
    high = f > EDGES[3]  # so few that all are drawn
    assert not any(rest[3:].any() for _, rest in drawn) and np.all(strain > 0.999 * edge)
    assert np.mean((edge / strain)[high] < 0.5) == pytest.approx(
        1 / 8, abs=4 / np.sqrt(9 * high.sum())
    )
    power = 4e-30 * 3 / 4 * -np.diff((EDGES[[3, -1]] * YEAR) ** (-4 / 3))[0]  # ∫ h_c² d ln f
    assert 3 * 1.6 * np.sum(edge[high] ** 2) / 300 / power == pytest.approx(
        1, abs=4 / high.sum() ** 0.5
    )


def test_reading_a_holodeck_library(tmp_path):
    path = write_library(tmp_path / "old.hdf5", "fobs")
    population = ea.HolodeckPopulation.read(path, sample=1)
    assert population.amplitude / 4e-15 == pytest.approx(1)
    loud, rest = population.draw(np.array([1.5, 9]) * BINS[0], 7, np.random.default_rng(0))
    assert np.array_equal(loud.frequency, np.repeat(BINS, 3))
    assert np.allclose(rest / (8e-30 * (1.5 / 16) ** (-4 / 3)), [1, 0])
    assert ea.HolodeckPopulation.read(write_library(path, samples=1)).hc_ss.shape == (5, 8, 3)
    for changes, sample, message in [
        ({}, None, "holds 2 samples"),
        ({}, 2, "from 0 to 1"),
        ({"hc_ss": None}, 0, "lacks hc_ss"),
        ({"hc_bg": np.ones((2, 5, 8))}, 0, "samples × frequencies"),
        ({"hc_bg": np.full((2, 8, 5), np.nan)}, 0, "its run failed"),
        ({"fobs_edges": BINS}, 0, "must enclose"),
        ({"fobs_cents": BINS * YEAR, "fobs_edges": EDGES * YEAR}, 0, "in Hz"),
    ]:
        with pytest.raises(ea.InputError, match=message):
            ea.HolodeckPopulation.read(write_library(path, **changes), sample=sample)
    with pytest.raises(ea.InputError, match="no readable HDF5"):
        ea.HolodeckPopulation.read(__file__)


def test_bad_binaries_are_refused():
    for call, message in [
        (lambda: ea.Binaries(-8, 1e-14, 0, 0), "not its logarithm"),
        (lambda: ea.Binaries([1e-8] * 2, 1e-14, [0] * 3, 0), "2 of frequency, 3 of ra"),
        (lambda: ea.Background(binaries=[1e-8]), "a Binaries or a population"),
        (lambda: ea.Background(1e-15, binaries=ea.SimplePopulation()), "from_population"),
    ]:
        with pytest.raises(ea.InputError, match=message):
            call()


@pytest.mark.parametrize(("bins", "error"), [(2, 1e-6), (0.6, 0.002), (3.5, 0.002), (10.5, 0.02)])
def test_fourier_data_get_the_waves_that_the_toas_would_give(bins, error):
    dataset = ea.Dataset(ea.Dataset.from_table("ng12").pulsars[:6]).shifted(1000)
    psrs = ea.simulate_pulsars(dataset)
    correlator = ea.Correlator(psrs, ea.standard_pta(psrs))
    binary = ea.Binaries(bins / (dataset.baseline * YEAR), 1e-14, 40, -25, 50, 20, 70)
    data = correlator.with_residuals([binary.delays(p.toas, p.pos) for p in psrs]).fourier_data()
    universe = Universe(binary, np.empty(0), np.ones(6))
    found = data.with_TNr(binary_TNr(universe, data.positions, data.frequencies, data.TNT))
    exact, approximate = np.concatenate(data.whitened), np.concatenate(found.whitened)
    assert np.linalg.norm(approximate - exact) < error * np.linalg.norm(exact)


@pytest.fixture(scope="module")
def small():
    """An array's Fourier data and its true noise."""
    dataset = ea.Dataset.uniform(14, years=16, cadence=120, error=1e-7)
    psrs = ea.simulate_pulsars(dataset)
    data = ea.Correlator(psrs, ea.standard_pta(psrs, gw_freqs=5, red_freqs=5)).fourier_data()
    return dataset, data, ea.true_params(dataset, ea.Background())


@pytest.mark.parametrize("through", ["TOAs", "Fourier data"])
def test_a_loud_binary_is_found_in_its_bin_and_at_its_place(small, through):
    dataset, data, truth = small
    binary = ea.Binaries(3.1 * BINS[0], 2e-14, 100, 20, 30)
    data = data.draw(truth, binaries=binary)
    if through == "TOAs":
        psrs = ea.simulate_pulsars(dataset, ea.Background(n_frequencies=5, binaries=binary))
        data = ea.Correlator(psrs, ea.standard_pta(psrs, gw_freqs=5, red_freqs=5)).fourier_data()
    # One bin of 14 pulsars is too few numbers to tell a binary from a loud isotropic bin.
    found = ea.search_source(data, frequency_bin="any", spectrum="model", n_null=19)
    assert any("bin 2, at 5.94 nHz, lies above" in note for note in found.notes)
    assert found.p_value == 0.05 and found.frequency_bin == 2
    assert degrees_apart(found.peak, (100, 20)) < 30  # two pixels


def test_many_faint_binaries_give_uniform_p_values(small):
    _, data, truth = small
    light = ea.SimplePopulation(chirp_mass=1e8)
    universes = (data.draw(truth, seed=i, binaries=light).pairs(truth) for i in range(60))
    searches = (
        ea.search_source(own, nside=1, n_null=39, seed=i) for i, own in enumerate(universes)
    )
    assert_uniform([found.p_value for found in searches])


def test_every_layout_that_holodeck_writes(tmp_path):
    loud, rest = (np.random.default_rng(0).random((6, 8, 5, *more)) * 1e-15 for more in ([3], []))
    np.savez(
        tmp_path / "one.npz",
        fobs=BINS,
        fobs_edges=EDGES,
        hc_ss=loud[4],
        hc_bg=rest[4],
        path=tmp_path,
    )
    domain = {"hc_ss": loud.reshape(2, 3, 8, 5, 3), "hc_bg": rest.reshape(2, 3, 8, 5)}
    for path, sample in [
        (write_library(tmp_path / "1.0.hdf5", "fobs", fobs_edges=None, hc_ss=loud, hc_bg=rest), 4),
        (write_library(tmp_path / "domain.hdf5", **domain), 4),
        (tmp_path / "one.npz", None),
    ]:
        found = ea.HolodeckPopulation.read(path, sample=sample)
        assert np.allclose(found.edges / EDGES, 1)
        assert np.array_equal(found.hc_ss[2], loud[4, :, 2])
        assert np.array_equal(found.hc_bg[2], rest[4, :, 2])
    uneven = write_library(tmp_path / "log.hdf5", fobs_edges=None, fobs_cents=BINS**2 / BINS[0])
    with pytest.raises(ea.InputError, match="not evenly spaced"):
        ea.HolodeckPopulation.read(uneven, sample=0)


def test_below_a_librarys_first_bin_its_power_law_goes_on(tmp_path):
    population = ea.HolodeckPopulation.read(write_library(tmp_path / "lib.hdf5"), sample=0)
    frequencies = np.array([1 / 50, 1 / 35, 1]) / YEAR
    with pytest.warns(ea.AnisWarning) as said:
        _, rest = population.draw(frequencies, 0, np.random.default_rng(0))
    assert np.allclose(rest / (4e-30 * (frequencies * YEAR) ** (-4 / 3)), [1, 1, 0])
    assert "begins at 0.99 nHz" in str(said[0].message) and "ends at" in str(said[1].message)
