"""The ideal array: pulsars uniform on the sky, and one σ (Pol et al. 2022, section 4)."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import number, whole_number
from ..core.display import Described, Description
from ..core.errors import InputError
from ..core.records import Record
from ..core.seeds import Stream, generator
from ..core.units import in_unit
from ..fitting.fit import Basis
from ..fitting.sqrt import SqrtHarmonics
from ..pairs import Pairs
from ..running import Runner, RunOptions, Unpack, long_run
from ..searches.injections import detection_probability
from ..searches.ranks import LEVEL, ceiling_notes, sampling_notes
from ..searches.run import checked_draws
from ..searches.subject import GAUSSIAN_CAVEAT
from ..sky.geometry import all_pairs, random_directions
from ..sky.model import SkyLike, as_sky
from ..storage import Table
from .calibration import Calibration, headline
from .scaling import ScalingLaw, scaling_law


def ideal_array(
    n_pulsars: int, sigma: float, *, sky: SkyLike | None = None, noise: bool = True, seed: int = 0
) -> Pairs:
    """Return pairs with ρ = Γ of the sky, plus Gaussian noise σ unless `noise` is off.

    Parameters
    ----------
    n_pulsars
        How many, at random places.
    sigma
        The uncertainty of every pair, in units of A².
    sky
        By default isotropic.
    noise
        False gives the expected ρ.
    seed
        For one seed, a larger array holds the pulsars of a smaller one.

    Returns
    -------
    Pairs
        With ρ and σ in units of A².
    """
    n_pulsars = whole_number(n_pulsars, "n_pulsars", 3, "pulsars")
    positions = random_directions(n_pulsars, generator(seed))
    rho = as_sky(sky).correlations(positions)[tuple(all_pairs(n_pulsars).T)]
    errors = np.full(rho.size, number(sigma, "sigma", 0, unit=""))
    if noise:
        rho = rho + errors * generator(seed, Stream.IDEAL_NOISE, 0).standard_normal(rho.size)
    return Pairs.from_arrays(positions, rho, errors)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Described, Record):
    """S/N and thresholds of ideal arrays."""

    #: A row for each array: ``n_pulsars``, ``sigma``, ``figure_of_merit`` (N/σ), the median and
    #: 95% range of each S/N, ``detection_probability``, and ``c1_threshold``, … as C_l/C_0.
    table: Table
    #: Assumptions and warnings.
    notes: tuple[str, ...] = ()

    def scaling(
        self,
        column: str = "total_snr",
        against: Sequence[str] = ("figure_of_merit",),
        *,
        where: ArrayLike | None = None,
    ) -> ScalingLaw:
        """Fit a column of `table` as a power law of others.

        Parameters
        ----------
        column
            One whose values are positive.
        against
            The variables, such as ``("n_pulsars", "sigma")``.
        where
            A mask of the rows to use. The laws hold only while the signal is strong.

        Returns
        -------
        ScalingLaw
        """
        rows = slice(None) if where is None else np.asarray(where, dtype=bool)
        table = Table({name: values[rows] for name, values in self.table.columns.items()})
        return scaling_law(table, column, [against] if isinstance(against, str) else against)

    def describe(self) -> Description:
        """Return the main columns."""
        table = headline(self.table, ("n_pulsars", "sigma", "figure_of_merit"))
        return Description("Ideal arrays", {}, (table,), self.notes)


@long_run
def sweep(
    n_pulsars: Sequence[int],
    sigma: Sequence[float],
    *,
    basis: Basis | None = None,
    sky: SkyLike | None = None,
    n_null: int = 10_000,
    level: float = LEVEL,
    seed: int = 0,
    **run: Unpack[RunOptions],
) -> Sweep:
    """Draw and fit each combination of array size and σ, under the Gaussian null.

    Parameters
    ----------
    n_pulsars, sigma
        The array sizes, and the pairs' uncertainties in units of A².
    basis
        By default ``SqrtHarmonics(6)``.
    sky
        The sky whose S/N are given; by default isotropic.
    n_null, level, seed
        As for `search`.

    Returns
    -------
    Sweep
    """
    basis = basis or SqrtHarmonics()
    n_null = checked_draws(n_null, "n_null", seed, basis.l_max + 1)
    n_pulsars, sigma = in_unit(n_pulsars, "", "n_pulsars"), in_unit(sigma, "", "sigma")
    grid = list(product(np.atleast_1d(n_pulsars).tolist(), np.atleast_1d(sigma).tolist()))
    if not grid:
        raise InputError("a sweep needs at least one array size and one sigma")
    arrays = [ideal_array(n, s, noise=False, seed=seed) for n, s in grid]
    notes = (GAUSSIAN_CAVEAT, *basis._notes, *sampling_notes(n_null, level))
    calibration = Calibration(basis, n_null, level, seed)
    runner, rows = Runner(run), []
    for (n, s), pairs in zip(grid, arrays, strict=True):
        found = calibration.expected_figures(pairs, "gaussian", sky, 1.0, runner.part(f"{n}-{s!r}"))
        rows.append({"n_pulsars": n, "sigma": float(s), "figure_of_merit": n / s, **found})
    dipoles = np.array([row.get("c1_threshold", np.nan) for row in rows])
    return Sweep(Table.from_rows(rows), notes + ceiling_notes(dipoles, basis.dipole_ceiling))


@dataclass(frozen=True)
class RequiredArray:
    """The least sensitive ideal array that detects a sky."""

    #: Its size.
    n_pulsars: int
    #: Its σ, in units of A².
    sigma: float
    #: The detection probability that it reached.
    probability: float

    @property
    def figure_of_merit(self) -> float:
        """N/σ."""
        return self.n_pulsars / self.sigma


def required_array(
    sky: SkyLike,
    *,
    n_pulsars: int | None = None,
    sigma: float | None = None,
    probability: float = 0.5,
    basis: Basis | None = None,
    n_draws: int = 500,
    n_null: int = 4000,
    level: float = LEVEL,
    seed: int = 0,
    executor: Executor | None = None,
) -> RequiredArray:
    """Return the ideal array that finds `sky` anisotropic with the given probability.

    It is found by bisection, and each step is a `detection_probability` under the Gaussian null.

    Parameters
    ----------
    sky
        A `Sky`, c_lm or a HEALPix map.
    n_pulsars, sigma
        Give `n_pulsars` to get the largest σ/A² that will do, to 4%; or `sigma` to get the fewest
        pulsars, between 10 and 500.
    probability
        How often the sky must be found.
    basis
        By default ``SqrtHarmonics(6)``.
    n_draws, n_null, level, seed, executor
        As for `detection_probability`.

    Returns
    -------
    RequiredArray
    """
    if (n_pulsars is None) == (sigma is None):
        raise InputError("give one of n_pulsars and sigma; the other is the answer")
    probability = number(probability, "probability", 0, 1)
    if n_pulsars is not None:
        arrays = [(n_pulsars, s) for s in np.geomspace(100, 1e-3, 300).tolist()]
    elif sigma is not None:
        arrays = [(n, number(sigma, "sigma", 0, unit="")) for n in range(10, 501)]

    detect = partial(detection_probability, null="gaussian", amplitude2=1.0, progress=False)
    detect = partial(detect, n_draws=n_draws, n_null=n_null, executor=executor)
    low, high, found = -1, len(arrays), None  # each is more sensitive than the last
    while high - low > 1:
        middle = (low + high) // 2
        pairs = ideal_array(*arrays[middle], noise=False, seed=seed)
        reached = detect(pairs, basis or SqrtHarmonics(), sky, level=level, seed=seed).probability
        if reached >= probability:
            high, found = middle, RequiredArray(*arrays[middle], reached)
        else:
            low = middle
    if found is None:
        n, s = arrays[-1]
        raise InputError(f"not even {n} pulsars with sigma = {s:g} detect this sky often enough")
    return found
