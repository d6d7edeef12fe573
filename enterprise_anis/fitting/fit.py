"""`fit`, its result, and the interface that every basis has."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import whole_number
from ..core.display import Described, Description
from ..core.errors import InputError
from ..core.numerics import one_blas_thread
from ..core.records import Array, Record
from ..pairs import OptimalStatistic, Pairs
from ..pairs.validation import checked_index, checked_names
from ..sky import geometry
from ..sky.correlations import Pattern
from ..sky.harmonics import angular_power, log_interval_weights
from ..storage import Saveable, Table
from .design import Design
from .snr import SignalToNoise


class Solver(ABC):
    """A basis prepared for one array, which then fits any number of ρ."""

    basis: Basis

    def reweighted(self, design: Design, rho: Array) -> Array:
        """Return `statistics` of one ρ under another design's weights, as a refitted draw needs.

        This prepares the basis anew. A solver may know a quicker way.
        """
        return self.basis.prepare(design).statistics(rho[None])[0]

    @abstractmethod
    def statistics(self, rho: Array) -> Array:
        """Fit many datasets, and keep only what a search ranks.

        Parameters
        ----------
        rho
            Shape (n_datasets, n_pairs).

        Returns
        -------
        ndarray
            Shape (n_datasets, 3 + l_max + 1): the total, isotropic and anisotropic S/N, and the
            C_l.
        """

    @abstractmethod
    def fit(self, design: Design) -> Fit:
        """Return the whole fit to the pairs that the solver was prepared for."""


class Basis(ABC):
    """A way to describe the sky: as a sum of fixed patterns, whose coefficients are fitted."""

    #: The highest multipole for which C_l is reported.
    l_max: int

    def __repr__(self) -> str:
        given = {k: v for k, v in vars(self).items() if v is not None and v is not False}
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in given.items())})"

    @property
    def in_words(self) -> str:
        """The basis as a paper would name it."""
        return repr(self)

    @property
    def highest_l(self) -> int:
        """The highest multipole at which a fit can have power; above it nothing is measured."""
        return self.l_max

    def _where_measured(self, by_l: Array) -> Array:
        """Return figures that are indexed by l, with NaN above `highest_l`."""
        return np.where(np.arange(len(by_l)) <= self.highest_l, by_l, np.nan)

    @property
    def _notes(self) -> tuple[str, ...]:
        """What a reader of any fit in this basis should know."""
        return ()

    @property
    def dipole_ceiling(self) -> float:
        """The highest C_1/C_0 that a fit can have."""
        return math.inf

    def response(self, positions: ArrayLike, *, index: ArrayLike | None = None) -> Array:
        """Return the correlation that each pattern of the basis gives each pair (eq-orf).

        Parameters
        ----------
        positions
            Equatorial unit vectors, shape (n_pulsars, 3).
        index
            The pulsars of each pair, shape (n_pairs, 2). By default all pairs.

        Returns
        -------
        ndarray
            Shape (n_pairs, n_coefficients).
        """
        positions = geometry.checked_positions(positions)
        if len(positions) < 2:
            raise InputError("a response needs at least two pulsars")
        names = checked_names(None, len(positions))
        return np.array(self._response(positions, checked_index(index, names)))

    @abstractmethod
    def _response(self, positions: Array, index: Array) -> Array:
        """Do as `response`, for checked arguments. The result may be shared, and read-only."""

    @abstractmethod
    def prepare(self, design: Design) -> Solver:
        """Return the solver for the pairs and weights of a design."""

    @abstractmethod
    def to_clm(self, coefficients: Array) -> Array:
        """Return the real harmonic coefficients of skies.

        Parameters
        ----------
        coefficients
            Shape (..., n_coefficients).

        Returns
        -------
        ndarray
            Shape (..., (l_max + 1)²), in the order l² + l + m.
        """

    @abstractmethod
    def to_map(self, coefficients: Array, nside: int | None = None) -> Array:
        """Return the power of skies on a HEALPix grid.

        Parameters
        ----------
        coefficients
            Shape (..., n_coefficients).
        nside
            The resolution. By default that of a pixel basis, or 32.

        Returns
        -------
        ndarray
            Shape (..., 12 nside²), in ring order.
        """


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Described, Saveable, Record):
    """A maximum-likelihood sky, in units in which the isotropic one is P = 1."""

    #: The basis of the fit.
    basis: Basis
    #: The data.
    pairs: Pairs
    #: Whether the pairs were weighted by their covariance.
    pair_covariance: bool
    #: The c_lm of a harmonic basis, or the power in each pixel.
    coefficients: Array
    #: The unit of that power, in the units of ρ: the fitted A² in a positive basis, else abs(Â²).
    amplitude2: float
    #: The isotropic fit, with the same weights and extra terms.
    optimal_statistic: OptimalStatistic
    #: Total, isotropic and anisotropic S/N.
    snr: SignalToNoise
    #: The correlation that the fitted sky gives each pair, without the extra terms.
    model: Array
    #: The amplitudes of the extra terms, in the units of ρ.
    extra: Mapping[str, float]
    #: The χ² of the fit.
    chi2: float
    #: Its degrees of freedom.
    dof: float

    @property
    def reduced_chi2(self) -> float:
        """χ² per degree of freedom; infinite if the fit leaves none."""
        return self.chi2 / self.dof if self.dof > 0 else math.inf

    @property
    def clm(self) -> Array:
        """The real harmonic coefficients, in the order l² + l + m."""
        return self.basis.to_clm(self.coefficients)

    @property
    def cl(self) -> Array:
        """The angular power (eq-angular-power), indexed by l; the isotropic sky has C_0 = 4π."""
        return angular_power(self.clm)

    @property
    def dl(self) -> Array:
        """l(l + 1) C_l / 2π, the variance per logarithmic interval in l."""
        return self.cl * log_interval_weights(self.basis.l_max)

    @property
    def peak(self) -> tuple[float, float]:
        """The right ascension and declination of the brightest direction, in degrees."""
        return brightest(self.skymap())

    @property
    def has_peak(self) -> bool:
        """Whether any direction is brighter than another; if not, `peak` means nothing."""
        power = self.skymap()
        return bool(self.amplitude2 > 0 and np.ptp(power) > 1e-9 * np.abs(power).max())

    def skymap(self, nside: int | None = None) -> Array:
        """Return the power that comes from each direction, in units in which isotropy is 1.

        Parameters
        ----------
        nside
            The HEALPix resolution. By default that of a pixel basis, or 32.

        Returns
        -------
        ndarray
            Shape (12 nside²,), in ring order.
        """
        return self.basis.to_map(self.coefficients, nside)

    def facts(self) -> dict[str, str]:
        """Return the fit's main figures as labelled text."""
        facts = {
            "data": f"{self.pairs.rho.size} pairs of {len(self.pairs.names)} pulsars, "
            + ("weighted by their covariance" if self.pair_covariance else "fitted as independent"),
            **self.pairs.facts(),
            "basis": self.basis.in_words,
            "optimal statistic": str(self.optimal_statistic),
            "S/N": str(self.snr),
            "χ²": f"{self.chi2:.3f} for {self.dof:g} dof, or {self.reduced_chi2:.3f} each",
        }
        if self.has_peak:
            facts["brightest direction"] = geometry.in_words(*self.peak)
        return facts | {f"{name} amplitude": f"{value:.4g}" for name, value in self.extra.items()}

    def describe(self) -> Description:
        """Return the main figures and the spectrum."""
        cl, dl = map(self.basis._where_measured, (self.cl, self.dl))
        table = Table({"l": np.arange(cl.size), "C_l": cl, "l(l+1)C_l/2π": dl})
        return Description("Sky fit", self.facts(), (table,), self.pairs.notes + self.basis._notes)


