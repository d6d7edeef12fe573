"""Checkpoints: the finished parts of a long run, kept so that it can resume after a break.

A checkpoint is a folder. It holds the `Identity` of the run's inputs, and one file for each *part*:
the results of some consecutive items. Every part carries the identity's stamp, so the parts of two
runs are never mixed.

Checkpoints of release 0.3 and before are called *released* here. They have only a fingerprint of
their inputs, and are never written to. A run that finds one keeps its checkpoint in a subfolder,
and reads the released parts too if they are still valid.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, OutputError, warn
from ..core.records import Array
from ..storage import fingerprint
from ..storage.arrays import read_arrays
from ..storage.lock import Lock, locked
from ..storage.output import PARTIAL, PathLike, atomic_write, write_text
from ..storage.text import read_json
from .identity import Identity

#: Part of every checkpoint's identity. Raise it when a release changes the results of equal inputs.
_METHOD = 1
_INPUTS, _PARTS = "checkpoint-inputs.npz", f"items-{'[0-9]' * 9}.npz"
_RELEASED_INPUTS, _BESIDE_RELEASED = "inputs.json", "current"
#: The name of an empty file that marks a checkpoint as resumed from the released one in its parent
#: folder, so that `discard` deletes both.
_TAKEN_UP = "resumed-from-above"


@dataclass(frozen=True)
class Released:
    """How a run resumes from a checkpoint of release 0.3, if that release made the same draws."""

    #: The run's inputs, as that release gave them to `fingerprint`.
    inputs: Any
    #: Converts the results in one of its parts to today's form.
    convert: Callable[[Array], Array] = lambda results: results


@dataclass(frozen=True)
class Checkpoint:
    """An open checkpoint, as `open_checkpoint` yields it."""

    folder: Path
    #: The `Identity.stamp` that marks this run's parts.
    stamp: str
    lock: Lock
    #: Set if the parent folder holds a released checkpoint whose parts are valid for this run.
    released: Released | None = None

    def finished(self) -> Iterator[tuple[int, Array]]:
        """Yield the number of the first item, and the results, of each part on disk."""
        if self.released is not None:
            for first, results in _read_parts(self.folder.parent, None):
                yield first, self.released.convert(results)
        yield from _read_parts(self.folder, self.stamp)

    def keep(self, first: int, results: Array) -> None:
        """Save the results of the items from number `first` on, with a row for each."""
        self.lock.confirm()
        with atomic_write(self.folder / f"items-{first:09d}.npz", overwrite=True) as partial:
            np.savez(partial, first=first, results=results, stamp=self.stamp)


@contextmanager
def open_checkpoint(
    path: PathLike, inputs: Any, n_items: int, released: Released | None = None
) -> Iterator[Checkpoint]:
    """Lock a run's checkpoint folder for a ``with`` block, creating it if need be.

    Parameters
    ----------
    path
        The folder. It is refused if another run is using it, or if it is of other inputs.
    inputs
        All that decides the results, as for `Identity.of`.
    n_items
        The number of items in the whole run.
    released
        How to resume from a checkpoint of release 0.3. Without it, such a one is left unused.
    """
    given = folder = Path(path).expanduser()
    if not (folder / _INPUTS).exists() and _is_released(folder):
        folder = given / _BESIDE_RELEASED
    if folder == given or not _still_valid(given, released, n_items):
        released = None
    with locked(folder, "checkpoint") as lock:
        if folder != given and released is None:
            warn(
                f"the checkpoint in {given} is from an earlier release, with other draws or other "
                f"inputs; it is left as it is, and the run starts afresh beside it, in {folder}"
            )
        stamp = _stamp(folder, Identity.of(_METHOD, inputs, n_items))
        if released is not None:
            write_text(folder / _TAKEN_UP, "", overwrite=True)
        yield Checkpoint(folder, stamp, lock, released)


def discard(folder: Path) -> None:
    """Delete the checkpoints in and below a folder, and no other file.

    A checkpoint that is in use stays, and so does a released one from which no run has resumed.
    """
    for inputs in sorted(folder.rglob(_INPUTS)):
        here = inputs.parent
        with suppress(OutputError), locked(here, "checkpoint"):
            if (here / _TAKEN_UP).exists():
                _delete(here.parent, _RELEASED_INPUTS)
            _delete(here, _TAKEN_UP, _INPUTS)
        for emptied in here, *here.parents:
            if emptied.is_relative_to(folder):
                with suppress(OSError):  # only empty folders go
                    emptied.rmdir()


def _delete(folder: Path, *labels: str) -> None:
    """Delete a checkpoint's parts, and then the files named in `labels`."""
    for pattern in _PARTS, f"{PARTIAL}*.npz", *labels:  # a kill leaves a partial file
        for path in folder.glob(pattern):
            path.unlink()


def _stamp(folder: Path, identity: Identity) -> str:
    """Return the stamp for this run's parts, refusing a folder that belongs to other inputs.

    Inputs that differ from the saved ones only by rounding get the saved stamp.
    """
    saved = Identity.read(folder / _INPUTS)
    if saved is not None and saved.matches(identity):
        return saved.stamp
    # A purge of a scratch disk deletes the oldest file, the inputs, first. The stamps then decide.
    if saved is not None or any(stamp != identity.stamp for stamp in _stamps(folder)):
        raise InputError(
            f"the checkpoint in {folder} is from other inputs, settings or another "
            "release; delete it or choose another folder"
        )
    identity.save(folder / _INPUTS)
    return identity.stamp


def _is_released(folder: Path) -> bool:
    return _released_fingerprint(folder) is not None or None in _stamps(folder)


def _still_valid(folder: Path, released: Released | None, n_items: int) -> bool:
    """Tell whether the released checkpoint in a folder was made from this run's inputs."""
    if released is None:
        return False
    return _released_fingerprint(folder) == fingerprint(released.inputs, n_items)


def _released_fingerprint(folder: Path) -> str | None:
    with suppress(InputError):
        label = read_json(folder / _RELEASED_INPUTS)
        if label.keys() == {"enterprise_anis", "inputs"}:
            return str(label["inputs"])
    return None


def _stamps(folder: Path) -> Iterator[str | None]:
    """Yield the stamp of each part that can be read; those of a released checkpoint have none."""
    for path in folder.glob(_PARTS):
        with suppress(InputError, KeyError):
            yield _read_part(path)[2]


def _read_parts(folder: Path, wanted: str | None) -> Iterator[tuple[int, Array]]:
    """Yield the first item and results of each part stamped `wanted`, and warn of the others."""
    for path in sorted(folder.glob(_PARTS)):
        try:
            first, results, stamp = _read_part(path)
        except (InputError, KeyError):
            warn(f"{path} is damaged; its part of the run is done again")
            continue
        if stamp == wanted:
            yield first, results
        else:
            warn(f"{path} is from another run; its part of this one is done again")


def _read_part(path: Path) -> tuple[int, Array, str | None]:
    part = read_arrays(path)
    return int(part["first"]), part["results"], str(part["stamp"]) if "stamp" in part else None
