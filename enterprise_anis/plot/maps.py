"""Mollweide maps in equatorial coordinates, with right ascension rising to the left."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import AbstractPathEffect, withStroke

from ..core.checks import require_kind
from ..core.errors import InputError
from ..core.records import Array
from ..fitting.excess import ExcessMap
from ..fitting.fit import Fit
from ..fitting.resolution import PointSpread
from ..searches.results.sky import SearchResult, fit_of
from ..sky import geometry, harmonics
from ..sky.model import SkyLike, as_sky
from .style import VERMILION, axes, is_narrow

# A white rim keeps dark text and marks legible on any colour of a map.
_RIM: list[AbstractPathEffect] = [withStroke(linewidth=2.2, foreground="white")]


def skymap(
    result: Fit | SearchResult,
    ax: Axes | None = None,
    *,
    injected: SkyLike | None = None,
    label_pulsars: bool = False,
) -> Axes:
    """Draw the fitted power, the pulsars, and optionally contours of an injected sky.

    Axes of another projection are replaced by Mollweide ones.
    """
    fit = fit_of(result)
    power = fit.skymap(64)
    signed = power.min() < -0.01 * power.max()
    ax = draw_map(ax, power, fit.pairs.positions, "Power (isotropic sky = 1)", signed)
    if label_pulsars:
        for name, x, y in zip(fit.pairs.names, *_projected(fit.pairs.positions), strict=True):
            ax.text(x, y, f"  {name}", size=5, va="center", path_effects=_RIM, parse_math=False)
    if injected is not None:
        outline(ax, injected)
    return ax


def snr_map(
    result: Fit | SearchResult, ax: Axes | None = None, *, injected: SkyLike | None = None
) -> Axes:
    """Draw a radiometer's or a clean map's S/N above the background, and ring the highest."""
    fit = fit_of(result)
    if not isinstance(fit, ExcessMap):
        raise InputError("an S/N map needs a fit in the Radiometer basis, or a CleanMap")
    ax = draw_map(ax, fit.excess_snr, fit.pairs.positions, "S/N above the isotropic sky", True)
    ring(ax, fit.peak)
    if injected is not None:
        outline(ax, injected)
    return ax


radiometer_snr = snr_map


def point_spread(result: PointSpread, ax: Axes | None = None) -> Axes:
    """Draw the image of a point source, outlined at half its peak, with a ring at the source."""
    require_kind(result, PointSpread, "the result of point_spread")
    image = result.skymap
    signed = image.min() < -0.01
    ax = draw_map(ax, image, result.positions, "Image of a point source (peak = 1)", signed)
    border(ax, image >= 0.5, "solid")
    ring(ax, result.direction)
    return ax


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
        path_effects=_RIM,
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
    """Draw a HEALPix map and the pulsars."""
    ax = _mollweide(ax)
    narrow = is_narrow(ax)
    x, y, directions = _grid(160 if narrow else 240)
    image = values[geometry.pixel_of(directions, geometry.nside_of(values.size) or 0)]
    top = top or np.abs(values).max()
    colours = {"cmap": "RdBu_r", "vmin": -top} if signed else {"cmap": "viridis", "vmin": 0}
    edges = np.linspace(x[0], x[-1], x.size + 1), np.linspace(y[0], y[-1], y.size + 1)
    mesh = ax.pcolormesh(*edges, image, vmax=top, rasterized=True, **colours)
    ax.figure.colorbar(mesh, ax=ax, location="bottom", shrink=0.6, aspect=30, pad=0.03, label=label)

    pulsars = _projected(positions)
    ax.plot(*pulsars, "*", markersize=5 if narrow else 7, color="white", mec="black", mew=0.4)
    light = {"color": "white", "path_effects": [withStroke(linewidth=1.5, foreground="black")]}
    ink: dict[str, Any] = {"path_effects": _RIM} if signed else light  # viridis is mostly dark
    hours, degrees = np.arange(4, 24, 4) if narrow else np.arange(3, 24, 3), np.arange(-60, 61, 30)
    ax.set_xticks(np.radians(180 - 15 * hours), [f"{h}h" for h in hours], **ink)
    ax.set_yticks(np.radians(degrees), [f"{d}°".replace("-", "−") for d in degrees])
    ax.set(xlabel="Right ascension", ylabel="Declination")
    ax.grid(color="grey", alpha=0.5, linewidth=0.5)
    return ax


def outline(ax: Axes, injected: SkyLike) -> None:
    """Draw a few point sources as crosses, and all else as contours at the resolution of a fit."""
    sky = as_sky(injected)
    clm = sky.smooth
    if sky.powers.size > 10:
        clm = sky.clm(6)
    elif sky.powers.size:
        places = _projected(sky.directions)
        ax.plot(*places, "X", markersize=10, color=VERMILION, mec="white", mew=0.8)
    x, y, directions = _grid(60)
    power = harmonics.evaluate(clm, directions.reshape(-1, 3)).reshape(y.size, x.size)
    if np.ptp(power) > 1e-9 * sky.mean:
        levels = power.min() + np.ptp(power) * np.array([0.25, 0.5, 0.75])
        ax.contour(x, y, power, levels, colors=VERMILION, linewidths=1.1).set_path_effects(_RIM)
