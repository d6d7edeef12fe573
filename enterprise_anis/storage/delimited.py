"""Tables in text files, as scripts write them and spreadsheets save them."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import SupportsIndex

import numpy as np

from ..core.errors import InputError, listing, warn
from ..core.records import Array
from .cells import DELIMITERS, all_cells, decimal_marks, looks_cut, parse_column, split
from .formats import JSON, WEB_PAGE, format_of
from .headers import Columns, Heading, heading, plain, units_in_comments
from .output import PathLike
from .table import unguard
from .text import is_comment, is_number, parse_number, read_text


@dataclass(frozen=True)
class TextTable:
    """The wanted columns of a file, with the line that each row came from."""

    path: PathLike
    #: The line number of each row, counted from 1.
    lines: list[int]
    #: The text of each column, under the name that `read_table` was asked for.
    cells: dict[str, list[str]]
    #: How the file heads each column, and so its unit.
    headings: dict[str, Heading]
    #: What was warned of: unused columns, and a last line that looks cut short.
    notes: tuple[str, ...] = ()

    def where(self, row: SupportsIndex) -> str:
        """Return the file and line of a row, for a message."""
        return f"{self.path}, line {self.lines[row]}"

    def text(self, column: str) -> list[str]:
        """Return a column of labels, none of them empty."""
        for row, cell in enumerate(self.cells[column]):
            if not cell or cell.startswith("#"):
                raise InputError(f"{self.where(row)}: {column} is {cell or 'empty'}")
        return [unguard(cell) for cell in self.cells[column]]

    def names(self, *columns: str) -> list[list[str]]:
        """Return columns of pulsars' names; those that differ only in case get the commonest."""
        typed = [self.text(column) for column in columns]
        counts = Counter(name for names in typed for name in names)
        usual: dict[str, str] = {}
        for name in sorted(counts, key=lambda name: (-counts[name], name)):
            usual.setdefault(name.casefold(), name)
        return [[usual[name.casefold()] for name in names] for names in typed]

    def distinct_names(self, column: str) -> list[str]:
        """Return a column of pulsars' names, refusing a name that comes twice."""
        (names,) = self.names(column)
        first: dict[str, int] = {}
        for row, name in enumerate(names):
            if first.setdefault(name, row) != row:
                raise InputError(
                    f"{self.where(row)}: {self.cells[column][row]} is given twice "
                    f"(first on line {self.lines[first[name]]})"
                )
        return names

    def numbers(
        self,
        column: str,
        low: float = -np.inf,
        high: float = np.inf,
        advice: str = "",
        *,
        empty: float | None = None,
    ) -> Array:
        """Return a column as finite numbers, in the unit that `read_table` was asked for.

        Parameters
        ----------
        column
            The column's name.
        low, high
            The lowest and highest value that is allowed.
        advice
            Added to the error message for a value outside those.
        empty
            The value of an empty cell. By default such a cell is an error.
        """
        cells = self.cells[column]
        rows = [row for row, cell in enumerate(cells) if cell or empty is None]
        marks = decimal_marks(cell for texts in self.cells.values() for cell in texts)
        typed = parse_column(
            [cells[row] for row in rows], lambda i: f"{self.where(rows[i])}, {column}", marks
        )
        values = np.full(len(cells), np.nan if empty is None else float(empty))
        values[rows] = self.headings[column].converted(np.array(typed))
        good = np.isfinite(values) & (values >= low) & (values <= high)
        self.require(column, good | np.isin(range(len(cells)), rows, invert=True), advice)
        return values

    def counts(self, column: str, high: float) -> Array:
        """Return a column of counts up to `high`.

        An empty cell is 0, and one such as 37.5 is rounded with a warning. One such as 1.200, which
        may have a thousands separator, is refused.
        """
        values, cells = self.numbers(column, 0, high, empty=0.0), self.cells[column]
        whole = values % 1 == 0
        grouped = np.array([bool(re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell)) for cell in cells])
        self.require(column, whole | ~grouped, "it must be a whole number, with no separator")
        self.doubt(column, ~whole, "that is rounded")
        if any(cell.isdigit() for cell in cells):
            clear = [not re.fullmatch(r"[1-9]\d{0,2}[.,]000", cell) for cell in cells]
            self.require(column, np.array(clear), "write it with no separator")
        return np.round(values)

    def require(self, column: str, good: Array, advice: str = "") -> None:
        """Raise an `InputError` at the first row of a column where the mask `good` is False."""
        if not good.all():
            row = np.argmin(good)
            message = f"{self.where(row)}: {column} cannot be {self.cells[column][row] or 'empty'}"
            raise InputError(f"{message}; {advice}" if advice else message)

    def doubt(self, column: str, odd: Array, reason: str) -> tuple[str, ...]:
        """Warn of a column's cells where the mask `odd` is True, and return the warning, if any."""
        cells = self.cells[column]
        found = [
            f"{cells[row] or 'empty'} on line {self.lines[row]}" for row in np.flatnonzero(odd)
        ]
        return (warn(f"{self.path}: {column} is {listing(found, 4)}; {reason}"),) if found else ()


