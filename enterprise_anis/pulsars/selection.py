"""`select_toas`: a part of some pulsars' TOAs, as pulsars of their own."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.checks import number, require_kind
from ..core.errors import InputError, listing, warn
from ..core.records import Array
from ..pairs.spectra import DAY, YEAR
from .criteria import Label, Values, as_texts, named
from .dates import as_mjd
from .design_matrix import locality, needed_columns
from .noise.wideband import has_measurements
from .pulsar import Pulsar, backends_of, copy_pulsar, make_pulsar
from .sliced import column_names

_PER_TOA = (
    "toas", "stoas", "residuals", "toaerrs", "freqs", "backend_flags", "telescope", "Mmat", "pos_t",
    "sunssb", "planetssb",
)  # fmt: skip
#: What `read_pulsars` adds to a pulsar. The par file holds its noise.
_OF_ITS_FILES = "par_file", "errors_scaled", "source_files"
_WHITE_NOISE = r"(efac|dmefac|(log10_)?(equad|t2equad|tnequad|ecorr|dmequad))"
#: The offset, two terms of the spin and five of the position, for a model without names.
_USUAL_TERMS = 8


def select_toas(
    psrs: Iterable[Pulsar],
    *,
    start: Any = None,
    end: Any = None,
    telescope: Values | None = None,
    backend: Values | None = None,
    flags: Mapping[str, Values] | None = None,
    names: Values | None = None,
    drop_telescope: Values | None = None,
    drop_backend: Values | None = None,
    drop_flags: Mapping[str, Values] | None = None,
    min_years: float = 0.0,
) -> list[Pulsar]:
    """Return new pulsars with the TOAs that meet all conditions. Those given are not changed.

    The timing model keeps the columns that these TOAs still need. The noise keeps the values that
    were fitted to all TOAs. `standard_pta` then takes the frequencies k/T from the span T of what
    is left, so the bins of a span of dates are not those of the whole.

    A pulsar is left out, with a warning, if its timing model would absorb all that remains of it.
    A value that no TOA has is an error, and so is a selection that leaves nothing.

    Parameters
    ----------
    psrs
        Enterprise pulsars of any kind, as from `read_pulsars` or `simulate_pulsars`.
    start, end
        The first and the last date to keep, at the barycentre, as in enterprise's ``filter_data``.
        Each is an MJD, a calendar year such as 2012.5, text such as ``"2012-03-31"``, a
        ``datetime`` or an astropy ``Time``. A year or a day means its first instant, so
        ``end=2012`` and ``start=2012`` split the data in two.
    telescope
        An observatory under any of its names, such as ``"ao"`` or ``"arecibo"``; or several.
    backend
        One or several, as the noise keys name them, such as ``"L-wide_PUPPI"``.
    flags
        For each flag of the tim files, its value or several: ``{"fe": ["430", "L-wide"]}``.
    names
        The pulsars to keep.
    drop_telescope, drop_backend, drop_flags
        Leave out the TOAs that have any of these values.
    min_years
        Leave out the pulsars whose selected TOAs span less than this.

    Returns
    -------
    list
        Enterprise pulsars in the given order, with their TOAs sorted by time. The ``selection`` of
        each is a sentence on what was selected.
    """
    given = _checked_pulsars(psrs)
    min_years = number(min_years, "min_years (--min-years)", unit="yr")
    whole = [copy_pulsar(psr) for psr in given]
    masks, conditions = _within(whole, start, end)
    for keep, labels in (
        (True, _labels(whole, telescope, backend, flags)),
        (False, _labels(whole, drop_telescope, drop_backend, drop_flags)),
    ):
        for label, values in labels:
            wanted = as_texts(values, label.name)
            for mask, matches in zip(masks, label.matches(wanted), strict=True):
                mask &= matches == keep
            conditions.append(f"{'' if keep else 'not '}{label.name} {' or '.join(wanted)}")
    chosen = [psr.name for psr in whole]
    if names is not None:
        chosen = named(chosen, names)
        conditions.append(f"the pulsars {listing(chosen, 8)}")
    if min_years > 0:
        conditions.append(f"pulsars of {min_years:g} years or more")

    parts, left_out = [], dict[str, list[str]]()
    for source, psr, mask in zip(given, whole, masks, strict=True):
        if psr.name not in chosen:
            continue
        part: Pulsar = _part_of(psr, mask) if mask.any() else None
        if reason := _unusable(part, bool(mask.all()), min_years):
            left_out.setdefault(reason, []).append(psr.name)
            continue
        for attribute in _OF_ITS_FILES:
            if hasattr(source, attribute):
                setattr(part, attribute, getattr(source, attribute))
        parts.append(part)
    selected = "; ".join(conditions) or "all TOAs"
    if not parts:
        raise InputError(
            f"the selection ({selected}) leaves {' or '.join(left_out)} of any pulsar; the data "
            f"span {_span_in_words(whole)}"
        )
    for reason, pulsars in left_out.items():
        warn(f"the selection leaves {reason} of these, which are left out: {listing(pulsars, 8)}")
    n_kept, n_all = (sum(len(psr.toas) for psr in some) for some in (parts, whole))
    note = (
        f"a part of the data is selected ({selected}): {n_kept:,} of {n_all:,} TOAs, of "
        f"{len(parts)} of {len(whole)} pulsars, spanning {_span_in_words(parts)}"
    )
    for part in parts:
        part.selection = "; then ".join([*selection_notes(given), note])
    return parts


def selection_notes(psrs: Iterable[Pulsar]) -> list[str]:
    """Return the distinct sentences on how some pulsars were selected."""
    notes = (getattr(psr, "selection", None) for psr in psrs)
    return list(dict.fromkeys(note for note in notes if isinstance(note, str)))


def _checked_pulsars(psrs: Any) -> list[Pulsar]:
    if hasattr(psrs, "drop") and hasattr(psrs, "positions"):
        raise InputError(
            f"a {type(psrs).__name__} has no TOAs left to select from; select from the pulsars "
            "that it was made of, or leave out whole pulsars with its method drop"
        )
    given = list(psrs) if isinstance(psrs, Iterable) else [psrs]
    if not given or not all(hasattr(psr, "toas") for psr in given):
        raise InputError("select_toas needs enterprise pulsars, as read_pulsars gives them")
    return given


def _within(psrs: Sequence[Pulsar], start: Any, end: Any) -> tuple[list[Array], list[str]]:
    """Return each pulsar's mask of the TOAs between two dates, and those dates in words."""
    first = min(psr.toas.min() for psr in psrs) / DAY
    low = -np.inf if start is None else as_mjd(start, "start (--start)", first)
    high = np.inf if end is None else as_mjd(end, "end (--end)", first)
    if low > high:
        raise InputError(f"start (--start) is MJD {low:.8g}, which is after the end, {high:.8g}")
    ends = [
        f"{side} MJD {mjd:.8g}" for side, mjd in (("from", low), ("to", high)) if abs(mjd) < np.inf
    ]
    masks = [(psr.toas >= low * DAY) & (psr.toas <= high * DAY) for psr in psrs]
    return masks, [" ".join(ends)] if ends else []


