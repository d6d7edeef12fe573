"""What measured pairs hold, and the amplitudes of correlation patterns in them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..core.checks import require_memory
from ..core.errors import InputError
from ..core.records import Array, Record, freeze
from ..sky import geometry
from ..sky.correlations import Pattern, pattern_matrix, pattern_name
from ..sky.model import Sky
from . import validation
from .bin_covariance import BinCovariance
from .covariance import pair_covariance
from .products import Products, Template
from .weighting import MultipleCorrelations, OptimalStatistic, Weighting, Weights, fit_patterns

#: Up to this many pairs (84 pulsars) a bin's dense covariance is about as quick as going without.
MOST_DENSE_PAIRS = 3500


@dataclass(frozen=True, eq=False, repr=False)
class Measured(Record):
    """The fields of `Pairs`, their covariance, and the optimal statistic."""

    #: The pulsars' names.
    names: tuple[str, ...]
    #: Equatorial unit vectors, shape (n_pulsars, 3).
    positions: Array
    #: The two pulsars of each pair, shape (n_pairs, 2).
    index: Array
    #: The correlation of each pair (eq-pairs): in units of A², or in s² for one frequency bin.
    rho: Array
    #: Its standard deviation if the pulsars were uncorrelated.
    sigma: Array
    #: X and Z, when the pairs come from timing data.
    products: Products | None = None
    #: The estimator that made ρ from them.
    template: Template | None = None
    #: The covariance given to `from_arrays`.
    given_covariance: Array | None = None
    #: How the pairs were made: noise parameters, template and the like.
    settings: Mapping[str, Any] = field(default_factory=dict)
    #: Assumptions that a reader of any result should know.
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        validation.require_three(len(self.names))
        validation.check_values(self.names, self.index, self.rho, self.sigma)

    @cached_property
    def xi(self) -> Array:
        """The angle between the pulsars of each pair, in radians."""
        return freeze(geometry.separation(*self.positions[self.index.T]))

    @property
    def X(self) -> Array | None:
        """X_a = Fᵀ P_a⁻¹ r_a for each pulsar, if known."""
        return None if self.products is None else self.products.X

    @property
    def Z(self) -> Array | None:
        """Z_a = Fᵀ P_a⁻¹ F for each pulsar, if known."""
        return None if self.products is None else self.products.Z

    @property
    def frequency(self) -> float | None:
        """The frequency in Hz, for the pairs of one bin."""
        return self.settings.get("frequency")

    @property
    def frequency_bin(self) -> int | None:
        """The number of that bin among all of the common process's, counted from 0."""
        if self.frequency is None or self.products is None:
            return None
        return int(np.argmin(np.abs(self.products.frequencies - self.frequency)))

    @property
    def _unit(self) -> str:
        """The unit of ρ, for a quantity that is given in its place."""
        return "" if self.frequency is None else "s2"

    def covariance(self) -> Array:
        """Return the covariance between pairs.

        From X and Z it is that of the noise model's isotropic background (eq-pair-covariance).
        Otherwise it is the one given to `from_arrays`, or else diag(σ²).

        Returns
        -------
        ndarray
            In the square of the unit of ρ, shape (n_pairs, n_pairs).
        """
        if self.products is not None and self.template is not None:
            orf = Sky.isotropic().correlations(self.positions)
            return pair_covariance(self.products, self.template, self.index, orf)
        if self.given_covariance is not None:
            return self.given_covariance
        require_memory(self.rho.size**2, f"the covariance of {self.rho.size:,} pairs")
        return np.diag(self.sigma**2)

    def weighting(self, pair_covariance: bool = False) -> Weighting:
        """Return the weights of a fit.

        Parameters
        ----------
        pair_covariance
            Use the covariance between pairs, instead of σ alone.

        Returns
        -------
        Weighting
            A factor of that covariance.
        """
        if not pair_covariance:
            return Weighting(self.sigma)
        if self.products is None and self.given_covariance is None:
            raise InputError(
                "pair_covariance (--pair-covariance) needs X and Z or a covariance, and these "
                "pairs have neither; make them from pulsars, by the command or a Correlator, or "
                "pass covariance= to Pairs.from_arrays"
            )
        return self._full_weighting

    def _weights(self, pair_covariance: bool, patterns: Callable[[], Array]) -> Weights:
        """Return the weights of a fit of some patterns, without a dense matrix if that pays."""
        if pair_covariance and (covariance := self._bin_covariance()):
            return covariance.weighting(np.column_stack([patterns(), self.rho]), self.sigma)
        return self.weighting(pair_covariance)

    def _bin_covariance(self) -> BinCovariance | None:
        """Return the covariance of all pairs of a large array, if they are those of one bin."""
        n, template = len(self.names), self.template
        if self.rho.size <= MOST_DENSE_PAIRS or self.rho.size != n * (n - 1) // 2:
            return None
        if self.products is None or template is None or template.root.size != 2:
            return None
        orf = Sky.isotropic().correlations(self.positions)
        return BinCovariance.of(self.products, template, self.index, orf)

    @cached_property
    def _full_weighting(self) -> Weighting:
        return Weighting.from_covariance(self.covariance())

    def optimal_statistic(
        self, *, orf: Pattern = "hd", pair_covariance: bool = False
    ) -> OptimalStatistic:
        """Return the amplitude of Hellings–Downs, or of another pattern (eq-optimal-statistic).

        Parameters
        ----------
        orf
            The pattern, as for `multiple_correlations`.
        pair_covariance
            Weight by the covariance between pairs, instead of by σ alone.

        Returns
        -------
        OptimalStatistic
            Â² and its error, in the unit of ρ, and their ratio.
        """
        fitted = self.multiple_correlations([orf], pair_covariance=pair_covariance)
        return fitted[pattern_name(orf)]

    def multiple_correlations(
        self,
        orfs: Sequence[Pattern] = ("monopole", "dipole", "hd"),
        *,
        pair_covariance: bool = False,
    ) -> MultipleCorrelations:
        """Fit several correlation patterns at once.

        Parameters
        ----------
        orfs
            Each is ``"hd"``, ``"monopole"``, ``"dipole"``, ``"gw_monopole"``, ``"gw_dipole"``,
            ``"st"``, or a function of the separation in radians.
        pair_covariance
            Weight by the covariance between pairs, instead of by σ alone.

        Returns
        -------
        MultipleCorrelations
            The amplitudes in the unit of ρ, and their covariance.
        """
        names = [pattern_name(orf) for orf in orfs]
        patterns = pattern_matrix(orfs, self.xi)
        weights = self._weights(pair_covariance, lambda: patterns)
        return fit_patterns(names, patterns, self.rho, weights)
