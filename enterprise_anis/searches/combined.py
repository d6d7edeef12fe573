"""One verdict on several searches of the same data."""

from collections.abc import Sequence

from .frequencies import FrequencySearch
from .search import SearchResult, verdict
from .source_result import SourceSearch
from .statistics import LEVEL

AnySearch = SearchResult | FrequencySearch | SourceSearch


def combined_p_value(searches: Sequence[AnySearch]) -> float:
    """Return the lowest p-value times the number of searches, which holds however they overlap."""
    return min(len(searches) * min(search.p_value for search in searches), 1.0)


def combined_verdict(searches: Sequence[AnySearch]) -> str:
    """Return the outcome of all searches in a sentence or two."""
    if len(searches) == 1:
        return searches[0].verdict
    # Of equals, the source search has the most to say.
    best = min(searches, key=lambda search: (search.p_value, not isinstance(search, SourceSearch)))
    p = combined_p_value(searches)
    first = best.bins[0] if isinstance(best, FrequencySearch) else best
    level = next((s.level for s in searches if isinstance(s, SearchResult)), LEVEL)
    # The floor of the draws rises with the number of searches, as the p-value does.
    n_null = max((first.n_null + 1) // len(searches) - 1, 1)
    sentence = verdict(p, n_null, level, first.null, f", allowing for {len(searches)} searches")
    if p > max(level, 1.5 / (n_null + 1)):
        return sentence
    if isinstance(best, SourceSearch):
        return f"{sentence} The evidence is strongest for a point source at {best.place}."
    where = f"frequency bin {best.best_bin}" if isinstance(best, FrequencySearch) else "the sky fit"
    return f"{sentence} The evidence is strongest in {where}."
