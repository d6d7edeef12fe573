"""A search in every frequency bin, with a p-value for having looked in all of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata

from ..core.display import Described, Description
from ..core.records import Array, Record
from ..fitting.fit import Basis, prepare
from ..pairs import Pairs, PerFrequency
from ..pairs.draws import GaussianSampler, Sampler
from ..running import Runner, RunOptions, Unpack, long_run
from ..sky.correlations import Pattern
from ..storage import Saveable, Table, stored
from . import statistics
from .run import Trials, checked_draws, choose_null, gaussian_sampler_for, identity
from .search import SearchResult, result_fields, verdict
from .statistics import LEVEL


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
        return int(np.argmax(self._extremity()[0]))

    @property
    def p_value(self) -> float:
        """The global p-value: how often an isotropic sky has some bin as extreme as the best."""
        best = self._extremity().max(axis=1)
        return float(statistics.p_value(best[1:], best[0]))

    def _extremity(self) -> Array:
        """Rank the data (row 0) and the draws together within each bin.

        A fraction below one breaks ties between bins by the distance from the bin's mean. Data
        and draws are treated alike, so the global p-value is exact.
        """
        snr = np.column_stack([np.r_[r.fit.snr.anisotropic, r.null_snr] for r in self.bins])
        distance = (snr - snr.mean(axis=0)) / snr.std(axis=0).clip(min=1e-12)
        return rankdata(snr, "min", axis=0) + np.arctan(distance / 10) / np.pi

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
                **dict(zip(("peak_ra_deg", "peak_dec_deg"), result.fit.peak, strict=True)),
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
    bins: Sequence[Pairs],
    basis: Basis,
    *,
    null: str = "auto",
    n_null: int = 10_000,
    seed: int = 0,
    pair_covariance: bool = False,
    extra: Sequence[Pattern] = (),
    level: float = LEVEL,
    **run: Unpack[RunOptions],
) -> FrequencySearch:
    """Search the bins from `Correlator.per_frequency`, or some of them; options as for `search`.

    Ensemble draws are joint, so they have the leakage between bins. Gaussian ones are independent.
    """
    bins = PerFrequency((bins,) if isinstance(bins, Pairs) else tuple(bins))
    prepared = [prepare(pairs, basis, pair_covariance, extra) for pairs in bins]
    solvers, fits = zip(*prepared, strict=True)
    n_null = checked_draws(n_null, "n_null", seed, basis.l_max, len(bins))
    null, notes = choose_null(null, bins[0])
    notes += statistics.sampling_notes(n_null, level)
    sampler: Sampler
    if null == "ensemble":
        sampler = bins.ensemble_sampler()
    else:
        each = [gaussian_sampler_for(fit) for fit in fits]
        sampler = GaussianSampler([s.means[0] for s in each], [s.scatters[0] for s in each])
    runner = Runner(run)
    inputs = [identity(fit) for fit in fits], null
    draws = Trials(sampler, solvers, seed).run(n_null, runner, "null draws", inputs)
    fields = [result_fields(f, draws[:, k], null, level, seed, notes) for k, f in enumerate(fits)]
    return FrequencySearch(tuple(SearchResult(**own) for own in fields))
