"""The text of a simulated pulsar's par and tim files."""

from collections.abc import Mapping

import numpy as np

from ..core.errors import warn
from ..core.records import Array
from ..sky.geometry import ra_dec
from .observations import Observations

# Lines that belong to the real TOAs, or that are written anew.
_DROPPED = (
    r"DMX.*|JUMP|DMJUMP|DMEFAC|DMEQUAD|DMDATA|TZR.*|START|FINISH|NTOA|TRES|CHI2R?|INFO|MODE|NITS"
    r"|TRACK|CLK|CLOCK|EPHEM"
)
_NOT_AT_GEOCENTRE = r"|FD\d+|FD\d*JUMP\d*|CORRECT_TROPOSPHERE"
_NOT_IN_BOTH_PACKAGES = r"|T2CMETHOD|ECL|CLK_CORR_CHAIN"
_UNNAMED = "sim"  # the backend of TOAs that have none
_MOST_WINDOWS = 512  # tempo2's MAX_DMX
_MARGIN = 1e-3  # days, around a window's TOAs


class ParTim:
    """One pulsar's timing model, and the lines of its TOAs without their dates."""

    def __init__(self, pulsar: Observations, ephem: str) -> None:
        self.pulsar, terms = pulsar, pulsar.timing
        #: Each TOA's observatory; the geocentre if it has none.
        self.sites = np.full(pulsar.mjd.size, "coe")
        self.flags = pulsar.flags()
        if "f" in self.flags and not np.any(pulsar.backends != ""):
            self.flags["f"] = np.full(pulsar.mjd.size, _UNNAMED)
        dropped = _DROPPED + (_NOT_IN_BOTH_PACKAGES if terms else _NOT_AT_GEOCENTRE)
        model = pulsar.par.timing_model(without=dropped) if pulsar.par else _made_up_model(pulsar)
        lines = [f"EPHEM {ephem}", "CLK TT(TAI)"]
        if terms is None:
            lines += ["CORRECT_TROPOSPHERE N", "MODE 1"]
        else:
            self.sites = np.where(terms.sites == "", "coe", terms.sites)
            lines += ["MODE 1", "T2CMETHOD IAU2000B", *self._jump_lines(terms.jumps)]
            if pulsar.par and (pulsar.par.get("LAMBDA") or pulsar.par.get("ELONG")):
                lines.append("ECL IERS2003")  # tempo2's obliquity, whatever this line says
            lines += _dmx_lines(pulsar, terms.windows)
        #: The par file without its noise.
        self.model = model + "\n".join([*lines, ""])
        self._endings = _endings(pulsar.errors, self.sites, self.flags)

    def _jump_lines(self, jumps: Array) -> list[str]:
        """Keep the par file's JUMPs by flag; those by date or frequency get a flag of their own."""
        lines: list[str] = []
        found: list[Array] = []
        for _, words in self.pulsar.par.lines if self.pulsar.par else ():
            if words[0].upper() == "JUMP" and len(words) > 3 and words[1][1:] in self.flags:
                mask = self.flags[words[1][1:]] == words[2]
                if 0 < mask.sum() < mask.size:
                    lines.append(" ".join(words))
                    found.append(mask)
        for number, mask in enumerate(jumps.T, start=1):
            if 0 < mask.sum() < mask.size and not any(np.all(mask == own) for own in found):
                self.flags[f"offset{number}"] = np.where(mask, "1", "")
                lines.append(f"JUMP -offset{number} 1 0 1")
        return lines

    def omissions(self) -> list[tuple[str, str]]:
        """Return a remark on each part of the pulsar's model that the par file lacks."""
        name, terms = self.pulsar.name, self.pulsar.timing
        written = {line.split()[0].upper() for line in self.model.splitlines() if line.strip()}
        lost = [term for term in (terms.others if terms else ()) if term.upper() not in written]
        processes = [kind for kind in self.pulsar.noise.processes if kind != "red_noise"]
        return [
            *(("these timing terms are not in the par files", f"{name} {term}") for term in lost),
            *(("a search must take this noise from noise.json", f"{name} {p}") for p in processes),
        ]

    def par_text(self) -> str:
        """Return the model, and the white noise in tempo2's convention, which holds TempoNest's."""
        lines = []
        for backend, white in self.pulsar.noise.white.items():
            own = self.pulsar.backends == backend
            flags = [f for f, values in self.flags.items() if np.all((values == backend) == own)]
            equad = float(np.hypot(white.t2equad, white.tnequad / white.efac))
            values = {"T2EFAC": white.efac, "T2EQUAD": equad * 1e6, "ECORR": white.ecorr * 1e6}
            selection = f"-{(flags or ['f'])[0]} {backend or _UNNAMED}"
            lines += [f"{key} {selection} {v:.12g}\n" for key, v in values.items() if v]
        return self.model + "".join(lines)

    def tim_text(self, mjd: Array) -> str:
        """Return the tim file for dates in extended precision."""
        days = np.floor(mjd)
        fractions = np.minimum(((mjd - days) * np.longdouble(10**16)).astype(np.int64), 10**16 - 1)
        columns = self.pulsar.freqs.tolist(), days.astype(int).tolist(), fractions.tolist()
        lines = [
            f"toa {freq:.6f} {day}.{fraction:016d} {ending}"
            for freq, day, fraction, ending in zip(*columns, self._endings, strict=True)
        ]
        return "\n".join(["FORMAT 1", *lines, ""])


def _endings(errors: Array, sites: Array, flags: Mapping[str, Array]) -> list[str]:
    columns = [[f"{1e6 * error:.7g}" for error in errors.tolist()], sites.tolist()]
    columns += [[v and f"-{flag} {v}" for v in values.tolist()] for flag, values in flags.items()]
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
