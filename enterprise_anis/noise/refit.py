"""Null draws that are treated as the data were: each has its own noise fitted.

A draw's posterior is found on the data's grids, where it costs only matrix products. Those grids
hold only what the data allow, so each draw is checked for having left them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import binary_dilation

from ..core.numerics import compiled
from ..core.records import Array
from ..fourier.data import FourierData
from .grid import NoiseGrid, RedGrid, node_log_prior
from .ladder import Ladder, tamed
from .lattice import Lattice, lattice_of

#: Draws that are refitted together. Like `pairs.draws.BLOCK`, it is part of what a seed gives.
REFIT_BLOCK = 20
_FAINTEST = 0.1  # a mode with less than this λA² at the top of the ladder is left out
_LOUDEST = 2e4  # the yᵀy up to which single precision gives log-likelihoods to 0.01
_HIGHEST_Y = 1e9  # beyond which single precision could overflow
_AT_BORDER = 0.3  # with more of its posterior beside cells that are left out, a pulsar has left
_FAVOURED = 3.0  # how far below its highest a log-likelihood still matters
_MOST_MISSED = 5.0  # if the cells miss more of its log-likelihood, the whole draw has left
_SOURCE_ROOM = 0.24  # in log10 A: a source can triple the power of the pulsars that face it
_AT_TOP, _AT_BOTTOM = 0.01, 0.1  # the shares of a draw's posterior allowed at the ladder's ends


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
    #: By (pulsar, dataset): the posteriors that have cells of their own, in place of those in `p`.
    strays: Mapping[tuple[int, int], RedGrid] = field(default_factory=dict)

    @classmethod
    def of(cls, grid: NoiseGrid, width: int) -> "NoiseFits":
        """Return the fit of the dataset that a grid was made for."""
        p, spectra = zip(
            *((own.p.T[None].copy(), own.spectra) for own in grid.pulsars), strict=True
        )
        return cls(grid.ladder, grid.curves[:, None], p, spectra, width)

    def only(self, chosen: Array) -> "NoiseFits":
        """Return the fits of the datasets that a mask chooses."""
        if chosen.all():
            return self
        strays = {(a, chosen[:d].sum()): red for (a, d), red in self.strays.items() if chosen[d]}
        p = tuple(nodes[chosen] for nodes in self.p)
        return replace(self, curves=self.curves[:, chosen], p=p, strays=strays)

    def median_power(self) -> Array:
        """Return each dataset's median A²."""
        return 100.0 ** self.ladder.quantiles(self.curves.sum(axis=0), np.array(0.5))

    def red(self, powers: Array) -> Array:
        """Return the mean red spectra given A², which each pulsar may have its own of."""
        below, share = self.ladder.between(np.broadcast_to(powers, self.curves.shape[:2]))
        red = np.zeros((*below.shape, self.width))
        for a, (p, spectra) in enumerate(zip(self.p, self.spectra, strict=True)):
            red[a, :, : spectra.shape[1]] = _between_rungs(p, below[a], share[a]) @ spectra
        for at, grid in self.strays.items():
            mixed = grid.p[:, below[at] : below[at] + 2] @ [1 - share[at], share[at]]
            red[at][: grid.spectra.shape[1]] = mixed @ grid.spectra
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
        self._data, self._grid = data, grid
        lattices = [
            lattice_of(pulsar, grid.gamma, red.level)
            for pulsar, red in zip(data.pulsars, grid.pulsars, strict=True)
        ]
        self._pulsars = [
            _PulsarRefitter(lattice, red, grid.ladder.powers, y)
            for lattice, red, y in zip(lattices, grid.pulsars, data.whitened, strict=True)
        ]
        #: The highest λ of any pulsar: below λA² = 1 the likelihood is nearly linear in A².
        self._loudest = max(lattice.loudest for lattice in lattices)

    def __call__(self, whitened: Sequence[Array]) -> tuple[Array, NoiseFits]:
        """Return a mask of the draws that stay on the grids, and the fits of all.

        `whitened` has an array of shape (n_draws, rank) for each pulsar. Now and then one pulsar of
        an ordinary draw strays from its cells. It gets new ones, and the draw stays.
        """
        fitted = [refit(y) for refit, y in zip(self._pulsars, whitened, strict=True)]
        each_curves, p, at_border = zip(*fitted, strict=True)
        curves, ladder, pulsars = np.array(each_curves), self._grid.ladder, self._data.pulsars
        matter = self._rungs_that_matter(curves)
        strayed = ((np.array(at_border) > _AT_BORDER) & matter).any(axis=2)
        missed, strays = np.zeros(strayed.shape[1]), {}
        for a, draw in np.argwhere(strayed).tolist():
            if missed[draw] < _MOST_MISSED:
                red = strays[a, draw] = self._grid.red_grid(pulsars[a], whitened[a][draw])
                missed[draw] += np.abs(red.curve - curves[a, draw])[matter[a, draw]].max()
                curves[a, draw] = red.curve
        curves = tamed(curves)
        stays = (missed < _MOST_MISSED) & self._on_the_ladder(curves.sum(axis=0))
        spectra, width = [refit.spectra for refit in self._pulsars], self._data.TNr.shape[1] // 2
        return stays, NoiseFits(ladder, curves, p, spectra, width, strays)

    @staticmethod
    def _rungs_that_matter(curves: Array) -> Array:
        """Mark the amplitudes that the array favours, or a pulsar alone, as under a source."""
        total = curves.sum(axis=0)
        by_array = total > total.max(axis=-1, keepdims=True) - _FAVOURED
        return by_array | (curves > curves.max(axis=-1, keepdims=True) - _FAVOURED)

    def _on_the_ladder(self, total: Array) -> Array:
        """Tell which log-likelihoods, of shape (n_draws, n_rungs), the ladder resolves."""
        ladder = self._grid.ladder
        posterior, first_step = ladder.posterior(total), ladder.powers[1]
        too_high = posterior @ (ladder.points > ladder.top - _SOURCE_ROOM) > _AT_TOP
        low = posterior @ (100.0**ladder.points < first_step) > _AT_BOTTOM
        # The first step runs down to A = 0. That will do if the likelihood is linear or flat there.
        smooth = (first_step * self._loudest < 2) | (np.ptp(total[:, :3], axis=1) < _FAVOURED)
        return ~too_high & (smooth | ~low)


