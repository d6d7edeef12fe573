"""The parts of a report on several named results."""

from __future__ import annotations

from dataclasses import replace

from matplotlib.axes import Axes

from .. import plot
from ..core.display import Description
from ..searches.analysis import Analysis
from ..searches.comparison import Comparison
from ..searches.significance import Significance
from ..sky.model import SkyLike
from .page import Answer, Plot, Section
from .sections import leave_one_out_section, section_of

#: In inches: the height of each panel in a journal's column.
_PANEL_HEIGHT = 2.4


def comparison_parts(result: Comparison, injected: SkyLike | None) -> tuple[Answer, list[Section]]:
    """Return the first screen, and a section for each search with its two main plots."""

    def draw(ax: Axes | None) -> Axes:
        if ax is not None:  # the report's own, of a column's width
            ax.figure.figure.set_figheight(_PANEL_HEIGHT * len(result.searches) + 0.5)
        return plot.comparison(result, ax)

    caption = (
        "Each search's map, or else its null draws. Stars are pulsars, a ring is the map's own "
        "peak, and the plus is where the power is compared."
    )
    described = result.describe()
    facts = {
        key[0].upper() + key[1:] if key != "p" else "p-values": text
        for key, text in described.facts.items()
    }
    answer = Answer(result.verdict, Plot("comparison", draw, caption), facts, described.tables[0])
    sections = []
    for name, one in zip(result.names, result.results, strict=True):
        if isinstance(one, Significance):
            sections.append(Section(name, _without_notes(one.describe())))
            continue
        if isinstance(one, Analysis):
            sections.append(Section(name, Description(one.verdict, {}, (one.table(),))))
        parts = [section_of(search, injected) for search in getattr(one, "results", [one])]
        if isinstance(one, Analysis) and one.leave_one_out is not None:
            parts.append(leave_one_out_section(one.leave_one_out, one.leave_one_out_draws))
        sections += [
            Section(f"{name}: {part.heading}", _without_notes(part.description), part.plots[:2])
            for part in parts
        ]
    return answer, sections


def _without_notes(description: Description) -> Description:
    """Drop the notes. The comparison lists them, with the results that each is about."""
    return replace(description, notes=())
