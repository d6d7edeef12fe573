"""`Table`: named columns, for printing, CSV and LaTeX."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np

from ..core.records import Array, Record
from ..core.units import has_unit, in_unit
from .archive import ADDED
from .frames import as_frame
from .kinds import stored
from .latex import latex_table
from .output import PathLike, write_text

# Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first.
_NEEDS_GUARD = re.compile(r"'*[=+\-@#\t\r]")


def unguard(cell: str) -> str:
    """Undo the apostrophe that `Table.to_csv` puts before text that looks like a formula."""
    return cell[1:] if cell.startswith("'") and _NEEDS_GUARD.match(cell) else cell


def in_column_unit(name: str, value: Any) -> Any:
    """Return a quantity as the numbers that a result's column of this name holds."""
    suffix = name.rpartition("_")[2]
    units = {"years": "yr", "deg": "deg", "us": "us", "nHz": "nHz", "s2": "s2"}
    return in_unit(value, units.get(suffix, ""), name)


def _shown(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return "–" if math.isnan(value) else f"{value:.4g}"


@stored("table")
@dataclass(frozen=True, eq=False, repr=False)
class Table(Record):
    """Named columns of equal length, to print and for CSV, LaTeX and pandas."""

    #: The values of each column by its name, each of shape (n_rows,).
    columns: Mapping[str, Array]
    #: A row to compare the others with, as a table with the same columns. It comes last in print,
    #: LaTeX and pandas. It is no part of `columns`, `rows`, the length or the CSV file.
    footer: Table | None = field(default=None, kw_only=True, metadata=ADDED)

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any]]) -> Table:
        """Build a table from rows that share their keys."""
        return cls({name: np.array([row[name] for row in rows]) for name in rows[0]})

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def where(self, **values: Any) -> Table:
        """Return the rows whose columns have the given values.

        Parameters
        ----------
        **values
            A value for each of some columns, as in ``where(years=20, null="ensemble")``.

        Returns
        -------
        Table
        """

        def matches(name: str, value: Any) -> Array:
            if has_unit(value):  # its conversion rounds
                return np.isclose(self[name], in_column_unit(name, value), rtol=1e-12, atol=0)
            return self[name] == value

        keep = np.all([matches(name, value) for name, value in values.items()], axis=0)
        return Table({name: column[keep] for name, column in self.columns.items()})

    def _with_footer(self) -> Table:
        """Return the table with its `footer`, if it has one, as an ordinary last row."""
        if self.footer is None:
            return self
        last = self.footer.columns
        return Table({name: np.concatenate([self[name], last[name]]) for name in self.columns})

    def rows(self) -> list[dict[str, Any]]:
        """Return the rows as dictionaries of plain values."""
        values = zip(*(column.tolist() for column in self.columns.values()), strict=True)
        return [dict(zip(self.columns, row, strict=True)) for row in values]

    def to_pandas(self) -> Any:
        """Return a ``pandas.DataFrame`` whose column names are ASCII identifiers.

        Numbers that a result shows as text become numbers, to the digits shown: "≤ 0.01" gives a
        ``p_value`` and ``p_value_is_limit``, "2 (1 to 3)" three columns, and "not measured" NaN.
        """
        return as_frame(self._with_footer().columns)

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the table with every digit, and with text that no spreadsheet will run.

        Parameters
        ----------
        path
            The file to write.
        overwrite
            Replace a file that is there.
        """
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(self.columns)
        for row in self.rows():
            writer.writerow(
                f"'{cell}" if isinstance(cell, str) and _NEEDS_GUARD.match(cell) else cell
                for cell in row.values()
            )
        write_text(path, text.getvalue(), overwrite)

    def to_latex(
        self, path: PathLike, *, caption: str | None = None, overwrite: bool = False
    ) -> None:
        """Write the table as it prints, as a ``tabular`` that needs no LaTeX package.

        Parameters
        ----------
        path
            The file to write.
        caption
            Plain text. With one, the table stands in a ``table*``.
        overwrite
            Replace a file that is there.
        """
        kinds = (column.dtype.kind for column in self.columns.values())
        alignment = "".join("l" if kind == "U" else "r" for kind in kinds)
        write_text(path, latex_table(self._cells(), alignment, caption), overwrite)

    def _cells(self) -> list[list[str]]:
        """Return the heading and each row as text."""
        body = [[_shown(value) for value in row.values()] for row in self._with_footer().rows()]
        return [list(self.columns), *body]

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join("  ".join(map(str.rjust, row, widths)) for row in cells)

    def _repr_html_(self) -> str:
        def row(tag: str, cells: Iterable[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        head, *body = self._cells()
        return f"<table>{row('th', head)}{''.join(row('td', cells) for cells in body)}</table>"
