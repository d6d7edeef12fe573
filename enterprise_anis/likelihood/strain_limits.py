"""`strain_limits`: upper limits on one circular binary, by frequency and direction."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import finite_array, number, require_kind
from ..core.display import Described, Description
from ..core.errors import InputError, listing, warn
from ..core.records import Array, Record
from ..fourier.data import FourierData
from ..noise.posterior import NoisePosterior
from ..pairs.spectra import YEAR
from ..running import Runner, RunOptions, Unpack, long_run
from ..sky.angles import one_direction
from ..sky.binaries import KILOPARSEC, SOLAR_MASS
from ..sky.geometry import checked_nside, nside_of, pixel_of, unit_vectors
from ..storage import Saveable, Table, stored
from .binary import places_in_pixels
from .binary_noise import sinusoids
from .strain_posterior import BandLimits, Sampling, band_limits

#: The ratio of a default band's edges, which is that of NANOGrav's (arXiv:2306.16222).
_BAND_RATIO = 7 / 6
#: The lowest frequency, in units of 1/T. Below it, the timing model takes all but 1e-6 of a wave.
_LOWEST = 0.05
#: A wave must lie this many bins below the end of the Fourier series, which cannot hold it there.
_MARGIN = 1.0
#: A limit from fewer effective orientations than this is called rough.
_FEWEST_EFFECTIVE = 5
#: Within so many bins of 1/yr, timing models that fit a position and a proper motion leave little
#: more of a wave than the error of its Fourier series.
_NEAR_A_YEAR = 0.2
#: They count as fitting a position if the array has under this share of the information at 1/yr
#: that it has one bin lower.
_ABSORBED = 0.1


@stored("strain_limits")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StrainLimits(Described, Saveable, Record):
    """Upper limits on the strain h = 2 M^(5/3) (πf)^(2/3) / d of one circular binary."""

    #: The edges of the bands in Hz, shape (n_bands + 1,).
    edges: Array
    #: The limits, shape (n_bands, n_pixels), with HEALPix pixels in ring order. A limit is
    #: infinite where the data set none.
    limits: Array
    #: The limit of each band for a binary in an unknown direction, shape (n_bands,).
    anywhere: Array
    #: The share of the posterior that lies below a limit.
    confidence: float
    #: The period T of the Fourier series in seconds, which is usually the span of the data.
    span: float
    #: The slope of the background, or None if it is marginalised.
    gamma: float | None
    #: The pulsars' unit vectors, shape (n_pulsars, 3).
    positions: Array
    #: Assumptions and warnings.
    notes: tuple[str, ...] = ()

    @property
    def nside(self) -> int:
        """The HEALPix resolution of the maps."""
        return nside_of(self.limits.shape[1]) or 0

    @property
    def best_band(self) -> int:
        """The number of the band with the lowest limit for an unknown direction."""
        return int(np.argmin(self.anywhere))

    @property
    def max_chirp_mass(self) -> Array:
        """For each band, the highest redshifted chirp mass for which it holds, in solar masses.

        The limits take the pulsar terms at the Earth term's frequency f. A heavier binary has
        evolved more since its waves passed a pulsar: over 1 kpc of light travel, by more than
        1/(4T) or a tenth of f.
        """
        f = self.edges[1:]
        ratio = 1 - np.minimum(1 / (4 * self.span * f), 0.1)
        # A time τ ago, the frequency was f [1 + (256/5) M^(5/3) (πf)^(8/3) τ]^(−3/8).
        rate = 256 / 5 * (np.pi * f) ** (8 / 3) * KILOPARSEC
        return ((ratio ** (-8 / 3) - 1) / rate) ** (3 / 5) / SOLAR_MASS

    def distances(self, chirp_mass: float) -> Array:
        """Return the luminosity distances within which there is no binary of this mass.

        Parameters
        ----------
        chirp_mass
            The redshifted chirp mass in solar masses. A warning names the bands in which it is
            above `max_chirp_mass`.

        Returns
        -------
        Array
            In Mpc, shape (n_bands, n_pixels). Each is for the band's lowest frequency, at which
            such a binary is faintest, and so holds throughout the band.
        """
        mass = number(chirp_mass, "chirp_mass (in solar masses)", 1e3, 1e12, unit="solMass")
        if (heavy := mass > self.max_chirp_mass).any():
            warn(
                f"a chirp mass of {mass:.2g} suns evolves too fast for the limits above "
                f"{1e9 * self.edges[np.argmax(heavy)]:.3g} nHz, so their distances are only a guide"
            )
        reach = 2 * (mass * SOLAR_MASS) ** (5 / 3) * (np.pi * self.edges[:-1, None]) ** (2 / 3)
        return reach / self.limits / (1000 * KILOPARSEC)

    def table(self, *, at: Any = None, chirp_mass: float | None = None) -> Table:
        """Return a row for each band.

        Parameters
        ----------
        at
            A direction in any form that `PointSource` takes, such as (ra, dec) in degrees, for the
            ``limit`` in its pixel. By default the table has the limit for a binary ``anywhere``,
            and the ``best``, ``median`` and ``worst`` of the pixels.
        chirp_mass
            In solar masses, to add ``distance_Mpc``: that of the pixel, or else the median.

        Returns
        -------
        Table
            Its other columns are ``low_nHz``, ``high_nHz`` and ``max_chirp_mass``.
        """
        columns = {"low_nHz": 1e9 * self.edges[:-1], "high_nHz": 1e9 * self.edges[1:]}
        if at is None:
            pixels = np.arange(self.limits.shape[1])
            columns["anywhere"], columns["best"] = self.anywhere, self.limits.min(axis=1)
            columns["median"] = np.median(self.limits, axis=1)
            columns["worst"] = self.limits.max(axis=1)
        else:
            pixels = pixel_of(unit_vectors(*one_direction(at, "at"))[None], self.nside)
            columns["limit"] = self.limits[:, pixels[0]]
        if chirp_mass is not None:
            columns["distance_Mpc"] = np.median(self.distances(chirp_mass)[:, pixels], axis=1)
        return Table(columns | {"max_chirp_mass": self.max_chirp_mass})

    def _band_in_words(self, band: int) -> str:
        """Return the frequencies of the band with this number, as text."""
        return f"{1e9 * self.edges[band]:.3g}–{1e9 * self.edges[band + 1]:.3g} nHz"

    def summary(self) -> dict[str, Any]:
        """Return the settings and the columns of `table`, as ``summary.json`` has them."""
        settings = {"confidence": self.confidence, "gamma": self.gamma, "nside": self.nside}
        return settings | dict(self.table().columns)

    def describe(self) -> Description:
        """Return the best band, the model, and the table of all bands."""
        band = self.best_band
        slope = "a free slope" if self.gamma is None else f"γ = {self.gamma:.3g}"
        facts = {
            "best band": f"h < {self.anywhere[band]:.2g} at {self._band_in_words(band)}",
            "holds for": f"chirp masses up to {self.max_chirp_mass[band]:.2g} suns in that band",
            "background": f"an uncorrelated power law with {slope}",
        }
        title = f"{100 * self.confidence:g}% upper limits on the strain of one circular binary"
        return Description(title, facts, (self.table(),), self.notes)


@long_run
def strain_limits(
    data: FourierData | NoisePosterior,
    edges: ArrayLike | None = None,
    *,
    nside: int = 4,
    confidence: float = 0.95,
    **run: Unpack[RunOptions],
) -> StrainLimits:
    """Return upper limits on the strain of one circular binary, in each band and direction.

    The binary has Earth and pulsar terms. Its orientation and phases, each pulsar's red noise and
    an uncorrelated power-law background are marginalised. The priors are uniform in the strain, in
    the logarithm of the frequency within a band, and over a pixel. Nothing is drawn at random.

    Parameters
    ----------
    data
        Fourier data, for a background of any slope, as in NANOGrav's limits, even if the model
        holds it. To hold the slope, which is quicker, pass their `noise_posterior` at that slope.
    edges
        The rising edges of the bands in Hz. By default they run from 1/(2T) to the highest
        frequency of the common process, in ratios of about 7/6. A band that holds 1/yr has no
        limit, since fitting the pulsars' positions absorbs a wave there.
    nside
        The HEALPix resolution; 4 gives 192 pixels.
    confidence
        The share of the posterior below each limit.

    Returns
    -------
    StrainLimits
        Its ``limits`` have shape (len(edges) − 1, 12 nside²).
    """
    wanted = "FourierData, as from Correlator.fourier_data, or their noise_posterior,"
    require_kind(data, FourierData | NoisePosterior, wanted)
    gamma = data.gamma if isinstance(data, NoisePosterior) else None
    notes = data.notes
    data = data.data if isinstance(data, NoisePosterior) else data
    if data.common.slope.name in data.held:
        gamma = data.common.slope.low  # the spectrum bends, in a way that may depend on its slope
    edges, nside = checked_edges(edges, data), checked_nside(nside)
    confidence = number(confidence, "confidence", 0.5, 0.999)
    places = places_in_pixels(nside, np.arange(12 * nside**2))
    found = band_limits(data, gamma, edges, places, confidence, Sampling(), Runner(run))
    absorbed = _absorbed_bands(edges, data)
    if data.dates is None:
        notes += ("these Fourier data hold no dates, so their start is inferred from TNT",)
    if np.any(data.common.bend != 1):
        notes += ("the background's power law keeps the bend that it has in the model",)
    return StrainLimits(
        edges=edges,
        limits=np.where(absorbed[:, None], np.inf, found.by_pixel),
        anywhere=np.where(absorbed, np.inf, found.anywhere),
        confidence=confidence,
        span=1 / data.frequencies[0],
        gamma=gamma,
        positions=data.positions,
        notes=notes + _doubts(found, edges, absorbed, data.frequencies[0]),
    )


def checked_edges(edges: ArrayLike | None, data: FourierData) -> Array:
    """Return the edges of the bands in Hz, if the data's Fourier series can hold such waves."""
    step = data.frequencies[0]
    lowest, highest = _LOWEST * step, data.frequencies[-1] - _MARGIN * step
    if edges is None:
        top = max(min(data.common.frequencies[-1], highest), step)
        n_bands = round(np.log(2 * top / step) / np.log(_BAND_RATIO))
        edges = np.geomspace(step / 2, top, n_bands + 1)
    edges = finite_array(edges, "edges", unit="Hz")
    if edges.ndim != 1 or edges.size < 2 or np.any(np.diff(edges) <= 0):
        raise InputError("edges must be two or more rising frequencies, in Hz")
    if edges[0] < lowest or edges[-1] > highest * (1 + 1e-9):
        raise InputError(
            f"edges run from {edges[0]:.3g} to {edges[-1]:.3g} Hz, but these data allow "
            f"{lowest:.3g} to {highest:.3g} Hz: up to one bin below the last of the "
            f"{data.frequencies.size} frequencies that all pulsars share"
        )
    return edges.copy()


