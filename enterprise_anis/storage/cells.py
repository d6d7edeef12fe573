"""Splitting a line of text into cells, and reading numbers with either decimal mark."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterable, Sequence

from ..core.errors import InputError
from .text import is_number, parse_number

DELIMITERS = ("\t", ";", ",", "|", " ")
#: A number such as 53,358 or 1.200, whose mark may be a decimal one or may set off thousands.
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}")
_ONE_MARK = "use one decimal mark, and no thousands separator"


def all_cells(line: str, delimiter: str) -> list[str]:
    """Return a line's cells without padding or quotes."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells without padding, quotes or trailing empty ones."""
    cells = all_cells(line, delimiter)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return which of "," and "." the cells use as a decimal mark beyond doubt, as "0,5" does."""
    marks: set[str] = set()
    for cell in cells:
        for mark in ",.":
            is_new = mark not in marks and mark in cell
            if is_new and is_number(cell) and not _TWO_READINGS.fullmatch(cell):
                marks.add(mark)
    return marks


def parse_column(
    cells: Sequence[str], where: Callable[[int], str], file_marks: Iterable[str] = ()
) -> list[float]:
    """Read a column of numbers, refusing any whose decimal mark is in doubt.

    A cell such as ``53,358`` may be 53.358 or 53358. It is read as the column's other numbers show,
    or else as the rest of the file shows. Without such evidence only a point is decimal.

    Parameters
    ----------
    cells
        The text of each row.
    where
        Returns the place of a row's cell, for an error message.
    file_marks
        The `decimal_marks` of the whole file.
    """
    marks = decimal_marks(cells) or set(file_marks)
    has_points = any("." in cell for cell in cells)
    for row, cell in enumerate(cells):
        if not cell:
            raise InputError(f"{where(row)}: the cell is empty")
        mark_is_decimal = marks == {","} if "," in cell else "," not in marks
        if _TWO_READINGS.fullmatch(cell) and not mark_is_decimal:
            readings = f"{re.sub('[,.]', '', cell)} or {cell.replace(',', '.')}"
            raise InputError(f"{where(row)}: {cell!r} may be {readings}; {_ONE_MARK}")
        if "," in cell and (has_points or cell.count(",") > 1) and is_number(cell.replace(",", "")):
            raise InputError(f"{where(row)}: {cell!r} is ambiguous here; {_ONE_MARK}")
    return [parse_number(cell, where(row)) for row, cell in enumerate(cells)]


def looks_cut(last: str, others: Sequence[str]) -> bool:
    """Tell whether a file's last number seems cut short, compared with the `others` in its column.

    It does if it has a shorter exponent, or fewer decimals, than all of those have.
    """

    def lengths(cell: str) -> tuple[int, int]:
        """Return the number of decimals, and the number of characters in the exponent."""
        digits, _, exponent = cell.lower().partition("e")
        return len(digits.replace(",", ".").partition(".")[2]), len(exponent)

    if len(others) < 2:
        return False
    last_decimals, last_exponent = lengths(last)
    decimals, exponents = zip(*map(lengths, others), strict=True)
    if min(exponents):
        return last_exponent < min(exponents)
    if last_exponent:
        return False
    if len(set(decimals)) == 1 and decimals[0] > 1:
        return last_decimals < decimals[0]
    # Numbers that were written with all their digits vary in length, but not by this much.
    return min(decimals) > 10 and last_decimals < 8
