"""`write_report`: one page on all results of the same data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from ..checking.checked import NoiseCheck
from ..core.checks import require_kind
from ..core.errors import InputError, listing
from ..forecasting.forecast import Forecast
from ..likelihood.posterior import SkyPosterior
from ..likelihood.strain_limits import StrainLimits
from ..noise.spectrum import SpectrumPosterior, spectrum_for_null
from ..plot.maps import mark_places
from ..searches.analysis import Analysis
from ..searches.comparison import Comparison
from ..searches.results.base import Result
from ..searches.results.frequencies import FrequencySearch
from ..searches.results.sky import SearchResult
from ..searches.results.source import SourceSearch
from ..searches.results.targets import TargetSearch
from ..searches.significance import Significance
from ..sky.geometry import ra_dec
from ..sky.model import SkyLike
from ..sky.places import Places, checked_places
from ..storage import Table
from ..storage.output import PathLike, write_text
from .answer import is_found, main_facts, spectrum_in_words
from .comparison import comparison_parts
from .noise_check import noise_check_sections
from .page import Answer, Plot, Section, page
from .publication import CAPTIONS, write_with_figures
from .resolution import Resolution
from .sections import leave_one_out_section, noise_section, section_of, spectrum_section
from .strain import strain_section

#: More targets than this would hide a map.
_MOST_MARKED = 20


@dataclass(frozen=True)
class _Content:
    """All that a report shows."""

    title: str
    answer: Answer
    sections: Sequence[Section]
    notes: Sequence[str]
    #: What the folder of figures gets: a PDF of each plot, and by name each table with its caption.
    plots: Sequence[Plot]
    tables: Mapping[str, Table]
    captions: Mapping[str, str]


def write_report(
    result: Analysis | Result | Comparison | SkyPosterior | StrainLimits | Forecast,
    path: PathLike,
    *,
    frequencies: FrequencySearch | None = None,
    leave_one_out: Table | None = None,
    source: SourceSearch | None = None,
    posterior: SkyPosterior | None = None,
    significance: Significance | None = None,
    noise_check: NoiseCheck | None = None,
    strain_limits: StrainLimits | None = None,
    clean: SearchResult | None = None,
    spread_at: tuple[float, float] | None = None,
    injected: SkyLike | None = None,
    places: Places | None = None,
    notes: Iterable[str] = (),
    command: str | None = None,
    figures: PathLike | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write one HTML file with the verdict, the plots, the tables and every note.

    Parameters
    ----------
    result
        What the report is about: what `analyse`, `search` or `compare` returns, a posterior,
        strain limits or a forecast.
    path
        The HTML file.
    frequencies, leave_one_out, source, posterior, significance, noise_check, strain_limits
        Further results of the same data, each for a section of its own. The verdict allows for
        all the searches among them, by multiplying the lowest p-value by their number.
    clean
        A search in a `CleanMap`, to show with the S/N of isotropic skies, outside the verdict.
    spread_at
        The (ra, dec) of the point-spread function, in degrees; by default the peak.
    injected
        A sky to draw beside the fitted one.
    places
        Named places to mark on every map, such as ``{"Virgo": (187.7, 12.4)}``, in degrees or
        any other form that ``plot.mark_places`` takes. The targets of a search are marked too, if
        there are at most 20.
    notes, command
        Assumptions beyond the result's own, and the command that repeats the run.
    figures
        A folder for each figure as a PDF, 3.4 inches wide, and for the main tables as LaTeX.
    overwrite
        Replace the report and its figures together. Other files in `figures` stay.

    Returns
    -------
    list of Path
        The files in `figures`.
    """
    kinds = Analysis | Result | Comparison | SkyPosterior | StrainLimits | Forecast
    require_kind(result, kinds, "a search or a forecast")
    places = checked_places(places)
    require_kind(clean, SearchResult | None, "for clean, a search")
    require_kind(source, SourceSearch | None, "for source, a search for one")
    require_kind(frequencies, FrequencySearch | None, "for frequencies, a search of each bin")
    require_kind(strain_limits, StrainLimits | None, "for strain_limits, that function's result")
    parts = {
        "strain_limits": result if isinstance(result, StrainLimits) else strain_limits,
        "leave_one_out": leave_one_out,
        "posterior": result if isinstance(result, SkyPosterior) else posterior,
        "significance": significance,
        "noise_check": noise_check,
        "clean": clean,
    }
    if isinstance(result, Comparison):
        others = parts | {"frequencies": frequencies, "source": source, "spread_at": spread_at}
        del others["leave_one_out"]
        if given := [name for name, part in others.items() if part is not None]:
            raise InputError(f"{listing(given)} belongs to one result, and not to a comparison")
        content = _of_comparison(result, leave_one_out, injected, places)
    else:
        analysis = _as_analysis(result, [one for one in (source, frequencies) if one], parts)
        analysis = replace(analysis, spectrum_posterior=_spectrum_of(analysis))
        content = _of_analysis(analysis, result, spread_at, injected, places)
    text = page(content.title, content.answer, content.sections, [*notes, *content.notes], command)
    if figures is None:
        write_text(path, text, overwrite)
        return []
    return write_with_figures(
        path, text, figures, content.plots, content.tables, overwrite, content.captions
    )


