"""The libstempo engine: par/tim files whose TOAs are ideal for the timing model, plus delays.

libstempo finds the ideal TOAs once for each pulsar. The delays come from `noise`, not from
``libstempo.toasim``, whose generators share NumPy's global seed and bin jitter differently from
the analysis. TOAs are written for the geocentre in TT(TAI), because clock files end years before
a forecast does, and tempo2 and PINT continue them differently.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.records import Array
from ..pairs.spectra import DAY
from ..pulsars.children import require_tempo2, run_in_child, waiting_threads
from ..pulsars.tim import MAIN
from ..pulsars.with_tempo2 import open_staged
from ..sky.geometry import ra_dec
from ..storage.output import write_text
from .builtin import file_stem
from .dataset import Dataset
from .observations import Observations

# Lines that belong to the real TOAs or their observatory, and would not cover the new ones.
_DROPPED = (
    r"DMX.*|JUMP|DMJUMP|DMEFAC|DMEQUAD|DMDATA|FD\d+|FD\d*JUMP\d*|TZR.*|START|FINISH|NTOA|TRES"
    r"|CHI2R?|INFO|MODE|NITS|TRACK|CLK|CLOCK|EPHEM|CORRECT_TROPOSPHERE"
)
_UNNAMED = "sim"  # the backend of TOAs that have none


class LibstempoEngine:
    """Writes par/tim files that load through tempo2 and through PINT."""

    def __init__(self, dataset: Dataset, ephem: str) -> None:
        require_tempo2()
        self.dataset = dataset
        self.models = [_timing_model(pulsar, ephem.upper()) for pulsar in dataset.pulsars]

        def idealise(pulsar: Observations, model: str) -> tuple[Array, Array]:
            files = {"model.par": model, MAIN: _tim_text(pulsar, pulsar.mjd.astype(np.longdouble))}
            return run_in_child(_ideal_toas, files, ephem.upper(), subject=pulsar.name)

        with waiting_threads(None) as threads:
            found = list(threads.map(idealise, dataset.pulsars, self.models))
        self.ideal, self.toas = zip(*found, strict=True)

    def write(self, folder: Path, delays: Sequence[Array]) -> None:
        """Write one realisation."""
        for pulsar, model, ideal, delay in zip(
            self.dataset.pulsars, self.models, self.ideal, delays, strict=True
        ):
            stem = file_stem(pulsar.name)
            write_text(folder / f"{stem}.par", model + _noise_lines(pulsar))
            write_text(folder / f"{stem}.tim", _tim_text(pulsar, ideal + delay / DAY))


def _ideal_toas(ephem: str) -> tuple[Array, Array]:
    """Move the staged TOAs onto pulses, with no fit; return MJDs and barycentric seconds."""
    psr = open_staged(ephem)
    for _ in range(8):
        psr.formbats()  # updatebats would keep the Earth where it was, which costs up to 0.2 µs
        residuals = psr.residuals(updatebats=False, formresiduals=True, removemean=False)
        if np.abs(residuals).max() < 2e-9:  # an MJD in extended precision resolves 0.3 ns
            return np.array(psr.stoas), np.array(psr.toas() * DAY, dtype=float)
        psr.stoas[:] -= residuals / DAY
    raise InputError("tempo2 finds no ideal TOAs; is the timing model valid at all these dates?")


def _timing_model(pulsar: Observations, ephem: str) -> str:
    ending = f"EPHEM {ephem}\nCLK TT(TAI)\nCORRECT_TROPOSPHERE N\nMODE 1\n"
    if pulsar.par is not None:
        return pulsar.par.timing_model(without=_DROPPED) + ending
    ra, dec = ra_dec(pulsar.position)
    epoch = round(pulsar.mjd.mean())
    return (
        f"PSR {pulsar.name}\nRAJ {_sexagesimal(ra / 15)} 1\nDECJ {_sexagesimal(dec)} 1\n"
        "PMRA 1 1\nPMDEC 1 1\nPX 1 1\nF0 300 1\nF1 -1e-15 1\nDM 10\n"
        f"PEPOCH {epoch}\nPOSEPOCH {epoch}\n"
        "UNITS TDB\nTIMEEPH FB90\nDILATEFREQ N\nPLANET_SHAPIRO N\nNE_SW 0\n" + ending
    )


def _sexagesimal(value: Array) -> str:
    minutes, microseconds = divmod(int(abs(value) * 3600e6), 60_000_000)
    sign = "-" if value < 0 else ""
    return f"{sign}{minutes // 60:02d}:{minutes % 60:02d}:{microseconds / 1e6:09.6f}"


def _tim_text(pulsar: Observations, mjd: Array) -> str:
    days = np.floor(mjd)
    fractions = np.minimum(((mjd - days) * np.longdouble(10**16)).astype(np.int64), 10**16 - 1)
    columns = pulsar.freqs, days.astype(int), fractions, pulsar.errors * 1e6, pulsar.backends
    lines = [
        f"toa {freq:.6f} {day}.{fraction:016d} {error:.7g} coe "
        f"-f {backend or _UNNAMED} -pta simulated"
        for freq, day, fraction, error, backend in zip(*(c.tolist() for c in columns), strict=True)
    ]
    return "\n".join(["FORMAT 1", *lines, ""])


def _noise_lines(pulsar: Observations) -> str:
    """Return the white noise in tempo2's convention, to which TempoNest's converts exactly."""
    lines = []
    for backend, white in pulsar.noise.white.items():
        equad = float(np.hypot(white.t2equad, white.tnequad / white.efac))
        values = {"T2EFAC": white.efac, "T2EQUAD": equad * 1e6, "ECORR": white.ecorr * 1e6}
        lines += [f"{key} -f {backend or _UNNAMED} {v:.12g}\n" for key, v in values.items() if v]
    return "".join(lines)
