"""Sampling a `SkyDensity` with emcee's ensembles."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import emcee
import numpy as np

from ..core.records import Array
from ..core.seeds import Stream, generator
from ..noise.posterior import NoisePosterior
from ..running.memo import once_per_process
from ..storage import fingerprint
from .sky_density import SkyDensity
from .sky_priors import SkyPrior

#: The steps of one round, and how many of them make one sample.
STEPS, THINNING = 200, 10
#: Before the first round the walkers take as many steps again, in this many stages.
_SETTLING_STAGES = 5


def n_walkers(prior: SkyPrior) -> int:
    """Return the size of an ensemble: even, and a few more than the sky has numbers."""
    return 2 * (prior.size // 2 + 4)


def _snapped(points: Array) -> Array:
    """Round proposals to about six digits, so that every processor has the very same walkers.

    Steps along the differences between walkers magnify any rounding, until the chains part.
    """
    return np.rint(points * 2**20) / 2**20


class _SkyStep(emcee.moves.DEMove):
    """Differential evolution in the sky and its amplitude, which leaves the red noise's numbers."""

    def __init__(self, size: int) -> None:
        super().__init__(sigma=0.4, gamma0=1.2 / np.sqrt(size), live_dangerously=True)
        self._size = size

    def get_proposal(self, s: Array, c: Any, random: Any) -> tuple[Array, Array]:
        proposed, factors = super().get_proposal(s, c, random)
        proposed[:, self._size :] = s[:, self._size :]
        return _snapped(proposed), factors


def _towards_prior(size: int, points: Array, random: Any) -> tuple[Array, Array]:
    """Propose z′ = √(1 − β²) z + β n, with n from the prior: a Crank–Nicolson step.

    β is log-uniform from 0.05 to 1, and is 1 in an eighth of the steps. Beside the points it
    returns the log of the proposal ratio, which cancels the prior of z.
    """
    proposed, z = points.copy(), points[:, :size]
    amount = 10 ** random.uniform(-1.3, 0.2, (len(z), 1)).clip(max=0)
    proposed[:, :size] = np.sqrt(1 - amount**2) * z + amount * random.standard_normal(z.shape)
    proposed = _snapped(proposed)
    return proposed, ((proposed[:, :size] ** 2).sum(axis=1) - (z**2).sum(axis=1)) / 2


def _new_noise(size: int, points: Array, random: Any) -> tuple[Array, Array]:
    """Propose new red noise for 10% to 60% of the pulsars, and a step of 0.005 in log10 A."""
    proposed = points.copy()
    chosen = proposed[:, size + 1 :]
    anew = random.random(chosen.shape) < random.uniform(0.1, 0.6, (len(points), 1))
    chosen[anew] = random.random(anew.sum())
    proposed[:, size] += 0.005 * random.standard_normal(len(points))
    return _snapped(proposed), np.zeros(len(points))


@dataclass(frozen=True)
class Round:
    """Some steps of one ensemble."""

    noise: NoisePosterior
    prior: SkyPrior
    seed: int
    number: int

    @property
    def density(self) -> SkyDensity:
        """The density, whose tables are too large to send with each task."""
        key = fingerprint(self.noise.data, self.noise.gamma, self.prior)
        return once_per_process("sky density", key, partial(SkyDensity, self.noise, self.prior))

    def __call__(self, item: tuple[int, Array | None]) -> Array:
        """Return samples of shape (n, n_walkers, size), going on from the given walkers."""
        (ensemble, walkers), size, density = item, self.prior.size, self.density
        rng = generator(self.seed, Stream.SKY_POSTERIOR, ensemble, self.number)
        points = (
            _snapped(density.starts(n_walkers(self.prior), rng)) if walkers is None else walkers
        )
        moves = [
            (_SkyStep(size + 1), 0.45),
            (emcee.moves.MHMove(partial(_towards_prior, size)), 0.35),
            (emcee.moves.MHMove(partial(_new_noise, size)), 0.2),
        ]
        sampler = emcee.EnsembleSampler(*points.shape, density, moves=moves)
        sampler.random_state = np.random.RandomState(rng.integers(2**32)).get_state()
        run = partial(sampler.run_mcmc, skip_initial_state_check=True)
        for _ in range(_SETTLING_STAGES if walkers is None else 0):
            # A walker that is far behind would stay in a poor mode, so it joins one of the others.
            state = run(points, STEPS // _SETTLING_STAGES, store=False)
            # In n dimensions, a Gaussian's log density scatters by √(n/2).
            lost = state.log_prob < np.median(state.log_prob) - 2 * np.sqrt(size) - 3
            points = state.coords.copy()
            points[lost] = points[rng.choice(np.flatnonzero(~lost), lost.sum())]
        run(points, STEPS // THINNING, thin_by=THINNING)
        return sampler.get_chain()
