"""Dates as people give them: MJDs, calendar years, text, ``datetime`` and astropy times."""

from __future__ import annotations

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np

from ..core.checks import number
from ..core.errors import InputError
from ..core.units import has_unit
from ..fourier.dates import HIGHEST_MJD

#: A calendar year such as 2027.5, an MJD, an ISO string, a ``datetime`` or an astropy ``Time``.
DateLike = Any
_MJD_ZERO = datetime.datetime(1858, 11, 17)
#: The range of numbers that are calendar years. As MJDs they would be in the 1860s.
_YEARS = 1900, 2200


def as_mjd(date: DateLike, name: str, first_mjd: float) -> float:
    """Return the MJD of a `DateLike`; `name` is what a message calls it.

    A number from 1900 to 2200 is a year, unless the data, which begin at `first_mjd`, count their
    days from zero, as those of some simulators do.
    """
    if isinstance(date, str):
        date = _read_date(date, name)
    if isinstance(date, np.datetime64):
        date = date.astype("datetime64[us]").item()
    if isinstance(date, datetime.date):
        return _mjd_of(date)
    if has_unit(date) and getattr(date, "unit", None) == "yr":  # no count of days since MJD 0
        year = number(date, f"{name}, a calendar year,", unit="yr")
        if not _YEARS[0] <= year <= _YEARS[1]:
            raise InputError(
                f"{name}, a calendar year, must be from {_YEARS[0]} to {_YEARS[1]}, not {year:g}"
            )
        return _mjd_of_year(year)
    is_plain = isinstance(date, int | float | np.number)
    value = number(getattr(date, "mjd", date), f"{name}, an MJD,", below=HIGHEST_MJD, unit="d")
    if is_plain and _YEARS[0] <= value <= _YEARS[1] < first_mjd:
        return _mjd_of_year(value)
    return value


def calendar_year(mjd: float) -> float:
    """Return a date as a year with a fraction; 2027.0 is the start of 1 January 2027."""
    year = (_MJD_ZERO + datetime.timedelta(days=mjd)).year
    start, length = _start_and_length(year)
    return year + (mjd - start) / length


def _mjd_of_year(year: float) -> float:
    """Return the MJD of a year with a fraction: the inverse of `calendar_year`."""
    start, length = _start_and_length(int(year))
    return start + year % 1 * length


def _start_and_length(year: int) -> tuple[float, float]:
    """Return the MJD of a year's 1 January, and its number of days."""
    start, end = (_mjd_of(datetime.date(year + k, 1, 1)) for k in (0, 1))
    return start, end - start


def _read_date(text: str, name: str) -> float | datetime.datetime:
    """Read a number, or an ISO date that may be written 2012/03/31 and may end in Z for UTC."""
    with suppress(ValueError):
        return float(text)
    iso = text.strip().replace("/", "-").replace("Z", "+00:00")  # Python 3.10 takes no Z
    # Python takes any character before the time, and would read 2012-03-31/2015 as 20:15.
    if not re.match(r"\d{4}-\d\d-\d\d[^Tt _]", iso):
        with suppress(ValueError):
            return datetime.datetime.fromisoformat(iso)
    raise InputError(f"{name} must be an MJD, a year, or a date such as 2012-03-31, not {text!r}")


def _mjd_of(date: datetime.date) -> float:
    if not isinstance(date, datetime.datetime):
        date = datetime.datetime(date.year, date.month, date.day)
    if date.tzinfo is not None:
        date = date.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    return (date - _MJD_ZERO) / datetime.timedelta(days=1)
