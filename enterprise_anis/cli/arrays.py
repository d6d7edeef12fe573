"""The array and the background that the flags ask to simulate."""

from ..core.errors import InputError
from ..files.fits import read_sky
from ..simulation.dataset import Dataset
from ..simulation.noise import Background
from ..sky.model import Sky
from .reading import noise_and_params, pulsars
from .run import Run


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
