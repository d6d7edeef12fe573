"""The libstempo engine: par/tim files whose TOAs are ideal for the timing model, plus delays.

libstempo finds the ideal TOAs once for each pulsar. The delays come from `noise`, not from
``libstempo.toasim``, whose generators share NumPy's global seed and bin jitter differently from
the analysis. The time scale is TT(TAI), which never ends. TOAs with no observatory are for the
geocentre, and need no clock files; for the others see `clocks`.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ..core.errors import InputError, warn_grouped
from ..core.records import Array
from ..core.version import versions
from ..pairs.spectra import DAY
from ..pulsars.timing.children import Children
from ..pulsars.timing.runtime import require_tempo2, runtime_state
from ..pulsars.timing.tim import MAIN
from ..pulsars.timing.with_tempo2 import import_libstempo, open_staged
from ..running import Runner
from ..storage.output import write_text
from .builtin import file_stem
from .clocks import CLOCKS, applied_corrections, clock_files
from .dataset import Dataset
from .partim import ParTim

# In seconds, for each step. An MJD in extended precision resolves 0.3 ns, but tempo2's delays have
# jumps of a few ns from rounding, and a TOA whose pulse lies within one hops from side to side.
_TOLERANCES = (2e-9,) * 8 + (1e-8,)


class LibstempoEngine:
    """Writes par/tim files that load through tempo2 and through PINT.

    Finding the ideal TOAs is a long run, with one item for each pulsar, which `runner` carries out.
    """

    def __init__(self, dataset: Dataset, ephem: str, runner: Runner) -> None:
        require_tempo2()
        self.dataset = dataset
        self.texts = [ParTim(pulsar, ephem.upper()) for pulsar in dataset.pulsars]
        warn_grouped(remark for text in self.texts for remark in text.omissions())
        sites = np.concatenate([text.sites for text in self.texts])
        clocked = bool(np.any(sites != "coe"))
        items = [
            (text.pulsar.name, text.model, text.tim_text(text.pulsar.mjd.astype(np.longdouble)))
            for text in self.texts
        ]
        sizes = [pulsar.mjd.size for pulsar in dataset.pulsars]
        inputs = items, runtime_state(), versions().get("libstempo")
        with Children(import_libstempo) as children:
            work = partial(_idealise, children, ephem.upper(), clocked, max(sizes))
            found = runner.map(work, items, label="ideal TOAs", inputs=inputs)
        #: Each pulsar's ideal TOAs: as MJDs at the site, and in seconds at the barycentre.
        self.ideal = [rows[0, :size].copy() for rows, size in zip(found, sizes, strict=True)]
        self.toas = [rows[1, :size].astype(float) for rows, size in zip(found, sizes, strict=True)]
        corrections = [
            rows[2, :size].astype(float) for rows, size in zip(found, sizes, strict=True)
        ]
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


def _idealise(
    children: Children, ephem: str, clocked: bool, length: int, item: tuple[str, str, str]
) -> Array:
    """Return `_ideal_toas` for a pulsar's name, par and tim text, padded to shape (3, length)."""
    name, par, tim = item
    rows = children.run(_ideal_toas, {"model.par": par, MAIN: tim}, ephem, clocked, subject=name)
    return np.pad(rows, [(0, 0), (0, length - rows.shape[1])])


def _ideal_toas(ephem: str, clocked: bool) -> Array:
    """Move the staged TOAs onto pulses, with no fit.

    Return three rows in extended precision: their MJDs, their barycentric seconds, and their clock
    corrections in seconds, which are zero unless `clocked`.
    """
    psr = open_staged(ephem)
    for tolerance in _TOLERANCES:
        psr.formbats()  # updatebats would keep the Earth where it was, which costs up to 0.2 µs
        residuals = psr.residuals(updatebats=False, formresiduals=True, removemean=False)
        if np.abs(residuals).max() < tolerance:
            corrections = applied_corrections(psr) if clocked else np.zeros(len(residuals))
            return np.array([psr.stoas, psr.toas() * DAY, corrections], dtype=np.longdouble)
        psr.stoas[:] -= residuals / DAY
    raise InputError("tempo2 finds no ideal TOAs; is the timing model valid at all these dates?")
