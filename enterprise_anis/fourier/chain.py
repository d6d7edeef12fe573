"""Posterior samples of the noise, in the forms that samplers leave them."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.checks import number, real_array, whole_number
from ..core.errors import InputError, listing, repeated, warn
from ..core.records import Array, Record
from ..storage import PathLike
from .chain_files import (
    RawChain,
    constants_in,
    models_in,
    read_chain_file,
    read_names,
    sampled_in,
)
from .parameters import ParameterSet, is_samplers
from .synonyms import is_common, synonym_notes, synonyms

_PTMCMC_EXTRAS = 4  # log-posterior, log-likelihood and two acceptance rates end each row
_ELEMENT = re.compile(r"(?:\(\d+\))?\[(\d+)\]$")


@dataclass(frozen=True, eq=False, repr=False)
class Chain(Record):
    """Named samples, with the burn-in and other models' rows taken out."""

    #: The name of each column.
    names: tuple[str, ...]
    #: The samples, shape (n_samples, n_names).
    samples: Array
    #: What was left out.
    notes: tuple[str, ...] = ()
    #: The values of parameters that were not sampled, where the source keeps them.
    constants: Mapping[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"Chain of {len(self.samples)} samples of {len(self.names)} parameters"


def named_for(chain: Chain, known: Collection[str], strict: bool = True) -> Chain:
    """Return a chain under a model's names for its parameters.

    Parameters
    ----------
    chain
        The chain.
    known, strict
        As for `synonyms`.

    Returns
    -------
    Chain
        With a note if its common process was renamed.
    """
    ours = synonyms([*chain.names, *chain.constants], known, strict)
    return replace(
        chain,
        names=tuple(ours.get(name, name) for name in chain.names),
        constants={ours.get(name, name): value for name, value in chain.constants.items()},
        notes=chain.notes + synonym_notes(ours, "the chain's"),
    )


def usable_constants(
    chain: Chain, parameters: ParameterSet, given: Mapping[str, Any]
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Choose which of a chain's constants a model takes.

    The samples hold only at those values, so they replace the model's own.

    Parameters
    ----------
    chain, parameters
        The chain, under the model's names, and the model's parameters.
    given
        The user's values. They come first, as do those at which Fourier data were made.

    Returns
    -------
    constants : dict
        The values to use, by name.
    notes : tuple of str
        Which of them change the model, and which were overruled.
    """
    in_model, usable, changed, overruled = parameters.constants(), {}, [], []
    for name, value in chain.constants.items():
        if name not in parameters.known:
            continue
        other = given.get(name, in_model.get(name))
        same = np.shape(other) == np.shape(value) and other is not None
        same = same and np.allclose(other, value, rtol=1e-6, atol=0)
        shown = f"{name} = {value:.6g}" if np.ndim(value) == 0 else name
        if name in given or parameters.is_held(name):
            if not same:
                overruled.append(shown)
        else:
            usable[name] = value
            if not same:
                changed.append(shown)
    notes = parameters.unused_notes(chain.constants.keys())
    if changed:
        notes += (f"the model takes these constants from the chain: {listing(changed)}",)
    if overruled:
        text = "the chain was sampled at these constants, but other values are used"
        notes += (warn(f"{text}: {listing(overruled)}"),)
    return usable, notes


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
        a DataFrame, a table in text with a header, a mapping of names to columns (also as ``.npz``
        or JSON), a structured array, or an array with `names`. Its constants come from discovery's
        ``noisedict``, or from the ``runtime_info.txt`` of a PTMCMC folder or a core.
    names
        The columns' names, or a text or ``.npy`` file of them. They replace a source's own.
        The element ``name[i]`` of a vector becomes ``name_i``.
    burn
        Rows to drop from the start: a count, or a fraction below 1. By default a quarter of
        a text file or a bare NumPy array's file, a core's own setting, and nothing of the rest.
    nmodel
        The model to keep of a hypermodel chain. By default the most visited one.

    Returns
    -------
    Chain
        The names, the samples of shape (n_samples, n_names), and the constants.
    """
    if isinstance(source, Chain) and names is None and burn is None and nmodel is None:
        return source
    given = read_names(names) if isinstance(names, str | os.PathLike) else names
    if isinstance(source, str | os.PathLike):
        raw, title = read_chain_file(source, find_names=given is None), f"the chain {source}"
    else:
        raw, title = _from_memory(source), "the chain"
    source_names, samples = _columns(raw, title)
    labels = _labels(source_names, given, samples, title)
    if twice := repeated(labels):
        raise InputError(f"{title} has several columns named {listing(twice)}")

    burn = raw.burn if burn is None else burn
    fraction = 0 <= number(burn, "burn") < 1
    dropped = int(burn * len(samples)) if fraction else whole_number(burn, "burn, if no fraction,")
    notes = list(source.notes) if isinstance(source, Chain) else []
    if dropped:
        notes.append(f"the first {dropped} of {len(samples)} samples are dropped as burn-in")
    samples = samples[dropped:, : len(labels)]
    if not samples.size:
        raise InputError(f"the chain has no samples after a burn-in of {dropped}")
    summary = raw.summary
    if "nmodel" in labels:
        models = np.rint(samples[:, labels.index("nmodel")])
        nmodel = _one_model(models, nmodel, notes)
        samples = samples[models == nmodel]
        if of_model := models_in(summary).get(nmodel):
            idle = _idle_columns(labels, summary, of_model, notes)
            samples, summary = samples[:, ~np.isin(labels, idle)], of_model
            labels = tuple(name for name in labels if name not in idle)
    elif nmodel is not None:
        raise InputError("nmodel is given, but the chain has no nmodel column")
    constants = _constants(raw.constants or constants_in(summary), labels, title)
    return Chain(labels, samples, tuple(notes), constants)


def _one_model(models: Array, nmodel: int | None, notes: list[str]) -> int:
    """Choose a model: while another is active, this one's parameters only follow their priors."""
    visited, counts = np.unique(models, return_counts=True)
    if nmodel is None:
        nmodel = visited[np.argmax(counts)]
        if len(visited) > 1:
            share = counts.max() / len(models)
            text = f"only the chain's most visited model, {nmodel:.0f} ({share:.0%}), is used"
            notes.append(warn(f"{text}; choose with nmodel= (--nmodel)"))
    if nmodel not in visited:
        raise InputError(f"the chain never visits model {nmodel} after its burn-in")
    return int(nmodel)


def _idle_columns(labels: Sequence[str], whole: str, chosen: str, notes: list[str]) -> list[str]:
    """Return other models' columns for what the chosen model, of summary `chosen`, does not use.

    That is a parameter that it holds fixed, or a common process of another name.
    """
    active, fixed = sampled_in(chosen, labels), constants_in(chosen)
    idle = [name for name in sampled_in(whole, labels) if name not in active]
    has_common = any(map(is_common, active))
    replaced = [name for name in idle if name in fixed or (has_common and is_common(name))]
    if replaced:
        notes.append(f"these columns are another model's, and are left out: {listing(replaced)}")
    if rest := [name for name in idle if name not in replaced]:
        text = "these columns are another model's, so here they only follow their priors"
        notes.append(warn(f"{text}: {listing(rest)}"))
    return replaced


def _from_memory(source: Any) -> RawChain:
    if isinstance(source, Chain):
        return RawChain(source.samples, source.names, 0, source.constants)
    if hasattr(source, "chain") and hasattr(source, "params"):  # a la_forge core
        summary = str(getattr(source, "runtime_info", ""))
        return RawChain(source.chain, source.params, int(getattr(source, "burn", 0)), {}, summary)
    if isinstance(source, tuple) and len(source) == 2:
        for samples, names in source, source[::-1]:
            if np.ndim(names) == 1 and all(isinstance(name, str) for name in names):
                return RawChain(samples, names)
    if hasattr(source, "columns") and hasattr(source, "to_numpy"):  # a DataFrame
        constants = getattr(source, "attrs", {}).get("noisedict") or {}
        return RawChain(source.to_numpy(), list(source.columns), 0, constants)
    return RawChain(source)


def _columns(raw: RawChain, title: str) -> tuple[Sequence[str] | None, Array]:
    """Return the source's own names, if it has any, and its samples as one array."""
    source = raw.samples
    fields = getattr(getattr(source, "dtype", None), "names", None)
    keys = list(source.keys() if hasattr(source, "keys") else fields or ())
    if not keys:
        return raw.names, np.atleast_2d(real_array(source, title))
    columns: dict[str, Array] = {}
    for key in keys:
        values = np.atleast_1d(real_array(source[key], f"{title}'s {key}"))
        if values.ndim > 2:
            raise InputError(f"{title}'s {key} has shape {values.shape}, not a row for each sample")
        if values.ndim > 1:
            columns |= {f"{key}_{i}": column for i, column in enumerate(values.T)}
        else:
            columns[key] = values
    by_length = {len(column): name for name, column in columns.items()}
    if len(by_length) > 1:
        lengths = listing(f"{name} has {size}" for size, name in by_length.items())
        raise InputError(f"{title}'s columns differ in length: {lengths}")
    return list(columns), np.column_stack(list(columns.values()))


def _labels(
    source_names: Sequence[str] | None, given: Sequence[str] | None, samples: Array, title: str
) -> tuple[str, ...]:
    """Return the names of the columns: the given ones, or else the source's own."""

    def spelled(names: Sequence[str]) -> tuple[str, ...]:
        return tuple(_ELEMENT.sub(r"_\1", str(name)) for name in names)

    chosen = source_names if given is None else given
    if chosen is None:
        raise InputError("columns are matched by name, so an array of samples needs names=")
    labels = spelled(chosen)
    if samples.ndim != 2 or samples.shape[1] - len(labels) not in (0, _PTMCMC_EXTRAS):
        raise InputError(f"{title} has shape {samples.shape}, but {len(labels)} names")
    theirs = labels if source_names is None else spelled(source_names)
    for place, name in enumerate(labels):
        if name in theirs and theirs[place : place + 1] != (name,):
            raise InputError(
                f"names= (--chain-names) gives {name} as column {place + 1}, but {title} has it "
                f"as column {theirs.index(name) + 1}; it has its own names, so none are needed"
            )
    if lost := [name for name in theirs[len(labels) :] if not is_samplers(name)]:
        raise InputError(f"names= (--chain-names) has no name for {title}'s {listing(lost)}")
    return labels


def _constants(values: Mapping[str, Any], columns: Collection[str], title: str) -> dict[str, Any]:
    """Return the constants that have a value, and no column."""
    if not hasattr(values, "items"):
        raise InputError(f"{title}'s noisedict must map names to values")
    found = {}
    for name, value in values.items():
        if value is not None and name not in columns and f"{name}_0" not in columns:
            array = real_array(value, f"{title}'s constant {name}")
            if not np.isnan(array).any():
                found[str(name)] = array if array.ndim else array.item()
    return found
