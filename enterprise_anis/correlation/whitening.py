"""Whitening of TOAs: a matrix W with Wᵀ W = N⁻¹, for each form of white noise."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..core.records import Array

#: Multiplies a matrix of shape (n_toas, n) by W. Each row of the result still belongs to its TOA.
Whitener = Callable[[Array], Array]


def epoch_whitener(
    variances: Array, epochs: Sequence[Array] = (), ecorr2: Sequence[float] = ()
) -> Whitener:
    """Return the whitener of diagonal noise plus an ECORR in each of some disjoint epochs.

    Within an epoch N = D + j 1 1ᵀ, with D diagonal and j the ECORR's variance. For u = D^−½ 1::

        W = (1 − c u uᵀ) D^−½,   c = j / (q (q + 1)),   q = √(1 + j uᵀ u).

    Parameters
    ----------
    variances
        The diagonal of D in s², shape (n_toas,).
    epochs
        The indices of each epoch's TOAs.
    ecorr2
        Each epoch's j in s².
    """
    scale = 1 / np.sqrt(variances)[:, None]
    if not len(epochs):
        return lambda matrix: matrix * scale
    rows = np.concatenate(epochs)
    columns = np.repeat(np.arange(len(epochs)), [len(epoch) for epoch in epochs])
    members = scipy.sparse.csr_array((scale[rows, 0], (rows, columns)), (len(scale), len(epochs)))
    shared = np.asarray(ecorr2)
    root = np.sqrt(1 + shared * np.bincount(columns, scale[rows, 0] ** 2))
    shrink = (shared / (root * (root + 1)))[:, None]

    def whiten(matrix: Array) -> Array:
        scaled = np.multiply(matrix, scale, order="C")
        scaled -= members @ (shrink * (members.T @ scaled))
        return scaled

    return whiten


def block_whitener(covariance: scipy.sparse.csr_array) -> Whitener:
    """Return the whitener of any sparse covariance N in s², shape (n_toas, n_toas).

    N falls into blocks of TOAs that are correlated with each other. For each, W = (S N S)^−½ S,
    where the diagonal S scales N to a unit diagonal. Blocks of one size are treated together.
    """
    _, labels = connected_components(covariance, directed=False)
    order = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)[labels[order]]
    inverse_root = scipy.sparse.csr_array(covariance.shape)
    for size in np.unique(sizes):
        members = order[sizes == size].reshape(-1, size)
        places = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
        blocks = np.asarray(covariance[places]).reshape(-1, size, size)
        scale = np.einsum("bii->bi", blocks)[:, None, :] ** -0.5
        values, vectors = np.linalg.eigh(blocks * scale * scale.swapaxes(1, 2))
        roots = (vectors / np.sqrt(values)[:, None, :]) @ vectors.swapaxes(1, 2) * scale
        inverse_root += scipy.sparse.csr_array((roots.ravel(), places), covariance.shape)
    return lambda matrix: inverse_root @ matrix
