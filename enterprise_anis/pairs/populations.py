"""Populations of binaries: in each universe the loudest, and the Gaussian strain of the rest."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..core.checks import number, real_array, require_kind, whole_number
from ..core.errors import InputError, warn
from ..core.records import Array, Record
from ..core.seeds import Stream, generator
from ..core.units import in_unit
from ..sky.binaries import KILOPARSEC, SOLAR_MASS, Binaries
from ..storage import PathLike
from .holodeck_files import read_library
from .spectra import YEAR, bin_widths

_AMPLITUDE_BINS = 5  # the lowest bins of a library, which hold nearly all that an array sees


class Population(ABC):
    """A source of universes."""

    #: The A of the strain A (f · 1 yr)^(−2/3) that describes them.
    amplitude: float

    @abstractmethod
    def draw(
        self, frequencies: Array, realisation: int, rng: np.random.Generator
    ) -> tuple[Binaries, Array]:
        """Draw one universe.

        Parameters
        ----------
        frequencies
            The bins' frequencies in Hz, shape (n_bins,).
        realisation, rng
            The universe's number, and its generator.

        Returns
        -------
        binaries : Binaries
            The loud ones, which become coherent waves.
        rest : ndarray
            The h_c² of all others, shape (n_bins,).
        """


@dataclass(frozen=True)
class SimplePopulation(Population):
    """Equal circular binaries, spread evenly through a Euclidean sphere around us.

    They shrink by their own radiation, so their number in ln f falls as f^(−8/3), and the mean
    strain is A (f · 1 yr)^(−2/3). Heavier or nearer binaries are fewer, and the sky is then
    grainier. This is a toy: for astrophysics use a `HolodeckPopulation`.

    Parameters
    ----------
    amplitude
        A.
    chirp_mass
        In solar masses. It sets the strain; the frequencies do not evolve.
    radius
        Of the sphere, in Gpc.
    loudest
        How many binaries of each frequency bin are coherent waves. The rest are Gaussian.
    """

    amplitude: float = 2e-15
    _: KW_ONLY
    chirp_mass: float = 2e9
    radius: float = 3.0
    loudest: int = 10

    def __post_init__(self) -> None:
        for name, unit in ("amplitude", ""), ("chirp_mass", "solMass"), ("radius", "Gpc"):
            object.__setattr__(self, name, in_unit(getattr(self, name), unit, name))
        number(self.amplitude, "amplitude (A, not its logarithm)", 0, 1e-9)
        number(self.chirp_mass, "chirp_mass (in solar masses)", 1e3, 1e12)
        number(self.radius, "radius (in Gpc)", 0, 100)
        whole_number(self.loudest, "loudest", 1)

    def _faintest(self, frequency: Array) -> Array:
        """Return the mean h_c² Δf / f of a binary at the sphere's edge."""
        strain = 2 * (self.chirp_mass * SOLAR_MASS) ** (5 / 3) * (np.pi * frequency) ** (2 / 3)
        # 8/5 is the mean of ((1 + cos²ι)² + 4 cos²ι) / 2 over the inclination ι.
        return 8 / 5 * (strain / (1e6 * self.radius * KILOPARSEC)) ** 2

    def draw(
        self, frequencies: Array, realisation: int, rng: np.random.Generator
    ) -> tuple[Binaries, Array]:
        """Return the nearest binaries of each bin, and the rest's h_c²; see `Population.draw`."""
        frequencies = in_unit(frequencies, "Hz", "frequencies")
        mean = self.amplitude**2 * (frequencies * YEAR) ** (-4 / 3)
        halves = np.outer([-0.5, 0.5], bin_widths(frequencies))
        # The number of binaries above each edge of a bin, relative to that above its centre.
        low, high = (1 + halves / frequencies) ** (-8 / 3)
        # Seen from the centre, the mean power is three times that at the edge.
        counts = mean / (3 * self._faintest(frequencies)) * 3 / 8 * (low - high)
        shape = self.loudest, frequencies.size
        # The nearest ones' distances over the radius. Their volumes are a Poisson process.
        depth = np.cbrt(np.cumsum(rng.exponential(size=shape), axis=0) / counts)
        f = frequencies * (high + (low - high) * rng.random(shape)) ** (-3 / 8)
        inside = depth < 1
        loud = Binaries.at_random(f[inside], (self._faintest(f) / depth**2)[inside], rng)
        return loud, mean * (1 - depth[-1]).clip(min=0)


