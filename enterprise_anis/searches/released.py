"""How release 0.3 labelled and laid out the checkpoints whose draws are still today's.

Those are fits in one basis at fixed noise. Its refitted draws and its source searches had other
random numbers, so their checkpoints are not taken up.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import make_dataclass
from typing import Any

import numpy as np

from ..core.records import Array
from ..fitting.fit import Basis
from ..fitting.snr import SNR_NAMES
from ..pairs import Pairs
from ..running import Released
from ..sky.harmonics import angular_power
from .prepared import Search
from .run import as_record
from .statistics.each_bin import PreparedBins
from .statistics.sky_fit import PreparedFit


def identity(search: Search, first_bin_only: bool = False) -> Any:
    """Return what that release took to decide a search's draws, or None if they have changed."""
    subject, (ready, *others) = search.subject, search.prepared
    if others or subject.null == "refit" or not isinstance(ready, PreparedFit | PreparedBins):
        return None
    each = [(f.fit.pairs, f.fit.basis, f.fit.pair_covariance, f.fit.extra) for f in _fits(search)]
    noise = subject.noise
    null = subject.null if noise is None else (subject.null, noise.data, noise.gamma)
    return each if isinstance(ready, PreparedBins) and not first_bin_only else each[0], null


def null_draws(search: Search, seed: int) -> Released | None:
    """Return the checkpoint of a search's null draws."""
    inputs = identity(search)
    return inputs and Released((inputs, seed), side_by_side)


def side_by_side(blocks: Array) -> Array:
    """Join the axes of the bins and of their values."""
    return blocks.reshape(*blocks.shape[:2], -1)


def detection(search: Search, inputs: Any) -> Released:
    """Return the checkpoint of injections, which kept only the column that is ranked."""

    def convert(blocks: Array) -> Array:
        return np.repeat(blocks[..., None], search.observed.size, axis=-1)

    return Released(inputs, convert)


def over_chain(search: Search, chain: Sequence[Pairs], each: int, seed: int) -> Released | None:
    """Return the checkpoint of a search over a chain, with `each` null draws a noise draw."""
    if (of_first := identity(search, first_bin_only=True)) is None:
        return None
    fits, samples = [one.fit for one in _fits(search)], getattr(chain, "samples", chain)
    if isinstance(search.prepared[0], PreparedFit):
        return of_many(search, (fits[0], samples, search.subject.null, each, seed))
    frequencies = np.array([fit.pairs.frequency for fit in fits])
    return of_many(search, (of_first, frequencies, samples, each, seed))


def of_many(search: Search, inputs: Any) -> Released:
    """Return a checkpoint that has a record for each dataset, or for each of its bins."""
    basis, null = _fits(search)[0].fit.basis, search.subject.null

    def convert(old: Array) -> Array:
        """Take the record of one dataset, or those of its bins."""
        isotropic = np.column_stack([old["amplitude2"], old["error"]])
        parts = {
            "observed": _observed(old, basis),
            "draws": np.hstack(list(old[null])),
            "kept": np.hstack([isotropic, old["coefficients"]]).ravel(),
        }
        return as_record(parts)

    return Released(inputs, _of_each(convert))


def realisations(key: str, *options: Any) -> Released:
    """Return the checkpoint of a forecast's realisations, from the options of their search."""
    names = "basis", "pair_covariance", "extra", "nulls", "n_null", "seed", "amplitude2"
    search = make_dataclass("NoiseDraw", names)(*options)

    def convert(old: Array) -> Array:
        parts = {"observed": _observed(old, search.basis)}
        parts["median_sigma"] = old["median_sigma"][0] / search.amplitude2
        return as_record(parts | {null: old[null][0] for null in search.nulls})

    return Released((key, search.seed, False, search), _of_each(convert))


def _of_each(convert: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return lambda records: np.stack([convert(old) for old in records.reshape(len(records), -1)])


def _observed(records: Array, basis: Basis) -> Array:
    """Return the three S/N and the C_l of one record after another's."""
    snr = np.column_stack([records[name] for name in SNR_NAMES])
    return np.hstack([snr, angular_power(basis.to_clm(records["coefficients"]))]).ravel()


def _fits(search: Search) -> Sequence[PreparedFit]:
    ready = search.prepared[0]
    return ready.fits if isinstance(ready, PreparedBins) else [ready]
