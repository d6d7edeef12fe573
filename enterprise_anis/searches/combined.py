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


def effective_draws(searches: Sequence[AnySearch]) -> int:
    """Return how many draws have the floor of that p-value, which rises with the searches too."""
    return max((_best(searches)[1].n_null + 1) // len(searches) - 1, 1)


def _best(searches: Sequence[AnySearch]) -> tuple[AnySearch, SearchResult | SourceSearch]:
    """Return the search with the lowest p-value, and the result that has its null's settings."""
    # Of equals, the source search has the most to say.
    best = min(searches, key=lambda search: (search.p_value, not isinstance(search, SourceSearch)))
    return best, best.bins[0] if isinstance(best, FrequencySearch) else best


def combined_verdict(searches: Sequence[AnySearch]) -> str:
    """Return the outcome of all searches in a sentence or two."""
    if len(searches) == 1:
        return searches[0].verdict
    (best, first), p = _best(searches), combined_p_value(searches)
    level = next((s.level for s in searches if isinstance(s, SearchResult)), LEVEL)
    n_null = effective_draws(searches)
    sentence = verdict(p, n_null, level, first.null, f", allowing for {len(searches)} searches")
    if p > max(level, 1.5 / (n_null + 1)):
        return sentence
    if isinstance(best, SourceSearch):
        return f"{sentence} The evidence is strongest for a point source at {best.place}."
    where = f"frequency bin {best.best_bin}" if isinstance(best, FrequencySearch) else "the sky fit"
    return f"{sentence} The evidence is strongest in {where}."
