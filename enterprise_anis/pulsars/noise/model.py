"""A pulsar's noise, once it is known what each entry of its files means."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ...storage.archive import ADDED

#: A function that records a warning: it takes the text, and the backend or process concerned.
Note = Callable[[str, str], None]
#: An EQUAD or ECORR, in seconds, that stands for none where a value must be given.
NEGLIGIBLE = 1e-20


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
    """A pulsar's white noise, power-law processes and deterministic delays."""

    #: By backend.
    white: Mapping[str, WhiteNoise]
    #: By enterprise's names and in its units, with the parts that `processes` describes.
    processes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    #: White noise on top of the backends', by the labels of `selections`.
    selected: Mapping[str, WhiteNoise] = field(default_factory=dict, metadata=ADDED)
    delays: Mapping[str, Mapping[str, float]] = field(default_factory=dict, metadata=ADDED)
    #: What the files give, or announce, and the model lacks.
    left_out: tuple[str, ...] = field(default=(), metadata=ADDED)
    #: What was taken for granted, for the noise check to suspect: ``no_efac``, ``bare_equad``,
    #: ``epta_equad``, ``par_dialect``, ``temponest_dm``.
    assumed: tuple[str, ...] = field(default=(), metadata=ADDED)
    #: The ``dmefac``, ``dmequad`` and ``dmjump`` of wideband DM measurements, by the label of their
    #: TOAs; None if there are no measurements to use.
    wideband: Mapping[str, Mapping[str, float]] | None = field(default=None, metadata=ADDED)

    def dictionary(self, name: str) -> dict[str, float]:
        """Return the noise as a dictionary with enterprise's keys, for the pulsar `name`."""
        entries = {}
        for label, white in [*self.white.items(), *self.selected.items()]:
            if label in self.white or white.efac != 1:
                entries[_key(name, label, "efac")] = white.efac
            for kind in "t2equad", "tnequad", "ecorr":
                if level := getattr(white, kind):
                    basis = "basis_ecorr" if kind == "ecorr" and label not in self.white else ""
                    entries[_key(name, basis, label, "log10", kind)] = math.log10(level)
        for kind, parts in [*self.processes.items(), *self.delays.items()]:
            entries |= {_key(name, kind, part): value for part, value in parts.items()}
        return entries


def _key(*words: str) -> str:
    return "_".join(filter(None, words))
