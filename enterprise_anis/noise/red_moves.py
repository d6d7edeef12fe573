"""Metropolis–Hastings proposals for each pulsar's red noise, for many chains at once.

A pulsar's red noise is a point of the unit square: its γ and its log10 A, each as a share of the
way through its prior's range. Arrays of points have shape (n_pulsars, n_chains, 2).
"""

from __future__ import annotations

import numpy as np

from ..core.records import Array
from .posterior import NoisePosterior

_CELLS = 32, 128  # in γ and in log10 A, on which prior and proposal are tabulated
_FROM_PRIOR = 0.3  # the share of the independent proposals that is drawn from the prior
_STEPS = 0.01, 0.3  # the range of a random walk's log-uniform step, in units of the square


class RedMoves:
    """The priors of an array's red noise, and two kinds of proposal.

    One is independent of the present point. It mixes the prior with the posterior under the common
    power law, which is right if the spectrum is close to that law. The other is a random walk,
    which finds the way if it is not.

    Parameters
    ----------
    noise
        The data's posterior under the common power law.
    """

    def __init__(self, noise: NoisePosterior) -> None:
        data, n_pulsars = noise.data, len(noise.data.names)
        #: The ranges of γ and of log10 A.
        self._low, self._high = np.zeros((2, n_pulsars, 1, 2))
        #: At each frequency, the variance for A = 1 and γ = 0, and its log's derivative by γ.
        self._flat, self._tilt = np.zeros((2, n_pulsars, 1, data.TNr.shape[1] // 2))
        prior, posterior = np.ones((2, n_pulsars, *_CELLS))
        for a, (law, grid) in enumerate(zip(data.red, noise.best.pulsars, strict=True)):
            if law is None:
                continue
            self._low[a] = law.slope.low, law.amplitude.low
            self._high[a] = law.slope.high, law.amplitude.high
            flat = self._flat[a, 0, law.bins] = law.variance(0.0, 0.0)
            self._tilt[a, 0, law.bins] = np.log(law.variance(0.0, 1.0) / flat)
            log_prior = np.add.outer(
                law.slope.log_density(law.slope.middles(_CELLS[0])),
                law.amplitude.log_density(law.amplitude.middles(_CELLS[1])),
            )
            prior[a] = np.exp((log_prior - log_prior.max()).clip(min=-600))  # never 0
            posterior[a] = _regridded(grid.over_cells(grid.p @ noise.best.weights))
        prior, posterior = (p / p.sum(axis=(1, 2), keepdims=True) for p in (prior, posterior))
        proposal = _FROM_PRIOR * prior + (1 - _FROM_PRIOR) * posterior
        self._log_prior, self._log_proposal = np.log(prior), np.log(proposal)
        # Running sums over one pulsar after another: pulsar a's cells lie between a and a + 1.
        self._posterior_sums, self._proposal_sums = np.cumsum(posterior), np.cumsum(proposal)

    def parameters(self, points: Array) -> Array:
        """Return the γ and log10 A of points, in the same shape."""
        return self._low + points * (self._high - self._low)

    def variances(self, points: Array) -> Array:
        """Return the red variances of points in s², shape (n_pulsars, n_chains, n_frequencies)."""
        values = self.parameters(points)
        return self._flat * np.exp(values[..., :1] * self._tilt) * 100.0 ** values[..., 1:]

    def start(self, n_chains: int, rng: np.random.Generator) -> Array:
        """Return points for `n_chains` chains, drawn from the posterior under the power law."""
        return self._draw(self._posterior_sums, n_chains, rng)

    def independent(self, points: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Propose points from the mixture q of the prior π and that posterior.

        Parameters
        ----------
        points, rng
            The present points, and the generator.

        Returns
        -------
        new : ndarray
            The proposed points.
        log_ratio : ndarray
            ln [π(new) q(present) / π(present) q(new)], the Hastings ratio without the likelihood,
            shape (n_pulsars, n_chains).
        """
        new = self._draw(self._proposal_sums, points.shape[1], rng)
        there = _look_up(self._log_prior, new) - _look_up(self._log_proposal, new)
        here = _look_up(self._log_prior, points) - _look_up(self._log_proposal, points)
        return new, there - here

    def walk(self, points: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Do as `independent` for a Gaussian step, which is reflected at the square's edges."""
        step = np.exp(rng.uniform(np.log(_STEPS[0]), np.log(_STEPS[1]), (*points.shape[:2], 1)))
        moved = points + step * rng.standard_normal(points.shape)
        new = np.abs((moved + 1) % 2 - 1)  # folded back into 0 to 1
        return new, _look_up(self._log_prior, new) - _look_up(self._log_prior, points)

    def _draw(self, sums: Array, n_chains: int, rng: np.random.Generator) -> Array:
        """Draw cells by their running `sums`, and return a uniform point in each."""
        pulsars, size = np.arange(len(self._low))[:, None], _CELLS[0] * _CELLS[1]
        found = np.searchsorted(sums, pulsars + rng.random((len(pulsars), n_chains)))
        cells = np.stack(np.divmod((found - pulsars * size).clip(0, size - 1), _CELLS[1]), axis=-1)
        return (cells + rng.random(cells.shape)) / _CELLS


def _look_up(tables: Array, points: Array) -> Array:
    """Return each pulsar's table at the cells of its points, shape (n_pulsars, n_chains)."""
    cells = np.minimum((points * _CELLS).astype(int), np.subtract(_CELLS, 1))
    return tables[np.arange(len(tables))[:, None], cells[..., 0], cells[..., 1]]


def _regridded(p: Array) -> Array:
    """Return the probabilities of some equal cells of the square as those of `_CELLS`."""

    def shares(n_new: int, n_old: int) -> Array:
        """Return the share of each old cell (columns) that lies in each new one (rows)."""
        edges = np.linspace(0, n_old, n_new + 1)[:, None]
        return np.diff((edges - np.arange(n_old)).clip(0, 1), axis=0)

    return shares(_CELLS[0], p.shape[0]) @ p @ shares(_CELLS[1], p.shape[1]).T
