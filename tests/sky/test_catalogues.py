"""Tables of galaxies and targets, with their coordinates in every form, and rotated maps."""

import healpy
import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Table

import enterprise_anis as ea
from enterprise_anis.storage import fingerprint

PLACES = SkyCoord(["12h30m49.4s", "00h42m44.3s"], ["+12d23m28s", "-00d30m00s"])
EXPECTED = PLACES.cartesian.xyz.value.T
RA, DEC, GALACTIC = PLACES.ra.deg, PLACES.dec.deg, PLACES.galactic
L, B = GALACTIC.l.deg, GALACTIC.b.deg


def written(tmp_path, text):
    (tmp_path / "table.csv").write_text(text + "\n", encoding="utf-8")
    return tmp_path / "table.csv"


@pytest.mark.parametrize(
    "text",
    [
        f"name,ra,dec\nM87,{RA[0]},{DEC[0]}\nM31,{RA[1]},{DEC[1]}",
        "name,ra,dec\nM87,12 30 49.4,+12 23 28\nM31,00 42 44.3,-00 30 00",
        "Name RAJ2000 DEJ2000\nM87 12:30:49.4 12:23:28\nM31 0:42:44.3 −0:30",
        "Object;RA (J2000);Dec (J2000)\nM87;12h30m49,4s;12°23′28″\nM31;0h 42m 44s.3;–00d30",
        "name,RA (hms),Dec (dms)\nM87,12ʰ30ᵐ49.4ˢ,12d23m28s\nM31,10d41m04.5s,'-00 30.0",
        f"name\tra (h)\tdec (rad)\nM87\t{RA[0] / 15}\t{np.radians(DEC[0])}\nM31\t0:42:44.3\t-0.5°",
        f"name;ra;dec\nM87;{RA[0]};{DEC[0]}\nM31;{RA[1]};{DEC[1]}".replace(".", ","),
        f"ID,Name,RA,Dec\n1,M87,{RA[0]},{DEC[0]}\n2,M31,{RA[1]},{DEC[1]}",
        f"name,GLON,GLAT\nM87,{L[0]},{B[0]}\nM31,{L[1]},{B[1]}",
        'name;RAJ2000;DEJ2000\n;"h:m:s";"d:m:s"\n---;---;---\n'
        "M87;12 30 49.4;+12 23 28\nM31;00 42 44.3;-00 30 00",
        f"name;ra;dec\n;h;deg\nM87;{RA[0] / 15};{DEC[0]}\nM31;{RA[1] / 15};{DEC[1]}",
    ],
)
def test_a_file_in_any_form_lands_where_astropy_puts_it(tmp_path, text):
    targets = ea.Targets(written(tmp_path, text))
    assert targets.names == ("M87", "M31")
    assert np.allclose(targets.directions, EXPECTED, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    "table",
    [
        {"M87": (RA[0], DEC[0]), "M31": ("00:42:44.3", "-00:30:00")},
        {"M87": PLACES[0], "M31": GALACTIC[1]},
        [("M87", PLACES.ra[0].to(u.hourangle), PLACES.dec[0]), ("M31", PLACES[1])],
        [
            {"name": "M87", "ra": RA[0], "dec": DEC[0]},
            {"name": "M31", "ra": PLACES.ra[1], "dec": -0.5},
        ],
        {"name": ["M87", "M31"], "ra": PLACES.ra.to(u.rad), "dec": DEC},
        {"name": ["M87", "M31"], "l": L, "b": B},
        QTable({"name": ["M87", "M31"], "coord": GALACTIC}),
        Table({"name": [b"M87", b"M31"], "RA": RA / 15 * u.hourangle, "DEC": DEC * u.deg}),
        {"Name": ["M87", "M31"], "_RAJ2000": RA, "_DEJ2000": DEC, "RAJ2000": RA, "DEJ2000": DEC},
        np.rec.fromarrays([["M87", "M31"], RA, DEC], names="name,ra,dec"),
    ],
)
def test_so_does_a_table_in_memory(table):
    targets = ea.Targets(table)
    assert targets.names == ("M87", "M31") and np.isnan(targets.frequencies).all()
    assert np.allclose(targets.directions, EXPECTED, atol=1e-6, rtol=0)


def test_a_vizier_file_may_have_its_coordinates_twice(tmp_path):
    rows = [
        f"{ra},{dec},M,{ra},{dec}".replace("M", f"M{k}")
        for k, (ra, dec) in enumerate(zip(RA, DEC, strict=True))
    ]
    (tmp_path / "t.csv").write_text("\n".join(["_RAJ2000,_DEJ2000,Name,RAJ2000,DEJ2000", *rows]))
    assert np.allclose(ea.Targets(tmp_path / "t.csv").directions, EXPECTED, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    "at", [PLACES[0], GALACTIC[0], ("12 30 49.4", "+12 23 28"), (PLACES.ra[0].to(u.rad), DEC[0])]
)
def test_one_direction_in_any_form(at):
    assert ea.PointSource(at=at).at == pytest.approx((RA[0], DEC[0]), abs=1e-9)


