"""One pulsar's likelihood on a lattice in its red noise, at every common amplitude.

With C = 1 + R φ_red Rᵀ, and F the common columns of R scaled by their spectrum at A = 1,

    ln L(A) = −½ yᵀ C⁻¹ y − ½ ln |C| + ½ Σ [x² A² / (1 + λA²) − ln(1 + λA²)],

where λ and V are the eigenvalues and vectors of Fᵀ C⁻¹ F, and x = Vᵀ Fᵀ C⁻¹ y. One decomposition
for each red slope makes C diagonal at all red amplitudes. None of this depends on the data.
"""

import math
import threading
from dataclasses import dataclass

import numpy as np

from ..core.numerics import compiled
from ..core.records import Array
from ..fourier.priors import PowerLaw
from ..fourier.pulsar import FourierPulsar

_COARSEST = (1.0, 0.5)  # a cell's size in γ and in log10 A at level 0; each level halves it
_NEGLIGIBLE = 0.02  # tr(φ_red TNT) below which there is, in effect, no red noise


@dataclass(frozen=True)
class Nodes:
    """The decompositions of some cells of a lattice. The first node is "no red noise"."""

    #: Each node's row of the lattice.
    rows: Array
    #: For each row: the eigenvectors of C as rows, and F along them.
    turns: Array
    columns: Array
    #: The eigenvalues of C⁻¹.
    precisions: Array
    #: λ, and V with an eigenvector in each row.
    values: Array
    vectors: Array

    def log_likelihood(self, y: Array, powers: Array) -> Array:
        """Return ln L of each node at each A², up to a constant of the data."""
        both = _over_modes(self.rows, self.turns @ y, self.columns, self.precisions, self.vectors)
        return both[:, -1:] + _curves(self.values, both[:, :-1] ** 2, powers)

    def x(self, y: Array) -> Array:
        """Return x of each node."""
        return _over_modes(self.rows, self.turns @ y, self.columns, self.precisions, self.vectors)[
            :, :-1
        ]

    def filters(self, kept: Array) -> Array:
        """Return the rows that take y to the x of some modes, given as a mask like `values`."""
        node = np.nonzero(kept)[0]
        vectors, filters = self.vectors[kept], np.empty((node.size, self.turns.shape[1]))
        edges = np.searchsorted(self.rows[node], np.arange(len(self.turns) + 1))
        for row, own in enumerate(map(slice, edges[:-1], edges[1:])):
            along = vectors[own] @ self.columns[row].T * self.precisions[node[own]]
            filters[own] = along @ self.turns[row]
        return filters


class Lattice:
    """Equal cells over the priors of red γ (rows) and log10 A, each decomposed when first used."""

    def __init__(self, R: Array, F: Array, red: PowerLaw | None, level: int) -> None:
        self.red, self.slopes, self.amplitudes = red, np.zeros(1), np.full(1, -np.inf)
        self.log_prior, roots = np.zeros((1, 1)), np.zeros((1, len(R), 1))
        if red is not None:
            self.slopes, self.amplitudes = cell_middles(red, level)
            self.log_prior = log_prior(red, level)
            roots = (
                R[:, red.columns]
                * np.sqrt(np.repeat(red.variance(0.0, self.slopes), 2, 1))[:, None]
            )
        self._roots, self._F = roots, F
        #: Where the red noise is too faint to matter.
        self.quiet = np.outer((roots**2).sum(axis=(1, 2)), 100.0**self.amplitudes) < _NEGLIGIBLE
        self._strengths = np.full((len(roots), len(R)), np.nan)
        self._turns = np.zeros((len(roots), len(R), len(R)))
        self._slot = np.where(self.quiet, 0, -1)
        values, vectors = np.linalg.eigh(F.T @ F)
        self._values, self._vectors = values[None].clip(min=0), vectors.T[None]
        #: The highest λ without red noise.
        self.loudest = float(self._values.max())
        self._lock = threading.Lock()

    def nodes(self, cells: Array) -> Nodes:
        """Return "no red noise", and then the cells of a mask that are not quiet."""
        rows, places = np.nonzero(cells & ~self.quiet)
        used, local = np.unique(rows, return_inverse=True)
        with self._lock:
            for row in used[np.isnan(self._strengths[used, 0])]:
                turn, singular, _ = np.linalg.svd(self._roots[row])
                self._turns[row] = turn.T
                self._strengths[row] = np.pad(singular**2, (0, len(turn) - singular.size))
            precisions = 1 / (1 + self._strengths[rows] * 100.0 ** self.amplitudes[places, None])
            turns = np.concatenate([np.eye(len(self._F))[None], self._turns[used]])
            columns = turns @ self._F
            if (new := self._slot[rows, places] < 0).any():
                white = columns[1 + local[new]] * np.sqrt(precisions[new])[..., None]
                values, vectors = np.linalg.eigh(white.swapaxes(1, 2) @ white)
                self._slot[rows[new], places[new]] = len(self._values) + np.arange(new.sum())
                self._values = np.concatenate([self._values, values.clip(min=0)])
                self._vectors = np.concatenate([self._vectors, vectors.swapaxes(1, 2)])
            slots = np.r_[0, self._slot[rows, places]]
            values, vectors = self._values[slots], self._vectors[slots]
        precisions = np.vstack([np.ones(len(self._F)), precisions])
        return Nodes(np.r_[0, 1 + local], turns, columns, precisions, values, vectors)


