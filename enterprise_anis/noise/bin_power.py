"""The likelihood of the common power in one frequency bin, with all other noise held.

Let x and z be the bin's 2-vector of X and its 2 × 2 block of Z. Adding δ to the variance of the
bin's sine and cosine changes a pulsar's log-likelihood by

    ½ δ xᵀ (1 + δ z)⁻¹ x − ½ ln |1 + δ z|,

which is a sum over the two eigenmodes of z. The pulsars are taken as uncorrelated.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from ..core.numerics import compiled
from ..core.records import Array
from ..fourier.priors import Prior
from ..pairs import Products
from .ladder import Ladder, tamed

_LEAST_GROWTH = 1e-12  # 1 + δ λ is positive for any variance, but for rounding

#: The powers at which a bin's likelihood is computed, in units of its noise. A ladder counts in
#: log10 of an amplitude, so its rungs run from no power, through 0.01, to 3000. The prior runs from
#: below any tenth of a power law that matters, to 1000.
LADDER = Ladder.spanning(Prior("", -2.5, 1.5), -1.0, 1.75)
#: The middles of the cells over which the power is marginalised.
POWERS = LADDER.coarse_prior(4)[0]
#: The shares of the power law at which a bin is first tried.
_BELOW_THE_LAW = np.logspace(-7, 0, 12)


def bin_blocks(X: Array, Z: Array) -> tuple[Array, Array]:
    """Return each bin's x and z: shapes (n_bins, n_pulsars, 2) and (n_bins, n_pulsars, 2, 2)."""
    columns = np.arange(X.shape[1]).reshape(-1, 2)
    x, z = X[:, columns], Z[:, columns[:, :, None], columns[:, None, :]]
    return x.swapaxes(0, 1), z.swapaxes(0, 1)


def eigenmodes(x: Array, z: Array) -> tuple[Array, Array]:
    """Return the two eigenvalues λ of each z, and x² along their vectors; both shaped like x."""
    first, mixed, second = z[..., 0, 0], z[..., 0, 1], z[..., 1, 1]
    mean, half_gap = (first + second) / 2, np.hypot((first - second) / 2, mixed)
    angle = np.arctan2(mixed, (first - second) / 2) / 2
    turned = (x[..., 0] + 1j * x[..., 1]) * np.exp(-1j * angle)
    values = np.stack([mean + half_gap, (mean - half_gap).clip(min=0)], axis=-1)
    return values, np.stack([turned.real, turned.imag], axis=-1) ** 2


@compiled
def summed_log_likelihood(values: Array, squares: Array, changes: Array) -> Array:
    """Return ½ Σ [δ x² / (1 + δ λ) − ln(1 + δ λ)] over some modes, for each change δ."""
    total, product = np.zeros(len(changes)), np.ones(len(changes))
    for mode in range(len(values)):
        for i in range(len(changes)):
            growth = max(1 + changes[i] * values[mode], _LEAST_GROWTH)
            total[i] += changes[i] * squares[mode] / growth / 2
            product[i] *= growth
        if mode % 16 == 15 or mode == len(values) - 1:  # one logarithm for 16 modes
            for i in range(len(changes)):
                total[i], product[i] = total[i] - math.log(product[i]) / 2, 1.0
    return total


def with_added_power(X: Array, Z: Array, place: int, change: ArrayLike) -> tuple[Array, Array]:
    """Return X and Z after adding δ to a bin's variance: an update of rank 2.

    With B the bin's two rows of Z, X loses δ Bᵀ (1 + δ z)⁻¹ x and Z loses δ Bᵀ (1 + δ z)⁻¹ B.
    `change` is δ in s², and broadcasts against the leading axes.
    """
    X, Z, k = X.copy(), Z.copy(), X.shape[-1]
    changes = np.broadcast_to(change, X.shape[:-1]).flatten()
    _add_power(X.reshape(-1, k), Z.reshape(-1, k, k), 2 * place, changes)
    return X, Z


