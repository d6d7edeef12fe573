"""Local worker processes."""

import os
import signal
import threading
import time
from concurrent.futures import Executor

from loky import ProcessPoolExecutor, cpu_count

from ..core.checks import whole_number


def worker_count(workers: int | None, name: str = "workers") -> int:
    """Return the number of workers asked for, or else the number of cores."""
    return cpu_count() if workers is None else whole_number(workers, name, 1)


def process_pool(workers: int | None = None) -> Executor:
    """Return an executor of local processes, one for each core unless `workers` is given.

    Unlike the standard library's, it needs no ``if __name__ == "__main__"`` guard in a script.
    """
    return ProcessPoolExecutor(
        worker_count(workers), initializer=_end_with_parent, initargs=(os.getpid(),)
    )


def _end_with_parent(parent: int) -> None:
    """Keep a worker from outliving a killed run, and leave Ctrl-C to the parent."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
