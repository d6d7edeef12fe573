"""Rows of numbers in a text file, with or without a header: chains, and bare arrays."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..core.records import Array
from .cells import DELIMITERS, all_cells, decimal_marks, looks_cut, parse_column, split
from .output import PathLike
from .text import before_comment, is_comment, is_number, read_text

#: A line's number and its text.
_Line = tuple[int, str]


@dataclass(frozen=True)
class Grid:
    """A text file's rows of numbers, and what it says of their columns."""

    #: Shape (n_rows, n_columns).
    values: Array
    #: The names in a header, if there is one.
    names: list[str] | None
    #: The line number of the last row if that is cut short, in which case `values` lacks it.
    unfinished: int | None
    #: For a file without a header: the words of a comment just above the numbers, if there is one
    #: word for each column. `numpy.savetxt` writes its header so.
    commented: list[str]


def read_grid(path: PathLike) -> Grid:
    """Read rows of numbers, below any title, whatever separates them."""
    text = read_text(path).split("\n")
    lines = [(n, before_comment(line)) for n, line in enumerate(text, 1) if not is_comment(line)]
    lines = [(n, line) for n, line in lines if line.strip(' \t,;|"')]
    start = next((i for i, (_, line) in enumerate(lines) if _delimiter_of(line)), None)
    if start is None:
        last = f"; line {lines[-1][0]} is {lines[-1][1][:60]!r}" if lines else ""
        raise InputError(f"{path} holds no rows of numbers{last}")
    delimiter = _delimiter_of(lines[start][1]) or " "
    above, rows = lines[:start], lines[start:]
    first = split(rows[0][1], delimiter)
    numbered = [str(i) for i in range(len(first))]  # as pandas heads columns without names
    indexed = first == ["", *numbered[:-1]]
    if len(rows) > 1 and len(first) > 2 and (first == numbered or indexed):
        rows = rows[1:]
    width = len(split(rows[0][1], delimiter))
    names = _header(path, above, delimiter, width)

    unfinished = None
    if len(rows) > 1 and _is_unfinished(rows[-20:], delimiter, ended=rows[-1][0] < len(text)):
        unfinished = rows.pop()[0]
    values = _numbers(path, rows, delimiter, width)
    if indexed or (names and not names[0]):  # pandas' row numbers
        values, names = values[:, 1:], names and names[1:]
    comment = text[rows[0][0] - 2] if names is None and rows[0][0] > 1 else ""
    words = re.findall(r"[^\s,;|#]+", comment) if is_comment(comment) else []
    return Grid(values, names, unfinished, words if len(words) == values.shape[1] else [])


def _delimiter_of(line: str) -> str | None:
    """Return the delimiter that splits a line into numbers, or None if it is no row of numbers.

    More than half of the cells must be numbers.
    """
    if is_number(line) and "," not in line:
        return " "
    shares = {}
    for delimiter in DELIMITERS:
        if len(cells := split(line, delimiter)) > 1:
            shares[delimiter] = sum(map(is_number, cells)) / len(cells)
    # A comma or a space may be part of a number, so a tab or a semicolon wins over them.
    for delimiter in "\t;":
        if delimiter in shares and not re.search(r"\.\S* +[-+\d]", line):
            return delimiter if shares[delimiter] > 0.5 else None
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best is not None and shares[best] > 0.5 else None


def _header(path: PathLike, above: list[_Line], delimiter: str, width: int) -> list[str] | None:
    """Return the names in the line, above the numbers, that has a cell for each column."""
    found = [(n, cells) for n, line in above if len(cells := split(line, delimiter)) >= width]
    found = [(n, cells) for n, cells in found if len(cells) == width or delimiter != " "]
    for n, cells in found:
        if any(map(is_number, cells)):
            word = next(cell for cell in cells if not is_number(cell))
            raise InputError(f"{path}, line {n}: {word!r} is not a number")
        if len(cells) > width:
            raise InputError(
                f"{path}, line {n}: the first row under this header has nothing for {cells[width]}"
            )
    if len(found) > 1:
        raise InputError(f"{path}: lines {found[0][0]} and {found[1][0]} both look like a header")
    return found[0][1] if found else None


def _is_unfinished(rows: list[_Line], delimiter: str, ended: bool) -> bool:
    """Tell whether the last of some rows is cut short, as in a chain that is still being written.

    It is if it lacks cells. If it has no line end (`ended` is False), lacking digits counts too.
    """
    *others, last = (split(line, delimiter) for _, line in rows)
    if ended or len(last) != len(others[0]):
        return len(all_cells(rows[-1][1], delimiter) if ended else last) < len(others[0])
    return looks_cut(last[-1], [cells[-1] for cells in others]) or not is_number(last[-1])


def _numbers(path: PathLike, rows: list[_Line], delimiter: str, width: int) -> Array:
    """Return the rows as an array of shape (n_rows, width)."""
    try:
        return np.loadtxt(
            [line.rstrip(f" {delimiter}") for _, line in rows],
            delimiter=None if delimiter == " " else delimiter,
            comments=None,
            ndmin=2,
        )
    except ValueError:
        pass  # go cell by cell, to read quotes and decimal commas, or to name the fault
    table = []
    for n, line in rows:
        cells = all_cells(line, delimiter)
        if delimiter == "\t" and len(cells) < width:
            cells = split(line, " ")
        if len(cells) < width or any(cells[width:]):
            raise InputError(f"{path}, line {n}: expected {width} columns, as in line {rows[0][0]}")
        table.append(cells[:width])
    marks = decimal_marks(cell for cells in table for cell in cells)

    def where(row: int) -> str:
        return f"{path}, line {rows[row][0]}"

    columns = zip(*table, strict=True)
    return np.column_stack([parse_column(column, where, marks) for column in columns])
