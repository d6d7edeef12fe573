"""Directions on the sphere, pairs of them, and HEALPix pixels."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import finite_array, whole_number
from ..core.errors import InputError
from ..core.records import Array, freeze


def unit_vectors(ra: ArrayLike, dec: ArrayLike) -> Array:
    """Return equatorial unit vectors, shape (..., 3), from coordinates in degrees.

    Parameters
    ----------
    ra, dec
        In degrees, or as astropy angles; they are broadcast against each other.

    Returns
    -------
    ndarray
        (cos δ cos α, cos δ sin α, sin δ) along a new last axis.
    """
    ra, dec = finite_array(ra, "ra", unit="deg"), finite_array(dec, "dec", unit="deg")
    ra, dec = np.broadcast_arrays(ra, dec)
    if np.any(np.abs(dec) > 90):
        raise InputError("a declination must lie between -90 and 90 degrees")
    ra, dec = np.radians(ra), np.radians(dec)
    return np.stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)], axis=-1)


def ra_dec(vectors: ArrayLike) -> tuple[Array, Array]:
    """Return the equatorial coordinates of vectors.

    Parameters
    ----------
    vectors
        Shape (..., 3), of any length.

    Returns
    -------
    ra, dec : ndarray
        In degrees, from 0 to 360 and from −90 to 90; shape (...).
    """
    x, y, z = np.moveaxis(np.asarray(vectors, dtype=float), -1, 0)
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))


def in_words(ra: float, dec: float) -> str:
    """Return coordinates in degrees as text."""
    return f"RA {ra:.1f}°, Dec {dec:+.1f}°"


def checked_positions(positions: ArrayLike) -> Array:
    """Return pulsar positions as unit vectors, refusing anything that is not close to one."""
    vectors = finite_array(positions, "positions")
    if vectors.ndim != 2 or vectors.shape[1] != 3:
        raise InputError(
            f"positions must be unit vectors of shape (n_pulsars, 3), not {vectors.shape}; "
            "sky.unit_vectors(ra, dec) makes them"
        )
    whole_number(len(vectors), "the number of pulsars", 1, "pulsars")
    lengths = np.linalg.norm(vectors, axis=1)
    worst = np.argmax(np.abs(lengths - 1))
    if abs(lengths[worst] - 1) > 1e-3:
        raise InputError(f"position {worst} has length {lengths[worst]:.4g}, not a unit vector")
    return vectors if abs(lengths[worst] - 1) < 1e-14 else vectors / lengths[:, None]


def separation(a: Array, b: Array) -> Array:
    """Return the angle between unit vectors in radians, accurate near 0 and π too."""
    return 2 * np.arctan2(np.linalg.norm(a - b, axis=-1), np.linalg.norm(a + b, axis=-1))


@cache
def all_pairs(n_pulsars: int) -> Array:
    """Return the indices (a, b) of all pairs with a < b, in enterprise_extensions' order."""
    return freeze(np.column_stack(np.triu_indices(n_pulsars, 1)))


def frames(directions: Array) -> Array:
    """Return right-handed orthonormal axes, one in each row, with the direction as the third."""
    helper = np.eye(3)[np.argmin(np.abs(directions), axis=-1)]
    first = np.cross(helper, directions)
    first /= np.linalg.norm(first, axis=-1, keepdims=True)
    return np.stack([first, np.cross(directions, first), directions], axis=-2)


def random_directions(n: int, rng: np.random.Generator) -> Array:
    """Return `n` directions drawn uniformly on the sphere."""
    vectors = rng.standard_normal((n, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def checked_nside(nside: int, name: str = "nside") -> int:
    """Return a valid HEALPix resolution."""
    nside = whole_number(nside, name, 1, "nside")
    if nside & (nside - 1):
        raise InputError(f"{name} must be a power of two, not {nside}")
    return nside


def nside_of(n_pixels: int) -> int | None:
    """Return the resolution of a HEALPix map of this size, if there is one."""
    nside = math.isqrt(n_pixels // 12)
    return nside if nside and 12 * nside**2 == n_pixels else None


def pixel_directions(nside: int) -> Array:
    """Return the centres of the HEALPix pixels in ring order."""
    import healpy  # slow to import, and not needed by the workers of a null run

    return np.column_stack(healpy.pix2vec(checked_nside(nside), np.arange(12 * nside**2)))


def pixel_of(directions: Array, nside: int) -> Array:
    """Return the ring-order pixels that hold the directions."""
    import healpy

    return healpy.vec2pix(checked_nside(nside), *np.moveaxis(directions, -1, 0))


def resample(maps: Array, nside: int) -> Array:
    """Return ring-order maps, along the last axis, at another resolution."""
    import healpy

    return np.apply_along_axis(healpy.ud_grade, -1, maps, nside)


def own_axes(positions: Array) -> Array:
    """Return axes, one in each row, that turn with the array and ignore its pulsars' order.

    They are its principal axes, each pointing to the side of the positive third moment. Rounding
    would choose those of a symmetric array, so there its first pulsars set the axes.
    """
    spreads, vectors = np.linalg.eigh(positions.T @ positions)
    skews = ((positions @ vectors) ** 3).sum(axis=0)
    if min(np.diff(spreads).min(), np.abs(skews).min()) > 1e-8:
        return vectors.T * np.sign(skews)[:, None]
    normals = np.cross(positions[0], np.vstack([positions, np.eye(3)]))
    normal = normals[np.argmax(np.linalg.norm(normals, axis=1) > 1e-3)]
    normal /= np.linalg.norm(normal)
    return np.array([normal, np.cross(positions[0], normal), positions[0]])
