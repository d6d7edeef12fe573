"""The scan for a source in one frequency bin, whose isotropic power may be anything.

It compares "a source, and any isotropic power" with "any isotropic power", so a bin gains nothing
by being loud. This is the scan of `fitted` for data that have only the one bin, under the prior of
eq-bin-power in docs/method.md. Red noise and the other bins stay at the dataset's noise estimate.
Powers are in units of the bin's posterior mean for an isotropic sky.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.records import Array
from ..noise.bin_power import LADDER, BinPowers
from ..pairs import Products
from .auto_power import AutoPower
from .scans import Scan, ScanInputs, Scanner, Terms, exact_scan, factors_without_each, fast_scan
from .shared_modes import SharedModes
from .strengths import Strengths

#: As `scans.SHOWS_A_SOURCE`, but lower, as the log Bayes factors of null draws are here.
_SHOWS_A_SOURCE = 0.3


class FreeBin(Scanner):
    """A source that holds a fraction of one bin's power, with that power marginalised."""

    fast_strengths = Strengths.fractions(4)
    prior = (
        "fraction of its bin's power uniform from 0 to 1; that power log-uniform from a tenth of "
        "the power law, or of the third best pulsar's noise, to 1000 times that noise"
    )

    def __init__(self, terms: Terms, powers: BinPowers, place: int, auto: AutoPower) -> None:
        """`place` is the bin's number, counted from 0; `of_each` makes `powers` and `auto`."""
        self.place, self._auto = place, auto
        super().__init__(terms, self._modes_of(powers))

    @classmethod
    def of_each(cls, terms: Terms, products: Products, places: Sequence[int]) -> list[FreeBin]:
        """Return the scanners of some bins, which share all that depends on no bin."""
        powers, auto = (
            BinPowers(products),
            AutoPower(LADDER, cls.fast_strengths, terms.source_power),
        )
        return [cls(terms, powers, place, auto) for place in places]

    def _modes_of(self, powers: BinPowers) -> SharedModes:
        alone = powers.alone(self.place)
        return SharedModes.of(alone.Z, alone.spectrum)

    def _inputs(self, powers: BinPowers, auto: AutoPower) -> ScanInputs:
        k, alone, f = self.place, powers.alone(self.place), auto.strengths.knots
        log_likelihood, mean = auto(powers.curves[k], powers.log_prior[k])
        scale, present = mean * (powers.noise[k] / powers.mean[k]), np.ones(len(alone.X))
        return ScanInputs(
            auto.strengths, log_likelihood, alone.X, alone.Z, present, 1 - f, f, scale
        )

    def refitted(self, powers: BinPowers) -> Scan:
        """Return the fast scan of a dataset, given what it says of each bin's power."""
        inputs, modes = self._inputs(powers, self._auto), self._modes_of(powers)
        scan = fast_scan(self.terms, modes, inputs)
        if scan.log_bayes_factors.max() > _SHOWS_A_SOURCE:
            scan = fast_scan(self.terms.weighted(modes.weights), modes, inputs)
        return scan

    def without_each_pulsar(self, products: Products) -> Array:
        """Return the data's fast log Bayes factors with each pulsar left out: (n_pulsars, 2)."""
        powers, k = BinPowers(products), self.place
        autos = self._auto.without_each_pulsar(powers.curves[k], powers.log_prior[k])
        return factors_without_each(self.terms, self.modes, self._inputs(powers, self._auto), autos)

    def exactly(self, products: Products, n_directions: int | None = None) -> Scan:
        """Return the data's `exact_scan`; `products` are their X and Z."""
        auto = AutoPower(LADDER, self.exact_strengths, self.terms.source_power)
        inputs = self._inputs(BinPowers(products), auto)
        eigen = self.modes.of_each_pulsar(inputs.X, inputs.Z)
        return exact_scan(
            self.terms,
            self.modes,
            inputs,
            lambda matrix: eigen.log_factor(matrix, 1.0),
            n_directions,
        )
