"""`simulate`: seeded realisations of a dataset, each in a folder with its true values."""

import shutil
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.checks import one_of, whole_number
from ..core.errors import OutputError
from ..core.records import Array
from ..core.version import versions
from ..pulsars.pulsar import Pulsar
from ..running import Runner, Unpack, WorkerOptions, long_run
from ..sky.model import as_sky
from ..storage import fingerprint
from ..storage.output import PARTIAL, PathLike, prepare_folder, write_json
from ..storage.text import read_json
from .builtin import BuiltinEngine
from .dataset import Dataset
from .model_2a import warn_of_ignored_noise
from .noise import Background, draw_delays, draw_universe, true_params
from .tempo2 import LibstempoEngine

_RECORD = "simulation.json"


def simulate_pulsars(
    dataset: Dataset, background: Background | None = None, *, seed: int = 0, realisation: int = 0
) -> list[Pulsar]:
    """Return one realisation as enterprise pulsars, with their noise in ``noisedict``."""
    engine = BuiltinEngine(dataset)
    delays = draw_delays(dataset, engine.toas, background or Background(), seed, realisation)
    return engine.pulsars(delays)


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
    ``simulation.json`` (seed, sky and versions), and any binaries in ``binaries.csv``. A folder
    appears only when it is complete, and an interrupted call goes on where it stopped when it is
    repeated.

    Parameters
    ----------
    dataset, background
        What to simulate; by default A = 2e-15, α = −2/3 and isotropic.
    engine
        ``"builtin"`` writes feather files; ``"libstempo"`` writes par/tim files and needs tempo2.
    ephem
        The ephemeris of the par/tim files.
    overwrite
        Replace earlier realisations. Files that the dataset was read from are never replaced.
    exist_ok
        Accept it if all of these very realisations are there already.
    """
    one_of(engine, "engine", ("builtin", "libstempo"))
    background = background or Background()
    out = prepare_folder(out)
    count = whole_number(n_realisations, "n_realisations", 1, "draws")
    folders = [out / f"realisation_{i:03d}" for i in range(count)]
    content = [replace(p, sources=(), par=None) for p in dataset.pulsars]
    models = [p.par.lines for p in dataset.pulsars if p.par]
    inputs = fingerprint(content, models, background, whole_number(seed, "seed"), engine, ephem)
    todo = _still_to_do(folders, dataset, inputs, overwrite)
    if not todo and not exist_ok:
        raise OutputError(f"{folders[0]} already exists; ask to overwrite it (--overwrite)")
    if not todo:
        return folders
    warn_of_ignored_noise(dataset.pulsars)
    writer = (
        BuiltinEngine(dataset)
        if engine == "builtin"
        else LibstempoEngine(dataset, ephem, Runner({**run}))
    )
    work = _Realisation(writer, background, seed, [folder.resolve() for folder in folders], inputs)
    Runner({**run}).map(work, todo, label="realisations", inputs=None)
    return folders


def _still_to_do(folders: list[Path], dataset: Dataset, inputs: str, overwrite: bool) -> list[int]:
    sources = {
        parent for p in dataset.pulsars for file in p.sources for parent in file.resolve().parents
    }
    finished = set()
    for i, folder in enumerate(folders):
        if folder.resolve() in sources:
            raise OutputError(f"{folder} holds input files, which are never overwritten")
        if not folder.exists():
            continue
        if not (folder / _RECORD).exists():
            raise OutputError(f"{folder} exists and is no simulation; choose another place")
        if not overwrite:
            if read_json(folder / _RECORD).get("inputs") != inputs:
                raise OutputError(
                    f"{folder} holds another simulation; ask to overwrite it (--overwrite)"
                )
            finished.add(i)
    return [i for i in range(len(folders)) if i not in finished]


@dataclass(frozen=True)
class _Realisation:
    engine: BuiltinEngine | LibstempoEngine
    background: Background
    seed: int
    folders: list[Path]
    inputs: str

    def __call__(self, number: int) -> Array:
        dataset, folder = self.engine.dataset, self.folders[number]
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
        with tempfile.TemporaryDirectory(prefix=PARTIAL, dir=folder.parent) as scratch:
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
            write_json(new / _RECORD, record)
            if folder.exists():
                shutil.move(folder, Path(scratch) / "old")
            new.rename(folder)
        return np.array(number)
