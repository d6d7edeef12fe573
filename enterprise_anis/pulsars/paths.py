"""Finding pulsar files in folders."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from ..core.errors import InputError, listing
from ..storage import PathLike

KINDS = {
    ".par": "par", ".tim": "tim", ".toa": "tim", ".feather": "feather",
    ".hdf5": "hdf5", ".h5": "hdf5", ".pkl": "pickle", ".pickle": "pickle",
}  # fmt: skip


def _kind(path: Path) -> str | None:
    """Return what a file holds, by its name. A pickle may be compressed, as ``psrs.pkl.gz``."""
    if path.suffix.lower() in (".gz", ".bz2", ".xz"):
        return "pickle" if _kind(path.with_suffix("")) == "pickle" else None
    return KINDS.get(path.suffix.lower())


def as_paths(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """Return one path or several as a list, all of them existing."""
    many = [paths] if isinstance(paths, str | os.PathLike) else paths
    found = [Path(path).expanduser() for path in many]
    if missing := [path for path in found if not path.exists()]:
        raise InputError(f"no such file or folder: {listing(missing)}")
    return found


def may_hold_pulsars(path: Path) -> bool:
    """Tell a folder or a pulsar file from a file of another kind."""
    return path.is_dir() or _kind(path) is not None


def visible(folder: Path) -> list[Path]:
    """Return a folder's entries in order, without hidden ones."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None


def find_files(paths: PathLike | Iterable[PathLike]) -> dict[str, list[Path]]:
    """Sort files by kind. A folder gives its own files, or else those one level down."""

    def inside(folder: Path) -> list[Path]:
        return [p for p in visible(folder) if _kind(p) and not p.is_dir()]

    files: dict[Path, Path] = {}
    for path in as_paths(paths):
        found = [path]
        if path.is_dir():
            found = inside(path)
            kinds = {_kind(p) for p in found}
            if kinds <= {"pickle"} or kinds in ({"par"}, {"tim"}):
                below = [p for sub in visible(path) if sub.is_dir() for p in inside(sub)]
                found += [p for p in below if _kind(p) not in kinds]
        if not found or not _kind(found[0]):
            raise InputError(f"{path} is, or holds, no pulsar file ({', '.join(KINDS)})")
        files.update({file.resolve(): file for file in found})
    return {
        kind: [file for file in files.values() if _kind(file) == kind] for kind in KINDS.values()
    }
