"""The report's section on a forecast."""

from __future__ import annotations

from functools import partial

from .. import plot
from ..forecasting.forecast import Forecast
from ..searches.ranks import near_ceiling
from .page import Plot, Section


def forecast_section(result: Forecast) -> Section:
    """Return the plots and tables of a forecast, the main plot first."""
    captions = {
        "c1_threshold": "The fitted dipole at which isotropy is rejected, with its sampling error.",
        "expected_snr": "The expected S/N of the isotropic background, from all pairs together.",
        "median_sigma": (
            "The median uncertainty of a pair's correlation. It rises when pulsars join, as their "
            "pairs are at first the worst, although the array only gains by them."
        ),
        "isotropic_snr": "Isotropic S/N: the median and 95% range.",
        "anisotropic_snr": "Anisotropic S/N: the median and 95% range.",
    }
    if near_ceiling(result.table["c1_threshold"], result.dipole_ceiling):
        captions["c1_threshold"] += (
            f" This basis can fit none above {result.dipole_ceiling:.2g}, so a threshold near that "
            "says little of the array."
        )
    if result.injected:
        captions["detection_probability"] = (
            "How often the sky fit's anisotropic S/N passes its threshold, with the error."
        )
    plots = [
        Plot(name, partial(plot.forecast_curve, result, column=name), text)
        for name, text in captions.items()
    ]
    if result.detections is not None:
        caption = (
            "How often the sky is found anisotropic, with the error, and how often an isotropic "
            "one is. The legend gives the year in which it is found half of the time."
        )
        plots.insert(0, Plot("detections", partial(plot.detection_curve, result), caption))
    return Section("Results", result.describe(), plots)
