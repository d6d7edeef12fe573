"""Finished parts of a long run, kept in a folder so that the run can go on after a break.

The folder holds the run's inputs, and its parts, each stamped with whose it is. A checkpoint of
release 0.3 or before has only a fingerprint of its inputs. It is never written to: the run keeps
its own in a subfolder, and reads the released parts too if they are still valid.
"""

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
#: Marks a checkpoint that has taken up the released one above it, so that both are discarded.
_TAKEN_UP = "resumed-from-above"


@dataclass(frozen=True)
class Released:
    """How a run takes up a checkpoint of release 0.3, where its draws are still valid."""

    #: The run's inputs, as that release gave them to `fingerprint`.
    inputs: Any
    #: From the results in one of its parts to today's.
    convert: Callable[[Array], Array] = lambda results: results


@dataclass(frozen=True)
class Checkpoint:
    """A folder of results, each file a run of consecutive items, tied to one set of inputs."""

    folder: Path
    stamp: str
    lock: Lock
    #: Set if the parts in the folder above are valid.
    released: Released | None = None

    def finished(self) -> Iterator[tuple[int, Array]]:
        """Yield the first item and the results of each part on disk."""
        if self.released is not None:
            for first, results in _read_parts(self.folder.parent, None):
                yield first, self.released.convert(results)
        yield from _read_parts(self.folder, self.stamp)

    def keep(self, first: int, results: Array) -> None:
        """Store the results of the items from `first` on."""
        self.lock.confirm()
        with atomic_write(self.folder / f"items-{first:09d}.npz", overwrite=True) as partial:
            np.savez(partial, first=first, results=results, stamp=self.stamp)


@contextmanager
def open_checkpoint(
    path: PathLike, inputs: Any, n_items: int, released: Released | None = None
) -> Iterator[Checkpoint]:
    """Hold the checkpoint of a run; one of other inputs, or one in use, is refused."""
    above = folder = Path(path).expanduser()
    if not (folder / _INPUTS).exists() and _is_released(folder):
        folder = above / _BESIDE_RELEASED
    if folder == above or not _still_valid(above, released, n_items):
        released = None
    with locked(folder, "checkpoint") as lock:
        if folder != above and released is None:
            warn(
                f"the checkpoint in {above} is from an earlier release, with other draws or other "
                f"inputs; it is left as it is, and the run starts afresh beside it, in {folder}"
            )
        stamp = _stamp(folder, Identity.of(_METHOD, inputs, n_items))
        if released is not None:
            write_text(folder / _TAKEN_UP, "", overwrite=True)
        yield Checkpoint(folder, stamp, lock, released)


def discard(folder: Path) -> None:
    """Delete the checkpoints in and below a folder, and nothing else that it holds.

    One that is in use stays, and so does a released one that was not taken up.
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
    for pattern in _PARTS, f"{PARTIAL}*.npz", *labels:  # a kill leaves a partial file
        for path in folder.glob(pattern):
            path.unlink()


def _stamp(folder: Path, identity: Identity) -> str:
    """Return the stamp of this run's parts, and make sure that the folder is this run's."""
    saved = Identity.read(folder / _INPUTS)
    if saved is not None and saved.matches(identity):
        return saved.stamp
    # Without the saved inputs, which a purge takes first, the parts still say whose they are.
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
