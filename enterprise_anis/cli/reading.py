"""The pulsars, the noise and the model that the flags stand for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError, listing, warn
from ..fourier.chain import Chain, read_chain
from ..pairs.spectra import GAMMA_BINARIES
from ..pulsars.noise.files import read_noise, read_params
from ..pulsars.pulsar import Pulsar
from ..pulsars.read import read_pulsars
from . import selecting
from .run import Run

if TYPE_CHECKING:
    from ..checking.checked import NoiseCheck
    from ..correlation.correlator import Correlator

#: The flags that have no effect on data that are already reduced.
MODEL_FLAGS = ("noise", "gw-freqs", "red-freqs", "no-wideband")


def noise_and_params(run: Run) -> tuple[dict[str, Any] | None, dict[str, Any] | None]:
    """Return the content of --noise and of --params."""
    noise, params = run.options.noise, run.options.params
    return noise and read_noise(noise), params and read_params(params)


def pulsars(run: Run, paths: list[Path], drop: Sequence[str] = ()) -> list[Pulsar]:
    """Return the pulsars of some files or folders, read as the flags say."""
    given = run.given("clock_dir", "ephem", "timing_package", "allow_pickle", "fix_positions")
    cache = not run.options.no_cache
    return read_pulsars(paths, cache=cache, workers=run.workers, drop=drop, **given)


def chain(run: Run) -> Chain | None:
    """Return the content of --chain."""
    options = run.options
    if options.chain is None:
        run.refuse(["chain-names", "n-draws", "burn", "nmodel"], "without --chain")
        return None
    return read_chain(options.chain, names=options.chain_names, **run.given("burn", "nmodel"))


def correlator(run: Run, free_bins: int = 0) -> Correlator:
    """Build the standard model of the input pulsars; with `free_bins`, of a free spectrum."""
    from ..correlation.correlator import Correlator  # these load enterprise
    from ..correlation.standard import frequency_counts, standard_pta

    options = run.options
    noise = options.noise and read_noise(options.noise)
    whole = pulsars(run, options.inputs, options.drop)
    psrs = selecting.selected(run, whole)
    gamma = GAMMA_BINARIES if options.gamma is None else options.gamma
    given = run.given("gw_freqs", "red_freqs", "equad", "dm_units", "par_dialect")
    if free_bins:
        if _span(psrs) < 0.99 * _span(whole):
            warn(
                "the selection shortens the data, and so moves the frequency bins; the free "
                "spectrum of --params or --chain holds only if it was fitted to this part"
            )
        if given.setdefault("gw_freqs", free_bins) != free_bins:
            raise InputError(
                f"--gw-freqs is {options.gw_freqs}, but the free spectrum has {free_bins} bins"
            )
        given["free_spectrum"] = True
        run.note("the common process has a free spectrum, as --params or --chain gives one")
    pta = standard_pta(psrs, noise, gamma=gamma, wideband=not options.no_wideband, **given)
    run.note(
        f"the model has fixed white noise from {listing(options.noise or ['the pulsar files'])}, "
        f"and these numbers of frequencies: {frequency_counts(pta)}"
    )
    return Correlator(psrs, pta)


def _span(psrs: Sequence[Pulsar]) -> float:
    return float(max(psr.toas.max() for psr in psrs) - min(psr.toas.min() for psr in psrs))


def noise_check(
    run: Run, correlator: Correlator, params: Mapping[str, Any], *, fitted: bool = False
) -> NoiseCheck:
    """Check the model against the data, and say at once if it fails."""
    from ..checking.check import check_noise  # loads enterprise

    check = check_noise(correlator, params, fitted=fitted)
    if check.verdict:
        run.note(check.verdict, "warning")
    return check
