"""`simulate`: seeded realisations of a dataset, each in a folder with its true values."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.checks import one_of, require_kind, whole_number
from ..core.errors import OutputError, listing, warn
from ..core.records import Array
from ..core.version import versions
from ..pulsars.pulsar import Pulsar
from ..running import Runner, Unpack, WorkerOptions, long_run
from ..running.identity import Identity
from ..sky.model import as_sky
from ..storage import fingerprint
from ..storage.lock import HIDDEN, Lock, locked
from ..storage.output import PARTIAL, PathLike, write_json
from ..storage.written import list_files
from .builtin import BuiltinEngine, file_stem
from .dataset import Dataset, idle_notes
from .folders import RECORD, Realisation, folder_name, realisations_in
from .model_2a import warn_of_ignored_noise
from .noise import Background, draw_delays, draw_universe, true_params
from .tempo2 import LibstempoEngine

#: Holds an unfinished simulation's inputs, its checkpoint, and the realisations not yet in place.
_UNFINISHED = f"{HIDDEN}simulation.unfinished"
_INPUTS = "inputs.npz"
_EXTEND_FIRST = "extend the dataset (extended, --years) for them to count"


def simulate_pulsars(
    dataset: Dataset, background: Background | None = None, *, seed: int = 0, realisation: int = 0
) -> list[Pulsar]:
    """Return one realisation as enterprise pulsars, with their noise in ``noisedict``.

    Parameters
    ----------
    dataset, background
        What to simulate; by default A = 2e-15, α = −2/3 and isotropic.
    seed, realisation
        Which realisation. It is the one that `simulate` writes under that number.

    Returns
    -------
    list of Pulsar
        In the dataset's order, with post-fit residuals in seconds.
    """
    background = checked_background(dataset, background)
    idle_notes(dataset, _EXTEND_FIRST)
    engine, realisation = BuiltinEngine(dataset), whole_number(realisation, "realisation")
    return engine.pulsars(draw_delays(dataset, engine.toas, background, seed, realisation))


def checked_background(dataset: Dataset, background: Background | None) -> Background:
    """Refuse arguments of the wrong kind; return the background, or for None the default one."""
    require_kind(dataset, Dataset, "for dataset, a Dataset")
    background = Background() if background is None else background
    require_kind(background, Background, "for background, a Background")
    return background


@long_run
def simulate(
    dataset: Dataset,
    out: PathLike,
    background: Background | None = None,
    *,
    n_realisations: int = 1,
    seed: int = 0,
    engine: str = "builtin",
    ephem: str = "DE440",
    overwrite: bool = False,
    exist_ok: bool = False,
    **run: Unpack[WorkerOptions],
) -> list[Path]:
    """Write realisations to ``out/realisation_000`` and so on, and return those folders.

    Each holds the pulsars, ``noise.json``, ``truth.json`` (the parameters for a search) and
    ``simulation.json`` (seed, sky, versions and files), and any binaries in ``binaries.csv``. A
    folder appears only when it is complete. A repeated call goes on where it was interrupted, and
    writes again any realisation that has lost files. One call at a time can use `out`.

    Parameters
    ----------
    dataset, background
        What to simulate; by default A = 2e-15, α = −2/3 and isotropic.
    out
        The folder to write into.
    n_realisations, seed
        How many, and which. A realisation does not depend on how many others there are.
    engine
        ``"builtin"`` writes feather files; ``"libstempo"`` writes par/tim files and needs tempo2.
    ephem
        The ephemeris of the par/tim files.
    overwrite
        Replace the simulation that is there, once all the new realisations are ready. Only files
        that `simulate` wrote are deleted, and never those that the dataset was read from.
    exist_ok
        Accept it if all of these very realisations are there already.

    Returns
    -------
    list of Path
        The folder of each realisation.
    """
    one_of(engine, "engine", ("builtin", "libstempo"))
    background = checked_background(dataset, background)
    idle_notes(dataset, _EXTEND_FIRST)
    out = Path(out).expanduser()
    count = whole_number(n_realisations, "n_realisations (--realisations)", 1, "draws")
    folders = [out / folder_name(number) for number in range(count)]
    content = [replace(p, sources=(), par=None) for p in dataset.pulsars]
    models = [p.par.lines for p in dataset.pulsars if p.par]
    given = content, models, background, whole_number(seed, "seed"), engine, ephem
    stems = [file_stem(pulsar.name) for pulsar in dataset.pulsars]
    unfinished = out.absolute() / _UNFINISHED

    stamp = fingerprint(*given)
    is_there = (Realisation.at(folder).is_whole(stamp, stems) for folder in folders)
    is_under_way = any(out.glob(f"{HIDDEN}simulation.*"))  # a lock, or unfinished work
    if exist_ok and not overwrite and not is_under_way and all(is_there):
        return folders  # without the lock, so that all the jobs of an array may ask at once

    with locked(out, "simulation") as lock:
        # The first call's fingerprint stands, though this processor may round otherwise.
        identity, begun = Identity.of(*given), Identity.read(unfinished / _INPUTS)
        resumed = begun is not None and begun.matches(identity)
        identity = begun if begun and resumed else replace(identity, stamp=stamp)
        inputs, found = identity.stamp, realisations_in(out)
        _check_place(found, count, dataset, inputs, overwrite, resumed)
        whole = {number for number, old in found.items() if old.is_whole(inputs, stems)}
        if not (overwrite or exist_ok or resumed) and whole.issuperset(range(count)):
            raise OutputError(
                f"{folders[0]} already exists; ask to overwrite it (overwrite=True, --overwrite)"
            )

        with _working_in(unfinished, identity, resumed):
            waiting = realisations_in(unfinished)
            ready = {number for number, new in waiting.items() if new.is_whole(inputs, stems)}
            todo = sorted(set(range(count)) - (ready if overwrite else whole))
            if todo:
                if not overwrite:
                    _warn_of_released([found[number] for number in sorted(whole)])
                warn_of_ignored_noise(dataset.pulsars)
                runner = Runner({**run, "checkpoint": unfinished / "checkpoint"})
                writer = (
                    BuiltinEngine(dataset)
                    if engine == "builtin"
                    else LibstempoEngine(dataset, ephem, runner)
                )
                work = _Writing(writer, background, seed, inputs, unfinished, lock, overwrite)
                Runner({**run}).map(work, todo, label="realisations", inputs=None)
            if overwrite:
                lock.confirm()
                kept = {n for n in whole if n >= count and not found[n].released}
                _replace_all(unfinished, count, [found[n] for n in found if n not in kept])
    return folders


def _check_place(
    found: dict[int, Realisation],
    count: int,
    dataset: Dataset,
    inputs: str,
    overwrite: bool,
    resumed: bool,
) -> None:
    """Refuse to write among inputs, into a user's folder, or unasked beside another simulation."""
    sources = {
        parent for p in dataset.pulsars for file in p.sources for parent in file.resolve().parents
    }
    is_simulation = resumed or any(old.inputs for old in found.values())
    for number, old in found.items():
        folder = old.folder
        if folder.resolve() in sources and (number < count or (overwrite and old.inputs)):
            raise OutputError(f"{folder} holds input files, which are never overwritten")
        if old.inputs is None and number < count:
            is_ours = is_simulation or (folder / "truth.json").exists() or not old.others()
            if not (folder.is_dir() and is_ours):
                raise OutputError(f"{folder} exists and is no simulation; choose another place")
        if old.inputs not in (None, inputs) and not overwrite:
            raise OutputError(
                f"{folder} holds another simulation; choose another place, or ask to overwrite it "
                "(overwrite=True, --overwrite)"
            )
        if old.is_renamed() and not overwrite:
            raise OutputError(
                f"{folder} holds realisation {old.number}, which could so be counted twice; "
                "give it back its name, or move it away"
            )


