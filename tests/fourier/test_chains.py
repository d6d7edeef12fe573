import numpy as np
import pandas as pd
import pytest
from enterprise.signals import gp_signals
from enterprise_extensions import blocks
from helpers import SPAN, build_pta, white

import enterprise_anis as ea
from enterprise_anis.fourier.chain import named_for


@pytest.fixture(scope="module")
def chain(params):
    names = sorted(params)
    return names, np.array([params[n] for n in names]) + np.random.default_rng(0).normal(
        0, 0.1, (40, len(names))
    )


def write_folder(folder, names, samples):
    (folder / "pars.txt").write_text("\n".join(names) + "\n")
    np.savetxt(folder / "chain_1.txt", np.pad(samples, ((0, 0), (0, 4))), delimiter="\t")
    return folder


def rho_of(draws):
    return np.array([pairs.rho for pairs in draws])


def test_a_chain_of_one_sample_is_the_fixed_noise_result(correlator, params, pairs):
    draws = correlator.over_chain(pd.DataFrame([params]), n_draws=20)
    assert len(draws) == 20 and np.array_equal(rho_of(draws[:2]), [pairs.rho] * 2)
    fixed = ea.search(pairs, ea.SqrtHarmonics(4), n_null=2000)
    marginalised = ea.search_chain(draws, ea.SqrtHarmonics(4), n_null=2000)
    assert np.all(marginalised.draws["anisotropic"] == fixed.fit.snr.anisotropic)
    assert np.allclose(marginalised.cl, fixed.fit.cl)
    assert np.allclose(marginalised.skymaps(2), fixed.fit.skymap(2))
    assert marginalised.p_value == pytest.approx(fixed.p_value, abs=0.06)
    one_bin = correlator.over_chain(pd.DataFrame([params]), n_draws=1, frequency_bin=2)[0]
    assert np.array_equal(one_bin.rho, correlator.per_frequency(params)[2].rho)


def test_every_form_of_a_chain_gives_the_same_draws(correlator, chain, tmp_path):
    from la_forge.core import Core

    names, samples = chain
    expected = rho_of(correlator.over_chain(samples[10:], n_draws=5, names=names))
    order = np.random.default_rng(1).permutation(len(names))
    folder = write_folder(tmp_path, names, samples)
    core = Core(chaindir=str(folder))
    core.save(str(tmp_path / "saved.core"))
    for source in (
        (samples[10:, order], [names[i] for i in order]),
        pd.DataFrame(samples[10:], columns=names).iloc[:, order],
        pd.DataFrame(samples[10:], columns=names).to_records(index=False),
        dict(zip(names, samples[10:].T, strict=True)),
        folder,
        folder / "chain_1.txt",
        core,
        tmp_path / "saved.core",
    ):
        assert np.array_equal(rho_of(correlator.over_chain(source, n_draws=5)), expected)


def test_each_draw_is_the_pairs_of_its_sample(correlator, chain):
    draws = correlator.over_chain(chain[1], n_draws=40, names=chain[0])
    assert len(np.unique(draws.samples, axis=0)) == 40
    assert np.array_equal(
        draws[-1].rho, correlator.pairs(dict(zip(chain[0], draws.samples[-1], strict=True))).rho
    )


def test_the_marginalised_p_value_is_the_mean_over_the_draws(correlator, chain):
    draws, basis = correlator.over_chain(chain[1], n_draws=6, names=chain[0]), ea.Harmonics(2)
    each = [ea.search(pairs, basis, n_null=3000).p_value for pairs in draws]
    assert ea.search_chain(draws, basis, n_null=18_000).p_value == pytest.approx(
        np.mean(each), abs=0.02
    )


@pytest.mark.parametrize("cut", [3, 200])
def test_a_half_written_last_line_is_left_out(chain, tmp_path, cut):
    file = write_folder(tmp_path, *chain) / "chain_1.txt"
    file.write_bytes(file.read_bytes()[:-cut])
    with pytest.warns(ea.AnisWarning, match="line 40: the last line is unfinished"):
        assert np.array_equal(ea.read_chain(tmp_path, burn=4).samples, chain[1][4:39])


def test_a_whole_last_line_needs_no_newline(chain, tmp_path, recwarn):
    file = write_folder(tmp_path, *chain) / "chain_1.txt"
    file.write_bytes(file.read_bytes()[:-1])
    assert np.array_equal(ea.read_chain(tmp_path, burn=0).samples, chain[1])
    file.write_text("1 2.25\n3 4.5")
    assert ea.read_chain(file, names=["a", "b"], burn=0).samples[-1].tolist() == [3, 4.5]
    assert not recwarn.list


