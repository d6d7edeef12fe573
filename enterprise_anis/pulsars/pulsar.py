"""Enterprise pulsars from plain arrays, and their feather files."""

from __future__ import annotations

import contextlib
import io
import logging
import os
import sys
import threading
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.records import Array
from ..storage.formats import FEATHER, cause
from ..storage.output import PathLike, atomic_write
from .sliced import per_toa
from .timing.runtime import runtime_folder

#: Any of enterprise's pulsar classes; they share attributes, but no base class.
Pulsar = Any
_REQUIRED = "toas", "residuals", "toaerrs", "Mmat"
#: The other attributes that have a row for each TOA, with the shape of a row.
_OPTIONAL = {
    "freqs": (), "stoas": (), "telescope": (), "pos_t": (3,), "sunssb": (6,), "planetssb": (9, 6),
}  # fmt: skip
_REDIRECTING = threading.Lock()  # or two threads would restore each other's stand-in for stdout


@cache
def pulsar_class() -> Any:
    """Import enterprise's pulsars in silence, and return the class that holds plain arrays."""
    logger = logging.getLogger("enterprise.pulsar")
    logger.disabled = True  # on import it complains of a missing libstempo, which is optional
    # enterprise imports libstempo, which raises a RuntimeError if it finds no runtime folder.
    runtime = runtime_folder()
    hidden = runtime is None and "libstempo" not in sys.modules
    if hidden:
        sys.modules["libstempo"] = None  # type: ignore[assignment]
    elif runtime and not os.environ.get("TEMPO2"):
        os.environ["TEMPO2"] = str(runtime)
    try:
        from enterprise.pulsar import FeatherPulsar
    finally:
        if hidden:
            del sys.modules["libstempo"]
        logger.disabled = False
    return FeatherPulsar


def backend_labels(flags: Mapping[str, Array], n_toas: int) -> Array:
    """Return each TOA's backend by enterprise's rule: -group, -g, -sys, -i, -f, or -fe with -be."""
    labels = np.full(n_toas, "")
    if "fe" in flags and "be" in flags:
        both = (flags["fe"] != "") & (flags["be"] != "")
        labels = np.where(both, np.char.add(np.char.add(flags["fe"], "_"), flags["be"]), labels)
    for flag in "f", "i", "sys", "g", "group":
        if flag in flags:
            labels = np.where(flags[flag] == "", labels, flags[flag])
    return labels


def backends_of(psr: Pulsar) -> Array:
    """Return a pulsar's backend labels, also when it has no flags."""
    try:
        labels = np.asarray(psr.backend_flags).astype(str)
        return labels if labels.size != 1 else np.full(len(psr.toas), labels.item())
    except (AttributeError, ValueError):
        return np.full(len(psr.toas), "")


def telescopes_of(psr: Pulsar) -> Array:
    """Return each TOA's observatory, or "" if the pulsar does not tell."""
    try:
        return np.broadcast_to(per_toa(psr, "telescope").astype(str), len(psr.toas))
    except (AttributeError, ValueError):
        return np.full(len(psr.toas), "")


def radio_frequencies(psr: Pulsar) -> Array:
    """Return each TOA's frequency in MHz: infinite for gamma rays, for which tempo2 has 0."""
    return zero_as_infinite(psr.freqs)


def zero_as_infinite(freqs: Array) -> Array:
    """Return frequencies by which a delay can be divided."""
    freqs = np.asarray(freqs, dtype=float)
    return np.where(freqs == 0, np.inf, freqs)


def chromatic_scale(psr: Pulsar, index: float) -> Array:
    """Return (1400 MHz / ν)^index. Whatever the sign of the index, gamma rays are not delayed."""
    freqs = radio_frequencies(psr)
    infinite = np.isinf(freqs)
    return np.where(infinite, index == 0, (1400 / np.where(infinite, 1400, freqs)) ** index)


def flagged(psr: Pulsar, flag: str, value: str) -> Array:
    """Tell which TOAs have this value of a flag, also among several or in another case."""
    flags = psr.flags
    names = [name for name in flags if name.split("#")[0] == flag]
    names = names or [name for name in flags if name.split("#")[0].lower() == flag.lower()]
    chosen = np.zeros(len(psr.toas), dtype=bool)
    for name in names:
        chosen |= flags[name] == value
    return chosen


