"""Staging: rewriting a par/tim pair in the few plain lines that PINT and tempo2 read alike."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from ...core.errors import InputError, listing
from ...core.records import Array
from ...storage.text import parse_number
from . import keywords as known
from .model import TimingModel, Words
from .sites import pint_site
from .tim import TimFile
from .toa import Toa, exact

#: The flag by which a loaded TOA is traced to its place in the tim file.
ROW = "row"
#: Flags that only tempo2 acts on: a TOA's own DM, clock, or position in space.
_TEMPO2_FLAGS = ("dm", "dmo", "c", "telx", "tely", "telz")


@dataclass(frozen=True)
class Offset:
    """A line such as JUMP: its value, and the TOAs that it selects."""

    keyword: str
    #: A mask over the tim file's TOAs.
    chosen: Array
    value: Decimal
    fitted: bool


@dataclass(frozen=True)
class Staged:
    """What a timing package is given to read, and what is held back from it."""

    #: The par file's keywords, as in `TimingModel.values`.
    values: dict[str, Words]
    #: Its lines that may come many times.
    lines: list[Words]
    #: The text of the tim file.
    tim: str
    #: Every line that selects some TOAs. `terms` applies those that the package is not given.
    offsets: list[Offset]
    notes: list[str]


def stage(model: TimingModel, tim: TimFile, package: str) -> Staged:
    """Rewrite a timing model and its TOAs for `package`, which is ``"pint"`` or ``"tempo2"``.

    The TOAs of each JUMP are selected here, and marked with a flag ``-jumpN``, so that both
    packages jump the same ones. A SATJUMP is added to the TOAs themselves. Each TOA gets the flag
    `ROW`, and keeps no other flag unless the package must act on it.
    """
    toas, notes = tim.toas, []
    values = {k: v for k, v in model.values.items() if not known.LINEAR.fullmatch(k)}
    lines = [words for _, words in model.repeated if _is_for_package(words[0])]
    offsets = [_offset(words, toas, model, where) for where, words in _offset_lines(model, toas)]
    offsets = [offset for offset in offsets if offset.chosen.any()]
    notes += _limits(values, toas) + _dmx(values, toas, "DMMODEL" in model.values)
    if model.values.get("DMMODEL", ("DM",))[0] != "DM":  # it gives the mean DM itself
        values["DM"] = (model.values["DMMODEL"][0], *values.get("DM", ())[1:2])
    if values.pop("PHOFF", None) and not model.fitted("PHOFF"):
        notes.append("PHOFF is frozen, but a constant offset is marginalised all the same")

    shifts = [Decimal(0)] * len(toas)
    flags = [[f"-{ROW} {row}"] for row in range(len(toas))]
    for number, offset in enumerate(offsets):
        at_site = offset.keyword == "SATJUMP"
        if offset.keyword == "JUMP" or (at_site and offset.fitted):
            value = "0" if at_site else str(offset.value)
            lines.append(("JUMP", f"-jump{number}", "1", value, str(int(offset.fitted))))
            for row in np.flatnonzero(offset.chosen):
                flags[row].append(f"-jump{number} 1")
        if at_site:
            for row in np.flatnonzero(offset.chosen):
                shifts[row] += offset.value / 86400
    notes += _phases(values, toas, flags)
    for flag in sorted({flag for toa in toas for flag in toa.flags} & set(_TEMPO2_FLAGS)):
        if package == "pint":
            notes.append(f"PINT ignores the TOA flag -{flag}, which tempo2 acts on")
            continue
        for toa, toa_flags in zip(toas, flags, strict=True):
            toa_flags += [f"-{flag} {value}" for value in toa.flags.get(flag, ())]
    text = "".join(
        f"toa {toa.freq!r} {toa.mjd + shift:.20f} {toa.error!r} {toa.site} {' '.join(words)}\n"
        for toa, shift, words in zip(toas, shifts, flags, strict=True)
    )
    return Staged(values, lines, "FORMAT 1\n" + text, offsets, notes)


def _is_for_package(keyword: str) -> bool:
    """Tell whether a repeatable line goes to the timing package as it stands."""
    ours = known.SELECTING.fullmatch(keyword) or known.LINEAR.fullmatch(keyword)
    return not ours and keyword != "FJUMP"


def _offset_lines(model: TimingModel, toas: Sequence[Toa]) -> list[tuple[str, Words]]:
    """Return the lines that select TOAs, with FJUMP and a tim file's JUMPs written out."""

    def fitted(flag: str) -> list[tuple[str, Words]]:
        """Return a fitted JUMP line for each value that a flag has among the TOAs."""
        found = dict.fromkeys(value for toa in toas for value in toa.flags.get(flag, ()))
        return [("", ("JUMP", f"-{flag}", value)) for value in found]

    lines = [(where, w) for where, w in model.repeated if known.SELECTING.fullmatch(w[0])]
    for _, words in model.repeated:
        if words[0] == "FJUMP" and len(words) > 1:  # the flag's first value is the reference
            lines += fitted(words[1][1:])[1:]
    given = {words[:3] for _, words in lines}
    return lines + [line for line in fitted("tim_jump") if line[1] not in given]


