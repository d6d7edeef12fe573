"""The way results print in a terminal and in Jupyter."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from typing import Any, Protocol

from .errors import InputError


class Shown(Protocol):
    """Anything that prints as text and as HTML, such as a `Table`."""

    def _repr_html_(self) -> str: ...


def facts_html(facts: Mapping[str, str]) -> str:
    """Return labels and their values as an HTML table, or an empty string if there are none."""
    if not facts:
        return ""
    rows = "".join(f"<tr><th>{escape(k)}</th><td>{escape(v)}</td></tr>" for k, v in facts.items())
    return f'<table class="facts">{rows}</table>'


@dataclass(frozen=True, repr=False)
class Description:
    """The printed form of a result: a title, labelled values, tables and notes."""

    title: str
    facts: Mapping[str, str]
    tables: tuple[Shown, ...] = ()
    notes: tuple[str, ...] = ()

    def text(self) -> str:
        """Return the description for a terminal."""
        width = max(map(len, self.facts), default=0)
        lines = [self.title, *(f"  {k:<{width}}  {v}" for k, v in self.facts.items())]
        for table in self.tables:
            lines += ["", *(f"  {line}".rstrip() for line in repr(table).split("\n"))]
        if self.notes:
            lines += ["", *(f"  Note: {note}" for note in self.notes)]
        return "\n".join(lines)

    def html(self) -> str:
        """Return the description as an HTML fragment."""
        parts = [f"<p><b>{escape(self.title)}</b></p>", facts_html(self.facts)]
        parts += [table._repr_html_() for table in self.tables]
        parts += [f"<p>Note: {escape(note)}</p>" for note in self.notes]
        return "\n".join(parts)

    # So that one description can stand among the tables of another.
    __repr__, _repr_html_ = text, html


class Described:
    """Mixin that prints a result, in a terminal and in Jupyter, from its `describe` method."""

    def describe(self) -> Description:
        """Return the title, labelled values, tables and notes that printing the result shows."""
        raise NotImplementedError

    def to_pandas(self) -> Any:
        """Return the result's main table as a ``pandas.DataFrame``; see `Table.to_pandas`."""
        table: Any = getattr(self, "table", None) or getattr(self, "spectrum_table", None)
        if table is None:
            table = next(iter(self.describe().tables), None)
        if table is None:
            raise InputError(f"a {type(self).__name__} has no table")
        return (table() if callable(table) else table).to_pandas()

    def __repr__(self) -> str:
        return self.describe().text()

    def _repr_html_(self) -> str:
        return self.describe().html()
