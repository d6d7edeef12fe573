"""Edits of a dataset from a date on."""

import datetime
from dataclasses import replace

import numpy as np
import pytest
from astropy import units
from astropy.time import Time
from helpers import needs_tempo2

import enterprise_anis as ea
from enterprise_anis.pulsars.dates import calendar_year
from enterprise_anis.simulation.dataset import idle_notes
from enterprise_anis.simulation.dates import planned_mjd
from enterprise_anis.simulation.weights import after_dmx
from enterprise_anis.sky.geometry import ra_dec

YEAR, START = 365.25, 59945.0  # 1 January 2023
AT_ARECIBO, AT_GBT, AT_BOTH = "B1855+09", "J1744-1134", "J1713+0747"
EDITS = {
    "add": lambda d: d.with_pulsars(2, dec_range=(-90, -30), cadence=20, start=2023),
    "more often": lambda d: d.with_cadence(factor=2, start=2023),
    "less often": lambda d: d.with_cadence(days=70, telescope="gbt", start=2023),
    "errors": lambda d: d.with_errors(factor=0.5, pulsars=AT_GBT, start=2023),
    "drop": lambda d: d.without_pulsars([AT_BOTH], start=2023),
    "close": lambda d: d.without_telescope("Arecibo", start=2023),
}


@pytest.fixture(scope="module")
def array():
    names = AT_ARECIBO, AT_GBT, AT_BOTH
    return ea.Dataset(tuple(p for p in ea.Dataset.bundled("ng15").pulsars if p.name in names))


@pytest.fixture(scope="module")
def longer(array):
    return by_name(array.extended(2027))


def by_name(dataset):
    return {pulsar.name: pulsar for pulsar in dataset.pulsars}


def after(pulsar):
    return pulsar.take(pulsar.mjd >= START)


def n_windows(pulsar):
    return np.unique(pulsar.timing.windows).size


def assert_same(ones, others):
    assert [p.name for p in ones] == [p.name for p in others]
    for a, b in zip(ones, others, strict=True):
        assert np.allclose(a.mjd, b.mjd, rtol=0, atol=1e-8) and a.noise == b.noise
        for name in "errors", "freqs", "position":
            assert np.array_equal(getattr(a, name), getattr(b, name))
        for name in "windows", "sites", "jumps":
            assert np.array_equal(getattr(a.timing, name), getattr(b.timing, name))


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_an_edit_changes_nothing_before_its_date(array, edit):
    def before(dataset):
        parts = [p.take(p.mjd < START) for p in dataset.pulsars if p.mjd[0] < START]
        return [part for part in parts if part.is_usable()]  # as in any dataset that ends then

    plain, edited = (d.extended(2026, new_per_year=1) for d in (array, edit(array)))
    assert_same(before(edited), before(plain))
    assert len({sum(np.sum(p.errors**-2) for p in d.pulsars) for d in (plain, edited)}) == 2


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_edits_extensions_and_cuts_can_come_in_any_order(array, edit):
    growth = {"new_per_year": 0.5, "seed": 3}
    wanted = edit(array).extended(2026, **growth).cut(2026).pulsars
    assert_same(edit(array).extended(2028, **growth).cut(2026).pulsars, wanted)
    assert_same(edit(array.extended(2028, **growth)).cut(2026).pulsars, wanted)
    assert_same(edit(array.extended(2028, **growth).cut(2026)).pulsars, wanted)


def test_edits_outlast_a_second_extension_averaging_and_a_shift(array):
    closed = EDITS["close"](array).extended(2025)
    for dataset, days in (closed, 0), (closed.averaged(), 0), (closed.shifted(1000), 1000):
        pulsars = by_name(dataset.extended(25))
        assert START - 90 < pulsars[AT_ARECIBO].mjd[-1] - days < START
        assert pulsars[AT_GBT].mjd[-1] > dataset.start + 24.7 * YEAR
    assert len(replace(closed, pulsars=closed.pulsars[:1]).extended(25).pulsars) == 1


