"""The linear spherical-harmonic basis."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..core.records import Array
from ..sky.geometry import pixel_directions
from ..sky.harmonics import ISOTROPIC_C00, evaluate
from ..sky.response import harmonic_response
from ..storage import stored
from .design import Design
from .fit import Basis, Solver, checked_l_max
from .linear import LinearSolver, check_regularisation

#: The resolution of a map of harmonics, unless another is asked for.
NSIDE = 32


class HarmonicBasis(Basis):
    """A basis whose coefficients are the c_lm."""

    def _response(self, positions: Array, index: Array) -> Array:
        return harmonic_response(positions, index, self.l_max)

    def to_clm(self, coefficients: Array) -> Array:
        """Return the coefficients themselves."""
        return coefficients

    def to_map(self, coefficients: Array, nside: int | None = None) -> Array:
        """Return Σ c_lm Y_lm at the pixel centres, by default for nside 32."""
        return evaluate(coefficients, pixel_directions(NSIDE if nside is None else nside))


@stored("harmonics")
@dataclass(frozen=True, repr=False)
class Harmonics(HarmonicBasis):
    """Spherical harmonics of the power, which may come out negative in places.

    The fit is eq-linear-fit, or if regularised eq-regularised-fit.

    Parameters
    ----------
    l_max
        The highest multipole.
    cutoff
        Regularise: leave out Fisher modes with eigenvalues below this fraction of the largest.
    ridge
        Regularise: add this fraction of the largest eigenvalue to all of them.
    """

    l_max: int = 6
    _: KW_ONLY
    cutoff: float | None = None
    ridge: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "l_max", checked_l_max(self.l_max))
        check_regularisation(self.cutoff, self.ridge)

    @property
    def in_words(self) -> str:
        """The basis as a paper would name it."""
        regularised = ", regularised" if self.cutoff or self.ridge else ""
        return f"spherical harmonics to l = {self.l_max}{regularised}"

    def prepare(self, design: Design) -> Solver:
        """Prepare the basis for an array."""
        flat = np.zeros((self.l_max + 1) ** 2)
        flat[0] = ISOTROPIC_C00
        return LinearSolver(self, design, flat, self.cutoff, self.ridge)
