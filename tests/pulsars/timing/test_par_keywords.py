"""Each par keyword and TOA flag moves the residuals by its formula, or is named in a note."""

from decimal import Decimal

import numpy as np
import pytest
from helpers import needs_tempo2
from timing_files import PACKAGES, load_all, nanoseconds_apart, toa_line

import enterprise_anis as ea
from enterprise_anis.pulsars.pulsar import flagged
from enterprise_anis.pulsars.timing import load as timing
from enterprise_anis.pulsars.timing.model import read_model
from enterprise_anis.pulsars.timing.par import ParFile

PAR = "RAJ 5:00:00 1\nDECJ -20:00:00 1\nF0 100 1\nF1 0 1\nDM 5\nPEPOCH 56000\nEPHEM DE440\n"
N, PERIOD, K = 40, 0.01, 1 / 2.41e-4
DATES = 55010.3 + 49.37 * np.arange(N)
FREQS = np.resize([700.0, 1400.0, 3000.0], N)
LATE, ODD = DATES > 56000, np.arange(N) % 2 == 1
YEARS = (DATES - 56000) / 365.25
ELL1 = "BINARY ELL1\nA1 2 1\nTASC 56000 1\nEPS1 1e-6 1\nEPS2 2e-6 1\n"
WIDE = "EPHVER 5\nUNITS TDB\nCORRECT_TROPOSPHERE N\n"
WIDE += "BINARY ELL1\nA1 17 1\nPB 7.8 1\nTASC 56000 1\nEPS2 0 1\n"
DDK = "A1 30 1\nPB 60 1\nT0 56000 1\nECC 1e-4 1\nOM 100 1\nM2 0.3\nPX 1\nPMRA 5\nPMDEC -4\n"


def tim(flags=lambda row: "", seconds=lambda row: 0, before=lambda row: ""):
    return "FORMAT 1\n" + "\n".join(
        before(row) + toa_line(FREQS[row], str(DATES[row]), 1, flags(row), seconds(row), f"n{row}x")
        for row in range(N)
    )


def many_flags(row):
    return "-fe Rcvr_800 -be " + (
        "GASP -j a -j b -p[1,2].* 1 -Big y -bare" if ODD[row] else "GUPPI"
    )


FILES = {
    "base": (PAR, tim()),
    "spellings": (
        PAR.replace("F0 100 1\nF1 0 1", "P0 0.01 1\nP1 0 1").replace("DM 5", "DM 0,5D1")
        + "PSRJ other\nTZRMJD 56000\nTZRSITE @\nTZRFRQ inf\n"
        + "TEMPO1\nCLOCK TT(BIPM2019)\nSOLARN0 0\nNE_SW 0.000\nPLANET_SHAPIRO -1\n"
        + "TRACK -2\nPHOFF 0.1\nSTART 55100 1\nFINISH 59000 1\nCOLOUR 3\nPX 9\nPX 0\nT2EFAC -f a 9",
        tim(),
    ),
    "jumps": (
        PAR + "JUMP -j a 1e-5 1\nJUMP -j b 2e-5\nJUMP -p[1,2].* 1 4e-5 0\nJUMP -big y 8e-5\n"
        "JUMP MJD 56000 57000 1e-6\nJUMP FREQ 600 800 2e-6\nJUMP NAME n3x 4e-6\nJUMP -j none 1 1\n"
        "JUMP TEL gbt 1e-3\nJUMP -be GUPPI",
        tim(many_flags, before=lambda row: "JUMP\n" * (row in (5, 9))),
    ),
    "satjump": (
        PAR + "SATJUMP MJD 56000 57000 -1.5 1",
        tim(seconds=lambda row: Decimal("1.5") * int(LATE[row])),
    ),
    "phases": (PAR, tim(lambda row: "-padd 0.1 -radd 2e-4" * int(ODD[row]))),
    "dm": (
        PAR + "DM2 1e-4\nDM_SERIES POLY\nDMEPOCH 56000\nDMXR1_0001 55000\nDMXR2_0001 55500\n"
        "DMX_0000 1e-3 1\nDMXR1_0000 56000\nDMXR2_0000 57000\n"
        f"DMX_700 2e-3 1\nDMXR1_700 {DATES[0]}\nDMXR2_700 {DATES[2]}\n"
        "DMX_0009 1 1\nDMXR1_0009 50000\nDMXR2_0009 50001",
        tim(),
    ),
    "linear": (
        PAR + "FDJUMP2 -j a 1e-5 1\nFDJUMP_SCALE LINEAR\nFDJUMPDM -j b 1e-3\nDMMODEL DM 1\n"
        "DMOFF 55500 1e-3 0\nDMOFF 56500 -1e-3 0\nCM 1 1\nCM2 0.5\nTNCHROMIDX 3.5\n"
        "WXFREQ_0001 0.002\nWXSIN_0001 2e-5 1\nWXCOS_0001 0 1\n"
        "DMWXEPOCH 55000\nDMWXFREQ_0001 0.003\nDMWXSIN_0001 0\nDMWXCOS_0001 1e-3 1",
        tim(many_flags),
    ),
    "log": (PAR + "FD1JUMP -j a 1e-5 1", tim(many_flags)),
    "frozen": (
        PAR.replace("F1 0 1", "F1 0 1e-20") + "DMX_1 1e-3 2e-4\nDMXR1_1 55000\nDMXR2_1 55500",
        tim(),
    ),
    "period": (PAR + ELL1 + "PB 2 1\nPBDOT 1e-11 1\nEPS1DOT 0.01", tim()),
    "frequency": (PAR + ELL1 + f"PB 2 1\nFB1 {-1e-11 / 172800**2} 1\nEPS1DOT 0.01", tim()),
    "round": (PAR + WIDE + "EPS1 1e-12 1", tim()),
    "oval": (PAR + WIDE + "EPS1 1e-4 1", tim()),
    "kopeikin": (PAR + DDK + "BINARY DDK\nKIN 70 1\nKOM 30 1", tim()),
    "tcb": (
        PAR.replace("RAJ 5:00:00 1\nDECJ -20:00:00", "ELONG 70 1\nELAT -3")
        + ELL1.replace("ELL1", "T2")
        + "PB 0.5 1\nEPS2DOT 1e-14\nH3 1e-6\nSTIG 0.8\nFD1 1e-3\nEPHVER 5",
        tim(),
    ),
}


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    found = {}

    def once(package):
        if package not in found:
            found[package] = load_all(tmp_path_factory.mktemp(package), FILES, package)
        return found[package]

    return once


