"""What TOAs are selected by: their dates, and labels such as telescope, backend or a flag."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from ..core.checks import number
from ..core.errors import InputError, listing, warn
from ..core.records import Array
from ..core.units import has_unit
from ..fourier.dates import HIGHEST_MJD
from .names import bare
from .pulsar import Pulsar, backends_of, telescopes_of
from .telescopes import site_name, site_of_backend

#: One value, or any of several.
Values = str | int | Iterable[str | int]
_MJD_ZERO = datetime.datetime(1858, 11, 17)
#: The range of numbers that are calendar years. As MJDs they would be in the 1860s.
_YEARS = 1900, 2200


def as_mjd(date: Any, name: str, first_mjd: float) -> float:
    """Return an MJD from itself, a calendar year, a date, ISO text or an astropy time.

    A number from 1900 to 2200 is a year, unless the data, which begin at `first_mjd`, count their
    days from zero, as those of some simulators do.
    """
    if isinstance(date, str):
        date = _read_date(date, name)
    if isinstance(date, np.datetime64):
        date = date.astype("datetime64[us]").item()
    if isinstance(date, datetime.date):
        return _mjd_of(date)
    if has_unit(date) and getattr(date, "unit", None) == "yr":  # no count of days since MJD 0
        date, first_mjd = number(date, f"{name}, a calendar year,", *_YEARS, unit="yr"), np.inf
    is_plain = isinstance(date, int | float | np.number)
    value = number(getattr(date, "mjd", date), f"{name}, an MJD,", below=HIGHEST_MJD, unit="d")
    if is_plain and _YEARS[0] <= value <= _YEARS[1] < first_mjd:
        new_year, following = (_mjd_of(datetime.date(int(value) + k, 1, 1)) for k in (0, 1))
        return new_year + value % 1 * (following - new_year)
    return value


def _read_date(text: str, name: str) -> float | datetime.datetime:
    readers: tuple[Callable[[str], Any], ...] = float, datetime.datetime.fromisoformat
    for read in readers:
        try:
            return read(text)
        except ValueError:
            continue
    raise InputError(f"{name} must be an MJD, a year, or a date such as 2012-03-31, not {text!r}")


def _mjd_of(date: datetime.date) -> float:
    if not isinstance(date, datetime.datetime):
        date = datetime.datetime(date.year, date.month, date.day)
    if date.tzinfo is not None:
        date = date.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    return (date - _MJD_ZERO) / datetime.timedelta(days=1)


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