def _labels(
    psrs: Sequence[Pulsar],
    telescope: Values | None,
    backend: Values | None,
    flags: Mapping[str, Values] | None,
) -> list[tuple[Label, Values]]:
    """Return each label for which values are given, with those."""
    require_kind(flags, Mapping | None, "for flags, a dictionary such as {'fe': 'L-wide'}")
    labels = [] if telescope is None else [(Label.telescope(psrs), telescope)]
    labels += [] if backend is None else [(Label.backend(psrs), backend)]
    return labels + [(Label.flag(psrs, flag), values) for flag, values in (flags or {}).items()]


def _part_of(psr: Pulsar, mask: Array) -> Pulsar:
    """Return a pulsar with some of the TOAs, and the timing model and noise keys that they need."""
    columns = {name: getattr(psr, name)[mask] for name in _PER_TOA}
    flags = {flag: values[mask] for flag, values in psr.flags.items()}
    terms = column_names(psr)
    needed = np.full(psr.Mmat.shape[1], True)
    if not mask.all():
        needed = needed_columns(columns["Mmat"], terms, _measured_columns(psr, terms, mask))
    columns["Mmat"] = columns["Mmat"][:, needed]
    fitted = [] if terms is None else np.array(terms)[needed].tolist()
    dmx = psr.dmx
    if dmx and len(psr.fitpars) == needed.size:  # else the windows' numbers are not known
        dmx = {
            key: dict(window)
            for key, window in dmx.items()
            if key in fitted or key not in psr.fitpars
        }
    gone = set(backends_of(psr).tolist()) - set(columns["backend_flags"].tolist()) - {""}
    noise = {
        key: value
        for key, value in psr.noisedict.items()
        if not any(re.fullmatch(re.escape(f"{psr.name}_{b}_") + _WHITE_NOISE, key) for b in gone)
    }
    extra = {"dm": psr.dm, "dmx": dmx, "pdist": psr.pdist, "setpars": list(psr.setpars)}
    return make_pulsar(psr.name, psr.pos, columns, flags, fitpars=fitted, noisedict=noise, **extra)


def _measured_columns(psr: Pulsar, terms: Sequence[str] | None, kept: Array | bool = True) -> Array:
    """Return a mask of the DMX columns in which a `kept` TOA has a wideband DM measurement."""
    if terms is None or not has_measurements(psr):
        return np.full(psr.Mmat.shape[1], False)
    measured_toas = kept & (np.asarray(psr.flags["pp_dm"]).astype(str) != "")
    is_dmx = np.array([term.startswith("DMX_") for term in terms], dtype=bool)
    return is_dmx & psr.Mmat[measured_toas].any(axis=0)


def _unusable(part: Pulsar | None, is_whole: bool, min_years: float) -> str:
    """Return why a part of a pulsar is left out, or nothing if it stays."""
    if part is None:
        return "no TOAs"
    if np.ptp(part.toas) < min_years * YEAR:
        return f"less than {min_years:g} years"
    if is_whole:
        return ""
    # A wave is the same in all TOAs of a day, so it shows only if the days outnumber the terms of
    # the spin, the position and the orbit.
    terms = column_names(part)
    n_free = int(np.count_nonzero(~_measured_columns(part, terms)))
    if terms is None:
        n_global = min(n_free, _USUAL_TERMS)
    else:
        n_global = sum(locality(term) == 0 for term in terms)
    n_days = 1 + np.count_nonzero(np.diff(part.toas) > DAY / 2)
    return "too few TOAs to fit" if len(part.toas) <= n_free or n_days <= n_global else ""


def _span_in_words(psrs: Sequence[Pulsar]) -> str:
    first, last = min(psr.toas[0] for psr in psrs), max(psr.toas[-1] for psr in psrs)
    return f"{(last - first) / YEAR:.1f} years, from MJD {first / DAY:.1f} to {last / DAY:.1f}"
