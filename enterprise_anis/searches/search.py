"""`search`: a statistic of the data, ranked among that of isotropic skies."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.records import Array
from ..fitting.fit import Basis
from ..fourier.data import FourierData
from ..fourier.pair_source import ChainPairs
from ..noise.posterior import NoisePosterior
from ..pairs import Pairs, PerFrequency
from ..running import Numbered, Runner, RunOptions, Unpack, long_run
from ..sky.correlations import Pattern
from . import released
from .clock_errors import clock_notes
from .prepared import Method, Search
from .ranks import LEVEL, checked_level, sampling_notes
from .results.base import Result
from .results.chain import ChainSearch
from .results.frequencies import FrequencySearch
from .results.sky import SearchResult  # noqa: F401, as pickles of release 0.3 name it here
from .run import OneOfMany, Trials, checked_draws
from .statistics.base import Ranked, Statistic
from .statistics.each_bin import EachBin
from .statistics.source import PointSource
from .subject import Searchable, Subject

N_NULL = "n_null (--n-null)"


@long_run
def search(
    pairs: Searchable,
    basis: Basis | Statistic,
    *,
    null: str = "auto",
    spectrum: str = "auto",
    n_null: int = 10_000,
    seed: int = 0,
    pair_covariance: bool = False,
    extra: Sequence[Pattern] = (),
    level: float = LEVEL,
    **run: Unpack[RunOptions],
) -> Any:
    """Find how often an isotropic background looks as anisotropic as the data.

    Parameters
    ----------
    pairs
        The data: `FourierData`, whose noise is then fitted; its `NoisePosterior`, to choose the
        common slope; `Pairs`, at the noise values that they were made with; or the noise draws of
        `Correlator.over_chain`. For `EachBin`, also the bins of `Correlator.per_frequency`.
    basis
        The statistic: a basis such as `SqrtHarmonics`, a `PointSource`, `Targets`, a
        `SkyTemplate`, `EachBin`, or a `Statistic` of your own.
    null
        ``"refit"`` draws the noise from its posterior, and fits each draw's noise anew.
        ``"ensemble"`` draws at fixed noise, cosmic variance included. ``"gaussian"`` is the paper's
        Â² Γ plus noise, whose p-values are too small for a strong background. ``"auto"`` is the
        first of these that the data allow.
    spectrum
        The null's common spectrum. ``"any"`` draws it bin by bin from `spectrum_posterior`, so
        that a background which is no power law does not look anisotropic; it needs the refit null.
        ``"model"`` is the noise model's. ``"auto"`` is ``"any"`` wherever that is possible.
    n_null, seed
        The number of null draws, and their seed. Under the ensemble null they are those of
        ``pairs.draw(n_null, seed=seed)``. The noise draws of a chain share them equally, rounding
        up, and the p-value is then a posterior predictive one.
    pair_covariance, extra
        As for `fit`, and only for fits in a basis.
    level
        The false-alarm probability of the verdict and of the thresholds.

    Returns
    -------
    Result
        A `SearchResult` for a basis, or a `ChainSearch` over a chain; a `SourceSearch`; a
        `TargetSearch` for given directions; a `TemplateSearch`; a `FrequencySearch`; or for your
        own statistic a plain `Result`.
    """
    method = Method.of([basis], pair_covariance, extra)
    checked_draws(n_null, N_NULL, seed), checked_level(level)
    subject = Subject.of(pairs, null, spectrum, seed)
    return rank_all(method.on(subject), subject, n_null, level, seed, Runner(run))[0]


def rank_all(
    prepared: Search, subject: Subject, n_null: int, level: float, seed: int, runner: Runner
) -> list[Result]:
    """Return the result of each statistic that is `prepared` for a subject, from one null run."""
    statistics, chain = prepared.method.statistics, subject.chain
    n_null = checked_draws(n_null, N_NULL, seed, prepared.observed.size)
    each = math.ceil(n_null / len(chain or [None]))
    shared = subject.notes + clock_notes(subject, prepared.method.extra)
    notes = [shared + statistic._caveats(subject) for statistic in statistics]
    for k, statistic in enumerate(statistics):
        if statistic._has_thresholds:
            notes[k] += sampling_notes(each * len(chain or [None]), level)
    inputs = subject.identity, prepared.identity
    kept: Sequence[Array | None] = [None] * len(statistics)
    if chain is None:
        observed = prepared.observed
        draws = Trials(prepared.draws(), seed).run(
            n_null, runner, "null draws", inputs, released.null_draws(prepared, seed)
        )
    else:
        records = runner.map(
            _NoiseDraw(OneOfMany(prepared.method, each, seed), subject.null),
            Numbered(chain),
            label="noise draws",
            inputs=(inputs, each, seed),
            released=released.over_chain(prepared, chain, each, seed),
        )
        observed, draws = records["observed"], np.concatenate(records["draws"])
        kept = np.hsplit(records["kept"], np.cumsum([k.size for k in prepared.kept])[:-1])
    columns = zip(prepared.split(observed), prepared.split(draws), kept, notes, strict=True)
    return [
        statistic._result(ready, Ranked(subject, of_data, of_draws, more, level, seed, said))
        for statistic, ready, (of_data, of_draws, more, said) in zip(
            statistics, prepared.prepared, columns, strict=True
        )
    ]


@dataclass(frozen=True)
class _NoiseDraw:
    search: OneOfMany
    null: str

    def __call__(self, item: tuple[int, Pairs]) -> Array:
        return self.search(item[0], Subject(item[1], self.null))


@long_run
def search_chain(
    draws: Sequence[Pairs],
    basis: Basis,
    *,
    null: str = "auto",
    spectrum: str = "auto",
    n_null: int = 10_000,
    seed: int = 0,
    pair_covariance: bool = False,
    extra: Sequence[Pattern] = (),
    level: float = LEVEL,
    **run: Unpack[RunOptions],
) -> ChainSearch:
    """Search the noise draws of a chain: the same as ``search(draws, basis)``.

    Parameters
    ----------
    draws
        The pairs of each noise draw, from `Correlator.over_chain`.
    basis, null, spectrum, n_null, seed, pair_covariance, extra, level
        As for `search`.

    Returns
    -------
    ChainSearch
        The fit of each noise draw, and a p-value that is averaged over them.
    """
    if isinstance(draws, Pairs | FourierData | NoisePosterior | PerFrequency):
        raise InputError(
            "search_chain takes a sequence of Pairs, as Correlator.over_chain gives, and not a "
            f"{type(draws).__name__}; use search, with EachBin(basis) for frequency bins"
        )
    options: dict[str, Any] = {"pair_covariance": pair_covariance, "extra": extra, "level": level}
    options["spectrum"] = spectrum
    draws = draws if isinstance(draws, Sequence) else list(draws)
    return search(draws, basis, null=null, n_null=n_null, seed=seed, **options, **run)


@long_run
def search_frequencies(
    bins: Searchable,
    basis: Basis,
    *,
    frequency_bins: Sequence[int] | None = None,
    null: str = "auto",
    spectrum: str = "auto",
    n_null: int = 10_000,
    seed: int = 0,
    pair_covariance: bool = False,
    extra: Sequence[Pattern] = (),
    level: float = LEVEL,
    **run: Unpack[RunOptions],
) -> FrequencySearch:
    """Fit each frequency bin: the same as ``search(bins, EachBin(basis, frequency_bins))``.

    Parameters
    ----------
    bins
        Data as for `search`, or the pairs of each bin from `Correlator.per_frequency`.
    frequency_bins
        The bins to search, counted from 0. By default all.
    basis, null, spectrum, n_null, seed, pair_covariance, extra, level
        As for `search`.

    Returns
    -------
    FrequencySearch
        The search of each bin, and a p-value for having looked in all.
    """
    if not isinstance(bins, Pairs | FourierData | NoisePosterior | ChainPairs):
        bins = tuple(bins)
        if len(bins) == 1 and getattr(bins[0], "frequency", None):  # a bin, and no chain of one
            bins = bins[0]
    options: dict[str, Any] = {"pair_covariance": pair_covariance, "extra": extra, "level": level}
    options["spectrum"] = spectrum
    statistic = EachBin(basis, frequency_bins)
    return search(bins, statistic, null=null, n_null=n_null, seed=seed, **options, **run)


@long_run
def search_source(
    data: Searchable,
    *,
    nside: int = 4,
    frequency_bin: int | str | None = None,
    own_power: bool = True,
    at: tuple[float, float] | None = None,
    spectrum: str = "auto",
    n_null: int = 1000,
    seed: int = 0,
    level: float = LEVEL,
    **run: Unpack[RunOptions],
) -> Any:
    """Search for a point source: ``search(data, PointSource(...))``, with fewer null draws.

    Parameters
    ----------
    data
        Fourier data, its noise posterior, or pairs with X and Z.
    nside, frequency_bin, own_power, at
        As for `PointSource`.
    spectrum, n_null, seed, level
        As for `search`.

    Returns
    -------
    SourceSearch or TargetSearch
        The latter if `at` fixes the direction.
    """
    source = PointSource(nside, frequency_bin=frequency_bin, own_power=own_power, at=at)
    return search(data, source, spectrum=spectrum, n_null=n_null, seed=seed, level=level, **run)
