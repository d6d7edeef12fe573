"""The files in which PTMCMC, la_forge and discovery leave their chains."""

import re
from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from ..core.errors import InputError, warn
from ..core.records import Array
from ..storage import PathLike
from ..storage.arrays import read_arrays
from ..storage.text import (
    before_comment,
    content_lines,
    is_comment,
    is_number,
    parse_number,
    read_bytes,
    read_text,
)

_CHAIN_FILES = ("chain_1.txt", "chain_1.0.txt", "chain_1.npz", "chain_1.npy", "chain.feather")
_NAME_FILES = ("pars.txt", "params.txt", "pars.npy")


def read_chain_file(
    path: PathLike, names: Sequence[str] | None
) -> tuple[Sequence[str], Array, float]:
    """Return the names, the samples, and the burn-in that is usual for a file of its kind."""
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"no such chain: {path}")
    file = _first_present(path, _CHAIN_FILES) if path.is_dir() else path
    if file.suffix == ".feather" or read_bytes(file, 6) == b"ARROW1":
        return *_read_feather(file), 0
    if h5py.is_hdf5(file):
        try:
            with h5py.File(file, "r") as core:
                labels = core["params"][()].astype(str)
                return labels, core["chain"][()], int(core["metadata/burn"][()])
        except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
            raise InputError(f"{file} is not a whole la_forge core ({error})") from error
    if names is None:
        advice = "; name a file of the columns' names with names= (--chain-names)"
        names = read_names(_first_present(file.parent, _NAME_FILES, advice))
    return names, _only_array(file) if file.suffix in (".npy", ".npz") else _read_rows(file), 0.25


def read_names(path: PathLike) -> list[str]:
    """Return the names in a NumPy file, or in a text file with one to a line or all on one."""
    path = Path(path).expanduser()
    if path.suffix in (".npy", ".npz"):
        found = _only_array(path)
        if found.dtype.kind not in "SU" or found.ndim != 1:
            raise InputError(f"{path} must hold a list of names, not {found.dtype} {found.shape}")
        return found.astype(str).tolist()
    lines = [before_comment(line).strip() for _, line in content_lines(path)]
    words = re.split(r"[\s,;]+", lines[0]) if len(lines) == 1 else lines
    names = [name for word in words if (name := word.strip("\"',; "))]
    if not names or all(map(is_number, names)):
        raise InputError(f"{path} holds no names")
    return names


def _only_array(path: Path) -> Array:
    arrays = read_arrays(path)
    if len(arrays) != 1:
        raise InputError(f"{path} must hold one array, not {len(arrays)}")
    return next(iter(arrays.values()))


def _read_feather(path: Path) -> tuple[list[str], Array]:
    from pyarrow import ArrowException, feather

    try:
        table = feather.read_table(path)
        names = [name for name in table.column_names if not name.startswith("__index_level_")]
        return names, np.column_stack([table[name].to_numpy().astype(float) for name in names])
    except (ArrowException, OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is not a whole Feather table of numbers ({error})") from error


def _first_present(folder: Path, names: Sequence[str], advice: str = "") -> Path:
    for name in names:
        if (folder / name).is_file():
            return folder / name
    raise InputError(f"{folder} holds none of {', '.join(names)}{advice}")


def _spaced(line: str) -> str:
    """Return a row that a spreadsheet has saved as one with spaces between its numbers."""
    if not re.search('[,;"]', line):
        return line
    line = line.replace('"', "").strip()
    commas_part = "." in line and not re.search(r"[^,\s]\s", line) and ";" not in line
    return line.replace("," if commas_part else ";", " ")


def _is_unfinished(lines: list[str], ended: bool) -> bool:
    """Tell whether the last line lacks columns or, with no newline, digits that all others have."""
    *others, last = (line.split() for line in lines)
    if ended or len(last) != len(others[0]):
        return len(last) < len(others[0])
    decimals = {len(words[-1].partition(".")[2]) for words in others}
    fixed_width = len(decimals) == 1 and min(decimals) >= 4
    cut = fixed_width and len(last[-1].partition(".")[2]) < min(decimals)
    return cut or not is_number(last[-1])


def _read_rows(path: Path) -> Array:
    """Read a text chain, whose last line the sampler may not have finished."""
    lines = read_text(path).split("\n")
    rows = [(n, before_comment(line)) for n, line in enumerate(lines, 1) if not is_comment(line)]
    rows = [(n, _spaced(line)) for n, line in rows if line.strip()]
    if not rows:
        raise InputError(f"{path} holds no samples")
    width = len(rows[0][1].split())
    if len(rows) > 1 and _is_unfinished([line for _, line in rows[-20:]], rows[-1][0] < len(lines)):
        warn(f"{path}, line {rows.pop()[0]}: the last line is unfinished, and is left out")
    try:
        return np.loadtxt([line for _, line in rows], ndmin=2, comments=None)
    except ValueError:  # go line by line, to read decimal commas or to name the fault
        samples = np.empty((len(rows), width))
        for sample, (n, line) in zip(samples, rows, strict=True):
            if len(line.split()) != width:
                raise InputError(
                    f"{path}, line {n}: expected {width} columns, as in line {rows[0][0]}"
                ) from None
            sample[:] = [parse_number(word, f"{path}, line {n}") for word in line.split()]
        return samples
