"""Finding pulsar files in folders, and matching par files with tim files."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from ..core.errors import InputError, listing, warn
from ..storage import PathLike
from .par import ParFile
from .tim import TimFile

KINDS = {
    ".par": "par", ".tim": "tim", ".toa": "tim", ".feather": "feather",
    ".hdf5": "hdf5", ".h5": "hdf5", ".pkl": "pickle", ".pickle": "pickle",
}  # fmt: skip
_DESIGNATION = re.compile(r"(?<!\d)\d{4}[+-]\d{2}(?:\d{2})?(?:[A-Z](?![A-Za-z]))?(?!\d)")


def as_paths(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """Return one path or several as a list, all of them existing."""
    many = [paths] if isinstance(paths, str | os.PathLike) else paths
    found = [Path(path).expanduser() for path in many]
    if missing := [path for path in found if not path.exists()]:
        raise InputError(f"no such file or folder: {listing(missing)}")
    return found


def may_hold_pulsars(path: Path) -> bool:
    """Tell a folder or a pulsar file from a file of another kind."""
    return path.is_dir() or path.suffix.lower() in KINDS


def visible(folder: Path) -> list[Path]:
    """Return a folder's entries in order, without hidden ones."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None


def find_files(paths: PathLike | Iterable[PathLike]) -> dict[str, list[Path]]:
    """Sort files by kind. A folder gives its own files, or else those one level down."""

    def inside(folder: Path) -> list[Path]:
        return [p for p in visible(folder) if p.suffix.lower() in KINDS and not p.is_dir()]

    files: dict[Path, Path] = {}
    for path in as_paths(paths):
        found = [path]
        if path.is_dir():
            found = inside(path)
            kinds = {KINDS[p.suffix.lower()] for p in found}
            if kinds <= {"pickle"} or kinds in ({"par"}, {"tim"}):
                below = [p for sub in visible(path) if sub.is_dir() for p in inside(sub)]
                found += [p for p in below if KINDS[p.suffix.lower()] not in kinds]
        if not found or found[0].suffix.lower() not in KINDS:
            raise InputError(f"{path} is, or holds, no pulsar file ({', '.join(KINDS)})")
        files.update({file.resolve(): file for file in found})
    return {
        kind: [file for file in files.values() if KINDS[file.suffix.lower()] == kind]
        for kind in KINDS.values()
    }


def match_par_tim(
    par_paths: list[Path], tim_paths: list[Path], package: str
) -> list[tuple[ParFile, TimFile]]:
    """Pair each pulsar's par file with the tim file that has its name, and report the rest."""
    tims = [TimFile.read(path) for path in tim_paths]
    included = {path for tim in tims for path in tim.included}
    tims = [tim for tim in tims if tim.path.resolve() not in included]
    if empty := [tim.path for tim in tims if not tim.toas]:
        raise InputError(f"{listing(empty)} holds no TOAs, or its commands delete them all")
    by_pulsar: dict[str, list[ParFile]] = {}
    for par in map(ParFile.read, par_paths):
        by_pulsar.setdefault(par.names[0].lstrip("BJ"), []).append(par)

    matches, lonely, chosen = [], [], []
    for pars in by_pulsar.values():
        labels = {label for par in pars for label in _labels(par.path, *par.names)}
        own = [tim for tim in tims if labels & _labels(tim.path)]
        lone_pair = len(by_pulsar) == len(tims) == 1
        if not own and lone_pair and not _DESIGNATION.search(tims[0].path.name):
            own = tims
        if len(own) > 1:
            paths = listing(tim.path for tim in own)
            raise InputError(f"{pars[0].names[0]} has several tim files ({paths}); pass only one")
        if own:
            matches.append((_choose(pars, own[0], package), own[0]))
            chosen += [matches[-1][0].path.name] if len(pars) > 1 else []
        else:
            lonely.append(pars[0].names[0])

    for tim in tims:
        owners = [par.path for par, matched in matches if matched is tim]
        if len(owners) > 1:
            raise InputError(f"{tim.path} matches several par files: {listing(owners)}")
        if not owners:
            warn(f"{tim.path} is left out: no par file is for its pulsar")
    if chosen:
        warn(f"of several par files for one pulsar, these are used: {', '.join(chosen)}")
    if lonely:
        warn(f"{len(lonely)} pulsars have no tim file and are left out: {', '.join(lonely)}")
    return matches


def _labels(path: Path, *names: str) -> set[str]:
    """Return what can tie a file to a pulsar: designations without B or J, or else its stem."""
    designations = set(_DESIGNATION.findall(path.name)) or {path.name.split(".")[0].lstrip("BJ")}
    return designations | {name.lstrip("BJ") for name in names}


def _choose(pars: list[ParFile], tim: TimFile, package: str) -> ParFile:
    """Of several par files, take the one for the timing package, or else the tim's neighbour."""
    suited = [par for par in pars if (".t2." in par.path.name) == (package == "tempo2")] or pars
    if len({par.lines for par in suited}) > 1:
        named = [par for par in suited if par.path.stem == tim.path.stem]
        suited = named or [par for par in suited if par.path.parent == tim.path.parent]
    if len({par.lines for par in suited}) != 1:
        paths = listing(par.path for par in pars)
        raise InputError(f"{pars[0].names[0]} has several par files ({paths}); pass only one")
    return suited[0]
