"""The power laws of the common process over which a limit on a binary is averaged."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from ..core.records import Array
from ..fourier.data import FourierData
from ..noise.posterior import NoisePosterior, quiet_posterior
from ..noise.slopes import slope_prior
from ..pairs.spectra import GAMMA_BINARIES

#: The step between slopes: about two standard deviations of the slope in today's arrays.
_SLOPE_STEP = 2 / 3
#: The slopes go on until the evidence has fallen this far in its logarithm.
_FALL = 4.0
#: If more slopes than this fit, the data say little of the slope, and every second one will do.
_MOST_SLOPES = 6
#: The lowest and the highest amplitude at one slope, and the step between them, in Gaussian σ of
#: the posterior. A binary takes power from the background, so they reach further down than up.
_LOWEST, _HIGHEST, _STEP = -3.2, 1.6, 1.6
#: A power law is left out if it is this far below the best in ln posterior.
_DEPTH = 9.0
#: The likeliest slope has two more amplitudes, this far below the others in log10 A, for data in
#: which a binary has most of the power.
_BELOW = 1.0, 0.3


def common_spectra(data: FourierData, gamma: float | None, density: int) -> tuple[Array, Array]:
    """Return the variances of some power laws, and the log of the prior's mass around each.

    They span the posterior without a binary, at the slope `gamma` or, if that is None, at all
    slopes. `density` times as many lie in each direction as usual. The variances are in s², of
    shape (n_spectra, n_common_frequencies), and the likeliest is the first.
    """
    fits = _slopes(data, density) if gamma is None else [quiet_posterior(data, gamma)]
    heights = np.array([_log_posterior(fit) for fit in fits])
    wanted = np.arange(_LOWEST, _HIGHEST + 1e-9, _STEP / density)
    spectra, log_prior, log_posterior = [], [], []
    for fit, height in zip(fits, heights - heights.max(), strict=True):
        is_likeliest = bool(height == 0)
        log10_A, log_mass, scores = _amplitudes(fit, wanted, is_likeliest)
        below_best = height - scores**2 / 2
        kept = (below_best > -_DEPTH) | is_likeliest
        spectra.append(data.common.variance(log10_A[kept], fit.gamma))
        log_prior.append(log_mass[kept] + slope_prior(data).log_density(np.array(fit.gamma)))
        log_posterior.append(below_best[kept])
    order = np.argsort(-np.concatenate(log_posterior), kind="stable")
    return np.concatenate(spectra)[order], np.concatenate(log_prior)[order]


def _log_posterior(fit: NoisePosterior) -> float:
    """Return the log posterior density of a fit's slope, up to a constant."""
    return fit.best.log_evidence + float(slope_prior(fit.data).log_density(np.array(fit.gamma)))


def _slopes(data: FourierData, density: int) -> list[NoisePosterior]:
    """Return the noise posteriors at evenly spaced slopes, as far as the data allow those."""
    prior = slope_prior(data)
    step = min(_SLOPE_STEP / density, (prior.high - prior.low) / 3)
    start = float(np.clip(GAMMA_BINARIES, prior.low + step / 2, prior.high - step / 2))
    fits = {0: quiet_posterior(data, start)}
    for way in -1, 1:
        place = 0
        while prior.low < (gamma := start + (place + way) * step) < prior.high:
            if _log_posterior(fits[place]) < max(map(_log_posterior, fits.values())) - _FALL:
                break
            place += way
            fits[place] = quiet_posterior(data, gamma)
    stride = 2 if len(fits) > _MOST_SLOPES * density else 1
    return [fit for place, fit in fits.items() if place % stride == 0]


def _amplitudes(fit: NoisePosterior, scores: Array, with_faint: bool) -> tuple[Array, Array, Array]:
    """Return rising log10 A, the log of the prior's mass around each, and its Gaussian score."""
    prior = fit.data.common.amplitude
    if prior.fixed:
        return np.array([prior.low]), np.zeros(1), np.zeros(1)
    *nodes, top = fit.best.ladder.quantiles(fit.best.total, ndtr(np.r_[scores, 2.8]))
    faint = [value for value in nodes[0] - np.array(_BELOW) if with_faint and value > prior.low]
    log10_A = np.array([*faint, *nodes])
    # The lowest cell ends as far below its node as the next begins above it, unless it is faint.
    bottom = prior.low if faint else max(log10_A[0] - (log10_A[1] - log10_A[0]) / 2, prior.low)
    top = min(top, log10_A[-1] + (log10_A[-1] - log10_A[-2]) / 2)
    edges = np.r_[bottom, (log10_A[1:] + log10_A[:-1]) / 2, top]
    log_mass = np.log(np.diff(edges)) + prior.log_density(log10_A)
    return log10_A, log_mass, np.r_[[-np.inf] * len(faint), scores]
