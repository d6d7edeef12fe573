"""Forecasts against baseline, and sweeps of the ideal array."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from ..core.checks import one_of, require_kind
from ..core.errors import InputError
from ..forecasting.forecast import Forecast
from ..forecasting.ideal import Sweep
from ..forecasting.rates import half_way
from ..forecasting.result import year_in_words
from ..searches.subject import NULL_NAMES
from ..storage import Table
from .style import SERIES, axes, is_narrow, legend, literal_label

_LABELS = {
    "years": "Baseline (years)",
    "n_pulsars": "Pulsars",
    "sigma": r"$\sigma\,/\,A^2$",
    "median_sigma": r"Median $\sigma\,/\,A^2$",
    "expected_snr": "Expected isotropic S/N",
    "figure_of_merit": r"$N\,/\,\sigma$",
    "snr_threshold": "Threshold on the anisotropic S/N",
}


def label_of(column: str) -> str:
    """Return the axis label of a table's column."""
    if match := re.fullmatch(r"c(\d+)_threshold", column):
        return rf"Threshold on $C_{{{match[1]}}}\,/\,C_0$"
    return _LABELS.get(column, column.replace("_", " ").capitalize().replace("snr", "S/N"))


def _series(ax: Axes, table: Table, x: str, y: str, place: int, label: str | None) -> None:
    """Draw one column with its 95% range or its sampling error, if the table has one."""
    one_of(y, "the column", table.columns)
    errors = table.columns.get(f"{y}_error")
    if f"{y}_low" in table.columns:
        errors = np.array([table[y] - table[f"{y}_low"], table[f"{y}_high"] - table[y]])
    colour, marker = SERIES[place % len(SERIES)]
    style: dict[str, Any] = {"color": colour, "marker": marker, "capsize": 2, "label": label}
    if place // len(SERIES) % 2:  # the colours have come round again; dots are for false alarms
        style["linestyle"] = "-."
    order = np.argsort(table[x], kind="stable")
    errors = None if errors is None else errors[..., order]
    # The first series lies on top: a forecast's is the best calibrated null.
    ax.errorbar(table[x][order], table[y][order], errors, zorder=3 - place / 100, **style)
    ax.set(xlabel=label_of(x), ylabel=label_of(y))


def forecast_curve(
    result: Forecast, ax: Axes | None = None, *, column: str = "c1_threshold"
) -> Axes:
    """Draw a column of a forecast against the baseline and the calendar year.

    There is a line for each null that the column depends on, the best calibrated first. Scenarios
    get a line each, under that null alone.

    Parameters
    ----------
    result
        What `forecast` returned.
    ax
        The axes to draw on; by default those of a new figure.
    column
        A column of its ``table``. It gets its error or its 95% range, if it has one.

    Returns
    -------
    matplotlib.axes.Axes
    """
    require_kind(result, Forecast, "a forecast")
    ax, x = axes(ax), _time_column(result)
    one_of(column, "the column", result.table.columns)
    lines = {NULL_NAMES[null]: result.table.where(null=null) for null in result._nulls}
    leading = next(iter(lines.values()))
    is_same = all(np.array_equal(leading[column], table[column]) for table in lines.values())
    if result.scenarios:
        lines = {literal_label(name): table for name, table in result._by_scenario(leading).items()}
    elif is_same:
        lines = {"": leading}
    for place, (label, table) in enumerate(lines.items()):
        if label == NULL_NAMES["gaussian"] and not result.scenarios:
            label += f" ({table['false_alarm_rate'].max():.0%} false alarms)"
        _series(ax, table, x, column, place, label or None)
    ax.update_datalim([(result.table[x][0], 0)])  # the axis reaches zero
    ax.autoscale_view()
    _finish(ax, result, columns=1 if is_narrow(ax) else 2)
    return ax


