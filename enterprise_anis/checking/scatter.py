"""One pulsar's whitened residuals, and the likelihood of changing its processes' amplitudes.

Let W whiten the white noise, and let C be the whole covariance, the timing model included. The
whitened residuals are e = W⁻ᵀ C⁻¹ r: what remains when the most likely waveform of every process is
subtracted, in units of the white noise. That subtraction takes up part of the noise, so sums of e²
are compared with those of draws from the model, and not with the number of TOAs.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..core.numerics import symmetric_root
from ..core.records import Array
from ..correlation.cache import PulsarCache
from ..correlation.priors import Block
from ..correlation.reduction import project_out, with_priors
from ..fourier.parameters import Values
from ..pulsars.noise.selections import epoch_matrix

#: The changes of log10 A at which the likelihood is evaluated: from −4 to 8, in steps of 0.02.
SHIFTS = np.arange(-200, 401) / 50
#: The number of draws from the model.
DRAWS = 32


@dataclass(frozen=True)
class Scatter:
    """One pulsar's whitened residuals."""

    #: rᵀ C⁻¹ r.
    chi2: float
    #: The number of TOAs, less the rank of the timing model and other unbounded columns.
    dof: int
    #: e, shape (n_toas, 1 + DRAWS): the data in the first column, and draws from the model after
    #: it.
    whitened: Array
    #: W times a delay of 1 s in every TOA, which gives the weights of an epoch's mean.
    offset: Array
    #: For each block with an amplitude: 2 Δ ln L at `SHIFTS`, with all else held.
    curves: list[tuple[Block, Array]]

    @classmethod
    def of(
        cls, pulsar: PulsarCache, phi: Array, values: Values, rng: np.random.Generator
    ) -> Scatter:
        """Return a pulsar's scatter. Its cache must be at `values`, and `phi` its prior there.

        In the axes of `Reduction.turn`, the whitened covariance is 1 + R φ Rᵀ on the first k rows,
        and 1 on the rest. So e is the whitened residuals with the nuisance columns projected out,
        and those k rows multiplied by (1 + R φ Rᵀ)⁻¹. A draw of e is unit noise treated likewise,
        but with the power −½.
        """
        reduction, n = pulsar.reduction, len(pulsar.residuals)
        R, k = reduction.R, len(reduction.R)
        root = R * np.sqrt(phi) if phi.ndim == 1 else R @ symmetric_root(phi)
        upper = np.linalg.qr(np.vstack([root.T, np.eye(k)]), mode="r")  # its square is 1 + R φ Rᵀ

        # The draws. The turned axes can differ between processors by more than rounding. Drawing
        # the noise for the TOAs, and using the symmetric root, gives the same draws in any axes.
        columns = reduction.turn(rng.standard_normal((len(reduction.reflectors[0]), 1 + DRAWS)))
        _, singular, axes = np.linalg.svd(upper)
        columns[:k] = (axes.T / singular) @ (axes @ columns[:k])
        columns = np.ascontiguousarray(reduction.turn(columns, back=True))

        # The data take the first column, and the nuisance columns are projected out of all.
        columns[:, 0] = 0
        columns[:n, :1] = reduction.whiten((pulsar.residuals - pulsar.model.delay(values))[:, None])
        fixed, variances = pulsar.nuisance(values)
        nuisance = with_priors(reduction.whiten(fixed), variances)
        columns[: len(nuisance)], rank = project_out(nuisance, columns[: len(nuisance)])

        # χ², and e of the data.
        data = reduction.turn(columns[:, :1])
        white = scipy.linalg.solve_triangular(upper, data[:k, 0], trans="T")
        chi2 = white @ white + np.sum(data[k:] ** 2)
        data[:k, 0] = scipy.linalg.solve_triangular(upper, white)
        columns[:, :1] = reduction.turn(data, back=True)

        curves = []
        for block in pulsar.blocks:
            variance = block.variance(values)
            if block.process.argument("log10_A") is not None and variance.ndim == 1:
                basis = R[:, block.columns] * np.sqrt(variance)
                basis = scipy.linalg.solve_triangular(upper, basis, trans="T")
                curves.append((block, _curve(basis, white)))
        offset = reduction.whiten(np.ones((n, 1)))[:, 0]
        return cls(float(chi2), len(nuisance) - rank, columns[:n], offset, curves)

    def of_toas(self, mask: Array) -> tuple[float, float]:
        """Return Σ e² over the TOAs in `mask`, and its mean under the model."""
        return _found_and_expected(self.whitened[mask])

    def of_epochs(self, toas: Array, mask: Array) -> tuple[float, float]:
        """Return the χ² of the epoch means of the TOAs in `mask`, and its mean under the model."""
        return _found_and_expected(self._epoch_means(toas, mask))

    def persistence(self, toas: Array) -> float:
        """Return the share of the epoch means' excess variance that lasts to the next epoch.

        That is the excess of Σ m_i m_i+1 over the excess of Σ m_i². It is near 0 for a missing
        ECORR, and near 1 for a missing process that is slow compared with the cadence.
        """
        means = self._epoch_means(toas, np.full(len(toas), True))
        found, expected = _found_and_expected(means)
        lagged = np.sum(means[1:] * means[:-1], axis=0)
        return float(lagged[0] - lagged[1:].mean()) / max(found - expected, 1.0)

    def _epoch_means(self, toas: Array, mask: Array) -> Array:
        """Return each epoch's weighted mean over its error, shape (n_epochs, 1 + DRAWS)."""
        members = epoch_matrix(toas, mask).T
        sums = members @ (self.offset[:, None] * self.whitened)
        return np.asarray(sums / np.sqrt(members @ self.offset**2)[:, None])


def _found_and_expected(columns: Array) -> tuple[float, float]:
    """Return the sum of squares of the first column, the data, and its mean over the draws."""
    squares = np.einsum("ij,ij->j", columns, columns)
    return float(squares[0]), float(squares[1:].mean())


def _curve(columns: Array, data: Array) -> Array:
    """Return 2 Δ ln L as a process's log10 A is changed by each of `SHIFTS`.

    Scaling its variance by s = 100^shift changes the whitened covariance from 1 to 1 + (s − 1) B
    Bᵀ. With λ_i and v_i the eigenvalues and eigenvectors of Bᵀ B::

        2 Δ ln L = Σ_i [(s − 1) (dᵀ B v_i)² / g_i − ln g_i],   g_i = 1 + (s − 1) λ_i.

    Parameters
    ----------
    columns
        B: the process's columns times the roots of their variances, whitened by C.
    data
        d: the residuals, whitened by C.
    """
    shares, modes = np.linalg.eigh(columns.T @ columns)
    shares = shares.clip(0, 1)
    scale = 100 ** SHIFTS[:, None]
    growth = 1 - shares + scale * shares
    return np.asarray(
        np.sum((scale - 1) * (data @ columns @ modes) ** 2 / growth - np.log(growth), 1)
    )
