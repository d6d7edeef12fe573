"""The frames in which maps and catalogues come, and their rotation to the equatorial one."""

from __future__ import annotations

import numpy as np

from ..core.checks import one_of
from ..core.records import Array

#: Saved skies refer to a frame by its place here, so the order stays.
FRAMES = "equatorial", "galactic", "ecliptic"


def checked_frame(frame: str) -> str:
    """Return the name of a frame as `FRAMES` has it, whatever its letter case."""
    return one_of(frame.lower() if isinstance(frame, str) else frame, "frame", FRAMES)


def to_equatorial(frame: str) -> Array:
    """Return the 3 × 3 matrix R for which R v is equatorial (J2000), given v in `frame`."""
    if frame == "equatorial":
        return np.eye(3)
    import healpy

    return healpy.Rotator(coord=[frame[0].upper(), "C"]).mat
