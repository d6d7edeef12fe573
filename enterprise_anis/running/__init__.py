"""Long runs: their options, executors, checkpoints and progress."""

from .checkpoint import Released
from .options import RunOptions, Unpack, WorkerOptions, long_run
from .runs import Numbered, Runner

__all__ = ["Numbered", "Released", "RunOptions", "Runner", "Unpack", "WorkerOptions", "long_run"]
