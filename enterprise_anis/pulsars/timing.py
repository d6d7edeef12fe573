"""Loading par/tim pairs: in parallel, and through a cache keyed by the files' content."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from ..core.archive import fingerprint
from ..core.errors import InputError, OutputError, listing, warn
from ..core.output import prepare_folder, write_json
from ..core.runs import process_pool
from ..core.text import read_bytes, read_json
from ..core.version import versions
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
        return fingerprint(self.package, hashes, versions())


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
            jobs = threads.map(
                lambda m: _load_one(m[0], m[1], setup, shared, folder, pool), matches
            )
            hidden = None if progress is None else not progress
            loaded = list(tqdm(jobs, "par/tim files", len(matches), leave=False, disable=hidden))

    affected: dict[str, list[str]] = {}
    for (par, _), (psr, notes) in zip(matches, loaded, strict=True):
        psr.par_file = par
        for note in [*_substitutions(par, setup), *notes]:
            affected.setdefault(note, []).append(psr.name)
    for note, names in affected.items():
        warn(f"{note} ({listing(names, 3)})")
    return [psr for psr, _ in loaded]


def _load_one(
    par: ParFile, tim: TimFile, setup: TimingSetup, shared: str, folder: Path, pool: Executor | None
) -> tuple[Pulsar, list[str]]:
    ephem = setup.ephemeris(par)
    if setup.package == "pint":
        clocks = None if setup.clock_dir is None else str(setup.clock_dir)
        model, call = with_pint.par_text(par), (with_pint.load, (clocks, ephem))
    else:
        model, call = par.timing_model(), (with_tempo2.load, (ephem,))  # type: ignore[assignment]
    files = {"model.par": model, **tim.texts}
    entry = folder / f"{fingerprint(shared, Path(ephem).name, files)[:32]}.feather"
    try:
        return _read_entry(entry)
    except InputError:  # not there yet, or damaged
        subject = f"{par.names[0]} ({par.path}, {tim.path})"
        run_in_child(_write_entry, files, *call, entry, subject=subject, pool=pool)
        return _read_entry(entry)


def _write_entry(
    load: Callable[..., tuple[Pulsar, list[str]]], arguments: tuple[Any, ...], entry: Path
) -> None:
    psr, notes = load(*arguments)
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
