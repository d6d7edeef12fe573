"""Matching par files with tim files."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from ...core.errors import InputError, listing, warn
from ..choice import Choice
from ..names import bare, length_in, whole_of
from .par import ParFile
from .tim import TimFile

_DESIGNATION = re.compile(r"(?<!\d)\d{4}[+-]\d{2}(?:\d{2})?(?:[A-Z](?![A-Za-z]))?(?!\d)")
#: Each pulsar's par files, under its name.
Pulsars = Mapping[str, Sequence[ParFile]]


def match_par_tim(
    par_paths: list[Path], tim_paths: list[Path], package: str, choice: Choice | None = None
) -> list[tuple[ParFile, TimFile]]:
    """Pair each pulsar's par file with the tim file that has its name, and report the rest.

    The tim files of pulsars that `choice` leaves out are not even read.
    """
    choice = choice or Choice()
    grouped: dict[str, list[ParFile]] = {}
    for par in choice.read(ParFile.read, par_paths):
        grouped.setdefault(bare(par.names[0]), []).append(par)
    pulsars = {pars[0].names[0]: pars for pars in grouped.values()}
    files = _assign(pulsars, tim_paths)
    unwanted = _unwanted(pulsars, [name for name in pulsars if files[name]], choice)
    pulsars = {name: pars for name, pars in pulsars.items() if name not in unwanted}
    wanted = {path for name in pulsars for path in files[name]}
    skipped = {path for name in unwanted for path in files[name]} - wanted
    unread = [p for p in tim_paths if p in wanted or not (p in skipped or choice.drops_file(p))]

    tims = {path: TimFile.read(path) for path in unread}
    included = {path for tim in tims.values() for path in tim.included}
    tims = {path: tim for path, tim in tims.items() if path.resolve() not in included}
    if empty := [path for path, tim in tims.items() if not tim.toas]:
        raise InputError(f"{listing(empty)} holds no TOAs, or its commands delete them all")

    matches, lonely, chosen = [], [], []
    for name, own in _assign(pulsars, list(tims)).items():
        if len(own) > 1:
            raise InputError(f"{name} has several tim files ({listing(own)}); pass only one")
        if own:
            matches.append((_choose(pulsars[name], tims[own[0]], package), tims[own[0]]))
            chosen += [matches[-1][0].path.name] if len(pulsars[name]) > 1 else []
        else:
            lonely.append(name)

    for tim in tims.values():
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


def _unwanted(pulsars: Pulsars, with_toas: list[str], choice: Choice) -> set[str]:
    """Return the pulsars that are dropped, and those that are one telescope's part of another."""
    unwanted = set()
    for name, pars in pulsars.items():
        if choice.drops(*(alias for par in pars for alias in par.names)):
            unwanted.add(name)
        elif whole_of(name, with_toas):
            unwanted.add(name)
            choice.parts.append(name)
    return unwanted


def _assign(pulsars: Pulsars, tims: list[Path]) -> dict[str, list[Path]]:
    """Give each tim file to the pulsars that its name fits best.

    That is one whose par file has the same stem, or else the one with the longest name that it
    holds. A pulsar that gets none so takes those of the rest that share a label with it.
    """

    def fit(par: ParFile, tim: Path) -> tuple[bool, int, bool]:
        same_stem = par.path.stem == tim.stem
        length = max(length_in(tim.stem, name) for name in par.names)
        return same_stem, length, same_stem and par.path.parent == tim.parent

    files: dict[str, list[Path]] = {name: [] for name in pulsars}
    rest = []
    for tim in tims:
        fits = {name: max(fit(par, tim) for par in pars) for name, pars in pulsars.items()}
        best = max(fits.values(), default=())
        owners = [name for name in pulsars if any(best) and fits[name] == best]
        for name in owners:
            files[name].append(tim)
        rest += [] if owners else [tim]
    for name, pars in pulsars.items():
        labels = {label for par in pars for label in _labels(par.path, *par.names)}
        files[name] = files[name] or [tim for tim in rest if labels & _labels(tim)]
        if len(pulsars) == len(tims) == 1 and not _DESIGNATION.search(tims[0].name):
            files[name] = tims
    return files


def _labels(path: Path, *names: str) -> set[str]:
    """Return what can tie a file to a pulsar: designations without B or J, or else its stem."""
    designations = set(_DESIGNATION.findall(path.name)) or {path.name.split(".")[0].lstrip("BJ")}
    return designations | {name.lstrip("BJ") for name in names}


def _choose(pars: Sequence[ParFile], tim: TimFile, package: str) -> ParFile:
    """Of several par files, take the one for the timing package, or else the tim's neighbour."""
    suited = [par for par in pars if (".t2." in par.path.name) == (package == "tempo2")] or pars
    if len({par.lines for par in suited}) > 1:
        named = [par for par in suited if par.path.stem == tim.path.stem]
        suited = named or [par for par in suited if par.path.parent == tim.path.parent]
    if len({par.lines for par in suited}) != 1:
        paths = listing(par.path for par in pars)
        raise InputError(f"{pars[0].names[0]} has several par files ({paths}); pass only one")
    return suited[0]
