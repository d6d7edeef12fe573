"""Searches in given directions, and for a given sky."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ..core.checks import require_kind
from ..searches.outcome import p_in_words
from ..searches.results.targets import TargetSearch
from ..searches.results.template import TemplateSearch
from .style import BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION, axes, legend, literal_label

_COLOURS = BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY


def share_likelihood(result: TargetSearch | TemplateSearch, ax: Axes | None = None) -> Axes:
    """Draw the likelihood of the share of the power in a template, or at each target.

    Parameters
    ----------
    result
        Of a long list of targets, the six with the lowest p-values are drawn. A triangle marks
        each 95% upper limit.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    Axes
    """
    require_kind(result, TargetSearch | TemplateSearch, "a search of targets or of a template")
    ax, curves = axes(ax), []
    if isinstance(result, TemplateSearch):
        label = f"{result.name}, {p_in_words(result.p_value, result.n_null)}"
        curves.append((label, result.shares, result.log_likelihood, result.limit))
    else:
        middles, limits = (result.fractions[1:] + result.fractions[:-1]) / 2, result.upper_limits()
        for k in np.argsort(result.p_values, kind="stable")[: len(_COLOURS)]:
            label = f"{result.targets[k]}, {p_in_words(result.p_values[k], result.n_null)}"
            curves.append((label, middles[:, k], result.log_ratio[:, k], limits[k]))
    for (label, shares, log_likelihood, limit), colour in zip(curves, _COLOURS, strict=False):
        likelihood = np.exp(log_likelihood - log_likelihood.max())
        ax.plot(shares, likelihood, color=colour, label=literal_label(label))
        if limit < 1:
            ax.plot(limit, np.interp(limit, shares, likelihood), "<", color=colour, clip_on=False)
    ax.set(xlabel="Share of the power", ylabel="Likelihood (peak = 1)", xlim=(0, 1), ylim=(0, 1.05))
    legend(ax, columns=2)
    return ax
