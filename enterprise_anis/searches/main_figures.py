"""The figures by which results of any statistic can be set side by side.

These are its value, its peak, and the power at a given place. A figure that a result does not
have is NaN.
"""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np

from ..core.records import Array
from ..fitting.fit import brightest
from ..sky import geometry
from .results.base import Result, is_map
from .results.frequencies import FrequencySearch
from .results.sky import SearchResult, stated_peak
from .results.source import SourceSearch
from .results.targets import TargetSearch
from .significance import Significance

#: A right ascension and declination in degrees.
Place = tuple[float, float]
NOWHERE = math.nan, math.nan
#: In degrees: a place this close to a target is that target's, as when it is typed to two digits.
_SAME_PLACE = 0.01


def main_part(result: Result) -> Result:
    """Return the result itself; of a search of each frequency bin, that of the best bin."""
    return result.bins[result.best_bin] if isinstance(result, FrequencySearch) else result


def value_of(result: Result) -> tuple[str, float]:
    """Return the name and the value of the number that a result quotes."""
    result = main_part(result)
    if isinstance(result, Significance) and result.noise is not None:
        return result.outcome.quantity, float(result.noise._marginalised.snr.mean())
    if isinstance(result, SourceSearch | TargetSearch):
        return "log Bayes factor", result.log_bayes_factor
    return result.outcome.quantity, float(np.median(result.outcome.observed, axis=0).max())


def positions_of(result: Result) -> Array | None:
    """Return the unit vectors of the pulsars, if the result keeps them."""
    result = main_part(result)
    if isinstance(result, SearchResult):
        return result.fit.pairs.positions
    if (noise := getattr(result, "noise", None)) is not None:
        return noise.data.positions
    return getattr(result, "positions", result.details.get("positions"))


def described_map(result: Result) -> str | None:
    """Return the name of the first HEALPix map that a user's statistic described."""
    return next((name for name, value in result._described.items() if is_map(value)), None)


def peak_of(result: Result) -> Place:
    """Return the brightest direction of a fit, or the most probable one of a source.

    That of a user's statistic is the ``"peak"`` of its ``describe``, or else that of its first map.
    """
    result = main_part(result)
    if isinstance(result, SearchResult):
        return stated_peak(result.fit)
    stated = np.asarray(getattr(result, "peak", result.details.get("peak")))
    if stated.shape == (2,) and stated.dtype.kind in "iuf":
        return float(stated[0]), float(stated[1])
    name = described_map(result)
    if name is None or not np.isfinite(values := result.details[name]).any():
        return NOWHERE
    return brightest(np.nan_to_num(values, nan=-np.inf))


def power_at(result: Result, place: Place) -> float:
    """Return the power that a result finds at a place.

    `compare` defines it for each statistic. A list of targets has a power only at a target. A
    result without a map may have one power wherever the place is: a given sky's ``amplitude``, or
    the ``"power"`` that a user's statistic describes.
    """
    result = main_part(result)
    if isinstance(result, SearchResult):
        return _value_at(result.fit.skymap(), place)
    if isinstance(result, SourceSearch):
        return _value_at(result.upper_limits(0.5), place)
    if isinstance(result, TargetSearch):
        if math.isnan(place[0]):
            return math.nan
        apart = geometry.separation(result.directions, geometry.unit_vectors(*place))
        there = np.flatnonzero(np.degrees(apart) < _SAME_PLACE)
        if not there.size:
            return math.nan
        return float(result.upper_limits(0.5)[result.best if result.best in there else there[0]])
    if (name := described_map(result)) is not None:
        return _value_at(result.details[name], place)
    power: Any = getattr(result, "amplitude", result.details.get("power"))
    return float(power) if isinstance(power, Real) else math.nan


def _value_at(values: Array, place: Place) -> float:
    nside = geometry.nside_of(values.size)
    if nside is None or math.isnan(place[0]):
        return math.nan
    return float(values[geometry.pixel_of(geometry.unit_vectors(*place), nside)])


def degrees_between(one: Place, other: Place) -> float:
    """Return the angle between two places, or NaN if either is missing."""
    if math.isnan(one[0] + other[0]):
        return math.nan
    a, b = geometry.unit_vectors(*one), geometry.unit_vectors(*other)
    return math.degrees(geometry.separation(a, b))


def peak_figures(result: Result, reference: Place) -> dict[str, float]:
    """Return a result's peak, its distance from a reference, and the power at that reference."""
    peak = peak_of(result)
    return {
        "peak_ra_deg": peak[0],
        "peak_dec_deg": peak[1],
        "peak_shift_deg": degrees_between(peak, reference),
        "power_at_peak": power_at(result, reference),
    }
