"""`Dataset`: an array's observing schedule and noise, to extend, cut and simulate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.checks import number, one_of, require_memory, whole_number
from ..core.display import Described, Description
from ..core.errors import InputError, listing, warn
from ..core.records import Record
from ..core.seeds import generator
from ..pairs.spectra import YEAR_DAYS
from ..pairs.validation import checked_names
from ..pulsars.noise.resolve import resolve_noise
from ..pulsars.pulsar import Pulsar
from ..sky.geometry import random_directions
from ..storage import PathLike, Table
from ..storage.bundled import bundled
from . import model_2a, schedules, summary
from .extension import checked_rate, extend, present_date
from .observations import FEWEST_SESSIONS, Observations, name_from_position
from .real import observe
from .subbands import two_subbands

#: The longest baseline that can be made.
MOST_YEARS = 200
#: An ideal array's days between TOAs, unless it is given others.
CADENCE = 14
BUNDLED = "ng12", "ng15", "ng12-paper"


@dataclass(frozen=True, eq=False, repr=False)
class Dataset(Described, Record):
    """The epochs, errors and noise of an array's pulsars, without residuals."""

    #: Each pulsar's observations.
    pulsars: tuple[Observations, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number(len(self.pulsars), "the number of pulsars", 1, "pulsars")
        checked_names([pulsar.name for pulsar in self.pulsars], len(self.pulsars))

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
    ) -> "Dataset":
        """Take the epochs and errors of real pulsars.

        `noise`, `equad`, `dm_units` and `par_dialect` are as for `standard_pta`. `params` gives red
        noise in place of the noise dictionary's, which is best: a fit that had a common process
        too keeps the background out of each pulsar's own noise.

        `realistic` keeps the whole timing model with its DMX, FD and JUMP terms, the observatories
        and flags, and DM, chromatic and solar-wind noise. Without it a forecast is too hopeful.
        """
        resolved = resolve_noise(
            psrs, noise, equad, dm_units=dm_units, par_dialect=par_dialect, wideband=False
        )
        return cls(observe(psrs, resolved, params, realistic))

    @classmethod
    def bundled(cls, name: str) -> "Dataset":
        """Return NANOGrav's 12.5-yr array, ``"ng12"``, or its 15-yr one, ``"ng15"``.

        They have the real epochs, DMX windows, FD terms and JUMPs, in two sub-bands as after
        `averaged`. ``data/README.md`` tells which pulsars are approximated; among them are
        J1713+0747, J1909−3744 and B1937+21, which `example_data` lacks.

        ``"ng12-paper"`` is the 12.5-yr array as the paper is likely to have simulated it: one TOA
        for each backend and session, with spin, astrometry and orbits, but no DMX, FD or JUMP.
        """
        if one_of(name, "the array", BUNDLED) == "ng12-paper":
            return cls(tuple(p.without_radio_terms() for p in cls.bundled("ng12").pulsars))
        return cls(schedules.read(bundled(f"{name}_schedule.npz")))

    @classmethod
    def from_table(cls, path: PathLike) -> "Dataset":
        """Build evenly spaced epochs from a table that `summary` made.

        ``"ng12"`` names the bundled table of the 45 pulsars of NANOGrav's 12.5-yr data set.
        A table has no radio frequencies, and so no DMX: `bundled` gives the realistic array.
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
    ) -> "Dataset":
        """Return equal pulsars at random places, timed every `cadence` days to `error` seconds."""
        n_pulsars = whole_number(n_pulsars, "n_pulsars", 1, "pulsars")
        years = number(years, "years", 0, MOST_YEARS, unit="yr")
        span, cadence = years * YEAR_DAYS, number(cadence, "cadence", 0.5, unit="d")
        n_epochs = round(span / cadence) + 1
        if n_epochs < 2:
            raise InputError(f"a cadence of {cadence:g} days gives one TOA in {years:g} years")
        require_memory(5 * n_pulsars * n_epochs, f"a dataset of {n_pulsars * n_epochs:,} TOAs")
        mjd = 53000 + np.linspace(0, span, n_epochs)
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

    def extended(self, years: float = 20, *, new_per_year: float = 0, seed: int = 0) -> "Dataset":
        """Keep the real epochs, and go on as in each pulsar's last year up to the baseline.

        No TOA is added before the data end, and a pulsar that has none in their last two years is
        not continued. Pulsars that begin only after the rest have ended are taken as planned, and
        do not move that end. A longer extension begins with the TOAs of a shorter one.

        `new_per_year` pulsars join each year, at random places, each observed like a random one
        of the old and with its noise.
        """
        years = number(years, "years", unit="yr")
        end, present = self._date_after(years, MOST_YEARS), present_date(self.pulsars)
        if end < present:
            raise InputError(
                f"the data already span {(present - self.start) / YEAR_DAYS:.2f} years, more than "
                f"the {years:g} asked for; to shorten them use cut (--cut)"
            )
        return Dataset(extend(self.pulsars, end, checked_rate(new_per_year), seed))

    def cut(self, years: float) -> "Dataset":
        """Keep the first `years`, and the pulsars that have more than 12 sessions by then."""
        years = number(years, "years", unit="yr")
        end = self._date_after(years)
        parts = [pulsar.take(pulsar.mjd <= end) for pulsar in self.pulsars]
        usable = tuple(part for part in parts if part.is_usable())
        if not usable:
            raise InputError(
                f"no pulsar has more than {FEWEST_SESSIONS} sessions in {years:g} years"
            )
        if young := [part.name for part in parts if part.mjd.size and not part.is_usable()]:
            warn(f"left out at {years:g} years, for too few sessions: {listing(young)}")
        return Dataset(usable)

    def _date_after(self, years: float, most: float = math.inf) -> float:
        """Return the MJD at which a baseline ends, with a margin for rounding."""
        return self.start + number(years, "years", 0, most) * YEAR_DAYS + 1e-6

    def averaged(self) -> "Dataset":
        """Return one TOA for each backend and session, whose error holds EFAC, EQUAD and ECORR.

        A realistic pulsar keeps two sub-bands of each observation, which measure its DM.
        """
        return Dataset(tuple(two_subbands(p) if p.timing else p.averaged() for p in self.pulsars))

    def shifted(self, days: float) -> "Dataset":
        """Return the same schedule at another time."""
        days = number(days, "days", -MOST_YEARS * YEAR_DAYS, MOST_YEARS * YEAR_DAYS, unit="d")
        return Dataset(tuple(replace(pulsar, mjd=pulsar.mjd + days) for pulsar in self.pulsars))

    def noise_dictionary(self) -> dict[str, float]:
        """Return all pulsars' noise under enterprise's keys, as ``model_2a`` takes it.

        Every backend has a ``log10_t2equad``, whichever convention its EQUAD came in. A value of
        −20 stands for an EQUAD or ECORR that ``model_2a`` asks for and the dataset does not have.
        """
        return {k: v for p in self.pulsars for k, v in model_2a.noise_dictionary(p).items()}

    def summary(self) -> Table:
        """Return a few figures for each pulsar, from which `from_table` builds a similar array."""
        return Table.from_rows([summary.row(pulsar) for pulsar in self.pulsars])

    def describe(self) -> Description:
        """Return the size of the dataset."""
        facts = {
            "baseline": f"{self.baseline:.2f} years from MJD {self.start:.0f}",
            "TOAs": f"{sum(pulsar.mjd.size for pulsar in self.pulsars):,}",
        }
        return Description(f"Dataset of {len(self.pulsars)} pulsars", facts)


def reaching(dataset: Dataset, years: float, new_per_year: float, seed: int) -> Dataset:
    """Return a dataset that can be cut at `years`: extended if its data end before then."""
    checked_rate(new_per_year)
    if dataset.start + years * YEAR_DAYS <= present_date(dataset.pulsars):
        return dataset
    return dataset.extended(years, new_per_year=new_per_year, seed=seed)
