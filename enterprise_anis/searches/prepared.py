"""A search that is set up: statistics prepared for some data, and their values for any draws."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..core.checks import real_array
from ..core.errors import InputError, listing
from ..core.numerics import one_blas_thread
from ..core.records import Array
from ..core.seeds import Stream, generator
from ..fitting.fit import Basis
from ..pairs import Pairs
from ..pairs.draws import Injection
from ..sky.correlations import Pattern
from .batch import Batch, DataBatch
from .nulls import EnsembleNull, GaussianNull, Null, refit_null
from .statistics.base import Statistic
from .statistics.each_bin import EachBin, PreparedBins
from .statistics.sky_fit import SkyFit
from .subject import Subject

_FEW_DRAWS = 10  # whose values stand for a user's statistic in a checkpoint


@dataclass(frozen=True)
class Method:
    """Some statistics, and the options of the sky fits among them."""

    statistics: tuple[Statistic, ...]
    pair_covariance: bool = False
    extra: Sequence[Pattern] = ()

    @classmethod
    def of(
        cls,
        statistics: Sequence[Basis | Statistic],
        pair_covariance: bool = False,
        extra: Sequence[Pattern] = (),
    ) -> Method:
        """Hand the options to the statistics that take them; at least one must."""
        extra = (extra,) if isinstance(extra, str) or callable(extra) else tuple(extra)
        plain = [_as_statistic(statistic) for statistic in statistics]
        weighted = [statistic._weighted(bool(pair_covariance), extra) for statistic in plain]
        if (pair_covariance or extra) and not any(weighted):
            option = "pair_covariance" if pair_covariance else "extra"
            names = listing(statistic.name for statistic in plain)
            raise InputError(f"{option} is an option of fits in a basis, and not of: {names}")
        chosen = tuple(new or old for new, old in zip(weighted, plain, strict=True))
        return cls(chosen, bool(pair_covariance), extra)

    @property
    def takes_fit_options(self) -> list[bool]:
        """For each statistic, whether the pair covariance and the extra patterns reach it."""
        return [statistic._weighted(False, ()) is not None for statistic in self.statistics]

    def on(self, subject: Subject) -> Search:
        """Prepare the statistics for some data; of a chain, for its first noise draw."""
        if subject.bins is not None:
            for statistic in self.statistics:
                if not isinstance(statistic, EachBin):
                    raise InputError(
                        f"these are the pairs of frequency bins, and the {statistic.name} takes "
                        "one set of pairs; search one of them, or all with EachBin(basis)"
                    )
        data = DataBatch(subject if subject.chain is None else replace(subject, chain=None))
        with one_blas_thread():
            prepared = tuple(statistic._prepared(data) for statistic in self.statistics)
        return Search(self, data._subject, prepared)


def _as_statistic(statistic: Basis | Statistic) -> Statistic:
    if isinstance(statistic, Basis):
        return SkyFit(statistic)
    if not isinstance(statistic, Statistic):
        raise InputError(
            "a basis such as SqrtHarmonics(l_max=6), or a statistic such as PointSource(), is "
            f"needed, not {statistic!r}"
        )
    return statistic


@dataclass(frozen=True)
class Search:
    """Statistics that are prepared for one dataset.

    Their values stand side by side in one array, with a row for each dataset.
    """

    method: Method
    subject: Subject
    prepared: tuple[Any, ...]

    @cached_property
    def _of_data(self) -> list[Array]:
        with one_blas_thread():
            return self._each(DataBatch(self.subject))

    @property
    def observed(self) -> Array:
        """The data's values, shape (1, n_columns)."""
        return np.hstack(self._of_data)

    def values(self, batch: Batch) -> Array:
        """Return the values of some datasets, shape (n_datasets, n_columns)."""
        # A draw that left the data's grids has a posterior of its own, and so needs its own set-up.
        search = self if batch._subject is self.subject else self.method.on(batch._subject)
        return np.hstack(search._each(batch))

    def _each(self, batch: Batch) -> list[Array]:
        return [
            _checked(ready.values(batch), len(batch), statistic.name)
            for statistic, ready in zip(self.method.statistics, self.prepared, strict=True)
        ]

    def split(self, values: Array) -> list[Array]:
        """Return each statistic's columns."""
        widths = [observed.shape[1] for observed in self._of_data]
        if values.shape[-1] != sum(widths):
            raise InputError("a statistic must give as many numbers for a draw as for the data")
        return np.split(values, np.cumsum(widths)[:-1], axis=-1)

    def ranked(self, values: Array) -> list[Array]:
        """Return the columns that each statistic is ranked by."""
        each = zip(self.method.statistics, self.prepared, self.split(values), strict=True)
        return [columns[..., statistic._ranked_of(ready)] for statistic, ready, columns in each]

    @property
    def kept(self) -> list[Array]:
        """What each statistic's result needs of a noise draw, beyond its values."""
        each = zip(self.method.statistics, self.prepared, strict=True)
        return [statistic._kept(ready) for statistic, ready in each]

    @cached_property
    def identity(self) -> Any:
        """What decides the values, beside the data and the null, for a checkpoint."""
        each = enumerate(self.method.statistics)
        return [statistic._identity(partial(self._some_values, k)) for k, statistic in each]

    def _some_values(self, k: int) -> Array:
        """Return the values of statistic k for the data, and then for a few fixed null draws."""
        method = replace(self.method, statistics=(self.method.statistics[k],))
        alone = Search(method, self.subject, (self.prepared[k],))
        with one_blas_thread():
            draws = alone.draws().values(_FEW_DRAWS, generator(0, Stream.IDENTITY, 0))
        return np.r_[self._of_data[k][:, :1], draws[:, :1]]

    @property
    def shares_draws(self) -> bool:
        """Whether all statistics see the same draws. The Gaussian null draws bins on their own."""
        by_bin = any(isinstance(ready, PreparedBins) for ready in self.prepared)
        return not (self.subject.null == "gaussian" and by_bin)

    def draws(self, sky: Injection = None, amplitude2: float | None = None) -> SkyDraws:
        """Return the source of the values of a sky's draws. A² is that of the Gaussian null."""
        subject, method = self.subject, self.method
        if subject.null == "refit":
            return SkyDraws([(refit_null(subject, sky), self)])
        if subject.null == "ensemble":
            return SkyDraws([(EnsembleNull(subject, subject.pairs.ensemble_sampler(sky)), self)])
        runs: list[tuple[Null, Search]] = []
        for statistic, ready in zip(method.statistics, self.prepared, strict=True):
            estimators: list[Pairs] = [subject.pairs]
            if isinstance(ready, PreparedBins):
                estimators = [one.fit.pairs for one in ready.fits]
            null = GaussianNull.of(
                subject, estimators, sky, amplitude2, method.pair_covariance, method.extra
            )
            runs.append((null, Search(replace(method, statistics=(statistic,)), subject, (ready,))))
        return SkyDraws(runs)


