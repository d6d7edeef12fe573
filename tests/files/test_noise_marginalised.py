"""enterprise_extensions' noise-marginalised optimal statistic, from memory and from files."""

import gzip
import json
import pickle
import runpy
import sys

import h5py
import numpy as np
import pytest
from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic
from helpers import ROOT, build_pta, make_array, true_values, what_the_command_searches
from scipy.stats import chi2

import enterprise_anis as ea
from enterprise_anis.pulsars.pulsar import write_feather


@pytest.fixture(scope="module")
def array():
    return make_array(8, epochs=20)


@pytest.fixture(scope="module")
def output(array):
    """ξ, ρ, σ, Â² and S/N at four noise draws."""
    pta, values = build_pta(array), true_values(array)
    chain = np.random.default_rng(0).normal([values[n] for n in pta.param_names], 0.2, (999, 17))
    statistic = OptimalStatistic(array, pta=pta)
    return statistic.compute_noise_marginalized_os(np.pad(chain, ((0, 0), (0, 4))), N=4)


@pytest.fixture(scope="module")
def folder(array, output, tmp_path_factory):
    folder = tmp_path_factory.mktemp("statistic")
    for psr in array:
        write_feather(psr, folder / "pulsars" / f"{psr.name}.feather")
    np.savez(folder / "os.npz", *output)
    return folder


def assert_is(draws, output):
    found = [pairs.optimal_statistic() for pairs in draws]
    assert np.allclose([own.amplitude2 for own in found] / output[3], 1)
    assert np.allclose([own.snr for own in found], output[4])


def test_each_draw_has_enterprise_extensions_own_amplitude_and_snr(array, output):
    xi, rho, sigma = output[:3]
    assert_is(ea.Pairs.from_optimal_statistic(array, xi, rho, sigma), output)
    assert_is(ea.Pairs.from_optimal_statistic(array, xi, rho.T, sigma.T), output)


def test_the_p_value_is_the_mean_of_the_draws_chi_squared_tails(array, output):
    draws = ea.Pairs.from_optimal_statistic(array, *output[:3])
    result = ea.search(draws, ea.Harmonics(1), n_null=12_000)
    assert isinstance(result, ea.ChainSearch) and result.null == "gaussian"
    tails = chi2.sf(result.draws["anisotropic"] ** 2, 3)  # a dipole has three coefficients
    assert result.p_value == pytest.approx(tails.mean(), abs=0.02)
    assert any("4 rows of rho and sigma are taken as draws" in note for note in result.notes)


def named(output):
    return dict(zip(["xi", "rho", "sig"], output, strict=False))


def to_hdf5(path, output):
    with h5py.File(path, "w") as file:
        file.update(named(output))


def stacked(output):
    return np.array(np.broadcast_arrays(*output[:3]))


SAVERS = {
    "unnamed.npz": lambda p, o: np.savez(p, *o),
    "named.npz": lambda p, o: np.savez_compressed(p, xi=o[0], rho=o[1], rho_sig=o[2], sig=o[3]),
    "stacked.npy": lambda p, o: np.save(p, stacked(o)),
    "named.json": lambda p, o: p.write_text(json.dumps(named([own.tolist() for own in o]))),
    "list.json": lambda p, o: p.write_text(json.dumps([own.tolist() for own in o])),
    "long.txt.gz": lambda p, o: np.savetxt(p, stacked(o).reshape(3, -1).T),
    "os.h5": to_hdf5,
    "os.pkl.gz": lambda p, o: p.write_bytes(gzip.compress(pickle.dumps(o))),
    "objects.npy": lambda p, o: np.save(p, named(o)),
}


@pytest.mark.parametrize("name", SAVERS)
def test_every_way_to_save_the_draws(array, output, tmp_path, name):
    SAVERS[name](tmp_path / name, output)
    pickled = name in ("os.pkl.gz", "objects.npy")
    assert_is(ea.read_pair_arrays(tmp_path / name, array, allow_pickle=pickled), output)
    if pickled:
        with pytest.raises(ea.InputError, match="unpickling runs code"):
            ea.read_pair_arrays(tmp_path / name, array)


def test_the_command_searches_some_draws_without_a_pulsar(array, output, folder, tmp_path):
    words = [folder / "os.npz", "--positions", folder / "pulsars", "--drop", array[0].name]
    draws = what_the_command_searches(*words, "--n-draws", "2", "--out", tmp_path)
    xi, rho, sigma = output[0][7:], output[1][::2, 7:], output[2][::2, 7:]
    weights = ea.sky.hellings_downs(xi) / sigma**2
    expected = (weights * rho).sum(axis=1) / (weights @ ea.sky.hellings_downs(xi))
    assert np.allclose([pairs.optimal_statistic().amplitude2 for pairs in draws] / expected, 1)


