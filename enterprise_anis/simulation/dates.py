"""Dates as people give them: calendar years, MJDs, ISO strings and astropy times."""

import datetime
import math
import sys
from numbers import Real
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import has_unit, in_unit
from ..pairs.spectra import YEAR_DAYS
from ..storage.text import is_number, parse_number

#: A calendar year such as 2027.5, an MJD, an ISO string, a ``datetime`` or an astropy ``Time``.
DateLike = Any
#: The two ranges do not meet, so a number tells which it is. Both run from before the discovery of
#: pulsars to beyond any forecast.
CALENDAR_YEARS, MJDS = (1965, 2400), (39_000, 200_000)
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
    """Return the MJD of a `DateLike`; `name` is the argument's, for the message."""
    value = _as_number(date, name)
    if is_calendar_year(value):
        year = math.floor(value)
        return _new_year(year) + (value - year) * (_new_year(year + 1) - _new_year(year))
    if not MJDS[0] <= value <= MJDS[1]:
        raise InputError(
            f"{name} must be a calendar year such as 2027.5, an MJD such as 61587, or a date such "
            f"as '2027-07-01', not {date!r}"
        )
    return value


def _as_number(date: DateLike, name: str) -> float:
    """Return a calendar year or an MJD, or NaN for what is no date."""
    times = sys.modules.get("astropy.time")  # nothing is a Time before this is imported
    if times is not None and isinstance(date, times.Time):
        return float(date.mjd) if date.isscalar else math.nan
    if has_unit(date):
        date = in_unit(date, "yr" if getattr(date, "unit", None) == "yr" else "d", name)
    if isinstance(date, str) and is_number(date):
        return parse_number(date.strip(), name)
    if isinstance(date, str | datetime.date | np.datetime64):
        text = str(date).strip().replace("/", "-").replace("Z", "+00:00")
        try:
            moment = datetime.datetime.fromisoformat(text)
        except ValueError:
            return math.nan
        utc = moment.replace(tzinfo=None) - (moment.utcoffset() or datetime.timedelta())
        mjd = (utc - _MJD_ZERO) / datetime.timedelta(days=1)
        return mjd if mjd >= MJDS[0] else math.nan
    return float(date) if isinstance(date, Real) else math.nan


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
