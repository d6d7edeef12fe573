"""Tim files, read here so that they mean one thing: no timing package sees their commands.

Where tempo2 and PINT differ, the rules are tempo2's. Above all, a command holds to the end of its
own file, and not inside the files that this includes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path

from ...core.errors import InputError
from ...storage.text import before_comment, is_comment, parse_number, read_text
from .toa import Toa, exact, is_toa, parse_toa

#: The name of the tim file that a timing package is given.
MAIN = "toas.tim"
#: Commands whose latest value holds.
_SETTINGS = ("EFAC", "EQUAD", "SIGMA", "ESET", "EFLOOR", "EMIN", "EMAX", "FMIN", "FMAX")
#: Commands whose values add up.
_SUMS = ("TIME", "PHASE")
_HARMLESS = ("FORMAT", "MODE", "PROFILE_DIR", "DIR", "NOSKIP")
#: tempo's commands that neither tempo2 nor PINT carries out.
_IGNORED = ("PHA1", "PHA2", "TRACK", "DITHER", "SEARCH", "SIM", "ZAWGT", "EMAP", "NICE")


@dataclass(frozen=True)
class TimFile:
    """The TOAs of a tim file and all that it includes, with every command carried out.

    The TOAs between the n-th pair of ``JUMP`` lines have the flag ``-tim_jump n``.
    """

    path: Path
    toas: tuple[Toa, ...]
    #: Every file that it includes, at any depth.
    included: frozenset[Path]
    notes: tuple[str, ...] = ()
    #: Whether T2EFAC, T2EQUAD or GLOBAL_EFAC lines have changed the TOA errors.
    errors_scaled: bool = False

    @classmethod
    def read(cls, path: Path) -> TimFile:
        """Read a tim file, following INCLUDE lines."""
        reader = _Reader(path)
        reader.read(path, ())
        toas = tuple(map(reader.scaled, reader.toas))
        scaled = bool(reader.by_flag) or reader.global_efac != 1
        if scaled:
            reader.notes.append(
                "the tim file's T2EFAC, T2EQUAD or GLOBAL_EFAC is applied to the TOA errors, "
                "and any other white noise comes on top"
            )
        if len({(t.label, t.freq, t.mjd, t.site) for t in toas}) < len(toas):
            reader.notes.append("the tim file holds a TOA twice, and both are used")
        notes = tuple(dict.fromkeys(reader.notes))
        return cls(path, toas, frozenset(reader.included), notes, scaled)


@dataclass
class _Reader:
    """Reads a tim file and those that it includes. Its fields are the state that they share.

    The commands that hold only within one file are passed around as ``in_force``.
    """

    top: Path
    toas: list[Toa] = field(default_factory=list)
    included: set[Path] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    #: Each T2EFAC or T2EQUAD line: its keyword, the flag and value that it selects, its number.
    by_flag: list[tuple[str, str, str, float]] = field(default_factory=list)
    global_efac: float = 1.0
    #: How many JUMP lines have been met. While that is odd, a jump is open.
    jump_lines: int = 0
    info: str = ""

    def read(self, source: Path, parents: tuple[Path, ...], free_format: bool = False) -> None:
        """Read one file. `parents` are the files that include it, by which a loop is caught."""
        lines = read_text(source).split("\n")
        free_format |= any(line.upper().split()[:2] == ["FORMAT", "1"] for line in lines)
        in_force: dict[str, Decimal] = {}
        skipping = False
        for number, line in enumerate(lines, start=1):
            words, where = before_comment(line).split(), f"{source}, line {number}"
            if not words or is_comment(line) or words[0] in ("C", "c", "CC"):
                continue
            keyword = "" if is_toa(line) else words[0].upper()
            if skipping or keyword == "SKIP":
                skipping = keyword != "NOSKIP"
            elif keyword == "END":
                break
            elif keyword == "INCLUDE":
                name = before_comment(line).strip()[7:]
                target = _find_include(name, [source.parent, self.top.parent], where)
                if target in (*parents, source.resolve()):
                    raise InputError(f"{where}: {target.name} includes itself")
                self.included.add(target)
                self.notes += [
                    f"{command} does not reach into an included tim file, as in tempo2"
                    for command, value in in_force.items()
                    if value != (1 if command == "EFAC" else 0)  # the value that has no effect
                ]
                self.read(target, (*parents, source.resolve()), free_format)
            elif not self.command(keyword, words[1:], in_force, where) and not self.struck_out(
                line
            ):
                self.add(parse_toa(line, free_format, where), in_force, where)

    def command(
        self, keyword: str, words: list[str], in_force: dict[str, Decimal], where: str
    ) -> bool:
        """Carry out a line if it is a command, and tell whether it was one."""

        def number(place: int = 0) -> Decimal:
            if len(words) <= place or not math.isfinite(parse_number(words[place], where)):
                raise InputError(f"{where}: {keyword} needs a number")
            return exact(words[place])

        if keyword in _SETTINGS:
            in_force[keyword] = number()
        elif keyword in _SUMS:
            in_force[keyword] = in_force.get(keyword, 0) + number()
        elif keyword in ("T2EFAC", "T2EQUAD"):
            value = float(number(2))
            self.by_flag.append((keyword, words[0].removeprefix("-"), words[1], value))
        elif keyword == "GLOBAL_EFAC":
            self.global_efac = float(number())
        elif keyword == "JUMP":
            self.jump_lines += 1
        elif keyword == "INFO":
            self.info = "" if words[:1] in ([], ["-1"]) else words[0]
        elif keyword in _IGNORED:
            self.notes.append(f"the tim command {keyword} is ignored")
        elif keyword == "MODE" and words[:1] != ["1"]:
            self.notes.append("MODE 0 is ignored: TOAs are always weighted by their errors")
        else:
            return keyword in _HARMLESS
        return True

    def struck_out(self, line: str) -> bool:
        """Tell whether a line is commented out as tempo2 allows: by a leading "C" or "I "."""
        if line.startswith("C") and not line.startswith("CHIME"):
            if is_toa(line):
                self.notes.append("a TOA whose line starts with C is a comment, as in tempo2")
            return True
        return line.startswith("I ") and is_toa(line[2:])

    def add(self, toa: Toa, in_force: dict[str, Decimal], where: str) -> None:
        """Keep a TOA, with its error, time and flags as the commands change them, or drop it."""
        setting = {
            key: float(value) for key, value in in_force.items() if value != -1
        }  # -1 is "off"
        error = setting.get("SIGMA") or math.hypot(toa.error, setting.get("EQUAD", 0))
        error = max(setting.get("ESET", error * setting.get("EFAC", 1)), setting.get("EFLOOR", 0))
        if setting.get("EQUAD") and setting.get("EFAC", 1) != 1:
            self.notes.append("a tim file's EFAC scales its EQUAD too, as in tempo2")
        for kind, value in ("E", error), ("F", toa.freq):
            if not setting.get(f"{kind}MIN", 0) <= value <= setting.get(f"{kind}MAX", math.inf):
                return
        if error <= 0:
            raise InputError(f"{where}: the TOA's error is not positive")
        flags = dict(toa.flags)
        added = {
            "padd": str(in_force.get("PHASE") or ""),
            "info": self.info,
            "i": self.info if self.info.isdigit() else "",
            "tim_jump": str((self.jump_lines + 1) // 2) if self.jump_lines % 2 else "",
        }
        flags |= {flag: (*flags.get(flag, ()), value) for flag, value in added.items() if value}
        seconds = in_force.get("TIME", 0) + toa.total("addsat", "to")
        self.toas.append(replace(toa, mjd=toa.mjd + seconds / 86400, error=error, flags=flags))

    def scaled(self, toa: Toa) -> Toa:
        """Return a TOA with its error σ replaced by Π EFAC × √(σ² + Σ EQUAD²).

        The terms are GLOBAL_EFAC and the T2EFAC and T2EQUAD lines that select it, from any file.
        """
        variance, factor = toa.error**2, self.global_efac
        for keyword, flag, value, number in self.by_flag:
            if not toa.has(flag, value):
                continue
            if keyword == "T2EQUAD":
                variance += number**2
            else:
                factor *= number
        return replace(toa, error=factor * math.sqrt(variance))


def _find_include(name: str, folders: list[Path], where: str) -> Path:
    name = name.strip().strip("\"'").replace("\\", "/")
    for folder in folders:
        if (folder / name).is_file():
            return (folder / name).resolve()
    raise InputError(f"{where}: the included file {name!r} does not exist")
