"""The files in which PTMCMC, la_forge and discovery leave their chains."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py

from ..core.errors import InputError, warn
from ..storage import PathLike, formats
from ..storage.arrays import read_arrays
from ..storage.grid import read_grid
from ..storage.text import before_comment, content_lines, is_number, read_json_value, read_text

_CHAIN_FILES = (
    "chain_1.txt", "chain_1.0.txt", "chain_1.txt.gz", "chain_1.0.txt.gz",
    "chain_1.npz", "chain_1.npy", "chain.feather",
)  # fmt: skip
_NAME_FILES = ("pars.txt", "params.txt", "pars.npy")
_USUAL_BURN = 0.25
_CONSTANT = re.compile(r"^\s*(\S+):Constant=(\S+)\s*$", re.M)
_SAMPLED = re.compile(r"^\s*(\S+):\w+\(", re.M)


@dataclass(frozen=True)
class RawChain:
    """A chain as its source has it."""

    #: An array with a row for each sample, or a mapping of names to columns.
    samples: Any
    #: The names of an array's columns, if the source has them.
    names: Sequence[str] | None = None
    #: The burn-in that is usual for a source of its kind.
    burn: float = 0
    #: The values of the parameters that were not sampled.
    constants: Mapping[str, Any] = field(default_factory=dict)
    #: The summary of the PTA that was sampled, or those of a hypermodel's PTAs, if it is kept.
    summary: str = ""


def read_chain_file(path: PathLike, find_names: bool) -> RawChain:
    """Read a chain as it is stored.

    Parameters
    ----------
    path
        A file, or a sampler's folder.
    find_names
        If the chain has no names, take those of a file beside it.

    Returns
    -------
    RawChain
        With its burn-in still in it.
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"no such chain: {path}")
    file = _first_present(path, _CHAIN_FILES) if path.is_dir() else path
    kind = formats.format_of(file)
    if kind == formats.FEATHER:
        return _read_feather(file)
    if kind == formats.HDF5 or h5py.is_hdf5(file):
        return _read_core(file)
    if kind == formats.JSON:
        return RawChain(read_json_value(file))
    names = commented = None
    if kind == formats.NUMPY:
        arrays = read_arrays(file)
        if len(arrays) != 1:
            return RawChain(arrays)
        (samples,) = arrays.values()
        if samples.dtype.names:
            return RawChain(samples)
    elif kind == formats.TEXT:
        grid = read_grid(file)
        samples, names = grid.values, grid.names
        if any("_" in word for word in grid.commented):  # names of parameters, and no title
            commented = grid.commented
        if grid.unfinished:
            warn(f"{file}, line {grid.unfinished}: the last line is unfinished, and is left out")
    else:
        raise InputError(
            f"{file} is {kind}; a chain is read from text, NumPy, JSON and Feather files, and "
            "from a la_forge core in HDF5"
        )
    has_file = any((file.parent / name).is_file() for name in _NAME_FILES)
    if names is None and find_names and (has_file or not commented):
        advice = "; name a file of the columns' names with names= (--chain-names)"
        names = read_names(_first_present(file.parent, _NAME_FILES, advice))
    if commented and set(names or ()) <= set(commented):  # the file itself knows their order best
        names = commented
    beside = file.parent / "runtime_info.txt"
    return RawChain(samples, names, _USUAL_BURN, {}, read_text(beside) if beside.is_file() else "")


def models_in(summary: str) -> dict[int, str]:
    """Return the summary of each PTA of a hypermodel, by its number."""
    _, *parts = re.split(r"(?m)^model (\d+)\n=+$", summary)
    return dict(zip(map(int, parts[::2]), parts[1::2], strict=True))


def sampled_in(summary: str, columns: Sequence[str]) -> list[str]:
    """Return the columns that a PTA's summary gives a prior, alone or as part of a vector."""
    names = set(_SAMPLED.findall(summary))
    return [name for name in columns if {name, re.sub(r"_\d+$", "", name)} & names]


def constants_in(summary: str) -> dict[str, float]:
    """Return the constants in a PTA's summary, but for those on which its models differ."""
    values: dict[str, set[float]] = {}
    for name, value in _CONSTANT.findall(summary):
        if is_number(value) and "," not in value:
            values.setdefault(name, set()).add(float(value))
    return {name: found.pop() for name, found in values.items() if len(found) == 1}


def read_names(path: PathLike) -> list[str]:
    """Return the names in a NumPy file, or in a text file with one to a line or all on one."""
    path = Path(path).expanduser()
    if formats.format_of(path) == formats.NUMPY:
        found, *others = read_arrays(path).values()
        if others or found.dtype.kind not in "SU" or found.ndim != 1:
            has = f"{len(others) + 1} arrays" if others else f"{found.dtype} {found.shape}"
            raise InputError(f"{path} must hold a list of names, not {has}")
        return found.astype(str).tolist()
    text = "\n".join(before_comment(line).strip() for _, line in content_lines(path))
    if text.startswith("[") and text.endswith("]"):  # a list, from JSON or from print
        text = text[1:-1].replace("\n", " ")
    words = text.split("\n") if "\n" in text else re.split(r"[\s,;]+", text)
    names = [name for word in words if (name := word.strip("\"',; "))]
    if not names or all(map(is_number, names)):
        raise InputError(f"{path} holds no names")
    return names


def _read_core(path: Path) -> RawChain:
    try:
        with h5py.File(path, "r") as core:
            if missing := [name for name in ("params", "chain") if name not in core]:
                raise InputError(
                    f"{path} is an HDF5 file, but no la_forge core: it lacks {missing[0]!r}"
                )
            names, samples = core["params"][()].astype(str), core["chain"][()]
            kept = core.get("metadata/runtime_info")
            summary = "" if kept is None else kept.asstr()[()]
            return RawChain(samples, names, int(core["metadata/burn"][()]), {}, summary)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        reason = formats.cause(path, formats.HDF5, error)
        raise InputError(f"{path} is not a whole la_forge core ({reason})") from error


def _read_feather(path: Path) -> RawChain:
    from pyarrow import ArrowException, feather

    try:
        table = feather.read_table(path)
        metadata = table.schema.metadata or {}
        # A DataFrame's attrs, where discovery puts them, and where pandas and pyarrow do.
        attrs = json.loads(metadata.get(b"pandas", "{}")).get("attributes") or {}
        for key in b"PANDAS_ATTRS", b"json":
            attrs |= json.loads(metadata.get(key, "{}"))
        names = [name for name in table.column_names if not name.startswith("__index_level_")]
        if "toas" in names and "residuals" in names:
            raise InputError(f"{path} is a pulsar's Feather file, not a chain")
        columns = {name: table[name].to_numpy() for name in names}
        return RawChain(columns, constants=attrs.get("noisedict") or {})
    except InputError:
        raise
    except (ArrowException, OSError, ValueError, TypeError, KeyError) as error:
        reason = formats.cause(path, formats.FEATHER, error)
        raise InputError(f"{path} is not a whole Feather table of numbers ({reason})") from error


def _first_present(folder: Path, names: Sequence[str], advice: str = "") -> Path:
    for name in names:
        if (folder / name).is_file():
            return folder / name
    raise InputError(f"{folder} holds none of {', '.join(names)}{advice}")
