"""The code in the README, the docs and the examples runs, and the manual builds."""

import inspect
import json
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, SHARED, build_pta, degrees_apart, needs_real_data
from matplotlib.figure import Figure

import enterprise_anis as ea
from enterprise_anis.cli.main import main
from enterprise_anis.pulsars.pulsar import write_feather

BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.M | re.S)
PAGES = [
    p for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if BLOCK.search(p.read_text())
]
#: A page's code runs as it is written, but with at most this many null draws in each call.
MOST_DRAWS = 20


def with_few_draws(function, default):
    def call(*given, n_null=default, **options):
        return function(*given, n_null=min(n_null, MOST_DRAWS), **options)

    return call


@pytest.fixture
def few_draws(monkeypatch, short_spectrum_chain):
    for name in ea.__all__:
        if inspect.isfunction(function := getattr(ea, name)):
            n_null = inspect.signature(function).parameters.get("n_null")
            if n_null is not None:
                monkeypatch.setattr(ea, name, with_few_draws(function, n_null.default))


def run_command(words):
    """Run a page's command. Its PDFs are built, but written empty."""

    def savefig(figure, path, **options):
        Path(path).touch()

    fewer = [] if words[1] == "simulate" else ["--n-null", str(MOST_DRAWS)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", savefig)
        assert main([*words[1:], *fewer, "--workers", "1"]) == 0


@pytest.mark.usefixtures("few_draws", "blank_report_images")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs(page, psrs, params, pairs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for psr in psrs:
        write_feather(psr, f"pulsars/{psr.name}.feather")
    (tmp_path / "noise.json").write_text(
        json.dumps({k: v for p in psrs for k, v in p.noisedict.items()})
    )
    (tmp_path / "params.json").write_text(json.dumps(params))
    (tmp_path / "chain").mkdir()
    (tmp_path / "chain" / "pars.txt").write_text("\n".join(params))
    np.savetxt(
        "chain/chain_1.txt",
        np.random.default_rng(0).normal(list(params.values()), 0.1, (99, len(params))),
    )
    names = {"psrs": psrs, "pta": build_pta(psrs), "params": params, "pairs": pairs}
    names |= {"xi": pairs.xi, "rho": pairs.rho, "sig": pairs.sigma}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        for words in map(shlex.split, code.splitlines() if language == "console" else []):
            run_command(words)


def run(folder, script, *arguments):
    words = [sys.executable, ROOT / "examples" / script, *arguments]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_adding_it_to_an_analysis(tmp_path):
    assert "refit, 4000 draws" in run(tmp_path, "add_to_analysis.py")
    assert (tmp_path / "sky.png").exists()


@pytest.mark.usefixtures("short_spectrum_chain", "blank_report_images")
def test_a_statistic_of_ones_own(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "own_statistic.py"), run_name="__main__")
    assert "the 2 searches together" in capsys.readouterr().out
    assert "<h2>north against south</h2>" in (tmp_path / "report.html").read_text()


def test_two_backgrounds(tmp_path):
    both, alone = run(tmp_path, "two_backgrounds.py").splitlines()
    assert "favour a point source" in both and "No point source is found" in alone
    place = map(float, re.search(r"RA (.+)°, Dec (.+)°", both).groups())
    assert degrees_apart(tuple(place), (190, 12)) < 30  # the width of a pixel


def test_a_saved_statistic(tmp_path):
    bare, full = run(tmp_path, "saved_statistic.py").splitlines()
    assert "reject the Gaussian null" in bare and "consistent with an isotropic" in full


@needs_real_data
def test_par_tim_files(tmp_path):
    assert "3 pairs of 3 pulsars" in run(tmp_path, "par_tim.py", SHARED / "data" / "clock")


def test_the_papers_figures(tmp_path):
    run(tmp_path, "paper_figures.py", "smoke")
    assert len(list(tmp_path.glob("figures/*.png"))) == 9


def test_the_manual_builds_without_warnings(tmp_path):
    pytest.importorskip("myst_parser")
    words = [sys.executable, "-m", "sphinx", "-W", "-q", ROOT / "docs", tmp_path]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert ea.Correlator.__doc__.splitlines()[0] in (tmp_path / "api.html").read_text()
