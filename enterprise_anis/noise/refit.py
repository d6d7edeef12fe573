"""Null draws that are treated as the data were: each has its own noise fitted.

A draw's posterior is found on the data's grids, where it costs only matrix products.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.numerics import compiled
from ..core.records import Array
from ..fourier.data import FourierData
from .grid import NoiseGrid, RedGrid, node_log_prior
from .ladder import RUNGS, Ladder, tamed
from .lattice import Lattice, lattice_of

#: Draws that are refitted together. Like `pairs.draws.BLOCK`, it is part of what a seed gives.
REFIT_BLOCK = 20
_FAINTEST = 0.1  # a mode with less than this λA² at the top of the ladder is left out
_LOUDEST = 2e4  # the yᵀy up to which single precision gives log-likelihoods to 0.01


@dataclass(frozen=True)
class NoiseFits:
    """The noise posteriors of some datasets of one array, as far as a search needs them."""

    ladder: Ladder
    #: The log-likelihood averaged over red noise, shape (n_pulsars, n_datasets, n_rungs).
    curves: Array
    #: Each pulsar's posterior of its nodes, shape (n_datasets, n_rungs, n_nodes), not normalised.
    p: Sequence[Array]
    #: The red variances at those nodes, and the most frequencies that any pulsar has.
    spectra: Sequence[Array]
    width: int

    @classmethod
    def of(cls, grid: NoiseGrid, width: int) -> "NoiseFits":
        """Return the fit of the dataset that a grid was made for."""
        p, spectra = zip(
            *((own.p.T[None].copy(), own.spectra) for own in grid.pulsars), strict=True
        )
        return cls(grid.ladder, grid.curves[:, None], p, spectra, width)

    def median_power(self) -> Array:
        """Return each dataset's median A²."""
        return 100.0 ** self.ladder.quantiles(self.curves.sum(axis=0), np.array(0.5))

    def red(self, powers: Array) -> Array:
        """Return the mean red spectra given A², which each pulsar may have its own of."""
        below, share = self.ladder.between(np.broadcast_to(powers, self.curves.shape[:2]))
        red = np.zeros((*below.shape, self.width))
        for a, (p, spectra) in enumerate(zip(self.p, self.spectra, strict=True)):
            red[a, :, : spectra.shape[1]] = _between_rungs(p, below[a], share[a]) @ spectra
        return red


@compiled
def _between_rungs(p: Array, below: Array, share: Array) -> Array:
    """Return each dataset's normalised posterior, a share of the way from a rung to the next."""
    mixed = np.zeros((len(p), p.shape[2]))
    for b in range(len(p)):
        for rung, weight in (below[b], 1 - share[b]), (below[b] + 1, share[b]):
            total = 0.0
            for g in range(p.shape[2]):
                total += p[b, rung, g]
            for g in range(p.shape[2]):
                mixed[b, g] += weight / total * p[b, rung, g]
    return mixed


class Refitter:
    """Finds the noise posteriors of draws, on the grids of the data that they are like."""

    def __init__(self, data: FourierData, grid: NoiseGrid) -> None:
        self._ladder, self._width = grid.ladder, data.TNr.shape[1] // 2
        self._pulsars = [
            _PulsarRefitter(lattice_of(pulsar, grid.gamma, own.level), own, grid.ladder.powers, y)
            for pulsar, own, y in zip(data.pulsars, grid.pulsars, data.whitened, strict=True)
        ]

    def __call__(self, whitened: Sequence[Array]) -> NoiseFits:
        """Fit draws, given as an array of shape (n_draws, rank) for each pulsar."""
        curves, p = zip(
            *(own(y) for own, y in zip(self._pulsars, whitened, strict=True)), strict=True
        )
        spectra = [own.spectra for own in self._pulsars]
        return NoiseFits(self._ladder, tamed(np.array(curves)), p, spectra, self._width)


class _PulsarRefitter:
    """The formula of `lattice`, with all that does not depend on y worked out beforehand.

    The nodes are sorted by their number of modes, and the modes are stored by rank: every node's
    strongest, then the second of those that have one, and so on. Every sum is then over long rows.
    """

    def __init__(self, lattice: Lattice, grid: RedGrid, powers: Array, y: Array) -> None:
        nodes = lattice.nodes(grid.node >= 0)
        kept = nodes.values * powers[-1] > _FAINTEST
        order = np.argsort(-kept.sum(axis=1), kind="stable")
        rank, node = np.nonzero(kept[order, ::-1].T)
        modes = order[node], kept.shape[1] - 1 - rank
        growth = 1 + nodes.values[modes] * powers[:, None]
        fixed = node_log_prior(grid.node, lattice.log_prior) + np.log(nodes.precisions).sum(1) / 2
        offsets = [fixed[order] - np.bincount(node, own, len(kept)) / 2 for own in np.log(growth)]
        place = np.cumsum(kept).reshape(kept.shape)[modes] - 1
        # x is in units of the ladder's top, to stay within the range of single precision.
        filters = nodes.filters(kept)[place] * np.sqrt(powers[-1])
        turns = nodes.turns.reshape(-1, nodes.turns.shape[-1])
        gains = powers[:, None] / powers[-1] / growth / 2
        self._filters, *tables = (
            np.array(table, np.float32 if y @ y < _LOUDEST else np.float64, order="C")
            for table in (np.vstack([filters, turns]).T, nodes.precisions[order], gains, offsets)
        )
        self._tables: list[Array] = [
            nodes.rows[order],
            np.r_[0, np.cumsum(np.bincount(rank))],
            *tables,
        ]
        self.spectra, self._ones = grid.spectra[order], np.ones(len(order), np.float32)

    def __call__(self, y: Array) -> tuple[Array, Array]:
        x = y.astype(self._filters.dtype) @ self._filters
        log_p = np.empty((len(y), RUNGS, len(self.spectra)), dtype=np.float32)
        highest = _log_posteriors(np.square(x, out=x), log_p, *self._tables)
        p = np.exp(log_p, out=log_p)
        return highest + np.log(p.reshape(highest.size, -1) @ self._ones).reshape(highest.shape), p


@compiled
def _log_posteriors(
    x2: Array,
    out: Array,
    rows: Array,
    starts: Array,
    precisions: Array,
    gains: Array,
    offsets: Array,
) -> Array:
    """Fill in each node's log posterior relative to the best at its rung, and return the best.

    A row of `x2` holds the squares of all modes, and then of y in the axes of each lattice row.
    """
    n_nodes, rank = precisions.shape
    highest = np.empty((len(x2), RUNGS))
    base, joint = np.empty(n_nodes, x2.dtype), np.empty(n_nodes, x2.dtype)
    floor = x2.dtype.type(-40)
    for b in range(len(x2)):
        for g in range(n_nodes):
            turned, own, total = x2[b, starts[-1] + rows[g] * rank :], precisions[g], floor - floor
            for i in range(rank):
                total += own[i] * turned[i]
            base[g] = total / 2
        for j in range(RUNGS):
            offset, row = offsets[j], out[b, j]
            for g in range(n_nodes):
                joint[g] = offset[g] - base[g]
            for k in range(len(starts) - 1):
                squares, gain = x2[b, starts[k] : starts[k + 1]], gains[j, starts[k] :]
                for g in range(len(squares)):
                    joint[g] += squares[g] * gain[g]
            best = joint[0]
            for g in range(n_nodes):
                best = joint[g] if joint[g] > best else best
            for g in range(n_nodes):
                row[g] = joint[g] - best if joint[g] - best > floor else floor
            highest[b, j] = best
    return highest
