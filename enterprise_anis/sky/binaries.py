"""Circular black-hole binaries, and the timing delays that their waves cause."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from astropy import constants, units

from ..core.checks import finite_array, number
from ..core.errors import InputError
from ..core.records import Array, Record
from ..core.units import in_unit
from ..storage import PathLike, Table
from ..storage.delimited import read_table
from .geometry import checked_positions, unit_vectors
from .typed import read_coordinates, unit_notes

#: A solar mass and a kiloparsec, in seconds.
SOLAR_MASS = float((constants.GM_sun / constants.c**3).to_value(units.s))
KILOPARSEC = float((units.kpc / constants.c).to_value(units.s))
_UNITS = {
    "frequency": "Hz", "strain": "", "ra": "deg", "dec": "deg", "inclination": "deg",
    "polarization": "deg", "phase": "deg", "chirp_mass": "solMass",
}  # fmt: skip
_RANGES = {
    "frequency": (1e-12, 1e-5, "in Hz, not its logarithm"),
    "strain": (0, 1e-9, "not its logarithm"),
    "dec": (-90, 90, "in degrees"),
    "chirp_mass": (0, 1e12, "in solar masses"),
}
_LIGHTEST = 1e3  # in solar masses; less is a logarithm, or in some larger unit
_MASS_ADVICE = "give it in solar masses and not as its logarithm, or 0 for no evolution"
#: Other names of a table's columns. enterprise's angles are in radians, so theirs are not here.
_SPELLINGS = {
    "frequency": ["fgw", "freq"],
    "strain": ["h", "h0"],
    "polarization": ["polarisation"],
    "chirp_mass": ["mc", "mchirp"],
}


@dataclass(frozen=True, eq=False, repr=False)
class Binaries(Record):
    """One or more circular binaries, in the conventions of enterprise_extensions' ``cw_delay``.

    Each field is a number, or an array with an entry for each binary. Angles are in degrees.
    Averaged over its orientation, a binary adds (8/5) h² f / Δf to the h_c² of its bin.
    """

    #: The frequency of the waves at the Earth, in Hz.
    frequency: Any
    #: The amplitude h = 2 M^(5/3) (π f)^(2/3) / d, which is ``10**log10_h``.
    strain: Any
    #: Where the waves come from.
    ra: Any
    dec: Any
    #: 0 is face-on.
    inclination: Any = 0.0
    #: The angle ψ.
    polarization: Any = 0.0
    #: The phase of the waves at MJD 0.
    phase: Any = 0.0
    #: In solar masses, redshifted. It lowers the pulsar term's frequency; 0 keeps the Earth's.
    chirp_mass: Any = 0.0

    def __post_init__(self) -> None:
        given = {
            name: finite_array(getattr(self, name), name, unit=unit).ravel()
            for name, unit in _UNITS.items()
        }
        if len({values.size for values in given.values()} - {1}) > 1:
            sizes = ", ".join(f"{v.size} of {name}" for name, v in given.items() if v.size != 1)
            raise InputError(f"each binary needs one value of each kind, but there are {sizes}")
        for name, (low, high, unit) in _RANGES.items():
            if (bad := given[name][(given[name] < low) | (given[name] > high)]).size:
                raise InputError(
                    f"a binary's {name} ({unit}) must lie from {low:g} to {high:g}, not {bad[0]:g}"
                )
        if (light := given["chirp_mass"][~_is_mass(given["chirp_mass"])]).size:
            raise InputError(f"a binary's chirp_mass cannot be {light[0]:g}; {_MASS_ADVICE}")
        for name, values in zip(given, np.broadcast_arrays(*given.values()), strict=True):
            object.__setattr__(self, name, values.copy())
        super().__post_init__()

    @classmethod
    def at_random(cls, frequency: Array, power: Array, rng: np.random.Generator) -> Binaries:
        """Place and turn binaries at random; `power` is each one's mean h_c² Δf / f = (8/5) h²."""
        ra, psi, phase, *cosines = rng.random((5, len(frequency)))
        polar, inclination = np.degrees(np.arccos(2 * np.array(cosines) - 1))
        strain = np.sqrt(5 / 8 * power)
        return cls(frequency, strain, 360 * ra, 90 - polar, inclination, 180 * psi, 360 * phase)

    @classmethod
    def from_table(cls, path: PathLike) -> Binaries:
        """Read a table whose columns are named as the fields; ``chirp_mass`` may be missing.

        A header may name another unit or a logarithm, as in ``ra (rad)`` or ``log10_mc``.

        Parameters
        ----------
        path
            A text table, with a row for each binary.
        """
        columns = {name: _SPELLINGS.get(name, []) for name in _UNITS}
        table = read_table(path, columns, units=_UNITS, optional=["chirp_mass"])
        given = dict(zip(("ra", "dec"), read_coordinates(table, "ra", "dec"), strict=True))
        unit_notes(path, given["ra"], given["dec"])
        for name in "frequency", "strain":
            low, high, unit = _RANGES[name]
            advice = f"it must lie from {low:g} to {high:g}, {unit}"
            given[name] = table.numbers(name, low, high, advice)
        table.doubt("strain", given["strain"] == 0, "such a binary adds nothing")
        for name, most in ("inclination", 180), ("polarization", 360), ("phase", 360):
            given[name] = table.numbers(name)
            table.doubt(name, np.abs(given[name]) > most, f"that is more than {most} degrees")
        if "chirp_mass" in table.cells:
            masses = table.numbers("chirp_mass", 0, _RANGES["chirp_mass"][1], _MASS_ADVICE, empty=0)
            table.require("chirp_mass", _is_mass(masses), _MASS_ADVICE)
            empty = np.array(table.cells["chirp_mass"]) == ""
            table.doubt(
                "chirp_mass", empty, "such a binary's pulsar term keeps the Earth's frequency"
            )
            given["chirp_mass"] = masses
        return cls(**given)

    @property
    def table(self) -> Table:
        """A row for each binary."""
        return Table({f.name: getattr(self, f.name) for f in fields(self)})

    def __repr__(self) -> str:
        return f"Binaries({self.frequency.size})"

    def waves(self, position: Array, distance: float) -> tuple[Array, Array]:
        """Return distinct frequencies f and amplitudes a, such that a delay is Re Σ a exp(2πift).

        They hold the Earth and pulsar terms of a pulsar that is `distance` kpc away.

        Parameters
        ----------
        position
            The pulsar's equatorial unit vector.
        distance
            Its distance in kpc.

        Returns
        -------
        frequencies, amplitudes : ndarray
            In Hz, and complex in seconds; t is counted in seconds from MJD 0.
        """
        distance = in_unit(distance, "kpc", "distance")
        ra, dec, psi = np.radians([self.ra, self.dec, self.polarization])
        west = np.column_stack([np.sin(ra), -np.cos(ra), 0 * ra])
        north = np.column_stack([-np.sin(dec) * np.cos(ra), -np.sin(dec) * np.sin(ra), np.cos(dec)])
        cosine = unit_vectors(self.ra, self.dec) @ position
        angle = 2 * (np.arctan2(north @ position, west @ position) + psi)
        tilt = np.cos(np.radians(self.inclination))
        pattern = (1 + cosine) / 2 * (2 * tilt * np.sin(angle) - 1j * (1 + tilt**2) * np.cos(angle))
        omega = 2 * np.pi * self.frequency
        earth = -self.strain / omega * pattern * np.exp(1j * np.radians(self.phase))

        # The pulsar term left the binary a time `lag` earlier. By the quadrupole formula its
        # frequency was then lower by (1 + chirp)^(−3/8), and its phase is `behind` by ∫ ω dt.
        lag = distance * KILOPARSEC * (1 - cosine)
        chirp = 256 / 5 * (self.chirp_mass * SOLAR_MASS) ** (5 / 3) * (omega / 2) ** (8 / 3) * lag
        chirp = chirp.clip(min=1e-100)
        slowing = (1 + chirp) ** (-3 / 8)
        behind = omega * lag * np.expm1(5 / 8 * np.log1p(chirp)) / (5 / 8 * chirp)
        pulsar = -earth * slowing ** (-1 / 3) * np.exp(-1j * behind)

        both = np.r_[self.frequency, self.frequency * slowing]
        frequencies, place = np.unique(both, return_inverse=True)
        amplitudes = np.zeros(frequencies.size, dtype=complex)
        np.add.at(amplitudes, place, np.r_[earth, pulsar])
        return frequencies, amplitudes

    def delays(self, toas: Array, position: Array, *, distance: float = 1.0) -> Array:
        """Return the timing delays that the binaries cause in one pulsar.

        Neither term's frequency drifts while the pulsar is observed.

        Parameters
        ----------
        toas
            The times of arrival, in seconds from MJD 0.
        position
            The pulsar's equatorial unit vector.
        distance
            Its distance in kpc.

        Returns
        -------
        ndarray
            The delay of each TOA, in seconds.
        """
        (position,) = checked_positions([position])
        frequencies, amplitudes = self.waves(position, number(distance, "distance", 0, unit="kpc"))
        toas = finite_array(toas, "toas", unit="s")
        # An observation's sub-bands share a second, in which no wave changes.
        times, place = np.unique(np.round(toas), return_inverse=True)
        blocks = np.array_split(times, 1 + times.size * frequencies.size // 2**20)
        turns = (
            2 * np.pi * np.outer(block, frequencies) + np.angle(amplitudes) for block in blocks
        )
        return np.concatenate([np.cos(turn) @ np.abs(amplitudes) for turn in turns])[place]


def _is_mass(chirp_mass: Array) -> Array:
    return (chirp_mass == 0) | (chirp_mass >= _LIGHTEST)
