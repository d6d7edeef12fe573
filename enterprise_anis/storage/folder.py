"""A folder of results that belong together, and so are replaced together.

::

    with claim_folder(out, ["summary.json", "result.npz"], overwrite=overwrite) as folder:
        ...  # the work, and then any files, in any layout, into folder.staging
        folder.publish()

`publish` first saves the list of the old files and the new, then removes the old, and then moves
the new into place. If it is killed on the way, the next claim of the folder completes it.
"""

from __future__ import annotations

import glob
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ..core.errors import InputError, OutputError, listing
from .lock import HIDDEN, Lock, locked
from .output import PathLike, refuse_existing, write_json
from .text import read_json
from .written import Written, list_files, remove_files


@dataclass(frozen=True)
class _Publication:
    """The saved plan by which a run replaces a folder's results, and afterwards their list."""

    #: All result files that the folder holds once the plan is carried out.
    files: Written
    #: What was run, as given to `claim_folder`.
    run: str = ""
    #: The name of the run's staging folder, which exists until the run has ended.
    staging: str = ""
    #: Where each new file waits in the staging folder, in the order in which they move.
    staged: Mapping[str, str] = field(default_factory=dict)
    #: The earlier results, in the order in which they are removed.
    replaced: Written = field(default_factory=dict)

    def has_ended(self, folder: Path) -> bool:
        """Tell whether the run came to its end, at which it removes its staging folder."""
        return not (self.staging and (folder / self.staging).is_dir())

    def carry_out(self, folder: Path) -> None:
        """Remove the old files and move the new ones in. After a break, it does what is left."""
        sources = {name: folder / self.staging / place for name, place in self.staged.items()}
        waiting = {name: source for name, source in sources.items() if source.exists()}
        if not waiting:
            return
        old = {k: entry for k, entry in self.replaced.items() if k in waiting or k not in sources}
        remove_files(folder, old | {k: self.files[k] for k in waiting if k not in old})
        for name, source in waiting.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(source, folder / name)


@dataclass
class OutputFolder:
    """A folder that one run holds. The arguments of `claim_folder` explain most fields."""

    path: Path
    #: Where the run writes its files.
    staging: Path
    names: Sequence[str]
    overwrite: bool
    run: str
    keep: Callable[[Path], bool]
    lock: Lock
    #: The files of earlier runs, which are the only ones that may be replaced.
    earlier: Written

    def publish(self, elsewhere: Mapping[str, Path] | None = None) -> None:
        """Replace all earlier results with the files in the staging folder.

        `elsewhere` maps subfolders of the staging folder to destinations outside this folder.
        """
        self.lock.confirm()
        written = list_files(self.staging)
        # The first of `names` marks the results as whole, so it is moved in last and removed first.
        order = sorted(written, key=lambda place: place in self.names[:1])
        places = {self._destination(place, elsewhere or {}): place for place in order}
        staged = {name: place for name, place in places.items() if not self.keep(self.path / name)}
        self.check(staged)
        kept = {name: entry for name, entry in self.earlier.items() if self.keep(self.path / name)}
        files = kept | {name: written[place] for name, place in staged.items()}
        old = sorted(self.earlier.keys() - kept.keys(), key=lambda name: name not in self.names[:1])
        replaced = {name: self.earlier[name] for name in old}
        publication = _Publication(files, self.run, self.staging.name, staged, replaced)
        write_json(self.staging / f"{HIDDEN}list", asdict(publication))
        (self.staging / f"{HIDDEN}list").replace(_list_path(self.lock))
        try:
            publication.carry_out(self.path)
        except KeyboardInterrupt:
            publication.carry_out(self.path)
            raise

    def check(self, names: Iterable[str]) -> None:
        """Raise an `OutputError` if publishing these files would replace any that it may not."""
        present = [
            name
            for name in dict.fromkeys([*names, *self.earlier])
            if os.path.lexists(self.path / name) and not self.keep(self.path / name)
        ]
        foreign = [n for n in present if n not in self.earlier or not (self.path / n).is_file()]
        if foreign:
            raise OutputError(
                f"{listing(foreign)} already exists in {self.path}. It is not from an earlier run "
                "there, and is never overwritten; move it away, or choose another place"
            )
        if not self.overwrite:
            refuse_existing(self.path, present)

    def _destination(self, place: str, elsewhere: Mapping[str, Path]) -> str:
        """Return where a staged file goes, relative to the folder."""
        top, _, rest = place.partition("/")
        if top not in elsewhere:
            return place
        return os.path.relpath(elsewhere[top].resolve() / rest, self.path.resolve())


@contextmanager
def claim_folder(
    path: PathLike,
    names: Sequence[str],
    *,
    overwrite: bool = False,
    run: str = "",
    keep: Callable[[Path], bool] = lambda path: False,
    unlisted: Callable[[Path], Written] = lambda folder: {},
    purpose: str = "results",
    named_by_user: bool = False,
) -> Iterator[OutputFolder]:
    """Lock a folder of results for one run, or refuse before any work is spent.

    Parameters
    ----------
    path
        The folder, which is created if need be.
    names
        The files that the run may write, as far as they are known. The first marks the results as
        whole: its old copy is removed first, and its new one arrives last.
    overwrite
        Replace an earlier run's results. No other file is ever replaced or deleted.
    run
        Text that identifies the run. Repeating a run that was interrupted needs no `overwrite`.
    keep
        Returns True for a file that must stay as it is, such as one of the run's inputs.
    unlisted
        Finds an earlier run's files in a folder that has no list of them, as release 0.3 left it.
    purpose
        Runs with different purposes, such as reports of different names, may share a folder.
    named_by_user
        The user chose these very files, so `overwrite` replaces them whoever wrote them.

    Yields
    ------
    OutputFolder
        Write into its ``staging`` folder, and then call its ``publish``.
    """
    path = Path(path).expanduser()
    with locked(path, purpose) as lock:
        last = _read_list(lock) or _Publication(unlisted(path))
        if not last.has_ended(path):
            last.carry_out(path)
            overwrite = overwrite or last.run == run
        stem = f"{HIDDEN}{purpose}.partial-"
        staging = path / f"{stem}{uuid.uuid4().hex}"
        earlier = {**last.files, **dict.fromkeys(names if named_by_user else ())}
        folder = OutputFolder(path, staging, names, overwrite, run, keep, lock, earlier)
        folder.check(names)

        def clear(but: str = "") -> None:
            for leftover in path.glob(f"{glob.escape(stem)}*"):
                if leftover.name != but:
                    shutil.rmtree(leftover, ignore_errors=True)

        clear(but=last.staging)
        staging.mkdir()
        try:
            yield folder
        except BaseException:
            if lock.is_held():
                clear(but=(_read_list(lock) or last).staging)
            raise
        clear()


def _list_path(lock: Lock) -> Path:
    return lock.path.with_suffix(".files")


def _read_list(lock: Lock) -> _Publication | None:
    with suppress(InputError, TypeError):
        return _Publication(**read_json(_list_path(lock)))
    return None
