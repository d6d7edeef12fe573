"""What is left of one pulsar's residuals under its model, and where its amplitudes would go.

With W the whitening and C the whole covariance, the timing model included, the whitened residuals
are e = W⁻ᵀ C⁻¹ r: what remains when every process is subtracted at its best guess. That fit takes
up part of the noise, so sums of e² are compared with those of draws from the model.
"""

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

#: The changes of log10 A at which the likelihood is found.
SHIFTS = np.arange(-200, 401) / 50
DRAWS = 32


@dataclass(frozen=True)
class Scatter:
    """One pulsar's whitened residuals."""

    chi2: float
    dof: int
    #: A row for each TOA: the data, and then draws from the model.
    whitened: Array
    #: The whitened form of a delay that all TOAs share.
    offset: Array
    #: For each block with an amplitude: 2 Δ ln L at `SHIFTS`, with all else held.
    curves: list[tuple[Block, Array]]

    @classmethod
    def of(
        cls, pulsar: PulsarCache, phi: Array, values: Values, rng: np.random.Generator
    ) -> "Scatter":
        """Return the scatter of a pulsar whose cache is at `values`, under its prior `phi`."""
        reduction, n = pulsar.reduction, len(pulsar.residuals)
        R, k = reduction.R, len(reduction.R)
        root = R * np.sqrt(phi) if phi.ndim == 1 else R @ symmetric_root(phi)
        upper = np.linalg.qr(np.vstack([root.T, np.eye(k)]), mode="r")  # its square is 1 + R φ Rᵀ

        columns = rng.standard_normal((len(reduction.reflectors[0]), 1 + DRAWS))
        # Rounding decides the turned axes. The symmetric (1 + R φ Rᵀ)^−½, applied to noise that
        # is drawn for the TOAs, gives the same draws in any such axes.
        columns, (_, singular, axes) = reduction.turn(columns), np.linalg.svd(upper)
        columns[:k] = (axes.T / singular) @ (axes @ columns[:k])
        columns = np.ascontiguousarray(reduction.turn(columns, back=True))
        columns[:, 0] = 0
        columns[:n, :1] = reduction.whiten((pulsar.residuals - pulsar.model.delay(values))[:, None])
        fixed, variances = pulsar.nuisance(values)
        nuisance = with_priors(reduction.whiten(fixed), variances)
        columns[: len(nuisance)], rank = project_out(nuisance, columns[: len(nuisance)])

        data = reduction.turn(columns[:, :1])
        white = scipy.linalg.solve_triangular(upper, data[:k, 0], trans="T")
        chi2 = white @ white + np.sum(data[k:] ** 2)
        data[:k, 0] = scipy.linalg.solve_triangular(upper, white)
        columns[:, :1] = reduction.turn(data, back=True)

        curves = []
        for block in pulsar.blocks:
            variance = block.variance(values)
            if block.process.argument("log10_A") is not None and variance.ndim == 1:
                own = R[:, block.columns] * np.sqrt(variance)
                own = scipy.linalg.solve_triangular(upper, own, trans="T")
                curves.append((block, _curve(own, white)))
        offset = reduction.whiten(np.ones((n, 1)))[:, 0]
        return cls(float(chi2), len(nuisance) - rank, columns[:n], offset, curves)

    def of_toas(self, mask: Array) -> tuple[float, float]:
        """Return the χ² of some TOAs, and what the model expects of it."""
        return _found_and_expected(self.whitened[mask])

    def of_epochs(self, toas: Array, mask: Array) -> tuple[float, float]:
        """Return the χ² of the weighted means of their epochs, and what the model expects."""
        return _found_and_expected(self._epoch_means(toas, mask))

    def persistence(self, toas: Array) -> float:
        """Return the share of the epoch means' excess that lasts to the next epoch."""
        means = self._epoch_means(toas, np.full(len(toas), True))
        found, expected = _found_and_expected(means)
        lagged = np.sum(means[1:] * means[:-1], axis=0)
        return float(lagged[0] - lagged[1:].mean()) / max(found - expected, 1.0)

    def _epoch_means(self, toas: Array, mask: Array) -> Array:
        members = epoch_matrix(toas, mask).T
        sums = members @ (self.offset[:, None] * self.whitened)
        return np.asarray(sums / np.sqrt(members @ self.offset**2)[:, None])


def _found_and_expected(columns: Array) -> tuple[float, float]:
    squares = np.einsum("ij,ij->j", columns, columns)
    return float(squares[0]), float(squares[1:].mean())


def _curve(columns: Array, data: Array) -> Array:
    """Return 2 Δ ln L as a process is scaled, from its columns and the data, whitened by C."""
    shares, modes = np.linalg.eigh(columns.T @ columns)
    shares = shares.clip(0, 1)
    scale = 100 ** SHIFTS[:, None]
    growth = 1 - shares + scale * shares
    return np.asarray(
        np.sum((scale - 1) * (data @ columns @ modes) ** 2 / growth - np.log(growth), 1)
    )
