"""What a command, or a report, does to the folder that it writes to."""

import json
import os
import shutil
import signal
from itertools import count

import numpy as np
import pytest
from helpers import contents, stopped_at
from unrendered import unrendered  # noqa: F401

import enterprise_anis as ea
from enterprise_anis.cli.main import main
from enterprise_anis.report import publication
from enterprise_anis.storage.folder import claim_folder

pytestmark = pytest.mark.usefixtures("unrendered")
FLAGS = "--basis harmonics --l-max 1 --n-null 50 --level 0.2 --workers 1"


@pytest.fixture(scope="module")
def command(pairs, tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "pairs.npz"
    pairs.save(path)
    return ["search", path, *FLAGS.split()]


@pytest.fixture(scope="module")
def searched(command, tmp_path_factory):
    out = tmp_path_factory.mktemp("searched")
    assert main([*command, "--leave-one-out", "--out", out]) == 0
    return out


def test_ctrl_c_among_the_figures_leaves_the_old_results(command, searched, tmp_path, monkeypatch):
    def interrupt(*given):
        raise KeyboardInterrupt

    out = shutil.copytree(searched, tmp_path / "out")
    again = [*command, "--seed", "1", "--out", out, "--overwrite"]
    with monkeypatch.context() as patch:
        patch.setattr(publication, "at_column_width", interrupt)
        assert main(again) == 130
    left = {name: text for name, text in contents(out).items() if "checkpoint" not in name}
    assert left == contents(searched)
    assert main(again) == 0 and ea.load(out / "result.npz").seed == 1
    assert contents(out).keys() == contents(searched).keys() - {"leave_one_out.csv"}


@pytest.mark.parametrize("finished", [True, False])
def test_a_folder_without_a_list_of_its_files_is_overwritten(searched, tmp_path, finished):
    """Release 0.3 kept no such list, and named the figures in the summary only at its end."""
    out = shutil.copytree(searched, tmp_path / "out", ignore=shutil.ignore_patterns(".*"))
    if not finished:
        summary = json.loads((out / "summary.json").read_text())
        del summary["figures"]
        (out / "summary.json").write_text(json.dumps(summary))
    mine = {"source.fits", "figures/source_mine.pdf"}
    for name in mine:
        (out / name).write_text("mine")
    a_day_later = (out / "summary.json").stat().st_mtime + 86400
    os.utime(out / "figures/table.tex", (a_day_later, a_day_later))
    mine.add("figures/table.tex.changed-1")
    words = f"forecast --array ideal --n-pulsars 6 --years 8 {FLAGS}".split()
    assert main([*words, "--out", out]) == 1
    assert main([*words, "--out", out, "--overwrite"]) == 0
    figures = {f"figures/{n}" for n in json.loads((out / "summary.json").read_text())["figures"]}
    assert contents(out).keys() == {"summary.json", "report.html", "forecast.csv"} | figures | mine


@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
def test_a_users_file_with_a_results_name_survives(command, tmp_path, capsys, flags):
    (tmp_path / "params.json").write_text("mine")
    assert main([*command, "--out", tmp_path, *flags]) == 1
    said = capsys.readouterr().err
    assert "params.json already exists" in said and "--overwrite" not in said
    assert contents(tmp_path) == {"params.json": "mine"}


def test_a_folder_in_use_is_refused(command, tmp_path, capsys):
    with claim_folder(tmp_path, []):
        assert main([*command, "--out", tmp_path, "--overwrite"]) == 1
    assert "in use by another run" in capsys.readouterr().err


@pytest.mark.parametrize("place", ["report", "report/figures", "paper"])
def test_a_report_and_its_figures_are_replaced_together(tmp_path, place):
    report, figures = tmp_path / "report" / "report.html", tmp_path / place

    def write(text, tables, folder=figures, overwrite=True):
        tables = dict.fromkeys(tables, ea.Table({text: np.ones(1)}))
        return publication.write_with_figures(report, text, folder, [], tables, overwrite)

    for step in count():
        shutil.rmtree(tmp_path)
        write("elsewhere", ["table"], tmp_path / "talk")
        write("FIRST", ["table", "spectrum"])
        if not stopped_at(step, signal.SIGKILL, write, "SECOND", ["table"]):
            break
        left = "".join(contents(tmp_path).values())
        assert not ("FIRST" in left and "SECOND" in left)
        assert write("SECOND", ["table"]) == [figures / "table.tex"]
        assert set(contents(tmp_path)) == {
            "report/report.html",
            f"{place}/table.tex",
            "talk/table.tex",
        }
    with pytest.raises(ea.OutputError, match="already exists"):
        write("THIRD", ["table"], overwrite=False)
