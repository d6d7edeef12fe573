"""The dates that a simulation can have, and baselines that are given as calendar years."""

from __future__ import annotations

import math

from ..core.errors import InputError
from ..pairs.spectra import YEAR_DAYS
from ..pulsars.dates import DateLike, as_mjd, calendar_year

#: The two ranges do not meet, so a number tells which it is. Both run from before the discovery of
#: pulsars to beyond any forecast.
CALENDAR_YEARS, MJDS = (1966, 2200), (39_000, 200_000)


def is_calendar_year(value: float) -> bool:
    """Tell whether a number can only be a calendar year, and no baseline or MJD."""
    return CALENDAR_YEARS[0] <= value <= CALENDAR_YEARS[1]


def planned_mjd(date: DateLike, name: str) -> float:
    """Return the MJD of a date in a plan, which must lie within `MJDS`; `name` is for a message."""
    try:
        mjd = as_mjd(date, name, first_mjd=math.inf)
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
    baseline = (planned_mjd(years, "years") - start) / YEAR_DAYS
    if baseline <= 0:
        raise InputError(
            "years must be a baseline below 200, or a calendar year after the first TOA, in "
            f"{calendar_year(start):.1f}; not {years:g}"
        )
    return baseline
