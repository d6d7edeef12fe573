"""X_a and Z_a, and the estimator that turns them into pair correlations."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.numerics import symmetric_root
from ..core.records import Array, Record
from ..storage import stored


@stored("products")
@dataclass(frozen=True, eq=False, repr=False)
class Products(Record):
    """What the timing data say of the common process (eq-products; Pol et al. 2022, appendix A).

    Columns are the sine and cosine of each frequency in turn.
    """

    #: X_a = Fᵀ P_a⁻¹ r_a in 1/s, shape (n_pulsars, 2 n_frequencies).
    X: Array
    #: Z_a = Fᵀ P_a⁻¹ F in 1/s², one matrix for each pulsar.
    Z: Array
    #: The frequencies in Hz, ascending.
    frequencies: Array
    #: The variance in s² of each frequency's coefficients that the noise model gives the process.
    spectrum: Array

    def select(self, pulsars: Array) -> Products:
        """Return the products of some of the pulsars.

        Parameters
        ----------
        pulsars
            A mask of shape (n_pulsars,), or the pulsars' numbers.

        Returns
        -------
        Products
        """
        return replace(self, X=self.X[pulsars], Z=self.Z[pulsars])

    @cached_property
    def mixing(self) -> Array:
        """Matrices that make X_a from the process's unit coefficients and from unit noise.

        X_a = Z_a w_a + n_a, where n_a has covariance Z_a − Z_a φ Z_a (eq-ensemble-null). Shape
        (n_pulsars, 2k, k) for k columns: a row vector (w/√φ, noise) times it is X_a.
        """
        signal = self.Z * np.sqrt(np.repeat(self.spectrum, 2))
        # The root is taken at unit diagonal, as Z spans many orders of magnitude.
        scale = np.sqrt(np.einsum("aii->ai", self.Z)).clip(min=1e-150)[:, None, :]
        noise = (self.Z - signal @ signal.swapaxes(1, 2)) / scale / scale.swapaxes(1, 2)
        return np.concatenate([signal.swapaxes(1, 2), symmetric_root(noise) * scale], axis=1)


@stored("template")
@dataclass(frozen=True, eq=False, repr=False)
class Template(Record):
    """The estimator ρ_ab = X_aᵀ w X_b / tr(w Z_a s Z_b), with w and s diagonal (eq-pairs).

    For the optimal statistic both are the spectral template. For one frequency bin, w picks the bin
    and s is the spectrum relative to it (Gersbach et al. 2025, PRD 111, 023027).
    """

    #: w, for each frequency.
    weights: Array
    #: s, for each frequency: the spectrum for which ⟨ρ_ab⟩ = Γ_ab.
    shape: Array

    @cached_property
    def columns(self) -> slice:
        """The Fourier columns outside which the weights vanish."""
        used = np.flatnonzero(self.weights)
        return slice(2 * used[0], 2 * used[-1] + 2)

    @cached_property
    def root(self) -> Array:
        """√w on those columns."""
        return np.sqrt(np.repeat(self.weights, 2)[self.columns])

    def numerators(self, X: Array, index: Array) -> Array:
        """Return X_aᵀ w X_b.

        Parameters
        ----------
        X
            In 1/s, shape (..., n_pulsars, n_columns).
        index
            The pulsars a and b of each pair, shape (n_pairs, 2).

        Returns
        -------
        ndarray
            Shape (..., n_pairs).
        """
        # Two distinct operands keep NumPy on the general product, which is quicker at this size.
        used = X[..., self.columns]
        flat = ((used * self.root**2) @ used.swapaxes(-1, -2)).reshape(*X.shape[:-2], -1)
        return flat.take(index[:, 0] * X.shape[-2] + index[:, 1], axis=-1)

    def traces(self, Z: Array, index: Array, spectrum: Array) -> Array:
        """Return tr(w Z_a diag(spectrum) Z_b), for all pairs in one matrix product.

        Parameters
        ----------
        Z, index
            Shapes (n_pulsars, n_columns, n_columns) and (n_pairs, 2).
        spectrum
            A value for each frequency, none negative.

        Returns
        -------
        ndarray
            Shape (n_pairs,).
        """
        scale = self.root[:, None] * np.sqrt(np.repeat(spectrum, 2))
        flat = (Z[:, self.columns] * scale).reshape(len(Z), -1)
        return (flat @ flat.T)[index[:, 0], index[:, 1]]

    def estimate(self, products: Products, index: Array) -> tuple[Array, Array]:
        """Return the correlations of some pairs.

        Parameters
        ----------
        products, index
            X and Z, and the pulsars of each pair, shape (n_pairs, 2).

        Returns
        -------
        rho, sigma : ndarray
            ρ, and its scatter if the pulsars are uncorrelated; each of shape (n_pairs,).
        """
        norm = variance = self.traces(products.Z, index, self.shape)
        if not np.array_equal(self.weights, self.shape):
            variance = self.traces(products.Z, index, self.weights)
        with np.errstate(divide="ignore", invalid="ignore"):  # Pairs names the pulsars at fault
            return self.numerators(products.X, index) / norm, np.sqrt(variance) / np.abs(norm)
