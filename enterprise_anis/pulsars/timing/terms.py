"""Delays that only one timing package knows, or that the two define differently.

All are linear in their parameters, so they are evaluated here, whichever package loaded the rest.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from ...core.errors import InputError
from ...core.records import Array
from ...storage.text import parse_number
from ..pulsar import Pulsar, radio_frequencies
from .model import TimingModel
from .staging import Offset

#: The conventional dispersion constant, in s MHz² cm³/pc.
_DISPERSION = 1 / 2.41e-4
#: TT − UTC in seconds, since 2017. A few leap seconds matter little to waves of many days.
_TT_MINUS_UTC = 69.184
#: A parameter's name, its value, whether it is fitted, and the delay in seconds for a value of 1.
Term = tuple[str, float, bool, Array]


def add_terms(
    psr: Pulsar, model: TimingModel, offsets: list[Offset], rows: Array, index: float, wrap: bool
) -> None:
    """Subtract the delays from a pulsar's residuals, and add the fitted ones to its design matrix.

    Parameters
    ----------
    psr
        As a timing package loaded it. It is changed in place.
    model, offsets
        The timing model, and the `Staged.offsets`.
    rows
        For each of the pulsar's TOAs, its place in the tim file.
    index
        The chromatic index: the delay of a chromatic measure (CM) falls as this power of frequency.
    wrap
        Assign each TOA to its nearest pulse afterwards, as is done without pulse numbers.
    """
    freqs = radio_frequencies(psr)
    scales = {"": np.ones_like(freqs), "DM": _DISPERSION / freqs**2}
    scales["CM"] = _DISPERSION / freqs**index
    terms = [
        *_frequency_jumps(model, offsets, rows, freqs),
        *_waves(model, psr, scales),
        *_chromatic(model, psr.stoas / 86400, scales["CM"]),
        *_dm_model(model, psr.stoas / 86400, scales["DM"]),
    ]
    if not terms:
        return
    residuals = psr.residuals - sum(value * delay for _, value, _, delay in terms)
    if wrap:
        spin = model.number("F0")
        # The circular mean of the phases, in turns, is the middle of the pulse.
        centre = np.angle(np.exp(2j * np.pi * spin * residuals).sum()) / (2 * np.pi)
        residuals -= np.round(spin * residuals - centre) / spin
    psr.residuals = residuals - np.average(residuals, weights=psr.toaerrs**-2)
    free = {name: delay for name, _, fitted, delay in terms if fitted and delay.any()}
    psr.Mmat = np.column_stack([psr.Mmat, *free.values()])
    psr.fitpars = [*psr.fitpars, *free]
    psr.setpars = [*psr.setpars, *(name for name, *_ in terms if name not in free)]


def _frequency_jumps(
    model: TimingModel, offsets: list[Offset], rows: Array, freqs: Array
) -> Iterator[Term]:
    """FDJUMPDM, and FDJUMPn or FDnJUMP: a power of the frequency in GHz, or of its logarithm."""
    values = model.values
    linear = values.get("FDJUMP_SCALE") == ("LINEAR",) or values.get("FDJUMPLOG") == ("N",)
    base = np.nan_to_num(freqs / 1000 if linear else np.log(freqs / 1000), posinf=0)
    jumps = [offset for offset in offsets if offset.keyword.startswith("FD")]
    for number, jump in enumerate(jumps, start=1):
        power = re.sub(r"\D", "", jump.keyword)
        delay = base ** int(power) if power else _DISPERSION / freqs**2
        yield f"{jump.keyword}_{number}", float(jump.value), jump.fitted, delay * jump.chosen[rows]


def _waves(model: TimingModel, psr: Pulsar, scales: dict[str, Array]) -> Iterator[Term]:
    """PINT's WaveX, DMWaveX and CMWaveX, with frequencies in cycles a day."""
    for keyword in model.values:
        if found := re.fullmatch(r"(DM|CM|)WX(SIN|COS)_(\d+)", keyword):
            kind, part, label = found.groups()
            # The chromatic series go by the site's TT, which is a minute ahead of its UTC.
            seconds = psr.stoas + _TT_MINUS_UTC if kind else psr.toas
            days = seconds / 86400 - model.number(f"{kind}WXEPOCH", model.number("PEPOCH"))
            angle = 2 * np.pi * model.number(f"{kind}WXFREQ_{label}") * days
            wave = np.sin(angle) if part == "SIN" else np.cos(angle)
            yield keyword, model.number(keyword), model.fitted(keyword), wave * scales[kind]


def _chromatic(model: TimingModel, dates: Array, scale: Array) -> Iterator[Term]:
    """The chromatic measure: CMX windows, and Σ_n CMn tⁿ/n! with t in years.

    In a file that tempo2 wrote, the series has no factorials.
    """
    epoch = model.number("CMEPOCH", model.number("DMEPOCH", model.number("PEPOCH")))
    for keyword in model.values:
        if found := re.fullmatch(r"CM(\d*)", keyword):
            order = int(found[1] or 0)
            shape = ((dates - epoch) / 365.25) ** order
            shape /= 1 if model.from_tempo2 else math.factorial(order)
        elif found := re.fullmatch(r"CMX_(\d+)", keyword):
            first, last = (model.number(f"CMXR{edge}_{found[1]}") for edge in "12")
            shape = np.where((first <= dates) & (dates <= last), 1.0, 0.0)
        else:
            continue
        yield keyword, model.number(keyword), model.fitted(keyword), shape * scale


def _dm_model(model: TimingModel, dates: Array, scale: Array) -> Iterator[Term]:
    """tempo2's DMMODEL: offsets of the DM, joined by straight lines."""
    if "DMMODEL" not in model.values:
        return
    nodes = [(where, words) for where, words in model.repeated if words[0] in ("DMOFF", "_DM")]
    if not nodes or any(len(words) < 3 for _, words in nodes):
        raise InputError("DMMODEL needs DMOFF or _DM lines, each with a date and an offset")
    times, offsets = np.array(
        sorted([parse_number(word, where) for word in words[1:3]] for where, words in nodes)
    ).T
    for number, (offset, unit) in enumerate(zip(offsets, np.eye(len(times)), strict=True), start=1):
        delay = np.interp(dates, times, unit) * scale
        yield f"DMOFF_{number}", offset, model.fitted("DMMODEL"), delay
