"""When and how well one pulsar is observed."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..core.errors import InputError, warn
from ..core.records import Array, Record
from ..pairs.spectra import DAY, YEAR_DAYS
from ..pulsars.noise.resolve import PulsarNoise, WhiteNoise
from ..pulsars.pulsar import backend_labels, zero_as_infinite
from ..pulsars.timing.par import ParFile
from ..sky.geometry import ra_dec
from ..storage.archive import ADDED
from .terms import TimingTerms

SESSION = 0.5  # days: TOAs closer than this to a session's first belong to it
SIDEREAL_DAY = 0.99726956633  # days
#: A pulsar needs more sessions than this to say anything beyond its timing model.
FEWEST_SESSIONS = 12
#: The backend of TOAs that have none.
UNNAMED = "sim"
#: enterprise's ``nanograv_backends`` selects the backends that have one of these in their name.
_NANOGRAV_BACKENDS = "ASP", "GUPPI", "PUPPI", "YUPPI", "CHIME", "VEGAS"


def is_nanograv(backend: str) -> bool:
    """Tell whether enterprise takes a backend for one of NANOGrav's."""
    return any(word in backend for word in _NANOGRAV_BACKENDS)


def buckets(times: Array, width: float) -> Array:
    """Number groups of sorted times that each span less than `width`, as enterprise does."""
    following = np.searchsorted(times, times + width).tolist()
    starts = [0]
    while starts[-1] < len(following):
        starts.append(following[starts[-1]])
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def name_from_position(position: Array, taken: Collection[str]) -> str:
    """Return the J name of a unit vector, with a letter after it if that name is `taken`."""
    ra, dec = ra_dec(position)
    hours, minutes = divmod(int(ra * 4), 60)
    degrees, arcminutes = divmod(int(abs(dec) * 60), 60)
    name = f"J{hours:02d}{minutes:02d}{'-' if dec < 0 else '+'}{degrees:02d}{arcminutes:02d}"
    return next(name + end for end in ("", *"ABCDEFGHIJ") if name + end not in taken)


