"""The noise lines of a par file, as a noise dictionary.

tempo2 and PINT read two of them differently. To tempo2, ``TNDMAmp`` is in TempoNest's units and
``TNEQ`` is added after EFAC. To PINT, the first is in enterprise's units, and the second is
another spelling of ``EQUAD``.
"""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Protocol

from ...core.errors import InputError
from ...storage.text import is_number, parse_number
from .model import Note

Words = tuple[str, ...]
_WHITE = {
    **dict.fromkeys(["EFAC", "T2EFAC", "TNEF", "TNEFAC", "TNGLOBALEF"], "efac"),
    **dict.fromkeys(["EQUAD", "T2EQUAD"], "log10_t2equad"),
    **dict.fromkeys(["TNEQ", "TNGLOBALEQ"], "log10_tnequad"),
    **dict.fromkeys(["ECORR", "TNECORR"], "log10_ecorr"),
}
_SPECTRUM = {"AMP": "log10_A", "GAM": "gamma", "C": "components"}
_CHROMATIC = _SPECTRUM | {"IDX": "idx"}
_EVENT = {"AMP": "log10_Amp", "IDX": "idx"}
# the start of a keyword: the name in a noise dictionary, and the part that each ending stands for
_FAMILIES = {
    "RN": ("red_noise", {"AMP": "log10_A", "IDX": "gamma"}),
    "TNRED": ("red_noise", _SPECTRUM),  # after RN, which it replaces
    "TNDM": ("dm_gp", _SPECTRUM),
    "TNCHROM": ("chrom_gp", _CHROMATIC),
    "TNSW": ("gp_sw", _SPECTRUM),
    "SW": ("gp_sw", _SPECTRUM),  # this and the rest are MeerKAT's
    "SWN": ("n", {"EARTH": "earth"}),
    "CHROMANNUAL": ("chrom1yr", _EVENT | {"PHASE": "phase"}),
    "CHROMBUMP": ("chrom_bump", _EVENT | {"T": "t0", "SIGMA": "sigma", "SIGN": "sign_param"}),
}
_KEYWORDS = {start + end for start, (_, parts) in _FAMILIES.items() for end in parts}
_OTHER_NOISE = re.compile(r"TN.*|TDSW.*|ESCORR|ADDTNGLOBALEQ|(DM|RED|CHROM)(AMP|GAM|C)|CHROMIDX")
# switches of tempo2's plots, and a background, which the search has itself
_NO_NOISE = re.compile(r"TNSUBTRACT.*|TNGW(AMP|GAM|C)")
# tempo's RNAMP is in µs yr^½, for a spectrum without the 1/12π².
_RNAMP_OFFSET = math.log10(2 * math.pi * math.sqrt(3) / (86400 * 365.24 * 1e6))


class ParLines(Protocol):
    """What is needed here of a `ParFile`, whose module imports this one."""

    @property
    def path(self) -> Path: ...
    @property
    def lines(self) -> tuple[tuple[int, Words], ...]: ...
    @property
    def has_pint_header(self) -> bool: ...
    def get(self, keyword: str) -> str | None: ...


def is_noise(keyword: str) -> bool:
    """Tell whether a keyword is of the noise model.

    Such lines are kept from the timing package, which would scale the TOA errors a second time.
    """
    return keyword in _WHITE or keyword in _KEYWORDS or bool(_OTHER_NOISE.fullmatch(keyword))


def written_by(par: ParLines) -> str | None:
    """Return ``"pint"`` or ``"tempo2"`` if the file shows which of them wrote it."""
    if par.has_pint_header:
        return "pint"
    return "tempo2" if par.get("EPHVER") else None


def white_entries(par: ParLines, name: str, dialect: str, note: Note) -> dict[str, float]:
    """Return a par file's white noise as a noise dictionary for the pulsar `name`.

    `dialect` is ``"pint"`` or ``"tempo2"``, whose reading of TNEQ applies. Where several lines
    select the same TOAs, their EFACs multiply, and their EQUADs or ECORRs add in quadrature.
    """
    lines = [
        (words[0].upper(), *_white_line(words, f"{par.path}, line {number}"))
        for number, words in par.lines
        if words[0].upper() in _WHITE
    ]
    equads = {label: level for keyword, label, level in lines if keyword.endswith("EQUAD")}
    terms: dict[tuple[str, str], list[float]] = {}
    for keyword, label, level in lines:
        kind = _WHITE[keyword]
        if keyword == "TNEQ" and dialect == "pint":
            kind = "log10_t2equad"
            if label in equads:
                continue
        elif keyword == "TNEQ" and math.isclose(equads.get(label, 0.0), level, rel_tol=1e-6):
            note("a TNEQ that repeats an EQUAD, as PINT writes them, is counted once", label)
            continue
        if level or not keyword.startswith("TNGLOBAL"):
            terms.setdefault((label, kind), []).append(level)
    if any(keyword == "TNEF" for keyword, _, _ in lines):
        _scale_global_equad(terms)
    entries = {}
    for (label, kind), levels in terms.items():
        if len(levels) > 1:
            note("several par lines select the same TOAs, and as in tempo2 all apply", label)
        # The 1e-99 gives a level of 0 a logarithm.
        total = math.prod(levels) if kind == "efac" else math.log10(math.hypot(*levels, 1e-99))
        entries[f"{name}_{label}_{kind}"] = total
    return entries


