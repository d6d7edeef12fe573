"""The names and the constants that other codes' chains come with."""

import json

import numpy as np
import pandas as pd
import pyarrow
import pytest
from enterprise.signals import gp_signals
from enterprise_extensions import blocks
from helpers import SPAN, build_pta, make_array, what_the_command_searches, white
from pyarrow import feather

import enterprise_anis as ea

AMPLITUDE, SLOPE = -14.2, 3.2


@pytest.fixture(scope="module")
def array():
    return make_array(4, epochs=20)


def model(array, name="gw", gamma=13 / 3):
    common = blocks.common_red_noise_block(Tspan=SPAN, components=5, gamma_val=gamma, name=name)
    return build_pta(array, gp_signals.TimingModel() + white() + common)


@pytest.fixture(scope="module")
def small(array):
    return ea.Correlator(array, model(array))


@pytest.fixture(scope="module")
def expected(array):
    """The pairs of a model that itself has the chain's slope."""
    return ea.Correlator(array, model(array, gamma=SLOPE)).pairs({"gw_log10_A": AMPLITUDE})


def assert_same(found, expected):
    assert np.allclose(found.rho / expected.rho, 1) and np.allclose(found.sigma / expected.sigma, 1)


@pytest.mark.parametrize("stem", ["gw_crn", "gw_hd", "crn", "gwb", "GW"])
def test_the_common_process_under_its_usual_names(small, expected, stem):
    values = {f"{stem}_log10_A": AMPLITUDE, f"{stem}_gamma": SLOPE}
    assert_same(small.over_chain(pd.DataFrame([values]), n_draws=1)[0], expected)
    assert_same(small.pairs(values), expected)
    assert any(f"{stem}_log10_A as gw_log10_A" in note for note in small.pairs(values).notes)


def test_a_model_general_takes_a_chain_of_model_2a(array, expected):
    general = ea.Correlator(array, model(array, "gw_crn", None))
    chain = {"gw_log10_A": [AMPLITUDE], "gw_gamma": [SLOPE]}
    assert_same(general.over_chain(chain, n_draws=1)[0], expected)


def test_two_common_processes_are_never_mixed(small):
    with pytest.raises(ea.InputError, match="common processes gw_crn, gw_hd"):
        small.over_chain({"gw_crn_log10_A": [-14], "gw_hd_log10_A": [-15]})
    chain = {"gw_log10_A": [-14], "gw_hd_log10_A": [-15], "gw_hd_gamma": [2]}
    with pytest.warns(ea.AnisWarning, match="ignored: gw_hd_gamma, gw_hd_log10_A"):
        assert small.over_chain(chain)[0].settings["gamma"] == 13 / 3


def frame():
    chain = pd.DataFrame({"gw_crn_log10_A": [AMPLITUDE] * 4, "logl": 0.0})
    chain.attrs["noisedict"] = {"gw_crn_gamma": SLOPE, "J2317+1439_efac": 1.1}
    return chain


def as_discovery_saves(folder):
    table = pyarrow.table({name: column.to_numpy() for name, column in frame().items()})
    table = table.replace_schema_metadata({"json": json.dumps(frame().attrs)})
    feather.write_feather(table, folder / "chain.feather")
    return folder / "chain.feather"


def as_ptmcmc_saves(folder, array):
    (folder / "pars.txt").write_text("gw_log10_A\n")
    (folder / "runtime_info.txt").write_text(model(array, gamma=SLOPE).summary())
    np.savetxt(folder / "chain_1.txt", [[AMPLITUDE, 0, 0, 0, 0]] * 4)
    return folder


def test_a_chains_fixed_slope_is_used(array, small, expected, tmp_path, recwarn):
    from la_forge.core import Core

    frame().to_feather(tmp_path / "pandas.feather")
    core = Core(chaindir=str(as_ptmcmc_saves(tmp_path, array)))
    core.save(str(tmp_path / "saved.core"))
    files = as_discovery_saves(tmp_path), tmp_path / "pandas.feather", tmp_path / "saved.core"
    for source in frame(), tmp_path, core, *files:
        pairs = small.over_chain(source, n_draws=1)[0]
        assert_same(pairs, expected)
        assert "the model takes these constants from the chain: gw_gamma = 3.2" in pairs.notes
    assert ea.noise_posterior(small.fourier_data(frame())).gamma == SLOPE
    assert not [own for own in recwarn if own.category is ea.AnisWarning]


def test_given_and_held_values_come_before_a_chains_constants(small):
    with pytest.warns(ea.AnisWarning, match="other values are used: gw_gamma = 3.2"):
        assert small.over_chain(frame(), params={"gw_gamma": 4.0})[0].settings["gamma"] == 4
    data, chain = small.fourier_data(), frame()
    name = next(name for name in data.held if name.endswith("efac"))
    chain.attrs["noisedict"][name] = 2.0
    with pytest.warns(ea.AnisWarning, match="other values are used: .*efac = 2"):
        assert data.over_chain(chain)[0].settings["params"][name] == data.held[name]
    assert small.over_chain(chain)[0].settings["params"][name] == 2


