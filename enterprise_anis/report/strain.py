"""The report's section on limits on the strain of one binary."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .. import plot
from ..likelihood.strain_limits import StrainLimits
from ..searches.results.targets import TargetSearch
from ..sky.geometry import pixel_of
from ..sky.places import Places
from ..storage import Table
from .page import Plot, Section

#: More curves than this would hide each other.
_MOST_CURVES = 3


def strain_section(limits: StrainLimits, targets: TargetSearch | None, places: Places) -> Section:
    """Return the section, with curves for a few named places and a row for each target."""
    curves = partial(
        plot.strain_limits, limits, places=places if len(places) <= _MOST_CURVES else None
    )
    plots = [
        Plot("strain_limits", curves, "Limits on the strain of one circular binary, by frequency."),
        Plot("strain_map", partial(plot.strain_map, limits), "The same in the best band."),
    ]
    described = limits.describe()
    if targets is not None:
        described = replace(described, tables=(_at_targets(limits, targets), *described.tables))
    return Section("Limits on one binary", described, plots)


def _at_targets(limits: StrainLimits, targets: TargetSearch) -> Table:
    """Return each target's limit in the band of its frequency, or else in its best band."""
    rows = []
    pixels = pixel_of(targets.directions, limits.nside)
    for name, f, pixel in zip(targets.targets, targets.frequencies, pixels, strict=True):
        by_band = limits.limits[:, pixel]
        if np.isnan(f):
            band, remark = int(by_band.argmin()), " (its best)"
        elif limits.edges[0] <= f <= limits.edges[-1]:
            band, remark = int(np.searchsorted(limits.edges[1:], f)), ""
        else:
            rows.append((name, "none at its frequency", np.nan, np.nan))
            continue
        in_words = limits._band_in_words(band) + remark
        rows.append((name, in_words, by_band[band], limits.max_chirp_mass[band]))
    labels = "target", "band", "limit", "max_chirp_mass"
    return Table.from_rows([dict(zip(labels, row, strict=True)) for row in rows])
