"""Long runs: one function over many items, here or on an executor, with checkpoints."""

import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import TqdmWarning

from ..core.checks import whole_number
from ..core.errors import WorkerError, warn
from ..core.numerics import one_blas_thread
from ..core.records import Array
from ..storage import fingerprint
from .checkpoint import Checkpoint
from .options import RunOptions
from .pool import LocalPool

with warnings.catch_warnings():  # in a notebook without widgets it complains, and then uses text
    warnings.simplefilter("ignore", TqdmWarning)
    from tqdm.auto import tqdm

Work = Callable[[Any], Array]
#: The number of each chunk's first item, and the chunk's results.
Parts = Generator[tuple[int, Array], None, None]
_TASKS_IN_FLIGHT = 256
_LARGEST_CHUNK = 64
_REPLACEMENTS = 2  # of local workers for one task, before the task itself gets the blame


def progress_bar(label: str, total: int, wanted: bool | None, **options: Any) -> tqdm:
    """Return a bar that shows if `wanted`; for None, only in a terminal or a notebook."""
    hidden = None if wanted is None else not wanted
    return tqdm(desc=label, total=total, disable=hidden, leave=False, **options)


@dataclass(frozen=True)
class Numbered(Sequence[Any]):
    """Items with their places, like `enumerate`, each passed through `make` when it is read."""

    items: Sequence[Any]
    make: Callable[[Any], Any] = lambda item: item

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, place: Any) -> Any:
        return place, self.make(self.items[place])


@dataclass(frozen=True)
class Runner:
    """Where and how a long run is carried out. None of it changes the numbers."""

    options: RunOptions

    def part(self, name: str) -> "Runner":
        """Return the runner for one of several runs that share a checkpoint folder."""
        folder = self.options.get("checkpoint")
        return self if folder is None else Runner(self.options | {"checkpoint": Path(folder, name)})

    def map(self, work: Work, items: Sequence[Any], *, label: str, inputs: Any) -> Array:
        """Stack ``work(item)`` for all items, in order.

        `work` returns arrays of one shape and type, and depends on nothing but its item.
        `inputs` is all that decides the results; a checkpoint is tied to it.
        """
        folder = self.options.get("checkpoint")
        store = None if folder is None else Checkpoint(folder, fingerprint(inputs, len(items)))
        results = np.empty(0)
        done = np.zeros(len(items), dtype=bool)

        def place(first: int, part: Array) -> None:
            nonlocal results
            if not done.any():
                results = np.empty((len(items), *part.shape[1:]), dtype=part.dtype)
            results[first : first + len(part)] = part
            done[first : first + len(part)] = True

        for first, part in store.finished() if store else ():
            place(first, part)
        bar = progress_bar(label, len(items), self.options.get("progress"), initial=done.sum())
        with bar, closing(self._compute(work, items, self._chunks(done))) as parts:
            for first, part in parts:
                if store:
                    store.keep(first, part)
                place(first, part)
                bar.update(len(part))
        return results

    def _chunks(self, done: Array) -> list[range]:
        """Cut the items that are still to do into runs of consecutive ones."""
        size = min(max(len(done) // 100, 1), _LARGEST_CHUNK)
        if (given := self.options.get("chunk_size")) is not None:
            size = whole_number(given, "chunk_size", 1)
        edges = np.flatnonzero(np.diff(np.r_[True, done, True])).reshape(-1, 2).tolist()
        return [
            range(i, min(i + size, end)) for start, end in edges for i in range(start, end, size)
        ]

    def _compute(self, work: Work, items: Sequence[Any], chunks: list[range]) -> Parts:
        tasks = ((chunk.start, [items[i] for i in chunk]) for chunk in chunks)
        if (executor := self.options.get("executor")) is None:
            return ((first, _work_through(work, batch)) for first, batch in tasks)
        return _submit(executor, work, tasks)


def _work_through(work: Work, batch: list[Any]) -> Array:
    with one_blas_thread():
        return np.stack([work(item) for item in batch])


def _submit(executor: Executor, work: Work, tasks: Iterator[tuple[int, list[Any]]]) -> Parts:
    """Yield the tasks' results in order, with a bounded number of them under way."""
    window = min(4 * getattr(executor, "_max_workers", _TASKS_IN_FLIGHT), _TASKS_IN_FLIGHT)
    pending: deque[tuple[int, list[Any], Any]] = deque()

    def oldest() -> tuple[int, Array]:
        for _ in range(_REPLACEMENTS if isinstance(executor, LocalPool) else 0):
            if not _is_lost(pending[0][2].exception()):
                break
            warn("a worker process was lost (killed, or out of memory), and has been replaced")
            for place, (first, batch, future) in enumerate(list(pending)):
                if _is_lost(future.exception()):
                    pending[place] = first, batch, executor.submit(_work_through, work, batch)
        first, _, future = pending.popleft()
        return first, future.result()

    try:
        for first, batch in tasks:
            pending.append((first, batch, executor.submit(_work_through, work, batch)))
            while pending and (len(pending) >= window or pending[0][2].done()):
                yield oldest()
        while pending:
            yield oldest()
    except Exception as error:
        if not _is_lost(error):
            raise
        raise WorkerError(
            f"worker processes were lost at one task ({type(error).__name__}): killed, out of "
            "memory, or out of a cluster's time. Give each more memory, or use fewer; "
            "a run with a checkpoint goes on from there when it is started again"
        ) from error
    finally:
        for *_, future in pending:
            future.cancel()


def _is_lost(error: BaseException | None) -> bool:
    """Tell a worker's death from an error of its task. Dask need not be installed."""
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"
