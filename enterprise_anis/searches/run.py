"""Long runs of null draws: in blocks for one dataset, or a few for each of many datasets."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..core.checks import require_memory, whole_number
from ..core.records import Array
from ..core.seeds import Stream, generator
from ..running import Released, Runner
from .prepared import Method, Search
from .subject import Subject


class Draws(Protocol):
    """A source of simulated data, and of the numbers that a search makes of them."""

    @property
    def block(self) -> int:
        """How many draws share a random stream."""

    def values(self, n: int, rng: np.random.Generator) -> Array:
        """Return the numbers of `n` draws, along the first axis."""


@dataclass(frozen=True)
class Trials:
    """Blocks of draws, each with its own random stream."""

    draws: Draws
    seed: int
    stream: tuple[int, ...] = ()

    def __call__(self, block: int) -> Array:
        return self.draws.values(self.draws.block, generator(self.seed, *self.stream, block))

    def run(
        self, n: int, runner: Runner, label: str, inputs: Any, released: Released | None = None
    ) -> Array:
        """Return the numbers of `n` draws, along the first axis."""
        numbers = range(math.ceil(n / self.draws.block))
        inputs = inputs, self.seed, self.stream
        blocks = runner.map(self, numbers, label=label, inputs=inputs, released=released)
        return blocks.reshape(-1, *blocks.shape[2:])[:n]


@dataclass(frozen=True)
class OneOfMany:
    """The search of one of many datasets, with a few null draws from its own noise model."""

    method: Method
    n_null: int
    seed: int

    def __call__(self, number: int, subject: Subject) -> Array:
        """Return a record of the ``observed`` values, those of the ``draws``, and the ``kept``."""
        search = self.method.on(subject)
        parts = {
            "observed": search.observed[0],
            "draws": self.draws(search, number),
            "kept": np.concatenate(search.kept),
        }
        return as_record(parts)

    def draws(self, search: Search, number: int, amplitude2: float | None = None) -> Array:
        """Return the values of the null draws of dataset `number`."""
        rng = generator(self.seed, Stream.OWN_NULLS, number)
        return search.draws(None, amplitude2).values(self.n_null, rng)


def as_record(parts: Mapping[str, Any]) -> Array:
    """Return named arrays as one structured value, which a long run can stack and keep."""
    layout = [(name, float, np.shape(values)) for name, values in parts.items()]
    return np.array(tuple(parts.values()), layout)


def checked_draws(n: int, name: str, seed: int, width: int = 1) -> int:
    """Return a number of draws whose `width` numbers each fit in memory, and check the seed."""
    whole_number(seed, "seed")
    n = whole_number(n, name, 1, "draws")
    require_memory(2 * n * width, f"keeping {n:,} draws")
    return n
