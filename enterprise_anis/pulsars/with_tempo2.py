"""Loading one pulsar through libstempo. This runs in a child process, which tempo2 may end."""

import ctypes
import os
import re
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from .children import LOG
from .pulsar import Pulsar, copy_pulsar
from .tim import MAIN


def open_staged(ephem: str) -> Any:
    """Return libstempo's pulsar for the files staged in the working folder."""
    import libstempo

    known = Path(os.environ.get("TEMPO2", "")) / "ephemeris"
    if known.is_dir() and not any(known.glob(f"{ephem}*")):
        have = ", ".join(sorted(path.name.split(".")[0] for path in known.glob("DE*")))
        raise InputError(
            f"tempo2 lacks the ephemeris {ephem}; pass one of {have} as ephem (--ephem)"
        )
    lines = sum(path.read_text().count("\n") for path in Path().glob("*.tim"))
    return libstempo.tempopulsar(
        "model.par", MAIN, maxobs=lines + 100, ephem=ephem, dofit=False, warnings=True
    )


def load(ephem: str) -> tuple[Pulsar, list[str]]:
    """Load the staged files; also return what tempo2 says of the clocks."""
    from enterprise.pulsar import Tempo2Pulsar

    psr = copy_pulsar(Tempo2Pulsar(open_staged(ephem)))
    ctypes.CDLL(None).fflush(None)  # tempo2 prints through C's buffers
    missing = re.findall(
        r"no clock corrections available for clock (\S+)", Path(LOG).read_text(errors="replace")
    )
    clocks = sorted(set(missing) - {"UTC(coe)"})  # the geocentre has no clock to correct
    return psr, [f"tempo2 has no corrections for the clock {name} at some dates" for name in clocks]
