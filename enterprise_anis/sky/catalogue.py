"""Tables of objects on the sky, from a file or from memory: their directions and other columns."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any, SupportsIndex

import numpy as np

from ..core.errors import InputError, listing, warn
from ..core.records import Array
from ..core.units import has_unit
from ..storage import Table, formats
from ..storage.delimited import NoHeaderError, TextTable, read_table
from ..storage.headers import Columns, Heading, heading, plain
from ..storage.text import is_number
from .angles import equatorial_degrees, is_sky_coord, plain_text, sexagesimal_degrees
from .frames import to_equatorial
from .geometry import unit_vectors

_EPOCHS, _FORMS = ("", "j2000", "2000", "j", "icrs"), ("", "deg", "hms", "hhmmss", "dms", "ddmmss")


def _spellings(*stems: str) -> list[str]:
    return [stem + epoch + form for stem in stems for epoch in _EPOCHS for form in _FORMS]


#: The columns of longitude and latitude in each frame, with their other spellings.
_COORDINATES: dict[str, Columns] = {
    "equatorial": {
        "ra": _spellings("ra", "right ascension"),
        "dec": _spellings("dec", "de", "decl", "declination"),
    },
    "galactic": {
        "l": ["glon", "gal_l", "gal_lon", "galactic longitude", "lii"],
        "b": ["glat", "gal_b", "gal_lat", "galactic latitude", "bii"],
    },
}
#: Some catalogues have the minutes and seconds of an angle in columns of their own.
_MINUTES: dict[str, Columns] = {
    "equatorial": {
        "minutes of ra": ["ram", "ramin"],
        "minutes of dec": ["decm", "decmin", "dem", "demin"],
    },
    "galactic": {},
}
_NAMES_A_UNIT = re.compile(r"deg|°|rad|arc|mas|[\s_(\[/](h|hr|hours?|hourangle)\b", re.I)
_NO_VALUE = "", "-", "--", "---", "–", "—", "?", "nan", "na", "n/a", "none", "null", "unknown"


@dataclass(frozen=True)
class Catalogue:
    """The rows of a table of objects."""

    #: The cells of the columns that were asked for and found.
    table: TextTable
    #: Equatorial unit vectors, shape (n_rows, 3).
    directions: Array
    #: What was warned of.
    notes: tuple[str, ...]

    def optional_numbers(self, column: str, low: float, high: float, advice: str) -> Array:
        """Return a column within bounds, with NaN where it or a cell of it is missing."""
        if column not in self.table.cells:
            return np.full(len(self.directions), np.nan)
        cells = ["" if cell.lower() in _NO_VALUE else cell for cell in self.table.cells[column]]
        table = replace(self.table, cells={**self.table.cells, column: cells})
        return table.numbers(column, low, high, advice, empty=np.nan)


def read_catalogue(
    source: Any, others: Columns, units: Mapping[str, str], *, what: str
) -> Catalogue:
    """Read the directions in a table, and those of some other columns that it has.

    Parameters
    ----------
    source
        The path of a text or FITS table; or columns in memory, as a dictionary, a `Table`, an
        astropy table, a pandas frame or a structured array. It has ``ra`` and ``dec``, or
        Galactic ``l`` and ``b``, or a ``SkyCoord`` column.
    others
        The other columns, each with its further spellings.
    units
        Our unit of those among them whose header may name another.
    what
        What messages call a table in memory.
    """
    is_file = isinstance(source, str | os.PathLike)
    if is_file and formats.format_of(source) == formats.FITS:
        source, what = _fits_table(source), str(source)
    errors = []
    for frame, coordinates in _COORDINATES.items():
        optional = {**_MINUTES[frame], **others}
        columns = {**coordinates, **optional}
        all_units = dict.fromkeys(coordinates, "deg") | {**units}
        try:
            if isinstance(source, str | os.PathLike):
                table = _from_file(source, columns, all_units, optional)
            else:
                table = _from_memory(source, columns, all_units, optional, what)
        except NoHeaderError as error:
            errors.append(error)
            continue
        if split := [table.headings[name].label for name in _MINUTES[frame] if name in table.cells]:
            raise InputError(
                f"{table.path} has the minutes of an angle in a column of their own "
                f"({listing(split)}); give each angle in one column, as 12:30:49.4 or in degrees"
            )
        longitude, latitude = coordinates
        directions = unit_vectors(_degrees(table, longitude, 360), _degrees(table, latitude, 90))
        doubts = _doubts_of_unit(table, longitude, latitude)
        if doubts and is_file:
            raise InputError(doubts[0])
        notes = table.notes + tuple(map(warn, doubts))
        return Catalogue(table, directions @ to_equatorial(frame).T, notes)
    raise InputError(f"{errors[0]}; Galactic l and b would do too")


def names_coordinates(labels: Iterable[Any]) -> bool:
    """Tell whether some labels include those of a frame's longitude and latitude."""
    for columns in _COORDINATES.values():
        found = (heading(str(label), columns, dict.fromkeys(columns, "deg")) for label in labels)
        if {one.name for one in found if one} == columns.keys():
            return True
    return False


