"""White noise: matching its terms to TOAs, and adding up those that overlap.

Where terms overlap, EFACs multiply, and EQUADs and ECORRs add in quadrature.
"""

from __future__ import annotations

import math

import numpy as np

from ...core.errors import InputError, listing
from ...core.records import Array
from ..pulsar import Pulsar, backends_of, telescopes_of
from .keys import Entries, Table
from .model import NEGLIGIBLE, Note, PulsarNoise
from .selections import PPTA_ECORR, epochs_of, select

_KINDS = ("efac", "t2equad", "tnequad", "ecorr")


def place_white(psr: Pulsar, entries: Entries, note: Note) -> tuple[Table, Table, Array]:
    """Match a pulsar's white-noise entries to its TOAs.

    Returns
    -------
    white : dict
        The levels of each backend. A term that covers whole backends is folded into theirs.
    selected : dict
        The levels of the other terms, by the label of their selection.
    has_efac : numpy.ndarray
        The mask of the TOAs to which some EFAC applies.
    """
    labels = backends_of(psr)
    white: Table = {backend: {} for backend in np.unique(labels).tolist()}
    selected: Table = {}
    covered = {kind: np.full(len(labels), False) for kind in _KINDS}
    for kind in _KINDS:
        given = {label: levels[kind] for label, levels in entries.white.items() if kind in levels}
        if kind != "ecorr" and "" in given:
            given = dict.fromkeys(white, given.pop("")) | given
        given = {label: level for label, level in given.items() if level > NEGLIGIBLE}
        for name, label in _meanings(psr, entries, kind, list(given)).items():
            mask = labels == name if label is None else select(psr, label)
            if not mask.any():
                note("noise is given for backends or selections that have no TOAs", name)
                continue
            covered[kind] |= mask
            epochs = epochs_of(psr.toas, mask) if kind == "ecorr" else []
            if kind == "ecorr" and not epochs:
                note("an ECORR has no effect where every epoch has one TOA", name)
            if label is None:
                _combine(white[name], kind, given[name])
            elif _splits_by_backend(label, labels, mask, epochs):
                for backend in np.unique(labels[mask]):
                    _combine(white[backend], kind, given[name])
            else:
                _combine(selected.setdefault(label, {}), kind, given[name])
    having = {"EQUAD": covered["t2equad"] | covered["tnequad"], "ECORR": covered["ecorr"]}
    for kind, mask in having.items():
        if mask.any():
            for backend in np.unique(labels[~mask]):
                note(f"backends have no {kind} where their pulsar's others do", backend)
    return white, selected, covered["efac"]


def _meanings(psr: Pulsar, entries: Entries, kind: str, names: list[str]) -> dict[str, str | None]:
    """Return the label for `select` that each name in a key stands for, or None for a backend."""
    backends = set(np.unique(backends_of(psr)).tolist())
    meanings: dict[str, str | None] = {}
    for name in names:
        by_basis = kind == "ecorr" and name in entries.basis_labels
        if "=" in name:
            meanings[name] = name
        elif name in ("", "all") and name not in backends:
            meanings[name] = "all"
        elif by_basis and entries.like_ppta and not PPTA_ECORR.fullmatch(name):
            meanings[name] = f"group_{name.removeprefix('group_')}"
        elif by_basis and (PPTA_ECORR.fullmatch(name) or name.startswith("group_")):
            meanings[name] = None if name in backends else name
    rest = [name for name in names if name not in meanings]
    column = _column(psr, set(rest), backends)
    return meanings | {name: None if column is None else f"{column}={name}" for name in rest}


def _column(psr: Pulsar, names: set[str], backends: set[str]) -> str | None:
    """Return the flag, or ``tel``, among whose values most of the names in the keys are found.

    It is None if the backends account for as many. Two that tie but select differently are an
    error.
    """
    if names <= backends:
        return None
    columns = {f"-{flag}": values for flag, values in psr.flags.items() if "#" not in flag}
    columns["tel"] = telescopes_of(psr)
    known = {c: np.where(np.isin(values, list(names)), values, "") for c, values in columns.items()}
    counts = {column: len(set(values.tolist()) - {""}) for column, values in known.items()}
    most = max(counts.values())
    if most <= len(names & backends):
        return None
    first, *others = (column for column, count in counts.items() if count == most)
    if rivals := [other for other in others if not np.array_equal(known[other], known[first])]:
        raise InputError(
            f"the noise keys of {psr.name} for {listing(sorted(names))} could mean {first} or "
            f"{rivals[0]}; say which, as in {psr.name}_{first}={min(names)}_efac"
        )
    return first


def _splits_by_backend(label: str, labels: Array, mask: Array, epochs: list[Array]) -> bool:
    """Tell whether a term can be replaced by one term for each of the backends that it meets.

    It can if it covers those backends whole, and none of its ECORR's epochs spans two of them.
    """
    return (
        ("=" in label or label == "all")
        and not set(labels[mask].tolist()) & set(labels[~mask].tolist())
        and all((labels[epoch] == labels[epoch[0]]).all() for epoch in epochs)
    )


def _combine(levels: dict[str, float], kind: str, value: float) -> None:
    """Add a term to `levels`: an EFAC as a factor, and any other in quadrature."""
    if kind == "efac":
        levels[kind] = levels.get(kind, 1.0) * value
    else:
        levels[kind] = math.hypot(levels.get(kind, 0.0), value)


def toa_levels(psr: Pulsar, noise: PulsarNoise) -> Array:
    """Return each TOA's efac, t2equad and tnequad, shape (n_toas, 3); the EQUADs in seconds."""
    labels = backends_of(psr)
    levels = np.tile([1.0, 0.0, 0.0], (len(labels), 1))
    terms = [(labels == backend, white) for backend, white in noise.white.items()]
    terms += [(select(psr, label), white) for label, white in noise.selected.items()]
    for mask, white in terms:
        levels[mask, 0] *= white.efac
        levels[mask, 1:] = np.hypot(levels[mask, 1:], [white.t2equad, white.tnequad])
    return levels


def ecorr_terms(psr: Pulsar, noise: PulsarNoise) -> dict[str, tuple[Array, float]]:
    """Return each ECORR's mask of TOAs and level in seconds, by its key less the pulsar's name."""
    labels = backends_of(psr)
    terms = {backend: (labels == backend, white.ecorr) for backend, white in noise.white.items()}
    for label, white in noise.selected.items():
        terms[f"basis_ecorr_{label}"] = select(psr, label), white.ecorr
    return {f"{k}_log10_ecorr".lstrip("_"): term for k, term in terms.items() if term[1]}
