"""Lists of the files that a run wrote, by which it tells them from a user's own."""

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
#: An entry that no file agrees with.
_EDITED = {"bytes": 1, "sha256": ""}
_WRITING = 300  # seconds, within which a run has written all its files


def list_files(folder: Path) -> Written:
    """Return the list of all files in and below a folder."""
    paths = (path for path in sorted(folder.rglob("*")) if not path.name.startswith(HIDDEN))
    return {path.relative_to(folder).as_posix(): _entry(path) for path in paths if path.is_file()}


def list_released(folder: Path, names: Iterable[str], last: str) -> Written:
    """Return a list for files of release 0.3, which kept no checksums.

    One that is clearly newer than `last`, the file that a run wrote at its end, has been edited.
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
    """Rename a file that has changed since it was written, as it may hold a user's work."""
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
