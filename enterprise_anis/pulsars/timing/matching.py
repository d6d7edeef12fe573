"""Matching par files with tim files."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from ...core.errors import InputError, listing, warn
from ..choice import Choice
from ..names import bare, length_in, whole_of
from .par import ParFile
from .tim import TimFile

#: A pulsar's name without its B or J, such as 1855+09 or 1824-2452A.
_DESIGNATION = re.compile(r"(?<!\d)\d{4}[+-]\d{2}(?:\d{2})?(?:[A-Z](?![A-Za-z]))?(?!\d)")
#: Each pulsar's par files, under its name.
Pulsars = Mapping[str, Sequence[ParFile]]


def match_par_tim(
    par_paths: list[Path], tim_paths: list[Path], package: str, choice: Choice | None = None
) -> list[tuple[ParFile, TimFile]]:
    """Pair each pulsar's par file with its tim file, and warn of files that find no partner.

    Parameters
    ----------
    par_paths, tim_paths
        All files that were found. A tim file that another includes is not matched by itself.
    package
        ``"pint"`` or ``"tempo2"``, which decides between several par files of one pulsar.
    choice
        Which pulsars to leave out. Their tim files are not read.

    Returns
    -------
    list of (ParFile, TimFile)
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
    to_read = [p for p in tim_paths if p in wanted or not (p in skipped or choice.drops_file(p))]

    tims = {path: TimFile.read(path) for path in to_read}
    included = {path for tim in tims.values() for path in tim.included}
    tims = {path: tim for path, tim in tims.items() if path.resolve() not in included}
    if empty := [path for path, tim in tims.items() if not tim.toas]:
        raise InputError(f"{listing(empty)} holds no TOAs, or its commands delete them all")

    matches, unmatched, chosen = [], [], []
    for name, candidates in _assign(pulsars, list(tims)).items():
        if len(candidates) > 1:
            raise InputError(f"{name} has several tim files ({listing(candidates)}); pass only one")
        if candidates:
            matches.append(
                (_choose(pulsars[name], tims[candidates[0]], package), tims[candidates[0]])
            )
            if len(pulsars[name]) > 1:
                chosen.append(matches[-1][0].path.name)
        else:
            unmatched.append(name)

    for tim in tims.values():
        owners = [par.path for par, matched in matches if matched is tim]
        if len(owners) > 1:
            raise InputError(f"{tim.path} matches several par files: {listing(owners)}")
        if not owners:
            warn(f"{tim.path} is left out: no par file is for its pulsar")
    if chosen:
        warn(f"of several par files for one pulsar, these are used: {', '.join(chosen)}")
    if unmatched:
        warn(f"{len(unmatched)} pulsars have no tim file and are left out: {', '.join(unmatched)}")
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
    """Return each pulsar's tim files, judged by their names.

    A tim file goes to the pulsar whose par file has the same stem, or else to the one with the
    longest name that the tim file's name contains. A pulsar that is left without one takes any
    unassigned file that shares one of its `_labels`. A lone pulsar takes a lone tim file, unless
    that is named after another pulsar.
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
        if not owners:
            rest.append(tim)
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
    """Choose one of a pulsar's par files, or refuse if they differ and nothing decides.

    A ``.t2.`` file is preferred for tempo2, and any other for PINT. Next comes the one named like
    the tim file, or else the one in its folder.
    """
    suited = [par for par in pars if (".t2." in par.path.name) == (package == "tempo2")] or pars
    if len({par.lines for par in suited}) > 1:
        named = [par for par in suited if par.path.stem == tim.path.stem]
        suited = named or [par for par in suited if par.path.parent == tim.path.parent]
    if len({par.lines for par in suited}) != 1:
        paths = listing(par.path for par in pars)
        raise InputError(f"{pars[0].names[0]} has several par files ({paths}); pass only one")
    return suited[0]