def _of_comparison(
    result: Comparison, leave_one_out: Table | None, injected: SkyLike | None, places: Places
) -> _Content:
    """Return the report on several named results."""
    answer, sections = comparison_parts(result, injected)
    if leave_one_out is not None:
        sections.insert(0, leave_one_out_section(leave_one_out, None))
    answer = replace(answer, plot=_marked(answer.plot, places))
    sections = _all_marked(sections, places)
    return _Content(
        "Searches for anisotropy in the gravitational-wave background, compared",
        answer,
        sections,
        result.notes,
        plots=[answer.plot, *_distinct_plots(sections)],
        tables={"comparison": result._printed()[0]},
        captions={"comparison": result._caption},
    )


def _of_analysis(
    analysis: Analysis,
    result: Any,
    spread_at: tuple[float, float] | None,
    injected: SkyLike | None,
    places: Places,
) -> _Content:
    """Return the report on one `result`, whose parts are gathered in `analysis`."""
    # The search for a source has the most to say, so it comes first.
    shown: list[Any] = sorted(analysis.results, key=lambda one: not isinstance(one, SourceSearch))
    title, tables = "Search for anisotropy in the gravitational-wave background", {}
    if isinstance(result, Forecast):
        shown.append(result)
        title = "Forecast of sensitivity to anisotropy"
        tables["forecast"] = result._calibrated_first(result.main_columns())
    if analysis.posterior is not None:
        shown.append(analysis.posterior)
    if analysis.results or analysis.significance:
        tables["table"] = analysis.table()
    sections = [section_of(one, injected) for one in shown]
    targets = analysis._first(TargetSearch)
    places = {**_places_of(targets), **places}
    if analysis.strain_limits is not None:
        sections.append(strain_section(analysis.strain_limits, targets, places))
        tables["strain_limits"] = analysis.strain_limits.table()

    if analysis.results:
        verdict, facts, found = analysis.verdict, main_facts(analysis), is_found(analysis)
        facts["Spectrum"] = spectrum_in_words(analysis)
    else:
        doubt = analysis.noise_check.verdict if analysis.noise_check else ""
        outcome = shown[0].verdict if shown else sections[0].description.title + "."
        verdict, facts = f"{outcome} {doubt}".strip(), {}
        found = isinstance(result, SkyPosterior) and bool(result.informed.any())
    if (sky := _sky_fit(analysis)) is not None:
        place = (analysis._first(SourceSearch) or sky.fit).peak if spread_at is None else spread_at
        resolution = Resolution.of(sky.fit, place)
        facts["Resolution"], tables["spectrum"] = resolution.in_words, sky._printed_spectrum()
        sections.append(resolution.section(analysis.clean, injected))
    sections = _all_marked(sections + _checks(analysis), places)

    lead = 0
    if found and analysis.results:  # what is found is shown by the search that finds it best
        lead = min(range(len(analysis.results)), key=lambda k: shown[k].p_value)
    answer = Answer(verdict, sections[lead].lead(found), facts, tables.get("table"))
    plots = _distinct_plots(sections)
    return _Content(title, answer, sections, analysis.notes, plots, tables, CAPTIONS)


