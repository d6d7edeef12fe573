"""The text of a simulated pulsar's par and tim files."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping

import numpy as np

from ..core.errors import InputError, warn
from ..core.records import Array
from ..pulsars.timing.runtime import observatories
from ..pulsars.timing.toa import exact
from ..sky.geometry import ra_dec
from .observations import UNNAMED, Observations

# Lines that belong to the real TOAs, or that are written anew.
_DROPPED = (
    r"DMX.*|JUMP|DMJUMP|DMEFAC|DMEQUAD|DMDATA|TZR.*|START|FINISH|NTOA|TRES|CHI2R?|INFO|MODE|NITS"
    r"|TRACK|CLK|CLOCK|EPHEM"
)
_NOT_AT_GEOCENTRE = r"|FD\d+|FD\d*JUMP\d*|CORRECT_TROPOSPHERE"
_NOT_IN_BOTH_PACKAGES = r"|T2CMETHOD|ECL|CLK_CORR_CHAIN"
#: Flags with which tempo2 corrects a real TOA, and PINT does not.
_CORRECTING = re.compile(r"dm[oe]?|c|tel[xyz]")
#: A flag's value that every reader takes for one; tempo2 can select by it if it is this short.
_VALUE, _LONGEST_VALUE = re.compile(r"(?!-[^\d.])[^\s#]\S*"), 31
_MOST_BACKENDS = 49  # tempo2's MAX_TNECORR is 50
_MOST_WINDOWS = 512  # tempo2's MAX_DMX
_MARGIN = 1e-3  # days, around a window's TOAs


class ParTim:
    """One pulsar's timing model, and the lines of its TOAs without their dates."""

    def __init__(self, pulsar: Observations, ephem: str) -> None:
        self.pulsar, terms = pulsar, pulsar.timing
        #: Each TOA's observatory as tempo2 names it; the geocentre if it has none.
        self.sites = np.full(pulsar.mjd.size, "coe")
        self._unknown_sites: list[str] = []
        #: Each TOA's flags. As in `read_pulsars`, ``j#2`` holds a further value of ``-j``.
        self.flags = _flags(pulsar)
        dropped = _DROPPED + (_NOT_IN_BOTH_PACKAGES if terms else _NOT_AT_GEOCENTRE)
        model = pulsar.par.timing_model(without=dropped) if pulsar.par else _made_up_model(pulsar)
        lines = [f"EPHEM {ephem}", "CLK TT(TAI)"]
        if terms is None or pulsar.par is None:  # unsaid, it is on in tempo2 and off in PINT
            lines.append("CORRECT_TROPOSPHERE N")
        if terms is None:
            lines += ["MODE 1"]
        else:
            self.sites, self._unknown_sites = _sites(terms.sites)
            lines += ["MODE 1", "T2CMETHOD IAU2000B", *self._jump_lines(terms.jumps)]
            if pulsar.par and (pulsar.par.get("LAMBDA") or pulsar.par.get("ELONG")):
                lines.append("ECL IERS2003")  # tempo2's obliquity, whatever this line says
            lines += _dmx_lines(pulsar, terms.windows)
        #: The par file without its noise.
        self.model = model + "\n".join([*lines, ""])
        self._endings = _endings(pulsar.errors, self.sites, self.flags)

    def _jump_lines(self, jumps: Array) -> list[str]:
        """Keep the par file's JUMPs by a plain flag; all others get a flag of their own.

        A JUMP that the TOAs cannot tell from the others, as after a cut, is left out.
        """
        lines: list[str] = []
        fitted = [np.ones(len(jumps), dtype=bool)]

        def is_new(mask: Array) -> bool:
            patterns = np.unique(np.column_stack([*fitted, mask]), axis=0)
            return bool(np.linalg.matrix_rank(patterns.astype(float)) > len(fitted))

        for _, words in self.pulsar.par.lines if self.pulsar.par else ():
            if words[0].upper() != "JUMP" or len(words) < 4 or not words[1].startswith("-"):
                continue
            mask, is_fitted = _selected(self.flags, words[1][1:], words[2]), words[4:5] == ("1",)
            if 0 < mask.sum() < mask.size and (not is_fitted or is_new(mask)):
                lines.append(f"JUMP {words[1]} {words[2]} {exact(words[3]):e} {int(is_fitted)}")
                fitted += [mask] if is_fitted else []
        names = (f"offset{number}" for number in itertools.count(1))
        for mask, flag in zip(jumps.T, (n for n in names if n not in self.flags), strict=False):
            if is_new(mask):
                self.flags[flag] = np.where(mask, "1", "")
                lines.append(f"JUMP -{flag} 1 0 1")
                fitted.append(mask)
        return lines

    def omissions(self) -> list[tuple[str, str]]:
        """Return a remark on each part of the pulsar's model that the par file lacks."""
        name, terms = self.pulsar.name, self.pulsar.timing
        written = {line.split()[0].upper() for line in self.model.splitlines() if line.strip()}
        lost = [term for term in (terms.others if terms else ()) if term.upper() not in written]
        processes = [kind for kind in self.pulsar.noise.processes if kind != "red_noise"]
        if len(self.pulsar.noise.white) > _MOST_BACKENDS:
            processes.append("white noise")
        unknown = "tempo2 lacks these observatories, so their TOAs are simulated at the geocentre"
        return [
            *((unknown, f"{name} {site}") for site in self._unknown_sites),
            *(("these timing terms are not in the par files", f"{name} {term}") for term in lost),
            *(("a search must take this noise from noise.json", f"{name} {p}") for p in processes),
        ]

    def par_text(self) -> str:
        """Return the model, and the white noise in tempo2's convention, which holds TempoNest's."""
        if len(self.pulsar.noise.white) > _MOST_BACKENDS:
            return self.model
        lines = []
        for backend, white in self.pulsar.noise.white.items():
            equad = float(np.hypot(white.t2equad, white.tnequad / white.efac))
            values = {"T2EFAC": white.efac, "T2EQUAD": equad * 1e6, "ECORR": white.ecorr * 1e6}
            selection = f"-{_backend_flag(self.flags, self.pulsar, backend)} {backend or UNNAMED}"
            lines += [f"{key} {selection} {v:.12g}\n" for key, v in values.items() if v]
        return self.model + "".join(lines)

    def tim_text(self, mjd: Array) -> str:
        """Return the tim file for dates in extended precision."""
        days = np.floor(mjd)
        fractions = np.minimum(((mjd - days) * np.longdouble(10**16)).astype(np.int64), 10**16 - 1)
        freqs = np.nan_to_num(self.pulsar.freqs, posinf=0)  # in a tim file, 0 stands for infinity
        columns = freqs.tolist(), days.astype(int).tolist(), fractions.tolist()
        lines = [
            f"toa {freq:.6f} {day}.{fraction:016d} {ending}"
            for freq, day, fraction, ending in zip(*columns, self._endings, strict=True)
        ]
        return "\n".join(["FORMAT 1", *lines, ""])


