"""The scan for a source in one frequency bin, whose isotropic power may be anything.

It compares "a source, and any isotropic power" with "any isotropic power", so a bin gains nothing
by being loud. This is the scan of `fitted` for data that have only the one bin, under the prior of
eq-bin-power in docs/method.md. Red noise and the other bins stay at the dataset's noise estimate.

A scan's powers are in units of φ̄, the posterior mean of the bin's variance for an isotropic sky.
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

#: As `scans.SHOWS_A_SOURCE`. It is lower because null draws have smaller Bayes factors in one bin.
_SHOWS_A_SOURCE = 0.3


class FreeBin(Scanner):
    """A source that holds a fraction of one bin's power, with that power marginalised."""

    #: One knot fewer than a broadband scan has, as each null draw may need a scan of every bin.
    fast_strengths = Strengths.fractions(n_knots=4)
    prior = (
        "fraction of its bin's power uniform from 0 to 1; that power log-uniform from a tenth of "
        "the power law, or of the third best pulsar's noise if lower, to 1000 times that noise"
    )

    def __init__(self, terms: Terms, powers: BinPowers, place: int, auto: AutoPower) -> None:
        """`place` is the bin's number, counted from 0; `of_each` makes `powers` and `auto`."""
        self.place, self._auto = place, auto
        alone = powers.alone(place)
        super().__init__(terms, SharedModes.of(alone.Z, alone.spectrum))

    @classmethod
    def of_each(cls, terms: Terms, products: Products, places: Sequence[int]) -> list[FreeBin]:
        """Return the scanners of some bins, which share all that depends on no bin."""
        powers, auto = (
            BinPowers(products),
            AutoPower(LADDER, cls.fast_strengths, terms.source_power),
        )
        return [cls(terms, powers, place, auto) for place in places]

    def _inputs(self, powers: BinPowers, auto: AutoPower) -> ScanInputs:
        """Return what a dataset's scan is made from: eq-own-power, and the bin's X and Z at φ̄."""
        k, alone, f = self.place, powers.alone(self.place), auto.strengths.knots
        # The mean power of each hypothesis comes in units of the bin's noise level ν. Both ν and φ̄
        # are in s².
        log_likelihood, over_noise = auto(powers.curves[k], powers.log_prior[k])
        return ScanInputs(
            strengths=auto.strengths,
            auto=log_likelihood,
            X=alone.X,
            Z=alone.Z,
            present=np.ones(len(alone.X)),  # X and Z already have φ̄ in their noise
            background=1 - f,
            source=f,
            scale=over_noise * (powers.noise[k] / powers.mean[k]),
        )

    def scan(self, powers: BinPowers) -> Scan:
        """Return the fast scan of a dataset, given what it says of each bin's power."""
        inputs = self._inputs(powers, self._auto)
        modes = SharedModes.of(inputs.Z, powers.mean[[self.place]])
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
            lambda matrix: eigen.log_factor(matrix, present=1.0),
            n_directions,
        )
