"""The array and the background that the flags ask to simulate."""

from __future__ import annotations

import math
from collections.abc import Callable

from ..core.checks import number
from ..core.errors import InputError
from ..pairs.holodeck_files import is_library
from ..pairs.populations import HolodeckPopulation, SimplePopulation
from ..pairs.spectra import YEAR_DAYS
from ..simulation.dataset import BUNDLED, CADENCE, IDEAL_START, MOST_YEARS, Dataset, reaching
from ..simulation.dates import as_baseline
from ..simulation.edit_files import read_edits, read_scenarios
from ..simulation.noise import Background
from ..sky.binaries import Binaries
from ..sky.model import Sky
from .reading import noise_and_params, pulsars
from .run import Run


def to_simulate(run: Run) -> Dataset:
    """Return the array extended to ``--years``, or as it is at ``--cut``."""
    options = run.options
    if options.cut is None:
        array = _edited(run, lambda: as_baseline(options.years, IDEAL_START))
        return array.extended(options.years, **run.given("new_per_year", "seed"))
    array = _edited(run, lambda: _baseline(options.cut, "--cut", IDEAL_START))
    cut = _baseline(options.cut, "--cut", array.start)
    years = as_baseline(options.years, array.start)
    if cut > years and (options.array == "ideal" or cut > array.baseline):
        raise InputError(f"--cut {options.cut:g} is longer than --years {options.years:g}")
    return reaching(array, cut, options.new_per_year, options.seed).cut(cut)


def to_forecast(run: Run) -> Dataset | dict[str, Dataset]:
    """Return the array to forecast, or its scenarios.

    An ideal one spans a whole number of steps of its cadence, so that its dates are the same
    whichever baseline is the longest.
    """
    options = run.options

    def whole_steps() -> float:
        cadence = CADENCE if options.cadence is None else number(options.cadence, "--cadence", 0.5)
        longest = max(_baseline(years, "--years", IDEAL_START) for years in options.years)
        return math.ceil(longest * YEAR_DAYS / cadence) * cadence / YEAR_DAYS

    array = _edited(run, whole_steps)
    return array if options.scenarios is None else read_scenarios(options.scenarios, array)


def _baseline(years: float, flag: str, start: float) -> float:
    return number(as_baseline(years, start), flag, 0, MOST_YEARS)


def _edited(run: Run, ideal_years: Callable[[], float]) -> Dataset:
    """Return the array that the flags name, with its ``--edits``."""
    array = _dataset(run, ideal_years)
    return array if run.options.edits is None else read_edits(run.options.edits, array)


def _dataset(run: Run, ideal_years: Callable[[], float]) -> Dataset:
    """Return the array that the flags name; `ideal_years` gives the length of an ideal one."""
    options = run.options
    if bool(options.inputs) == (options.array is not None):
        raise InputError("give pulsar files or --array, and not both")
    if options.array != "ideal":
        run.refuse(["n-pulsars", "cadence", "error"], "without --array ideal")
    if options.array is not None:
        run.refuse(["noise", "params", "average"], "with --array")
    if options.array not in (None, *BUNDLED):
        run.refuse(["plain"], "with an ideal array or a table, which are plain already")
    if options.array == "ideal":
        if options.new_per_year:
            raise InputError("--new-per-year has no effect with --array ideal")
        given = {"n_pulsars": 50} | run.given("n_pulsars", "cadence", "error")
        return Dataset.uniform(years=ideal_years(), seed=options.seed, **given)
    if options.array in BUNDLED and not options.plain:
        return Dataset.bundled(options.array)
    if options.array in ("ng15", "ng12-paper"):
        raise InputError(f"--array {options.array} has no --plain form")
    if options.array is not None:
        return Dataset.from_table(options.array)
    noise, params = noise_and_params(run)
    psrs = pulsars(run, options.inputs)
    given = run.given("equad", "dm_units", "par_dialect")
    real = Dataset.from_pulsars(psrs, noise, params=params, realistic=not options.plain, **given)
    n_red = sum("red_noise" in pulsar.noise.processes for pulsar in real.pulsars)
    origin = options.params or "their noise files, where it may include the background"
    run.note(f"{n_red} of {len(real.pulsars)} pulsars have red noise, from {origin}")
    return real.averaged() if options.average else real


def background(run: Run) -> Background:
    """Return the background to inject."""
    options, sky = run.options, None
    library = options.binaries not in (None, "population") and is_library(options.binaries)
    if not library:
        run.refuse(["sample"], "without a holodeck library as --binaries")
    if options.binaries != "population":
        run.refuse(["chirp-mass"], "without --binaries population")
    if library or options.binaries == "population":
        return _of_population(run, library)
    if options.hotspot is not None:
        run.refuse(["sky", "dipole"], "with --hotspot")
        ra, dec, fraction = options.hotspot
        sky = Sky.hotspot(ra, dec, fraction=fraction)
    elif options.dipole is not None:
        run.refuse(["sky"], "with --dipole")
        sky = Sky.dipole(*options.dipole)
    elif options.sky is not None:
        sky = Sky.from_fits(options.sky)
    given = run.given("amplitude", "alpha", "oversample")
    if options.binaries is not None:
        given["binaries"] = Binaries.from_table(options.binaries)
        run.note(f"{given['binaries'].frequency.size} binaries are added to the background")
    signal = Background(sky=sky, n_frequencies=options.gw_freqs, **given)
    shape = "isotropic" if sky is None else "anisotropic"
    run.note(
        f"the background has A = {signal.amplitude:g} and α = {signal.alpha:.3g} in "
        f"{signal.n_frequencies} frequencies, and is {shape}"
    )
    return signal


def _of_population(run: Run, library: bool) -> Background:
    options = run.options
    run.refuse(["hotspot", "dipole", "sky", "alpha"], "with a population")
    if library:
        run.refuse(["amplitude"], "with a population")
    population = (
        HolodeckPopulation.read(options.binaries, sample=options.sample)
        if library
        else SimplePopulation(**run.given("amplitude", "chirp_mass"))
    )
    run.note(
        f"each realisation is a universe of {population!r}, with A = {population.amplitude:.2g}"
    )
    return Background.from_population(
        population, n_frequencies=options.gw_freqs, oversample=options.oversample
    )
