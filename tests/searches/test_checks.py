"""Groups that are left out, results side by side, and their tables."""

import csv
import re
import shutil
import subprocess
import sys

import healpy
import numpy as np
import pytest
from fourier_helpers import dataset, empty_array
from helpers import degrees_apart
from own_statistics import LoudestPair, LoudestPulsar

import enterprise_anis as ea

BASIS = ea.Harmonics(2)
DATA = dataset(empty_array(6), 0)


def value_at(sky, place):
    return sky[healpy.ang2pix(healpy.npix2nside(sky.size), *place, lonlat=True)]


def test_each_row_is_the_search_without_its_pulsars(pairs):
    a, b, c = pairs.names[:3]
    table = ea.leave_one_out(pairs, BASIS, groups=[a, (c, b)], n_null=60, seed=4)
    full = ea.search(pairs, BASIS, n_null=60, seed=4)
    assert table["pulsar"][-1] == "none" and table["p_value"][-1] == full.p_value
    for label, gone in (a, [a]), (f"{b}, {c}", [b, c]), ("none", []):
        (row,), fit = table.where(pulsar=label).rows(), ea.fit(pairs.drop(gone), BASIS)
        assert (row["peak_ra_deg"], row["peak_dec_deg"]) == fit.peak
        shift = degrees_apart(fit.peak, full.fit.peak)
        assert row["peak_shift_deg"] == pytest.approx(shift, abs=1e-5)
        assert row["power_at_peak"] == pytest.approx(value_at(fit.skymap(), full.fit.peak))
        lost = 1 - (fit.snr.anisotropic / full.fit.snr.anisotropic) ** 2
        assert row["share"] == pytest.approx(lost, abs=1e-9)


def test_without_groups_the_row_of_all_pulsars_is_shown_but_is_no_pulsar(tmp_path):
    pairs = ea.ideal_array(6, 0.3)
    analysis = ea.analyse(pairs, ea.Harmonics(1), n_null=9, leave_one_out=True)
    analysis.save(tmp_path / "saved.npz")
    for table in analysis.leave_one_out, ea.load(tmp_path / "saved.npz").leave_one_out:
        assert sorted(table["pulsar"]) == list(pairs.names) and len(table) == 6
        (row,) = table.footer.rows()
        assert row["p_value"] == analysis.p_value
        assert str(table).splitlines()[-1].split()[0] == "none"
    assert table.to_pandas()["pulsar"].tolist() == [*table["pulsar"], "none"]


def test_a_refused_checkpoint_still_serves_its_search(pairs, tmp_path):
    options = {"groups": [pairs.names[0]], "n_null": 2, "checkpoint": tmp_path}
    first = ea.leave_one_out(pairs, BASIS, **options)
    shutil.rmtree(tmp_path / "all")  # as in a checkpoint of release 0.5
    with pytest.raises(ea.InputError, match="from other inputs"):
        ea.leave_one_out(pairs, BASIS, seed=1, **options)
    assert ea.leave_one_out(pairs, BASIS, **options).rows() == first.rows()


def test_a_source_and_each_bin_have_their_peaks(pairs):
    name = pairs.names[0]
    options = {"groups": {"first": name}, "n_null": 20}
    row = ea.leave_one_out(pairs, ea.PointSource(1), **options).rows()[0]
    full, fewer = (ea.search(p, ea.PointSource(1), n_null=1) for p in (pairs, pairs.drop(name)))
    assert (row["pulsar"], row["peak_ra_deg"], row["peak_dec_deg"]) == ("first", *fewer.peak)
    assert row["power_at_peak"] == pytest.approx(value_at(fewer.upper_limits(0.5), full.peak))
    row = ea.leave_one_out(pairs, ea.EachBin(BASIS), **options).rows()[0]
    best = ea.search(pairs, ea.EachBin(BASIS), n_null=20).best_bin
    fit = ea.fit(ea.split_by_frequency(pairs.drop(name))[best], BASIS)
    assert (row["peak_ra_deg"], row["peak_dec_deg"]) == fit.peak


def test_a_given_place_and_a_given_sky_have_their_power():
    name, place = DATA.names[0], (40.0, -25.0)
    statistics = ea.PointSource(at=place), ea.SkyTemplate(ea.Sky.point(*place))
    source, sky = (ea.search(DATA.drop(name), one, n_null=2) for one in statistics)
    for statistic, power in zip(statistics, (source.fraction, sky.amplitude), strict=True):
        table = ea.leave_one_out(DATA, statistic, groups=[name], n_null=2)
        assert table["power_at_peak"][0] == pytest.approx(power)
    both = ea.compare({"source": source, "sky": sky})
    assert both.table()["power_at_peak"] == pytest.approx([source.fraction, sky.amplitude])
    assert np.isnan(ea.compare({"source": source}, at=(0, 0)).table()["power_at_peak"][0])
    assert "RA 40.0°" in str(both) and ea.plot.comparison(both).has_data()


