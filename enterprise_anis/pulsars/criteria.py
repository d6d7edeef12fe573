"""The labels that TOAs are selected by: pulsar, telescope, backend or a flag."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from ..core.errors import InputError, listing, warn
from ..core.records import Array
from .names import bare
from .pulsar import Pulsar, backends_of, telescopes_of
from .telescopes import site_name, site_of_backend

#: One value, or any of several.
Values = str | int | Iterable[str | int]


def as_texts(values: Values, what: str) -> list[str]:
    """Return one value, or several, as a list of text."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    texts = [str(value) for value in values] if several else [str(values)]  # type: ignore[union-attr]
    if not texts:
        raise InputError(f"the list for {what} is empty")
    return texts


def misspelt(what: str, value: str, known: Iterable[str]) -> InputError:
    """Return the error for a value that the data lack, with the nearest of those that they have."""
    known = sorted(set(known) - {""})
    by_lower_case = {name.lower(): name for name in known}
    nearest = get_close_matches(value.lower(), by_lower_case, 1)
    guess = f" (did you mean {by_lower_case[nearest[0]]!r}?)" if nearest else ""
    there = f"they have {listing(known, 12)}" if known else "they have none"
    return InputError(f"the data have no {what} {value!r}{guess}; {there}")


def named(names: Sequence[str], wanted: Values) -> list[str]:
    """Return those of some pulsars' names that are wanted, with or without their B or J."""
    keys = {bare(name): name for name in as_texts(wanted, "the pulsars")}
    for key, name in keys.items():
        if key not in map(bare, names):
            raise misspelt("pulsar", name, names)
    return [name for name in names if bare(name) in keys]


@dataclass(frozen=True)
class Label:
    """Something that each TOA has a value of."""

    #: What a message calls it.
    name: str
    #: Each pulsar's values, shape (n_columns, n_toas). A flag can stand twice on a TOA's line.
    values: Sequence[Array]
    #: Turns a value that the user gives into the spelling of `values`.
    spelling: Callable[[str], str] = str

    @classmethod
    def backend(cls, psrs: Sequence[Pulsar]) -> Label:
        """Return the backends, as the noise keys name them."""
        return cls("backend", [backends_of(psr)[None] for psr in psrs])

    @classmethod
    def flag(cls, psrs: Sequence[Pulsar], flag: str) -> Label:
        """Return a flag of the tim files, named with its dash or without."""
        flag = str(flag).removeprefix("-")
        known = {name.split("#")[0] for psr in psrs for name in psr.flags}
        same = {flag} & known or {name for name in known if name.lower() == flag.lower()}
        if not same:
            raise misspelt("flag", flag, known)
        values = []
        for psr in psrs:
            columns = [column for name, column in psr.flags.items() if name.split("#")[0] in same]
            values.append(np.array(columns).astype(str).reshape(len(columns), len(psr.toas)))
        return cls(f"-{flag}", values)

    @classmethod
    def telescope(cls, psrs: Sequence[Pulsar]) -> Label:
        """Return the telescopes, under one name each. Every TOA must have one."""
        values, inferred = [], []
        for psr in psrs:
            sites = telescopes_of(psr)
            if (unnamed := sites == "").any():
                sites = np.where(unnamed, _translated(backends_of(psr), site_of_backend), sites)
                inferred.append(psr.name)
            if (sites == "").any():
                raise InputError(
                    f"{psr.name} does not say which telescope took its TOAs; select them by "
                    f"backend, of which it has {listing(np.unique(backends_of(psr)))}, or by a flag"
                )
            values.append(_translated(sites, site_name)[None])
        if inferred:
            warn(
                "these name no telescopes, which are taken from the names of NANOGrav's backends: "
                + listing(inferred)
            )
        return cls("telescope", values, site_name)

    def matches(self, wanted: Sequence[str]) -> list[Array]:
        """Return each pulsar's mask of the TOAs with any of some values, which must all occur."""
        known = {value for columns in self.values for value in np.unique(columns).tolist()}
        for value in wanted:
            if self.spelling(value) not in known:
                raise misspelt(self.name, value, known)
        spelled = list(map(self.spelling, wanted))
        return [np.asarray(np.isin(columns, spelled).any(axis=0)) for columns in self.values]


def _translated(values: Array, translate: Callable[[str], str]) -> Array:
    distinct, places = np.unique(values, return_inverse=True)
    return np.array([translate(value) for value in distinct.tolist()])[places]
