"""Any search as the one number that it ranks skies by, for injections and forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.records import Array
from ..fitting.fit import Basis
from ..fitting.snr import ANISOTROPIC
from ..pairs.draws import Injection
from ..sky.correlations import Pattern
from .run import Draws, Fitted
from .source_draws import PointSource, SourceDraws, over_bins, statistics_of
from .subject import Subject


@dataclass(frozen=True)
class Ranking:
    """A search in a basis, or for a source; the fields are as for `search`."""

    search: Basis | PointSource
    pair_covariance: bool = False
    extra: Sequence[Pattern] = ()

    @property
    def statistic(self) -> str:
        """What the number is."""
        return "log Bayes factor" if isinstance(self.search, PointSource) else "anisotropic S/N"

    def prepare(self, subject: Subject) -> "Ranked":
        """Search some data."""
        if not isinstance(self.search, PointSource):
            return Ranked(Fitted.of(subject, self.search, self.pair_covariance, self.extra))
        if self.pair_covariance or self.extra or subject.null == "gaussian":
            raise InputError(
                "a source search takes no pair covariance, extra terms or Gaussian null"
            )
        return Ranked(SourceDraws(subject, self.search))


@dataclass(frozen=True)
class Ranked:
    """A search of some data."""

    done: Fitted | SourceDraws

    @property
    def observed(self) -> float:
        """The data's number."""
        if isinstance(self.done, Fitted):
            return self.done.fit.snr.anisotropic
        return float(_number(self.done, statistics_of(self.done.scans.observed)))

    @property
    def identity(self) -> Any:
        """What decides the draws, for a checkpoint."""
        return self.done.identity()

    def draws(self, sky: Injection = None, amplitude2: float | None = None) -> Draws:
        """Return the source of the numbers of a sky's draws."""
        if isinstance(self.done, Fitted):
            return _Numbers(self.done.draws(sky, amplitude2))
        return _Numbers(replace(self.done, sky=sky))


@dataclass(frozen=True)
class _Numbers:
    draws: Draws

    @property
    def block(self) -> int:
        return self.draws.block

    def statistics(self, n: int, rng: np.random.Generator) -> Array:
        return _number(self.draws, self.draws.statistics(n, rng))


def _number(draws: Draws, statistics: Array) -> Array:
    if isinstance(draws, SourceDraws):
        return over_bins(statistics)[..., int(not draws.source.own_power)]
    return statistics[:, 0, ANISOTROPIC]
