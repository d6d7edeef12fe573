"""Real spherical harmonics in the order l² + l + m, with (Y_1,-1, Y_1,0, Y_1,1) ∝ (y, z, x)."""

from __future__ import annotations

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import sph_legendre_p_all

from ..core.errors import InputError
from ..core.records import Array, freeze
from ..core.units import in_unit

#: The isotropic sky P = 1 has this C_0, and its root as c_00.
ISOTROPIC_C0 = 4 * math.pi
ISOTROPIC_C00 = math.sqrt(ISOTROPIC_C0)


@cache
def degrees_and_orders(l_max: int) -> tuple[Array, Array]:
    """Return l and m of each coefficient."""
    l = np.repeat(np.arange(l_max + 1), 2 * np.arange(l_max + 1) + 1)
    return freeze(l), freeze(np.arange(l.size) - l * (l + 1))


def l_max_of(clm: Array) -> int:
    """Return the highest multipole of coefficients that lie along the last axis."""
    size = clm.shape[-1] if clm.ndim else 0
    if size == 0 or math.isqrt(size) ** 2 != size:
        raise InputError(f"c_lm must have (l_max + 1)² entries, not {size}")
    return math.isqrt(size) - 1


def polar_factors(l_max: int, theta: Array) -> Array:
    """Return the part of Y_lm that depends on the polar angle, indexed [l, |m|, ...]."""
    factors = sph_legendre_p_all(l_max, l_max, theta)[0, :, : l_max + 1]
    m = np.arange(l_max + 1).reshape(-1, *[1] * np.ndim(theta))
    return factors * np.where(m == 0, 1.0, math.sqrt(2) * (-1.0) ** m)


def azimuthal_factors(l_max: int, phi: Array) -> Array:
    """Return cos mφ for m ≥ 0 and sin |m|φ for m < 0, one column for each coefficient."""
    angles = phi[:, None] * np.arange(l_max + 1)
    waves = np.hstack([np.sin(angles[:, :0:-1]), np.cos(angles)])
    return waves[:, degrees_and_orders(l_max)[1] + l_max]


def real_harmonics(l_max: int, directions: ArrayLike) -> Array:
    """Return the real spherical harmonics, each with ∫ Y² dΩ = 1.

    Parameters
    ----------
    l_max
        The highest multipole.
    directions
        Equatorial unit vectors, shape (n_directions, 3).

    Returns
    -------
    ndarray
        Shape (n_directions, (l_max + 1)²), with Y_lm in column l² + l + m.
    """
    x, y, z = np.atleast_2d(np.asarray(directions, dtype=float)).T
    l, m = degrees_and_orders(l_max)
    polar = polar_factors(l_max, np.arctan2(np.hypot(x, y), z))
    return polar[l, np.abs(m)].T * azimuthal_factors(l_max, np.arctan2(y, x))


def evaluate(clm: Array, directions: Array) -> Array:
    """Return Σ c_lm Y_lm at unit vectors, a slice of them at a time to bound the memory."""
    l_max = l_max_of(clm)
    slices = np.array_split(directions, 1 + len(directions) * clm.shape[-1] // 2**21)
    return np.concatenate([clm @ real_harmonics(l_max, part).T for part in slices], axis=-1)


def quadrature(degree: int) -> tuple[Array, Array]:
    """Return unit vectors and weights that integrate harmonics up to `degree` exactly.

    The nodes are Gauss–Legendre ones in cos θ, and evenly spaced in φ. The weights sum to 4π.
    """
    nodes, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    z, phi = np.meshgrid(
        nodes, np.linspace(0, 2 * np.pi, degree + 1, endpoint=False), indexing="ij"
    )
    ring = np.sqrt(1 - z**2)
    directions = np.stack([ring * np.cos(phi), ring * np.sin(phi), z], axis=-1).reshape(-1, 3)
    return directions, np.repeat(weights * 2 * np.pi / (degree + 1), degree + 1)


@lru_cache(maxsize=1)
def _analysis(l_max: int) -> tuple[Array, Array]:
    """Return a grid, and the matrix that takes a band-limited map on it to its coefficients."""
    grid, weights = quadrature(2 * l_max)
    return grid, real_harmonics(l_max, grid) * weights[:, None]


def rotate(clm: Array, axes: Array) -> Array:
    """Return equatorial coefficients from those in other axes, given one axis in each row."""
    l_max = l_max_of(clm)
    grid, analysis = _analysis(l_max)
    return clm @ real_harmonics(l_max, grid @ axes.T).T @ analysis


@lru_cache(maxsize=4)
def gaunt(l_max: int, L_max: int) -> Array:
    """Return G[c, i, j] = ∫ Y_c Y_i Y_j, so that the square of Σ b_i Y_i has c_c = bᵀ G_c b."""
    directions, weights = quadrature(l_max + 2 * L_max)
    root = real_harmonics(L_max, directions)
    power = real_harmonics(l_max, directions) * weights[:, None]
    tensor = np.stack([(root.T * column) @ root for column in power.T])
    tensor[np.abs(tensor) < 1e-12] = 0  # the selection rules, made exact
    return freeze(tensor)


def squared(blm: Array) -> Array:
    """Return the c_lm of (Σ b_LM Y_LM)² at a mean power of 1, along the last axis."""
    L_max = l_max_of(blm)
    products = (blm[..., None] * blm[..., None, :]).reshape(*blm.shape[:-1], -1)
    clm = products @ gaunt(2 * L_max, L_max).reshape(-1, products.shape[-1]).T
    return clm * (ISOTROPIC_C00 / clm[..., :1])


def resized(clm: Array, size: int) -> Array:
    """Return coefficients, along the last axis, cut or filled up with zeros."""
    padding = [(0, 0)] * (clm.ndim - 1) + [(0, max(size - clm.shape[-1], 0))]
    return np.pad(clm[..., :size], padding)


def angular_power(clm: ArrayLike) -> Array:
    """Return C_l = Σ_m c_lm² / (2l + 1) along the last axis (Pol et al. 2022, section 2.1.2).

    Parameters
    ----------
    clm
        Real coefficients, shape (..., (l_max + 1)²).

    Returns
    -------
    ndarray
        Shape (..., l_max + 1). An isotropic sky of P = 1 has C_0 = 4π.
    """
    clm = np.asarray(in_unit(clm, "", "clm"), dtype=float)
    l = np.arange(l_max_of(clm) + 1)
    return np.add.reduceat(clm**2, l**2, axis=-1) / (2 * l + 1)


def log_interval_weights(l_max: int) -> Array:
    """Return l(l + 1)/2π, which turns C_l into the power in a logarithmic interval of l."""
    l = np.arange(l_max + 1)
    return l * (l + 1) / (2 * np.pi)