def _fits_table(path: Any) -> Any:
    from astropy.table import Table as AstropyTable

    try:
        return AstropyTable.read(Path(path).expanduser(), format="fits", character_as_bytes=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path} is not a FITS table ({error})") from error


def _from_file(path: Any, columns: Columns, units: Mapping[str, str], others: Columns) -> TextTable:
    """Read a text table, without the rows of units and dashes that VizieR puts under its header."""
    try:
        table = read_table(path, columns, units=units, optional=others)
    except InputError as error:
        if "two columns hold" in str(error):
            raise InputError(f"{error}; remove or rename all but one of each") from None
        counts = re.search(r"(\d+) cells under a header of (\d+)$", str(error))
        if counts and int(counts[1]) > int(counts[2]):
            raise InputError(
                f"{error}; if spaces separate the columns, put quotes around names and angles "
                "that have spaces, or separate the columns by commas or tabs"
            ) from None
        raise
    longitude, latitude = list(columns)[:2]
    headings, is_data = dict(table.headings), [True] * len(table.lines)
    for row in range(min(2, len(is_data) - 1)):
        angles = table.cells[longitude][row], table.cells[latitude][row]
        if all(re.fullmatch(r":?[-=]{2,}:?", cell) for cell in angles):
            is_data[row] = False
        elif row == 0 and all(re.fullmatch(r"\W*(deg\w*|rad|h|hours?|[hd]\W?m\W?s)\W*", cell)
                              for cell in angles):  # fmt: skip
            is_data[row] = False
            for name in headings.keys() & units.keys():
                unit = table.cells[name][row].strip("()[]")
                if unit and plain(unit) not in ("hms", "dms"):
                    label = headings[name].label
                    headings[name] = heading(label, columns, units, unit) or headings[name]
                    headings[name].require_known_unit(table.where(row))
    cells = {name: list(compress(column, is_data)) for name, column in table.cells.items()}
    return replace(
        table, lines=list(compress(table.lines, is_data)), cells=cells, headings=headings
    )


class _TableInMemory(TextTable):
    """Columns of a script, read by the same rules as those of a file."""

    def where(self, row: SupportsIndex) -> str:
        return f"{self.path}, row {self.lines[row]}"


def _from_memory(
    source: Any, columns: Columns, units: Mapping[str, str], others: Columns, what: str
) -> TextTable:
    given, cells, headings, unused = _named_columns(source, what), {}, {}, []
    for label, values in given.items():
        found = heading(label, columns, units, str(values.unit) if has_unit(values) else None)
        # VizieR adds columns such as _RAJ2000 beside a catalogue's own RAJ2000.
        if found is None or (label.startswith("_") and label[1:] in given):
            unused.append(label)
            continue
        if found.name in cells:
            raise InputError(f"{what}: two columns hold {found.name}")
        found.require_known_unit(what)
        cells[found.name], headings[found.name] = _as_cells(values, found, units, what), found
    if missing := [name for name in columns if name not in cells and name not in others]:
        raise NoHeaderError(
            f"{what} lacks the columns {listing(missing)}, and has {listing(given)}"
        )
    sizes = {name: len(column) for name, column in cells.items()}
    if len(set(sizes.values())) > 1:
        counts = listing(f"{size} of {name}" for name, size in sizes.items())
        raise InputError(f"the columns of {what} must have one length, but there are {counts}")
    if not (n_rows := max(sizes.values())):
        raise InputError(f"{what} has no rows")
    notes = (warn(f"{what}: these columns are not used: {listing(unused, 12)}"),) if unused else ()
    return _TableInMemory(what, list(range(n_rows)), cells, headings, notes)