def test_closing_arecibo_leaves_the_other_telescopes(array, longer):
    closed = by_name(EDITS["close"](array).extended(2027))
    assert closed[AT_ARECIBO].mjd[-1] < START
    assert_same([closed[AT_GBT]], [longer[AT_GBT]])
    both = after(longer[AT_BOTH])
    assert set(both.timing.sites) == {"ao", "gbt"}
    assert_same([after(closed[AT_BOTH])], [both.take(both.timing.sites == "gbt")])


@pytest.mark.parametrize("name", ["ng12", "ng15", "ng12-paper"])
def test_every_bundled_array_can_close_arecibo(name):
    whole = ea.Dataset.bundled(name)
    closed = whole.without_telescope("arecibo", start=2015)

    def backends(dataset):
        each = (p.backends[p.mjd > 57023].tolist() for p in dataset.pulsars)
        return {backend.rpartition("_")[2] for pulsar in each for backend in pulsar}

    assert "PUPPI" in backends(whole) and backends(closed) == backends(whole) - {"PUPPI"}


def test_pulsars_keep_joining_when_a_telescope_has_closed(array):
    plain, closed = (d.extended(2030, new_per_year=2) for d in (array, EDITS["close"](array)))
    late = [p.name for p in plain.pulsars if p.mjd[0] > START]
    assert any("arecibo" in by_name(plain)[name].timing.sites for name in late)
    assert all(by_name(closed)[name].mjd.size == by_name(plain)[name].mjd.size for name in late)
    assert not any({"arecibo", "ao"} & set(p.timing.sites[p.mjd >= START]) for p in closed.pulsars)


@pytest.mark.parametrize("factor", [0.5, 1.5, 2, 3])
def test_a_cadence_scales_the_toas_and_keeps_dmx_windows_apart(array, longer, factor):
    for name, pulsar in by_name(
        array.with_cadence(factor=factor, start=2023).extended(2027)
    ).items():
        new, old = after(pulsar), after(longer[name])
        assert new.mjd.size / old.mjd.size == pytest.approx(factor, rel=0.1)
        assert np.all(np.diff(new.timing.windows) >= 0) and new.timing.windows.min() >= 0
        if name == AT_ARECIBO:  # whose windows are short, so each repeat has its own
            assert n_windows(new) / n_windows(old) == pytest.approx(factor, rel=0.1)
        # No repeat shares its ECORR with the original.
        sizes = (np.bincount(p.ecorr_epochs(p.mjd * 86400)[0]).max() for p in (new, old))
        assert len(set(sizes)) == 1


def test_twice_the_cadence_doubles_the_weight_left_by_dmx_even_in_crowded_windows(array):
    def weight(pulsar):
        return np.sum(after_dmx(pulsar, np.ones((pulsar.mjd.size, 1))) ** 2)

    for old, new in zip(
        array.pulsars, array.with_cadence(factor=2, start=2000).pulsars, strict=True
    ):
        last = old.take(old.visits() == old.visits()[-1])  # which has no gap after it to fill
        assert weight(new) == pytest.approx(2 * weight(old) - weight(last), rel=1e-9)


def test_a_cadence_in_days_and_errors_by_telescope(array, longer):
    weekly = array.with_cadence(days=1 * units.week, pulsars="b1855+09", start=2023)
    edited = by_name(weekly.with_errors(factor=0.5, telescope="GB", start=2023).extended(2027))
    new = after(edited[AT_ARECIBO])
    assert np.ptp(new.mjd) / (n_windows(new) - 1) == pytest.approx(7, rel=0.02)
    old = longer[AT_BOTH]
    halved = (old.mjd >= START) & (old.timing.sites == "gbt")
    assert np.array_equal(edited[AT_BOTH].errors / old.errors, np.where(halved, 0.5, 1))


def test_added_pulsars_are_where_they_were_put_and_keep_dmx(array):
    placed = array.with_pulsars(ra=[10, 200], dec=[-60, -45] * units.deg, like=AT_GBT, start=2023)
    model, new = by_name(array)[AT_GBT], placed.extended(2026).pulsars[3:]
    assert np.allclose(ra_dec([p.position for p in new]), [[10, 200], [-60, -45]])
    for pulsar in new:
        assert START <= pulsar.mjd[0] < START + 60 and set(pulsar.errors) <= set(model.errors)
        assert pulsar.noise.processes == model.noise.processes
        assert n_windows(pulsar) == pytest.approx(3 * 12.5, rel=0.2)
    for psr in ea.simulate_pulsars(placed.extended(2026))[3:]:
        assert sum(name.startswith("DMX_") for name in psr.fitpars) > 30 and "FD1" in psr.fitpars


