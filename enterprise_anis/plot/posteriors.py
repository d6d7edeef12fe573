"""Posteriors: of the noise, of a point source, and of the sky."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..core.checks import require_kind
from ..core.records import Array
from ..likelihood.posterior import SkyPosterior
from ..likelihood.strengths import credible_levels
from ..noise.posterior import NoisePosterior
from ..searches.outcome import p_in_words
from ..searches.results.source import SourceSearch
from ..searches.subject import NULL_NAMES
from ..sky.harmonics import ISOTROPIC_C0
from ..sky.model import SkyLike
from ..sky.places import Places
from .maps import border, draw_map, mark_places, outline, ring
from .style import BLUE, VERMILION, axes, is_narrow, legend


def noise_posterior(result: NoisePosterior, ax: Axes | None = None) -> Axes:
    """Draw the medians and 90% intervals of the common process, and of detected red noise.

    Parameters
    ----------
    result
        What `noise_posterior` returns.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    require_kind(result, NoisePosterior, "a noise posterior")
    ax, data = axes(ax), result.data
    style: dict[str, Any] = {
        "fmt": "o",
        "markersize": 4,
        "elinewidth": 0.7,
        "color": BLUE,
        "label": "red noise",
    }
    points = {}
    for name, law, detected in zip(data.names, data.red, result.has_red_noise, strict=True):
        if law is not None and detected:
            points[name] = _cross(ax, result.intervals(law), style)
            style.pop("label", None)
    common = {"fmt": "s", "color": VERMILION, "capsize": 3, "label": "common process"}
    _cross(ax, result.intervals(data.common), common)
    ax.update_datalim([(0, ax.dataLim.y0 - 0.2), (7, ax.dataLim.y1 + 0.2)])
    ax.autoscale_view()
    _name_points(ax, points)
    ax.set(xlabel=r"Slope $\gamma$", ylabel=r"$\log_{10} A$")
    legend(ax)
    return ax


def _name_points(ax: Axes, points: dict[str, tuple[float, float]]) -> None:
    """Write the names in a column at the right, by height, each with a thread to its point."""
    ax.set_xlim(right=9.5 if is_narrow(ax) else 8.5)
    ax.set_xticks(range(8))
    ordered = sorted(points, key=lambda name: -points[name][1])
    step = min(0.07, 0.9 / max(len(ordered), 1))
    thread = {"arrowstyle": "-", "color": "0.75", "linewidth": 0.4, "relpos": (0, 0.5)}
    style: dict[str, Any] = {"ha": "right", "va": "center", "size": min(6, 130 * step), "zorder": 0}
    for k, name in enumerate(ordered):
        place = 0.99, 0.95 - k * step
        ax.annotate(
            name, points[name], place, "data", "axes fraction", thread, parse_math=False, **style
        )


def _cross(ax: Axes, intervals: Array, style: dict[str, Any]) -> tuple[float, float]:
    (y_low, y, y_high), (x_low, x, x_high) = intervals
    ax.errorbar([x], [y], [[y - y_low], [y_high - y]], [[x - x_low], [x_high - x]], **style)
    return x, y


def source_map(
    result: SourceSearch,
    ax: Axes | None = None,
    *,
    injected: SkyLike | None = None,
    places: Places | None = None,
) -> Axes:
    """Draw where a source would be, with its 50% (solid) and 90% (dashed) credible regions.

    Parameters
    ----------
    result
        The search of a `PointSource`.
    ax
        The axes to draw on, or for Mollweide ones to replace; by default a new figure's.
    injected
        A sky to outline: crosses for a few point sources, and otherwise contours.
    places
        Named places to mark, as for `mark_places`.

    Returns
    -------
    Axes
    """
    require_kind(result, SourceSearch, "the result of search_source")
    p = result.fine_posterior
    ax = draw_map(
        ax, p * p.size, result.positions, "Probability of the source's direction (prior = 1)"
    )
    for level, style in (0.5, "solid"), (0.9, "dashed"):
        border(ax, credible_levels(p) < level, style)
    ring(ax, result.peak)
    mark_places(ax, places)
    if injected is not None:
        outline(ax, injected)
    return ax


