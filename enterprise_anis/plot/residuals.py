"""Whitened residuals, which are standard normal if the noise model is right."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..checking.checked import NoiseCheck
from ..core.checks import one_of, require_kind
from .style import BLUE, VERMILION, axes, is_narrow

_COLUMNS = 2
_LABEL = "Whitened residual (σ)"


def whitened_residuals(check: NoiseCheck, pulsar: str, *, ax: Axes | None = None) -> Axes:
    """Plot one pulsar's whitened residuals against time, with lines at ±3.

    Parameters
    ----------
    check
        What `check_noise` returns.
    pulsar
        The pulsar's name.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    require_kind(check, NoiseCheck, "the result of check_noise")
    ax = axes(ax)
    _draw(ax, check, one_of(pulsar, "pulsar", check.whitened))
    ax.set(xlabel="MJD", ylabel=_LABEL)
    return ax


def residual_sheet(check: NoiseCheck, pulsars: Sequence[str], ax: Axes | None = None) -> Axes:
    """Fill a figure with a panel for each of several pulsars, and return the first panel."""
    first = axes(ax)
    narrow = is_narrow(first)
    figure, rows = first.get_figure(), math.ceil(len(pulsars) / _COLUMNS)
    assert figure is not None
    first.remove()
    height = 0.6 + (0.8 if narrow else 1.15) * rows
    figure.figure.set_figheight(height)
    figure.figure.set_layout_engine("none")  # finding the margins would take most of the time
    grid = figure.add_gridspec(
        rows, _COLUMNS, left=0.13 if narrow else 0.1, right=0.98, bottom=0.5 / height,
        top=1 - 0.25 / height, wspace=0.3 if narrow else 0.18, hspace=0.75 if narrow else 0.6,
    )  # fmt: skip
    for place, name in enumerate(pulsars):
        ax = figure.add_subplot(grid[place])
        _draw(ax, check, name, size="x-small" if narrow else "small")
        ax.tick_params(labelsize="x-small")
        ax.xaxis.set_major_locator(MaxNLocator(3 if narrow else 4))
    figure.supxlabel("MJD", fontsize="small")
    figure.supylabel(_LABEL, fontsize="small", x=0.01)
    return figure.axes[0]


def _draw(ax: Axes, check: NoiseCheck, name: str, size: str = "medium") -> None:
    values = check.whitened[name]
    colour = VERMILION if name in check.suspects else BLUE
    dot = float(np.clip(70 / np.sqrt(values.size), 0.8, 3))
    ax.plot(check.mjds[name], values, "o", color=colour, ms=dot, mew=0, rasterized=True)
    far = np.abs(values) > 4
    ax.plot(check.mjds[name][far], values[far], "o", color=colour, ms=3.5, mew=0)
    for level in -3, 3:
        ax.axhline(level, color="0.5", linewidth=0.6, linestyle="--")
    limit = max(4.5, 1.1 * float(np.abs(values).max()))
    ax.set_ylim(-limit, limit)
    ratio = check.pulsars.where(pulsar=name)["chi2_per_dof"][0]
    doubt = ", in doubt" if name in check.suspects else ""
    ax.set_title(f"{name}: χ²/dof {ratio:.2f}{doubt}", fontsize=size, y=1, pad=3)
