"""Local worker processes."""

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
    """Return an executor of local processes, one for each core unless `workers` is given.

    Unlike the standard library's, it needs no ``if __name__ == "__main__"`` guard in a script,
    and a long run on it goes on when a worker is lost.
    """
    return LocalPool(worker_count(workers))


class LocalPool(Executor):
    """Worker processes. Losing one fails the tasks under way; later tasks get new workers."""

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

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> "Future[T]":
        """Have a worker call a function."""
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