class NoHeaderError(InputError):
    """No line of a file names all the wanted columns."""

    #: Whether a line names some of them.
    partly = False


def read_table(
    path: PathLike,
    columns: Columns,
    *,
    units: Mapping[str, str] | None = None,
    optional: Collection[str] = (),
    remarks: Collection[str] = (),
) -> TextTable:
    """Read the named columns, wherever the header stands and whatever separates the cells.

    Parameters
    ----------
    path
        A text file, which may be compressed.
    columns
        The name of each wanted column, and its other spellings.
    units
        The unit in which to return each column whose header may name a unit or a logarithm.
    optional
        The columns that may be missing.
    remarks
        Labels of columns to pass over in silence. Any other unused column gets a warning.

    Returns
    -------
    TextTable
        The cells as text, with methods that convert and check a column.
    """
    text = read_text(path)
    lines = text.split("\n")
    start, delimiter, labels, header = _find_header(path, text, columns, units or {}, optional)
    places = {head.name: place for place, head in enumerate(header) if head}
    numbers, rows = [], []
    for number, line in enumerate(lines[start:], start=start + 1):
        line = re.sub(r"\s+#.*", "", line) if delimiter == " " else line
        cells = split(line, delimiter)
        repeats_header = list(map(plain, cells)) == list(map(plain, labels))
        if not cells or is_comment(cells[0]) or repeats_header:
            continue
        size = len(all_cells(line, delimiter))
        fewest = len(header) if delimiter == " " else max(places.values()) + 1
        if size < fewest or len(cells) > len(header):
            fault = f"{min(size, len(cells))} cells under a header of {len(header)}"
            if size < fewest and number == len(lines):
                fault += "; the file ends inside this line, so it may be cut short"
            elif size < fewest and delimiter != " ":
                fault += f", with none for {listing(filter(None, labels[size:]), 3)}"
            elif delimiter == ",":
                fault += " (decimal commas need another separator, and thousands none)"
            raise InputError(f"{path}, line {number}: {fault}")
        numbers.append(number)
        rows.append(cells + [""] * (len(header) - len(cells)))
    if not rows:
        raise InputError(f"{path} has no rows under its header")

    by_place = [list(column) for column in zip(*rows, strict=True)]
    if _ends_in_totals([by_place[place] for place in places.values()]):
        raise InputError(f"{path}, line {numbers[-1]}: this row holds the sums of those above it")
    notes = _unused_notes(path, labels, header, by_place, remarks)
    *above, last = by_place[-1]
    if numbers[-1] == len(lines) and is_number(last) and looks_cut(last, above):
        notes += (
            warn(
                f"{path}, line {numbers[-1]}: the file may be cut short: it has no line end after "
                f"{last!r}, which is shorter than the other values of {labels[-1]}"
            ),
        )
    headings = {head.name: head for head in header if head}
    return TextTable(path, numbers, {k: by_place[i] for k, i in places.items()}, headings, notes)


