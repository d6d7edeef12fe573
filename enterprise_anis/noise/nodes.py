"""One pulsar's likelihood at each node of its red noise, and at every common amplitude A.

A *node* is one value of the red noise. With y the whitened data and C = 1 + R φ_red Rᵀ, its
log-likelihood is (eq-node-likelihood of docs/method.md)

    ln L(A²) = −½ yᵀ C⁻¹ y − ½ ln |C| + ½ Σ_modes [x² A² / (1 + λA²) − ln(1 + λA²)].

Here G = R_F φ^½ holds the common columns of R, scaled by the common spectrum at A = 1. The modes
are the eigenvectors V of Gᵀ C⁻¹ G, λ are its eigenvalues, and x = Vᵀ Gᵀ C⁻¹ y. Only x and
yᵀ C⁻¹ y depend on the data.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from ..core.numerics import compiled
from ..core.records import Array
from .added_power import added_power


@dataclass(frozen=True)
class Nodes:
    """The decompositions of C and of Gᵀ C⁻¹ G at some nodes. The first is "no red noise".

    Nodes of one red slope differ only by a factor on φ_red, so their C share their eigenvectors:
    C⁻¹ = Uᵀ diag(precisions) U. The nodes are therefore listed slope by slope.
    """

    #: U of each slope, with an eigenvector in each row, shape (n_slopes, rank, rank).
    axes: Array
    #: U G of each slope, shape (n_slopes, rank, n_common_columns).
    common: Array
    #: For each slope, the eigenvalues of C⁻¹ at its nodes, shape (n_nodes_of_slope, rank).
    precisions: Sequence[Array]
    #: λ in units of 1/A², in rising order, shape (n_nodes, n_modes).
    values: Array
    #: Vᵀ, with a mode in each row, shape (n_nodes, n_modes, n_common_columns).
    vectors: Array

    def x(self, y: Array) -> Array:
        """Return x = Vᵀ Gᵀ C⁻¹ y of one dataset.

        Parameters
        ----------
        y
            The whitened data, shape (rank,).

        Returns
        -------
        ndarray
            In units of 1/A, shape (n_nodes, n_modes).
        """
        each_slope = zip(self.precisions, self.axes @ y, self.common, strict=True)
        X = np.concatenate([(precisions * Uy) @ UG for precisions, Uy, UG in each_slope])
        return np.einsum("gmc,gc->gm", self.vectors, X)

    def filters(self) -> Array:
        """Return the matrices Vᵀ Gᵀ C⁻¹ that take y to x, which pay for many datasets.

        Returns
        -------
        ndarray
            Shape (n_nodes, n_modes, rank).
        """
        ends = np.cumsum([len(precisions) for precisions in self.precisions])
        by_slope = np.split(self.vectors, ends[:-1])
        each = zip(by_slope, self.common, self.precisions, self.axes, strict=True)
        return np.concatenate([(Vt @ UG.T * p[:, None]) @ U for Vt, UG, p, U in each])

    def trimmed(self, unit: float, faintest: float) -> Nodes:
        """Return the nodes in another unit of A², and without the modes that hardly measure it.

        Parameters
        ----------
        unit
            The A² that becomes 1.
        faintest
            A mode is left out if its λA² is below this at that amplitude.

        Returns
        -------
        Nodes
            With as many modes as any node keeps. A node that keeps fewer has zeros in their place.
        """
        kept = self.values * unit > faintest
        needed = kept.any(axis=0)
        return replace(
            self,
            common=self.common * np.sqrt(unit),
            values=(self.values * unit * kept)[:, needed],
            vectors=self.vectors[:, needed] * kept[:, needed, None],
        )


@dataclass(frozen=True)
class NodeLikelihood:
    """The module's formula with all that does not depend on y worked out, for data and for draws.

    With π a node's prior mass, ln(π L) = offset − ½ yᵀ C⁻¹ y + Σ_modes gain · x².
    """

    #: U of each slope, shape (n_slopes, rank, rank), and the slope of each node, shape (n_nodes,).
    axes: Array
    slope: Array
    #: The eigenvalues of C⁻¹, shape (n_nodes, rank).
    precisions: Array
    #: ln π − ½ ln |C| − ½ Σ_modes ln(1 + λA²), shape (n_powers, n_nodes).
    offsets: Array
    #: ½ A² / (1 + λA²), shape (n_powers, n_modes, n_nodes).
    gains: Array

    @classmethod
    def of(
        cls, nodes: Nodes, log_prior: Array, powers: Array, dtype: DTypeLike = float
    ) -> NodeLikelihood:
        """Tabulate the offsets and gains.

        Parameters
        ----------
        nodes, log_prior
            The nodes, and ln π of each, shape (n_nodes,).
        powers
            The values of A², in the unit of the nodes, shape (n_powers,).
        dtype
            The precision in which the likelihood will be computed.

        Returns
        -------
        NodeLikelihood
        """
        values, precisions = nodes.values, np.concatenate(nodes.precisions)
        slope = np.repeat(np.arange(len(nodes.axes)), [len(p) for p in nodes.precisions])
        at_zero_x = added_power(values, np.zeros_like(values), powers).T
        offsets = log_prior + np.log(precisions).sum(axis=1) / 2 + at_zero_x
        A2 = powers[:, None, None]
        gains = A2 / 2 / (1 + A2 * np.ascontiguousarray(values.T))
        axes, precisions, offsets, gains = (
            np.ascontiguousarray(table, dtype) for table in (nodes.axes, precisions, offsets, gains)
        )
        return cls(axes, slope, precisions, offsets, gains)

    def log_joint(self, y: Array, x: Array) -> Array:
        """Return ln(π L) of each node at each A², up to a constant of the dataset.

        Parameters
        ----------
        y
            The whitened data, shape (n_datasets, rank), in the precision of the tables.
        x
            Their x, shape (n_datasets, n_modes, n_nodes), likewise.

        Returns
        -------
        ndarray
            Shape (n_datasets, n_powers, n_nodes).
        """
        Uy = (y @ self.axes.reshape(-1, y.shape[1]).T).reshape(len(y), len(self.axes), -1)
        x = np.ascontiguousarray(x)
        return _log_joint(Uy, x, self.slope, self.precisions, self.offsets, self.gains)


@compiled
def _log_joint(
    Uy: Array, x: Array, slope: Array, precisions: Array, offsets: Array, gains: Array
) -> Array:
    """Return offset − ½ Σ precisions · (Uy)² + Σ_modes gain · x², as `log_joint` does.

    `Uy` has shape (n_datasets, n_slopes, rank). The inner loops run over the many nodes g, so that
    they vectorise.
    """
    n_datasets, n_modes, n_nodes = x.shape
    joint = np.empty((n_datasets, len(offsets), n_nodes), x.dtype)
    half_chi2 = np.empty(n_nodes, x.dtype)
    for d in range(n_datasets):
        for g in range(n_nodes):
            chi2, s = x.dtype.type(0), slope[g]
            for i in range(precisions.shape[1]):
                chi2 += precisions[g, i] * Uy[d, s, i] * Uy[d, s, i]
            half_chi2[g] = chi2 / 2
        for j in range(len(offsets)):
            for g in range(n_nodes):
                joint[d, j, g] = offsets[j, g] - half_chi2[g]
            for mode in range(n_modes):
                for g in range(n_nodes):
                    joint[d, j, g] += gains[j, mode, g] * x[d, mode, g] * x[d, mode, g]
    return joint
