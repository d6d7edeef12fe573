"""Whether Markov chains have converged."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .records import Array

#: Chains count as agreeing up to this R̂.
MOST_R_HAT = 1.1


def diagnostics(chains: Array) -> tuple[float, float]:
    """Return the effective sample size and R̂ of one quantity, of shape (n_chains, n_samples).

    They are those of ranks in chains that are split in two (Vehtari et al., arXiv:1903.08008).
    """
    half = chains.shape[1] // 2
    halves = np.vstack([chains[:, :half], chains[:, -half:]])
    if not np.ptp(halves):
        return float(halves.size), 1.0
    scores = ndtri((rankdata(halves).reshape(halves.shape) - 3 / 8) / (halves.size + 1 / 4))
    means = scores.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(scores - means, 2 * half)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[:half] / half
    within = max(covariance[0] * half / (half - 1), 1e-12)
    variance = covariance[0] + means.var(ddof=1)
    correlation = np.r_[1, 1 - (within - covariance[1:]) / variance]
    sums = np.minimum.accumulate(correlation[: half // 2 * 2].reshape(-1, 2).sum(axis=1))
    time = max(2 * sums[sums > 0].sum() - 1, 1)
    return float(halves.size / time), float(np.sqrt(variance / within))
