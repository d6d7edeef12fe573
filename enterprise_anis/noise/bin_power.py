"""The likelihood of the common power in one frequency bin, with all other noise held.

Let x and z be the bin's 2-vector of X and its 2 × 2 block of Z. Adding δ to the variance of the
bin's sine and cosine changes a pulsar's log-likelihood by

    ½ δ xᵀ (1 + δ z)⁻¹ x − ½ ln |1 + δ z|,

which is eq-added-power of docs/method.md for the two eigenmodes of z. The pulsars are taken as
uncorrelated.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from ..core.numerics import compiled
from ..core.records import Array
from ..fourier.priors import Prior
from ..pairs import Products
from .added_power import LEAST_GROWTH, added_power
from .ladder import Ladder, with_floor_at_zero

#: The powers at which a bin's likelihood is computed, in units of `BinPowers.noise`. A `Ladder`
#: counts in log10 of the root of a power. So these run from 0, through 0.01, to about 3000, and
#: the prior is at most from 1e-5 to 1000.
LADDER = Ladder.spanning(Prior("", -2.5, 1.5), -1.0, 1.75)
#: The mean powers, in that unit, of the cells over which a bin's power is marginalised.
POWERS = LADDER.coarse_prior(4)[0]
#: The shares of the power law that are tried in a bin, to learn how much of it the data allow.
_SHARES_OF_THE_LAW = np.logspace(-7, 0, 12)


def bin_blocks(X: Array, Z: Array) -> tuple[Array, Array]:
    """Split X and Z by frequency bin, leaving out what Z has between bins.

    Parameters
    ----------
    X, Z
        Shapes (n_pulsars, 2 n_bins) and (n_pulsars, 2 n_bins, 2 n_bins).

    Returns
    -------
    x, z : ndarray
        In 1/s and 1/s², of shapes (n_bins, n_pulsars, 2) and (n_bins, n_pulsars, 2, 2).
    """
    columns = np.arange(X.shape[1]).reshape(-1, 2)
    x, z = X[:, columns], Z[:, columns[:, :, None], columns[:, None, :]]
    return x.swapaxes(0, 1), z.swapaxes(0, 1)


def eigenmodes(x: Array, z: Array) -> tuple[Array, Array]:
    """Return the two modes of a bin, by the closed form for symmetric 2 × 2 matrices.

    Parameters
    ----------
    x, z
        Shapes (..., 2) and (..., 2, 2).

    Returns
    -------
    values, squares : ndarray
        The eigenvalues λ of z, the larger first, and the squares of x along its eigenvectors. Both
        are in 1/s², and have the shape of x.
    """
    sine, mixed, cosine = z[..., 0, 0], z[..., 0, 1], z[..., 1, 1]
    mean, half_gap = (sine + cosine) / 2, np.hypot((sine - cosine) / 2, mixed)
    values = np.stack([mean + half_gap, (mean - half_gap).clip(min=0)], axis=-1)
    angle = np.arctan2(mixed, (sine - cosine) / 2) / 2  # of the first eigenvector
    rotated = (x[..., 0] + 1j * x[..., 1]) * np.exp(-1j * angle)
    return values, np.stack([rotated.real, rotated.imag], axis=-1) ** 2


def with_added_power(X: Array, Z: Array, place: int, change: ArrayLike) -> tuple[Array, Array]:
    """Return X and Z after adding δ to one bin's variance (eq-bin-update).

    With B the bin's two rows of Z, X loses δ Bᵀ (1 + δ z)⁻¹ x and Z loses δ Bᵀ (1 + δ z)⁻¹ B.

    Parameters
    ----------
    X, Z
        Shapes (..., n_columns) and (..., n_columns, n_columns).
    place
        The bin, counted from 0.
    change
        δ in s², which broadcasts against the leading axes.

    Returns
    -------
    X, Z : ndarray
        New arrays of the same shapes.
    """
    X, Z, k = X.copy(), Z.copy(), X.shape[-1]
    changes = np.broadcast_to(change, X.shape[:-1]).flatten()
    _update(X.reshape(-1, k), Z.reshape(-1, k, k), 2 * place, changes)
    return X, Z


@compiled
def _update(X: Array, Z: Array, sine: int, changes: Array) -> None:
    """Make that update in place, for the column `sine` and then for the cosine after it.

    For one column c, with g = δ / (1 + δ Z_cc), X_i loses g Z_ci X_c and Z_ij loses g Z_ci Z_cj.
    """
    row = np.empty(X.shape[1])
    for a in range(len(X)):
        for c in sine, sine + 1:
            row[:], x = Z[a, c], X[a, c]
            g = changes[a] / max(1 + changes[a] * row[c], LEAST_GROWTH)
            for i in range(len(row)):
                X[a, i] -= g * row[i] * x
                for j in range(len(row)):
                    Z[a, i, j] -= g * row[i] * row[j]


def bin_noise(precisions: Array) -> Array:
    """Return each bin's noise level: 2 / tr z of the third best pulsar.

    It takes three pulsars to place a source, so this is about the faintest power that can be found.

    Parameters
    ----------
    precisions
        The diagonals or the eigenvalues of z in 1/s², shape (n_bins, n_pulsars, 2).

    Returns
    -------
    ndarray
        Variances in s², shape (n_bins,).
    """
    return 1 / np.sort(precisions.mean(axis=2), axis=1)[:, -3]


class BinPowers:
    """The posterior of each bin's isotropic power, with the others at the power law (eq-bin-power).

    The prior is log-uniform up to 1000 times the bin's `noise`. It starts at a tenth of the power
    law, or of that noise if this is lower.

    Parameters
    ----------
    products
        X and Z of one dataset, at its noise estimate.
    """

    def __init__(self, products: Products) -> None:
        self._products = products
        x, z = bin_blocks(products.X, products.Z)
        values, squares = eigenmodes(x, z)
        law = products.spectrum[:, None]

        #: Each bin's noise level in s², which is the unit of `LADDER` and `POWERS`: (n_bins,).
        self.noise = _noise_level(values, squares, law)
        unit = self.noise[:, None]

        changes = LADDER.powers * unit - law
        #: Each pulsar's ln L at the powers of `LADDER`, shape (n_bins, n_pulsars, n_rungs).
        self.curves = with_floor_at_zero(added_power(values, squares, changes[:, None]))
        #: The log of the prior's mass in each cell of `POWERS`, shape (n_bins, n_cells).
        self.log_prior = _log_prior(np.minimum(law / unit, 1) / 10)

        log_p = self.curves.sum(axis=1) @ _rungs_to_cells().T + self.log_prior
        #: The posterior mean of each bin's variance in s², shape (n_bins,).
        self.mean = softmax(log_p, axis=1) @ POWERS * self.noise
        self._x, self._z = with_added_power(x, z, 0, self.mean[:, None] - law)

    @property
    def loudness(self) -> Array:
        """Each bin's `mean` over the power law, shape (n_bins,)."""
        return self.mean / self._products.spectrum.clip(min=1e-300)

    def refitted(self, place: int, times: float) -> Products:
        """Return X and Z of all bins, with another power in one of them.

        Parameters
        ----------
        place, times
            The bin, and the multiple of its `mean` that replaces the power law there.

        Returns
        -------
        Products
        """
        products, spectrum = self._products, self._spectrum(place, times)
        change = spectrum[place] - products.spectrum[place]
        X, Z = with_added_power(products.X, products.Z, place, change)
        return replace(products, X=X, Z=Z, spectrum=spectrum)

    def correlations(self, place: int, times: float, index: Array) -> tuple[Array, Array]:
        """Return the ρ and σ that `refitted` gives in its bin (eq-pairs), in half the time.

        They need only the bin's x, and its two rows B of Z. By eq-bin-update those become
        (1 + δ z)⁻¹ x and (1 + δ z)⁻¹ B.

        Parameters
        ----------
        place, times
            As for `refitted`.
        index
            The pulsars a and b of each pair, shape (n_pairs, 2).

        Returns
        -------
        rho, sigma : ndarray
            In s², each of shape (n_pairs,).
        """
        X, Z, columns = self._products.X, self._products.Z, slice(2 * place, 2 * place + 2)
        spectrum = self._spectrum(place, times)
        change = spectrum[place] - self._products.spectrum[place]
        gain = np.linalg.inv(np.eye(2) + change * Z[:, columns, columns])
        x, B = gain @ X[:, columns, None], gain @ Z[:, columns]
        pairs = index[:, 0] * len(X) + index[:, 1]

        def of_pairs(each: Array) -> Array:
            """Return the sum of the products of pulsar a's entries with pulsar b's."""
            flat = each.reshape(len(each), -1)
            return (flat @ flat.T).take(pairs)

        norm = of_pairs(B * np.sqrt(spectrum / spectrum[place]).repeat(2))
        return of_pairs(x) / norm, np.sqrt(of_pairs(B[..., columns])) / np.abs(norm)

    def _spectrum(self, place: int, times: float) -> Array:
        """Return the power law in s², with a multiple of its `mean` in the bin `place`."""
        spectrum = self._products.spectrum.copy()
        spectrum[place] = times * self.mean[place]
        return spectrum

    def alone(self, place: int) -> Products:
        """Return X and Z of the two columns of the bin `place`, with its `mean` as its power."""
        frequencies = self._products.frequencies
        return Products(self._x[place], self._z[place], frequencies[[place]], self.mean[[place]])


