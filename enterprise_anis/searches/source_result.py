"""`SourceSearch`: what a search for a point source found."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.checks import number
from ..core.display import Described, Description
from ..core.records import Array, Record
from ..fitting.fit import brightest
from ..likelihood.strengths import normalised
from ..sky.geometry import in_words
from ..storage import Saveable, Table, stored
from . import statistics
from .source_draws import PointSource
from .statistics import LEVEL

_SKY_AREA = 129_600 / np.pi  # in square degrees


@stored("source_search")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SourceSearch(Described, Saveable, Record):
    """The evidence for a point source, its place and its strength."""

    #: What was searched for.
    source: PointSource
    #: The pulsars.
    names: tuple[str, ...]
    positions: Array
    #: ``"refit"`` or ``"ensemble"``.
    null: str
    #: The log Bayes factor against isotropy, under `prior`.
    log_bayes_factor: float
    #: The priors of the source's direction and strength, in words.
    prior: str
    #: A quick approximation of that factor, which the p-value ranks; and that of each null draw.
    statistic: float
    null_statistics: Array
    #: The log-likelihood over that of isotropy, shape (n_strengths, n_pixels). The strengths are
    #: equally probable beforehand.
    log_ratio: Array
    #: The source's share of the power at its frequencies, at the edges of those strengths.
    fractions: Array
    #: For each pulsar, how far the statistic falls without it.
    influence: Array
    #: The bin that the maps are for, counted from 0; None if the source is broadband.
    frequency_bin: int | None = None
    #: In a search of any bin, each bin's own statistic and p-value.
    bins: Table | None = None
    #: The same search by the correlations alone, if this one has the own power too.
    correlations_only: "SourceSearch | None" = None
    #: The seed of the null draws.
    seed: int = 0
    #: Assumptions and warnings.
    notes: tuple[str, ...] = ()

    @property
    def n_null(self) -> int:
        """The number of null draws."""
        return len(self.null_statistics)

    @property
    def p_value(self) -> float:
        """How often an isotropic sky gives as much evidence, in any of the searched places."""
        return float(statistics.p_value(self.null_statistics, self.statistic))

    @property
    def posterior(self) -> Array:
        """The probability of each HEALPix pixel in ring order, if there is a source."""
        return normalised(self.log_ratio.astype(float)).sum(axis=0)

    @property
    def peak(self) -> tuple[float, float]:
        """The right ascension and declination of the most probable pixel, in degrees."""
        return brightest(self.posterior)

    @property
    def credible_levels(self) -> Array:
        """For each pixel, the probability of the pixels that are more probable than it."""
        p = self.posterior
        order = np.argsort(-p, kind="stable")
        return (np.cumsum(p[order]) - p[order])[np.argsort(order)]

    def credible_region(self, level: float = 0.9) -> Array:
        """Return a mask of the fewest pixels that hold the source with this probability."""
        return self.credible_levels < number(level, "level", 0, 1)

    def credible_area(self, level: float = 0.9) -> float:
        """Return the area of that region, in square degrees."""
        return float(self.credible_region(level).mean() * _SKY_AREA)

    def _quantile(self, p: Array, level: float) -> float:
        return float(np.interp(level, np.r_[0, np.cumsum(p)], self.fractions))

    @property
    def fraction(self) -> float:
        """The posterior median of the source's share of the power."""
        return self.fraction_quantile(0.5)

    def fraction_quantile(self, level: float) -> float:
        """Return a quantile of that share, wherever the source is."""
        p = normalised(self.log_ratio.astype(float)).sum(axis=1)
        return self._quantile(p, number(level, "level", 0, 1))

    def upper_limits(self, level: float = 0.95) -> Array:
        """Return a map of the highest share that a source in each pixel can credibly have."""
        level = number(level, "level", 0, 1)
        return np.array([self._quantile(normalised(own), level) for own in self.log_ratio.T])

    @property
    def driver(self) -> str | None:
        """The pulsar without which over half of the evidence is gone, if there is evidence."""
        a = int(np.argmax(self.influence))
        return (
            self.names[a] if self.statistic > 1 and self.influence[a] > self.statistic / 2 else None
        )

    @property
    def place(self) -> str:
        """The peak in words, with the pulsar that drives it if one does."""
        return in_words(*self.peak) + (f", driven by {self.driver}" if self.driver else "")

    @property
    def verdict(self) -> str:
        """The outcome in a sentence."""
        share = statistics.p_in_words(self.p_value, self.n_null)
        if self.p_value > max(LEVEL, 1.5 / (self.n_null + 1)):
            return f"No point source is found ({share})."
        if self.p_value > LEVEL:
            return (
                f"The data beat every null draw ({share}), at {self.place}; more draws are needed."
            )
        return f"The data favour a point source at {self.place} ({share})."

    def summary(self) -> dict[str, Any]:
        """Return the main figures under the keys of ``summary.json``."""
        keys = (
            "verdict",
            "p_value",
            "null",
            "n_null",
            "log_bayes_factor",
            "prior",
            "frequency_bin",
            "driver",
        )
        other = self.correlations_only
        return {key: getattr(self, key) for key in keys} | {
            "peak": dict(zip(("ra_deg", "dec_deg"), self.peak, strict=True)),
            "area_90_deg2": self.credible_area(),
            "fraction": [self.fraction_quantile(level) for level in (0.05, 0.5, 0.95)],
            **({} if self.bins is None else {"bins": self.bins.rows()}),
            **({} if other is None else {"correlations_only": other.summary()}),
        }

    def _row(self) -> dict[str, Any]:
        low, high = self.fraction_quantile(0.05), self.fraction_quantile(0.95)
        return {
            "evidence": "all" if self.source.own_power else "correlations only",
            "p": self.p_value,
            "ln B": self.log_bayes_factor,
            "peak": in_words(*self.peak),
            "90% area (deg²)": round(self.credible_area()),
            "fraction": f"{self.fraction:.2f} ({low:.2f} to {high:.2f})" * self.source.own_power,
        }

    def describe(self) -> Description:
        """Return the verdict, and the full result beside that of the correlations alone."""
        limits = self.upper_limits()
        facts = {
            "search": f"{self.source}, nside {self.source.nside}",
            "prior": self.prior,
            "null": f"{self.null}, {self.n_null} draws, seed {self.seed}",
            "95% limit on the fraction": f"{limits.min():.2f} to {limits.max():.2f}, by direction",
        }
        if self.bins is not None:
            facts["best bin"] = str(self.frequency_bin)
        if self.driver:
            facts["driven by"] = self.driver
        both = Table.from_rows([own._row() for own in (self, self.correlations_only) if own])
        return Description(self.verdict, facts, (both, *filter(None, [self.bins])), self.notes)
