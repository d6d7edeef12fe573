"""The libstempo engine: par/tim files whose TOAs are ideal for the timing model, plus delays.

libstempo finds the ideal TOAs once for each pulsar. The delays come from `noise`, not from
``libstempo.toasim``, whose generators share NumPy's global seed and bin jitter differently from
the analysis. The time scale is TT(TAI), which never ends. TOAs with no observatory are for the
geocentre, and need no clock files; for the others see `clocks`.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.errors import InputError, warn_grouped
from ..core.records import Array
from ..pairs.spectra import DAY
from ..pulsars.timing.children import require_tempo2, run_in_child, waiting_threads
from ..pulsars.timing.tim import MAIN
from ..pulsars.timing.with_tempo2 import open_staged
from ..storage.output import write_text
from .builtin import file_stem
from .clocks import CLOCKS, applied_corrections, clock_files
from .dataset import Dataset
from .partim import ParTim

# In seconds, for each step. An MJD in extended precision resolves 0.3 ns, but tempo2's delays have
# jumps of a few ns from rounding, and a TOA whose pulse lies within one hops from side to side.
_TOLERANCES = (2e-9,) * 8 + (1e-8,)


class LibstempoEngine:
    """Writes par/tim files that load through tempo2 and through PINT."""

    def __init__(self, dataset: Dataset, ephem: str) -> None:
        require_tempo2()
        self.dataset = dataset
        self.texts = [ParTim(pulsar, ephem.upper()) for pulsar in dataset.pulsars]
        warn_grouped(remark for text in self.texts for remark in text.omissions())
        sites = np.concatenate([text.sites for text in self.texts])
        clocked = bool(np.any(sites != "coe"))

        def idealise(text: ParTim) -> tuple[Array, Array, Array]:
            pulsar = text.pulsar
            files = {"model.par": text.model, MAIN: text.tim_text(pulsar.mjd.astype(np.longdouble))}
            return run_in_child(_ideal_toas, files, ephem.upper(), clocked, subject=pulsar.name)

        with waiting_threads(None) as threads:
            self.ideal, self.toas, corrections = zip(
                *threads.map(idealise, self.texts), strict=True
            )
        dates = np.concatenate(self.ideal).astype(float)
        self.clocks = clock_files(sites, dates, np.concatenate(corrections)) if clocked else {}

    def write(self, folder: Path, delays: Sequence[Array]) -> None:
        """Write one realisation."""
        for text, ideal, delay in zip(self.texts, self.ideal, delays, strict=True):
            stem = file_stem(text.pulsar.name)
            write_text(folder / f"{stem}.par", text.par_text())
            write_text(folder / f"{stem}.tim", text.tim_text(ideal + delay / DAY))
        for name, content in self.clocks.items():
            write_text(folder / CLOCKS / name, content)


def _ideal_toas(ephem: str, clocked: bool) -> tuple[Array, Array, Array]:
    """Move the staged TOAs onto pulses, with no fit.

    Return their MJDs, their barycentric seconds and, if `clocked`, their clock corrections.
    """
    psr = open_staged(ephem)
    for tolerance in _TOLERANCES:
        psr.formbats()  # updatebats would keep the Earth where it was, which costs up to 0.2 µs
        residuals = psr.residuals(updatebats=False, formresiduals=True, removemean=False)
        if np.abs(residuals).max() < tolerance:
            corrections = applied_corrections(psr) if clocked else np.empty(0)
            return np.array(psr.stoas), np.array(psr.toas() * DAY, dtype=float), corrections
        psr.stoas[:] -= residuals / DAY
    raise InputError("tempo2 finds no ideal TOAs; is the timing model valid at all these dates?")
