"""The correlations of a background in which a share of the power follows a given sky.

`PatternTerms` is to a whole sky what `EarthTerms` is to point sources, so the same scanners serve
both. A sky's Earth term has full rank, but there is only one, so it needs no approximation of low
rank and no compiled code.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.records import Array
from ..sky.model import Sky
from .low_rank import LEAST_GROWTH, Hypotheses


@dataclass(frozen=True)
class PatternTerms:
    """The Earth terms of an isotropic sky and of a given one, both of mean power 1."""

    #: Γ_ab without the pulsar terms, each of shape (n_pulsars, n_pulsars).
    isotropic: Array
    pattern: Array

    @classmethod
    def build(cls, positions: Array, sky: Sky) -> PatternTerms:
        """Return the terms of pulsars at some unit vectors, shape (n_pulsars, 3)."""
        both = Sky.isotropic().correlations(positions), sky.correlations(positions) / sky.mean
        return cls(*(matrix - np.diag(matrix.diagonal()) / 2 for matrix in both))

    @property
    def source_power(self) -> Array:
        """The pattern's Earth term in each pulsar, shape (n_pulsars, 1), as for one source."""
        return self.pattern.diagonal()[:, None].astype(np.float32)

    def weighted(self, weights: Array) -> PatternTerms:
        """Return the terms for pulsars of some weights, which here are the same for any."""
        return self

    def correlations(self, background: float, source: float, direction: int = 0) -> Array:
        """Return Γ for these powers of the isotropic sky and of the pattern, with pulsar terms."""
        earth = background * self.isotropic + source * self.pattern
        return earth + np.diag(earth.diagonal())

    def log_factor(self, x: Array, z: Array, hypotheses: Hypotheses) -> Array:
        """Return the log-likelihood of correlated pulsars less that of uncorrelated ones.

        The arguments are those of `low_rank.log_factor`, and the shape is (n_strengths, 1). In
        each mode, let x and z be taken under a pulsar's whole power Γ_aa, and let K be Γ without
        its diagonal. With u = x/√z and B = 1 + √z K √z, the mode adds

            ½ uᵀ (1 − B⁻¹) u − ½ ln |B|.

        For the cross-correlations alone, an Earth term is cut to half of a pulsar's power, 1/z.
        """
        n, present = len(self.isotropic), hypotheses.present
        background, source = hypotheses.background[..., None], hypotheses.source[..., None]
        earth = background * self.isotropic + source * self.pattern
        in_each = np.einsum("kaa->ka", earth)[:, None]  # shape (n_strengths, 1, n_pulsars)
        if present is None:
            gain = 0.5 / np.maximum(z * in_each, 0.5)
        else:
            gain = 1 / np.maximum(1 + z * (2 * in_each - present), LEAST_GROWTH)
        root = np.sqrt(z.clip(min=0) * gain)
        u = x / np.sqrt(z.clip(min=1e-300)) * (1 if present is None else np.sqrt(gain))
        B = root[..., :, None] * earth[:, None] * root[..., None, :]
        B[..., range(n), range(n)] = 1
        quadratic = u * (u - np.linalg.solve(B, u[..., None])[..., 0])
        return (quadratic.sum(axis=2) - np.linalg.slogdet(B)[1]).sum(axis=1, keepdims=True) / 2
