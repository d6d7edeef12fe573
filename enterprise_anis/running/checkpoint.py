"""Finished parts of a long run, kept in a folder so that the run can go on after a break."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..core.errors import InputError, warn
from ..core.records import Array
from ..storage.arrays import read_arrays
from ..storage.output import PARTIAL, PathLike, atomic_write, prepare_folder, write_json
from ..storage.text import read_json

_LABEL, _PARTS = "inputs.json", "items-*.npz"
#: Since this release, equal inputs have given equal results. Raise it when a fix changes them.
_SAME_SINCE = "0.1.0"


class Checkpoint:
    """A folder of results, each file a run of consecutive items, tied to one set of inputs."""

    def __init__(self, folder: PathLike, inputs: str) -> None:
        self.folder = prepare_folder(folder)
        label = self.folder / _LABEL
        identity = {"enterprise_anis": _SAME_SINCE, "inputs": inputs}
        if not label.exists() and not any(self.folder.glob(_PARTS)):
            write_json(label, identity)
        elif not label.exists() or read_json(label) != identity:
            raise InputError(
                f"the checkpoint in {self.folder} is from other inputs, settings or another "
                "release; delete it or choose another folder"
            )

    def finished(self) -> Iterator[tuple[int, Array]]:
        """Yield the first item and the results of each part on disk."""
        for path in sorted(self.folder.glob(_PARTS)):
            try:
                part = read_arrays(path)
                first, results = int(part["first"]), part["results"]
            except (InputError, KeyError):
                warn(f"{path} is damaged; its part of the run is done again")
            else:
                yield first, results

    def keep(self, first: int, results: Array) -> None:
        """Store the results of the items from `first` on."""
        with atomic_write(self.folder / f"items-{first:09d}.npz", overwrite=True) as partial:
            np.savez(partial, first=first, results=results)


def discard(folder: Path) -> None:
    """Delete the checkpoints in and below a folder, and nothing else that it holds."""
    for label in list(folder.rglob(_LABEL)):
        with suppress(InputError):
            if read_json(label).keys() == {"enterprise_anis", "inputs"}:
                for pattern in _PARTS, f"{PARTIAL}*", _LABEL:  # a kill leaves a partial file
                    for path in label.parent.glob(pattern):
                        path.unlink()
    for path in *sorted(folder.rglob("*"), reverse=True), folder:
        with suppress(OSError):  # only empty folders go
            path.rmdir()
