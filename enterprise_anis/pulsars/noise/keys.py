"""Sorting a noise dictionary's entries for one pulsar, under every spelling that arrays use."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from ...core.checks import number
from ...core.errors import InputError
from .delays import WIND, split_delay_key
from .files import is_count, is_nan, is_null
from .processes import kind_of
from .selections import PPTA_ECORR

#: Numbers by a label or name, and then by kind or part, as in ``table["430_ASP"]["efac"]``.
Table = dict[str, dict[str, float]]
_WHITE_KEY = re.compile(
    r"(?P<basis>basis_ecorr_)?(?:(?P<label>.+?)_)??(?:log10_)?"
    r"(?P<kind>efac|t2equad|tnequad|equad|ecorr)",
    re.I,
)
_WIDEBAND_KEY = re.compile(r"(?:(?P<label>.+?)_)??(?P<kind>dmefac|log10_dmequad|dmjump)", re.I)
# enterprise's name of each process and of each of its parts
_KINDS = {
    **dict.fromkeys(["red_noise", "rednoise", "rn", "red"], "red_noise"),
    **dict.fromkeys(["dm_gp", "dm"], "dm_gp"),
    **dict.fromkeys(["chrom_gp", "chromatic_gp", "chrom", "cn"], "chrom_gp"),
    **dict.fromkeys(["chrom_wide_gp", "chromcidx_gp"], "chrom_gp"),
    **dict.fromkeys(["gp_sw", "sw_gp"], "gp_sw"),
    "hf_noise": "hf_noise",
}
_PARTS = {
    "log10_a": "log10_A",
    **dict.fromkeys(["gamma", "spec_ind"], "gamma"),
    **dict.fromkeys(["components", "ncomp", "nfreq", "nfreqs", "n_freq", "n_freqs"], "components"),
    **dict.fromkeys(["idx", "alpha", "index"], "idx"),
    "cadence": "cadence",
    "log_spacing": "log_spacing",
}
_PROCESS_KEY = re.compile(
    rf"(?:(?P<kind>(?i:{'|'.join(_KINDS)}))|cn_(?P<idx>\d+\.?\d*)_gp"
    r"|(?P<band>band_noise_(?P<which>low|mid|high))(?:_(?P=which))?"
    r"|(?P<selected>band_noise_\w+=.+?|group_noise_.+?))"
    rf"_(?P<part>(?i:{'|'.join(_PARTS)}))"
)


@dataclass
class Entries:
    """One pulsar's entries of a noise dictionary, sorted by what they describe."""

    #: By the label in the key: ``efac``, and ``t2equad``, ``tnequad`` and ``ecorr`` in seconds.
    white: Table = field(default_factory=dict)
    #: The parts of each process, under enterprise's names.
    processes: Table = field(default_factory=dict)
    delays: Table = field(default_factory=dict)
    #: By the label in the key: ``dmefac``, and ``dmequad`` and ``dmjump`` in pc/cm³.
    wideband: Table = field(default_factory=dict)
    #: Entries that mean nothing here, or are NaN.
    unknown: list[str] = field(default_factory=list)
    #: The labels of the ECORRs whose keys begin with ``basis_ecorr``.
    basis_labels: set[str] = field(default_factory=set)
    #: Whether a key says only ``equad``, and so leaves its convention open.
    bare_equad: bool = False
    #: Whether there are keys that only EPTA's files have.
    like_epta: bool = False

    @property
    def like_ppta(self) -> bool:
        """Whether there are keys that only PPTA's scripts write."""
        ppta_only = {"hf_noise", "band_noise", "group_noise"}
        return any(map(PPTA_ECORR.fullmatch, self.basis_labels)) or any(
            kind_of(name) in ppta_only and "=" not in name for name in self.processes
        )


