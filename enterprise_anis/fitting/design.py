"""What every basis fits: whitened pairs, with any extra correlations projected out."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.records import Array
from ..pairs import Pairs
from ..pairs.weighting import OptimalStatistic, Weighting, Weights, fit_patterns
from ..sky.correlations import Pattern, hellings_downs, pattern_matrix, pattern_name


class Design:
    """Pairs, their weights and the isotropic fit."""

    def __init__(
        self,
        pairs: Pairs,
        pair_covariance: bool,
        extra: Pattern | Sequence[Pattern],
        response: Callable[[Array, Array], Array] | None = None,
    ) -> None:
        """Given the `response` that will be fitted, the weights need to hold for that alone."""
        if not isinstance(pairs, Pairs):
            raise InputError(
                f"one Pairs is needed, not a {type(pairs).__name__}; search_frequencies and "
                "search_chain take several"
            )
        extra = [extra] if isinstance(extra, str) or callable(extra) else list(extra)
        self.pairs, self.pair_covariance = pairs, bool(pair_covariance)
        self._names = [pattern_name(pattern) for pattern in extra]
        self._patterns = pattern_matrix(extra, pairs.xi)
        self.hd = hellings_downs(pairs.xi)
        joint = np.column_stack([self.hd, self._patterns])
        if response is None:
            self._weigh(pairs.weighting(pair_covariance))
        else:
            where = pairs.positions, pairs.index
            self._weigh(
                pairs._weights(pair_covariance, lambda: np.hstack([joint, response(*where)]))
            )
        self.isotropic = fit_patterns(["hd", *self._names], joint, pairs.rho, self.weighting)["hd"]
        #: The whitened Hellings–Downs pattern, of unit length.
        self.unit_hd = self.whiten(self.hd) * self.isotropic.error
        #: How many numbers the pairs can fix, beyond the extra amplitudes.
        self.size = pairs.rho.size - len(extra)

    def _weigh(self, weighting: Weights) -> None:
        self.weighting = weighting
        self._nuisance = self._patterns
        if self._names:
            self._nuisance = np.linalg.qr(weighting.whiten(self._patterns))[0]

    def with_sigma(self, sigma: Array) -> "Design":
        """Return the design under other errors, for a solver's statistics of other ρ."""
        twin = copy.copy(self)
        twin._weigh(Weighting(sigma))
        white = twin.whiten(self.hd)
        twin.isotropic = OptimalStatistic(math.nan, 1 / math.sqrt(white @ white))
        twin.unit_hd = white * twin.isotropic.error
        return twin

    def whiten(self, values: Array) -> Array:
        """Return values of unit noise, less what the extra patterns can absorb."""
        white = self.weighting.whiten(values)
        return white - self._nuisance @ (self._nuisance.T @ white) if self._names else white

    def products_with(self, response: Array, white: Array) -> tuple[Array, Array]:
        """Return the lengths of a whitened response's columns, and their products with some rows.

        The whitened response is never formed, so the weights must be σ alone.
        """
        assert isinstance(self.weighting, Weighting)
        sigma = self.weighting.factor
        products = (np.vstack([white, self._nuisance.T]) / sigma) @ response
        squares = np.einsum("p,pk,pk->k", sigma**-2, response, response)
        absorbed = (products[len(white) :] ** 2).sum(axis=0)
        return np.sqrt((squares - absorbed).clip(min=0)), products[: len(white)]

    def filters(self, directions: Array) -> Array:
        """Return the matrix that takes ρ to the isotropic S/N and then to whitened directions."""
        return np.ascontiguousarray(
            self.weighting.filters(np.column_stack([self.unit_hd, directions]))
        )

    def common_fields(self, model: Array, n_fitted: float) -> dict[str, Any]:
        """Return the fields of a `Fit` that follow from the correlations that it predicts."""
        residual = self.pairs.rho - model
        extra = {}
        if self._names:
            fitted = fit_patterns(self._names, self._patterns, residual, self.weighting)
            extra = dict(zip(self._names, fitted.amplitude2.tolist(), strict=True))
        return {
            "pairs": self.pairs,
            "pair_covariance": self.pair_covariance,
            "optimal_statistic": self.isotropic,
            "model": model,
            "extra": extra,
            "chi2": float(np.sum(self.whiten(residual) ** 2)),
            "dof": self.size - n_fitted,
        }
