"""HEALPix maps in every spelling of their ordering and frame."""

import healpy
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits

import enterprise_anis as ea

NSIDE, PIXEL = 4, 77


def source(path, **header):
    """Write a map with one bright pixel, and return the direction at which it is read."""
    healpy.write_map(path, 1.0 * (np.arange(192) == PIXEL), coord="C", dtype=float)
    with fits.open(path, mode="update") as file:
        file[1].header.update(header)
    (direction,) = ea.Sky.from_fits(path).directions
    return direction


@pytest.mark.parametrize("ordering", ["RING", "ring", "NESTED", "Nested ", "NEST", "nest"])
def test_every_spelling_of_the_ordering(tmp_path, ordering):
    expected = healpy.pix2vec(NSIDE, PIXEL, nest=ordering[0] in "Nn")
    assert np.allclose(source(tmp_path / "sky.fits", ORDERING=ordering), expected)


@pytest.mark.parametrize(
    ("header", "frame"),
    [
        *(({"COORDSYS": word}, "icrs") for word in ("C", "Q", "Celestial", "EQUATORIAL")),
        *(({"COORDSYS": word}, "galactic") for word in ("G", "Galactic")),
        *(({"COORDSYS": word}, "barycentricmeanecliptic") for word in ("e", "ECLIPTIC")),
        ({"COORDSYS": "unknown", "SKYCOORD": "Galactic"}, "galactic"),
    ],
)
def test_a_map_in_any_frame_lands_where_astropy_puts_it(tmp_path, header, frame):
    place = SkyCoord(*healpy.pix2ang(NSIDE, PIXEL, lonlat=True), unit="deg", frame=frame)
    expected = place.icrs.cartesian.xyz.value
    assert np.allclose(source(tmp_path / "sky.fits", **header), expected, atol=1e-5)


def test_an_unknown_frame_is_named(tmp_path):
    with pytest.warns(ea.AnisWarning, match="names no frame"):
        source(tmp_path / "a.fits", COORDSYS="unknown")
    with pytest.raises(ea.InputError, match="the frame 'CG'"):
        source(tmp_path / "b.fits", COORDSYS="CG")
    with pytest.raises(ea.InputError, match="B1950"):
        source(tmp_path / "c.fits", EQUINOX=1950.0)
