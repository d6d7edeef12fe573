"""`Sky`: a distribution of gravitational-wave power, to inject or to search for."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ive

from ..core.checks import LIMITS, finite_array, number, whole_number
from ..core.errors import InputError
from ..core.records import Array, Record
from ..core.seeds import Stream, generator
from ..core.units import in_unit
from ..storage import PathLike, stored
from ..storage.archive import INFORMATIVE
from . import geometry, harmonics
from .catalogue import read_catalogue
from .correlations import hellings_downs
from .frames import FRAMES, checked_frame, to_equatorial
from .harmonics import ISOTROPIC_C00, resized
from .map_file import read_map
from .pixels import equatorial_map
from .response import antenna_patterns, harmonic_response


@stored("sky")
@dataclass(frozen=True, eq=False, repr=False)
class Sky(Record):
    """Gravitational-wave power that is nowhere negative, in units of the isotropic P = 1.

    Build one with the class methods, and combine them with ``+`` and ``*``:
    ``0.7 * Sky.isotropic() + Sky.point(ra=90, dec=20, power=0.3)``. A sky is injected as it
    stands, so one whose mean is not 1 also changes the background's amplitude.
    """

    #: Harmonic coefficients of the smooth part.
    smooth: Array = field(default_factory=lambda: np.zeros(1))
    #: Unit vectors towards point sources.
    directions: Array = field(default_factory=lambda: np.zeros((0, 3)))
    #: Power of each point source, as a fraction of the whole isotropic sky's.
    powers: Array = field(default_factory=lambda: np.zeros(0))
    #: For sources that stand for the pixels of a map: its nside and the number of its frame, shape
    #: (n_sources, 2). A true point has nside 0. Only `skymap` uses it.
    pixel_grids: Array | None = field(default=None, metadata=INFORMATIVE)

    def __post_init__(self) -> None:
        for name in "smooth", "directions", "powers":
            object.__setattr__(self, name, in_unit(getattr(self, name), "", name))
        super().__post_init__()

    @classmethod
    def isotropic(cls) -> Sky:
        """Return P = 1."""
        return cls(np.array([ISOTROPIC_C00]))

    @classmethod
    def from_clm(cls, clm: ArrayLike) -> Sky:
        """Return the sky Σ c_lm Y_lm.

        Parameters
        ----------
        clm
            Real coefficients in the order l² + l + m, with c_00 = √(4π) for a mean power of 1. A
            sky that is negative anywhere is refused.
        """
        clm = finite_array(clm, "clm")
        if clm.ndim != 1:
            raise InputError(f"clm must be one-dimensional, not of shape {clm.shape}")
        l_max = whole_number(harmonics.l_max_of(clm), "the sky's l_max", 0, "l_max")
        grid, _ = harmonics.quadrature(max(6 * l_max, 60))
        _require_positive(harmonics.evaluate(clm, grid), grid)
        return cls(clm)

    @classmethod
    def from_map(cls, power: ArrayLike, *, frame: str = "equatorial") -> Sky:
        """Return the sky of a HEALPix map, with each pixel's power at its centre.

        Parameters
        ----------
        power
            The map in ring order, in units of the isotropic P = 1. The level of its faintest
            pixel is taken as an exactly isotropic part.
        frame
            That of the map: ``"equatorial"``, ``"galactic"`` or ``"ecliptic"``. The centres are
            rotated exactly, with no interpolation.
        """
        power, frame = finite_array(power, "the map"), checked_frame(frame)
        nside = geometry.nside_of(power.size)
        if power.ndim != 1 or nside is None:
            raise InputError(f"a HEALPix map has 12 nside² pixels, not shape {power.shape}")
        centres = geometry.pixel_directions(nside)
        if frame != "equatorial":
            centres = centres @ to_equatorial(frame).T
        _require_positive(power, centres)
        floor = max(power.min(), 0.0)
        bright = power > floor
        excess = (power[bright] - floor) / power.size
        grids = np.tile([nside, FRAMES.index(frame)], (excess.size, 1))
        return cls(np.array([floor * ISOTROPIC_C00]), centres[bright], excess, grids)

    @classmethod
    def from_fits(cls, path: PathLike) -> Sky:
        """Return the sky in a HEALPix FITS file, scaled to a mean power of 1.

        Parameters
        ----------
        path
            A map of the whole sky, in ring or nested order. A Galactic or ecliptic one is rotated
            as its header says, and one finer than nside 128 is averaged down to that.
        """
        power, frame = read_map(path)
        try:
            sky = cls.from_map(power, frame=frame)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if not sky.mean > 0:
            raise InputError(f"{path} has no power")
        return sky * (1 / sky.mean)

    @classmethod
    def from_table(cls, table: Any, *, weights: str | ArrayLike | None = None) -> Sky:
        """Return a sky of mean power 1, with a point source at each galaxy of a table.

        Parameters
        ----------
        table
            The path of a text or FITS table; columns in memory, as a dictionary, an astropy table
            or a pandas frame; or a ``SkyCoord``. It has ``ra`` and ``dec``, in degrees or
            sexagesimal, or Galactic ``l`` and ``b``. A header may name a unit, as in ``ra (h)``.
        weights
            Each galaxy's power, in any unit: the name of a column, or an array. By default the
            column ``weight`` or ``log10_weight``, and without one all galaxies are equal. Any other
            logarithm, or a magnitude, is refused.
        """
        column = weights if isinstance(weights, str) else "weight"
        wanted: dict[str, list[str]] = {column: []} if isinstance(weights, str) else {}
        units = {}
        if weights is None:
            wanted, units = {column: ["weights"]}, {column: ""}
        catalogue = read_catalogue(table, wanted, units, what="the table of galaxies")
        source, n = catalogue.table.path, len(catalogue.directions)
        if weights is not None:
            _refuse_logarithm(weights, table)
        if column in catalogue.table.cells:
            powers = catalogue.table.numbers(column, 0, advice="a weight is a power, 0 or more")
        elif isinstance(weights, str):
            raise InputError(f"{source} has no column {weights!r} to take the weights from")
        elif weights is None:
            powers = np.ones(n)
        else:  # only their ratios matter, so any unit will do
            powers = finite_array(getattr(weights, "value", weights), "weights")
            if powers.shape != (n,) or powers.min() < 0:
                raise InputError(f"weights must be {n} numbers, one for each galaxy, none negative")
        if not powers.any():
            raise InputError(f"{source}: all weights are 0")
        return cls(directions=catalogue.directions, powers=powers / powers.sum())

    @classmethod
    def point(cls, ra: ArrayLike, dec: ArrayLike, power: ArrayLike = 1.0) -> Sky:
        """Return one or more unpolarised point sources, with no isotropic part.

        Parameters
        ----------
        ra, dec
            In degrees; numbers or arrays.
        power
            That of each source, as a fraction of the whole isotropic sky's.
        """
        directions = geometry.unit_vectors(ra, dec).reshape(-1, 3)
        powers = finite_array(power, "power").ravel()
        if powers.size not in (1, len(directions)):
            raise InputError(f"{len(directions)} sources cannot have {powers.size} powers")
        powers = np.resize(powers, len(directions))
        _require_positive(powers, directions)
        return cls(directions=directions, powers=powers)

    @classmethod
    def hotspot(cls, ra: float, dec: float, *, fraction: float = 0.5, width: float = 20) -> Sky:
        """Return a sky of mean 1, with some of its power in one round patch.

        Parameters
        ----------
        ra, dec
            The centre of the patch, in degrees.
        fraction
            Its share of the power, from 0 to 1; the rest is isotropic.
        width
            In degrees, above 5. The profile is exp(cos θ / width²), that of von Mises and Fisher.
        """
        fraction = number(fraction, "fraction", unit="")
        if not 0 <= fraction <= 1:
            raise InputError(f"a fraction of {fraction} gives negative power; use 0 to 1")
        width = number(width, "width (for less, use Sky.point)", 5.0, unit="deg")
        concentration = np.radians(width) ** -2
        l = np.arange(LIMITS["l_max"] + 1)
        # The Legendre transform of the profile, which is cut where it has fallen to 1e-8.
        window = ive(l + 0.5, concentration) / ive(0.5, concentration)
        l_max = int(l[window > 1e-8].max())
        clm = cls.point(ra, dec, fraction).clm(l_max)
        patch = cls(clm * window[harmonics.degrees_and_orders(l_max)[0]])
        return patch + (1 - fraction) * cls.isotropic()

    @classmethod
    def dipole(cls, ra: float, dec: float, amplitude: float) -> Sky:
        """Return P = 1 + amplitude cos θ, with θ the angle from (`ra`, `dec`) in degrees.

        Its C₁/C₀ is amplitude²/9. Power is nowhere negative, so `amplitude` lies from 0 to 1 and
        a pure dipole has at most C₁/C₀ = 1/9.
        """
        amplitude = number(amplitude, "a dipole's amplitude", unit="")
        if not 0 <= amplitude <= 1:
            raise InputError(
                f"a dipole's amplitude must lie from 0 to 1, not {amplitude}: more gives negative "
                "power, and less points the other way"
            )
        direction = geometry.unit_vectors(ra, dec)
        if direction.size != 3:
            raise InputError("a dipole has one direction, so ra and dec must be single numbers")
        # By the addition theorem, cos θ = (4π/3) Σ_m Y_1m(direction) Y_1m.
        clm = 4 * np.pi / 3 * amplitude * harmonics.real_harmonics(1, direction.reshape(1, 3))[0]
        clm[0] = ISOTROPIC_C00
        return cls(clm)

    @classmethod
    def population(cls, n_sources: int, *, slope: float = 1.5, seed: int = 0) -> Sky:
        """Return randomly placed sources of total power 1, with counts N(> p) ∝ p^−slope.

        The default slope is that of equal sources spread evenly through Euclidean space.

        Parameters
        ----------
        n_sources
            Their number.
        slope
            That of the counts of their power p.
        seed
            The seed of their places and powers.
        """
        rng = generator(seed, Stream.POPULATION, 0)
        directions = geometry.random_directions(whole_number(n_sources, "n_sources", 1), rng)
        powers = 1 + rng.pareto(number(slope, "slope", 0), n_sources)
        return cls(directions=directions, powers=powers / powers.sum())

    def __add__(self, other: Sky) -> Sky:
        if not isinstance(other, Sky):
            return NotImplemented
        size, grids = max(self.smooth.size, other.smooth.size), np.r_[self._grids, other._grids]
        return Sky(
            resized(self.smooth, size) + resized(other.smooth, size),
            np.vstack([self.directions, other.directions]),
            np.concatenate([self.powers, other.powers]),
            grids if grids.any() else None,
        )

    def __mul__(self, factor: float) -> Sky:
        factor = number(factor, "a sky's factor", unit="")
        if factor < 0:
            raise InputError(f"a factor of {factor} would give the sky negative power")
        return replace(self, smooth=self.smooth * factor, powers=self.powers * factor)

    __rmul__ = __mul__

    def __repr__(self) -> str:
        smooth = f"harmonics to l = {harmonics.l_max_of(self.smooth)}"
        return f"Sky(mean power {self.mean:.3g}, {smooth}, {self.powers.size} point sources)"

    @property
    def mean(self) -> float:
        """The power averaged over the sky."""
        return float(self.smooth[0] / ISOTROPIC_C00 + self.powers.sum())

    def clm(self, l_max: int) -> Array:
        """Return the real harmonic coefficients, in the order l² + l + m: ((l_max + 1)²,)."""
        points = 4 * np.pi * self.powers @ harmonics.real_harmonics(l_max, self.directions)
        return resized(self.smooth, (l_max + 1) ** 2) + points

    def cl(self, l_max: int) -> Array:
        """Return the angular power C_l, shape (l_max + 1,); a mean power of 1 has C_0 = 4π."""
        return harmonics.angular_power(self.clm(l_max))

    def skymap(self, nside: int) -> Array:
        """Return the equatorial HEALPix map of P in ring order, shape (12 nside²,).

        A point source fills the pixel that holds it. A pixel of a given map keeps its own area.
        """
        power = harmonics.evaluate(self.smooth, geometry.pixel_directions(nside))
        for grid in np.unique(self._grids, axis=0):
            chosen = (self._grids == grid).all(axis=1)
            given, frame = int(grid[0]) or nside, FRAMES[grid[1]]
            pixels = geometry.pixel_of(self.directions[chosen] @ to_equatorial(frame), given)
            part = np.bincount(pixels, self.powers[chosen], 12 * given**2) * 12 * given**2
            power += equatorial_map(part, frame, nside)
        return power

    @property
    def _grids(self) -> Array:
        """`pixel_grids`, also for a sky that has only true points."""
        if self.pixel_grids is None or len(self.pixel_grids) != len(self.powers):
            return np.zeros((len(self.powers), 2), dtype=int)
        return self.pixel_grids

    def correlations(self, positions: Array) -> Array:
        """Return the correlations that this sky gives some pulsars (eq-orf).

        Parameters
        ----------
        positions
            Equatorial unit vectors, shape (n_pulsars, 3).

        Returns
        -------
        ndarray
            Γ_ab, shape (n_pulsars, n_pulsars). Its diagonal has the pulsar term, and is 1 for an
            isotropic sky.
        """
        positions = np.asarray(in_unit(positions, "", "positions"))
        if self.smooth.size == 1:
            xi = geometry.separation(positions[:, None], positions[None])
            matrix = hellings_downs(xi) * self.smooth[0] / ISOTROPIC_C00
        else:
            a, b = np.triu_indices(len(positions))
            l_max = harmonics.l_max_of(self.smooth)
            response = harmonic_response(positions, np.column_stack([a, b]), l_max)
            matrix = np.empty((len(positions),) * 2)
            matrix[a, b] = matrix[b, a] = response @ self.smooth
        for pattern in antenna_patterns(positions, self.directions):
            matrix += 1.5 * (pattern * self.powers) @ pattern.T
        return matrix + np.diag(np.diag(matrix))


SkyLike = Sky | ArrayLike


def as_sky(sky: SkyLike | None) -> Sky:
    """Return a `Sky` from itself, c_lm, a HEALPix map, or None for the isotropic one."""
    if sky is None:
        return Sky.isotropic()
    if isinstance(sky, Sky):
        return sky
    values = finite_array(sky, "sky")  # 12 nside² is never a square, so the size decides
    return Sky.from_map(values) if geometry.nside_of(values.size) else Sky.from_clm(values)


def _refuse_logarithm(weights: Any, table: Any) -> None:
    """Refuse weights whose name or unit shows them to be logarithms or magnitudes."""
    name = weights if isinstance(weights, str) else ""
    if name and name in getattr(table, "colnames", ()):
        weights = table[name]
    unit = str(getattr(weights, "unit", ""))
    if re.match(r"(log|lg)|.*mag$", name, re.I) or re.match(r"dex|mag", unit):
        raise InputError(
            f"the weights ({name or unit}) are logarithms or magnitudes, but a weight is a power; "
            "convert them, as in weights=10**values"
        )


def _require_positive(power: Array, directions: Array) -> None:
    faintest = np.argmin(power)
    if power[faintest] < -1e-7 * np.abs(power).max():
        ra, dec = geometry.ra_dec(directions[faintest])
        raise InputError(
            f"the sky has negative power ({power[faintest]:.3g} at RA {ra:.0f}°, Dec {dec:.0f}°), "
            "which no background can have"
        )
