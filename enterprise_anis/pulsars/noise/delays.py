"""Deterministic delays that arrays publish with their noise: dips, bumps, annual terms, wind."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.records import Array
from ...pairs.spectra import DAY, YEAR
from ..pulsar import Pulsar, chromatic_scale
from .processes import Parts
from .solar_wind import unit_wind


class Shape(NamedTuple):
    """One kind of delay: its dependence on time, and its names in noise dictionaries."""

    #: A regular expression for its name. A group ``idx`` in it is the chromatic index.
    names: str
    #: The parts that must be given, besides ``log10_Amp``.
    needs: tuple[str, ...]
    defaults: Parts
    #: From the TOAs in seconds and the parts to the delay at unit amplitude and 1400 MHz.
    course: Callable[[Array, Parts], Array]


def _dip(toas: Array, parts: Parts) -> Array:
    """exp(−(t − t0) / τ) from the MJD t0 on, and 0 before, with τ = 10^log10_tau days."""
    days = toas / DAY - parts["t0"]
    return (days >= 0) * np.exp(-days.clip(min=0) / 10 ** parts["log10_tau"])


def _annual(toas: Array, parts: Parts) -> Array:
    """sin(2π t / 1 yr + phase)."""
    return np.sin(2 * np.pi * toas / YEAR + parts["phase"])


def _ppta_bump(toas: Array, parts: Parts) -> Array:
    """A Gaussian about the MJD ``epoch``, with a standard deviation of 10^log10_sigma days."""
    return np.exp(-(((toas / DAY - parts["epoch"]) / 10 ** parts["log10_sigma"]) ** 2) / 2)


def _meerkat_bump(toas: Array, parts: Parts) -> Array:
    """A Gaussian about ``t0`` with standard deviation ``sigma``, both in days or in seconds."""
    unit = DAY if parts["t0"] < 1e6 else 1.0  # its scripts count in seconds, others in MJD
    return np.exp(-(((toas / unit - parts["t0"]) / parts["sigma"]) ** 2) / 2)


_IN_DM = {"idx": 2.0, "sign_param": 1.0}
_SHAPES = (
    Shape(r"dmexp(_?\d+)?|expd-(?P<idx>\d+\.?\d*)_\d+_\d+", ("t0", "log10_tau"),
          _IN_DM | {"sign_param": -1.0}, _dip),
    Shape(r"dm1yr|dm_s1yr", ("phase",), _IN_DM, _annual),
    Shape(r"chrom1yr", ("phase", "idx"), _IN_DM, _annual),
    Shape(r"dmgauss(_?\d+)?", ("epoch", "log10_sigma"), _IN_DM, _ppta_bump),
    Shape(r"dm_bump", ("t0", "sigma"), _IN_DM, _meerkat_bump),
    Shape(r"chrom_bump", ("t0", "sigma", "idx"), _IN_DM, _meerkat_bump),
)  # fmt: skip
#: The mean solar wind has no name, as its only key is ``n_earth``.
WIND = ""


def split_delay_key(key: str) -> tuple[str, str] | None:
    """Split a key such as ``dmexp_1_t0`` into a delay's name and a part, or return None."""
    if key in ("n_earth", "n_earth_n_earth"):
        return WIND, "n_earth"
    for shape in _SHAPES:
        parts = "|".join(["log10_Amp", *shape.needs, *shape.defaults])
        if match := re.fullmatch(rf"(?P<name>{shape.names})_(?P<part>{parts})", key):
            return match["name"], match["part"]
    return None


def _shape(name: str) -> tuple[Shape, Parts]:
    """Return the shape of the delay that has this name, and the defaults of its parts."""
    shape, match = next((s, m) for s in _SHAPES if (m := re.fullmatch(s.names, name)))
    index = match.groupdict().get("idx")
    return shape, {**shape.defaults, **({"idx": float(index)} if index else {})}


def missing_parts(name: str, parts: Parts) -> list[str]:
    """Return the parts that a delay needs and lacks."""
    needs = () if name == WIND else ("log10_Amp", *_shape(name)[0].needs)
    return [part for part in needs if part not in parts]


def delay(psr: Pulsar, name: str, parts: Parts) -> Array:
    """Return one delay at each TOA, in seconds.

    It is sign(sign_param) 10^log10_Amp × course(t) × (1400 MHz / ν)^idx, at the radio frequency ν.
    The mean solar wind is ``n_earth`` times `unit_wind`.
    """
    if name == WIND:
        return parts["n_earth"] * unit_wind(psr)
    shape, defaults = _shape(name)
    parts = {**defaults, **parts}
    size = np.sign(parts["sign_param"]) * 10 ** parts["log10_Amp"]
    return size * shape.course(psr.toas, parts) * chromatic_scale(psr, parts["idx"])
