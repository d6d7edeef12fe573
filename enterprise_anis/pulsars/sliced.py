"""The attributes of a pulsar that enterprise's ``filter_data`` leaves uncut.

It cuts the TOAs, flags, planets and design matrix, and drops the columns that are then empty. It
does not cut ``stoas``, ``telescope``, ``pos_t``, ``sunssb`` or ``fitpars``. The first four keep the
right length but hold other TOAs' values, also in a feather file that is saved afterwards.
enterprise_extensions' ``mask_filter`` and ``cadence_filter`` do the same.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..core.records import Array

UNCUT = "stoas", "telescope", "pos_t", "sunssb"
#: Seconds. A TOA at the barycentre is within about ten minutes of that at its observatory.
_LONGEST_DELAY = 3600.0


def per_toa(psr: Any, name: str) -> Array:
    """Return a pulsar's attribute with a row for each TOA, also if the pulsar was cut.

    A cut pulsar's barycentric TOAs stand for its ``stoas``. Its other uncut attributes are those of
    the uncut TOA that is nearest in time, or unknown (NaN, or "") if there is none within an hour.
    """
    if name not in UNCUT or not _was_cut(psr):
        return np.asarray(getattr(psr, name))
    toas = np.asarray(psr.toas, dtype=float)
    if name == "stoas":
        return toas
    prefix = "_" if hasattr(psr, "_stoas") else ""  # these have all rows, in their first order
    dates, values = (np.asarray(getattr(psr, prefix + key)) for key in ("stoas", name))
    if not values.ndim:
        raise AttributeError(f"{psr.name} was loaded without {name}")
    order = np.argsort(dates)
    nearest = order[np.searchsorted((dates[order[1:]] + dates[order[:-1]]) / 2, toas)]
    found, far = values[nearest], np.abs(dates[nearest] - toas) > _LONGEST_DELAY
    if name == "sunssb":
        found[far] = np.nan
    elif name == "telescope" and np.unique(values).size > 1:
        found[far] = ""
    return found  # pos_t is the same at any date, but for the proper motion


def _was_cut(psr: Any) -> bool:
    stoas = getattr(psr, "_stoas", None)
    if stoas is not None and len(stoas) != len(psr.toas):
        return True
    stoas = getattr(psr, "stoas", None)
    if stoas is None:
        return False
    return len(stoas) != len(psr.toas) or bool(
        np.any(np.abs(np.subtract(stoas, psr.toas)) > _LONGEST_DELAY)
    )


def column_names(psr: Any) -> list[str] | None:
    """Return the name of each column of the design matrix, or None if they cannot be told.

    A cut drops the DMX windows and JUMPs that it empties. Those that are left are known by their
    shapes, ν⁻² or a constant on some TOAs, and so get the right kind of name but not its number.
    """
    fitted, design = getattr(psr, "fitpars", None), np.asarray(psr.Mmat)
    names = [] if fitted is None else list(map(str, fitted))
    if len(names) == design.shape[1]:
        return names
    kept: list[str] = []
    for name in names:
        if re.fullmatch(r"DMX_\d+|JUMP\d*", name):
            if len(kept) >= design.shape[1]:
                continue
            column = design[:, len(kept)]
            if name.startswith("DMX"):
                column = column * np.nan_to_num(psr.freqs, posinf=0) ** 2
            levels = column[np.abs(column) > 1e-6 * np.abs(column).max()]
            if not np.allclose(levels, levels[:1], rtol=1e-3, atol=0):
                continue
        kept.append(name)
    return kept if len(kept) == design.shape[1] else None
