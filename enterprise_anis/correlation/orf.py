"""Overlap reduction functions for enterprise, in this package's conventions.

Each is used as enterprise's own are: ``FourierBasisCommonGP(spectrum, sqrt_orf(blm=...), ...)``.
The pulsar term is included, so a pulsar's correlation with itself is 1 only for an isotropic sky.
"""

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
    """Return Γ of the sky Σ c_lm Y_lm, by direction to the source.

    `clm` is an array or a vector parameter of (l_max + 1)² numbers; or of one fewer, which leaves
    c_00 at √(4π). Nothing keeps the power positive: that is for the prior to do.
    """
    return _correlation(pos1, pos2, _whole(clm, "clm", ISOTROPIC_C00))


@function
def sqrt_orf(pos1: Array, pos2: Array, blm: ArrayLike = ()) -> float:
    """Return Γ of the sky (Σ b_LM Y_LM)², scaled to a mean of 1.

    `blm` is an array or a vector parameter of (L_max + 1)² numbers; or of one fewer, which leaves
    b_00 at 1.
    """
    return _correlation(pos1, pos2, _squared(_whole(blm, "blm", 1.0).tobytes()))


def _whole(given: ArrayLike, name: str, monopole: float) -> Array:
    values = finite_array(given, name).ravel()
    if math.isqrt(values.size + 1) ** 2 == values.size + 1:
        return np.r_[monopole, values]
    if math.isqrt(values.size) ** 2 != values.size:
        raise InputError(f"{name} must have (l_max + 1)² entries, or one fewer, not {values.size}")
    return values


@lru_cache(maxsize=1)  # enterprise asks for one pair at a time
def _squared(raw: bytes) -> Array:
    if not (blm := np.frombuffer(raw)).any():
        raise InputError("blm is all zero, which is no sky")
    return squared(blm)


def _correlation(pos1: Array, pos2: Array, clm: Array) -> float:
    return float(_response(np.array([pos1, pos2], dtype=float).tobytes(), l_max_of(clm)) @ clm)


@lru_cache(maxsize=50_000)
def _response(raw: bytes, l_max: int) -> Array:
    positions = np.frombuffer(raw).reshape(2, 3)
    earth = harmonic_response(positions, np.array([[0, 1]]), l_max)[0]
    return earth * (1 + np.array_equal(*positions))
