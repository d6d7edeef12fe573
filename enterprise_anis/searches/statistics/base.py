"""`Statistic`: the one thing in which searches differ."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.records import Array, Inspectable, Record
from ...fitting.fit import Basis
from ...pairs import Pairs
from ...sky.correlations import Pattern
from ..batch import Batch, DataBatch
from ..outcome import Outcome
from ..results.base import Result, checked_details
from ..subject import Subject

_NOISE_TAKEN_AS_KNOWN = (
    "the noise is taken as known; if it was fitted to these data, the p-value can be far too "
    "small or too large, which the refit null mends"
)


@dataclass(frozen=True)
class Ranked:
    """A statistic's values for the data and for their null draws, to make a result from."""

    subject: Subject
    #: Shape (1, n_columns), or a row for each noise draw of a chain.
    observed: Array
    #: Shape (n_null, n_columns).
    draws: Array
    #: Over a chain, what `Statistic._kept` gave for each noise draw.
    kept: Array | None
    level: float
    seed: int
    notes: tuple[str, ...]

    def typical(self, column: int) -> Pairs:
        """Return the data's pairs; of a chain, those of the draw with a column's median."""
        if self.subject.chain is None:
            return self.subject.pairs
        return self.subject.chain[
            int(np.argsort(self.observed[:, column], kind="stable")[len(self.observed) // 2])
        ]


class Statistic(Inspectable):
    """A number by which a search ranks the data among null draws; larger is more anisotropic.

    Subclass it and write `values`. The data and the draws go through that one method, so the
    p-value holds for whatever it computes. A result keeps the numbers and not the class, so it
    opens anywhere.
    """

    #: The columns of `values` that are ranked. Several are ranked by the most extreme of them.
    _ranked = slice(0, 1)
    #: Whether a result states thresholds, which need many draws beyond them.
    _has_thresholds = False

    @property
    def name(self) -> str:
        """What results call the statistic; by default the name of its class."""
        return type(self).__name__

    def prepare(self, data: Batch) -> Any:
        """Do the set-up for some data, and return the object whose ``values`` is then called.

        By default that is the statistic itself; with an executor it is pickled. What the set-up
        learns from the data's residuals must serve every draw as well as it serves the data.

        Parameters
        ----------
        data
            The data, as a batch of one.

        Returns
        -------
        object
            Anything with a method ``values(batch)``, and perhaps ``describe(data)``.
        """
        return self

    def values(self, batch: Batch) -> Array:
        """Return the statistic of some datasets, which may be the data or null draws.

        Parameters
        ----------
        batch
            The datasets, with their ``rho``, ``sigma``, ``pairs`` and ``products``.

        Returns
        -------
        ndarray
            Shape (n_datasets,); or (n_datasets, n_columns), of which the first column is ranked.
        """
        raise InputError(f"{self.name} needs a method values(batch)")

    def describe(self, data: Batch) -> Mapping[str, Any]:
        """Return what else to keep of the data: numbers, text, tables and HEALPix maps by name.

        It is called once, on the prepared object if that has it, and never for null draws.

        Parameters
        ----------
        data
            The data, as a batch of one.

        Returns
        -------
        dict
            It becomes the result's ``details``.
        """
        return {}

    # The rest serves the package's own statistics.

    @property
    def _quantity(self) -> str:
        """What is ranked, in words."""
        return self.name

    def _prepared(self, data: Batch) -> Any:
        """Prepare a copy, so that the set-up for one dataset never changes that for another."""
        prepared = copy.copy(self).prepare(data)
        if not hasattr(prepared, "values"):
            raise InputError(
                f"prepare of {self.name} must return the object whose values(batch) is called, "
                f"such as self, and not {prepared!r}"
            )
        return prepared

    def _ranked_of(self, prepared: Any) -> slice:
        """Return the columns that are ranked, where that depends on the set-up."""
        return self._ranked

    def _weighted(self, pair_covariance: bool, extra: Sequence[Pattern]) -> Statistic | None:
        """Return the statistic with these options of a fit, or None if it takes none."""
        return None

    def _caveats(self, subject: Subject) -> tuple[str, ...]:
        """Return what a result must say of this statistic under a subject's null."""
        return (_NOISE_TAKEN_AS_KNOWN,) if subject.null == "ensemble" else ()

    def _identity(self, some_values: Callable[[], Array]) -> Any:
        """Return what tells this statistic from another, for a checkpoint.

        Its code can depend on anything, so its values for the data and for a few null draws stand
        for it, to as many digits as all processors agree on.
        """
        sizes = np.abs(some_values()[:, 0])
        digits = [f"{value:.3g}" for value in (sizes[0], sizes.mean(), sizes.max())]
        return self.name, _plain(vars(self)), _plain(type(self).values), digits

    def _kept(self, prepared: Any) -> Array:
        """Return the numbers that a result needs of each noise draw, beyond its values."""
        return np.empty(0)

    def _result(self, prepared: Any, ranked: Ranked) -> Result:
        """Return the result of a search; over a chain `prepared` is for its first draw."""
        subject = ranked.subject
        if subject.chain is not None:
            subject = Subject(ranked.typical(0), subject.null)
            prepared = self._prepared(DataBatch(subject))
        number = subject.pairs.frequency_bin
        outcome = Outcome(
            name=self.name,
            quantity=self._quantity,
            observed=ranked.observed[:, :1],
            draws=ranked.draws[:, :1],
            null=subject.null,
            level=ranked.level,
            seed=ranked.seed,
            frequency_bins=None if number is None else (number,),
            gamma=ranked.subject.gamma,
            spectrum=subject.spectrum,
        )
        details = getattr(prepared, "describe", self.describe)(DataBatch(subject))
        details = checked_details(details, self.name) | {
            "values": ranked.observed,
            "null_values": ranked.draws,
            "positions": subject.pairs.positions,
        }
        return Result(outcome=outcome, details=details, notes=ranked.notes)


def _plain(value: Any) -> Any:
    """Return the numbers and text in some attributes or code, and None for all else."""
    if isinstance(value, FunctionType):
        return _plain(value.__code__)
    if isinstance(value, CodeType):
        return value.co_names, _plain(value.co_consts)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray) and value.size < 100:  # each number may have its own unit
        return _plain(value.tolist())
    comparable = bool | int | float | str | np.ndarray | np.floating | np.integer | Record | Basis
    return value if isinstance(value, comparable) else None
