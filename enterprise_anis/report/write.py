"""`write_report`: one page on all results of the same data."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ..checking.checked import NoiseCheck
from ..core.checks import require_kind
from ..forecasting.forecast import Forecast
from ..likelihood.posterior import SkyPosterior
from ..searches.combined import AnySearch, combined_verdict
from ..searches.frequencies import FrequencySearch
from ..searches.search import SearchResult
from ..searches.significance import Significance
from ..searches.source_result import SourceSearch
from ..sky.model import SkyLike
from ..storage import Table
from ..storage.output import PathLike, write_text
from .answer import main_facts, main_table
from .noise_check import noise_check_sections
from .page import Answer, Section, page
from .publication import write_with_figures
from .resolution import Resolution
from .sections import leave_one_out_section, noise_section, section_of


def write_report(
    result: SearchResult | FrequencySearch | SourceSearch | SkyPosterior | Forecast,
    path: PathLike,
    *,
    frequencies: FrequencySearch | None = None,
    leave_one_out: Table | None = None,
    source: SourceSearch | None = None,
    posterior: SkyPosterior | None = None,
    significance: Significance | None = None,
    noise_check: NoiseCheck | None = None,
    clean: SearchResult | None = None,
    spread_at: tuple[float, float] | None = None,
    injected: SkyLike | None = None,
    notes: Iterable[str] = (),
    command: str | None = None,
    figures: PathLike | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write one HTML file with the verdict, the plots, the tables and every note.

    Return the paths of the files in `figures`.

    Parameters
    ----------
    result
        What the report is about.
    frequencies, leave_one_out, source, posterior, significance, noise_check
        Further results of the same data, each for a section of its own. The verdict allows for
        all the searches among them.
    clean
        A search in a `CleanMap`, to show with the S/N of isotropic skies, outside the verdict.
    spread_at
        The right ascension and declination of the point-spread function; by default the peak.
    injected
        A sky to draw beside the fitted one.
    notes, command
        Assumptions beyond the result's own, and the command that repeats the run.
    figures
        A folder for each figure as a PDF, 3.4 inches wide, and for the main tables as LaTeX.
    overwrite
        Replace the report and its figures together. Other files in `figures` stay.
    """
    kinds = SearchResult | FrequencySearch | SourceSearch | SkyPosterior | Forecast
    require_kind(result, kinds, "a search or a forecast")
    require_kind(clean, SearchResult | None, "for clean, a search")
    results = [own for own in (source, result, frequencies, posterior) if own is not None]
    sections = [section_of(own, injected) for own in results]
    source = result if isinstance(result, SourceSearch) else source
    search = result.bins[result.best_bin] if isinstance(result, FrequencySearch) else result
    facts = main_facts(search if isinstance(search, SearchResult) else None, source)
    table = main_table([own for own in results if isinstance(own, AnySearch)], significance)
    tables = {} if table is None else {"table": table}
    if isinstance(search, SearchResult):
        resolution = Resolution.of(search.fit, spread_at or (source or search.fit).peak)
        facts["Resolution"], tables["spectrum"] = resolution.in_words, search.spectrum_table()
        sections.append(resolution.section(clean, injected))
    if leave_one_out is not None:
        sections.append(leave_one_out_section(leave_one_out))
    if significance is not None:
        sections.append(Section("The background itself", significance.describe()))
    if isinstance(result, SearchResult) and result.noise is not None:
        sections.append(noise_section(result.noise))
    if noise_check is not None:
        sections += noise_check_sections(noise_check)
    title = "Search for anisotropy in the gravitational-wave background"
    if isinstance(result, Forecast):
        title, tables["forecast"] = "Forecast of sensitivity to anisotropy", result.main_columns()

    answer = Answer(verdict_of(results, noise_check), sections[0].plots[0], facts, table)
    text = page(title, answer, sections, notes, command)
    if figures is None:
        write_text(path, text, overwrite)
        return []
    plots = [plot for section in sections for plot in section.plots]
    return write_with_figures(path, text, figures, plots, tables, overwrite)


def verdict_of(results: Sequence[Any], noise_check: NoiseCheck | None = None) -> str:
    """Return the verdict on some results of the same data, and any doubt about their noise."""
    searches = [own for own in results if isinstance(own, AnySearch)]
    verdict = combined_verdict(searches) if searches else results[0].verdict
    return f"{verdict} {noise_check.verdict}" if noise_check and noise_check.verdict else verdict
