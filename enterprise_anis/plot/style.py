"""What the plots share: colours that the colour-blind can tell apart, and new axes."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9",
)  # fmt: skip
SERIES = tuple(zip((BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY), "os^Dv<", strict=True))
NULL_NAMES = {"gaussian": "Gaussian null", "ensemble": "ensemble null"}


def axes(ax: Axes | None, projection: str | None = None) -> Axes:
    """Return the given axes, or those of a new figure."""
    if ax is not None:
        return ax
    size = (7.0, 4.4) if projection else (5.6, 3.8)
    return Figure(figsize=size, layout="constrained").add_subplot(projection=projection)


def legend(ax: Axes) -> None:
    """Put the legend above the axes, where it hides no data."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        frameon=False,
        fontsize="small",
        columnspacing=1,
    )
