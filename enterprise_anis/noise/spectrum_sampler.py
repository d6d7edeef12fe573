"""Markov chains in the common power of each bin and in every pulsar's red noise.

The Fourier coefficients stay integrated out, and the pulsars uncorrelated. A bin's power is
log10_rho, half the log10 of its variance in s², as in enterprise's ``free_spectrum``.

The prior is eq-spectrum-prior of docs/method.md, or else uniform.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.records import Array
from ..fourier.solve import solve_all
from .added_power import added_power
from .bin_power import eigenmodes, with_added_power
from .posterior import NoisePosterior
from .red_moves import RedMoves

#: Under the "power_law" prior, log10_rho is Student's t about a power law: 0.3 in log10 variance.
_DEGREES, _SCALE = 3, 0.15
#: The means and widths of that law's Gaussian priors in log10 A and γ. They have no edges, so the
#: law follows any data.
_LAW_MEANS, _LAW_WIDTHS = np.array([-15.0, 13 / 3]), np.array([2.0, 3.0])
#: Each prior's range of log10_rho, unless the data need more. Under the uniform prior a weak bin's
#: quantiles depend on the lower end, which is that of NANOGrav's published spectrum.
_USUAL_RANGES = {"power_law": (-10.0, -4.0), "free": (-15.0, -4.0)}


@dataclass(frozen=True)
class Sweep:
    """The state of all chains after a sweep. The chains lie along the first axis of each array."""

    #: Shape (n_chains, n_bins).
    log10_rho: Array
    #: γ and log10 A, shape (n_chains, n_pulsars, 2).
    red: Array
    #: Each bin's likelihood on the sampler's grid, with all else as it was when the bin was
    #: drawn, and over its mean under the prior. Shape (n_chains, n_bins, n_points).
    likelihood: Array


class _State(NamedTuple):
    """eq-pulsar-likelihood at some parameters. All have the leading axes (n_pulsars, n_chains)."""

    log_likelihood: Array
    X: Array
    Z: Array


class SpectrumSampler:
    """Some chains, which start from the posterior under the common power law.

    Parameters
    ----------
    noise
        That posterior, with its data.
    prior
        ``"power_law"`` or ``"free"``.
    n_chains, rng
        The number of chains, which advance together, and their generator.
    """

    def __init__(
        self, noise: NoisePosterior, prior: str, n_chains: int, rng: np.random.Generator
    ) -> None:
        self._data, self._rng = noise.data, rng
        self._whitened = [np.tile(y, (n_chains, 1)) for y in noise.data.whitened]
        self._about_a_law, self._moves = prior == "power_law", RedMoves(noise)
        common, grid = noise.data.common, noise.best
        #: The power law's log10_rho is offset + (log10 A, γ) @ design.
        self._offset = np.log10(common.variance(0.0, 0.0).clip(min=1e-300)) / 2
        tilt = np.log10(common.variance(0.0, 1.0).clip(min=1e-300)) / 2 - self._offset
        self._design = np.array([np.ones_like(tilt), tilt])

        log10_A = grid.ladder.quantiles(grid.total, rng.random(n_chains))
        #: Each chain's power law: log10 A and γ.
        self._law = np.column_stack([log10_A, np.full(n_chains, grid.gamma)])
        #: Each pulsar's red noise, as `RedMoves` has it.
        self._points = self._moves.start(n_chains, rng)
        #: The values of log10_rho on which each bin is drawn: the middles of equal cells.
        self.grid = _grid(noise, *_USUAL_RANGES[prior])
        self._log10_rho = self._on_law(self._law).clip(self.grid[0], self.grid[-1])

    def sweep(self) -> Sweep:
        """Move the red noise, then the power law, then each bin; and return the new state."""
        state = self._solve(self._log10_rho, self._points)
        for propose in self._moves.independent, self._moves.walk:
            state = self._move_red_noise(state, *propose(self._points, self._rng))
        if self._about_a_law:
            self._draw_law()
            state = self._move_law_with_bins(state)
        likelihood = self._draw_bins(state.X, state.Z)
        red = self._moves.parameters(self._points).swapaxes(0, 1)
        return Sweep(self._log10_rho.copy(), red, likelihood)

    def _on_law(self, law: Array) -> Array:
        """Return the log10_rho (n_chains, n_bins) of power laws of shape (n_chains, 2)."""
        return self._offset + law @ self._design

    def _solve(self, log10_rho: Array, points: Array) -> _State:
        """Return each pulsar's ln L, X and Z, at some common spectra and red noise."""
        phi, (n_chains, n_bins) = self._moves.variances(points), log10_rho.shape
        phi[..., :n_bins] += 100.0**log10_rho
        X = np.empty((len(phi), n_chains, 2 * n_bins))
        Z, log_likelihood = np.empty((*X.shape, 2 * n_bins)), np.empty(X.shape[:2])
        each = zip(self._data.pulsars, phi.repeat(2, axis=-1), self._whitened, strict=True)
        for a, (pulsar, variances, y) in enumerate(each):
            log_likelihood[a] = solve_all(pulsar.R, variances, y, X[a], Z[a])
        return _State(log_likelihood, X, Z)

    def _accepted(self, log_ratio: Array) -> Array:
        """Return which proposals pass the Metropolis test, ln(uniform number) < `log_ratio`."""
        return -self._rng.standard_exponential(log_ratio.shape) < log_ratio

    def _move_red_noise(self, state: _State, points: Array, log_ratio: Array) -> _State:
        """Accept or reject each pulsar's proposal on its own, as they are independent."""
        proposed = self._solve(self._log10_rho, points)
        taken = self._accepted(log_ratio + proposed.log_likelihood - state.log_likelihood)
        for old, new in zip([self._points, *state], [points, *proposed], strict=True):
            old[taken] = new[taken]
        return state

    def _draw_law(self) -> None:
        """Draw the power law given the bins.

        Student's t is a Gaussian whose precision has a gamma distribution. Given each bin's
        precision, the law is a Gaussian linear regression.
        """
        residuals = (self._log10_rho - self._on_law(self._law)) / _SCALE
        gammas = self._rng.standard_gamma((_DEGREES + 1) / 2, residuals.shape)
        precisions = 2 * gammas / (_DEGREES + residuals**2) / _SCALE**2  # of each bin
        weighted = precisions[:, None] * self._design
        covariance = np.linalg.inv(weighted @ self._design.T + np.diag(_LAW_WIDTHS**-2))
        pull = weighted @ (self._log10_rho - self._offset)[..., None]
        mean = covariance @ (pull + (_LAW_MEANS / _LAW_WIDTHS**2)[:, None])
        scatter = np.linalg.cholesky(covariance) @ self._rng.standard_normal(mean.shape)
        self._law = (mean + scatter)[..., 0]

    def _move_law_with_bins(self, state: _State) -> _State:
        """Propose another power law, and shift the bins with it.

        Bins that the data hardly measure follow the law, and the law follows them, so that one
        at a time they would move slowly. The law turns about a random bin, or rises as a whole.
        """
        n_chains, n_bins = self._log10_rho.shape
        # The pivot is one of the three lowest bins, which the data measure best. The step in γ has
        # a size from 0.2 to 2, and half of the proposals also rise by half as much in log10 A.
        tilt = self._design[1, self._rng.integers(min(n_bins, 3), size=n_chains)]
        size = np.exp(self._rng.uniform(np.log(0.2), np.log(2), n_chains))
        turn = self._rng.standard_normal(n_chains) * size
        rise = self._rng.standard_normal(n_chains) * size * (self._rng.random(n_chains) < 0.5) / 2
        law = self._law + np.column_stack([rise - turn * tilt, turn])
        log10_rho = self._log10_rho + self._on_law(law) - self._on_law(self._law)
        within = log10_rho.clip(self.grid[0] - self._step / 2, self.grid[-1] + self._step / 2)

        proposed = self._solve(within, self._points)
        gain = (proposed.log_likelihood - state.log_likelihood).sum(axis=0)
        taken = self._accepted(gain + _law_log_prior(law) - _law_log_prior(self._law))
        taken &= (within == log10_rho).all(axis=1)  # the prior is 0 beyond the grid
        self._law[taken], self._log10_rho[taken] = law[taken], log10_rho[taken]
        for old, new in zip(state, proposed, strict=True):
            old[:, taken] = new[:, taken]
        return state

    @property
    def _step(self) -> float:
        """The width of the grid's cells, in log10_rho."""
        return float(self.grid[1] - self.grid[0])

    def _draw_bins(self, X: Array, Z: Array) -> Array:
        """Draw each bin in turn on the grid, and return what `Sweep.likelihood` holds.

        A bin's likelihood is eq-added-power, summed over the pulsars. After its draw, X and Z are
        brought to the new value by eq-bin-update.
        """
        n_chains, n_bins = self._log10_rho.shape
        prior = np.ones((n_chains, n_bins, self.grid.size))
        if self._about_a_law:
            residuals = (self.grid - self._on_law(self._law)[..., None]) / _SCALE
            prior /= (1 + residuals**2 / _DEGREES) ** ((_DEGREES + 1) // 2)
        prior /= prior.sum(axis=-1, keepdims=True)
        likelihood, variances = np.empty_like(prior), 100.0**self.grid
        levels, offsets = self._rng.random((2, n_bins, n_chains))
        for k in range(n_bins):
            # X and Z lose the bins that are done, so this one is their first.
            present = 100.0 ** self._log10_rho[:, k]
            modes = eigenmodes(X[..., :2], Z[..., :2, :2])
            values, squares = (part.swapaxes(0, 1).reshape(n_chains, -1) for part in modes)
            log_l = added_power(values, squares, variances - present[:, None])
            log_l -= log_l.max(axis=1, keepdims=True)
            likelihood[:, k] = np.exp(log_l.clip(min=-600))  # never 0, so that it has a logarithm
            sums = np.cumsum(likelihood[:, k] * prior[:, k], axis=1)
            likelihood[:, k] /= sums[:, -1:]
            cells = (sums < levels[k, :, None] * sums[:, -1:]).sum(axis=1)
            self._log10_rho[:, k] = self.grid[cells] + (offsets[k] - 0.5) * self._step
            X, Z = with_added_power(X, Z, 0, 100.0 ** self._log10_rho[:, k] - present)
            X, Z = X[..., 2:], Z[..., 2:, 2:]
        return likelihood


def _law_log_prior(law: Array) -> Array:
    """Return the log prior, up to a constant, of log10 A and γ of shape (n_chains, 2)."""
    return -(((law - _LAW_MEANS) / _LAW_WIDTHS) ** 2).sum(axis=1) / 2


def _grid(noise: NoisePosterior, low: float, high: float) -> Array:
    """Return the middles of equal cells in log10_rho.

    They run from `low` to `high`, or further: to a hundredth of the best pulsar's noise variance,
    and to a hundred times the fitted power law. Even if all n pulsars measure a bin well, it is
    known only to 1/(2 ln 10 √n) = 0.22/√n, so a cell is narrower than that.
    """
    data, n_bins = noise.data, noise.data.common.frequencies.size
    precisions = np.einsum("aii->ai", data.TNT)[:, : 2 * n_bins]
    loudest = noise.common_spectra(noise.fit.median_power()).max()
    low = min(low, np.floor(-np.log10(precisions.max()) / 2 - 1))
    high = max(high, np.ceil(np.log10(loudest) / 2 + 1))
    n_cells = int(np.ceil((high - low) / min(0.2 / np.sqrt(len(data.names)), 0.05)))
    return low + (np.arange(n_cells) + 0.5) * (high - low) / n_cells
