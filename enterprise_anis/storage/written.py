"""Lists of the files that a run wrote, with checksums, so that a user's files are never deleted."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from ..core.errors import warn
from .lock import HIDDEN

#: Each file's path within a folder, and its ``bytes`` and ``sha256``; None if those are unknown.
Written = Mapping[str, Mapping[str, Any] | None]
#: The entry of a file that is known to be edited: no content has this checksum.
_EDITED = {"bytes": 1, "sha256": ""}
#: A run is taken to have written all its files within this many seconds of each other.
_WRITING = 300


def list_files(folder: Path) -> Written:
    """Return the size and checksum of each file in and below a folder, except locks and lists."""
    paths = (path for path in sorted(folder.rglob("*")) if not path.name.startswith(HIDDEN))
    return {path.relative_to(folder).as_posix(): _entry(path) for path in paths if path.is_file()}


def list_released(folder: Path, names: Iterable[str], last: str) -> Written:
    """Return a list of the files `names` as release 0.3 wrote them, which kept no checksums.

    `last` is the file that a run wrote at its end. One that is clearly newer counts as edited.
    """

    def time(name: str) -> float:
        return (folder / name).stat().st_mtime if (folder / name).exists() else 0.0

    return {name: _EDITED if time(name) > time(last) + _WRITING else None for name in names}


def missing_files(folder: Path, files: Written) -> list[str]:
    """Return the listed files that are gone, or shorter than they were written."""
    return [
        name
        for name, entry in files.items()
        if not (folder / name).is_file()
        or (folder / name).stat().st_size < (entry["bytes"] if entry else 1)
    ]


def is_as_written(path: Path, entry: Mapping[str, Any] | None) -> bool:
    """Tell whether a file has the content that its entry in a list describes."""
    try:
        return _entry(path) == entry
    except OSError:
        return False


def set_aside(path: Path) -> None:
    """Rename an edited file to ``NAME.changed-N`` with a warning, as it may hold a user's work."""
    names = (path.with_name(f"{path.name}.changed-{i}") for i in count(1))
    kept = path.rename(next(other for other in names if not other.exists()))
    warn(f"{path} has changed since it was written, so it is kept as {kept.name}")


def remove_files(folder: Path, files: Written) -> None:
    """Delete the listed files, and the subfolders that this empties. Changed ones are set aside."""
    for name, entry in files.items():
        path = folder / name
        if not path.is_file():
            continue
        if entry is None or path.stat().st_size == 0 or is_as_written(path, entry):
            path.unlink()
        else:
            set_aside(path)
        if path.parent != folder and ".." not in Path(name).parts:
            with suppress(OSError):
                path.parent.rmdir()


def _entry(path: Path) -> dict[str, Any]:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
        return {"bytes": file.tell(), "sha256": digest.hexdigest()}
