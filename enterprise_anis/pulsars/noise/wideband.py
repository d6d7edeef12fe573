"""Wideband TOAs, each of which comes with a measurement of the DM (``-pp_dm``, ``-pp_dme``).

The measurements in a DMX window are a prior on its value. enterprise's ``WidebandTimingModel``
builds that prior, but asks for a measurement with every TOA, a fitted window around every TOA, and
no other term in the DM. `Measurements` puts any pulsar into that form.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.records import Array
from ...pairs.spectra import DAY, YEAR
from ...storage.text import is_number, parse_number
from ..pulsar import Pulsar, backends_of, flagged, radio_frequencies
from ..sliced import column_names, per_toa
from ..timing.model import read_model
from .selections import select
from .solar_wind import wind_measure

#: ``dmefac``, ``dmequad`` and ``dmjump`` by the label of their TOAs; the last two in pc/cm³.
Levels = Mapping[str, Mapping[str, float]]
#: Terms of the DM that are evaluated here, and those that are not.
_SMOOTH = re.compile(r"DM\d*|NE_SW|NE1AU|SOLARN0")
_OTHER = re.compile(r"DMMODEL|DMOFF.*|DMWX(SIN|COS).*|FDJUMPDM.*|SWXDM.*|DM_[SC]1YR|SWM|NE_SW.+")
#: In pc/cm³: the error of a measurement that stands for none.
_UNMEASURED = 1e10


class UnusableError(InputError):
    """The pulsar's DM measurements cannot be used, for the reason given."""


def has_measurements(psr: Pulsar) -> bool:
    """Tell whether any TOA has a DM measurement."""
    flags = getattr(psr, "flags", None) or {}
    return "pp_dm" in flags and bool(np.any(np.asarray(flags["pp_dm"]).astype(str) != ""))


@dataclass(frozen=True)
class Measurements:
    """A pulsar's DM measurements, with a row for each TOA."""

    #: The measured DM less the timing model's, in pc/cm³; NaN where there is none to use.
    offsets: Array
    #: Its error, likewise.
    errors: Array
    #: The TOAs of each DMX window that has a measurement, by its column of the design matrix.
    windows: Mapping[int, Array]
    #: The names of the design matrix's columns.
    names: list[str]
    #: How many measurements are no numbers, or lie in no fitted window of their own.
    unused: int

    @classmethod
    def of(cls, psr: Pulsar) -> Measurements:
        """Return a pulsar's measurements, or raise an `UnusableError` if none can be used."""
        names, design = column_names(psr), np.asarray(psr.Mmat)
        if names is None:
            raise UnusableError("the timing parameters have no names")
        model = _model_dm(psr, names)
        values, errors = (_numbers(psr, flag) for flag in ("pp_dm", "pp_dme"))
        valid = np.isfinite(values) & np.isfinite(errors) & (errors > 0)
        if not valid.any():
            raise UnusableError("no -pp_dm has a -pp_dme above 0")
        fitted = {i: design[:, i] != 0 for i, name in enumerate(names) if name.startswith("DMX_")}
        shared = np.sum([np.zeros(valid.size), *fitted.values()], axis=0) > 1
        windows = {
            i: rows for i, rows in fitted.items() if valid[rows].any() and not shared[rows].any()
        }
        if not windows or not getattr(psr, "dmx", None):
            raise UnusableError("no fitted DMX window holds them")
        offsets, dates = np.full(valid.size, np.nan), per_toa(psr, "stoas") / DAY
        for rows in windows.values():
            offsets[rows] = (values - model)[rows] - _dmx_at(psr.dmx, np.median(dates[rows]))
        used = valid & np.isfinite(offsets)
        given = np.count_nonzero(np.asarray(psr.flags["pp_dm"]).astype(str) != "")
        offsets, errors = np.where(used, offsets, np.nan), np.where(used, errors, np.nan)
        return cls(offsets, errors, windows, names, int(given - used.sum()))

    def for_enterprise(self, psr: Pulsar) -> Any:
        """Return a stand-in for the pulsar, in the form that ``WidebandTimingModel`` demands.

        enterprise finds a TOA's window by its date, so the stand-in's site dates are the numbers of
        the windows. A TOA in no window is put in the first, with no weight and at infinite
        frequency. Within the windows DMX absorbs any change of the DM's other terms, so the columns
        of those keep only the TOAs outside.
        """
        design, freqs = np.array(psr.Mmat, dtype=float), radio_frequencies(psr)
        number, inside = np.zeros(freqs.size), np.any(list(self.windows.values()), axis=0)
        design[np.ix_(inside, [bool(_SMOOTH.fullmatch(name)) for name in self.names])] = 0
        names, dmx = [f"column_{i}" for i in range(len(self.names))], {}
        for place, (column, rows) in enumerate(self.windows.items()):
            number[rows] = place
            design[:, column] = rows / (2.41e-4 * freqs**2)
            dmx[names[column]] = {"DMX": 0.0, "DMXR1": place, "DMXR2": place + 1, "fit": True}
        kept = design.any(axis=0)
        return SimpleNamespace(
            name=psr.name, toas=psr.toas, stoas=(number + 0.5) * DAY, dm=0.0, dmx=dmx,
            freqs=np.where(inside, freqs, np.inf),
            Mmat=design[:, kept], fitpars=np.array(names)[kept].tolist(),
            flags={
                "pp_dm": np.nan_to_num(self.offsets),
                "pp_dme": np.nan_to_num(self.errors, nan=_UNMEASURED),
            },
        )  # fmt: skip


