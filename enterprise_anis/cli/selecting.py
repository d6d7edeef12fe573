"""The part of the data that the flags of ``enterprise-anis search`` select."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..core.errors import InputError
from ..pulsars.criteria import named
from ..pulsars.pulsar import Pulsar
from ..pulsars.selection import select_toas, selection_notes
from .run import Run

#: The flags that need TOAs.
TOA_FLAGS = (
    "start", "end", "telescope", "backend", "flag", "drop-telescope", "drop-backend", "drop-flag",
    "min-years",
)  # fmt: skip


def criteria(run: Run) -> dict[str, Any]:
    """Return the arguments of `select_toas` that the flags give."""
    given = run.given("start", "end", "telescope", "backend", "drop_telescope", "drop_backend")
    given |= run.given("min_years")
    for option, pairs in run.given("flag", "drop_flag").items():
        flags = given.setdefault(f"{option}s", {})
        for name, value in pairs:
            flags.setdefault(name, []).append(value)
    if run.options.pulsars is not None:
        given["names"] = run.options.pulsars
    return given


def selected(run: Run, psrs: list[Pulsar]) -> list[Pulsar]:
    """Return the selected part of some pulsars, and note what it is."""
    if not (given := criteria(run)):
        return psrs
    psrs = select_toas(psrs, **given)
    for note in selection_notes(psrs):
        run.note(note)
    return psrs


def left_out(run: Run, names: Sequence[str]) -> list[str]:
    """Return the pulsars that --drop and --pulsars take out of data that have no TOAs."""
    dropped = list(run.options.drop)
    if run.options.pulsars is None:
        return dropped
    kept = named(names, run.options.pulsars)
    if both := [name for name in kept if name in dropped]:
        raise InputError(f"{both[0]} is named by both --pulsars and --drop")
    run.note(f"a part of the data is selected: {len(kept)} of {len(names)} pulsars")
    return dropped + [name for name in names if name not in kept]
