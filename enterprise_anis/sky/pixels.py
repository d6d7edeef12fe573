"""HEALPix maps carried over to another frame and resolution."""

from __future__ import annotations

import numpy as np

from ..core.records import Array
from .frames import to_equatorial
from .geometry import nside_of, resample

#: A rotated map is sampled at 4 × 4 points in each pixel of the finer of the two grids, so that
#: every pixel counts with nearly its true area.
_SAMPLES_ACROSS = 4


def equatorial_map(power: Array, frame: str, nside: int) -> Array:
    """Return a ring-order map of some `frame` as an equatorial one of resolution `nside`.

    Each new pixel is the mean of the old map over its area, and the mean over the sky is kept.
    """
    import healpy

    if frame == "equatorial" or not power.any():
        return resample(power, nside)
    given = nside_of(power.size) or 0
    fine = _SAMPLES_ACROSS * max(given, nside)
    samples = to_equatorial(frame).T @ np.array(healpy.pix2vec(fine, np.arange(12 * fine**2)))
    rotated = resample(power[healpy.vec2pix(given, *samples)], nside)
    return rotated * (power.mean() / rotated.mean())
