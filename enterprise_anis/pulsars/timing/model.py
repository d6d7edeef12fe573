"""A par file's timing model, with one spelling for each keyword and all defaults written out."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Protocol

from ...core.errors import InputError
from ...storage.text import is_number, parse_number
from ..noise.par_lines import ParLines
from . import keywords as known
from .toa import exact

Words = tuple[str, ...]
_LINKS = ("KIN", "STIG", "PBDOT", "PX", "DM")  # as in "SINI KIN"
_OTHER_NUMBERS = ("P0", "P1", "START", "FINISH", "PHOFF")
_ANGLE = re.compile(r"[+-]?\d+(:\d+){0,2}([.,]\d*)?", re.A)


class TimingLines(ParLines, Protocol):
    """What is needed here of a `ParFile`, whose module imports this one."""

    @property
    def names(self) -> list[str]: ...
    @property
    def in_tcb(self) -> bool: ...
    @property
    def timing_lines(self) -> list[tuple[int, Words]]: ...


@dataclass(frozen=True)
class TimingModel:
    """A timing model as words, so that no digit is lost."""

    #: Each keyword's words. For a parameter: its value, and its fit flag and error if given.
    values: Mapping[str, Words]
    #: The lines that may come many times, such as JUMP: each one's file and line, and its words.
    repeated: tuple[tuple[str, Words], ...]
    #: Whether tempo2 wrote the file, so that its conventions hold.
    from_tempo2: bool
    #: What was assumed in reading it.
    notes: tuple[str, ...]

    def number(self, keyword: str, default: float | None = None) -> float:
        """Return a keyword's value. Without a `default`, a missing keyword is an error."""
        if keyword not in self.values and default is not None:
            return default
        if not self.values.get(keyword):
            raise InputError(f"the par file needs a value for {keyword}")
        return parse_number(self.values[keyword][0], keyword)

    def fitted(self, keyword: str) -> bool:
        """Tell whether a keyword has its fit flag on."""
        return self.values.get(keyword, ())[1:2] == ("1",)


def as_text(values: Mapping[str, Words], lines: list[Words]) -> str:
    """Return the text of a par file with these keywords, followed by these further lines."""
    keyword_lines = [(keyword, *words) for keyword, words in values.items()]
    return "".join(" ".join(words) + "\n" for words in [*keyword_lines, *lines])


def read_model(par: TimingLines) -> TimingModel:
    """Return a par file's timing model. Of two lines for one keyword the last counts."""
    values: dict[str, Words] = {}
    repeated, notes = [], []
    for number, words in par.timing_lines:
        keyword, where = words[0].upper(), f"{par.path}, line {number}"
        keyword = re.sub(r"^([DC]MX(R[12])?_)0+(?=\d)", r"\1", keyword)
        keyword = known.ALIASES.get(keyword, keyword)
        if known.SELECTING.fullmatch(keyword) or known.REPEATABLE.fullmatch(keyword):
            repeated.append((where, (keyword, *words[1:])))
        elif not known.INERT.fullmatch(keyword) and keyword != "PSR":
            new, old = _tidy(keyword, words[1:], where), values.get(keyword)
            if old is None or not _repeats(old, new):
                values[keyword] = new
                if old is not None:
                    notes.append(f"{keyword} is given twice, and the last is used")
    values = {"PSR": (par.names[0],), **values}
    values["UNITS"] = ("TCB" if par.in_tcb else "TDB",)
    from_tempo2 = par.in_tcb or par.get("EPHVER") in ("5", "TEMPO2")
    notes += _spell_out(values, from_tempo2)
    if par.get("UNITS") is None:
        notes.append(f"a par file without UNITS is read as {values['UNITS'][0]}")
    _period_to_frequency(values)
    for keyword in "F0", "PEPOCH":
        if keyword not in values:
            raise InputError(f"{par.path} has no {keyword} line")
    return TimingModel(values, tuple(repeated), from_tempo2, tuple(notes))


