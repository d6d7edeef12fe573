"""The pairs of one dataset at many draws of its noise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from ..core.records import Array

#: Always `Pairs`, whose module needs this one.
P = TypeVar("P")


@dataclass(frozen=True, eq=False, repr=False)
class ChainPairs(Sequence[P], Generic[P]):
    """The `Pairs` of a chain's draws. Each is computed when it is read, so none takes memory."""

    _pairs_at: Callable[[Array], P]
    #: The names of the chain's columns; or ``"rho"`` and ``"sigma"``, where only those are known.
    columns: tuple[str, ...]
    #: Their values in each draw.
    samples: Array

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, item: Any) -> Any:
        if isinstance(item, slice):
            return replace(self, samples=self.samples[item])
        return self._pairs_at(self.samples[item])

    def mapped(self, change: Callable[[P], P]) -> ChainPairs[P]:
        """Return the same draws, each passed through a function."""
        return replace(self, _pairs_at=lambda row: change(self._pairs_at(row)))

    def __repr__(self) -> str:
        return f"Pairs at {len(self)} draws from a chain"
