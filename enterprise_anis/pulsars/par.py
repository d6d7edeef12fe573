"""Par files: the timing model for PINT or tempo2, and the noise lines for this package."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.errors import InputError, listing, warn
from ..storage.text import content_lines, parse_number
from .pulsar import Pulsar, backends_of

# keyword: (noise-dictionary name, whether the value is in microseconds)
_WHITE = {
    "EFAC": ("efac", False), "T2EFAC": ("efac", False),
    "TNEF": ("efac", False), "TNEFAC": ("efac", False),
    "EQUAD": ("log10_t2equad", True), "T2EQUAD": ("log10_t2equad", True),
    "TNEQ": ("log10_tnequad", False),
    "ECORR": ("log10_ecorr", True), "TNECORR": ("log10_ecorr", True),
}  # fmt: skip
# TempoNest's DM amplitude is in DM units; enterprise's is the delay at 1400 MHz.
_TN_DM_OFFSET = math.log10(math.sqrt(12) * math.pi / (1400**2 * 2.41e-4))
# tempo's RNAMP is in µs yr^½, for a spectrum without the 1/12π².
_RNAMP_OFFSET = math.log10(2 * math.pi * math.sqrt(3) / (86400 * 365.24 * 1e6))
_PROCESSES = {
    "TNREDAMP": ("red_noise_log10_A", lambda value: value),
    "TNREDGAM": ("red_noise_gamma", lambda value: value),
    "TNREDC": ("red_noise_components", lambda value: value),
    "RNAMP": ("red_noise_log10_A", lambda value: math.log10(max(value, 1e-99)) + _RNAMP_OFFSET),
    "RNIDX": ("red_noise_gamma", lambda value: -value),
    "TNDMAMP": ("dm_gp_log10_A", lambda value: value + _TN_DM_OFFSET),
    "TNDMGAM": ("dm_gp_gamma", lambda value: value),
    "TNDMC": ("dm_gp_components", lambda value: value),
}


@dataclass(frozen=True)
class ParFile:
    """A par file's lines, split into words and numbered."""

    path: Path
    lines: tuple[tuple[int, tuple[str, ...]], ...]

    @classmethod
    def read(cls, path: Path) -> "ParFile":
        """Read a par file, leaving out its comments."""
        lines = [(n, tuple(line.split("#")[0].split())) for n, line in content_lines(path)]
        par = cls(path, tuple((n, words) for n, words in lines if words[0].upper() != "C"))
        if not par.names:
            raise InputError(f"{path} has no PSR or PSRJ line, so it is not a par file")
        return par

    def get(self, keyword: str) -> str | None:
        """Return a keyword's value, if it is set."""
        found = (words[1] for _, words in self.lines if words[1:] and words[0].upper() == keyword)
        return next(found, None)

    @property
    def names(self) -> list[str]:
        """The names that the file gives its pulsar."""
        return [name for key in ("PSR", "PSRJ", "PSRB") if (name := self.get(key))]

    @property
    def in_tcb(self) -> bool:
        """Whether the model is in TCB: said so, or written by tempo2 without a UNITS line."""
        if units := self.get("UNITS"):
            return units.upper() in ("TCB", "SI")
        return self.get("EPHVER") == "5" if self.get("EPHVER") else self.get("PSRJ") is not None

    def timing_model(self, without: str = "") -> str:
        """Return the text without noise lines, and without keywords that match a pattern.

        Neither timing package may see the noise: it would scale the TOA errors a second time.
        """
        kept = [
            " ".join(words)
            for _, words in self.lines
            if not _is_noise(words[0].upper()) and not re.fullmatch(without, words[0].upper())
        ]
        if self.get("UNITS") is None and not re.fullmatch(without, "UNITS"):
            kept.append("UNITS TCB" if self.in_tcb else "UNITS TDB")
        return "\n".join(kept) + "\n"

    def noise(self, psr: Pulsar) -> dict[str, float]:
        """Return the noise lines as a noise dictionary for the pulsar loaded from this file."""
        backends = backends_of(psr)
        noise: dict[str, float] = {}
        for number, words in sorted(self.lines, key=lambda line: line[1][0].upper()[:2] == "TN"):
            keyword, where = words[0].upper(), f"{self.path}, line {number}"
            if keyword in _PROCESSES and words[1:]:  # sorted so that TN lines win over RN lines
                key, convert = _PROCESSES[keyword]
                noise[f"{psr.name}_{key}"] = convert(parse_number(words[1], where))
            elif keyword in _WHITE:
                for key, value in _white_entries(words, psr, backends, where).items():
                    if noise.setdefault(key, value) != value:
                        raise InputError(f"{where}: a second, different value for {key}")
            elif _is_noise(keyword) and not keyword.startswith("TNSUBTRACT"):
                noise[f"{psr.name}_{keyword}"] = 1.0  # reported as left out of the model
        return noise


def _is_noise(keyword: str) -> bool:
    return keyword in _WHITE or keyword in _PROCESSES or keyword.startswith("TN")


def _white_entries(
    words: tuple[str, ...], psr: Pulsar, backends: np.ndarray, where: str
) -> dict[str, float]:
    """Turn a line such as ``T2EFAC -f L-wide_ASP 1.1`` into an entry for each backend it covers."""
    if len(words) < 4 or not words[1].startswith("-"):
        raise InputError(f"{where}: expected '{words[0]} -flag value number'")
    key, in_microseconds = _WHITE[words[0].upper()]
    value = parse_number(words[3], where)
    if in_microseconds:
        if value < 0:
            raise InputError(f"{where}: {words[0]} is in microseconds and cannot be negative")
        value = math.log10(max(value * 1e-6, 1e-99))
    flag = words[1][1:]
    values = psr.flags.get(flag, psr.flags.get(flag.lower(), np.full(len(backends), "")))
    chosen = values == words[2]
    if split := sorted(set(backends[chosen]) & set(backends[~chosen])):
        raise InputError(
            f"{where}: {' '.join(words[:3])} covers only part of backend {listing(split)!r}"
        )
    if not chosen.any():
        warn(f"{where}: no TOA has {words[1]} {words[2]}, so the line has no effect")
    return {"_".join(filter(None, [psr.name, b, key])): value for b in np.unique(backends[chosen])}
