"""Mollweide maps in equatorial coordinates, with right ascension rising to the left."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from ..core.errors import InputError
from ..core.records import Array
from ..fitting.fit import Fit
from ..fitting.radiometer import RadiometerFit
from ..nulls.search import SearchResult, fit_of
from ..sky import geometry, harmonics
from ..sky.model import SkyLike, as_sky
from .style import VERMILION, axes

_OUTLINE = [withStroke(linewidth=1.8, foreground="black")]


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
    ax = _draw(ax, power, fit, "Power (isotropic sky = 1)", signed, label_pulsars)
    if injected is not None:
        _outline(ax, injected)
    return ax


def radiometer_snr(
    result: Fit | SearchResult, ax: Axes | None = None, *, injected: SkyLike | None = None
) -> Axes:
    """Draw the S/N of a point source on top of the background, and ring the highest."""
    fit = fit_of(result)
    if not isinstance(fit, RadiometerFit):
        raise InputError("an S/N map needs a fit in the Radiometer basis")
    ax = _draw(ax, fit.excess_snr, fit, "S/N of a point source above the background", True, False)
    peak = _projected(geometry.unit_vectors(*fit.peak))
    ax.plot(*peak, "o", markersize=13, markerfacecolor="none", color="white", path_effects=_OUTLINE)
    if injected is not None:
        _outline(ax, injected)
    return ax


def _projected(directions: Array) -> tuple[Array, Array]:
    ra, dec = geometry.ra_dec(directions)
    return np.radians(180 - ra), np.radians(dec)


def _grid(rows: int) -> tuple[Array, Array, Array]:
    """Return map coordinates, and the direction at each."""
    x, y = np.linspace(-180, 180, 2 * rows), np.linspace(-90, 90, rows)
    return np.radians(x), np.radians(y), geometry.unit_vectors(180 - x, y[:, None])


def _draw(ax: Axes | None, values: Array, fit: Fit, label: str, signed: bool, names: bool) -> Axes:
    ax = axes(ax, "mollweide")
    if ax.name != "mollweide":
        figure, box = ax.figure, ax.get_position().bounds
        cell = ax.get_subplotspec()
        ax.remove()
        ax = (
            figure.add_subplot(cell, projection="mollweide")
            if cell
            else figure.add_axes(box, projection="mollweide")
        )
    x, y, directions = _grid(240)
    image = values[geometry.pixel_of(directions, geometry.nside_of(values.size) or 0)]
    top = np.abs(values).max()
    colours = {"cmap": "RdBu_r", "vmin": -top} if signed else {"cmap": "viridis", "vmin": 0}
    edges = np.linspace(x[0], x[-1], x.size + 1), np.linspace(y[0], y[-1], y.size + 1)
    mesh = ax.pcolormesh(*edges, image, vmax=top, rasterized=True, **colours)
    ax.figure.colorbar(mesh, ax=ax, location="bottom", shrink=0.6, aspect=30, pad=0.03, label=label)

    pulsars = _projected(fit.pairs.positions)
    ax.plot(
        *pulsars, "*", markersize=7, color="white", markeredgecolor="black", markeredgewidth=0.5
    )
    for name, left, up in zip(fit.pairs.names, *pulsars, strict=True) if names else ():
        ax.text(
            left, up, f" {name}", size=5, color="white", path_effects=_OUTLINE, parse_math=False
        )
    hours = np.arange(3, 24, 3)
    ax.set_xticks(np.radians(180 - 15 * hours), [f"{hour}h" for hour in hours])
    ax.tick_params("x", labelcolor="black" if signed else "white")
    ax.set_yticks(np.radians([-60, -30, 0, 30, 60]))
    ax.set(xlabel="Right ascension", ylabel="Declination")
    ax.grid(color="grey", alpha=0.5, linewidth=0.5)
    return ax


def _outline(ax: Axes, injected: SkyLike) -> None:
    """Draw a few point sources as crosses, and all else as contours at the resolution of a fit."""
    sky = as_sky(injected)
    clm = sky.smooth
    if sky.powers.size > 10:
        clm = sky.clm(6)
    else:
        ax.plot(*_projected(sky.directions), "x", color=VERMILION, markersize=9, markeredgewidth=2)
    x, y, directions = _grid(60)
    power = harmonics.evaluate(clm, directions.reshape(-1, 3)).reshape(y.size, x.size)
    if np.ptp(power) > 1e-9 * sky.mean:
        levels = power.min() + np.ptp(power) * np.array([0.25, 0.5, 0.75])
        ax.contour(x, y, power, levels, colors=VERMILION, linewidths=1.0)