def _checked(values: Any, n_datasets: int, name: str) -> Array:
    """Return a statistic's values as a matrix with a row for each dataset."""
    array = real_array(values, f"the values of {name}")
    if array.ndim not in (1, 2) or len(array) != n_datasets or not array.size:
        raise InputError(
            f"values of {name} must return a number or a row for each dataset of the batch, here "
            f"{n_datasets}, and not shape {array.shape}"
        )
    if not np.isfinite(array).all():
        raise InputError(
            f"the values of {name} are not all finite; if it uses X, mind that the Gaussian null "
            "draws none"
        )
    return array.reshape(n_datasets, -1)


@dataclass(frozen=True)
class SkyDraws:
    """Draws of a sky, and the values of some statistics for them."""

    #: Each null with the statistics that see its draws. Only the Gaussian null has several, which
    #: all start from the same random numbers.
    runs: Sequence[tuple[Null, Search]]

    @property
    def block(self) -> int:
        """How many draws share a random stream."""
        return self.runs[0][0].block

    def values(self, n: int, rng: np.random.Generator) -> Array:
        """Return the values of `n` draws from one generator, shape (n, n_columns)."""
        sizes = np.diff([*range(0, n, self.block), n]).tolist()
        generators = [rng, *(copy.deepcopy(rng) for _ in self.runs[1:])]
        columns = [
            np.concatenate([_block(null, search, size, generator) for size in sizes])
            for (null, search), generator in zip(self.runs, generators, strict=True)
        ]
        return np.hstack(columns)


def _block(null: Null, search: Search, n: int, rng: np.random.Generator) -> Array:
    rows, batches = zip(*null.draw(n, rng), strict=True)
    values = np.concatenate([search.values(batch) for batch in batches])
    return values[np.argsort(np.concatenate(rows))]