def sort_keys(name: str, noise: Mapping[str, Any], equad: str) -> Entries:
    """Return the entries of the pulsar `name` in `noise`; `equad` is as for `standard_pta`."""
    entries = Entries()
    for key, value in noise.items():
        if not key.startswith(f"{name}_") or (value is None and not is_count(key)):
            continue
        rest = key[len(name) + 1 :]
        if is_nan(value):
            entries.unknown.append(f"{rest} (NaN)")
        elif match := _WIDEBAND_KEY.fullmatch(rest):
            _add_wideband(entries, match, key, value)
        elif match := _WHITE_KEY.fullmatch(rest):
            _add_white(entries, match, key, value, equad)
        elif match := _PROCESS_KEY.fullmatch(rest):
            _add_process(entries, match, key, 0 if is_null(value) else value)
            entries.like_epta |= rest in ("red_components", "chrom_components")
        elif found := split_delay_key(rest):
            above = 0 if found[1] == "sigma" else -math.inf
            is_size = found[1] == "log10_Amp"
            value = _logarithm(value, key) if is_size else number(value, key, above)
            _put(entries.delays, *found, value, key)
        elif not is_null(value):
            entries.unknown.append(rest)
    # Merging EPTA's files by hand leaves a count under the bare name, which may repeat another.
    counts = [parts.get("components") for parts in entries.processes.values()]
    if not is_null(noise.get(name)) and noise[name] not in counts:
        entries.unknown.append(f"{noise[name]} under its bare name")
    if is_nan(noise.get("n_earth")) and WIND not in entries.delays:
        entries.unknown.append("n_earth (NaN)")
    if not is_null(noise.get("n_earth")):  # one solar wind for all that have none of their own
        entries.delays.setdefault(WIND, {"n_earth": number(noise["n_earth"], "n_earth")})
    return entries


def _logarithm(value: Any, key: str) -> float:
    """Check that an entry is log10 of a level below 1, and return it. −inf means no such noise."""
    if isinstance(value, Real) and value == -math.inf:
        return -math.inf
    return number(value, key, below=0)


def _add_wideband(entries: Entries, match: re.Match[str], key: str, value: Any) -> None:
    kind = match["kind"].lower().removeprefix("log10_")
    if kind == "dmequad":
        level = 10 ** _logarithm(value, f"{key} (log10 of pc/cm³)")
    else:
        level = number(value, key, above=0 if kind == "dmefac" else -math.inf)
    _put(entries.wideband, match["label"] or "", kind, level, key)


def _add_white(entries: Entries, match: re.Match[str], key: str, value: Any, equad: str) -> None:
    kind, label = match["kind"].lower(), match["label"] or ""
    entries.bare_equad |= kind == "equad"
    if match["basis"]:
        entries.basis_labels.add(label)
    if kind == "efac":
        level = number(value, key, above=0)
    else:
        level = 10 ** _logarithm(value, f"{key} (log10 of seconds)")
    if kind == "equad" or (kind == "t2equad" and equad.startswith("always-")):
        kind = equad.removeprefix("always-")
    _put(entries.white, label, kind, level, key)


def _add_process(entries: Entries, match: re.Match[str], key: str, value: Any) -> None:
    name = match["band"] or match["selected"] or _KINDS[(match["kind"] or "cn").lower()]
    part = _PARTS[match["part"].lower()]
    above = 0 if part == "cadence" else -math.inf
    value = _logarithm(value, key) if part == "log10_A" else number(value, key, above)
    if part == "components" and (value < 0 or value % 1):
        raise InputError(f"{key} must be a whole number of frequencies, not {value:g}")
    _put(entries.processes, name, part, value, key)
    if match["idx"]:
        _put(entries.processes, name, "idx", float(match["idx"]), key)


def _put(table: Table, name: str, part: str, value: float, key: str) -> None:
    """Set ``table[name][part]``, refusing a second, different value."""
    if table.setdefault(name, {}).setdefault(part, value) != value:
        raise InputError(f"{key} is given under two spellings, with different values")
