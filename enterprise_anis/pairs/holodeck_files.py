"""The files in which holodeck leaves its populations."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import real_array, whole_number
from ..core.errors import InputError, listing
from ..core.records import Array
from ..storage import PathLike, formats
from ..storage.arrays import read_arrays


def is_library(path: PathLike) -> bool:
    """Tell a file that holodeck may have written from a table."""
    return formats.format_of(path) in (formats.HDF5, formats.NUMPY)


def read_library(path: PathLike, sample: int | None) -> tuple[Array, Array, Array, Array]:
    """Return the bins' centres and edges, and one sample's hc_ss and hc_bg, universes first."""
    import h5py

    if formats.format_of(path) == formats.NUMPY:
        return _one_sample(path, read_arrays(path, skip_objects=True), sample)
    try:
        with h5py.File(Path(path).expanduser(), "r") as file:
            return _one_sample(path, file, sample)
    except OSError as error:
        reason = formats.cause(path, formats.HDF5, error)
        raise InputError(f"{path} is no readable HDF5 file ({reason})") from error


def _one_sample(
    path: PathLike, file: Mapping[str, Any], sample: int | None
) -> tuple[Array, Array, Array, Array]:
    if "fail" in file:
        raise InputError(f"{path} holds no population, as its run failed: {file['fail']}")
    centres = "fobs" if "fobs" in file and "fobs_cents" not in file else "fobs_cents"
    if missing := [name for name in (centres, "hc_ss", "hc_bg") if name not in file]:
        advice = "; it has only the summed gwb, so make it again with --ss" if "gwb" in file else ""
        raise InputError(f"{path} lacks {listing(missing)}, of a holodeck library{advice}")
    f, loud, rest = (
        real_array(file[centres][()], f"{path}: {centres}"),
        file["hc_ss"],
        file["hc_bg"],
    )
    # One sample's file has no leading axis; a library has one; and a domain's has two.
    if loud.ndim < 3 or loud.shape[:-1] != rest.shape or loud.shape[-3:-2] != f.shape:
        raise InputError(
            f"{path}: hc_ss must be samples × frequencies × realisations × loudest, and hc_bg the "
            f"first three, but they are {loud.shape} and {rest.shape} for {f.size} frequencies"
        )
    chosen = _chosen_sample(path, sample, math.prod(loud.shape[:-3]))
    place = np.unravel_index(chosen, loud.shape[:-3]) if loud.ndim > 3 else ()
    loud, rest = (real_array(hc[place].swapaxes(0, 1), str(path)) for hc in (loud, rest))
    if not all(np.all(np.isfinite(hc) & (hc >= 0)) for hc in (loud, rest)):
        raise InputError(f"{path}: sample {chosen} has NaN or negative strains; its run failed")
    return f, file["fobs_edges"][()] if "fobs_edges" in file else _edges(path, f), loud, rest


def _edges(path: PathLike, centres: Array) -> Array:
    """Return the edges that holodeck before 1.4 used and did not save: half a step either side."""
    steps = np.diff(centres) if centres.size > 1 else centres
    if not steps.size or not np.allclose(steps, steps[0], rtol=1e-4, atol=0):
        raise InputError(f"{path} has no fobs_edges, and its frequencies are not evenly spaced")
    return np.append(centres, centres[-1] + steps[0]) - steps[0] / 2


def _chosen_sample(path: PathLike, sample: int | None, count: int) -> int:
    if sample is None and count == 1:
        return 0
    if sample is None or whole_number(sample, "sample") >= count:
        raise InputError(
            f"{path} holds {count} samples; choose one from 0 to {count - 1} as sample (--sample)"
        )
    return sample
