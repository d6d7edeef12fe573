"""Each pulsar's noise, worked out from a noise dictionary, its feather file or its par file."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.checks import number, one_of
from ..core.errors import InputError, listing, warn_grouped
from .noise_files import is_null
from .pulsar import Pulsar, backends_of

_WHITE_KEY = re.compile(
    r"(?:basis_ecorr_)?(?:(?P<backend>.+?)_)??(?:log10_)?"
    r"(?P<kind>efac|t2equad|tnequad|equad|ecorr)",
    re.I,
)
# enterprise's name of each process and of each of its parts, by every spelling in use
_KINDS = {
    **dict.fromkeys(["red_noise", "rn", "red"], "red_noise"),
    **dict.fromkeys(["dm_gp", "dm"], "dm_gp"),
    **dict.fromkeys(["chrom_gp", "chromatic_gp", "chrom", "cn"], "chrom_gp"),
}
_PARTS = {
    "log10_a": "log10_A",
    "gamma": "gamma",
    **dict.fromkeys(["components", "ncomp", "nfreq", "nfreqs", "n_freq", "n_freqs"], "components"),
    **dict.fromkeys(["idx", "alpha", "index"], "idx"),
}
_PROCESS_KEY = re.compile(rf"(?P<kind>{'|'.join(_KINDS)})_(?P<part>{'|'.join(_PARTS)})", re.I)


@dataclass(frozen=True)
class WhiteNoise:
    """One backend's white noise, with times in seconds.

    A TOA has variance efac² (σ² + t2equad²) + tnequad², and the TOAs of one observation share
    a further ecorr².
    """

    efac: float = 1.0
    t2equad: float = 0.0
    tnequad: float = 0.0
    ecorr: float = 0.0


@dataclass(frozen=True)
class PulsarNoise:
    """A pulsar's white noise by backend, and its power-law processes by enterprise's names."""

    white: Mapping[str, WhiteNoise]
    #: ``red_noise``, ``dm_gp`` or ``chrom_gp``: their log10_A, gamma, components and idx.
    processes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    def dictionary(self, name: str) -> dict[str, float]:
        """Return the noise under enterprise's keys."""
        entries = {}
        for backend, white in self.white.items():
            prefix = "_".join(filter(None, [name, backend]))
            entries[f"{prefix}_efac"] = white.efac
            for kind in "t2equad", "tnequad", "ecorr":
                if level := getattr(white, kind):
                    entries[f"{prefix}_log10_{kind}"] = math.log10(level)
        for kind, parts in self.processes.items():
            entries |= {f"{name}_{kind}_{part}": value for part, value in parts.items()}
        return entries


def resolve_noise(
    psrs: Sequence[Pulsar], noise: Mapping[str, Any] | None = None, equad: str = "tnequad"
) -> list[PulsarNoise]:
    """Return each pulsar's noise, with a warning of whatever is assumed or left out.

    White noise comes from `noise` if that has any for the pulsar, and else from the pulsar's
    own file, as do its processes. `equad` is the convention of a bare ``equad`` key.
    """
    one_of(equad, "equad", ("tnequad", "t2equad"))
    affected: list[tuple[str, str]] = []
    resolved = [_resolve(psr, noise or {}, equad, affected) for psr in psrs]
    warn_grouped(affected)
    return resolved


def _resolve(
    psr: Pulsar, noise: Mapping[str, Any], equad: str, affected: list[tuple[str, str]]
) -> PulsarNoise:
    def note(text: str, detail: str = "") -> None:
        affected.append((text, f"{psr.name} {detail}".strip()))

    white, processes, others, bare = _sort_keys(psr.name, noise, equad)
    from_par = False
    if not white:
        if noise:
            note("the noise dictionary has no white noise for these, so their own files' is used")
        from_par = hasattr(psr, "par_file")
        own = psr.par_file.noise(psr) if from_par else getattr(psr, "noisedict", None) or {}
        white, own_processes, own_others, bare = _sort_keys(psr.name, own, equad)
        processes, others = own_processes | processes, own_others + others
    if not white and not from_par:
        raise InputError(
            f"no white noise is known for {psr.name}; pass a noise dictionary (--noise)"
        )
    if bare:
        note(f"a bare 'equad' key is read as {equad} (change with equad=, --equad)")

    backends = np.unique(backends_of(psr)).tolist()
    levels = {backend: white.get("", {}) | white.get(backend, {}) for backend in backends}
    for backend in backends:
        if "efac" in levels[backend]:
            continue
        if not from_par:
            raise InputError(
                f"the noise of {psr.name} has no EFAC for its backend {backend!r} "
                f"(it names {listing(map(repr, white))})"
            )
        note("the par file gives no EFAC, so the TOA errors are taken as they stand", backend)
    for label, kinds in ("EQUAD", {"t2equad", "tnequad"}), ("ECORR", {"ecorr"}):
        lacking = [backend for backend in backends if not levels[backend].keys() & kinds]
        if len(lacking) < len(backends):
            for backend in lacking:
                note(f"backends have no {label} where their pulsar's others do", backend)
    for backend in sorted(white.keys() - {"", *backends}):
        note("noise is given for backends that have no TOAs", backend)

    for kind in "dm_gp", "chrom_gp":
        if kind in processes and not processes[kind].keys() >= {"log10_A", "gamma"}:
            others += [f"{kind}_{part}" for part in processes.pop(kind)]
    for key in others:
        note("these noise entries are left out of the model", key)
    return PulsarNoise({b: WhiteNoise(**values) for b, values in levels.items()}, processes)


def _sort_keys(
    name: str, noise: Mapping[str, Any], equad: str
) -> tuple[dict[str, dict[str, float]], dict[str, dict[str, float]], list[str], bool]:
    """Split a pulsar's entries into white noise, processes and the rest; tell of bare EQUADs."""
    white: dict[str, dict[str, float]] = {}
    processes: dict[str, dict[str, float]] = {}
    others, bare = [], False
    for key, value in noise.items():
        if not key.startswith(f"{name}_") or is_null(value):
            continue
        rest = key[len(name) + 1 :]
        if match := _WHITE_KEY.fullmatch(rest):
            part = match["kind"].lower()
            bare |= part == "equad"
            part = equad if part == "equad" else part
            target = white.setdefault(match["backend"] or "", {})
            if part == "efac":
                value = number(value, key, above=0)
            else:
                value = 10 ** number(value, f"{key} (log10 of seconds)", below=0)
        elif match := _PROCESS_KEY.fullmatch(rest):
            part = _PARTS[match["part"].lower()]
            target = processes.setdefault(_KINDS[match["kind"].lower()], {})
            value = number(value, key, below=0 if part == "log10_A" else math.inf)
        else:
            others.append(rest)
            continue
        if target.setdefault(part, value) != value:
            raise InputError(f"{key} is given under two spellings, with different values")
    return white, processes, others, bare
