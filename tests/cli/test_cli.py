import csv
import json
import pickle
import re
import shlex

import numpy as np
import pytest
from helpers import degrees_apart
from unrendered import unrendered  # noqa: F401

import enterprise_anis as ea
from enterprise_anis.cli import search as search_command
from enterprise_anis.cli.main import main
from enterprise_anis.pulsars.pulsar import write_feather

pytestmark = pytest.mark.usefixtures("unrendered")
QUICK = ["--n-null", "100", "--l-max", "2", "--workers", "1"]


@pytest.fixture(scope="module")
def files(psrs, params, pairs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    for psr in psrs:
        write_feather(psr, folder / "pulsars" / f"{psr.name}.feather")
    (folder / "params.json").write_text(json.dumps(params))
    (folder / "pars.txt").write_text("\n".join(params))
    np.savetxt(folder / "chain_1.txt", np.tile([*params.values(), 0, 0, 0, 0], (8, 1)))
    pairs.save(folder / "pairs.npz")
    pairs.to_csv(folder / "pairs.csv")
    np.savez(folder / "os.npz", xi=pairs.xi, rho=pairs.rho, sig=pairs.sigma)
    return folder


def search(out, *words):
    assert main(["search", *QUICK, *words, "--out", out]) == 0
    return json.loads((out / "summary.json").read_text())


@pytest.mark.parametrize(
    ("words", "null"),
    [
        ("{0}/pulsars --params {0}/params.json --gw-freqs 5 --red-freqs 5", "ensemble"),
        ("{0}/pulsars --chain {0} --n-draws 4 --gw-freqs 5 --red-freqs 5 --gamma 13/3", "ensemble"),
        ("{0}/pairs.npz", "ensemble"),
        ("{0}/pairs.csv", "gaussian"),
        ("{0}/os.npz --positions {0}/pulsars", "gaussian"),
    ],
)
def test_every_kind_of_input_gives_the_librarys_result(files, pairs, tmp_path, words, null, capsys):
    summary = search(tmp_path, *words.format(files).split())
    expected = ea.fit(pairs, ea.SqrtHarmonics(2))
    assert (summary["n_pulsars"], summary["null"], len(summary["cl_thresholds"])) == (14, null, 3)
    assert summary["snr"] == pytest.approx(vars(expected.snr))
    assert np.allclose(summary["cl"], expected.cl)
    assert summary["optimal_statistic"]["snr"] == pytest.approx(expected.snr.isotropic)
    assert summary["p_value"] == ea.load(tmp_path / "result.npz").p_value
    assert summary["verdict"] in capsys.readouterr().out


def test_without_parameters_it_fits_them_and_says_so(files, tmp_path, capsys):
    summary = search(
        tmp_path, files / "pulsars", "--gw-freqs", "5", "--drop", "J0003+0003", "--null", "ensemble"
    )
    assert "maximum-likelihood" in capsys.readouterr().err
    assert "maximum-likelihood" in str(summary["notes"])
    fitted = json.loads((tmp_path / "params.json").read_text())
    assert fitted["gw_log10_A"] == pytest.approx(-14.3, abs=0.15)
    assert summary["n_pulsars"] == 13


def test_further_searches_and_the_command_that_repeats_them(files, pairs, tmp_path):
    flags = "--basis radiometer --nside 2 --pair-covariance --extra monopole"
    flags += " --per-frequency --leave-one-out"
    summary = search(tmp_path, files / "pairs.npz", *flags.split())
    expected = ea.search(
        pairs, ea.Radiometer(2), n_null=100, pair_covariance=True, extra=["monopole"]
    )
    assert summary["p_value"] == expected.p_value and len(summary["per_frequency"]["bins"]) == 5
    rows = list(csv.DictReader((tmp_path / "leave_one_out.csv").read_text().splitlines()))
    counts = [101 * float(row["p_value"]) for row in rows]  # whole, among the 100 draws asked for
    assert len(rows) == 14 and np.allclose(counts, np.rint(counts))
    assert main([*shlex.split(summary["command"])[1:], "--overwrite"]) == 0
    assert (
        json.loads((tmp_path / "summary.json").read_text())["per_frequency"]
        == summary["per_frequency"]
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("search", "the files to search or --example"),
        ("search {0}/pairs.npz --example", "the files to search or --example"),
        ("search {0}/pairs.npz --spread-at 10 100", "declination"),
        ("search {0}/pairs.npz --n-modes 3", "--n-modes has no effect"),
        (
            "search {0}/pairs.npz --L-max 3 --l-max 2",
            "(--L-max) is 3, and cannot exceed l_max (--l-max)",
        ),
        ("search {0}/absent", "no such file"),
        ("search {0}/pars.txt", "no header"),
        ("search {0}/pairs.csv --null ensemble", "needs X and Z"),
        ("search {0}/pairs.csv --gamma 3", "--gamma has no effect"),
        ("search {0}/pairs.npz --nside 4", "--nside has no effect"),
        ("search {0}/pairs.npz --n-null 0", "--n-null must be a whole number of at least 1"),
        ("search {0}/pairs.npz --level 2", "(--level) must be"),
        ("search {0}/pairs.npz --l-max -1", "(--l-max) must be"),
        ("search {0}/pairs.npz --basis radiometer --nside 3", "(--nside) must be a power"),
        ("search {0}/pairs.npz --source-nside 3", "(--source-nside) must be a power"),
        ("search {0}/pairs.npz --basis harmonics --ridge -1", "(--ridge) must be"),
        ("search {0}/pairs.csv --pair-covariance", "(--pair-covariance) needs X and Z"),
        ("search {0}/pairs.npz --basis pixels --nside 4", "can fix only 91"),
        ("search {0}/pulsars --params {0}/pars.txt", "not valid JSON"),
        ("forecast", "pulsar files or --array"),
        ("simulate {0}/pulsars --years 5", "already span"),
        ("simulate --array ideal --hotspot 0 0 2", "negative power"),
    ],
)
def test_bad_input_gets_a_message_and_no_result(files, tmp_path, capsys, words, message):
    assert main([*words.format(files).split(), "--workers", "1", "--out", tmp_path]) == 1
    assert message in capsys.readouterr().err.splitlines()[-1] and not any(tmp_path.iterdir())


