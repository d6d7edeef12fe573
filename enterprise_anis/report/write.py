"""`write_report`: which plots and tables each kind of result gets."""

from collections.abc import Iterable, Sequence
from typing import Any

from .. import plot
from ..core.checks import require_kind
from ..core.display import Description
from ..correlation.checked import NoiseCheck
from ..fitting.radiometer import RadiometerFit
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
from .noise_check import noise_check_sections
from .page import Section, page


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
    injected: SkyLike | None = None,
    notes: Iterable[str] = (),
    command: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write one HTML file with the verdict, the plots, the tables and every note.

    Parameters
    ----------
    result
        What the report is about.
    frequencies, leave_one_out, source, posterior, significance, noise_check
        Further results of the same data, each for a section of its own. The verdict allows for
        all the searches among them.
    injected
        A sky to draw beside the fitted one.
    notes, command
        Assumptions beyond the result's own, and the command that repeats the run.
    """
    kinds = SearchResult | FrequencySearch | SourceSearch | SkyPosterior | Forecast
    require_kind(result, kinds, "a search or a forecast")
    results = [own for own in (result, source, frequencies, posterior) if own is not None]
    sections = [_section(own, injected) for own in results]
    if leave_one_out is not None:
        lead = "The search without each pulsar; a share near 1 means that it drives the anisotropy."
        sections.append(Section("Leave one out", Description(lead, {}, (leave_one_out,))))
    if significance is not None:
        sections.append(Section("The background itself", significance.describe()))
    if isinstance(result, SearchResult) and result.noise is not None:
        caption = "The common process, and the red noise that is detected: medians and 90% ranges."
        plots = [(plot.noise_posterior(result.noise), caption)]
        sections.append(Section("Noise", result.noise.describe(), plots))
    if noise_check is not None:
        sections += noise_check_sections(noise_check)
    title = "Search for anisotropy in the gravitational-wave background"
    if isinstance(result, Forecast):
        title = "Forecast of sensitivity to anisotropy"
    write_text(
        path, page(title, verdict_of(results, noise_check), sections, notes, command), overwrite
    )


def verdict_of(results: Sequence[Any], noise_check: NoiseCheck | None = None) -> str:
    """Return the verdict on some results of the same data, and any doubt about their noise."""
    searches = [own for own in results if isinstance(own, AnySearch)]
    verdict = combined_verdict(searches) if searches else results[0].verdict
    return f"{verdict} {noise_check.verdict}" if noise_check and noise_check.verdict else verdict


def _section(result: Any, injected: SkyLike | None) -> Section:
    if isinstance(result, SearchResult):
        return _search(result, injected)
    if isinstance(result, SourceSearch):
        return _source(result, injected)
    if isinstance(result, SkyPosterior):
        return _posterior(result, injected)
    return _forecast(result) if isinstance(result, Forecast) else _frequencies(result)


def _source(result: SourceSearch, injected: SkyLike | None) -> Section:
    caption = "Where a source would be if there is one, with its 50% and 90% (dashed) regions."
    plots = [(plot.source_map(result, injected=injected), caption)]
    if result.correlations_only is not None:
        alone = plot.source_map(result.correlations_only, injected=injected)
        plots.append((alone, "The same from the correlations alone."))
    plots += [
        (plot.source_null(result), "The data among draws of an isotropic background."),
        (plot.source_limits(result), "What the data exclude; 0.95 is the prior's own limit."),
    ]
    return Section("Point source", result.describe(), plots)


def _posterior(result: SkyPosterior, injected: SkyLike | None) -> Section:
    plots = [
        (plot.posterior_spectrum(result), "Angular power: the posterior beside its prior."),
        (plot.posterior_map(result, injected=injected), "How far the data move the mean sky."),
    ]
    return Section("Sky posterior", result.describe(), plots)


def _search(result: SearchResult, injected: SkyLike | None) -> Section:
    caption = "The best-fitting sky, by direction to the source; stars are pulsars. "
    if isinstance(result.fit, RadiometerFit):
        caption = "The power in each pixel if it held the only source; stars are pulsars. "
    if injected is None:
        caption += "Noise and cosmic variance give structure to an isotropic sky too."
    else:
        caption += "The orange marks show the injected sky."
    plots = [
        (plot.skymap(result, injected=injected), caption),
        (plot.null_distribution(result), "The data among draws of an isotropic background."),
        (plot.spectrum(result, injected=injected), "Angular power, and what isotropic skies give."),
        (plot.correlations(result), "Binned correlations; the bars leave out cosmic variance."),
    ]
    if isinstance(result.fit, RadiometerFit):
        snr = plot.radiometer_snr(result, injected=injected)
        plots.insert(1, (snr, "Radiometer S/N, with the highest ringed."))
    return Section("Sky fit", result.describe(), plots)


def _frequencies(result: FrequencySearch) -> Section:
    best = result.bins[result.best_bin]
    draw = plot.radiometer_snr if isinstance(best.fit, RadiometerFit) else plot.skymap
    plots = [
        (plot.frequency_p_values(result), "Local p-values; the global one allows for all bins."),
        (draw(best), f"The sky in bin {result.best_bin}, which has the lowest p-value."),
    ]
    return Section("Frequency bins", result.describe(), plots)


def _forecast(result: Forecast) -> Section:
    captions = {
        "c1_threshold": "The fitted dipole at which isotropy is rejected, with its sampling error.",
        "median_sigma": "The median uncertainty of a pair's correlation.",
        "isotropic_snr": "Isotropic S/N: the median and 95% range.",
        "anisotropic_snr": "Anisotropic S/N: the median and 95% range.",
    }
    if result.injected:
        found = "How often the injected sky passes the threshold on the anisotropic S/N."
        captions = {"detection_probability": found} | captions
    plots = [(plot.forecast_curve(result, column=name), text) for name, text in captions.items()]
    if result.detections is not None:
        plots.insert(
            0, (plot.detection_curve(result), "Each search's detections, with fitted noise.")
        )
    return Section("Results", result.describe(), plots)
