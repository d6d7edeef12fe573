"""The pair table: one row for each pair, with both pulsars' names and positions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.errors import InputError
from ..core.records import Array
from ..pairs import Pairs
from ..pairs.validation import outlier_notes
from ..sky.geometry import separation
from ..sky.typed import position_notes, read_directions
from ..storage import PathLike
from ..storage.delimited import TextTable, read_table

_COLUMNS = {
    "psr_a": ["pulsara", "namea", "psr1"],
    "psr_b": ["pulsarb", "nameb", "psr2"],
    "ra_a_deg": [],
    "dec_a_deg": [],
    "ra_b_deg": [],
    "dec_b_deg": [],
    "rho": ["ρ"],
    "sigma": ["sig", "σ"],
}
_SAME_POSITION = np.radians(1e-3)  # more than rounding, and far less than two pulsars apart


def read_pair_table(path: PathLike) -> Pairs:
    """Read a pair table. Pulsars are sorted by name, so the order of the rows changes nothing."""
    table = read_table(path, _COLUMNS)
    labels = np.array(table.names("psr_a", "psr_b")).T
    names, index = np.unique(labels, return_inverse=True)
    index = index.reshape(-1, 2)
    positions = _positions(table, names, index)
    rho, sigma = table.numbers("rho"), table.numbers("sigma", low=np.finfo(float).tiny)

    index = np.sort(index, axis=1)
    order = np.lexsort(index.T[::-1])
    if (alone := index[:, 0] == index[:, 1]).any():
        row = np.argmax(alone)
        raise InputError(f"{table.where(row)}: {labels[row, 0]} is paired with itself")
    if (twice := (np.diff(index[order], axis=0) == 0).all(axis=1)).any():
        first, second = order[np.argmax(twice) :][:2]
        raise InputError(
            f"{table.where(second)}: the pair {', '.join(labels[second])} is given twice "
            f"(first on line {table.lines[first]})"
        )
    try:
        pairs = Pairs.from_arrays(
            positions, rho[order], sigma[order], names=names.tolist(), index=index[order]
        )
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    notes = table.notes + position_notes(path, pairs.names, pairs.positions)
    notes += outlier_notes(pairs.names, pairs.index, pairs.rho, pairs.sigma)
    if rho.size < (whole := len(names) * (len(names) - 1) // 2):
        notes += (f"the table has {rho.size} of the {whole} pairs of its {len(names)} pulsars",)
    return replace(pairs, notes=notes)


def _positions(table: TextTable, names: Array, index: Array) -> Array:
    """Return each pulsar's unit vector, shape (n_pulsars, 3). All of its rows must agree on it."""
    vectors = np.stack([read_directions(table, f"ra_{s}_deg", f"dec_{s}_deg") for s in "ab"], 1)
    positions = np.array([np.median(vectors[index == a], axis=0) for a in range(len(names))])
    if (astray := separation(vectors, positions[index]) > _SAME_POSITION / 2).any():
        row, side = np.argwhere(astray)[0]
        same_pulsar = index == index[row, side]
        farthest = np.argmax(separation(vectors[same_pulsar], vectors[row, side]))
        other = np.nonzero(same_pulsar)[0][farthest]
        raise InputError(
            f"{table.where(row)}: {names[index[row, side]]} has two positions in the table, "
            f"this one and that on line {table.lines[other]}"
        )
    return positions
