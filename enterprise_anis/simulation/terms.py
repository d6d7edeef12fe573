"""What a pulsar's timing model fits beyond spin-down and astrometry, and where TOAs came from."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.errors import warn
from ..core.records import Array, Record
from ..pairs.spectra import DAY
from ..pulsars.pulsar import Pulsar, telescopes_of
from ..pulsars.sliced import column_names
from ..storage.text import parse_number

# Flags that a timing package adds, that move a TOA, or that hold a measurement of its DM.
_STALE_FLAGS = re.compile(
    r"to|addsat|[pr]add|pn|phase|delta_pulse_number|clkcorr|format|name|info|(tim_|gui_)?jump|pp_dme?"
)
_POLYNOMIAL = r"FD\d+|DM\d*|F([2-9]|\d\d)"
_ORBITAL = (
    r"PB(DOT)?|FB\d+|A1(DOT)?|XDOT|E(CC)?|EDOT|T0|TASC|OM(DOT)?|EPS[12](DOT)?"
    r"|M2|SINI|H[34]|STIG(MA)?|KIN|KOM|GAMMA|MTOT|SHAPMAX"
)
_KNOWN = re.compile(
    r"Offset|PHOFF|F[01]|DMX_\d+|JUMP\d*|(PM)?(RAJ?|DECJ?|ELONG|ELAT|LAMBDA|BETA)|PX"
    rf"|(POS|PX|PM)_(SIN|COS)|{_POLYNOMIAL}|{_ORBITAL}"
)
_USUAL_PERIOD = 12.3  # days; sessions fall at random phases of any such orbit


@dataclass(frozen=True, eq=False, repr=False)
class TimingTerms(Record):
    """The DMX, FD, JUMP and other terms of a timing model, with each TOA's site and flags."""

    #: Each TOA's DMX window, or −1.
    windows: Array
    #: Whether each TOA has each JUMP, shape (n_toas, n_jumps).
    jumps: Array
    #: Each TOA's observatory.
    sites: Array
    #: Each TOA's flags in the tim file.
    flags: Mapping[str, Array] = field(default_factory=dict)
    #: The names of the fitted terms FD1…, DM, DM1… and F2….
    polynomials: tuple[str, ...] = ()
    #: The names of the orbit's fitted terms, and its period in days.
    orbital: tuple[str, ...] = ()
    period: float = _USUAL_PERIOD
    #: Fitted terms that only a timing package can simulate.
    others: tuple[str, ...] = ()

    @classmethod
    def of(cls, psr: Pulsar) -> TimingTerms:
        """Read the terms off an enterprise pulsar's design matrix."""
        names, size = column_names(psr), len(psr.toas)
        design = np.asarray(psr.Mmat)
        if names is None:
            warn(f"{psr.name} does not name its timing parameters, so it gets no DMX, FD or JUMP")
            names, design = [], design[:, :0]

        def covered(pattern: str) -> Array:
            sizes = np.abs(design[:, [bool(re.fullmatch(pattern, name)) for name in names]])
            return sizes > 1e-6 * sizes.max(axis=0)

        in_window = np.column_stack([np.zeros(size, dtype=bool), covered(r"DMX_\d+")])
        flags = {
            flag: np.array(np.asarray(values).astype(str).tolist())  # as narrow as they can be
            for flag, values in psr.flags.items()
            if not _STALE_FLAGS.fullmatch(flag)
        }
        return cls(
            in_window.argmax(axis=1) - 1,
            covered(r"JUMP\d*"),
            np.array(telescopes_of(psr).tolist()),
            flags,
            tuple(name for name in names if re.fullmatch(_POLYNOMIAL, name)),
            tuple(name for name in names if re.fullmatch(_ORBITAL, name)),
            _orbital_period(psr),
            tuple(name for name in names if not _KNOWN.fullmatch(name)),
        )

    def take(self, rows: Array, shifts: Array) -> TimingTerms:
        """Return the terms of some TOAs. Those moved by other `shifts` in days get new windows."""
        keys = np.column_stack([np.round(shifts, 2), self.windows[rows]])
        _, first, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        windows = np.argsort(np.argsort(first))[groups.ravel()]  # in the order of the TOAs
        return replace(
            self,
            windows=np.where(self.windows[rows] < 0, -1, windows),
            jumps=self.jumps[rows],
            sites=self.sites[rows],
            flags={flag: values[rows] for flag, values in self.flags.items()},
        )

    def columns(self, toas: Array, freqs: Array) -> dict[str, Array]:
        """Return the terms' columns of the design matrix by name, for TOAs in seconds."""
        time, dispersion = (toas - toas.mean()) / np.ptp(toas), (1400 / freqs) ** 2
        logarithm = np.nan_to_num(np.log(freqs / 1000), posinf=0)  # gamma rays have no FD delay
        columns = {}
        for name in self.polynomials:
            kind = name.rstrip("0123456789")
            variable = logarithm if kind == "FD" else time
            power = variable ** (int(name.removeprefix(kind) or 0) + (kind == "F"))  # F0 is linear
            columns[name] = power * dispersion if kind == "DM" else power
        angle = 2 * np.pi * (toas - toas[0]) / (self.period * DAY)
        for i, name in enumerate(self.orbital):  # each harmonic, and then a drift of the phase
            order, place = divmod(i, 3)
            wave = (np.sin, np.cos)[place % 2]((order + 1) * angle)
            columns[name] = time ** (order + 1) * np.cos(angle) if place == 2 else wave
        columns |= {f"JUMP{i + 1}": mask * 1.0 for i, mask in enumerate(self.jumps.T)}
        for i, window in enumerate(np.unique(self.windows[self.windows >= 0])):
            columns[f"DMX_{i + 1:04d}"] = dispersion * (self.windows == window)
        return columns


def _orbital_period(psr: Pulsar) -> float:
    """Return the period in days, which only a par file tells."""
    par = getattr(psr, "par_file", None)
    if par is not None and (period := par.get("PB")):
        return parse_number(period, f"{par.path}, PB")
    if par is not None and (frequency := par.get("FB0")):
        return 1 / (DAY * parse_number(frequency, f"{par.path}, FB0"))
    return _USUAL_PERIOD
