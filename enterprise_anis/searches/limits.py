"""Upper limits on C_l, from injections of ever stronger skies."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from ..core.checks import finite_array, number, require_kind
from ..core.display import Described, Description
from ..core.errors import InputError
from ..core.records import Array, Record
from ..core.seeds import Stream, generator
from ..fitting.fit import Basis
from ..fitting.snr import FIRST_CL
from ..running import Released, Runner, RunOptions, Unpack, long_run
from ..sky.correlations import Pattern
from ..sky.geometry import random_directions
from ..sky.harmonics import ISOTROPIC_C0
from ..sky.model import Sky
from ..storage import Saveable, Table, stored
from ..storage.archive import ADDED
from . import released
from .outcome import spectral_facts
from .prepared import Method, Search
from .run import checked_draws
from .subject import Searchable, Subject

#: Makes a random sky from a strength between 0 (isotropic) and 1, and a generator.
Family = Callable[[float, np.random.Generator], Sky]
_DRAWS_PER_SKY = 5  # each random sky costs a set-up, which this many draws share
_NEEDS_A_BASIS = (
    "the search of a source, targets or a template gives its limits itself; for limits on C_l a "
    "basis, such as SqrtHarmonics(l_max=6),"
)
_STRENGTHS = tuple(step / 20 for step in range(21))


def one_source(strength: float, rng: np.random.Generator) -> Sky:
    """Return a sky with this fraction of its power in one random direction: C_l/C_0 = strength²."""
    source = Sky(directions=random_directions(1, rng), powers=np.array([strength]))
    return (1 - strength) * Sky.isotropic() + source


@stored("upper_limits")
@dataclass(frozen=True, eq=False, repr=False)
class UpperLimits(Described, Saveable, Record):
    """Upper limits on the true C_l, within one family of skies."""

    #: The C_l fitted to the data.
    observed: Array
    #: The mean true C_l at each strength, shape (n_strengths, l_max + 1).
    injected: Array
    #: The fitted C_l of each injection, shape (n_strengths, n_draws, l_max + 1).
    recovered: Array
    #: The confidence level.
    confidence: float
    #: Assumptions and warnings.
    notes: tuple[str, ...] = ()
    #: The null's common spectrum: ``"any"``, or the noise ``"model"``'s.
    spectrum: str = field(default="model", metadata=ADDED)
    #: The slope of the template, if it is one known power law.
    gamma: float | None = field(default=None, metadata=ADDED)

    @property
    def cl(self) -> Array:
        """The limits, indexed by l, in the units of ``fit.cl``."""
        return self.limits_for(self.observed)

    @property
    def bounded(self) -> Array:
        """For each l, whether the data exclude anything; if not, the limit is the family's edge."""
        return self.cl < self.injected[-1]

    def limits_for(self, cl: ArrayLike) -> Array:
        """Return the limits that other fitted C_l would give on this array.

        A strength is excluded when it gives C_l this low less than 1 − confidence times as often
        as isotropy does (the CL_s rule), so a downward fluctuation cannot exclude everything.

        Parameters
        ----------
        cl
            Fitted C_l, indexed by l, as ``fit.cl`` gives them.

        Returns
        -------
        ndarray
            The limits, with the same shape and unit.
        """
        below = np.sum(self.recovered <= finite_array(cl, "cl"), axis=1)
        limits, alpha = self.injected[-1].copy(), 1 - self.confidence
        for l in range(1, limits.size):
            # Half a count keeps the ratio finite where no draw is as low as the data.
            curve = isotonic_regression(below[:, l] + 0.5, increasing=False).x
            ratio = curve / curve[0]
            if ratio[-1] <= alpha:
                crossing = np.argmax(ratio <= alpha) - np.arange(2)
                limits[l] = np.interp(alpha, ratio[crossing], self.injected[crossing, l])
        return limits

    def describe(self) -> Description:
        """Return the limits as fractions of the isotropic C_0."""
        columns = {
            "l": np.arange(self.observed.size),
            "fitted C_l/4π": self.observed / ISOTROPIC_C0,
            "limit": self.cl / ISOTROPIC_C0,
            "bounded": self.bounded,
        }
        table = Table({name: values[1:] for name, values in columns.items()})
        facts = spectral_facts(self.spectrum, self.gamma)
        return Description(f"{100 * self.confidence:g}% upper limits", facts, (table,), self.notes)


