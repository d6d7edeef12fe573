"""Overlap reduction functions for enterprise, in this package's conventions.

Each is used as enterprise's own are: ``FourierBasisCommonGP(spectrum, sqrt_orf(blm=...), ...)``.
The pulsar term is included, so a pulsar's correlation with itself is 1 only for an isotropic sky.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from enterprise.signals.parameter import function
from numpy.typing import ArrayLike

from ..core.checks import finite_array
from ..core.errors import InputError
from ..core.records import Array
from ..sky.harmonics import ISOTROPIC_C00, l_max_of, squared
from ..sky.response import harmonic_response


@function
def harmonic_orf(pos1: Array, pos2: Array, clm: ArrayLike = ()) -> float:
    """The overlap reduction function (`eq-orf`) of the sky P = Σ c_lm Y_lm, for enterprise.

    Call it with `clm` alone, and pass the result as the ``orf`` of ``FourierBasisCommonGP``.
    Nothing keeps the power positive: that is for the prior to do.

    Parameters
    ----------
    pos1, pos2
        The two pulsars' equatorial unit vectors, shape (3,), which enterprise supplies.
    clm
        An array or a vector parameter of (l_max + 1)² real coefficients, in the order l² + l + m,
        with directions pointing to the source. With one fewer, c_00 is left out and is √(4π).

    Returns
    -------
    float
        Γ of the two pulsars. For a pulsar with itself it includes the pulsar term.
    """
    return _correlation(pos1, pos2, _whole(clm, "clm", ISOTROPIC_C00))


@function
def sqrt_orf(pos1: Array, pos2: Array, blm: ArrayLike = ()) -> float:
    """The overlap reduction function (`eq-orf`) of the sky P ∝ (Σ b_LM Y_LM)², for enterprise.

    Call it with `blm` alone, and pass the result as the ``orf`` of ``FourierBasisCommonGP``. The
    power is never negative, and is scaled to a mean of 1.

    Parameters
    ----------
    pos1, pos2
        The two pulsars' equatorial unit vectors, shape (3,), which enterprise supplies.
    blm
        An array or a vector parameter of (L_max + 1)² real coefficients, in the order L² + L + M.
        With one fewer, b_00 is left out and is 1.

    Returns
    -------
    float
        Γ of the two pulsars. For a pulsar with itself it includes the pulsar term.
    """
    return _correlation(pos1, pos2, _squared(_whole(blm, "blm", 1.0).tobytes()))


def _whole(given: ArrayLike, name: str, monopole: float) -> Array:
    """Return all (l_max + 1)² coefficients, putting `monopole` first if it was left out."""
    values = finite_array(given, name).ravel()
    if math.isqrt(values.size + 1) ** 2 == values.size + 1:
        return np.r_[monopole, values]
    if math.isqrt(values.size) ** 2 != values.size:
        raise InputError(f"{name} must have (l_max + 1)² entries, or one fewer, not {values.size}")
    return values


@lru_cache(maxsize=1)  # enterprise asks for one pair at a time
def _squared(raw: bytes) -> Array:
    """Return c_lm of the squared sky, from b_LM as bytes, which unlike an array can be cached."""
    if not (blm := np.frombuffer(raw)).any():
        raise InputError("blm is all zero, which is no sky")
    return squared(blm)


def _correlation(pos1: Array, pos2: Array, clm: Array) -> float:
    return float(_response(np.array([pos1, pos2], dtype=float).tobytes(), l_max_of(clm)) @ clm)


@lru_cache(maxsize=50_000)
def _response(raw: bytes, l_max: int) -> Array:
    """Return Γ of each harmonic, shape ((l_max + 1)²,), for two positions given as bytes."""
    positions = np.frombuffer(raw).reshape(2, 3)
    earth_term = harmonic_response(positions, np.array([[0, 1]]), l_max)[0]
    is_one_pulsar = np.array_equal(*positions)
    return 2 * earth_term if is_one_pulsar else earth_term  # the pulsar term adds as much again
