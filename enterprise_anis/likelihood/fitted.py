"""The scan for a broadband source, with the red noise and the common amplitude marginalised."""

from collections.abc import Sequence

import numpy as np

from ..core.records import Array
from ..noise.posterior import NoisePosterior
from ..noise.refit import NoiseFits
from ..pairs import Products
from .own_power import OwnPower
from .scans import Broadband, Scan
from .strengths import Strengths, normalised

_EXACTLY = 4  # the pulsars of most influence, without which the noise is fitted anew


class FittedBroadband(Broadband):
    """Takes the correlations at the amplitude and the mean red noise that the own power implies."""

    def __init__(self, noise: NoisePosterior, products: Products, nside: int) -> None:
        super().__init__(noise.data.positions, products, nside)
        self.noise, self._power = noise, float(noise.fit.median_power()[0])
        self._own_power = self._own_power_at(self.quick)

    def _own_power_at(self, strengths: Strengths) -> OwnPower:
        return OwnPower(self.noise.best.ladder, strengths.knots, self.earth.source_power)

    def expected_powers(self, strengths: Strengths, own: Array, powers: Array) -> Array:
        """Return each pulsar's common A², averaged over sources and their absence."""
        weighted, f = strengths.at_even_odds(own) * powers, strengths.knots[:, None]
        return np.sum(weighted * (1 - f)) + 2 * self.earth.source_power @ (weighted * f).sum(axis=0)

    def refitted(
        self,
        whitened: Sequence[Array],
        fits: NoiseFits,
        used: Array | float = 1.0,
        products: Sequence[Products] | None = None,
    ) -> list[Scan]:
        """Return the quick scans of some datasets. `used` is 0 for a pulsar to leave out.

        `products` are those of `NoisePosterior.products`, if they are at hand already.
        """
        each = products or self.noise.products(whitened, fits)
        terms = self._terms(whitened, fits, self.quick, self._own_power, used)
        return [
            self.under(isotropic)._with_correlations(self.quick, *arguments)
            for isotropic, arguments in zip(each, terms, strict=True)
        ]

    def _terms(
        self,
        whitened: Sequence[Array],
        fits: NoiseFits,
        strengths: Strengths,
        own_power: OwnPower,
        used: Array | float = 1.0,
    ) -> list[tuple[Array, Array, Array, Array, Array]]:
        """Return what the scan of each dataset is made from.

        That is the own power's log-likelihood; X and Z; the common power that is present in those;
        and the sky's power under each hypothesis. Powers are in units of the dataset's median A².
        """
        mask = np.broadcast_to(used, (fits.curves.shape[1], len(whitened)))[..., None]
        owns = [own_power(curves) for curves in fits.curves.swapaxes(0, 1) * mask]
        present = np.array([self.expected_powers(strengths, *own) for own in owns]).T
        X, Z, _ = self.noise.data.solve(
            whitened, self.noise.common_spectra(present), fits.red(present)
        )
        X[mask[..., 0] == 0], Z[mask[..., 0] == 0] = 0, 0
        return [
            (log_likelihood, x, z, there / unit, powers / unit)
            for (log_likelihood, powers), x, z, there, unit in zip(
                owns, X, Z, present.T, fits.median_power(), strict=True
            )
        ]

    def without_each_pulsar(self, products: Products) -> Array:
        """Return the data's quick `log_bayes_factors` with each pulsar left out: (n_pulsars, 2).

        The others' correlations are kept at the noise that the whole array implies, except for the
        few pulsars of most influence, which alone can move that much.
        """
        whitened, fit = self.noise.data.whitened, self.noise.fit
        ((own_power, *terms),) = self._terms(whitened, fit, self.quick, self._own_power)
        scan = self._with_correlations(self.quick, own_power, *terms)
        own_powers = self._own_power.without_each_pulsar(fit.curves[:, 0])
        factors = self._without_each(scan, own_powers, *terms)
        ranked = np.argsort(-np.abs(factors - scan.log_bayes_factors()), axis=0, kind="stable")
        for a in np.unique(ranked[:_EXACTLY]):
            used = np.arange(len(factors)) != a
            (terms_without,) = self._terms(whitened, fit, self.quick, self._own_power, used)
            factors[a] = self._with_correlations(self.quick, *terms_without).log_bayes_factors()
        return factors

    def closely(self, products: Products, n_pixels: int | None = None) -> Scan:
        """Return the close scan of the data, in which each hypothesis has its own red noise."""
        noise, ladder = self.noise, self.noise.best.ladder
        whitened, rungs = noise.data.whitened, ladder.powers
        (terms,) = self._terms(whitened, noise.fit, self.close, self._own_power_at(self.close))
        scan = self._with_correlations(self.close, *terms)
        # Three steps between rungs keep the jumps in the red noise from one to the next small.
        powers = np.interp(np.arange(3 * len(rungs) - 2) / 3, np.arange(len(rungs)), rungs)
        red = np.concatenate([noise.fit.red(power) for power in powers], axis=1)
        repeated = [np.tile(y, (len(powers), 1)) for y in whitened]
        table = self._modes(*noise.data.solve(repeated, noise.common_spectra(powers), red)[:2])

        def log_factor(matrix: Array) -> float:
            steps = np.rint(3 * ladder.height(matrix.diagonal() * self._power)).astype(int)
            return table[steps, np.arange(len(steps))].log_factor(
                matrix, powers[steps] / self._power
            )

        return self._closer(scan, log_factor, n_pixels)

    def host_posterior(self, scan: Scan) -> Array:
        """Return the data's posterior over (fraction, A², pixel), allowing for no source too."""
        joint = self._own_power.joint(self.noise.best.curves).astype(float)
        joint -= np.logaddexp.reduce(joint, axis=1, keepdims=True)
        return normalised(joint + np.log(self.quick.at_even_odds(scan.own + scan.factor))[:, None])

    def draw_powers(
        self, posterior: Array, n: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return draws of each pulsar's common A² from that posterior, and the array's mean."""
        chosen = np.searchsorted(np.cumsum(posterior.ravel()[:-1]), rng.random(n))
        knot, power, pixel = np.unravel_index(chosen, posterior.shape)
        f = self.quick.knots[knot]
        each = self._own_power.powers[power] * (1 - f + 2 * f * self.earth.source_power[:, pixel])
        return each, np.exp(np.average(np.log(each), axis=0, weights=self.weights))
