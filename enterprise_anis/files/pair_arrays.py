"""The bare ξ, ρ, σ arrays that optimal-statistic scripts save, with positions given apart."""

from __future__ import annotations

import os
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import real_array
from ..core.errors import InputError, listing, warn
from ..core.records import Array
from ..pairs.pairs import from_statistic
from ..pulsars.paths import may_hold_pulsars
from ..pulsars.read import read_pulsars
from ..sky.geometry import checked_positions
from ..sky.typed import position_notes, read_directions, twin_notes
from ..storage import PathLike, formats
from ..storage.arrays import holds_objects, read_arrays
from ..storage.delimited import NoHeaderError, read_table
from ..storage.grid import read_grid
from ..storage.headers import heading
from ..storage.text import is_number, read_json_value

#: The three arrays, and their other names.
_ARRAYS = {
    "xi": ["ξ", "xis"],
    "rho": ["ρ", "rhos"],
    "sigma": ["sig", "rho_sig", "rho_err", "σ", "sigs", "sigmas"],
}
#: If a file has two names for one array, a name among these is the one that goes unused.
_SECOND_CHOICE = "xis", "rhos", "rho_err", "sigs", "sigmas"
_POSITIONS = {"name": ["psr", "pulsar"], "ra_deg": [], "dec_deg": []}


def read_pair_arrays(path: PathLike, positions: Any, *, allow_pickle: bool = False) -> Any:
    """Read ξ, ρ and σ, as ``compute_os`` or ``compute_noise_marginalized_os`` returns them.

    These are each pair's separation in radians, its correlation, and the error of that. ξ is
    checked against the positions, so a wrong order of the pulsars is caught.

    Parameters
    ----------
    path
        An ``.npz``, JSON or HDF5 file with the arrays ``xi``, ``rho`` and ``sig`` or ``sigma``, or
        with all the results unnamed and in their order; or a text or ``.npy`` file with the three
        as columns or rows. Each has shape (n_pairs,), or (n_draws, n_pairs).
    positions
        The pulsars, in the order of the analysis: enterprise pulsars, unit vectors of shape
        (n_pulsars, 3), a table with the columns ``name, ra_deg, dec_deg``, or pulsar files (which
        are sorted by name).
    allow_pickle
        Also load pickles. Unpickling runs code, so use this only on files you trust.

    Returns
    -------
    Pairs, or a sequence of them
        A sequence if ρ and σ have a row for each of several noise draws, as for
        `Pairs.from_optimal_statistic`.
    """
    names, vectors, notes = _read_positions(positions, allow_pickle)
    layouts, more = _layouts(path, allow_pickle)
    n_pairs = len(vectors) * (len(vectors) - 1) // 2
    errors = []
    # A bare array may hold the three as rows or as columns. The first reading whose ξ agrees with
    # the positions is taken. Those of the right length go first, so that theirs is the error shown.
    for layout in sorted(layouts, key=lambda arrays: arrays[0].shape[-1:] != (n_pairs,)):
        try:
            xi, rho, sigma = _as_draws(layout, n_pairs)
            return from_statistic(vectors, names, xi, rho, sigma, notes + more)
        except InputError as error:
            errors.append(error)
    raise InputError(f"{path}: {errors[0]}")


def _as_draws(arrays: list[Array], n_pairs: int) -> list[Array]:
    """Reshape a table that lists noise draws one below another to (n_draws, n_pairs).

    Such a table is known by its ξ, which repeats. Any other arrays keep their shape.
    """
    xi, *others = arrays = [np.squeeze(values) for values in arrays]
    is_long = xi.ndim == 1 and xi.size > n_pairs > 0 and xi.size % n_pairs == 0
    is_long = is_long and all(values.shape == xi.shape for values in others)
    if is_long and np.allclose(xi.reshape(-1, n_pairs), xi[:n_pairs]):
        return [values.reshape(-1, n_pairs) for values in arrays]
    return arrays


def _layouts(path: PathLike, allow_pickle: bool) -> tuple[list[list[Array]], tuple[str, ...]]:
    """Return each way to read a file as the three arrays, and what was warned of."""
    kind = formats.format_of(path)
    if kind == formats.PICKLE or (kind == formats.NUMPY and holds_objects(path)):
        content = _unpickle(path, kind, allow_pickle)
    elif kind == formats.NUMPY:
        content = read_arrays(path)
    elif kind == formats.HDF5:
        content = _read_hdf5(path)
    elif kind == formats.JSON:
        content = read_json_value(path)
    elif kind == formats.TEXT:
        return _text_layouts(path)
    else:
        raise InputError(
            f"{path} is {kind}; xi, rho and sigma are read from NumPy files, JSON, HDF5 and text"
        )
    return _layouts_of(path, content), ()


