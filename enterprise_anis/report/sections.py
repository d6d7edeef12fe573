"""Which plots and tables each kind of result gets. A section's first plot is its main one."""

from __future__ import annotations

from functools import partial
from typing import Any

from matplotlib.axes import Axes

from .. import plot
from ..core.display import Description
from ..fitting.clean import CleanFit
from ..fitting.excess import ExcessMap
from ..fitting.radiometer import RadiometerFit
from ..forecasting.forecast import Forecast
from ..likelihood.posterior import SkyPosterior
from ..noise.posterior import NoisePosterior
from ..noise.spectrum import SpectrumPosterior
from ..plot.maps import draw_map, outline
from ..plot.style import literal_label
from ..searches.outcome import with_p_as_text
from ..searches.results.base import Result, is_map
from ..searches.results.frequencies import FrequencySearch
from ..searches.results.sky import SearchResult
from ..searches.results.source import SourceSearch
from ..searches.results.targets import TargetSearch
from ..searches.results.template import TemplateSearch
from ..sky.model import SkyLike
from ..storage import Table
from .forecast import forecast_section
from .page import Plot, Section

_AMONG_DRAWS = "The data among draws of an isotropic background."


def section_of(result: Any, injected: SkyLike | None) -> Section:
    """Return the section of a search, a sky posterior or a forecast."""
    if isinstance(result, SearchResult):
        return _search(result, injected)
    if isinstance(result, SourceSearch):
        return _source(result, injected)
    if isinstance(result, SkyPosterior):
        return _posterior(result, injected)
    if isinstance(result, FrequencySearch):
        return _frequencies(result)
    if isinstance(result, TargetSearch | TemplateSearch):
        return _share(result)
    if isinstance(result, Forecast):
        return forecast_section(result)
    return _any_statistic(result, injected)


def _any_statistic(result: Result, injected: SkyLike | None) -> Section:
    """Return the section of a user's own statistic, with each map that it describes."""

    def draw(name: str, ax: Axes | None) -> Axes:
        values, label = result.details[name], literal_label(name)
        ax = draw_map(ax, values, result.details["positions"], label, bool(values.min() < 0))
        if injected is not None:
            outline(ax, injected)
        return ax

    plots = [Plot("statistic_null", partial(plot.null_distribution, result), _AMONG_DRAWS)]
    for name in [name for name, value in result.details.items() if is_map(value)]:
        caption = f"{name}, by direction to the source.{_marks(injected)}"
        plots.append(Plot("statistic_map", partial(draw, name), caption))
    return Section(result.outcome.name, result.describe(), plots)


def _share(result: TargetSearch | TemplateSearch) -> Section:
    caption = "What the data say of the share of the power; a triangle marks the 95% limit."
    plots = [
        Plot("share", partial(plot.share_likelihood, result), caption),
        Plot("share_null", partial(plot.null_distribution, result), _AMONG_DRAWS),
    ]
    heading = "Targets" if isinstance(result, TargetSearch) else f"A given sky: {result.name}"
    return Section(heading, result.describe(), plots)


def _marks(injected: SkyLike | None) -> str:
    if injected is None:
        return " Stars are pulsars."
    return " Stars are pulsars, and orange is the injected sky."


def _source(result: SourceSearch, injected: SkyLike | None) -> Section:
    caption = "Where a source would be if there is one, with its 50% and 90% (dashed) regions."
    where = partial(plot.source_map, injected=injected)
    plots = [Plot("source_map", partial(where, result), caption + _marks(injected))]
    if (alone := result.correlations_only) is not None:
        caption = "Where a source would be, by the correlations alone."
        plots.append(Plot("source_map_correlations", partial(where, alone), caption))
    caption = "What the data exclude: the highest share of the power that a source can have."
    if result.frequency_bin is None:
        caption += " The prior alone gives 0.95."
    plots += [
        Plot("source_null", partial(plot.source_null, result), _AMONG_DRAWS),
        Plot("source_limits", partial(plot.source_limits, result), caption),
    ]
    return Section("Point source", result.describe(), plots, "source_limits")


