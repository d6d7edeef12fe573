"""What the first screen of a report says, beside its verdict."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..searches.combined import AnySearch, combined_p_value, effective_draws
from ..searches.frequencies import FrequencySearch
from ..searches.search import SearchResult
from ..searches.significance import NULLS, Significance
from ..searches.source_result import SourceSearch
from ..searches.statistics import near_ceiling, p_in_words
from ..searches.subject import NULL_NAMES
from ..sky.geometry import in_words
from ..sky.harmonics import ISOTROPIC_C0
from ..storage import Table

_NO_LIMIT = 0.9  # a 95% limit on a fraction above this is about that of its uniform prior


def main_facts(search: SearchResult | None, source: SourceSearch | None) -> dict[str, str]:
    """Return where the sky is brightest, and what could have been seen."""
    facts, seen = {}, []
    if source is not None:
        facts["Most probable place of a source"] = (
            f"{source.place}; the 90% region covers {source.credible_area():,.0f} deg², or "
            f"{source.credible_region().mean():.0%} of the sky."
        )
        seen.append(_excluded(source))
    if search is not None:
        if source is None and search.fit.has_peak:
            facts["Brightest direction"] = f"{in_words(*search.fit.peak)}."
        seen.append(_threshold(search))
    return facts | ({"What could have been seen": " ".join(seen)} if seen else {})


def _excluded(source: SourceSearch) -> str:
    limits = source.upper_limits()
    power = "the power" if source.frequency_bin is None else f"bin {source.frequency_bin}'s power"
    if limits.min() > _NO_LIMIT:
        return f"Nowhere do the data exclude a source, even with {_NO_LIMIT:.0%} of {power}."
    best = f"A source with over {limits.min():.0%} of {power} is excluded where the limit is best"
    if (median := np.median(limits)) > _NO_LIMIT:
        return f"{best}, but over half of the sky there is no limit (95% credible)."
    return f"{best}, and one with over {median:.0%} in half of the sky (95% credible)."


def _threshold(search: SearchResult) -> str:
    needed = (
        f"For p = {search.level:g} the sky fit needs an anisotropic S/N of "
        f"{search.snr_threshold:.1f}, and has {search.fit.snr.anisotropic:.1f}"
    )
    dipole = search.cl_thresholds[1:2] / ISOTROPIC_C0
    if not dipole.size:
        return f"{needed}."
    if dipole[0] >= 1 or near_ceiling(dipole, search.fit.basis.dipole_ceiling):
        return f"{needed}; no dipole could have stood out by its C₁ alone."
    return f"{needed}; a fitted dipole stands out above C₁/C₀ = {dipole[0]:.2g}."


def main_table(searches: Sequence[AnySearch], significance: Significance | None) -> Table | None:
    """Return a row for each test of the data, if there is any."""
    rows = [row for search in searches for row in _rows(search)]
    if len(searches) > 1:
        both = combined_p_value(searches), effective_draws(searches)
        rows.append(_row(f"the {len(searches)} searches together", "", *both))
    if (own := significance) is not None:
        found = f"S/N {own.snr:.2f}", own.p_value, len(own.null_snr), NULLS[own.null]
        rows.insert(0, _row("Hellings–Downs correlations", *found))
    return Table.from_rows(rows) if rows else None


def _rows(search: AnySearch) -> list[dict[str, Any]]:
    if isinstance(search, FrequencySearch):
        name, first = f"sky fit in any of {len(search.bins)} bins", search.bins[search.best_bin]
        found = f"S/N {first.fit.snr.anisotropic:.2f} in bin {search.best_bin}"
        return [_row(name, found, search.p_value, first.n_null, NULL_NAMES[first.null])]
    null = search.p_value, search.n_null, NULL_NAMES[search.null]
    if isinstance(search, SearchResult):
        return [_row("sky fit", f"anisotropic S/N {search.fit.snr.anisotropic:.2f}", *null)]
    alone = search.correlations_only
    row = _row(str(search.source), f"ln B {search.log_bayes_factor:.2f}", *null)
    return [row, *(_rows(alone) if alone else [])]


def _row(test: str, statistic: str, p: float, n_draws: int, null: str = "") -> dict[str, Any]:
    share, against = p_in_words(p, n_draws).lstrip("p ="), null and f"{null}, {n_draws}"
    return {"test": test, "p": share, "statistic": statistic, "null, draws": against}
