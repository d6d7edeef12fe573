"""Finding the common process among a PTA's signals, and checking that it can be searched."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.errors import InputError, UnsupportedModelError, listing
from ..core.records import Array
from ..fourier.parameters import Values
from .internals import Process, PulsarModel


def _instances(models: Sequence[PulsarModel], name: str) -> list[list[Process]]:
    """Return, for each pulsar, its processes of this name."""
    return [[process for process in model.processes if process.name == name] for model in models]


def common_names(models: Sequence[PulsarModel]) -> list[str]:
    """Return the processes that are correlated between pulsars or share a parameter among them."""
    names = []
    for name in dict.fromkeys(process.name for model in models for process in model.processes):
        found = [process for instances in _instances(models, name) for process in instances]
        shared = set.intersection(*(set(process.parameters) for process in found))
        if len(found) > 1 and (found[0].correlated or shared - set(found[0].basis_parameters)):
            names.append(name)
    return names


def choose(models: Sequence[PulsarModel], signal: str | None) -> list[Process]:
    """Return each pulsar's instance of the named common process, or of the only one."""
    names = common_names(models)
    if signal is None:
        usable = [name for name in names if _is_usable(models, name)] or names
        if len(usable) != 1:
            raise InputError(
                f"the PTA has several common processes ({listing(usable)}); choose with signal="
                if usable
                else "the PTA has no common Gaussian process with a marginalised Fourier basis; "
                "add one, or name it with signal="
            )
        signal = usable[0]
    found = _instances(models, signal)
    if not any(found):
        raise InputError(
            f"the PTA has no process {signal!r}; common ones: {listing(names) or 'none'}"
        )
    counts = [len(instances) for instances in found]
    if odd := [model.name for model, count in zip(models, counts, strict=True) if count != 1]:
        raise UnsupportedModelError(f"{listing(odd)} must have the process {signal!r} exactly once")
    return [instances[0] for instances in found]


def _is_usable(models: Sequence[PulsarModel], name: str) -> bool:
    """Tell whether a common process could be a background; the solar wind, say, could not."""
    process = next(instances[0] for instances in _instances(models, name) if instances)
    return not process.basis_parameters and is_fourier(process.basis({}), process.labels)


def is_fourier(basis: Array, labels: Array) -> bool:
    """Tell whether columns are the sines and cosines of ascending frequencies, at every TOA.

    `basis` has shape (n_toas, n_columns), and `labels` is each column's frequency. The test that
    sin² + cos² = 1 rejects a chromatic process, and one that acts on only some TOAs.
    """
    return (
        labels.shape == basis.shape[1:]
        and np.array_equal(labels[::2], labels[1::2])
        and bool(np.all(np.diff(labels[::2], prepend=0) > 0))
        and bool(np.abs(basis[:, ::2] ** 2 + basis[:, 1::2] ** 2 - 1).max() < 1e-6)
    )


def frequencies_of(process: Process, basis: Array, values: Values) -> Array:
    """Return a common process's frequencies in Hz, refusing one that cannot be a background."""
    if not is_fourier(basis, process.labels):
        raise UnsupportedModelError(
            f"the common process {process.name!r} must have an achromatic Fourier basis of "
            "ascending frequencies that covers all TOAs"
        )
    if process.correlated and abs(process.autocorrelation(values) - 1) > 1e-3:
        raise UnsupportedModelError(
            f"the common process {process.name!r} has an autocorrelation other than 1, so its "
            "spectrum is not the background's; use an uncorrelated or a Hellings–Downs process"
        )
    return process.labels[::2].copy()
