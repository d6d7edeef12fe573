"""Markov chains in the common power of each bin and in every pulsar's red noise.

The Fourier coefficients stay integrated out, and the pulsars uncorrelated. A bin's power is
log10_rho, half the log10 of its variance in s², as in enterprise's ``free_spectrum``.
"""

from dataclasses import dataclass

import numpy as np

from ..core.records import Array
from ..fourier.solve import solve_all
from .bin_power import eigenmodes, summed_log_likelihood, with_added_power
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


class SpectrumSampler:
    """Some chains, which start from the posterior under the common power law."""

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
        self._law = np.column_stack([log10_A, np.full(n_chains, grid.gamma)])
        self._points = self._moves.start(n_chains, rng)
        #: The values of log10_rho on which each bin is drawn: the middles of equal cells.
        self.grid = _grid(noise, *_USUAL_RANGES[prior])
        self._log10_rho = self._on_law(self._law).clip(self.grid[0], self.grid[-1])

    def sweep(self) -> Sweep:
        """Move every parameter."""
        state = self._solve(self._log10_rho, self._points)
        for propose in self._moves.independent, self._moves.walk:
            state = self._move_red_noise(state, *propose(self._points, self._rng))
        if self._about_a_law:
            self._draw_law()
            state = self._move_law_with_bins(state)
        likelihood = self._draw_bins(*state[1:])
        red = self._moves.parameters(self._points).swapaxes(0, 1)
        return Sweep(self._log10_rho.copy(), red, likelihood)

    def _on_law(self, law: Array) -> Array:
        return self._offset + law @ self._design

    def _solve(self, log10_rho: Array, points: Array) -> list[Array]:
        """Return each pulsar's log-likelihood, X and Z, with leading axes (n_pulsars, n_chains)."""
        phi, (n_chains, n_bins) = self._moves.variances(points), log10_rho.shape
        phi[..., :n_bins] += 100.0**log10_rho
        X = np.empty((len(phi), n_chains, 2 * n_bins))
        Z, log_likelihood = np.empty((*X.shape, 2 * n_bins)), np.empty(X.shape[:2])
        each = zip(self._data.pulsars, phi.repeat(2, axis=-1), self._whitened, strict=True)
        for a, (pulsar, variances, y) in enumerate(each):
            log_likelihood[a] = solve_all(pulsar.R, variances, y, X[a], Z[a])
        return [log_likelihood, X, Z]

    def _accepted(self, log_ratio: Array) -> Array:
        return -self._rng.standard_exponential(log_ratio.shape) < log_ratio

    def _move_red_noise(self, state: list[Array], points: Array, log_ratio: Array) -> list[Array]:
        """Accept or reject each pulsar's proposal on its own, as they are independent."""
        proposed = self._solve(self._log10_rho, points)
        taken = self._accepted(log_ratio + proposed[0] - state[0])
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
        weighted = (2 * gammas / (_DEGREES + residuals**2) / _SCALE**2)[:, None] * self._design
        covariance = np.linalg.inv(weighted @ self._design.T + np.diag(_LAW_WIDTHS**-2))
        pull = weighted @ (self._log10_rho - self._offset)[..., None]
        mean = covariance @ (pull + (_LAW_MEANS / _LAW_WIDTHS**2)[:, None])
        scatter = np.linalg.cholesky(covariance) @ self._rng.standard_normal(mean.shape)
        self._law = (mean + scatter)[..., 0]

    def _move_law_with_bins(self, state: list[Array]) -> list[Array]:
        """Propose another power law, and shift the bins with it.

        Bins that the data hardly measure follow the law, and the law follows them, so that one
        at a time they would move slowly. The law turns about a random bin, or rises as a whole.
        """
        n_chains, n_bins = self._log10_rho.shape
        tilt = self._design[1, self._rng.integers(min(n_bins, 3), size=n_chains)]
        size = np.exp(self._rng.uniform(np.log(0.2), np.log(2), n_chains))
        turn = self._rng.standard_normal(n_chains) * size
        rise = self._rng.standard_normal(n_chains) * size * (self._rng.random(n_chains) < 0.5) / 2
        law = self._law + np.column_stack([rise - turn * tilt, turn])
        log10_rho = self._log10_rho + self._on_law(law) - self._on_law(self._law)
        within = log10_rho.clip(self.grid[0] - self._step / 2, self.grid[-1] + self._step / 2)

        proposed = self._solve(within, self._points)
        there, here = ((((p - _LAW_MEANS) / _LAW_WIDTHS) ** 2).sum(1) for p in (law, self._law))
        taken = self._accepted((proposed[0] - state[0]).sum(axis=0) - (there - here) / 2)
        taken &= (within == log10_rho).all(axis=1)
        self._law[taken], self._log10_rho[taken] = law[taken], log10_rho[taken]
        for old, new in zip(state, proposed, strict=True):
            old[:, taken] = new[:, taken]
        return state

    @property
    def _step(self) -> float:
        return float(self.grid[1] - self.grid[0])

    def _draw_bins(self, X: Array, Z: Array) -> Array:
        """Draw each bin in turn on the grid, and return what `Sweep.likelihood` holds."""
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
            values, squares = eigenmodes(X[..., :2], Z[..., :2, :2])
            for c in range(n_chains):
                modes = values[:, c].ravel(), squares[:, c].ravel()
                log_l = summed_log_likelihood(*modes, variances - present[c])
                likelihood[c, k] = np.exp(np.maximum(log_l - log_l.max(), -600))
            sums = np.cumsum(likelihood[:, k] * prior[:, k], axis=1)
            likelihood[:, k] /= sums[:, -1:]
            cells = (sums < levels[k, :, None] * sums[:, -1:]).sum(axis=1)
            self._log10_rho[:, k] = self.grid[cells] + (offsets[k] - 0.5) * self._step
            X, Z = with_added_power(X, Z, 0, 100.0 ** self._log10_rho[:, k] - present)
            X, Z = X[..., 2:], Z[..., 2:, 2:]
        return likelihood


def _grid(noise: NoisePosterior, low: float, high: float) -> Array:
    """Return the middles of cells in log10_rho, from far below the noise to far above the data.

    Even if all n pulsars measure a bin well, it is known only to 0.22/√n, which is above a cell.
    """
    data, n_bins = noise.data, noise.data.common.frequencies.size
    precisions = np.einsum("aii->ai", data.TNT)[:, : 2 * n_bins]
    loudest = noise.common_spectra(noise.fit.median_power()).max()
    low = min(low, np.floor(-np.log10(precisions.max()) / 2 - 1))
    high = max(high, np.ceil(np.log10(loudest) / 2 + 1))
    n_cells = int(np.ceil((high - low) / min(0.2 / np.sqrt(len(data.names)), 0.05)))
    return low + (np.arange(n_cells) + 0.5) * (high - low) / n_cells
