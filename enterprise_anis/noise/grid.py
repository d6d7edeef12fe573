"""The noise posterior at one common slope, on grids that adapt to the data.

Without correlations the pulsars are independent given the common amplitude (eq-noise-posterior of
docs/method.md). Each gets a lattice in its red noise, which is halved until it resolves the
posterior, and keeps the cells that matter. All share one amplitude grid, a `Ladder`, whose points
are called rungs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import binary_dilation

from ..core.records import Array, Record
from ..fourier.data import FourierData
from ..fourier.priors import PowerLaw, Prior
from ..storage import stored
from .ladder import FINE_STEP, Ladder, with_floor_at_zero
from .lattice import Lattice, Lattices, array_lattices, cell_middles, log_prior
from .nodes import NodeLikelihood

#: A cell is left out if its log posterior is this far below the best one's at every rung.
_DEPTH = 12.0
#: Cells are halved until `RedGrid.roughness` is below this. A Gaussian has it when a cell is 1.5
#: of its standard deviations.
_ROUGHEST = 0.25
#: The highest level of a lattice: cells of 1/16 in γ and 1/32 in log10 A.
_FINEST = 4
#: The amplitude grid reaches all amplitudes whose log-likelihood is within this of the highest.
_REACH = 15.0
#: It goes this much further down and up in log10 A, for the powers that a source gives a pulsar.
_FOOTROOM, _HEADROOM = 0.25, 0.45
#: The amplitudes that are tried at once in the search for that range.
_TRIALS = 12
#: The share of the amplitude's posterior that interpolation between rungs may misplace.
_MISPLACED = 0.03


@stored("red_grid")
@dataclass(frozen=True, eq=False, repr=False)
class RedGrid(Record):
    """One pulsar's posterior of its red noise at each common amplitude (eq-red-marginal)."""

    #: The red noise and its priors, or None if the model has none.
    red: PowerLaw | None
    #: How many times the lattice's cells are halved.
    level: int
    #: The node of each cell: 0 for "no red noise", and −1 if the cell is left out. Rows are
    #: values of γ, and columns of log10 A.
    node: Array
    #: ln p(node | A²), shape (n_nodes, n_rungs).
    log_p: Array
    #: ln L(A²) with the red noise marginalised, shape (n_rungs,).
    curve: Array

    @classmethod
    def of(cls, lattice: Lattice, cells: Array, y: Array, powers: Array) -> RedGrid:
        """Compute the posterior on some cells of a lattice.

        Parameters
        ----------
        lattice, cells
            The pulsar's lattice, and a mask of its shape. Quiet cells are always included.
        y
            The whitened data, shape (rank,).
        powers
            The common A², shape (n_rungs,).

        Returns
        -------
        RedGrid
        """
        node, nodes = _numbered(cells, lattice.quiet), lattice.nodes(cells)
        likelihood = NodeLikelihood.of(nodes, node_log_prior(node, lattice.log_prior), powers)
        joint = likelihood.log_joint(y[None], nodes.x(y).T[None])[0].T
        highest = joint.max(axis=0)
        curve = highest + np.log(np.exp((joint - highest).clip(min=-100)).sum(axis=0))
        return cls(lattice.red, lattice.level, node, (joint - curve).astype(np.float32), curve)

    @cached_property
    def p(self) -> Array:
        """p(node | A²), shape (n_nodes, n_rungs). Each column sums to 1."""
        p = np.exp(self.log_p.clip(min=-80)).astype(float)  # above single precision's underflow
        return p / p.sum(axis=0)

    @cached_property
    def cumulative(self) -> Array:
        """The running sum of `p` over the nodes, ending at exactly 1: (n_rungs, n_nodes)."""
        return np.column_stack([np.cumsum(self.p[:-1], axis=0).T, np.ones(self.curve.size)])

    @cached_property
    def spectra(self) -> Array:
        """The red variances in s² at each node, shape (n_nodes, n_frequencies)."""
        if self.red is None:
            return np.zeros((1, 0))
        slopes, amplitudes = cell_middles(self.red, self.level)
        rows, columns = np.nonzero(self.node > 0)
        variances = self.red.variance(amplitudes[columns], slopes[rows])
        return np.vstack([np.zeros(variances.shape[1]), variances])

    def over_cells(self, p: Array) -> Array:
        """Spread the nodes' probabilities over the lattice.

        Parameters
        ----------
        p
            A probability for each node, shape (n_nodes,).

        Returns
        -------
        ndarray
            In the shape of `node`. The quiet cells share the first node's as the prior does.
        """
        assert self.red is not None
        prior = log_prior(self.red, self.level)
        share = np.exp((prior - node_log_prior(self.node, prior)[self.node]).clip(max=0))
        return np.where(self.node < 0, 0.0, p[self.node] * share)

    def roughness(self, weights: Array) -> float:
        """Return ½ Σ (√p − √p of the next cell)², along the rougher axis of the lattice.

        It is 0 for a flat posterior, and 1 for one that lies in a single cell. `weights` is the
        posterior of the rungs, shape (n_rungs,).
        """
        root = np.sqrt(self.over_cells(self.p @ weights))
        return max(float((np.diff(root, axis=axis) ** 2).sum()) / 2 for axis in (0, 1))

    def relevant(self) -> Array:
        """Return a mask of the cells that are within `_DEPTH` of the best cell at some rung."""
        single_cells = self.log_p[1:] if len(self.log_p) > 1 else self.log_p
        # The first node stands for many cells, so it is measured by the mass of a typical one.
        typical_quiet = self.log_p[0] - np.log(max(np.sum(self.node == 0), 1))
        best = np.maximum(single_cells.max(axis=0), typical_quiet)
        return (self.node >= 0) & (self.log_p > best - _DEPTH).any(axis=1)[self.node]

    def borders(self) -> Array:
        """Return whether each node lies next to a cell that is left out, shape (n_nodes,)."""
        beside = binary_dilation(self.node < 0) & (self.node >= 0)
        return np.isin(np.arange(len(self.log_p)), self.node[beside])

    def pruned(self) -> RedGrid:
        """Return the posterior with only its `relevant` cells."""
        node = _numbered(self.relevant(), self.node == 0)
        kept = np.r_[0, self.node[node > 0]]
        return RedGrid(self.red, self.level, node, self.log_p[kept], self.curve)


