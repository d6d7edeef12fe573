"""In a typed table, what is not used and what nobody can mean is named."""

import bz2
import gzip
import lzma
import pickle
import re
import warnings
import zipfile

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import QTable

import enterprise_anis as ea

BINARY = {
    "frequency": "2e-8", "strain": "1e-14", "ra": "180", "dec": "-30", "inclination": "45",
    "polarization": "0", "phase": "90", "chirp_mass": "1e9",
}  # fmt: skip
PULSAR = {
    "name": "J1713+0747", "ra_deg": "258.456", "dec_deg": "7.7937", "first_mjd": "53400",
    "last_mjd": "57900", "early_sessions": "100", "early_error_us": "0.4", "late_sessions": "50",
    "late_error_us": "0.2", "last_year_sessions": "15", "last_year_error_us": "0.1",
    "red_log10_A": "-14.5", "red_gamma": "3",
}  # fmt: skip
#: Its last year begins a quarter of a day before its first session, so no earlier era has length.
ONE_YEAR = {"first_mjd": "61400", "last_mjd": "61765", "early_sessions": "0"}
PLACES = {"J0030+0451": "7.614,4.861", "J0613-0200": "93.433,-2.013"}
PLACES |= {"J1713+0747": "258.456,7.794", "J1909-3744": "287.448,-37.737"}
PAIR_ROWS = [
    f"{a},{b},{PLACES[a]},{PLACES[b]},1.2e-30,8.1e-30" for a in PLACES for b in PLACES if a < b
]
PAIRS = "\n".join(["psr_a,psr_b,ra_a_deg,dec_a_deg,ra_b_deg,dec_b_deg,rho,sigma", *PAIR_ROWS, ""])


@pytest.fixture
def typed(tmp_path):
    """Write text, or rows of cells by name; any warning that a test does not expect fails it."""

    def write(*rows, delimiter=","):
        if isinstance(rows[0], dict):
            lines = [rows[0].keys(), *(row.values() for row in rows)]
            rows = [delimiter.join(line) + "\n" for line in lines]
        (tmp_path / "typed.csv").write_text("".join(rows))
        return tmp_path / "typed.csv"

    with warnings.catch_warnings():
        warnings.simplefilter("error", ea.AnisWarning)
        yield write


@pytest.mark.parametrize(
    ("name", "label", "cell"),
    [
        ("chirp_mass", "Chirp mass [solar masses]", "1e9"),
        ("chirp_mass", "chirp_mass (kg)", "1.98841e39"),
        ("chirp_mass", "Mc_Msun", "1e9"),
        ("chirp_mass", "log10(Mc)", "9"),
        ("frequency", "frequency_nHz", "20"),
        ("frequency", "frequency (1/yr)", "0.631152"),
        ("strain", "log10_h", "-14"),
        ("ra", "RA (hours)", "12"),
        ("phase", "phase_rad", "1.5707963"),
    ],
)
def test_a_header_may_name_a_unit_or_a_logarithm(typed, name, label, cell):
    row = {key: value for key, value in BINARY.items() if key != name} | {label: cell}
    found = getattr(ea.Binaries.from_table(typed(row)), name)
    assert found[0] / float(BINARY[name]) == pytest.approx(1)


def test_the_units_of_astropys_own_tables(tmp_path):
    columns = {name: [float(cell)] for name, cell in BINARY.items()}
    table = QTable(columns | {"ra": [np.pi] * u.rad, "frequency": [20] * u.nHz})
    table.write(tmp_path / "binaries.ecsv")
    found = ea.Binaries.from_table(tmp_path / "binaries.ecsv")
    assert [found.ra[0], found.frequency[0] * 1e9] == pytest.approx([180, 20])


