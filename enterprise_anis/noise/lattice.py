"""A lattice of equal cells over the prior of one pulsar's red noise.

Rows are values of the red γ, and columns values of its log10 A. The likelihood is computed at
*nodes*: the middle of each cell, except that all cells in which the red noise is negligible share
the node "no red noise". This module decomposes the matrices of eq-node-likelihood (docs/method.md)
at those nodes; `nodes` has the formula and its symbols.

The decompositions are most of the work of a noise posterior, and do not depend on the
residuals. So a lattice makes each when it is first needed, and keeps it for other datasets.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..core.records import Array
from ..fourier.priors import PowerLaw, Prior
from ..fourier.pulsar import FourierPulsar
from ..running.memo import once_per_process
from .nodes import Nodes

#: A cell's largest size at level 0, in γ and in log10 A. Each further level halves it.
_SLOPE_STEP, _AMPLITUDE_STEP = 1.0, 0.5
#: A narrow prior still gets this many cells at level 0.
_FEWEST_CELLS = 4
#: Red noise with tr(φ_red TNT) below this changes ln L by about 0.01, and counts as none.
_NEGLIGIBLE = 0.02


class Lattice:
    """One pulsar's lattice.

    Parameters
    ----------
    pulsar
        The pulsar. If its model has no red noise, the lattice has one cell.
    gamma
        The slope of the common process.
    level
        How many times the cells are halved.
    """

    def __init__(self, pulsar: FourierPulsar, gamma: float, level: int) -> None:
        self.red, self.level, self._R = pulsar.red, level, pulsar.R
        common = np.repeat(pulsar.common.variance(0.0, gamma), 2)
        # G = R_F φ̂^½, shape (rank, n_modes). The common process has the first Fourier columns.
        self._G = pulsar.R[:, : common.size] * np.sqrt(common)
        #: The log of each cell's prior mass, shape (n_rows, n_columns).
        self.log_prior = np.zeros((1, 1))
        #: Which cells have negligible red noise, in the same shape.
        self.quiet = np.ones((1, 1), bool)
        if self.red is not None:
            slopes, amplitudes = cell_middles(self.red, level)
            # The red A² of each column, and the variances in s² that each row has at A = 1.
            self._red_powers = 100.0**amplitudes
            self._red_shapes = np.repeat(self.red.variance(0.0, slopes), 2, axis=1)
            traces = self._red_shapes @ (self._R[:, self.red.columns] ** 2).sum(axis=0)
            self.log_prior = log_prior(self.red, level)
            self.quiet = np.outer(traces, self._red_powers) < _NEGLIGIBLE
        # "No red noise" is a row of one cell, with C = 1.
        self._no_red_noise = _Row(np.eye(len(self._G)), np.ones((1, len(self._G))), self._G)
        self._rows: dict[int, _Row] = {}

    @cached_property
    def loudest(self) -> float:
        """The highest λ without red noise. A common A² well below 1/λ is lost in white noise."""
        return float(self._no_red_noise.modes(np.array([0]))[0].max())

    def nodes(self, cells: Array) -> Nodes:
        """Return the decompositions at some cells.

        Parameters
        ----------
        cells
            A mask of the shape of the lattice.

        Returns
        -------
        Nodes
            "No red noise", and then row by row the cells of the mask that are not quiet.
        """
        return self._all_nodes if cells.all() else self._nodes(cells)

    @cached_property
    def _all_nodes(self) -> Nodes:
        """The nodes of the whole lattice, which every fit asks of level 0 several times."""
        return self._nodes(np.ones_like(self.quiet))

    def _nodes(self, cells: Array) -> Nodes:
        wanted, chosen = cells & ~self.quiet, [(self._no_red_noise, np.array([0]))]
        for number in np.flatnonzero(wanted.any(axis=1)).tolist():
            chosen.append((self._row(number), np.flatnonzero(wanted[number])))
        values, vectors = zip(*(row.modes(columns) for row, columns in chosen), strict=True)
        return Nodes(
            axes=np.array([row.U for row, _ in chosen]),
            common=np.array([row.UG for row, _ in chosen]),
            precisions=[row.precisions[columns] for row, columns in chosen],
            values=np.concatenate(values),
            vectors=np.concatenate(vectors),
        )

    def _row(self, number: int) -> _Row:
        """Return a row. If R φ_red^½ = Uᵀ s W at a red A of 1, then C = Uᵀ (1 + s² A_red²) U."""
        assert self.red is not None
        if number not in self._rows:
            root = self._R[:, self.red.columns] * np.sqrt(self._red_shapes[number])
            left, s, _ = np.linalg.svd(root)
            squares = np.pad(s**2, (0, len(left) - s.size))
            self._rows[number] = _Row(
                left.T, 1 / (1 + np.outer(self._red_powers, squares)), self._G
            )
        return self._rows[number]


class _Row:
    """The cells of one red slope, which have C⁻¹ = Uᵀ diag(precisions) U.

    U has shape (rank, rank), `precisions` (n_columns, rank), and G (rank, n_modes).
    """

    def __init__(self, U: Array, precisions: Array, G: Array) -> None:
        self.U, self.precisions, self.UG = U, precisions, U @ G
        n_columns, n_modes = len(precisions), G.shape[1]
        self._values = np.empty((n_columns, n_modes))
        self._vectors = np.empty((n_columns, n_modes, n_modes))
        # A cell is marked only once it is filled in. Two threads may both fill it, equally.
        self._done = np.zeros(n_columns, bool)

    def modes(self, columns: Array) -> tuple[Array, Array]:
        """Return λ and Vᵀ of Gᵀ C⁻¹ G in some columns, decomposing those that are new."""
        new = columns[~self._done[columns]]
        if new.size:
            whitened = self.UG * np.sqrt(self.precisions[new])[..., None]
            values, vectors = np.linalg.eigh(whitened.swapaxes(1, 2) @ whitened)
            self._values[new], self._vectors[new] = values.clip(min=0), vectors.swapaxes(1, 2)
            self._done[new] = True
        return self._values[columns], self._vectors[columns]


class Lattices:
    """One pulsar's lattices at one common slope; ``lattices[level]`` is made when first used."""

    def __init__(self, pulsar: FourierPulsar, gamma: float) -> None:
        self._pulsar, self._gamma = pulsar, gamma
        self._levels: dict[int, Lattice] = {}

    def __getitem__(self, level: int) -> Lattice:
        if level not in self._levels:
            self._levels[level] = Lattice(self._pulsar, self._gamma, level)
        return self._levels[level]


