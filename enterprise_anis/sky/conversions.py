"""Coefficients to and from the conventions of enterprise and healpy."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import finite_array
from ..core.errors import InputError
from ..core.records import Array
from ..core.units import in_unit
from .harmonics import degrees_and_orders, l_max_of


def to_enterprise(clm: ArrayLike) -> Array:
    """Return the coefficients that give the same correlations with enterprise's `anis_basis`.

    enterprise counts the direction of propagation, which gives (−1)^l, and keeps the
    Condon–Shortley phase, which gives (−1)^m.

    Parameters
    ----------
    clm
        This package's real coefficients, shape (..., (l_max + 1)²).

    Returns
    -------
    ndarray
        (−1)^(l+m) c_lm, in the same order.
    """
    clm = finite_array(clm, "clm")
    l, m = degrees_and_orders(l_max_of(clm))
    return clm * (-1.0) ** (l + m)


def from_enterprise(clm: ArrayLike) -> Array:
    """Return this package's coefficients from those of enterprise, libstempo or MAPS.

    Parameters
    ----------
    clm
        Their real coefficients, shape (..., (l_max + 1)²).

    Returns
    -------
    ndarray
        (−1)^(l+m) c_lm, in the same order.
    """
    return to_enterprise(clm)


def _healpy_layout(l_max: int) -> tuple[Array, Array]:
    """Return where each real coefficient goes among healpy's, and with what factor."""
    l, m = degrees_and_orders(l_max)
    factor = np.where(m == 0, 1, (-1.0) ** m / math.sqrt(2) * np.where(m < 0, -1j, 1))
    return np.abs(m) * (2 * l_max + 1 - np.abs(m)) // 2 + l, factor


def to_healpy(clm: ArrayLike) -> Array:
    """Return the complex a_lm from which ``healpy.alm2map`` draws the same map.

    Parameters
    ----------
    clm
        Real coefficients, shape ((l_max + 1)²,).

    Returns
    -------
    ndarray
        The a_lm with m ≥ 0 in healpy's order, shape ((l_max + 1)(l_max + 2)/2,).
    """
    clm = finite_array(clm, "clm")
    place, factor = _healpy_layout(l_max_of(clm))
    alm = np.zeros(place.max() + 1, dtype=complex)
    np.add.at(alm, place, factor * clm)
    return alm


def from_healpy(alm: ArrayLike) -> Array:
    """Return the real c_lm of the map that ``healpy.alm2map`` draws.

    Parameters
    ----------
    alm
        healpy's complex a_lm with m_max = l_max, as from ``healpy.map2alm``.

    Returns
    -------
    ndarray
        Shape ((l_max + 1)²,), in the order l² + l + m.
    """
    alm = np.asarray(in_unit(alm, "", "alm"), dtype=complex)
    l_max = (math.isqrt(8 * alm.size + 1) - 3) // 2
    if alm.ndim != 1 or l_max < 0 or (l_max + 1) * (l_max + 2) != 2 * alm.size:
        raise InputError(f"healpy's a_lm have (l_max + 1)(l_max + 2)/2 entries, not {alm.shape}")
    place, factor = _healpy_layout(l_max)
    return (alm[place] / factor).real
