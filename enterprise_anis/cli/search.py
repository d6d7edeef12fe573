"""``enterprise-anis search``."""

import warnings
from typing import Any

from ..core.errors import AnisWarning, InputError, warn
from ..files.load import EXAMPLE_DATA
from ..fitting.clean import CleanMap
from ..fitting.fit import Basis
from ..fitting.resolution import clean_basis, resolution_notes, resolved_l
from ..likelihood.posterior import sky_posterior
from ..likelihood.sky_priors import prior_for
from ..noise.posterior import NoisePosterior
from ..pairs import Pairs
from ..pairs.frequencies import split_by_frequency
from ..searches.chains import search_chain
from ..searches.frequencies import search_frequencies
from ..searches.leave_one_out import leave_one_out
from ..searches.run import checked_draws
from ..searches.search import SearchResult, search
from ..searches.significance import significance
from ..searches.source import search_source
from ..searches.source_draws import PointSource
from ..sky.model import Sky
from ..storage.bundled import bundled
from . import inputs, outputs
from .run import Run
from .searched import Searched, searched

_CLEAN_DRAWS = 400


def main(run: Run, injected: Sky | None = None) -> tuple[SearchResult, dict[str, Any]]:
    """Search the inputs and write the results; return the sky fit, and the others by name."""
    options = run.options
    if bool(options.inputs) == options.example:
        raise InputError("give either the files to search or --example")
    options.inputs = options.inputs or [bundled(EXAMPLE_DATA)]
    basis = inputs.basis(run)
    checked_draws(options.n_null, "--n-null", options.seed, basis.l_max)
    source = _source(run)
    if options.posterior:
        prior_for(basis)
    if options.spread_at:
        Sky.point(*options.spread_at)
    run.claim(outputs.OF_A_SEARCH)
    data, check = searched(run)

    fitted = isinstance(data, NoisePosterior) and options.null in ("auto", "refit")
    if not fitted:
        reason = "without fitted noise, which needs pulsar files or Fourier data and the refit null"
        run.refuse(["source-bin", "source-nside"], reason)
        run.refuse(["posterior"] * (not isinstance(data, NoisePosterior)), reason)
    result, more = _fits(run, data, basis)
    if isinstance(data, NoisePosterior):
        shared = {"seed": options.seed, "executor": run.executor}
        if fitted:
            more["significance"] = significance(data, n_null=options.n_null, seed=options.seed)
        if fitted and source is not None:
            if options.extra:
                run.note("--extra is not part of the source search, which clock errors can drive")
            given = {**vars(source), "n_null": options.n_null, **shared}
            more["source"] = search_source(data, checkpoint=run.checkpoint("source"), **given)
        if options.posterior:
            more["posterior"] = sky_posterior(
                data, basis, checkpoint=run.checkpoint("posterior"), **shared
            )
    if not isinstance(basis, CleanMap):
        more["clean"] = _clean_map(run, result)
    if check is not None:
        more["noise_check"] = check
    outputs.write_search(run, result, more)
    shown = {"injected": injected, "spread_at": options.spread_at, **more}
    outputs.conclude(run, result, outputs.search_summary(result, more), **shown)
    return result, more


def _source(run: Run) -> PointSource | None:
    options = run.options
    if options.no_source:
        run.refuse(["source-bin", "source-nside"], "with --no-source")
        return None
    nside = 4 if options.source_nside is None else options.source_nside
    return PointSource(nside, frequency_bin=options.source_bin)


def _clean_map(run: Run, result: SearchResult) -> SearchResult:
    """Return the clean map of a search's data, with enough draws to tell an ordinary peak."""
    pairs, n_null = result.fit.pairs, min(run.options.n_null, _CLEAN_DRAWS)
    options = run.given("null", "seed", "pair_covariance", "extra")
    options["executor"] = run.executor
    with warnings.catch_warnings():  # the search itself has given those that matter
        warnings.simplefilter("ignore", AnisWarning)
        return search(
            result.noise or pairs, clean_basis(pairs), n_null=n_null, level=0.05,
            checkpoint=run.checkpoint("clean"), **options,
        )  # fmt: skip


def _fits(run: Run, data: Searched, basis: Basis) -> tuple[SearchResult, dict[str, Any]]:
    """Return the search in the basis, and those by frequency and by pulsar that are asked for."""
    options, more = run.options, dict[str, Any]()
    shared = run.given("null", "seed", "pair_covariance", "extra")
    shared["executor"] = run.executor
    calibration = run.given("n_null", "level") | shared
    # Splitting first refuses pairs without X and Z before any work is spent.
    bins = split_by_frequency(data) if options.per_frequency and isinstance(data, Pairs) else data
    if isinstance(data, Pairs | NoisePosterior):
        result = search(data, basis, checkpoint=run.checkpoint("search"), **calibration)
    else:
        result = search_chain(data, basis, checkpoint=run.checkpoint("search"), **calibration)
        data = result.fit.pairs
        if options.leave_one_out:
            run.note("--leave-one-out uses the noise draw with the median anisotropic S/N")
    for note in resolution_notes(basis, resolved_l(result.fit.pairs)):
        warn(note)
    if options.per_frequency and not isinstance(bins, Pairs):
        more["frequencies"] = search_frequencies(
            bins, basis, checkpoint=run.checkpoint("bins"), **calibration
        )
    if options.leave_one_out:
        more["leave_one_out"] = leave_one_out(
            data, basis, checkpoint=run.checkpoint("pulsars"), **shared
        )
    return result, more