def _sites(given: Array) -> tuple[Array, list[str]]:
    """Return each TOA's site under a name of tempo2's, and the sites that it does not have."""
    known, unknown = observatories(), []
    sites, places = np.unique(given, return_inverse=True)
    names = []
    for site in sites.tolist():
        name = site.removesuffix("_pre_2021")  # PINT's earlier position of the same telescope
        found = known.get(name.lower())
        if name.lower() in ("", "geocenter", "geocenter_gps"):
            name = "coe"
        elif found is None and known:
            name = "coe"
            unknown.append(site)
        elif found is not None and name.lower() not in (found.name, found.code):
            name = found.code  # an alias, which may mean another site to PINT
        names.append(name)
    return np.array(names)[places], unknown


def _flags(pulsar: Observations) -> dict[str, Array]:
    """Return the flags that can be written, with one by which a noise line selects each backend."""
    given = pulsar.flags()
    flags = {}
    for name, values in given.items():
        flag = name.split("#")[0]
        if flag in given and not _CORRECTING.fullmatch(flag):
            writable = [value for value in np.unique(values).tolist() if _VALUE.fullmatch(value)]
            flags[name] = np.where(np.isin(values, writable), values, "")
    for backend in filter(None, pulsar.noise.white):
        if len(backend) > _LONGEST_VALUE or not _VALUE.fullmatch(backend):
            raise InputError(
                f"tempo2 cannot take {backend!r} as a backend of {pulsar.name}: "
                f"the name must be one word of at most {_LONGEST_VALUE} characters"
            )
    if not all(_backend_flag(flags, pulsar, backend) for backend in pulsar.noise.white):
        # Such as backends named by -fe and -be. -group comes first in enterprise's rule.
        flag = "group" if np.any(flags.get("f", "") != "") else "f"
        flags = {name: values for name, values in flags.items() if name.split("#")[0] != flag}
        flags[flag] = np.where(pulsar.backends == "", UNNAMED, pulsar.backends)
    return flags