def detection_curve(result: Forecast, ax: Axes | None = None) -> Axes:
    """Draw how often the sky is found anisotropic, under the best calibrated null.

    There is a line for each search, with its error, and a dotted one for its false alarms.
    Scenarios get a line each, for the most sensitive search. The legend gives the year in which a
    line reaches a half.

    Parameters
    ----------
    result
        A forecast with an injected sky, further searches or the refit null.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    require_kind(result, Forecast, "a forecast")
    if not (lines := result._searches):
        raise InputError("detection curves need a forecast with a sky, sources or the refit null")
    ax, x = axes(ax), _time_column(result)
    title = "noise fitted" if result._nulls[0] == "refit" else "noise taken as known"
    if result.level:
        title += f", $p$ < {result.level:g}"
    if result.scenarios:
        search, table = next(iter(lines.items()))
        lines, title = result._by_scenario(table), f"{literal_label(search)}; {title}"
    for place, (name, table) in enumerate(lines.items()):
        colour, label = SERIES[place % len(SERIES)][0], literal_label(name)
        if result.injected:
            label += f": {year_in_words(table)}"
            found = half_way(table)[x]
            ax.plot([found, found], [0, 0.5], color=colour, linewidth=0.8, linestyle="--")
        errors = Table({**table.columns, "probability_error": table["error"]})
        _series(ax, errors, x, "probability", place, label)
        ax.plot(table[x], table["false_alarm_rate"], color=colour, linestyle=":", marker="_")
    ax.axhline(0.5, color="0.7", linewidth=0.8, zorder=0)
    ax.set(ylim=(-0.03, 1.03), ylabel="Share found anisotropic")
    if result.injected:
        title += "\nFound half of the time:"
    _finish(ax, result, columns=1, title=title[0].upper() + title[1:], false_alarms=True)
    return ax


def _time_column(result: Forecast) -> str:
    return "calendar_year" if result.scenarios else "years"


def _finish(
    ax: Axes, result: Forecast, columns: int, title: str = "", false_alarms: bool = False
) -> None:
    """Put the other measure of time along the top, and the legend above that."""
    starts, height = result.table["calendar_year"] - result.table["years"], 0
    if np.ptp(starts) < 0.02:  # scenarios that begin on different dates share no baseline
        other = "years" if result.scenarios else "calendar_year"
        shift = starts[0] * (-1 if result.scenarios else 1)
        top = ax.secondary_xaxis("top", functions=(lambda t: t + shift, lambda t: t - shift))
        top.set_xlabel(label_of(other))
        top.ticklabel_format(useOffset=False)
        top.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        height = 24 if is_narrow(ax) else 30  # points
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    handles, labels = ax.get_legend_handles_labels()
    if false_alarms:
        handles.append(Line2D([], [], color="0.3", linestyle=":"))
        labels.append("isotropic skies (false alarms)")
    if labels:
        ax.legend(
            handles,
            labels,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            bbox_transform=offset_copy(ax.transAxes, ax.figure.figure, y=height, units="points"),
            ncols=columns,
            frameon=False,
            fontsize="x-small" if is_narrow(ax) else "small",
            title=title,
            title_fontsize="small",
            alignment="left",
            borderpad=0,
        )


def sweep_curve(
    result: Sweep,
    ax: Axes | None = None,
    *,
    column: str = "total_snr",
    against: str = "figure_of_merit",
) -> Axes:
    """Draw a column of a sweep on logarithmic axes, a line for each array size or for each σ.

    Parameters
    ----------
    result
        What `sweep` returned.
    ax
        The axes to draw on; by default those of a new figure.
    column
        A column of its ``table``.
    against
        The horizontal axis: ``"n_pulsars"``, ``"sigma"`` or ``"figure_of_merit"``.

    Returns
    -------
    matplotlib.axes.Axes
    """
    require_kind(result, Sweep, "a sweep")
    ax = axes(ax)
    one_of(against, "against", ("n_pulsars", "sigma", "figure_of_merit"))
    key, symbol = ("sigma", "σ") if against == "n_pulsars" else ("n_pulsars", "N")
    for place, value in enumerate(np.unique(result.table[key])):
        table = result.table.where(**{key: value})
        _series(ax, table, against, column, place, f"{symbol} = {value:g}")
    ax.set(xscale="log", yscale="log")
    if against == "n_pulsars":
        sizes = np.unique(result.table[against])
        ax.set_xticks(sizes, sizes.astype(str))
        ax.set_xticks([], minor=True)
    legend(ax)
    return ax
