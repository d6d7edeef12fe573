"""The cells of a line of text, and the numbers in a column of them."""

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
    """Return the marks that some numbers show, beyond doubt, to be decimal ones."""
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
    """Read a column of numbers. `where` names a row's cell for a message.

    A number with two readings follows the column's other numbers, or else `file_marks`, which
    are the `decimal_marks` of the whole file. With no such evidence, only a point is decimal.
    """
    marks = decimal_marks(cells) or set(file_marks)
    has_points = any("." in cell for cell in cells)
    for row, cell in enumerate(cells):
        if not cell:
            raise InputError(f"{where(row)}: the cell is empty")
        if _TWO_READINGS.fullmatch(cell) and (marks != {","} if "," in cell else "," in marks):
            readings = f"{re.sub('[,.]', '', cell)} or {cell.replace(',', '.')}"
            raise InputError(f"{where(row)}: {cell!r} may be {readings}; {_ONE_MARK}")
        if "," in cell and (has_points or cell.count(",") > 1) and is_number(cell.replace(",", "")):
            raise InputError(f"{where(row)}: {cell!r} is ambiguous here; {_ONE_MARK}")
    return [parse_number(cell, where(row)) for row, cell in enumerate(cells)]


def looks_cut(last: str, others: Sequence[str]) -> bool:
    """Tell whether a file's last number lacks digits that all those above it have."""

    def lengths(cell: str) -> tuple[int, int]:
        digits, _, exponent = cell.lower().partition("e")
        return len(digits.replace(",", ".").partition(".")[2]), len(exponent)

    if len(others) < 2:
        return False
    own_decimals, own_exponent = lengths(last)
    decimals, exponents = zip(*map(lengths, others), strict=True)
    if min(exponents):
        return own_exponent < min(exponents)
    if own_exponent:
        return False
    if len(set(decimals)) == 1 and decimals[0] > 1:
        return own_decimals < decimals[0]
    return min(decimals) > 10 and own_decimals < 8  # every digit was written, so lengths vary