def test_frequencies_come_in_any_unit_and_may_be_missing(tmp_path):
    path = written(tmp_path, "name,ra,dec,frequency (nHz)\na,30,1,6.5\nb,40,2,\nc,50,3,N/A")
    rows = [("a", 30, 1, 6.5 * u.nHz), ("b", 40, 2), ("c", 50, 3, np.nan)]
    masked = Table({"ra": [30, 40, 50], "dec": [1, 2, 3]})
    masked["f_gw"] = Table.MaskedColumn([6.5, 1, 1], unit="nHz", mask=[False, True, True])
    for table in path, rows, masked:
        expected = pytest.approx([6.5e-9, np.nan, np.nan], nan_ok=True, rel=1e-12, abs=0)
        assert ea.Targets(table).frequencies == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,ra,dec\nM87,12.5137,12.39", r"could be hours as well as degrees.*'ra \(h\)'"),
        ("name,ra,dec\nM87,3.276,0.216", "hours or radians"),
        ("name,ra,dec\nM87,12:30:49,12.39\nM31,0.712,41.3", "could be hours"),
        ("name,ra (rad),dec\nM87,3.276,0.216", "dec names no unit"),
        ("name,ra (deg),dec\nM87,12:30:49,12.39", "line 2, ra: '12:30:49' looks like hours"),
        ("name,ra,dec\nM87,187:42:21,12.39", "hours, which run from 0 to 24"),
        ("name,ra,dec\nM87,12:70:49,12.39", "60 or more minutes"),
        ("name,ra,dec\nM87,187.7,12h23m", "only a right ascension"),
        ("name,ra,dec\nM87,12.39,187.7", "dec cannot be 187.7"),
        ("name,ra,dec\nM87,187.7,95:00:00", "dec cannot be 95:00:00"),
        ("name,ra,dec\nM87,12:30:49 PM,12", "is not an angle"),
        ("name,ra,dec\nM87,,12", "line 2, ra: the cell is empty"),
        ("name,RA (B1950),dec\nM87,187,12", "B1950"),
        ("name ra dec\nM87 12 30 49.4 +12 23 28", "put quotes around"),
        ("name,ra,dec,frequency\n3C 66B,35.8,43,60", r"cannot be 60.*frequency \(nHz\)"),
        ("name,ra,dec\nM87,187,12\nM87,180,12", "twice: M87"),
        ("RA_h,RA_m,RA_s,Dec_deg,Dec_m\n12,30,49,12,23", r"column of their own \(RA_m, Dec_m\)"),
        ("RA_deg,RAJ2000,dec\n187.7,187.7,12", "two columns hold ra; remove"),
        ("name,x,y\nM87,187,12", "columns ra, dec.*Galactic l and b"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, text, message):
    with pytest.raises(ea.InputError, match=message):
        ea.Targets(written(tmp_path, text))


def test_small_right_ascensions_in_a_script_are_degrees_and_are_warned_of():
    with pytest.warns(ea.AnisWarning, match="could be hours"):
        assert np.allclose(ea.Targets({"M31": (RA[1], DEC[1])}).directions, EXPECTED[1])


def test_galaxies_become_a_sky_of_their_weights(tmp_path):
    Table({"ra": RA, "dec": DEC, "mass": [3.0, 1.0]}).write(tmp_path / "galaxies.fits")
    path = written(tmp_path, f"l b log10_weight\n{L[0]} {B[0]} {np.log10(3e11)}\n{L[1]} {B[1]} 11")
    for sky in (
        ea.Sky.from_table(path),
        ea.Sky.from_table(tmp_path / "galaxies.fits", weights="mass"),
        ea.Sky.from_table(PLACES, weights=[6, 2] * u.solMass),
        ea.Sky.from_table({"ra": RA, "dec": DEC, "weights": [3, 1]}),
    ):
        assert np.allclose(sky.directions, EXPECTED, atol=1e-6)
        assert sky.powers == pytest.approx([0.75, 0.25])
    assert ea.Sky.from_table(PLACES).powers == pytest.approx([0.5, 0.5])
    for weights, message in ("mass", "no column 'mass'"), ([1, -1], "negative"), ([0, 0], "are 0"):
        with pytest.raises(ea.InputError, match=message):
            ea.Sky.from_table(PLACES, weights=weights)


def test_logarithms_and_magnitudes_are_no_weights():
    table = Table({"ra": RA, "dec": DEC, "logM": [9, 10], "Kmag": [5, 6], "K": [5, 6] * u.mag})
    for weights in "logM", "Kmag", "K", table["K"], [9, 10] * u.dex(u.solMass):
        with pytest.raises(ea.InputError, match="logarithms or magnitudes"):
            ea.Sky.from_table(table, weights=weights)


@pytest.mark.parametrize("frame", ["equatorial", "galactic"])
@pytest.mark.parametrize("nside", [8, 16, 32])
def test_a_smooth_map_stays_smooth_in_any_frame_and_resolution(frame, nside):
    toward = (GALACTIC if frame == "galactic" else PLACES)[0].cartesian.xyz.value
    power = 1 + 0.8 * toward @ healpy.pix2vec(16, range(3072))
    sky = 2 * ea.Sky.from_map(power, frame=frame) + ea.Sky.point(0, 0, 0)
    expected = 2 + 1.6 * EXPECTED[0] @ healpy.pix2vec(nside, range(12 * nside**2))
    assert np.abs(sky.skymap(nside) - expected).max() < 1.6 * healpy.max_pixrad(16)
    assert sky.skymap(nside).mean() == pytest.approx(2)
    # Checkpoints and simulations know a sky by its sources alone.
    assert fingerprint(sky) == fingerprint(ea.Sky(sky.smooth, sky.directions, sky.powers))
