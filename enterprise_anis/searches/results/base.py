"""`Result`: what every search returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...core.display import Described, Description
from ...core.errors import InputError
from ...core.records import Record
from ...sky.geometry import nside_of
from ...storage import Saveable, Table, stored
from ..outcome import Outcome, p_text, spectral_facts, verdict
from ..subject import NULL_NAMES

#: The metadata of a field that a result works out from its others, and that no file holds.
DERIVED = {"stored": False}
#: The details that a result has beyond those from ``describe``.
ADDED_DETAILS = "values", "null_values", "positions"


@stored("result")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Described, Saveable, Record):
    """Where the data stand among null draws. A user's own `Statistic` gets this class itself."""

    #: The record that the p-value and the verdict come from.
    outcome: Outcome
    #: What a user's statistic adds: all that its ``describe`` gave; all columns of its ``values``
    #: for the data and as ``null_values`` for the draws; and the pulsars' ``positions``.
    details: Mapping[str, Any]
    #: Assumptions and warnings.
    notes: tuple[str, ...]

    @property
    def p_value(self) -> float:
        """How often a null draw is as extreme as the data, in any place or bin that is searched.

        Over a chain it is averaged over the noise draws.
        """
        return self.outcome.p_value

    @property
    def verdict(self) -> str:
        """The outcome in a sentence."""
        return verdict([self.outcome])

    @property
    def n_null(self) -> int:
        """The number of null draws."""
        return self.outcome.n_null

    @property
    def frequency_bins(self) -> tuple[int, ...] | None:
        """The bins that were searched, counted from 0 among all; None for a broadband search."""
        return self.outcome.frequency_bins

    # These are no plain properties, so that a subclass can have them as fields.

    @cached_property
    def null(self) -> str:
        """The name of the null."""
        return self.outcome.null

    @cached_property
    def level(self) -> float:
        """The p-value at or below which isotropy is rejected."""
        return self.outcome.level

    @cached_property
    def seed(self) -> int:
        """The seed of the null draws."""
        return self.outcome.seed

    @cached_property
    def spectrum(self) -> str:
        """The null's common spectrum: ``"any"``, or the noise ``"model"``'s."""
        return self.outcome.spectrum

    @cached_property
    def gamma(self) -> float | None:
        """The template's slope; None in single bins, or if it is no one known power law."""
        return self.outcome.gamma

    def summary(self) -> dict[str, Any]:
        """Return the main figures as plain values."""
        details = {
            name: value.rows() if isinstance(value, Table) else value
            for name, value in self._described.items()
        }
        value = float(np.median(self.outcome.observed))
        return self._core() | {"statistic": value, "details": details}

    @property
    def _described(self) -> dict[str, Any]:
        return {name: value for name, value in self.details.items() if name not in ADDED_DETAILS}

    def _core(self) -> dict[str, Any]:
        """Return the keys of a summary that every result has."""
        keys = "verdict", "p_value", "null", "n_null", "level", "seed", "frequency_bins"
        spectral = {"spectrum": self.spectrum, "template_gamma": self.gamma}
        return {"name": self.outcome.name, **{key: getattr(self, key) for key in keys}, **spectral}

    def _null_facts(self) -> dict[str, str]:
        """Return the null and what is assumed of the spectrum, as labelled text."""
        spectral = spectral_facts(self.spectrum, self.gamma, self.frequency_bins is not None)
        return {"null": f"{self.null}, {self.n_null} draws, seed {self.seed}", **spectral}

    def _tests(self) -> list[dict[str, str]]:
        """Return the result's rows in a table of all tests of some data."""
        return [self._test(f"{np.median(self.outcome.observed):.4g}")]

    def _test(self, statistic: str) -> dict[str, str]:
        return {
            "test": self.outcome.name,
            "p": p_text(self.p_value, self.n_null),
            "statistic": statistic,
            "null, draws": f"{NULL_NAMES.get(self.null, self.null)}, {self.n_null}",
        }

    def describe(self) -> Description:
        """Return the verdict, the data's value, and the details that can be printed."""
        outcome, tables = self.outcome, []
        facts = {outcome.name: f"{np.median(outcome.observed):.4g}", **self._null_facts()}
        if len(outcome.observed) > 1:
            facts["noise"] = f"{len(outcome.observed)} draws; the median is shown"
        if self.frequency_bins is not None:
            facts["frequency bin"] = str(self.frequency_bins[0])
        for name, value in self._described.items():
            if isinstance(value, Table):
                tables.append(value)
            elif is_map(value):
                facts[name] = f"a map of {value.size} pixels"
            else:
                facts[name] = _in_brief(value)
        return Description(self.verdict, facts, tuple(tables), self.notes)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BuiltinResult(Result):
    """The result of one of the package's own statistics, whose outcome follows from its fields."""

    outcome: Outcome = field(init=False, metadata=DERIVED)
    details: Mapping[str, Any] = field(init=False, metadata=DERIVED)

    def __post_init__(self) -> None:
        vars(self).update(outcome=self._outcome(), details={})
        super().__post_init__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "outcome" not in state:  # a pickle of release 0.3
            self.__post_init__()

    def _outcome(self) -> Outcome:
        raise NotImplementedError


def is_map(value: Any) -> bool:
    """Tell a HEALPix map from other details. Twelve numbers are too easily something else."""
    is_real = isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind == "f"
    return is_real and (nside_of(value.size) or 0) > 1


def _in_brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return " ".join(np.array2string(value, precision=4, threshold=8).split())
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def checked_details(details: Any, name: str) -> dict[str, Any]:
    """Return what a statistic's ``describe`` gave, if a file can hold it."""
    if not isinstance(details or {}, Mapping):
        raise InputError(f"describe of {name} must return a dictionary, not {details!r}")
    checked = {}
    for key, value in (details or {}).items():
        if key in ADDED_DETAILS:
            raise InputError(f"describe of {name} cannot use the name {key!r}, which is taken")
        if not isinstance(value, Table | str | None):
            value = np.array(value)[()]  # a copy, or a plain number
            if np.asarray(value).dtype.kind not in "biufU":
                raise InputError(
                    f"describe of {name} may give real numbers, arrays, text and Tables; {key!r} "
                    "is none of these"
                )
        checked[str(key)] = value
    return checked
