"""One pulsar's TNT, factored, with all the set-up that does not depend on its data."""

import weakref
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..core.numerics import one_blas_thread
from ..core.records import Array
from ..storage import fingerprint
from .priors import PowerLaw


class FourierPulsar:
    """TNT = Rᵀ R with R upper triangular, so that TNr = Rᵀ y for a y whose noise is white."""

    def __init__(self, TNT: Array, common: PowerLaw, red: PowerLaw | None) -> None:
        self.common, self.red = common, red
        scale = np.sqrt(TNT.diagonal().clip(min=0))
        inverse = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 0)
        values, vectors = np.linalg.eigh(TNT * inverse * inverse[:, None])
        kept = values > max(2e-16 * values[-1], -values[0])  # a negative one shows the rounding
        root, vectors = np.sqrt(values[kept])[:, None], vectors.T[kept]
        if not kept.any():  # a pulsar without data gets one row of zeros
            root, vectors = np.ones((1, 1)), np.zeros((1, len(TNT)))
        turn, R = np.linalg.qr(root * vectors * scale)
        #: A row for each direction that the data constrain.
        self.R = np.ascontiguousarray(R)
        #: The matrix that takes TNr to y.
        self.whitening = turn.T @ (vectors / root * inverse)
        #: Where the noise posterior keeps its lattices, which depend on no data either.
        self.lattices: dict[tuple[float, int], Any] = {}

    @cached_property
    def noise_axes(self) -> Array:
        """Q, of the shape of R, that takes a unit normal number ξ for each column to y's noise.

        R is not unique: rounding decides the signs of its rows and, if TNT is nearly singular,
        their number and directions. The symmetric root of TNT is unique, and continuous in TNT.
        Q has orthonormal rows and Rᵀ Q = TNT^½, so the noise Rᵀ Q ξ of TNr is the same for any R.
        """
        left, _, right = np.linalg.svd(self.R, full_matrices=False)
        return left @ right


_known: "weakref.WeakValueDictionary[str, FourierPulsar]" = weakref.WeakValueDictionary()
_latest: list[FourierPulsar] = []


def shared_pulsars(
    TNT: Array, common: PowerLaw, red: Sequence[PowerLaw | None]
) -> tuple[FourierPulsar, ...]:
    """Return an array's pulsars, which are those of any other array with the same content.

    The latest array's stay in memory, so that a worker sets them up once for all of its tasks.
    """
    pulsars = []
    with one_blas_thread():
        for matrix, own in zip(TNT, red, strict=True):
            key = fingerprint(matrix, common, own)
            pulsars.append(_known.get(key) or FourierPulsar(matrix, common, own))
            _known[key] = pulsars[-1]
    _latest[:] = pulsars
    return tuple(pulsars)
