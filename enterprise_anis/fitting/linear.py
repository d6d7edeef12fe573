"""The linear least-squares fit that the harmonic and pixel bases share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..core.checks import number, require_memory
from ..core.errors import InputError, TooLargeError
from ..core.records import Array
from ..sky.harmonics import angular_power
from ..storage import stored
from .design import Design
from .fit import Basis, Fit, Solver
from .snr import SignalToNoise, linear_scale, signal_to_noise

_SINGULAR = 1e-20  # a Fisher eigenvalue this far below the largest is rounding error


@stored("linear_fit")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LinearFit(Fit):
    """A fit that is linear in its coefficients, for ρ and σ divided by `amplitude2`."""

    #: The standard error of each coefficient; unregularised, the root of the diagonal of M⁻¹.
    errors: Array
    #: X = Rᵀ Σ⁻¹ ρ; unregularised, the coefficients are M⁻¹ X.
    dirty_map: Array
    #: The eigenvectors of M as rows, each times the root of its eigenvalue, largest first.
    modes: Array
    #: The ratio of the largest eigenvalue of M to the smallest.
    condition_number: float
    #: The regularisation, in words.
    regularisation: str

    @property
    def fisher(self) -> Array:
        """The Fisher matrix M = Rᵀ Σ⁻¹ R."""
        require_memory(self.errors.size**2, "the Fisher matrix", TooLargeError)
        return self.modes.T @ self.modes

    def facts(self) -> dict[str, str]:
        """Add the state of the Fisher matrix."""
        fisher = f"condition number {self.condition_number:.3g}"
        return super().facts() | {"Fisher matrix": fisher, "regularisation": self.regularisation}


def check_regularisation(cutoff: float | None, ridge: float | None) -> None:
    """Refuse a cutoff or ridge that is not a usable fraction."""
    if cutoff is not None:
        number(cutoff, "cutoff (--cutoff)", 0, 1)
    if ridge is not None:
        number(ridge, "ridge (--ridge)", 0)


def decompose(design: Design, response: Array) -> tuple[Array, Array, Array]:
    """Return U, s and V of the whitened response U diag(s) V, whose Fisher matrix is Vᵀ s² V."""
    what = f"a fit of {response.shape[1]:,} coefficients to {len(response):,} pairs"
    require_memory(4 * response.size + 6 * min(response.shape) ** 2, what)
    return scipy.linalg.svd(design.whiten(response), full_matrices=False)


def too_many(basis: Basis, n_coefficients: int, n_fixed: int, remedy: str) -> InputError:
    """Return the error for a fit that the pairs do not determine."""
    return InputError(
        f"a fit of {basis.in_words} has {n_coefficients} coefficients, but these pairs can fix "
        f"only {n_fixed}; {remedy}"
    )


class LinearSolver(Solver):
    """Least squares in the eigenmodes of the Fisher matrix (eq-linear-fit of docs/method.md).

    A regularised fit (eq-regularised-fit) is shrunk towards the best isotropic sky, not towards
    zero, so the regularisation cannot itself make an isotropic sky look anisotropic.

    Parameters
    ----------
    basis, design
        The basis, and the pairs with their weights.
    flat
        The coefficients of the isotropic sky P = 1.
    cutoff, ridge
        As for `Harmonics`.
    """

    def __init__(
        self, basis: Basis, design: Design, flat: Array, cutoff: float | None, ridge: float | None
    ) -> None:
        self.basis, self.error = basis, design.isotropic.error
        #: Whether the fit is regularised, and so starts from the best isotropic sky.
        self.anchored = cutoff is not None or ridge is not None
        remedy = "use a smaller basis, or regularise it with cutoff or ridge (--cutoff, --ridge)"
        if flat.size > design.size and not self.anchored:
            raise too_many(basis, flat.size, design.size, remedy)
        U, s, V = decompose(design, basis._response(design.pairs.positions, design.pairs.index))
        relative = (s / s[0]) ** 2
        kept = relative > max(cutoff or 0, _SINGULAR)
        if not kept.all() and not self.anchored:
            raise too_many(basis, flat.size, kept.sum(), remedy)

        self.modes = s[:, None] * V
        singular = flat.size > design.size or relative[-1] <= _SINGULAR
        self.condition_number = np.inf if singular else 1 / relative[-1]
        self.regularisation = _in_words(cutoff, ridge, kept.sum(), flat.size)
        #: The share μ / (μ + ridge) of each kept mode that the fit takes.
        self.shrink = relative[kept] / (relative[kept] + (ridge or 0))
        self.filters = design.filters(U[:, kept])
        rows = V[kept] * (self.shrink / s[kept])[:, None]
        # What an isotropic S/N of 1 puts into the coefficients, and into each mode.
        anchor, self.overlap = np.zeros_like(flat), np.zeros(len(rows))
        if self.anchored:
            anchor, self.overlap = flat * self.error, design.unit_hd @ U[:, kept]
        #: The matrix that takes the isotropic S/N, and the data in each mode, to the coefficients.
        self.synthesis = np.vstack([anchor - self.overlap @ rows, rows])
        self.to_clm = basis.to_clm(self.synthesis)
        variances = (rows**2).sum(0) - (self.overlap @ rows) ** 2 + anchor**2
        self.errors = np.sqrt(variances.clip(min=0))

    def _project(self, rho: Array) -> tuple[Array, Array, Array]:
        """Return for each row of ρ its product with `filters`, the unit of power, and the S/N."""
        y = rho @ self.filters
        isotropic = y[:, 0]
        # Taking a share s of a mode y lowers χ² by y² − (1 − s)² y².
        gains = self.shrink * (2 - self.shrink)
        if self.anchored:
            total2 = isotropic**2 + (y[:, 1:] - isotropic[:, None] * self.overlap) ** 2 @ gains
        else:
            total2 = y[:, 1:] ** 2 @ gains
        return y, linear_scale(isotropic, self.error)[:, None], signal_to_noise(total2, isotropic)

    def statistics(self, rho: Array) -> Array:
        y, scale, snr = self._project(rho)
        return np.hstack([snr, angular_power(y @ self.to_clm / scale)])

    def fit(self, design: Design) -> LinearFit:
        pairs = design.pairs
        y, scale, snr = (part[0] for part in self._project(pairs.rho[None]))
        response = self.basis._response(pairs.positions, pairs.index)
        power = y @ self.synthesis
        model, n_fitted = response @ power, self.shrink.sum()
        if self.anchored:  # the isotropic part is exact, whatever the pixels make of it
            flat = self.synthesis[0] + self.overlap @ self.synthesis[1:]
            model += y[0] * (self.error * design.hd - response @ flat)
            n_fitted += 1 - self.shrink @ self.overlap**2
        return LinearFit(
            basis=self.basis,
            coefficients=power / scale,
            amplitude2=scale.item(),
            snr=SignalToNoise(*snr.tolist()),
            errors=self.errors / scale,
            dirty_map=design.weighting.filters(design.whiten(pairs.rho)) @ response * scale,
            modes=self.modes * scale,
            condition_number=self.condition_number,
            regularisation=self.regularisation,
            **design.common_fields(model, n_fitted),
        )


def _in_words(cutoff: float | None, ridge: float | None, n_kept: int, n_coefficients: int) -> str:
    parts = []
    if cutoff is not None:
        parts.append(
            f"only the {n_kept} of {n_coefficients} Fisher modes above {cutoff:g} of the largest "
            "depart from isotropy"
        )
    if ridge is not None:
        parts.append(
            f"a ridge of {ridge:g} of the largest Fisher eigenvalue pulls towards isotropy"
        )
    return "; ".join(parts) or "none"
