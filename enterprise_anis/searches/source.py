"""`search_source`: one point source on top of the isotropic background."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.checks import number
from ..core.display import Described, Description
from ..core.numerics import one_blas_thread
from ..core.records import Array, Record
from ..core.seeds import Stream
from ..fitting.fit import brightest
from ..likelihood.strengths import log_mean_exp, normalised
from ..running import Runner, RunOptions, Unpack, long_run
from ..sky.geometry import in_words
from ..storage import Saveable, Table, stored
from . import statistics
from .run import Trials, checked_draws
from .source_draws import PointSource, SourceDraws, over_bins, statistics_of
from .statistics import LEVEL
from .subject import Searchable, Subject

_SKY_AREA = 129_600 / np.pi  # in square degrees
_LEANS = (
    "red noise can mimic a source's share of a pulsar's own power, so the full result leans on the "
    "red-noise prior and its power law; the correlations alone do not"
)
_PATTERN_ONLY = (
    "the correlations alone test for a source and place it, but their fraction and limits are "
    "rough, as a real source changes the pulsars' own power too"
)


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


@long_run
def search_source(
    data: Searchable,
    *,
    nside: int = 4,
    frequency_bin: int | str | None = None,
    own_power: bool = True,
    n_null: int = 1000,
    seed: int = 0,
    **run: Unpack[RunOptions],
) -> SourceSearch:
    """Search for an unpolarised point source on top of the isotropic background.

    Parameters
    ----------
    data
        Fourier data or its noise posterior, for the refit null; or `Pairs` with X and Z, whose
        noise and common amplitude are then taken as known.
    nside
        The HEALPix resolution of the source's direction.
    frequency_bin
        None for a source with the background's spectrum; a bin, counted from 0; or ``"any"``,
        whose p-value and Bayes factor allow for all bins.
    own_power
        Use the power that a source adds to the pulsars which face it, as well as the correlations.
        The result without it is then in ``correlations_only``.
    n_null, seed
        The number of isotropic draws, and their seed.
    """
    source = PointSource(nside, frequency_bin=frequency_bin, own_power=own_power)
    n_null = checked_draws(n_null, "n_null", seed)
    subject = Subject.of(
        data, "auto" if getattr(data, "products", True) is not None else "ensemble"
    )
    draws = SourceDraws(subject, replace(source, own_power=True))
    observed = statistics_of(draws.scans.observed)
    null = Trials(draws, seed, (Stream.SOURCES,)).run(
        n_null, Runner(run), "source null draws", draws.identity()
    )
    alone = _result(draws, observed, null, seed, False)
    alone = replace(alone, notes=(*alone.notes, _PATTERN_ONLY))
    if not own_power:
        return alone
    full = _result(draws, observed, null, seed, True)
    return replace(full, correlations_only=alone, notes=full.notes + (_LEANS,) * (full.null == "refit"))


def _result(
    draws: SourceDraws, observed: Array, null: Array, seed: int, own_power: bool
) -> SourceSearch:
    scans, subject, part = draws.scans, draws.subject, int(not own_power)
    k = int(np.argmax(observed[:, part]))
    scanner, factors = scans.scanners[k], observed.copy()
    with one_blas_thread():
        scan = scanner.closely(scans.products) if own_power else scans.observed[k]
    log_ratio = scan.log_ratio(own_power)
    factors[k, part] = log_mean_exp(log_ratio)
    bins = None
    if draws.source.frequency_bin == "any":
        columns = {
            "bin": np.arange(len(observed)),
            "frequency_nHz": scans.products.frequencies * 1e9,
            "log_bayes_factor": factors[:, part],
            "p_value": statistics.p_value(null[..., part], observed[:, part]),
        }
        bins = Table(columns)
    result = SourceSearch(
        source=replace(draws.source, own_power=own_power),
        names=subject.pairs.names,
        positions=subject.pairs.positions,
        null=subject.null,
        log_bayes_factor=float(over_bins(factors)[part]),
        prior=f"direction uniform; {scanner.prior}" + "; bins equally likely" * (bins is not None),
        statistic=float(over_bins(observed)[part]),
        null_statistics=over_bins(null)[:, part],
        log_ratio=log_ratio,
        fractions=scanner.fractions(scan.strengths.edges),
        influence=observed[k, part] - scans.without_each_pulsar(k)[:, part],
        frequency_bin=getattr(scanner, "place", None),
        bins=bins,
        seed=seed,
        notes=subject.pairs.notes + subject.notes,
    )
    if result.credible_region().sum() > 3:
        return result
    coarse = "the source lies within a few pixels, so its area and fraction need a higher nside"
    return replace(result, notes=(*result.notes, coarse))