def _numbered(cells: Array, quiet: Array) -> Array:
    """Return `RedGrid.node`: 0 where quiet, 1, 2, … for the other cells of a mask, and else −1."""
    node = np.where(quiet, 0, -1).astype(np.int32)
    counted = cells & ~quiet
    node[counted] = 1 + np.arange(counted.sum())
    return node


def node_log_prior(node: Array, cell_log_prior: Array) -> Array:
    """Return the log of each node's prior mass.

    Parameters
    ----------
    node, cell_log_prior
        As `RedGrid.node` and `Lattice.log_prior`.

    Returns
    -------
    ndarray
        Shape (n_nodes,). The first has the mass of all quiet cells, or −1e30 if there are none.
    """
    quiet = np.logaddexp.reduce(cell_log_prior[node == 0], initial=-1e30)
    return np.r_[quiet, cell_log_prior[node > 0]]


@stored("noise_grid")
@dataclass(frozen=True, eq=False, repr=False)
class NoiseGrid(Record):
    """The posterior of the common amplitude and of all red noise, at one common slope."""

    #: That slope.
    gamma: float
    #: The amplitude grid.
    ladder: Ladder
    #: Each pulsar's posterior at its rungs.
    pulsars: tuple[RedGrid, ...]

    @classmethod
    def fit(cls, data: FourierData, gamma: float) -> NoiseGrid:
        """Find the grids that resolve the posterior of some data, and the posterior on them.

        The coarsest lattices place the amplitude grid. Each pulsar's lattice is then refined.

        Parameters
        ----------
        data, gamma
            The data, and the slope of the common process.

        Returns
        -------
        NoiseGrid
        """
        pulsars = list(zip(array_lattices(data.pulsars, gamma), data.whitened, strict=True))
        ladder = _fine_enough(pulsars, _shortest_ladder(pulsars, data.common.amplitude))
        coarse = cls(gamma, ladder, tuple(_coarsest(*one, ladder.powers) for one in pulsars))
        each = zip(pulsars, coarse.pulsars, strict=True)
        return cls(gamma, ladder, tuple(coarse._refined(*one, grid) for one, grid in each))

    def red_grid(self, lattices: Lattices, y: Array) -> RedGrid:
        """Return the posterior of other data of one pulsar, on these rungs but on new cells.

        Parameters
        ----------
        lattices, y
            The pulsar's lattices at this slope, and the whitened data, shape (rank,).

        Returns
        -------
        RedGrid
        """
        return self._refined(lattices, y, _coarsest(lattices, y, self.ladder.powers))

    def _refined(self, lattices: Lattices, y: Array, grid: RedGrid) -> RedGrid:
        """Halve a pulsar's cells, around those that matter, until its posterior is smooth."""
        while grid.red is not None and grid.level < _FINEST:
            if grid.level > 0 and grid.roughness(self.weights) <= _ROUGHEST:
                break
            cells = binary_dilation(grid.relevant(), np.ones((3, 3)))
            finer = lattices[grid.level + 1]
            for axis, size in enumerate(finer.quiet.shape):  # a fixed parameter keeps its one cell
                cells = np.repeat(cells, size // cells.shape[axis], axis)
            grid = RedGrid.of(finer, cells, y, self.ladder.powers)
        return grid.pruned()

    @cached_property
    def curves(self) -> Array:
        """Each pulsar's ln L(A²), ready to interpolate, shape (n_pulsars, n_rungs)."""
        return with_floor_at_zero(np.array([grid.curve for grid in self.pulsars]))

    @cached_property
    def total(self) -> Array:
        """The array's ln L(A²), shape (n_rungs,)."""
        return self.curves.sum(axis=0)

    @cached_property
    def weights(self) -> Array:
        """The amplitude's posterior, with each value shared by the rungs beside it: (n_rungs,)."""
        below, share = self.ladder.between(100.0**self.ladder.points)
        p = self.ladder.posterior(self.total)
        shares = np.r_[p * (1 - share), p * share]
        return np.bincount(np.r_[below, below + 1], shares, self.ladder.rungs)

    @property
    def log_evidence(self) -> float:
        """ln ∫ π(A) L(A²) dA, up to a constant that is the same for all slopes."""
        prior, points = self.ladder.prior, self.ladder.points
        log_p = self.ladder.log_likelihood(self.total) + prior.log_density(points)
        return float(np.logaddexp.reduce(log_p))

    def unresolved(self) -> Array:
        """Return which pulsars' posteriors are too narrow for the finest cells: (n_pulsars,)."""
        return np.array(
            [
                grid.level == _FINEST and grid.roughness(self.weights) > 2 * _ROUGHEST
                for grid in self.pulsars
            ]
        )

    def draw_red(self, powers: Array, rng: np.random.Generator, width: int) -> Array:
        """Draw each pulsar's red noise from p(node | A²).

        Parameters
        ----------
        powers
            The common A² of each pulsar in each draw, shape (n_pulsars, n_draws).
        rng, width
            The generator, and the most frequencies that any pulsar has.

        Returns
        -------
        ndarray
            Variances in s², shape (n_pulsars, n_draws, width), padded with zeros.
        """
        red = np.zeros((*powers.shape, width))
        rungs, levels = self.draw_rungs(powers, rng), rng.random(powers.shape)
        for a, grid in enumerate(self.pulsars):
            nodes = (grid.cumulative[rungs[a]] >= levels[a, :, None]).argmax(axis=1)
            red[a, :, : grid.spectra.shape[1]] = grid.spectra[nodes]
        return red

    def draw_rungs(self, powers: Array, rng: np.random.Generator) -> Array:
        """Return for each A² the rung below or above it, the nearer one more often."""
        below, share = self.ladder.between(powers)
        return below + (rng.random(below.shape) < share)


#: Each pulsar's lattices, with its whitened data.
_Pulsars = Sequence[tuple[Lattices, Array]]


def _coarsest(lattices: Lattices, y: Array, powers: Array) -> RedGrid:
    """Return a pulsar's posterior on all cells of level 0, at some A²."""
    return RedGrid.of(lattices[0], np.ones_like(lattices[0].quiet), y, powers)


def _shortest_ladder(pulsars: _Pulsars, prior: Prior) -> Ladder:
    """Return an amplitude grid of the fewest rungs, over the amplitudes that the data allow.

    It need not be fine below those, nor where the process is too faint for every pulsar.
    """

    def brackets(low: float, high: float) -> tuple[Array, Array]:
        """Return two intervals of log10 A, which hold the lowest allowed value and the highest."""
        points = np.linspace(low, high, _TRIALS)
        total = np.sum([_coarsest(*one, 100.0**points).curve for one in pulsars], axis=0)
        log_p = total + prior.log_density(points)
        allowed = np.flatnonzero(np.maximum(total - total.max(), log_p - log_p.max()) > -_REACH)
        peak = np.argmax(total)
        lower, upper = [allowed[0] - 1, peak + 1], [peak - 1, allowed[-1] + 1]
        return points.take(lower, mode="clip"), points.take(upper, mode="clip")

    # The whole prior is tried first, and then each of the two intervals more finely.
    lower, upper = brackets(prior.low, prior.high)
    lowest, highest = brackets(*lower)[0][0], brackets(*upper)[1][1]
    loudest = max(lattices[0].loudest for lattices, _ in pulsars)
    faintest_felt = -np.log10(loudest + 1e-100) / 2  # the log10 A at which λA² = 1
    bottom = max(lowest - _FOOTROOM, faintest_felt)
    return Ladder.spanning(prior, float(bottom), float(highest + _HEADROOM))


def _fine_enough(pulsars: _Pulsars, ladder: Ladder) -> Ladder:
    """Add rungs, four at a time, until the posterior is that of a much finer amplitude grid.

    A long grid needs them if its peak is narrow: where the process is loud, but the red noise of a
    few pulsars could nearly stand in for it.
    """
    if ladder.step <= FINE_STEP:
        return ladder
    dense = ladder.with_rungs(int(2 * ladder.rungs * ladder.step / FINE_STEP))
    curves = with_floor_at_zero(np.array([_coarsest(*one, dense.powers).curve for one in pulsars]))
    wanted = dense.posterior(curves.sum(axis=0))
    while ladder.step > FINE_STEP:
        total = with_floor_at_zero(curves @ dense.interpolation(ladder.powers).T).sum(axis=0)
        if np.abs(ladder.posterior(total) - wanted).sum() / 2 < _MISPLACED:
            break
        ladder = ladder.with_rungs(ladder.rungs + 4)
    return ladder
