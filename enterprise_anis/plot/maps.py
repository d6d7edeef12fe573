"""Mollweide maps in equatorial coordinates, with right ascension rising to the left."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from ..core.checks import require_kind
from ..core.errors import InputError
from ..core.records import Array
from ..fitting.excess import ExcessMap
from ..fitting.fit import Fit
from ..fitting.resolution import PointSpread
from ..pulsars.criteria import named
from ..searches.results.sky import SearchResult, fit_of
from ..sky import geometry, harmonics
from ..sky.model import SkyLike, as_sky
from ..sky.places import Places, checked_places
from .labels import KEEP_CLEAR, RIM, add_label
from .style import ORANGE, VERMILION, axes, is_narrow

POWER_LABEL, SNR_LABEL = "Power (isotropic sky = 1)", "S/N above the isotropic sky"


def skymap(
    result: Fit | SearchResult,
    ax: Axes | None = None,
    *,
    injected: SkyLike | None = None,
    label_pulsars: bool | Sequence[str] = False,
    places: Places | None = None,
) -> Axes:
    """Draw the fitted power, the pulsars, and optionally contours of an injected sky.

    Parameters
    ----------
    result
        A fit, or the search of a basis.
    ax
        The axes to draw on, or for Mollweide ones to replace; by default a new figure's.
    injected
        A sky to outline: crosses for a few point sources, and otherwise contours.
    label_pulsars
        True to name all pulsars, or a list of those to name.
    places
        Named places to mark, as for `mark_places`.

    Returns
    -------
    Axes
    """
    fit = fit_of(result)
    power = fit.skymap(64)
    ax = draw_map(ax, power, fit.pairs.positions, POWER_LABEL, is_signed(power))
    mark_places(ax, places)
    names = fit.pairs.names
    if isinstance(label_pulsars, bool | int | np.bool_ | None):
        shown = np.full(len(names), bool(label_pulsars))
    else:
        shown = np.isin(names, named(names, label_pulsars) if len(label_pulsars) else [])
    name_pulsars(ax, np.array(names)[shown].tolist(), fit.pairs.positions[shown])
    if injected is not None:
        outline(ax, injected)
    return ax


def snr_map(
    result: Fit | SearchResult,
    ax: Axes | None = None,
    *,
    injected: SkyLike | None = None,
    places: Places | None = None,
) -> Axes:
    """Draw a radiometer's or a clean map's S/N above the background, and ring the highest.

    Parameters
    ----------
    result
        A fit or a search in a `Radiometer` or a `CleanMap`.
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
    fit = fit_of(result)
    if not isinstance(fit, ExcessMap):
        raise InputError("an S/N map needs a fit in the Radiometer basis, or a CleanMap")
    ax = draw_map(ax, fit.excess_snr, fit.pairs.positions, SNR_LABEL, True)
    ring(ax, fit.peak)
    mark_places(ax, places)
    if injected is not None:
        outline(ax, injected)
    return ax


radiometer_snr = snr_map


def point_spread(
    result: PointSpread, ax: Axes | None = None, *, places: Places | None = None
) -> Axes:
    """Draw the image of a point source, outlined at half its peak, with a ring at the source.

    Parameters
    ----------
    result
        What `point_spread` returns.
    ax
        The axes to draw on, or for Mollweide ones to replace; by default a new figure's.
    places
        Named places to mark, as for `mark_places`.

    Returns
    -------
    Axes
    """
    require_kind(result, PointSpread, "the result of point_spread")
    image = result.skymap
    signed = image.min() < -0.01
    ax = draw_map(ax, image, result.positions, "Image of a point source (peak = 1)", signed)
    border(ax, image >= 0.5, "solid")
    ring(ax, result.direction)
    return mark_places(ax, places)


def mark_places(ax: Axes, places: Places | None) -> Axes:
    """Mark named places on any map of this module, with labels that keep clear of each other.

    The labels are arranged whenever the figure is drawn, within the map's frame and together with
    those of pulsars. Crowded ones get a line to their place, and then a smaller font.

    Parameters
    ----------
    ax
        The axes that a map's function returned.
    places
        By name, (ra, dec) in degrees, as angles or as sexagesimal text, or an astropy ``SkyCoord``:
        ``{"Virgo": (187.7, 12.4), "Fornax": ("03:38:29", "-35:27:03")}``.

    Returns
    -------
    Axes
        The same axes.
    """
    if getattr(ax, "name", None) != "mollweide":
        raise InputError("places are marked on a map: pass the axes that its function returned")
    style: dict[str, Any] = {"color": ORANGE, "mec": "black", "mew": 0.5, "clip_on": False}
    for name, place in checked_places(places).items():
        x, y = _projected(geometry.unit_vectors(*place))
        ax.plot(x, y, "D", markersize=3 if is_narrow(ax) else 4.5, zorder=5, **style)
        add_label(ax, name, (float(x), float(y)), 6 if is_narrow(ax) else 8)
    return ax


def name_pulsars(ax: Axes, names: Sequence[str], positions: Array) -> None:
    """Label pulsars at unit vectors of shape (n, 3). A few get a colour and larger text."""
    few, narrow = len(names) <= 10, is_narrow(ax)
    style: dict[str, Any] = {"markersize": 6 if narrow else 9, "mec": "white", "mew": 0.4}
    for name, x, y in zip(names, *_projected(positions), strict=True):
        if few:
            ax.plot(x, y, "*", color=VERMILION, zorder=5, **style)
        add_label(ax, name, (x, y), 7 if few and not narrow else 5)


def is_signed(power: Array) -> bool:
    """Tell whether a map has enough negative power to need colours for that."""
    # Less than 1% of the peak would not show.
    return bool(power.min() < -0.01 * power.max())


