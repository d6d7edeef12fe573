"""What ``enterprise-anis search`` searches: its inputs, with the noise that the flags choose."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..checking.checked import NoiseCheck
from ..core.checks import whole_number
from ..core.errors import InputError, listing, warn
from ..files.load import load
from ..files.pair_arrays import read_pair_arrays
from ..fourier.chain import Chain, named_for, usable_constants
from ..fourier.data import FourierData
from ..fourier.pair_source import PairSource
from ..fourier.synonyms import renamed
from ..noise.posterior import NoisePosterior, fixed_slope_posterior, noise_posterior
from ..pairs import Pairs
from ..pairs.noise_draws import ChainPairs
from ..pulsars.noise.files import read_params
from ..pulsars.paths import as_paths, may_hold_pulsars
from ..searches.results.sky import SearchResult
from ..storage import formats
from . import reading, selecting
from .given_spectrum import free_spectrum_bins
from .run import Run

#: Fixed noise, a chain's draws, or fitted noise.
Searched = Pairs | Sequence[Pairs] | NoisePosterior


def searched(run: Run) -> tuple[Searched, NoiseCheck | None]:
    """Return the data of a search and, if they come from pulsar files, the check of their noise."""
    options, paths = run.options, as_paths(run.options.inputs)
    params = options.params and read_params(options.params)
    # --n-draws may also be for the noise draws in bare arrays.
    if bare := options.positions is not None and options.chain is None:
        run.refuse(["chain-names", "burn", "nmodel"], "without --chain")
    chain = None if bare else reading.chain(run)
    refit = options.null == "refit" or (options.null == "auto" and not chain and params is None)
    if len(paths) == 1 and (not may_hold_pulsars(paths[0]) or (bare and _may_be_arrays(paths[0]))):
        content = _saved(run, paths[0])
        if not isinstance(content, FourierData):
            return content, None
        if refit:
            run.refuse(["params", "chain"], "on Fourier data under the refit null")
        if chain is None and params is None:
            return _posterior(run, content), None
        return _at_given_noise(run, content, params, chain), None

    run.refuse(["positions"], "on pulsar files")
    free_bins = 0 if refit else free_spectrum_bins(params, chain)
    run.warm_up()
    correlator = reading.correlator(run, free_bins)
    if refit:
        noise = _posterior(run, correlator.fourier_data(_held(run, correlator, params, chain)))
        return noise, reading.noise_check(run, correlator, noise.medians(), fitted=True)
    if fitted := chain is None and params is None:
        from ..correlation.likelihood import maximum_likelihood  # loads enterprise

        params = maximum_likelihood(correlator)
        run.note(
            "without --params or --chain, the maximum-likelihood common amplitude "
            f"(log10 A = {params['gw_log10_A']:.2f}) and red noise are used"
        )
    data = _at_given_noise(run, correlator, params, chain)
    values = (data if isinstance(data, Pairs) else data[0]).settings["params"]
    return data, reading.noise_check(run, correlator, values, fitted=fitted)


def _may_be_arrays(path: Path) -> bool:
    """Tell a format that holds pulsars, but may hold an optimal statistic's arrays too."""
    return path.is_file() and formats.format_of(path) in (formats.PICKLE, formats.HDF5)


def _held(
    run: Run, source: PairSource, params: Mapping[str, Any] | None, chain: Chain | None
) -> Any:
    """Return --params and the columns of --chain as one argument of `Correlator.fourier_data`."""
    if chain is None:
        return params
    run.refuse(["n-draws"], "under the refit null, which takes the chain's medians")
    if params is None:
        return chain
    chain = named_for(chain, source.parameters.known, strict=False)
    params, _ = renamed(params, source.parameters.known, strict=False)
    constants, notes = usable_constants(chain, source.parameters, params)
    for note in chain.notes + notes:
        run.note(note)
    return {**constants, **params, **dict(zip(chain.names, chain.samples.T, strict=True))}


def _posterior(run: Run, data: FourierData) -> NoisePosterior:
    noise = noise_posterior(data, **run.given("gamma"))
    amplitude = f"the common amplitude, at γ = {noise.gamma:.3g},"
    if data._n_red:
        run.note(f"the red noise and {amplitude} are fitted to the data")
    else:
        run.note(f"{amplitude} is fitted to the data")
    return noise


def _at_given_noise(
    run: Run, source: PairSource, params: Mapping[str, Any] | None, chain: Chain | None
) -> Pairs | Sequence[Pairs]:
    chain = chain and named_for(chain, source.parameters.known)
    options, given = run.options, {*(params or ()), *(chain.names if chain else ())}
    if replaced := sorted(given & source.parameters.constants().keys()):
        run.note(f"--params or --chain sets these in the noise model: {listing(replaced)}")
    if options.gamma is not None and isinstance(source, FourierData):
        slope = source.common.slope.name
        if not (chain and slope in chain.constants):  # then --gamma is the template's alone
            params = {slope: options.gamma, **renamed(params or {}, source.parameters.known)[0]}
    if chain is not None:
        return source.over_chain(chain, params=params, **run.given("seed", "gamma", "n_draws"))
    run.note(
        "the noise is held fixed; if it was fitted to these data, the p-value errs on the large "
        "side, which --null refit mends"
    )
    return source.pairs(params or {}, gamma=options.gamma)


def _saved(run: Run, path: Path) -> Pairs | ChainPairs[Pairs] | FourierData:
    """Return the content of a file of pairs or of Fourier data, without the dropped pulsars."""
    options, reason = run.options, f"on data that are already computed, as in {path}"
    positions = options.positions
    run.refuse(reading.MODEL_FLAGS, reason)
    run.refuse(selecting.TOA_FLAGS, f"{reason}; select from the pulsar files, which have the TOAs")
    if positions is not None and may_hold_pulsars(positions):
        positions = reading.pulsars(run, [positions])
    else:
        run.refuse(["clock-dir", "ephem"], reason)
        if options.fix_positions:
            warn(f"--fix-positions has no effect {reason}")
    if positions is None:
        content = load(path)
    else:
        content = read_pair_arrays(path, positions, allow_pickle=options.allow_pickle)
    if isinstance(content, ChainPairs):
        run.refuse(["params", "chain", "gamma"], reason)
        return _noise_draws(run, content)
    if isinstance(content, SearchResult):
        content = content.noise or content.fit.pairs
    if isinstance(content, NoisePosterior):
        if options.gamma is None:
            options.gamma = fixed_slope_posterior(content).gamma
        content = content.data
    if isinstance(content, Pairs):
        run.refuse(["params", "chain", "gamma", "n-draws"], reason)
    elif not isinstance(content, FourierData):
        raise InputError(
            f"{path} holds a {type(content).__name__}, not one set of pairs or Fourier data"
        )
    dropped = selecting.left_out(run, content.names)
    return content.drop(dropped) if dropped else content


def _noise_draws(run: Run, draws: ChainPairs[Pairs]) -> ChainPairs[Pairs]:
    """Return as many of the draws in a file as --n-draws asks for, without the dropped pulsars."""
    options, size = run.options, len(draws)
    if options.n_draws is not None:
        wanted = min(whole_number(options.n_draws, "--n-draws", 1), size)
        draws = draws[:: size // wanted][:wanted]
        run.note(f"{wanted} of the file's {size} noise draws are searched, evenly spaced")
    dropped = selecting.left_out(run, draws[0].names)
    return draws.mapped(lambda pairs: pairs.drop(dropped)) if dropped else draws
