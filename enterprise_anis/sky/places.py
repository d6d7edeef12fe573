"""Places on the sky that a user names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..core.checks import finite_array, require_kind
from ..core.errors import InputError

#: By name, a right ascension and declination in degrees, or an astropy ``SkyCoord``.
Places = Mapping[str, Any]


def checked_place(place: Any, name: str) -> tuple[float, float]:
    """Return the right ascension, from 0 to 360, and the declination of a place, in degrees."""
    if hasattr(place, "icrs"):
        place = place.icrs.ra.deg, place.icrs.dec.deg
    angles = finite_array(place, name, unit="deg")
    if angles.shape != (2,) or abs(angles[1]) > 90:
        raise InputError(
            f"{name} must be a right ascension and a declination in degrees, the second from -90 "
            f"to 90, not {place!r}"
        )
    return float(angles[0] % 360), float(angles[1])


def checked_places(places: Places | None) -> dict[str, tuple[float, float]]:
    """Return the coordinates of each named place in degrees."""
    wanted = 'for places, a dictionary such as {"Virgo": (187.7, 12.4)}'
    require_kind(places, Mapping | None, wanted)
    return {
        str(name): checked_place(place, f"the place {name!r}")
        for name, place in (places or {}).items()
    }
