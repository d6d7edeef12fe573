"""The delay of a spherical solar wind."""

from __future__ import annotations

import numpy as np

from ...core.records import Array
from ...pairs.spectra import DAY
from ..pulsar import Pulsar, radio_frequencies
from ..sliced import per_toa

_AU = 499.004783836  # in light seconds
_PARSECS_IN_AU = np.pi / 648_000
_DISPERSION = 4.148808e3  # s MHz² cm³ / pc
_OBLIQUITY = np.radians(23.4393)
_J2000 = 51544.5  # MJD


def unit_wind(psr: Pulsar) -> Array:
    """Return each TOA's delay in seconds, for one electron per cm³ at 1 au and a fall as 1/r²."""
    return _DISPERSION * wind_measure(psr) / radio_frequencies(psr) ** 2


def wind_measure(psr: Pulsar) -> Array:
    """Return the DM of that wind at each TOA, in pc/cm³.

    With r the Earth's distance from the Sun, and θ the angle of the pulsar from the point opposite
    the Sun, the column of electrons is (1 au)² θ / (r sin θ) per cm³.
    """
    earth, direction = _geometry(psr)
    distance = np.linalg.norm(earth, axis=1)
    angle = np.arccos((np.sum(earth * direction, axis=1) / distance).clip(-1, 1))  # from opposition
    return np.asarray(_AU * _PARSECS_IN_AU / (distance * np.sinc(angle / np.pi)))


def _geometry(psr: Pulsar) -> tuple[Array, Array]:
    """Return the vector from the Sun to the Earth in light seconds, and the pulsar's direction.

    They come from the pulsar's ephemeris if it has one, and else from `_mean_orbit`.
    """
    try:
        earth = np.asarray(psr.planetssb[:, 2, :3] - per_toa(psr, "sunssb")[:, :3], dtype=float)
        if np.isfinite(earth).all() and earth.any(axis=1).all():
            return earth, per_toa(psr, "pos_t")
    except (AttributeError, IndexError, TypeError):  # loaded without planets
        pass
    return _mean_orbit(psr.toas / DAY - _J2000), psr.pos


def _mean_orbit(days: Array) -> Array:
    """Return the Earth's position from the Sun at `days` after J2000, good to about 0.02°.

    It is in light seconds and J2000 equatorial axes, shape (n_dates, 3). The orbit is an ellipse of
    eccentricity e = 0.01671 with its perihelion at longitude 102.937°. The terms in 1.915° and
    0.02° are the equation of the centre, 2e sin M + (5/4) e² sin 2M, for the mean anomaly M.
    """
    anomaly = np.radians(357.529 + 0.9856003 * days)
    longitude = anomaly + np.radians(102.937 + 1.915 * np.sin(anomaly) + 0.02 * np.sin(2 * anomaly))
    radius = _AU * (1.00014 - 0.01671 * np.cos(anomaly))
    x, y = radius * np.cos(longitude), radius * np.sin(longitude)
    return np.column_stack([x, y * np.cos(_OBLIQUITY), y * np.sin(_OBLIQUITY)])
