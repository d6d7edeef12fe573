"""The options that every long run takes, and their documentation."""

from __future__ import annotations

import inspect
from concurrent.futures import Executor
from functools import wraps
from typing import Any, TypedDict, cast

from typing_extensions import Unpack as Unpack

from ..core.numerics import Function
from ..storage import PathLike

#: Each option's type and meaning, as `help` shows them.
_DOCUMENTATION = {
    "executor": (
        "Executor | None",
        "A ``concurrent.futures``-style executor, such as `process_pool` or Dask's.",
    ),
    "progress": ("bool | None", "Show a progress bar; by default only in a terminal or notebook."),
    "chunk_size": (
        "int | None",
        "Units of work in each task. Like the executor, it changes no number.",
    ),
    "checkpoint": (
        "PathLike | None",
        "A folder for finished work, from which an interrupted run goes on.",
    ),
}


class WorkerOptions(TypedDict, total=False):
    """The keywords that say where a run is carried out, and whether it shows its progress."""

    executor: Executor | None
    progress: bool | None
    chunk_size: int | None


class RunOptions(WorkerOptions, total=False):
    """Those keywords, and the folder in which a run keeps its finished work."""

    checkpoint: PathLike | None


def long_run(function: Function) -> Function:
    """Decorate a function whose last argument is ``**run: Unpack[RunOptions]``.

    Its signature and docstring then list the options one by one, and a misspelt keyword is a
    `TypeError`, as for any function. With ``Unpack[WorkerOptions]`` there is no ``checkpoint``.
    """
    written = inspect.signature(function)
    *parameters, run = written.parameters.values()
    # The annotation is compared as text, since it is not evaluated.
    options = WorkerOptions if WorkerOptions.__name__ in str(run.annotation) else RunOptions
    doc = f"{inspect.getdoc(function)}\n\nOther Parameters\n----------------"
    for name in options.__annotations__:
        kind, meaning = _DOCUMENTATION[name]
        parameters.append(inspect.Parameter(name, run.KEYWORD_ONLY, default=None, annotation=kind))
        doc += f"\n{name}\n    {meaning}"
    signature = written.replace(parameters=parameters)

    @wraps(function)
    def checked(*args: Any, **kwargs: Any) -> Any:
        if unknown := sorted(kwargs.keys() - signature.parameters.keys()):
            raise TypeError(f"{function.__name__}() got an unexpected keyword {unknown[0]!r}")
        return function(*args, **kwargs)

    checked.__doc__ = doc
    vars(checked)["__signature__"] = signature
    return cast(Function, checked)