def _ends_in_totals(columns: list[list[str]]) -> bool:
    """Tell whether the last row is a spreadsheet's totals: the sum of each column of numbers.

    At least two of the sums must be non-zero, since one may agree by chance.
    """
    totals = 0
    for cells in columns:
        if len(cells) > 2 and all(map(is_number, cells)):
            *parts, total = (parse_number(cell, "") for cell in cells)
            if not math.isclose(sum(parts), total, rel_tol=1e-3):
                return False
            totals += total != 0
    return totals > 1


def _unused_notes(
    path: PathLike,
    labels: list[str],
    header: list[Heading | None],
    by_place: list[list[str]],
    remarks: Collection[str],
) -> tuple[str, ...]:
    """Warn of the columns that are not read, and return the warning, if any."""
    unused = []
    for place, (label, head, cells) in enumerate(zip(labels, header, by_place, strict=True)):
        counts_rows = not label and place == 0 and all(map(str.isdigit, cells))  # pandas' index
        if head is None and label not in remarks and (label or any(cells)) and not counts_rows:
            unused.append(label or f"number {place + 1}, which has no name")
    return (warn(f"{path}: these columns are not used: {listing(unused, 12)}"),) if unused else ()


def _find_header(
    path: PathLike, text: str, columns: Columns, units: Mapping[str, str], optional: Collection[str]
) -> tuple[int, str, list[str], list[Heading | None]]:
    """Find the first of the top 200 lines that names all the needed columns.

    Returns
    -------
    number : int
        Its line number, counted from 1.
    delimiter : str
        What separates its cells.
    labels : list of str
        Its cells.
    header : list
        The `Heading` of each cell, or None for a column that is not wanted.
    """
    needed = [name for name in columns if name not in optional]
    lines = text.split("\n", 200)[:200]
    stated = units_in_comments(lines)
    closest, closest_line, closest_labels = needed, 0, []
    for number, line in enumerate(lines, start=1):
        for delimiter in DELIMITERS:
            labels = split(re.sub(r"^\s*#+ *", "", line), delimiter)
            where = f"{path}, line {number}"
            header = [heading(label, columns, units, stated.get(label)) for label in labels]
            # If a column has exactly the wanted name, another unit or spelling of it goes unused.
            exact = {head.name for head in header if head and plain(head.label) == plain(head.name)}
            for place, head in enumerate(header):
                is_variant = head is not None and plain(head.label) != plain(head.name)
                if head and is_variant and head.name in exact & units.keys():
                    header[place] = None
                # VizieR adds _RAJ2000, in degrees, beside a catalogue's own RAJ2000.
                if labels[place].startswith("_") and labels[place][1:] in labels:
                    header[place] = None
            found = [head.name for head in header if head]
            missing = [name for name in needed if name not in found]
            if not missing:
                if twice := [name for name in columns if found.count(name) > 1]:
                    raise InputError(f"{where}: two columns hold {listing(twice)}")
                for head in filter(None, header):
                    head.require_known_unit(where)
                return number, delimiter, labels, header
            if len(missing) < len(closest):
                closest, closest_line = missing, number
                closest_labels = [
                    a for a, head in zip(labels, header, strict=True) if a and not head
                ]
    if (kind := format_of(path)) in (JSON, WEB_PAGE):
        raise NoHeaderError(f"{path} is {kind}, not a table with the columns {listing(needed, 8)}")
    if not closest_line:
        has = "no header with" if text.strip() else "nothing in it; it needs"
        raise NoHeaderError(f"{path} has {has} the columns {listing(needed, 8)}")
    others = f", and has {listing(closest_labels)} instead" if closest_labels else ""
    error = NoHeaderError(
        f"{path}, line {closest_line}: the header lacks {listing(closest, 8)}{others}"
    )
    error.partly = True
    raise error
