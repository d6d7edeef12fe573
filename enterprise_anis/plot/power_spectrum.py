"""The common power in each frequency bin."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from ..core.checks import require_kind
from ..noise.spectrum import SpectrumPosterior
from .style import BLUE, VERMILION, axes, legend


def spectrum_posterior(result: SpectrumPosterior, ax: Axes | None = None) -> Axes:
    """Draw a violin for each bin, with the best power laws of the template's slope and of any.

    Parameters
    ----------
    result
        What `spectrum_posterior` returns.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    require_kind(result, SpectrumPosterior, "the result of spectrum_posterior")
    ax, nHz, law = axes(ax), result.frequencies * 1e9, result._law
    widths = np.minimum(0.8 * np.diff(nHz, prepend=0), 0.2 * nHz)
    shape: dict[str, Any] = {"points": 400, "bw_method": _bandwidth, "showextrema": False}
    violins: Any = ax.violinplot(result.log10_rho, nHz.tolist(), widths=widths, **shape)
    for body in violins["bodies"]:
        body.set(facecolor=BLUE, edgecolor=BLUE, alpha=0.45, linewidth=0.5)
    violins["bodies"][0].set_label("posterior")
    ax.plot(nHz, np.median(result.log10_rho, axis=0), "_", color=BLUE, markersize=5)
    ax.plot(nHz, law.template(), color=VERMILION, label=rf"template, $\gamma$ = {result.gamma:.3g}")
    if law.slope_is_measured:
        label = rf"free slope, $\gamma$ = {law.slope[1]:.1f}"
        ax.plot(nHz, law.best(), color="0.3", linestyle="--", label=label)
    low, high = np.quantile(result.log10_rho, [0.005, 0.995], axis=0)
    ax.set(xscale="log", xlabel="Frequency (nHz)", ylabel=r"$\log_{10}(\rho\,/\,\mathrm{s})$")
    ax.set_ylim(max(low.min() - 0.1, high.min() - 1.5), high.max() + 0.2)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    legend(ax)
    return ax


def _bandwidth(kde: Any) -> float:
    """Return a violin's smoothing over its scatter, from its upper half: the lower tail is long."""
    middle, high = np.quantile(kde.dataset, [0.7, 0.95])
    return float(min(0.35 * (high - middle), 0.15) / kde.dataset.std())
