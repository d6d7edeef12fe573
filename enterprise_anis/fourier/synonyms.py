"""Other codes' names for a model's parameters."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ..core.errors import InputError, listing

#: A pattern for the names that enterprise_extensions and discovery give the common process.
COMMON_NAME = r"(gwb?|(?:gw_)?(?:cu?rn|hd))"
_COMMON = re.compile(rf"{COMMON_NAME}_(log10_a|gamma|log10_rho(?:_\d+)?)")


def renamed(
    params: Mapping[str, Any], known: Collection[str], strict: bool = True
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Return values under the model's names, and a note on the common process's."""
    ours = synonyms(params, known, strict)
    return {ours.get(name, name): v for name, v in params.items()}, synonym_notes(ours, "the")


def synonyms(given: Iterable[str], known: Collection[str], strict: bool = True) -> dict[str, str]:
    """Match names to a model's that differ only in spelling, case or the common process's name.

    Parameters
    ----------
    given, known
        The names to match, and the model's.
    strict
        Of several common processes that the model lacks, none is taken. If set, they are refused.

    Returns
    -------
    dict
        The model's name for each given one that has to change.
    """
    given = [name for name in given if isinstance(name, str)]
    if all(name in known for name in given):
        return {}
    theirs, ours = {name: _folded(name) for name in given}, {_folded(name): name for name in known}
    sampled, modelled = _processes(theirs.values()), _processes(ours)
    unmatched, wanted = sorted(sampled - modelled), sorted(modelled - sampled)
    if strict and len(wanted) == 1 and len(unmatched) > 1:
        raise InputError(
            f"the common processes {listing(unmatched)} are given, and the model's is called "
            f"{wanted[0]}; rename the parameters of the one to use, as names= (--chain-names) "
            "does for a chain"
        )
    taken, found = set(given), {}
    for name, folded in theirs.items():
        if folded not in ours and (common := _COMMON.fullmatch(folded)):
            if len(wanted) == 1 and unmatched == [common[1]]:
                folded = f"{wanted[0]}_{common[2]}"
            elif len(modelled) == 1 and common[1] not in sampled:  # a slope without an amplitude
                folded = f"{min(modelled)}_{common[2]}"
        if name not in known and folded in ours and ours[folded] not in taken:
            found[name] = ours[folded]
            taken.add(ours[folded])
    return found


def is_common(name: str) -> bool:
    """Tell a parameter of the common process, under any of its usual names."""
    return _COMMON.fullmatch(_folded(name)) is not None


def _folded(name: str) -> str:
    """Return a name in the one spelling in which names are compared."""
    return name.lower().replace(" ", "_").replace("_rednoise_", "_red_noise_")


def _processes(names: Iterable[str]) -> set[str]:
    """Return the common processes that have an amplitude or a free spectrum among the names."""
    return {match[1] for match in map(_COMMON.fullmatch, names) if match and match[2] != "gamma"}


def synonym_notes(ours: Mapping[str, str], source: str) -> tuple[str, ...]:
    """Say which common process stands for the model's."""
    common = [f"{old} as {new}" for old, new in ours.items() if _COMMON.fullmatch(new.lower())]
    return (f"{source} common process is read with {listing(common, 2)}",) if common else ()
