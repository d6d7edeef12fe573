"""Loading par/tim pairs: in parallel, and through a cache keyed by the files' content."""

from __future__ import annotations

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...core.errors import InputError, OutputError, warn, warn_grouped
from ...core.version import versions
from ...running.pool import worker_count
from ...running.runs import progress_bar
from ...storage import fingerprint
from ...storage.output import atomic_write, prepare_folder, write_json
from ...storage.text import parse_number, read_bytes, read_json
from ...storage.written import is_as_written, list_files
from ..paths import visible
from ..pulsar import Pulsar, backend_labels, read_feather, set_position, write_feather
from ..sanity import frozen_notes, true_position
from . import with_pint, with_tempo2
from .children import Children
from .model import read_model
from .par import ParFile
from .runtime import runtime_state
from .staging import ROW, stage
from .terms import add_terms
from .tim import MAIN, TimFile
from .toa import flag_columns

_DISTRIBUTIONS = {"pint": "pint-pulsar", "tempo2": "libstempo"}


@dataclass(frozen=True)
class TimingSetup:
    """How par/tim files are to be read."""

    #: ``"pint"`` or ``"tempo2"``.
    package: str
    #: A folder of clock files, as for `read_pulsars`.
    clock_dir: Path | None
    #: An ephemeris's name or file, to use in place of each par file's.
    ephem: str | None

    def ephemeris(self, par: ParFile) -> str:
        """Return the ephemeris for a par file: a name in upper case, or an absolute path."""
        ephem = self.ephem or par.get("EPHEM")
        if ephem is None:
            raise InputError(f"{par.path} has no EPHEM line; pass ephem (--ephem)")
        return str(Path(ephem).resolve()) if Path(ephem).is_file() else ephem.upper()

    def digest(self) -> str:
        """Return a hash of what a loaded pulsar depends on besides its par and tim files."""
        files = visible(self.clock_dir) if self.clock_dir else []
        files += [Path(self.ephem)] if self.ephem else []
        hashes = {p.name: hashlib.sha256(read_bytes(p)).hexdigest() for p in files if p.is_file()}
        runtime = runtime_state() if self.package == "tempo2" else {}
        used = "enterprise_anis", "enterprise-pulsar", _DISTRIBUTIONS[self.package]
        releases = {name: versions().get(name) for name in used}
        return fingerprint(self.package, hashes, runtime, releases)


def cache_folder() -> Path:
    """Return the folder in which loaded pulsars are cached."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "enterprise_anis"
    return Path(os.environ.get("ENTERPRISE_ANIS_CACHE") or default).expanduser().resolve()


def load_par_tim(
    matches: list[tuple[ParFile, TimFile]],
    setup: TimingSetup,
    cache: bool,
    workers: int | None,
    progress: bool | None,
) -> list[Pulsar]:
    """Load matched par and tim files, and warn of all that is assumed, ignored or substituted.

    Parameters
    ----------
    matches
        From `match_par_tim`.
    setup
        The timing package, clock files and ephemeris.
    cache, workers, progress
        As for `read_pulsars`.

    Returns
    -------
    list
        A pulsar for each match, in order, with its `ParFile` as ``par_file``.
    """
    shared = setup.digest()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if cache:
            try:
                folder = prepare_folder(cache_folder())
            except OutputError as error:
                warn(f"par/tim files are not cached: {error}")
        # Each thread waits on one child. On an error the children are ended first.
        children = Children(with_tempo2.import_enterprise if setup.package == "tempo2" else None)
        with ThreadPoolExecutor(worker_count(workers)) as threads, children:
            load = partial(_load_one, setup=setup, shared=shared, folder=folder, children=children)
            jobs = threads.map(lambda match: load(*match), matches)
            loaded = list(progress_bar("par/tim files", len(matches), progress, iterable=jobs))

    warn_grouped((note, psr.name) for psr, notes in loaded for note in notes)
    return [psr for psr, _ in loaded]


def _load_one(
    par: ParFile, tim: TimFile, setup: TimingSetup, shared: str, folder: Path, children: Children
) -> tuple[Pulsar, list[str]]:
    """Return one pulsar, from the cache in `folder` or from a child process, and its notes.

    `shared` is the `TimingSetup.digest`. The cache holds what the timing package made of the staged
    files, so the TOAs' flags and the delays of `terms` are added afterwards either way.
    """
    ephem, model = setup.ephemeris(par), read_model(par)
    subject = f"{par.names[0]} ({par.path}, {tim.path})"
    with _about(subject):
        staged = stage(model, tim, setup.package)
        if setup.package == "pint":
            text, changed = with_pint.par_text(model, staged.values, staged.lines)
            load = partial(with_pint.load, setup.clock_dir, ephem, model.from_tempo2)
        else:
            text, changed = with_tempo2.par_text(model, staged.values, staged.lines)
            load = partial(with_tempo2.load, setup.clock_dir, ephem)
    files = {"model.par": text, MAIN: staged.tim}
    key = fingerprint(shared, Path(ephem).name, model.from_tempo2, files)
    entry = folder / f"{key[:32]}.feather"
    try:
        psr, package_notes = _read_entry(entry)
    except InputError:  # not there yet, or damaged
        with tempfile.TemporaryDirectory() as scratch:
            children.run(_write_entry, files, load, Path(scratch, entry.name), subject=subject)
            psr, package_notes = _read_entry(Path(scratch, entry.name))
            try:
                for made in sorted(Path(scratch).iterdir()):
                    with atomic_write(folder / made.name, overwrite=True) as copy:
                        shutil.copyfile(made, copy)
            except OutputError:
                package_notes = [
                    *package_notes,
                    f"not cached, as {folder} is full or cannot be written",
                ]

    rows = psr.flags[ROW].astype(int)
    psr.flags = {flag: column[rows] for flag, column in flag_columns(tim.toas).items()}
    psr.backend_flags = backend_labels(psr.flags, len(rows))
    psr.par_file, psr.errors_scaled = par, tim.errors_scaled
    with _about(subject):
        index = parse_number(par.get("TNCHROMIDX") or "4", "TNCHROMIDX")
        add_terms(psr, model, staged.offsets, rows, index, wrap="TRACK" not in staged.values)
    notes = [
        *tim.notes,
        *model.notes,
        *staged.notes,
        *frozen_notes(model),
        *changed,
        *package_notes,
    ]
    in_par, used = par.get("EPHEM"), Path(ephem).stem.upper()
    if in_par is not None and in_par.upper() != used:
        notes.append(f"the ephemeris {used} is used in place of the par file's {in_par}")
    return psr, list(dict.fromkeys(notes))


@contextmanager
def _about(subject: str) -> Iterator[None]:
    """Put `subject` before the message of any `InputError` in a ``with`` block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def _write_entry(load: Callable[[], tuple[Pulsar, list[str]]], entry: Path) -> None:
    """In the child: load the pulsar, and write it with a JSON file of its notes and checksum."""
    psr, notes = load()
    set_position(psr, true_position(psr))
    write_feather(psr, entry)
    write_json(entry.with_suffix(".json"), {"notes": notes, **list_files(entry.parent)})


def _read_entry(entry: Path) -> tuple[Pulsar, list[str]]:
    """Return a cached pulsar and its notes; a missing or damaged entry is an `InputError`."""
    record = read_json(entry.with_suffix(".json"))
    if not is_as_written(entry, record.get(entry.name)):
        raise InputError(f"{entry} is damaged")
    return read_feather(entry), record.get("notes", [])
