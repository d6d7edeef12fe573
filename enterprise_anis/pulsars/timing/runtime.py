"""tempo2's runtime folder, ``$TEMPO2``: where it is, and its observatories and clock files."""

from __future__ import annotations

import importlib.util
import os
import shutil
import sys
from bisect import bisect
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from ...core.errors import InputError, MissingDependencyError
from ...storage.text import content_lines, is_number
from .clock_files import GPS, UTC, chain_from, clocks_of, dates_of, files_in, plain_rows

_PARTS = "clock", "earth", "ephemeris", "observatory"
#: Clock files of more bytes are left out unless needed; tempo2 reads about 15 MB a second.
_LONG = 500_000
#: tempo2 takes the chain of clock files with the least "badness", which is 1 for most files. The
#: badness of a user's files is multiplied by this, so that they win.
_PREFERRED = 0.01


class Observatory(NamedTuple):
    """An entry of tempo2's table of observatories."""

    name: str
    code: str
    #: Such as ``UTC(GBT)``.
    clock: str
    #: Geocentric x, y and z in metres.
    position: tuple[float, ...]


def has_libstempo() -> bool:
    """Tell whether libstempo is installed, usable or not."""
    return importlib.util.find_spec("libstempo") is not None


def runtime_folder() -> Path | None:
    """Return tempo2's runtime folder, or None if no complete one is found.

    It is ``$TEMPO2`` if that is set. Otherwise ``share/tempo2`` is sought in Python's environment,
    in ``~/.local``, and beside the ``tempo2`` on the PATH.
    """
    prefixes = [Path(sys.prefix), Path(os.path.expanduser("~/.local"))]  # noqa: PTH111
    if program := shutil.which("tempo2"):
        prefixes.append(Path(program).parent.parent)
    folders = [prefix / "share" / "tempo2" for prefix in prefixes]
    if given := os.environ.get("TEMPO2"):
        folders = [Path(given)]
    for folder in folders:
        if all(os.path.isdir(folder / part) for part in _PARTS):  # noqa: PTH112
            return folder.resolve()
    return None


def tempo2_problem() -> str | None:
    """Return why tempo2 cannot be used and what to do about it, or None if it can."""
    if not has_libstempo():
        return (
            "libstempo and tempo2 are not installed; "
            "get both with 'conda install -c conda-forge libstempo'"
        )
    if runtime_folder() is None:
        given = os.environ.get("TEMPO2")
        state = f"$TEMPO2 ({given}) is not tempo2's runtime folder" if given else "$TEMPO2 is unset"
        return (
            f"libstempo is installed, but {state}; set it to the folder that holds "
            f"{', '.join(_PARTS)} (with conda: $CONDA_PREFIX/share/tempo2)"
        )
    return None


def require_tempo2() -> Path:
    """Return the runtime folder, or raise an error that says how to get tempo2 working."""
    folder = runtime_folder()
    if folder is None or not has_libstempo():
        raise MissingDependencyError(f"this needs tempo2: {tempo2_problem()}")
    return folder


def runtime_state() -> dict[str, list[float]]:
    """Return the size and date of tempo2's clock, Earth and site files, to notice an update."""
    folder = require_tempo2()
    paths = [
        path for part in ("clock", "earth", "observatory") for path in folder.glob(f"{part}/*")
    ]
    return {str(p): [p.stat().st_size, p.stat().st_mtime] for p in sorted(paths) if p.is_file()}


def observatories() -> dict[str, Observatory]:
    """Return tempo2's observatories by name, code and alias in lower case; none without tempo2."""
    if (runtime := runtime_folder()) is None:
        return {}
    folder = runtime / "observatory"
    known: dict[str, Observatory] = {}
    for table in sorted(folder.glob("*.dat"), key=lambda path: path.name != "observatories.dat"):
        for _, line in content_lines(table):
            if len(words := line.lower().split()) >= 5:
                name, code, clock, *_ = (*words[3:], f"utc({words[4]})")
                site = Observatory(name, code, clock.upper(), tuple(map(float, words[:3])))
                known = {name: site, code: site} | known  # as in tempo2, the first line counts
    aliases: dict[str, Observatory] = {}
    for _, line in content_lines(folder / "aliases"):
        code, *others = line.split("#")[0].lower().split()
        if code in known:
            aliases = dict.fromkeys(others, known[code]) | aliases
    return known | aliases


