"""What the plots share: colours that the colour-blind can tell apart, and new axes."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.checks import require_kind

# Okabe and Ito's palette
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9",
)  # fmt: skip
SERIES = tuple(zip((BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY), "os^Dv<", strict=True))
_COLUMN = 3.4  # inches: a column of the AAS journals, MNRAS, A&A or Physical Review
# Journals refuse the Type 3 fonts that matplotlib embeds by default.
_IN_A_COLUMN: Any = {
    "font.size": 8, "lines.markersize": 4, "lines.linewidth": 1.1, "pdf.fonttype": 42,
    "savefig.bbox": None,
}  # fmt: skip


class _OwnFigure(Figure):
    """A figure that Jupyter shows although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return png(self, dpi=100)


def png(figure: Figure, dpi: int) -> bytes:
    """Return a figure as an image."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=dpi)
    return image.getvalue()


def axes(ax: Axes | None, projection: str | None = None) -> Axes:
    """Return the given axes, or those of a new figure."""
    if ax is not None:
        require_kind(ax, Axes, "for ax, one matplotlib Axes")
        return ax
    figure = _OwnFigure(figsize=(7.0, 4.4) if projection else (5.6, 3.8), layout="constrained")
    ax = figure.add_subplot(projection=projection)
    vars(ax)["_repr_png_"] = figure._repr_png_  # so a cell can end with the plot's call
    return ax


@contextmanager
def at_column_width() -> Iterator[Axes]:
    """Yield axes as wide as a journal's column, with the settings to draw and save them under."""
    with matplotlib.rc_context(_IN_A_COLUMN):
        yield Figure(figsize=(_COLUMN, 2.5), layout="constrained").add_subplot()


def is_narrow(ax: Axes) -> bool:
    """Tell whether some axes are in a figure of a column's width."""
    return ax.figure.figure.get_figwidth() < 1.2 * _COLUMN


def literal_label(name: str) -> str:
    """Return a label that shows a user's name as it was typed.

    matplotlib reads $ as mathematics, and leaves out of a legend any label that starts with _.
    """
    escaped = name.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def legend(ax: Axes, columns: int = 3) -> None:
    """Put the legend above the axes, where it hides no data."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=min(columns, 2) if is_narrow(ax) else columns,
        frameon=False,
        fontsize="small",
        columnspacing=1,
    )
