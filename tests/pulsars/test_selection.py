"""Parts of pulsars: by date, telescope, backend, flag and name."""

import copy
import datetime
import pickle

import numpy as np
import pytest
from astropy import units
from astropy.time import Time
from enterprise.pulsar import BasePulsar
from enterprise_extensions import models
from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic
from helpers import SHARED, YEAR, build_pta, make_array, needs_real_data, true_values
from timing_files import PACKAGES, load_all, toa_line

import enterprise_anis as ea
from enterprise_anis.pulsars.noise.resolve import resolve_noise
from enterprise_anis.pulsars.noise.wideband import Measurements
from enterprise_anis.pulsars.pulsar import write_feather


def realistic(n=4):
    """enterprise's own pulsars, with ten DMX windows, a JUMP, and a change of telescope."""
    psrs = []
    for plain in make_array(n):
        psr, size = BasePulsar(), plain.toas.size
        psr.name, psr._pos, psr._sort, psr._pdist = plain.name, plain.pos, True, (1, 0.2)
        psr._raj, psr._decj, psr._dm, psr.setpars = plain.phi, np.pi / 2 - plain.theta, 12.0, []
        psr._toas, psr._stoas, psr._ssbfreqs = plain.toas, plain.toas - 300, plain.freqs
        psr._residuals, psr._toaerrs = plain.residuals, plain.toaerrs
        psr._flags = plain.flags | {"fe": np.resize(["430", "L-wide"], size)}
        psr._telescope = np.where(np.arange(size) < 56, "ao", "gbt")
        psr._pos_t, psr._sunssb = np.tile(plain.pos, (size, 1)), np.zeros((size, 6))
        psr._planetssb = np.arange(size * 54.0).reshape(size, 9, 6)
        windows = np.arange(size)[:, None] // 8 == np.arange(10)
        psr._dmx = {
            f"DMX_{i:04d}": {"DMX": 0.0, "DMXR1": days[0] - 1, "DMXR2": days[-1] + 1, "fit": True}
            for i, days in enumerate(plain.toas.reshape(10, 8) / 86400)
        }
        jump = plain.backend_flags == "B_GUPPI"
        psr._designmatrix = np.c_[jump, plain.Mmat, windows / plain.freqs[:, None] ** 2]
        psr.fitpars = ["JUMP1", "Offset", "F0", "F1", "RAJ", *psr._dmx]
        equads = {key.replace("efac", "log10_t2equad"): -7.5 for key in plain.noisedict}
        psr.noisedict = plain.noisedict | equads
        psr.noisedict |= {key.replace("efac", "log10_ecorr"): -7.2 for key in plain.noisedict}
        psr.sort_data()
        psrs.append(psr)
    return psrs


PSRS = realistic()


def pairs_of(psrs, **model):
    pta = ea.standard_pta(psrs, gw_freqs=4, red_freqs=4, **model)
    return ea.Correlator(psrs, pta).pairs(true_values(psrs))


@pytest.mark.parametrize(("start", "end"), [(54700, None), (None, 56200), (54100, 56900)])
def test_a_span_of_dates_is_enterprise_extensions_on_filtered_pulsars(start, end):
    cut = realistic()
    for psr in cut:
        psr.filter_data(start_time=start, end_time=end)
    noise = {key: value for psr in cut for key, value in psr.noisedict.items()}
    pta = models.model_2a(cut, noisedict=noise, components=4, gamma_common=13 / 3, tm_svd=True)
    theirs = OptimalStatistic(cut, pta=pta, gamma_common=13 / 3)
    _, rho, sigma, _, _ = theirs.compute_os(true_values(cut))
    pairs = pairs_of(ea.select_toas(PSRS, start=start, end=end))
    assert np.abs((pairs.rho - rho) / sigma).max() < 1e-6
    assert np.allclose(pairs.sigma / sigma, 1, rtol=1e-6)


def test_every_attribute_is_cut_and_the_given_pulsars_stay():
    whole, before = PSRS[0], pickle.dumps(PSRS[0])
    (part,) = ea.select_toas([whole], telescope="GBT")
    for name in "toas", "stoas", "residuals", "freqs", "telescope", "planetssb", "backend_flags":
        assert np.array_equal(getattr(part, name), getattr(whole, name)[56:]), name
    assert np.array_equal(part.flags["fe"], whole.flags["fe"][56:])
    assert list(part.dmx) == part.fitpars[5:] == ["DMX_0007", "DMX_0008", "DMX_0009"]
    assert np.array_equal(part.Mmat, whole.Mmat[56:, [0, 1, 2, 3, 4, -3, -2, -1]])
    assert "(telescope GBT): 24 of 80 TOAs" in part.selection
    part.residuals[:], part.dmx["DMX_0007"]["DMX"] = 0, 1
    assert pickle.dumps(whole) == before


