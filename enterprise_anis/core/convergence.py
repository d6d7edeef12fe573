"""Whether Markov chains have converged."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .records import Array

#: Chains count as agreeing up to this R̂.
MOST_R_HAT = 1.1


def diagnostics(chains: Array) -> tuple[float, float]:
    """Return the bulk effective sample size and the split R̂ of one sampled quantity.

    Both follow Vehtari et al. (arXiv:1903.08008). Each chain is cut in two, and the S samples are
    replaced by the normal scores of their ranks, Φ⁻¹((rank − 3/8) / (S + 1/4)). With W the mean
    variance within a half-chain of n samples, and B the variance of the half-chains' means::

        V = W (n − 1) / n + B,   R̂ = √(V / W),   effective size = S / τ,

    where τ = 1 + 2 Σ_t ρ_t is the integrated autocorrelation time.

    Parameters
    ----------
    chains
        The samples, shape (n_chains, n_samples).

    Returns
    -------
    effective_size : float
        The number of independent samples that they are worth; at most S.
    r_hat : float
        Near 1 if the chains agree, and larger if they do not.
    """
    n = chains.shape[1] // 2
    halves = np.vstack([chains[:, :n], chains[:, -n:]])
    if not np.ptp(halves):
        return float(halves.size), 1.0
    scores = ndtri((rankdata(halves).reshape(halves.shape) - 3 / 8) / (halves.size + 1 / 4))
    means = scores.mean(axis=1, keepdims=True)

    # Padding to 2n keeps the FFT's autocovariance from wrapping round.
    power = np.abs(np.fft.rfft(scores - means, 2 * n)) ** 2
    autocovariance = np.fft.irfft(power.mean(axis=0))[:n] / n
    within = max(autocovariance[0] * n / (n - 1), 1e-12)  # above 0 even if every chain is stuck
    variance = autocovariance[0] + means.var(ddof=1)
    autocorrelation = np.r_[1, 1 - (within - autocovariance[1:]) / variance]

    # Geyer's rule cuts off the noisy tail: ρ_2t + ρ_2t+1 must be positive, and must not rise.
    pair_sums = np.minimum.accumulate(autocorrelation[: n // 2 * 2].reshape(-1, 2).sum(axis=1))
    tau = max(2 * pair_sums[pair_sums > 0].sum() - 1, 1)
    return float(halves.size / tau), float(np.sqrt(variance / within))
