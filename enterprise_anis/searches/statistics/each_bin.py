"""`EachBin`: a sky fit in each frequency bin."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.checks import require_kind, whole_number
from ...core.errors import InputError, listing
from ...core.records import Array
from ...fitting.fit import Basis
from ...fitting.snr import ANISOTROPIC, FIRST_CL
from ...pairs import Pairs
from ...pairs.frequencies import bin_pairs, split_by_frequency
from ...sky.correlations import Pattern
from ..batch import Batch
from ..results.frequencies import FrequencySearch
from ..results.sky import SearchResult
from ..subject import Subject
from .base import Ranked, Statistic
from .sky_fit import PreparedFit, SkyFit, result_fields

#: A source gives the pulsars that face it up to three times the mean power. Independent pairs are
#: weighted for that much, which finds twice as many sources in a known bin.
_FOR_A_SOURCE = 3.0
#: A bin's S/N is scaled down if its power is less than this many times the power law (eq-each-bin).
_LOUD_ENOUGH = 2.0
_CAUTIOUS = (
    "each bin's pairs are weighted as if it had three times its fitted power, as a source can give "
    "a pulsar, so a loud bin's S/N is low and its errors wide; pair_covariance has the power alone"
)


@dataclass(frozen=True)
class EachBin(Statistic):
    """A sky fit in each frequency bin, with one p-value for having looked in all of them.

    Refit and ensemble draws have the leakage between bins. Gaussian ones are independent.

    Under ``spectrum="any"``, the pairs of the data and of each draw are weighted by the bin's own
    fitted power, so that a bin does not look anisotropic for being loud. The bins are then ranked
    together, by the highest S/N, with less weight for a bin that is too quiet to hold a source.

    Parameters
    ----------
    basis
        The basis of every fit.
    bins
        The bins to search, counted from 0 among all of the common process's. By default all that
        the data have.
    """

    basis: Basis
    bins: Sequence[int] | None = None
    #: The fit in one bin, with the search's weights.
    _fit: SkyFit = field(init=False, repr=False, compare=False)

    _quantity = SkyFit._quantity
    _has_thresholds = True

    def __post_init__(self) -> None:
        require_kind(self.basis, Basis, "a basis, such as SqrtHarmonics(l_max=6),")
        object.__setattr__(self, "_fit", SkyFit(self.basis))
        if self.bins is None:
            return
        require_kind(self.bins, Iterable, "for the frequency bins, a list of their numbers")
        numbers = sorted({whole_number(number, "a frequency bin") for number in self.bins})
        if not numbers:
            raise InputError("the list of frequency bins is empty")
        object.__setattr__(self, "bins", tuple(numbers))

    @property
    def name(self) -> str:
        """What results call the statistic."""
        if self.bins is None:
            return "sky fit in each frequency bin"
        return f"sky fit in the frequency bins {listing(self.bins, 20)}"

    def _ranked_of(self, prepared: PreparedBins) -> slice:
        if prepared.together:
            return slice(-1, None)
        return slice(ANISOTROPIC, None, FIRST_CL + self.basis.l_max + 1)

    def prepare(self, data: Batch) -> PreparedBins:
        """Fit each bin of the data."""
        bins = self._split(data._subject.bins or data.pairs)
        free_power, refitted = data._subject.spectrum == "any", data.fits is not None
        if free_power:
            times = 1.0 if self._fit.pair_covariance else _FOR_A_SOURCE
            bins = [_at_fitted_power(data, pairs, times) for pairs in bins]
        fits = [self._fit.prepare_pairs(pairs, refitted=refitted) for pairs in bins]
        return PreparedBins(fits, together=free_power and len(fits) > 1)

    def _split(self, given: Sequence[Pairs]) -> Sequence[Pairs]:
        """Return the wanted bins, of one broadband dataset or of bins that are split already."""
        if given[0].frequency_bin is None:
            if self.bins is None:
                return split_by_frequency(given[0])
            return [bin_pairs(given[0], number) for number in self.bins]
        if self.bins is None:
            return given
        by_number = {pairs.frequency_bin: pairs for pairs in given}
        if missing := [number for number in self.bins if number not in by_number]:
            raise InputError(
                f"these pairs are split already, and have no frequency bin {listing(missing)}; "
                f"they have {listing(by_number, 20)}"
            )
        return [by_number[number] for number in self.bins]

    def _weighted(self, pair_covariance: bool, extra: Sequence[Pattern]) -> EachBin:
        twin = replace(self)
        object.__setattr__(twin, "_fit", self._fit._weighted(pair_covariance, extra))
        return twin

    def _caveats(self, subject: Subject) -> tuple[str, ...]:
        cautious = subject.spectrum == "any" and not self._fit.pair_covariance
        # A bin has no slope, so it matters not if a chain's varies.
        return self._fit._caveats(replace(subject, chain=None)) + ((_CAUTIOUS,) if cautious else ())

    def _identity(self, some_values: Callable[[], Array]) -> Any:
        return "each bin", self.bins, self._fit._identity(some_values)

    def _kept(self, prepared: PreparedBins) -> Array:
        return np.concatenate([self._fit._kept(one) for one in prepared.fits])

    def _result(self, prepared: PreparedBins, ranked: Ranked) -> FrequencySearch:
        n_bins, results = len(prepared.fits), list[SearchResult]()
        scores = None
        if prepared.together:
            values, scores = np.hsplit(
                np.vstack([ranked.observed, ranked.draws])[:, :-1], [-n_bins]
            )
            ranked = replace(ranked, observed=values[:1], draws=values[1:])
        for k, one in enumerate(prepared.fits):
            observed, draws, kept = (
                None if values is None else np.hsplit(values, n_bins)[k]
                for values in (ranked.observed, ranked.draws, ranked.kept)
            )
            assert observed is not None and draws is not None
            of_bin = replace(ranked, observed=observed, draws=draws, kept=kept)
            if kept is None:
                results.append(SearchResult(**result_fields(one.fit, of_bin)))
            else:
                typical = self._split([of_bin.typical(ANISOTROPIC)])[k]
                results.append(self._fit.over_chain(typical, of_bin))
        return FrequencySearch(tuple(results), scores)


def _at_fitted_power(data: Batch, pairs: Pairs, times: float) -> Pairs:
    """Return a bin's pairs, weighted for a multiple of its fitted power and not for the law's."""
    place, broadband = pairs.frequency_bin, data.pairs[0]
    assert place is not None
    products = data._bin_powers[0].refitted(place, times)
    settings = {**broadband.settings, "times_fitted_power": times}
    return bin_pairs(replace(broadband, products=products, settings=settings), place)


@dataclass(frozen=True)
class PreparedBins:
    """The fit of each bin."""

    fits: Sequence[PreparedFit]
    #: Whether the bins are ranked by the highest of their scores, and not each on its own.
    together: bool = False

    def values(self, batch: Batch) -> Array:
        """Return the values of one bin's fit after another's; then any scores, and the highest."""
        each = [fit.values(batch) for fit in self.fits]
        if not self.together:
            return np.hstack(each)
        places = np.array([one.fit.pairs.frequency_bin for one in self.fits])
        loudness = np.array([powers.loudness for powers in batch._bin_powers])[:, places]
        scores = np.column_stack([values[:, ANISOTROPIC] for values in each])
        scores *= np.sqrt(np.minimum(loudness / _LOUD_ENOUGH, 1))
        return np.hstack([*each, scores, scores.max(axis=1, keepdims=True)])