def test_a_taken_or_unwritable_output_is_found_before_any_work(
    files, tmp_path, capsys, monkeypatch
):
    monkeypatch.delattr(search_command, "searched")
    (tmp_path / "summary.json").write_text("earlier")
    for out, message in (
        (tmp_path, "already exists"),
        (tmp_path / "summary.json" / "below", "cannot write"),
    ):
        assert main(["search", files / "pulsars", "--out", out]) == 1
        assert message in capsys.readouterr().err
    assert (tmp_path / "summary.json").read_text() == "earlier"


def test_an_input_in_the_output_folder_is_left_alone(files, tmp_path):
    text = "# my notes\n" + (files / "pairs.csv").read_text()
    (tmp_path / "pairs.csv").write_text(text)
    search(tmp_path, tmp_path / "pairs.csv", "--overwrite")
    assert (tmp_path / "pairs.csv").read_text() == text


def test_only_the_runs_own_checkpoints_are_removed(files, tmp_path):
    mine = [tmp_path / "checkpoint" / name for name in ("chain.txt", "search/notes.txt")]
    mine[1].parent.mkdir(parents=True)
    for path in mine:
        path.write_text("mine")
    (tmp_path / "checkpoint" / "search" / ".partial-killed.npz").touch()
    search(tmp_path, files / "pairs.npz")
    assert {path for path in (tmp_path / "checkpoint").rglob("*") if path.is_file()} == {*mine}


def test_the_demo_leaves_another_simulation_alone(tmp_path, capsys):
    (folder,) = ea.simulate(ea.Dataset.uniform(3, years=3), tmp_path / "pulsars")
    assert main(["demo", "--out", tmp_path, "--workers", "1"]) == 1
    assert "another simulation" in capsys.readouterr().err
    assert len(ea.read_pulsars(folder)) == 3