def _offset(words: Words, toas: Sequence[Toa], model: TimingModel, where: str) -> Offset:
    """Read ``JUMP selection [value [flag]]``; without a value it is zero and fitted."""
    kind = words[1].upper() if words[1:] else ""
    end = 4 if kind in ("MJD", "FREQ") else 3
    if len(words) < end or not (kind in ("MJD", "FREQ", "TEL", "NAME") or kind.startswith("-")):
        raise InputError(f"{where}: {words[0]} must select by a flag, MJD, FREQ, TEL or NAME")
    if kind in ("MJD", "FREQ"):
        low, high = (parse_number(word, where) for word in words[2:4])
        column = np.array([float(toa.mjd) if kind == "MJD" else toa.freq for toa in toas])
        chosen = list((low <= column) & (column < high if model.from_tempo2 else column <= high))
    elif kind == "TEL":
        sites = {site: _observatory(site) for site in {words[2], *(toa.site for toa in toas)}}
        chosen = [sites[toa.site] == sites[words[2]] for toa in toas]
    elif kind == "NAME":
        chosen = [words[2] in toa.label for toa in toas]
    else:
        chosen = [toa.has(words[1][1:], words[2]) for toa in toas]
    value, flag, *_ = (*words[end:], "0") if words[end:] else ("0", "1")
    if not math.isfinite(parse_number(value, where)):
        raise InputError(f"{where}: {words[0]} needs a finite number")
    return Offset(words[0], np.array(chosen), exact(value), flag == "1")


def _observatory(code: str) -> str:
    site = pint_site(code)
    return code.lower() if site is None else str(site.name)


def _limits(values: dict[str, Words], toas: Sequence[Toa]) -> list[str]:
    """Remove START and FINISH from `values`, with a note if tempo2 would have cut TOAs by them."""
    notes = []
    for keyword, side in ("START", -1), ("FINISH", 1):
        date, flag, *_ = (*values.pop(keyword, ()), "0", "0")
        if flag == "1" and (beyond := sum(side * (toa.mjd - exact(date)) > 0 for toa in toas)):
            notes.append(f"{keyword} has a flag, but the {beyond} TOAs beyond it are used as well")
    return notes


def _dmx(values: dict[str, Words], toas: Sequence[Toa], replaced: bool) -> list[str]:
    """Renumber the DMX ranges in `values` from 1, leaving out those without a value or a TOA.

    If DMMODEL has `replaced` them, all are removed, and a note says so.
    """
    given = {k: values.pop(k) for k in list(values) if re.fullmatch(r"DMX(R[12])?_\d+", k)}
    if replaced:
        return ["DMMODEL takes the place of DMX, as in tempo2"] if given else []
    dates = np.array([float(toa.mjd) for toa in toas])
    labels = sorted((k[4:] for k in given if k.startswith("DMX_")), key=int)
    if lost := [f"DMX_{n}" for n in labels if not {f"DMXR1_{n}", f"DMXR2_{n}"} <= set(given)]:
        raise InputError(f"the par file gives no DMXR1 and DMXR2 for {listing(lost)}")
    count = 0
    for label in labels:
        first, last = (float(given[f"DMXR{edge}_{label}"][0]) for edge in "12")
        if (inside := dates[(first <= dates) & (dates <= last)]).size:
            count += 1
            values[f"DMX_{count:04d}"] = given[f"DMX_{label}"]
            # A TOA on the edge is inside, whatever its clock corrections are.
            values[f"DMXR1_{count:04d}"] = (str(min(first, inside.min() - 1e-8)),)
            values[f"DMXR2_{count:04d}"] = (str(max(last, inside.max() + 1e-8)),)
    return []


def _phases(values: dict[str, Words], toas: Sequence[Toa], flags: list[list[str]]) -> list[str]:
    """Add the flags ``-padd`` and ``-pn`` to each TOA's `flags`, and return any notes.

    All of a TOA's offsets in phase become one ``-padd``. Pulse numbers are passed on only if TRACK
    −2 asks for them and every TOA has one.
    """
    notes, track = [], float(values.pop("TRACK", ("0",))[0])
    track = 0 if values.pop("NOTRACK", None) is not None else track
    numbered = sum("pn" in toa.flags for toa in toas)
    if track == -2 and numbered == len(toas):
        values["TRACK"], added = ("-2",), Decimal(0)
        for toa, toa_flags in zip(toas, flags, strict=True):
            added += toa.total("pnadd")
            toa_flags.append(f"-pn {exact(toa.flags['pn'][-1]) + added:.0f}")
    elif track:
        why = ", as not every TOA has a pulse number (-pn)" if track == -2 else ""
        notes.append(f"TRACK {track:g} is ignored{why}; each TOA goes with its nearest pulse")
    for toa, toa_flags in zip(toas, flags, strict=True):
        if turns := toa.total("padd", "phase") + toa.total("radd") * exact(values["F0"][0]):
            toa_flags.append(f"-padd {turns:.12f}")
    return notes
