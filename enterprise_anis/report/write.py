"""`write_report`: which plots and tables each kind of result gets."""

from collections.abc import Iterable

from .. import plot
from ..core.checks import require_kind
from ..core.display import Description
from ..fitting.radiometer import RadiometerFit
from ..forecasting.forecast import Forecast
from ..searches.frequencies import FrequencySearch
from ..searches.search import SearchResult
from ..sky.model import SkyLike
from ..storage import Table
from ..storage.output import PathLike, write_text
from .page import Section, page


def write_report(
    result: SearchResult | FrequencySearch | Forecast,
    path: PathLike,
    *,
    frequencies: FrequencySearch | None = None,
    leave_one_out: Table | None = None,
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
    frequencies, leave_one_out
        Further results of the same data, each for a section of its own.
    injected
        A sky to draw beside the fitted one.
    notes, command
        Assumptions beyond the result's own, and the command that repeats the run.
    """
    require_kind(result, SearchResult | FrequencySearch | Forecast, "a search or a forecast")
    title = "Search for anisotropy in the gravitational-wave background"
    if isinstance(result, Forecast):
        title, sections = "Forecast of sensitivity to anisotropy", [_forecast(result)]
    elif isinstance(result, FrequencySearch):
        sections = [_frequencies(result)]
    else:
        sections = [_search(result, injected)]
    if frequencies is not None:
        sections.append(_frequencies(frequencies))
    if leave_one_out is not None:
        lead = "The search without each pulsar; a share near 1 means that it drives the anisotropy."
        sections.append(Section("Leave one out", Description(lead, {}, (leave_one_out,))))
    write_text(path, page(title, sections, notes, command), overwrite)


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
    return Section("Results", result.describe(), plots)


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
    return Section("Results", result.describe(), plots)
