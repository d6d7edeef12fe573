"""A search in every frequency bin, with a p-value for having looked in all of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core.display import Described, Description
from ..core.errors import InputError
from ..core.records import Array, Record
from ..fitting.fit import Basis
from ..fourier.data import FourierData
from ..fourier.pair_source import ChainPairs
from ..noise.posterior import NoisePosterior
from ..pairs import Pairs, PerFrequency
from ..pairs.frequencies import bin_pairs, split_by_frequency
from ..running import Numbered, Runner, RunOptions, Unpack, long_run
from ..sky.correlations import Pattern
from ..storage import Saveable, Table, stored
from . import statistics
from .chains import ChainSearch, chain_result
from .run import Fitted, NoiseDraw, Trials, checked_draws
from .search import SearchResult, result_fields, stated_peak, verdict
from .statistics import LEVEL
from .subject import Subject


@stored("frequency_search")
@dataclass(frozen=True, eq=False, repr=False)
class FrequencySearch(Described, Saveable, Record):
    """The searches of all bins; draw i of one bin and draw i of another saw the same sky."""

    #: Each bin's search, lowest frequency first.
    bins: tuple[SearchResult, ...]

    @property
    def frequencies(self) -> Array:
        """The bins' frequencies in Hz."""
        return np.array([result.fit.pairs.frequency for result in self.bins])

    @property
    def local_p_values(self) -> Array:
        """Each bin's own p-value."""
        return np.array([result.p_value for result in self.bins])

    @property
    def best_bin(self) -> int:
        """The bin with the lowest p-value; of equals, the one furthest beyond its null draws."""
        return int(np.argmax(self._extremity()[0].mean(axis=0)))

    @property
    def p_value(self) -> float:
        """The global p-value: how often an isotropic sky has some bin as extreme as the best."""
        observed, null = (values.max(axis=1) for values in self._extremity())
        return float(statistics.p_value(null, np.repeat(observed, len(null) // len(observed))))

    def _extremity(self) -> tuple[Array, Array]:
        """Return how extreme each bin is: for the data, or each noise draw, and each null draw."""
        observed = np.column_stack(
            [
                r.draws["anisotropic"] if isinstance(r, ChainSearch) else [r.fit.snr.anisotropic]
                for r in self.bins
            ]
        )
        return statistics.extremity(observed, np.column_stack([r.null_snr for r in self.bins]))

    @property
    def verdict(self) -> str:
        """The outcome in a sentence."""
        first = self.bins[0]
        sentence = verdict(self.p_value, first.n_null, first.level, first.null)
        return f"Over {len(self.bins)} frequency bins: {sentence[0].lower()}{sentence[1:]}"

    def table(self) -> Table:
        """Return a row for each bin."""
        rows = [
            {
                "bin": k,
                "frequency_nHz": frequency * 1e9,
                "isotropic_snr": result.fit.snr.isotropic,
                "anisotropic_snr": result.fit.snr.anisotropic,
                "p_value": result.p_value,
                **dict(zip(("peak_ra_deg", "peak_dec_deg"), stated_peak(result.fit), strict=True)),
            }
            for k, (frequency, result) in enumerate(zip(self.frequencies, self.bins, strict=True))
        ]
        return Table.from_rows(rows)

    def summary(self) -> dict[str, Any]:
        """Return the global p-value and the table of bins."""
        rows = self.table().rows()
        return {"verdict": self.verdict, "global_p_value": self.p_value, "bins": rows}

    def describe(self) -> Description:
        """Return the verdict and the table of bins."""
        first = self.bins[0]
        facts = {
            **first.fit.pairs.facts(),
            "basis": repr(first.fit.basis),
            "null": f"{first.null}, {first.n_null} joint draws",
        }
        notes = dict.fromkeys(note for result in self.bins for note in result.notes)
        return Description(self.verdict, facts, (self.table(),), tuple(notes))


@long_run
def search_frequencies(
    bins: Sequence[Pairs] | FourierData | NoisePosterior,
    basis: Basis,
    *,
    frequency_bins: Sequence[int] | None = None,
    null: str = "auto",
    n_null: int = 10_000,
    seed: int = 0,
    pair_covariance: bool = False,
    extra: Sequence[Pattern] = (),
    level: float = LEVEL,
    **run: Unpack[RunOptions],
) -> FrequencySearch:
    """Search each frequency bin; options as for `search`.

    Refit and ensemble draws are joint, so they have the leakage between bins. Gaussian ones are
    independent.

    Parameters
    ----------
    bins
        Fourier data or its noise posterior; the bins from `Correlator.per_frequency`, or some of
        them; or the draws from `Correlator.over_chain`, marginalised as in `search_chain`.
    frequency_bins
        The bins to search, counted from 0, where `bins` is not already split. By default all.
    """
    if frequency_bins is not None:
        frequency_bins = sorted(set(frequency_bins))
    if isinstance(bins, ChainPairs) and bins[0].frequency is None:
        subject = Subject.of(bins[0], null)
        each = math.ceil(checked_draws(n_null, "n_null", seed) / len(bins))
        work = _BinsOfDraw(
            NoiseDraw(basis, pair_covariance, extra, [subject.null], each, seed), frequency_bins
        )
        return _over_chain(bins, subject, work, level, Runner(run))
    if isinstance(bins, FourierData | NoisePosterior):
        subject = Subject.of(bins, null, pair_covariance)
        bins = _split(subject.pairs, frequency_bins)
    elif frequency_bins is not None:
        raise InputError("these pairs are split already; index them in place of frequency_bins")
    else:
        bins = PerFrequency((bins,) if isinstance(bins, Pairs) else tuple(bins))
        subject = Subject.of(bins[0], null)
    fitted = Fitted.of(subject, basis, pair_covariance, extra, bins)
    n_null = checked_draws(n_null, "n_null", seed, basis.l_max, len(bins))
    notes = subject.notes + statistics.sampling_notes(n_null, level)
    draws = Trials(fitted.draws(), seed).run(
        n_null, Runner(run), "null draws", fitted.identity(True)
    )
    results = (
        SearchResult(**result_fields(fit, draws[:, k], subject.null, level, seed, notes))
        for k, fit in enumerate(fitted.fits)
    )
    return FrequencySearch(tuple(results))


def _split(pairs: Pairs, places: Sequence[int] | None) -> PerFrequency:
    if places is None:
        return split_by_frequency(pairs)
    return PerFrequency(tuple(bin_pairs(pairs, place) for place in places))


@dataclass(frozen=True)
class _BinsOfDraw:
    """The searches of one noise draw's bins."""

    search: NoiseDraw
    places: Sequence[int] | None

    def pairs(self, k: int, broadband: Pairs) -> Pairs:
        return bin_pairs(broadband, k if self.places is None else self.places[k])

    def __call__(self, item: tuple[int, Pairs]) -> Array:
        (number, pairs), search = item, self.search
        subject, bins = Subject(pairs, search.nulls[0]), _split(pairs, self.places)
        fitted = Fitted.of(subject, search.basis, search.pair_covariance, search.extra, bins)
        return search.records(fitted, number)


def _over_chain(
    draws: ChainPairs, subject: Subject, work: _BinsOfDraw, level: float, runner: Runner
) -> FrequencySearch:
    search, first = work.search, _split(subject.pairs, work.places)
    notes = subject.notes + statistics.sampling_notes(search.n_null * len(draws), level)
    fitted = Fitted.of(subject, search.basis, search.pair_covariance, search.extra, first[:1])
    inputs = fitted.identity(), first.frequencies, draws.samples, search.n_null, search.seed
    records = runner.map(work, Numbered(draws), label="noise draws", inputs=inputs)
    results = (
        chain_result(own, draws.mapped(partial(work.pairs, k)), search, level, notes)
        for k, own in enumerate(records.T)
    )
    return FrequencySearch(tuple(results))
