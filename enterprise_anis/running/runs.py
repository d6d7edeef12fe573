"""Long runs: one function over many items, here or on an executor, with checkpoints."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import TqdmWarning

from ..core.checks import whole_number
from ..core.errors import InputError
from ..core.records import Array
from .checkpoint import Checkpoint, Released, open_checkpoint
from .options import RunOptions
from .tasks import Parts, Work, on_executor, work_through

with warnings.catch_warnings():  # in a notebook without widgets it complains, and then uses text
    warnings.simplefilter("ignore", TqdmWarning)
    from tqdm.auto import tqdm

#: By default a task is 1% of a run, but at most this many items, which bounds what a break loses.
_LARGEST_CHUNK = 64


def progress_bar(label: str, total: int, wanted: bool | None, **options: Any) -> tqdm:
    """Return a bar that shows if `wanted`; for None, only in a terminal or a notebook."""
    hidden = None if wanted is None else not wanted
    return tqdm(desc=label, total=total, disable=hidden, leave=False, **options)


@dataclass(frozen=True)
class Numbered(Sequence[Any]):
    """A lazy sequence of ``(i, make(items[i]))``: like `enumerate`, but it can be indexed."""

    items: Sequence[Any]
    make: Callable[[Any], Any] = lambda item: item

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, place: Any) -> Any:
        return place, self.make(self.items[place])


@dataclass(frozen=True)
class Runner:
    """Carries out long runs with given `RunOptions`, none of which changes the results."""

    options: RunOptions

    def part(self, name: str) -> Runner:
        """Return the runner for one stage of a run, whose checkpoint is the subfolder `name`."""
        folder = self.options.get("checkpoint")
        return self if folder is None else Runner(self.options | {"checkpoint": Path(folder, name)})

    def map(
        self,
        work: Work,
        items: Sequence[Any],
        *,
        label: str,
        inputs: Any,
        released: Released | None = None,
    ) -> Array:
        """Compute ``work(item)`` for every item, and stack the results in order.

        Parameters
        ----------
        work
            Returns an array of one shape and type for every item. Its result must not depend on
            what it was called with before. With an executor it is pickled.
        items
            Each is read in the calling process, when its task is submitted.
        label
            The text beside the progress bar.
        inputs
            All that decides the results. A checkpoint is used only if they are the same apart from
            rounding, so give the numbers themselves, and not a `fingerprint` of them.
        released
            How to resume from a checkpoint of release 0.3. Without it, such a one is left unused.

        Returns
        -------
        numpy.ndarray
            Shape (len(items), ...), where the dots are the shape of one result.
        """
        if (folder := self.options.get("checkpoint")) is None:
            return self._gather(work, items, label, None)
        with open_checkpoint(folder, inputs, len(items), released) as store:
            return self._gather(work, items, label, store)

    def _gather(
        self, work: Work, items: Sequence[Any], label: str, store: Checkpoint | None
    ) -> Array:
        """Take the finished results from a checkpoint, compute the rest, and add those to it."""
        results = np.empty(0)
        done = np.zeros(len(items), dtype=bool)

        def place(first: int, part: Array) -> None:
            nonlocal results
            if not done.any():
                results = np.empty((len(items), *part.shape[1:]), dtype=part.dtype)
            elif store and part.shape[1:] != results.shape[1:]:
                raise InputError(
                    f"the checkpoint in {store.folder} is from another kind of run; delete it or "
                    "choose another folder"
                )
            results[first : first + len(part)] = part
            done[first : first + len(part)] = True

        for first, part in store.finished() if store else ():
            place(first, part)
        bar = progress_bar(label, len(items), self.options.get("progress"), initial=done.sum())
        with bar, closing(self._compute(work, items, self._chunks(done))) as parts:
            for first, part in parts:
                place(first, part)
                if store:
                    store.keep(first, part)
                bar.update(len(part))
        return results

    def _chunks(self, done: Array) -> list[range]:
        """Cut the items that are not yet `done` into consecutive ranges, one for each task."""
        size = min(max(len(done) // 100, 1), _LARGEST_CHUNK)
        if (given := self.options.get("chunk_size")) is not None:
            size = whole_number(given, "chunk_size", 1)
        # `done` changes value at the start and at the end of each gap.
        gaps = np.flatnonzero(np.diff(np.r_[True, done, True])).reshape(-1, 2).tolist()
        return [
            range(i, min(i + size, end)) for start, end in gaps for i in range(start, end, size)
        ]

    def _compute(self, work: Work, items: Sequence[Any], chunks: list[range]) -> Parts:
        tasks = ((chunk.start, [items[i] for i in chunk]) for chunk in chunks)
        if (executor := self.options.get("executor")) is None:
            return ((first, work_through(work, batch)) for first, batch in tasks)
        return on_executor(executor, work, tasks)
