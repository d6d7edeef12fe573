"""`Forecast`: the tables of a forecast, and what they say in words."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.checks import one_of
from ..core.display import Described, Description
from ..core.errors import InputError, listing
from ..core.records import Array, Record
from ..fitting.fit import Basis
from ..searches.ranks import near_ceiling
from ..searches.subject import NULL_NAMES
from ..storage import Table
from .calibration import headline
from .rates import half_way
from .scaling import ScalingLaw, scaling_law


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Described, Record):
    """An array's prospects against its baseline.

    If named scenarios were given, each table begins with a column ``scenario``.
    """

    #: A row for each baseline and null, in the order Gaussian, ensemble, refit. The Gaussian
    #: null is not calibrated; choose with ``table.where(null=...)``. The columns are ``years``,
    #: ``calendar_year``, ``null``, ``n_pulsars``, ``median_sigma`` in units of A²,
    #: ``figure_of_merit`` (``n_pulsars`` over that), ``expected_snr`` of the isotropic
    #: background, the median and 95% range of each S/N, the sky fit's ``snr_threshold``,
    #: ``detection_probability`` and ``false_alarm_rate``, and ``c1_threshold``, … as C_l/C_0.
    #: The last three have an ``_error``.
    table: Table
    #: For each scenario and baseline in turn, the σ/A² of all pairs at the true noise.
    sigma: tuple[Array, ...]
    #: The three S/N of each simulated realisation, if there were any.
    realisations: Table | None
    #: Assumptions and warnings.
    notes: tuple[str, ...]
    #: The highest C_1/C_0 that the basis can fit.
    dipole_ceiling: float = math.inf
    #: Whether the background has a sky or binaries, to which ``detection_probability`` refers.
    injected: bool = False
    #: A row for each baseline and search, under the best calibrated null: ``years``,
    #: ``calendar_year``, ``search``, ``null``, the ``probability`` of being found anisotropic with
    #: its ``error``, and the ``false_alarm_rate`` of isotropic skies at the same threshold. None if
    #: there is no sky, further search or refit null.
    detections: Table | None = None
    #: The basis of the sky fit.
    basis: Basis | None = None
    #: The false-alarm probability that the thresholds are set for.
    level: float | None = None
    #: A sentence on a more sensitive search that was not run, if there is one.
    advice: str = ""

    @property
    def scenarios(self) -> tuple[str, ...]:
        """The names of the scenarios; none for a forecast of one dataset."""
        return tuple(dict.fromkeys(map(str, self.table.columns.get("scenario", ()))))

    def _by_scenario(self, table: Table) -> dict[str, Table]:
        """Return each scenario's rows of a table; without scenarios, all under an empty name."""
        return {name: table.where(scenario=name) for name in self.scenarios} or {"": table}

    @property
    def _nulls(self) -> list[str]:
        """The nulls that were used, the best calibrated first."""
        return [null for null in ("refit", "ensemble", "gaussian") if null in self.table["null"]]

    def _in_words(self, table: Table) -> Table:
        """Return a table with the basis named as in a paper and not as in Python."""
        if self.basis is None:
            return table
        names = np.where(table["search"] == repr(self.basis), self.basis.in_words, table["search"])
        return Table({**table.columns, "search": names})

    @property
    def _searches(self) -> dict[str, Table]:
        """Each search's `detections` under its name in words, the most sensitive first."""
        if self.detections is None:
            return {}
        table = self._in_words(self.detections)
        each = {name: table.where(search=name) for name in table["search"].tolist()}
        return dict(sorted(each.items(), key=lambda item: -item[1]["probability"].mean()))

    @property
    def half_detection(self) -> Table | None:
        """When each search finds the injected sky half of the time; None if there is no such sky.

        There is a row for each scenario and search. ``reached`` is ``"yes"``, ``"not reached"`` by
        the last baseline, or ``"already"`` at the first. ``years`` and ``calendar_year`` are read
        off straight lines between the baselines, and ``earliest`` and ``latest`` are the calendar
        years that the rates' errors allow. Any that lies outside the baselines is NaN.
        """
        if self.detections is None or not self.injected:
            return None
        rows = []
        for scenario, table in self._by_scenario(self.detections).items():
            for search in dict.fromkeys(table["search"].tolist()):
                first = {"scenario": scenario} if scenario else {}
                rows.append(first | {"search": search} | half_way(table.where(search=search)))
        return Table.from_rows(rows)

    def scaling(
        self, column: str = "median_sigma", null: str = "gaussian", *, scenario: str | None = None
    ) -> ScalingLaw:
        """Fit a column of `table` as a power of the baseline.

        Parameters
        ----------
        column
            One whose values are positive.
        null
            Whose rows to use.
        scenario
            Its name, if there are several.

        Returns
        -------
        ScalingLaw
            With the variable ``years``.
        """
        tables = self._by_scenario(self.table.where(null=one_of(null, "null", self._nulls)))
        if scenario is None and len(tables) > 1:
            raise InputError(f"name the scenario to fit, one of: {listing(tables)}")
        if scenario is not None and not self.scenarios:
            raise InputError("this forecast has no scenarios")
        name = next(iter(tables)) if scenario is None else one_of(scenario, "scenario", tables)
        return scaling_law(tables[name], column, ["years"])

    @property
    def verdict(self) -> str:
        """When an injected sky is detected, or else the last thresholds, in a few sentences."""
        if not (self.injected and self._searches):
            return self._thresholds()
        sentences = self._compared() if self.scenarios else self._when_detected()
        return f"{sentences} {self.advice}".strip()

    def _thresholds(self) -> str:
        null = self._nulls[0]
        tables = self._by_scenario(self.table.where(null=null))
        last = {name: table.rows()[-1] for name, table in tables.items()}
        limits = [
            f"{row['c1_threshold']:.2g}" + (f" for “{name}” at {_when(row)}" if name else "")
            for name, row in last.items()
        ]
        claim = f"fitted dipole is in tension with isotropy when C₁/C₀ exceeds {', '.join(limits)}"
        if self.scenarios:
            sentence = f"Under the {NULL_NAMES[null]}, a {claim}"
        else:
            gaussian = self.table.where(null="gaussian").rows()[-1]
            sentence = (
                f"At {_when(last[''])}, a {claim} under the {NULL_NAMES[null]}. The Gaussian null, "
                f"which takes {_percent(gaussian['false_alarm_rate'])} of isotropic skies for "
                f"anisotropic, gives {gaussian['c1_threshold']:.2g}"
            )
        highest = np.array([row["c1_threshold"] for row in last.values()])
        if near_ceiling(highest, self.dipole_ceiling):
            return f"{sentence}; but this basis can fit none above {self.dipole_ceiling:.2g}."
        return f"{sentence}."

    def _how(self, search: str) -> str:
        how = "under the ensemble null, which takes the noise as known"
        if self._nulls[0] == "refit":
            how = "with fitted noise"
        return f"{how} ({search}" + (f"; p < {self.level:g})" if self.level else ")")

    def _when_detected(self) -> str:
        (best, curve), *others = self._searches.items()
        last = curve.rows()[-1]
        sentences = [
            f"At {_when(last)}, the injected sky is found anisotropic {_rate(last)} of the time "
            f"{self._how(best)}, and an isotropic one {_percent(last['false_alarm_rate'])}.",
            f"Half of the time: {year_in_words(curve)}.",
            *(f"With the search “{name}” it is {_rate(t.rows()[-1])}." for name, t in others),
        ]
        return " ".join(sentences)

    def _compared(self) -> str:
        (best, table), *others = self._searches.items()
        each = []
        for name, curve in self._by_scenario(table).items():
            by_then = f" ({_rate(curve.rows()[-1])})" if curve["probability"].max() < 0.5 else ""
            each.append(f"“{name}”, {year_in_words(curve)}{by_then}")
        sentences = [
            f"The injected sky is found anisotropic half of the time {self._how(best)}: "
            f"{'; '.join(each)}.",
            f"The false-alarm rate is at most {_percent(table['false_alarm_rate'].max())}.",
            *(
                f"The search “{name}” reaches at most {_percent(t['probability'].max())}."
                for name, t in others
            ),
        ]
        return " ".join(sentences)

    def main_columns(self) -> Table:
        """Return the columns that are printed, and written as LaTeX.

        Returns
        -------
        Table
            Some columns of `table`, with its rows in its order; printing and the report put those
            of the best calibrated null first. For scenarios with an injected sky it is
            `detections` instead, with each array's size and isotropic S/N.
        """
        if self.scenarios and self.injected and self.detections is not None:
            arrays = {(row["scenario"], row["years"]): row for row in self.table.rows()}
            rows = [
                {key: arrays[row["scenario"], row["years"]][key] for key in _OF_THE_ARRAY}
                | {key: row[key] for key in _OF_A_SEARCH}
                for row in self._in_words(self.detections).rows()
            ]
            return _with_full_years(Table.from_rows(rows))
        first = "scenario", "years", "null", "n_pulsars", "median_sigma"
        found = ["detection_probability", "detection_probability_error"] if self.injected else []
        last = *found, "false_alarm_rate", "calendar_year"
        return _with_full_years(headline(self.table, first, last))

    def _calibrated_first(self, table: Table) -> Table:
        """Return a table with all rows of the best calibrated null before those of the others."""
        if "null" not in table.columns:
            return table
        return Table.from_rows(
            [row for null in self._nulls for row in table.where(null=null).rows()]
        )

    def describe(self) -> Description:
        """Return the verdict, the years of half detection, the detections and the main columns."""
        tables = [self._calibrated_first(self.main_columns())]
        if self.detections is not None and not (self.scenarios and self.injected):
            detections = self._in_words(self.detections)
            shown = Table(
                {key: detections[key] for key in _DETECTIONS if key in detections.columns}
            )
            tables.insert(0, _with_full_years(shown))
        if self.scenarios and (half := self.half_detection) is not None:
            tables.insert(0, _with_full_years(self._in_words(half)))
        return Description(self.verdict, {}, tuple(tables), self.notes)


