"""Plots. Each takes a result and optional axes, and returns the axes.

None touches pyplot or matplotlib's settings: without axes it makes its own figure, which is
``ax.figure`` and shows in Jupyter. For ``pyplot.show``, pass axes that pyplot made.
"""

from .comparisons import comparison
from .curves import detection_curve, forecast_curve, sweep_curve
from .maps import mark_places, point_spread, radiometer_snr, skymap, snr_map
from .posteriors import (
    noise_posterior,
    posterior_map,
    posterior_spectrum,
    source_limits,
    source_map,
    source_null,
)
from .power_spectrum import spectrum_posterior
from .residuals import whitened_residuals
from .searches import correlations, frequency_p_values, null_distribution, spectrum
from .strain import strain_limits, strain_map
from .targets import share_likelihood

__all__ = [
    "comparison",
    "correlations",
    "detection_curve",
    "forecast_curve",
    "frequency_p_values",
    "mark_places",
    "noise_posterior",
    "null_distribution",
    "point_spread",
    "posterior_map",
    "posterior_spectrum",
    "radiometer_snr",
    "share_likelihood",
    "skymap",
    "snr_map",
    "source_limits",
    "source_map",
    "source_null",
    "spectrum",
    "spectrum_posterior",
    "strain_limits",
    "strain_map",
    "sweep_curve",
    "whitened_residuals",
]
