"""The sky: directions, real harmonics, the array's response, and skies to inject.

A direction is always where the waves come *from*, as an equatorial unit vector.
"""

from .conversions import from_enterprise, from_healpy, to_enterprise, to_healpy
from .correlations import hellings_downs
from .geometry import ra_dec, unit_vectors
from .harmonics import angular_power, real_harmonics
from .model import Sky

__all__ = [
    "Sky",
    "angular_power",
    "from_enterprise",
    "from_healpy",
    "hellings_downs",
    "ra_dec",
    "real_harmonics",
    "to_enterprise",
    "to_healpy",
    "unit_vectors",
]
