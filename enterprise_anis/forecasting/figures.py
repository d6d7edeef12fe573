"""The figures that a sweep or a forecast keeps of its draws, and power laws through them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError, listing
from ..core.records import Array
from ..core.runs import Runner
from ..core.seeds import Stream
from ..core.table import Table
from ..fitting.fit import ANISOTROPIC, FIRST_CL, Basis, prepare
from ..nulls.run import Trials, identity, sampler_for
from ..nulls.statistics import threshold
from ..pairs.pairs import Pairs
from ..sky.model import SkyLike


def expected_figures(
    pairs: Pairs,
    basis: Basis,
    null: str,
    sky: SkyLike | None,
    amplitude2: float,
    *,
    n_null: int,
    level: float,
    seed: int,
    pair_covariance: bool,
    runner: Runner,
) -> dict[str, float]:
    """Return the figures of an array from draws of its noise model, with `sky` and without."""
    solver, fit = prepare(pairs, basis, pair_covariance, ())

    def run(injected: SkyLike | None, stream: int) -> Array:
        sampler = sampler_for(fit, null, injected, amplitude2)
        trials = Trials(sampler, [solver], seed, (Stream.FORECAST, stream))
        inputs = identity(fit), null, injected, amplitude2
        return trials.run(n_null, runner.part(str(stream)), f"{null} draws", inputs)[:, 0]

    isotropic = run(None, 0)
    return figures(isotropic if sky is None else run(sky, 1), isotropic, level)


def figures(snr: Array, null: Array, level: float) -> dict[str, float]:
    """Return the median and 95% range of each S/N, and the thresholds as C_l/C_0."""
    row: dict[str, float] = {}
    for column, name in enumerate(("total_snr", "isotropic_snr", "anisotropic_snr")):
        values = np.quantile(snr[:, column], [0.5, 0.025, 0.975])
        row |= dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))
    limits, errors = threshold(null, level)
    row["snr_threshold"] = limits[ANISOTROPIC]
    row["detection_probability"] = np.mean(snr[:, ANISOTROPIC] > limits[ANISOTROPIC])
    for l in range(1, len(limits) - FIRST_CL):
        row[f"c{l}_threshold"] = limits[FIRST_CL + l] / (4 * np.pi)
        row[f"c{l}_threshold_error"] = errors[FIRST_CL + l] / (4 * np.pi)
    return row


def headline(table: Table, first: Sequence[str]) -> Table:
    """Return the columns that fit on a screen."""
    names = *first, "total_snr", "isotropic_snr", "anisotropic_snr", "c1_threshold"
    return Table({name: table[name] for name in names if name in table.columns})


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
        """Return the law's value."""
        powers = [np.power(variables[name], power) for name, power in self.exponents.items()]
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
    solution, squares, *_ = np.linalg.lstsq(design, np.log(values[0]))
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares[0] / spare)
    exponents, spreads = (
        dict(zip(variables, v[1:].tolist(), strict=True)) for v in (solution, errors)
    )
    return ScalingLaw(column, float(np.exp(solution[0])), exponents, spreads)
