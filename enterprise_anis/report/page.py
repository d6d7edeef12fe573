"""The HTML of a report. All text is escaped here, and all images are embedded."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files

from matplotlib.axes import Axes

from ..core.display import Description, Shown, facts_html
from ..core.version import versions
from ..plot.style import at_column_width, png


@dataclass(frozen=True)
class Plot:
    """A figure that can be drawn at any size: on the axes that it is given, or on its own."""

    #: The name of its PDF.
    name: str
    draw: Callable[[Axes | None], Axes]
    caption: str


@dataclass(frozen=True)
class Section:
    """A heading, and under it a description and plots."""

    heading: str
    description: Description
    plots: Sequence[Plot] = ()
    #: The name of the plot that leads a report in which nothing is found; by default the first.
    limits: str = ""

    def lead(self, found: bool) -> Plot:
        """Return the plot for a report's first screen."""
        limits = (plot for plot in self.plots if plot.name == self.limits and not found)
        return next(limits, self.plots[0])


@dataclass(frozen=True)
class Answer:
    """The first screen: the verdict, one large plot, and beside it the main facts and table."""

    verdict: str
    plot: Plot
    facts: Mapping[str, str]
    table: Shown | None


def page(
    title: str,
    answer: Answer,
    sections: Sequence[Section],
    notes: Iterable[str],
    command: str | None,
) -> str:
    """Return the page."""
    parts = [f"<h1>{escape(title)}</h1>", *_answer(answer)]
    for section in sections:
        described = section.description
        parts.append(f"<h2>{escape(section.heading)}</h2>")
        if described.title != answer.verdict:
            parts.append(f"<p>{escape(described.title)}</p>")
        plots = (_figure(plot) for plot in section.plots if plot is not answer.plot)
        facts = facts_html(described.facts)
        parts += ['<div class="figures">', *plots, "</div>"]
        parts += map(_boxed, filter(None, [facts, *(t._repr_html_() for t in described.tables)]))
    every = [*notes, *(note for section in sections for note in section.description.notes)]
    items = "".join(f"<li>{note}</li>" for note in dict.fromkeys(map(escape, every or ["none"])))
    parts += ["<h2>Assumptions and warnings</h2>", f'<ul id="notes">{items}</ul>']
    if command:
        parts += ["<h2>To repeat this run</h2>", f'<pre id="command">{escape(command)}</pre>']
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    parts.append(
        f"<footer>Method: Pol, Taylor &amp; Romano 2022, ApJ 940, 173. {escape(software)}.</footer>"
    )
    style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    body = "\n".join(parts)
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>\n{style}</style>\n</head>\n"
        f"<body>\n<main>\n{body}\n</main>\n</body>\n</html>\n"
    )


def _answer(answer: Answer) -> list[str]:
    facts = "".join(f"<dt>{escape(k)}</dt><dd>{escape(v)}</dd>" for k, v in answer.facts.items())
    # On a phone the wide figure's labels would be too small to read.
    with at_column_width() as ax:
        narrow = f'<source media="(max-width: 36rem)" srcset="{_image(answer.plot.draw(ax), 260)}">'
    return [
        f'<p id="verdict">{escape(answer.verdict)}</p>',
        f'<div id="answer">{_figure(answer.plot, 170, narrow)}<dl>{facts}</dl></div>',
        "" if answer.table is None else _boxed(answer.table._repr_html_()),
    ]


def _boxed(table: str) -> str:
    return f'<div class="table">{table}</div>'


def _image(ax: Axes, dpi: int) -> str:
    return "data:image/png;base64," + base64.b64encode(png(ax.figure.figure, dpi)).decode()


def _figure(plot: Plot, dpi: int = 130, other_sources: str = "") -> str:
    text = escape(plot.caption)
    image = f'<img src="{_image(plot.draw(None), dpi)}" alt="{text}">'
    caption = f"<figcaption>{text}</figcaption>"
    return f"<figure><picture>{other_sources}{image}</picture>{caption}</figure>"