def wideband_levels(par: ParLines) -> dict[str, dict[str, float]]:
    """Return the DMEFAC, DMEQUAD and DMJUMP of each selection of TOAs."""
    levels: dict[str, dict[str, float]] = {}
    for number, words in par.lines:
        kind, where = words[0].lower(), f"{par.path}, line {number}"
        if kind in ("dmefac", "dmequad", "dmjump"):
            label, rest = _selection(words, where)
            value = _numbers(words[0], rest, 1, where)[0]
            if (kind == "dmefac" and value <= 0) or (kind == "dmequad" and value < 0):
                raise InputError(f"{where}: {words[0]} must be positive")
            if levels.setdefault(label, {}).setdefault(kind, value) != value:
                raise InputError(f"{where}: a second, different {words[0]} for the same TOAs")
    return levels


def _scale_global_equad(terms: dict[tuple[str, str], list[float]]) -> None:
    """Rewrite TNGlobalEQ in `terms` as an EQUAD that is added before all EFACs.

    tempo2 adds it after TNGlobalEF but before each TNEF, so it is divided by TNGlobalEF.
    """
    if levels := terms.pop(("all", "log10_tnequad"), None):
        scale = math.prod(terms.get(("all", "efac"), []))
        terms["all", "log10_t2equad"] = [math.hypot(*levels) / scale]


def _white_line(words: Words, where: str) -> tuple[str, float]:
    """Return the selection of a line such as ``EFAC -f L-wide 1.1``, and its level in seconds."""
    keyword = words[0].upper()
    label, rest = ("all", words[1:]) if "GLOBAL" in keyword else _selection(words, where)
    if _WHITE[keyword] == "log10_tnequad" and re.fullmatch("-inf(inity)?", "".join(rest[:1]), re.I):
        return label, 0.0
    value = _numbers(words[0], rest, 1, where)[0]
    if _WHITE[keyword] == "log10_tnequad":
        if value > 0 or (value == 0 and keyword == "TNEQ"):
            raise InputError(f"{where}: {words[0]} is log10 of seconds, so it must be negative")
        return label, 10**value if value else 0.0
    if value < 0:
        unit = "a factor" if _WHITE[keyword] == "efac" else "in microseconds"
        raise InputError(f"{where}: {words[0]} is {unit} and cannot be negative")
    return label, value if _WHITE[keyword] == "efac" else value * 1e-6


def _selection(words: Words, where: str) -> tuple[str, Words]:
    """Return the label of the TOAs that a line selects, and the words after that."""
    key = words[1] if len(words) > 3 else ""
    if key.startswith("-") and not is_number(key):
        return f"{key}={words[2]}", words[3:]
    if key.lower() == "tel":
        return f"tel={words[2]}", words[3:]
    if key.lower() in ("mjd", "freq"):
        low, high = _numbers(words[0], words[2:], 2, where)
        return f"{key.lower()}={low!r}:{high!r}", words[4:]
    raise InputError(
        f"{where}: expected '{words[0]} -flag value', 'tel site', 'mjd low high' or "
        "'freq low high', and then the level"
    )


def _numbers(keyword: str, words: Words, count: int, where: str) -> list[float]:
    values = [parse_number(word, where) for word in words[:count]]
    if len(values) < count or not all(map(math.isfinite, values)):
        raise InputError(f"{where}: {keyword} lacks a finite number")
    return values


def process_entries(par: ParLines, name: str) -> dict[str, float]:
    """Return a par file's processes and delays as a noise dictionary for the pulsar `name`.

    TNDMAmp is not converted. A noise line that is not understood becomes an entry under its
    keyword, so that it is reported as left out.
    """
    entries: dict[str, float] = {}
    values: dict[str, float] = {}
    for number, words in par.lines:
        keyword, where = words[0].upper(), f"{par.path}, line {number}"
        if keyword in _KEYWORDS:
            value = _numbers(words[0], words[1:], 1, where)[0]
            if values.setdefault(keyword, value) != value:
                raise InputError(f"{where}: a second, different value for {words[0]}")
        elif keyword in ("TNBANDNOISE", "TNGROUPNOISE"):
            entries |= _selected_process(words, where)
        elif _OTHER_NOISE.fullmatch(keyword) and keyword not in _WHITE:
            is_off = len(words) == 2 and is_number(words[1]) and not parse_number(words[1], where)
            if not is_off and not _NO_NOISE.fullmatch(keyword):
                entries[keyword] = 1.0
    for start, (process, parts) in _FAMILIES.items():
        given = {part: values[start + end] for end, part in parts.items() if start + end in values}
        if given.get("log10_A") == 0 or given.keys() <= {"idx"}:  # tempo2's way to say "none"
            continue
        if start == "RN":
            given = _from_tempo(given)
        elif start == "TNSW":
            given = {"components": 100.0, "log_spacing": 0.0} | given
        entries |= {f"{process}_{part}": value for part, value in given.items()}
    return {f"{name}_{key}": value for key, value in entries.items()}


def _from_tempo(parts: dict[str, float]) -> dict[str, float]:
    """Convert tempo's RNAMP and RNIDX to enterprise's log10_A and gamma = −RNIDX."""
    return {
        part: -value if part == "gamma" else math.log10(max(value, 1e-99)) + _RNAMP_OFFSET
        for part, value in parts.items()
    }


def _selected_process(words: Words, where: str) -> dict[str, float]:
    """Return the entries of a TNBandNoise or TNGroupNoise line."""
    if words[0].upper() == "TNBANDNOISE":
        low, high = _numbers(words[0], words[1:], 2, where)
        name, rest = f"band_noise_band={low!r}:{high!r}", words[3:]
    else:
        label, rest = _selection(words, where)
        name = f"group_noise_{label}"
    values = _numbers(words[0], rest, 3, where)
    return {f"{name}_{part}": v for part, v in zip(_SPECTRUM.values(), values, strict=True)}
