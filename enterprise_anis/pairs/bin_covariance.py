"""The pair covariance of one frequency bin, used without its dense matrix.

In one bin X_a has two entries, so ρ depends only on the 2N × 2N covariance K of those. With a value
for each pair laid out as a symmetric matrix V, the covariance of the numerators acts as

    V → Σ_ij K_ij V K_ijᵀ,   without the diagonal,

where i and j are the sine and the cosine. That costs N³, where the dense matrix has N⁴ entries.
It is the matrix of eq-pair-covariance (docs/method.md) all the same.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from ..core.checks import require_memory
from ..core.errors import InputError
from ..core.numerics import symmetric_root
from ..core.records import Array
from .products import Products, Template
from .weighting import NOT_DEFINITE, SpanWeighting

#: Conjugate gradients end at this relative residual. They usually take 5 to 15 steps.
_TOLERANCE, _MOST_STEPS = 1e-8, 2000
_BATCH = 96  # columns that are solved together


@dataclass(frozen=True)
class BinCovariance:
    """Cov(ρ_ab, ρ_cd) of all pairs in one bin, under an isotropic background."""

    #: ⟨X_ai X_bj⟩, shape (2, N, 2, N), with each pulsar scaled to unit variance.
    K: Array
    #: The pulsars of each pair, shape (n_pairs, 2).
    index: Array
    #: What each pair's numerator is divided by, in that scale.
    norm: Array

    @classmethod
    def of(cls, products: Products, template: Template, index: Array, orf: Array) -> BinCovariance:
        """Build the covariance for a template that picks one bin.

        Parameters
        ----------
        products, template, index, orf
            As for `covariance.pair_covariance`.

        Returns
        -------
        BinCovariance
        """
        rows = template.root[:, None] * products.Z[:, template.columns]
        auto = rows[..., template.columns] * template.root
        scale = np.sqrt(np.einsum("aii->a", auto) / 2)
        signal = rows.swapaxes(0, 1) * np.sqrt(np.repeat(products.spectrum, 2))
        K = np.tensordot(signal, signal, (2, 2)) * orf[:, None]
        K[:, np.arange(len(orf)), :, np.arange(len(orf))] = auto
        norm = template.traces(products.Z, index, template.shape) / scale[index].prod(axis=1)
        return cls(K / scale / scale[:, None, None], index, norm)

    @cached_property
    def _root(self) -> Array:
        """The rows of K^½ for the sines and for the cosines, shape (2, N, 2N)."""
        n = self.K.shape[1]
        return symmetric_root(self.K.reshape(2 * n, 2 * n)).reshape(2, n, 2 * n)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Return `n` Gaussian draws with this covariance, shape (n, n_pairs).

        For K = F Fᵀ and a matrix Y of unit noise, the symmetric part of F Y Fᵀ scatters as X Xᵀ.
        """
        (sine, cosine), (a, b) = self._root, self.index.T
        draws = np.empty((n, len(a)))
        for draw in draws:
            Y = rng.standard_normal((sine.shape[1],) * 2)
            products = sine @ Y @ sine.T + cosine @ Y @ cosine.T
            draw[:] = products[a, b] + products[b, a]
        return draws / (np.sqrt(2) * self.norm)

    def weighting(self, columns: Array, sigma: Array) -> SpanWeighting:
        """Return weights that are exact for every linear combination of some patterns.

        Parameters
        ----------
        columns
            The patterns, shape (n_pairs, n_patterns).
        sigma
            The pairs' errors, shape (n_pairs,). They only scale the problem.

        Returns
        -------
        SpanWeighting
        """
        n, n_pairs = self.K.shape[1], len(columns)
        what = f"weighting {columns.shape[1]:,} patterns of {n_pairs:,} pairs by their covariance"
        require_memory((3 * n + 6 * columns.shape[1] + 6 * _BATCH) * n_pairs, what)
        try:
            system = _System(self.K, self.index)
            # Orthonormal right-hand sides keep an ill-conditioned fit from magnifying the errors.
            span = scipy.linalg.qr(columns / sigma[:, None], mode="economic")[0]
            targets = _orthonormal(system.targets(span.T * (sigma * self.norm)))
            batches = np.array_split(targets, math.ceil(len(targets) / _BATCH))
            solved = np.concatenate([system.solve(batch) for batch in batches])
            rows = _divided(targets @ solved.T, solved)
        except np.linalg.LinAlgError:
            raise InputError(NOT_DEFINITE) from None
        return SpanWeighting(system.pairs(rows) * self.norm)


def _divided(gram: Array, rows: Array) -> Array:
    """Return L⁻¹ rows, for gram = L Lᵀ."""
    return np.linalg.inv(np.linalg.cholesky((gram + gram.T) / 2)) @ rows


