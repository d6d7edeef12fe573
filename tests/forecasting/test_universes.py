"""Forecasts with fitted noise, source searches and backgrounds of binaries."""

import json

import numpy as np

import enterprise_anis as ea
from enterprise_anis.cli.main import main

ARRAY = ea.Dataset.uniform(10, years=14, cadence=120, error=1e-7)
QUICK = {"basis": ea.SqrtHarmonics(2), "n_realisations": 8, "n_null": 80, "level": 0.05}


def test_a_loud_binary_is_found_far_more_often_than_faint_ones():
    source, shares = ea.PointSource(2, frequency_bin="any"), []
    loud = ea.Background(n_frequencies=4, binaries=ea.Binaries(6.8e-9, 3e-14, 100, 20, 30))
    light = ea.Background.from_population(ea.SimplePopulation(chirp_mass=1e8), n_frequencies=4)
    for background in loud, light:
        found = ea.forecast(ARRAY, [14], background, null="refit", sources=[source], **QUICK)
        assert list(found.table["null"]) == ["gaussian", "ensemble", "refit"]
        assert len(found.detections) == 2 and "with fitted noise" in found.verdict
        shares.append(found.detections.where(search=str(source))["probability"][0])
    assert shares[0] >= 7 / 8 and shares[1] <= 2 / 8  # at 5%, three of eight has a chance of 0.6%


def test_the_command_takes_a_population(tmp_path):
    words = "forecast --array ideal --n-pulsars 5 --cadence 200 --years 12 --gw-freqs 3 --l-max 2"
    words += " --binaries population --realisations 3 --n-null 30 --workers 1 --out"
    assert main([*words.split(), str(tmp_path)]) == 0
    assert "found anisotropic" in json.loads((tmp_path / "summary.json").read_text())["verdict"]
    assert main([*words.split(), str(tmp_path / "other"), "--hotspot", "0", "0", "0.5"]) != 0


def test_the_15_year_array_grows_and_is_not_called_optimistic():
    few = ea.Dataset(ea.Dataset.bundled("ng15").pulsars[:5])
    quick = QUICK | {"n_realisations": 0}
    found = ea.forecast(few, [16, 20], ea.Background(n_frequencies=5), new_per_year=1, **quick)
    rows = found.table.where(null="ensemble")
    assert rows["n_pulsars"][0] == 5 and rows["n_pulsars"][1] >= 7
    assert np.diff(rows["expected_snr"]) > 0 and not any("DMX" in note for note in found.notes)
    assert any("DMX" in note for note in ea.forecast(ARRAY, [14], **quick).notes)
