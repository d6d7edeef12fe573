"""Matching the user's values to a model's parameters. Nothing is ever drawn to fill a gap."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.checks import finite_array
from ..core.errors import InputError, listing, warn
from ..core.records import FrozenDict, freeze

Values = Mapping[str, Any]
_OF_A_PULSAR = re.compile(r"([BJ]\d{4}[+-]\d{2,4}[A-Za-z]*)_")
_LEVEL = re.compile(r"log10_(\w*equad|ecorr|Amp)$")
_SAMPLER_COLUMNS = {"nmodel", "lnpost", "lnlike", "lnprior", "chain_accept", "pt_chain_accept"}
_SAMPLER_COLUMNS |= {"logp", "logl", "accept", "pt"}  # discovery's words


@dataclass(frozen=True)
class Parameter:
    """A parameter of a model: a varying one, or a constant."""

    #: The length of a vector parameter.
    size: int | None = None
    #: For a constant, what holds its ``value``.
    source: Any = None
    #: Whether the data were reduced at that value, so that no other can replace it.
    held: bool = False

    @property
    def constant(self) -> bool:
        """Whether the model holds its value."""
        return self.source is not None


def is_samplers(name: str) -> bool:
    """Tell whether a column is one that samplers add to a chain, such as ``lnlike``."""
    return name in _SAMPLER_COLUMNS


def checked_params(params: Mapping[str, Any]) -> dict[str, Any]:
    """Return values by name as a new dictionary, and refuse all else."""
    if not hasattr(params, "keys"):
        raise InputError(
            f"params must map parameter names to values, not be a {type(params).__name__} "
            "(pta.map_params turns a vector into such a mapping)"
        )
    return dict(params)


class ParameterSet:
    """The parameters of a model.

    Parameters
    ----------
    parameters, pulsars
        Each parameter by name, and the names of the model's pulsars.
    alternatives
        For a parameter's name, those that may be given in its place, such as a free spectrum for an
        amplitude.
    """

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        pulsars: Sequence[str],
        alternatives: Mapping[str, Mapping[str, Parameter]] | None = None,
    ) -> None:
        self._alternatives = {
            name: ParameterSet(
                {k: v for k, v in parameters.items() if k != name} | {**instead}, pulsars
            )
            for name, instead in (alternatives or {}).items()
        }
        self.varying = {name: par for name, par in parameters.items() if not par.constant}
        self._constants = {name: par.source for name, par in parameters.items() if par.constant}
        self._held = {name: par.source for name, par in parameters.items() if par.held}
        self._pulsars = set(pulsars)
        self._sizes = {name: par.size for name, par in self.varying.items() if par.size}
        elements = [f"{name}_{i}" for name, par in parameters.items() for i in range(par.size or 0)]
        self._own_names = {*parameters, *elements}
        self.known: set[str] = self._own_names.union(
            *(other.known for other in self._alternatives.values())
        )

    def constants(self) -> dict[str, Any]:
        """Return the values that the model holds now."""
        return {name: source.value for name, source in self._constants.items()}

    def is_held(self, name: str) -> bool:
        """Tell a constant that no other value can replace."""
        return name in self._held

    def is_column(self, name: str, value: Any) -> bool:
        """Tell many samples of a parameter from one value, which may be a vector."""
        constant = self._constants.get(name)
        is_vector = name in self._sizes or (constant is not None and np.ndim(constant.value) > 0)
        return np.ndim(value) > is_vector and np.size(value) > 1

    def complete(self, params: Mapping[str, Any]) -> FrozenDict:
        """Return a checked value for every parameter.

        Parameters
        ----------
        params
            Values by name. As in enterprise, one replaces a constant's. A vector may be given whole
            or as ``name_0``, ``name_1``, …

        Returns
        -------
        FrozenDict
            A number or a read-only vector for each name. A missing value is an error.
        """
        given = checked_params(params)
        for name, other in self._alternatives.items():
            if self._only_of(other, given) and not (name in given and name in self.varying):
                return other.complete(given)
        values = self.constants() | dict.fromkeys(self.varying)
        values.update({name: value for name, value in given.items() if name in values})
        missing = []
        for name, size in self._sizes.items():
            if values[name] is None:
                parts = [f"{name}_{i}" for i in range(size)]
                missing += [part for part in parts if part not in given]
                if f"{name}_{size}" in given:
                    raise InputError(f"{name} has {size} elements in the model, but more are given")
                values[name] = [given.get(part, 0.0) for part in parts]
        for name, value in values.items():
            if type(value) is not float or not math.isfinite(value) or name in self._sizes:
                if value is None:
                    missing.append(name)
                else:
                    values[name] = self._checked(name, value)
        if missing:
            unused = [str(name) for name in given if name not in self.known and self._ours(name)]
            near = difflib.get_close_matches(missing[0], unused, n=1, cutoff=0.8)
            hint = f"; is {near[0]!r} a misspelling of {missing[0]!r}?" if near else ""
            raise InputError(f"no value is given for the parameter {listing(missing)}{hint}")
        self._require_unchanged(given)
        return FrozenDict(values)

    def _only_of(self, other: ParameterSet, names: Collection[str]) -> set[str]:
        """Return those of some names that an alternative has, and this set has not."""
        return set(names) & (other.known - self._own_names)

    def _require_unchanged(self, given: Values) -> None:
        for name, source in self._held.items():
            value = _without_minus_infinity(name, given.get(name, source.value))
            if np.ndim(source.value) and name not in given:
                value = [given.get(f"{name}_{i}", held) for i, held in enumerate(source.value)]
            if value is not source.value and not np.allclose(value, source.value, 1e-9, 0):
                raise InputError(
                    f"these Fourier data hold {name} at {source.value}, so it cannot be {value}; "
                    "make them again with that value, or use the Correlator"
                )

    def _checked(self, name: str, value: Any) -> Any:
        array = finite_array(_without_minus_infinity(name, value), f"the parameter {name}")
        size = self._sizes.get(name)
        if name in self.varying and array.size != (size or 1):
            raise InputError(f"the parameter {name} takes {size or 1} values, not {array.size}")
        return freeze(array.ravel()) if size or array.size > 1 else array.item()

    def _ours(self, name: object) -> bool:
        """Tell whether a name could be this model's, which one of an absent pulsar cannot."""
        owner = _OF_A_PULSAR.match(str(name))
        return owner is None or owner[1] in self._pulsars

    def unused_notes(self, names: Collection[str]) -> tuple[str, ...]:
        """Warn of given names that the model lacks, other than those of absent pulsars."""
        extra = set(names) - self.known - _SAMPLER_COLUMNS
        for name, other in self._alternatives.items():
            if name in names and name in self.varying and (lost := self._only_of(other, names)):
                both = f"{name} is given, so its alternative is ignored: {listing(sorted(lost))}"
                return (warn(both), *self.unused_notes(set(names) - lost))
        unused = sorted(str(name) for name in extra if self._ours(name))
        if not unused:
            return ()
        return (warn(f"the model has no such parameter, so these are ignored: {listing(unused)}"),)


def _without_minus_infinity(name: str, value: Any) -> Any:
    """Return a finite level that is as good as none for −inf, which switches an EQUAD off."""
    is_off = isinstance(value, float | np.floating) and value == -math.inf and _LEVEL.search(name)
    return -30.0 if is_off else value


def key_of(values: Mapping[str, Any], names: Sequence[str]) -> list[Any]:
    """Return the named values in a form that compares with ``==``."""
    picked = [values[name] for name in names]
    return [value.tolist() if type(value) is np.ndarray else value for value in picked]
