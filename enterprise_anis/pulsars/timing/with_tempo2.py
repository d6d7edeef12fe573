"""Loading one pulsar through libstempo. This runs in a child process, which tempo2 may end."""

from __future__ import annotations

import ctypes
import math
import os
import re
import sys
from collections.abc import Mapping
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, listing
from ...storage.text import read_json
from ..pulsar import Pulsar, copy_pulsar, pulsar_class
from . import keywords as known
from .children import LOG
from .clock_files import files_in
from .model import TimingModel, Words, as_text
from .runtime import link_runtime, observatories, uncorrected
from .tim import MAIN
from .toa import exact

#: The size of tempo2's table of DMX ranges.
_MOST_DMX = 512
_MESSAGE = re.compile(r"(?m)^(?:\[\S+:\d+\] *)?(?:Warning:|WARNING:?|ERROR!?:?|(?=\[TROP)) *(.+)$")
#: Warnings that are not passed on: tempo2's harmless ones, such as that the geocentre has no clock,
#: and those that enterprise prints into the same log.
_CHATTER = re.compile(
    r"\[(DUP1|CLK[89]|PAR[12])\]|UTC\(coe\)|must be sorted|pulsar distance|not installed"
)


def par_text(
    model: TimingModel, given: Mapping[str, Words], lines: list[Words]
) -> tuple[str, list[str]]:
    """Return the text of a par file for tempo2, and notes on what tempo2 does not know.

    `given` and `lines` are the `Staged.values` and `Staged.lines` of `model`.
    """
    values = dict(given)
    if f"DMX_{_MOST_DMX + 1:04d}" in values:
        raise InputError(f"tempo2 takes at most {_MOST_DMX} DMX ranges; use PINT for this pulsar")
    notes = []
    if not model.number("SWM", 0):
        values = {key: words for key, words in values.items() if key not in ("SWM", "SWP")}
    elif not model.from_tempo2:
        notes.append("SWM selects another model of the solar wind in tempo2 than in PINT")
    if values.get("ECL") == ("IERS2003",) or "ELONG" not in values:
        values.pop("ECL", None)
    ignored = _orbit(values, model.from_tempo2)
    ignored += [key for key in [*values, *(w[0] for w in lines)] if not _is_known(key)]
    if ignored:
        notes.append(f"tempo2 ignores the par file's {listing(dict.fromkeys(ignored), 12)}")
    values = {key: words for key, words in values.items() if key not in ignored}
    lines = [words for words in lines if words[0] not in ignored]
    return as_text(values | {"DM_SERIES": ("TAYLOR",)}, lines), notes


def _is_known(keyword: str) -> bool:
    patterns = known.TEMPO2_NUMBERS, known.TEMPO2_WORDS, known.ORBIT, known.SELECTING
    return any(pattern.fullmatch(keyword) for pattern in patterns)


def _orbit(values: dict[str, Words], from_tempo2: bool) -> list[str]:
    """Put the orbit in `values` into tempo2's keywords and units.

    Return the parameters that tempo2's binary model would ignore. Those that are zero and not
    fitted are removed in silence instead.
    """
    (name,) = values.get("BINARY", ("",))
    if not from_tempo2:
        for keyword in {"EPS1DOT", "EPS2DOT"} & set(values):  # PINT's unit is 1e-12/s
            values[keyword] = (str(exact(values[keyword][0]).scaleb(-12)), *values[keyword][1:2])
        if "H4" in values:
            values["NHARM"] = (str(max(7, int(float(values.get("NHARM", ("7",))[0])))),)
        if name == "DDK" and {"KIN", "KOM"} <= set(values):
            # PINT measures these angles as Damour and Taylor do, and T2 as the IAU does.
            for keyword, start in ("KIN", 180), ("KOM", 90):
                values[keyword] = (str(start - exact(values[keyword][0])), *values[keyword][1:2])
            name, values["SINI"] = "T2", ("KIN",)
            if values.get("K96") == ("Y",):
                del values["K96"]
    if name == "BT" and "FB0" in values:
        name = "BTX"
    if name:
        values["BINARY"] = (name.replace("ELL1K", "ELL1k"),)
    if name and name not in known.TEMPO2_ORBITS:
        return []
    orbit = [key for key in values if known.ORBIT.fullmatch(key)]
    unused = [key for key in orbit if not name or not known.TEMPO2_ORBITS[name].fullmatch(key)]
    if name == "T2" and ("ECC" in values or not {"H4", "STIG"} & set(values)):
        unused += [key for key in ("H3", "H4", "STIG") if key in values]
    if "FB1" in values and "FB1" not in unused and "PBDOT" in values:
        unused.append("PBDOT")
    idle = [key for key in unused if re.fullmatch(r"[0.]+( 0.*)?", " ".join(values[key]))]
    for key in idle:
        del values[key]
    return [key for key in unused if key not in idle]