@pytest.mark.usefixtures("blank_report_images")
def test_the_example_writes_a_report_that_says_what_it_assumes(folder, tmp_path, monkeypatch):
    script = ROOT / "examples" / "noise_marginalised.py"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script.name, f"{folder}/os.npz", f"{folder}/pulsars"])
    assert len(runpy.run_path(str(script))["analysis"].results[0].draws) == 4
    report = (tmp_path / "report.html").read_text()
    assert "leaves out cosmic variance" in report and "taken as draws of the noise" in report
    assert len(script.read_text().split('"""')[2].strip().splitlines()) < 10


def test_a_refusal_names_the_pulsar_or_the_draw_at_fault(array, output):
    xi, rho, sigma = output[:3]
    names, positions = [psr.name for psr in array], np.array([psr.pos for psr in array])
    a, b = np.triu_indices(8, 1)
    moved = positions.copy()
    moved[5] = ea.sky.unit_vectors(*(np.array(ea.sky.ra_dec(moved[5])) + 0.5))
    shifted = np.arccos(np.sum(moved[a] * moved[b], axis=1))
    holed = rho.copy()
    holed[2, (a == 6) | (b == 6)] = np.nan
    swapped = [array[i] for i in (0, 1, 4, 3, 2, 5, 6, 7)]
    for psrs, given, message in [
        (array, (shifted, rho, sigma), f"another position for {names[5]}:"),
        (array, (np.degrees(shifted), rho, sigma), f"another position for {names[5]}:"),
        (swapped, (xi, rho, sigma), f"{names[4]}, {names[2]} are in another order"),
        (array, (np.cos(xi), rho, sigma), "cosines"),
        (array, (xi, holed, sigma), f"the pairs of {names[6]} in noise draw 2"),
        (array[:7], (xi, rho, sigma), "those of 8 pulsars, but the 7 pulsars"),
        (array, (xi, rho, output[3]), "second and third"),
    ]:
        with pytest.raises(ea.InputError) as refusal:
            ea.Pairs.from_optimal_statistic(psrs, *given)
        assert message in str(refusal.value)
    with pytest.raises(ea.InputError, match="for noise draws use"):
        ea.Pairs.from_arrays(positions, rho, sigma)


def test_frequency_bins_are_not_taken_for_noise_draws_in_silence(psrs, correlator, params):
    bins = correlator.per_frequency(params)
    rho, sigma = ([getattr(own, name) for own in bins] for name in ("rho", "sigma"))
    with pytest.warns(ea.AnisWarning, match="as it does over frequency bins"):
        ea.Pairs.from_optimal_statistic(psrs, bins[0].xi, rho, sigma)


def test_other_arrays_and_columns_may_stand_beside_the_three(array, output, tmp_path):
    xi, rho, sigma = output[0], output[1][0], output[2][0]
    np.savez(tmp_path / "a.npz", xi, rho, sigma, names=[psr.name for psr in array])
    np.savez(tmp_path / "b.npz", xi=xi, rho=rho, sig=sigma, rhos=output[1], sigs=output[2])
    np.savetxt(
        tmp_path / "c.txt", np.c_[np.degrees(xi), xi, rho, sigma], header="xi_deg xi rho sig"
    )
    np.savetxt(tmp_path / "d.txt", np.c_[xi, rho, sigma], header="xi rho err", comments="")
    for path in tmp_path.iterdir():
        pairs = ea.read_pair_arrays(path, array)
        assert np.allclose(pairs.rho / rho, 1) and np.allclose(pairs.sigma / sigma, 1)
    for mark in "# ", "":
        columns = np.c_[xi, sigma, np.abs(rho)]
        np.savetxt(tmp_path / "d.txt", columns, header="xi err rho", comments=mark)
        with pytest.raises(ea.InputError, match="lacks sigma, and has err"):
            ea.read_pair_arrays(tmp_path / "d.txt", array)


@pytest.mark.parametrize(
    ("name", "place"), [("J1857+0943ao", (284.40163, 9.72144)), ("B1855+09", (283.80701, 9.65364))]
)
def test_one_pulsar_twice_in_an_optimal_statistic_is_named(name, place):
    """The second place is the pulsar's in B1950 coordinates."""
    psrs = make_array(3, epochs=3)
    psrs[0].name, psrs[0].pos = "J1857+0943", ea.sky.unit_vectors(284.40163, 9.72144)
    psrs[1].name, psrs[1].pos = name, ea.sky.unit_vectors(*place)
    xi = np.arccos([min(psrs[a].pos @ psrs[b].pos, 1) for a, b in [(0, 1), (0, 2), (1, 2)]])
    (note,) = ea.Pairs.from_optimal_statistic(psrs, xi, [1, 2, 3], [1, 1, 1]).notes
    assert f"have one position: J1857+0943 and {name}" in note
