"""The bare ξ, ρ, σ arrays that optimal-statistic scripts save, with positions given apart."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import real_array
from ..core.errors import InputError, listing
from ..core.records import Array
from ..pairs import Pairs
from ..pairs.validation import check_separations
from ..pulsars.paths import may_hold_pulsars
from ..pulsars.read import read_pulsars
from ..storage import PathLike
from ..storage.arrays import read_arrays
from ..storage.delimited import DELIMITERS, NoHeaderError, read_table, split
from ..storage.text import content_lines, is_number, parse_number, read_bytes
from .pair_table import read_directions

_ARRAYS = {"xi": ["ξ", "arr_0"], "rho": ["ρ", "arr_1"], "sigma": ["sig", "rho_sig", "σ", "arr_2"]}
_NAME = {"name": ["psr", "pulsar"]}


def read_pair_arrays(path: PathLike, positions: Any) -> Pairs:
    """Read ξ, ρ and σ, in the order in which ``compute_os`` returns them.

    ξ is checked against the positions, so a wrong order of the pulsars is caught.

    Parameters
    ----------
    path
        An ``.npz`` file with the arrays ``xi``, ``rho`` and ``sig`` or ``sigma``; or a text or
        ``.npy`` file with them as three columns or three rows.
    positions
        The pulsars, in the order of the analysis: enterprise pulsars, unit vectors, a table with
        the columns ``name, ra_deg, dec_deg``, or pulsar files (which are sorted by name).
    """
    names, vectors = _read_positions(positions)
    binary = read_bytes(path, 6).startswith((b"PK", b"\x93NUMPY"))
    errors = []
    for xi, rho, sigma in _binary_layouts(path) if binary else _text_layouts(path):
        try:
            pairs = Pairs.from_arrays(vectors, rho, sigma, names=names)
            check_separations(xi, pairs.xi, pairs.names, pairs.index)
        except InputError as error:
            errors.append(error)
        else:
            return pairs
    raise InputError(f"{path}: {errors[0]}")


def _layouts(path: PathLike, grid: Array) -> list[Any]:
    """Return the ways to read a grid as three arrays; ξ then tells which is right."""
    found = [view for view in (grid.T, grid) if view.ndim == 2 and len(view) == 3]
    if not found:
        raise InputError(f"{path} must hold xi, rho and sigma, not an array of shape {grid.shape}")
    return found


def _binary_layouts(path: PathLike) -> list[Any]:
    content = read_arrays(path)
    if len(content) == 1:
        return _layouts(path, real_array(next(iter(content.values())), str(path)))
    arrays = []
    for name, others in _ARRAYS.items():
        keys = [key for key in content if key.lower() in (name, *others)]
        if len(keys) != 1:
            raise InputError(f"{path} must hold one array {name}; it has {listing(content)}")
        arrays.append(np.squeeze(content[keys[0]]))
    return [arrays]


def _text_layouts(path: PathLike) -> list[Any]:
    try:
        table = read_table(path, _ARRAYS)
    except NoHeaderError:
        return _layouts(path, _read_grid(path))
    return [[table.numbers(name) for name in _ARRAYS]]


def _read_grid(path: PathLike) -> Array:
    """Read rows of numbers, below any title."""
    rows: list[list[float]] = []
    delimiter = None
    for number, line in content_lines(path):
        delimiter = delimiter or _delimiter_of(line)
        if delimiter is not None and (cells := split(line, delimiter)):
            if rows and len(cells) != len(rows[0]):
                raise InputError(f"{path}, line {number}: expected {len(rows[0])} numbers")
            rows.append([parse_number(cell, f"{path}, line {number}") for cell in cells])
    return np.array(rows)


def _delimiter_of(line: str) -> str | None:
    """Return what splits a line into three or more numbers, if anything does."""
    for delimiter in DELIMITERS:
        cells = split(line, delimiter)
        if len(cells) >= 3 and all(map(is_number, cells)):
            return delimiter
    return None


def _read_positions(positions: Any) -> tuple[list[str] | None, Any]:
    if isinstance(positions, str | os.PathLike):
        path = Path(positions).expanduser()
        if not may_hold_pulsars(path):
            table = read_table(path, _NAME | {"ra_deg": [], "dec_deg": []})
            return table.text("name"), read_directions(table, "ra_deg", "dec_deg")
        positions = read_pulsars(path)
    if all(hasattr(psr, "pos") for psr in positions):
        return [psr.name for psr in positions], [psr.pos for psr in positions]
    return None, positions