@pytest.fixture(params=PACKAGES)
def loaded(request, load):
    return load(request.param)


def assert_moved(loaded, name, by, base="base"):
    moved, still = loaded[name][0].residuals, loaded[base][0].residuals
    assert nanoseconds_apart(moved, still + by, PERIOD) < 2


def assert_marginalised(loaded, name, columns):
    """The design matrix spans the base's and these columns, and no more."""
    found = loaded[name][0].Mmat
    wanted = np.column_stack([loaded["base"][0].Mmat[:, :1] * 0 + 1, *columns])
    assert found.shape[1] == loaded["base"][0].Mmat.shape[1] + len(columns)
    basis = np.linalg.qr(found / np.linalg.norm(found, axis=0))[0]
    wanted /= np.linalg.norm(wanted, axis=0)
    assert np.abs(wanted - basis @ (basis.T @ wanted)).max() < 1e-3


def test_other_spellings_mean_the_same_and_what_is_ignored_is_named(loaded):
    assert_moved(loaded, "spellings", 3e-6 * LATE)
    assert_marginalised(loaded, "spellings", [])
    psr, notes = loaded["spellings"]
    assert np.allclose(psr.toaerrs, 1e-6, atol=0) and "FINISH" not in notes
    for words in "TRACK -2", "PHOFF", "the 2 TOAs beyond", "file's COLOUR", "PX is given twice":
        assert words in notes
    assert "NE_SW" not in notes and "says" not in loaded["base"][1]


def test_jumps_select_by_any_value_of_any_flag(loaded):
    third, paired = np.arange(N) == 3, (np.arange(N) >= 5) & (np.arange(N) < 9)
    assert_moved(loaded, "jumps", 15e-5 * ODD + 1e-6 * LATE + 2e-6 * (FREQS < 800) + 4e-6 * third)
    assert_marginalised(loaded, "jumps", [ODD, ~ODD, paired])
    psr = loaded["jumps"][0]
    assert np.array_equal(flagged(psr, "j", "a"), ODD) and set(psr.flags["j"]) == {"", "b"}
    assert set(psr.backend_flags) == {"Rcvr_800_GASP", "Rcvr_800_GUPPI"}
    assert set(psr.telescope) <= {"pks", "parkes"}


def test_shifts_at_the_site_and_in_phase(loaded):
    assert_moved(loaded, "satjump", 0)
    assert_marginalised(loaded, "satjump", [LATE])
    assert_moved(loaded, "phases", ODD * (0.1 * PERIOD + 2e-4))


def test_dmx_of_any_numbering_and_a_series_without_factorials(loaded):
    delay, early = K / loaded["base"][0].freqs ** 2, np.arange(N) < 3
    assert_moved(loaded, "dm", -delay * (1e-4 * YEARS**2 + 1e-3 * LATE + 2e-3 * early))
    assert_marginalised(loaded, "dm", [delay * LATE, delay * early])


def test_delays_that_only_one_package_knows(loaded):
    psr = loaded["base"][0]
    dm, cm = K / psr.freqs**2, K / psr.freqs**3.5
    ramp = np.clip((DATES - 55500) / 1000, 0, 1)
    angle = 2 * np.pi * 0.002 * (psr.toas / 86400 - 56000)
    dm_wave, jump = dm * np.cos(2 * np.pi * 0.003 * (DATES - 55000)), ODD * (psr.freqs / 1e3) ** 2
    delay = 1e-5 * jump + 1e-3 * dm * (ODD + 1 - 2 * ramp) + cm * (1 + 0.25 * YEARS**2)
    assert_moved(loaded, "linear", -(delay + 2e-5 * np.sin(angle) + 1e-3 * dm_wave))
    free = [jump, dm, dm * ramp, cm, np.sin(angle), np.cos(angle), dm_wave]
    assert_marginalised(loaded, "linear", free)
    assert_moved(loaded, "log", -1e-5 * ODD * np.log(psr.freqs / 1e3))


