"""Loading par/tim pairs: in parallel, and through a cache keyed by the files' content."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..core.errors import InputError, OutputError, warn, warn_grouped
from ..core.version import versions
from ..running.pool import process_pool
from ..running.runs import progress_bar
from ..storage import fingerprint
from ..storage.output import prepare_folder, write_json
from ..storage.text import read_bytes, read_json
from . import with_pint, with_tempo2
from .children import run_in_child, waiting_threads
from .discovery import visible
from .par import ParFile
from .pulsar import Pulsar, read_feather, set_position, write_feather
from .sanity import true_position
from .tim import TimFile


@dataclass(frozen=True)
class TimingSetup:
    """How par/tim files are to be read."""

    package: str
    clock_dir: Path | None
    ephem: str | None

    def ephemeris(self, par: ParFile) -> str:
        """Return the ephemeris to use for a par file."""
        ephem = self.ephem or par.get("EPHEM")
        if ephem is None:
            raise InputError(f"{par.path} has no EPHEM line; pass ephem (--ephem)")
        return str(Path(ephem).resolve()) if Path(ephem).is_file() else ephem.upper()

    def digest(self) -> str:
        """Return a digest of all that shapes a pulsar besides its own files."""
        files = visible(self.clock_dir) if self.clock_dir else []
        files += [Path(self.ephem)] if self.ephem else []
        hashes = {p.name: hashlib.sha256(read_bytes(p)).hexdigest() for p in files if p.is_file()}
        if self.package == "tempo2" and (runtime := os.environ.get("TEMPO2")):
            hashes |= {
                str(p): str(p.stat().st_mtime) for p in sorted(Path(runtime).glob("clock/*"))
            }
        unused = "libstempo" if self.package == "pint" else "pint-pulsar"
        libraries = {name: version for name, version in versions().items() if name != unused}
        return fingerprint(self.package, hashes, libraries)


def cache_folder() -> Path:
    """Return where loaded pulsars are kept."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "enterprise_anis"
    return Path(os.environ.get("ENTERPRISE_ANIS_CACHE") or default).expanduser().resolve()


def load_par_tim(
    matches: list[tuple[ParFile, TimFile]],
    setup: TimingSetup,
    cache: bool,
    workers: int | None,
    progress: bool | None,
) -> list[Pulsar]:
    """Return the pulsars, each with its `par_file`, and report what was substituted."""
    shared = setup.digest()
    # PINT's children are used again, to spare its import; tempo2 needs a new one each time.
    children = process_pool(workers) if setup.package == "pint" else nullcontext()
    with tempfile.TemporaryDirectory() as scratch, children as pool:
        folder = Path(scratch)
        if cache:
            try:
                folder = prepare_folder(cache_folder())
            except OutputError as error:
                warn(f"par/tim files are not cached: {error}")
        with waiting_threads(workers) as threads:
            load = partial(_load_one, setup=setup, shared=shared, folder=folder, pool=pool)
            jobs = threads.map(lambda match: load(*match), matches)
            loaded = list(progress_bar("par/tim files", len(matches), progress, iterable=jobs))

    affected = []
    for (par, _), (psr, notes) in zip(matches, loaded, strict=True):
        psr.par_file = par
        affected += [(note, psr.name) for note in [*_substitutions(par, setup), *notes]]
    warn_grouped(affected)
    return [psr for psr, _ in loaded]


def _load_one(
    par: ParFile, tim: TimFile, setup: TimingSetup, shared: str, folder: Path, pool: Executor | None
) -> tuple[Pulsar, list[str]]:
    ephem = setup.ephemeris(par)
    if setup.package == "pint":
        model, load = with_pint.par_text(par), partial(with_pint.load, setup.clock_dir, ephem)
    else:
        model, load = par.timing_model(), partial(with_tempo2.load, ephem)
    files = {"model.par": model, **tim.texts}
    entry = folder / f"{fingerprint(shared, Path(ephem).name, files)[:32]}.feather"
    try:
        return _read_entry(entry)
    except InputError:  # not there yet, or damaged
        subject = f"{par.names[0]} ({par.path}, {tim.path})"
        run_in_child(_write_entry, files, load, entry, subject=subject, pool=pool)
        return _read_entry(entry)


def _write_entry(load: Callable[[], tuple[Pulsar, list[str]]], entry: Path) -> None:
    psr, notes = load()
    set_position(psr, true_position(psr))
    write_json(entry.with_suffix(".json"), {"notes": notes}, overwrite=True)
    write_feather(psr, entry, overwrite=True)


def _read_entry(entry: Path) -> tuple[Pulsar, list[str]]:
    notes = read_json(entry.with_suffix(".json")).get("notes", [])
    return read_feather(entry), notes


def _substitutions(par: ParFile, setup: TimingSetup) -> list[str]:
    notes = []
    own, used = par.get("EPHEM"), Path(setup.ephemeris(par)).stem.upper()
    if own is not None and own.upper() != used:
        notes.append(f"the ephemeris {used} is used in place of the par file's {own}")
    if par.get("UNITS") is None:
        notes.append(f"a par file without UNITS is read as {'TCB' if par.in_tcb else 'TDB'}")
    if setup.package == "pint":
        if (par.get("CLK") or par.get("CLOCK") or "TT(BIPM)").upper() == "TT(BIPM)":
            notes.append("the par file names no year of TT(BIPM), so PINT's default is used")
        if par.in_tcb:
            notes.append(
                "PINT converts TCB to TDB approximately, and its troposphere delay differs from "
                "tempo2's; prefer tempo2 for these files"
            )
    return notes
