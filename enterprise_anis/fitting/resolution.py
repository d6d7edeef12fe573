"""How sharply an array sees: its point-spread function, and the multipoles that it resolves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..core.checks import number, require_kind
from ..core.display import Described, Description
from ..core.numerics import one_blas_thread
from ..core.records import Array, Record
from ..pairs import Pairs
from ..sky.correlations import PATTERNS
from ..sky.geometry import in_words, resample
from ..sky.harmonics import degrees_and_orders
from ..sky.model import Sky
from ..sky.response import harmonic_response
from .clean import CleanMap
from .fit import Basis, Fit, fit
from .harmonics import NSIDE

#: By our convention, the most that fitting resolved multipoles together may inflate their errors.
_INFLATION = 5.0


@dataclass(frozen=True, eq=False, repr=False)
class PointSpread(Described, Record):
    """The map that a fit makes of one point source, without noise."""

    #: The source's right ascension and declination, in degrees.
    direction: tuple[float, float]
    #: The HEALPix map in ring order, with a peak of 1.
    skymap: Array
    #: The pulsars' equatorial unit vectors.
    positions: Array

    @property
    def width(self) -> float:
        """The diameter in degrees of a disc as large as all that is above half of the peak."""
        return 2 * math.degrees(math.acos(1 - 2 * np.mean(self.skymap >= 0.5)))

    def describe(self) -> Description:
        """Return the width."""
        where = in_words(*self.direction)
        return Description(f"A point source at {where} spreads over {self.width:.0f}°.", {})


def fit_like(result: Fit, pairs: Pairs, basis: Basis) -> Fit:
    """Fit other pairs, or another basis, with the weights and the named extra terms of a fit."""
    extra = [name for name in result.extra if name in PATTERNS]
    return fit(pairs, basis, pair_covariance=result.pair_covariance, extra=extra)


def point_spread(result: Fit, ra: float, dec: float) -> PointSpread:
    """Return the map that a fit would make of one noiseless point source.

    Parameters
    ----------
    result
        A fit, whose basis, weights and named extra terms are used.
    ra, dec
        The source's right ascension and declination in degrees.

    Returns
    -------
    PointSpread
        The map and its width. It has nside 32, or that of the basis if higher.
    """
    require_kind(result, Fit, "a fit, such as a search's .fit,")
    ra, dec = number(ra, "ra", unit="deg"), number(dec, "dec", unit="deg")
    pairs = result.pairs
    pattern = Sky.point(ra, dec).correlations(pairs.positions)[tuple(pairs.index.T)]
    # The source is made loud, so that a positive basis surely fits it; the map is rescaled below.
    source = pairs.with_rho(pattern * 100 * result.optimal_statistic.error)
    image = fit_like(result, source, result.basis).skymap()
    if image.size < 12 * NSIDE**2:
        image = resample(image, NSIDE)
    peak = image.max() if image.max() > 0 else image.min()  # a monopole can come out negative
    return PointSpread((ra, dec), image / peak, pairs.positions)


def resolved_l(pairs: Pairs) -> int:
    """Return the highest multipole that an array resolves.

    That is √N for N pulsars (Pol et al. 2022, section 2.1.2), or less if they are bunched or a few
    of them dominate: fitting all c_lm up to l together may make their errors, in the root mean
    square, at most five times those that each multipole's c_lm typically have alone.

    Parameters
    ----------
    pairs
        The array; only its positions and σ count.

    Returns
    -------
    int
    """
    require_kind(pairs, Pairs, "one Pairs")
    highest = math.isqrt(np.unique(pairs.index).size)
    l = degrees_and_orders(highest)[0]
    with one_blas_thread():
        white = harmonic_response(pairs.positions, pairs.index, highest) / pairs.sigma[:, None]
        # Each multipole is scaled so that its c_lm, fitted alone, typically have an error of 1.
        white /= np.sqrt(np.bincount(l, (white**2).sum(axis=0)) / np.bincount(l))[l]
        fisher = white.T @ white
        for l_max in range(1, highest + 1):
            size = (l_max + 1) ** 2
            values = np.linalg.eigvalsh(fisher[:size, :size]).clip(min=1e-15)
            if np.mean(1 / values) > _INFLATION**2:
                return l_max - 1
    return highest


def resolution_notes(basis: Basis, resolved: int) -> tuple[str, ...]:
    """Say so if a fit has multipoles that the array does not resolve. A clean map drops those."""
    text = (
        f"the fit goes to l = {basis.highest_l}, above l = {resolved}, the highest that this array "
        "resolves; the p-value holds, but the finer detail and the higher C_l are mostly noise"
    )
    return (text,) if basis.highest_l > resolved and not isinstance(basis, CleanMap) else ()


def clean_basis(pairs: Pairs) -> CleanMap:
    """Return MeerKAT's clean map, but with no more modes than the resolved multipoles have."""
    return CleanMap(n_modes=min(CleanMap.n_modes, (max(resolved_l(pairs), 1) + 1) ** 2))
