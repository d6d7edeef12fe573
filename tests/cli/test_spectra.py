"""The command's --spectrum, and chains whose common spectrum is no power law."""

import json
import shlex
from dataclasses import replace

import numpy as np
import pytest
from fourier_helpers import dataset, empty_array, variances

import enterprise_anis as ea
from enterprise_anis.cli import outputs
from enterprise_anis.cli.main import main
from enterprise_anis.pulsars.pulsar import write_feather

RHO = np.linspace(-6.5, -7.5, 5)


@pytest.fixture
def search(tmp_path, monkeypatch):
    """Run the command, and return its analysis without writing the report."""
    found = []
    monkeypatch.setattr(outputs, "conclude", lambda run, result, *_, **__: found.append(result))

    def run(*words):
        quick = shlex.split("--basis harmonics --l-max 1 --n-null 4 --workers 1 --out")
        return main(["search", *words, *quick, tmp_path / f"out{len(found)}"]) or found[-1]

    return run


@pytest.fixture
def files(psrs, tmp_path):
    for psr in psrs[:6]:
        write_feather(psr, tmp_path / "pulsars" / f"{psr.name}.feather")
    return tmp_path / "pulsars", "--red-freqs", "0"


def chain_of(folder, values):
    (folder / "pars.txt").write_text("\n".join(values))
    np.savetxt(folder / "chain_1.txt", np.tile([*values.values(), 0, 0, 0, 0], (8, 1)))
    return "--chain", folder, "--n-draws", "2"


def test_the_flag_chooses_the_nulls_spectrum(search, tmp_path, capsys):
    data = dataset(empty_array(6), 0)
    data.save(path := tmp_path / "fourier.npz")
    for words, spectrum in ((), "any"), (("--spectrum", "model"), "model"):
        (ours,) = search(path, "--no-source", *words).results
        theirs = ea.search(data, ea.Harmonics(1), n_null=4, spectrum=spectrum)
        assert ours.spectrum == spectrum and np.array_equal(ours.null_snr, theirs.null_snr)
    assert search(path, "--spectrum", "any", "--null", "ensemble") == 1
    assert "--spectrum any needs the refit null" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["gw", "gw_crn"])
def test_a_free_spectrum_is_used_whole(search, files, tmp_path, name):
    chain = chain_of(tmp_path, {f"{name}_log10_rho_{k}": rho for k, rho in enumerate(RHO)})
    (tmp_path / "params.json").write_text(json.dumps({f"{name}_log10_rho": RHO.tolist()}))
    for words in chain, ("--params", tmp_path / "params.json"):
        (result,) = search(*files, *words).results
        assert result.fit.pairs.products.spectrum == pytest.approx(100**RHO, rel=1e-9, abs=0)


def test_fourier_data_keep_their_own_bend(search, tmp_path):
    data = replace(dataset(empty_array(6), 0), red=(None,) * 6, held={"gw_log10_fbend": -8.3})
    replace(data, common=replace(data.common, bend=np.arange(1.0, 5))).save(tmp_path / "bent.npz")
    (tmp_path / "params.json").write_text('{"gw_log10_A": -14.3, "gw_log10_fbend": -8.3}')
    (result,) = search(tmp_path / "bent.npz", "--params", tmp_path / "params.json").results
    bent = np.arange(1, 5) * variances(-14.3, 13 / 3)[:4]
    assert result.fit.pairs.products.spectrum == pytest.approx(bent, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "name, spectrum",
    [("gw_log10_fbend", "turnover"), ("gw_log10_B", "flat_powerlaw"), ("crn_log10_fb", "broken")],
)
def test_other_spectra_are_refused_by_name(search, files, tmp_path, capsys, name, spectrum):
    assert search(*files, *chain_of(tmp_path, {"gw_log10_A": -14.3, name: -8.0})) == 1
    assert f"{name} belongs to the common spectrum {spectrum}" in capsys.readouterr().err