@pytest.mark.parametrize(
    ("read", "row", "message"),
    [
        (ea.Binaries.from_table, BINARY | {"mass": "9", "z": "1"}, "not used: mass, z"),
        (ea.Binaries.from_table, BINARY | {"chirp_mass": ""}, "chirp_mass is empty on line 2"),
        (ea.Binaries.from_table, BINARY | {"inclination": "-999"}, "inclination is -999"),
        (ea.Binaries.from_table, BINARY | {"log10_fgw": "-7.7"}, "not used: log10_fgw"),
        (
            ea.Dataset.from_table,
            PULSAR | {"late_sessions": "37.5"},
            "37.5 on line 2; that is round",
        ),
        (ea.Dataset.from_table, PULSAR | {"dm_log10_A": "-13"}, "not used: dm_log10_A"),
        (ea.Dataset.from_table, PULSAR | {"late_error_us": "999"}, "late_error_us is 999"),
        (ea.Dataset.from_table, PULSAR | {"late_error_us": "2e-7"}, "looks like no TOA error"),
        (ea.Dataset.from_table, PULSAR | {"early_sessions": "0"}, "begin later than first_mjd"),
        (ea.Dataset.from_table, PULSAR | {"last_year_sessions": "0"}, "end before last_mjd"),
        (ea.Dataset.from_table, PULSAR | ONE_YEAR, "late_sessions is 50.*fall on one day"),
        (ea.Dataset.from_table, PULSAR | {"ra_deg": "17.23"}, r"far from .*J1713\+0747"),
    ],
)
def test_what_is_unused_or_doubtful_is_warned_of(typed, read, row, message):
    with pytest.warns(ea.AnisWarning, match=message):
        read(typed(row))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"chirp_mass": "9.5"}, "line 2: chirp_mass cannot be 9.5; give it in solar masses"),
        ({"frequency": "-7.7"}, "line 2: frequency cannot be -7.7"),
        ({"strain": ""}, "line 2, strain: the cell is empty"),
        ({"first_mjd": '"53,400"'}, "'53,400' may be 53400 or 53.400"),
        ({"first_mjd": "2005.1"}, "first_mjd cannot be 2005.1; it must be an MJD"),
        ({"last_mjd": "53000"}, "not after first_mjd"),
        ({"first_mjd": "56500"}, "early_sessions cannot be 100; first_mjd and last_mjd leave no"),
        ({"last_mjd": "55000"}, "late_sessions cannot be 50"),
        ({"early_sessions": "1.200"}, "a whole number"),
        ({"late_error_us": "-1"}, "late_error_us cannot be -1"),
        ({"red_log10_A": "0"}, "red_log10_A cannot be 0; .* for no red noise, write -20"),
        ({"red_gamma": "99"}, "red_gamma cannot be 99"),
        ({"red_gamma": ""}, "red_gamma cannot be empty"),
    ],
)
def test_what_nobody_can_mean_is_refused(typed, change, message):
    is_binary = change.keys() <= BINARY.keys()
    read, row = (ea.Binaries.from_table, BINARY) if is_binary else (ea.Dataset.from_table, PULSAR)
    with pytest.raises(ea.InputError, match=message):
        read(typed(row | change))


def test_more_that_is_refused(typed):
    with pytest.raises(ea.InputError, match=r"chirp_mass cannot be 9\.5"):
        ea.Binaries(2e-8, 1e-14, 0, 0, chirp_mass=9.5)
    with pytest.raises(ea.InputError, match=r"'ra \(km\)' does not name a unit of ra"):
        ea.Binaries.from_table(typed({k + " (km)" * (k == "ra"): v for k, v in BINARY.items()}))
    with pytest.raises(ea.InputError, match="line 4: this row holds the sums"):
        ea.Binaries.from_table(
            typed(BINARY, BINARY, {k: str(2 * float(v)) for k, v in BINARY.items()})
        )


def test_empty_cells_are_no_red_noise_and_an_era_without_sessions(typed):
    empty = dict.fromkeys(["early_sessions", "early_error_us", "red_log10_A", "red_gamma"], "")
    (pulsar,) = ea.Dataset.from_table(typed(PULSAR | empty | {"first_mjd": "56100"})).pulsars
    assert pulsar.mjd.size == 65 and pulsar.mjd[[0, -1]].tolist() == [56100, 57900]
    assert pulsar.noise.processes["red_noise"]["log10_A"] == -20


def test_three_decimals_follow_the_tables_decimal_mark(typed):
    row = {name: cell.replace(".", ",") for name, cell in PULSAR.items()}
    (pulsar,) = ea.Dataset.from_table(typed(row, delimiter=";")).pulsars
    assert ea.sky.ra_dec(pulsar.position)[0] == pytest.approx(258.456)
    with pytest.raises(ea.InputError, match=r"'1\.000' may be 1000 or 1\.000"):
        ea.Dataset.from_table(typed(row | {"early_sessions": "1.000"}, delimiter=";"))


