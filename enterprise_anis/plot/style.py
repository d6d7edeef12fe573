"""What the plots share: colours that the colour-blind can tell apart, and new axes."""

import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.checks import require_kind

# Okabe and Ito's palette
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9",
)  # fmt: skip
SERIES = tuple(zip((BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY), "os^Dv<", strict=True))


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


def legend(ax: Axes, columns: int = 3) -> None:
    """Put the legend above the axes, where it hides no data."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        columnspacing=1,
    )
