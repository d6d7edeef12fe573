"""Posterior samples of the noise, in the forms that samplers leave them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..core.checks import number, real_array, whole_number
from ..core.errors import InputError, listing, repeated, warn
from ..core.records import Array, Record
from ..storage.arrays import read_arrays
from ..storage.text import before_comment, content_lines, is_comment, parse_number, read_text

_PTMCMC_EXTRAS = 4  # log-posterior, log-likelihood and two acceptance rates end each row
_CHAIN_FILES = ("chain_1.txt", "chain_1.0.txt", "chain_1.npz", "chain_1.npy")
_NAME_FILES = ("pars.txt", "params.txt")


@dataclass(frozen=True, eq=False, repr=False)
class Chain(Record):
    """Named samples, with the burn-in and other models' rows taken out."""

    #: The name of each column.
    names: tuple[str, ...]
    #: The samples, shape (n_samples, n_names).
    samples: Array
    #: What was left out.
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"Chain of {len(self.samples)} samples of {len(self.names)} parameters"


def read_chain(
    source: Any,
    *,
    names: Sequence[str] | None = None,
    burn: float | None = None,
    nmodel: int | None = None,
) -> Chain:
    """Read posterior samples.

    Parameters
    ----------
    source
        A PTMCMC folder or chain file, a la_forge core or its HDF5 file, a DataFrame, a mapping
        of names to columns, a structured array, or an array with `names`.
    names
        The columns' names, where the source has none.
    burn
        Rows to drop from the start: a count, or a fraction below 1. By default a quarter of
        PTMCMC's files, a core's own setting, and nothing of samples in memory.
    nmodel
        The model to keep of a hypermodel chain. By default the most visited one.
    """
    if isinstance(source, Chain) and burn is None and nmodel is None:
        return source
    if isinstance(source, str | os.PathLike):
        found, samples, default_burn = _from_disk(Path(source).expanduser(), names)
    else:
        found, samples, default_burn = _from_memory(source, names)
    labels = tuple(str(name) for name in found)
    samples = np.atleast_2d(real_array(samples, "the chain"))
    if samples.ndim != 2 or samples.shape[1] - len(labels) not in (0, _PTMCMC_EXTRAS):
        raise InputError(f"the chain has shape {samples.shape}, but {len(labels)} names")
    if twice := repeated(labels):
        raise InputError(f"the chain has several columns named {listing(twice)}")

    burn = default_burn if burn is None else burn
    fraction = 0 <= number(burn, "burn") < 1
    dropped = int(burn * len(samples)) if fraction else whole_number(burn, "burn, if no fraction,")
    notes = []
    if dropped:
        notes.append(f"the first {dropped} of {len(samples)} samples are dropped as burn-in")
    samples = samples[dropped:, : len(labels)]
    if not samples.size:
        raise InputError(f"the chain has no samples after a burn-in of {dropped}")
    if "nmodel" in labels:
        samples = _one_model(samples, np.rint(samples[:, labels.index("nmodel")]), nmodel, notes)
    elif nmodel is not None:
        raise InputError("nmodel is given, but the chain has no nmodel column")
    return Chain(labels, samples, tuple(notes))


def _one_model(samples: Array, models: Array, nmodel: int | None, notes: list[str]) -> Array:
    """Keep one model: while another is active, this one's parameters only follow their priors."""
    visited, counts = np.unique(models, return_counts=True)
    if nmodel is None:
        nmodel = visited[np.argmax(counts)]
        if len(visited) > 1:
            share = counts.max() / len(models)
            text = f"only the chain's most visited model, {nmodel:.0f} ({share:.0%}), is used"
            notes.append(warn(f"{text}; choose with nmodel= (--nmodel)"))
    if nmodel not in visited:
        raise InputError(f"the chain never visits model {nmodel} after its burn-in")
    return samples[models == nmodel]


def _from_memory(source: Any, names: Sequence[str] | None) -> tuple[Sequence[str], Any, float]:
    if isinstance(source, Chain):
        return source.names, source.samples, 0
    if hasattr(source, "chain") and hasattr(source, "params"):  # a la_forge core
        return source.params, source.chain, int(getattr(source, "burn", 0))
    if isinstance(source, tuple) and len(source) == 2 and names is None:
        source, names = source[::-1] if np.ndim(source[0]) == 1 else source
    if names is not None:
        return names, source, 0
    if hasattr(source, "columns"):
        return list(source.columns), source.to_numpy(), 0
    fields = getattr(getattr(source, "dtype", None), "names", None)
    keys = source.keys() if hasattr(source, "keys") else fields
    if not keys:
        raise InputError("columns are matched by name, so an array of samples needs names=")
    columns: dict[str, Array] = {}
    for key in keys:
        values = np.atleast_1d(real_array(source[key], f"the chain's {key}"))
        if values.ndim > 1:
            columns |= {f"{key}_{i}": column for i, column in enumerate(values.T)}
        else:
            columns[key] = values
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError("the chain's columns differ in length")
    return list(columns), np.column_stack(list(columns.values())), 0


def _from_disk(path: Path, names: Sequence[str] | None) -> tuple[Sequence[str], Array, float]:
    if not path.exists():
        raise InputError(f"no such chain: {path}")
    file = _first_present(path, _CHAIN_FILES) if path.is_dir() else path
    if h5py.is_hdf5(file):
        try:
            with h5py.File(file, "r") as core:
                labels = core["params"][()].astype(str)
                return labels, core["chain"][()], int(core["metadata/burn"][()])
        except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
            raise InputError(f"{file} is not a whole la_forge core ({error})") from error
    if names is None:
        names = [line for _, line in content_lines(_first_present(file.parent, _NAME_FILES))]
    if file.suffix not in (".npy", ".npz"):
        return names, _read_rows(file), 0.25
    arrays = read_arrays(file)
    if len(arrays) != 1:
        raise InputError(f"{file} must hold one array of samples, not {len(arrays)}")
    return names, next(iter(arrays.values())), 0.25


def _first_present(folder: Path, names: Sequence[str]) -> Path:
    for name in names:
        if (folder / name).is_file():
            return folder / name
    raise InputError(f"{folder} holds none of {', '.join(names)}")


def _read_rows(path: Path) -> Array:
    """Read a text chain, whose last line the sampler may not have finished."""
    lines = read_text(path).split("\n")
    rows = [(n, before_comment(line)) for n, line in enumerate(lines, 1) if not is_comment(line)]
    rows = [(n, line) for n, line in rows if line.strip()]
    if not rows:
        raise InputError(f"{path} holds no samples")
    width = len(rows[0][1].split())
    if len(rows) > 1 and (rows[-1][0] == len(lines) or len(rows[-1][1].split()) < width):
        warn(f"{path}, line {rows.pop()[0]}: the last line is unfinished, and is left out")
    try:
        return np.loadtxt([line for _, line in rows], ndmin=2, comments=None)
    except ValueError:  # go line by line, to read decimal commas or to name the fault
        samples = np.empty((len(rows), width))
        for sample, (n, line) in zip(samples, rows, strict=True):
            if len(line.split()) != width:
                raise InputError(f"{path}, line {n}: expected {width} columns") from None
            sample[:] = [parse_number(word, f"{path}, line {n}") for word in line.split()]
        return samples
