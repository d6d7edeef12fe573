"""Child processes for the timing packages.

tempo2 ends its process on a bad file and keeps global state; PINT must be reconfigured to work
offline. Neither may touch the user's interpreter. The children are plain subprocesses, since a
worker of a user's pool, or of Dask, may not start those of `multiprocessing`.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from ...core.errors import AnisError, InputError, WorkerError
from .runtime import runtime_folder

T = TypeVar("T")
#: The file in the scratch folder that receives all that a call prints.
LOG = "output.log"
_CALL, _ANSWER = "call.pkl", "answer.pkl"
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
# Threads gain nothing here. Once one exists, C locks a file for each byte that tempo2 reads.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Children:
    """A pool of child processes, reused to save their imports; one for each call under way.

    Leaving the ``with`` block ends the processes. If the object is pickled and sent to a worker, it
    becomes a pool of that worker's, whose processes end with the worker.

    Parameters
    ----------
    prepare
        A function that does the imports. If it is given, a child calls it and then forks for each
        call, so that no call sees the global state that another has left.
    """

    def __init__(self, prepare: Callable[[], None] | None = None) -> None:
        self._prepare = prepare
        self._lock = threading.Lock()
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []
        self._closed = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _children_of_this_worker, (self._prepare,)

    def __enter__(self) -> Children:
        return self

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._closed = True
        for child in self._started:
            _end(child)

    def run(
        self, function: Callable[..., T], files: Mapping[str, str], *arguments: Any, subject: str
    ) -> T:
        """Return ``function(*arguments)``, called in a child process in a fresh scratch folder.

        Parameters
        ----------
        function, arguments
            They are pickled, and so is the result.
        files
            The name and text of each file to write into the folder first.
        subject
            What the call is about, such as a pulsar's name. It begins every error message.

        Raises
        ------
        InputError
            If the child dies, or the call raises an error that is not one of this package's.
        """
        with tempfile.TemporaryDirectory(prefix="enterprise_anis-") as name:
            scratch = Path(name)
            for file, text in files.items():
                (scratch / file).write_text(text, encoding="utf-8")
            (scratch / _CALL).write_bytes(pickle.dumps((self._prepare, function, arguments)))
            (scratch / LOG).touch()
            self._carry_out(scratch)
            if not (scratch / _ANSWER).exists():
                lines = (scratch / LOG).read_text(errors="replace").splitlines()
                last = " | ".join([line.strip() for line in lines if line.strip()][-3:])
                last = last or "without a word (killed, or out of memory)"
                raise InputError(f"{subject}: the timing package stopped: {last}")
            error, result = pickle.loads((scratch / _ANSWER).read_bytes())
        if error is not None:
            raise error(f"{subject}: {result}")
        return result

    def _carry_out(self, scratch: Path) -> None:
        """Send the folder's name to an idle or new child, and wait until it answers or dies."""
        with self._lock:
            if self._closed:
                raise WorkerError("the timing package's processes have been ended")
            self._idle = [child for child in self._idle if child.poll() is None]
            if not self._idle:
                self._started.append(_start(scratch / LOG))
                self._idle.append(self._started[-1])
            child = self._idle.pop()
        assert child.stdin is not None and child.stdout is not None
        is_alive = False
        try:
            with suppress(BrokenPipeError):
                child.stdin.write(pickle.dumps(str(scratch)))
                is_alive = bool(child.stdout.read(1))
        finally:
            if is_alive:
                with self._lock:
                    self._idle.append(child)
            else:  # on Ctrl-C too, before its folder goes
                _end(child)


@cache
def _children_of_this_worker(prepare: Callable[[], None] | None) -> Children:
    return Children(prepare)


def _start(log: Path) -> subprocess.Popen[bytes]:
    """Start a child in a session of its own, which leaves Ctrl-C to the parent."""
    environment = os.environ | _ONE_THREAD
    if runtime := runtime_folder():
        environment["TEMPO2"] = str(runtime)
    with log.open("a") as errors:
        return subprocess.Popen(
            [sys.executable, "-c", _START, *(str(Path(entry).resolve()) for entry in sys.path)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=environment,
            start_new_session=True,
        )


def _end(child: subprocess.Popen[bytes]) -> None:
    """End a child with its fork, and close its pipes."""
    with suppress(ProcessLookupError), child:
        if child.poll() is None:
            os.killpg(child.pid, signal.SIGKILL)


def serve() -> None:
    """In the child: make the call in each folder that the parent names, until the parent goes."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    while requests.peek():
        os.chdir(pickle.load(requests))
        with Path(LOG).open("a") as log:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        prepare, function, arguments = pickle.loads(Path(_CALL).read_bytes())
        if prepare is None:
            _answer(function, arguments)
        else:
            prepare()
            if (fork := os.fork()) == 0:
                try:
                    _answer(function, arguments)
                finally:
                    os._exit(0)
            os.waitpid(fork, 0)
        os.chdir(tempfile.gettempdir())
        os.write(replies, b".")


def _answer(function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    """Make a call, and pickle either (None, its result) or (an error's class, its message)."""
    answer: tuple[type[AnisError] | None, Any]
    try:
        answer = None, function(*arguments)
    except AnisError as error:
        answer = type(error), str(error)
    except Exception as error:
        answer = InputError, f"{type(error).__name__}: {error}"
    sys.stdout.flush()
    Path("unfinished.pkl").write_bytes(pickle.dumps(answer))
    Path("unfinished.pkl").rename(_ANSWER)