def test_the_command_uses_a_chains_constants(small, expected, tmp_path):
    small.fourier_data().save(tmp_path / "data.npz")
    words = tmp_path / "data.npz", "--chain", as_discovery_saves(tmp_path), "--out", tmp_path
    assert_same(what_the_command_searches(*words)[0], expected)


def test_given_names_are_used_or_refused_in_every_format(tmp_path):
    from la_forge.core import Core

    samples = np.array([[1.5, 2.5], [3.5, 4.5], [5.5, 6.5]])
    table = pd.DataFrame(samples, columns=["a", "b"])
    table.to_feather(tmp_path / "chain.feather")
    table.to_csv(tmp_path / "chain.csv")
    np.savez(tmp_path / "chain.npz", a=samples[:, 0], b=samples[:, 1])
    core = Core(chain=samples, params=["a", "b"], label="core")
    core.save(str(tmp_path / "chain.core"))
    memory = table, table.to_dict("list"), (samples, ["a", "b"]), core, ea.read_chain(table)
    for source in *memory, *tmp_path.iterdir():
        assert ea.read_chain(source, burn=0).names == ("a", "b")
        found = ea.read_chain(source, names=["x", "y"], burn=0)
        assert found.names == ("x", "y") and np.array_equal(found.samples, samples)
        with pytest.raises(ea.InputError, match="but 3 names"):
            ea.read_chain(source, names=["x", "y", "z"])
        with pytest.raises(ea.InputError, match=r"gives b as column 1, but .* as column 2"):
            ea.read_chain(source, names=["b", "a"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('1.5,"2,500"\n3.5,"4,500"\n', "line 1: '2,500' may be 2500 or 2.500"),
        ("1.5\t\t2.5\n3.5\t1.5\t4.5\n", "line 1: the cell is empty"),
        ("n/a 2.5\n3.5 4.5\n", "line 1: 'n/a' is not a number"),
    ],
)
def test_an_ambiguous_row_is_named(tmp_path, text, message):
    (tmp_path / "chain.txt").write_text(text)
    with pytest.raises(ea.InputError, match=message):
        ea.read_chain(tmp_path / "chain.txt", names=["a", "b"])


def test_a_hypermodel_gives_the_process_and_the_slope_of_the_model_that_is_kept(
    array, small, expected, tmp_path
):
    from enterprise_extensions.hypermodel import HyperModel

    models = (
        model(array, "gw_crn", SLOPE),
        model(array, "gw_hd", None),
        model(array, "gw_crn", None),
    )
    hyper = HyperModel(dict(enumerate(models)))
    (tmp_path / "pars.txt").write_text("\n".join(hyper.param_names))
    (tmp_path / "runtime_info.txt").write_text(hyper.summary())
    idle = {"gw_crn_log10_A": -17, "gw_crn_gamma": 1, "gw_hd_log10_A": -16, "gw_hd_gamma": 6}
    rows = [
        idle | {"nmodel": 0.2, "gw_crn_log10_A": AMPLITUDE},
        idle | {"nmodel": 0.9, "gw_hd_log10_A": AMPLITUDE, "gw_hd_gamma": SLOPE},
        idle | {"nmodel": 2.3, "gw_crn_log10_A": AMPLITUDE, "gw_crn_gamma": SLOPE},
    ]
    np.savetxt(tmp_path / "chain_1.txt", pd.DataFrame(rows)[hyper.param_names])
    for nmodel in range(3):
        assert_same(small.over_chain(tmp_path, n_draws=1, burn=0, nmodel=nmodel)[0], expected)


def test_the_header_that_savetxt_writes_names_the_columns(tmp_path):
    path, names = tmp_path / "chain.txt", ("gw_log10_A", "gw_gamma")
    np.savetxt(path, [[AMPLITUDE, SLOPE]] * 2, header=" ".join(names))
    assert ea.read_chain(path).names == names
    (tmp_path / "pars.txt").write_text("gw_gamma\ngw_log10_A\n")
    assert ea.read_chain(path).names == names
    np.savetxt(path, [[SLOPE, AMPLITUDE]] * 2, header="second run")
    assert ea.read_chain(path).names == names[::-1]


def test_the_noise_check_and_a_fit_take_the_names_that_pairs_take(small):
    ours, theirs = (
        ea.check_noise(small, {f"{stem}_log10_A": AMPLITUDE, f"{stem}_gamma": SLOPE})
        for stem in ("gw", "gw_crn")
    )
    assert theirs.pulsars.rows() == ours.pulsars.rows()
    fits = [
        ea.maximum_likelihood(small, fixed={name: 2.0}) for name in ("gw_gamma", "gw_crn_gamma")
    ]
    assert fits[0] == fits[1]