def fit(
    pairs: Pairs, basis: Basis, *, pair_covariance: bool = False, extra: Sequence[Pattern] = ()
) -> Fit:
    """Return the maximum-likelihood sky.

    Parameters
    ----------
    pairs
        The data.
    basis
        `SqrtHarmonics`, `Harmonics`, `Pixels`, `Radiometer` or `CleanMap`.
    pair_covariance
        Weight by the covariance between pairs, instead of by σ alone.
    extra
        Correlations to fit beside the sky, such as ``("monopole", "dipole")`` for clock and
        ephemeris errors. Every S/N is then against a model that has them too.

    Returns
    -------
    Fit
        The sky that minimises eq-chi2, with its S/N, C_l and map. It has no p-value; `search` gives
        that.
    """
    return prepare(pairs, basis, pair_covariance, extra)[1]


def prepare(
    pairs: Pairs, basis: Basis, pair_covariance: bool, extra: Sequence[Pattern]
) -> tuple[Solver, Fit]:
    """Return the solver for some pairs, and its fit to them. The arguments are as for `fit`."""
    if not isinstance(basis, Basis):
        raise InputError(f"basis must be such as SqrtHarmonics(l_max=6), not {basis!r}")
    with one_blas_thread():
        design = Design(pairs, pair_covariance, extra, basis._response)
        solver = basis.prepare(design)
        return solver, solver.fit(design)


def checked_l_max(l_max: int) -> int:
    """Return a basis's highest multipole."""
    return whole_number(l_max, "l_max (--l-max)", 0, "l_max")


def brightest(values: Array) -> tuple[float, float]:
    """Return the right ascension and declination, in degrees, of a ring-ordered map's peak."""
    centres = geometry.pixel_directions(geometry.nside_of(values.size) or 0)
    ra, dec = geometry.ra_dec(centres[np.argmax(values)])
    return float(ra), float(dec)
