"""Tim files, with their INCLUDEs, tidied so that PINT and tempo2 read the same TOAs."""

import re
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError
from ..storage.text import read_text

MAIN = "toas.tim"
_COMMANDS = re.compile(
    r"(FORMAT|MODE|TIME|EFAC|EQUAD|E(MIN|MAX)|F(MIN|MAX)|INFO|JUMP|(NO)?SKIP|END|PHASE|PHA[12]"
    r"|TRACK|DITHER|SIGMA|SEARCH|SIM|ZAWGT|DIR|(GLOBAL_|T2)\w+|EFLOOR|ESET|PROFILE_DIR)"
)
_TOA = re.compile(r"\S+\s+[\d.eE+-]+\s+\d+(\.\d*)?\s+[\d.eE+-]+\s+\S+(\s.*)?")


@dataclass(frozen=True)
class TimFile:
    """A tim file and all that it includes, as clean texts under plain file names."""

    path: Path
    texts: dict[str, str]
    included: frozenset[Path]

    @classmethod
    def read(cls, path: Path) -> "TimFile":
        """Read a tim file, following INCLUDE lines."""
        texts: dict[str, str] = {}
        included: set[Path] = set()

        def stage(source: Path, parents: tuple[Path, ...], free_format: bool) -> str:
            name = f"part{len(texts)}.tim" if parents else MAIN
            texts[name] = ""
            lines = ["FORMAT 1"] if free_format else []
            skipping = False
            for number, line in enumerate(read_text(source).split("\n"), start=1):
                words, where = line.split(), f"{source}, line {number}"
                if not words or words[0].startswith("#") or words[0] in ("C", "c", "CC"):
                    continue
                keyword = words[0].upper()
                if keyword in ("SKIP", "NOSKIP"):
                    skipping = keyword == "SKIP"
                elif skipping:
                    continue
                elif keyword == "INCLUDE":
                    target = _find_include(line.strip()[7:], [source.parent, path.parent], where)
                    if target in (*parents, source.resolve()):
                        raise InputError(f"{where}: {target.name} includes itself")
                    included.add(target)
                    part = stage(target, (*parents, source.resolve()), free_format)
                    lines.append(f"INCLUDE {part}")
                elif _COMMANDS.fullmatch(keyword) and not _TOA.fullmatch(line.strip()):
                    free_format |= keyword == "FORMAT" and words[1:2] == ["1"]
                    lines.append(" ".join([keyword, *words[1:]]))
                    if keyword == "END":
                        break
                else:  # in the older formats, columns matter
                    lines.append(_toa_line(line, where) if free_format else line.rstrip())
            texts[name] = "\n".join(lines) + "\n"
            return name

        stage(path, (), False)
        if not texts[MAIN].strip():
            raise InputError(f"{path} holds no TOAs")
        return cls(path, texts, frozenset(included))


def _find_include(name: str, folders: list[Path], where: str) -> Path:
    name = name.strip().strip("\"'").replace("\\", "/")
    for folder in folders:
        if (folder / name).is_file():
            return (folder / name).resolve()
    raise InputError(f"{where}: the included file {name!r} does not exist")


def _toa_line(line: str, where: str) -> str:
    """Return a TOA with a label that neither package takes for a comment or a command."""
    if line.startswith("C") and not line.startswith("CHIME"):
        return ""  # tempo2 users comment out a TOA with a C and no space
    if not _TOA.fullmatch(line.strip()):
        raise InputError(f"{where}: expected a label, frequency, MJD, error and site")
    words = line.split()
    if len(words[0]) < 3 or words[0][0].isupper() or _COMMANDS.match(words[0].upper()):
        words[0] = f"toa_{words[0]}"
    return " ".join(words).encode("ascii", "replace").decode()
