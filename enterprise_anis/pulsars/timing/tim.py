"""Tim files, read here so that they mean one thing: no timing package sees their commands.

Where tempo2 and PINT differ, the rules are tempo2's. Above all, a command holds to the end of its
own file, and not inside the files that this includes.
"""

import math
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path

from ...core.errors import InputError
from ...storage.text import before_comment, is_comment, parse_number, read_text
from .toa import Toa, exact, is_toa, parse_toa

MAIN = "toas.tim"
_SETTINGS = ("EFAC", "EQUAD", "SIGMA", "ESET", "EFLOOR", "EMIN", "EMAX", "FMIN", "FMAX")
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
    included: frozenset[Path]
    notes: tuple[str, ...] = ()
    errors_scaled: bool = False

    @classmethod
    def read(cls, path: Path) -> "TimFile":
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
    """What lasts from one file to the next."""

    top: Path
    toas: list[Toa] = field(default_factory=list)
    included: set[Path] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    by_flag: list[tuple[str, str, str, float]] = field(default_factory=list)
    global_efac: float = 1.0
    jump_lines: int = 0
    info: str = ""

    def read(self, source: Path, parents: tuple[Path, ...], free_format: bool = False) -> None:
        lines = read_text(source).split("\n")
        free_format |= any(line.upper().split()[:2] == ["FORMAT", "1"] for line in lines)
        own: dict[str, Decimal] = {}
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
                    for command, value in own.items()
                    if value != (command == "EFAC")
                ]
                self.read(target, (*parents, source.resolve()), free_format)
            elif not self.command(keyword, words[1:], own, where) and not self.struck_out(line):
                self.add(parse_toa(line, free_format, where), own, where)

    def command(self, keyword: str, words: list[str], own: dict[str, Decimal], where: str) -> bool:
        """Carry out a line, and tell whether it was a command."""

        def number(place: int = 0) -> Decimal:
            if len(words) <= place or not math.isfinite(parse_number(words[place], where)):
                raise InputError(f"{where}: {keyword} needs a number")
            return exact(words[place])

        if keyword in _SETTINGS:
            own[keyword] = number()
        elif keyword in _SUMS:
            own[keyword] = own.get(keyword, 0) + number()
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
        """Tell a TOA that a tempo2 user has put aside, with a C and no space or with an I."""
        if line.startswith("C") and not line.startswith("CHIME"):
            if is_toa(line):
                self.notes.append("a TOA whose line starts with C is a comment, as in tempo2")
            return True
        return line.startswith("I ") and is_toa(line[2:])

    def add(self, toa: Toa, own: dict[str, Decimal], where: str) -> None:
        """Keep a TOA as the commands in force change it, unless they delete it."""
        setting = {key: float(value) for key, value in own.items() if value != -1}  # -1 is "off"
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
            "padd": str(own.get("PHASE") or ""),
            "info": self.info,
            "i": self.info if self.info.isdigit() else "",
            "tim_jump": str((self.jump_lines + 1) // 2) if self.jump_lines % 2 else "",
        }
        flags |= {flag: (*flags.get(flag, ()), value) for flag, value in added.items() if value}
        seconds = own.get("TIME", 0) + toa.total("addsat", "to")
        self.toas.append(replace(toa, mjd=toa.mjd + seconds / 86400, error=error, flags=flags))

    def scaled(self, toa: Toa) -> Toa:
        """Apply the lines that hold for all files: every EQUAD first, then every EFAC."""
        variance, factor = toa.error**2, self.global_efac
        for keyword, flag, value, number in self.by_flag:
            if toa.has(flag, value):
                variance += number**2 if keyword == "T2EQUAD" else 0
                factor *= number if keyword == "T2EFAC" else 1
        return replace(toa, error=factor * math.sqrt(variance))


def _find_include(name: str, folders: list[Path], where: str) -> Path:
    name = name.strip().strip("\"'").replace("\\", "/")
    for folder in folders:
        if (folder / name).is_file():
            return (folder / name).resolve()
    raise InputError(f"{where}: the included file {name!r} does not exist")