def test_ones_own_statistic_has_a_peak_if_it_describes_one(pairs):
    class Placed(LoudestPair):
        def describe(self, data):
            return {"peak": (10.0, len(data.names)), "power": 0.5}

    options = {"groups": [pairs.names[:2]], "n_null": 2}
    bare, mapped, placed = (
        ea.leave_one_out(pairs, statistic, **options)
        for statistic in (LoudestPair(), LoudestPulsar(), Placed())
    )
    assert list(bare.columns) == ["pulsar", "statistic", "p_value", "share"]
    assert mapped["peak_dec_deg"][0] == pytest.approx(healpy.pix2ang(2, 47, lonlat=True)[1])
    assert mapped["power_at_peak"].tolist() == [1, 1]
    assert placed["peak_shift_deg"] == pytest.approx([2, 0]) and placed["power_at_peak"][0] == 0.5


def test_groups_of_unequal_size_with_a_column_for_each_pulsar(pairs):
    class OfEach(ea.Statistic):
        def values(self, batch):
            return [np.r_[one.X.max(), one.X[:, 0]] for one in batch.products]

    order = np.argsort(-pairs.X.max(axis=1))
    loudest = np.array(pairs.names)[order]
    table = ea.leave_one_out(pairs, OfEach(), groups=[loudest[0], loudest[:2]], n_null=3)
    assert np.array_equal(table["statistic"], pairs.X.max(axis=1)[order[[2, 1, 0]]])


def test_groups_are_checked_and_belong_to_their_checkpoint(pairs, tmp_path):
    a, b = pairs.names[:2]
    for groups, message in [
        ([[a, "J0000+0001"]], "no pulsar 'J0000.0001'"),
        ([], "is empty"),
        ([[a, b], [b, a]], "two rows called"),
        ({"most": pairs.names[2:]}, "without most: at least three"),
    ]:
        with pytest.raises(ea.InputError, match=message):
            ea.analyse(pairs, BASIS, groups=groups)
    ea.leave_one_out(pairs, BASIS, groups=[a], n_null=2, checkpoint=tmp_path)
    with pytest.raises(ea.InputError, match="from other inputs"):
        ea.leave_one_out(pairs, BASIS, groups=[b], n_null=2, checkpoint=tmp_path)


@pytest.fixture(scope="module")
def compared(pairs):
    options = {"n_null": 40, "level": 0.01}
    both = ea.analyse(pairs.drop(pairs.names[0]), [BASIS, ea.PointSource(1)], **options)
    return ea.compare(
        {
            "all": ea.search(pairs, BASIS, **options),
            "50% & δ/2": both,
            "2012": ea.search(pairs, LoudestPair(), **options),
        }
    )


def test_a_comparison_has_each_results_own_figures(compared, tmp_path):
    first, both, mine = compared.results
    compared.save(tmp_path / "saved.npz")
    for one in compared, ea.load(tmp_path / "saved.npz"):
        table = one.table()
        assert table["name"].tolist() == ["all", *["50% & δ/2"] * 3, "2012"]
        expected = [r.p_value for r in (first, *both.results, both, mine)]
        assert table["p_value"].tolist() == expected and one["2012"].p_value == mine.p_value
        assert table["n_pulsars"].tolist() == [14, 13, 13, 13, 14]
        assert table["statistic"][2] == both.results[1].log_bayes_factor
        assert table["power_at_peak"][1] == value_at(both.results[0].fit.skymap(), first.fit.peak)
        assert np.isnan(table["peak_ra_deg"]).tolist() == [False] * 3 + [True] * 2
    assert "all" in compared and list(compared) == list(compared.names)
    at = ea.compare({"all": first}, at=(10, 20)).table()
    assert at["power_at_peak"][0] == value_at(first.fit.skymap(), (10, 20))
    assert f"by up to {degrees_apart(first.fit.peak, both.results[0].fit.peak):.0f}°" in str(
        compared
    )
    assert any(note.startswith("'2012'") or "'2012':" in note for note in compared.notes)


def test_a_comparison_names_what_stands_out():
    skies = {"flat": None, "spot": ea.Sky.hotspot(270, 30)}
    arrays = {name: ea.ideal_array(12, 0.01, sky=sky) for name, sky in skies.items()}
    found = {name: ea.search(one, BASIS, n_null=19, level=0.05) for name, one in arrays.items()}
    verdict = ea.compare(found).verdict
    assert verdict.startswith("1 of the 2 results stands out") and "'spot' (p ≤ 0.05)" in verdict
    few = ea.compare({"spot": ea.search(arrays["spot"], ea.Radiometer(1), n_null=9, level=0.05)})
    assert few.verdict == "More null draws are needed to judge 'spot' (p ≤ 0.1)."
    assert "not flat even if isotropic" in str(few) and "1 if isotropic" not in str(few)
    for results, message in (
        ([*found.values()], "a dictionary"),
        (arrays, "for 'flat'"),
        ({}, "no "),
    ):
        with pytest.raises(ea.InputError, match=message):
            ea.compare(results)


