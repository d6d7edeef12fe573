"""Edits of an array from a date on, and the plan that keeps them beside the unedited array.

Extending and cutting act on the unedited pulsars, and the edits are then made again. So they can
come in any order, and scenarios share every TOA that their edits leave alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.errors import InputError, listing, warn
from ..core.records import Array
from ..core.seeds import Stream, generator
from ..pairs.spectra import YEAR_DAYS
from ..pulsars.dates import calendar_year
from .cadence import with_other_cadence
from .extension import RETIRED_AFTER_YEARS, present_date
from .observations import FEWEST_SESSIONS, Observations
from .subbands import two_subbands
from .telescopes import NO_TELESCOPE, moved_to, telescopes
from .weights import merit


@dataclass(frozen=True, eq=False)
class Edit:
    """A change to some pulsars' TOAs."""

    #: The MJD from which it holds.
    start: float
    #: The pulsars and the telescope that it is for; None stands for all.
    names: tuple[str, ...] | None = None
    telescope: str | None = None

    def chosen(self, pulsar: Observations) -> Array:
        """Return the mask of a pulsar's TOAs that the edit is for."""
        chosen = (pulsar.mjd >= self.start) & (self.names is None or pulsar.name in self.names)
        if self.telescope is not None and chosen.any():
            chosen &= telescopes(pulsar) == self.telescope
        return chosen

    def applied(self, pulsars: Sequence[Observations], plan: Plan) -> list[Observations]:
        """Return the edited pulsars, without those that have no TOA left."""
        edited = []
        for pulsar in pulsars:
            chosen = self.chosen(pulsar)
            edited.append(self.changed(pulsar, chosen, plan) if chosen.any() else pulsar)
        return [pulsar for pulsar in edited if pulsar is not None]

    def changed(self, pulsar: Observations, chosen: Array, plan: Plan) -> Observations | None:
        """Return one pulsar with the TOAs of the mask `chosen` changed."""
        raise NotImplementedError

    def shifted(self, days: float) -> Edit:
        """Return the same edit at another time."""
        return replace(self, start=self.start + days)

    def _in_words(self, what: str) -> str:
        whose = "" if self.names is None else f" of {listing(self.names, 3)}"
        where = "" if self.telescope is None else f" at {self.telescope}"
        return f"from {calendar_year(self.start):.1f}, {what}{whose}{where}"


@dataclass(frozen=True, eq=False)
class Stop(Edit):
    """No more TOAs of some pulsars, or from a telescope."""

    def changed(self, pulsar: Observations, chosen: Array, plan: Plan) -> Observations | None:
        """Leave out the TOAs. A pulsar that `new_per_year` brings later is timed elsewhere."""
        if self.names is None and pulsar.name in plan.newcomers and pulsar.mjd[0] >= self.start:
            return moved_to(NO_TELESCOPE, pulsar, chosen)
        return None if chosen.all() else pulsar.take(~chosen)

    def __str__(self) -> str:
        return self._in_words("no TOAs")


@dataclass(frozen=True, eq=False)
class Errors(Edit):
    """TOA errors that are `factor` times as large."""

    factor: float = 1.0

    def changed(self, pulsar: Observations, chosen: Array, plan: Plan) -> Observations:
        """Scale the errors."""
        return replace(pulsar, errors=np.where(chosen, self.factor, 1) * pulsar.errors)

    def __str__(self) -> str:
        return self._in_words(f"{self.factor:g} times the TOA errors")


@dataclass(frozen=True, eq=False)
class Cadence(Edit):
    """`factor` times as many epochs, or else one every `days`."""

    factor: float = 1.0
    days: float | None = None

    def changed(self, pulsar: Observations, chosen: Array, plan: Plan) -> Observations:
        """Repeat epochs, or leave some out."""
        return with_other_cadence(pulsar, self.start, chosen, self.factor, self.days)

    def __str__(self) -> str:
        if self.days is not None:
            return self._in_words(f"{self.days:g} days between the epochs")
        return self._in_words(f"{self.factor:g} times the epochs")


@dataclass(frozen=True, eq=False)
class Addition(Edit):
    """New pulsars."""

    #: Each new pulsar's name, place and noise, with the past TOAs of the pulsar that it is like.
    #: Its sessions are drawn from the last year of those.
    models: tuple[Observations, ...] = ()
    #: The days between epochs, if not the models'.
    days: float | None = None
    #: The seed, and how many additions came before this one.
    seed: int = 0
    number: int = 0

    def applied(self, pulsars: Sequence[Observations], plan: Plan) -> list[Observations]:
        """Return the pulsars, and after them the new ones that have begun by the plan's end."""
        added = []
        for i, model in enumerate(self.models):
            rng = generator(self.seed, Stream.CHANGED_SESSIONS, self.number, i)
            rows, mjd = model.future(self.start, plan.end, rng, after=self.start - 1e-6)
            if not rows.size:
                continue
            new = model.take(rows, mjd)
            if self.days is not None:
                new = with_other_cadence(new, -np.inf, np.ones(rows.size, bool), 1.0, self.days)
            added.append(moved_to(self.telescope or NO_TELESCOPE, new))
        return [*pulsars, *added]

    def shifted(self, days: float) -> Addition:
        """Return the same pulsars at another time."""
        models = tuple(replace(model, mjd=model.mjd + days) for model in self.models)
        return replace(self, start=self.start + days, models=models)

    def __str__(self) -> str:
        count = len(self.models)
        return self._in_words("1 more pulsar" if count == 1 else f"{count} more pulsars")