def _orthonormal(rows: Array) -> Array:
    """Return orthonormal rows that span the given ones."""
    return _divided(rows @ rows.T, rows)


class _System:
    """The covariance in coordinates in which it is close to 1, for conjugate gradients.

    With V = T U Tᵀ, where T takes the mean of K's two diagonal blocks to 1 and their difference to
    a diagonal, those blocks act on each entry of U alone. A row holds the upper triangle of U,
    scaled by that action. V's missing diagonal becomes N directions that are projected out.
    """

    def __init__(self, K: Array, index: Array) -> None:
        sine, cosine, mixed = K[0, :, 0], K[1, :, 1], K[0, :, 1]
        # The phase is turned so that the diagonal blocks take most of what tells the two apart.
        half, even, odd = (sine - cosine) / 2, (mixed + mixed.T) / 2, (mixed - mixed.T) / 2
        turn = np.sqrt(np.sum((half + 1j * even).diagonal() ** 2))
        turned = (half + 1j * even) * np.exp(-1j * np.angle(turn))
        # Now the diagonal blocks are Tᵀ K T = 1 ± diag(d), and the other two are even ± odd.
        d, self._T = scipy.linalg.eigh(turned.real, (sine + cosine) / 2)
        self._mixed = self._T.T @ np.array([turned.imag, odd]) @ self._T

        n, g = len(d), self._mixed[0].diagonal()
        i, j = np.triu_indices(n)
        # Flat indices into an n × n matrix: of its upper triangle, and of the pairs.
        self._upper, self._pairs = i * n + j, index[:, 0] * n + index[:, 1]
        # For each entry of a symmetric matrix, its place in a row.
        self._slots = np.empty(n * n, dtype=np.int64)
        self._slots[self._upper] = self._slots[j * n + i] = np.arange(i.size)
        # The preconditioner: the factor by which the covariance multiplies each entry of U.
        action = 2 * (1 + d[i] * d[j] + g[i] * g[j]).clip(min=1e-6)
        lengths = np.where(i == j, 1, np.sqrt(2))  # an entry off the diagonal stands for two
        # The exact part of that factor, which is due to the diagonal blocks.
        self._alone = 2 * (1 + d[i] * d[j]) / action
        self._to_row, self._from_row = lengths / np.sqrt(action), 1 / (lengths * np.sqrt(action))
        self._diagonal = _orthonormal(self._T[:, i] * self._T[:, j] * self._to_row)

    def _matrix(self, row: Array) -> Array:
        """Return the symmetric matrix U that a row stands for."""
        return (row * self._from_row).take(self._slots).reshape(self._T.shape)

    def _row(self, matrix: Array) -> Array:
        """Return the row of a symmetric right-hand side."""
        return matrix.take(self._upper) * self._to_row

    def _projected(self, rows: Array) -> Array:
        """Take the directions of V's diagonal out of some rows, in place."""
        rows -= (rows @ self._diagonal.T) @ self._diagonal
        return rows

    def targets(self, values: Array) -> Array:
        """Return the right-hand sides of rows that hold a value for each pair."""
        V, rows = np.zeros(self._T.shape), np.empty((len(values), self._upper.size))
        for row, of_pairs in zip(rows, values, strict=True):
            V.flat[self._pairs] = of_pairs
            row[:] = self._row(self._T.T @ (V + V.T) @ self._T)
        return self._projected(rows / np.sqrt(2))  # V holds each pair twice

    def pairs(self, rows: Array) -> Array:
        """Return the value for each pair of some solutions."""
        T = self._T
        return np.sqrt(2) * np.array([(T @ self._matrix(u) @ T.T).take(self._pairs) for u in rows])

    def _apply(self, rows: Array) -> Array:
        """Return the covariance times each of some rows."""
        out, (even, odd) = rows * self._alone, self._mixed
        for result, row in zip(out, rows, strict=True):
            U = self._matrix(row)
            result += 2 * self._row(even @ U @ even - odd @ U @ odd)
        return self._projected(out)

    def solve(self, targets: Array) -> Array:
        """Solve for rows of right-hand sides of unit length, by conjugate gradients."""
        solved, left, direction = np.zeros_like(targets), targets.copy(), targets.copy()
        squares = np.ones(len(targets))
        for _ in range(_MOST_STEPS):
            image = self._apply(direction)
            for k, (x, r, p, q) in enumerate(zip(solved, left, direction, image, strict=True)):
                # x is the solution, r its residual, p the direction, and q the covariance times p.
                if squares[k] > _TOLERANCE**4:  # else the next step could be 0 / 0
                    step = squares[k] / (p @ q)
                    x += step * p
                    r -= step * q
                    before, squares[k] = squares[k], r @ r
                    p *= squares[k] / before
                    p += r
            if squares.max() < _TOLERANCE**2:
                return solved
        raise np.linalg.LinAlgError
