"""`Analysis`: several searches of the same data and the checks beside them, with one verdict."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ..checking.checked import NoiseCheck
from ..core.display import Described, Description
from ..core.records import Record
from ..fitting.resolution import resolved_l
from ..likelihood.posterior import SkyPosterior
from ..likelihood.strain_limits import StrainLimits
from ..noise.spectrum import SpectrumPosterior
from ..storage import Saveable, Table, stored
from ..storage.archive import ADDED
from .main_figures import value_of
from .outcome import Outcome, joint_p_text, joint_p_value, p_text, verdict
from .results.base import Result
from .results.frequencies import FrequencySearch
from .results.sky import SearchResult
from .results.source import SourceSearch
from .results.targets import TargetSearch
from .results.template import TemplateSearch
from .significance import Significance


@dataclass(frozen=True, eq=False, repr=False)
class _TableInWords(Table):
    """A table of text that gives pandas the numbers behind it, with all their digits."""

    numbers: Callable[[], Table]

    def to_pandas(self) -> Any:
        return self.numbers().to_pandas()


@stored("analysis")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(Described, Saveable, Record):
    """What `analyse` found. Only the `results` are part of its p-value."""

    #: The result of each statistic, in order.
    results: tuple[Result, ...]
    #: Whether they were ranked among the same null draws.
    shared_draws: bool
    #: Under the refit null, whether there are Hellings–Downs correlations at all.
    significance: Significance | None = None
    #: A clean map of the same data, with enough draws to tell an ordinary peak.
    clean: SearchResult | None = None
    #: The first statistic without each pulsar or group, and the null draws of each row.
    leave_one_out: Table | None = None
    leave_one_out_draws: int | None = None
    #: The posterior of the sky in the first basis.
    posterior: SkyPosterior | None = None
    #: Whether the noise model describes the residuals.
    noise_check: NoiseCheck | None = None
    #: For Fourier data, the posterior of the common spectrum.
    spectrum_posterior: SpectrumPosterior | None = None
    #: The assumptions and warnings of all parts.
    notes: tuple[str, ...] = ()
    #: Upper limits on the strain of one binary.
    strain_limits: StrainLimits | None = field(default=None, metadata=ADDED)

    @property
    def _outcomes(self) -> list[Outcome]:
        return [result.outcome for result in self.results]

    @property
    def p_value(self) -> float:
        """How often an isotropic sky is as extreme as the data in any of the statistics."""
        return joint_p_value(self._outcomes, shared=self.shared_draws)

    @property
    def n_null(self) -> int:
        """The number of null draws."""
        return min(result.n_null for result in self.results)

    @property
    def spectrum(self) -> str:
        """The null's common spectrum: ``"any"``, unless some result has the noise ``"model"``'s."""
        return "any" if all(result.spectrum == "any" for result in self.results) else "model"

    @property
    def verdict(self) -> str:
        """The outcome of all statistics in a sentence or two, and any doubt about the noise."""
        sentences = [verdict(self._outcomes, shared=self.shared_draws)]
        if self.noise_check is not None and self.noise_check.verdict:
            sentences.append(self.noise_check.verdict)
        return " ".join(sentences)

    def _first(self, kind: type) -> Any:
        return next((result for result in self.results if isinstance(result, kind)), None)

    def table(self) -> Table:
        """Return a row of text for each test of the data."""
        rows = [] if self.significance is None else self.significance._tests()
        rows += [row for result in self.results for row in result._tests()]
        if len(self.results) > 1:
            p = joint_p_text(self._outcomes, shared=self.shared_draws)
            how = "the same draws" if self.shared_draws else f"{len(self.results)} × the lowest p"
            rows.append({"test": self._together, "p": p, "statistic": "", "null, draws": how})
        return _TableInWords(Table.from_rows(rows).columns, self._numbers)

    @property
    def _together(self) -> str:
        return f"the {len(self.results)} searches together"

    def _numbers(self) -> Table:
        """Return the tests of `table` with numbers for its text."""
        tests: list[Result] = [] if self.significance is None else [self.significance]
        for result in self.results:
            tests += filter(None, [result, getattr(result, "correlations_only", None)])
        rows = [
            {
                "test": test._tests()[0]["test"],
                "p_value": test.p_value,
                "p_value_is_limit": p_text(test.p_value, test.n_null).startswith("≤"),
                **dict(zip(("quantity", "statistic"), value_of(test), strict=True)),
                "null": test.null,
                "n_null": test.n_null,
            }
            for test in tests
        ]
        if len(self.results) > 1:
            is_limit = joint_p_text(self._outcomes, shared=self.shared_draws).startswith("≤")
            joint = {"test": self._together, "p_value": self.p_value, "p_value_is_limit": is_limit}
            rows.append(rows[-1] | joint | {"quantity": "", "statistic": math.nan})
        return Table.from_rows(rows)

    def to_pandas(self) -> Any:
        """Return a ``pandas.DataFrame`` with a row of numbers for each test of the data."""
        return self._numbers().to_pandas()

    def summary(self) -> dict[str, Any]:
        """Return the content of ``summary.json``. The first sky fit's keys stand at its top."""
        sky = self._first(SearchResult)
        summary = {} if sky is None else sky.summary() | {"resolved_l": resolved_l(sky.fit.pairs)}
        parts = {
            "source": self._first(SourceSearch),
            "targets": self._first(TargetSearch),
            "template": self._first(TemplateSearch),
            "strain_limits": self.strain_limits,
            "per_frequency": self._first(FrequencySearch),
            "significance": self.significance,
            "clean": self.clean,
            "posterior": self.posterior,
            "spectrum_posterior": self.spectrum_posterior,
            "noise_check": self.noise_check,
        }
        summary |= {key: part.summary() for key, part in parts.items() if part is not None}
        return summary | {
            "verdict": self.verdict,
            "joint_p_value": self.p_value,
            "combined_p_value": joint_p_value(self._outcomes, shared=False),
            "results": [
                result.summary() if type(result) is Result else result._core()
                for result in self.results
            ],
        }

    def describe(self) -> Description:
        """Return the verdict, the table of tests, and each part without its notes."""
        shown = [part.describe() for part in (self.significance, *self.results) if part is not None]
        shown += [part.describe() for part in (self.posterior, self.strain_limits) if part]
        if self.spectrum_posterior is not None:
            shown.append(Description(self.spectrum_posterior.verdict, {}))
        parts = [Description(part.title, part.facts, part.tables) for part in shown]
        return Description(self.verdict, {}, (self.table(), *parts), self.notes)
