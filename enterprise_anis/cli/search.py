"""``enterprise-anis search``."""

from ..noise.posterior import NoisePosterior
from ..pairs import Pairs
from ..pairs.frequencies import split_by_frequency
from ..searches.chains import search_chain
from ..searches.frequencies import search_frequencies
from ..searches.leave_one_out import leave_one_out
from ..searches.run import checked_draws
from ..searches.search import SearchResult, search
from ..sky.model import Sky
from . import inputs, outputs
from .run import Run
from .searched import searched


def main(run: Run, injected: Sky | None = None) -> SearchResult:
    """Search the inputs, and write the results."""
    options = run.options
    basis = inputs.basis(run)
    checked_draws(options.n_null, "--n-null", options.seed, basis.l_max)
    run.claim(outputs.OF_A_SEARCH)
    data = searched(run)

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
    summary, by_bin, dropped = result.summary(), None, None
    if options.per_frequency and not isinstance(bins, Pairs):
        by_bin = search_frequencies(bins, basis, checkpoint=run.checkpoint("bins"), **calibration)
        summary["per_frequency"] = by_bin.summary()
    if options.leave_one_out:
        dropped = leave_one_out(data, basis, checkpoint=run.checkpoint("pulsars"), **shared)

    outputs.write_search(run, result, by_bin, dropped)
    outputs.conclude(
        run, result, summary, frequencies=by_bin, leave_one_out=dropped, injected=injected
    )
    return result
