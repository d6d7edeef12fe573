"""What a command has around it: its output folder, its workers, and the notes that it gathers."""

from __future__ import annotations

import logging
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ..core.checks import whole_number
from ..core.display import Described
from ..core.errors import AnisWarning, InputError, MissingDependencyError
from ..fitting.multistart import compile_kernels
from ..running.checkpoint import discard
from ..running.pool import process_pool, worker_count
from ..storage.folder import OutputFolder, claim_folder
from .earlier import earlier_results

#: The options that change no result.
_HOW_IT_RUNS = ("out", "overwrite", "workers", "scheduler")


class Run(ExitStack):
    """One command's surroundings. Inside it, every `AnisWarning` is printed once and kept."""

    def __init__(self, options: Namespace, command: str) -> None:
        super().__init__()
        self.options, self.command = options, command
        self.notes: list[str] = []
        self.checkpoints: list[Path] = []
        self.folder: OutputFolder | None = None
        whole_number(options.seed, "--seed")
        self.workers = worker_count(options.workers, "--workers")

    def __enter__(self) -> Run:
        self.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", AnisWarning)
        show = warnings.showwarning

        def gather(
            message: Warning | str, category: type[Warning], *rest: Any, **named: Any
        ) -> None:
            if issubclass(category, AnisWarning):
                self.note(str(message), "warning")
            else:
                show(message, category, *rest, **named)

        warnings.showwarning = gather
        logging.getLogger("enterprise").setLevel(logging.ERROR)
        return self

    def note(self, text: str, kind: str = "note") -> None:
        """Tell the user something now, and keep it for the summary and the report."""
        if text not in self.notes:
            self.notes.append(text)
            print(f"{kind}: {text}", file=sys.stderr)

    def show(self, result: Described) -> None:
        """Print a result, without the notes that have been printed already."""
        described = result.describe()
        fresh = tuple(note for note in described.notes if note not in self.notes)
        self.notes += fresh
        print("\n" + replace(described, notes=fresh).text())

    def claim(self, names: Sequence[str]) -> Path:
        """Hold the output folder until the command ends, once these files can be written there.

        Return the folder in which to write all results; `publish` then moves them into place.
        """
        if self.folder is None:
            options = vars(self.options)
            what = {name: value for name, value in options.items() if name not in _HOW_IT_RUNS}
            files = [options.get("params"), options.get("positions"), options.get("targets")]
            files += [*(options.get("inputs") or ()), *(options.get("noise") or ())]
            inputs = {Path(file).resolve() for file in files if file}
            claim = claim_folder(
                self.options.out,
                names,
                overwrite=self.options.overwrite,
                run=repr(what),
                keep=lambda path: path.resolve() in inputs,
                unlisted=earlier_results,
            )
            self.folder = self.enter_context(claim)
            for path in filter(self.folder.keep, (self.folder.path / name for name in names)):
                self.note(f"{path} is an input, so it is left as it was")
        return self.folder.staging

    @property
    def staging(self) -> Path:
        """The folder that `claim` returned."""
        return self.claim([])

    def publish(self) -> None:
        """Put all that was written in place of any earlier results, and drop the checkpoints."""
        assert self.folder is not None
        self.folder.publish()
        for folder in self.checkpoints:
            discard(folder)
            with suppress(OSError):  # it stays if anything is left in it
                folder.parent.rmdir()

    def refuse(self, flags: Iterable[str], reason: str) -> None:
        """Stop if any of these flags was given, as it would have no effect."""
        for flag in flags:
            value = getattr(self.options, flag.replace("-", "_"))
            if value is not None and value is not False:
                raise InputError(f"--{flag} has no effect {reason}")

    def given(self, *names: str) -> dict[str, Any]:
        """Return the named options that were given, so that the rest keep their defaults."""
        return {name: value for name in names if (value := getattr(self.options, name)) is not None}

    def checkpoint(self, *steps: str) -> Path:
        """Return the folder in which some long steps keep their checkpoints, each in its own."""
        folder = self.options.out.expanduser() / "checkpoint"
        self.checkpoints += [folder / step for step in steps]
        return folder

    def warm_up(self) -> None:
        """On a first run, have a local worker compile the fit while this process works on."""
        if self.options.scheduler is None and self.executor is not None:
            self.executor.submit(compile_kernels)

    @cached_property
    def executor(self) -> Executor | None:
        """The Dask cluster, the local cores, or None for this process alone."""
        if self.options.scheduler is None:
            return self.enter_context(process_pool(self.workers)) if self.workers > 1 else None
        try:
            from distributed import Client
        except ImportError:
            raise MissingDependencyError(
                "--scheduler needs Dask: pip install 'dask[distributed]'"
            ) from None
        try:
            client = self.enter_context(Client(self.options.scheduler, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler at {self.options.scheduler}: {error}") from None
        return client.get_executor(pure=False)
