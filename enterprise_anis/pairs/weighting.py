"""Noise weighting of pairs, and least-squares amplitudes of correlation patterns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..core.display import Described, Description
from ..core.errors import InputError, listing
from ..core.records import Array, Record
from ..storage import Table, stored

NOT_DEFINITE = "the pair covariance is not positive definite"


@dataclass(frozen=True)
class Weighting:
    """A factor L of the pairs' covariance L Lᵀ: σ itself, or a lower triangular matrix."""

    factor: Array

    @classmethod
    def from_covariance(cls, covariance: Array) -> Weighting:
        """Factor a positive definite covariance of shape (n_pairs, n_pairs)."""
        try:
            return cls(scipy.linalg.cholesky(covariance, lower=True, check_finite=False))
        except np.linalg.LinAlgError:
            raise InputError(NOT_DEFINITE) from None

    def whiten(self, values: Array) -> Array:
        """Return L⁻¹ values, for pairs along the first axis."""
        return self._solve(values, "N")

    def filters(self, whitened: Array) -> Array:
        """Return L⁻ᵀ whitened: the weights that take raw ρ straight to whitenedᵀ L⁻¹ ρ."""
        return self._solve(whitened, "T")

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Return `n` Gaussian draws with this covariance, shape (n, n_pairs)."""
        noise = rng.standard_normal((n, len(self.factor)))
        return noise * self.factor if self.factor.ndim == 1 else noise @ self.factor.T

    def _solve(self, values: Array, trans: str) -> Array:
        if self.factor.ndim == 1:
            return (values.T / self.factor).T
        return scipy.linalg.solve_triangular(
            self.factor, values, trans, lower=True, check_finite=False
        )


@dataclass(frozen=True)
class SpanWeighting:
    """Weights that act as a `Weighting` does, but only within the span of a few patterns.

    That is enough to fit those patterns to any ρ, and needs no dense covariance.
    """

    #: W, whose rows are the inverse covariance times patterns that are orthonormal under it.
    rows: Array

    def whiten(self, values: Array) -> Array:
        """Return W values: the part of them that the patterns hold, with unit noise."""
        return self.rows @ values

    def filters(self, whitened: Array) -> Array:
        """Return Wᵀ whitened."""
        return self.rows.T @ whitened


Weights = Weighting | SpanWeighting


@stored("optimal_statistic")
@dataclass(frozen=True)
class OptimalStatistic:
    """The amplitude of one correlation pattern, in the units of ρ."""

    #: Â², which noise can make negative.
    amplitude2: float
    #: Its standard error.
    error: float

    @property
    def snr(self) -> float:
        """Â² over its error."""
        return self.amplitude2 / self.error

    def __str__(self) -> str:
        return f"Â² = {self.amplitude2:.4g} ± {self.error:.4g}, S/N {self.snr:.2f}"


@dataclass(frozen=True, eq=False, repr=False)
class MultipleCorrelations(Described, Record):
    """Amplitudes of several correlation patterns fitted together; index it by name."""

    #: The patterns, in the order of the arrays.
    names: tuple[str, ...]
    #: Their amplitudes, in the units of ρ.
    amplitude2: Array
    #: The covariance of the amplitudes.
    covariance: Array

    @property
    def error(self) -> Array:
        """The standard errors, each marginalised over the other amplitudes."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def snr(self) -> Array:
        """The amplitudes over their errors."""
        return self.amplitude2 / self.error

    def __getitem__(self, name: str) -> OptimalStatistic:
        place = self.names.index(name)
        return OptimalStatistic(float(self.amplitude2[place]), float(self.error[place]))

    def describe(self) -> Description:
        """Return the amplitudes as a table."""
        columns = {"amplitude2": self.amplitude2, "error": self.error, "snr": self.snr}
        table = Table({"pattern": np.array(self.names), **columns})
        return Description("Multiple-correlation optimal statistic", {}, (table,))


def fit_patterns(
    names: Sequence[str], patterns: Array, rho: Array, weighting: Weights
) -> MultipleCorrelations:
    """Fit patterns to ρ by generalised least squares (for one, eq-optimal-statistic).

    Parameters
    ----------
    names, patterns
        The patterns' names, and their values, shape (n_pairs, n_patterns).
    rho, weighting
        The correlations, shape (n_pairs,), and their weights.

    Returns
    -------
    MultipleCorrelations
    """
    design = weighting.whiten(patterns)
    lengths = np.linalg.norm(design, axis=0)
    if not lengths.all() or np.linalg.matrix_rank(design / lengths, tol=1e-8) < len(names):
        raise InputError(f"these pairs cannot tell apart the patterns {listing(names)}")
    inverse = np.linalg.pinv(design / lengths) / lengths[:, None]
    return MultipleCorrelations(tuple(names), inverse @ weighting.whiten(rho), inverse @ inverse.T)
