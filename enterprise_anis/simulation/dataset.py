"""`Dataset`: an array's observing schedule and noise, to extend, edit, cut and simulate."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import number, one_of, require_kind, require_memory, whole_number
from ..core.display import Described, Description
from ..core.errors import InputError, listing, warn
from ..core.records import Record
from ..core.seeds import generator
from ..pairs.spectra import YEAR_DAYS
from ..pairs.validation import checked_names
from ..pulsars.dates import DateLike, calendar_year
from ..pulsars.noise.resolve import resolve_noise
from ..pulsars.pulsar import Pulsar
from ..sky.geometry import random_directions
from ..storage import PathLike, Table
from ..storage.archive import INFORMATIVE
from ..storage.bundled import bundled
from . import choices, edits, model_2a, schedules, summary
from .choices import Names
from .dates import as_baseline, planned_mjd
from .edits import Edit, Plan
from .extension import checked_rate, extend, present_date
from .observations import FEWEST_SESSIONS, Observations, name_from_position
from .real import observe
from .telescopes import usual_name

#: The longest baseline that can be made.
MOST_YEARS = 200
#: An ideal array's days between TOAs, unless it is given others.
CADENCE = 14
#: The MJD of its first TOA.
IDEAL_START = 53000
BUNDLED = "ng12", "ng15", "ng12-paper"


@dataclass(frozen=True, eq=False, repr=False)
class Dataset(Described, Record):
    """The epochs, errors and noise of an array's pulsars, without residuals.

    The methods named ``with_…`` and ``without_…`` edit the array from the date `start` on, and
    return a new dataset. A date is a calendar year such as 2027.5, an MJD, an ISO string such as
    ``"2027-07-01"``, or an astropy ``Time``. A dataset remembers its edits, so one that begins
    after the data end takes effect once they are `extended`, as `forecast` does by itself. Each
    edit acts on what the earlier ones have left.
    """

    #: Each pulsar's observations, with the edits made.
    pulsars: tuple[Observations, ...]
    #: What they were made from. A dataset that is built from pulsars starts afresh.
    _plan: Plan | None = field(default=None, init=False, metadata=INFORMATIVE)

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number(len(self.pulsars), "the number of pulsars", 1, "pulsars")
        checked_names([pulsar.name for pulsar in self.pulsars], len(self.pulsars))

    @classmethod
    def _from_plan(cls, plan: Plan) -> Dataset:
        dataset = cls(plan.pulsars())
        object.__setattr__(dataset, "_plan", plan)
        return dataset

    @property
    def _planned(self) -> Plan:
        return self._plan or Plan.of(self.pulsars)

    @classmethod
    def from_pulsars(
        cls,
        psrs: Sequence[Pulsar],
        noise: Mapping[str, Any] | None = None,
        *,
        params: Mapping[str, Any] | None = None,
        equad: str = "tnequad",
        dm_units: str = "auto",
        par_dialect: str = "auto",
        realistic: bool = False,
    ) -> Dataset:
        """Take the epochs and errors of real pulsars.

        Parameters
        ----------
        psrs
            enterprise pulsars, as from `read_pulsars`.
        noise, equad, dm_units, par_dialect
            As for `standard_pta`.
        params
            Red noise, in place of the noise dictionary's. Values from a fit that also had a common
            process are best, as they do not count the background as red noise.
        realistic
            Keep the whole timing model with its DMX, FD and JUMP terms, the observatories and
            flags, and DM, chromatic and solar-wind noise. Without it a forecast is too hopeful.

        Returns
        -------
        Dataset
        """
        resolved = resolve_noise(
            psrs, noise, equad, dm_units=dm_units, par_dialect=par_dialect, wideband=False
        )
        return cls(observe(psrs, resolved, params, realistic))

    @classmethod
    def bundled(cls, name: str) -> Dataset:
        """Return NANOGrav's 12.5-yr array, ``"ng12"``, or its 15-yr one, ``"ng15"``.

        They have the real epochs, DMX windows, FD terms and JUMPs, in two sub-bands as after
        `averaged`. ``data/README.md`` tells which pulsars are approximated; among them are
        J1713+0747, J1909−3744 and B1937+21, which `example_data` lacks.

        Parameters
        ----------
        name
            One of those, or ``"ng12-paper"``: the 12.5-yr array as the paper is likely to have
            simulated it. That has one TOA for each backend and session, with spin, astrometry and
            orbits, but no DMX, FD or JUMP.

        Returns
        -------
        Dataset
        """
        if one_of(name, "the array", BUNDLED) == "ng12-paper":
            return cls(tuple(p.without_radio_terms() for p in cls.bundled("ng12").pulsars))
        return cls(schedules.read(bundled(f"{name}_schedule.npz")))

    @classmethod
    def from_table(cls, path: PathLike) -> Dataset:
        """Build evenly spaced epochs from a table that `summary` made.

        A table has no radio frequencies, and so no DMX: `bundled` gives the realistic array.

        Parameters
        ----------
        path
            The file, or ``"ng12"`` for the bundled table of NANOGrav's 45 pulsars at 12.5 years.

        Returns
        -------
        Dataset
        """
        return cls(summary.read(bundled("ng12_array.csv") if path == "ng12" else path))

    @classmethod
    def uniform(
        cls,
        n_pulsars: int,
        *,
        years: float = 20,
        cadence: float = CADENCE,
        error: float = 2e-7,
        seed: int = 0,
    ) -> Dataset:
        """Return an ideal array: equal pulsars at random places, with white noise alone.

        Parameters
        ----------
        n_pulsars
            How many.
        years
            The baseline, which begins at MJD 53000.
        cadence
            The days between TOAs, rounded so that a whole number of steps fills the baseline.
        error
            The TOA error in seconds.
        seed
            Of the places.

        Returns
        -------
        Dataset
        """
        n_pulsars = whole_number(n_pulsars, "n_pulsars", 1, "pulsars")
        years = number(years, "years", 0, MOST_YEARS, unit="yr")
        span, cadence = years * YEAR_DAYS, number(cadence, "cadence", 0.5, unit="d")
        n_epochs = round(span / cadence) + 1
        if n_epochs < 2:
            raise InputError(f"a cadence of {cadence:g} days gives one TOA in {years:g} years")
        require_memory(5 * n_pulsars * n_epochs, f"a dataset of {n_pulsars * n_epochs:,} TOAs")
        mjd = IDEAL_START + np.linspace(0, span, n_epochs)
        errors = np.full(mjd.size, number(error, "error (in seconds)", 0, 1e-2, unit="s"))
        pulsars: dict[str, Observations] = {}
        for position in random_directions(n_pulsars, generator(seed)):
            name = name_from_position(position, pulsars)
            pulsars[name] = Observations.regular(name, position, mjd, errors)
        return cls(tuple(pulsars[name] for name in sorted(pulsars)))

    @property
    def start(self) -> float:
        """The MJD of the first TOA."""
        return float(min(pulsar.mjd[0] for pulsar in self.pulsars))

    @property
    def baseline(self) -> float:
        """The years from the first TOA to the last."""
        return float(max(pulsar.mjd[-1] for pulsar in self.pulsars) - self.start) / YEAR_DAYS

    def extended(self, years: float = 20, *, new_per_year: float = 0, seed: int = 0) -> Dataset:
        """Keep the real epochs, and go on as in each pulsar's last year up to the baseline.

        No TOA is added before the data end, and a pulsar that has none in their last two years is
        not continued. Pulsars that begin only after the rest have ended are taken as planned, and
        do not move that end. A longer extension begins with the TOAs of a shorter one.

        Parameters
        ----------
        years
            The baseline since the first TOA, or the calendar year to go on to, such as 2040.
        new_per_year
            So many pulsars join each year, at random places. Each has the schedule and the noise
            of a random old one.
        seed
            Of the new dates and pulsars.

        Returns
        -------
        Dataset
        """
        years, plan = as_baseline(number(years, "years", unit="yr"), self.start), self._planned
        end, present = self._date_after(years, MOST_YEARS), present_date(plan.unedited)
        if end < present:
            raise InputError(
                f"the data already span {(present - self.start) / YEAR_DAYS:.2f} years, more than "
                f"the {years:g} asked for; to shorten them use cut (--cut)"
            )
        longer = extend(plan.unedited, end, checked_rate(new_per_year), seed)
        old = {pulsar.name for pulsar in plan.unedited}
        newcomers = plan.newcomers + tuple(p.name for p in longer if p.name not in old)
        return self._from_plan(replace(plan, unedited=longer, end=end, newcomers=newcomers))

    def cut(self, years: float) -> Dataset:
        """Keep the first `years`, and the pulsars that have more than 12 sessions by then.

        Parameters
        ----------
        years
            The baseline since the first TOA, or the calendar year to stop at, such as 2030.

        Returns
        -------
        Dataset
        """
        years, plan = as_baseline(number(years, "years", unit="yr"), self.start), self._planned
        end = self._date_after(years)
        parts = [pulsar.take(pulsar.mjd <= end) for pulsar in plan.unedited]
        usable = tuple(part for part in parts if part.is_usable())
        if not usable:
            raise InputError(
                f"no pulsar has more than {FEWEST_SESSIONS} sessions in {years:g} years"
            )
        if young := [part.name for part in parts if part.mjd.size and not part.is_usable()]:
            warn(f"left out at {years:g} years, for too few sessions: {listing(young)}")
        data_end, end = min(plan.data_end, present_date(usable)), min(plan.end, end)
        return self._from_plan(replace(plan, unedited=usable, data_end=data_end, end=end))

    def _date_after(self, years: float, most: float = math.inf) -> float:
        """Return the MJD at which a baseline ends, with a margin for rounding."""
        return self.start + number(years, "years", 0, most) * YEAR_DAYS + 1e-6

    def averaged(self) -> Dataset:
        """Return one TOA for each backend and session, whose error holds EFAC, EQUAD and ECORR.

        A realistic pulsar keeps two sub-bands of each observation, which measure its DM.

        Returns
        -------
        Dataset
        """
        plan = self._planned
        if plan.edits:
            return self._with(edits.Averaging())
        return self._from_plan(replace(plan, unedited=tuple(map(edits.averaged, self.pulsars))))

    def shifted(self, days: float) -> Dataset:
        """Return the same schedule, with its edits, at another time.

        Parameters
        ----------
        days
            How much later; negative for earlier.

        Returns
        -------
        Dataset
        """
        days = number(days, "days", -MOST_YEARS * YEAR_DAYS, MOST_YEARS * YEAR_DAYS, unit="d")
        plan = self._planned
        moved = tuple(replace(pulsar, mjd=pulsar.mjd + days) for pulsar in plan.unedited)
        later = tuple(edit.shifted(days) for edit in plan.edits)
        return self._from_plan(
            Plan(moved, plan.data_end + days, plan.end + days, later, plan.newcomers)
        )

    def _with(self, edit: Edit) -> Dataset:
        plan = self._planned
        return self._from_plan(replace(plan, edits=(*plan.edits, edit)))

    def with_pulsars(
        self,
        n: int | None = None,
        *,
        start: DateLike,
        dec_range: ArrayLike | None = None,
        ra: ArrayLike | None = None,
        dec: ArrayLike | None = None,
        like: Names | None = None,
        cadence: float | None = None,
        error: float | None = None,
        telescope: str | None = None,
        seed: int = 0,
    ) -> Dataset:
        """Add pulsars, each with the schedule, bands, timing terms and noise of an existing one.

        That pulsar is taken without edits, as it was timed in its last year of data before `start`.
        A new pulsar is named after its place, and counts once it has more than 12 sessions.

        Parameters
        ----------
        n, dec_range
            How many to place at random, evenly over the sky or between two declinations in degrees.
        start
            The date from which they are timed.
        ra, dec
            In place of `n`, their coordinates in degrees.
        like
            The names of the pulsars to model them on, in turn. By default these are all that
            are being timed, in a random order.
        cadence
            The mean number of days between epochs, in place of the model's.
        error
            The TOA error in seconds of a whole epoch, with all its bands and ECORR and before the
            fit for DMX, in place of the model's. The red noise stays the model's.
        telescope
            Their telescope, for later edits to select. By default they have none.
        seed
            Of the places, models and dates. A larger `n` holds the pulsars of a smaller one.

        Returns
        -------
        Dataset
        """
        plan, date = self._planned, planned_mjd(start, "start")
        require_kind(telescope, str | None, "for telescope, a name")
        days = None if cadence is None else choices.checked_days(cadence, "cadence")
        places = choices.new_places(plan, n, ra, dec, dec_range, seed)
        models = choices.new_models(plan, places, date, like, error, seed)
        site, count = usual_name(telescope or "") or None, choices.additions_in(plan)
        return self._with(edits.Addition(date, None, site, models, days, seed, count))

    def with_cadence(
        self,
        *,
        start: DateLike,
        factor: float | None = None,
        days: float | None = None,
        pulsars: Names | None = None,
        telescope: str | None = None,
    ) -> Dataset:
        """Observe more or less often, by repeating whole epochs or by leaving some out.

        An epoch is a DMX window with all its sessions or, without DMX, a session. A repeat lies
        between two epochs, with its own white noise and its own window. Where there is no room for
        one, the sessions are repeated within their window, which is worth as much.

        Parameters
        ----------
        start
            The date from which this holds.
        factor
            2 for twice as many epochs, 0.5 for half as many.
        days
            In place of `factor`, the mean number of days between epochs.
        pulsars, telescope
            Change only these pulsars, or only the TOAs of this telescope.

        Returns
        -------
        Dataset
        """
        if (factor is None) == (days is None):
            raise InputError("give either the factor on the number of epochs, or the days between")
        factor = 1.0 if factor is None else number(factor, "factor", 0, 100, unit="")
        days = None if days is None else choices.checked_days(days, "days")
        names, site = choices.selection(self._planned, pulsars, telescope)
        return self._with(edits.Cadence(planned_mjd(start, "start"), names, site, factor, days))

    def with_errors(
        self,
        *,
        start: DateLike,
        factor: float,
        pulsars: Names | None = None,
        telescope: str | None = None,
    ) -> Dataset:
        """Scale the TOA errors, as a better receiver or longer integrations would.

        EQUAD and ECORR stay, and so limit the gain. In an `averaged` or bundled dataset the errors
        hold EQUAD, and in a plain averaged one ECORR too, so there these are scaled as well.

        Parameters
        ----------
        start
            The date from which this holds.
        factor
            0.5 for errors half as large.
        pulsars, telescope
            Change only these pulsars, or only the TOAs of this telescope.

        Returns
        -------
        Dataset
        """
        factor = number(factor, "factor (on the errors)", 1e-4, 1e4, unit="")
        names, site = choices.selection(self._planned, pulsars, telescope)
        return self._with(edits.Errors(planned_mjd(start, "start"), names, site, factor))

    def without_pulsars(self, pulsars: Names, *, start: DateLike) -> Dataset:
        """Stop timing some pulsars. Their earlier TOAs stay in the array.

        Parameters
        ----------
        pulsars
            One name, or several.
        start
            The date from which they have no TOAs. ``start=dataset.start`` removes them wholly.

        Returns
        -------
        Dataset
        """
        names = choices.chosen_names(self._planned.everyone(), pulsars, "pulsars")
        return self._with(edits.Stop(planned_mjd(start, "start"), names))

    def without_telescope(self, telescope: str, *, start: DateLike) -> Dataset:
        """Close a telescope. Pulsars that are also timed elsewhere keep those TOAs.

        No pulsar moves to another telescope. Those that `new_per_year` brings after `start` are
        taken to be timed elsewhere, so that they still join at that rate.

        Parameters
        ----------
        telescope
            Its name or code, such as ``"arecibo"`` or ``"ao"``.
        start
            The date from which it makes no TOAs.

        Returns
        -------
        Dataset
        """
        require_kind(telescope, str, "for telescope, a name")
        _, site = choices.selection(self._planned, None, telescope)
        return self._with(edits.Stop(planned_mjd(start, "start"), None, site))

    def best(self, n: int) -> tuple[str, ...]:
        """Return the names of the pulsars that are the most sensitive to a background.

        A pulsar is judged by its red noise, and by its white noise after the fit for DMX, as if it
        were timed for 20 years as in the last year of data. All edits count, so a pulsar whose
        telescope closes is not among the best.

        Parameters
        ----------
        n
            How many.

        Returns
        -------
        tuple of str
            The best first.
        """
        ranking = self._planned.ranking()
        if whole_number(n, "n", 1) > len(ranking):
            raise InputError(
                f"there are no best {n}: only {len(ranking)} pulsars go on being timed"
            )
        return tuple(ranking[:n])

    def noise_dictionary(self) -> dict[str, float]:
        """Return all pulsars' noise under enterprise's keys, as ``model_2a`` takes it.

        Every backend has a ``log10_t2equad``, whichever convention its EQUAD came in. A value of
        −20 stands for an EQUAD or ECORR that ``model_2a`` asks for and the dataset does not have.

        Returns
        -------
        dict of str to float
        """
        return {k: v for p in self.pulsars for k, v in model_2a.noise_dictionary(p).items()}

    def summary(self) -> Table:
        """Return a few figures for each pulsar, from which `from_table` builds a similar array.

        Returns
        -------
        Table
            A row for each pulsar: its place in degrees, first and last MJD, red noise, and the
            number of sessions and their error in µs before MJD 56000, since, and in the last year.
        """
        return Table.from_rows([summary.row(pulsar) for pulsar in self.pulsars])

    def describe(self) -> Description:
        """Return the size of the dataset, and its edits."""
        facts = {
            "baseline": f"{self.baseline:.2f} years from MJD {self.start:.0f}",
            "TOAs": f"{sum(pulsar.mjd.size for pulsar in self.pulsars):,}",
        }
        waiting = self._planned.waiting()
        for place, edit in enumerate(self._planned.edits, start=1):
            facts[f"edit {place}"] = f"{edit} (once extended)" if edit in waiting else str(edit)
        return Description(f"Dataset of {len(self.pulsars)} pulsars", facts)


def reaching(dataset: Dataset, years: float, new_per_year: float, seed: int) -> Dataset:
    """Return a dataset that can be cut at `years`: extended if its data end before then."""
    checked_rate(new_per_year)
    if dataset.start + years * YEAR_DAYS <= present_date(dataset._planned.unedited):
        return dataset
    return dataset.extended(years, new_per_year=new_per_year, seed=seed)


def idle_notes(dataset: Dataset, advice: str) -> tuple[str, ...]:
    """Warn of edits that have no effect; `advice` is for those that begin after the data end."""
    plan, notes = dataset._planned, []
    if waiting := plan.waiting():
        text = (
            f"these edits begin after the last TOA, in {calendar_year(plan.end):.1f}, so {advice}"
        )
        notes.append(f"{text}: {'; '.join(map(str, waiting))}")
    if missed := plan.missed():
        text = "these edits change nothing, as there are no such TOAs from that date on"
        notes.append(f"{text}: {'; '.join(map(str, missed))}")
    return tuple(map(warn, notes))
