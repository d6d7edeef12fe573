"""How the likelihood changes when power is added to the noise (eq-added-power of docs/method.md).

Take X and Z at some noise, and add t times a spectrum Φ to that noise. A *mode* is an eigenvector
of Φ^½ Z Φ^½. With λ its eigenvalue and x the component of Φ^½ X along it, ln L changes by

    Δ(t) = ½ Σ_modes [x² t / (1 + λt) − ln(1 + λt)].
"""

from __future__ import annotations

import math

import numpy as np

from ..core.numerics import compiled
from ..core.records import Array

#: A floor on 1 + λt. That is positive for any variance, but rounding can spoil it if t < 0.
LEAST_GROWTH = 1e-12
#: Logarithms are the slow part, so one is taken of a product of this many factors 1 + λt. The
#: product stays finite while each is below 1e38.
_MODES_PER_LOGARITHM = 8


def added_power(values: Array, squares: Array, t: Array) -> Array:
    """Return the change Δ(t) of ln L, for several sets of modes and several t.

    Parameters
    ----------
    values, squares
        λ and x², shape (..., n_modes), in the inverse of the unit of t. The modes of uncorrelated
        pulsars may be put side by side.
    t
        The added powers, shape (..., n_powers), whose leading axes broadcast against those of
        `values`. A negative one takes away power that is in the noise.

    Returns
    -------
    ndarray
        Shape (..., n_powers).
    """
    leading, n_sets = values.shape[:-1], math.prod(values.shape[:-1])
    arrays = values, squares, np.broadcast_to(t, (*leading, t.shape[-1]))
    rows = (np.array(array, float, order="C").reshape(n_sets, array.shape[-1]) for array in arrays)
    return _added_power(*rows).reshape(*leading, t.shape[-1])


@compiled
def _added_power(values: Array, squares: Array, t: Array) -> Array:
    """Do as `added_power`, for arrays of two dimensions."""
    n_sets, n_modes = values.shape
    change, product = np.zeros(t.shape), np.ones(t.shape[1])
    for s in range(n_sets):
        for mode in range(n_modes):
            for j in range(len(product)):
                growth = max(1 + values[s, mode] * t[s, j], LEAST_GROWTH)
                change[s, j] += squares[s, mode] * t[s, j] / growth / 2
                product[j] *= growth
            if (mode + 1) % _MODES_PER_LOGARITHM == 0 or mode + 1 == n_modes:
                for j in range(len(product)):
                    change[s, j] -= math.log(product[j]) / 2
                    product[j] = 1.0
    return change
