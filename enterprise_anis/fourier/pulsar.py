"""One pulsar's TNT in factored form, which turns its TNr into whitened data.

TNT = Rᵀ R and TNr = Rᵀ y (eq-fourier-data of docs/method.md). Then y = R w + n, where w holds the
Fourier coefficients and n is independent unit normal numbers. Nothing here depends on TNr.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.records import Array, Record
from ..storage import fingerprint
from .priors import PowerLaw

#: An eigenvalue this far below the largest is rounding error in double precision.
_ROUNDING = 2e-16


@dataclass(frozen=True, eq=False, repr=False)
class FourierPulsar(Record):
    """The factor of one pulsar's TNT, and the processes that it is fitted with.

    The rank is the number of directions in w that the TOAs constrain. It is below the number of
    columns if the pulsar was timed for only a part of the array's span.
    """

    #: R in 1/s, upper triangular, shape (rank, n_columns).
    R: Array
    #: The matrix in s that takes TNr to y, shape (rank, n_columns).
    whitening: Array
    #: The common process, and the pulsar's red noise if it has any.
    common: PowerLaw
    red: PowerLaw | None

    @classmethod
    def of(cls, TNT: Array, common: PowerLaw, red: PowerLaw | None) -> FourierPulsar:
        """Factor a TNT, which may be singular.

        With D the root of its diagonal, TNT = D V Λ Vᵀ D. The QR factorisation Λ^½ Vᵀ D = Q R then
        gives R, and y = Qᵀ Λ^−½ Vᵀ D⁻¹ TNr. Taking D out first keeps the digits of weak columns.

        Parameters
        ----------
        TNT
            In 1/s², shape (n_columns, n_columns).
        common, red
            The processes on those columns.

        Returns
        -------
        FourierPulsar
            A pulsar without any data gets one row of zeros.
        """
        D = np.sqrt(TNT.diagonal().clip(min=0))
        inverse_D = np.divide(1, D, out=np.zeros_like(D), where=D > 0)
        values, vectors = np.linalg.eigh(TNT * inverse_D * inverse_D[:, None])
        # A negative eigenvalue is an error of the matrix, so smaller positive ones may be too.
        kept = values > max(_ROUNDING * values[-1], -values[0])
        if kept.any():
            roots, directions = np.sqrt(values[kept])[:, None], vectors.T[kept]
        else:
            roots, directions = np.ones((1, 1)), np.zeros((1, len(TNT)))
        Q, R = np.linalg.qr(roots * directions * D)
        return cls(np.ascontiguousarray(R), Q.T @ (directions / roots * inverse_D), common, red)

    @cached_property
    def noise_axes(self) -> Array:
        """Q, of the shape of R, that takes a unit normal number ξ for each column to y's noise.

        R is not unique: rounding decides the signs of its rows and, if TNT is nearly singular,
        their number and directions. The symmetric root of TNT is unique, and continuous in TNT.
        Q has orthonormal rows and Rᵀ Q = TNT^½, so the noise Rᵀ Q ξ of TNr is the same for any R,
        and a seed gives the same data on every processor.
        """
        left, _, right = np.linalg.svd(self.R, full_matrices=False)
        return left @ right

    @cached_property
    def key(self) -> str:
        """A fingerprint, equal for pulsars that differ in nothing but their residuals."""
        return fingerprint(self.R, self.common, self.red)
