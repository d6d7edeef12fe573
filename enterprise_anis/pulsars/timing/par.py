"""Par files, as lines of words. `model` reads the timing model, `noise.par_lines` the noise."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ...core.errors import InputError
from ...storage.text import before_comment, is_comment, read_text
from ..noise.par_lines import is_noise
from . import with_tempo2
from .keywords import ALIASES
from .model import read_model


@dataclass(frozen=True)
class ParFile:
    """A par file's lines, split into words and numbered."""

    path: Path
    #: Each line's number, counted from 1, and its words. Comments are left out.
    lines: tuple[tuple[int, tuple[str, ...]], ...]

    @classmethod
    def read(cls, path: Path) -> ParFile:
        """Read a par file, leaving out its comments."""
        lines = []
        for number, line in enumerate(read_text(path).split("\n"), start=1):
            words = tuple(before_comment(line).split())
            if is_comment(line) or words[:1] in (("C",), ("c",)):
                continue
            if words[:2] == ("DM_SERIES", "TAYLORPSRJ"):  # two lines of tempo2's, run together
                lines += [(number, ("DM_SERIES", "TAYLOR")), (number, ("PSRJ", *words[2:]))]
            elif words:
                lines.append((number, words))
        par = cls(path, tuple(lines))
        if not par.names:
            raise InputError(f"{path} has no PSR or PSRJ line, so it is not a par file")
        _ = par.has_pint_header  # cached now, as a pickled pulsar may outlast its file
        return par

    @cached_property
    def has_pint_header(self) -> bool:
        """Whether the file's comments say that PINT wrote it."""
        header = r"^\s*#\s*(PINT_version|Format:\s*pint)"
        return re.search(header, read_text(self.path), re.I | re.M) is not None

    def get(self, keyword: str) -> str | None:
        """Return a keyword's value, if it is set; of several, the last."""
        found = [words[1] for _, words in self.lines if words[1:] and words[0].upper() == keyword]
        return found[-1] if found else None

    @property
    def names(self) -> list[str]:
        """The names that the file gives its pulsar."""
        return [name for key in ("PSR", "PSRJ", "PSRB") if (name := self.get(key))]

    @property
    def in_tcb(self) -> bool:
        """Whether the model is in TCB: said so, or written by tempo2 without a UNITS line."""
        if units := self.get("UNITS"):
            if units.upper() not in ("TCB", "SI", "TDB"):
                raise InputError(f"{self.path}: UNITS must be TCB or TDB, not {units}")
            return units.upper() != "TDB"
        if any(words[0].upper() == "TEMPO1" for _, words in self.lines):
            return False
        version = self.get("EPHVER")
        return version in ("5", "TEMPO2") if version else self.get("PSRJ") is not None

    @property
    def timing_lines(self) -> list[tuple[int, tuple[str, ...]]]:
        """All lines but the noise lines, with which a timing package would scale the TOA errors."""
        return [line for line in self.lines if not is_noise(line[1][0].upper())]

    def timing_model(self, without: str = "") -> str:
        """Return the text of a par file with the part of the model that tempo2 knows.

        Keywords that match the regular expression `without` are left out.
        """
        model = read_model(self)
        dropped = {words[0].upper() for _, words in self.lines} | set(model.values)
        dropped = {ALIASES.get(key, key) for key in dropped if re.fullmatch(without, key)}
        values = {key: words for key, words in model.values.items() if key not in dropped}
        jumps = [words for _, words in model.repeated if words[0] in {"JUMP"} - dropped]
        return with_tempo2.par_text(model, values, jumps)[0] + "EPHVER 5\n"