def test_random_pulsars_fill_their_range_evenly():
    ideal = ea.Dataset.uniform(3, years=2, cadence=20)
    options = {"dec_range": (-30, -90), "start": ideal.start}
    many = ideal.with_pulsars(300, **options).pulsars[3:]
    sines = np.sort([pulsar.position[2] for pulsar in many])
    assert (
        np.abs(sines - np.linspace(-1, -0.5, 300)).max() < 0.5 * 1.63 / 300**0.5
    )  # Kolmogorov, 1%
    twice = ideal.with_pulsars(5, **options).with_pulsars(5, **options).pulsars[3:]
    assert [p.name for p in twice[:5]] == [p.name for p in many[:5]]
    assert len({tuple(p.position) for p in twice}) == 10


def test_added_pulsars_take_a_cadence_an_error_and_a_telescope(array):
    options = {"cadence": 10, "error": 0.3 * units.us, "like": AT_ARECIBO, "start": 2023}
    added = array.with_pulsars(1, telescope="MeerKAT", **options).with_pulsars(1, **options)
    first, second = added.without_telescope("arecibo", start=2024).extended(2033).pulsars[3:]
    assert np.ptp(first.mjd) / (n_windows(first) - 1) == pytest.approx(10, rel=0.02)
    assert np.mean(second.averaged().errors ** -2.0) * second.averaged().mjd.size / n_windows(
        second
    ) == pytest.approx(3e-7**-2, rel=0.2)
    first, second = added.without_telescope("meerkat", start=2025).extended(2027).pulsars[3:]
    assert calendar_year(first.mjd[-1]) < 2025 < 2026.8 < calendar_year(second.mjd[-1])


def test_the_best_pulsars_have_little_noise_and_go_on(array):
    a, b, c, d = ea.Dataset.uniform(4, years=5).pulsars
    red = replace(a.noise, processes={"red_noise": {"log10_A": -13.0, "gamma": 4.0}})
    quiet = replace(a, errors=a.errors / 9, noise=red), replace(c, errors=c.errors / 2)
    mixed = ea.Dataset((quiet[0], b, quiet[1], replace(d, errors=2 * d.errors)))
    assert mixed.best(4) == (c.name, b.name, d.name, a.name)
    assert mixed.with_errors(factor=0.1, pulsars=d.name, start=2030).best(1) == (d.name,)
    assert EDITS["close"](array).best(2) == (AT_BOTH, AT_GBT)
    with pytest.raises(ea.InputError, match="only 2 pulsars go on"):
        EDITS["close"](array).best(3)


def test_every_form_of_a_date_means_the_same():
    forms = 2023, "2023", START, "59945.0", "2023/01/01", "2023-01-01T01:00:00+01:00"
    others = Time("2023-01-01"), datetime.date(2023, 1, 1), np.datetime64("2023-01-01")
    for date in *forms, *others, 2023 * units.yr, START * units.d:
        assert planned_mjd(date, "start") == START
    for year in 1999.99, 2024.5, 2100.25:
        mjd = Time(year, format="decimalyear", scale="tt").mjd
        assert (planned_mjd(year, ""), calendar_year(mjd)) == pytest.approx((mjd, year), abs=1e-6)
    for date in 15, 2459945.5, "01/02/2024", "1870-01-01", None, True, np.nan, [2023]:
        with pytest.raises(ea.InputError, match="start must be a calendar year"):
            planned_mjd(date, "start")


