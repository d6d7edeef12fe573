"""Tables in text files, as scripts write them and spreadsheets save them."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import SupportsIndex

import numpy as np

from ..core.errors import InputError, listing
from ..core.records import Array
from .output import PathLike
from .table import unguard
from .text import is_comment, parse_number, read_text

#: Each column's name, and other spellings of it in lower case without punctuation.
Columns = Mapping[str, Sequence[str]]
DELIMITERS = ("\t", ";", ",", "|", " ")


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells without padding, quotes or trailing empty ones."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _plain(label: str) -> str:
    return re.sub(r"[\W_]", "", label.lower())


@dataclass(frozen=True)
class TextTable:
    """The wanted columns of a file, with the line that each row came from."""

    path: PathLike
    lines: list[int]
    cells: dict[str, list[str]]

    def where(self, row: SupportsIndex) -> str:
        """Return the file and line of a row, for a message."""
        return f"{self.path}, line {self.lines[row]}"

    def text(self, column: str) -> list[str]:
        """Return a column of labels, none of them empty."""
        for row, cell in enumerate(self.cells[column]):
            if not cell or cell.startswith("#"):
                raise InputError(f"{self.where(row)}: {column} is {cell or 'empty'}")
        return [unguard(cell) for cell in self.cells[column]]

    def numbers(self, column: str, low: float = -np.inf, high: float = np.inf) -> Array:
        """Return a column of finite numbers within bounds."""
        cells = self.cells[column]
        commas = [row for row, cell in enumerate(cells) if "," in cell]
        if commas and any("." in cell for cell in cells):
            raise InputError(
                f"{self.where(commas[0])}: {column} is {cells[commas[0]]!r}, but other rows have "
                "decimal points; use one decimal mark, and no thousands separator"
            )
        values = np.array(
            [parse_number(c, f"{self.where(i)}, {column}") for i, c in enumerate(cells)]
        )
        good = np.isfinite(values) & (values >= low) & (values <= high)
        if not good.all():
            row = np.argmin(good)
            raise InputError(f"{self.where(row)}: {column} cannot be {cells[row]}")
        return values


class NoHeaderError(InputError):
    """No line of a file names all the wanted columns."""


def read_table(path: PathLike, columns: Columns) -> TextTable:
    """Read the named columns, wherever the header stands and whatever separates the cells."""
    lines = read_text(path).split("\n")
    start, delimiter, header = _find_header(path, lines, columns)
    places = {name: header.index(name) for name in columns}
    labels = [*map(_plain, split(lines[start - 1].lstrip("# "), delimiter))]  # it may come again
    numbers, rows = [], []
    for number, line in enumerate(lines[start:], start=start + 1):
        cells = split(re.sub(r"\s+#.*", "", line) if delimiter == " " else line, delimiter)
        if not cells or is_comment(cells[0]) or [*map(_plain, cells)] == labels:
            continue
        fewest = len(header) if delimiter == " " else max(places.values()) + 1
        if not fewest <= len(cells) <= len(header):
            fault = f"{len(cells)} cells under a header of {len(header)}"
            if delimiter == "," and len(cells) > fewest:
                fault += " (decimal commas need another separator)"
            raise InputError(f"{path}, line {number}: {fault}")
        numbers.append(number)
        rows.append(cells)
    if not rows:
        raise InputError(f"{path} has no rows under its header")
    return TextTable(path, numbers, {name: [row[i] for row in rows] for name, i in places.items()})


def _find_header(path: PathLike, lines: list[str], columns: Columns) -> tuple[int, str, list[str]]:
    """Return the header's line number, the delimiter, and the cells under their proper names."""
    known = {_plain(label): name for name, others in columns.items() for label in (name, *others)}
    closest, closest_line = list(columns), 0
    for number, line in enumerate(lines[:200], start=1):
        for delimiter in DELIMITERS:
            cells = split(re.sub(r"^\s*#+ *", "", line), delimiter)
            header = [known.get(_plain(cell), "") for cell in cells]
            missing = [name for name in columns if name not in header]
            if not missing:
                if twice := [name for name in columns if header.count(name) > 1]:
                    raise InputError(f"{path}, line {number}: two columns hold {listing(twice)}")
                return number, delimiter, header
            if len(missing) < len(closest):
                closest, closest_line = missing, number
    if closest_line:
        raise NoHeaderError(f"{path}, line {closest_line}: the header lacks {listing(closest, 8)}")
    raise NoHeaderError(f"{path} has no header with the columns {listing(columns, 8)}")