def _layouts_of(path: PathLike, content: Any) -> list[list[Array]]:
    """Return each way to read a loaded dictionary, tuple or array as ξ, ρ and σ."""
    if isinstance(content, Mapping):
        if len(content) == 1:
            return _layouts_of(path, *content.values())
        return [_named(path, content)]
    if isinstance(content, np.ndarray) and content.dtype.names:
        return [_named(path, {name: content[name] for name in content.dtype.names})]
    if isinstance(content, np.ndarray) and content.dtype == object:
        return _layouts_of(path, content.tolist())
    if not isinstance(content, list | tuple | np.ndarray):
        raise InputError(f"{path} holds a {type(content).__name__}, not xi, rho and sigma")
    if not isinstance(content, np.ndarray) and 3 <= len(content) <= 5:  # Â² and more may follow
        return [[_numbers(path, name, item) for name, item in zip(_ARRAYS, content, strict=False)]]
    return _grid_layouts(path, _numbers(path, "the array", content))


def _named(path: PathLike, content: Mapping[str, Any]) -> list[Array]:
    """Return ξ, ρ and σ from a mapping, by any of their names or as ``arr_0`` to ``arr_2``."""
    arrays: list[Array] = []
    for place, (name, others) in enumerate(_ARRAYS.items()):
        keys = [key for key in content if str(key).lower() in (name, *others, f"arr_{place}")]
        found = {key: _numbers(path, key, content[key]) for key in keys}
        if name == "sigma" and len(keys) > 1:  # the error of Â² is often called sig too
            keys = [key for key in keys if found[key].shape == arrays[1].shape]
        chosen = [key for key in keys if key.lower() not in _SECOND_CHOICE] or keys
        if len(chosen) != 1:
            raise InputError(f"{path} must hold one array {name}; it has {listing(content)}")
        if len(keys) > 1:
            warn(f"{path} has {listing(keys)}, of which only {chosen[0]} is used")
        arrays.append(found[chosen[0]])
    return arrays


def _numbers(path: PathLike, name: str, values: Any) -> Array:
    if isinstance(values, str) and not is_number(values):
        raise InputError(f"{path}: {name} is text, not an array")
    return real_array(values, f"{path}: {name}")


def _grid_layouts(path: PathLike, grid: Array) -> list[list[Array]]:
    """Return the array split along each of its axes that has length 3."""
    axes = [axis for axis in reversed(range(grid.ndim)) if grid.shape[axis] == 3]
    if not axes or grid.ndim not in (2, 3):
        raise InputError(
            f"{path} must hold xi, rho and sigma as three columns or rows, not an array of shape "
            f"{grid.shape}; save noise draws with numpy.savez(path, xi=xi, rho=rho, sig=sig)"
        )
    return [list(np.moveaxis(grid, axis, 0)) for axis in axes]


def _text_layouts(path: PathLike) -> tuple[list[list[Array]], tuple[str, ...]]:
    """As `_layouts`, for a text file: by its header, or else as columns or rows in order."""
    try:
        table = read_table(path, _ARRAYS, units={"xi": "rad"})
    except NoHeaderError as error:
        try:
            grid = read_grid(path)
        except InputError as other:
            raise (error if error.partly and "no rows" in str(other) else other) from None
        for place, label in enumerate(grid.names or grid.commented):
            head = heading(label, _ARRAYS, {"xi": "rad"})
            if head and [head.name] != list(_ARRAYS)[place : place + 1]:  # not in the usual order
                raise
        if grid.unfinished:
            raise InputError(f"{path}, line {grid.unfinished}: the file is cut short") from None
        return _grid_layouts(path, grid.values), ()
    return [[table.numbers(name) for name in _ARRAYS]], table.notes


def _read_hdf5(path: PathLike) -> dict[str, Any]:
    import h5py

    wanted = {word for name, others in _ARRAYS.items() for word in (name, *others)}
    try:
        with h5py.File(Path(path).expanduser(), "r") as file:
            return {key: file[key][()] if key.lower() in wanted else None for key in file}
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot read {path}: {formats.cause(path, formats.HDF5, error)}"
        ) from None


def _unpickle(path: PathLike, kind: str, allowed: bool) -> Any:
    if not allowed:
        has = "is a pickle" if kind == formats.PICKLE else "holds pickled objects"
        raise InputError(
            f"{path} {has}, and unpickling runs code; if you trust it, pass allow_pickle=True "
            "(--allow-pickle) in place of the default allow_pickle=False"
        )
    if kind == formats.NUMPY:
        return read_arrays(path, allow_pickle=True)
    content = formats.read_bytes(path)
    try:
        return pickle.loads(content)
    except Exception as error:  # a pickle can raise anything
        raise InputError(f"the pickle {path} does not load ({error!r})") from error


def _read_positions(
    positions: Any, allow_pickle: bool
) -> tuple[list[str] | None, Array, tuple[str, ...]]:
    """Return the pulsars' names, their unit vectors, and what was warned of."""
    if isinstance(positions, str | os.PathLike):
        path = Path(positions).expanduser()
        if not may_hold_pulsars(path):
            table = read_table(path, _POSITIONS)
            names = table.distinct_names("name")
            vectors = read_directions(table, "ra_deg", "dec_deg")
            return names, vectors, table.notes + position_notes(path, names, vectors)
        positions = read_pulsars(path, allow_pickle=allow_pickle)
    if all(hasattr(psr, "pos") for psr in positions):
        names, vectors = [p.name for p in positions], checked_positions([p.pos for p in positions])
        return names, vectors, twin_notes(names, vectors)
    return None, checked_positions(positions), ()
