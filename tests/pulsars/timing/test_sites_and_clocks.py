"""Sites and their clock files, gamma-ray TOAs and negative Shapiro delays, under both packages."""

import numpy as np
import pytest
from helpers import SHARED, needs_real_data, needs_tempo2
from pint.observatory.clock_file import ClockFile
from timing_files import PACKAGES, load_all, nanoseconds_apart, toa_line

import enterprise_anis as ea
from enterprise_anis.pulsars.timing.clock_files import clocks_of, read_clock
from enterprise_anis.pulsars.timing.sites import require_known

PAR = "RAJ 5:00:00 1\nDECJ 20:00:00 1\nF0 100 1\nF1 0 1\nPEPOCH 56000\nEPHEM DE440\nUNITS TDB\n"
DATES = 56410.3 + 49.37 * np.arange(16)
DDH = "BINARY DDH\nPB 50\nA1 1e-6\nT0 57000.3\nECC 1e-9\nOM 0\nSTIG 0.4\n"
RADIO = "DM 10 1\nDM1 1e-3 1\nNE_SW 4 1\nFD1 1e-5 1\nDMX_1 1e-3 1\nDMXR1_1 56000\nDMXR2_1 56800\n"


def tim(*sites, freqs=(1400,)):
    rows = zip(DATES, np.resize(sites, 16), np.resize(freqs, 16), strict=True)
    lines = [toa_line(freq, str(date), 1).replace("pks", site) for date, site, freq in rows]
    return "\n".join(["FORMAT 1", *lines, ""])