def make_pulsar(
    name: str, pos: Array, columns: Mapping[str, Array], flags: Mapping[str, Array], **extra: Any
) -> Pulsar:
    """Return an enterprise pulsar with its TOAs sorted by time.

    `columns` holds enterprise's per-TOA attributes, of which ``toas``, ``residuals``,
    ``toaerrs``, ``freqs`` and ``Mmat`` are required. `extra` sets others, such as ``dm``.
    """
    toas = columns["toas"]
    n = len(toas)
    for key, values in {**columns, **flags}.items():
        if len(values) != n:
            raise InputError(f"{name} has {n} TOAs but {len(values)} rows of {key}")
    order = slice(None) if np.all(np.diff(toas) >= 0) else np.argsort(toas, kind="stable")
    psr = pulsar_class()()
    psr.flags = {flag: values[order] for flag, values in flags.items()}
    defaults = {
        "stoas": toas[order],
        "backend_flags": backend_labels(psr.flags, n),
        "telescope": np.full(n, ""),
        "pos_t": np.broadcast_to(pos, (n, 3)),
        "sunssb": np.broadcast_to(np.nan, (n, 6)),
        "planetssb": np.broadcast_to(np.nan, (n, 9, 6)),
        "dm": 0.0, "dmx": None, "pdist": (1.0, 0.2), "fitpars": [], "setpars": [], "noisedict": {},
    }  # fmt: skip
    vars(psr).update(defaults, name=name, **extra)
    vars(psr).update({key: values[order] for key, values in columns.items()})
    psr.freqs = radio_frequencies(psr)
    if (gamma_rays := np.isinf(psr.freqs)).any():  # tempo2's radio terms divide by their 0 MHz
        psr.Mmat = np.where(gamma_rays[:, None] & ~np.isfinite(psr.Mmat), 0.0, psr.Mmat)
    psr._toas, psr._pdist = psr.toas, psr.pdist  # enterprise's feather writer asks for these
    set_position(psr, pos)
    psr.sort_data()
    return psr


def set_position(psr: Pulsar, pos: Array) -> None:
    """Give a pulsar made here another position."""
    psr.pos = pos / np.linalg.norm(pos)
    psr.theta = float(np.arccos(psr.pos[2]))
    psr.phi = float(np.arctan2(pos[1], pos[0]) % (2 * np.pi))


def copy_pulsar(source: Pulsar, **replaced: Array) -> Pulsar:
    """Return any enterprise pulsar as one made here, with some per-TOA attributes replaced.

    A simulator's pulsar may lack what a search does not need, or hold a placeholder for it, and
    may have one value of a flag for all TOAs.
    """
    n = len(replaced.get("toas", source.toas))
    columns = {"freqs": np.full(n, np.nan), "backend_flags": backends_of(source)}
    for name in _REQUIRED:
        columns[name] = replaced[name] if name in replaced else np.asarray(getattr(source, name))
    for name, row in _OPTIONAL.items():
        with contextlib.suppress(AttributeError, LookupError, TypeError, ValueError):
            values = per_toa(source, name)
            if values.shape == (n, *row) and (name == "telescope" or values.dtype != object):
                columns[name] = values
    columns |= replaced
    for name in columns.keys() - {"telescope", "backend_flags"}:
        columns[name] = np.asarray(columns[name], dtype=float)
    flags = {}
    for flag, values in (getattr(source, "flags", None) or {}).items():
        values = np.asarray(values)
        flags[flag] = np.full(n, values.item()) if values.size == 1 else values
    extra = {
        name: value
        for name in ("dm", "dmx", "pdist", "fitpars", "setpars", "noisedict")
        if (value := getattr(source, name, None)) is not None
    }
    pos = np.array(source.pos, dtype=float)
    return make_pulsar(str(source.name), pos, columns, flags, **extra)


def read_feather(path: Path) -> Pulsar:
    """Read one of enterprise's feather files."""
    try:
        # enterprise prints every optional field that it misses.
        with _REDIRECTING, contextlib.redirect_stdout(io.StringIO()):
            return copy_pulsar(pulsar_class().read_feather(str(path)))
    except Exception as error:  # Arrow and enterprise report damage in many forms
        reason = cause(path, FEATHER, error)
        raise InputError(f"{path} is not a whole enterprise feather file ({reason})") from error


def write_feather(psr: Pulsar, path: PathLike, overwrite: bool = False) -> None:
    """Write a pulsar made here, with its noise dictionary, as enterprise would."""
    with atomic_write(path, overwrite) as partial:
        psr.save_feather(str(partial))