def test_one_backend_is_the_whole_with_no_weight_on_the_others(recwarn):
    parts = ea.select_toas(PSRS, backend="B_GUPPI")
    assert "JUMP1" not in parts[0].fitpars and "Offset" in parts[0].fitpars
    # Both models get the span of the whole, and so the same frequencies.
    muted = copy.deepcopy(PSRS)
    for psr in muted:
        psr._toaerrs = np.where(psr.backend_flags == "B_GUPPI", psr.toaerrs, 1.0)
    ours, expected = (
        ea.Correlator(psrs, build_pta(psrs)).pairs(true_values(psrs)) for psrs in (parts, muted)
    )
    assert np.allclose(ours.rho / ours.sigma, expected.rho / expected.sigma, atol=1e-5)
    assert np.allclose(ours.sigma / expected.sigma, 1, rtol=1e-5)
    pairs_of(parts)
    assert not [w for w in recwarn if "have no TOAs" in str(w.message)]


def test_conditions_combine():
    (psr,) = ea.select_toas(
        PSRS, names="0000+0000", flags={"-fe": [430, "L-wide"]}, drop_telescope="1", end=57000,
        drop_flags={"F": "A_ASP"},
    )  # fmt: skip
    whole = PSRS[0]
    kept = (whole.telescope == "ao") & (whole.flags["f"] != "A_ASP") & (whole.toas < 57000 * 86400)
    assert np.array_equal(psr.toas, whole.toas[kept])


def test_a_backends_own_site_counts_as_its_telescope():
    psr = copy.deepcopy(PSRS[0])
    psr._telescope = np.repeat(["jbdfb", "jbroach", "ncyobs", "effix"], 20)
    (part,) = ea.select_toas(psr, drop_telescope="Jodrell")
    assert np.array_equal(part.toas, psr.toas[40:])


def test_a_selection_is_noted_in_the_results():
    assert any(
        "before MJD" in note or "to MJD" in note
        for note in pairs_of(ea.select_toas(PSRS, end=56200)).notes
    )


def test_a_date_has_many_forms():
    dates = 55197, 2010, "2010-01-01", "55197", datetime.date(2010, 1, 1), Time("2010-01-01")
    typed = "2010/01/01", " 2010-01-01 ", "2010-01-01T00:00:00Z", "2010/01/01 01:00+01:00"
    for date in *dates, *typed, np.datetime64("2010-01-01"), 2010 * units.yr, 55197 * units.d:
        (part,) = ea.select_toas(PSRS[0], start=date)
        assert "from MJD 55197)" in part.selection
        assert np.array_equal(part.toas, PSRS[0].toas[PSRS[0].toas > 55197 * 86400])


def test_wideband_dms_keep_their_windows():
    psr = copy.deepcopy(PSRS[0])
    psr._flags |= {"pp_dm": (12 + 1e-4 * np.arange(80)).astype(str), "pp_dme": np.full(80, "1e-4")}
    psr._flags["first"] = np.where((np.arange(80) % 8 == 0) & (np.arange(80) > 0), "y", "n")
    (part,) = ea.select_toas(psr, flags={"first": "y"})  # one TOA a window, which only its DM fixes
    assert part.fitpars == ["Offset", "F0", "F1", "RAJ", *list(psr.dmx)[1:]]
    assert np.allclose(Measurements.of(part).offsets, 1e-4 * np.arange(8, 80, 8))


def test_narrowband_toas_of_a_wideband_pulsar_keep_no_redundant_window():
    psr, wide = copy.deepcopy(PSRS[0]), np.arange(80) < 8
    psr._flags |= {"pp_dm": np.where(wide, "12", ""), "pp_dme": np.where(wide, "1e-4", "")}
    psr._flags["kind"] = np.where(wide, "wide", "narrow")
    # A DM that only the first window fixes: without that, it is the sum of the other windows.
    psr._designmatrix[:, -10], psr.fitpars[-10] = psr.freqs**-2.0, "DM"
    (part,) = ea.select_toas(psr, flags={"kind": "narrow"})
    unit = part.Mmat / np.linalg.norm(part.Mmat, axis=0)
    assert np.linalg.matrix_rank(unit) == len(part.fitpars) == len(psr.fitpars) - 1


