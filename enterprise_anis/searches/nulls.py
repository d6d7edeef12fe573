"""The nulls: sources of datasets that are like the data, under an isotropic sky or any other.

A null knows no statistic.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar, Protocol

import numpy as np

from ..core.records import Array
from ..noise.posterior import NoisePosterior
from ..noise.refit import REFIT_BLOCK, Refitter
from ..noise.spectrum import SpectrumPosterior
from ..pairs import Pairs
from ..pairs.draws import BLOCK, EnsembleSampler, GaussianSampler, Injection, SkyMixer
from ..running.memo import once_per_process
from ..sky.correlations import Pattern
from .batch import Batch, EnsembleBatch, GaussianBatch, RefitBatch
from .subject import Subject

#: Some of a block's draws: their places in it, and the datasets.
Part = tuple[Array, Batch]


class Null(Protocol):
    """A source of simulated datasets."""

    @property
    def block(self) -> int:
        """How many draws share a random stream."""

    def draw(self, n: int, rng: np.random.Generator) -> list[Part]:
        """Return `n` datasets, in one part or several."""


@dataclass(frozen=True)
class GaussianNull:
    """ρ = A² Γ + noise, as in the paper. Frequency bins are drawn independently."""

    subject: Subject
    samplers: dict[int | None, GaussianSampler]
    block: ClassVar[int] = BLOCK

    @classmethod
    def of(
        cls,
        subject: Subject,
        estimators: Sequence[Pairs],
        sky: Injection,
        amplitude2: float | None,
        pair_covariance: bool,
        extra: Sequence[Pattern],
    ) -> GaussianNull:
        """Prepare draws of each of the `estimators`, at `amplitude2` or else at its own Â²."""
        samplers = {}
        for pairs in estimators:
            power = amplitude2
            if power is None:
                fit = pairs.multiple_correlations(["hd", *extra], pair_covariance=pair_covariance)
                power = max(fit["hd"].amplitude2, 0.0)
            samplers[pairs.frequency_bin] = pairs.gaussian_sampler(sky, power, pair_covariance)
        return cls(subject, samplers)

    def draw(self, n: int, rng: np.random.Generator) -> list[Part]:
        """Return `n` draws of ρ."""
        rho = {number: sampler.sample(n, rng)[0] for number, sampler in self.samplers.items()}
        return [(np.arange(n), GaussianBatch(self.subject, rho))]


@dataclass(frozen=True)
class EnsembleNull:
    """X_a = Z_a w_a + n_a at the data's noise values, with the background's cosmic variance."""

    subject: Subject
    sampler: EnsembleSampler
    norms: dict[float | None, Array] = field(default_factory=dict)
    block: ClassVar[int] = BLOCK

    def draw(self, n: int, rng: np.random.Generator) -> list[Part]:
        """Return `n` draws of X."""
        X = self.sampler.sample_X(n, rng)
        return [(np.arange(n), EnsembleBatch(self.subject, X, self.norms))]


@dataclass(frozen=True)
class RefitNull:
    """Each draw takes its noise from the data's posterior, and has it fitted as the data had."""

    subject: Subject
    sky: SkyMixer
    #: Samples of the common spectrum and the red noise; with None the spectrum is the model's.
    samples: SpectrumPosterior | None
    block: ClassVar[int] = REFIT_BLOCK

    @classmethod
    def of(cls, subject: Subject, sky: SkyMixer) -> RefitNull:
        """Return draws with the spectrum that the subject asks for."""
        return cls(subject, sky, subject.spectrum_posterior if subject.spectrum == "any" else None)

    @property
    def noise(self) -> NoisePosterior:
        """The data's noise posterior."""
        assert self.subject.noise is not None
        return self.subject.noise

    def whitened(self, n: int, rng: np.random.Generator) -> list[Array]:
        """Return each pulsar's y for `n` datasets, before their noise is fitted."""
        noise, grid = self.noise, self.noise.best
        if self.samples is not None:
            rows = rng.integers(len(self.samples.log10_rho), size=n)
            return noise.data.draw_whitened(*self.samples._variances(rows), self.sky, rng)
        powers = 100.0 ** grid.ladder.quantiles(grid.total, rng.random(n))
        red = grid.draw_red(np.tile(powers, (len(grid.pulsars), 1)), rng, noise.fit.width)
        return noise.data.draw_whitened(noise.common_spectra(powers), red, self.sky, rng)

    def draw(self, n: int, rng: np.random.Generator) -> list[Part]:
        """Return `n` refitted datasets. One that left the data's grids is a part of its own."""
        parts: list[Part] = []
        # The refitter's tables are too large to send with each task, or to keep with a result.
        build = partial(Refitter, self.noise.data, self.noise.best)
        refitter = once_per_process("refitter", self.noise._key, build)
        for refit in self.noise._refit_any(refitter, self.whitened(n, rng)):
            like = self.subject if refit.noise is self.noise else self.subject.of_other(refit.noise)
            parts.append((refit.rows, RefitBatch(like, refit.whitened, refit.fits)))
        return parts


def refit_null(subject: Subject, sky: Injection) -> RefitNull:
    """Return refitted draws of a sky."""
    products = subject.pairs.products
    assert products is not None
    mixer = SkyMixer.build(sky, subject.pairs.positions, products.frequencies.size)
    return RefitNull.of(subject, mixer)