def test_positions_of_saved_pairs_are_not_taken_for_fixed(files, tmp_path):
    notes = search(tmp_path, files / "pairs.npz", "--fix-positions")["notes"]
    assert "--fix-positions has no effect" in notes[0]


def test_the_pulsars_of_bare_arrays_are_read_as_the_flags_say(files, psrs, tmp_path):
    (tmp_path / "psrs.pkl").write_bytes(pickle.dumps(psrs))
    words = files / "os.npz", "--positions", tmp_path / "psrs.pkl", "--allow-pickle"
    assert search(tmp_path, *words)["n_pulsars"] == 14


def test_search_reads_what_simulate_writes(files, tmp_path, capsys):
    words = ["simulate", files / "pulsars", "--params", files / "params.json", "--average"]
    assert main([*words, "--out", tmp_path]) == 0
    suggested = shlex.split(capsys.readouterr().out.splitlines()[-1])[2:-2]
    found = search(tmp_path / "found", *suggested)["optimal_statistic"]
    assert found["amplitude2"] / 4e-30 == pytest.approx(1, abs=2)
    toas = np.concatenate([psr.toas for psr in ea.read_pulsars(suggested[0])])
    assert np.ptp(toas) > 19.5 * 365.25 * 86400


def test_forecast_writes_a_row_for_each_baseline_and_null(tmp_path):
    words = ["forecast", "--array", "ideal", "--n-pulsars", "8", "--years", "8", "14"]
    assert main([*words, *QUICK, "--out", tmp_path]) == 0
    rows = list(csv.DictReader((tmp_path / "forecast.csv").read_text().splitlines()))
    assert [(r["years"], r["null"]) for r in rows] == [
        (y, n) for y in ("8.0", "14.0") for n in ("gaussian", "ensemble")
    ]
    assert float(rows[0]["median_sigma"]) > float(rows[2]["median_sigma"])
    assert 0 < float(rows[0]["c1_threshold"]) < 1
    assert "At 14 years" in (tmp_path / "report.html").read_text()


