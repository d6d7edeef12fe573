"""``enterprise-anis search``."""

from collections.abc import Sequence
from pathlib import Path

from ..core.errors import InputError, listing, warn
from ..files.load import load
from ..files.pair_arrays import read_pair_arrays
from ..pairs import Pairs
from ..pairs.frequencies import split_by_frequency
from ..pairs.spectra import GAMMA_BINARIES, GW_FREQUENCIES, RED_FREQUENCIES
from ..pulsars.discovery import as_paths, may_hold_pulsars
from ..searches.chains import search_chain
from ..searches.frequencies import search_frequencies
from ..searches.leave_one_out import leave_one_out
from ..searches.run import checked_draws
from ..searches.search import SearchResult, search
from ..sky.model import Sky
from . import inputs, outputs
from .run import Run

_MODEL_FLAGS = ("noise", "params", "chain", "gw-freqs", "red-freqs", "gamma")


def main(run: Run, injected: Sky | None = None) -> SearchResult:
    """Search the inputs, and write the results."""
    options = run.options
    basis = inputs.basis(run)
    checked_draws(options.n_null, "--n-null", options.seed, basis.l_max)
    if options.chain is None:
        run.refuse(["n-draws", "burn", "nmodel"], "without --chain")
    run.claim(outputs.OF_A_SEARCH)
    paths = as_paths(options.inputs)
    is_pairs = len(paths) == 1 and not may_hold_pulsars(paths[0])
    if options.basis == "sqrt" and not is_pairs:
        run.warm_up()
    data = _read_pairs(run, paths[0]) if is_pairs else _correlate(run)

    shared = run.given("null", "seed", "pair_covariance", "extra")
    shared["executor"] = run.executor
    calibration = run.given("n_null", "level") | shared
    if isinstance(data, Pairs):
        # Splitting first refuses pairs without X and Z before any work is spent.
        bins = split_by_frequency(data) if options.per_frequency else None
        result = search(data, basis, checkpoint=run.checkpoint("search"), **calibration)
    else:
        result = search_chain(data, basis, checkpoint=run.checkpoint("search"), **calibration)
        bins = split_by_frequency(result.fit.pairs) if options.per_frequency else None
        if options.per_frequency or options.leave_one_out:
            run.note("the further searches use the noise draw with the median anisotropic S/N")
    summary, by_bin, dropped = result.summary(), None, None
    if bins is not None:
        by_bin = search_frequencies(bins, basis, checkpoint=run.checkpoint("bins"), **calibration)
        summary["per_frequency"] = by_bin.summary()
    if options.leave_one_out:
        dropped = leave_one_out(result.fit.pairs, basis, **shared)

    outputs.write_search(run, result, by_bin, dropped)
    outputs.conclude(
        run, result, summary, frequencies=by_bin, leave_one_out=dropped, injected=injected
    )
    return result


def _read_pairs(run: Run, path: Path) -> Pairs:
    positions, reason = run.options.positions, f"on pairs that are already computed, as in {path}"
    run.refuse(_MODEL_FLAGS, reason)
    if positions is not None and may_hold_pulsars(positions):
        positions = inputs.pulsars(run, [positions])
    else:
        run.refuse(["clock-dir", "ephem"], reason)
        if run.options.fix_positions:
            warn(f"--fix-positions has no effect {reason}")
    content = load(path) if positions is None else read_pair_arrays(path, positions)
    if isinstance(content, SearchResult):
        content = content.fit.pairs
    if not isinstance(content, Pairs):
        raise InputError(f"{path} holds a {type(content).__name__}, not one set of pairs")
    return content.drop(run.options.drop) if run.options.drop else content


def _correlate(run: Run) -> Pairs | Sequence[Pairs]:
    """Build the standard model of the input pulsars, and return their pairs."""
    from ..correlation.correlator import Correlator
    from ..correlation.likelihood import maximum_likelihood
    from ..correlation.standard import standard_pta
    from ..noise.chain import read_chain  # these load enterprise

    options = run.options
    run.refuse(["positions"], "on pulsar files")
    noise, params = inputs.noise_and_params(run)
    chain = options.chain and read_chain(options.chain, burn=options.burn, nmodel=options.nmodel)
    psrs = inputs.pulsars(run, options.inputs)
    if unknown := set(options.drop) - {psr.name for psr in psrs}:
        raise InputError(f"--drop names no pulsar of the inputs: {listing(sorted(unknown))}")
    psrs = [psr for psr in psrs if psr.name not in options.drop]
    gamma = GAMMA_BINARIES if options.gamma is None else options.gamma
    sizes = {"gw_freqs": GW_FREQUENCIES, "red_freqs": RED_FREQUENCIES}
    sizes |= run.given(*sizes)
    pta = standard_pta(psrs, noise, gamma=gamma, equad=options.equad, **sizes)
    correlator = Correlator(psrs, pta)
    run.note(
        f"the model has fixed white noise from {listing(options.noise or ['the pulsar files'])}, "
        f"red noise in {sizes['red_freqs']} frequencies "
        f"and a common power law in {sizes['gw_freqs']}"
    )
    given = {*(params or ()), *(chain.names if chain else ())}
    if replaced := sorted(given & correlator.parameters.constants().keys()):
        run.note(f"--params or --chain sets these in the noise model: {listing(replaced)}")
    if chain is not None:
        return correlator.over_chain(
            chain, seed=options.seed, params=params, gamma=options.gamma, **run.given("n_draws")
        )
    if params is None:
        params = maximum_likelihood(correlator)
        run.note(
            "without --params or --chain, the maximum-likelihood common amplitude "
            f"(log10 A = {params['gw_log10_A']:.2f} at γ = {gamma:.3g}) and red noise are used"
        )
    run.note(
        "the noise is held fixed (see --chain); if it was fitted to these data, the p-value errs "
        "on the large side"
    )
    return correlator.pairs(params, gamma=options.gamma)