def test_names_come_from_a_numpy_file_or_from_a_file_that_is_named(chain, tmp_path):
    names, samples = chain
    (write_folder(tmp_path, names, samples) / "pars.txt").rename(tmp_path / "column.txt")
    with pytest.raises(ea.InputError, match=r"pars\.npy.*--chain-names"):
        ea.read_chain(tmp_path)
    (tmp_path / "row.csv").write_text(", ".join(f'"{name}"' for name in names))
    np.save(tmp_path / "pars.npy", names)
    for given in None, tmp_path / "column.txt", str(tmp_path / "row.csv"):
        assert ea.read_chain(tmp_path, names=given).names == tuple(names)
    assert ea.read_chain(samples, names=tmp_path / "pars.npy").names == tuple(names)
    np.save(tmp_path / "pars.npy", samples[0])
    with pytest.raises(ea.InputError, match="must hold a list of names"):
        ea.read_chain(tmp_path)


def test_a_feather_chain_with_discoverys_names(chain, tmp_path):
    names, samples = chain
    theirs = [name.replace("red_noise", "rednoise").replace("gw_", "crn_") for name in names]
    frame = pd.DataFrame(samples, columns=theirs).assign(**{"fs_log10_rho[10]": -7.0})
    frame.iloc[[0, 1, 5]].to_feather(tmp_path / "run.feather")
    found = ea.read_chain(tmp_path / "run.feather")
    assert np.array_equal(found.samples[:, :-1], samples[[0, 1, 5]])
    assert named_for(found, names).names == (*names, "fs_log10_rho_10")
    assert named_for(found, [*names, *theirs]).names[:-1] == tuple(theirs)
    (tmp_path / "run.feather").write_bytes((tmp_path / "run.feather").read_bytes()[:-50])
    with pytest.raises(ea.InputError, match="not a whole Feather table"):
        ea.read_chain(tmp_path / "run.feather")


@pytest.mark.parametrize("row", ["1.5,-2", "1.5, -2", "1,5;-2", '"1.5"\t"-2"', "1,5 -2,0"])
def test_rows_as_spreadsheets_save_them(tmp_path, row):
    (tmp_path / "chain.csv").write_text(f"{row}\n{row}\n")
    found = ea.read_chain(tmp_path / "chain.csv", names=["a", "b"], burn=0)
    assert found.samples.tolist() == [[1.5, -2]] * 2


def test_a_broken_line_is_named(chain, tmp_path):
    file = write_folder(tmp_path, *chain) / "chain_1.txt"
    lines = file.read_text().splitlines(keepends=True)
    file.write_text("".join([*lines[:5], "1 2 3\n", *lines[5:]]))
    with pytest.raises(ea.InputError, match="line 6: expected 33 columns"):
        ea.read_chain(tmp_path)


@pytest.mark.parametrize("row", ["#DIV/0! 4", "3 #N/A"])
def test_a_spreadsheets_error_is_not_taken_for_a_comment(tmp_path, row):
    file = tmp_path / "chain.txt"
    file.write_text("# a b\n1 2 # first\n5 6\n")
    assert ea.read_chain(file, names=["a", "b"], burn=0).samples.tolist() == [[1, 2], [5, 6]]
    file.write_text(f"1 2\n{row}\n5 6\n")
    with pytest.raises(ea.InputError, match=r"line 2: '#.*' is not a number"):
        ea.read_chain(file, names=["a", "b"])


def test_a_hypermodel_keeps_one_model(chain):
    frame = pd.DataFrame(chain[1], columns=chain[0]).assign(
        nmodel=np.resize([0.6, 1.4, 1.1, -0.3], 40)
    )
    with pytest.warns(ea.AnisWarning, match=r"most visited model, 1 \(75%\)"):
        assert len(ea.read_chain(frame).samples) == 30
    assert np.array_equal(ea.read_chain(frame, nmodel=0).samples[:, :-1], chain[1][3::4])


def test_vector_parameters_come_from_their_columns(psrs):
    spectrum = blocks.common_red_noise_block("spectrum", Tspan=SPAN, components=11)
    correlator = ea.Correlator(psrs, build_pta(psrs, gp_signals.TimingModel() + white() + spectrum))
    values = np.linspace(-6, -8, 11)
    frame = pd.DataFrame({f"gw_log10_rho_{i}": [v] for i, v in enumerate(values)}).sort_index(
        axis=1
    )
    assert np.allclose(
        np.log10(correlator.over_chain(frame, n_draws=1)[0].products.spectrum), 2 * values
    )


def test_bad_chains_are_refused_at_once(correlator, chain):
    names, samples = chain
    holed = samples.copy()
    holed[30, -1] = np.nan
    for source, options, message in (
        (samples, {}, "needs names"),
        (samples, {"names": names[1:]}, "but 28 names"),
        (samples[:, :-1], {"names": names[:-1]}, "no value is given for the parameter gw_log10_A"),
        (holed, {"names": names}, "gw_log10_A must be finite"),
        (samples, {"names": names, "burn": 40}, "no samples"),
    ):
        with pytest.raises(ea.InputError, match=message):
            correlator.over_chain(source, n_draws=40, **options)
