"""The scan for a broadband source, with the red noise and the common amplitude marginalised."""

from collections.abc import Sequence

import numpy as np

from ..core.records import Array
from ..noise.posterior import NoisePosterior
from ..noise.refit import NoiseFits
from ..pairs import Products
from .earth import EarthTerms
from .own_power import OwnPower
from .scans import SHOWS_A_SOURCE, Broadband, Scan
from .strengths import Strengths

_SMALL_ARRAY, _MOST_INFLUENTIAL = 100, 8


class FittedBroadband(Broadband):
    """Takes the correlations at the amplitude and the mean red noise that the own power implies."""

    def __init__(self, earth: EarthTerms, products: Products, noise: NoisePosterior) -> None:
        super().__init__(earth, products)
        self.noise, self._power = noise, float(noise.fit.median_power()[0])
        self._own_power = self._own_power_at(self.quick)

    def _own_power_at(self, strengths: Strengths) -> OwnPower:
        return OwnPower(self.noise.best.ladder, strengths.knots, self.earth.source_power)

    def expected_powers(self, strengths: Strengths, own: Array, powers: Array) -> Array:
        """Return each pulsar's common A², averaged over sources and their absence."""
        weighted, f = strengths.at_even_odds(own) * powers, strengths.knots[:, None]
        return np.sum(weighted * (1 - f)) + 2 * self.earth.source_power @ (weighted * f).sum(axis=0)

    def refitted(self, whitened: Sequence[Array], fits: NoiseFits) -> list[Scan]:
        """Return the quick scans of some datasets, each with its own noise fitted."""
        each = self._terms(whitened, fits, self.quick, self._own_power)
        if fits is self.noise.fit:
            return [self._with_correlations(self.quick, *each[0])]
        spectra, scans = self.noise.common_spectra(fits.median_power()), []
        for k, terms in enumerate(each):
            # Without a source, the X and Z of the scan are nearly those of the noise estimate.
            nearly = Products(terms[1], terms[2], self.noise.data.common.frequencies, spectra[k])
            scan = self.with_modes_of(nearly)._with_correlations(self.quick, *terms)
            if scan.log_bayes_factors().max() > SHOWS_A_SOURCE:
                this = np.arange(len(each)) == k
                (products,) = self.noise._products_of([y[this] for y in whitened], fits.only(this))
                scan = self.under(products)._with_correlations(self.quick, *terms)
            scans.append(scan)
        return scans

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
        `used` is 0 for a pulsar to leave out.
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

        The noise is fitted anew without each, which costs as much as a null draw. In a large array
        that is done for the pulsars of most influence; for the rest, the correlations keep the
        noise that the whole array implies.
        """
        whitened, fit, n = self.noise.data.whitened, self.noise.fit, len(self.weights)
        factors, anew = np.empty((n, 2)), np.arange(n)
        if n > _SMALL_ARRAY:
            ((own_power, *terms),) = self._terms(whitened, fit, self.quick, self._own_power)
            scan = self._with_correlations(self.quick, own_power, *terms)
            own_powers = self._own_power.without_each_pulsar(fit.curves[:, 0])
            factors = self._without_each(scan, own_powers, *terms)
            ranked = np.argsort(-np.abs(factors - scan.log_bayes_factors()), axis=0, kind="stable")
            anew = np.unique(ranked[:_MOST_INFLUENTIAL])
        for a in anew:
            (without,) = self._terms(whitened, fit, self.quick, self._own_power, np.arange(n) != a)
            factors[a] = self._with_correlations(self.quick, *without).log_bayes_factors()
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
