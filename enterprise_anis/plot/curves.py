"""Forecasts against baseline, and sweeps of the ideal array."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..core.checks import one_of, require_kind
from ..core.errors import InputError
from ..forecasting.forecast import Forecast
from ..forecasting.ideal import Sweep
from ..searches.subject import NULL_NAMES
from ..storage import Table
from .style import SERIES, axes, legend

_LABELS = {
    "years": "Baseline (years)",
    "n_pulsars": "Pulsars",
    "sigma": r"$\sigma\,/\,A^2$",
    "median_sigma": r"Median $\sigma\,/\,A^2$",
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
    style["linestyle"] = "-:"[place // len(SERIES) % 2]
    order = np.argsort(table[x], kind="stable")
    errors = None if errors is None else errors[..., order]
    # The first series lies on top: a forecast's is the Gaussian null, with the shorter bars.
    ax.errorbar(table[x][order], table[y][order], errors, zorder=3 - place / 100, **style)
    ax.set(xlabel=label_of(x), ylabel=label_of(y))


def forecast_curve(
    result: Forecast, ax: Axes | None = None, *, column: str = "c1_threshold"
) -> Axes:
    """Draw a column of a forecast against the baseline, for each null that it depends on."""
    require_kind(result, Forecast, "a forecast")
    ax = axes(ax)
    nulls = list(dict.fromkeys(result.table["null"].tolist()))
    tables = [result.table.where(null=null) for null in nulls]
    one_of(column, "the column", result.table.columns)
    if all(np.array_equal(tables[0][column], table[column]) for table in tables):
        _series(ax, tables[0], "years", column, 0, None)
    else:
        for place, (null, table) in enumerate(zip(nulls, tables, strict=True)):
            _series(ax, table, "years", column, place, NULL_NAMES[null])
        legend(ax)
    ax.update_datalim([(result.table["years"][0], 0)])  # the axis reaches zero
    ax.autoscale_view()
    return ax


def detection_curve(result: Forecast, ax: Axes | None = None) -> Axes:
    """Draw how often each search finds the sky anisotropic, with fitted noise, by baseline."""
    require_kind(result, Forecast, "a forecast")
    if (detections := result._named_detections) is None:
        raise InputError("detection curves need a forecast under the refit null")
    ax = axes(ax)
    for place, name in enumerate(dict.fromkeys(detections["search"].tolist())):
        own = detections.where(search=name).columns
        _series(
            ax,
            Table({**own, "probability_error": own["error"]}),
            "years",
            "probability",
            place,
            name,
        )
    ax.set(ylim=(0, 1), ylabel="Share found anisotropic")
    legend(ax, columns=1)
    return ax


def sweep_curve(
    result: Sweep,
    ax: Axes | None = None,
    *,
    column: str = "total_snr",
    against: str = "figure_of_merit",
) -> Axes:
    """Draw a column of a sweep on logarithmic axes, a line for each array size or for each σ."""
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
