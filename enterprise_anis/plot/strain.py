"""Limits on the strain of one binary, against frequency and on the sky."""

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
from .style import BLUE, SERIES, axes, legend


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
        Named places whose limits are added, such as ``{"Virgo": (187.7, 12.4)}``, in degrees.

    Returns
    -------
    Axes
    """
    require_kind(result, StrainLimits, "the result of strain_limits")
    ax, table, edges = axes(ax), result.table(), 1e9 * result.edges

    def steps(limits: Array) -> Array:
        """Return a value for each edge, with a gap where there is no limit."""
        return np.where(np.isinf(limits), np.nan, limits)[np.r_[: len(limits), -1]]

    ax.step(edges, steps(table["median"]), where="post", color=BLUE, label="Median direction")
    best, worst = steps(table["best"]), steps(table["worst"])
    shade = {"color": BLUE, "alpha": 0.2, "linewidth": 0, "label": "Best to worst"}
    ax.fill_between(edges, best, worst, step="post", **shade)  # type: ignore[arg-type]
    for (name, place), (colour, _) in zip(checked_places(places).items(), cycle(SERIES[1:])):
        there = steps(result.table(at=place)["limit"])
        # matplotlib reads $ as mathematics, and hides a label that starts with an underscore.
        ax.step(
            edges, there, where="post", color=colour, label=name.replace("$", r"\$").lstrip("_")
        )
    label = f"{100 * result.confidence:g}% limit on the strain"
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
    """Draw one band's limits on a binary's strain on the sky.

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
    highest = limits[np.isfinite(limits)].max(initial=1e-99)
    exponent = int(np.floor(np.log10(highest)))
    label = rf"Strain limit ($10^{{{exponent}}}$), {result._band_in_words(band)}"
    ax = draw_map(ax, limits.clip(max=highest) / 10.0**exponent, result.positions, label)
    return mark_places(ax, places)
