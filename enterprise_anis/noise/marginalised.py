"""The optimal statistic averaged over the noise posterior, which is what the field quotes.

A search ranks its data at each pulsar's mean red spectrum. That mean errs on the loud side, so
the S/N and χ² found there are too low to quote, although they rank well.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.numerics import one_blas_thread
from ..core.records import Array
from ..pairs import Pairs
from ..sky.correlations import hellings_downs

#: So many samples of the noise give the mean S/N to 6% of its scatter.
N_SAMPLES = 300


@dataclass(frozen=True)
class Marginalised:
    """The isotropic fit to independent pairs, at each of many samples of the noise."""

    #: Each sample's Â², its S/N, and the χ² per degree of freedom of Hellings–Downs.
    amplitude2: Array
    snr: Array
    reduced_chi2: Array
    #: ρ = ⟨ρ/σ²⟩ / ⟨1/σ²⟩ and σ = ⟨1/σ²⟩^(−1/2), with ⟨⟩ the mean over the samples.
    pairs: Pairs

    @classmethod
    def of(cls, samples: Sequence[Pairs]) -> Marginalised:
        """Return the figures from the pairs at each sample of the noise (eq-optimal-statistic)."""
        like, n = samples[0], len(samples)
        pattern = hellings_downs(like.xi)
        weight, weighted_rho, rows = np.zeros_like(pattern), np.zeros_like(pattern), []
        with one_blas_thread():
            for pairs in samples:
                inverse = pairs.sigma**-2
                information = pattern**2 @ inverse
                amplitude2 = (pattern * pairs.rho) @ inverse / information
                chi2 = (pairs.rho - amplitude2 * pattern) ** 2 @ inverse
                rows.append([amplitude2, amplitude2 * information**0.5, chi2 / (pattern.size - 1)])
                weight += inverse / n
                weighted_rho += pairs.rho * inverse / n
        mean = Pairs(like.names, like.positions, like.index, weighted_rho / weight, weight**-0.5)
        amplitudes2, snrs, reduced_chi2s = np.transpose(rows)
        return cls(amplitudes2, snrs, reduced_chi2s, mean)

    @property
    def snr_in_words(self) -> str:
        """The mean and the scatter of the S/N."""
        return f"S/N {self.snr.mean():.1f} ± {self.snr.std():.1f}"

    def facts(self) -> dict[str, str]:
        """Return the means and scatters as labelled text."""
        amplitude2, chi2 = self.amplitude2, self.reduced_chi2
        return {
            "optimal statistic": f"Â² = {amplitude2.mean():.3g} ± {amplitude2.std():.2g}, "
            f"{self.snr_in_words}, marginalised over the noise",
            "its χ²/dof": f"{chi2.mean():.2f} ± {chi2.std():.2f}, for {self.pairs.rho.size} pairs",
        }

    def summary(self) -> dict[str, Any]:
        """Return the mean and the standard deviation of each figure over the samples."""
        figures: dict[str, Any] = {"n_samples": self.snr.size}
        for name in "amplitude2", "snr", "reduced_chi2":
            values = getattr(self, name)
            figures |= {name: float(values.mean()), f"{name}_std": float(values.std())}
        return figures
