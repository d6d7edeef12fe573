"""The pixel basis, linear or with no pixel allowed to be negative."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy.optimize import nnls

from ..core.errors import InputError
from ..core.records import Array
from ..sky import geometry
from ..sky.harmonics import angular_power, real_harmonics
from ..sky.response import pixel_response
from ..storage import stored
from .design import Design
from .fit import Basis, Fit, Solver, checked_l_max
from .linear import LinearSolver, check_regularisation, decompose
from .snr import SignalToNoise, signal_to_noise


@dataclass(frozen=True, repr=False)
class PixelBasis(Basis):
    """A basis whose coefficients are the power at the centres of HEALPix pixels."""

    nside: int
    _: KW_ONLY
    l_max: int = 6

    def __post_init__(self) -> None:
        object.__setattr__(self, "nside", geometry.checked_nside(self.nside, "nside (--nside)"))
        l_max = checked_l_max(self.l_max)
        object.__setattr__(self, "l_max", min(l_max, 2 * self.nside))  # pixels resolve no more

    def _response(self, positions: Array, index: Array) -> Array:
        return pixel_response(positions, index, self.nside)

    def analysis(self) -> Array:
        """Return the matrix that takes pixels to c_lm, shape (n_pixels, (l_max + 1)²).

        It is the sum of Y_lm times a pixel's area, with the mean of each l > 0 taken out, so that a
        flat map has only a monopole.
        """
        matrix = real_harmonics(self.l_max, geometry.pixel_directions(self.nside))
        matrix[:, 1:] -= matrix[:, 1:].mean(axis=0)
        return matrix * (4 * np.pi / len(matrix))

    def to_clm(self, coefficients: Array) -> Array:
        """Return the c_lm of maps."""
        return coefficients @ self.analysis()

    def to_map(self, coefficients: Array, nside: int | None = None) -> Array:
        """Return the pixels, by default at their own resolution."""
        if nside is None or geometry.checked_nside(nside) == self.nside:
            return coefficients
        return geometry.resample(coefficients, nside)


@stored("pixels")
@dataclass(frozen=True, repr=False, kw_only=True)
class Pixels(PixelBasis):
    """Independent power in each HEALPix pixel, all fitted together (eq-linear-fit).

    Parameters
    ----------
    nside
        The resolution: 12 nside² pixels.
    l_max
        How far the map's C_l are reported, at most 2 nside.
    cutoff, ridge
        Regularise, as for `Harmonics`; needed when the pairs cannot fix every pixel.
    non_negative
        Allow no negative power. The map then has mean 1, and its amplitude is reported apart.
    """

    cutoff: float | None = None
    ridge: float | None = None
    non_negative: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_regularisation(self.cutoff, self.ridge)
        if self.non_negative and (self.cutoff or self.ridge):
            raise InputError(
                "a non-negative fit is its own regularisation; drop cutoff and ridge (--cutoff, "
                "--ridge)"
            )

    @property
    def dipole_ceiling(self) -> float:
        """The highest C_1/C_0 that a fit can have: that of one pixel, if none may be negative."""
        return 1.0 if self.non_negative else super().dipole_ceiling

    @property
    def in_words(self) -> str:
        """The basis as a paper would name it."""
        if self.non_negative:
            return f"non-negative pixels at nside {self.nside}"
        regularised = ", regularised" if self.cutoff or self.ridge else ""
        return f"pixels at nside {self.nside}{regularised}"

    def prepare(self, design: Design) -> Solver:
        """Prepare the basis for an array."""
        if self.non_negative:
            return NonNegativeSolver(self, design)
        return LinearSolver(self, design, np.ones(12 * self.nside**2), self.cutoff, self.ridge)


@stored("non_negative_fit")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NonNegativeFit(Fit):
    """A pixel fit without negative power; each pixel above zero costs a degree of freedom."""


class NonNegativeSolver(Solver):
    """eq-chi2 for pixels that cannot be negative, by Lawson and Hanson's method.

    The singular value decomposition of the response first reduces the pairs to at most one number
    for each pixel.
    """

    def __init__(self, basis: Pixels, design: Design) -> None:
        U, s, V = decompose(design, basis._response(design.pairs.positions, design.pairs.index))
        kept = s > 1e-12 * s[0]
        self.basis, self.unit, self.to_clm = basis, 1 / s[0], basis.analysis()
        self.filters, self.matrix = design.filters(U[:, kept]), (s[:, None] * V / s[0])[kept]

    def _solve(self, rho: Array) -> tuple[Array, Array, Array]:
        """Return the maps of mean 1, their amplitudes, and the three S/N."""
        y = rho @ self.filters
        solved = [nnls(self.matrix, row, maxiter=50 * self.matrix.shape[1]) for row in y[:, 1:]]
        power, left = (np.array(part) for part in zip(*solved, strict=True))
        mean = power.mean(axis=1, keepdims=True)
        maps = np.divide(power, mean, out=np.ones_like(power), where=mean > 0)
        snr = signal_to_noise((y[:, 1:] ** 2).sum(axis=1) - left**2, y[:, 0].clip(min=0))
        return maps, mean[:, 0] * self.unit, snr

    def statistics(self, rho: Array) -> Array:
        maps, _, snr = self._solve(rho)
        return np.hstack([snr, angular_power(maps @ self.to_clm)])

    def fit(self, design: Design) -> Fit:
        pairs = design.pairs
        power, amplitude2, snr = (part[0] for part in self._solve(pairs.rho[None]))
        model = self.basis._response(pairs.positions, pairs.index) @ power * amplitude2
        return NonNegativeFit(
            basis=self.basis,
            coefficients=power,
            amplitude2=amplitude2,
            snr=SignalToNoise(*snr.tolist()),
            **design.common_fields(model, int(np.count_nonzero(power * amplitude2))),
        )
