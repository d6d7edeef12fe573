"""A pulsar's intrinsic power-law processes: their frequencies, bases and variances.

A process has a name, and some numbers that are called its *parts*: ``log10_A``, ``gamma``, the
chromatic index ``idx``, either ``components`` (the number of frequencies) or ``cadence`` (the
shortest period, in days), and ``log_spacing``.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ...core.records import Array
from ...pairs.spectra import DAY, RED_FREQUENCIES, fourier_basis, power_law
from ..pulsar import Pulsar, chromatic_scale
from .selections import select
from .solar_wind import unit_wind

Parts = Mapping[str, float]
#: Added to TempoNest's log10 of the DM amplitude, this gives enterprise's. TempoNest's is in DM
#: units and its spectrum lacks the 1/(12π²); enterprise's is a delay at 1400 MHz.
TEMPONEST_DM_OFFSET = math.log10(math.sqrt(12) * math.pi / (1400**2 * 2.41e-4))
#: The power of the radio frequency by which a process falls, unless its ``idx`` says otherwise.
INDICES = {"dm_gp": 2.0, "chrom_gp": 4.0}
#: PPTA's files hold no counts; its scripts go up to these periods, in days.
PPTA_CADENCES = {
    "red_noise": 240.0, "hf_noise": 30.0, "dm_gp": 60.0, "chrom_gp": 240.0,
    "gp_sw": 60.0, "band_noise": 60.0, "group_noise": 30.0,
}  # fmt: skip


def kind_of(name: str) -> str:
    """Return a process's name without its band or group."""
    return next((kind for kind in ("band_noise", "group_noise") if name.startswith(kind)), name)


def process_mask(psr: Pulsar, name: str) -> Array:
    """Return the mask of the TOAs that a process acts on."""
    kind = kind_of(name)
    label = name.removeprefix(kind)[1:] or "all"
    return select(psr, f"group_{label}" if kind == "group_noise" and "=" not in label else label)


def process_frequencies(psr: Pulsar, name: str, parts: Parts) -> Array:
    """Return a process's frequencies in Hz: none if its TOAs span too little time.

    They are multiples of 1/T, with T the pulsar's span. PPTA's band and group noise take the span
    of their own TOAs instead, and solar-wind noise is usually spaced evenly in the logarithm.
    """
    toas = psr.toas[process_mask(psr, name)]
    if not toas.size or not np.ptp(toas):
        return np.empty(0)
    span = np.ptp(psr.toas if "=" in name else toas)
    count = int(parts.get("components", RED_FREQUENCIES))
    if "components" not in parts and "cadence" in parts:
        period = parts["cadence"] * DAY
        if kind_of(name) == "group_noise":
            return np.linspace(1 / span, 1 / period, int(span / period))
        count = int(np.ptp(psr.toas) / period)
    if count and parts.get("log_spacing", name == "gp_sw"):
        return np.geomspace(1, count, count) / span
    return np.arange(1, count + 1) / span


def process_weights(psr: Pulsar, name: str, parts: Parts) -> Array:
    """Return the factor by which a process enters each TOA, shape (n_toas,).

    It is (1400 MHz / ν)^idx at the radio frequency ν, and 0 outside the process's band or group.
    For solar-wind noise it is `unit_wind`.
    """
    if name == "gp_sw":
        return unit_wind(psr)
    weights = process_mask(psr, name).astype(float)
    if index := parts.get("idx", INDICES.get(name, 0.0)):
        weights *= chromatic_scale(psr, index)
    return weights


def process_basis(psr: Pulsar, name: str, parts: Parts) -> tuple[Array, Array]:
    """Return a process's Fourier basis and its prior.

    Returns
    -------
    basis : numpy.ndarray
        The sine and cosine of each frequency times `process_weights`, shape (n_toas, 2
        n_frequencies).
    variances : numpy.ndarray
        The variance of each column's coefficient; basis × √variances is in seconds.
    """
    frequencies = process_frequencies(psr, name, parts)
    if not frequencies.size:
        return np.empty((len(psr.toas), 0)), np.empty(0)
    basis = fourier_basis(psr.toas, frequencies) * process_weights(psr, name, parts)[:, None]
    return basis, np.repeat(power_law(frequencies, parts["gamma"], 10 ** parts["log10_A"]), 2)
