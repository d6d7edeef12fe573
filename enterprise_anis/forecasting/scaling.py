"""Power laws through the columns of a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError, listing
from ..storage.table import Table, in_column_unit


@dataclass(frozen=True)
class ScalingLaw:
    """A product of powers, fitted by least squares in the logarithms."""

    #: The quantity described.
    column: str
    #: Its value where all variables are 1.
    factor: float
    #: The power of each variable.
    exponents: Mapping[str, float]
    #: The standard error of each power, from the scatter about the law.
    errors: Mapping[str, float]

    def __call__(self, **variables: Any) -> Any:
        """Return the law's value at some values of its variables, as in ``law(years=25)``."""
        plain = {name: in_column_unit(name, value) for name, value in variables.items()}
        powers = [np.power(plain[name], power) for name, power in self.exponents.items()]
        return self.factor * np.prod(np.broadcast_arrays(*powers), axis=0)

    def __str__(self) -> str:
        terms = (f"{k}^({power:.3f} ± {self.errors[k]:.3f})" for k, power in self.exponents.items())
        return f"{self.column} = {self.factor:.3g} × {' × '.join(terms)}"


def scaling_law(table: Table, column: str, variables: Sequence[str]) -> ScalingLaw:
    """Fit one column of a table as a product of powers of others."""
    if unknown := [name for name in (column, *variables) if name not in table.columns]:
        raise InputError(f"the table has no column {listing(unknown)}")
    values = np.array([table[name] for name in (column, *variables)], dtype=float)
    if np.any(values <= 0):
        raise InputError(f"a power law needs positive values of {listing((column, *variables))}")
    design = np.column_stack([np.ones(len(table)), *np.log(values[1:])])
    spare = len(table) - design.shape[1]
    if spare < 1 or np.linalg.matrix_rank(design) < design.shape[1]:
        raise InputError(f"too few distinct values of {listing(variables)} for a law with errors")
    solution, squares, *_ = np.linalg.lstsq(design, np.log(values[0]), rcond=None)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares[0] / spare)
    return ScalingLaw(
        column,
        float(np.exp(solution[0])),
        dict(zip(variables, solution[1:].tolist(), strict=True)),
        dict(zip(variables, errors[1:].tolist(), strict=True)),
    )