def test_pulsars_with_too_little_left_go_with_a_warning():
    psrs = realistic()
    psrs[1].filter_data(end_time=54000)
    psrs[2].filter_data(end_time=psrs[2].toas[psrs[2].toas > 55500 * 86400][5] / 86400 + 0.01)
    with pytest.warns(ea.AnisWarning) as caught:
        parts = ea.select_toas(psrs, start=55500)
    assert [part.name for part in parts] == [psrs[0].name, psrs[3].name]
    said = [str(warning.message) for warning in caught]
    assert "no TOAs" in said[0] and psrs[1].name in said[0] and "too few" in said[1]
    with pytest.warns(ea.AnisWarning, match="less than 11.9 years"):
        parts = ea.select_toas(PSRS, min_years=11.9)
    assert [p.name for p in parts] == [p.name for p in PSRS if np.ptp(p.toas) > 11.9 * YEAR]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": ["A_ASP", "b_guppy"]}, "no backend 'b_guppy' .did you mean 'B_GUPPI'"),
        ({"drop_telescope": "parkes"}, "no telescope 'parkes'; they have arecibo, gbt"),
        ({"flags": {"fee": "430"}}, "no flag 'fee' .did you mean 'fe'"),
        ({"flags": "fe=430"}, "a dictionary"),
        ({"names": ["J9999+0000"]}, "no pulsar 'J9999"),
        ({"backend": []}, "is empty"),
        ({"start": 59000}, "leaves no TOAs of any pulsar; the data span 12.0 years"),
        ({"start": 56000, "end": 55000}, "after the end"),
        ({"end": 2455000.5}, "an MJD"),
        ({"end": 12 * units.yr}, "a calendar year"),
        ({"end": "March"}, "such as 2012-03-31"),
        ({"end": "2012-03-31/2015"}, "such as 2012-03-31"),
        ({"end": "2012/03/31/12"}, "such as 2012-03-31"),
    ],
)
def test_a_selection_that_cannot_be_meant_is_refused(options, message):
    with pytest.raises(ea.InputError, match=message):
        ea.select_toas(PSRS, **options)


def test_reduced_data_and_unknown_telescopes_are_refused(pairs):
    with pytest.raises(ea.InputError, match="no TOAs left"):
        ea.select_toas(pairs, start=55000)
    (psr,) = make_array(1)
    psr.backend_flags = np.full(80, "PDFB4")
    with pytest.raises(ea.InputError, match="does not say which telescope"):
        ea.select_toas([psr], drop_telescope="pks")


def test_a_part_can_be_saved_and_extended(tmp_path):
    parts = ea.select_toas(PSRS, start=54700)
    for part in parts:
        write_feather(part, tmp_path / f"{part.name}.feather")
    assert np.allclose(pairs_of(ea.read_pulsars(tmp_path)).sigma / pairs_of(parts).sigma, 1)
    simulated = ea.simulate_pulsars(ea.Dataset.from_pulsars(parts, realistic=True))
    for psr, part in zip(simulated, ea.select_toas(simulated, end=56700), strict=True):
        assert np.array_equal(part.residuals, psr.residuals[psr.toas < 56700 * 86400])


@pytest.mark.parametrize("package", PACKAGES)
def test_a_par_files_noise_stays_with_its_pulsar(package, tmp_path):
    par = "RAJ 5:00:00\nDECJ -30:00:00\nF0 200 1\nPEPOCH 55000\nDM 10\nUNITS TDB\nEPHEM DE440\n"
    par += "CLK TT(BIPM2019)\nJUMP -f b 0 1\nT2EFAC -f a 2\nT2EFAC -f b 3\n"
    lines = [toa_line(1400, 55000 + 20 * k, 1, f"-f {'ab'[k % 2]}") for k in range(20)]
    ((psr, _),) = load_all(
        tmp_path, {"J0500-3000": (par, "\n".join(["FORMAT 1", *lines, ""]))}, package
    ).values()
    (part,) = ea.select_toas([psr], backend="b", telescope="parkes")
    assert part.Mmat.shape == (10, 2) and part.fitpars == ["Offset", "F0"]
    (noise,) = resolve_noise([part])
    assert {name: white.efac for name, white in noise.white.items()} == {"b": 3}


@needs_real_data
def test_nanogravs_files():
    (hdf5,) = ea.read_pulsars(next((SHARED / "data/ng15/hdf5").glob("*B1953*")))
    (part,) = ea.select_toas([hdf5], telescope="ao", flags={"fe": "430"})
    assert len(part.toas) == np.sum(hdf5.flags["fe"] == "430")
    unit = part.Mmat / np.linalg.norm(part.Mmat, axis=0)
    assert np.linalg.matrix_rank(unit) == len(part.fitpars) and "F1" in part.fitpars
    (feather,) = ea.read_pulsars(next((SHARED / "data/feather").glob("*J1012*")))
    with pytest.warns(ea.AnisWarning, match="names of NANOGrav's backends"):
        assert len(ea.select_toas([feather], telescope="gbt")[0].toas) == len(feather.toas)
