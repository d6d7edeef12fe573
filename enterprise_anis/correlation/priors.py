"""The prior variances φ of all pulsars' processes (`eq-power-law`, or any of enterprise's).

Power laws, the usual case, are evaluated for the whole array at once, which is far quicker than
asking enterprise for each.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..core.errors import InputError
from ..core.records import Array
from ..fourier.parameters import Values
from ..pairs.spectra import YEAR, power_law
from .internals import Process
from .reduction import IMPROPER

#: A variance above this is an overflow, and no longer enterprise's stand-in for an unbounded one.
_INFINITE = 1e200


class StaleBlockError(Exception):
    """The set of a block's unbounded columns has changed, so its pulsar must be reduced again.

    The error's argument is that pulsar's name.
    """


@dataclass(frozen=True)
class Block:
    """One process of one pulsar, and where its coefficients lie among that pulsar's columns."""

    pulsar: str
    process: Process
    #: The index, among the pulsar's live columns, of each column of the process.
    columns: Array
    #: For a power law: the names or values of log10_A and γ.
    arguments: tuple[str | float, str | float] | None = None
    #: For a power law: each column's variance in s² at A = 1 and γ = 0, and its ln(f · 1 yr).
    flat: Array = field(default_factory=lambda: np.empty(0))
    log_frequency: Array = field(default_factory=lambda: np.empty(0))
    #: Where among the columns the prior is improper. The reduction marginalises those exactly,
    #: so their variance counts as zero here.
    unbounded: tuple[int, ...] = ()

    @classmethod
    def build(cls, pulsar: str, process: Process, columns: Array, values: Values) -> Block:
        """Return a process's block, as a power law only if that reproduces enterprise's prior."""
        plain = cls(pulsar, process, columns)
        expected = plain._from_enterprise(values)
        if not process.is_power_law:
            return replace(plain, unbounded=unbounded_in(expected))
        amplitude, slope = process.argument("log10_A"), process.argument("gamma")
        labels = process.labels
        if amplitude is None or slope is None:
            return plain
        if labels.shape != columns.shape or labels.size % 2 or labels.min() <= 0:
            return plain
        flat = np.repeat(power_law(labels[::2], 0.0), 2)
        block = cls(pulsar, process, columns, (amplitude, slope), flat, np.log(labels * YEAR))
        if expected.ndim != 1 or not expected.all():
            return plain
        return block if np.allclose(block.variance(values), expected, rtol=1e-10, atol=0) else plain

    def variance(self, values: Values) -> Array:
        """Return the prior variances, or the prior covariance, of the block's columns."""
        if self.arguments is not None:
            return _power_laws(self.flat, self.log_frequency, *lookup(self.arguments, values))
        variance = self._from_enterprise(values)
        if not self._is_power_law and unbounded_in(variance) != self.unbounded:
            raise StaleBlockError(self.pulsar)
        if self.unbounded:
            variance[list(self.unbounded)] = variance[..., list(self.unbounded)] = 0
        return variance

    @cached_property
    def _is_power_law(self) -> bool:
        return self.process.is_power_law

    def _from_enterprise(self, values: Values) -> Array:
        try:
            return self.process.variance(values)
        except OverflowError:
            raise self.refusal() from None

    def refusal(self) -> InputError:
        """Return the error to raise if the parameters give a negative or infinite variance."""
        return InputError(
            f"the parameters give {self.process.name!r} of {self.pulsar} a negative or "
            f"infinite variance; check {', '.join(self.process.parameters)}"
        )


def unbounded_in(variance: Array) -> tuple[int, ...]:
    """Return the places where variances, or a covariance, stand for an improper prior."""
    diagonal = variance.diagonal() if variance.ndim > 1 else variance
    return tuple(np.flatnonzero((diagonal >= IMPROPER) & (diagonal < _INFINITE)).tolist())


def total_variance(blocks: Iterable[Block], size: int, values: Values) -> Array:
    """Return the summed prior of some blocks, on a pulsar's `size` columns, in s².

    Its shape is (size,), or (size, size) if any of the blocks has a dense prior.
    """
    phi: Array = np.zeros(size)
    for block in blocks:
        variance = block.variance(values)
        diagonal = variance.diagonal() if variance.ndim > 1 else variance
        if not np.all(diagonal < _INFINITE):
            raise block.refusal()
        if variance.ndim == phi.ndim == 1:
            np.add.at(phi, block.columns, diagonal)
        else:
            phi, variance = (np.diag(part) if part.ndim == 1 else part for part in (phi, variance))
            np.add.at(phi, np.ix_(block.columns, block.columns), variance)
    return phi


