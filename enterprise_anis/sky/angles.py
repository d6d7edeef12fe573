"""Angles as catalogues write them: in degrees, or sexagesimal in hours or degrees."""

from __future__ import annotations

import re
from collections.abc import Mapping, Set
from numbers import Real
from typing import Any

import numpy as np

from ..core.checks import finite_array, number
from ..core.errors import InputError
from ..storage.table import unguard
from ..storage.text import is_number, parse_number

_LOOKALIKES = str.maketrans("−–—‐ºʰᵈᵐˢ′’″”\xa0", "----°hdms''\"\" ")
_FIELD = r"\d+(?:\.\d*)?"
_SEXAGESIMAL = re.compile(
    rf"""(?P<sign>[+-]?)\s*
    (?P<whole>{_FIELD})
    (?:\s*(?P<mark>hours?|hr?|deg(?:rees?)?|d|°|:)|(?=\s))\s*
    (?:(?P<minutes>{_FIELD})(?:\s*(?:min|m|'|:)|(?=\s)|$)\s*
       (?:(?P<seconds>{_FIELD})\s*(?:sec|s|''|")?)?
    )?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
#: Journals print the unit above the decimal point, which copies as 49s.4.
_UNIT_BEFORE_POINT = re.compile(r"(\d)([hdms°]|''|['\"])(\.\d+)$")


def plain_text(text: str) -> str:
    """Return a typed angle with ASCII signs and units."""
    return unguard(text.strip()).translate(_LOOKALIKES)


def sexagesimal_degrees(text: str, where: str, *, hours: bool | None) -> float | None:
    """Read an angle such as ``12:30:49.4``, ``12h30m49.4s``, ``-00 30 00`` or ``187.7°``.

    Parameters
    ----------
    text
        The angle.
    where
        What to call it in a message.
    hours
        True for a right ascension, which is in hours unless it is marked as degrees; False for
        any other angle; None for a right ascension that must name its unit.

    Returns
    -------
    float or None
        The angle in degrees, or None if the text is a bare number, whose unit the caller knows.
    """
    typed = _UNIT_BEFORE_POINT.sub(r"\1\3\2", plain_text(text).replace(",", "."))
    found = _SEXAGESIMAL.fullmatch(typed)
    fields = (
        [field for field in found.group("whole", "minutes", "seconds") if field] if found else []
    )
    if not found or any("." in field for field in fields[:-1]) or typed.endswith(":"):
        if is_number(typed):
            return None
        raise InputError(
            f"{where}: {text!r} is not an angle such as 187.706, 12:30:49.4 or 12h30m49.4s"
        )
    whole, minutes, seconds = (*map(float, fields), 0.0, 0.0)[:3]
    if minutes >= 60 or seconds > 60:  # 60 seconds come from rounding 59.99
        raise InputError(f"{where}: {text!r} has 60 or more minutes or seconds")
    mark = (found["mark"] or ":").lower()
    if mark == ":" and hours is None:
        raise InputError(
            f"{where}: {text!r} looks like hours, but the header names another unit; take that "
            "unit away, or mark the value as in 12h30m49s or 187d42m21s"
        )
    in_hours = mark.startswith("h") or (mark == ":" and hours)
    if in_hours and hours is False:
        raise InputError(f"{where}: {text!r} is in hours, which only a right ascension can be")
    value = whole + minutes / 60 + seconds / 3600
    if in_hours and (value > 24 or found["sign"] == "-"):
        raise InputError(
            f"{where}: {text!r} is read in hours, which run from 0 to 24; for degrees write it as "
            "in 187d42m21s"
        )
    # The sign is taken from the text, since -00 is 0 as a number.
    return (-1 if found["sign"] == "-" else 1) * value * (15 if in_hours else 1)


def is_sky_coord(value: object) -> bool:
    """Tell an astropy ``SkyCoord``, without importing astropy's slow module of coordinates."""
    return hasattr(type(value), "transform_to")


def equatorial_degrees(coordinates: Any) -> tuple[Any, Any]:
    """Return the ICRS right ascension and declination of a ``SkyCoord`` in any frame."""
    from astropy.coordinates import SkyCoord

    spherical = SkyCoord(coordinates).icrs.spherical
    return spherical.lon.deg, spherical.lat.deg


def one_direction(place: Any, name: str, *, wrap: bool = False) -> tuple[float, float]:
    """Return (ra, dec) in degrees, from two numbers in degrees, angles or texts, or a ``SkyCoord``.

    `name` is what a message calls the argument. The ra that is returned is from 0 to 360. One that
    is given beyond ±360 is refused as a likely mistake, unless `wrap` is set.
    """
    if is_sky_coord(place):
        place = np.ravel(equatorial_degrees(place))
    # These would give two numbers too, but in no order, or their labels or characters.
    misleads = isinstance(place, str | bytes | Set | Mapping) or getattr(place, "ndim", 1) != 1
    angles = list(place) if np.iterable(place) and not misleads else []
    if len(angles) != 2:
        raise InputError(
            f"{name} must be one direction: (ra, dec) in degrees, such as (187.71, 12.39) or "
            '("12:30:49.4", "+12:23:28"), or a SkyCoord'
        )
    ra = _degrees(angles[0], f"the right ascension in {name}", hours=True)
    dec = _degrees(angles[1], f"the declination in {name}", hours=False)
    if wrap and abs(ra) > 360:
        ra %= 360
    if abs(ra) > 360 or abs(dec) > 90:
        raise InputError(
            f"{name} must be (ra, dec) in degrees, with ra within 360 and dec from -90 to 90, and "
            f"cannot be ({ra:g}, {dec:g})"
        )
    return ra % 360, dec


def _degrees(value: Any, name: str, *, hours: bool) -> float:
    """Return one angle in degrees; `hours` tells whether 12:30:49 is in hours."""
    if isinstance(value, str):
        angle = sexagesimal_degrees(value, name, hours=hours)
        value = parse_number(plain_text(value), name) if angle is None else angle
    elif hasattr(value, "__float__") and not isinstance(value, Real) and not np.iterable(value):
        value = finite_array(value, name, unit="deg").item()  # such as an array of no dimensions
    return number(value, name, unit="deg")
