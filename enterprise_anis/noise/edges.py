"""What a reader should know of a noise posterior: where it leans on its priors or its grid."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from ..core.errors import listing, warn
from ..core.records import Array
from ..fourier.data import FourierData
from .grid import NoiseGrid
from .slopes import slope_posterior, slope_prior

#: No common process is detected if A = 0 is within this of the highest log-likelihood.
_UNDETECTED = 3.0
#: The data allow a prior's edge if its likelihood is a tenth of the highest: ln 10.
_ALLOWED = 2.3
#: Red noise is detected if "no red noise" has less of the posterior than this.
RED_DETECTED = 0.01


def posterior_notes(
    data: FourierData, grids: Sequence[NoiseGrid], best: NoiseGrid
) -> Iterator[str]:
    """Yield the notes of a posterior. Those that put the result in doubt are warnings too.

    `grids` has the posterior of `data` at each common slope, and `best` is the most probable of
    them.
    """
    yield from _common_notes(data, best)
    if len(grids) > 1:
        prior = slope_prior(data)
        p = slope_posterior(grids, prior)[1]
        for end, density in (prior.low, p[0]), (prior.high, p[-1]):
            peaked = p.max() > 20 * p.min()  # else the data say nothing, and the edge is no fault
            if peaked and density > 0.5 * p.max():
                yield warn(f"the posterior of {prior.name} leans on the edge of its prior, {end:g}")
    yield from _red_notes(data, best)
    if coarse := list(compress(data.names, best.unresolved())):
        yield warn(
            f"the finest grid is too coarse for the red noise of {listing(coarse)}, whose "
            "quantiles are therefore rough"
        )


def _common_notes(data: FourierData, grid: NoiseGrid) -> Iterator[str]:
    """Say if no common process is detected, or if its amplitude leans on an edge of its prior."""
    prior, ladder = data.common.amplitude, grid.ladder
    if prior.fixed:
        return
    log_l = ladder.log_likelihood(grid.total)
    undetected = grid.total[0] > log_l.max() - _UNDETECTED
    allowed = log_l > log_l.max() - _ALLOWED
    if undetected:
        limit = float(ladder.quantiles(grid.total, np.array(0.95)))
        yield f"no common process is detected; log10 A is below {limit:.2f} with 95% probability"
    p = ladder.posterior(grid.total)
    at_top = ladder.points[-1] == prior.high and p[-1] > 0.05 * p.max() and allowed[-1]
    at_bottom = allowed[0] and not undetected
    for end, leans in (prior.high, at_top), (prior.low, at_bottom):
        if leans:
            yield warn(f"the posterior of {prior.name} leans on the edge of its prior, {end:g}")


def _red_notes(data: FourierData, grid: NoiseGrid) -> Iterator[str]:
    """Name the pulsars whose detected red noise leans on an edge of its prior."""
    amplitudes, slopes = [], []
    for name, posterior in zip(data.names, grid.pulsars, strict=True):
        nodes = posterior.p @ grid.weights
        if (
            posterior.red is not None and nodes[0] < RED_DETECTED
        ):  # else it follows the prior anyway
            p = posterior.over_cells(nodes)
            if _peaks_at_an_end(p.sum(axis=0)):
                amplitudes.append(name)
            if _peaks_at_an_end(p.sum(axis=1)):
                slopes.append(name)
    if amplitudes:
        yield warn(
            f"the red-noise amplitude leans on the edge of its prior in {listing(amplitudes)}"
        )
    if slopes:
        yield (
            f"the red-noise slope leans on the edge of its prior in {listing(slopes)}, whose noise "
            "may not be a power law, or whose white noise may be too low"
        )


def _peaks_at_an_end(p: Array) -> bool:
    """Tell whether an end cell has 80% of the peak, and twice a flat posterior's share."""
    return p.size > 1 and bool(max(p[0], p[-1]) > max(0.8 * p.max(), 2 / p.size))
