"""Each pulsar's noise, worked out from a noise dictionary, its feather file or its par file."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.checks import one_of
from ...core.errors import InputError, listing, warn_grouped
from ..pulsar import Pulsar, backends_of
from . import par_lines as par_noise
from .delays import WIND, missing_parts
from .keys import Entries, Table, sort_keys
from .model import PulsarNoise as PulsarNoise
from .model import WhiteNoise as WhiteNoise
from .processes import PPTA_CADENCES, TEMPONEST_DM_OFFSET, kind_of, process_frequencies
from .white import place_white
from .wideband import Measurements, UnusableError, has_measurements, selected

EQUADS = ("tnequad", "t2equad", "always-tnequad")
DM_UNITS = ("auto", "enterprise", "temponest")
PAR_DIALECTS = ("auto", "tempo2", "pint")


def resolve_noise(
    psrs: Sequence[Pulsar],
    noise: Mapping[str, Any] | None = None,
    equad: str = "tnequad",
    *,
    dm_units: str = "auto",
    par_dialect: str = "auto",
    wideband: bool = True,
) -> list[PulsarNoise]:
    """Work out each pulsar's noise, with a warning of whatever is assumed or left out.

    If `noise` has white noise for a pulsar, all of that pulsar's noise comes from it. Otherwise it
    comes from the pulsar's par or feather file, and `noise` can add or replace processes and
    delays. The levels of wideband DM measurements are chosen kind by kind, `noise` first.

    Parameters
    ----------
    psrs, noise, equad, dm_units, par_dialect, wideband
        As for `standard_pta`.

    Returns
    -------
    list of PulsarNoise
        In the order of `psrs`.
    """
    affected: list[tuple[str, str]] = []
    options = (
        one_of(equad, "equad", EQUADS),
        one_of(dm_units, "dm_units", DM_UNITS),
        one_of(par_dialect, "par_dialect", PAR_DIALECTS),
        wideband,
    )
    resolved = [_Reading(psr, affected, *options).resolve(noise or {}) for psr in psrs]
    warn_grouped(dict.fromkeys(affected))
    return resolved


@dataclass
class _Reading:
    """Works out one pulsar's noise, and collects the warnings about it."""

    psr: Pulsar
    #: Each warning's text and what it concerns. All pulsars share this list.
    affected: list[tuple[str, str]]
    equad: str
    dm_units: str
    par_dialect: str
    use_wideband: bool
    left_out: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)

    def note(self, text: str, detail: str = "") -> None:
        """Record a warning about this pulsar; `detail` names the backend or process."""
        self.affected.append((text, f"{self.psr.name} {detail}".strip()))

    def resolve(self, noise: Mapping[str, Any]) -> PulsarNoise:
        """Merge the noise dictionary with the pulsar's file, as `resolve_noise` describes."""
        psr, par = self.psr, getattr(self.psr, "par_file", None)
        given = sort_keys(psr.name, noise, self.equad)
        in_file = self._entries_in_file(with_white=not given.white)
        self._convert_dm(given, "enterprise")
        dm_levels = [given.wideband, in_file.wideband]
        if given.white:
            unused = {*in_file.processes, *in_file.delays} - {
                *given.processes,
                *given.delays,
                "red_noise",
            }
            self.left_out += [f"{name or 'n_earth'} of its own file" for name in sorted(unused)]
            in_file = Entries()
        elif noise:
            self.note(
                "the noise dictionary has no white noise for these, so their own files' is used"
            )
        source = given if given.white else in_file
        if failed := [
            e for e in given.unknown + in_file.unknown if e.lower().endswith("efac (nan)")
        ]:
            raise InputError(f"the noise of {psr.name} has no number for {listing(failed)}")
        white, by_selection = self._white(source, from_par=par is not None and source is in_file)
        processes = dict(in_file.processes)
        for name, parts in given.processes.items():  # a count alone amends the file's process
            processes[name] = parts if "log10_A" in parts else processes.get(name, {}) | parts
        processes = self._processes(processes, source.like_ppta)
        delays = in_file.delays | given.delays
        for name, parts in list(delays.items()):
            if parts.get("log10_Amp") == -math.inf:
                del delays[name]
            elif missing := missing_parts(name, parts):
                self.left_out.append(f"{name} (no {', '.join(missing)})")
                del delays[name]
        wideband = self._wideband(*dm_levels) if self.use_wideband else None
        dispersive = [name or "n_earth" for name in (*processes, *delays) if _changes_dm(name)]
        if wideband is not None:
            for name in dispersive:
                self.note("as in enterprise, DM measurements constrain DMX alone, and not", name)
        self.left_out += in_file.unknown + given.unknown
        for key in self.left_out:
            self.note("these noise entries are left out of the model", key)
        left_out, assumed = tuple(self.left_out), tuple(self.assumed)
        return PulsarNoise(white, processes, by_selection, delays, left_out, assumed, wideband)

    def _wideband(self, given: Table, in_file: Table) -> Table | None:
        """Return the levels of the DM measurements: each kind from the dictionary, or the file."""
        psr, par = self.psr, getattr(self.psr, "par_file", None)
        if not has_measurements(psr):
            if given:
                self.left_out.append("DMEFAC, DMEQUAD and DMJUMP (no -pp_dm)")
            return None
        try:
            measurements = Measurements.of(psr)
        except UnusableError as reason:
            self.left_out.append(f"wideband DM measurements ({reason})")
            return None
        if measurements.unused:
            self.left_out.append(
                f"{measurements.unused} wideband DM measurements (no number, no error, or no "
                "fitted DMX window of their own)"
            )
        in_file = in_file if par is None else par_noise.wideband_levels(par)
        levels: Table = {}
        unscaled = np.isfinite(measurements.errors)
        for kind in "dmefac", "dmequad", "dmjump":
            source = given if any(kind in parts for parts in given.values()) else in_file
            for label in (label for label, parts in source.items() if kind in parts):
                if not (mask := selected(psr, label)).any():
                    self.note("noise is given for backends or selections that have no TOAs", label)
                    continue
                levels.setdefault(label, {})[kind] = source[label][kind]
                if kind == "dmefac":
                    unscaled &= ~mask
        for backend in np.unique(backends_of(psr)[unscaled]):
            self.note("no DMEFAC is given, so the DM errors are taken as they stand", backend)
        if par is None and not any("dmjump" in parts for parts in levels.values()):
            self.note("the noise has no dmjump, so DM measurements get none of the par file's")
        return levels

    def _entries_in_file(self, with_white: bool) -> Entries:
        """Return the noise entries of the pulsar's par or feather file.

        Without `with_white` the file's noise will not be used. Only its wideband levels are then
        read, and enough of its processes and delays to name them in a warning.
        """
        psr, par = self.psr, getattr(self.psr, "par_file", None)
        if par is None:
            noise, units = getattr(psr, "noisedict", None) or {}, "enterprise"
        else:
            known = par_noise.written_by(par) if self.par_dialect == "auto" else self.par_dialect
            noise = par_noise.process_entries(par, psr.name)
            units = "enterprise" if known == "pint" else "temponest"
            if with_white:
                noise |= par_noise.white_entries(par, psr.name, known or "tempo2", self.note)
                has_dm = f"{psr.name}_dm_gp_log10_A" in noise and self.dm_units == "auto"
                if known is None and (has_dm or par.get("TNEQ")):
                    self.assumed.append("par_dialect")
                    self.note(
                        "the par file does not say what wrote it, so TNDMAmp and TNEQ are read as "
                        "tempo2 reads them, not as PINT (change with par_dialect=, --par-dialect)"
                    )
        if not with_white:  # its processes are of interest only by name
            kept = "log10_A", "log10_Amp", "dmefac", "dmequad", "dmjump"
            noise = {k: v for k, v in noise.items() if k.endswith(kept)}
        entries = sort_keys(psr.name, noise, self.equad)
        if with_white:
            self._convert_dm(entries, units)
        return entries

    def _convert_dm(self, entries: Entries, usual: str) -> None:
        """Convert the DM amplitude to enterprise's units; `usual` is what ``"auto"`` means here."""
        if "log10_A" not in entries.processes.get("dm_gp", {}):
            return
        if (usual if self.dm_units == "auto" else self.dm_units) == "temponest":
            entries.processes["dm_gp"]["log10_A"] += TEMPONEST_DM_OFFSET
            self.assumed.append("temponest_dm")
        elif self.dm_units == "auto" and entries.like_epta:
            self.note(
                "the DM amplitude is read in enterprise's units, but the keys look like EPTA's, "
                "which are in TempoNest's (change with dm_units=, --dm-units)"
            )

    def _white(self, entries: Entries, from_par: bool) -> list[dict[str, WhiteNoise]]:
        """Return the white noise by backend, and that of other selections.

        A backend without an EFAC is an error, unless the entries are from a par file.
        """
        psr = self.psr
        if not entries.white and not from_par:
            raise InputError(
                f"no white noise is known for {psr.name}; pass a noise dictionary (--noise)"
            )
        if entries.bare_equad:
            self.assumed.append("bare_equad")
            self.note(f"a bare 'equad' key is read as {self.equad} (change with equad=, --equad)")
        if entries.like_epta and any("t2equad" in levels for levels in entries.white.values()):
            self.assumed.append("epta_equad")
        *tables, has_efac = place_white(psr, entries, self.note)
        lacking, scaled = np.unique(backends_of(psr)[~has_efac]).tolist(), _errors_scaled(psr)
        if lacking and not from_par:
            raise InputError(
                f"the noise of {psr.name} has no EFAC for its backend {lacking[0]!r} "
                f"(it names {listing(map(repr, entries.white))})"
            )
        if scaled and has_efac.any():
            self.note("the tim file scales the TOA errors, and the EFACs scale them again")
        elif lacking and not scaled:
            self.assumed.append("no_efac")
            for backend in lacking:
                self.note(
                    "the par file gives no EFAC, so the TOA errors are taken as they stand", backend
                )
        return [
            {label: WhiteNoise(**levels) for label, levels in table.items()} for table in tables
        ]

    def _processes(self, given: Table, like_ppta: bool) -> Table:
        """Return the processes that can be built, and note the others as left out.

        One that gives no number of frequencies gets PPTA's, if the keys look like PPTA's or only
        PPTA has that kind of process.
        """
        kept = {}
        for name, parts in given.items():
            if parts.get("log10_A") == -math.inf:  # there is none, but a search fits red noise
                if name != "red_noise":
                    continue
                parts = {k: v for k, v in parts.items() if k not in ("log10_A", "gamma")}
            usual = like_ppta or kind_of(name) not in ("red_noise", "dm_gp", "chrom_gp")
            if usual and not parts.keys() & {"components", "cadence"}:
                parts = parts | {"cadence": PPTA_CADENCES[kind_of(name)]}
            missing = [part for part in ("log10_A", "gamma") if part not in parts]
            if name == "red_noise":  # a search fits it
                kept[name] = parts
            elif parts.get("components") == 0:
                if not missing:
                    self.left_out.append(f"{name} (a count of 0)")
            elif missing:
                self.left_out.append(f"{name} (no {', '.join(missing)})")
            elif not process_frequencies(self.psr, name, parts).size:
                self.note("a process has too few TOAs to act on", name)
            else:
                kept[name] = parts
        return kept


def _changes_dm(name: str) -> bool:
    """Tell whether a process or delay is a change of the dispersion measure."""
    return name in (WIND, "gp_sw") or name.startswith("dm")


def _errors_scaled(psr: Pulsar) -> bool:
    return bool(getattr(psr, "errors_scaled", False))
