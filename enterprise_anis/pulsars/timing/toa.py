"""One line of a tim file, in tempo2's free format or one of tempo's fixed ones."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise

import numpy as np

from ...core.errors import InputError
from ...core.records import Array
from ...storage.text import parse_number

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?"
_FREE = re.compile(
    rf"(\S+)\s+({_NUMBER}|(?i:inf|infinity))\s+({_NUMBER})\s+({_NUMBER})\s+([^\s-]\S*)(\s.*)?", re.A
)
_FLAG = re.compile(r"-(?![\d.]|(nan|inf)$)\S+", re.I)
#: tempo's fixed formats: how to tell one, the flag that its extra number stands for, and the
#: columns of the label, frequency, MJD, error, site and that number.
_FIXED = (
    (r" .{40}\..{37}\S", "padd", [(1, 25), (25, 34), (34, 55), (63, 71), (79, 80), (55, 63)]),
    (r"\w .{22}[ \d]{5,6}\.", "dmo", [(2, 15), (15, 24), (24, 44), (44, 53), (0, 1), (68, 78)]),
    (r"\S\S.{7}\d{5}\..{42}\S", "dmo", [(0, 9), (34, 45), (9, 28), (28, 34), (57, 59), (45, 55)]),
)  # Parkes, Princeton and ITOA


@dataclass(frozen=True)
class Toa:
    """A time of arrival."""

    #: The line's first word, usually the name of the observation's file.
    label: str
    #: The radio frequency in MHz; 0 for infinite.
    freq: float
    #: The time at the site, with all its digits.
    mjd: Decimal
    #: In µs.
    error: float
    site: str
    #: Each flag, without its dash, and all the values that the line gives it.
    flags: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def has(self, flag: str, value: str) -> bool:
        """Tell whether a flag has this among its values. A flag's name may be in another case."""
        if flag not in self.flags:
            flag = next((name for name in self.flags if name.lower() == flag.lower()), flag)
        return value in self.flags.get(flag, ())

    def total(self, *flags: str) -> Decimal:
        """Return the sum of the numbers that these flags carry."""
        values = (value for flag in flags for value in self.flags.get(flag, ()))
        return sum(map(exact, values), Decimal(0))


def exact(number: str) -> Decimal:
    """Return a number with all its digits; its exponent may be Fortran's."""
    return Decimal(number.lower().replace("d", "e").replace(",", "."))


def is_toa(line: str) -> bool:
    """Tell whether a line is a TOA in the free format."""
    return _FREE.fullmatch(line.strip()) is not None


def parse_toa(line: str, free_format: bool, where: str) -> Toa:
    """Read a TOA. Without ``FORMAT 1`` the fixed formats are tried first."""
    toa = None if free_format else _fixed(line)
    if toa is None:
        found = _FREE.fullmatch(line.strip())
        if found is None:
            raise InputError(
                f"{where}: expected a label, frequency, MJD, error and site, or a tim command, "
                f"but found {line.strip()[:60]!r}"
            )
        label, freq, mjd, error, site, rest = found.groups("")
        flags = _flags(re.split(r"\s#(?:\s|$)", rest)[0].split())
        megahertz = float(exact(freq))
        megahertz = 0.0 if megahertz == math.inf else megahertz  # both packages take 0 for that
        toa = Toa(label, megahertz, exact(mjd), float(exact(error)), site, flags)
    if not 30_000 < toa.mjd < 100_000 or toa.freq < 0 or toa.error < 0:
        raise InputError(f"{where}: {toa.freq} MHz, MJD {toa.mjd} and {toa.error} µs are no TOA")
    for flag in "addsat", "to", "padd", "radd", "phase", "pn", "pnadd":
        for value in toa.flags.get(flag, ()):
            if not math.isfinite(parse_number(value, where)):
                raise InputError(f"{where}: -{flag} must be finite")
    return toa


def _flags(words: list[str]) -> dict[str, tuple[str, ...]]:
    """Pair flags with their values. A flag without a value says nothing, and is passed over."""
    flags: dict[str, tuple[str, ...]] = {}
    for word, value in pairwise(words):
        if _FLAG.fullmatch(word) and not _FLAG.fullmatch(value):
            flags[word[1:]] = (*flags.get(word[1:], ()), value)
    return flags


def _fixed(line: str) -> Toa | None:
    """Return the TOA of a line in one of tempo's fixed formats, or None if it is in none."""
    for pattern, flag, columns in _FIXED:
        label, freq, mjd, error, site, extra = (line[a:b].strip() for a, b in columns)
        if re.match(pattern, line) and all(re.fullmatch(_NUMBER, n) for n in (freq, mjd, error)):
            date = exact(mjd) + (39126 if exact(mjd) < 30_000 else 0)  # days since 1966
            flags = {flag: (extra,)} if re.fullmatch(_NUMBER, extra) and exact(extra) else {}
            return Toa(label, float(exact(freq)), date, float(exact(error)), site, flags)
    return None


def flag_columns(toas: Sequence[Toa]) -> dict[str, Array]:
    """Return the flags as enterprise holds them: an array for each, with "" where it is absent.

    If a TOA gives a flag several values, the last goes under the flag's name, and the earlier ones
    under ``flag#2``, ``flag#3`` and so on.
    """
    columns: dict[str, list[str]] = {}
    for row, toa in enumerate(toas):
        for flag, values in toa.flags.items():
            for place, value in enumerate(dict.fromkeys(reversed(values)), start=1):
                name = flag if place == 1 else f"{flag}#{place}"
                if name not in columns:
                    columns[name] = [""] * len(toas)
                columns[name][row] = value
    return {name: np.array(column) for name, column in columns.items()}
