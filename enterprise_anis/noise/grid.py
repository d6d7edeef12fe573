"""The noise posterior at one common slope, on grids that adapt to the data.

Without correlations the pulsars are independent given the common amplitude. Each gets a lattice in
its red noise, which is halved until it resolves the posterior, and keeps the cells that matter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import binary_dilation

from ..core.records import Array, Record
from ..fourier.data import FourierData
from ..fourier.priors import PowerLaw, Prior
from ..fourier.pulsar import FourierPulsar
from ..storage import stored
from .ladder import FINE_STEP, Ladder, tamed
from .lattice import Lattice, cell_middles, lattice_of, log_prior

_DEPTH = 12.0  # a cell is left out if its log posterior is this far below the best at every rung
_ROUGHEST = 0.25  # a Gaussian has this roughness when a cell is 1.5 of its standard deviations
_FINEST = 4
_REACH = 15.0  # the ladder reaches the amplitudes within this of the highest log-likelihood,
_FOOTROOM, _HEADROOM = 0.25, 0.45  # and this much further in log10 A, as a source shifts them
_MISPLACED = 0.03  # the share of the posterior that interpolation between rungs may misplace


@stored("red_grid")
@dataclass(frozen=True, eq=False, repr=False)
class RedGrid(Record):
    """One pulsar's posterior of its red noise, at each rung of the common amplitude."""

    red: PowerLaw | None
    level: int
    #: The node of each cell of the lattice: 0 for "no red noise", and −1 if it is left out.
    node: Array
    #: The log probability of each node at each rung, shape (n_nodes, n_rungs).
    log_p: Array
    #: The log-likelihood of each rung, averaged over the red noise.
    curve: Array

    @classmethod
    def of(cls, lattice: Lattice, level: int, cells: Array, y: Array, powers: Array) -> "RedGrid":
        """Evaluate some cells of a lattice."""
        node = _numbered(cells, lattice.quiet)
        joint = lattice.nodes(cells).log_likelihood(y, powers)
        joint += node_log_prior(node, lattice.log_prior)[:, None]
        highest = joint.max(axis=0)
        curve = highest + np.log(np.exp((joint - highest).clip(min=-100)).sum(axis=0))
        return cls(lattice.red, level, node, (joint - curve).astype(np.float32), curve)

    @cached_property
    def p(self) -> Array:
        """The probability of each node at each rung."""
        p = np.exp(self.log_p.clip(min=-80)).astype(float)
        return p / p.sum(axis=0)

    @cached_property
    def cumulative(self) -> Array:
        """For each rung, the probability of each node and of those before it."""
        return np.column_stack([np.cumsum(self.p[:-1], axis=0).T, np.ones(self.curve.size)])

    @cached_property
    def spectra(self) -> Array:
        """The red variances at each node."""
        if self.red is None:
            return np.zeros((1, 0))
        slopes, amplitudes = cell_middles(self.red, self.level)
        rows, places = np.nonzero(self.node > 0)
        loud = self.red.variance(amplitudes[places], slopes[rows])
        return np.vstack([np.zeros(loud.shape[1]), loud])

    def over_cells(self, p: Array) -> Array:
        """Spread the nodes' probabilities over the lattice."""
        assert self.red is not None
        prior = log_prior(self.red, self.level)
        share = np.exp((prior - node_log_prior(self.node, prior)[self.node]).clip(max=0))
        return np.where(self.node < 0, 0.0, p[self.node] * share)

    def roughness(self, weights: Array) -> float:
        """Return how far the posterior differs between neighbouring cells: 1 if it fills one."""
        root = np.sqrt(self.over_cells(self.p @ weights))
        return max(float((np.diff(root, axis=axis) ** 2).sum()) / 2 for axis in (0, 1))

    def relevant(self) -> Array:
        """Return which cells matter at some rung."""
        loud = self.log_p[1:] if len(self.log_p) > 1 else self.log_p
        # The first node stands for many cells, so it is measured by the mass of a typical one.
        best = np.maximum(loud.max(axis=0), self.log_p[0] - np.log(max(np.sum(self.node == 0), 1)))
        return (self.node >= 0) & (self.log_p > best - _DEPTH).any(axis=1)[self.node]

    def borders(self) -> Array:
        """Return, for each node, whether it lies next to a cell that is left out."""
        beside = binary_dilation(self.node < 0) & (self.node >= 0)
        return np.isin(np.arange(len(self.log_p)), self.node[beside])

    def pruned(self) -> "RedGrid":
        """Return the grid without the cells that do not matter."""
        node = _numbered(self.relevant(), self.node == 0)
        kept = np.r_[0, self.node[node > 0]]
        return RedGrid(self.red, self.level, node, self.log_p[kept], self.curve)


