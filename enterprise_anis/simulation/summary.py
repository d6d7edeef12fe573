"""A pulsar's schedule in a few figures, and a schedule back from them.

Each of three eras has a number of sessions and the one error that gives them their total weight:
before the wide-band backends, since then, and the last year, which an extension continues.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.checks import require_memory, whole_number
from ..core.errors import InputError
from ..core.records import Array
from ..pairs.spectra import YEAR_DAYS
from ..sky.geometry import ra_dec
from ..sky.typed import position_notes, read_directions
from ..storage import PathLike
from ..storage.delimited import TextTable, read_table
from .dates import MJDS
from .observations import Observations

#: March 2012, by when NANOGrav's wide-band backends GUPPI and PUPPI had taken over.
_UPGRADE_MJD = 56000
_ERAS = ("early", "late", "last_year")
_WHEN = (
    f"before MJD {_UPGRADE_MJD} and the last year",
    f"between MJD {_UPGRADE_MJD} and the last year",
    "in the last year",
)
_NUMBERS = (
    "ra_deg", "dec_deg", "first_mjd", "last_mjd",
    *(f"{era}_{figure}" for era in _ERAS for figure in ("sessions", "error_us")),
    "red_log10_A", "red_gamma",
)  # fmt: skip
#: The red noise of a pulsar that has none: the floor of enterprise_extensions' prior.
NO_RED_NOISE = {"log10_A": -20.0, "gamma": 0.0}


def _edges(first: float, last: float) -> list[float]:
    last_year = max(first, last - YEAR_DAYS)
    return [first, min(max(first, _UPGRADE_MJD), last_year), last_year, last]


def row(pulsar: Observations) -> dict[str, Any]:
    """Return a pulsar's row of the table: its place, dates, eras and red noise."""
    averaged = pulsar.averaged()
    first, last = pulsar.mjd[[0, -1]]
    sessions = averaged.sessions()
    dates = averaged.mjd[np.unique(sessions, return_index=True)[1]]
    weights = np.bincount(sessions, averaged.errors**-2)
    eras = np.searchsorted(_edges(first, last)[1:3], dates, side="right")
    values: list[Any] = [*np.round(ra_dec(pulsar.position), 4), round(first, 1), round(last, 1)]
    for era in range(3):
        in_era = weights[eras == era]
        error_us = 1e6 * in_era.mean() ** -0.5 if in_era.size else 0.0
        values += [in_era.size, float(f"{error_us:.4g}")]
    red = pulsar.noise.processes.get("red_noise", NO_RED_NOISE)
    values += [round(red["log10_A"], 3), round(red["gamma"], 3)]
    return {"name": pulsar.name, **dict(zip(_NUMBERS, values, strict=True))}


def read(path: PathLike) -> tuple[Observations, ...]:
    """Return evenly spaced observations for each row of a table of such figures."""
    table = read_table(path, dict.fromkeys(("name", *_NUMBERS), ()), remarks=["epochs_from"])
    names = table.distinct_names("name")
    whole_number(len(names), f"the number of pulsars in {path}", 1, "pulsars")
    positions = read_directions(table, "ra_deg", "dec_deg")
    first, last = (table.numbers(name, *MJDS, "it must be an MJD") for name in _NUMBERS[2:4])
    table.require("last_mjd", last > first, "that is not after first_mjd")
    counts = np.column_stack([table.counts(f"{era}_sessions", 1e6) for era in _ERAS]).astype(int)
    require_memory(5 * counts.sum(), f"{path}, with {counts.sum():,} sessions,")
    _check_eras(table, first, last, counts)
    errors = np.column_stack([_errors(table, era, counts[:, k]) for k, era in enumerate(_ERAS)])
    reds = _red_noise(table)
    position_notes(path, names, positions)
    pulsars = []
    for i, name in enumerate(names):
        if counts[i].sum() < 2:
            raise InputError(f"{table.where(i)}: {name} needs at least two sessions")
        edges = _edges(first[i], last[i])
        mjd = np.concatenate(
            [np.linspace(edges[k], edges[k + 1], counts[i, k], endpoint=k == 2) for k in range(3)]
        )
        toa_errors = np.repeat(errors[i] * 1e-6, counts[i])
        pulsars.append(Observations.regular(name, positions[i], mjd, toa_errors, reds[i]))
    return tuple(pulsars)


def _check_eras(table: TextTable, first: Array, last: Array, counts: Array) -> None:
    """Refuse sessions in an era that the dates leave no time for, and warn of dates not reached."""
    last_year = last - YEAR_DAYS
    days = (
        np.minimum(_UPGRADE_MJD, last_year) - first,
        last_year - np.maximum(first, _UPGRADE_MJD),
        last - np.maximum(first, last_year),
    )
    unreached = np.ones(len(first), dtype=bool)  # no era so far holds first_mjd
    for era, when, span, n in zip(_ERAS, _WHEN, days, counts.T, strict=True):
        column = f"{era}_sessions"
        room = 1 + 24 * (span + 0.1)  # one an hour, with dates that are rounded to a tenth of a day
        advice = f"first_mjd and last_mjd leave no time for so many {when}"
        is_empty = np.abs(span) <= 1  # as for a pulsar timed for 365 days, or from MJD 56000 on
        table.require(column, (n == 0) | (n <= room) | is_empty, advice)
        table.doubt(column, (n > np.maximum(room, 0)), f"{advice}, so they all fall on one day")
        holds_first = unreached & (span > 1)
        table.doubt(column, holds_first & (n == 0), "the TOAs then begin later than first_mjd")
        unreached &= ~holds_first & (n == 0)
    table.doubt("last_year_sessions", counts[:, 2] == 0, "the TOAs then end before last_mjd")


def _errors(table: TextTable, era: str, counts: Array) -> Array:
    """Return an era's errors in µs. Where it has no sessions, any placeholder will do."""
    column, used = f"{era}_error_us", counts > 0
    errors = table.numbers(column, empty=0)
    advice = "an era with sessions needs their error, in microseconds"
    table.require(column, ~used | ((errors > 0) & (errors <= 1e6)), advice)
    odd = (errors < 1e-3) | (errors > 500) | np.isin(errors, [99, 99.9, 99.99])
    table.doubt(column, used & odd, "it is taken in microseconds, but looks like no TOA error")
    return errors


def _red_noise(table: TextTable) -> list[dict[str, float]]:
    """Return each pulsar's red noise; two empty cells stand for none."""
    none = NO_RED_NOISE
    advice = f"it is the logarithm of a strain; for no red noise, write {none['log10_A']:g}"
    levels = table.numbers("red_log10_A", -99, -9, advice, empty=none["log10_A"])
    slopes = table.numbers("red_gamma", 0, 20, "it must lie from 0 to 20", empty=none["gamma"])
    has_level, has_slope = (np.array(table.cells[name]) != "" for name in _NUMBERS[-2:])
    table.require("red_gamma", has_slope | (levels <= none["log10_A"]), "red_log10_A is given")
    table.require("red_log10_A", has_level | (slopes == none["gamma"]), "red_gamma is given")
    return [
        {"log10_A": a, "gamma": g} for a, g in zip(levels.tolist(), slopes.tolist(), strict=True)
    ]