class _PulsarRefitter:
    """The formula of `lattice`, with all that does not depend on y worked out beforehand.

    The nodes are sorted by their number of modes, and the modes are stored by rank: every node's
    strongest, then the second of those that have one, and so on. Every sum is then over long rows.
    """

    def __init__(self, lattice: Lattice, grid: RedGrid, powers: Array, y: Array) -> None:
        # A draw's red noise scatters about the data's, and its own posterior about that.
        margin = 3 if grid.borders()[0] else 1  # a detected red noise has finer cells
        cells = binary_dilation(grid.node >= 0, iterations=margin)
        grid, nodes = RedGrid.of(lattice, grid.level, cells, y, powers), lattice.nodes(cells)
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
        self.spectra = grid.spectra[order]
        #: What sums a posterior over all nodes, and over those beside cells that are left out.
        self._sums = np.array([np.ones(len(order)), grid.borders()[order]], np.float32)
        self._highest_square = 10 * _LOUDEST if y @ y < _LOUDEST else _HIGHEST_Y**2

    def __call__(self, y: Array) -> tuple[Array, Array, Array]:
        """Return each draw's curve, its posterior of the nodes, and that posterior's border share.

        A draw that is too loud for the precision in use counts as wholly at the border.
        """
        too_loud = (y**2).sum(axis=1, keepdims=True) > self._highest_square
        x = y.clip(-_HIGHEST_Y, _HIGHEST_Y).astype(self._filters.dtype) @ self._filters
        log_p = np.empty((len(y), len(self._tables[-1]), len(self.spectra)), dtype=np.float32)
        highest = _log_posteriors(np.square(x, out=x), log_p, *self._tables)
        p = np.exp(log_p, out=log_p)
        rows = p.reshape(highest.size, -1)
        total, at_border = ((rows @ weights).reshape(highest.shape) for weights in self._sums)
        return highest + np.log(total), p, np.where(too_loud, 1, at_border / total)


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
    highest = np.empty((len(x2), len(offsets)))
    base, joint = np.empty(n_nodes, x2.dtype), np.empty(n_nodes, x2.dtype)
    floor = x2.dtype.type(-40)
    for b in range(len(x2)):
        for g in range(n_nodes):
            turned, own, total = x2[b, starts[-1] + rows[g] * rank :], precisions[g], floor - floor
            for i in range(rank):
                total += own[i] * turned[i]
            base[g] = total / 2
        for j in range(len(offsets)):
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