def _places_of(targets: TargetSearch | None) -> Places:
    """Return the right ascension and declination of each target, unless they are too many."""
    if targets is None or len(targets.targets) > _MOST_MARKED:
        return {}
    coordinates = zip(*ra_dec(targets.directions), strict=True)
    return dict(zip(targets.targets, coordinates, strict=True))


def _as_analysis(result: Any, searches: Sequence[Result], parts: dict[str, Any]) -> Analysis:
    """Gather all results. Searches that are given apart count as having their own null draws."""
    if isinstance(result, Significance):
        raise InputError("a significance is no search of the sky; pass it as significance=")
    if not isinstance(result, Analysis):
        first = (result,) if isinstance(result, Result) else ()
        result = Analysis(results=first, shared_draws=False)
    given = {name: part for name, part in parts.items() if part is not None}
    if "leave_one_out" in given:
        given["leave_one_out_draws"] = None
    shared = result.shared_draws and not searches
    return replace(result, results=(*result.results, *searches), shared_draws=shared, **given)


def _sky_fit(analysis: Analysis) -> SearchResult | None:
    """Return the first sky fit, or else that of the best frequency bin."""
    bins = analysis._first(FrequencySearch)
    return analysis._first(SearchResult) or (bins and bins.bins[bins.best_bin])


def _checks(analysis: Analysis) -> list[Section]:
    """Return the sections that stand beside the verdict."""
    sections = []
    if analysis.leave_one_out is not None:
        sections.append(leave_one_out_section(analysis.leave_one_out, analysis.leave_one_out_draws))
    if analysis.significance is not None:
        sections.append(Section("The background itself", analysis.significance.describe()))
    if analysis.spectrum_posterior is not None:
        sections.append(spectrum_section(analysis.spectrum_posterior))
    fitted = (getattr(one, "noise", None) for one in (*analysis.results, analysis.significance))
    if (noise := next(filter(None, fitted), None)) is not None:
        sections.append(noise_section(noise))
    if analysis.noise_check is not None:
        sections += noise_check_sections(analysis.noise_check)
    return sections


def _spectrum_of(analysis: Analysis) -> SpectrumPosterior | None:
    """Return the posterior of the spectrum. A lone sky fit keeps only what it is made from."""
    sky = analysis._first(SearchResult)
    if analysis.spectrum_posterior or sky is None or sky.noise is None or sky.spectrum != "any":
        return analysis.spectrum_posterior
    return spectrum_for_null(sky.noise, sky.seed, brief=False)


def _all_marked(sections: Sequence[Section], places: Places) -> list[Section]:
    """Return the sections with named places on each of their maps."""
    return [
        replace(section, plots=[_marked(plot, places) for plot in section.plots])
        for section in sections
    ]


def _marked(plot: Plot, places: Places) -> Plot:
    def draw(ax: Axes | None) -> Axes:
        ax = plot.draw(ax)
        for panel in ax.figure.axes:
            if panel.name == "mollweide":
                mark_places(panel, places)
        return ax

    return replace(plot, draw=draw)


def _distinct_plots(sections: Sequence[Section]) -> list[Plot]:
    """Return all plots; a name that recurs gets a number."""
    seen, plots = Counter[str](), []
    for plot in (plot for section in sections for plot in section.plots):
        seen[plot.name] += 1
        count = seen[plot.name]
        plots.append(plot if count == 1 else replace(plot, name=f"{plot.name}_{count}"))
    return plots
