"""The likelihood of one circular binary of known frequency, by direction and strain.

In pulsar a, a binary that does not evolve gives the delay Re[A_a (1 − exp iφ_a) exp(2πift)], with
a phase φ_a of the pulsar term that is unknown. The Earth term has the complex amplitude

    A_a = h/(2πf) · g,   g = [(1 + cos²ι) F₊ + 2i cos ι F×] exp iΦ,          (eq-binary-earth)

where F is the antenna pattern, turned by the polarisation angle. With an uncorrelated background
the pulsars are independent given the binary (Bécsy 2024, arXiv:2406.16331). Averaged over its φ_a
and its red noise, a pulsar's likelihood ratio M_a depends on A_a alone, and so is tabulated once:

    L(h, direction) = ⟨ Σ_common p(common) Π_a M_a(A_a | common) ⟩ over ι, ψ and Φ. (eq-binary-like)

The tables are on rings of |A| that have the same ratio as the strains. For one orientation, all
strains then take their values from consecutive rings. Each A_a is rounded to the nearest point,
which on the usual grid loses 1.3% of a wave's power.

The `terms` of this module are those of `binary_noise.WaveTerms`: for each red-noise value, ln w,
x₁, x₂, z₁₁, z₁₂ and z₂₂ of eq-binary-wave. The w sum to the pulsar's likelihood without a binary.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.special import logsumexp, softmax
from scipy.stats import qmc

from ..core.numerics import compiled
from ..core.records import Array
from ..sky.response import antenna_patterns

#: The lowest ring and the lowest strain, in octaves below an amplitude of S/N 1 in the array.
_RINGS_BELOW, _STRAINS_BELOW = 5, 1
#: The rings reach two octaves above the strains, as |g| ≤ 2 and the pulsar term can double A.
_RINGS_ABOVE = 2
#: The values of φ. A pulsar term that cancels a loud Earth term needs them this fine.
_PULSAR_PHASES = 2**14
#: A pixel gets four times the orientations, at most twice, while under this share of the first
#: number of them carries its posterior.
_EFFECTIVE_SHARE, _MOST_REFINEMENTS = 1 / 32, 2
#: The directions that stand for a pixel.
_PLACES = 16


@dataclass(frozen=True)
class Rings:
    """A grid of complex amplitudes, evenly spaced in log |A| and in the phase of A."""

    per_octave: int
    n_phases: int
    #: The highest strain, in octaves above an amplitude of S/N 1 in the array.
    octaves: int

    @property
    def radii(self) -> Array:
        """|A| of each ring, in units of the amplitude of S/N 1."""
        steps = self.per_octave * np.array([-_RINGS_BELOW, self.octaves + _RINGS_ABOVE])
        return 2 ** (np.arange(steps[0], steps[1] + 2) / self.per_octave)

    @property
    def strains(self) -> Array:
        """The values of h/(2πf), in the same units."""
        steps = self.per_octave * np.array([-_STRAINS_BELOW, self.octaves])
        return 2 ** (np.arange(steps[0], steps[1] + 1) / self.per_octave)

    @property
    def points(self) -> Array:
        """All complex amplitudes, shape (n_phases, n_rings)."""
        return np.outer(np.exp(2j * np.pi * np.arange(self.n_phases) / self.n_phases), self.radii)

    def steps(self, factor: Array) -> tuple[Array, Array]:
        """Return by how many phases and rings a complex factor moves an amplitude."""
        turns = np.angle(factor) / (2 * np.pi)
        return self.n_phases * turns, self.per_octave * np.log2(np.abs(factor) + 1e-30)

    @cached_property
    def pulsar_term(self) -> scipy.sparse.csr_array:
        """The matrix that takes L(c) on the flattened grid to the mean of L(A (1 − exp iφ)).

        L is linear between the points, and below the lowest ring it is as on that ring.
        """
        phi = 2 * np.pi * (np.arange(_PULSAR_PHASES) + 0.5) / _PULSAR_PHASES
        turn, rise = self.steps(1 - np.exp(1j * phi))
        # Each φ shares its weight among four shifts by whole steps; equal shifts are then summed.
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, None]
        exact = np.column_stack([turn, rise])
        whole = np.floor(exact).astype(int) + corners
        shares = np.prod(1 - np.abs(whole - exact), axis=-1) / _PULSAR_PHASES
        shifts, which = np.unique(whole.reshape(-1, 2), axis=0, return_inverse=True)
        weights = np.bincount(which.ravel(), shares.ravel())

        n_rings = self.radii.size
        phase, ring = np.indices((self.n_phases, n_rings)).reshape(2, -1, 1)
        to_phase = (phase + shifts[:, 0]) % self.n_phases
        to_ring = np.clip(ring + shifts[:, 1], 0, n_rings - 1)
        rows = np.arange(len(phase)).repeat(len(shifts))
        columns = (to_phase * n_rings + to_ring).ravel()
        entries = np.tile(weights, len(phase)), (rows, columns)
        return scipy.sparse.csr_array(entries, shape=(len(phase), len(phase)))


def unit_amplitudes(terms: Array) -> Array:
    """Return the amplitude in seconds at which a sinusoid has an S/N of 1 in each pulsar.

    `terms` are those of `WaveTerms`, of shape (..., n_spectra, n_red, 6). The information,
    ½ tr z, is averaged over the noise with the pulsar's likelihood.
    """
    weights = softmax(terms[..., 0], axis=(-2, -1))
    information = np.sum(weights * (terms[..., 3] + terms[..., 5]) / 2, axis=(-2, -1))
    return (information + 1e-100) ** -0.5


def array_unit(terms: Array) -> float:
    """Return the same for the whole array, from the terms of all pulsars at one frequency."""
    return float(np.sum(unit_amplitudes(terms) ** -2.0) ** -0.5)


def pulsar_table(terms: Array, rings: Rings, unit: float) -> Array:
    """Return ln M of one pulsar, shape (n_phases, n_rings, n_spectra); it is 0 at A = 0.

    `terms` have shape (n_spectra, n_red, 6), and the rings are in units of `unit` seconds.
    Values more than 80 below the table's highest are raised to that, which leaves them negligible.
    """
    c = unit * rings.points.ravel()
    re, im = c.real, c.imag
    monomials = np.array([np.ones(c.size), re, im, -(re**2) / 2, -re * im, -(im**2) / 2])
    log_totals = np.logaddexp.reduce(terms[..., 0], axis=1)
    likelihood, highest = np.empty((c.size, len(terms))), np.empty(len(terms))
    for k, at_spectrum in enumerate(terms):
        exponents = (at_spectrum - [log_totals[k], 0, 0, 0, 0, 0]) @ monomials
        highest[k] = exponents.max()
        likelihood[:, k] = _exp(exponents - highest[k]).sum(axis=0)
    log_mean = np.log(rings.pulsar_term @ likelihood) + highest
    return log_mean.reshape(*rings.points.shape, -1)


def _exp(exponents: Array) -> Array:
    """Return the exponentials of numbers up to 0, in single precision.

    exp(−80) is nothing beside 1, and is still clear of underflow, where arithmetic is slow.
    """
    return np.exp(exponents.clip(min=-80).astype(np.float32, copy=False))


@compiled
def summed_tables(tables: Array, phase: Array, ring: Array, n_strains: int) -> Array:
    """Return Σ_a tables[a, phase[a, b], ring[a, b] + k] for each binary b and each strain k.

    `tables` has shape (n_pulsars, n_phases, n_rings, n_spectra), and counts as 0 below its lowest
    ring. The result has shape (n_binaries, n_strains, n_spectra).
    """
    n_pulsars, n_phases, _, width = tables.shape
    rows = tables.reshape(n_pulsars, n_phases, -1)  # one ring's spectra follow the last ring's
    total = np.zeros((phase.shape[1], n_strains * width), tables.dtype)
    for a in range(n_pulsars):
        for b in range(phase.shape[1]):
            sums = total[b, min(max(-ring[a, b], 0), n_strains) * width :]
            row = rows[a, phase[a, b], max(ring[a, b], 0) * width :]
            for k in range(sums.size):
                sums[k] += row[k]
    return total.reshape(-1, n_strains, width)


def places_in_pixels(nside: int, pixels: Array) -> Array:
    """Return unit vectors spread evenly over each pixel, shape (n_pixels, `_PLACES`, 3)."""
    import healpy

    # In nested order, the 16 parts of a pixel at four times the nside follow each other.
    parts = _PLACES * healpy.ring2nest(nside, pixels)[:, None] + np.arange(_PLACES)
    return np.stack(healpy.pix2vec(4 * nside, parts, nest=True), axis=-1)


def sobol_points(n: int, number: int) -> Array:
    """Return `n` evenly spread points of the four-dimensional unit cube, others for each number.

    Neighbouring frequencies have much the same likelihood, so their errors average out only if
    their points differ. The shifts are irrational, so that they never repeat.
    """
    return (qmc.Sobol(4, scramble=False).random(n) + (number + 1) * np.sqrt([2, 3, 5, 7])) % 1


def orientation_factors(positions: Array, places: Array, points: Array) -> Array:
    """Return g of some binaries in one pixel, shape (n_pulsars, n_binaries).

    `places` are its unit vectors. Each of the `points` of the unit cube gives a
    binary's cos ι, Φ and ψ, and its place. Single precision is ample here, and quicker.
    """
    cos_iota, phase, psi = (points[:, :3] * [2, 1, 1] - [1, 0, 0]).astype(np.float32).T
    place = (points[:, 3] * len(places)).astype(int)
    plus, cross = antenna_patterns(positions, places)
    patterns = (plus + 1j * cross).astype(np.complex64)
    # ψ runs over a quarter turn, as the next quarter only changes the sign, which Φ does too.
    turned = patterns.take(place, axis=1) * np.exp(1j * np.pi * psi)
    g = (1 + cos_iota**2) * turned.real + 2j * cos_iota * turned.imag
    return g * np.exp(2j * np.pi * phase)


@dataclass(frozen=True)
class BinaryLikelihood:
    """Computes L(h, direction) at one frequency at a time."""

    #: The pulsars' unit vectors, shape (n_pulsars, 3).
    positions: Array
    #: The log of the prior's mass at each common spectrum.
    log_prior: Array
    #: Unit vectors that stand for each pixel, shape (n_pixels, n_places, 3).
    places: Array
    rings: Rings
    #: The orientations with which each pixel starts; a power of 2.
    n_orientations: int

    def __call__(self, item: tuple[int, Array]) -> Array:
        """Return ln L against no binary, at `Rings.strains` times `array_unit`, for each pixel.

        `item` is the number of the frequency in its band, and the terms of shape (n_pulsars,
        n_spectra, n_red, 6). The result has shape (n_pixels, n_strains + 1): its last column is
        the effective number of orientations in the posterior.
        """
        number, terms = item
        unit = array_unit(terms)
        tables = np.array([pulsar_table(one, self.rings, unit) for one in terms], dtype=np.float32)
        log_common = self.log_prior + logsumexp(terms[..., 0], axis=2).sum(axis=0)
        log_common -= logsumexp(log_common)

        result = np.zeros((len(self.places), self.rings.strains.size + 1))
        for n in self.n_orientations * 4 ** np.arange(_MOST_REFINEMENTS + 1):
            rough = np.flatnonzero(result[:, -1] < _EFFECTIVE_SHARE * self.n_orientations)
            points = sobol_points(int(n), number)
            for pixel in rough:
                g = orientation_factors(self.positions, self.places[pixel], points)
                result[pixel] = self._averaged(tables, log_common, g)
        return result

    def _averaged(self, tables: Array, log_common: Array, g: Array) -> Array:
        """Return one pixel's row, from the g of its binaries."""
        strains = self.rings.strains
        phase, ring = (np.rint(exact).astype(np.int32) for exact in self.rings.steps(g))
        phase %= self.rings.n_phases
        ring += self.rings.per_octave * (_RINGS_BELOW - _STRAINS_BELOW)
        log_joint = summed_tables(tables, phase, ring, strains.size).reshape(g.shape[1], -1)
        log_joint += np.tile(log_common.astype(np.float32), strains.size)
        highest = log_joint.max()
        joint = _exp(log_joint - highest).reshape(-1, log_common.size)
        likelihood = (joint @ np.ones(log_common.size, np.float32)).reshape(-1, strains.size)
        weights = likelihood @ strains  # the prior is uniform in h, and the grid in ln h
        effective = weights.sum() ** 2 / np.sum(weights**2)
        return np.r_[np.log(likelihood.mean(axis=0, dtype=float)) + highest, effective]
