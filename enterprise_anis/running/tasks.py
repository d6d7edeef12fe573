"""Running tasks on an executor, and coping with the loss of its workers or its scheduler."""

from __future__ import annotations

import asyncio
import traceback
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, TimeoutError
from contextlib import suppress
from typing import Any

import numpy as np

from ..core.errors import WorkerError, warn
from ..core.numerics import one_blas_thread
from ..core.records import Array
from .memo import once_per_process
from .pool import LocalPool
from .relay import Caught, catching, reissue, this_process

Work = Callable[[Any], Array]
#: The number of each chunk's first item, and the chunk's results.
Parts = Generator[tuple[int, Array], None, None]
#: The most tasks that are submitted and not yet collected, which bounds the memory they take.
_TASKS_IN_FLIGHT = 256
#: How often local workers are replaced for one task, before that task is taken to be the cause.
_REPLACEMENTS = 2
#: Seconds between checks of the connection to a Dask scheduler.
_WATCH = 0.5
_RESUME = (
    "Repeat the same call or command to go on: a command and simulate keep their finished work, "
    "and any other run does if it is given checkpoint="
)


def work_through(work: Work, batch: list[Any]) -> Array:
    """Return ``work(item)`` for each item of a batch, stacked along a new first axis."""
    with one_blas_thread():
        return np.stack([work(item) for item in batch])


def _task(
    work: Work, batch: list[Any], caller: tuple[str, int], run: str
) -> tuple[Array, list[Caught]]:
    """In a worker: return a batch's results, and its warnings if the caller is another process."""
    if caller == this_process():
        return work_through(work, batch), []
    # Each task brings a fresh copy of the work. The first of a run serves all the others, so that
    # what it has set up, such as each pulsar's factored TNT, is set up once.
    first = once_per_process("work", run, lambda: work)
    with catching() as caught:
        return work_through(first, batch), list(caught)


def on_executor(executor: Executor, work: Work, tasks: Iterator[tuple[int, list[Any]]]) -> Parts:
    """Run tasks on an executor, and yield their results in the order of the tasks.

    A task is the number of its first item and a list of items; a result is that number and the
    stacked ``work(item)``. At most four tasks for each worker are under way at once. The loss of
    workers or of a scheduler becomes a `WorkerError` that says how to resume.
    """
    window = min(4 * getattr(executor, "_max_workers", _TASKS_IN_FLIGHT), _TASKS_IN_FLIGHT)
    pending: deque[tuple[int, list[Any], Future[Any]]] = deque()
    issued: set[tuple[str, type[Warning]]] = set()
    is_connected, run = _watch_scheduler(executor), uuid.uuid4().hex

    def submit(batch: list[Any]) -> Future[Any]:
        if not is_connected():
            raise CancelledError
        return executor.submit(_task, work, batch, this_process(), run)

    def error_of(future: Future[Any]) -> BaseException | None:
        """Wait for a task, and return its error or None.

        It polls, because Dask leaves some futures waiting for ever when its scheduler has gone.
        """
        while future.done() or is_connected():
            with suppress(TimeoutError, asyncio.TimeoutError):  # they differ in Python 3.10
                return future.exception(_WATCH)
        raise CancelledError

    def oldest() -> tuple[int, Array]:
        """Collect the oldest pending task, first submitting again those of lost local workers."""
        for _ in range(_REPLACEMENTS if isinstance(executor, LocalPool) else 0):
            if not _is_lost(error_of(pending[0][2])):
                break
            warn("a worker process was lost (killed, or out of memory), and has been replaced")
            for place, (first, batch, future) in enumerate(list(pending)):
                if _is_lost(error_of(future)):
                    pending[place] = first, batch, submit(batch)
        error_of(pending[0][2])
        first, _, future = pending.popleft()
        results, caught = future.result()
        reissue(caught, issued)
        return first, results

    try:
        for first, batch in tasks:
            pending.append((first, batch, submit(batch)))
            while pending and (len(pending) >= window or pending[0][2].done()):
                yield oldest()
        while pending:
            yield oldest()
    except Exception as error:
        # Fetching a result can meet the loss of a scheduler before Dask's client has noticed it.
        is_cut_off = type(error).__name__ == "CommClosedError" or not is_connected()
        if isinstance(error, CancelledError) or is_cut_off:
            raise WorkerError(
                "the executor was shut down during the run, or its Dask scheduler was lost, as at "
                f"a job's time limit. Start a new one. {_RESUME}"
            ) from error
        if _is_unpickling(error):
            cause = str(error.__cause__).strip('\n"').splitlines()[-1]
            raise WorkerError(
                f"a task or its result could not be unpickled ({cause}). Workers must be able to "
                "import every function and class that a task uses, such as a statistic of your "
                "own; or run without them, with no executor (--workers 1)"
            ) from error
        if _is_lost(error):
            raise WorkerError(
                f"worker processes were lost at one task ({type(error).__name__}): killed, out of "
                "memory, or out of a cluster's time. Give each more memory, or use fewer. "
                + _RESUME
            ) from error
        raise
    finally:
        for *_, future in pending:
            if is_connected():  # Dask tells its scheduler of each
                future.cancel()


def _watch_scheduler(executor: Executor) -> Callable[[], bool]:
    """Return a function that tells whether a Dask executor still has its present connection.

    For any other executor the function always returns True.
    """
    client: Any = getattr(executor, "_client", executor)  # a client can itself serve as one
    if not hasattr(client, "scheduler_comm"):
        return lambda: True
    stream = client.scheduler_comm
    return lambda: (
        client.status == "running"
        and stream is not None
        and client.scheduler_comm is stream
        and not stream.closed()
    )


def _is_unpickling(error: BaseException | None) -> bool:
    """Tell whether loky broke its pool because a task or a result could not be unpickled.

    Only the message tells this from a worker's death. Its ``__cause__`` holds the traceback.
    """
    return isinstance(error, BrokenExecutor) and "failed to un-serialize" in str(error)


def _is_lost(error: BaseException | None) -> bool:
    """Tell whether an error means that a worker died, and not that its task failed.

    Dask's errors are recognised by name, since it need not be installed.
    """
    if _is_unpickling(error):
        return False
    if isinstance(error, ValueError):
        # If a worker goes just after its result was fetched, Dask's executor takes that result
        # for an error, and fails to unpack it.
        frames = traceback.extract_tb(error.__traceback__)
        return bool(frames) and frames[-1].name == "_cascade_future" and "unpack" in str(error)
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"
