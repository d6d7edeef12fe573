"""Several named results in one figure."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from ..core.checks import require_kind
from ..core.errors import InputError
from ..core.records import Array
from ..fitting.excess import ExcessMap
from ..pulsars.criteria import named
from ..searches import main_figures
from ..searches.comparison import Comparison, p_of
from ..searches.results.base import Result
from ..searches.results.sky import SearchResult
from ..searches.results.source import SourceSearch
from ..sky.geometry import nside_of
from ..sky.places import Places, checked_places
from . import maps
from .searches import null_distribution
from .style import SKY, axes, is_narrow, literal_label

#: In inches: the width and height of a panel with its title, and the height of a colour bar.
_WIDTH, _HEIGHT, _BAR = 4.5, 2.6, 0.8
_NO_BREAK = "\N{NO-BREAK SPACE}"


@dataclass(frozen=True)
class _Map:
    """A result's main map."""

    values: Array
    label: str
    signed: bool = False

    @classmethod
    def of(cls, result: Result) -> _Map | None:
        result = main_figures.main_part(result)
        if isinstance(result, SearchResult):
            if isinstance(result.fit, ExcessMap):
                return cls(result.fit.excess_snr, maps.SNR_LABEL, True)
            power = result.fit.skymap(64)
            return cls(power, maps.POWER_LABEL, maps.is_signed(power))
        if isinstance(result, SourceSearch) and nside_of((p := result.fine_posterior).size):
            return cls(p * p.size, "Probability of the direction (prior = 1)")
        if (name := main_figures.described_map(result)) is not None:
            values = result.details[name]
            return cls(values, literal_label(name), bool(np.nanmin(values) < 0))
        return None


def comparison(
    result: Comparison,
    ax: Axes | None = None,
    *,
    places: Places | None = None,
    label_pulsars: Sequence[str] = (),
) -> Axes:
    """Draw the map of each search of a comparison, under its name and p-value.

    Maps of one quantity share their colour scale. A ring marks each map's own peak, and a plus the
    place where the power is compared. A search without a map is shown among its null draws.

    Parameters
    ----------
    result
        What `compare` returned.
    ax
        Axes whose place the panels take. By default they fill a new figure.
    places
        Places to mark on every map, as for `mark_places`.
    label_pulsars
        The pulsars to name on every map, also on those whose data lack them.

    Returns
    -------
    Axes
        The first panel. All of them are in ``ax.figure.axes``.
    """
    require_kind(result, Comparison, "the result of compare")
    marked, searches = checked_places(places), result.searches
    pulsars = _pulsars([search for _, search in searches], label_pulsars)
    skies = [_Map.of(search) for _, search in searches]
    labels = {sky.label for sky in skies if sky}
    one_scale = len(labels) == 1 and all(skies)
    panels = _panels(ax, result, one_scale)
    for (name, search), sky, panel in zip(searches, skies, panels, strict=True):
        positions = main_figures.positions_of(search)
        if sky is None or positions is None:
            _among_draws(search, panel)
        else:
            alike = [other for other in skies if other and other.label == sky.label]
            top = max(np.nanmax(np.abs(other.values)) for other in alike)
            signed = any(other.signed for other in alike)
            panel = maps.draw_panel(panel, sky.values, positions, signed, top)
            if not one_scale:
                maps.colour_bar([panel], sky.label)
            if not math.isnan((peak := main_figures.peak_of(search))[0]):
                maps.ring(panel, peak)
            if not math.isnan(result.reference[0]):
                maps.plus(panel, result.reference)
            maps.name_pulsars(panel, list(pulsars), np.reshape(list(pulsars.values()), (-1, 3)))
            maps.mark_places(panel, marked)
        several = [other for other, _ in searches].count(name) > 1
        title = f"{name}, {search.outcome.name}" if several else name
        title = textwrap.fill(f"{title}, {p_of(search).replace(' ', _NO_BREAK)}", 48)
        panel.set_title(title.replace(_NO_BREAK, " "), size="medium", parse_math=False)
    if one_scale:
        maps.colour_bar(panels, labels.pop())
    return panels[0]


def _grid(result: Comparison) -> tuple[int, int]:
    """Return the numbers of rows and columns, which keep an analysis's searches in one row."""
    n, n_names = len(result.searches), len(result.names)
    columns = min(n, 2 if n <= 8 else 3)
    if n == 3 * n_names:
        columns = 3
    return math.ceil(n / columns), columns


def _panels(ax: Axes | None, result: Comparison, one_scale: bool) -> list[Axes]:
    """Return axes for each search, in place of the given ones."""
    is_new, ax = ax is None, axes(ax, "mollweide")
    figure, cell = ax.figure, ax.get_subplotspec()
    if cell is None:
        raise InputError("the panels of a comparison need axes of a grid, as from plt.subplots")
    rows, columns = _grid(result)
    if is_narrow(ax):
        rows, columns = len(result.searches), 1
    if is_new:
        n_bars = 1 if one_scale else rows
        figure.figure.set_size_inches(_WIDTH * columns, _HEIGHT * rows + _BAR * n_bars)
    grid = cell.subgridspec(rows, columns)
    ax.remove()
    panels = [
        figure.add_subplot(grid[k], projection="mollweide" if _Map.of(search) else None)
        for k, (_, search) in enumerate(result.searches)
    ]
    if is_new:
        vars(panels[0])["_repr_png_"] = vars(ax)["_repr_png_"]
    return panels


def _among_draws(search: Result, ax: Axes) -> None:
    if search.outcome.draws.shape[1] == 1:
        null_distribution(search, ax).legend().remove()  # it would hide the title
        return
    ax.hist(search.outcome.draws.max(axis=1), 40, density=True, color=SKY)
    ax.axvline(float(np.median(search.outcome.observed.max(axis=1))), color="black")
    ax.set_xlabel(f"Highest {search.outcome.quantity}", parse_math=False)


def _pulsars(searches: Sequence[Result], wanted: Sequence[str]) -> dict[str, Array]:
    """Return the unit vectors of the wanted pulsars, from any result that knows them."""
    known: dict[str, Array] = {}
    for search in map(main_figures.main_part, searches):
        holder = search.fit.pairs if isinstance(search, SearchResult) else search
        known |= zip(getattr(holder, "names", ()), getattr(holder, "positions", ()), strict=False)
    if isinstance(wanted, bool | None):
        return known if wanted else {}
    if not len(wanted):
        return {}
    return {name: known[name] for name in named(list(known), wanted)}