def _numbered(cells: Array, quiet: Array) -> Array:
    loud = cells & ~quiet
    return np.where(loud, np.cumsum(loud).reshape(loud.shape), quiet - 1).astype(np.int32)


def node_log_prior(node: Array, cell_log_prior: Array) -> Array:
    """Return the log of each node's prior probability."""
    quiet = np.logaddexp.reduce(cell_log_prior[node == 0], initial=-1e30)
    return np.r_[quiet, cell_log_prior[node > 0]]


@stored("noise_grid")
@dataclass(frozen=True, eq=False, repr=False)
class NoiseGrid(Record):
    """The posterior of the common amplitude and of all red noise, at the common slope `gamma`."""

    gamma: float
    ladder: Ladder
    pulsars: tuple[RedGrid, ...]

    @classmethod
    def fit(cls, data: FourierData, gamma: float) -> "NoiseGrid":
        """Find the grids that resolve the posterior of some data."""
        each = list(zip(data.pulsars, data.whitened, strict=True))
        ladder = _fine_enough(each, gamma, _ladder(each, gamma, data.common.amplitude))
        coarse = cls(gamma, ladder, tuple(_whole(*own, gamma, ladder.powers) for own in each))
        grids = zip(each, coarse.pulsars, strict=True)
        return cls(gamma, ladder, tuple(_refined(*own, grid, coarse) for own, grid in grids))

    def red_grid(self, pulsar: FourierPulsar, y: Array) -> RedGrid:
        """Return the posterior of other data of one pulsar, on this ladder but on its own cells."""
        return _refined(pulsar, y, _whole(pulsar, y, self.gamma, self.ladder.powers), self)

    @cached_property
    def curves(self) -> Array:
        """Each pulsar's log-likelihood on the rungs, averaged over its red noise."""
        return tamed(np.array([grid.curve for grid in self.pulsars]))

    @cached_property
    def total(self) -> Array:
        """The array's log-likelihood on the rungs."""
        return self.curves.sum(axis=0)

    @cached_property
    def weights(self) -> Array:
        """The posterior of the amplitude, gathered on the rungs."""
        below, share = self.ladder.between(100.0**self.ladder.points)
        p = self.ladder.posterior(self.total)
        shares = np.r_[p * (1 - share), p * share]
        return np.bincount(np.r_[below, below + 1], shares, self.ladder.rungs)

    @property
    def log_evidence(self) -> float:
        """The log-likelihood averaged over all priors, up to a constant of the data."""
        prior, points = self.ladder.prior, self.ladder.points
        log_p = self.ladder.log_likelihood(self.total) + prior.log_density(points)
        return float(np.logaddexp.reduce(log_p))

    def unresolved(self) -> Array:
        """Return which pulsars' posteriors are too narrow for the finest lattice."""
        at_limit = (grid if grid.level == _FINEST else None for grid in self.pulsars)
        return np.array([bool(g and g.roughness(self.weights) > 2 * _ROUGHEST) for g in at_limit])

    def mean_red(self, power: Array, width: int) -> Array:
        """Return each pulsar's mean red spectrum given one A²."""
        below, share = self.ladder.between(power)
        red = np.zeros((len(self.pulsars), width))
        for own, grid in zip(red, self.pulsars, strict=True):
            lower, upper = (grid.p.T @ grid.spectra)[below : below + 2]
            own[: lower.size] = lower + share * (upper - lower)
        return red

    def draw_red(self, powers: Array, rng: np.random.Generator, width: int) -> Array:
        """Return red spectra, at nodes drawn given each pulsar's A² of shape (n_pulsars, n)."""
        red = np.zeros((*powers.shape, width))
        rungs = self.draw_rungs(powers, rng)
        for own, grid, rung, u in zip(
            red, self.pulsars, rungs, rng.random(powers.shape), strict=True
        ):
            nodes = (grid.cumulative[rung] < u[:, None]).argmin(axis=1)
            own[:, : grid.spectra.shape[1]] = grid.spectra[nodes]
        return red

    def draw_rungs(self, powers: Array, rng: np.random.Generator) -> Array:
        """Return the rung below or above each A², the nearer one more often."""
        below, share = self.ladder.between(powers)
        return below + (rng.random(below.shape) < share)


