"""Clock files with which PINT reads simulated TOAs just as tempo2 does.

Past the end of an observatory's clock file tempo2 takes its clock for UTC, while PINT holds the
last correction; and their files end at different dates. The simulation follows tempo2, and
tabulates for PINT what tempo2 applied at each observation.
"""

from __future__ import annotations

import ctypes
from collections import defaultdict
from typing import Any

import numpy as np

from ..core.errors import InputError, warn
from ..core.records import Array
from ..pulsars.timing.orientation import ORIENTATION, tempo2_orientation
from ..pulsars.timing.sites import lacks_clock, pint_site

#: The folder of clock files in a realisation.
CLOCKS = "clock"
_TT_MINUS_TAI = 32.184  # seconds
_HEADER = "   MJD       EECO-REF    NIST-REF NS\n=========    ========    ======== ==\n"
_STEPS = 1000  # to a day: the most that the date column of a tempo clock file holds


def applied_corrections(psr: Any) -> Array:
    """Return UTC less the observatory's time at each TOA of a libstempo pulsar, in seconds."""
    from libstempo import libstempo

    # libstempo does not wrap this function. Its argument begins with the arrival time.
    correction = ctypes.CDLL(libstempo.__file__).getCorrectionTT
    correction.argtypes, correction.restype = [ctypes.c_void_p], ctypes.c_double
    first, step = psr.stoas.ctypes.data, psr.stoas.strides[0]
    to_tai = np.array([correction(first + i * step) for i in range(psr.nobs)]) - _TT_MINUS_TAI
    if not np.all((to_tai > 9.9) & (np.abs(to_tai - to_tai.round()) < 0.1)):
        raise InputError("tempo2 has no clock corrections from these observatories to TT(TAI)")
    return to_tai - to_tai.round()  # both packages know the leap seconds


def clock_files(sites: Array, mjd: Array, corrections: Array) -> dict[str, str]:
    """Return the files by name. A site's first holds its whole correction, and the others zero."""
    rows: dict[tuple[str, str], Array] = defaultdict(lambda: np.zeros(mjd.size, dtype=bool))
    rows["gps2utc.clk", "tempo2"] |= False
    clocks: dict[str, str] = {}
    for site in np.unique(sites).tolist():
        if (observatory := pint_site(site)) is None:
            warn(f"PINT does not know the observatory {site}, so only tempo2 reads its TOAs")
            continue
        if lacks_clock(observatory):  # `read_pulsars` finds such a file by its first line
            clocks[name := f"{observatory.name}2utc.clk"] = f"UTC({observatory.name})"
            rows[name, "tempo2"] |= sites == site
        for place, entry in enumerate(filter(None, getattr(observatory, "clock_files", ()))):
            name = entry["name"] if isinstance(entry, dict) else entry
            rows[name, observatory.clock_fmt] |= (sites == site) & (place == 0)
    files = {
        name: _text(form, clocks.get(name, "UTC(site)"), mjd[mask], corrections[mask])
        for (name, form), mask in rows.items()
    }
    return files | {ORIENTATION: tempo2_orientation(mjd.min())}


def _text(form: str, clock: str, mjd: Array, corrections: Array) -> str:
    """Return a file that is level around each TOA, and zero at both ends of time."""
    steps, first = np.unique(np.add.outer([0, 1], np.floor(mjd * _STEPS)), return_index=True)
    dates = [40000.0, *steps / _STEPS, 99998.0, 99999.0]  # PINT drops some files' last rows
    rows = zip(dates, [0.0, *np.tile(corrections, 2)[first], 0.0, 0.0], strict=True)
    if form == "tempo2":
        return f"# {clock} UTC\n" + "".join(f"{day:.3f} {value:.12f}\n" for day, value in rows)
    return _HEADER + "".join(f"{day:9.3f}{0:12.3f}{1e6 * value:12.4f}\n" for day, value in rows)
