"""Places on the sky that a user names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..core.checks import require_kind
from .angles import one_direction

#: By name, (ra, dec) in degrees, as angles or as sexagesimal text, or an astropy ``SkyCoord``.
Places = Mapping[str, Any]


def checked_place(place: Any, name: str) -> tuple[float, float]:
    """Return the right ascension, from 0 to 360, and the declination of a place, in degrees."""
    return one_direction(place, name, wrap=True)


def checked_places(places: Places | None) -> dict[str, tuple[float, float]]:
    """Return the coordinates of each named place in degrees."""
    wanted = 'for places, a dictionary such as {"Virgo": (187.7, 12.4)}'
    require_kind(places, Mapping | None, wanted)
    return {
        str(name): checked_place(place, f"the place {name!r}")
        for name, place in (places or {}).items()
    }