@contextmanager
def _working_in(unfinished: Path, identity: Identity, resumed: bool) -> Iterator[None]:
    """Keep the folder of unfinished work until the simulation is complete."""
    if not resumed:
        shutil.rmtree(unfinished, ignore_errors=True)
        identity.save(unfinished / _INPUTS)
    for killed in unfinished.glob(f"{PARTIAL}*"):
        shutil.rmtree(killed, ignore_errors=True)
    yield
    shutil.rmtree(unfinished, ignore_errors=True)


def _warn_of_released(finished: list[Realisation]) -> None:
    if names := [old.folder.name for old in finished if old.released]:
        warn(
            f"an earlier release wrote {listing(names)}, so their flags, noise keys and data may "
            "differ in kind from those written now; to have all alike, ask to overwrite them "
            "(overwrite=True, --overwrite)"
        )


def _replace_all(unfinished: Path, count: int, old: list[Realisation]) -> None:
    """Remove every old realisation, and only then move the new ones into place."""
    out = unfinished.parent
    new = [Realisation.at(unfinished / folder_name(number)) for number in range(count)]
    for waiting in new:
        Realisation.at(out / waiting.folder.name).require_room_for(waiting)
    if left := [path for each in old for path in each.others()]:
        warn(
            "these files are not from simulate, so they stay, but the simulation beside them is "
            f"replaced: {listing(left)}"
        )
    for each in old:
        each.remove()
    for waiting in new:
        Realisation.at(out / waiting.folder.name).replace_by(waiting)


@dataclass(frozen=True)
class _Writing:
    """The work for one realisation."""

    engine: BuiltinEngine | LibstempoEngine
    background: Background
    seed: int
    inputs: str
    unfinished: Path
    lock: Lock
    #: Whether it waits among the unfinished work until all realisations are ready.
    waits: bool

    def __call__(self, number: int) -> Array:
        dataset, name = self.engine.dataset, folder_name(number)
        if not self.unfinished.is_dir():
            raise OutputError(
                f"a worker cannot find {self.unfinished}; simulate needs a file system that the "
                "workers share"
            )
        sky = as_sky(self.background.sky)
        settings = {key: value for key, value in vars(self.background).items() if key != "binaries"}
        record = {
            "engine": type(self.engine).__name__,
            "seed": self.seed,
            "realisation": number,
            "background": settings | {"sky": vars(sky)},
            "versions": versions(),
            "inputs": self.inputs,
        }
        delays = draw_delays(dataset, self.engine.toas, self.background, self.seed, number)
        with tempfile.TemporaryDirectory(prefix=PARTIAL, dir=self.unfinished) as scratch:
            new = Path(scratch) / "new"
            self.engine.write(new, delays)
            write_json(new / "noise.json", dataset.noise_dictionary())
            write_json(new / "truth.json", true_params(dataset, self.background))
            if self.background.binaries is not None:
                _, universe = draw_universe(self.engine.toas, self.background, self.seed, number)
                universe.binaries.table.to_csv(new / "binaries.csv")
                names = [pulsar.name for pulsar in dataset.pulsars]
                record["binaries"] = repr(self.background.binaries)
                record["distances_kpc"] = dict(zip(names, universe.distances, strict=True))
            write_json(new / RECORD, record | {"files": list_files(new)})
            self.lock.confirm()
            if self.waits:
                shutil.rmtree(self.unfinished / name, ignore_errors=True)  # it has lost files
                new.rename(self.unfinished / name)
            else:
                Realisation.at(self.unfinished.parent / name).replace_by(Realisation.at(new))
        return np.array(number)
