"""Plots, printed results, and the report in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import enterprise_anis as ea

NASTY = r"<img src=x onerror=document.title='run'>$\frac{$"


@pytest.fixture(scope="module")
def result(pairs):
    renamed = replace(pairs, names=(NASTY, *pairs.names[1:]), notes=(f"about {NASTY}",))
    return ea.search(renamed, ea.Radiometer(2), n_null=200)


@pytest.fixture(scope="module")
def written(result, tmp_path_factory):
    """The files in figures/, beside a report.html with every picture."""
    folder, settings = tmp_path_factory.mktemp("report"), dict(dict.items(matplotlib.rcParams))
    table = ea.leave_one_out(result.fit.pairs, ea.Harmonics(1), n_null=10)
    options = {"leave_one_out": table, "command": f"run {NASTY}", "figures": folder / "figures"}
    files = ea.write_report(result, folder / "report.html", **options)
    assert dict(dict.items(matplotlib.rcParams)) == settings
    return files


def test_the_map_has_right_ascension_rising_to_the_left():
    fit = ea.fit(
        ea.ideal_array(40, 0.01, sky=ea.Sky.hotspot(270, 30, fraction=0.9)), ea.SqrtHarmonics()
    )
    ax = ea.plot.skymap(fit)
    mesh = ax.collections[0]
    place = np.unravel_index(np.argmax(mesh.get_array()), mesh.get_array().shape)
    x, y = mesh.get_coordinates()[place]
    nearest = ax.get_xticklabels()[np.argmin(np.abs(ax.get_xticks() - x))]
    assert x < 0 and nearest.get_text() == "18h" and np.degrees(y) == pytest.approx(30, abs=8)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Right ascension", "Declination")


def test_plots_show_the_results_numbers(result):
    l = np.arange(1, 5)
    points = ea.plot.spectrum(result, per_log_l=True).lines[-1]
    assert np.allclose(points.get_ydata(), l * (l + 1) * result.fit.cl[1:] / (2 * np.pi))
    assert ea.plot.null_distribution(result).lines[-1].get_xdata()[0] == result.fit.snr.anisotropic
    exact = ea.plot.correlations(ea.ideal_array(60, 1e-3), n_bins=40)
    xi, rho = exact.containers[0].lines[0].get_data()
    assert np.allclose(
        rho.astype(float), ea.sky.hellings_downs(np.radians(xi.astype(float))), atol=0.01
    )


def test_plots_take_axes_and_change_no_global_state(result, pairs, tmp_path):
    settings = dict(dict.items(matplotlib.rcParams))  # plain reading would pick a backend
    bins = ea.search_frequencies(ea.split_by_frequency(pairs), ea.Harmonics(1), n_null=20)
    swept = ea.sweep([8, 12], [0.1, 1], basis=ea.Harmonics(1), n_null=20)
    figure = Figure()
    axes = iter(figure.subplots(2, 4).flat)
    drawn = [
        ea.plot.skymap(result, next(axes), injected=ea.Sky.population(30), label_pulsars=True),
        ea.plot.radiometer_snr(result, next(axes), injected=ea.Sky.point(0, 0)),
        ea.plot.spectrum(ea.search_chain([pairs] * 3, ea.Harmonics(2), n_null=30), next(axes)),
        ea.plot.null_distribution(result, next(axes)),
        ea.plot.correlations(result, next(axes)),
        ea.plot.frequency_p_values(bins, next(axes)),
        ea.plot.sweep_curve(swept, next(axes)),
    ]
    figure.savefig(tmp_path / "all.png")  # a name read as mathematics would fail here
    assert all(ax.figure is figure and ax.has_data() for ax in drawn)
    assert dict(dict.items(matplotlib.rcParams)) == settings
    assert (
        "matplotlib.pyplot" not in sys.modules or not sys.modules["matplotlib.pyplot"].get_fignums()
    )


def test_results_print_in_a_terminal_and_in_jupyter(result, pairs):
    assert f"p = {result.p_value:.2g}" in str(result) and NASTY in str(result)
    assert html.escape(NASTY) in result._repr_html_() and "<img" not in result._repr_html_()
    for thing in (
        pairs,
        result.fit,
        ea.split_by_frequency(pairs),
        pairs.multiple_correlations(),
        ea.principal_maps(pairs, 1),
    ):
        assert len(repr(thing).splitlines()) < 25 and "<table" in thing._repr_html_()


def test_a_plot_shows_in_jupyter_without_pyplot(result):
    formatters = pytest.importorskip("IPython.core.formatters")
    ax = ea.plot.null_distribution(result)
    for shown in ax, ax.figure:
        assert formatters.PNGFormatter()(shown).startswith(b"\x89PNG")


def test_a_result_states_the_common_process_that_it_assumes(result):
    assert "'gw' in 5 frequencies, gw_gamma = 4.333, gw_log10_A = -14.3" in str(result)


def test_a_flat_forecast_curve_stays_inside_its_axes():
    dataset, basis = ea.Dataset.uniform(8, years=6, cadence=60), ea.SqrtHarmonics(2)
    found = ea.forecast(dataset, [5, 6], ea.Background(n_frequencies=5), basis=basis, n_null=300)
    bottom, top = ea.plot.forecast_curve(found).get_ylim()
    assert bottom <= 0 and top > 1.02 * found.table["c1_threshold"].max()


@pytest.mark.parametrize("l_max", [0, 1])
def test_the_smallest_bases_get_a_report(pairs, tmp_path, l_max):
    found = ea.search(pairs, ea.Harmonics(l_max), n_null=50)
    ea.write_report(found, tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text().count("<img") == 7


def test_a_report_warns_of_multipoles_beyond_the_arrays_resolution(pairs, tmp_path, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda *given, **options: None)  # only text is read
    for l_max in 3, 4:  # 14 pulsars
        ea.write_report(ea.search(pairs, ea.Harmonics(l_max), n_null=9), tmp_path / str(l_max))
    within, beyond = ((tmp_path / name).read_text() for name in "34")
    assert "resolves multipoles up to l = 3" in within and "above l =" not in within
    assert "goes to l = 4, above l = 3" in beyond


def test_every_figure_is_written_at_column_width(result, written):
    figures = written[0].parent
    assert sorted(written) == sorted(figures.iterdir())
    page = (figures.parent / "report.html").read_text()
    pdfs = [path.read_bytes() for path in written if path.suffix == ".pdf"]
    assert len(pdfs) == page.count("<img") and "<tr><td>none</td>" in page
    assert all(b"/MediaBox [ 0 0 244.8 " in pdf and b"/Type3" not in pdf for pdf in pdfs)
    row = f"sky fit: radiometer at nside 2 & {result.p_value:.2g} &"
    assert row in (figures / "table.tex").read_text()


AWKWARD = {"C_l/4π": [1.5e-30, -2.0], "name": ["[J1909-3744] a_b & 5% ≤ σ²", NASTY + "~^|#"]}


def test_a_latex_table_has_its_numbers_and_escapes_its_text(tmp_path):
    ea.Table({k: np.array(v) for k, v in AWKWARD.items()}).to_latex(tmp_path / "t.tex")
    lines = (tmp_path / "t.tex").read_text(encoding="ascii").splitlines()
    assert lines[0] == r"\begin{tabular}{rl}" and lines[2] == r"$C_\ell$/4$\pi$ & name \\"
    assert lines[4] == r"$1.5\times10^{-30}$ & {[}J1909-3744] a\_b \& 5\% $\le$ $\sigma$$^2$ \\"
    assert lines[5].startswith("$-2$ & $<$img") and r"\$\textbackslash{}frac\{\$" in lines[5]


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="needs LaTeX")
def test_the_latex_tables_compile(written, tmp_path):
    for path in written:
        shutil.copy(path, tmp_path)
    ea.Table({k: np.array(v) for k, v in AWKWARD.items()}).to_latex(tmp_path / "t.tex", caption="χ")
    inputs = "".join(rf"\input{{{path.name}}}" for path in tmp_path.glob("*.tex"))
    document = rf"\documentclass{{article}}\begin{{document}}{inputs}\end{{document}}"
    words = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", document]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_a_plot_of_the_wrong_thing_names_what_it_needs(result):
    for name in set(ea.plot.__all__) - {"correlations", "mark_places", "whitened_residuals"}:
        with pytest.raises(ea.InputError, match="is needed, not a Pairs"):
            getattr(ea.plot, name)(result.fit.pairs)
    with pytest.raises(ea.InputError, match="one matplotlib Axes is needed, not a ndarray"):
        ea.plot.spectrum(result, Figure().subplots(2))


PROBE = """<script>onload = () => { document.body.textContent = JSON.stringify({
  title: document.title, verdict: verdict.innerText,
  notes: notes.innerText, command: command.innerText,
  images: [...document.images].map(i => [i.naturalWidth, i.width, i.alt.length]),
  answer: [verdict, document.images[0], answer.lastChild].map(e => e.getBoundingClientRect()),
  spill: document.documentElement.scrollWidth - innerWidth,
  fetched: performance.getEntriesByType("resource").length,
  text: document.body.innerText}) }</script>"""


@pytest.mark.parametrize("width", [1200, 500])
def test_the_report_in_a_browser(result, written, tmp_path, width):
    browser = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if browser is None:
        pytest.skip("needs Chromium")
    page = (written[0].parents[1] / "report.html").read_text()
    assert not re.search(r'(src|href)="(?!data:)', page)
    (tmp_path / "probe.html").write_text(page + PROBE)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        f"--disable-component-update --disable-sync --dump-dom --window-size={width},900"
    ).split()
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    words = [
        browser,
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "probe.html").as_uri(),
    ]
    dom = subprocess.run(words, capture_output=True, text=True, timeout=180, check=True).stdout
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))
    assert seen["verdict"] == result.verdict and seen["title"].startswith("Search for anisotropy")
    assert NASTY in seen["notes"]
    assert "too few" in seen["notes"]
    assert seen["command"] == f"run {NASTY}"
    assert len(seen["images"]) == 8 and np.min(seen["images"]) > 20
    _, picture, facts = seen["answer"]
    assert picture["width"] > 0.55 * width and max(picture["bottom"], facts["top"]) < 700
    assert "What could have been seen" in seen["text"]
    assert seen["spill"] <= 0 and seen["fetched"] == 0 and seen["text"].count(NASTY) == 3
