"""Continuing an array's observations into the future.

Every draw is made in the order of time, from a stream that does not know the last date. A longer
extension therefore begins with the very TOAs of a shorter one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.checks import LIMITS, number, require_memory
from ..core.errors import InputError, LimitError, listing, warn
from ..core.seeds import Stream, generator
from ..pairs.spectra import YEAR_DAYS
from ..sky.geometry import random_directions
from .observations import Observations, name_from_position

#: A pulsar that was not observed in this many last years of the data is not continued.
RETIRED_AFTER_YEARS = 2


def present_date(pulsars: Sequence[Observations]) -> float:
    """Return the MJD at which the array's data end.

    Pulsars whose spans overlap form a group. The array is the group with the most years of data,
    and any pulsar that begins after its last TOA is only planned.
    """
    first, last = np.array(sorted((pulsar.mjd[0], pulsar.mjd[-1]) for pulsar in pulsars)).T
    groups = np.cumsum(np.r_[False, first[1:] > np.maximum.accumulate(last)[:-1]])
    return float(last[groups == np.bincount(groups, last - first).argmax()].max())


def checked_rate(new_per_year: float) -> float:
    """Return the number of pulsars that join each year."""
    new_per_year = number(new_per_year, "new_per_year (--new-per-year)", unit="1/yr")
    if new_per_year < 0:
        raise InputError(f"new_per_year (--new-per-year) cannot be negative: {new_per_year}")
    return new_per_year


def extend(
    pulsars: Sequence[Observations], end: float, new_per_year: float, seed: int
) -> tuple[Observations, ...]:
    """Return the pulsars with their TOAs up to the MJD `end`, and then those that join."""
    present = present_date(pulsars)
    active = [p for p in pulsars if p.mjd[-1] >= present - RETIRED_AFTER_YEARS * YEAR_DAYS]
    years = (end - present) / YEAR_DAYS
    _refuse_too_large(len(pulsars), active, years, new_per_year)
    if retired := [p.name for p in pulsars if p not in active]:
        warn(
            f"not continued, as they have no TOA in the last {RETIRED_AFTER_YEARS} years of the "
            f"data: {listing(retired)}"
        )
    if planned := [p.name for p in pulsars if p.mjd[0] > present]:
        warn(
            f"the array is continued from MJD {present:.0f}, before these join: {listing(planned)}"
        )

    extended, names = [], {pulsar.name for pulsar in pulsars}
    for i, pulsar in enumerate(pulsars):
        rows, mjd = np.arange(pulsar.mjd.size), pulsar.mjd
        if pulsar.name not in retired:
            rng = generator(seed, Stream.FUTURE_SESSIONS, i)
            repeated, dates = pulsar.future(None, end, rng, after=present)
            rows, mjd = np.r_[rows, repeated], np.r_[mjd, dates]
        longer = pulsar.take(rows[mjd <= end], mjd[mjd <= end])
        if pulsar.name not in planned or longer.is_usable():
            extended.append(longer)
    for i in range(math.ceil(new_per_year * years)):
        rng = generator(seed, Stream.NEW_PULSARS, i)
        model = active[rng.integers(len(active))]
        position = random_directions(1, rng)[0]
        names.add(name := name_from_position(position, names))
        new = model.take(*model.future(present + i / new_per_year * YEAR_DAYS, end, rng))
        if new.is_usable():
            extended.append(replace(new, name=name, position=position, par=None))
    return tuple(extended)


def _refuse_too_large(
    n_pulsars: int, active: Sequence[Observations], years: float, new_per_year: float
) -> None:
    """Refuse an extension past the limit on pulsars or the free memory, before making it."""
    n_new = new_per_year * years
    if n_pulsars + n_new > LIMITS["pulsars"]:
        raise LimitError(
            f"new_per_year (--new-per-year) of {new_per_year:g} for {years:.1f} years gives "
            f"{n_pulsars + n_new:,.0f} pulsars, past the limit of {LIMITS['pulsars']:,}"
        )
    bytes_a_year = 0.0
    for pulsar in active:
        columns = pulsar.mjd, pulsar.errors, pulsar.freqs, pulsar.backends, *pulsar.flags().values()
        last_year = np.mean(pulsar.mjd > pulsar.mjd[-1] - YEAR_DAYS)
        bytes_a_year += last_year * sum(column.nbytes for column in columns)
    growth = 1 + n_new / 2 / len(active)  # a new pulsar is there for half of the time, on average
    require_memory(bytes_a_year * years * growth / 8, f"an extension by {years:.0f} years")