def test_an_orbital_period_beside_a_derivative_of_the_frequency(loaded):
    assert_moved(loaded, "frequency", 0, base="period")


def test_an_ell1_orbit_of_tempo2s_is_linear_in_its_eccentricity(loaded):
    rate = 2 * np.pi / (7.8 * 86400)
    phase = rate * (loaded["round"][0].toas - 56000 * 86400)
    delay = -17 * 1e-4 / 2 * np.cos(2 * phase) * (1 - rate * 17 * np.cos(phase))
    assert_moved(loaded, "oval", -delay, base="round")


def test_a_model_that_marginalises_too_little_is_named(loaded):
    assert "no fit flag on F1, DMX" in loaded["frozen"][1]
    assert "fit flag" not in loaded["dm"][1]


@needs_tempo2
@pytest.mark.parametrize("name", FILES)
def test_the_two_packages_agree_without_a_fit(load, name):
    one, other = load("pint")[name][0], load("tempo2")[name][0]
    assert one.Mmat.shape == other.Mmat.shape
    assert nanoseconds_apart(one.residuals, other.residuals, PERIOD) < 10


@pytest.mark.parametrize("package", PACKAGES)
def test_pulse_numbers_count_only_under_track(tmp_path, load, package):
    base = load(package)["base"][0]
    turns = np.round((base.toas - base.toas[0] - base.residuals + base.residuals[0]) / PERIOD)
    toas = tim(lambda row: f"-pn {turns[row] + 7 - 3 * LATE[row]:.0f}")
    found = load_all(tmp_path, {"on": (PAR + "TRACK -2", toas), "off": (PAR, toas)}, package)
    for name, step in ("on", 3 * PERIOD), ("off", 0):
        assert np.ptp(found[name][0].residuals - base.residuals - step * LATE) < 4e-9


def test_a_clock_file_that_only_the_reference_toa_needs_is_asked_for(tmp_path):
    par = PAR + "CLK TT(BIPM2019)\nTZRMJD 56000\nTZRSITE pks\nTZRFRQ 1400"
    with pytest.raises(ea.InputError, match=r"needs the clock file tai2tt_bipm\d+\.clk; add it"):
        load_all(tmp_path, {"a": (par, tim())}, "pint")


@needs_tempo2
def test_what_tempo2_assumes_or_cannot_do_reaches_the_user(tmp_path):
    par = PAR + "CLK TT(BIPM2099)\nORBWAVEC0 1\nH3 1e-7\nDR 0\nPB 2\n" + ELL1
    notes = load_all(tmp_path, {"a": (par, tim().replace("pks", "gmrt"))}, "tempo2")["a"][1]
    assert "site gmrt get no correction" in notes
    assert "TT(BIPM2099)" in notes and "file's H3, ORBWAVEC0\n" in notes
    with pytest.raises(ea.InputError, match="cannot marginalise WAVE_OM"):
        load_all(tmp_path, {"a": (PAR + "WAVE_OM 0.01 1\nWAVE1 0 0\nWAVE2 0 0", tim())}, "tempo2")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("PX one", "line 9: 'one' is not a number"),
        ("A1 nan", "line 9: A1 needs a finite number"),
        ("RAJ 5h", "RAJ must look like"),
        ("UNITS UTC", "UNITS must be TCB or TDB"),
        ("JUMP 1e-6 1", "line 9: JUMP must select by"),
        ("DMX_0003 1e-3", "no DMXR1 and DMXR2 for DMX_3"),
    ],
)
def test_faults_in_a_par_file_are_located(tmp_path, line, message):
    with pytest.raises(ea.InputError, match=message):
        load_all(tmp_path, {"a": (PAR + line, tim())}, "pint")


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("PSRJ a", ["TCB", "4", "Y"]),
        ("PSRJ a\nTEMPO1", ["TDB", "4", "N"]),
        ("PSRJ a\nEPHVER 2", ["TDB", "9.961", "N"]),
        ("PSR a\nEPHVER 5\nUNITS TDB", ["TDB", "4", "Y"]),
        ("PSR a", ["TDB", "0", "N"]),
    ],
)
def test_defaults_are_those_of_the_program_that_wrote_the_file(tmp_path, lines, expected):
    (tmp_path / "a.par").write_text(f"{lines}\n{PAR}")
    values = read_model(ParFile.read(tmp_path / "a.par")).values
    assert [values[key][0] for key in ("UNITS", "NE_SW", "PLANET_SHAPIRO")] == expected


def test_the_cache_depends_only_on_the_package_that_loads(monkeypatch):
    setup, installed = timing.TimingSetup("pint", None, None), timing.versions()
    before = setup.digest()
    for library, same in ("healpy", True), ("libstempo", True), ("pint-pulsar", False):
        monkeypatch.setattr(timing, "versions", lambda name=library: installed | {name: "99"})
        assert (setup.digest() == before) == same
