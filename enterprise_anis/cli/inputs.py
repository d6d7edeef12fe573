"""The objects that flags stand for, shared between the commands."""

from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..files.fits import read_sky
from ..fitting.fit import Basis
from ..fitting.harmonics import Harmonics
from ..fitting.pixels import Pixels
from ..fitting.radiometer import Radiometer
from ..fitting.sqrt import SqrtHarmonics
from ..pulsars.noise_files import read_noise, read_params
from ..pulsars.pulsar import Pulsar
from ..pulsars.read import read_pulsars
from ..simulation.dataset import Dataset
from ..simulation.noise import Background
from ..sky.model import Sky
from .run import Run

_BASIS_FLAGS = {
    "sqrt": {"L-max", "solver"},
    "harmonics": {"cutoff", "ridge"},
    "pixels": {"nside", "cutoff", "ridge"},
    "non-negative": {"nside"},
    "radiometer": {"nside"},
}


def basis(run: Run) -> Basis:
    """Return the sky basis."""
    kind, l_max = run.options.basis, run.options.l_max
    run.refuse(set().union(*_BASIS_FLAGS.values()) - _BASIS_FLAGS[kind], f"with --basis {kind}")
    given = run.given("L_max", "solver", "nside", "cutoff", "ridge")
    if kind == "sqrt":
        return SqrtHarmonics(l_max, **given)
    if kind == "harmonics":
        return Harmonics(l_max, **given)
    if kind == "radiometer":
        return Radiometer(given.get("nside", 8), l_max=l_max)
    return Pixels(given.pop("nside", 2), l_max=l_max, non_negative=kind == "non-negative", **given)


def noise_and_params(run: Run) -> tuple[dict[str, Any] | None, dict[str, Any] | None]:
    """Return the content of --noise and of --params."""
    noise, params = run.options.noise, run.options.params
    return noise and read_noise(noise), params and read_params(params)


def pulsars(run: Run, paths: list[Path]) -> list[Pulsar]:
    """Return the pulsars of some files or folders, read as the flags say."""
    given = run.given("clock_dir", "ephem", "timing_package", "allow_pickle", "fix_positions")
    return read_pulsars(paths, cache=not run.options.no_cache, workers=run.workers, **given)


def dataset(run: Run, years: float) -> Dataset:
    """Return the array to simulate; an ideal one is made `years` long."""
    options = run.options
    if bool(options.inputs) == (options.array is not None):
        raise InputError("give pulsar files or --array, and not both")
    if options.array != "ideal":
        run.refuse(["n-pulsars", "cadence", "error"], "without --array ideal")
    if options.array is not None:
        run.refuse(["noise", "params", "average"], "with --array")
    if options.array == "ideal":
        if options.new_per_year:
            raise InputError("--new-per-year has no effect with --array ideal")
        given = {"n_pulsars": 50} | run.given("n_pulsars", "cadence", "error")
        return Dataset.uniform(years=years, seed=options.seed, **given)
    if options.array is not None:
        return Dataset.from_table(options.array)
    noise, params = noise_and_params(run)
    psrs = pulsars(run, options.inputs)
    real = Dataset.from_pulsars(psrs, noise, params=params, equad=options.equad)
    n_red = sum("red_noise" in pulsar.noise.processes for pulsar in real.pulsars)
    origin = options.params or "their noise files, where it may include the background"
    run.note(f"{n_red} of {len(real.pulsars)} pulsars have red noise, from {origin}")
    return real.averaged() if options.average else real


def background(run: Run) -> Background:
    """Return the background to inject."""
    options, sky = run.options, None
    if options.hotspot is not None:
        run.refuse(["sky"], "with --hotspot")
        ra, dec, fraction = options.hotspot
        sky = Sky.hotspot(ra, dec, fraction=fraction)
    elif options.sky is not None:
        sky = read_sky(options.sky)
    given = run.given("amplitude", "alpha", "oversample")
    signal = Background(sky=sky, n_frequencies=options.gw_freqs, **given)
    shape = "isotropic" if sky is None else "anisotropic"
    run.note(
        f"the background has A = {signal.amplitude:g} and α = {signal.alpha:.3g} in "
        f"{signal.n_frequencies} frequencies, and is {shape}"
    )
    return signal
