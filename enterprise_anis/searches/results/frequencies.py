"""`FrequencySearch`: a fit in every frequency bin, with a p-value for having looked in all."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.display import Description
from ...core.records import Array
from ...storage import Table, stored
from ...storage.archive import ADDED
from .. import ranks
from ..outcome import Outcome, with_p_as_text
from .base import DERIVED, BuiltinResult
from .sky import SearchResult, stated_peak


@stored("frequency_search")
@dataclass(frozen=True, eq=False, repr=False)
class FrequencySearch(BuiltinResult):
    """The searches of all bins; draw i of one bin and draw i of another saw the same sky.

    Its `p_value` is the global one: how often an isotropic sky has some bin as extreme as the best.
    """

    #: Each bin's search, lowest frequency first. `frequency_bins` has their numbers.
    bins: tuple[SearchResult, ...]
    #: Under ``spectrum="any"``, what is ranked by its highest: each bin's anisotropic S/N, times
    #: √min(1, its power over twice the power law). The data's row comes first, then each draw's.
    scores: Array | None = field(default=None, metadata=ADDED)
    notes: tuple[str, ...] = field(init=False, metadata=DERIVED)

    def __post_init__(self) -> None:
        vars(self)["notes"] = tuple(dict.fromkeys(n for one in self.bins for n in one.notes))
        super().__post_init__()

    def _outcome(self) -> Outcome:
        first, (observed, draws) = self.bins[0], self._columns()
        if self.scores is not None:
            observed, draws = np.vsplit(self.scores.max(axis=1, keepdims=True), [1])
        numbers = tuple(number for one in self.bins for number in one.frequency_bins or ())
        return Outcome(
            name=f"sky fit in any of {len(numbers)} bins" if numbers[1:] else first.outcome.name,
            quantity=first.outcome.quantity,
            observed=observed,
            draws=draws,
            null=first.null,
            level=first.level,
            seed=first.seed,
            frequency_bins=numbers,
            spectrum=first.spectrum,
            where=f"in frequency bin {numbers[self.best_bin]}",
        )

    def _columns(self) -> tuple[Array, Array]:
        """Return the anisotropic S/N of the data and of the null draws, a column for each bin."""
        outcomes = [one.outcome for one in self.bins]
        return np.hstack([o.observed for o in outcomes]), np.hstack([o.draws for o in outcomes])

    @property
    def frequencies(self) -> Array:
        """The bins' frequencies in Hz."""
        return np.array([one.fit.pairs.frequency for one in self.bins])

    @property
    def local_p_values(self) -> Array:
        """Each bin's own p-value."""
        return np.array([one.p_value for one in self.bins])

    @property
    def local_level(self) -> float:
        """The p-value that one bin needs on its own for the global one to reach `level`.

        With `scores` that differs between the bins, and this is the best bin's.
        """
        draws = self._columns()[1]
        if self.scores is not None:
            needed = ranks.threshold(self.outcome.draws[:, 0], self.level)[0]
            beyond = np.sum(self.scores[1:, self.best_bin] >= needed)
            return float(beyond / len(draws)) if beyond > 1 else self.level / draws.shape[1]
        highest = np.argsort(np.argsort(draws, axis=0), axis=0).max(axis=1)
        at_or_above = np.quantile(len(draws) - highest, self.level)
        # With too few draws to count it, the bins are as good as independent.
        if at_or_above < 2 or self.level * len(draws) < 1:
            return self.level / draws.shape[1]
        return float(at_or_above / len(draws))

    @property
    def best_bin(self) -> int:
        """The place in `bins` of the lowest p-value; of equals, the furthest beyond its draws.

        With `scores` it is that of the highest. Its number is ``frequency_bins[best_bin]``.
        """
        if self.scores is not None:
            return int(np.argmax(self.scores[0]))
        return int(np.argmax(ranks.extremity(*self._columns())[0].mean(axis=0)))

    def table(self) -> Table:
        """Return a row for each bin."""
        rows = [
            {
                "bin": one.fit.pairs.frequency_bin,
                "frequency_nHz": frequency * 1e9,
                "isotropic_snr": one.fit.snr.isotropic,
                "anisotropic_snr": one.fit.snr.anisotropic,
                "p_value": one.p_value,
                **dict(zip(("peak_ra_deg", "peak_dec_deg"), stated_peak(one.fit), strict=True)),
            }
            for frequency, one in zip(self.frequencies, self.bins, strict=True)
        ]
        return Table.from_rows(rows)

    def summary(self) -> dict[str, Any]:
        """Return the global p-value and the table of bins."""
        return self._core() | {"global_p_value": self.p_value, "bins": self.table().rows()}

    def _tests(self) -> list[dict[str, str]]:
        best = self.bins[self.best_bin].fit
        return [self._test(f"S/N {best.snr.anisotropic:.2f} in bin {best.pairs.frequency_bin}")]

    def describe(self) -> Description:
        """Return the verdict and the table of bins."""
        first = self.bins[0].fit
        facts = {k: v for k, v in first.pairs.facts().items() if k != "frequency bin"}
        facts |= {"basis": first.basis.in_words, **self._null_facts()}
        table = with_p_as_text(self.table(), "p_value", self.n_null)
        return Description(self.verdict, facts, (table,), self.notes)
