"""One run at a time in a folder, also across the nodes of a cluster.

The lock is the operating system's, so it ends with its process, however that ends. Some network
file systems have no locks, or only within each node. The lock's file therefore also names its
holder, and a run reads it again before it changes anything: there the later of two runs takes the
folder, and the earlier one stops.
"""

from __future__ import annotations

import errno
import fcntl
import os
import socket
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import OutputError
from .output import prepare_folder

#: The prefix of the names of lock files, lists of results and staging folders.
HIDDEN = ".enterprise-anis-"
_open_locks: set[int] = set()


@dataclass(frozen=True)
class Lock:
    """A run's hold on a folder. It can be sent to the run's workers."""

    #: The lock file.
    path: Path
    #: The text that this run wrote into it: its process, its host, and a random token.
    holder: str

    def is_held(self) -> bool:
        """Tell whether the folder is still this run's."""
        try:
            return self.path.read_bytes() == self.holder.encode()
        except OSError as error:  # on an SMB share a held lock bars all reading
            return isinstance(error, PermissionError)

    def confirm(self) -> None:
        """Raise an `OutputError` if the folder is no longer this run's."""
        if not self.is_held():
            raise OutputError(
                f"{self.path.parent} was taken over by another run, or deleted, while this one "
                "was using it; give each run a folder of its own"
            )


@contextmanager
def locked(folder: Path, purpose: str) -> Iterator[Lock]:
    """Lock a folder, for a ``with`` block, against every other run with the same `purpose`.

    It never waits: a folder that is in use is an `OutputError`.
    """
    path = prepare_folder(folder).absolute() / f"{HIDDEN}{purpose}.lock"
    holder = f"process {os.getpid()} on {socket.gethostname()}\n{uuid.uuid4().hex}"
    lock, descriptor = Lock(path, holder), _acquire(path)
    _open_locks.add(descriptor)
    try:
        try:
            os.ftruncate(descriptor, 0)
            os.write(descriptor, holder.encode())
            os.fsync(descriptor)
        except OSError as error:
            path.unlink(missing_ok=True)
            raise OutputError(f"cannot write to {folder}: {error.strerror}") from None
        yield lock
    finally:
        if lock.is_held():
            with suppress(OSError):
                path.unlink()
        if descriptor in _open_locks:
            _open_locks.remove(descriptor)
            os.close(descriptor)


def _acquire(path: Path) -> int:
    """Open and lock the lock file, and return its descriptor."""
    while True:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise OutputError(f"cannot write {path}: {error.strerror}") from None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # any other error means that this file system has no locks
            if error.errno in (errno.EAGAIN, errno.EACCES):
                os.close(descriptor)
                who = _holder(path).partition("\n")[0] or "just started"
                raise OutputError(
                    f"{path.parent} is in use by another run ({who}); wait for it to end, or give "
                    "each run a folder of its own"
                ) from None
        with suppress(OSError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)  # its holder has ended, and deleted it, since it was opened


def _holder(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def _leave_locks_to_parent() -> None:
    """In a forked child, close the parent's locks, so that they end when the parent is killed."""
    while _open_locks:
        os.close(_open_locks.pop())


os.register_at_fork(after_in_child=_leave_locks_to_parent)
