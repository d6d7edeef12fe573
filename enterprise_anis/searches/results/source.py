"""`SourceSearch`: what a search for a point source found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.checks import number
from ...core.display import Description
from ...core.records import Array
from ...fitting.fit import brightest
from ...likelihood.refined import RefinedMap
from ...likelihood.strengths import credible_levels, fraction_quantile, normalised
from ...sky.geometry import in_words
from ...storage import Table, stored
from ...storage.archive import ADDED
from ..outcome import Outcome, p_text, with_p_as_text
from ..ranks import LEVEL
from .base import BuiltinResult

SKY_AREA = 129_600 / np.pi  # in square degrees
#: Below this Bayes factor, the posterior of a source's strength is mostly its prior.
MEASURED = 20


def driving_pulsar(names: tuple[str, ...], influence: Array, statistic: float) -> str | None:
    """Return the pulsar whose `influence` is over half of a log Bayes factor that exceeds 1."""
    a = int(np.argmax(influence))
    return names[a] if statistic > 1 and influence[a] > statistic / 2 else None


@stored("source_search")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SourceSearch(BuiltinResult):
    """The evidence for a point source, its place and its strength."""

    #: The `PointSource` that was searched for.
    source: Any
    #: The pulsars.
    names: tuple[str, ...]
    positions: Array
    #: ``"refit"`` or ``"ensemble"``.
    null: str = field()
    #: The log Bayes factor against isotropy, under `prior`.
    log_bayes_factor: float
    #: The priors of the source's direction and strength, in words.
    prior: str
    #: A fast approximation of that factor, which the p-value ranks; and that of each null draw.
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
    #: The same search by the correlations alone, if this one has the auto-power too.
    correlations_only: SourceSearch | None = None
    #: The seed of the null draws.
    seed: int = 0
    #: Assumptions and warnings.
    notes: tuple[str, ...] = ()
    #: The p-value at or below which a source counts as found.
    level: float = LEVEL
    #: The slope of a broadband source's spectrum.
    gamma: float | None = None
    #: Over a chain, the `statistic` of each noise draw. All else is for the median one.
    chain_statistics: Array | None = None
    #: The same likelihood on smaller pixels, if the source is placed within a few of the search's.
    refined: RefinedMap | None = None
    #: The null's common spectrum: ``"any"``, or the noise ``"model"``'s.
    spectrum: str = field(default="model", metadata=ADDED)

    def _outcome(self) -> Outcome:
        observed = [self.statistic] if self.chain_statistics is None else self.chain_statistics
        where, bins = f"at {self.place}", None
        if self.frequency_bin is not None:
            where += f", in frequency bin {self.frequency_bin}"
            bins = (self.frequency_bin,) if self.bins is None else tuple(self.bins["bin"].tolist())
        return Outcome(
            name=str(self.source),
            quantity="log Bayes factor",
            observed=np.array(observed)[:, None],
            draws=self.null_statistics[:, None],
            null=self.null,
            level=self.level,
            seed=self.seed,
            frequency_bins=bins,
            gamma=self.gamma,
            spectrum=self.spectrum,
            sought="point source",
            where=where,
        )

    @property
    def posterior(self) -> Array:
        """The probability of each of the search's pixels in ring order, if there is a source."""
        if self.refined is not None:
            return self.refined.posterior(self.source.nside)
        return normalised(self.log_ratio.astype(float)).sum(axis=0)

    @property
    def fine_posterior(self) -> Array:
        """`posterior` at the higher resolution that a sharply placed source needs."""
        refined = self.refined
        return self.posterior if refined is None else refined.posterior(refined.nside)

    @property
    def peak(self) -> tuple[float, float]:
        """The right ascension and declination of the highest `fine_posterior`, in degrees."""
        return brightest(self.fine_posterior)

    @property
    def credible_levels(self) -> Array:
        """For each of the search's pixels, the probability of those that are more probable."""
        return credible_levels(self.posterior)

    def credible_region(self, level: float = 0.9) -> Array:
        """Return the smallest region that holds the source, if there is one.

        Parameters
        ----------
        level
            The posterior probability inside the region.

        Returns
        -------
        ndarray of bool
            A mask of the search's pixels, in ring order.
        """
        return self.credible_levels < number(level, "level", 0, 1)

    def credible_area(self, level: float = 0.9) -> float:
        """Return the area of the smallest region that holds the source, if there is one.

        Parameters
        ----------
        level
            The posterior probability inside the region.

        Returns
        -------
        float
            In square degrees, from `fine_posterior`.
        """
        inside = credible_levels(self.fine_posterior) < number(level, "level", 0, 1)
        return float(inside.mean() * SKY_AREA)

    def _quantile(self, p: Array, level: float) -> float:
        return float(np.interp(level, np.r_[0, np.cumsum(p)], self.fractions))

    @property
    def fraction_measured(self) -> bool:
        """Whether the data show a source. If not, `fraction` mostly restates its prior."""
        return bool(self.log_bayes_factor > np.log(MEASURED))

    @property
    def fraction(self) -> float:
        """The posterior median of the source's share of the power."""
        return self.fraction_quantile(0.5)

    def fraction_quantile(self, level: float) -> float:
        """Return a posterior quantile of the source's share of the power, wherever it is.

        Parameters
        ----------
        level
            The probability below the quantile.

        Returns
        -------
        float
            A share, from 0 to 1.
        """
        refined = self.refined
        p = normalised(self.log_ratio.astype(float)) if refined is None else refined.probabilities
        return self._quantile(p.sum(axis=1), number(level, "level", 0, 1))

    def upper_limits(self, level: float = 0.95) -> Array:
        """Return the highest share of the power that a source in each pixel can credibly have.

        Parameters
        ----------
        level
            The posterior probability below each limit.

        Returns
        -------
        ndarray
            A map in ring order, at the search's nside.
        """
        level = number(level, "level", 0, 1)
        return np.array(
            [fraction_quantile(pixel, self.fractions, level) for pixel in self.log_ratio.T]
        )

    @property
    def driver(self) -> str | None:
        """The pulsar without which over half of the evidence is gone, if there is evidence."""
        return driving_pulsar(self.names, self.influence, self.statistic)

    @property
    def place(self) -> str:
        """The peak in words, with the pulsar that drives it if one does."""
        return in_words(*self.peak) + (f", driven by {self.driver}" if self.driver else "")

    def summary(self) -> dict[str, Any]:
        """Return the main figures under the keys of ``summary.json``."""
        keys = "log_bayes_factor", "prior", "frequency_bin", "driver", "fraction_measured"
        summary = self._core() | {key: getattr(self, key) for key in keys}
        summary["peak"] = dict(zip(("ra_deg", "dec_deg"), self.peak, strict=True))
        summary["area_90_deg2"] = self.credible_area()
        summary["refined_nside"] = None if self.refined is None else self.refined.nside
        summary["fraction"] = [self.fraction_quantile(level) for level in (0.05, 0.5, 0.95)]
        if self.bins is not None:
            summary["bins"] = self.bins.rows()
        if self.correlations_only is not None:
            summary["correlations_only"] = self.correlations_only.summary()
        return summary

    def _tests(self) -> list[dict[str, str]]:
        alone = [] if self.correlations_only is None else self.correlations_only._tests()
        return [self._test(f"ln B {self.log_bayes_factor:.2f}"), *alone]

    def _row(self) -> dict[str, Any]:
        fraction = "not measured"
        if self.source.own_power and self.fraction_measured:
            low, high = self.fraction_quantile(0.05), self.fraction_quantile(0.95)
            fraction = f"{self.fraction:.2f} ({low:.2f} to {high:.2f})"
        return {
            "evidence": "all" if self.source.own_power else "correlations only",
            "p": p_text(self.p_value, self.n_null),
            "ln B": self.log_bayes_factor,
            "peak": in_words(*self.peak),
            "90% area (deg²)": round(self.credible_area()),
            "fraction": fraction,
        }

    def describe(self) -> Description:
        """Return the verdict, and the full result beside that of the correlations alone."""
        limits = self.upper_limits()
        limit_range = f"{limits.min():.2f} to {limits.max():.2f}, by direction"
        if self.fractions[0] >= 0.005:
            limit_range += f"; the prior has no source below {self.fractions[0]:.2f}"
        facts = {
            "search": f"{self.source}, nside {self.source.nside}",
            "prior": self.prior,
            **self._null_facts(),
            "95% limit on the fraction": limit_range,
        }
        if self.refined is not None:
            facts["search"] += f"; its map is refined to nside {self.refined.nside}"
        if self.chain_statistics is not None:
            facts["noise"] = f"{len(self.chain_statistics)} draws; the median one is shown"
        tables = [Table.from_rows([one._row() for one in (self, self.correlations_only) if one])]
        if self.bins is not None:
            facts["best bin"] = str(self.frequency_bin)
            tables.append(with_p_as_text(self.bins, "p_value", self.n_null))
        if self.driver:
            facts["driven by"] = self.driver
        return Description(self.verdict, facts, tuple(tables), self.notes)