@pytest.fixture(scope="module", params=PACKAGES)
def loaded(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sites")
    (clocks := folder / "clocks").mkdir()
    # Each has a slope of 1 ns a day. The first is written as tempo2 has it, from GPS to the site.
    (clocks / "srt2gps.clk").write_text("# UTC(GPS) UTC(SRT)\n50000 0\n60000 -1e-5\n")
    (clocks / "One.CLK").write_text("# UTC(lwa1) UTC(maser)\n50000 0\n60000 0,4e-5\n", "utf-16")
    (clocks / "two.clk").write_text("# UTC(maser) UTC(GPS)\n50000 0\n60000 6D-6\n")
    files = {
        "clocks": (PAR + "DM 0\n", tim("srt", "lwa1")),
        "bare": (PAR + "DM 0\n", tim("gmrt", "chime")),
        "plain": (PAR + "DM 0\n", tim("pks")),
        "gamma": (PAR + RADIO, tim("pks", freqs=["0", "800", "inf", "1400"])),
        "h3": (PAR + DDH + "DM 0\nH3 -3e-7 1\n", tim("pks")),
        "m2": (
            PAR + DDH.replace("DDH", "DD").replace("STIG 0.4", "SINI 0.5\nM2 -1\nDM 0"),
            tim("pks"),
        ),
    }
    found = load_all(folder, files, request.param)
    (clocks / "srt2gps.clk").write_text("# UTC(SRT) UTC(GPS)\n50000 0\n60000 -1e-5\n")
    (clocks / "two.clk").write_text("# UTC(maser) UTC(GPS)\n50000 0\n60000 -14e-6\n")
    return found | load_all(folder, {"opposite": files["clocks"]}, request.param)


def test_a_file_for_any_site_is_used_and_a_site_without_one_is_named(loaded):
    psr, notes = loaded["clocks"]
    opposite = loaded["opposite"][0]  # whose clocks have a slope of −1 ns a day
    # Of 740 ns. tempo2 rounds the date of the Earth's position, which costs up to 4 ns in each.
    assert nanoseconds_apart(psr.residuals, opposite.residuals + 2e-9 * DATES, 0.01) < 8
    assert "no correction" not in notes
    for site in "gmrt", "chime":
        assert f"TOAs of the site {site} get no correction" in loaded["bare"][1]


def test_gamma_rays_have_no_radio_delay(loaded):
    psr, plain = loaded["gamma"][0], loaded["plain"][0]
    gamma = np.arange(16) % 2 == 0
    assert np.array_equal(np.isinf(psr.freqs), gamma)
    assert nanoseconds_apart(psr.residuals[gamma], plain.residuals[gamma], 0.01) < 1
    radio = [psr.fitpars.index(name) for name in ("DM", "DM1", "NE_SW", "FD1", "DMX_0001")]
    assert np.isfinite(psr.Mmat).all() and not psr.Mmat[gamma][:, radio].any()


@pytest.mark.parametrize(
    ("name", "size", "sine"), [("h3", -3e-7 / 0.4**3, 0.8 / 1.16), ("m2", -4.925491e-6, 0.5)]
)
def test_a_negative_shapiro_delay_keeps_its_sign(loaded, name, size, sine):
    psr, plain = loaded[name][0], loaded["plain"][0]
    height = np.sin(2 * np.pi * (plain.toas / 86400 - 57000.3) / 50)
    delay = 1e-6 * height - 2 * size * np.log(1 - sine * height)
    assert nanoseconds_apart(psr.residuals, plain.residuals - delay, 0.01) < 2


@needs_tempo2
def test_simulated_files_with_such_toas_hold_no_nan_and_read_alike_in_both_packages(tmp_path):
    """tempo2 corrects the clock of this site, by about 1 µs, and PINT knows no file for it."""
    files = {"a": (PAR + RADIO, tim("srt", freqs=["0", "800", "1400"]))}
    ((psr, _),) = load_all(tmp_path, files, "tempo2").values()
    dataset = ea.Dataset.from_pulsars([psr], {"a_efac": 1e-6}, realistic=True)
    (folder,) = ea.simulate(dataset, tmp_path / "out", ea.Background(1e-25), engine="libstempo")
    assert "nan" not in (folder / "a.tim").read_text() + (folder / "a.par").read_text()
    (again,) = ea.read_pulsars(folder, timing_package="pint", workers=1)
    assert np.array_equal(np.isinf(again.freqs), np.isinf(psr.freqs))
    assert nanoseconds_apart(again.residuals, 0 * DATES, 0.01) < 30


def test_an_unknown_site_is_refused_without_a_download(monkeypatch):
    monkeypatch.setattr("astropy.coordinates.EarthLocation.of_site", pytest.fail)
    require_known(["GBT", "3", "coe", "@", "AXIS"])
    with pytest.raises(ea.InputError, match="does not know the site 'keck', 'nowhere'"):
        require_known(["ao", "nowhere", "keck"])


@needs_real_data
@pytest.mark.parametrize("name", ["time_ao.dat", "time_gbt.dat", "gps2utc.clk"])
def test_real_clock_files_are_read_as_pint_reads_them(name):
    path, form = SHARED / "data" / "clock" / name, "tempo" if name.endswith("dat") else "tempo2"
    (mjd, seconds), theirs = read_clock(path, form), ClockFile.read(path, format=form)
    assert np.allclose(mjd, theirs.time.mjd, rtol=0, atol=1e-4)
    assert np.allclose(seconds, theirs.clock.to_value("s"), rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("form", "row"),
    [
        ("tempo2", "55000,5\t1,5e-06 # note"),
        ("tempo", " 55000.50       0.500       2.000 3"),
        ("tempo", " 55000.50                   1.500 3"),
        ("tempo", "55000.5\t0,5\t2\t3"),
    ],
)
def test_a_row_is_read_whole_or_refused(tmp_path, form, row):
    path = tmp_path / "clock"
    path.write_text(f"# UTC(AO) UTC(GPS)\nMJD offset\n{row}\n")
    assert np.allclose(read_clock(path, form), [[55000.5], [1.5e-6]], rtol=1e-12, atol=0)
    for bad in (
        "55001;2e-6",
        '"55001" "2e-6"',
        "55001 #N/A",
        "55001",
        "55 001.5 2e-6 0",
        "55001 nan",
    ):
        path.write_text(f"# UTC(AO) UTC(GPS)\n{row}\n{bad}\n")
        with pytest.raises(ea.InputError, match="line 3: expected an MJD"):
            read_clock(path, form)


@pytest.mark.parametrize("title", ["", "Sardinia's maser\n", "# UTC offsets of the maser\n#\n"])
def test_a_header_is_found_below_a_title(tmp_path, title):
    (path := tmp_path / "a.clk").write_text(f"{title}# UTC(srt) UTC(GPS) 2\n# UTC TAI\n50000 0\n")
    assert clocks_of(path) == ["UTC(SRT)", "UTC(GPS)", "2"]