def lookup(arguments: Sequence[str | float], values: Values) -> list[float]:
    """Return the value of each argument that is a name, and the others as they are."""
    return [values[item] if isinstance(item, str) else item for item in arguments]


def _power_laws(flat: Array, log_frequency: Array, *arguments: Array | float) -> Array:
    """Return flat × A² (f · 1 yr)^−γ, where `arguments` are log10 A and γ."""
    log10_A, gamma = arguments
    with np.errstate(over="ignore"):
        return flat * np.exp(2 * np.log(10) * log10_A - gamma * log_frequency)


class PriorTable:
    """Evaluates the priors of all pulsars' blocks in one pass.

    The variances of all blocks are laid end to end in one vector, whose elements are called
    entries. Blocks of one pulsar may share columns, so its prior is the sum of the entries on each
    column.

    Parameters
    ----------
    blocks
        Each pulsar's blocks, the common process first.
    """

    def __init__(self, blocks: Sequence[Sequence[Block]]) -> None:
        # All blocks, the pulsar that each belongs to, and where each one's entries begin.
        self._blocks = [block for of_pulsar in blocks for block in of_pulsar]
        self._owner = [a for a, of_pulsar in enumerate(blocks) for _ in of_pulsar]
        self._edges = np.cumsum([0, *(block.columns.size for block in self._blocks)])

        # With all pulsars' columns end to end: where each pulsar's begin, and each entry's column.
        widths = [1 + max(block.columns.max() for block in of_pulsar) for of_pulsar in blocks]
        self._starts = np.cumsum([0, *widths]).tolist()
        places = zip(self._owner, self._blocks, strict=True)
        self._column = np.concatenate([self._starts[a] + block.columns for a, block in places])

        # The entries of the common process, shape (n_pulsars, 2 n_frequencies).
        firsts = self._edges[np.cumsum([0, *map(len, blocks)])[:-1]]
        self._common = firsts[:, None] + np.arange(blocks[0][0].columns.size)

        # What the power laws need for each entry. Other blocks get zeros, and are filled in later.
        self._arguments = [x for block in self._blocks for x in block.arguments or (0.0, 0.0)]
        self._block_of = np.repeat(np.arange(len(self._blocks)), np.diff(self._edges))
        self._flat, self._log_frequency = np.zeros((2, self._edges[-1]))
        self._others = []
        for i, block in enumerate(self._blocks):
            span = slice(self._edges[i], self._edges[i + 1])
            if block.arguments is None:
                self._others.append((self._owner[i], block, span))
            else:
                self._flat[span], self._log_frequency[span] = block.flat, block.log_frequency

    def evaluate(self, values: Values) -> tuple[list[Array], Array]:
        """Return the priors at some parameter values, in s².

        Returns
        -------
        phis : list of numpy.ndarray
            For each pulsar, the variances of its columns, or their covariance if any block has one.
        common : numpy.ndarray
            The common process's part of them, shape (n_pulsars, 2 n_frequencies).
        """
        arguments = np.array(lookup(self._arguments, values)).reshape(-1, 2)
        entries = _power_laws(self._flat, self._log_frequency, *arguments[self._block_of].T)
        dense = []
        for a, block, span in self._others:
            variance = block.variance(values)
            entries[span] = variance if variance.ndim == 1 else variance.diagonal()
            if variance.ndim == 2:
                dense.append((a, block.columns, variance - np.diag(variance.diagonal())))
        valid = (entries >= 0) & (entries < _INFINITE)
        if not valid.all():
            raise self._blocks[self._block_of[np.argmin(valid)]].refusal()
        total = np.bincount(self._column, entries)
        phis = [total[start:stop] for start, stop in pairwise(self._starts)]
        for a, columns, off_diagonal in dense:
            phis[a] = np.diag(phis[a]) if phis[a].ndim == 1 else phis[a]
            np.add.at(phis[a], np.ix_(columns, columns), off_diagonal)
        return phis, entries[self._common]
