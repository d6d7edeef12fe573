"""Child processes for the timing packages.

tempo2 ends its process on a bad file and keeps global state; PINT must be reconfigured to work
offline. Neither may touch the user's interpreter.
"""

import importlib.util
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeVar

from ...core.errors import AnisError, InputError, MissingDependencyError
from ...running.pool import process_pool, worker_count

T = TypeVar("T")
LOG = "output.log"


def has_tempo2() -> bool:
    """Tell whether libstempo is installed."""
    return importlib.util.find_spec("libstempo") is not None


def require_tempo2() -> None:
    """Say how to get libstempo if it is missing."""
    if not has_tempo2():
        raise MissingDependencyError(
            "this needs libstempo and tempo2, which are not installed; "
            "get both with 'conda install -c conda-forge libstempo'"
        )


def run_in_child(
    function: Callable[..., T],
    files: Mapping[str, str],
    *arguments: Any,
    subject: str,
    pool: Executor | None = None,
) -> T:
    """Call `function` in a scratch folder that holds `files`, in `pool` or in a new process.

    Whatever goes wrong there becomes an `InputError` that names the `subject`.
    """
    with tempfile.TemporaryDirectory(prefix="enterprise_anis-") as scratch:
        for name, text in files.items():
            (Path(scratch) / name).write_text(text, encoding="utf-8")
        with nullcontext(pool) if pool else process_pool(1) as child:
            try:
                return child.submit(_call, function, scratch, arguments).result()
            except BrokenExecutor:
                log = Path(scratch) / LOG
                lines = log.read_text(errors="replace").splitlines() if log.exists() else []
                last = " | ".join([line.strip() for line in lines if line.strip()][-3:])
                raise InputError(f"{subject}: the timing package stopped: {last}") from None
            except AnisError as error:
                raise type(error)(f"{subject}: {error}") from None
            except Exception as error:
                raise InputError(f"{subject}: {type(error).__name__}: {error}") from error


def _call(function: Callable[..., T], scratch: str, arguments: tuple[Any, ...]) -> T:
    os.chdir(scratch)
    with Path(LOG).open("w") as log:
        for stream in sys.__stdout__, sys.__stderr__:
            assert stream is not None
            stream.flush()
            os.dup2(log.fileno(), stream.fileno())
    try:
        return function(*arguments)
    finally:
        os.chdir(tempfile.gettempdir())


@contextmanager
def waiting_threads(workers: int | None) -> Iterator[Executor]:
    """Yield threads that each wait on one child; on an error, work not yet begun is dropped."""
    threads = ThreadPoolExecutor(worker_count(workers))
    try:
        yield threads
    finally:
        threads.shutdown(cancel_futures=True)
