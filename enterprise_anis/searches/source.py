"""`search_source`: one point source on top of the isotropic background."""

from dataclasses import replace

import numpy as np

from ..core.numerics import one_blas_thread
from ..core.records import Array
from ..core.seeds import Stream
from ..likelihood.strengths import log_mean_exp
from ..running import Runner, RunOptions, Unpack, long_run
from ..storage import Table
from . import statistics
from .run import Trials, checked_draws
from .source_draws import PointSource, SourceDraws, over_bins, statistics_of
from .source_result import SourceSearch
from .subject import Searchable, Subject

_LEANS = (
    "red noise can mimic a source's share of a pulsar's own power, so the full result leans on the "
    "red-noise prior and its power law; the correlations alone do not"
)
_PATTERN_ONLY = (
    "the correlations alone test for a source and place it, but their fraction and limits are "
    "rough, as a real source changes the pulsars' own power too"
)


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
    return replace(
        full, correlations_only=alone, notes=full.notes + (_LEANS,) * (full.null == "refit")
    )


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
