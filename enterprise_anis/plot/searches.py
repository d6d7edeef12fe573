"""A search's spectrum, null distribution, correlations and frequency bins."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ..core.checks import number, require_kind
from ..core.errors import InputError
from ..core.records import Array
from ..fitting.fit import Fit
from ..pairs import Pairs
from ..searches.outcome import p_in_words
from ..searches.ranks import threshold
from ..searches.results.base import Result
from ..searches.results.chain import ChainSearch
from ..searches.results.frequencies import FrequencySearch
from ..searches.results.sky import SearchResult, fit_of
from ..searches.subject import NULL_NAMES
from ..sky.correlations import hellings_downs
from ..sky.harmonics import ISOTROPIC_C0, log_interval_weights
from ..sky.model import SkyLike, as_sky
from .style import BLUE, GREEN, SKY, VERMILION, axes, legend


def spectrum(
    result: Fit | SearchResult,
    ax: Axes | None = None,
    *,
    per_log_l: bool = False,
    injected: SkyLike | None = None,
) -> Axes:
    """Draw C_l/C_0, or l(l + 1)C_l/2π; for a search, with its thresholds and null bands.

    Parameters
    ----------
    result
        A fit, or the search of a basis.
    ax
        The axes to draw on; by default those of a new figure.
    per_log_l
        Draw l(l + 1)C_l/2π in place of C_l/C_0.
    injected
        A sky whose angular power is drawn too.

    Returns
    -------
    Axes
    """
    ax, fit = axes(ax), fit_of(result)
    l = np.arange(1, fit.basis.highest_l + 1)
    scale = log_interval_weights(fit.basis.l_max)[l] if per_log_l else 1 / ISOTROPIC_C0
    if isinstance(result, SearchResult):
        # A lone multipole's band needs a width.
        x, columns = (l, l - 1) if l.size != 1 else (np.array([0.8, 1.2]), np.zeros(2, dtype=int))
        for share, alpha in (0.95, 0.25), (0.68, 0.45):
            band = np.quantile(result.null_cl[:, l], [0.5 - share / 2, 0.5 + share / 2], axis=0)
            label = f"{NULL_NAMES[result.null]}, {share:.0%}"
            low, high = (band * scale)[:, columns]
            ax.fill_between(x, low, high, color=SKY, alpha=alpha, linewidth=0, label=label)
        limits, errors = result.cl_thresholds[l] * scale, result.cl_threshold_errors[l] * scale
        label = f"threshold, p = {result.level:g}"
        ax.errorbar(l, limits, errors, color=VERMILION, linestyle="--", label=label)
    if isinstance(result, ChainSearch):
        low, high = np.quantile(result.cl[:, l], [0.05, 0.95], axis=0) * scale
        ax.vlines(l, low, high, color="black", label="noise draws, 90%")
    if injected is not None:
        true = as_sky(injected).cl(fit.basis.l_max)[l]
        ax.plot(l, true * scale, "s:", color=GREEN, label="injected")
    ax.plot(l, fit.cl[l] * scale, "o", color="black", label="data")
    ylabel = r"$\ell(\ell+1)\,C_\ell\,/\,2\pi$" if per_log_l else r"$C_\ell\,/\,C_0$"
    ax.set(xlabel=r"Multipole $\ell$", ylabel=ylabel, xticks=l[:: 1 + l.size // 13])
    if np.any(fit.cl[l] > 0):
        ax.set_yscale("log", nonpositive="mask")
    legend(ax)
    return ax


def null_distribution(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the statistic of the null draws, and that of the data.

    Parameters
    ----------
    result
        The search of any one statistic; of `EachBin`, one of its ``bins``.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    require_kind(result, Result, "one search")
    ax, outcome = axes(ax), result.outcome
    if outcome.draws.shape[1] > 1:
        raise InputError("one search is needed, not those of all bins; draw one of its .bins")
    draws, observed = outcome.draws[:, 0], np.sort(outcome.observed[:, 0])
    null = NULL_NAMES.get(result.null, result.null.replace("_", " "))
    ax.hist(draws, 40, density=True, color=SKY, label=null)
    if observed.size > 1:
        ax.hist(observed, 20, density=True, histtype="step", color=BLUE, label="noise draws")
    label = f"threshold, p = {result.level:g}"
    ax.axvline(float(threshold(draws, result.level)[0]), color=VERMILION, ls="--", label=label)
    label = f"data, {p_in_words(result.p_value, result.n_null)}"
    ax.axvline(observed[observed.size // 2], color="black", label=label)
    quantity = outcome.quantity
    ax.set_xlabel(quantity[:1].upper() + quantity[1:], parse_math=False)
    ax.set_ylabel("Probability density")
    legend(ax)
    return ax


def correlations(
    result: Pairs | Fit | SearchResult, ax: Axes | None = None, *, n_bins: int = 12
) -> Axes:
    """Draw the correlations in bins of equal count, with Hellings–Downs and the fitted sky.

    The error bars take the pairs as independent, so they leave out cosmic variance. For a search
    with fitted noise, the correlations and their errors are marginalised over that noise.

    Parameters
    ----------
    result
        Pairs, a fit, or the search of a basis.
    ax
        The axes to draw on; by default those of a new figure.
    n_bins
        The number of bins in separation.

    Returns
    -------
    Axes
    """
    ax = axes(ax)
    fit = None if isinstance(result, Pairs) else fit_of(result)
    pairs = result if isinstance(result, Pairs) else fit_of(result).pairs
    isotropic = pairs.optimal_statistic() if fit is None else fit.optimal_statistic
    model = None if fit is None else fit.model
    if isinstance(result, SearchResult) and result.noise is not None:
        pairs = result.noise._marginalised.pairs
        marginalised = pairs.optimal_statistic()
        # The fit is at the noise estimate, so only its departure from Hellings–Downs carries over.
        change = marginalised.amplitude2 - isotropic.amplitude2
        isotropic, model = marginalised, result.fit.model + change * hellings_downs(pairs.xi)
    unit = abs(isotropic.amplitude2) or isotropic.error
    weights = (unit / pairs.sigma) ** 2
    n_bins = int(np.clip(number(n_bins, "n_bins", 0), 1, pairs.xi.size))
    bins = np.array_split(np.argsort(pairs.xi), n_bins)

    def binned(values: Array) -> list[float]:
        return [np.average(values[rows], weights=weights[rows]) for rows in bins]

    angles, xi = np.linspace(0, 180, 181), binned(np.degrees(pairs.xi))
    curve = hellings_downs(np.radians(angles)) * isotropic.amplitude2 / unit
    ax.axhline(0, color="grey", linewidth=0.5)
    ax.plot(angles, curve, color=BLUE, label="Hellings–Downs")
    if model is not None:
        ax.plot(xi, binned(model / unit), "s--", color=VERMILION, markersize=4, label="fitted sky")
    rho, errors = binned(pairs.rho / unit), [weights[rows].sum() ** -0.5 for rows in bins]
    ax.errorbar(xi, rho, errors, fmt="o", color="black", markersize=4, label="data")
    ax.set(xlabel="Separation (degrees)", ylabel=r"$\rho\,/\,|\hat{A}\,\!^2|$", xticks=angles[::30])
    legend(ax)
    return ax


def frequency_p_values(result: FrequencySearch, ax: Axes | None = None) -> Axes:
    """Draw each bin's p-value against its frequency.

    Parameters
    ----------
    result
        The search of an `EachBin`.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    require_kind(result, FrequencySearch, "the result of search_frequencies")
    ax, p = axes(ax), p_in_words(result.p_value, result.n_null)
    nanohertz = result.frequencies * 1e9
    ax.plot(nanohertz, result.local_p_values, "o-", color="black", label=f"each bin (global {p})")
    label = f"needed for a global p = {result.level:g}"
    ax.axhline(result.local_level, color=VERMILION, linestyle="--", label=label)
    ax.axhline(1 / (1 + result.n_null), color="grey", linestyle=":", label="floor of the draws")
    ax.set(xlabel="Frequency (nHz)", ylabel="p-value", yscale="log")
    legend(ax, columns=2)
    return ax
