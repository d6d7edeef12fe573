"""Realisations of white noise, red noise and the background: the same for both engines."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from types import SimpleNamespace

import numpy as np

from ..core.checks import number, require_kind, require_memory, whole_number
from ..core.errors import InputError
from ..core.numerics import symmetric_root
from ..core.records import Array
from ..core.seeds import Stream, generator
from ..core.units import in_unit
from ..pairs.populations import Population, Universe, require_binaries
from ..pairs.spectra import DAY, RED_FREQUENCIES, fourier_basis, power_law
from ..pulsars.noise.processes import Parts, process_basis
from ..sky.binaries import Binaries
from ..sky.model import Sky, as_sky
from ..storage.archive import ADDED
from .dataset import Dataset
from .observations import Observations
from .planets import solar_system
from .summary import NO_RED_NOISE


@dataclass(frozen=True)
class Background:
    """A Gaussian background with characteristic strain A (f · 1 yr)^α.

    Parameters
    ----------
    amplitude, alpha
        The defaults are the paper's.
    sky
        A `Sky`, c_lm or a HEALPix map; by default isotropic.
    n_frequencies
        The spectrum ends at this multiple of 1/T, with T the array's baseline.
    oversample
        Frequencies in each step of 1/T. At 1 the background is just what an analysis assumes;
        above, it also has power between the bins and below 1/T, as a real one does.
    binaries
        `Binaries`, whose waves are added to the Gaussian background in every realisation. For a
        population, which gives another universe each time, use `from_population`.
    """

    amplitude: float = 2e-15
    alpha: float = -2 / 3
    _: KW_ONLY
    sky: Sky | None = None
    n_frequencies: int = 30
    oversample: int = 1
    binaries: Binaries | Population | None = field(default=None, metadata=ADDED)

    def __post_init__(self) -> None:
        object.__setattr__(self, "amplitude", in_unit(self.amplitude, "", "amplitude"))
        number(self.amplitude, "amplitude (A, not its logarithm)", 0, 1e-9)
        number(self.alpha, "alpha", -5, 5)
        count = whole_number(self.n_frequencies, "n_frequencies (--gw-freqs)", 1)
        count *= whole_number(self.oversample, "oversample (--oversample)", 1)
        require_memory(1000 * count, _too_many(count))  # a sine and cosine for 500 TOAs
        object.__setattr__(self, "sky", None if self.sky is None else as_sky(self.sky))
        if self.binaries is not None:
            require_binaries(self.binaries)
        if isinstance(self.binaries, Population):
            of_population = self.binaries.amplitude, -2 / 3, None
            if (self.amplitude, self.alpha, self.sky) != of_population:
                raise InputError(
                    "a population sets its own amplitude, slope and sky; "
                    "use Background.from_population"
                )

    @classmethod
    def from_population(
        cls, population: Population, *, n_frequencies: int = 30, oversample: int = 1
    ) -> Background:
        """Return a background that is another universe of the population in each realisation.

        Parameters
        ----------
        population
            A `SimplePopulation` or `HolodeckPopulation`, which also sets the amplitude.
        n_frequencies, oversample
            As for the class.

        Returns
        -------
        Background
        """
        require_kind(population, Population, "a SimplePopulation or HolodeckPopulation")
        amplitude = population.amplitude
        return cls(
            amplitude, n_frequencies=n_frequencies, oversample=oversample, binaries=population
        )

    @property
    def gamma(self) -> float:
        """The slope of the residuals' spectrum, 3 − 2α."""
        return 3 - 2 * self.alpha


def _too_many(count: int) -> str:
    return f"n_frequencies × oversample (--gw-freqs, --oversample) of {count:,}"


def true_params(dataset: Dataset, background: Background) -> dict[str, float]:
    """Return the injected values under the names of `standard_pta`'s parameters.

    The amplitude includes the sky's mean power. It is that of the Gaussian background, without a
    list of binaries; for a population it is that of the whole population.

    Parameters
    ----------
    dataset, background
        What is simulated.

    Returns
    -------
    dict of str to float
        ``gw_log10_A``, ``gw_gamma``, and each pulsar's ``_red_noise_log10_A`` and ``_gamma``.
    """
    require_kind(background, Background, "for background, a Background")
    amplitude = background.amplitude * np.sqrt(as_sky(background.sky).mean)
    params = {"gw_log10_A": float(np.log10(max(amplitude, 1e-30))), "gw_gamma": background.gamma}
    for pulsar in dataset.pulsars:
        red = pulsar.noise.processes.get("red_noise", NO_RED_NOISE)
        params |= {f"{pulsar.name}_red_noise_{part}": red[part] for part in ("log10_A", "gamma")}
    return params