def _tidy(keyword: str, words: Words, where: str) -> Words:
    """Check the words that follow a keyword, and return them in a standard form.

    A switch becomes Y or N. A parameter becomes its value, then its fit flag as 0 or 1, then its
    error, as far as they are given. The words of an unknown keyword are left as they are.
    """
    if keyword in known.SWITCHES:  # tempo2 itself writes -1 for N
        return ("Y" if words and words[0][0] in "1YyTt" else "N",)
    if keyword in ("CLK", "TIMEEPH", "T2CMETHOD", "BINARY", "DM_SERIES", "FDJUMP_SCALE", "ECL"):
        if not words:
            raise InputError(f"{where}: {keyword} has no value")
        return (words[0].upper(),)
    if keyword == "TZRFRQ" and words[:1] == ("inf",):
        return ("0",)
    numeric = known.TEMPO2_NUMBERS, known.ORBIT, known.LINEAR
    if keyword in ("RAJ", "DECJ"):
        if not words or not _ANGLE.fullmatch(words[0]):
            raise InputError(f"{where}: {keyword} must look like 12:34:56.7")
    elif not any(p.fullmatch(keyword) for p in numeric) and keyword not in _OTHER_NUMBERS:
        return words
    elif words and words[0].upper() in _LINKS:
        return (words[0].upper(), *words[1:])
    elif not words or not math.isfinite(parse_number(words[0], where)):
        raise InputError(f"{where}: {keyword} needs a finite number")
    words = tuple(word.lower().replace("d", "e").replace(",", ".") for word in words)
    if re.match(r"WAV(E|DM)\d|(ORB)?IFUNC|GW|CGW|QUAD|TEL_", keyword):  # these take several values
        return words
    if known.FIXED.fullmatch(keyword) or len(words) == 1:
        return words[:1]
    if words[1] in ("0", "1", "2", "y", "n"):
        return (words[0], "0" if words[1] in "0n" else "1", *filter(_is_error, words[2:3]))
    parse_number(words[1], where)
    return (words[0], "0", *filter(_is_error, words[1:2]))


def _is_error(word: str) -> bool:
    return is_number(word) and 0 <= float(word) < math.inf


def _repeats(old: Words, new: Words) -> bool:
    """Tell whether a line repeats an earlier one's value, exactly or rounded to fewer digits."""
    if not (old and new and is_number(old[0]) and is_number(new[0])):
        return old == new
    first, second = exact(old[0]), exact(new[0])
    decimals = -int(second.as_tuple().exponent)
    rounded = decimals >= 3 and abs(first - second).scaleb(decimals) <= Decimal("0.5")
    return (first == second or rounded) and new[1:2] in ((), old[1:2])


def _spell_out(values: dict[str, Words], from_tempo2: bool) -> list[str]:
    """Add to `values` the defaults of the program that wrote the file, and return a note on them.

    Only defaults on which PINT and tempo2 differ are added. A polynomial in DM is also converted to
    the Taylor series that both read.
    """
    tempo = values.pop("EPHVER", ("5",))[:1] in (("2",), ("TEMPO1",))
    like_tempo = values.pop("TEMPO1", None) is not None
    modern = from_tempo2 and not like_tempo
    switch = "Y" if modern else "N"
    values.setdefault("TIMEEPH", ("IF99" if modern else "FB90",))
    values.setdefault("DILATEFREQ", (switch,))
    if tempo:  # the solar wind's electrons per cm³ at 1 au
        wind = "9.961"
    elif from_tempo2 or like_tempo:
        wind = "4"
    else:
        wind = "0"
    defaults = {
        "CLK": "TT(TAI)",
        "NE_SW": wind,
        "PLANET_SHAPIRO": switch,
        "CORRECT_TROPOSPHERE": switch,
    }
    if any(re.fullmatch(r"DM[2-9]", keyword) for keyword in values) and from_tempo2:
        defaults["DM_SERIES"] = "TAYLOR"  # tempo2 left out the factorials until 2020
    missing = {keyword: value for keyword, value in defaults.items() if keyword not in values}
    values |= {keyword: (value,) for keyword, value in missing.items()}
    if values["CLK"] == ("UTC(BIPM)",):
        values["CLK"] = ("TT(TAI)",)
    if values.pop("DM_SERIES", ("T",))[0].startswith("P"):
        for order in range(2, 10):
            if words := values.get(f"DM{order}"):
                values[f"DM{order}"] = (str(exact(words[0]) * math.factorial(order)), *words[1:2])
    assumed = ", ".join(f"{k} {v}" for k, v in missing.items() if v not in ("N", "0"))
    return [f"where the par file is silent, it is read as {assumed}"] if assumed else []


def _period_to_frequency(values: dict[str, Words]) -> None:
    """Replace tempo's P0 (s) and P1 in `values` by F0 = 1/P0 and F1 = −P1 F0².

    P1 is in units of 1e-15 if it is above 1e-9, which no pulsar's true period derivative is.
    """
    if period := values.pop("P0", None):
        values.setdefault("F0", (str(1 / exact(period[0])), *period[1:2]))
    if "F0" in values and (slope := values.pop("P1", None)):
        rate = exact(slope[0]).scaleb(-15 if abs(exact(slope[0])) > Decimal("1e-9") else 0)
        values.setdefault("F1", (str(-rate * exact(values["F0"][0]) ** 2), *slope[1:2]))
