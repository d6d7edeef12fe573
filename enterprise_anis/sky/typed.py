"""Pulsars' coordinates in a table, and warnings where they contradict their names or units."""

from __future__ import annotations

import re
from collections.abc import Sequence

import erfa
import numpy as np

from ..core.errors import listing, warn
from ..core.records import Array
from ..storage import PathLike
from ..storage.delimited import TextTable
from .geometry import all_pairs, in_words, ra_dec, separation, unit_vectors

_NAME = re.compile(r"[BJ]([01]\d|2[0-3])([0-5]\d)([+-])([0-8]\d)([0-5]\d)?(?!\d)", re.I)
_NAME_TOLERANCE = np.radians(3)  # a B name drops the minutes of declination, and has precessed
_SAME_PLACE = np.radians(1 / 3600)
#: The precession from J2000 to B1950.
TO_1950 = erfa.pmat76(*erfa.epb2jd(1950.0))


def read_coordinates(table: TextTable, ra: str, dec: str) -> tuple[Array, Array]:
    """Return two columns of equatorial coordinates, in degrees."""
    return table.numbers(ra, -360, 360), table.numbers(dec, -90, 90)


def read_directions(table: TextTable, ra: str, dec: str) -> Array:
    """Return the unit vectors of two columns in degrees."""
    return unit_vectors(*read_coordinates(table, ra, dec))


def unit_notes(path: PathLike, ra: Array, dec: Array) -> tuple[str, ...]:
    """Warn if several distinct directions all lie where radians or hours would put them."""
    distinct = np.unique(ra).size
    if distinct >= 2 and np.abs(ra).max() <= 2 * np.pi and np.abs(dec).max() <= np.pi / 2:
        return (warn(f"{path}: the coordinates are read in degrees, but look like radians"),)
    if distinct >= 3 and ra.min() >= 0 and ra.max() <= 24:
        return (warn(f"{path}: the right ascensions are read in degrees, but look like hours"),)
    return ()


def position_notes(path: PathLike, names: Sequence[str], positions: Array) -> tuple[str, ...]:
    """Warn of pulsars that are not where their names say, and of two names at one place."""
    ra, dec = ra_dec(positions)
    notes, astray = unit_notes(path, ra, dec), []
    for a, name in enumerate(names):
        if found := _NAME.match(name):
            hours, minutes, sign, degrees, arcminutes = found.groups("0")
            named = unit_vectors(
                15 * int(hours) + int(minutes) / 4,
                int(f"{sign}1") * (int(degrees) + int(arcminutes) / 60),
            )
            if separation(named, positions[a]) > _NAME_TOLERANCE:
                astray.append(f"{name} ({in_words(ra[a], dec[a])})")
    if astray:
        text = f"{path}: these pulsars are far from where their names put them"
        notes += (warn(f"{text}: {listing(astray, 3)}"),)
    return notes + twin_notes(names, positions, f"{path}: ")


def twin_notes(names: Sequence[str], positions: Array, source: str = "") -> tuple[str, ...]:
    """Warn of two names at one place, also if one has a B and holds its B1950 position."""
    is_old = np.array([str(name).startswith("B") for name in names], dtype=bool)
    today = np.where(is_old[:, None], positions @ TO_1950, positions)
    index = all_pairs(len(names))
    same = separation(*positions[index.T]) < _SAME_PLACE
    same |= (is_old[index].sum(axis=1) == 1) & (separation(*today[index.T]) < 60 * _SAME_PLACE)
    if not same.any():
        return ()
    twins = listing((f"{names[a]} and {names[b]}" for a, b in index[same]), 3)
    text = f"{source}these are taken as distinct pulsars, but have one position: {twins}"
    return (warn(f"{text}; one pulsar that is counted twice raises the S/N"),)
