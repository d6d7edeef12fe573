"""The scan for a broadband source, with the red noise and the common amplitude marginalised.

The auto-power's likelihood is marginalised exactly (eq-own-power of docs/method.md). Λ is taken at
the mean amplitude of that integral, and at each pulsar's mean red spectrum given its common power.
Powers are in units of a dataset's median A².
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.records import Array
from ..noise.fits import NoiseFits
from ..noise.posterior import NoisePosterior
from ..pairs import Products
from .auto_power import AutoPower
from .scans import (
    SHOWS_A_SOURCE,
    Scan,
    ScanInputs,
    Scanner,
    Terms,
    exact_scan,
    factors_without_each,
    fast_scan,
)
from .shared_modes import SharedModes

#: Above so many pulsars, the noise is fitted anew only without the few of most influence.
_SMALL_ARRAY, _MOST_INFLUENTIAL = 100, 8
#: An exact scan tabulates X and Z at this many powers for each step of the amplitude grid, which
#: keeps the jumps in the red noise from one to the next small.
_PER_STEP = 3


class FittedBroadband(Scanner):
    """A source with the background's spectrum, in Fourier data whose noise is fitted."""

    def __init__(self, terms: Terms, products: Products, noise: NoisePosterior) -> None:
        """`products` are X and Z at the noise estimate of the data's posterior, `noise`."""
        super().__init__(terms, SharedModes.of(products.Z, products.spectrum))
        self.noise = noise
        self._auto = AutoPower(noise.best.ladder, self.fast_strengths, terms.source_power)

    def expected_powers(self, auto: AutoPower, log_likelihood: Array, powers: Array) -> Array:
        """Return each pulsar's mean A² Γ_aa, with even odds on there being a source.

        `log_likelihood` and `powers` are what `auto` gives for a dataset. With a fraction f in
        some direction, Γ_aa = 1 − f + 2 f |F_a|².
        """
        weighted = auto.strengths.at_even_odds(log_likelihood) * powers
        f = auto.strengths.knots[:, None]
        return np.sum(weighted * (1 - f)) + 2 * self.terms.source_power @ (weighted * f).sum(axis=0)

    def _inputs(
        self,
        whitened: Sequence[Array],
        fits: NoiseFits,
        auto: AutoPower,
        left_out: int | None = None,
    ) -> list[ScanInputs]:
        """Return the inputs of each dataset, with its red noise fitted at the `expected_powers`."""
        curves, f = fits.curves.copy(), auto.strengths.knots
        if left_out is not None:
            curves[left_out] = 0
        autos = [auto(of_dataset) for of_dataset in curves.swapaxes(0, 1)]
        present = np.array([self.expected_powers(auto, *found) for found in autos]).T
        common, red = self.noise.common_spectra(present), fits.red(present)
        X, Z, _ = self.noise.data.solve(whitened, common, red)
        if left_out is not None:
            X[:, left_out], Z[:, left_out] = 0, 0
        units = fits.median_power()
        return [
            ScanInputs(
                auto.strengths,
                log_likelihood,
                X[k],
                Z[k],
                present[:, k] / units[k],
                1 - f,
                f,
                powers / units[k],
            )
            for k, (log_likelihood, powers) in enumerate(autos)
        ]

    def refitted(self, whitened: Sequence[Array], fits: NoiseFits) -> list[Scan]:
        """Return the fast scans of some datasets.

        `whitened` has each pulsar's y with the datasets along its first axis, and `fits` their
        noise posteriors.
        """
        each = self._inputs(whitened, fits, self._auto)
        if fits is self.noise.fit:
            return [fast_scan(self.terms, self.modes, each[0])]
        spectra, scans = self.noise.common_spectra(fits.median_power()), []
        for k, inputs in enumerate(each):
            # Without a source, the scan's Z is nearly that of the noise estimate.
            scan = fast_scan(self.terms, SharedModes.of(inputs.Z, spectra[k]), inputs)
            if scan.log_bayes_factors.max() > SHOWS_A_SOURCE:
                this = np.arange(len(each)) == k
                (products,) = self.noise._products_of([y[this] for y in whitened], fits.only(this))
                modes = SharedModes.of(products.Z, products.spectrum)
                scan = fast_scan(self.terms.weighted(modes.weights), modes, inputs)
            scans.append(scan)
        return scans

    def without_each_pulsar(self, products: Products) -> Array:
        """Return the data's fast log Bayes factors with each pulsar left out: (n_pulsars, 2).

        The noise is fitted anew without each, which costs as much as a null draw. In a large array
        that is done for the pulsars of most influence; for the rest, the correlations keep the
        noise that the whole array implies.
        """
        whitened, fit, n = self.noise.data.whitened, self.noise.fit, len(products.X)
        factors, anew = np.empty((n, 2)), np.arange(n)
        if n > _SMALL_ARRAY:
            (inputs,) = self._inputs(whitened, fit, self._auto)
            autos = self._auto.without_each_pulsar(fit.curves[:, 0])
            factors = factors_without_each(self.terms, self.modes, inputs, autos)
            influence = factors - fast_scan(self.terms, self.modes, inputs).log_bayes_factors
            anew = np.unique(np.argsort(-abs(influence), axis=0, kind="stable")[:_MOST_INFLUENTIAL])
        for a in anew.tolist():
            (inputs,) = self._inputs(whitened, fit, self._auto, left_out=a)
            factors[a] = fast_scan(self.terms, self.modes, inputs).log_bayes_factors
        return factors

    def exactly(self, products: Products, n_directions: int | None = None) -> Scan:
        """Return the data's `exact_scan`, in which each hypothesis has the red noise it implies."""
        noise, grid = self.noise, self.noise.best.ladder
        whitened, unit = noise.data.whitened, float(noise.fit.median_power()[0])
        auto = AutoPower(grid, self.exact_strengths, self.terms.source_power)
        (inputs,) = self._inputs(whitened, noise.fit, auto)

        # Each pulsar's modes at each of some A², under its mean red noise given that power.
        places = np.arange(_PER_STEP * (grid.powers.size - 1) + 1) / _PER_STEP
        powers = np.interp(places, np.arange(grid.powers.size), grid.powers)
        red = np.concatenate([noise.fit.red(power) for power in powers], axis=1)
        repeated = [np.tile(y, (len(powers), 1)) for y in whitened]
        X, Z, _ = noise.data.solve(repeated, noise.common_spectra(powers), red)
        table = self.modes.of_each_pulsar(X, Z)

        def log_factor(matrix: Array) -> float:
            nearest = np.rint(_PER_STEP * grid.height(matrix.diagonal() * unit)).astype(int)
            eigen = table[nearest, np.arange(len(nearest))]
            return eigen.log_factor(matrix, powers[nearest] / unit)

        return exact_scan(self.terms, self.modes, inputs, log_factor, n_directions)
