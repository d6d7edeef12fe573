"""The options that every long run takes, and their documentation."""

import inspect
from concurrent.futures import Executor
from functools import wraps
from typing import Any, TypedDict, cast, get_args

from typing_extensions import Unpack as Unpack

from ..core.numerics import Function
from ..storage import PathLike

_MEANINGS = {
    "executor": "A ``concurrent.futures``-style executor, such as `process_pool` or Dask's.",
    "progress": "Show a progress bar; by default only in a terminal or notebook.",
    "chunk_size": "Units of work in each task. Like the executor, it changes no number.",
    "checkpoint": "A folder for finished work, from which an interrupted run goes on.",
}


class WorkerOptions(TypedDict, total=False):
    """Where a run is carried out."""

    executor: Executor | None
    progress: bool | None
    chunk_size: int | None


class RunOptions(WorkerOptions, total=False):
    """The same, and where its finished work is kept."""

    checkpoint: PathLike | None


def long_run(function: Function) -> Function:
    """Spell out a function's ``**run: Unpack[RunOptions]`` in its signature and its docstring."""
    own = inspect.signature(function)
    *named, run = own.parameters.values()
    doc = f"{inspect.getdoc(function)}\n\nOther Parameters\n----------------"
    for name, kind in get_args(run.annotation)[0].__annotations__.items():
        named.append(inspect.Parameter(name, run.KEYWORD_ONLY, default=None, annotation=kind))
        doc += f"\n{name}\n    {_MEANINGS[name]}"
    signature = own.replace(parameters=named)

    @wraps(function)
    def checked(*args: Any, **kwargs: Any) -> Any:
        if unknown := sorted(kwargs.keys() - signature.parameters.keys()):
            raise TypeError(f"{function.__name__}() got an unexpected keyword {unknown[0]!r}")
        return function(*args, **kwargs)

    checked.__doc__, vars(checked)["__signature__"] = doc, signature
    return cast(Function, checked)
