"""Edits and scenarios in JSON files, under the names of `Dataset`'s methods and their arguments."""

from __future__ import annotations

import difflib
import inspect
import re
from collections.abc import Collection
from typing import Any

from ..core.errors import InputError
from ..storage import PathLike
from ..storage.text import is_number, parse_number, read_json_value
from .dataset import Dataset

EDITS = "with_pulsars", "with_cadence", "with_errors", "without_pulsars", "without_telescope"
_EXAMPLE = '{"edit": "without_telescope", "telescope": "arecibo", "start": "2020-08-10"}'
_NUMBERS = "n", "seed", "factor", "days", "cadence", "error"
_BEST = re.compile(r"\s*best\s*(\d+)\s*", re.I)


def read_edits(path: PathLike, dataset: Dataset) -> Dataset:
    """Return a dataset with the edits of a file, which holds one edit or a list of them."""
    content = read_json_value(path)
    if _are_scenarios(content):
        raise InputError(
            f"{path} holds named scenarios, which are for forecast --scenarios; --edits takes one "
            "list of edits"
        )
    return _edited(dataset, content, str(path))


def read_scenarios(path: PathLike, dataset: Dataset) -> dict[str, Dataset]:
    """Return a dataset for each scenario of a file, which maps names to lists of edits."""
    content = read_json_value(path)
    if not _are_scenarios(content):
        raise InputError(
            f'{path} must give each scenario a list of edits, as in {{"as today": [], "no '
            f'Arecibo": [{_EXAMPLE}]}}; a bare list is for --edits'
        )
    return {
        name: _edited(dataset, edits, f"{path}, scenario {name!r}")
        for name, edits in content.items()
    }


def _are_scenarios(content: Any) -> bool:
    if not isinstance(content, dict) or "edit" in map(_plain, content):
        return False
    return any(isinstance(value, list | dict) for value in content.values())


def _edited(dataset: Dataset, edits: Any, where: str) -> Dataset:
    for number, edit in enumerate(edits if isinstance(edits, list) else [edits], start=1):
        try:
            dataset = _with_edit(dataset, edit)
        except InputError as error:
            raise type(error)(f"{where}, edit {number}: {error}") from None
    return dataset


def _with_edit(dataset: Dataset, edit: Any) -> Dataset:
    if not isinstance(edit, dict):
        raise InputError(f"an edit looks like {_EXAMPLE}, not {edit!r}")
    arguments = {_plain(key): value for key, value in edit.items()}
    if len(arguments) < len(edit):
        raise InputError(f"a key is given twice among {', '.join(edit)}")
    if "edit" not in arguments:
        raise InputError(f'the key "edit" is missing; it must be one of {", ".join(EDITS)}')
    kind = _plain(str(arguments.pop("edit")))
    _require_among(kind, EDITS, "there is no edit")
    method = getattr(dataset, kind)
    parameters = inspect.signature(method).parameters
    for key, value in arguments.items():
        _require_among(key, parameters, f"{kind} has no key")
        if value is None:  # which would quietly stand for all pulsars, or all telescopes
            raise InputError(f"{key} is null; give it a value, or leave it out")
        if key in ("pulsars", "like") and isinstance(value, str):
            best = _BEST.fullmatch(value)
            arguments[key] = dataset.best(int(best[1])) if best else value.split(",")
        elif key in _NUMBERS:
            arguments[key] = _as_number(value, key)
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in arguments:
            raise InputError(f"{kind} needs the key {key!r}")
    edited: Dataset = method(**arguments)
    return edited


def _as_number(value: Any, key: str) -> Any:
    """Return a number in quotes as that number, and 20.0 as 20. The method judges all else."""
    if isinstance(value, str) and "," not in value and is_number(value):
        value = parse_number(value, key)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _plain(key: str) -> str:
    return re.sub(r"[\s-]+", "_", key.strip().lower())


def _require_among(word: str, known: Collection[str], complaint: str) -> None:
    if word not in known:
        close = difflib.get_close_matches(word, list(known), 1)
        hint = f"did you mean {close[0]!r}?" if close else f"there are {', '.join(known)}"
        raise InputError(f"{complaint} {word!r}; {hint}")
