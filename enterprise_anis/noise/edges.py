"""What a reader should know of a noise posterior: where it leans on its priors or its grid."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from ..core.errors import listing, warn
from ..core.records import Array
from ..fourier.data import FourierData
from .grid import NoiseGrid
from .slopes import slope_posterior, slope_prior


def posterior_notes(
    data: FourierData, grids: Sequence[NoiseGrid], best: NoiseGrid
) -> Iterator[str]:
    """Yield the notes; those that put the result in doubt are warnings too."""
    yield from _common_notes(data, best)
    if len(grids) > 1:
        prior = slope_prior(data)
        p = slope_posterior(grids, prior)[1]
        for end, density in (prior.low, p[0]), (prior.high, p[-1]):
            if density > 0.5 * p.max() > 10 * p.min():
                yield warn(f"the posterior of {prior.name} leans on the edge of its prior, {end:g}")
    yield from _red_notes(data, best)
    if coarse := list(compress(data.names, best.unresolved())):
        yield warn(
            f"the finest grid is too coarse for the red noise of {listing(coarse)}, whose "
            "quantiles are therefore rough"
        )


def _common_notes(data: FourierData, grid: NoiseGrid) -> Iterator[str]:
    prior, ladder = data.common.amplitude, grid.ladder
    if prior.fixed:
        return
    log_l = ladder.log_likelihood(grid.total)
    log_l -= log_l.max()
    without = grid.total[0] - ladder.log_likelihood(grid.total).max()
    undetected = without > -3
    if undetected:
        limit = float(ladder.quantiles(grid.total, np.array(0.95)))
        yield f"no common process is detected; log10 A is below {limit:.2f} with 95% probability"
    p = ladder.posterior(grid.total)
    at_top = ladder.points[-1] == prior.high and p[-1] > 0.05 * p.max() and log_l[-1] > -2.3
    for end, leans in (prior.high, at_top), (prior.low, log_l[0] > -2.3 and not undetected):
        if leans:
            yield warn(f"the posterior of {prior.name} leans on the edge of its prior, {end:g}")


def _red_notes(data: FourierData, grid: NoiseGrid) -> Iterator[str]:
    amplitudes, slopes = [], []
    for name, own in zip(data.names, grid.pulsars, strict=True):
        nodes = own.p @ grid.weights
        if own.red is not None and nodes[0] < 0.01:  # else the data leave it to the prior anyway
            p = own.over_cells(nodes)
            amplitudes += [name] * _peaks_at_an_end(p.sum(axis=0))
            slopes += [name] * _peaks_at_an_end(p.sum(axis=1))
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
    return p.size > 1 and bool(max(p[0], p[-1]) > max(0.8 * p.max(), 2 / p.size))
