"""The scan for a broadband source, with the red noise and the common amplitude marginalised.

A `Scan` holds ln L(f, direction) of eq-source-bayes (docs/method.md) in its two parts, for a few
fractions f of the power, the *knots*, which a `Strengths` lists. The first is f = 0, or no source.

- The auto-power's part, eq-own-power, is marginalised exactly, by `AutoPower`.
- The correlation factor Λ needs X and Z, and so one value of the noise. A *fast* scan
  (eq-low-rank) takes one red spectrum for each pulsar, at its `expected_powers`. An *exact* scan
  (eq-correlation-factor) takes the one that each f and direction imply.

Powers here are values of A². `ScanInputs` has them in units of the dataset's median A².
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

#: Above so many pulsars, `without_each_pulsar` takes its short cut for all but the few of most
#: influence, with the auto-power and without.
_SMALL_ARRAY, _MOST_INFLUENTIAL = 100, 8
#: An exact scan tabulates X and Z at this many powers for each step of the amplitude grid, which
#: keeps the jumps in the red noise from one to the next small.
_PER_STEP = 3


class FittedBroadband(Scanner):
    """A source with the background's spectrum, in Fourier data whose noise is fitted."""

    def __init__(self, terms: Terms, products: Products, noise: NoisePosterior) -> None:
        """Prepare the scans of some data, and of draws that are like them.

        Parameters
        ----------
        terms
            The correlations Γ of the isotropic sky and of a source in each direction.
        products
            The data's X and Z at their noise estimate, from which the shared modes are made.
        noise
            The data's noise posterior.
        """
        # This also shortens the Earth term to the low rank that suits the pulsars' weights.
        super().__init__(terms, SharedModes.of(products.Z, products.spectrum))
        self.noise = noise
        self._auto = AutoPower(noise.best.ladder, self.fast_strengths, terms.source_power)

    def expected_powers(self, auto: AutoPower, log_likelihood: Array, powers: Array) -> Array:
        """Return each pulsar's posterior mean of A² Γ_aa, if a source and none are equally likely.

        By eq-source, Γ_aa = 1 − f + 2 f s_a, with the `source_power` s_a = (3/2)(F₊² + F×²).

        Parameters
        ----------
        auto
            It has the knots f.
        log_likelihood, powers
            The ln L of eq-own-power for one dataset, and the mean A² under its integrand, each of
            shape (n_knots, n_directions).

        Returns
        -------
        ndarray
            Shape (n_pulsars,).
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
        """Return what each dataset's scan is made from: its eq-own-power, X and Z.

        X and Z have each pulsar's `expected_powers` as its common power, and its mean red spectrum
        given that. `whitened` and `fits` are as for `scan`. The pulsar with the number
        `left_out` gets a flat likelihood and X = Z = 0, as if it had no data.
        """
        curves, f = fits.curves.copy(), auto.strengths.knots
        if left_out is not None:
            curves[left_out] = 0
        autos = [auto(of_dataset) for of_dataset in curves.swapaxes(0, 1)]
        present = np.array([self.expected_powers(auto, *found) for found in autos]).T
        common, red = self.noise.common_spectra(present), fits.red(present)
        X, Z, _log_likelihood = self.noise.data.solve(whitened, common, red)
        if left_out is not None:
            X[:, left_out], Z[:, left_out] = 0, 0
        units = fits.median_power()
        return [
            ScanInputs(
                strengths=auto.strengths,
                auto=log_likelihood,
                X=X[k],
                Z=Z[k],
                present=present[:, k] / units[k],  # the common power that X and Z already have
                background=1 - f,  # the isotropic sky's share at each knot
                source=f,
                scale=powers / units[k],  # the A² that each knot and direction prefer
            )
            for k, (log_likelihood, powers) in enumerate(autos)
        ]

    def scan(self, whitened: Sequence[Array], fits: NoiseFits) -> list[Scan]:
        """Return the fast scans of some datasets.

        The data are scanned in the modes of their noise estimate, with the low-rank Earth term
        that suits their pulsars' weights. A draw takes two short cuts: modes from the scan's own
        Z, and the data's Earth term. If either of its two log Bayes factors (with the auto-power,
        and by the correlations alone) shows a source, it is scanned again as the data are.

        Parameters
        ----------
        whitened
            Each pulsar's y, shape (n_datasets, rank); or (rank,) for the data.
        fits
            The datasets' noise posteriors. The data are known by their own, `noise.fit`.

        Returns
        -------
        list of Scan
            One for each dataset.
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
        """Return the data's fast log Bayes factors with each pulsar left out.

        The shape is (n_pulsars, 2): with the auto-power, and by the correlations alone. The
        amplitude's posterior, X and Z are computed anew without each pulsar, on the whole array's
        grids and modes. That costs as much as a null draw, so a large array has it only for the
        most influential pulsars of either column; the rest keep the whole array's X and Z.
        Other scanners need `products`; this one has the data in its noise posterior.
        """
        whitened, fit = self.noise.data.whitened, self.noise.fit
        factors, anew = np.empty((len(whitened), 2)), np.arange(len(whitened))
        if len(whitened) > _SMALL_ARRAY:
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
        """Return the data's `exact_scan`, in which each hypothesis has the red noise it implies.

        Only the `n_directions` most probable directions get the exact Λ, or with None all. The
        others keep the fast one, shifted by its error for no source. `products` goes unused, as in
        `without_each_pulsar`.
        """
        noise, ladder = self.noise, self.noise.best.ladder
        whitened, unit = noise.data.whitened, float(noise.fit.median_power()[0])
        auto = AutoPower(ladder, self.exact_strengths, self.terms.source_power)
        (inputs,) = self._inputs(whitened, noise.fit, auto)

        # The eigenmodes of each pulsar's Z, with X in them, at each of some A² and under its mean
        # red noise given that power. The table is a `Modes`, indexed by (power, pulsar).
        heights = np.arange(_PER_STEP * (ladder.powers.size - 1) + 1) / _PER_STEP
        powers = np.interp(heights, np.arange(ladder.powers.size), ladder.powers)
        red = np.concatenate([noise.fit.red(power) for power in powers], axis=1)
        repeated = [np.tile(y, (len(powers), 1)) for y in whitened]
        X, Z, _ = noise.data.solve(repeated, noise.common_spectra(powers), red)
        table = self.modes.of_each_pulsar(X, Z)

        def log_factor(matrix: Array) -> float:
            """Return ln Λ for `matrix`, which is A² Γ over the median A²: (n_pulsars, n_pulsars).

            Each pulsar takes the red noise of the tabulated power nearest to its A² Γ_aa. Its X
            and Z are then moved from that power to the true one, as `Modes` describes.
            """
            # `height` is the place along the amplitude grid, in steps and at most its end.
            nearest = np.rint(_PER_STEP * ladder.height(matrix.diagonal() * unit)).astype(int)
            eigen = table[nearest, np.arange(len(nearest))]
            return eigen.log_factor(matrix, powers[nearest] / unit)

        return exact_scan(self.terms, self.modes, inputs, log_factor, n_directions)
