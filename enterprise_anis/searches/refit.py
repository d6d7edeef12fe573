"""The refit null: every draw has its noise fitted, and is weighted by that, as the data were."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..core.records import Array
from ..fitting.design import Design
from ..fitting.fit import Fit, Solver
from ..noise.posterior import NoisePosterior
from ..noise.refit import REFIT_BLOCK
from ..pairs.draws import SkyMixer
from ..pairs.products import Products
from ..sky.correlations import hellings_downs


def draw_like(
    noise: NoisePosterior, sky: SkyMixer, n: int, rng: np.random.Generator
) -> list[Array]:
    """Return each pulsar's y for `n` datasets of a sky, each with its noise from the posterior."""
    powers = 100.0 ** noise.best.ladder.quantiles(noise.best.total, rng.random(n))
    return draw_given(noise, np.tile(powers, (len(noise.data.names), 1)), powers, sky, rng)


def draw_given(
    noise: NoisePosterior, each: Array, powers: Array, sky: SkyMixer, rng: np.random.Generator
) -> list[Array]:
    """The same for skies of A² `powers`, with the red noise that goes with `each` pulsar's A²."""
    red = noise.best.draw_red(each, rng, noise.data.TNr.shape[1] // 2)
    return noise.data.draw_whitened(noise.common_spectra(powers), red, sky, rng)


def refitted_products(noise: NoisePosterior, whitened: Sequence[Array]) -> list[Products]:
    """Return X and Z of each draw, at its own noise estimate."""
    found: dict[int, Products] = {}
    for refit in noise.refit(whitened):
        found.update(zip(refit.rows, refit.products, strict=True))
    return [found[row] for row in sorted(found)]


@dataclass(frozen=True)
class RefitDraws:
    """Draws of a sky under the refit null, each fitted once for each of some estimators."""

    noise: NoisePosterior
    sky: SkyMixer
    solvers: Sequence[Solver]
    fits: Sequence[Fit]
    #: The design of each fit, unless that is weighted by the pair covariance.
    designs: Sequence[Design | None]
    block: ClassVar[int] = REFIT_BLOCK

    def statistics(self, n: int, rng: np.random.Generator) -> Array:
        """Return the statistics of `n` draws, shape (n, n_estimators, n_statistics)."""
        draws = refitted_products(self.noise, draw_like(self.noise, self.sky, n, rng))
        each = zip(self.solvers, self.fits, self.designs, strict=True)
        return np.stack([_statistics(draws, *own) for own in each], axis=1)


def _statistics(draws: list[Products], solver: Solver, fit: Fit, design: Design | None) -> Array:
    pairs = fit.pairs
    assert pairs.template is not None
    estimates = [pairs.template.estimate(products, pairs.index) for products in draws]
    if design is not None:
        return np.array([solver.reweighted(design.with_sigma(s), rho) for rho, s in estimates])
    # The data's covariance fits a draw once its scatter about its mean is scaled to the data's σ.
    rho, sigma = np.swapaxes(estimates, 0, 1)
    top = np.argmax(pairs.template.weights)
    amplitudes = (
        np.array([products.spectrum[top] for products in draws]) / pairs.template.shape[top]
    )
    means = amplitudes[:, None] * hellings_downs(pairs.xi)
    return solver.statistics(means + (rho - means) * pairs.sigma / sigma)
