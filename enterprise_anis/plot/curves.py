"""Forecasts against baseline, and sweeps of the ideal array."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..core.checks import one_of, require_kind
from ..forecasting.forecast import NULLS, Forecast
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
    tables = [result.table.where(null=null) for null in NULLS]
    one_of(column, "the column", result.table.columns)
    if np.array_equal(tables[0][column], tables[1][column]):
        _series(ax, tables[0], "years", column, 0, None)
    else:
        for place, (null, table) in enumerate(zip(NULLS, tables, strict=True)):
            _series(ax, table, "years", column, place, NULL_NAMES[null])
        legend(ax)
    ax.update_datalim([(result.table["years"][0], 0)])  # the axis reaches zero
    ax.autoscale_view()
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
