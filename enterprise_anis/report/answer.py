"""What the first screen of a report says, beside its verdict."""

from __future__ import annotations

import numpy as np

from ..searches.analysis import Analysis
from ..searches.outcome import stands_out
from ..searches.ranks import near_ceiling, threshold
from ..searches.results.frequencies import FrequencySearch
from ..searches.results.sky import SearchResult
from ..searches.results.source import SourceSearch
from ..sky.geometry import in_words
from ..sky.harmonics import ISOTROPIC_C0

_NO_LIMIT = 0.9  # a 95% limit on a fraction above this is about that of its uniform prior


def is_found(analysis: Analysis) -> bool:
    """Tell whether a report has something to show on the sky, or only limits."""
    return stands_out([one.outcome for one in analysis.results], shared=analysis.shared_draws)


def main_facts(analysis: Analysis) -> dict[str, str]:
    """Return where the sky is brightest, if that means anything, and what could have been seen."""
    source, sky, bins = map(analysis._first, (SourceSearch, SearchResult, FrequencySearch))
    facts, seen = _place(analysis), []
    if source is not None:
        seen.append(_excluded(source))
    if sky is not None:
        seen.append(_threshold(sky, alone=len(analysis.results) == 1))
    if bins is not None:
        seen.append(_threshold_of_bins(bins))
    if (limits := analysis.strain_limits) is not None:
        band = limits.best_band
        seen.append(
            f"One binary has a strain below {limits.anywhere[band]:.2g} at "
            f"{limits._band_in_words(band)}, the best band ({100 * limits.confidence:g}% credible)."
        )
    return facts | ({"What could have been seen": " ".join(seen)} if seen else {})


def spectrum_in_words(analysis: Analysis) -> str:
    """Return what the verdict assumes of the common spectrum, and what the data say of it."""
    assumed = "The p-values allow for any spectrum."
    if analysis.spectrum != "any":
        assumed = "The p-values assume the noise model's spectrum; another can look anisotropic."
    found = analysis.spectrum_posterior
    return assumed if found is None else f"{assumed} {found.verdict}"


def _place(analysis: Analysis) -> dict[str, str]:
    """Return a place on the sky, from a search that stands out; a source's if there is one."""
    if not is_found(analysis):
        return {}
    found = [one for one in analysis.results if stands_out([one.outcome])]
    for one in sorted(found, key=lambda one: (not isinstance(one, SourceSearch), one.p_value)):
        if isinstance(one, SourceSearch):
            text = f"{one.place}; the 90% region covers {one.credible_area():,.0f} deg²."
            return {"Most probable place of a source": text}
        sky = one.bins[one.best_bin] if isinstance(one, FrequencySearch) else one
        if isinstance(sky, SearchResult) and sky.fit.has_peak:
            return {"Brightest direction": f"{in_words(*sky.fit.peak)}."}
    return {}


def _excluded(source: SourceSearch) -> str:
    limits = source.upper_limits()
    power = "the power" if source.frequency_bin is None else f"bin {source.frequency_bin}'s power"
    if limits.min() > _NO_LIMIT:
        return f"Nowhere do the data exclude a source, even with {_NO_LIMIT:.0%} of {power}."
    best = f"A source with over {limits.min():.0%} of {power} is excluded where the limit is best"
    if (median := np.median(limits)) > _NO_LIMIT:
        return f"{best}, but over half of the sky there is no limit (95% credible)."
    return f"{best}, and one with over {median:.0%} in half of the sky (95% credible)."


def _threshold(search: SearchResult, alone: bool) -> str:
    needed = (
        f"For p = {search.level:g}{'' if alone else ' on its own,'} the sky fit needs an "
        f"anisotropic S/N of {search.snr_threshold:.1f}, and has {search.fit.snr.anisotropic:.1f}"
    )
    if search.fit.basis.highest_l < 1:
        return f"{needed}."
    dipole = search.cl_thresholds[1:2] / ISOTROPIC_C0
    if dipole[0] >= 1 or near_ceiling(dipole, search.fit.basis.dipole_ceiling):
        return f"{needed}; no dipole could have stood out by its C₁ alone."
    return f"{needed}; a fitted dipole stands out above C₁/C₀ = {dipole[0]:.2g}."


def _threshold_of_bins(search: FrequencySearch) -> str:
    best, local = search.bins[search.best_bin], search.local_level
    opening = (
        f"For p = {search.level:g} over all {len(search.bins)} frequency bins, one of them needs "
        f"p = {local:.2g} on its own"
    )
    if local * search.n_null < 1:
        return f"{opening}, which is beyond these {search.n_null} null draws."
    return (
        f"{opening}. The best, bin {best.fit.pairs.frequency_bin}, would need an anisotropic S/N "
        f"of {threshold(best.null_snr, local)[0]:.1f}, and has {best.fit.snr.anisotropic:.1f}."
    )
