"""Limits on the strain of one binary, against frequency and on the sky."""

from __future__ import annotations

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from ..core.checks import require_kind, whole_number
from ..core.errors import InputError
from ..core.records import Array
from ..likelihood.strain_limits import StrainLimits
from ..sky.places import Places, checked_places
from .maps import draw_map, mark_places
from .style import BLUE, SERIES, axes, legend, literal_label


def strain_limits(
    result: StrainLimits, ax: Axes | None = None, *, places: Places | None = None
) -> Axes:
    """Draw the limits on a binary's strain against frequency: their median and range on the sky.

    Parameters
    ----------
    result
        What `strain_limits` returns.
    ax
        The axes to draw on; by default new ones.
    places
        Named places whose limits are added, given as for `mark_places`.

    Returns
    -------
    Axes
    """
    require_kind(result, StrainLimits, "the result of strain_limits")
    # Each band has both of its edges, so that one without a limit leaves its neighbours whole.
    ax, table, edges = axes(ax), result.table(), 1e9 * result.edges.repeat(2)[1:-1]

    def steps(limits: Array) -> Array:
        """Return a value for each edge, with a gap where there is no limit."""
        return np.where(np.isinf(limits), np.nan, limits).repeat(2)

    ax.plot(edges, steps(table["median"]), color=BLUE, label="Median direction")
    # Where some direction has no limit, the shading goes on to the top of the axes.
    top = 2 * _highest(result.limits)
    best, worst = steps(table["best"]), steps(table["worst"].clip(max=top))
    ax.fill_between(edges, best, worst, color=BLUE, alpha=0.2, linewidth=0, label="Best to worst")
    for (name, place), (colour, _) in zip(checked_places(places).items(), cycle(SERIES[1:])):
        there = steps(result.table(at=place)["limit"])
        ax.plot(edges, there, color=colour, label=literal_label(name))
    label = f"{100 * result.confidence:g}% limit on the strain"
    if np.isinf(result.limits).any():
        ax.set(xlim=edges[[0, -1]], ylim=(min(result.limits.min() / 1.3, top / 10), top))
    ax.set(xscale="log", yscale="log", xlabel="Frequency (nHz)", ylabel=label)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    legend(ax)
    return ax


def strain_map(
    result: StrainLimits,
    ax: Axes | None = None,
    *,
    band: int | None = None,
    places: Places | None = None,
) -> Axes:
    """Draw one band's limits on a binary's strain on the sky. A pixel without a limit is blank.

    Parameters
    ----------
    result
        What `strain_limits` returns.
    ax
        The axes to draw on; by default new ones.
    band
        Its number, counted from 0; by default the most sensitive band.
    places
        Named places to mark, as for `mark_places`.

    Returns
    -------
    Axes
    """
    require_kind(result, StrainLimits, "the result of strain_limits")
    band = result.best_band if band is None else whole_number(band, "band")
    if band >= len(result.limits):
        raise InputError(f"band counts from 0 to {len(result.limits) - 1}, and cannot be {band}")
    limits = result.limits[band]
    exponent = int(np.floor(np.log10(_highest(limits))))
    label = rf"Strain limit ($10^{{{exponent}}}$), {result._band_in_words(band)}"
    if np.isinf(limits).any():
        label += "; blank: none"
    values = np.where(np.isinf(limits), np.nan, limits) / 10.0**exponent
    ax = draw_map(ax, values, result.positions, label, top=_highest(limits) / 10.0**exponent)
    return mark_places(ax, places)


def _highest(limits: Array) -> float:
    """Return the highest finite limit, or a typical strain to scale an empty plot."""
    finite = limits[np.isfinite(limits)]
    return float(finite.max()) if finite.size else 1e-14
