"""`Dataset`: an array's observing schedule and noise, to extend, cut and simulate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.checks import number, one_of, whole_number
from ..core.display import Described, Description
from ..core.errors import InputError, listing, warn
from ..core.records import Record
from ..core.seeds import Stream, generator
from ..pairs.spectra import YEAR_DAYS
from ..pairs.validation import checked_names
from ..pulsars.noise.resolve import resolve_noise
from ..pulsars.pulsar import Pulsar
from ..sky.geometry import random_directions
from ..storage import PathLike, Table
from ..storage.bundled import bundled
from . import model_2a, schedules, summary
from .observations import Observations, name_from_position
from .real import observe
from .subbands import two_subbands

#: A pulsar needs more sessions than this to say anything beyond its timing model.
FEWEST_SESSIONS = 12
BUNDLED = "ng12", "ng15"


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
        resolved = resolve_noise(psrs, noise, equad, dm_units=dm_units, par_dialect=par_dialect)
        return cls(observe(psrs, resolved, params, realistic))

    @classmethod
    def bundled(cls, name: str) -> "Dataset":
        """Return NANOGrav's 12.5-yr array, ``"ng12"``, or its 15-yr one, ``"ng15"``.

        They have the real epochs, DMX windows, FD terms and JUMPs, in two sub-bands as after
        `averaged`. ``data/README.md`` tells which pulsars are approximated.
        """
        return cls(schedules.read(bundled(f"{one_of(name, 'the array', BUNDLED)}_schedule.npz")))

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
        cadence: float = 14,
        error: float = 2e-7,
        seed: int = 0,
    ) -> "Dataset":
        """Return equal pulsars at random places, timed every `cadence` days to `error` seconds."""
        n_pulsars = whole_number(n_pulsars, "n_pulsars", 1, "pulsars")
        span = number(years, "years", 0, 200) * YEAR_DAYS
        mjd = 53000 + np.linspace(0, span, round(span / number(cadence, "cadence", 0.5)) + 1)
        errors = np.full(mjd.size, number(error, "error (in seconds)", 0, 1e-2))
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

        `new_per_year` pulsars join each year, at random places, each observed like a random one
        of the old and with its noise.
        """
        added_years = number(years, "years", 0, 200) - self.baseline
        if added_years < -1e-9:
            raise InputError(
                f"the data already span {self.baseline:.2f} years, more than the {years:g} asked "
                "for; to shorten them use cut (--cut)"
            )
        if number(new_per_year, "new_per_year") < 0:
            raise InputError(f"new_per_year cannot be negative, but it is {new_per_year}")
        end = self.start + years * YEAR_DAYS
        pulsars = {}
        for i, old in enumerate(self.pulsars):
            rows, mjd = old.future(None, end, generator(seed, Stream.FUTURE_SESSIONS, i))
            pulsars[old.name] = old.take(np.r_[: len(old.mjd), rows], np.r_[old.mjd, mjd])
        for i in range(math.ceil(new_per_year * added_years)):
            rng = generator(seed, Stream.NEW_PULSARS, i)
            model = self.pulsars[rng.integers(len(self.pulsars))]
            position = random_directions(1, rng)[0]
            name = name_from_position(position, pulsars)
            joins = end - (added_years - i / new_per_year) * YEAR_DAYS
            new = model.take(*model.future(joins, end, rng))
            if _is_usable(new):
                pulsars[name] = replace(new, name=name, position=position, par=None)
        return Dataset(tuple(pulsars.values()))

    def cut(self, years: float) -> "Dataset":
        """Keep the first `years`, and the pulsars that have more than 12 sessions by then."""
        end = self.start + number(years, "years", 0) * YEAR_DAYS + 1e-6
        parts = [pulsar.take(pulsar.mjd <= end) for pulsar in self.pulsars]
        if not any(map(_is_usable, parts)):
            raise InputError(
                f"no pulsar has more than {FEWEST_SESSIONS} sessions in {years:g} years"
            )
        if young := [part.name for part in parts if part.mjd.size and not _is_usable(part)]:
            warn(f"left out at {years:g} years, for too few sessions: {listing(young)}")
        return Dataset(tuple(filter(_is_usable, parts)))

    def averaged(self) -> "Dataset":
        """Return one TOA for each backend and session, whose error holds EFAC, EQUAD and ECORR.

        A realistic pulsar keeps two sub-bands of each observation, which measure its DM.
        """
        return Dataset(tuple(two_subbands(p) if p.timing else p.averaged() for p in self.pulsars))

    def shifted(self, days: float) -> "Dataset":
        """Return the same schedule at another time."""
        days = number(days, "days")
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


def _is_usable(pulsar: Observations) -> bool:
    return np.unique(pulsar.sessions()).size > FEWEST_SESSIONS