@dataclass(frozen=True, eq=False, repr=False)
class HolodeckPopulation(Record, Population):
    """The universes of a holodeck library, as `read` gives them.

    A library has no positions or orientations, so each realisation draws its own. Binaries lie
    at the centres of the library's bins. The remainder is interpolated between those. Below the
    first bin, that bin's median power goes on as f^(−4/3), all of it Gaussian; above the last
    there is none. Both are warned of. Realisations past the last universe begin again at the first.
    """

    #: The centres and edges of the library's bins, in Hz.
    frequencies: Array
    edges: Array
    #: Characteristic strains, of shape (universes, frequencies, loudest).
    hc_ss: Array
    #: That of all other binaries, of shape (universes, frequencies).
    hc_bg: Array

    @classmethod
    def read(cls, path: PathLike, *, sample: int | None = None) -> HolodeckPopulation:
        """Read one sample of a library's parameters.

        Parameters
        ----------
        path
            An HDF5 library of any version of holodeck, or the ``.npz`` of one sample.
        sample
            Its number, from 0; a lone one needs none. The samples of a domain are counted along
            each parameter in turn.

        Returns
        -------
        HolodeckPopulation
        """
        arrays = read_library(path, sample)
        try:
            return cls(*arrays)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def __post_init__(self) -> None:
        for name, unit in ("frequencies", "Hz"), ("edges", "Hz"), ("hc_ss", ""), ("hc_bg", ""):
            object.__setattr__(self, name, real_array(getattr(self, name), name, unit=unit))
        super().__post_init__()
        f, edges = self.frequencies, self.edges
        if edges.shape != (f.size + 1,) or not np.all((edges[:-1] < f) & (f < edges[1:])):
            raise InputError("fobs_edges must enclose each of the frequencies, in rising order")
        if not 1e-12 < f[0] <= f[-1] < 1e-5:
            raise InputError(f"the frequencies must be in Hz, but they begin at {f[0]:g}")
        if not self.hc_bg.size or not self.amplitude > 0:
            raise InputError("the library holds no gravitational waves in its lowest bins")

    @property
    def amplitude(self) -> float:  # type: ignore[override]
        """The median A of the five lowest bins of all universes."""
        total = self.hc_bg**2 + np.sum(self.hc_ss**2, axis=-1)
        scaled = total * (self.frequencies * YEAR) ** (4 / 3)
        return float(np.sqrt(np.median(scaled[:, :_AMPLITUDE_BINS])))

    def __repr__(self) -> str:
        return "HolodeckPopulation({} universes, {} bins, {} loudest)".format(*self.hc_ss.shape)

    def draw(
        self, frequencies: Array, realisation: int, rng: np.random.Generator
    ) -> tuple[Binaries, Array]:
        """Return the library's universe number `realisation`; see `Population.draw`."""
        frequencies = in_unit(frequencies, "Hz", "frequencies")
        f, universe = self.frequencies, realisation % len(self.hc_bg)
        power = self.hc_ss[universe] ** 2 * (np.diff(self.edges) / f)[:, None]
        loud = Binaries.at_random(f[np.nonzero(power)[0]], power[power > 0], rng)
        flattened = np.interp(frequencies, f, self.hc_bg[universe] ** 2 * f ** (4 / 3))
        below, above = frequencies < self.edges[0], frequencies > self.edges[-1]
        if below.any():
            first = self.hc_bg[:, 0] ** 2 + np.sum(self.hc_ss[:, 0] ** 2, axis=-1)
            flattened[below] = np.median(first) * f[0] ** (4 / 3)
            warn(
                f"the holodeck library begins at {self.edges[0] * 1e9:.3g} nHz, and below that its "
                "strain is continued as f^(−2/3), with no turnover and no single binaries; a "
                "library of longer duration would have those"
            )
        if above.any():
            warn(
                f"the holodeck library ends at {self.edges[-1] * 1e9:.3g} nHz, and the background "
                "has no power above that; a library with more frequencies would have it"
            )
        return loud, flattened * frequencies ** (-4 / 3) * ~above


@dataclass(frozen=True, eq=False, repr=False)
class Universe(Record):
    """The waves of one realisation."""

    binaries: Binaries
    #: The Gaussian remainder's variance in s², of the sine and of the cosine at each frequency.
    variances: Array
    #: Each pulsar's distance in kpc. None is known to a wavelength, so they are drawn.
    distances: Array

    @classmethod
    def draw(
        cls,
        source: Binaries | Population,
        frequencies: Array,
        variances: Array,
        n_pulsars: int,
        seed: int,
        realisation: int = 0,
    ) -> Universe:
        """Draw the waves of one realisation.

        Parameters
        ----------
        source
            Binaries, which add to the Gaussian background, or a population, which replaces it.
        frequencies, variances
            That background's frequencies in Hz, and its variances in s².
        n_pulsars, seed, realisation
            The size of the array, the seed, and the realisation's number.

        Returns
        -------
        Universe
        """
        distances = generator(seed, Stream.POPULATION, 1, realisation).uniform(0.5, 1.5, n_pulsars)
        require_binaries(source)
        if isinstance(source, Population):
            rng = generator(seed, Stream.POPULATION, 2, realisation)
            source, rest = source.draw(frequencies, realisation, rng)
            variances = rest / (12 * np.pi**2 * frequencies**3) * bin_widths(frequencies)
        return cls(source, variances, distances)


def require_binaries(source: object) -> None:
    """Refuse what is neither a list of binaries nor a population."""
    require_kind(source, Binaries | Population, "for binaries, a Binaries or a population")
