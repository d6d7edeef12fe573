"""Tables in text files, as scripts write them and spreadsheets save them."""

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
    lines: list[int]
    cells: dict[str, list[str]]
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
        """Return columns of pulsars' names, each in the letter case that it most often has."""
        typed = [self.text(column) for column in columns]
        counts = Counter(name for own in typed for name in own)
        usual: dict[str, str] = {}
        for name in sorted(counts, key=lambda name: (-counts[name], name)):
            usual.setdefault(name.casefold(), name)
        return [[usual[name.casefold()] for name in own] for own in typed]

    def distinct_names(self, column: str) -> list[str]:
        """Return a column that names each pulsar once."""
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
        """Return a column of finite numbers within bounds, in our unit.

        `advice` goes into the message for one out of bounds. An empty cell is refused, unless
        `empty` gives its value.
        """
        cells = self.cells[column]
        rows = [row for row, cell in enumerate(cells) if cell or empty is None]
        marks = decimal_marks(cell for own in self.cells.values() for cell in own)
        typed = parse_column(
            [cells[row] for row in rows], lambda i: f"{self.where(rows[i])}, {column}", marks
        )
        values = np.full(len(cells), np.nan if empty is None else float(empty))
        values[rows] = self.headings[column].converted(np.array(typed))
        good = np.isfinite(values) & (values >= low) & (values <= high)
        self.require(column, good | np.isin(range(len(cells)), rows, invert=True), advice)
        return values

    def counts(self, column: str, high: float) -> Array:
        """Return a column of counts. An empty cell is 0, and one such as 37.5 is rounded."""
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
        """Refuse the first cell of a column that is not `good`."""
        if not good.all():
            row = np.argmin(good)
            cell, advice = self.cells[column][row] or "empty", advice and f"; {advice}"
            raise InputError(f"{self.where(row)}: {column} cannot be {cell}{advice}")

    def doubt(self, column: str, odd: Array, reason: str) -> tuple[str, ...]:
        """Warn of the `odd` cells of a column, which are used all the same."""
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
    units
        Our unit of each column whose header may name another, or a logarithm.
    optional
        Columns that may be missing.
    remarks
        Columns that are known to be of no use. Any other that is not read is warned of.
    """
    text = read_text(path)
    lines = text.split("\n")
    start, delimiter, labels, header = _find_header(path, text, columns, units or {}, optional)
    places = {own.name: place for place, own in enumerate(header) if own}
    numbers, rows = [], []
    for number, line in enumerate(lines[start:], start=start + 1):
        line = re.sub(r"\s+#.*", "", line) if delimiter == " " else line
        cells = split(line, delimiter)
        if not cells or is_comment(cells[0]) or [*map(plain, cells)] == [*map(plain, labels)]:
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

    by_place = [list(own) for own in zip(*rows, strict=True)]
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
    headings = {own.name: own for own in header if own}
    return TextTable(path, numbers, {k: by_place[i] for k, i in places.items()}, headings, notes)


def _ends_in_totals(columns: list[list[str]]) -> bool:
    """Tell whether, in every column of numbers, the last is the sum of the rest."""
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
    unused = []
    for place, (label, own, cells) in enumerate(zip(labels, header, by_place, strict=True)):
        counts_rows = not label and place == 0 and all(map(str.isdigit, cells))  # pandas' index
        if own is None and label not in remarks and (label or any(cells)) and not counts_rows:
            unused.append(label or f"number {place + 1}, which has no name")
    return (warn(f"{path}: these columns are not used: {listing(unused, 12)}"),) if unused else ()


def _find_header(
    path: PathLike, text: str, columns: Columns, units: Mapping[str, str], optional: Collection[str]
) -> tuple[int, str, list[str], list[Heading | None]]:
    """Return the header's line number, the delimiter, its cells, and what each of them heads."""
    needed = [name for name in columns if name not in optional]
    lines = text.split("\n", 200)[:200]
    stated = units_in_comments(lines)
    closest, closest_line, closest_labels = needed, 0, []
    for number, line in enumerate(lines, start=1):
        for delimiter in DELIMITERS:
            labels = split(re.sub(r"^\s*#+ *", "", line), delimiter)
            where = f"{path}, line {number}"
            header = [heading(own, columns, units, stated.get(own)) for own in labels]
            # Beside a column of our very name, one in another unit or spelling is an unused one.
            exact = {own.name for own in header if own and plain(own.label) == plain(own.name)}
            for place, own in enumerate(header):
                if own and own.name in exact & units.keys() and plain(own.label) != plain(own.name):
                    header[place] = None
            found = [own.name for own in header if own]
            missing = [name for name in needed if name not in found]
            if not missing:
                if twice := [name for name in columns if found.count(name) > 1]:
                    raise InputError(f"{where}: two columns hold {listing(twice)}")
                for own in filter(None, header):
                    own.require_known_unit(where)
                return number, delimiter, labels, header
            if len(missing) < len(closest):
                closest, closest_line = missing, number
                closest_labels = [a for a, own in zip(labels, header, strict=True) if a and not own]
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
