"""A search's spectrum, null distribution, correlations and frequency bins."""

import numpy as np
from matplotlib.axes import Axes

from ..core.checks import number, require_kind
from ..core.records import Array
from ..fitting.fit import Fit
from ..pairs import Pairs
from ..searches.chains import ChainSearch
from ..searches.frequencies import FrequencySearch
from ..searches.search import SearchResult, fit_of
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
    """Draw C_l/C_0, or l(l + 1)C_l/2π; for a search, with its thresholds and null bands."""
    ax, fit = axes(ax), fit_of(result)
    l = np.arange(1, fit.cl.size)
    scale = log_interval_weights(fit.basis.l_max)[1:] if per_log_l else 1 / ISOTROPIC_C0
    if isinstance(result, SearchResult):
        # A lone multipole's band needs a width.
        x, columns = (l, l - 1) if l.size != 1 else (np.array([0.8, 1.2]), np.zeros(2, dtype=int))
        for share, alpha in (0.95, 0.25), (0.68, 0.45):
            band = np.quantile(result.null_cl[:, 1:], [0.5 - share / 2, 0.5 + share / 2], axis=0)
            label = f"{NULL_NAMES[result.null]}, {share:.0%}"
            low, high = (band * scale)[:, columns]
            ax.fill_between(x, low, high, color=SKY, alpha=alpha, linewidth=0, label=label)
        limits, errors = result.cl_thresholds[1:] * scale, result.cl_threshold_errors[1:] * scale
        label = f"threshold, p = {result.level:g}"
        ax.errorbar(l, limits, errors, color=VERMILION, linestyle="--", label=label)
    if isinstance(result, ChainSearch):
        low, high = np.quantile(result.cl[:, 1:], [0.05, 0.95], axis=0) * scale
        ax.vlines(l, low, high, color="black", label="noise draws, 90%")
    if injected is not None:
        true = as_sky(injected).cl(fit.basis.l_max)[1:]
        ax.plot(l, true * scale, "s:", color=GREEN, label="injected")
    ax.plot(l, fit.cl[1:] * scale, "o", color="black", label="data")
    ylabel = r"$\ell(\ell+1)\,C_\ell\,/\,2\pi$" if per_log_l else r"$C_\ell\,/\,C_0$"
    ax.set(xlabel=r"Multipole $\ell$", ylabel=ylabel, xticks=l[:: 1 + l.size // 13])
    if np.any(fit.cl[1:] > 0):
        ax.set_yscale("log", nonpositive="mask")
    legend(ax)
    return ax


def null_distribution(result: SearchResult, ax: Axes | None = None) -> Axes:
    """Draw the anisotropic S/N of the null draws, and that of the data."""
    require_kind(result, SearchResult, "one search")
    ax = axes(ax)
    ax.hist(result.null_snr, 40, density=True, color=SKY, label=NULL_NAMES[result.null])
    if isinstance(result, ChainSearch):
        draws = result.draws["anisotropic"]
        ax.hist(draws, 20, density=True, histtype="step", color=BLUE, label="noise draws")
    label = f"threshold, p = {result.level:g}"
    ax.axvline(result.snr_threshold, color=VERMILION, linestyle="--", label=label)
    ax.axvline(result.fit.snr.anisotropic, color="black", label=f"data, p = {result.p_value:.2g}")
    ax.set(xlabel="Anisotropic S/N", ylabel="Probability density")
    legend(ax)
    return ax


def correlations(
    result: Pairs | Fit | SearchResult, ax: Axes | None = None, *, n_bins: int = 12
) -> Axes:
    """Draw the correlations in bins of equal count, with Hellings–Downs and the fitted sky.

    The error bars take the pairs as independent, so they leave out cosmic variance.
    """
    ax = axes(ax)
    fit = None if isinstance(result, Pairs) else fit_of(result)
    pairs = result if isinstance(result, Pairs) else fit_of(result).pairs
    isotropic = pairs.optimal_statistic() if fit is None else fit.optimal_statistic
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
    if fit is not None:
        model = binned(fit.model / unit)
        ax.plot(xi, model, "s--", color=VERMILION, markersize=4, label="fitted sky")
    rho, errors = binned(pairs.rho / unit), [weights[rows].sum() ** -0.5 for rows in bins]
    ax.errorbar(xi, rho, errors, fmt="o", color="black", markersize=4, label="data")
    ax.set(xlabel="Separation (degrees)", ylabel=r"$\rho\,/\,|\hat{A}\,\!^2|$", xticks=angles[::30])
    legend(ax)
    return ax


def frequency_p_values(result: FrequencySearch, ax: Axes | None = None) -> Axes:
    """Draw each bin's p-value against its frequency."""
    require_kind(result, FrequencySearch, "the result of search_frequencies")
    ax, first = axes(ax), result.bins[0]
    label = f"each bin (global p = {result.p_value:.2g})"
    ax.plot(result.frequencies * 1e9, result.local_p_values, "o-", color="black", label=label)
    ax.axhline(first.level, color=VERMILION, linestyle="--", label=f"p = {first.level:g}")
    ax.axhline(1 / (1 + first.n_null), color="grey", linestyle=":", label="floor of the draws")
    ax.set(xlabel="Frequency (nHz)", ylabel="p-value", yscale="log")
    legend(ax)
    return ax