def test_a_name_in_another_letter_case_is_the_same_pulsar(typed):
    pairs = ea.load(typed(PAIRS.replace("J1713+0747", "j1713+0747", 1)))
    assert pairs.names == tuple(PLACES) and pairs.rho.size == 6
    with pytest.raises(ea.InputError, match=r"line 8: the pair .* is given twice"):
        ea.load(typed(PAIRS + PAIR_ROWS[0].lower()))
    with pytest.raises(ea.InputError, match=r"line 3: j1713\+0747 is given twice"):
        ea.Dataset.from_table(typed(PULSAR, PULSAR | {"name": "j1713+0747"}))
    rows = [f"{name},{place}\n" for name, place in PLACES.items()]
    with pytest.raises(ea.InputError, match=r"line 6: j0030\+0451 is given twice"):
        ea.read_pair_arrays("unread.npz", typed("name,ra_deg,dec_deg\n", *rows, rows[0].lower()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAIRS[:-2], "line 7: the file may be cut short"),
        (PAIRS.replace("1.2e-30", "0", 1), r"rho is 0, exactly, for J0030\+0451, J0613-0200"),
        (PAIRS.replace("8.1e-30", "999", 1), "sigma is 999, far from"),
        (PAIRS.replace("J1713+0747", "J1713+0747ao", 1), "have one position"),
        (PAIRS.replace("sigma", "sigma,flag").replace("30\n", "30,bad\n"), "not used: flag"),
    ],
)
def test_a_pair_table_keeps_its_warnings_as_notes(typed, text, message):
    with pytest.warns(ea.AnisWarning) as said:
        pairs = ea.load(typed(text))
    assert tuple(str(own.message) for own in said) == pairs.notes[: len(said)]
    assert re.search(message, pairs.notes[0])


def test_a_whole_table_needs_no_last_line_end(typed):
    assert ea.load(typed(PAIRS.strip())).notes == ()
    assert "5 of the 6 pairs" in ea.load(typed(PAIRS.replace(PAIR_ROWS[-1], ""))).notes[0]
    with pytest.raises(ea.InputError, match=r"line 7: .* may be cut short"):
        ea.load(typed(PAIRS[:-20]))


def test_coordinates_in_radians_are_noticed(typed):
    rows = [BINARY | {"ra": ra, "dec": dec} for ra, dec in (("3.3", "0.2"), ("5.1", "-0.7"))]
    with pytest.warns(ea.AnisWarning, match="look like radians"):
        ea.Binaries.from_table(typed(*rows))


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_compressed_file_is_unpacked(tmp_path, packer):
    (tmp_path / "pairs").write_bytes(packed := packer.compress(PAIRS.encode()))
    assert ea.load(tmp_path / "pairs").rho.tolist() == [1.2e-30] * 6
    (tmp_path / "pairs").write_bytes(packed[:-20])
    with pytest.raises(ea.InputError, match="compressed with"):
        ea.load(tmp_path / "pairs")


def workbook(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")


FORMATS = {
    "a spreadsheet's workbook": workbook,
    "a Parquet file": lambda path: pd.DataFrame({"a": [1.0]}).to_parquet(path),
    "a Git LFS pointer": lambda path: path.write_text("version https://git-lfs.github.com/spec/v1"),
    "a web page": lambda path: path.write_text("<!DOCTYPE html>\n<html>404</html>"),
    "pickle": lambda path: path.write_bytes(pickle.dumps([1.0])),
}


@pytest.mark.parametrize("kind", FORMATS)
def test_every_reader_names_a_files_real_format(tmp_path, kind):
    FORMATS[kind](tmp_path / "file.txt")
    for read in (
        ea.load, ea.read_chain, ea.Binaries.from_table, ea.Dataset.from_table, ea.Sky.from_fits,
        ea.HolodeckPopulation.read, lambda path: ea.read_pair_arrays(path, np.eye(3)),
    ):  # fmt: skip
        with pytest.raises(ea.InputError) as refusal:
            read(tmp_path / "file.txt")
        assert kind in str(refusal.value).replace(str(tmp_path), "")


def test_a_pulsars_file_of_another_format_is_named(tmp_path):
    for name in "a.hdf5", "a.feather":
        FORMATS["a Git LFS pointer"](tmp_path / name)
        with pytest.raises(ea.InputError, match="it is a Git LFS pointer"):
            ea.read_pulsars(tmp_path / name)


def test_a_parameter_typed_with_a_thousands_comma_is_refused(typed):
    assert ea.read_noise(typed('{"J1713+0747_dmexp_1_t0": "57510,5"}')) == {
        "J1713+0747_dmexp_1_t0": 57510.5
    }
    with pytest.raises(ea.InputError, match="may be 57510 or 57"):
        ea.read_noise(typed('{"J1713+0747_dmexp_1_t0": "57,510"}'))
