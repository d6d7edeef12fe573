"""The values at which Fourier data hold what they do not fit: given ones, or a chain's medians."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError, listing
from ..pairs.noise_draws import ChainPairs
from .chain import named_for, read_chain, usable_constants
from .parameters import ParameterSet
from .synonyms import renamed


@dataclass(frozen=True)
class Held:
    """Values by name, some of which may be the medians of a chain."""

    values: Mapping[str, Any]
    #: The names of those medians, and what reading the chain left out.
    sampled: tuple[str, ...] = ()
    chain_notes: tuple[str, ...] = ()
    #: The names of the chain's constants among the values.
    constants: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Any, parameters: ParameterSet) -> Held:
        """Read the values at which to hold the noise.

        Parameters
        ----------
        given
            None, values by name, or a chain in any form. A mapping may have both values and
            columns.
        parameters
            The model's parameters.

        Returns
        -------
        Held
            With each column of a chain at its median.
        """
        if given is None:
            return cls({})
        numbers: dict[str, Any] = {}
        notes: tuple[str, ...] = ()
        if isinstance(given, list | ChainPairs) or _is_bare_array(given):
            raise InputError(
                "params must map parameter names to values, or be a chain with names; "
                "pta.map_params names a vector, and read_chain an array of samples"
            )
        if hasattr(given, "keys") and not hasattr(given, "columns"):
            given, notes = renamed(dict(given), parameters.known, strict=False)
            columns = {k: v for k, v in given.items() if parameters.is_column(k, v)}
            if not columns.keys() & parameters.known:
                return cls(given, (), notes)
            numbers, given = {k: v for k, v in given.items() if k not in columns}, columns
        chain = named_for(read_chain(given), parameters.known, strict=False)
        constants, said = usable_constants(chain, parameters, numbers)
        medians = dict(zip(chain.names, np.median(chain.samples, axis=0).tolist(), strict=True))
        sampled = tuple(name for name in chain.names if name in parameters.known)
        return cls(
            constants | numbers | medians, sampled, notes + chain.notes + said, (*constants,)
        )

    def notes(self, fitted: Collection[str], slope: str) -> tuple[str, ...]:
        """Say what became of a chain, given the parameters that stay free and the common slope."""
        notes = list(self.chain_notes)
        if slope in self.sampled and slope in fitted:
            notes.append(
                f"the chain's {slope}, with a median of {self.values[slope]:.2f}, is not used: a "
                "search holds the slope at 13/3, unless noise_posterior is given another gamma"
            )
        if slope in self.constants and slope in fitted:
            notes.append(
                f"the model leaves {slope} free, so the chain's fixed {self.values[slope]:.2f} is "
                "used only if noise_posterior is given that gamma"
            )
        held = [n for n in self.sampled if n not in fitted and n.rpartition("_")[0] not in fitted]
        if held:
            notes.append(
                "red noise and the common amplitude are fitted anew, and these are held at the "
                f"chain's medians: {listing(held)}"
            )
        elif self.sampled:
            unused = "the chain's samples are" if self.constants else "the chain is"
            notes.append(f"{unused} not used: it has only red noise and the common process")
        return tuple(notes)


def _is_bare_array(given: Any) -> bool:
    return isinstance(given, np.ndarray) and not given.dtype.names
