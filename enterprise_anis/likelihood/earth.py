"""The Earth terms of an isotropic background and of point sources, as factors of low rank.

Between different pulsars, a background of power α and a source of power s have (eq-source of
docs/method.md)

    Γ = α E Eᵀ + s F Fᵀ,

where F has two columns, one for each polarisation. E has as many as there are pulsars, but its five
quadrupole modes carry 94% of the Hellings–Downs pattern, so a factor U of a few columns can stand
for it. `low_rank` computes the likelihood from U and F.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg

from ..core.records import Array
from ..sky.model import Sky
from ..sky.response import antenna_patterns
from . import low_rank
from .low_rank import Hypotheses

_MISSED = 0.01  # the share of the weighted Hellings–Downs pattern that U may leave out
_HIGHEST_RANK = 12  # the most columns of U
_ROOT_RANK = 96  # those of E: the multipoles up to l = 9, which leave out 0.002% of that pattern
_LEAST_WEIGHT = 1e-6  # of the best pulsar's, so that no pulsar's row of U is arbitrary


@dataclass(frozen=True)
class EarthTerms:
    """The correlations of an array, without pulsar terms, for a sky of mean power 1."""

    #: The pulsars' unit vectors, shape (n_pulsars, 3).
    positions: Array
    #: The isotropic Earth term: Hellings–Downs, with 1/2 on the diagonal.
    isotropic: Array
    #: E, with E Eᵀ equal to that, or very nearly so in a large array; shape (n_pulsars, ≤ 96).
    root: Array
    #: U, shape (n_pulsars, rank). It is E until `weighted` shortens it.
    short_root: Array
    #: F: √(3/2) times F₊ and F_×, shape (2, n_pulsars, n_directions).
    antenna: Array

    @classmethod
    def build(cls, positions: Array, directions: Array) -> EarthTerms:
        """Return the terms of sources in some directions, given as unit vectors of shape (n, 3)."""
        isotropic = Sky.isotropic().correlations(positions) - np.eye(len(positions)) / 2
        values, vectors = np.linalg.eigh(isotropic)
        root = (vectors * np.sqrt(values.clip(min=0)))[:, -_ROOT_RANK:]
        return cls(positions, isotropic, root, root, _antenna(positions, directions))

    def towards(self, directions: Array) -> EarthTerms:
        """Return the terms of the same array with sources in other directions."""
        return replace(self, antenna=_antenna(self.positions, directions))

    @cached_property
    def source_power(self) -> Array:
        """The diagonal of F Fᵀ, which the pulsar term equals; shape (n_pulsars, n_directions)."""
        return (self.antenna**2).sum(axis=0)

    def weighted(self, weights: Array) -> EarthTerms:
        """Return the terms with the U of fewest columns that serves pulsars of these weights W.

        U is E times the leading eigenvectors of Eᵀ W E. The sum over all a and b of
        W_a W_b (E Eᵀ − U Uᵀ)²_ab is then that of the other eigenvalues' squares. Less its terms
        with a = b, it is what the pairs miss.
        """
        W = (weights / weights.max()).clip(min=_LEAST_WEIGHT)[:, None]
        gram = self.root.T @ (W * self.root)
        leading = max(len(gram) - _HIGHEST_RANK, 0), len(gram) - 1
        values, vectors = scipy.linalg.eigh(gram, subset_by_index=leading, check_finite=False)
        U, diagonal = self.root @ vectors[:, ::-1], (self.root**2).sum(axis=1, keepdims=True)
        pattern = np.sum(gram**2) - np.sum((W * diagonal) ** 2)
        # Each of these has an entry for the ranks 1, 2, …
        missed_in_all = np.sum(gram**2) - np.cumsum(values[::-1] ** 2)
        missed_on_diagonal = np.sum((W * (diagonal - np.cumsum(U**2, axis=1))) ** 2, axis=0)
        enough = missed_in_all - missed_on_diagonal <= _MISSED * pattern
        rank = 1 + np.argmax(enough) if enough.any() else len(enough)
        return replace(self, short_root=U[:, :rank].astype(np.float32))

    def correlations(self, background: float, source: float, direction: int) -> Array:
        """Return the exact Γ, with pulsar terms, of a background and a source of these powers."""
        F = self.antenna[..., direction]
        earth = background * self.isotropic + source * (F.T @ F)
        return earth + np.diag(earth.diagonal())

    def log_factor(self, x: Array, z: Array, hypotheses: Hypotheses) -> Array:
        """Return `low_rank.log_factor`, shape (n_strengths, n_directions)."""
        return low_rank.log_factor(self.short_root, self.antenna, x, z, hypotheses)

    def pulsar_shares(self, x: Array, z: Array, hypotheses: Hypotheses) -> Array:
        """Return what that loses without each pulsar, along a new first axis."""
        return low_rank.pulsar_shares(self.short_root, self.antenna, x, z, hypotheses)


def _antenna(positions: Array, directions: Array) -> Array:
    return (math.sqrt(1.5) * np.array(antenna_patterns(positions, directions))).astype(np.float32)
