"""The HTML of a report. All text is escaped here, and all images are embedded."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files

from matplotlib.axes import Axes

from ..core.display import Description, facts_html
from ..core.version import versions
from ..plot.style import png


@dataclass(frozen=True)
class Section:
    """A heading, and under it a description and plots with their captions."""

    heading: str
    description: Description
    plots: Sequence[tuple[Axes, str]] = ()


def page(
    title: str, verdict: str, sections: Sequence[Section], notes: Iterable[str], command: str | None
) -> str:
    """Return the page."""
    parts = [f"<h1>{escape(title)}</h1>", f'<p id="verdict">{escape(verdict)}</p>']
    for section in sections:
        described = section.description
        parts.append(f"<h2>{escape(section.heading)}</h2>")
        if described.title != verdict:
            parts.append(f"<p>{escape(described.title)}</p>")
        parts += ['<div class="figures">', *(_figure(*plot) for plot in section.plots), "</div>"]
        tables = [facts_html(described.facts), *(table._repr_html_() for table in described.tables)]
        parts += [f'<div class="table">{table}</div>' for table in tables if table]
    every = dict.fromkeys([*notes, *(note for s in sections for note in s.description.notes)])
    items = "".join(f"<li>{escape(note)}</li>" for note in every or ["none"])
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


def _figure(ax: Axes, caption: str) -> str:
    source = "data:image/png;base64," + base64.b64encode(png(ax.figure.figure, dpi=130)).decode()
    text = escape(caption)
    return f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'