def plus(ax: Axes, place: tuple[float, float]) -> None:
    """Mark a right ascension and declination, in a way that also shows within a `ring`."""
    x, y = _projected(geometry.unit_vectors(*place))
    size = 5 if is_narrow(ax) else 8
    ax.plot(x, y, "+", markersize=size, color="black", path_effects=RIM, gid=KEEP_CLEAR)


def ring(ax: Axes, place: tuple[float, float]) -> None:
    """Mark a right ascension and declination."""
    x, y = _projected(geometry.unit_vectors(*place))
    ax.plot(
        x,
        y,
        "o",
        markersize=8 if is_narrow(ax) else 13,
        markerfacecolor="none",
        color="black",
        path_effects=RIM,
        gid=KEEP_CLEAR,
    )


def border(ax: Axes, pixels: Array, style: str) -> None:
    """Draw the edge of a mask of HEALPix pixels."""
    x, y, directions = _grid(240)
    inside = pixels[geometry.pixel_of(directions, geometry.nside_of(pixels.size) or 0)]
    if not inside.all():
        width = 0.8 if is_narrow(ax) else 1.2
        ax.contour(x, y, inside, [0.5], colors="white", linewidths=width, linestyles=style)


def _projected(directions: Array) -> tuple[Array, Array]:
    ra, dec = geometry.ra_dec(directions)
    return np.radians(180 - ra), np.radians(dec)


def _grid(rows: int) -> tuple[Array, Array, Array]:
    """Return map coordinates, and the direction at each."""
    x, y = np.linspace(-180, 180, 2 * rows), np.linspace(-90, 90, rows)
    return np.radians(x), np.radians(y), geometry.unit_vectors(180 - x, y[:, None])


def _mollweide(ax: Axes | None) -> Axes:
    """Return Mollweide axes: the given ones, or new ones in their place."""
    ax = axes(ax, "mollweide")
    if ax.name == "mollweide":
        return ax
    figure, box, cell = ax.figure, ax.get_position().bounds, ax.get_subplotspec()
    ax.remove()
    if cell is None:
        return figure.add_axes(box, projection="mollweide")
    return figure.add_subplot(cell, projection="mollweide")


def draw_map(
    ax: Axes | None,
    values: Array,
    positions: Array,
    label: str,
    signed: bool = False,
    top: float | None = None,
) -> Axes:
    """Draw a HEALPix map and the pulsars, with a colour bar that goes up to `top`."""
    ax = _mollweide(ax)
    _paint(ax, values, positions, signed, top, is_narrow(ax))
    colour_bar([ax], label)
    ax.set(xlabel="Right ascension", ylabel="Declination")
    return ax


def draw_panel(ax: Axes, values: Array, positions: Array, signed: bool, top: float) -> Axes:
    """Draw one of several small maps, without a colour bar or names for its axes."""
    _paint(ax, values, positions, signed, top, narrow=True)
    ax.tick_params(labelsize="small")
    return ax


def colour_bar(maps: Sequence[Axes], label: str) -> None:
    """Put the colour bar of the first of some maps below all of them."""
    first = maps[0]
    style: dict[str, Any] = {"location": "bottom", "shrink": 0.6, "aspect": 30, "pad": 0.03}
    below = first if len(maps) == 1 else list(maps)
    first.figure.colorbar(first.collections[-1], ax=below, label=label, **style)


def _paint(
    ax: Axes, values: Array, positions: Array, signed: bool, top: float | None, narrow: bool
) -> None:
    x, y, directions = _grid(160 if narrow else 240)
    image = values[geometry.pixel_of(directions, geometry.nside_of(values.size) or 0)]
    top = top or np.abs(values).max()
    colours = {"cmap": "RdBu_r", "vmin": -top} if signed else {"cmap": "viridis", "vmin": 0}
    edges = np.linspace(x[0], x[-1], x.size + 1), np.linspace(y[0], y[-1], y.size + 1)
    ax.pcolormesh(*edges, image, vmax=top, rasterized=True, **colours)

    pulsars = _projected(positions)
    ax.plot(*pulsars, "*", markersize=5 if narrow else 7, color="white", mec="black", mew=0.4)
    light = {"color": "white", "path_effects": [withStroke(linewidth=1.5, foreground="black")]}
    ink: dict[str, Any] = {"path_effects": RIM} if signed else light  # viridis is mostly dark
    hours, degrees = np.arange(4, 24, 4) if narrow else np.arange(3, 24, 3), np.arange(-60, 61, 30)
    ax.set_xticks(np.radians(180 - 15 * hours), [f"{h}h" for h in hours], **ink)
    ax.set_yticks(np.radians(degrees), [f"{d}°".replace("-", "−") for d in degrees])
    ax.grid(color="grey", alpha=0.5, linewidth=0.5)


def outline(ax: Axes, injected: SkyLike) -> None:
    """Draw a few point sources as crosses, and all else as contours at the resolution of a fit."""
    sky = as_sky(injected)
    clm = sky.smooth
    if sky.powers.size > 10:
        clm = sky.clm(6)  # the default fit's l_max
    elif sky.powers.size:
        places = _projected(sky.directions)
        ax.plot(*places, "X", markersize=10, color=VERMILION, mec="white", mew=0.8)
    x, y, directions = _grid(60)
    power = harmonics.evaluate(clm, directions.reshape(-1, 3)).reshape(y.size, x.size)
    if np.ptp(power) > 1e-9 * sky.mean:
        levels = power.min() + np.ptp(power) * np.array([0.25, 0.5, 0.75])
        ax.contour(x, y, power, levels, colors=VERMILION, linewidths=1.1).set_path_effects(RIM)