def _numbers(psr: Pulsar, flag: str) -> Array:
    """Return a flag's value at each TOA as a number; NaN where it is missing or is no number."""
    texts = np.asarray(psr.flags.get(flag, np.full(len(psr.toas), ""))).astype(str).tolist()
    return np.array([parse_number(text, flag) if is_number(text) else np.nan for text in texts])


def _dmx_at(dmx: Mapping[str, Mapping[str, float]], date: float) -> float:
    """Return the DMX of the window that holds an MJD, or else of the nearest one.

    It is found by date and not by name, since cutting a pulsar's TOAs renumbers the columns.
    """

    def distance(window: Mapping[str, float]) -> float:
        return max(window["DMXR1"] - date, date - window["DMXR2"])

    return min(dmx.values(), key=distance)["DMX"]


def _model_dm(psr: Pulsar, names: list[str]) -> Array:
    """Return the timing model's DM at each TOA in pc/cm³, without DMX.

    That is Σ_n DMn tⁿ/n!, with t in years from DMEPOCH, plus the solar wind's.
    """
    par = getattr(psr, "par_file", None)
    if par is None:  # a feather or HDF5 file keeps no value but DM and DMX
        if others := [n for n in names if n != "DM" and (_SMOOTH.fullmatch(n) or _OTHER.match(n))]:
            raise UnusableError(f"only the par file has the value of {others[0]}")
        if not getattr(psr, "dm", None):
            raise UnusableError("the timing model's DM is not known")
        return np.full(len(psr.toas), float(psr.dm))
    if (par.get("DMDATA") or "1")[0] in "0NnFf":
        raise UnusableError(f"the par file has DMDATA {par.get('DMDATA')}")
    model = read_model(par)
    others = [words[0] for _, words in model.repeated if _OTHER.fullmatch(words[0])]
    others += [
        key for key, words in model.values.items() if _OTHER.fullmatch(key) and _is_on(words)
    ]
    if others:
        raise UnusableError(f"the DM also has the term {others[0]}")
    epoch = model.number("DMEPOCH", model.number("PEPOCH"))
    years = (per_toa(psr, "stoas") - epoch * DAY) / YEAR
    series = sum(
        model.number(f"DM{order or ''}", 0.0) * years**order / math.factorial(order)
        for order in range(10)
    )
    return np.asarray(series + model.number("NE_SW") * wind_measure(psr))


def _is_on(words: tuple[str, ...]) -> bool:
    """Tell whether a par line has any effect: its value is not 0, or it is fitted."""
    return not re.fullmatch(r"[0.]+( 0.*)?", " ".join(words))


def selected(psr: Pulsar, label: str) -> Array:
    """Return the TOAs of a label: a par line's selection, a backend, or a receiver (``-fe``)."""
    if "=" in label or label in ("", "all"):
        return select(psr, label or "all")
    of_backend = backends_of(psr) == label
    return of_backend if of_backend.any() else flagged(psr, "fe", label)


def measurement_levels(psr: Pulsar, levels: Levels) -> Array:
    """Return each TOA's DMEFAC and DMEQUAD, shape (n_toas, 2), combined like EFAC and EQUAD."""
    columns = np.tile([1.0, 0.0], (len(psr.toas), 1))
    for place, kind in enumerate(["dmefac", "dmequad"]):
        given = {label: parts[kind] for label, parts in levels.items() if kind in parts}
        masks = {label: selected(psr, label) for label in given}
        for label, mask in masks.items():
            if label == "":  # a key without a label is for the TOAs that no other selects
                mask = np.sum(list(masks.values()), axis=0) == 1
            combine = np.multiply if kind == "dmefac" else np.hypot
            columns[mask, place] = combine(columns[mask, place], given[label])
    return columns