_OF_THE_ARRAY = "scenario", "calendar_year", "years", "n_pulsars", "expected_snr"
_OF_A_SEARCH = "search", "probability", "error", "false_alarm_rate"
_DETECTIONS = "scenario", "years", "calendar_year", "null", *_OF_A_SEARCH


def year_in_words(curve: Table) -> str:
    """Say when one search of one scenario finds the sky half of the time."""
    found, first, last = half_way(curve), *curve["calendar_year"][[0, -1]]
    if found["reached"] == "not reached":
        return f"not reached by {last:.1f}"
    earliest, latest = f"before {first:.1f}", f"after {last:.1f}"
    if not math.isnan(found["earliest"]):
        earliest = f"{found['earliest']:.1f}"
    if not math.isnan(found["latest"]):
        latest = f"{found['latest']:.1f}"
    if found["reached"] == "yes":
        return f"in {found['calendar_year']:.1f} ({earliest} to {latest})"
    is_sure = curve["probability"][0] - curve["error"][0] >= 0.5
    return f"by {first:.1f} already" + ("" if is_sure else f" (or {latest}, within the error)")


def _when(row: dict[str, Any]) -> str:
    return f"{round(row['years'], 2):g} years ({row['calendar_year']:.1f})"


def _percent(share: float) -> str:
    return f"{share:.1%}" if 0 < share < 0.095 else f"{share:.0%}"


def _rate(row: dict[str, Any]) -> str:
    return f"{row['probability']:.0%} ± {max(row['error'], 0.01):.0%}"


def _with_full_years(table: Table) -> Table:
    """Return a table whose calendar years are text, since four digits would lose their fraction."""
    columns = dict(table.columns)
    for name in columns.keys() & {"calendar_year", "earliest", "latest"}:
        columns[name] = np.array(["–" if math.isnan(y) else f"{y:.1f}" for y in columns[name]])
    return Table(columns)
