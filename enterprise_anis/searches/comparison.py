"""`compare`: several named results, side by side."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.checks import require_kind
from ..core.display import Described, Description
from ..core.errors import InputError, listing, repeated
from ..core.records import Record
from ..fitting.excess import ExcessMap
from ..sky.geometry import in_words
from ..sky.places import checked_place
from ..storage import PathLike, Saveable, Table, stored
from . import main_figures
from .analysis import Analysis
from .main_figures import NOWHERE, Place
from .outcome import joint_p_text, p_text, stands_out
from .results.base import Result
from .results.sky import SearchResult
from .results.source import SourceSearch
from .results.targets import TargetSearch
from .significance import Significance

#: The printed heading of each column that is a number, and the digits after its point.
_PRINTED = {
    "peak_ra_deg": ("RA (°)", 0),
    "peak_dec_deg": ("Dec (°)", 0),
    "peak_shift_deg": ("shift (°)", 0),
    "power_at_peak": ("power", 2),
}


@stored("comparison")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Described, Saveable, Record):
    """Named results, as `compare` gives them. ``comparison[name]`` is one of them."""

    #: The name of each result.
    names: tuple[str, ...]
    #: The results and analyses, in the same order.
    results: tuple[Result | Analysis, ...]
    #: The place at which the power is compared, in degrees, if one was given.
    at: Place | None = None

    def __getitem__(self, name: str) -> Result | Analysis:
        return dict(zip(self.names, self.results, strict=True))[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    @property
    def searches(self) -> list[tuple[str, Result]]:
        """Each single search with its name. An analysis has one for each of its statistics."""
        each = zip(self.names, self.results, strict=True)
        return [(name, search) for name, result in each for search in _searches(result)]

    @cached_property
    def reference(self) -> Place:
        """The place that shifts and powers refer to: `at`, or else the first peak, or else NaN."""
        peaks = (main_figures.peak_of(search) for _, search in self.searches)
        return self.at or next((peak for peak in peaks if not math.isnan(peak[0])), NOWHERE)

    @property
    def notes(self) -> tuple[str, ...]:
        """The assumptions and warnings. One that holds for some results only begins with those."""
        holders: dict[str, list[str]] = {}
        for name, result in zip(self.names, self.results, strict=True):
            for note in dict.fromkeys(result.notes):
                holders.setdefault(note, []).append(name)
        return tuple(
            note if len(names) == len(self.names) else f"{listing(map(repr, names))}: {note}"
            for note, names in holders.items()
        )

    @property
    def verdict(self) -> str:
        """Which results stand out from isotropic skies, and how far the peak moves."""
        each = zip(self.names, self.results, strict=True)
        tests = {name: one for name, one in each if not isinstance(one, Significance)}
        if not tests:
            return " ".join(f"{name}: {self[name].verdict}" for name in self.names)
        found: list[str] = []
        undecided: list[str] = []
        for name, one in tests.items():
            if not is_found(one):
                continue
            reaches_level = one.p_value <= _searches(one)[0].level
            (found if reaches_level else undecided).append(f"{name!r} ({p_of(one)})")
        sentences = []
        if found:
            verb = "stands" if len(found) == 1 else "stand"
            sentences.append(
                f"{len(found)} of the {len(tests)} results {verb} out from isotropic skies: "
                f"{listing(found)}."
            )
        if undecided:
            sentences.append(f"More null draws are needed to judge {listing(undecided)}.")
        if not sentences:
            lowest = min(tests, key=lambda name: tests[name].p_value)
            sentences.append(
                "Every result is consistent with an isotropic background (at the lowest, "
                f"{p_of(tests[lowest])} for {lowest!r})."
            )
        return " ".join(sentences) + self._largest_shift()

    def _largest_shift(self) -> str:
        """Return a sentence on the peak that moves most, among searches of the first one's kind."""
        peaks = [(name, search, main_figures.peak_of(search)) for name, search in self.searches]
        peaks = [entry for entry in peaks if not math.isnan(entry[2][0])]
        shifts = [
            (main_figures.degrees_between(peak, peaks[0][2]), name)
            for name, search, peak in peaks[1:]
            if type(search) is type(peaks[0][1]) and name != peaks[0][0]
        ]
        if not shifts:
            return ""
        shift, name = max(shifts)
        if round(shift) == 0:
            return " The peak stays where it is."
        return f" The peak moves by up to {shift:.0f}°, from {peaks[0][0]!r} to {name!r}."

    @cached_property
    def _rows(self) -> list[tuple[dict[str, Any], str]]:
        """Each row of the table, with its p-value as it is printed."""
        rows = []
        for name, result in zip(self.names, self.results, strict=True):
            for search in _searches(result):
                rows.append((self._row(name, search), p_text(search.p_value, search.n_null)))
            if isinstance(result, Analysis) and len(result.results) > 1:
                joint = {
                    key: math.nan if isinstance(value, float) and key != "n_pulsars" else value
                    for key, value in rows[-1][0].items()
                }
                joint |= {"search": "together", "quantity": "", "p_value": result.p_value}
                rows.append((joint, joint_p_text(result._outcomes, shared=result.shared_draws)))
        return rows

    def _row(self, name: str, search: Result) -> dict[str, Any]:
        quantity, value = main_figures.value_of(search)
        positions = main_figures.positions_of(search)
        return {
            "name": name,
            "search": search._tests()[0]["test"],
            "n_pulsars": math.nan if positions is None else len(positions),
            "quantity": quantity,
            "statistic": value,
            "p_value": search.p_value,
            "null": search.null,
            "n_null": search.n_null,
            **main_figures.peak_figures(search, self.reference),
        }

    def table(self) -> Table:
        """Return a row of numbers for each search; `compare` lists the columns."""
        return Table.from_rows([row for row, _ in self._rows])

    def _printed(self) -> tuple[Table, dict[str, str]]:
        """Return the table as text, and apart from it what all rows share."""
        table, columns, shared = self.table(), {}, {}
        quantities = set(table["quantity"].tolist())
        value_heading = quantities.pop() if len(quantities) == 1 else "statistic"
        texts = {
            "search": table["search"].tolist(),
            "pulsars": _rounded(table["n_pulsars"], 0),
            value_heading: [
                "–" if math.isnan(value) else f"{value:#.3g}".rstrip(".")
                for value in table["statistic"]
            ],
            "p": [text for _, text in self._rows],
            "null": [f"{row['null']}, {row['n_null']} draws" for row in table.rows()],
        }
        for heading, cells in texts.items():
            if heading in ("search", "null") and len(set(cells)) == 1:
                shared[heading] = cells[0]
            else:
                columns[heading] = cells
        for name, (heading, digits) in _PRINTED.items():
            if np.isfinite(table[name]).any():
                columns[heading] = _rounded(table[name], digits)
        if "statistic" in columns:
            named = (row["quantity"] for row in table.rows() if row["quantity"])
            shared["statistic"] = ", or ".join(dict.fromkeys(named))
        if not math.isnan(self.reference[0]):
            shared["RA, Dec"] = "of each peak"
            meanings = (_meaning_of_power(search) for _, search in self.searches)
            said = dict.fromkeys(filter(None, meanings))
            shared["shift, power"] = "; ".join([f"from and at {in_words(*self.reference)}", *said])
        printed = {"name": table["name"], **{k: np.array(v) for k, v in columns.items()}}
        return Table(printed), shared

    def to_pandas(self) -> Any:
        """Return the `table` as a ``pandas.DataFrame``."""
        return self.table().to_pandas()

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the `table` with every digit; the arguments are those of `Table.to_csv`."""
        self.table().to_csv(path, overwrite=overwrite)

    def to_latex(
        self, path: PathLike, *, caption: str | None = None, overwrite: bool = False
    ) -> None:
        """Write the table as it prints. The arguments are those of `Table.to_latex`.

        The default caption has what all rows share.
        """
        table, caption = self._printed()[0], self._caption if caption is None else caption
        table.to_latex(path, caption=caption, overwrite=overwrite)

    @property
    def _caption(self) -> str:
        facts = (f"{key[0].upper()}{key[1:]}: {text}." for key, text in self._printed()[1].items())
        return " ".join(["Searches for anisotropy, each with its own p-value.", *facts])

    def summary(self) -> dict[str, Any]:
        """Return the verdict, the reference and the rows as plain values."""
        reference = dict(zip(("ra_deg", "dec_deg"), self.reference, strict=True))
        return {"verdict": self.verdict, "reference": reference, "rows": self.table().rows()}

    def describe(self) -> Description:
        """Return the verdict and the table."""
        table, shared = self._printed()
        shared["p"] = f"each result's own, not corrected for there being {len(self.names)}"
        return Description(self.verdict, shared, (table,), self.notes)


def compare(results: Mapping[str, Result | Analysis], *, at: Any = None) -> Comparison:
    """Set named results side by side, such as those of halves of the data or of several l_max.

    The p-values stay each result's own. Choosing the lowest of them is a further search.

    Parameters
    ----------
    results
        By name, what `search` or `analyse` returned, for any statistic; or a `significance`.
    at
        Where to compare the power: (ra, dec) in degrees, as angles or as sexagesimal text, or a
        ``SkyCoord``. By default it is the first result's peak.

    Returns
    -------
    Comparison
        To print and to save, and for ``plot.comparison`` and `write_report`. Its ``table()`` has a
        row for each search, and for an analysis one more with its joint p-value.

        ``name``, ``search``, ``n_pulsars``, ``null``, ``n_null``
            What was searched, and how.
        ``quantity``, ``statistic``, ``p_value``
            The name and the value of the statistic, and its p-value.
        ``peak_ra_deg``, ``peak_dec_deg``, ``peak_shift_deg``
            The peak, and its distance from `at`. That of a user's statistic is the ``"peak"`` that
            it describes, or else that of its first map.
        ``power_at_peak``
            The power at `at`. A sky fit has its map's value, where an isotropic sky has 1, except
            in a radiometer or a clean map. A point source has the median share of the power that a
            source there would have, and a given sky its amplitude. A user's statistic has its first
            map's value, or its ``"power"``.

        A figure that a search does not have is NaN.
    """
    require_kind(results, Mapping, 'a dictionary of named results, such as {"all": result},')
    if not results:
        raise InputError("there are no results to compare")
    for name, result in results.items():
        require_kind(result, Result | Analysis, f"for {name!r}, the result of search or analyse")
    names = tuple(map(str, results))
    if twice := repeated(names):
        raise InputError(f"two results are called {listing(map(repr, twice))}")
    place = None if at is None else checked_place(at, "at")
    return Comparison(names=names, results=tuple(results.values()), at=place)


def p_of(result: Result | Analysis) -> str:
    """Return the p-value of a search, or the joint one of an analysis, as "p = 0.2" or "p ≤ …"."""
    if isinstance(result, Analysis):
        text = joint_p_text(result._outcomes, shared=result.shared_draws)
    else:
        text = p_text(result.p_value, result.n_null)
    return f"p {text}" if text.startswith("≤") else f"p = {text}"


def is_found(result: Result | Analysis) -> bool:
    """Tell whether a result rejects isotropy at its own level, or might with more null draws."""
    shared = isinstance(result, Analysis) and result.shared_draws
    return stands_out([search.outcome for search in _searches(result)], shared=shared)


def _searches(result: Result | Analysis) -> tuple[Result, ...]:
    return result.results if isinstance(result, Analysis) else (result,)


def _meaning_of_power(result: Result) -> str:
    """Return how to read a search's ``power_at_peak``, or nothing if that is the user's to say."""
    result = main_figures.main_part(result)
    if isinstance(result, SourceSearch | TargetSearch):
        return "a source's power is its share, mostly the prior's if none is found"
    if not isinstance(result, SearchResult):
        return ""
    if isinstance(result.fit, ExcessMap):
        return "a radiometer or clean map is not flat even if isotropic, and its peak is of the S/N"
    return "a sky fit's power is 1 if isotropic"


def _rounded(values: Any, digits: int) -> list[str]:
    """Return numbers with some digits after the point, or with two that count if they are tiny."""
    tiny = digits > 1 and 0 < np.nanmax(np.abs(values)) < 10.0**-digits
    form = ".2g" if tiny else f".{digits}f"
    return ["–" if math.isnan(value) else format(value, form) for value in values]
