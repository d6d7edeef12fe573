"""Posterior samples of the noise, in the forms that samplers leave them."""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.checks import number, real_array, whole_number
from ..core.errors import InputError, listing, repeated, warn
from ..core.records import Array, Record
from ..storage import PathLike
from .chain_files import read_chain_file, read_names

_PTMCMC_EXTRAS = 4  # log-posterior, log-likelihood and two acceptance rates end each row
_ELEMENT = re.compile(r"(?:\(\d+\))?\[(\d+)\]$")
#: discovery's words, and enterprise's for the same.
_SYNONYMS = (("_rednoise_", "_red_noise_"), ("^cu?rn_", "gw_"))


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


def named_for(chain: Chain, known: Collection[str]) -> Chain:
    """Return the chain with discovery's names replaced where a model has only enterprise's."""
    names = []
    for name in chain.names:
        other = name
        for theirs, ours in _SYNONYMS:
            other = re.sub(theirs, ours, other)
        fits = name not in known and other in known and other not in chain.names
        names.append(other if fits else name)
    common = [f"{a} as {b}" for a, b in zip(chain.names, names, strict=True) if a[:2] != b[:2]]
    notes = [f"the chain's common process is read with {listing(common, 2)}"] if common else []
    return replace(chain, names=tuple(names), notes=(*chain.notes, *notes))


def read_chain(
    source: Any,
    *,
    names: Sequence[str] | PathLike | None = None,
    burn: float | None = None,
    nmodel: int | None = None,
) -> Chain:
    """Read posterior samples.

    Parameters
    ----------
    source
        A PTMCMC folder or chain file, discovery's Feather file, a la_forge core or its HDF5 file,
        a DataFrame, a mapping of names to columns, a structured array, or an array with `names`.
    names
        The columns' names, or a text or ``.npy`` file of them, where the source has none.
        The element ``name[i]`` of a vector becomes ``name_i``.
    burn
        Rows to drop from the start: a count, or a fraction below 1. By default a quarter of
        PTMCMC's files, a core's own setting, and nothing of a Feather file or samples in memory.
    nmodel
        The model to keep of a hypermodel chain. By default the most visited one.
    """
    if isinstance(source, Chain) and burn is None and nmodel is None:
        return source
    given = read_names(names) if isinstance(names, str | os.PathLike) else names
    if isinstance(source, str | os.PathLike):
        found, samples, default_burn = read_chain_file(source, given)
    else:
        found, samples, default_burn = _from_memory(source, given)
    labels = tuple(_ELEMENT.sub(r"_\1", str(name)) for name in found)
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
