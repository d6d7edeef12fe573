"""Extending never changes the past, and no baseline depends on a longer one."""

import json
from dataclasses import replace

import numpy as np
import pytest

import enterprise_anis as ea
from enterprise_anis.cli.main import main

YEAR = 365.25
QUICK = {"basis": ea.Harmonics(1), "n_null": 20, "level": 0.2}


@pytest.fixture(scope="module")
def array():
    """Five pulsars with DMX. Those of Arecibo end four months before the others."""
    return ea.Dataset(ea.Dataset.bundled("ng15").pulsars[:30:6])


def assert_same(one, other):
    assert [p.name for p in one.pulsars] == [p.name for p in other.pulsars]
    for a, b in zip(one.pulsars, other.pulsars, strict=True):
        assert np.array_equal(a.mjd, b.mjd) and np.array_equal(a.errors, b.errors)
        assert np.array_equal(a.position, b.position) and a.noise == b.noise
        assert a.timing is None or np.array_equal(a.timing.windows, b.timing.windows)


def with_retired():
    first, *others = ea.Dataset.uniform(4, years=10, cadence=30).pulsars
    return ea.Dataset((first.take(first.mjd < 53000 + 3 * YEAR), *others))


def with_planned():
    """Four pulsars that end at 8 years, and one that is observed from 14 to 16."""
    *others, last = ea.Dataset.uniform(5, years=8, cadence=30).pulsars
    last = last.take(last.mjd < 53000 + 2 * YEAR)
    return ea.Dataset((*others, replace(last, mjd=last.mjd + 14 * YEAR)))


def test_no_toa_is_added_before_the_data_end(array):
    ends = [pulsar.mjd[-1] for pulsar in array.pulsars]
    assert np.ptp(ends) > 100
    longer = array.extended(20, new_per_year=1)
    assert_same(longer.cut(array.baseline), array)
    assert all(pulsar.mjd[-1] > array.start + 19.5 * YEAR for pulsar in longer.pulsars[:5])


def test_a_longer_extension_begins_with_the_shorter_one(array):
    for dataset in array, ea.Dataset.uniform(3, years=10, cadence=YEAR / 12):
        longest = dataset.extended(22, new_per_year=0.7, seed=4)
        dates = longest.pulsars[0].mjd  # a baseline that ends on a TOA is the hardest
        for years in 18, 20, *(dates[-40::4] - dataset.start) / YEAR:
            shorter = dataset.extended(years, new_per_year=0.7, seed=4)
            assert_same(shorter.cut(years), longest.cut(years))


def test_a_retired_pulsar_is_neither_continued_nor_copied():
    dataset = with_retired()
    retired = replace(dataset.pulsars[0], errors=5 * dataset.pulsars[0].errors)
    with pytest.warns(ea.AnisWarning, match="not continued") as said:
        longer = ea.Dataset((retired, *dataset.pulsars[1:])).extended(15, new_per_year=5)
    assert retired.name in str(said[0].message)
    assert np.array_equal(longer.pulsars[0].mjd, retired.mjd)
    assert len(longer.pulsars) > 20 and all(p.errors.max() == 2e-7 for p in longer.pulsars[1:])


def test_a_planned_pulsar_does_not_hold_the_others_back():
    dataset = with_planned()
    with pytest.warns(ea.AnisWarning, match="continued from MJD 55922, before these join"):
        assert_same(dataset.extended(12), ea.Dataset(dataset.pulsars[:4]).extended(12))
    *_, planned = dataset.extended(20).pulsars
    assert (planned.mjd[[0, -1]] - 53000) / YEAR == pytest.approx([14, 20], abs=0.1)


@pytest.mark.parametrize(
    ("make", "years"), [(with_retired, 9), (with_retired, 12), (with_planned, 15.5)]
)
def test_a_baselines_figures_do_not_depend_on_the_others(make, years):
    options = QUICK | {"background": ea.Background(n_frequencies=4), "new_per_year": 0.4}
    alone = ea.forecast(make(), [years], n_realisations=2, **options).table
    among = ea.forecast(make(), [5, years, 19], n_realisations=2, **options).table
    for column in "n_pulsars", "expected_snr", "isotropic_snr", "c1_threshold":
        assert among.where(years=years)[column] == pytest.approx(alone[column], rel=1e-9)


def test_the_commands_ideal_array_does_not_depend_on_the_longest_baseline(tmp_path):
    array = "--array ideal --n-pulsars 4 --cadence 100 --gw-freqs 3 --workers 1"
    snr, dates = [], []
    for longest in "11", "17":
        out = tmp_path / longest
        words = f"forecast {array} --years 7 {longest} --basis harmonics --l-max 1 --n-null 20"
        assert main([*words.split(), "--out", str(out / "f")]) == 0
        snr.append(json.loads((out / "f/summary.json").read_text())["rows"][0]["expected_snr"])
        words = f"simulate {array} --years {longest} --cut 7"
        assert main([*words.split(), "--out", str(out / "s")]) == 0
        dates.append(ea.read_pulsars(out / "s/realisation_000")[0].toas)
    assert snr[0] == pytest.approx(snr[1], rel=1e-6) and np.array_equal(*dates)


def test_a_cut_past_the_baseline_is_refused(tmp_path, capsys):
    assert main(["simulate", "--array", "ng12", "--cut", "25", "--out", str(tmp_path)]) != 0
    assert "--cut 25 is longer than --years 20" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("request_", "named"),
    [
        (lambda d: d.extended(20, new_per_year=10**6), "new_per_year.*limit of 2,000"),
        (lambda d: ea.forecast(d, [20], new_per_year=1e300), "new_per_year.*limit of 2,000"),
        (lambda d: ea.forecast(d, [12], new_per_year=-1), "new_per_year.*negative"),
        (lambda d: ea.forecast(d, [12, 2000]), "years.*below 200"),
        (lambda d: ea.forecast(d, [12], ea.Background(n_frequencies=10**5)), "n_frequencies.*GB"),
        (lambda d: ea.Background(oversample=10**9), "oversample.*GB"),
        (lambda d: d.shifted(1e9), "days"),
        (lambda d: ea.Dataset.uniform(3, years=1, cadence=1000), "one TOA"),
    ],
)
def test_absurd_requests_are_refused(array, request_, named):
    with pytest.raises(ea.InputError, match=named):
        request_(array)


def test_a_dataset_that_the_memory_cannot_hold_is_refused(array, tmp_path, monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"available": 1e8}))
    table = array.summary()
    ea.Table(table.columns | {"late_sessions": np.full(5, 999_999)}).to_csv(tmp_path / "a.csv")
    for request in (
        lambda: array.extended(199, new_per_year=10),
        lambda: ea.Dataset.uniform(2000, years=100, cadence=1),
        lambda: ea.Dataset.from_table(tmp_path / "a.csv"),
        lambda: ea.simulate_pulsars(ea.Dataset.uniform(100, cadence=1)),
    ):
        with pytest.raises(ea.LimitError, match="GB of memory"):
            request()