@dataclass(frozen=True)
class _Injector:
    search: Search
    l_max: int
    family: Family
    seed: int

    def __call__(self, item: tuple[float, int]) -> Array:
        """Return the true C_l of one random sky, and below them those fitted to its draws."""
        strength, place = item
        rng = generator(self.seed, Stream.UPPER_LIMITS, place)  # shared by all strengths
        sky = self.family(strength, rng)
        recovered = self.search.draws(sky).values(_DRAWS_PER_SKY, rng)[:, FIRST_CL:]
        return np.vstack([sky.cl(self.l_max), recovered])


@long_run
def upper_limits(
    pairs: Searchable,
    basis: Basis,
    *,
    confidence: float = 0.95,
    family: Family = one_source,
    strengths: ArrayLike = _STRENGTHS,
    n_draws: int = 1000,
    null: str = "auto",
    spectrum: str = "auto",
    seed: int = 0,
    pair_covariance: bool = False,
    extra: Sequence[Pattern] = (),
    **run: Unpack[RunOptions],
) -> UpperLimits:
    """Return upper limits on C_l, by injecting ever stronger skies until the data look too quiet.

    The limits cover the truth at least as often as `confidence`, on average over the family.

    Parameters
    ----------
    pairs, basis
        The data and the basis, as for `search`.
    confidence
        The confidence level of each limit (eq-upper-limit).
    family
        A function of a strength and a NumPy generator that returns a `Sky`. By default one point
        source in a random direction, the one shape that reaches every allowed C_l.
    strengths
        Rising from 0, at which the sky must be isotropic.
    n_draws
        Injections at each strength.
    null, spectrum, seed, pair_covariance, extra
        As for `search`.

    Returns
    -------
    UpperLimits
        Its ``cl`` are the limits, indexed by l.
    """
    require_kind(basis, Basis, _NEEDS_A_BASIS)
    method = Method.of([basis], pair_covariance, extra)
    subject = Subject.of(pairs, null, spectrum, seed)
    subject.require_one_dataset("upper_limits")
    search = method.on(subject)
    confidence = number(confidence, "confidence", 0, 1)
    steps = finite_array(strengths, "strengths")
    if steps.ndim != 1 or steps.size < 2 or steps[0] != 0 or np.any(np.diff(steps) <= 0):
        raise InputError("strengths must rise from 0")
    n_draws = checked_draws(n_draws, "n_draws", seed, search.observed.size * steps.size)
    n_skies = math.ceil(n_draws / _DRAWS_PER_SKY)
    items = [(strength, i) for strength in steps.tolist() for i in range(n_skies)]
    work = _Injector(search, basis.l_max, family, seed)
    skies = [family(strength, generator(seed)) for strength in steps.tolist()]  # stand for it
    earlier = released.identity(search)
    notes = subject.notes + method.statistics[0]._caveats(subject)
    cl = Runner(run).map(
        work,
        items,
        label="injections",
        inputs=(subject.identity, search.identity, seed, steps, skies),
        released=earlier and Released((earlier, seed, steps, skies)),
    )
    cl = cl.reshape(steps.size, n_skies, 1 + _DRAWS_PER_SKY, -1)
    recovered = cl[:, :, 1:].reshape(steps.size, -1, cl.shape[-1])
    observed, injected = search.observed[0, FIRST_CL:], cl[:, :, 0].mean(axis=1)
    return UpperLimits(
        observed, injected, recovered, confidence, notes, subject.spectrum, subject.gamma
    )
