"""The folders of a simulation's realisations: whose each is, whether it is whole, and its files."""

from __future__ import annotations

import re
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ..core.errors import InputError, OutputError, listing, warn
from ..storage.text import read_json
from ..storage.written import (
    Written,
    is_as_written,
    list_released,
    missing_files,
    remove_files,
    set_aside,
)
from .clocks import CLOCKS

#: The file in which a realisation says whose it is, and lists its other files.
RECORD = "simulation.json"
_RELEASED_CLOCKS = re.compile(r"\w+2\w+\.clk|time_\w+\.dat|earth_orientation\.txt")


def folder_name(number: int) -> str:
    """Return the name of a realisation's folder."""
    return f"realisation_{number:03d}"


def realisations_in(out: Path) -> dict[int, Realisation]:
    """Return all that bears a realisation's name in a folder, by number."""
    found = {}
    for path in sorted(out.glob("realisation_*")):
        number = path.name.removeprefix("realisation_")
        if number.isdecimal() and path.name == folder_name(int(number)):
            found[int(number)] = Realisation.at(path)
    return found


@dataclass(frozen=True)
class Realisation:
    """A realisation's folder, as it is on disk."""

    folder: Path
    #: The fingerprint of its simulation's inputs; None if it has no record.
    inputs: str | None
    #: The files that were written, apart from the record.
    files: Written
    #: The number that it was drawn with, whatever its folder is now called.
    number: int | None = None
    #: Whether release 0.3 or an earlier one wrote it.
    released: bool = False

    @classmethod
    def at(cls, folder: Path) -> Realisation:
        """Read a folder's record."""
        try:
            record = read_json(folder / RECORD)
        except InputError:
            record = {}
        if not {"engine", "seed", "realisation", "inputs"} <= record.keys():
            return cls(folder, None, {})
        if "files" in record:
            return cls(folder, record["inputs"], record["files"], record["realisation"])
        files = list_released(folder, _released_files(folder, record), last=RECORD)
        return cls(folder, record["inputs"], files, record["realisation"], released=True)

    def is_renamed(self) -> bool:
        """Tell whether its folder has the name of another realisation."""
        return self.number is not None and self.folder.name != folder_name(self.number)

    def is_whole(self, inputs: str, stems: list[str]) -> bool:
        """Tell whether it is of this simulation, with every file and all these pulsars."""
        return (
            self.inputs == inputs
            and not self.is_renamed()
            and not missing_files(self.folder, self.files)
            and set(stems) <= {Path(name).stem for name in self.files}
        )

    def others(self) -> list[Path]:
        """Return the files in the folder that `simulate` did not write."""
        written = {self.folder / name for name in (RECORD, *self.files)}
        return [path for path in self.folder.rglob("*") if path.is_file() and path not in written]

    def remove(self) -> None:
        """Delete what `simulate` wrote: the record last, as it tells which files those are.

        Of a link only the link goes, as its files may be those of a simulation elsewhere.
        """
        if self.inputs is None:
            return
        if self.folder.is_symlink():
            warn(f"the link {self.folder} is removed; its files stay in {self.folder.resolve()}")
            self.folder.unlink()
            return
        remove_files(self.folder, {**self.files, RECORD: None})
        if not any(self.folder.iterdir()):
            self.folder.rmdir()

    def require_room_for(self, new: Realisation) -> None:
        """Refuse if another realisation's files would replace any that are not ours.

        Where the record is lost, a file is known by being the same as its replacement.
        """
        foreign = [
            name
            for name, entry in new.files.items()
            if name not in self.files
            and (self.folder / name).exists()
            and not is_as_written(self.folder / name, entry)
        ]
        if foreign:
            raise OutputError(
                f"{listing(foreign)} in {self.folder} is not known to be from a simulation, and is "
                "never overwritten; move it away, or choose another place"
            )

    def replace_by(self, new: Realisation) -> None:
        """Move another realisation into this one's place. A user's own files stay."""
        self.require_room_for(new)
        self.remove()
        if not self.folder.exists():
            new.folder.rename(self.folder)
            return
        if (self.folder / RECORD).exists():  # it is damaged, or no record at all
            set_aside(self.folder / RECORD)
        # The record goes first: it claims the files, and counts for nothing until all are there.
        for name in RECORD, *new.files:
            (self.folder / name).parent.mkdir(exist_ok=True)
            shutil.move(new.folder / name, self.folder / name)  # a link may lead to another disk


def _released_files(folder: Path, record: dict[str, Any]) -> list[str]:
    """Return the files of a realisation from before records listed them.

    Its pulsars are those that its noise values are named after.
    """
    names = ["noise.json", "truth.json"]
    if "binaries" in record:
        names.append("binaries.csv")
    keys: list[str] = []
    for name in "noise.json", "truth.json":
        with suppress(InputError):
            keys += read_json(folder / name)
    suffixes = [".feather"] if record["engine"] == "BuiltinEngine" else [".par", ".tim"]
    for stem in sorted({path.stem for path in folder.iterdir() if path.suffix in suffixes}):
        if any(key.startswith(f"{unquote(stem)}_") for key in keys):
            names += [stem + suffix for suffix in suffixes]
    if record["engine"] != "BuiltinEngine":
        clocks = (path.name for path in folder.glob(f"{CLOCKS}/*"))
        names += [f"{CLOCKS}/{name}" for name in clocks if _RELEASED_CLOCKS.fullmatch(name)]
    return names
