"""`TargetSearch`: what a search for a point source in given directions found."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...core.checks import number
from ...core.display import Description
from ...core.records import Array, freeze
from ...likelihood.strengths import fraction_quantile
from ...sky.geometry import ra_dec
from ...storage import Table, stored
from .. import ranks
from ..outcome import Outcome, p_text
from .base import BuiltinResult
from .source import MEASURED, driving_pulsar

_MOST_PRINTED = 30


@stored("target_search")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TargetSearch(BuiltinResult):
    """The evidence for a point source at each of some targets, and limits on its strength.

    `table` has a row for each target. `p_value` is for the whole list: how often an isotropic sky
    makes some target stand out as much as the data's best one.
    """

    #: What the search is called.
    name: str
    #: The targets' names, their equatorial unit vectors, and their frequencies in Hz or NaN.
    targets: tuple[str, ...]
    directions: Array
    frequencies: Array
    #: For each target the bins that were searched, counted from 0, and the best of those. Both are
    #: None for a source with the background's spectrum.
    searched_bins: tuple[tuple[int, ...] | None, ...]
    best_bins: tuple[int | None, ...]
    #: Whether the pulsars' auto-correlation power counts, as well as their cross-correlations.
    own_power: bool
    #: The pulsars.
    names: tuple[str, ...]
    positions: Array
    #: Each target's log Bayes factor against isotropy, under `prior`.
    log_bayes_factors: Array
    #: The prior of a source's strength, in words.
    prior: str
    #: The fast approximation of those factors that is ranked, with a column for each target: for
    #: the data (one row, or one for each noise draw of a chain) and for the null draws.
    observed: Array
    draws: Array
    #: The log-likelihood over that of isotropy in the best bin, shape (n_strengths, n_targets).
    #: The strengths are equally probable beforehand.
    log_ratio: Array
    #: The source's share of the power at the edges of those strengths, one row more.
    fractions: Array
    #: For each pulsar, how far the best target's statistic falls without it.
    influence: Array
    #: The same search by the cross-correlations alone, if this one has the auto-power too.
    correlations_only: TargetSearch | None = None
    #: ``"refit"`` or ``"ensemble"``.
    null: str = field()
    #: The p-value at or below which a source counts as found.
    level: float = field()
    #: The seed of the null draws.
    seed: int = field()
    #: The null's common spectrum: ``"any"``, or the noise ``"model"``'s.
    spectrum: str = field()
    #: The slope of a broadband source's spectrum.
    gamma: float | None = field()

    def _outcome(self) -> Outcome:
        observed, draws, quantity = self.observed, self.draws, "log Bayes factor"
        sought, where = f"point source at {self.targets[0]}", "with the background's spectrum"
        if self.frequency_bin is not None:
            where = f"in frequency bin {self.frequency_bin}"
        if len(self.targets) > 1:
            # Rank r among n + 1 datasets is p = (n + 2 − r) / (n + 1), plus what breaks ties.
            n = len(draws)
            observed, draws = (
                -np.log10((n + 2 - rank.max(axis=1, keepdims=True)) / (n + 1))
                for rank in ranks.extremity(observed, draws)
            )
            quantity = "−log10 of the lowest p of any target"
            sought = f"source among the {len(self.targets)} targets"
            where = f"at {self.targets[self.best]}"
        every = {k for some in self.searched_bins for k in some or ()}
        return Outcome(
            name=self.name,
            quantity=quantity,
            observed=observed,
            draws=draws,
            null=self.null,
            level=self.level,
            seed=self.seed,
            frequency_bins=None if None in self.searched_bins else tuple(sorted(every)),
            gamma=self.gamma,
            spectrum=self.spectrum,
            sought=sought,
            where=where + (f", driven by {self.driver}" if self.driver else ""),
        )

    @cached_property
    def p_values(self) -> Array:
        """Each target's p-value, as if it had been the only one; shape (n_targets,)."""
        return freeze(ranks.p_value(self.draws, ranks.beside_draws(self.observed, len(self.draws))))

    @cached_property
    def best(self) -> int:
        """The number of the target that stands out most among the null draws."""
        return int(np.median(ranks.extremity(self.observed, self.draws)[0], axis=0).argmax())

    def upper_limits(self, level: float = 0.95) -> Array:
        """Return the highest share of the power that a source at each target can credibly have.

        Parameters
        ----------
        level
            The posterior probability below the limit. A uniform prior alone gives this same number.

        Returns
        -------
        ndarray
            Shape (n_targets,). For a target with a bin, it is a share of that bin's power.
        """
        level = number(level, "level", 0, 1)
        each = zip(self.log_ratio.T, self.fractions.T, strict=True)
        return np.array([fraction_quantile(*target, level) for target in each])

    @property
    def table(self) -> Table:
        """A row for each target, in the order given. A missing frequency or bin is NaN."""
        ra, dec = ra_dec(self.directions)
        columns = {
            "name": np.array(self.targets),
            "ra_deg": ra,
            "dec_deg": dec,
            "frequency_nHz": self.frequencies * 1e9,
            "bin": np.array(self.best_bins, dtype=float),
            "log_bayes_factor": self.log_bayes_factors,
            "p_value": self.p_values,
            "limit_95": self.upper_limits(),
        }
        if self.correlations_only is not None:
            columns["p_value_correlations"] = self.correlations_only.p_values
        return Table(columns)

    # The best target goes by the names that a `SourceSearch` has for the best place in the sky.

    @property
    def peak(self) -> tuple[float, float]:
        """The right ascension and declination of the best target, in degrees."""
        ra, dec = ra_dec(self.directions[self.best])
        return float(ra), float(dec)

    @property
    def log_bayes_factor(self) -> float:
        """The log Bayes factor of one source, equally likely at each target, against isotropy."""
        return float(np.logaddexp.reduce(self.log_bayes_factors) - np.log(len(self.targets)))

    @property
    def statistic(self) -> float:
        """The best target's ranked statistic; over a chain, its median."""
        return float(np.median(self.observed[:, self.best]))

    @property
    def null_statistics(self) -> Array:
        """That of each null draw."""
        return self.draws[:, self.best]

    @property
    def frequency_bin(self) -> int | None:
        """The best target's best bin, counted from 0; None if its source is broadband."""
        return self.best_bins[self.best]

    @property
    def fraction(self) -> float:
        """The posterior median of the best target's share of the power."""
        return self.fraction_quantile(0.5)

    def fraction_quantile(self, level: float) -> float:
        """Return the quantile of that share at a `level` between 0 and 1."""
        return float(self.upper_limits(level)[self.best])

    @property
    def fraction_measured(self) -> bool:
        """Whether the data show a source there. If not, `fraction` mostly restates its prior."""
        return bool(self.log_bayes_factors[self.best] > np.log(MEASURED))

    @property
    def driver(self) -> str | None:
        """The pulsar without which over half of the best target's evidence is gone, if any is."""
        return driving_pulsar(self.names, self.influence, self.statistic)

    def summary(self) -> dict[str, Any]:
        """Return the main figures as plain values, with None for a missing frequency or bin."""
        rows = self.table.rows()
        for row, place, frequency in zip(rows, self.best_bins, self.frequencies, strict=True):
            row["bin"] = place
            if np.isnan(frequency):
                row["frequency_nHz"] = None
        keys = "log_bayes_factor", "prior", "driver"
        summary = self._core() | {key: getattr(self, key) for key in keys}
        summary |= {"best_target": self.targets[self.best], "targets": rows}
        if self.correlations_only is not None:
            summary["correlations_only"] = self.correlations_only.summary()
        return summary

    def _tests(self) -> list[dict[str, str]]:
        alone = [] if self.correlations_only is None else self.correlations_only._tests()
        return [self._test(f"ln B {self.log_bayes_factor:.2f}"), *alone]

    def _printed_table(self) -> Table:
        """Return the rows as they print; of a long list, those with the lowest p-values."""

        def as_text(p_values: Array) -> Array:
            return np.array([p_text(p, self.n_null) for p in p_values])

        table = self.table
        columns = {"target": table["name"], "RA (°)": table["ra_deg"], "Dec (°)": table["dec_deg"]}
        if np.isfinite(self.frequencies).any():
            columns["nHz"] = table["frequency_nHz"]
        if any(self.searched_bins):
            columns["bin"] = table["bin"]
        columns |= {
            "ln B": self.log_bayes_factors.round(2),
            "p": as_text(self.p_values),
            "95% limit": table["limit_95"].round(2),
        }
        if self.correlations_only is not None:
            columns["p, correlations only"] = as_text(self.correlations_only.p_values)
        rows = np.arange(len(table))
        if len(table) > _MOST_PRINTED:
            rows = np.lexsort([-self.log_bayes_factors, self.p_values])[:_MOST_PRINTED]
        return Table({label: column[rows] for label, column in columns.items()})

    def describe(self) -> Description:
        """Return the verdict on the list, and a row for each target."""
        limit = "on a source's share of the power"
        if any(self.searched_bins):
            limit += " (in its bin, if it has one)"
        if not (any(self.searched_bins) and self.spectrum == "model"):
            limit += "; the prior alone gives 0.95"
        facts = {"search": self.name, "prior": self.prior, **self._null_facts(), "95% limit": limit}
        if len(self.targets) > 1:
            facts["p-values"] = "a row's is for that target alone; the verdict's allows for all"
        if len(self.targets) > _MOST_PRINTED:
            facts["rows"] = f"the {_MOST_PRINTED} with the lowest p-values; .table has all"
        if self.own_power and self.fraction_measured:
            low, middle, high = map(self.fraction_quantile, (0.05, 0.5, 0.95))
            facts[f"share of {self.targets[self.best]}"] = f"{middle:.2f} ({low:.2f} to {high:.2f})"
        if len(self.observed) > 1:
            facts["noise"] = f"{len(self.observed)} draws; the median one is shown"
        if self.driver:
            facts["driven by"] = self.driver
        return Description(self.verdict, facts, (self._printed_table(),), self.notes)
