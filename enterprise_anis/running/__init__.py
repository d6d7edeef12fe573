"""Long runs: their options, executors, checkpoints and progress."""

from .options import RunOptions, Unpack, WorkerOptions, long_run
from .runs import Numbered, Runner

__all__ = ["Numbered", "RunOptions", "Runner", "Unpack", "WorkerOptions", "long_run"]