@compiled
def _add_power(X: Array, Z: Array, first: int, changes: Array) -> None:
    """Make that update in place, as one of rank 1 for the sine and another for the cosine."""
    row = np.empty(X.shape[1])
    for a in range(len(X)):
        for column in first, first + 1:
            row[:], x = Z[a, column], X[a, column]
            gain = changes[a] / max(1 + changes[a] * row[column], _LEAST_GROWTH)
            for i in range(len(row)):
                X[a, i] -= gain * row[i] * x
                for j in range(len(row)):
                    Z[a, i, j] -= gain * row[i] * row[j]


def bin_noise(precisions: Array) -> Array:
    """Return the noise variance in s² of the third best pulsar in each bin.

    `precisions` are the diagonals or the eigenvalues of z, shape (n_bins, n_pulsars, 2).
    """
    return 1 / np.sort(precisions.mean(axis=2), axis=1)[:, -3]


def _log_likelihoods(values: Array, squares: Array, changes: Array) -> Array:
    """Return each pulsar's gain for changes δ of shape (n_bins, n): (n_bins, n_pulsars, n)."""
    changes = changes[:, None, None]
    growth = (1 + values[..., None] * changes).clip(min=_LEAST_GROWTH)
    return np.sum(changes * squares[..., None] / growth - np.log(growth), axis=2) / 2


class BinPowers:
    """What a dataset says of the isotropic power in each bin, with the others at its power law.

    The prior is log-uniform up to 1000 times the bin's `noise`. It starts at a tenth of the power
    law, or of that noise if this is lower.
    """

    def __init__(self, products: Products) -> None:
        """`products` are X and Z at the dataset's power-law fit."""
        self._products, (x, z) = products, bin_blocks(products.X, products.Z)
        law, (values, squares) = products.spectrum[:, None], eigenmodes(x, z)

        # A loud bin can pull the law far above the others, whose noise must not count it then.
        changes = law * (_BELOW_THE_LAW - 1)
        p = softmax(_log_likelihoods(values, squares, changes).sum(axis=1), axis=1)
        change = np.sum(p * changes, axis=1)[:, None, None]
        #: For each bin, the variance in s² that is the unit of `LADDER` and `POWERS`: the third
        #: best pulsar's noise, with no more of the power law in it than the data bear.
        self.noise = bin_noise(values / (1 + values * change).clip(min=_LEAST_GROWTH))
        unit = self.noise[:, None]

        #: Each pulsar's log-likelihood on the rungs, shape (n_bins, n_pulsars, n_rungs).
        self.curves = tamed(_log_likelihoods(values, squares, LADDER.powers * unit - law))

        edges = np.r_[100**LADDER.prior.low, (POWERS[1:] + POWERS[:-1]) / 2, 100**LADDER.prior.high]
        mass = np.diff(np.log(np.maximum(edges, np.minimum(law / unit, 1) / 10)))
        #: The log of the prior's mass in each cell of `POWERS`, shape (n_bins, n_cells).
        self.log_prior = np.log((mass / mass.sum(axis=1, keepdims=True)).clip(min=1e-300))

        log_p = self.curves.sum(axis=1) @ _to_cells().T + self.log_prior
        #: The posterior mean of each bin's variance, in s².
        self.mean = softmax(log_p, axis=1) @ POWERS * self.noise
        self._x, self._z = with_added_power(x, z, 0, self.mean[:, None] - law)

    @property
    def loudness(self) -> Array:
        """Each bin's mean over the power law."""
        return self.mean / self._products.spectrum.clip(min=1e-300)

    def refitted(self, place: int, times: float) -> Products:
        """Return X and Z with some multiple of one bin's mean in place of the power law."""
        products, spectrum = self._products, self._products.spectrum.copy()
        spectrum[place] = times * self.mean[place]
        change = spectrum[place] - products.spectrum[place]
        X, Z = with_added_power(products.X, products.Z, place, change)
        return replace(products, X=X, Z=Z, spectrum=spectrum)

    def alone(self, place: int) -> Products:
        """Return one bin's own columns of X and Z, at its mean."""
        frequencies = self._products.frequencies
        return Products(self._x[place], self._z[place], frequencies[[place]], self.mean[[place]])


@cache
def _to_cells() -> Array:
    return LADDER.interpolation(POWERS)