def source_limits(
    result: SourceSearch,
    ax: Axes | None = None,
    *,
    level: float = 0.95,
    places: Places | None = None,
) -> Axes:
    """Draw the upper limit on the share of the power in a source, by direction.

    Parameters
    ----------
    result
        The search of a `PointSource`.
    ax
        The axes to draw on, or for Mollweide ones to replace; by default a new figure's.
    level
        The credible level of the limit.
    places
        Named places to mark, as for `mark_places`.

    Returns
    -------
    Axes
    """
    require_kind(result, SourceSearch, "the result of search_source")
    label = f"{level:.0%} upper limit on a source's share of the power"
    ax = draw_map(ax, result.upper_limits(level), result.positions, label, top=1)
    return mark_places(ax, places)


def source_null(result: SourceSearch, ax: Axes | None = None) -> Axes:
    """Draw the data's statistic among the null draws', with auto-correlation power and without.

    Parameters
    ----------
    result
        The search of a `PointSource`.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    require_kind(result, SourceSearch, "the result of search_source")
    ax, searches = axes(ax), [one for one in (result, result.correlations_only) if one]
    draws = np.concatenate([search.null_statistics for search in searches])
    bins = np.histogram_bin_edges(draws, 40).tolist()
    for search, colour in zip(searches, (BLUE, VERMILION), strict=False):
        name = "all evidence" if search.source.own_power else "correlations only"
        ax.hist(search.null_statistics, bins, histtype="step", color=colour, label=name)
        label = f"data, {p_in_words(search.p_value, search.n_null)}"
        ax.axvline(search.statistic, color=colour, linestyle="--", label=label)
    ax.set(
        xlabel="Log Bayes factor (fast approximation)",
        ylabel=f"Draws of the {NULL_NAMES[result.null]}",
        yscale="log",
    )
    legend(ax, columns=2)
    return ax


def posterior_spectrum(result: SkyPosterior, ax: Axes | None = None) -> Axes:
    """Draw the posterior of each C_l/C_0 beside its prior, with their 95% upper limits.

    Parameters
    ----------
    result
        What `sky_posterior` returns.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    require_kind(result, SkyPosterior, "the result of sky_posterior")
    ax, l = axes(ax), np.arange(1, result.basis.highest_l + 1)
    for cl, shift, colour, name in (
        (result.prior_cl, -0.17, "grey", "prior"),
        (result.cl, 0.17, BLUE, "posterior"),
    ):
        lowest, low, middle, high, limit = np.quantile(
            cl[:, l] / ISOTROPIC_C0, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0
        )
        ax.vlines(l + shift, lowest, limit, color=colour, linewidth=1)
        ax.vlines(l + shift, low, high, color=colour, linewidth=7, label=f"{name}: 50% and 90%")
        ax.plot(l + shift, middle, "_", color="white", markersize=7)
        ax.plot(l + shift, limit, "v", color=colour, markersize=4)
    ax.set(xlabel=r"Multipole $\ell$", ylabel=r"$C_\ell\,/\,C_0$", xticks=l, yscale="log")
    legend(ax)
    return ax


def posterior_map(
    result: SkyPosterior,
    ax: Axes | None = None,
    *,
    injected: SkyLike | None = None,
    places: Places | None = None,
) -> Axes:
    """Draw how far the posterior mean of the power is from the prior's, which is isotropic.

    Parameters
    ----------
    result
        What `sky_posterior` returns.
    ax
        The axes to draw on, or for Mollweide ones to replace; by default a new figure's.
    injected
        A sky to outline: crosses for a few point sources, and otherwise contours.
    places
        Named places to mark, as for `mark_places`.

    Returns
    -------
    Axes
    """
    require_kind(result, SkyPosterior, "the result of sky_posterior")
    change = result.skymap(64) - 1
    ax = draw_map(
        ax,
        change,
        result.positions,
        "Posterior mean power, less the prior's (which is 1)",
        True,
        max(np.abs(change).max(), 0.5),
    )
    mark_places(ax, places)
    if injected is not None:
        outline(ax, injected)
    return ax
