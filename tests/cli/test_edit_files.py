"""The flags ``--edits``, ``--scenarios`` and ``--dipole``."""

import json

import numpy as np
import pytest

import enterprise_anis as ea
from enterprise_anis.cli.main import main

IDEAL = "--array ideal --n-pulsars 5 --cadence 60 --gw-freqs 3 --workers 1"
FORECAST = f"forecast {IDEAL} --basis harmonics --l-max 1 --n-null 100 --level 0.1"
ADD = {"edit": "with_pulsars", "n": 2, "dec_range": [-90, -30], "start": "2008-01-01"}
OFTEN = {"Edit": "with cadence", "factor": "2", "pulsars": "best 2", "start": 2008}


def run(words, folder, flag, content):
    (folder / "file.json").write_text(json.dumps(content))
    return main([*words.split(), flag, folder / "file.json", "--out", folder / "out"])


def test_the_command_compares_the_scenarios_that_a_script_does(tmp_path):
    content = {"as it is": [], "both": [ADD, OFTEN]}
    words = f"{FORECAST} --years 2010 2016 --dipole 190 12 1"
    assert run(words, tmp_path, "--scenarios", content) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())

    array = ea.Dataset.uniform(5, years=100 * 60 / 365.25, cadence=60)
    more = array.with_pulsars(2, dec_range=(-90, -30), start=2008)
    both = more.with_cadence(factor=2, pulsars=more.best(2), start=2008)
    background = ea.Background(sky=ea.Sky.dipole(190, 12, 1), n_frequencies=3)
    options = {"basis": ea.Harmonics(1), "n_null": 100, "level": 0.1}
    wanted = ea.forecast({"as it is": array, "both": both}, [2010, 2016], background, **options)
    for row, same in zip(summary["rows"], wanted.table.rows(), strict=True):
        assert (row.pop("scenario"), row.pop("null")) == (same.pop("scenario"), same.pop("null"))
        assert row == pytest.approx(same, rel=1e-6)
    assert [row["reached"] for row in summary["half_detection"]] == ["not reached"] * 2
    assert "not reached by 2016.0" in (tmp_path / "out/report.html").read_text()
    assert (tmp_path / "out/detections.csv").read_text().count("\n") == 5
    assert "both" in (tmp_path / "out/figures/forecast.tex").read_text()


def test_simulate_takes_edits(tmp_path):
    assert run(f"simulate {IDEAL} --years 2012", tmp_path, "--edits", ADD) == 0
    psrs = ea.read_pulsars(tmp_path / "out/realisation_000")
    new = [psr for psr in psrs if psr.toas[0] / 86400 >= 54466]  # 1 January 2008
    assert (len(psrs), len(new)) == (7, 2) and all(psr.pos[2] < -0.5 for psr in new)
    assert np.max([psr.toas[-1] for psr in psrs]) / 86400 == pytest.approx(55927)


@pytest.mark.parametrize(
    ("flag", "content", "message"),
    [
        (
            "--edits",
            [ADD, ADD | {"dec_rang": 1}],
            "edit 2: with_pulsars has no key 'dec_rang'; did",
        ),
        ("--edits", ADD | {"factor": 2}, "has no key 'factor'"),
        ("--edits", [{"edit": "close", "start": 2010}], "there is no edit 'close'"),
        ("--edits", [{"n": 2}], '"edit" is missing'),
        ("--edits", {"edit": "with_errors", "factor": 2}, "needs the key 'start'"),
        ("--edits", OFTEN | {"pulsars": None}, "pulsars is null"),
        ("--edits", OFTEN | {"pulsars": 2}, "must name one pulsar"),
        ("--edits", OFTEN | {"start": "1/2/2008"}, "start must be a calendar year"),
        ("--edits", OFTEN | {"telescope": "gbt"}, "have no telescopes"),
        ("--edits", {"a": [ADD]}, "for forecast --scenarios"),
        ("--scenarios", [ADD], "is for --edits"),
        ("--scenarios", {"a": [], "b": ["with_pulsars"]}, "scenario 'b', edit 1: an edit looks"),
    ],
)
def test_a_bad_file_is_told_what_is_wrong(tmp_path, capsys, flag, content, message):
    assert run(FORECAST, tmp_path, flag, content) == 1
    assert message in capsys.readouterr().err.splitlines()[-1]


def test_a_dipole_excludes_other_skies(tmp_path, capsys):
    for flags in "--hotspot 0 0 0.5", "--binaries population":
        assert main([*f"{FORECAST} --dipole 0 0 1 {flags}".split(), "--out", tmp_path]) == 1
        assert "--dipole has no effect" in capsys.readouterr().err