@dataclass(frozen=True, eq=False, repr=False)
class Observations(Record):
    """A pulsar's TOAs without their residuals, sorted by time, and its noise."""

    name: str
    #: Equatorial unit vector.
    position: Array
    #: Each TOA's date at the observatory.
    mjd: Array
    #: Each TOA's error in seconds, before EFAC and EQUAD.
    errors: Array
    #: Each TOA's radio frequency in MHz; infinite for gamma rays.
    freqs: Array
    #: Each TOA's backend.
    backends: Array
    noise: PulsarNoise
    #: The timing model, if the pulsar came from one.
    par: ParFile | None = None
    #: The files that the pulsar came from, which a simulation never replaces.
    sources: tuple[Path, ...] = ()
    #: The rest of the timing model, with sites and flags; without it, spin and astrometry alone.
    timing: TimingTerms | None = field(default=None, metadata=ADDED)

    def __post_init__(self) -> None:
        if not np.all(np.asarray(self.freqs) >= 0):
            raise InputError(f"{self.name} has a radio frequency that is negative or unknown")
        object.__setattr__(self, "freqs", zero_as_infinite(self.freqs))
        super().__post_init__()

    @classmethod
    def regular(
        cls,
        name: str,
        position: Array,
        mjd: Array,
        errors: Array,
        red: dict[str, float] | None = None,
    ) -> Observations:
        """Return one TOA an epoch at 1400 MHz, with errors that are the whole white noise."""
        noise = PulsarNoise({UNNAMED: WhiteNoise()}, {"red_noise": red} if red else {})
        freqs, backends = np.full(len(mjd), 1400.0), np.full(len(mjd), UNNAMED)
        return cls(name, position, mjd, errors, freqs, backends, noise)

    def take(self, rows: Array, mjd: Array | None = None) -> Observations:
        """Return some of the TOAs, at their own dates or at others, in time order."""
        mjd = self.mjd[rows] if mjd is None else mjd
        order = np.argsort(mjd, kind="stable")
        rows = np.arange(len(self.mjd))[rows][order]
        present = set(self.backends[rows].tolist())
        white = {name: noise for name, noise in self.noise.white.items() if name in present}
        return replace(
            self,
            mjd=mjd[order],
            errors=self.errors[rows],
            freqs=self.freqs[rows],
            backends=self.backends[rows],
            noise=replace(self.noise, white=white),
            timing=self.timing and self.timing.take(rows, mjd[order] - self.mjd[rows]),
        )

    def sessions(self) -> Array:
        """Return the number of each TOA's observing session."""
        return buckets(self.mjd, SESSION)

    def is_usable(self) -> bool:
        """Tell whether there are more than `FEWEST_SESSIONS` sessions."""
        return np.unique(self.sessions()).size > FEWEST_SESSIONS

    def visits(self) -> Array:
        """Return the number of each TOA's DMX window or, where there is none, of its session."""
        if self.timing is None:
            return self.sessions()
        labels = np.where(self.timing.windows < 0, -1 - self.sessions(), self.timing.windows)
        return np.cumsum(np.diff(labels, prepend=labels[:1]) != 0)

    def flags(self) -> dict[str, Array]:
        """Return the TOAs' flags, from which enterprise's rule gives their backends."""
        flags = dict(self.timing.flags) if self.timing else {}
        if not flags:
            flags["f"] = self.backends
        elif not np.array_equal(backend_labels(flags, self.mjd.size), self.backends):
            flags["group"] = self.backends
        return flags | {"pta": self._pta_flags(flags.get("pta"))}

    def _pta_flags(self, real: Array | None) -> Array:
        """Return each TOA's real ``-pta`` flag, or one under which ``model_2a`` keeps its ECORR."""
        white = self.noise.white
        with_ecorr = [name for name in white if white[name].ecorr and is_nanograv(name)]
        made_up = np.where(np.isin(self.backends, with_ecorr), "NANOGrav", "simulated")
        return made_up if real is None else np.where(real == "", made_up, real)

    def white_variances(self) -> Array:
        """Return each TOA's variance with EFAC and EQUAD, in s²."""
        variances = np.empty(len(self.mjd))
        for backend, white in self.noise.white.items():
            rows = self.backends == backend
            variances[rows] = (
                white.efac**2 * (self.errors[rows] ** 2 + white.t2equad**2) + white.tnequad**2
            )
        return variances

    def ecorr_epochs(self, toas: Array) -> tuple[Array, Array]:
        """Return each TOA's ECORR epoch, and each epoch's ECORR, for times in seconds.

        As in enterprise, an epoch is one backend within a second, and a lone TOA has no ECORR.
        """
        epochs, levels = np.empty(len(toas), dtype=int), np.empty(0)
        for backend, white in self.noise.white.items():
            rows = np.flatnonzero(self.backends == backend)
            rows = rows[np.argsort(toas[rows], kind="stable")]
            groups = buckets(toas[rows], 1.0)
            epochs[rows] = groups + len(levels)
            levels = np.r_[levels, np.where(np.bincount(groups) > 1, white.ecorr, 0.0)]
        return epochs, levels

    def averaged(self) -> Observations:
        """Return one TOA for each backend and session, whose error holds EFAC, EQUAD and ECORR."""
        epochs, levels = self.ecorr_epochs(self.mjd * DAY)
        weights = 1 / self.white_variances()
        totals = np.bincount(epochs, weights)
        weights *= (1 / (1 + totals * levels**2))[epochs]  # each TOA's share of its epoch's weight
        backend = np.unique(self.backends, return_inverse=True)[1]
        _, first, groups = np.unique(
            self.sessions() * (backend.max() + 1) + backend, return_index=True, return_inverse=True
        )
        weight = np.bincount(groups, weights)
        merged = replace(
            self,
            mjd=self.mjd[0] + np.bincount(groups, weights * (self.mjd - self.mjd[0])) / weight,
            errors=weight**-0.5,
            freqs=np.bincount(groups, weights * self.freqs) / weight,
            backends=self.backends[first],
            noise=replace(self.noise, white=dict.fromkeys(self.noise.white, WhiteNoise())),
            timing=None,
        )
        return merged.take(np.arange(len(first)))

    def without_radio_terms(self) -> Observations:
        """Return `averaged` TOAs that keep the spin and orbital terms, but no DM, FD or JUMP."""
        averaged, terms = self.averaged(), self.timing
        if terms is None:
            return averaged
        size = averaged.mjd.size
        kept = TimingTerms(
            windows=np.full(size, -1),
            jumps=np.empty((size, 0), dtype=bool),
            sites=np.full(size, ""),
            polynomials=tuple(name for name in terms.polynomials if name[1:].isdigit()),  # F2, …
            orbital=terms.orbital,
            period=terms.period,
        )
        return replace(averaged, timing=kept)

    def future(
        self, start: float | None, end: float, rng: np.random.Generator, after: float = -np.inf
    ) -> tuple[Array, Array]:
        """Draw sessions like the last year's, up to `end`; return TOAs to copy, and their dates.

        They follow the last real session, or begin at `start`. Gaps are drawn from the last
        year's gaps, and each session repeats one of that year's: its bands, backends and errors.
        With timing terms, whole DMX windows are repeated, at their own sidereal times. Those
        that would begin by the MJD `after` are left out.
        """
        sessions = self.visits()
        firsts = np.flatnonzero(np.diff(sessions, prepend=-1))
        dates = self.mjd[firsts]
        recent = np.flatnonzero(dates >= dates[-1] - YEAR_DAYS)
        if len(dates) < 2:
            raise InputError(f"{self.name} has a single epoch, so it has no cadence to continue")
        if len(recent) < 3:
            count, recent = len(recent), np.arange(len(dates))[-6:]
            warn(
                f"{self.name} has {count} epochs in its last year; its last {len(recent)} are used"
            )
        members = np.split(np.arange(len(sessions)), firsts[1:])
        ends = dates if self.timing is None else self.mjd[[visit[-1] for visit in members]]
        gaps, last = dates[recent[1:]] - ends[recent[:-1]], ends[-1] if start is None else -np.inf
        rows, mjd = [np.empty(0, dtype=int)], [np.empty(0)]
        date = last + rng.choice(gaps) if start is None else start
        while date <= end + 1:  # the sidereal time may bring a session forward by half a day
            model = rng.choice(recent)
            if self.timing is not None:  # so that the pulsar stands as high in the sky as it did
                turns = (np.array([date, last]) - dates[model]) / SIDEREAL_DAY
                date = dates[model] + SIDEREAL_DAY * max(turns[0].round(), np.ceil(turns[1] + 0.01))
            if date > after:
                rows.append(members[model])
                mjd.append(self.mjd[members[model]] - dates[model] + date)
            last = date + (ends[model] - dates[model])
            date = last + rng.choice(gaps)
        within = np.concatenate(mjd) <= end
        return np.concatenate(rows)[within], np.concatenate(mjd)[within]