def test_a_comparison_as_files(compared, tmp_path):
    compared.to_csv(tmp_path / "table.csv"), compared.to_latex(tmp_path / "table.tex")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [float(row["p_value"]) for row in rows] == compared.table()["p_value"].tolist()
    latex = (tmp_path / "table.tex").read_text()
    assert latex.isascii() and r"50\% \& $\delta$/2" in latex


def test_a_comparison_as_one_figure_and_one_report(compared, tmp_path):
    figure = ea.plot.comparison(compared, places={"Virgo": (187.7, 12.4)}).figure
    panels = [ax for ax in figure.axes if ax.get_title()]
    assert [ax.name for ax in panels] == ["mollweide"] * 3 + ["rectilinear"]
    assert panels[0].get_title() == f"all, p = {compared['all'].p_value:.2g}"
    assert panels[0].collections[0].get_clim() == panels[1].collections[0].get_clim()
    small = ea.compare({"<b>": compared["2012"]})
    files = ea.write_report(small, tmp_path / "report.html", figures=tmp_path)
    assert {"comparison.pdf", "comparison.tex"} < {file.name for file in files}
    assert "<h2>&lt;b&gt;: LoudestPair</h2>" in (tmp_path / "report.html").read_text()


def shown_tables(description):
    for table in description.tables:
        yield from [table] if isinstance(table, ea.Table) else shown_tables(table)


def test_every_table_that_is_shown_becomes_a_plain_frame(pairs, compared):
    pytest.importorskip("pandas")
    analysis = ea.analyse(DATA, [BASIS, ea.PointSource(1, frequency_bin="any")], n_null=9)
    sky, source = analysis.results
    results = [
        analysis, sky.fit, sky.noise, analysis.spectrum_posterior, ea.split_by_frequency(pairs),
        ea.search(pairs, ea.EachBin(BASIS), n_null=9), ea.upper_limits(pairs, BASIS, n_draws=5),
    ]  # fmt: skip
    tables = [table for result in results for table in shown_tables(result.describe())]
    for table in *tables, sky.noise.quantiles(), compared:
        frame = table.to_pandas()
        assert all(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) for name in frame.columns)
        text = set(frame.select_dtypes(exclude=["number", "bool"]).columns)
        assert text <= {"test", "quantity", "null", "evidence", "pulsar", "name", "search"}
    tests = analysis.significance, sky, source, source.correlations_only, analysis
    assert analysis.to_pandas()["p_value"].tolist() == [test.p_value for test in tests]
    assert analysis.table().to_pandas().equals(analysis.to_pandas())
    frame = sky.spectrum_table().to_pandas()
    assert list(frame.columns) == ["l", "cl_over_c0", "threshold", "threshold_error", "p_value"]
    frame.loc[0, "l"] = 7  # a copy, which can be changed


def test_printed_numbers_are_read_back():
    pytest.importorskip("pandas")
    cells = {
        "p": ["≤ 1e-05", "not measured"],
        "γ": ["2.50 (-1.00 to 3.25)", "4.33 (fixed)"],
        "peak": ["RA 218.0°, Dec -12.5°", "RA 3.0°, Dec +4.0°"],
        "backend": ["430", "1400"],
        "σ [µs]": [1, 2],
        "σ (µs)": [3, 4],
        "J1744-1134_Â²": [5, 6],
    }
    frame = ea.Table({name: np.array(column) for name, column in cells.items()}).to_pandas()
    assert frame.fillna(-9).to_dict("list") == {
        "p_value": [1e-5, -9], "p_value_is_limit": [True, False],
        "gamma": [2.5, 4.33], "gamma_low": [-1, 4.33], "gamma_high": [3.25, 4.33],
        "peak_ra_deg": [218, 3], "peak_dec_deg": [-12.5, 4], "backend": ["430", "1400"],
        "sigma_us": [1, 2], "sigma_us_2": [3, 4], "J1744m1134_A2": [5, 6],
    }  # fmt: skip


def test_pandas_is_needed_only_for_a_frame():
    code = (
        "import sys, numpy; sys.modules['pandas'] = None; import enterprise_anis as ea\n"
        "try: ea.Table({'a': numpy.ones(1)}).to_pandas()\n"
        "except ea.MissingDependencyError as error: print(error)"
    )
    assert "pip install pandas" in subprocess.check_output([sys.executable, "-c", code], text=True)
