"""--targets and --strain-limits give what the calls give, in files and in the report."""

import json

import healpy
import numpy as np
import pandas as pd
import pytest
from fourier_helpers import dataset, empty_array
from unrendered import unrendered  # noqa: F401

import enterprise_anis as ea
from enterprise_anis.cli.main import main
from enterprise_anis.likelihood.strain_posterior import Sampling

TARGETS = "name,ra,dec,frequency (nHz)\nVirgo,12 30 49.4,+12 23 28,\nOJ 287,133.70,20.11,5.3\n"


@pytest.mark.usefixtures("unrendered")
def test_targets_and_strain_limits(tmp_path, capsys, monkeypatch):
    coarse = Sampling(orientations=16, phases=8, per_bin=1, red=2)  # their values matter not here
    monkeypatch.setattr("enterprise_anis.likelihood.strain_limits.Sampling", lambda: coarse)
    data, out = dataset(empty_array(5), 0), tmp_path / "out"
    data.save(tmp_path / "data.npz")
    (tmp_path / "targets.csv").write_text(TARGETS)
    flags = ["--l-max", "2", "--no-source", "--n-null", "19", "--workers", "1"]
    words = ["search", tmp_path / "data.npz", "--targets", tmp_path / "targets.csv", *flags]
    assert main([*words, "--strain-limits", "--out", out]) == 0
    assert "upper limits on the strain" in capsys.readouterr().out

    alone = ea.search(data, ea.Targets(tmp_path / "targets.csv"), n_null=19)
    rows = pd.read_csv(out / "target_results.csv")
    assert rows["name"].tolist() == ["Virgo", "OJ 287"]
    assert rows["p_value"].tolist() == pytest.approx(alone.p_values)
    summary = json.loads((out / "summary.json").read_text())
    assert summary["targets"]["p_value"] == alone.p_value and len(summary["results"]) == 2

    limits = ea.load(out / "analysis.npz").strain_limits
    assert limits.edges[[0, -1]] == pytest.approx(data.frequencies[0] * np.array([0.5, 4]), abs=0)
    assert np.array_equal(healpy.read_map(out / "strain_limits.fits", field=None), limits.limits)
    assert summary["strain_limits"]["anywhere"] == limits.anywhere.tolist()
    band = np.flatnonzero(limits.edges < 5.3e-9)[-1]
    there = limits.limits[band, healpy.ang2pix(4, 133.70, 20.11, lonlat=True)]
    report = (out / "report.html").read_text()
    assert "<h2>Targets</h2>" in report
    assert f"<td>{there:.4g}</td><td>{limits.max_chirp_mass[band]:.4g}</td>" in report
    assert (out / "figures" / "strain_map.pdf").exists()

    ea.write_report(limits, tmp_path / "alone.html")
    assert "<h2>Limits on one binary</h2>" in (tmp_path / "alone.html").read_text()


def test_pairs_have_no_strain_limits(pairs):
    with pytest.raises(ea.InputError, match=r"--strain-limits\) fits the noise"):
        ea.analyse(pairs, [ea.Harmonics(1)], strain_limits=True)
