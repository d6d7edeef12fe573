"""The null run: draw, fit as the data were fitted, and keep the statistics."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.checks import one_of, require_memory, whole_number
from ..core.errors import warn
from ..core.records import Array
from ..core.seeds import Stream, generator
from ..fitting.fit import Basis, Fit, Solver, prepare
from ..fitting.snr import FIRST_CL
from ..pairs import Pairs
from ..pairs.draws import BLOCK, GaussianSampler, Injection, Sampler, n_blocks
from ..running import Runner
from ..sky.correlations import Pattern

NULL_NAMES = {"gaussian": "Gaussian null", "ensemble": "ensemble null"}
GAUSSIAN_CAVEAT = (
    "the Gaussian null leaves out cosmic variance, so its p-values and thresholds are too small "
    "for a strong background; the ensemble null, from X and Z, has it"
)


def choose_null(null: str, pairs: Pairs) -> tuple[str, tuple[str, ...]]:
    """Return the null to use, and what the result must say of it."""
    if one_of(null, "null", ("auto", "ensemble", "gaussian")) == "gaussian":
        return null, (GAUSSIAN_CAVEAT,)
    if null == "auto" and pairs.products is None:
        return "gaussian", (warn(GAUSSIAN_CAVEAT),)
    return "ensemble", ()


def sampler_for(
    fit: Fit, null: str, sky: Injection = None, amplitude2: float | None = None
) -> Sampler:
    """Return the source of draws like the fitted pairs, under either null."""
    if null == "ensemble":
        return fit.pairs.ensemble_sampler(sky)
    return gaussian_sampler_for(fit, sky, amplitude2)


def gaussian_sampler_for(
    fit: Fit, sky: Injection = None, amplitude2: float | None = None
) -> GaussianSampler:
    """Return Gaussian draws with the fit's weights, and its Â² unless another is given."""
    if amplitude2 is None:
        amplitude2 = max(fit.optimal_statistic.amplitude2, 0.0)
    return fit.pairs.gaussian_sampler(sky, amplitude2, fit.pair_covariance)


@dataclass(frozen=True)
class Trials:
    """Blocks of draws, each fitted by one solver for each of the sampler's estimators."""

    sampler: Sampler
    solvers: Sequence[Solver]
    seed: int
    stream: tuple[int, ...] = ()

    def __call__(self, block: int) -> Array:
        draws = self.sampler.sample(BLOCK, generator(self.seed, *self.stream, block))
        return np.stack([s.statistics(rho) for s, rho in zip(self.solvers, draws, strict=True)], 1)

    def run(self, n: int, runner: Runner, label: str, inputs: Any) -> Array:
        """Return the statistics of `n` draws, shape (n, n_solvers, n_statistics)."""
        blocks = runner.map(self, range(n_blocks(n)), label=label, inputs=(inputs, self.seed))
        return blocks.reshape(-1, *blocks.shape[2:])[:n]


@dataclass(frozen=True)
class NoiseDraw:
    """One of many searches: a set of pairs' fit, and a few null draws from its own noise model."""

    basis: Basis
    pair_covariance: bool
    extra: Sequence[Pattern]
    nulls: Sequence[str]
    n_null: int
    seed: int
    #: A² of the Gaussian null, where it is known.
    amplitude2: float | None = None

    def __call__(self, item: tuple[int, Pairs]) -> Array:
        """Return one record of the fit and, under each null's name, that null's statistics."""
        number, pairs = item
        solver, fitted = prepare(pairs, self.basis, self.pair_covariance, self.extra)
        values: dict[str, Any] = {**vars(fitted.optimal_statistic), **vars(fitted.snr)}
        values |= {"coefficients": fitted.coefficients, "median_sigma": np.median(pairs.sigma)}
        sizes = np.diff([*range(0, self.n_null, BLOCK), self.n_null])
        for null in self.nulls:
            sampler = sampler_for(fitted, null, None, self.amplitude2)
            rng = generator(self.seed, Stream.OWN_NULLS, number)
            values[null] = np.vstack([solver.statistics(sampler.sample(n, rng)[0]) for n in sizes])
        layout = [(name, float, np.shape(value)) for name, value in values.items()]
        return np.array(tuple(values.values()), layout)


def checked_draws(n: int, name: str, seed: int, l_max: int, n_bins: int = 1) -> int:
    """Return a number of draws whose statistics fit in memory, and check the seed with it."""
    whole_number(seed, "seed")
    n = whole_number(n, name, 1, "draws")
    require_memory(2 * n * n_bins * (FIRST_CL + l_max + 1), f"keeping {n:,} draws")
    return n


def identity(fit: Fit) -> Any:
    """Return what decides the draws that go with a fit, for a checkpoint."""
    return fit.pairs, fit.basis, fit.pair_covariance, fit.extra
