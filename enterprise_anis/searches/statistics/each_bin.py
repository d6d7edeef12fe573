"""`EachBin`: a sky fit in each frequency bin."""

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


@dataclass(frozen=True)
class EachBin(Statistic):
    """A sky fit in each frequency bin, with one p-value for having looked in all of them.

    Refit and ensemble draws have the leakage between bins. Gaussian ones are independent. Under
    ``spectrum="any"``, the pairs of the data and of each draw are weighted by the bin's own fitted
    power, so that a bin does not look anisotropic for being loud.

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

    @property
    def _ranked(self) -> slice:  # type: ignore[override]
        return slice(ANISOTROPIC, None, FIRST_CL + self.basis.l_max + 1)

    def prepare(self, data: Batch) -> "PreparedBins":
        """Fit each bin of the data."""
        bins = self._split(data._subject.bins or data.pairs)
        if data._subject.spectrum == "any":
            bins = [_at_its_own_power(data, pairs) for pairs in bins]
        refitted = data.fits is not None
        return PreparedBins([self._fit.prepare_pairs(p, refitted=refitted) for p in bins])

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

    def _weighted(self, pair_covariance: bool, extra: Sequence[Pattern]) -> "EachBin":
        twin = replace(self)
        object.__setattr__(twin, "_fit", self._fit._weighted(pair_covariance, extra))
        return twin

    def _caveats(self, subject: Subject) -> tuple[str, ...]:
        return self._fit._caveats(subject)

    def _identity(self, some_values: Callable[[], Array]) -> Any:
        return "each bin", self.bins, self._fit._identity(some_values)

    def _kept(self, prepared: "PreparedBins") -> Array:
        return np.concatenate([self._fit._kept(one) for one in prepared.fits])

    def _result(self, prepared: "PreparedBins", ranked: Ranked) -> FrequencySearch:
        n_bins, results = len(prepared.fits), list[SearchResult]()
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
        return FrequencySearch(tuple(results))


def _at_its_own_power(data: Batch, pairs: Pairs) -> Pairs:
    """Return a bin's pairs with the bin's fitted power in their weights, not the power law's."""
    place, broadband = pairs.frequency_bin, data.pairs[0]
    assert place is not None
    products = data._bin_powers[0].refitted(place)
    settings = {**broadband.settings, "bin_power": "fitted"}
    return bin_pairs(replace(broadband, products=products, settings=settings), place)


@dataclass(frozen=True)
class PreparedBins:
    """The fit of each bin."""

    fits: Sequence[PreparedFit]

    def values(self, batch: Batch) -> Array:
        """Return the values of one bin's fit after another's."""
        return np.hstack([fit.values(batch) for fit in self.fits])
