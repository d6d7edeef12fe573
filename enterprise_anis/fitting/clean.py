"""The regularised clean map of the MeerKAT PTA (Grunthal et al., arXiv:2412.01214)."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import lru_cache

import numpy as np

from ..core.checks import whole_number
from ..core.records import Array
from ..sky.geometry import pixel_directions
from ..sky.harmonics import angular_power, real_harmonics
from ..storage import stored
from .design import Design
from .excess import ExcessMap, excess
from .fit import Fit, Solver, checked_l_max
from .harmonics import NSIDE, HarmonicBasis
from .snr import SignalToNoise, linear_scale

_FAINTEST = 1e-10  # a Fisher eigenvalue this far below the largest is no measurement


@stored("clean_map")
@dataclass(frozen=True, repr=False)
class CleanMap(HarmonicBasis):
    """Spherical harmonics, deconvolved in the best-measured modes of the Fisher matrix alone.

    Its anisotropic S/N is the highest, over the sky, by which the map exceeds that of the best
    isotropic sky. A search's p-value is therefore corrected for having looked everywhere.

    Parameters
    ----------
    l_max
        The highest multipole.
    n_modes
        How many modes to keep at most. More make the map sharper, and noisier.
    """

    l_max: int = 8
    _: KW_ONLY
    n_modes: int = 32

    def __post_init__(self) -> None:
        object.__setattr__(self, "l_max", checked_l_max(self.l_max))
        object.__setattr__(self, "n_modes", whole_number(self.n_modes, "n_modes (--n-modes)", 1))

    @property
    def in_words(self) -> str:
        """The basis as a paper would name it."""
        return f"clean map to l = {self.l_max}, with {self.n_modes} modes"

    def prepare(self, design: Design) -> Solver:
        """Prepare the basis for an array."""
        return CleanSolver(self, design)


@stored("clean_fit")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CleanFit(ExcessMap, Fit):
    """A clean map. The modes that are left out are zero, so even an isotropic sky's is not flat.

    Its maps have nside 32. For a detectable background the errors need ``pair_covariance=True``.
    """

    #: The number of modes that were kept.
    n_modes: int
    #: The standard error of each pixel of `skymap`.
    error_map: Array
    #: In each pixel, the S/N of the map less that of the best isotropic sky.
    excess_snr: Array

    @property
    def snr_map(self) -> Array:
        """Each pixel over its error; an isotropic background raises it too."""
        return self.skymap() / self.error_map

    def facts(self) -> dict[str, str]:
        """Add the regularisation."""
        kept = f"the {self.n_modes} best of {self.coefficients.size} Fisher modes are kept"
        return super().facts() | {"regularisation": kept}


@lru_cache(maxsize=1)
def _on_pixels(l_max: int) -> Array:
    """Return Y_lm at the pixels of a clean map, shape (n_clm, n_pixels)."""
    return real_harmonics(l_max, pixel_directions(NSIDE)).T


class CleanSolver(Solver):
    """eq-linear-fit in the best modes of the Fisher matrix M, ranked by eq-excess (docs/method.md).

    With M̃⁻¹ the inverse in those modes and X the dirty map, the c_lm are M̃⁻¹ X, of covariance
    M̃⁻¹.
    """

    def __init__(self, basis: CleanMap, design: Design) -> None:
        white = design.whiten(basis._response(design.pairs.positions, design.pairs.index))
        values, vectors = np.linalg.eigh(white.T @ white)
        kept = np.flatnonzero(values > _FAINTEST * values[-1])[-basis.n_modes :]
        #: The c_lm of one standard deviation in each mode.
        self.modes = (vectors[:, kept] / np.sqrt(values[kept])).T
        directions = white @ self.modes.T
        self.basis, self.error = basis, design.isotropic.error
        self.filters = design.filters(directions)
        self.maps = self.modes @ _on_pixels(basis.l_max)
        self.errors = np.linalg.norm(self.maps, axis=0)
        self.maps /= self.errors
        self.overlap = design.unit_hd @ directions @ self.maps

    def _solve(self, rho: Array) -> tuple[Array, Array, Array, Array]:
        """Return the c_lm, their unit, the maps of the excess, and the three S/N."""
        y = rho @ self.filters
        scale = linear_scale(y[:, 0], self.error)[:, None]
        above, snr = excess(y[:, 0], y[:, 1:] @ self.maps, self.overlap)
        return y[:, 1:] @ self.modes / scale, scale, above, snr

    def statistics(self, rho: Array) -> Array:
        clm, _, _, snr = self._solve(rho)
        return np.hstack([snr, angular_power(clm)])

    def fit(self, design: Design) -> CleanFit:
        pairs = design.pairs
        clm, scale, above, snr = (part[0] for part in self._solve(pairs.rho[None]))
        model = self.basis._response(pairs.positions, pairs.index) @ clm * scale
        return CleanFit(
            basis=self.basis,
            coefficients=clm,
            amplitude2=scale.item(),
            snr=SignalToNoise(*snr.tolist()),
            n_modes=len(self.modes),
            error_map=self.errors / scale,
            excess_snr=above,
            **design.common_fields(model, len(self.modes)),
        )