def link_runtime(copy: Path, sites: Iterable[str], par: str, clock_dir: Path | None) -> None:
    """Create a runtime folder for one pulsar, made of links to tempo2's files.

    tempo2 reads every clock file that it has, which takes seconds, so long files that this pulsar
    cannot need are left out.

    Parameters
    ----------
    copy
        The folder to create.
    sites
        The site codes of the pulsar's TOAs.
    par
        The text of its par file, which may name further clocks.
    clock_dir
        A folder whose ``.clk`` files take precedence over tempo2's.
    """
    original, known = require_tempo2(), observatories()
    (copy / "clock").mkdir(parents=True)
    for path in original.iterdir():
        if path.name != "clock":
            (copy / path.name).symlink_to(path)
    headers = {path: clocks_of(path) for path in original.glob("clock/*.clk")}
    named = set(par.upper().split())  # CLK and CLK_CORR_CHAIN may name any clock or file
    in_use = {known[site.lower()].clock for site in {*sites, *named} if site.lower() in known}
    reached = _reached({GPS, *in_use, *named}, headers)
    unused = {
        path
        for path, header in headers.items()
        if path.stat().st_size > _LONG and not reached & {*header[:1], path.name.upper()}
    }
    for path in set(original.glob("clock/*")) - unused:
        (copy / "clock" / path.name).symlink_to(path)
    for name, path in files_in(clock_dir, ".clk").items() if clock_dir else ():
        _lay_over(path, copy / "clock" / name)


def uncorrected(copy: Path, toas: Iterable[tuple[str, float]]) -> list[Observatory]:
    """Return the sites of those TOAs (site, MJD) that no chain of clock files in `copy` covers."""
    known, headers = observatories(), {path: clocks_of(path) for path in copy.glob("clock/*.clk")}
    spans = {path: dates_of(path) for path in headers}
    edges = sorted({mjd for span in spans.values() for mjd in span})
    # The same files cover all dates between two edges, so one TOA of each site there is enough.
    samples = {(code.lower(), bisect(edges, mjd)): mjd for code, mjd in toas}
    sites = set()
    for (code, _), mjd in samples.items():
        if code in known and known[code].code not in ("coe", "stl_bat"):
            covering = {p: headers[p] for p, (first, last) in spans.items() if first <= mjd < last}
            if chain_from([known[code].clock], covering) is None:
                sites.add(known[code])
    return sorted(sites)


def _reached(clocks: set[str], headers: Mapping[Path, list[str]]) -> set[str]:
    """Return these clocks, and every clock to which a chain of the files leads from them."""
    steps = [header[:2] for header in headers.values() if len(header) >= 2]
    while further := {end for start, end in steps if start in clocks} - clocks:
        clocks = clocks | further
    return clocks


def _lay_over(given: Path, target: Path) -> None:
    """Put a user's clock file where tempo2 will take it before its own.

    PINT goes by a file's name, and tempo2 by the clocks in its first line, which is therefore
    written anew. PINT's ``gps2utc.clk`` says that it leads to UTC(USNO), which for tempo2 is a dead
    end, and newer releases of tempo2 have files of other names for that step.
    """
    header, usual = clocks_of(given), clocks_of(target) if target.exists() else []
    if usual and header[:2] != usual[1::-1]:  # the other way round, its values have the other sign
        header = usual
    if target.name == "gps2utc.clk":
        header = [GPS, UTC]
    if len(header) < 2:
        raise InputError(f"{given} must begin with its two clocks, such as '# UTC(GPS) UTC'")
    badness = float(header[2]) if header[2:] and is_number(header[2]) else 1.0
    target.unlink(missing_ok=True)
    first = f"# {header[0]} {header[1]} {_PREFERRED * badness:g}\n"
    target.write_text(first + plain_rows(given), encoding="utf-8")
