"""The null run: draw, fit as the data were fitted, and keep the statistics."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from ..core.checks import require_memory, whole_number
from ..core.records import Array
from ..core.seeds import Stream, generator
from ..fitting.design import Design
from ..fitting.fit import Basis, Fit, Solver, prepare
from ..fitting.snr import FIRST_CL
from ..noise.posterior import NoisePosterior
from ..pairs import Pairs, PerFrequency
from ..pairs.draws import BLOCK, GaussianSampler, Injection, Sampler, SkyMixer
from ..running import Released, Runner
from ..sky.correlations import Pattern
from .refit import RefitDraws
from .subject import Subject


class Draws(Protocol):
    """A source of simulated data, and the statistics that a search makes of them."""

    @property
    def block(self) -> int:
        """How many draws share a random stream."""

    def statistics(self, n: int, rng: np.random.Generator) -> Array:
        """Return the statistics of `n` draws, along the first axis."""


@dataclass(frozen=True)
class FixedDraws:
    """Draws at fixed noise, each fitted by one solver for each of the sampler's estimators."""

    sampler: Sampler
    solvers: Sequence[Solver]
    block: ClassVar[int] = BLOCK

    def statistics(self, n: int, rng: np.random.Generator) -> Array:
        """Return the statistics of `n` draws, shape (n, n_solvers, n_statistics)."""
        draws = self.sampler.sample(n, rng)
        return np.stack([s.statistics(rho) for s, rho in zip(self.solvers, draws, strict=True)], 1)


@dataclass(frozen=True)
class Fitted:
    """A basis fitted to a subject's pairs, or to each of its frequency bins."""

    subject: Subject
    solvers: Sequence[Solver]
    fits: Sequence[Fit]
    designs: Sequence[Design | None]

    @classmethod
    def of(
        cls,
        subject: Subject,
        basis: Basis,
        pair_covariance: bool,
        extra: Sequence[Pattern],
        bins: Sequence[Pairs] | None = None,
    ) -> "Fitted":
        """Fit the subject's pairs, or else the `bins`."""
        each = [subject.pairs] if bins is None else bins
        solvers, fits = zip(*(prepare(p, basis, pair_covariance, extra) for p in each), strict=True)
        own_weights = subject.null == "refit" and not pair_covariance
        return cls(
            subject, solvers, fits, [Design(p, False, extra) if own_weights else None for p in each]
        )

    @property
    def fit(self) -> Fit:
        """The only fit, or the first."""
        return self.fits[0]

    def draws(
        self, sky: Injection = None, amplitude2: float | None = None, null: str | None = None
    ) -> Draws:
        """Return draws of a sky under the subject's null or another; A² is the Gaussian null's."""
        null, noise, pairs = null or self.subject.null, self.subject.noise, self.fit.pairs
        if null == "refit" and noise is not None:
            mixer = SkyMixer.build(sky, pairs.positions, noise.data.common.frequencies.size)
            return RefitDraws(noise, mixer, self.solvers, self.fits, self.designs)
        if null == "ensemble":
            whole = PerFrequency(tuple(f.pairs for f in self.fits)) if self.fits[1:] else pairs
            return FixedDraws(whole.ensemble_sampler(sky), self.solvers)
        each = [_gaussian_sampler(fit, sky, amplitude2) for fit in self.fits]
        sampler = GaussianSampler([s.means[0] for s in each], [s.scatters[0] for s in each])
        return FixedDraws(sampler, self.solvers)

    def identity(self, as_bins: bool = False) -> tuple[Any, Any]:
        """Return what decides the draws, for a checkpoint."""
        each = [(fit.pairs, fit.basis, fit.pair_covariance, fit.extra) for fit in self.fits]
        return each if as_bins else each[0], self.subject.identity


def _gaussian_sampler(fit: Fit, sky: Injection, amplitude2: float | None) -> GaussianSampler:
    """Return Gaussian draws with the fit's weights, and its Â² unless another is given."""
    if amplitude2 is None:
        amplitude2 = max(fit.optimal_statistic.amplitude2, 0.0)
    return fit.pairs.gaussian_sampler(sky, amplitude2, fit.pair_covariance)


@dataclass(frozen=True)
class Trials:
    """Blocks of draws, each with its own random stream."""

    draws: Draws
    seed: int
    stream: tuple[int, ...] = ()

    def __call__(self, block: int) -> Array:
        return self.draws.statistics(self.draws.block, generator(self.seed, *self.stream, block))

    def run(self, n: int, runner: Runner, label: str, inputs: Any) -> Array:
        """Return the statistics of `n` draws, along the first axis."""
        numbers = range(math.ceil(n / self.draws.block))
        inputs = inputs, self.seed
        released = Released(inputs) if isinstance(self.draws, FixedDraws) else None
        blocks = runner.map(self, numbers, label=label, inputs=inputs, released=released)
        return blocks.reshape(-1, *blocks.shape[2:])[:n]


def in_one_stream(draws: Draws, n: int, rng: np.random.Generator) -> Array:
    """Return the statistics of `n` draws from one generator, a block at a time."""
    sizes = np.diff([*range(0, n, draws.block), n]).tolist()
    return np.concatenate([draws.statistics(size, rng) for size in sizes])


@dataclass(frozen=True)
class NoiseDraw:
    """One of many searches: some data's fit, and a few null draws from their own noise model."""

    basis: Basis
    pair_covariance: bool
    extra: Sequence[Pattern]
    nulls: Sequence[str]
    n_null: int
    seed: int
    #: A² of the Gaussian null, where it is known.
    amplitude2: float | None = None

    def __call__(self, item: tuple[int, Pairs | NoisePosterior]) -> Array:
        """Return one record of the fit and, under each null's name, that null's statistics."""
        number, data = item
        subject = Subject.of(data, "refit" if "refit" in self.nulls else self.nulls[0])
        fitted = Fitted.of(subject, self.basis, self.pair_covariance, self.extra)
        return self.records(fitted, number)[0]

    def records(self, fitted: Fitted, number: int) -> Array:
        """Return the record of each fit."""
        nulls = {}
        for null in self.nulls:
            rng = generator(self.seed, Stream.OWN_NULLS, number)
            nulls[null] = in_one_stream(fitted.draws(None, self.amplitude2, null), self.n_null, rng)
        rows = []
        for k, fit in enumerate(fitted.fits):
            values: dict[str, Any] = {**vars(fit.optimal_statistic), **vars(fit.snr)}
            values |= {"coefficients": fit.coefficients, "median_sigma": np.median(fit.pairs.sigma)}
            rows.append(values | {null: draws[:, k] for null, draws in nulls.items()})
        layout = [(name, float, np.shape(value)) for name, value in rows[0].items()]
        return np.array([tuple(row.values()) for row in rows], layout)


def checked_draws(n: int, name: str, seed: int, l_max: int = 0, n_bins: int = 1) -> int:
    """Return a number of draws whose statistics fit in memory, and check the seed with it."""
    whole_number(seed, "seed")
    n = whole_number(n, name, 1, "draws")
    require_memory(2 * n * n_bins * (FIRST_CL + l_max + 1), f"keeping {n:,} draws")
    return n