def _named_columns(source: Any, what: str) -> dict[str, Any]:
    """Return the columns of any table in memory, with a ``SkyCoord`` split into ra and dec."""
    if is_sky_coord(source):
        source = {"position": source}
    elif isinstance(source, Table):
        source = source.columns
    labels = source.keys() if hasattr(source, "keys") else None
    if isinstance(source, np.ndarray):
        labels = source.dtype.names
    if labels is None:
        raise InputError(
            f"{what} must be the path of a table, or named columns such as "
            f"{{'ra': ..., 'dec': ...}}, and not a {type(source).__name__}"
        )
    columns = {}
    for label in labels:
        if is_sky_coord(source[label]):
            columns["ra_deg"], columns["dec_deg"] = equatorial_degrees(source[label])
        else:
            columns[str(label)] = source[label]
    return columns


def _as_cells(values: Any, found: Heading, units: Mapping[str, str], what: str) -> list[str]:
    """Return a column as the text that a file would hold; a missing entry is empty."""
    if not isinstance(values, list | tuple):
        values = values.value if has_unit(values) else values
        values = np.ma.atleast_1d(np.ma.asarray(values)).tolist()
    cells = []
    for value in values:
        if isinstance(value, list | tuple):
            raise InputError(f"{what}: the column {found.label} must have one entry in each row")
        if has_unit(value):  # an entry with a unit of its own
            unit = units.get(found.name, "")
            converted = heading(found.name, {found.name: []}, {found.name: unit}, str(value.unit))
            assert converted is not None
            converted.require_known_unit(what)
            value = float(converted.converted(value.value))
            value = f"{value:.12f}deg" if unit == "deg" else value / (found.factor or 1)
        value = value.decode() if isinstance(value, bytes) else value
        cells.append("" if value is None else str(value).strip())
    return cells


def _names_its_unit(table: TextTable, column: str) -> bool:
    return bool(_NAMES_A_UNIT.search(table.headings[column].label))


def _degrees(table: TextTable, column: str, most: float) -> Array:
    """Return a column of angles in degrees, each at most `most` in size."""
    cells = table.cells[column]
    hours: bool | None = column == "ra"
    if hours and _names_its_unit(table, column) and round(table.headings[column].factor or 0) != 15:
        hours = None
    marked = {}
    for row, cell in enumerate(cells):
        if cell and (not is_number(cell) or "d" in cell.lower()):  # 12d30 is no Fortran exponent
            angle = sexagesimal_degrees(cell, f"{table.where(row)}, {column}", hours=hours)
            if angle is not None:
                marked[row] = angle
    numbers = ["0" if row in marked else cell for row, cell in enumerate(cells)]
    numbers = [cell if cell[:1].isdigit() else plain_text(cell) for cell in numbers]
    advice = f"it must lie within ±{most} degrees"
    angles = replace(table, cells={**table.cells, column: numbers}).numbers(
        column, -most, most, advice
    )
    angles[list(marked)] = list(marked.values())
    table.require(column, np.abs(angles) <= most, advice)
    return angles


def _doubts_of_unit(table: TextTable, longitude: str, latitude: str) -> list[str]:
    """Name the bare numbers that no header gives a unit, if they could be hours or radians."""

    def largest_bare(column: str) -> float | None:
        cells = (plain_text(cell).replace(",", ".") for cell in table.cells[column])
        sizes = [abs(float(cell)) for cell in cells if is_number(cell) and "d" not in cell.lower()]
        return None if _names_its_unit(table, column) else max(sizes, default=None)

    label, around = table.headings[longitude].label, largest_bare(longitude)
    if around is not None and 0 < around <= (24 if longitude == "ra" else 2 * np.pi):
        units = ["h"] * (longitude == "ra") + ["rad"] * bool(around <= 2 * np.pi)
        words = " or ".join({"h": "hours", "rad": "radians"}[unit] for unit in units)
        headers = " or ".join(f"'{longitude} ({unit})'" for unit in ["deg", *units])
        return [
            f"{table.path}: no number under {label} is above {around:g}, so they could be {words} "
            f"as well as degrees, which is the default; head the column {headers}"
        ]
    in_radians = round(table.headings[longitude].factor or 0) == round(np.degrees(1))
    if in_radians and (up := largest_bare(latitude)) is not None and up <= np.pi / 2:
        return [
            f"{table.path}: {label} is in radians, but {latitude} names no unit, so it would be "
            f"degrees; head it '{latitude} (rad)' or '{latitude} (deg)'"
        ]
    return []