def array_lattices(pulsars: Sequence[FourierPulsar], gamma: float) -> list[Lattices]:
    """Return the lattices of an array, taking over those that the previous array had too.

    Realisations of a forecast, and the array without each pulsar in turn, then cost a fraction of
    the first fit. A pulsar is known by a fingerprint of its R and its priors. Only the lattices of
    the latest array and slope stay in memory, and no result depends on them.

    Parameters
    ----------
    pulsars
        The array.
    gamma
        The slope of the common process.

    Returns
    -------
    list of Lattices
        One for each pulsar.
    """
    previous: dict[str, Lattices] = once_per_process("lattices", repr(float(gamma)), dict)
    lattices = [previous.get(pulsar.key) or Lattices(pulsar, gamma) for pulsar in pulsars]
    previous.clear()
    previous.update(zip((pulsar.key for pulsar in pulsars), lattices, strict=True))
    return lattices


def cell_middles(red: PowerLaw, level: int) -> tuple[Array, Array]:
    """Return where the cells of a lattice lie.

    Parameters
    ----------
    red, level
        The red noise, and how many times its cells are halved.

    Returns
    -------
    slopes, amplitudes : ndarray
        The γ of each row, and the log10 A of each column. A fixed parameter has one value.
    """

    def middles(prior: Prior, step: float) -> Array:
        coarsest = max(math.ceil((prior.high - prior.low) / step), _FEWEST_CELLS)
        return prior.middles(1 if prior.fixed else coarsest * 2**level)

    return middles(red.slope, _SLOPE_STEP), middles(red.amplitude, _AMPLITUDE_STEP)


def log_prior(red: PowerLaw, level: int) -> Array:
    """Return the log of each cell's prior mass, shape (n_rows, n_columns); see `cell_middles`."""
    slopes, amplitudes = cell_middles(red, level)
    table = red.slope.log_density(slopes)[:, None] + red.amplitude.log_density(amplitudes)
    return table - np.logaddexp.reduce(table, axis=None)
