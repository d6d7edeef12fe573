"""`analyse`: all that the search command does, as one call."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..checking.checked import NoiseCheck
from ..core.checks import require_kind
from ..core.errors import AnisWarning, InputError, listing, warn
from ..fitting.clean import CleanMap
from ..fitting.fit import Basis
from ..fitting.resolution import clean_basis, resolution_notes, resolved_l
from ..fitting.sqrt import SqrtHarmonics
from ..fourier.pair_source import PairSource
from ..likelihood import strain_limits as on_a_binary
from ..likelihood.posterior import sky_posterior
from ..likelihood.sky_priors import prior_for
from ..running import Runner, RunOptions, Unpack, long_run
from ..sky.correlations import Pattern
from . import leave_one_out as without_each
from .analysis import Analysis
from .prepared import Method
from .ranks import LEVEL, checked_level
from .results.base import Result
from .results.sky import SearchResult
from .run import checked_draws
from .search import N_NULL, rank_all, search
from .significance import significance
from .statistics.base import Statistic
from .statistics.source import PointSource
from .subject import Searchable, Subject

#: The subfolders of a checkpoint.
STEPS = "search", "significance", "clean", "pulsars", "posterior", "strain"
#: The clean map needs only enough draws to tell an ordinary peak: 20 of these lie above its level.
_CLEAN_DRAWS, _CLEAN_LEVEL = 400, 0.05


class _Default(int):
    """A default that can be told from the same number when a caller gives it."""


_N_NULL = _Default(10_000)


@long_run
def analyse(
    data: Searchable | PairSource,
    statistics: Sequence[Basis | Statistic] | None = None,
    *,
    null: str = "auto",
    spectrum: str = "auto",
    n_null: int = _N_NULL,
    level: float = LEVEL,
    seed: int = 0,
    pair_covariance: bool = False,
    extra: Sequence[Pattern] = (),
    leave_one_out: bool = False,
    groups: without_each.Groups | None = None,
    posterior: bool = False,
    strain_limits: bool = False,
    noise_check: NoiseCheck | None = None,
    **run: Unpack[RunOptions],
) -> Analysis:
    """Rank several statistics among the same null draws, and give one verdict on all.

    Under the refit null it also tests for Hellings–Downs correlations, and beside a sky fit it
    makes a clean map. Neither is part of the verdict.

    Parameters
    ----------
    data
        As for `search`; or a `Correlator`, whose noise is then fitted and checked.
    statistics
        Bases and other statistics, as for `search`. By default ``SqrtHarmonics(6)`` and, under
        the refit null, ``PointSource()``.
    null, spectrum, n_null, level, seed
        As for `search`.
    pair_covariance, extra
        The options of every fit in a basis.
    leave_one_out
        Repeat the first statistic without each pulsar in turn, with 500 null draws each unless
        `n_null` is given.
    groups
        Repeat it without each of these groups of pulsars, as `leave_one_out` takes them.
    posterior
        Sample the posterior of the sky in the first basis, which takes minutes.
    strain_limits
        Add `strain_limits` in its default bands, which takes about as long as the search.
    noise_check
        The result of `check_noise`, for the verdict and the report.

    Returns
    -------
    Analysis
        To print, to save, and for `write_report`.
    """
    require_kind(noise_check, NoiseCheck | None, "for noise_check, the result of check_noise")
    n_left_out = without_each.N_NULL if isinstance(n_null, _Default) else n_null
    n_null, level = checked_draws(n_null, N_NULL, seed), checked_level(level)
    subject, noise_check = _subject(data, null, spectrum, seed, noise_check)
    statistics = _chosen(statistics, subject)
    method, runner = Method.of(statistics, pair_covariance, extra), Runner(run)
    bases = [statistic for statistic in statistics if isinstance(statistic, Basis)]
    if posterior:
        _require_posterior(subject, bases)
    if strain_limits and subject.noise is None:
        raise InputError(
            "strain_limits (--strain-limits) fits the noise, so it needs pulsar files or Fourier "
            "data, and not pairs at given noise values"
        )
    left_out = _left_out(subject.pairs.names, leave_one_out, groups)
    prepared, notes = method.on(subject), _unweighted_notes(method)
    if bases:
        resolved = resolved_l(subject.pairs)
        notes += [warn(note) for basis in bases for note in resolution_notes(basis, resolved)]

    parts: dict[str, Any] = {}
    if strain_limits and subject.noise is not None:  # first, as it may refuse the model
        options = runner.part("strain").options
        parts["strain_limits"] = on_a_binary.strain_limits(subject.noise.data, **options)
        notes += parts["strain_limits"].notes
    results = rank_all(prepared, subject, n_null, level, seed, runner.part("search"))
    fit_options: dict[str, Any] = {"pair_covariance": pair_covariance, "extra": extra}
    if subject.noise is not None:
        parts["spectrum_posterior"] = subject.spectrum_posterior
    if subject.null == "refit" and subject.noise is not None:
        options = runner.part("significance").options
        parts["significance"] = significance(subject.noise, n_null=n_null, seed=seed, **options)
    if bases and not any(isinstance(basis, CleanMap) for basis in bases):
        sky = results[statistics.index(bases[0])]
        parts["clean"] = _clean_map(sky, min(n_null, _CLEAN_DRAWS), fit_options, runner)
    if leave_one_out or left_out:
        if subject.chain is not None:
            notes.append("leaving pulsars out uses the noise draw with the median statistic")
        parts["leave_one_out_draws"] = n_left_out
        parts["leave_one_out"] = without_each.leave_one_out(
            _one_dataset(subject, results[0]),
            statistics[0],
            groups=left_out,
            null=subject.null,
            spectrum=subject.spectrum,
            n_null=n_left_out,
            seed=seed,
            **(fit_options if method.takes_fit_options[0] else {}),
            **runner.part("pulsars").options,
        )
    if posterior and subject.noise is not None:
        options = runner.part("posterior").options
        parts["posterior"] = sky_posterior(subject.noise, bases[0], seed=seed, **options)
        notes += parts["posterior"].notes
    notes = [note for result in results for note in result.notes] + notes
    return Analysis(
        results=tuple(results),
        shared_draws=prepared.shares_draws,
        noise_check=noise_check,
        notes=tuple(dict.fromkeys(notes)),
        **parts,
    )


def _subject(
    data: Any, null: str, spectrum: str, seed: int, check: NoiseCheck | None
) -> tuple[Subject, NoiseCheck | None]:
    """Return what is searched, and the check of its noise, which a `Correlator` gets here."""
    if not hasattr(data, "fourier_data"):
        return Subject.of(data, null, spectrum, seed), check
    from ..checking.check import check_noise  # loads enterprise

    subject = Subject.of(data.fourier_data(), null, spectrum, seed)
    assert subject.noise is not None
    if check is None:
        check = check_noise(data, subject.noise.medians(), fitted=True)
    return subject, check


def _chosen(statistics: Any, subject: Subject) -> list[Basis | Statistic]:
    if statistics is None:
        return [SqrtHarmonics(), PointSource()] if subject.null == "refit" else [SqrtHarmonics()]
    chosen = list(statistics) if isinstance(statistics, list | tuple) else [statistics]
    if not chosen:
        raise InputError("statistics is empty; leave it out for the usual ones")
    return chosen


def _left_out(
    names: Sequence[str], each_pulsar: bool, groups: without_each.Groups | None
) -> dict[str, tuple[str, ...]] | None:
    """Return the checked groups, and before them each pulsar if that is wanted too."""
    if not isinstance(each_pulsar, bool | np.bool_ | int | None):
        raise InputError("leave_one_out is True or False; name pulsars to leave out in groups=")
    if groups is None:
        return None
    rows = without_each.checked_groups(groups, names)
    return without_each.checked_groups(None, names) | rows if each_pulsar else rows


def _require_posterior(subject: Subject, bases: Sequence[Basis]) -> None:
    if subject.noise is None:
        raise InputError(
            "posterior (--posterior) fits the noise, so it needs pulsar files or Fourier data, and "
            "not pairs at given noise values"
        )
    if not bases:
        raise InputError("posterior needs a basis among the statistics")
    prior_for(bases[0])


def _unweighted_notes(method: Method) -> list[str]:
    """Name the statistics that the extra patterns do not protect."""
    each = zip(method.statistics, method.takes_fit_options, strict=True)
    names = [statistic.name for statistic, takes in each if not takes]
    if not (names and method.extra):
        return []
    text = "extra (--extra) is part of the sky fits alone, so clock errors can still drive: "
    return [warn(text + listing(names))]


def _clean_map(sky: Any, n_null: int, options: dict[str, Any], runner: Runner) -> SearchResult:
    """Return the clean map of a sky fit's data."""
    pairs, run = sky.fit.pairs, runner.part("clean").options
    with warnings.catch_warnings():  # the search itself has given those that matter
        warnings.filterwarnings("ignore", "(?!the checkpoint)", AnisWarning)
        return search(
            sky.noise or pairs, clean_basis(pairs), null=sky.null, spectrum=sky.spectrum,
            n_null=n_null, level=_CLEAN_LEVEL, seed=sky.seed, **options, **run,
        )  # fmt: skip


def _one_dataset(subject: Subject, first: Result) -> Searchable:
    """Return the data; of a chain, the noise draw with the median of the first statistic."""
    if subject.chain is None:
        return subject.noise or subject.bins or subject.pairs
    order = first.outcome.observed.max(axis=1).argsort(kind="stable")
    return subject.chain[int(order[len(order) // 2])]