def _absorbed_bands(edges: Array, data: FourierData) -> Array:
    """Tell for each band whether the timing models hide a binary of any strain in it, at 1/yr.

    The likelihood alone would give such a band a finite limit, which is set by where the Fourier
    series ends and by how close to 1/yr a sampled frequency falls.
    """
    step = data.frequencies[0]
    margin = _NEAR_A_YEAR * step
    near = (edges[:-1] < 1 / YEAR + margin) & (edges[1:] > 1 / YEAR - margin)
    if not near.any():
        return near
    U = sinusoids(data, 1 / YEAR - np.array([0, step]))
    TNT = data.TNT[:, : U.shape[1], : U.shape[1]].sum(axis=0)
    at_a_year, below = np.sum(U * (TNT @ U), axis=(1, 2))
    return near & (at_a_year < _ABSORBED * below)


def _doubts(found: BandLimits, edges: Array, absorbed: Array, step: float) -> tuple[str, ...]:
    """Warn of limits that are missing or rough. `step` is 1/T in Hz."""

    def where(odd: Array) -> str:
        bands = [f"{1e9 * edges[band]:.3g}" for band in np.flatnonzero(odd.any(axis=1))]
        return f"{odd.sum()} of {odd.size} limits, in the bands from {listing(bands)} nHz,"

    notes, others = [], ~absorbed[:, None]
    if absorbed.any():
        low, high = 1e9 * edges[:-1][absorbed].min(), 1e9 * edges[1:][absorbed].max()
        below, above = 1e9 * (1 / YEAR + _NEAR_A_YEAR * step * np.array([-1, 1]))
        notes.append(
            f"there is no limit from {low:.3g} to {high:.3g} nHz, as the timing models absorb a "
            f"wave near 1/yr; choose edges that leave out {np.floor(10 * below) / 10:g} to "
            f"{np.ceil(10 * above) / 10:g} nHz"
        )
    if (missing := np.isinf(found.by_pixel) & others).any():
        notes.append(f"{where(missing)} are infinite, as the array is nearly blind there")
    if (rough := (found.effective < _FEWEST_EFFECTIVE) & others).any():
        notes.append(
            f"{where(rough)} are rough, as the data single out a few orientations of a binary; "
            "seek it with PointSource"
        )
    return tuple(map(warn, notes))
