"""Names on a map that hide neither each other nor the map's own text, and stay within its frame.

Where a label fits depends on the size of the figure, so the labels are arranged each time that it
is drawn. Each in turn takes the free spot nearest to its point, and gets a line if that is far.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox, IdentityTransform

from ..core.errors import listing, warn
from ..core.records import Array

#: A white rim keeps dark text and marks legible on any colour of a map.
RIM: list[AbstractPathEffect] = [withStroke(linewidth=2.2, foreground="white")]
# These lengths are in points.
_CLEARANCE = 3.0  # around a labelled point, for its marker
_GAP = np.array([1.8, 0.7])  # beside a label, and above and below it
_NEAR = 6.0  # a label that is further from its point gets a line
_SMALLEST_FONT = 3.5
_SHRINKING = 0.85  # of the fonts, each time that the labels do not all fit
#: The ``gid`` of a marker that no label may cover.
KEEP_CLEAR = "keep clear"


def add_label(ax: Axes, name: str, point: tuple[float, float], size: float) -> None:
    """Write a name near a point in data coordinates, in a font of at most `size` points."""
    labels = next((artist for artist in ax.artists if isinstance(artist, _Labels)), None)
    if labels is None:
        ax.add_artist(labels := _Labels())
    text = ax.annotate(
        name, point, (_CLEARANCE, 0), textcoords="offset points", size=size, ha="left",
        va="bottom", path_effects=RIM, parse_math=False, annotation_clip=False, zorder=6,
    )  # fmt: skip
    text.set_in_layout(False)
    labels.texts.append(text)
    labels.sizes.append(size)


class _Labels(Artist):
    """Arranges the labels of some axes just before they are drawn, and draws their lines."""

    def __init__(self) -> None:
        super().__init__()
        self.set(zorder=4, in_layout=False)
        self.texts: list[Annotation] = []
        #: The font size that was asked for, for each text.
        self.sizes: list[float] = []

    def draw(self, renderer: Any) -> None:
        ax: Any = self.axes
        scale = renderer.points_to_pixels(1.0)
        points = ax.transData.transform([text.xy for text in self.texts])
        factor = 1.0
        while (homeless := self._arrange(renderer, points, factor)) and (
            factor * max(self.sizes) > _SMALLEST_FONT
        ):
            factor *= _SHRINKING
        if homeless:
            warn(f"the map has no room for the labels of {listing(homeless)}; make it larger")
        for text, point in zip(self.texts, points, strict=True):
            if not text.get_visible():
                continue
            box = text.get_window_extent(renderer)
            nearest = np.clip(point, box.min, box.max)
            if np.hypot(*(nearest - point)) > _NEAR * scale:
                line = Line2D(*np.transpose([point, nearest]), linewidth=0.5, color="black")
                rim = withStroke(linewidth=1.3, foreground="white")
                line.set(transform=IdentityTransform(), figure=ax.figure, path_effects=[rim])
                line.draw(renderer)

    def _arrange(self, renderer: Any, points: Array, factor: float) -> list[str]:
        """Place the labels with their fonts scaled by a factor; return those that do not fit."""
        ax: Any = self.axes
        scale, homeless = renderer.points_to_pixels(1.0), []
        frame = Bbox.intersection(ax.bbox, ax.figure.figure.bbox) or ax.bbox
        room = _Room(frame.size / scale)
        points = (points - frame.min) / scale
        for point in points:
            room.take(point - _CLEARANCE, point + _CLEARANCE)
        for box in self._obstacles(renderer):
            room.take(*(box.get_points() - frame.min) / scale)
        for text, size, point in zip(self.texts, self.sizes, points, strict=True):
            text.set(fontsize=max(size * factor, min(size, _SMALLEST_FONT)), visible=True)
            extent = text.get_window_extent(renderer).size / scale + 2 * _GAP
            if (corner := room.nearest(point, extent)) is None:
                text.set_visible(False)
                homeless.append(text.get_text())
            else:
                room.take(corner, corner + extent)
                text.xyann = tuple(corner + _GAP - point)
        return homeless

    def _obstacles(self, renderer: Any) -> Iterator[Bbox]:
        """Yield the boxes of the tick labels, of marked peaks, and of any other text."""
        ax: Any = self.axes
        yield from (m.get_window_extent(renderer) for m in ax.lines if m.get_gid() == KEEP_CLEAR)
        others = [text for text in ax.texts if text not in self.texts]
        for text in *ax.get_xticklabels(), *ax.get_yticklabels(), *others:
            if text.get_visible() and text.get_text():
                yield text.get_window_extent(renderer)


class _Room:
    """A frame in cells of one point, each of them free or taken. Positions are (x, y)."""

    def __init__(self, size: Array) -> None:
        self.taken = np.zeros(np.floor(size).astype(int), dtype=bool)

    def take(self, low: Array, high: Array) -> None:
        """Mark all cells that a box touches."""
        (x0, y0), (x1, y1) = np.array([np.floor(low), np.ceil(high)]).astype(int).clip(min=0)
        self.taken[x0:x1, y0:y1] = True

    def nearest(self, point: Array, extent: Array) -> Array | None:
        """Return the lower left corner of the free box of some size that is nearest to a point."""
        w, h = np.ceil(extent).astype(int)
        if w > self.taken.shape[0] or h > self.taken.shape[1]:
            return None
        # The number of taken cells in any box follows from four of their running sums.
        sums = np.pad(self.taken.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
        is_free = sums[w:, h:] - sums[:-w, h:] - sums[w:, :-h] + sums[:-w, :-h] == 0
        if not is_free.any():
            return None
        # From the point to the middle of each box, and then to its edge.
        x = np.abs(np.arange(is_free.shape[0]) + w / 2 - point[0])[:, None]
        y = np.abs(np.arange(is_free.shape[1]) + h / 2 - point[1])
        to_edge = np.hypot((x - w / 2).clip(min=0), (y - h / 2).clip(min=0))
        # Of equally near spots, one beside the point reads best; the weights only break such ties.
        cost = to_edge + 0.2 * y + 0.01 * x
        best = np.argmin(np.where(is_free, cost, np.inf))
        return np.array(np.unravel_index(best, cost.shape), dtype=float)