def test_the_demo_finds_its_hotspot(tmp_path):
    assert main(["demo", "--out", tmp_path, "--workers", "1"]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert degrees_apart(tuple(summary["peak"].values()), (100, 25)) < 20
    assert summary["p_value"] < 0.01
    assert not any("red noise" in note for note in summary["notes"])  # its model has none
    assert "not in the model" in (tmp_path / "report.html").read_text()
    source = summary["source"]
    radius = np.sqrt(source["area_90_deg2"] / np.pi)
    assert degrees_apart(tuple(source["peak"].values()), (100, 25)) < max(radius, 3) < 8


def test_without_noise_values_it_fits_the_noise_and_seeks_a_source(files, correlator, tmp_path):
    words = files / "pulsars", "--gw-freqs", "5", "--red-freqs", "5", "--source-nside", "1"
    summary = search(tmp_path / "first", *words, "--per-frequency")
    data = ea.load(tmp_path / "first" / "fourier.npz")
    assert summary["null"] == "refit" and "allowing for 3 searches" in summary["verdict"]
    assert (
        summary["p_value"]
        == ea.search(data, ea.load(tmp_path / "first/result.npz").fit.basis, n_null=100).p_value
    )
    assert summary["source"]["p_value"] == ea.search_source(data, nside=1, n_null=100).p_value
    lowest = min(
        summary["p_value"], summary["source"]["p_value"], summary["per_frequency"]["global_p_value"]
    )
    assert summary["combined_p_value"] == min(3 * lowest, 1)
    statistics = [ea.SqrtHarmonics(2), ea.PointSource(1), ea.EachBin(ea.SqrtHarmonics(2))]
    expected = ea.analyse(data, statistics, n_null=100)
    assert (summary["joint_p_value"], summary["verdict"]) == (expected.p_value, expected.verdict)
    assert ea.load(tmp_path / "first" / "analysis.npz").p_value == expected.p_value
    assert summary["noise"]["gw_log10_A"][1] == pytest.approx(-14.3, abs=0.2)
    page = (tmp_path / "first" / "report.html").read_text()
    assert all(
        f"<h2>{name}</h2>" in page for name in ("Noise", "Point source", "The background itself")
    )
    assert (tmp_path / "first" / "source.fits").exists()

    again = search(tmp_path / "again", tmp_path / "first" / "fourier.npz", "--no-source")
    assert again["p_value"] == summary["p_value"] and "source" not in again
    fixed = search(
        tmp_path / "fixed",
        tmp_path / "first" / "fourier.npz",
        "--params",
        tmp_path / "first" / "params.json",
    )
    assert fixed["null"] == "ensemble"


def test_a_chain_gives_the_refit_null_its_white_noise(files, psrs, params, tmp_path):
    flags = [files / "pulsars", "--gw-freqs", "5", "--red-freqs", "5", "--no-source"]
    flags += ["--null", "refit", "--n-null", "20"]
    known = ea.Correlator(psrs, ea.standard_pta(psrs)).parameters.known
    first, second = sorted(name for name in known if name.endswith("efac"))[:2]
    (tmp_path / "pars.txt").write_text("\n".join([*params, first]))
    rows = [[*params.values(), efac, 0, 0, 0, 0] for efac in (9.0, 1.0, 2.0, 7.0)]
    np.savetxt(tmp_path / "chain_1.txt", rows)
    (tmp_path / "one.json").write_text(json.dumps({second: 3.0}))
    (tmp_path / "both.json").write_text(json.dumps({first: 2.0, second: 3.0}))
    found = search(tmp_path / "a", *flags, "--chain", tmp_path, "--params", tmp_path / "one.json")
    expected = search(tmp_path / "b", *flags, "--params", tmp_path / "both.json")
    assert found["null"] == "refit" and found["snr"] == expected["snr"]
    assert f"held at the chain's medians: {first}" in str(found["notes"])
    assert ea.load(tmp_path / "a" / "fourier.npz").held[first] == 2


def test_the_posterior_is_added_on_request(correlator, psrs, tmp_path):
    correlator.fourier_data().drop([psr.name for psr in psrs[4:]]).save(tmp_path / "data.npz")
    summary = search(tmp_path, tmp_path / "data.npz", "--no-source", "--posterior", "--l-max", "2")
    assert "prior_limit_95" in summary["posterior"]["multipoles"][0]
    assert "<h2>Sky posterior</h2>" in (tmp_path / "report.html").read_text()
    assert ea.load(tmp_path / "posterior.npz").cl.shape[1] == 3


@pytest.mark.parametrize("flags", [["--posterior"], ["--source-bin", "0"], ["--null", "refit"]])
def test_what_needs_fitted_noise_is_refused_on_pairs(files, tmp_path, capsys, flags):
    assert main(["search", files / "pairs.npz", "--out", tmp_path, "--workers", "1", *flags]) == 1
    assert "Fourier data" in capsys.readouterr().err


def test_a_search_writes_its_figures_and_leaves_none_of_an_earlier_one(files, tmp_path):
    first = search(tmp_path, files / "pairs.npz", "--l-max", "5", "--spread-at", "10", "-20")
    assert first["resolved_l"] == 3 and "to l = 4, above l = 3" in str(first["notes"])
    report = re.sub(r'"data:[^"]*"', "", (tmp_path / "report.html").read_text())
    assert "RA 10.0°, Dec -20.0° over" in report and "square-root harmonics to l = 5" in report
    assert not re.search(r"--basis|Harmonics\(", report)
    assert {"clean_snr.pdf", "table.tex"} <= set(first["figures"])
    assert 0 < first["clean"]["p_value"] <= 1 and (tmp_path / "clean.fits").exists()
    (tmp_path / "figures" / "mine.pdf").touch()
    second = search(tmp_path, files / "pairs.npz", "--basis=clean", "--n-modes=5", "--overwrite")
    assert second["dof"] == 91 - 5 and "clean_snr.pdf" not in second["figures"]
    assert {path.name for path in tmp_path.glob("figures/*")} == {*second["figures"], "mine.pdf"}