def _selected(flags: Mapping[str, Array], flag: str, value: str) -> Array:
    """Return the TOAs with this value of a flag, or none if tempo2 and PINT would not agree.

    Of a flag that a TOA repeats, tempo2 sees every value and PINT only the last.
    """
    nothing = np.zeros(len(flags["pta"]), dtype=bool)
    if flag not in flags or "#" in flag or len(value) > _LONGEST_VALUE:
        return nothing
    repeats = [values for name, values in flags.items() if name.startswith(f"{flag}#")]
    return nothing if any(value in values for values in repeats) else flags[flag] == value


def _backend_flag(flags: Mapping[str, Array], pulsar: Observations, backend: str) -> str | None:
    """Return a flag that has the backend's name as its value on that backend's TOAs alone."""
    rows = pulsar.backends == backend
    found = (f for f in flags if np.array_equal(_selected(flags, f, backend or UNNAMED), rows))
    return next(found, None)


def _endings(errors: Array, sites: Array, flags: Mapping[str, Array]) -> list[str]:
    """Return each TOA's error, site and flags. A repeated flag's main value comes last."""
    columns = [[f"{1e6 * error:.7g}" for error in errors.tolist()], sites.tolist()]
    repeats = [name for name in flags if "#" in name]
    for name in [*reversed(repeats), *(name for name in flags if name not in repeats)]:
        columns.append([v and f"-{name.split('#')[0]} {v}" for v in flags[name].tolist()])
    return [" ".join(filter(None, words)) for words in zip(*columns, strict=True)]


def _dmx_lines(pulsar: Observations, windows: Array) -> list[str]:
    """Return a window around each group of TOAs, with the par file's latest value by then."""
    labels = np.unique(windows[windows >= 0])
    ranges = sorted(pulsar.mjd[windows == label][[0, -1]].tolist() for label in labels)
    if len(ranges) > _MOST_WINDOWS:
        warn(
            f"{pulsar.name} has {len(ranges)} DMX windows, and tempo2 takes {_MOST_WINDOWS}; "
            "the closest are joined"
        )
    while len(ranges) > _MOST_WINDOWS:
        edges = np.array(ranges)
        i = int(np.argmin(edges[1:, 1] - edges[:-1, 0]))
        ranges[i : i + 2] = [[ranges[i][0], ranges[i + 1][1]]]
    given = {w[0].upper(): w[1] for _, w in (pulsar.par.lines if pulsar.par else ()) if w[1:]}
    known = sorted(
        (float(start), given.get(key.replace("R1", ""), "0"))
        for key, start in given.items()
        if key.startswith("DMXR1_")
    )
    lines, ends = [], np.r_[-np.inf, np.ravel(ranges), np.inf]
    margins = (np.diff(ends)[::2] / 3).clip(0, _MARGIN)
    for i, (first, last) in enumerate(ranges):
        value = next((value for start, value in reversed(known) if start <= last), "0")
        sides = {"R1": first - margins[i], "R2": last + margins[i + 1]}
        lines.append(f"DMX_{i + 1:04d} {value} 1")
        lines += [f"DMX{side}_{i + 1:04d} {day:.6f}" for side, day in sides.items()]
    return lines


def _made_up_model(pulsar: Observations) -> str:
    ra, dec = ra_dec(pulsar.position)
    epoch, terms = round(pulsar.mjd.mean()), pulsar.timing
    fitted = terms.polynomials if terms else ()
    text = (
        f"PSR {pulsar.name}\nRAJ {_sexagesimal(ra / 15)} 1\nDECJ {_sexagesimal(dec)} 1\n"
        f"PMRA 1 1\nPMDEC 1 1\nPX 1 1\nF0 300 1\nF1 -1e-15 1\nDM 10{' 1' * ('DM' in fitted)}\n"
        f"PEPOCH {epoch}\nPOSEPOCH {epoch}\n"
        "UNITS TDB\nTIMEEPH FB90\nDILATEFREQ N\nPLANET_SHAPIRO N\nNE_SW 0\n"
    )
    if terms:
        text += f"DMEPOCH {epoch}\n" + "".join(f"{name} 0 1\n" for name in fitted if name != "DM")
    if terms and terms.orbital:
        text += f"BINARY ELL1\nPB {terms.period} 1\nA1 1 1\nTASC {epoch} 1\nEPS1 0 1\nEPS2 1e-6 1\n"
    return text


def _sexagesimal(value: Array) -> str:
    minutes, microseconds = divmod(int(abs(value) * 3600e6), 60_000_000)
    sign = "-" if value < 0 else ""
    return f"{sign}{minutes // 60:02d}:{minutes % 60:02d}:{microseconds / 1e6:09.6f}"
