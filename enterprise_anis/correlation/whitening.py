"""Whitening of TOAs: a matrix W with Wᵀ W = N⁻¹, for each form of white noise."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..core.records import Array

#: Applies W to the rows of a matrix.
Whitener = Callable[[Array], Array]


def epoch_whitener(
    variances: Array, epochs: Sequence[Array] = (), ecorr2: Sequence[float] = ()
) -> Whitener:
    """Whiten diagonal noise plus a variance shared within each of some disjoint epochs.

    In an epoch N is D + j 1 1ᵀ, whose inverse root is a rank-one change of D^−½.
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
    """Whiten any sparse covariance, one connected block of TOAs at a time."""
    _, labels = connected_components(covariance, directed=False)
    order = np.argsort(labels, kind="stable")
    ordered = covariance[order][:, order]
    edges = np.r_[0, np.cumsum(np.bincount(labels))]
    blocks = [
        np.linalg.inv(np.linalg.cholesky(ordered[start:stop, start:stop].toarray()))
        for start, stop in pairwise(edges)
    ]
    inverse_root = scipy.sparse.block_diag(blocks, format="csr")
    return lambda matrix: inverse_root @ matrix[order]
