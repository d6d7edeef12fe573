"""Plots. Each takes a result and optional axes, and returns the axes.

None touches pyplot or matplotlib's settings: without axes it makes its own figure, which is
``ax.figure`` and shows in Jupyter. For ``pyplot.show``, pass axes that pyplot made.
"""

from .curves import forecast_curve, sweep_curve
from .maps import radiometer_snr, skymap
from .searches import correlations, frequency_p_values, null_distribution, spectrum

__all__ = [
    "correlations",
    "forecast_curve",
    "frequency_p_values",
    "null_distribution",
    "radiometer_snr",
    "skymap",
    "spectrum",
    "sweep_curve",
]