def _whole(pulsar: FourierPulsar, y: Array, gamma: float, powers: Array) -> RedGrid:
    lattice = lattice_of(pulsar, gamma, 0)
    return RedGrid.of(lattice, 0, np.ones_like(lattice.quiet), y, powers)


def _ladder(each: Sequence[tuple[FourierPulsar, Array]], gamma: float, prior: Prior) -> Ladder:
    """Return a ladder over the amplitudes that the data allow.

    It need not be fine below those, nor where the process is too faint for every pulsar.
    """

    def brackets(low: float, high: float) -> Array:
        """Return the points on either side of the lowest allowed amplitude, and of the highest."""
        points = np.linspace(low, high, 12)
        total = np.sum([_whole(*own, gamma, 100.0**points).curve for own in each], axis=0)
        log_p = total + prior.log_density(points)
        allowed = np.flatnonzero(np.maximum(total - total.max(), log_p - log_p.max()) > -_REACH)
        peak = np.argmax(total)
        ends = [[allowed[0] - 1, peak + 1], [peak - 1, allowed[-1] + 1]]
        return points[np.clip(ends, 0, len(points) - 1)]

    lower, upper = brackets(prior.low, prior.high)
    loudest = max(lattice_of(pulsar, gamma, 0).loudest for pulsar, _ in each)
    bottom = max(brackets(*lower)[0, 0] - _FOOTROOM, -np.log10(loudest + 1e-100) / 2)
    return Ladder.spanning(prior, float(bottom), float(brackets(*upper)[1, 1] + _HEADROOM))


def _fine_enough(
    each: Sequence[tuple[FourierPulsar, Array]], gamma: float, ladder: Ladder
) -> Ladder:
    """Add rungs to a ladder until it gives the posterior of a much finer one.

    A long ladder needs them if its peak is narrow: where the process is loud, but the red noise of
    a few pulsars could nearly stand in for it.
    """
    if ladder.step <= FINE_STEP:
        return ladder
    dense = ladder.with_rungs(int(2 * ladder.rungs * ladder.step / FINE_STEP))
    curves = tamed(np.array([_whole(*pair, gamma, dense.powers).curve for pair in each]))
    wanted = dense.posterior(curves.sum(axis=0))
    while ladder.step > FINE_STEP:
        total = tamed(curves @ dense.interpolation(ladder.powers).T).sum(axis=0)
        if np.abs(ladder.posterior(total) - wanted).sum() / 2 < _MISPLACED:
            break
        ladder = ladder.with_rungs(ladder.rungs + 4)
    return ladder


def _refined(pulsar: FourierPulsar, y: Array, grid: RedGrid, coarse: NoiseGrid) -> RedGrid:
    """Halve a pulsar's cells, around those that matter, until its posterior is smooth on them."""
    while pulsar.red is not None and grid.level < _FINEST:
        if grid.level and grid.roughness(coarse.weights) <= _ROUGHEST:
            break
        cells = binary_dilation(grid.relevant(), np.ones((3, 3)))
        lattice = lattice_of(pulsar, coarse.gamma, grid.level + 1)
        for axis, size in enumerate(lattice.quiet.shape):
            cells = np.repeat(cells, size // cells.shape[axis], axis)
        grid = RedGrid.of(lattice, grid.level + 1, cells, y, coarse.ladder.powers)
    return grid.pruned()