def draw_universe(
    toas: Sequence[Array], background: Background, seed: int, realisation: int
) -> tuple[Array, Universe]:
    """Return the frequencies of the Gaussian part, and the waves of one realisation."""
    span = max(times.max() for times in toas) - min(times.min() for times in toas)
    steps = np.arange(1, background.n_frequencies * background.oversample + 1)
    frequencies = steps / (background.oversample * span)
    variances = power_law(frequencies, background.gamma, background.amplitude)
    source = background.binaries or Binaries([], [], [], [])
    return frequencies, Universe.draw(source, frequencies, variances, len(toas), seed, realisation)


def draw_delays(
    dataset: Dataset, toas: Sequence[Array], background: Background, seed: int, realisation: int
) -> list[Array]:
    """Return each pulsar's timing delays at barycentric times `toas`, all in seconds.

    The background is F w, with F the sines and cosines, and coefficients whose covariance is
    ⟨w_a w_b⟩ = Γ_ab φ at each frequency. Each pulsar then adds its white noise, ECORR, red and
    chromatic noise from a random stream of its own, and the waves of any binaries.
    """
    start = min(times.min() for times in toas)
    span = max(times.max() for times in toas) - start
    count = background.n_frequencies * background.oversample
    require_memory(4 * count * max(times.size for times in toas), _too_many(count))
    frequencies, universe = draw_universe(toas, background, seed, realisation)
    positions = np.array([pulsar.position for pulsar in dataset.pulsars])
    mixing = symmetric_root(as_sky(background.sky).correlations(positions))
    rng = generator(seed, Stream.DELAYS, realisation, 0)
    waves = mixing @ rng.standard_normal((len(toas), 2 * frequencies.size))
    waves *= np.sqrt(np.repeat(universe.variances, 2))

    delays = []
    for a, (pulsar, times) in enumerate(zip(dataset.pulsars, toas, strict=True)):
        rng = generator(seed, Stream.DELAYS, realisation, 1 + a)
        delay = fourier_basis(times - start, frequencies) @ waves[a]
        delay += np.sqrt(pulsar.white_variances()) * rng.standard_normal(times.size)
        epochs, levels = pulsar.ecorr_epochs(times)
        delay += (levels * rng.standard_normal(levels.size))[epochs]
        processes = dict(pulsar.noise.processes)
        red = processes.get("red_noise")
        if red and ("components" in red or "cadence" not in red):  # on the array's frequencies
            del processes["red_noise"]
            red_freqs = np.arange(1, red.get("components", RED_FREQUENCIES) + 1) / span
            scale = np.sqrt(np.repeat(power_law(red_freqs, red["gamma"], 10 ** red["log10_A"]), 2))
            coefficients = scale * rng.standard_normal(scale.size)
            delay += fourier_basis(times - start, red_freqs) @ coefficients
        if processes:
            delay += _other_processes(pulsar, times, processes, rng)
        if background.binaries is not None:
            delay += universe.binaries.delays(
                times, pulsar.position, distance=universe.distances[a]
            )
        delays.append(delay)
    return delays


def _other_processes(
    pulsar: Observations, toas: Array, processes: Mapping[str, Parts], rng: np.random.Generator
) -> Array:
    """Return the delays of DM, chromatic, solar-wind and band noise, in a search's own bases."""
    delay = np.zeros(toas.size)
    psr = SimpleNamespace(
        name=pulsar.name, pos=pulsar.position, toas=toas, stoas=pulsar.mjd * DAY,
        freqs=pulsar.freqs, backend_flags=pulsar.backends, flags=pulsar.flags(),
        telescope=pulsar.timing.sites if pulsar.timing else np.full(toas.size, ""),
        pos_t=pulsar.position, **solar_system(toas),
    )  # fmt: skip
    for name, parts in sorted(processes.items()):
        basis, variances = process_basis(psr, name, parts)
        delay += basis @ (np.sqrt(variances) * rng.standard_normal(variances.size))
    return delay