class _NumpyForLibstempo:
    """NumPy, with the type ``"a32"`` that libstempo 2.5.1 asks for and NumPy 2.5 has dropped."""

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)

    def zeros(self, shape: Any, dtype: Any = float, **options: Any) -> Any:
        if isinstance(dtype, str):
            dtype = re.sub(r"^a(?=\d+$)", "S", dtype)
        return np.zeros(shape, dtype, **options)


def import_libstempo() -> None:
    """Import what `open_staged` needs; a child does so once for all its pulsars."""
    from libstempo import libstempo

    libstempo.numpy = _NumpyForLibstempo()


def import_enterprise() -> None:
    """Import what `load` needs; a child does so once for all its pulsars."""
    sys.modules.setdefault("pint", None)  # type: ignore[arg-type]  # spares a second of imports
    import_libstempo()
    pulsar_class()
    # pyarrow imports pandas for its first array, which would else happen in every pulsar's fork.
    import_module("pyarrow").array([0.0])


def open_staged(ephem: str, clock_dir: Path | None = None) -> Any:
    """Return libstempo's pulsar for the files staged in the working folder. Call it only once."""
    import libstempo

    toas = [line.split() for line in Path(MAIN).read_text(encoding="utf-8").splitlines()[1:]]
    par, runtime = Path("model.par").read_text(encoding="utf-8"), Path("runtime")
    link_runtime(runtime, {words[4] for words in toas}, par, clock_dir)
    os.environ["TEMPO2"] = str(runtime)  # relative, since a long path overruns tempo2's buffers
    if not any(runtime.glob(f"ephemeris/{ephem}*")):
        have = ", ".join(sorted(path.name.split(".")[0] for path in runtime.glob("ephemeris/DE*")))
        raise InputError(
            f"tempo2 lacks the ephemeris {ephem}; pass one of {have} as ephem (--ephem)"
        )
    return libstempo.tempopulsar(
        "model.par", MAIN, maxobs=len(toas) + 100, ephem=ephem, dofit=False, warnings=True
    )


def load(clock_dir: Path | None, ephem: str) -> tuple[Pulsar, list[str]]:
    """Load the files that are staged in the working folder.

    Parameters
    ----------
    clock_dir
        A folder whose ``.clk`` files take precedence over tempo2's, or None.
    ephem
        The name of one of tempo2's ephemerides.

    Returns
    -------
    psr : Pulsar
    notes : list of str
        tempo2's warnings, and any doubts about the sites' clocks and positions.
    """
    from enterprise.pulsar import Tempo2Pulsar

    loaded = open_staged(ephem, clock_dir)
    try:
        psr = copy_pulsar(Tempo2Pulsar(loaded))
    except AssertionError:  # libstempo wants one column of the design matrix for each parameter
        series = [name for name in loaded.pars() if re.search(r"WAV|IFUNC|QUAD|GW|TEL|CLK", name)]
        raise InputError(
            f"libstempo cannot marginalise {listing(series or loaded.pars())}; "
            "take the fit flag off"
        ) from None
    ctypes.CDLL(None).fflush(None)  # tempo2 prints through C's buffers
    notes = _notes(Path(LOG).read_text(errors="replace"))
    toas = zip(psr.telescope.tolist(), (psr.stoas / 86400).tolist(), strict=True)
    for site in uncorrected(Path("runtime"), toas):  # tempo2 names only the first
        notes = [note for note in notes if site.clock not in note.upper()]
        notes.append(
            f"TOAs of the site {site.name} get no "
            "correction for its clock, as tempo2 has no file for their dates; unless that clock "
            f"keeps UTC, put a .clk file that begins with '# {site.clock} UTC(GPS)' in clock_dir "
            "(--clock-dir)"
        )
    if clock_dir and (tempo_files := list(files_in(clock_dir, ".dat"))):
        notes.append(f"tempo2 reads only .clk files, and has its own for {listing(tempo_files)}")
    return psr, notes + _moved_sites({site.lower() for site in psr.telescope})


def _notes(log: str) -> list[str]:
    """Return the warnings in tempo2's output as notes, without their colour codes."""
    said = _MESSAGE.findall(re.sub(r"\x1b\[[\d;]*m", "", log))
    said = [" ".join(text.split()) for text in said if not _CHATTER.search(text)]
    # Only the first date is reported, and it differs from pulsar to pulsar.
    said = [re.sub(r" (for|at) MJD [\d.]+", " at some dates", text) for text in said]
    return [f"tempo2 says: {text}" for text in dict.fromkeys(said)]


def _moved_sites(sites: set[str]) -> list[str]:
    """Return a note for each of these sites that tempo2 and PINT put over 10 m apart."""
    pint = metadata.distribution("pint-pulsar")
    table = Path(str(pint.locate_file("pint/data/runtime/observatories.json")))
    if not table.is_file():
        return []
    places = {name.lower(): entry["itrf_xyz"] for name, entry in read_json(table).items()}
    notes = []
    for site in sorted({site for name, site in observatories().items() if name in sites}):
        if (metres := math.dist(site.position, places.get(site.name, site.position))) > 10:
            notes.append(f"tempo2 puts the site {site.name} {metres:.0f} m from where PINT does")
    return notes