def _posterior(result: SkyPosterior, injected: SkyLike | None) -> Section:
    moved = partial(plot.posterior_map, result, injected=injected)
    power = partial(plot.posterior_spectrum, result)
    plots = [
        Plot("posterior_map", moved, "How far the data move the mean sky."),
        Plot("posterior_spectrum", power, "Angular power: the posterior beside its prior."),
    ]
    return Section("Sky posterior", result.describe(), plots, "posterior_spectrum")


def _search(result: SearchResult, injected: SkyLike | None) -> Section:
    captions: dict[type, str] = {
        RadiometerFit: "The power in each pixel if it held the only source.",
        CleanFit: "The clean map, by direction to the source.",
    }
    caption = captions.get(type(result.fit), "The best-fitting sky, by direction to the source.")
    caption += _marks(injected) + " Noise and cosmic variance give an isotropic sky structure too."
    power = partial(plot.spectrum, result, injected=injected)
    binned = "Binned correlations; the bars leave out cosmic variance."
    if result.noise is not None:
        binned = "Binned correlations, marginalised over the noise; the bars lack cosmic variance."
    plots = [
        Plot("fit_map", partial(plot.skymap, result, injected=injected), caption),
        Plot("fit_null", partial(plot.null_distribution, result), _AMONG_DRAWS),
        Plot("fit_spectrum", power, "Angular power, and what isotropic skies give."),
        Plot("correlations", partial(plot.correlations, result), binned),
    ]
    if isinstance(result.fit, ExcessMap):
        snr = partial(plot.snr_map, result, injected=injected)
        plots.insert(1, Plot("fit_snr", snr, "S/N above the background, with the highest ringed."))
    has_spectrum = result.fit.basis.highest_l > 0 and not isinstance(result.fit, ExcessMap)
    limits = "fit_spectrum" if has_spectrum else "fit_null"
    return Section("Sky fit", result.describe(), plots, limits)


def _frequencies(result: FrequencySearch) -> Section:
    best = result.bins[result.best_bin]
    sky = partial(plot.snr_map if isinstance(best.fit, ExcessMap) else plot.skymap, best)
    local = partial(plot.frequency_p_values, result)
    number = best.fit.pairs.frequency_bin
    plots = [
        Plot("bins_map", sky, f"The sky in bin {number}, which stands out most."),
        Plot("bins_p_values", local, "Local p-values; the global one allows for all bins."),
    ]
    return Section("Frequency bins", result.describe(), plots, "bins_p_values")


def noise_section(noise: NoisePosterior) -> Section:
    """Return the section on the noise posterior."""
    caption = "The common process, and any red noise that is detected: medians and 90% ranges."
    plots = [Plot("noise", partial(plot.noise_posterior, noise), caption)]
    return Section("Noise", noise.describe(), plots)


def spectrum_section(spectrum: SpectrumPosterior) -> Section:
    """Return the section on the common spectrum."""
    caption = (
        "The common power in each frequency bin, beside the power laws that fit it best. Weak bins "
        "follow their prior. A loud bin says nothing of isotropy by itself."
    )
    plots = [Plot("common_spectrum", partial(plot.spectrum_posterior, spectrum), caption)]
    return Section("Common spectrum", spectrum.describe(), plots)


def leave_one_out_section(table: Table, n_null: int | None) -> Section:
    """Return the section on searches without each pulsar or group."""
    lead = "The search without the pulsars of each row; a share near 1 means that they drive it."
    table = table._with_footer()
    if "power_at_peak" in table.columns:
        lead += " The last row has all pulsars, and shifts and powers refer to its peak."
    if n_null is not None:
        table = with_p_as_text(table, "p_value", n_null)
    return Section("Leave one out", Description(lead, {}, (table,)))
