"""Dates as people give them: calendar years, MJDs, ISO strings and astropy times."""

from __future__ import annotations

import datetime
import math
from typing import Any

from ..core.errors import InputError
from ..pairs.spectra import YEAR_DAYS
from ..pulsars import criteria

#: A calendar year such as 2027.5, an MJD, an ISO string, a ``datetime`` or an astropy ``Time``.
DateLike = Any
#: The two ranges do not meet, so a number tells which it is. Both run from before the discovery of
#: pulsars to beyond any forecast.
CALENDAR_YEARS, MJDS = (1966, 2200), (39_000, 200_000)
_MJD_ZERO = datetime.datetime(1858, 11, 17)


def _new_year(year: int) -> int:
    """Return the MJD of 1 January."""
    return (datetime.datetime(year, 1, 1) - _MJD_ZERO).days


def is_calendar_year(value: float) -> bool:
    """Tell whether a number can only be a calendar year, and no baseline or MJD."""
    return CALENDAR_YEARS[0] <= value <= CALENDAR_YEARS[1]


def calendar_year(mjd: float) -> float:
    """Return a date as a year with a fraction; 2027.0 is the start of 1 January 2027."""
    year = (_MJD_ZERO + datetime.timedelta(days=mjd)).year
    return year + (mjd - _new_year(year)) / (_new_year(year + 1) - _new_year(year))


def as_mjd(date: DateLike, name: str) -> float:
    """Return the MJD of a `DateLike`, as `select_toas` reads it; `name` is for the message."""
    plain = date
    if isinstance(date, str):
        plain = date.strip().replace("/", "-").replace("Z", "+00:00")
    elif getattr(date, "unit", None) == "yr":
        plain = date.value
    try:
        mjd = criteria.as_mjd(plain, name, first_mjd=math.inf)
    except InputError:
        mjd = math.nan
    if not MJDS[0] <= mjd <= MJDS[1]:
        raise InputError(
            f"{name} must be a calendar year such as 2027.5, an MJD such as 61587, or a date such "
            f"as '2027-07-01', not {date!r}"
        )
    return mjd


def as_baseline(years: float, start: float) -> float:
    """Return a baseline as it is, and a calendar year as the years since the MJD `start`."""
    if not is_calendar_year(years):
        return years
    baseline = (as_mjd(years, "years") - start) / YEAR_DAYS
    if baseline <= 0:
        raise InputError(
            "years must be a baseline below 200, or a calendar year after the first TOA, in "
            f"{calendar_year(start):.1f}; not {years:g}"
        )
    return baseline
