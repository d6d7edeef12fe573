"""The radiometer: one point source at a time, in the direction of each pixel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ..core.checks import number
from ..core.records import Array
from ..sky.harmonics import angular_power
from ..storage import stored
from .design import Design
from .excess import ExcessMap, boost, excess
from .fit import Fit, Solver
from .pixels import PixelBasis
from .snr import SignalToNoise, linear_scale


@stored("radiometer")
@dataclass(frozen=True, repr=False)
class Radiometer(PixelBasis):
    """The power in each pixel if that pixel held the only source.

    Its anisotropic S/N is the highest, over the sky, of a point source on top of an isotropic
    background. A search's p-value is therefore corrected for having looked everywhere.

    Parameters
    ----------
    nside
        The resolution: 12 nside² pixels.
    l_max
        How far the map's C_l are reported, at most 2 nside.
    """

    @property
    def in_words(self) -> str:
        """The basis as a paper would name it."""
        return f"radiometer at nside {self.nside}"

    def prepare(self, design: Design) -> Solver:
        """Prepare the basis for an array."""
        return RadiometerSolver(self, design)


@stored("radiometer_fit")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RadiometerFit(ExcessMap, Fit):
    """A radiometer map. Its χ² and model are those of the background plus the best source.

    A pixel value P stands for a source of squared amplitude P · amplitude2 / n_pixels.
    """

    #: The standard error of each pixel.
    errors: Array
    #: In each pixel, the S/N of a point source fitted together with an isotropic background.
    excess_snr: Array

    @property
    def snr_map(self) -> Array:
        """Each pixel over its error; an isotropic background raises it everywhere."""
        return self.coefficients / self.errors

    @property
    def source_amplitude2(self) -> Array:
        """The squared amplitude of a lone source in each pixel, in the units of ρ."""
        return self.coefficients * self.amplitude2 / self.coefficients.size

    def upper_limits(self, level: float = 0.95) -> Array:
        """Return each pixel's upper limit, for a flat prior on positive power.

        For a detectable background the errors, and so the limits, need ``pair_covariance=True``.

        Parameters
        ----------
        level
            The posterior probability below the limit.

        Returns
        -------
        ndarray
            A map in ring order, in the units of `skymap`.
        """
        tail = np.log1p(-number(level, "level", 0, 1)) + log_ndtr(self.snr_map)
        return self.coefficients - self.errors * ndtri_exp(tail)


def _errors(lengths: Array) -> Array:
    """Return the pixels' errors from the lengths of their whitened responses, which may be 0."""
    return 1 / lengths.clip(min=1e-100 * lengths.max())


class RadiometerSolver(Solver):
    """A matched filter for each pixel, ranked by eq-excess of docs/method.md."""

    basis: Radiometer

    def __init__(self, basis: Radiometer, design: Design) -> None:
        white = design.whiten(basis._response(design.pairs.positions, design.pairs.index))
        self.basis, self.error = basis, design.isotropic.error
        self.errors = _errors(np.linalg.norm(white, axis=0))
        white *= self.errors
        self.overlap = design.unit_hd @ white
        self.filters = design.filters(white)
        self.analysis = basis.analysis()

    def _scan(self, rho: Array) -> tuple[Array, Array, Array, Array]:
        """Return the S/N maps, those of the excess, the unit of power, and the three S/N."""
        y = rho @ self.filters
        above, snr = excess(y[:, 0], y[:, 1:], self.overlap)
        return y[:, 1:], above, linear_scale(y[:, 0], self.error)[:, None], snr

    def reweighted(self, design: Design, rho: Array) -> Array:
        """Do as `statistics` under other σ, in one pass over the response."""
        response = self.basis._response(design.pairs.positions, design.pairs.index)
        white = design.whiten(rho)
        lengths, (dirty, overlap) = design.products_with(
            response, np.array([white, design.unit_hd])
        )
        errors, isotropic = _errors(lengths), white[None] @ design.unit_hd
        snr = excess(isotropic, dirty[None] * errors, overlap * errors)[1]
        power = dirty * errors**2 / linear_scale(isotropic, design.isotropic.error)
        return np.concatenate([snr[0], angular_power(power @ self.analysis)])

    def statistics(self, rho: Array) -> Array:
        maps, _, scale, snr = self._scan(rho)
        return np.hstack([snr, angular_power(maps * self.errors @ self.analysis / scale)])

    def fit(self, design: Design) -> RadiometerFit:
        pairs = design.pairs
        snr_map, above, scale, snr = (part[0] for part in self._scan(pairs.rho[None]))
        pixel = np.argmax(above)
        # The amplitudes, in standard errors, of the best source and the background fitted together.
        source = snr[2] * boost(self.overlap)[pixel]
        model = (snr[1] - source * self.overlap[pixel]) * self.error * design.hd
        response = self.basis._response(pairs.positions, pairs.index)
        model += source * self.errors[pixel] * response[:, pixel]
        return RadiometerFit(
            basis=self.basis,
            coefficients=snr_map * self.errors / scale,
            amplitude2=scale.item(),
            snr=SignalToNoise(*snr.tolist()),
            errors=self.errors / scale,
            excess_snr=above,
            **design.common_fields(model, 2),
        )