def lattice_of(pulsar: FourierPulsar, gamma: float, level: int) -> Lattice:
    """Return a lattice in a pulsar's red noise. Those of the latest common slope are kept."""
    kept = pulsar.lattices = {k: v for k, v in pulsar.lattices.copy().items() if k[0] == gamma}
    if (gamma, level) not in kept:
        root = np.sqrt(np.repeat(pulsar.common.variance(0.0, gamma), 2))
        kept[gamma, level] = Lattice(pulsar.R, pulsar.R[:, : root.size] * root, pulsar.red, level)
    return kept[gamma, level]


def cell_middles(red: PowerLaw, level: int) -> tuple[Array, Array]:
    """Return the γ of each row of a lattice, and the log10 A of each column."""
    slopes, amplitudes = (
        prior.middles(
            1 if prior.fixed else max(math.ceil((prior.high - prior.low) / size), 4) << level
        )
        for prior, size in zip(red.priors[::-1], _COARSEST, strict=True)
    )
    return slopes, amplitudes


def log_prior(red: PowerLaw, level: int) -> Array:
    """Return the log of each cell's prior probability."""
    slopes, amplitudes = cell_middles(red, level)
    table = red.slope.log_density(slopes)[:, None] + red.amplitude.log_density(amplitudes)
    return table - np.logaddexp.reduce(table, axis=None)


@compiled
def _over_modes(rows: Array, u: Array, columns: Array, precisions: Array, vectors: Array) -> Array:
    """Return each node's x, and after it the log-likelihood at A = 0."""
    m = columns.shape[2]
    out, X = np.zeros((len(rows), m + 1)), np.empty(m)
    for g in range(len(rows)):
        X[:], product = 0.0, 1.0
        for i in range(u.shape[1]):
            weighted = precisions[g, i] * u[rows[g], i]
            out[g, m] -= weighted * u[rows[g], i] / 2
            product *= precisions[g, i]
            if product < 1e-200 or i == u.shape[1] - 1:
                out[g, m], product = out[g, m] + math.log(product) / 2, 1.0
            for k in range(m):
                X[k] += weighted * columns[rows[g], i, k]
        for j in range(m):
            total = 0.0
            for k in range(m):
                total += vectors[g, j, k] * X[k]
            out[g, j] = total
    return out


@compiled
def _curves(values: Array, squares: Array, powers: Array) -> Array:
    """Return ½ Σ [x² A² / (1 + λA²) − ln(1 + λA²)], with one logarithm for eight modes."""
    out, product = np.zeros((len(values), len(powers))), np.ones(len(powers))
    m = values.shape[1]
    for g in range(len(values)):
        for k in range(m):
            for j in range(len(powers)):
                growth = 1 + values[g, k] * powers[j]
                out[g, j] += squares[g, k] * powers[j] / growth / 2
                product[j] *= growth
            if k % 8 == 7 or k == m - 1:
                for j in range(len(powers)):
                    out[g, j], product[j] = out[g, j] - math.log(product[j]) / 2, 1.0
    return out
