"""The scan for a source in one frequency bin, whose isotropic power may be anything.

It compares "a source, and any isotropic power" with "any isotropic power", so a bin gains nothing
by being loud. Red noise and the other bins stay at the dataset's power-law fit.
"""

from collections.abc import Sequence

import numpy as np

from ..core.records import Array
from ..noise.bin_power import LADDER, BinPowers
from ..pairs import Products
from .earth import EarthTerms
from .own_power import OwnPower
from .scans import Broadband, Scan
from .strengths import Strengths

#: As `scans.SHOWS_A_SOURCE`, but lower, as the log Bayes factors of null draws are here.
_SHOWS_A_SOURCE = 0.3


class FreeBin(Broadband):
    """A source that holds a fraction of one bin's power, with that power marginalised.

    This is a broadband source in data that have only the one bin. The correlations are taken at
    the power that the pulsars' own power implies, for each direction and fraction.
    """

    quick = Strengths.fractions(4)
    prior = (
        "fraction of its bin's power uniform from 0 to 1; that power log-uniform from a tenth of "
        "the power law, or of the third best pulsar's noise, to 1000 times that noise"
    )

    def __init__(
        self, earth: EarthTerms, powers: BinPowers, place: int, sums: OwnPower | None
    ) -> None:
        """`sums` may be those of another bin's scanner, as they depend on no bin."""
        super().__init__(earth, powers.alone(place))
        self.place, self._own_power = place, sums or self._own_power_at(self.quick)

    @classmethod
    def of_each(
        cls, earth: EarthTerms, products: Products, places: Sequence[int]
    ) -> list["FreeBin"]:
        """Return the scanners of some bins."""
        powers = BinPowers(products)
        first = cls(earth, powers, places[0], None)
        return [first, *(cls(earth, powers, k, first._own_power) for k in places[1:])]

    def _own_power_at(self, strengths: Strengths) -> OwnPower:
        return OwnPower(LADDER, strengths.knots, self.earth.source_power)

    def _terms(self, powers: BinPowers, sums: OwnPower) -> tuple[Array, Array, Array, Array, Array]:
        """Return what a scan is made from, with all powers in units of the bin's isotropic mean.

        That is the own power's log-likelihood; the bin's X and Z; the common power that is present
        in those; and the sky's power under each hypothesis.
        """
        k, alone = self.place, powers.alone(self.place)
        log_likelihood, of_sky = sums.with_prior(powers.log_prior[k])(powers.curves[k])
        of_sky *= powers.noise[k] / powers.mean[k]
        return log_likelihood, alone.X, alone.Z, np.ones(len(alone.X)), of_sky

    def refitted(self, powers: BinPowers) -> Scan:
        """Return the quick scan of a dataset."""
        terms, alone = self._terms(powers, self._own_power), powers.alone(self.place)
        scan = self.with_modes_of(alone)._with_correlations(self.quick, *terms)
        if scan.log_bayes_factors().max() > _SHOWS_A_SOURCE:
            scan = self.under(alone)._with_correlations(self.quick, *terms)
        return scan

    def without_each_pulsar(self, products: Products) -> Array:
        """Return the data's quick `log_bayes_factors` with each pulsar left out: (n_pulsars, 2)."""
        powers = BinPowers(products)
        log_likelihood, *terms = self._terms(powers, self._own_power)
        scan = self._with_correlations(self.quick, log_likelihood, *terms)
        sums = self._own_power.with_prior(powers.log_prior[self.place])
        return self._without_each(scan, sums.without_each_pulsar(powers.curves[self.place]), *terms)

    def closely(self, products: Products, n_pixels: int | None = None) -> Scan:
        """Return the data's scan, close in all pixels or in the most probable `n_pixels`."""
        terms = self._terms(BinPowers(products), self._own_power_at(self.close))
        scan, modes = self._with_correlations(self.close, *terms), self._modes(*terms[1:3])
        return self._closer(scan, lambda matrix: modes.log_factor(matrix, 1.0), n_pixels)
