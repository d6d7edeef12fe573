"""The Sun and planets at a pulsar's TOAs, which BayesEphem and the solar wind need.

They come from ERFA's analytic series, astropy's "builtin" ephemeris, which needs no download. It
has the Earth to about 10 km, and the other planets to an arcminute or two.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from erfa import AULT, DJM0, ufunc
from scipy.interpolate import CubicHermiteSpline

from ..core.records import Array
from ..pairs.spectra import DAY

# The series are slow, so they are summed once a day and interpolated, which costs the Earth
# under 1 km. The sums are kept in blocks, as all pulsars of an array need the same ones.
_STEP_DAYS = 1
_BLOCK_DAYS = 512


def solar_system(toas: Array) -> dict[str, Array]:
    """Return enterprise's ``sunssb``, (n_toas, 6), and ``planetssb``, (n_toas, 9, 6).

    `toas` are in seconds. Each body has its barycentric position in light seconds and then its
    velocity in units of c, on equatorial axes. Pluto, the ninth planet, is NaN, as from PINT.
    """
    mjd = toas / DAY
    blocks = (mjd // _BLOCK_DAYS).astype(int)
    bodies = np.full((mjd.size, 10, 6), np.nan)
    for block in np.unique(blocks).tolist():
        rows, orbits = blocks == block, _orbits(block)
        bodies[rows, :9, :3] = AULT * orbits(mjd[rows])
        bodies[rows, :9, 3:] = AULT / DAY * orbits(mjd[rows], 1)
    return {"sunssb": bodies[:, 0], "planetssb": bodies[:, 1:]}


@lru_cache(maxsize=64)
def _orbits(block: int) -> CubicHermiteSpline:
    """Return the barycentric positions in au, shape (9, 3), of the Sun and Mercury to Neptune."""
    mjd = block * _BLOCK_DAYS + np.arange(0.0, _BLOCK_DAYS + 1, _STEP_DAYS)
    earth_from_sun, earth, _ = ufunc.epv00(DJM0, mjd)
    planets_from_sun, _ = ufunc.plan94(DJM0, mjd[:, None], np.arange(1, 9, dtype=np.intc))
    planets_from_sun[:, 2] = earth_from_sun  # in place of the Earth-Moon barycentre

    def barycentric(part: str) -> Array:
        sun = (earth[part] - earth_from_sun[part])[:, None]
        return np.concatenate([sun, sun + planets_from_sun[part]], axis=1)

    return CubicHermiteSpline(mjd, barycentric("p"), barycentric("v"))
