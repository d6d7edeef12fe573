"""The section of a report on how sharply its maps see."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import plot
from ..core.display import Description
from ..fitting.clean import CleanFit
from ..fitting.fit import Fit
from ..fitting.resolution import (
    PointSpread,
    clean_basis,
    fit_like,
    point_spread,
    resolution_notes,
    resolved_l,
)
from ..searches.outcome import p_in_words
from ..searches.results.sky import SearchResult
from ..searches.subject import NULL_NAMES
from ..sky.geometry import in_words
from ..sky.model import SkyLike
from .page import Plot, Section


@dataclass(frozen=True)
class Resolution:
    """A fit, the highest multipole that its array resolves, and its point-spread function."""

    fit: Fit
    l_max: int
    spread: PointSpread

    @classmethod
    def of(cls, result: Fit, direction: tuple[float, float]) -> Resolution:
        """Find the resolution of a fit in some direction."""
        return cls(result, resolved_l(result.pairs), point_spread(result, *direction))

    @property
    def in_words(self) -> str:
        """The multipoles and the width in a sentence or two."""
        above = ""
        if self.notes:
            above = f" The fit goes beyond that, to l = {self.fit.basis.highest_l}."
        return (
            f"The array resolves multipoles up to l = {self.l_max}.{above} The sky fit spreads a "
            f"point source at {in_words(*self.spread.direction)} over {self.spread.width:.0f}°."
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """The warning, if the fit has finer detail than the array resolves."""
        return resolution_notes(self.fit.basis, self.l_max)

    def section(self, clean: SearchResult | None, injected: SkyLike | None) -> Section:
        """Return the point-spread function and, unless the fit is one, a clean map with its S/N."""
        caption = (
            "The sky fit's image of a noiseless source at the ring, outlined at half its peak."
        )
        plots = [Plot("point_spread", partial(plot.point_spread, self.spread), caption)]
        facts = {}
        if not isinstance(self.fit, CleanFit):
            pairs = self.fit.pairs
            shown = clean.fit if clean else fit_like(self.fit, pairs, clean_basis(pairs))
            facts = _clean_facts(shown, clean)
            power, snr = (partial(f, shown, injected=injected) for f in (plot.skymap, plot.snr_map))
            plots += [
                Plot("clean_map", power, "The clean map, from the best-measured modes alone."),
                Plot("clean_snr", snr, "Its S/N above an isotropic sky, with the highest ringed."),
            ]
        return Section("Resolution", Description(self.in_words, facts, notes=self.notes), plots)


def _clean_facts(shown: Fit, search: SearchResult | None) -> dict[str, str]:
    highest = f"{shown.snr.anisotropic:.2f}"
    if shown.has_peak:
        highest += f" at {in_words(*shown.peak)}"
    usual = "not drawn here, but a peak of 3 or more is ordinary; a search in it gives a p-value"
    if search is not None:
        median, rare = np.quantile(search.null_snr, [0.5, 0.95])
        highest += f" ({p_in_words(search.p_value, search.n_null)}, not part of the verdict)"
        usual = (
            f"{median:.2f} in the median, and above {rare:.2f} in 5% of {search.n_null} draws of "
            f"the {NULL_NAMES[search.null]}"
        )
    return {
        "clean map": shown.basis.in_words,
        "its highest S/N": highest,
        "of isotropic skies": usual,
    }
