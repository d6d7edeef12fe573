"""The classes that a saved file can hold, and the tag under which it holds each.

Saving and loading both go by `KINDS`, so whatever can be saved opens in any process.
"""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import TypeVar

from ..core.errors import InputError, OutputError

T = TypeVar("T")
_PACKAGE = __name__.partition(".")[0]

#: Each tag's class. A class may move or be renamed, but a tag never changes or goes.
KINDS = {
    "noise_check": "checking.checked.NoiseCheck",
    "clean_fit": "fitting.clean.CleanFit",
    "clean_map": "fitting.clean.CleanMap",
    "harmonics": "fitting.harmonics.Harmonics",
    "linear_fit": "fitting.linear.LinearFit",
    "non_negative_fit": "fitting.pixels.NonNegativeFit",
    "pixels": "fitting.pixels.Pixels",
    "radiometer": "fitting.radiometer.Radiometer",
    "radiometer_fit": "fitting.radiometer.RadiometerFit",
    "snr": "fitting.snr.SignalToNoise",
    "sqrt_fit": "fitting.sqrt.SqrtFit",
    "sqrt_harmonics": "fitting.sqrt.SqrtHarmonics",
    "refined_map": "likelihood.refined.RefinedMap",
    "sky_posterior": "likelihood.posterior.SkyPosterior",
    "strain_limits": "likelihood.strain_limits.StrainLimits",
    "fourier_data": "fourier.data.FourierData",
    "noise_grid": "noise.grid.NoiseGrid",
    "red_grid": "noise.grid.RedGrid",
    "ladder": "noise.ladder.Ladder",
    "noise_posterior": "noise.posterior.NoisePosterior",
    "spectrum_posterior": "noise.spectrum.SpectrumPosterior",
    "power_law": "fourier.priors.PowerLaw",
    "prior": "fourier.priors.Prior",
    "per_frequency": "pairs.frequencies.PerFrequency",
    "pairs": "pairs.pairs.Pairs",
    "products": "pairs.products.Products",
    "template": "pairs.products.Template",
    "optimal_statistic": "pairs.weighting.OptimalStatistic",
    "analysis": "searches.analysis.Analysis",
    "comparison": "searches.comparison.Comparison",
    "detection": "searches.injections.Detection",
    "upper_limits": "searches.limits.UpperLimits",
    "outcome": "searches.outcome.Outcome",
    "result": "searches.results.base.Result",
    "chain_search": "searches.results.chain.ChainSearch",
    "frequency_search": "searches.results.frequencies.FrequencySearch",
    "search": "searches.results.sky.SearchResult",
    "source_search": "searches.results.source.SourceSearch",
    "target_search": "searches.results.targets.TargetSearch",
    "template_search": "searches.results.template.TemplateSearch",
    "significance": "searches.significance.Significance",
    "point_source": "searches.statistics.source.PointSource",
    "sky": "sky.model.Sky",
    "table": "storage.table.Table",
}


def stored(tag: str) -> Callable[[type[T]], type[T]]:
    """Mark a dataclass as part of the format. It must be the class that `KINDS` has for `tag`."""

    def check(cls: type[T]) -> type[T]:
        if KINDS.get(tag) != _dotted(cls):
            raise TypeError(
                f"{_dotted(cls)} is marked as stored under {tag!r}, but storage.kinds.KINDS has "
                f"{KINDS.get(tag)} there"
            )
        return cls

    return check


def tag_of(cls: type) -> str:
    """Return the tag under which a class is saved."""
    for tag, name in KINDS.items():
        if name == _dotted(cls):
            return tag
    raise OutputError(f"a {cls.__name__} cannot be saved: a file holds only the package's classes")


def class_of(tag: str) -> type:
    """Import the class that a tag stands for."""
    if tag not in KINDS:
        raise InputError(
            f"it holds a {tag!r}, which this release does not know; upgrade enterprise_anis"
        )
    module, _, name = KINDS[tag].rpartition(".")
    return getattr(import_module(f"{_PACKAGE}.{module}"), name)


def _dotted(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}".removeprefix(f"{_PACKAGE}.")
