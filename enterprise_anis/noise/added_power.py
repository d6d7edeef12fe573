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
    sets = (np.array(one, float, order="C").reshape(n_sets, 1, one.shape[-1]) for one in arrays)
    return _added_power(*sets).reshape(*leading, t.shape[-1])


def added_power_of_array(values: Array, squares: Array, t: Array) -> Array:
    """Return Σ_a Δ_a(t_a), for uncorrelated pulsars that each get another power.

    This is ``added_power(...).sum(axis=0)``, with fewer logarithms.

    Parameters
    ----------
    values, squares
        λ and x², shape (n_pulsars, n_modes).
    t
        Shape (n_pulsars, n_powers).

    Returns
    -------
    ndarray
        Shape (n_powers,).
    """
    return _added_power(*(np.array([one], float, order="C") for one in (values, squares, t)))[0]


@compiled
def _added_power(values: Array, squares: Array, t: Array) -> Array:
    """Do as `added_power_of_array` for several sets of pulsars, along a first axis."""
    (n_sets, n_pulsars, n_modes), n_powers = values.shape, t.shape[2]
    changes, product = np.zeros((n_sets, n_powers)), np.ones(n_powers)
    for s in range(n_sets):
        change, done = changes[s], 0
        for a in range(n_pulsars):
            t_a = t[s, a]
            for mode in range(n_modes):
                value, square = values[s, a, mode], squares[s, a, mode]
                for j in range(n_powers):
                    growth = max(1 + value * t_a[j], LEAST_GROWTH)
                    change[j] += square * t_a[j] / growth / 2
                    product[j] *= growth
                done += 1
                if done % _MODES_PER_LOGARITHM == 0 or done == n_pulsars * n_modes:
                    for j in range(n_powers):
                        change[j] -= math.log(product[j]) / 2
                        product[j] = 1.0
    return changes
