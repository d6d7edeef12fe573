"""The flags that select a part of the data, leave out groups, and mark places."""

import csv
import json

import numpy as np
import pytest
from helpers import what_the_command_searches

import enterprise_anis as ea
from enterprise_anis.cli.main import main
from enterprise_anis.pulsars.pulsar import write_feather
from enterprise_anis.report import write


@pytest.fixture(scope="module")
def files(psrs, params, pairs, correlator, tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    for psr in psrs[:5]:
        write_feather(psr, folder / "pulsars" / f"{psr.name}.feather")
    (folder / "params.json").write_text(json.dumps(params))
    pairs.save(folder / "pairs.npz")
    correlator.fourier_data().save(folder / "fourier.npz")
    return folder


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--start 2008-01-01 --end 57000 --min-years 3", {"start": 54466, "end": 57000}),
        ("--flag f=A_ASP pta=NANOGrav", {"backend": "A_ASP"}),
        ("--drop-telescope ao", {"backend": "B_GUPPI"}),
    ],
)
def test_flags_select_what_the_function_does(files, psrs, params, flags, options, capsys):
    names = [psr.name for psr in psrs[1:4]]
    words = "--params", files / "params.json", "--out", files, "--pulsars", *names, *flags.split()
    found = what_the_command_searches(files / "pulsars", *words)
    parts = ea.select_toas(psrs[1:4], **options)
    expected = ea.Correlator(parts, ea.standard_pta(parts)).pairs(params)
    assert np.allclose(found.rho / expected.rho, 1) and np.allclose(found.sigma / expected.sigma, 1)
    assert "a part of the data is selected" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["pairs.npz", "fourier.npz"])
def test_reduced_data_take_a_list_of_pulsars_but_no_dates(files, pairs, name, tmp_path, capsys):
    names = pairs.names[2:6]
    found = what_the_command_searches(files / name, "--out", files, "--pulsars", *names)
    assert getattr(found, "data", found).names == names
    for flags, message in [
        ("--end 55000", "select from the pulsar files"),
        ("--end soon", "--end must be an MJD"),
        ("--pulsars J0002+0020", "did you mean"),
        ("--mark Virgo 12h70m 12", "the place 'Virgo'"),
    ]:
        assert main(["search", files / name, "--out", tmp_path, *flags.split()]) == 1
        assert message in capsys.readouterr().err


def test_a_repeated_drop_leaves_out_all_that_it_names(files, pairs):
    a, b, *others = pairs.names
    found = what_the_command_searches(files / "pairs.npz", "--out", files, "--drop", a, "--drop", b)
    assert list(found.names) == others


def test_groups_and_places(files, pairs, tmp_path, monkeypatch):
    shown, (a, b, c) = {}, pairs.names[:3]

    def report(result, path, **options):  # drawing it is slow, and tested apart
        shown.update(options)
        return []

    monkeypatch.setattr(write, "write_report", report)
    flags = f"--leave-out {a} {b} --leave-out {c} --mark Fornax 54.6 -35.5 --l-max 2 --n-null 20"
    words = "search", files / "pairs.npz", "--out", tmp_path, "--workers", 1, *flags.split()
    assert main(words) == 0
    rows = list(csv.DictReader((tmp_path / "leave_one_out.csv").read_text().splitlines()))
    assert {row["pulsar"] for row in rows} == {f"{a}, {b}", c, "none"}
    assert shown["places"] == {"Fornax": (54.6, -35.5)}
    assert not (tmp_path / "checkpoint").exists()
