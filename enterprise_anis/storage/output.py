"""Writing files so that nothing is lost: atomically, and over another file only on request."""

from __future__ import annotations

import json
import math
import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import OutputError, listing

PathLike = str | os.PathLike[str]
#: The start of the name of whatever is still being written.
PARTIAL = ".partial-"


def prepare_folder(folder: PathLike, names: Iterable[str] = (), overwrite: bool = False) -> Path:
    """Create a folder and check that it can be written to, before any work is spent.

    Without `overwrite`, none of the files in `names` may exist in it. The folder's path is
    returned, with ``~`` expanded.
    """
    folder = Path(folder).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            pass
    except OSError as error:
        raise OutputError(f"cannot write to {folder}: {error.strerror or error}") from None
    if not overwrite:
        refuse_existing(folder, [name for name in names if (folder / name).exists()])
    return folder


def refuse_existing(folder: Path, taken: Sequence[str]) -> None:
    """Raise an `OutputError` if `taken` names any files, which writing would replace unasked."""
    if taken:
        raise OutputError(
            f"{listing(taken)} already exists in {folder}; choose another place, "
            "or ask to overwrite it (overwrite=True, --overwrite)"
        )


@contextmanager
def atomic_write(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path that becomes `path` once it has been written whole."""
    path = Path(path).expanduser()
    folder = prepare_folder(path.parent, [path.name], overwrite)
    partial = folder / f"{PARTIAL}{uuid.uuid4().hex}{path.suffix}"
    try:
        yield partial
        with partial.open("r+b") as written:
            os.fsync(written.fileno())
        if overwrite:
            partial.replace(path)
        else:
            _create(path, partial)
    except OutputError:
        raise
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        partial.unlink(missing_ok=True)


def _create(path: Path, partial: Path) -> None:
    """Give the file `partial` the name `path`, unless another run has taken that meanwhile."""
    try:
        os.link(partial, path)  # unlike a rename, this fails if the name is taken
    except OSError:  # or if the file system has no links
        refuse_existing(path.parent, [path.name] if path.exists() else [])
        partial.replace(path)


def write_text(path: PathLike, text: str, overwrite: bool = False) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path, overwrite) as partial:
        partial.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def write_json(path: PathLike, content: Mapping[str, Any], overwrite: bool = False) -> None:
    """Write strict JSON atomically: arrays become lists, and non-finite numbers null."""
    write_text(path, json.dumps(_plain(content), indent=2) + "\n", overwrite)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