def _noise_level(values: Array, squares: Array, law: Array) -> Array:
    """Return `bin_noise`, with no more of the power law in the noise than each bin's data allow.

    A loud bin can pull the law far above the others, whose noise must not count it then. So the
    law, of shape (n_bins, 1), is replaced by the mean of its shares under the likelihood. `values`
    and `squares` are from `eigenmodes`, shape (n_bins, n_pulsars, 2).
    """
    changes, n_bins = law * (_SHARES_OF_THE_LAW - 1), len(law)
    log_likelihood = added_power(values.reshape(n_bins, -1), squares.reshape(n_bins, -1), changes)
    change = np.sum(softmax(log_likelihood, axis=1) * changes, axis=1)
    return bin_noise(values / (1 + values * change[:, None, None]).clip(min=LEAST_GROWTH))


def _log_prior(lowest: Array) -> Array:
    """Return the log mass in each cell of `POWERS`, of priors from `lowest` (n_bins, 1) to 1000."""
    edges = np.r_[100**LADDER.prior.low, (POWERS[1:] + POWERS[:-1]) / 2, 100**LADDER.prior.high]
    mass = np.diff(np.log(np.maximum(edges, lowest)))
    return np.log((mass / mass.sum(axis=1, keepdims=True)).clip(min=1e-300))


@cache
def _rungs_to_cells() -> Array:
    """Return a constant, (n_cells, n_rungs). It is made on first use, as it needs the compiler."""
    return LADDER.interpolation(POWERS)
