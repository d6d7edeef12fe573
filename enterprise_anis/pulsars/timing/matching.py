"""Matching par files with tim files."""

import re
from pathlib import Path

from ...core.errors import InputError, listing, warn
from .par import ParFile
from .tim import TimFile

_DESIGNATION = re.compile(r"(?<!\d)\d{4}[+-]\d{2}(?:\d{2})?(?:[A-Z](?![A-Za-z]))?(?!\d)")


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
