"""The square-root harmonic basis: P = (Σ b_LM Y_LM)², so the power cannot be negative."""

from __future__ import annotations

import copy
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from ..core.checks import one_of, require_memory, whole_number
from ..core.errors import InputError, warn
from ..core.records import Array
from ..sky.geometry import own_axes
from ..sky.harmonics import ISOTROPIC_C00, angular_power, gaunt, resized, rotate, squared
from ..storage import stored
from . import levenberg
from .design import Design
from .fit import Fit, Solver, checked_l_max
from .harmonics import HarmonicBasis
from .linear import too_many
from .multistart import Minimum, Quartic
from .newton import is_global
from .snr import SignalToNoise, signal_to_noise

#: lmfit's starts, unless `n_starts` is given.
_LMFIT_STARTS = 32
_LOWER = "lower l_max or L_max (--l-max, --L-max)"


@stored("sqrt_harmonics")
@dataclass(frozen=True, repr=False)
class SqrtHarmonics(HarmonicBasis):
    """Spherical harmonics of the square root of the power (Pol et al. 2022, section 2.1.3).

    The fit is eq-sqrt-basis, minimised as eq-quartic.

    Parameters
    ----------
    l_max
        The highest multipole of the power.
    L_max
        The highest multipole of its root; by default ``l_max // 2``, for which the map is
        nowhere negative. Above that, up to the paper's ``l_max``, the c_lm are truncated and
        the map can dip below zero.
    solver
        ``"newton"``, compiled and from as many starts as the data need, or ``"lmfit"``, the
        paper's Levenberg–Marquardt fit. Both are deterministic.
    n_starts
        Use exactly this many starts. By default Newton's adapt, and lmfit takes 32.
    """

    l_max: int = 6
    _: KW_ONLY
    L_max: int | None = None
    solver: str = "newton"
    n_starts: int | None = None

    def __post_init__(self) -> None:
        l_max = checked_l_max(self.l_max)
        L_max = whole_number(l_max // 2 if self.L_max is None else self.L_max, "L_max (--L-max)")
        if L_max > l_max:
            raise InputError(
                f"L_max (--L-max) is {L_max}, and cannot exceed l_max (--l-max), {l_max}"
            )
        if L_max == 0 < l_max:
            warn("with L_max = 0 the fit is isotropic; raise l_max or L_max (--l-max, --L-max)")
        one_of(self.solver, "solver", ("newton", "lmfit"))
        if self.n_starts is not None:
            whole_number(self.n_starts, "n_starts", 1)
        object.__setattr__(self, "l_max", l_max)
        object.__setattr__(self, "L_max", L_max)

    @property
    def in_words(self) -> str:
        """The basis as a paper would name it."""
        return f"square-root harmonics to l = {self.l_max} (L = {self.L_max})"

    @property
    def highest_l(self) -> int:
        """The highest multipole at which a fit can have power: at most twice that of its root."""
        return min(self.l_max, 2 * (self.L_max or 0))

    @property
    def _notes(self) -> tuple[str, ...]:
        if self.highest_l == self.l_max:
            return ()
        return (
            f"a root with L_max (--L-max) = {self.L_max} has no power above l = {self.highest_l}, "
            f"so this is the fit of l_max = {self.highest_l}, and higher C_l are not measured",
        )

    @property
    def dipole_ceiling(self) -> float:
        """The highest C_1/C_0 that a fit can have: the largest root of P_(L_max + 1), squared."""
        return float(np.polynomial.legendre.leggauss((self.L_max or 0) + 1)[0].max() ** 2)

    def prepare(self, design: Design) -> Solver:
        """Prepare the basis for an array."""
        return SqrtSolver(self, design)

    def to_map(self, coefficients: Array, nside: int | None = None) -> Array:
        """Return the power at the pixel centres, by default for nside 32; see `Basis.to_map`."""
        power = super().to_map(coefficients, nside)
        is_square = 2 * (self.L_max or 0) <= self.l_max  # then only rounding can be negative
        return power.clip(min=0) if is_square else power


@stored("sqrt_fit")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SqrtFit(Fit):
    """A positive sky of mean 1. If no such sky fits better than none, `amplitude2` is 0."""

    #: The coefficients of the root of the power, with Σ b² = 4π and b_00 ≥ 0.
    blm: Array
    #: Their standard errors, from the curvature of χ².
    blm_errors: Array
    #: The standard errors of the c_lm, likewise. They are rough where the map nears zero.
    errors: Array
    #: Whether the minimum is proved to be the global one; otherwise it is the best one found.
    certified: bool
    #: The number of starts that were tried.
    n_starts: int
    #: lmfit's ``MinimizerResult``, whose parameters are b_LM times one factor. It is not saved.
    lmfit_result: Any = field(default=None, metadata={"stored": False})

    def facts(self) -> dict[str, str]:
        """Add the amplitude, and how sure the optimum is."""
        optimum = "certified global" if self.certified else f"best of {self.n_starts} starts"
        return super().facts() | {"fitted A²": f"{self.amplitude2:.4g}", "optimum": optimum}


class SqrtSolver(Solver):
    """After one QR factorisation χ² is a constant plus ‖H(b, b) − y‖² (eq-quartic).

    With Q R the whitened response, y = Qᵀ (whitened ρ), and H = R G for the Gaunt tensor G. The
    length of b is free: its square is A², in units of `unit`.
    """

    basis: SqrtHarmonics

    def __init__(self, basis: SqrtHarmonics, design: Design) -> None:
        self.basis, self.L_max = basis, basis.L_max or 0
        n, m = (self.L_max + 1) ** 2, (basis.l_max + 1) ** 2
        if n > design.size:
            raise too_many(basis, n, design.size, _LOWER)
        untruncated = (2 * self.L_max + 1) ** 2  # the c_lm of the whole square
        require_memory(max(5 * m, 3 * m + 2 * untruncated) * n**2, f"a fit of {basis.in_words}")
        #: A² of the sky b = (1, 0, …), chosen to have an isotropic S/N of 1.
        self.unit = design.isotropic.error
        Q, self.R = np.linalg.qr(self._whitened_response(design))
        if (rank := np.linalg.matrix_rank(self.R, tol=1e-10)) < n:
            raise too_many(basis, n, int(rank), _LOWER)
        self.filters = design.filters(Q)
        # Newton's starts are laid out in the array's own axes, so that even a search that misses
        # the global minimum gives the same answer in every coordinate system.
        self.turn = rotate(np.eye(n), own_axes(design.pairs.positions)).T
        self.quartic = Quartic.build(self.turn.T @ np.tensordot(self.R, self.gaunt, 1) @ self.turn)
        self._unweighted = Quartic.build(self.turn.T @ self.gaunt @ self.turn)

    def reweighted(self, design: Design, rho: Array) -> Array:
        """Factor the new Fisher matrix by Cholesky, which is many times quicker than QR."""
        response = design.whiten(self.basis._response(design.pairs.positions, design.pairs.index))
        R, failed = lapack.dpotrf(blas.dsyrk(1.0, response.T))
        # Forming the Fisher matrix squares the condition number, so a poor one needs QR after all.
        if failed or R.diagonal().min() < 1e-5 * R.diagonal().max():
            return super().reweighted(design, rho)
        twin, white = copy.copy(self), design.whiten(rho)
        twin.R = R * (4 * np.pi * design.isotropic.error)
        twin.quartic = self._unweighted.mixed(twin.R, like=self.quartic)
        y = np.r_[white @ design.unit_hd, blas.dtrsv(R, white @ response, trans=1)]
        return twin._statistics(y[None])[0]

    @property
    def gaunt(self) -> Array:
        """G[c, i, j] = ∫ Y_c Y_i Y_j, shape (n_clm, n_blm, n_blm)."""
        return gaunt(self.basis.l_max, self.L_max)

    def _whitened_response(self, design: Design) -> Array:
        """Return the whitened ρ of each c_lm of G(b, b), shape (n_pairs, n_clm)."""
        response = self.basis._response(design.pairs.positions, design.pairs.index)
        return design.whiten(response) * (4 * np.pi * self.unit)

    def _minimise(self, y: Array) -> Minimum:
        """Return the best minimum for one y, with b in equatorial axes."""
        y = np.ascontiguousarray(y)
        if self.basis.solver == "newton":
            minimum = self.quartic.minimise(y, self.basis.n_starts)
            return replace(minimum, b=self.turn @ minimum.b)
        n_starts = self.basis.n_starts or _LMFIT_STARTS
        b = np.zeros(len(self.quartic.H))
        if not is_global(self.quartic.H, self.quartic.packed, y, b, 0.0):
            b = levenberg.best_of(self.R, self.gaunt, y, n_starts)
        value = float(np.sum((self.R @ (self.gaunt @ b @ b) - y) ** 2))
        certified = is_global(self.quartic.H, self.quartic.packed, y, b @ self.turn, 1e-3)
        return Minimum(b, value, certified, n_starts)

    def _solve(self, y: Array) -> tuple[list[Minimum], Array, Array, Array]:
        """Return the minima, their b_LM and c_lm at a mean power of 1, and the three S/N.

        `y` is ρ times `filters`: a row for each dataset, holding its isotropic S/N and then the y
        of the quartic.
        """
        minima = [self._minimise(row) for row in y[:, 1:]]
        b = np.array([minimum.b for minimum in minima])
        b[~b.any(axis=1), 0] = 1  # no signal: the isotropic sky, at zero amplitude
        b *= np.copysign(ISOTROPIC_C00 / np.linalg.norm(b, axis=1), b[:, 0])[:, None]
        clm = resized(squared(b), (self.basis.l_max + 1) ** 2)
        clm[:, 0] = ISOTROPIC_C00  # to the last digit, so that all draws tie in C_0
        total2 = (y[:, 1:] ** 2).sum(axis=1) - [minimum.value for minimum in minima]
        return minima, b, clm, signal_to_noise(total2, y[:, 0].clip(min=0))

    def statistics(self, rho: Array) -> Array:
        return self._statistics(rho @ self.filters)

    def _statistics(self, y: Array) -> Array:
        _, _, clm, snr = self._solve(y)
        return np.hstack([snr, angular_power(clm)])

    def fit(self, design: Design) -> SqrtFit:
        pairs = design.pairs
        (minimum,), (blm,), (clm,), (snr,) = self._solve(pairs.rho[None] @ self.filters)
        amplitude2 = float(minimum.b @ minimum.b) * self.unit
        result = None
        if self.basis.solver == "lmfit":  # once more on all pairs, so that its χ² is the real one
            response, data = self._whitened_response(design), design.whiten(pairs.rho)
            result = levenberg.least_squares(response, self.gaunt, data, minimum.b)
        blm_errors, errors = self._errors(minimum.b, blm)
        model = self.basis._response(pairs.positions, pairs.index) @ clm * amplitude2
        return SqrtFit(
            basis=self.basis,
            coefficients=clm,
            amplitude2=amplitude2,
            snr=SignalToNoise(*snr.tolist()),
            blm=blm,
            blm_errors=blm_errors,
            errors=errors,
            certified=minimum.certified,
            n_starts=minimum.n_starts,
            lmfit_result=result,
            **design.common_fields(model, blm.size),
        )

    def _errors(self, b: Array, blm: Array) -> tuple[Array, Array]:
        """Propagate the Gauss–Newton covariance of b to the normalised b_LM and c_lm."""
        if not b.any():
            return np.full(b.size, np.inf), np.full(len(self.gaunt), np.inf)
        _, s, V = np.linalg.svd(2 * self.R @ (self.gaunt @ b), full_matrices=False)
        spread = V.T / s.clip(min=1e-15 * s[0])
        spread -= np.outer(b, b @ spread) / (b @ b)  # the amplitude is normalised away
        spread *= np.linalg.norm(blm) / np.linalg.norm(b)
        return np.linalg.norm(spread, axis=1), np.linalg.norm(2 * self.gaunt @ blm @ spread, axis=1)
