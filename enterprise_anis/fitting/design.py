"""What every basis fits: whitened pairs, with any extra correlations projected out."""

from __future__ import annotations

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
    """Pairs, their weights and the isotropic fit.

    To *whiten* is to multiply by Σ^−½ and then to project out the extra patterns. eq-chi2 of
    docs/method.md, minimised over the extra amplitudes, is then a plain sum of squares.

    Parameters
    ----------
    pairs, pair_covariance, extra
        As for `fit`.
    response
        The function of positions and pair indices that gives the response to be fitted. With it,
        the weights need to hold for that response alone, which a large array's bins make use of.
    """

    def __init__(
        self,
        pairs: Pairs,
        pair_covariance: bool,
        extra: Pattern | Sequence[Pattern],
        response: Callable[[Array, Array], Array] | None = None,
    ) -> None:
        if not isinstance(pairs, Pairs):
            raise InputError(
                f"one Pairs is needed, not a {type(pairs).__name__}; search_frequencies and "
                "search_chain take several"
            )
        extra = [extra] if isinstance(extra, str) or callable(extra) else list(extra)
        self.pairs, self.pair_covariance = pairs, bool(pair_covariance)
        self._names = [pattern_name(pattern) for pattern in extra]
        self._patterns = pattern_matrix(extra, pairs.xi)
        #: The Hellings–Downs curve at each pair.
        self.hd = hellings_downs(pairs.xi)
        joint = np.column_stack([self.hd, self._patterns])
        if response is None:
            self._weigh(pairs.weighting(pair_covariance))
        else:
            where = pairs.positions, pairs.index
            self._weigh(
                pairs._weights(pair_covariance, lambda: np.hstack([joint, response(*where)]))
            )
        #: Its amplitude, fitted together with the extra patterns.
        self.isotropic = fit_patterns(["hd", *self._names], joint, pairs.rho, self.weighting)["hd"]
        #: The whitened Hellings–Downs pattern, of unit length.
        self.unit_hd = self.whiten(self.hd) * self.isotropic.error
        #: How many numbers the pairs can fix, beyond the extra amplitudes.
        self.size = pairs.rho.size - len(extra)

    def _weigh(self, weighting: Weights) -> None:
        """Set the weights, and an orthonormal basis of the weighted extra patterns."""
        self.weighting = weighting
        self._nuisance = self._patterns
        if self._names:
            self._nuisance = np.linalg.qr(weighting.whiten(self._patterns))[0]

    def with_sigma(self, sigma: Array) -> Design:
        """Return the design under other errors (n_pairs,), as a refitted draw has. It has no Â²."""
        twin = copy.copy(self)
        twin._weigh(Weighting(sigma))
        white = twin.whiten(self.hd)
        twin.isotropic = OptimalStatistic(math.nan, 1 / math.sqrt(white @ white))
        twin.unit_hd = white * twin.isotropic.error
        return twin

    def whiten(self, values: Array) -> Array:
        """Return values with the pairs along their first axis, whitened."""
        white = self.weighting.whiten(values)
        return white - self._nuisance @ (self._nuisance.T @ white) if self._names else white

    def products_with(self, response: Array, white: Array) -> tuple[Array, Array]:
        """Return what a matched filter needs of a whitened response, without forming it.

        The weights must be σ alone.

        Parameters
        ----------
        response, white
            The raw response, shape (n_pairs, n_pixels), and whitened rows, shape (n_rows, n_pairs).

        Returns
        -------
        lengths : ndarray
            The lengths of the whitened response's columns, shape (n_pixels,).
        products : ndarray
            Their products with the rows, shape (n_rows, n_pixels).
        """
        assert isinstance(self.weighting, Weighting)
        sigma = self.weighting.factor
        products = (np.vstack([white, self._nuisance.T]) / sigma) @ response
        squares = np.einsum("p,pk,pk->k", sigma**-2, response, response)
        absorbed = (products[len(white) :] ** 2).sum(axis=0)
        return np.sqrt((squares - absorbed).clip(min=0)), products[: len(white)]

    def filters(self, directions: Array) -> Array:
        """Return the matrix that takes raw ρ straight to what a solver needs of it.

        Parameters
        ----------
        directions
            Whitened patterns, shape (n_pairs, n).

        Returns
        -------
        ndarray
            Shape (n_pairs, 1 + n). ρ times it is the isotropic S/N, and then the product of the
            whitened ρ with each direction.
        """
        return np.ascontiguousarray(
            self.weighting.filters(np.column_stack([self.unit_hd, directions]))
        )

    def common_fields(self, model: Array, n_fitted: float) -> dict[str, Any]:
        """Return the fields that every `Fit` has.

        Parameters
        ----------
        model, n_fitted
            The ρ that the fitted sky predicts, shape (n_pairs,), and its number of parameters.

        Returns
        -------
        dict
            By the fields' names.
        """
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
