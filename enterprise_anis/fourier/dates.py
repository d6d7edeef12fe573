"""The dates that Fourier data span."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.checks import finite_array
from ..core.errors import InputError
from ..core.records import Array
from ..pairs.spectra import DAY

#: No MJD of a TOA is this high, and every Julian date, or time in seconds, is higher.
HIGHEST_MJD = 1e6
#: The data may be longer than T by this fraction, as when their dates are rounded to a day.
_ROUNDING = 1e-3


def checked_dates(dates: Any) -> tuple[float, float]:
    """Return the first and the last date as MJDs, from numbers, quantities or astropy times."""
    if isinstance(dates, list | tuple):
        dates = [getattr(date, "mjd", date) for date in dates]
    mjd = finite_array(getattr(dates, "mjd", dates), "dates", unit="d")
    if mjd.shape != (2,) or not mjd[0] < mjd[1] or np.abs(mjd).max() > HIGHEST_MJD:
        raise InputError(f"dates must be the MJDs of the first and of the last TOA, not {dates!r}")
    return float(mjd[0]), float(mjd[1])


def window_start(dates: tuple[float, float], frequencies: Array) -> float:
    """Return the start, in seconds, of the window of length T that has the data in its middle.

    T is one over the lowest of the `frequencies`, which are in Hz. `dates` are MJDs.
    """
    first, last = np.multiply(dates, DAY)
    span = 1 / frequencies[0]
    if last - first > span * (1 + _ROUNDING):
        raise InputError(
            f"the data span {(last - first) / DAY:.0f} days, and their sines and cosines repeat "
            f"after {span / DAY:.0f}, so these cannot describe a binary; build the model with a "
            "Tspan that holds all TOAs"
        )
    return float(first + last - span) / 2
