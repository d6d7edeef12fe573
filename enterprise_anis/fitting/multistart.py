"""The search for the global minimum of the square-root fit, from many fixed starts.

Every fit begins at the isotropic sky and goes on at random shapes, until a minimum is certified
or the best one has kept recurring. Where neither happens the landscape is rugged, as it is for
sensitive, evenly spread arrays. Its minima are then skies that this array cannot tell from the
isotropic one, so a library of those is ranked against the data and tried in that order.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from ..core.numerics import compiled
from ..core.records import Array
from ..core.seeds import generator
from .newton import descend, is_global

# These numbers reach the global minimum as often as docs/validation.md states.
#: The fewest and the most random starts, and how often the best minimum must recur to end them.
_FEWEST, _MOST, _RECURRENCES = 20, 48, 6
#: The library's starts end this long after twice the last that improved, or at the second number.
_PATIENCE, _MOST_RANKED = 128, 512
#: The most Newton steps from one start. About ten are usual.
_STEPS = 400
_lower = cache(np.tril_indices)


@cache
def start_table(n_starts: int, size: int) -> Array:
    """Return the isotropic start and then random ones, the same in every fit: (n_starts, size)."""
    starts = generator(0).standard_normal((n_starts, size))
    starts[0] = np.eye(size)[0]
    return starts


@dataclass(frozen=True)
class Minimum:
    """The best minimum found."""

    #: Where it lies, shape (n,), and ‖H(b, b) − y‖² there.
    b: Array
    value: float
    #: Whether it is proved to be the global one, and the number of starts that were tried.
    certified: bool
    n_starts: int


@dataclass(frozen=True)
class Quartic:
    """The tensor of ‖H(b, b) − y‖², in the two layouts that `descend` reads."""

    #: As for `descend`.
    H: Array
    packed: Array
    #: The H whose library is used: this one, or that of the same array under other weights.
    pattern: Array

    @classmethod
    def build(cls, tensor: Array) -> Quartic:
        """Lay out a tensor H[c, i, j] that is symmetric in i and j."""
        n = tensor.shape[1]
        rows, columns = _lower(n)
        by_coefficient = np.ascontiguousarray(tensor.transpose(1, 2, 0)).reshape(n, -1)
        packed = np.ascontiguousarray(tensor[:, rows, columns])
        return cls(by_coefficient, packed, by_coefficient)

    def mixed(self, R: Array, like: Quartic) -> Quartic:
        """Return the quartic of the tensor Σ_d R[c, d] H[d, i, j], with the library of `like`."""
        H = (self.H.reshape(-1, len(R)) @ R.T).reshape(len(self.H), -1)
        return Quartic(H, R @ self.packed, like.pattern)

    def minimise(self, y: Array, n_starts: int | None = None) -> Minimum:
        """Return the lowest minimum that is found.

        Parameters
        ----------
        y
            The data, shape (m,).
        n_starts
            Use exactly this many starts. By default their number adapts.

        Returns
        -------
        Minimum
        """
        H, packed, n = self.H, self.packed, len(self.H)
        total = float(y @ y)
        tolerance = min(1e-3, 1e-4 * total) + 1e-13 * total  # minima this close count as one
        b = np.zeros(n)
        if not total or is_global(H, packed, y, b, 0.0):  # no positive sky is better than none
            return Minimum(b, total, True, 0)
        starts = start_table(n_starts or _MOST, n).copy()
        row, value, used, settled = _explore(
            H, packed, y, starts, n_starts is None, tolerance, _STEPS
        )
        b = starts[row]
        if not settled:
            shapes, skies = _library(self.pattern.tobytes(), n)
            if self.pattern is not H:
                skies = _unit_skies(shapes, packed)
            improved = used
            for trial in shapes[np.argsort(-(skies @ y), kind="stable")[:_MOST_RANKED]]:
                used += 1
                reached, _ = descend(H, packed, y, trial, shapes[:0], 0.1 * tolerance, _STEPS)
                if reached < value - tolerance:
                    b, value, improved = trial, reached, used
                if used >= _PATIENCE + 2 * improved:
                    break
        value, _ = descend(H, packed, y, b, starts[:0], 1e-15 * total, _STEPS)
        return Minimum(b.copy(), value, is_global(H, packed, y, b, tolerance), used)


def compile_kernels() -> None:
    """Compile the minimiser into the disk cache, or load it from there."""
    Quartic.build(np.ones((1, 1, 1))).minimise(np.ones(1))


@lru_cache(maxsize=2)
def _library(raw: bytes, n: int) -> tuple[Array, Array]:
    """Return skies that the array can hardly tell from the isotropic one, as starts.

    They are random b, moved part of the way towards fitting a noiseless isotropic sky. `raw` is the
    bytes of `Quartic.H`. The results are those b, and their `_unit_skies`.
    """
    tensor = np.frombuffer(raw).reshape(n, n, -1).transpose(2, 0, 1).copy()
    quartic = Quartic.build(tensor)
    # Five Newton steps each; larger bases get fewer shapes, as each costs more.
    shapes = generator(1).standard_normal((4096 if n <= 25 else 1024, n))
    target = np.ascontiguousarray(tensor[:, 0, 0])
    for b in shapes:
        descend(quartic.H, quartic.packed, target, b, shapes[:0], 0.0, 5)
    return shapes, _unit_skies(shapes, quartic.packed)


def _unit_skies(shapes: Array, packed: Array) -> Array:
    """Return H(b, b) for each row b of `shapes`, scaled to unit length: (n_shapes, m)."""
    rows, columns = _lower(shapes.shape[1])
    skies = (shapes[:, rows] * shapes[:, columns]) @ (packed * (2 - (rows == columns))).T
    return skies / np.linalg.norm(skies, axis=1, keepdims=True)


@compiled
def _explore(
    H: Array, packed: Array, y: Array, starts: Array, adaptive: bool, tolerance: float, steps: int
) -> tuple[int, float, int, bool]:
    """Descend from the starts, whose first rows become the distinct minima.

    Return the best one's row and value, the number of starts used, and whether that settles it.
    """
    values, visits = np.empty(len(starts)), np.empty(len(starts))
    found = leader = 0
    for used in range(1, len(starts) + 1):
        b = starts[used - 1]
        known = starts[: found if adaptive else 0]
        value, row = descend(H, packed, y, b, known, 0.1 * tolerance, steps)
        if row < 0 or value < values[row] - tolerance:  # then know the minimum by its value
            row = 0
            while row < found and abs(values[row] - value) > tolerance:
                row += 1
        if row == found:  # a new minimum
            for i in range(len(b)):
                starts[row, i] = b[i]
            values[row], visits[row] = value, 0
            found += 1
            if row == 0 or value < values[leader]:
                leader = row
                if adaptive and is_global(H, packed, y, b, tolerance):
                    return leader, value, used, True
        visits[row] += 1
        if adaptive and used >= _FEWEST:
            recurs = visits[leader] >= max(_RECURRENCES, found)
            if recurs or (leader == 0 and _far_below(values[0], values[1:found])):
                return leader, values[leader], used, True
    return leader, values[leader], len(starts), not adaptive


@compiled
def _far_below(value: float, others: Array) -> bool:
    """Tell whether the isotropic start's minimum fits many times better than all others.

    In a very sensitive array only that start reaches the global minimum, so it would never recur.
    """
    lowest = np.inf
    for other in others:
        lowest = min(lowest, other)
    return lowest > 4 * value + 40