def test_an_edit_of_toas_that_have_stopped_is_named(array):
    recent = ea.Dataset(tuple(p.take(p.mjd > 58300) for p in array.pulsars))
    closed = recent.without_telescope("arecibo", start=2020.7).extended(2022)
    often = closed.with_cadence(factor=2, pulsars=[AT_ARECIBO, AT_GBT], start=2021)
    with pytest.warns(ea.AnisWarning, match=r"change nothing.*epochs of B1855\+09$"):
        ea.simulate_pulsars(often)
    (note,) = idle_notes(closed.with_errors(factor=0.5, telescope="ao", start=2021), "")
    assert note.endswith("the TOA errors at arecibo")
    assert not idle_notes(closed.with_errors(factor=0.5, start=2021), "")


def test_a_telescope_is_told_by_any_backend_of_nanograv_or_else_the_edit_warns():
    def with_backend(pulsar, name):
        noise = replace(pulsar.noise, white={name: pulsar.noise.white["sim"]})
        return replace(pulsar, backends=np.full(pulsar.mjd.size, name), noise=noise)

    backends = "Rcvr1_2_GUPPI", "Rcvr1_2_VEGAS", "JBO.DFB.1520"
    plain = ea.Dataset(tuple(map(with_backend, ea.Dataset.uniform(3).pulsars, backends)))
    with pytest.warns(ea.AnisWarning, match="do not say which telescope"):
        closed = plain.without_telescope("gbt", start=2010)
    assert [calendar_year(p.mjd[-1]) < 2010 for p in closed.pulsars] == [True, True, False]


def test_an_edit_that_is_not_reached_is_named(array):
    edited = EDITS["close"](array)
    assert "from 2023.0, no TOAs at arecibo (once extended)" in str(edited)
    with pytest.warns(ea.AnisWarning, match="extend the dataset.*no TOAs at arecibo"):
        ea.simulate_pulsars(edited)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("without_telescope", {"telescope": "parkes"}, "they are from arecibo, gbt"),
        ("without_pulsars", {"pulsars": "J1713+0774"}, r"did you mean J1713\+0747"),
        ("without_pulsars", {"pulsars": []}, "must name one pulsar"),
        ("without_pulsars", {"pulsars": [AT_ARECIBO, AT_GBT, AT_BOTH], "start": 2000}, "no pulsar"),
        ("with_errors", {"factor": 2, "pulsars": AT_GBT, "telescope": "ao"}, "of these pulsars"),
        ("with_errors", {"factor": 0}, "factor"),
        ("with_cadence", {}, "either the factor"),
        ("with_cadence", {"days": 0.01}, "days"),
        ("with_pulsars", {"n": 2, "ra": 1, "dec": 2}, "either a number"),
        ("with_pulsars", {"ra": [1, 2], "dec": 3}, "2 and 1"),
        ("with_pulsars", {"ra": [1, 1], "dec": [3, 3]}, "already"),
        ("with_pulsars", {"n": 2, "dec_range": (-100, 0)}, "dec_range"),
        ("with_pulsars", {"n": 2, "error": 0.5}, "in seconds"),
        ("with_pulsars", {"n": 5000}, "limit of 2,000"),
    ],
)
def test_bad_edits_are_refused(array, method, arguments, message):
    with pytest.raises(ea.InputError, match=message):
        getattr(array, method)(**{"start": 2023} | arguments)


@needs_tempo2
def test_both_engines_simulate_an_edited_array(array, tmp_path):
    pulsar = by_name(array)[AT_BOTH]  # whose windows leave no room for others between them
    recent = ea.Dataset((pulsar.take(pulsar.mjd > 58700),))
    edited = recent.with_cadence(factor=2, start=2020.7).with_pulsars(1, start=2020.7)
    edited = edited.without_telescope("arecibo", start=2021).extended(2021.5)
    (folder,) = ea.simulate(edited, tmp_path, engine="libstempo")
    read = {p.name: p for p in ea.read_pulsars(folder, timing_package="tempo2", workers=1)}
    for builtin in ea.simulate_pulsars(edited):
        psr = read[builtin.name]
        windows = [[name.startswith("DMX_") for name in p.fitpars] for p in (psr, builtin)]
        assert psr.toas.size == builtin.toas.size and sum(windows[0]) == sum(windows[1]) > 10
        assert np.all(np.count_nonzero(psr.Mmat[:, windows[0]], axis=1) == 1)
        assert psr.residuals.std() < 2e-6
