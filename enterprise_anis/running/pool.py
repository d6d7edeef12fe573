"""Local worker processes."""

from __future__ import annotations

import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any, TypeVar

from loky import ProcessPoolExecutor, cpu_count

from ..core.checks import whole_number

T = TypeVar("T")
_GROWTH = "LOKY_MAX_MEMORY_LEAK_SIZE"


def worker_count(workers: int | None, name: str = "workers") -> int:
    """Return the number of workers asked for, or else the number of cores."""
    return cpu_count() if workers is None else whole_number(workers, name, 1)


def process_pool(workers: int | None = None) -> Executor:
    """Return a pool of local worker processes, to pass as the ``executor`` of a long run.

    Unlike the standard library's pool, it needs no ``if __name__ == "__main__"`` guard in a script,
    and a run on it goes on when a worker is lost.

    Parameters
    ----------
    workers
        The number of processes; by default one for each core.

    Returns
    -------
    concurrent.futures.Executor
        Use it in a ``with`` block, at whose end the processes stop.
    """
    return LocalPool(worker_count(workers))


class LocalPool(Executor):
    """loky's process pool, restarted if it breaks.

    Losing a worker fails the tasks that are under way. Later tasks get new workers.
    """

    def __init__(self, workers: int) -> None:
        self._max_workers = workers
        self._lock = threading.Lock()
        self._pool = self._start()

    def _start(self) -> Any:
        # loky restarts a worker that has grown by 300 MB, which the set-up that it keeps can take.
        env = {_GROWTH: os.environ.get(_GROWTH, "2e9")}
        return ProcessPoolExecutor(
            self._max_workers, initializer=_prepare, initargs=(os.getpid(),), env=env
        )

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        """Have a worker call ``fn(*args, **kwargs)``, and return the future of its result."""
        with self._lock:
            try:
                return self._pool.submit(fn, *args, **kwargs)
            except BrokenExecutor:
                self._pool.shutdown()
                self._pool = self._start()
                return self._pool.submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False, **options: Any) -> None:
        """End the workers: when their tasks are done, or with `cancel_futures` at once."""
        self._pool.shutdown(wait, **{"kill_workers": cancel_futures, **options})


def _prepare(parent: int) -> None:
    """Set up a new worker; `parent` is the process ID of the run that started it."""
    # On import, enterprise complains in every worker of optional packages that it misses.
    logging.getLogger("enterprise").setLevel(logging.ERROR)
    _end_with_parent(parent)


def _end_with_parent(parent: int) -> None:
    """Keep a worker from outliving a killed run, and leave Ctrl-C to the parent."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