@dataclass(frozen=True, eq=False)
class Averaging(Edit):
    """`Dataset.averaged`, where it comes after other edits and so must wait for them."""

    start: float = -np.inf

    def changed(self, pulsar: Observations, chosen: Array, plan: Plan) -> Observations:
        """Average the TOAs."""
        return averaged(pulsar)

    def __str__(self) -> str:
        return "TOAs averaged"


def averaged(pulsar: Observations) -> Observations:
    """Return two sub-bands of each observation of a realistic pulsar, and else one TOA."""
    return two_subbands(pulsar) if pulsar.timing else pulsar.averaged()


@dataclass(frozen=True, eq=False)
class Plan:
    """An array as it would be without edits, and its edits in the order in which they were made."""

    unedited: tuple[Observations, ...]
    #: The MJDs at which the data ended before any extension, and at which the array now ends.
    data_end: float
    end: float
    edits: tuple[Edit, ...] = ()
    #: The names of the pulsars that `new_per_year` brought.
    newcomers: tuple[str, ...] = ()

    @classmethod
    def of(cls, pulsars: tuple[Observations, ...]) -> Plan:
        """Return the plan of an array that has not been extended, cut or edited."""
        return cls(pulsars, present_date(pulsars), float(max(p.mjd[-1] for p in pulsars)))

    def _edited(self) -> Sequence[Observations]:
        pulsars: Sequence[Observations] = self.unedited
        for edit in self.edits:
            pulsars = edit.applied(pulsars, self)
        return pulsars

    def pulsars(self) -> tuple[Observations, ...]:
        """Return the edited pulsars, but for those that are left with too few sessions."""
        if not self.edits:
            return self.unedited
        before = {pulsar.name: pulsar.mjd.size for pulsar in self.unedited}
        kept, short = [], []
        for pulsar in self._edited():
            if pulsar.mjd.size >= before.get(pulsar.name, np.inf) or pulsar.is_usable():
                kept.append(pulsar)
            else:
                short.append(pulsar.name)
        if not kept:
            raise InputError(f"the edits leave no pulsar with more than {FEWEST_SESSIONS} sessions")
        if short:
            year = calendar_year(self.end)
            warn(f"left out in {year:.1f}, for too few sessions after the edits: {listing(short)}")
        return tuple(kept)

    def everyone(self) -> list[Observations]:
        """Return the unedited pulsars, and the models of all that are added, now or later."""
        additions = [edit for edit in self.edits if isinstance(edit, Addition)]
        added = [moved_to(e.telescope or NO_TELESCOPE, m) for e in additions for m in e.models]
        return [*self.unedited, *added]

    def active_at(self, date: float) -> list[Observations]:
        """Return the unedited pulsars that are being timed at an MJD, with their TOAs until then.

        TOAs of an extension do not count, so it does not matter whether one was made.
        """
        date = min(date, self.data_end)
        begun = [
            pulsar.take(pulsar.mjd <= date) for pulsar in self.unedited if pulsar.mjd[0] < date
        ]
        return [p for p in begun if p.mjd[-1] >= date - RETIRED_AFTER_YEARS * YEAR_DAYS]

    def ranking(self) -> list[str]:
        """Return the names of the pulsars that go on after all edits, the best first.

        Each pulsar's last year is moved to after the last edit, edited, and judged by its `merit`.
        """
        after = max([self.data_end, *(edit.start for edit in self.edits)]) + 1
        years = []
        for pulsar in self.active_at(self.data_end):
            rows = pulsar.mjd > pulsar.mjd[-1] - YEAR_DAYS
            years.append(pulsar.take(rows, pulsar.mjd[rows] - pulsar.mjd[rows][0] + after))
        edited = replace(self, unedited=tuple(years), end=after + YEAR_DAYS)._edited()
        merits = {p.name: merit(p.take(p.mjd >= after)) for p in edited if p.mjd[-1] >= after}
        return sorted(merits, key=lambda name: -merits[name])

    def waiting(self) -> list[Edit]:
        """Return the edits that begin only after the array's end."""
        return [edit for edit in self.edits if edit.start > self.end]

    def missed(self) -> list[Edit]:
        """Return the changes of cadence or errors that find no TOAs, as these have stopped.

        An edit of several pulsars is returned for those among them that it misses.
        """
        missed: list[Edit] = []
        pulsars: Sequence[Observations] = self.unedited
        for edit in self.edits:
            if isinstance(edit, Cadence | Errors) and edit.start <= self.end:
                found = {pulsar.name for pulsar in pulsars if edit.chosen(pulsar).any()}
                if not found:
                    missed.append(edit)
                elif others := tuple(name for name in edit.names or () if name not in found):
                    missed.append(replace(edit, names=others))
            pulsars = edit.applied(pulsars, self)
        return missed
