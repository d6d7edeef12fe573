"""How often an array detects an injected sky."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..core.display import Described, Description
from ..core.errors import InputError
from ..core.records import Array, Record
from ..core.seeds import Stream, generator
from ..fitting.fit import Basis
from ..noise.posterior import quiet_posterior
from ..pairs.draws import Injection
from ..running import Runner, RunOptions, Unpack, long_run
from ..sky.correlations import Pattern
from ..storage import Saveable, stored
from ..storage.archive import ADDED
from . import ranks, released
from .nulls import RefitNull, refit_null
from .outcome import spectral_facts
from .prepared import Method
from .ranks import LEVEL
from .run import Trials, checked_draws
from .statistics.base import Statistic
from .statistics.each_bin import EachBin
from .statistics.targets import Targets
from .subject import Searchable, Subject

#: Under the refit null, the null draws come from the fitted noise of at most so many injections.
_MOST_HOSTS = 50


@stored("detection")
@dataclass(frozen=True, eq=False, repr=False)
class Detection(Described, Saveable, Record):
    """How often an injected sky passes the threshold on a search's statistic."""

    #: The threshold, from null draws.
    threshold: float
    #: The statistic of each injection.
    snr: Array
    #: The false-alarm probability of the threshold.
    level: float
    #: Assumptions and warnings.
    notes: tuple[str, ...] = ()
    #: What the statistic is.
    statistic: str = "anisotropic S/N"
    #: The null's common spectrum: ``"any"``, or the noise ``"model"``'s.
    spectrum: str = field(default="model", metadata=ADDED)
    #: The slope of the template, if it is one known power law.
    gamma: float | None = field(default=None, metadata=ADDED)

    @property
    def probability(self) -> float:
        """The detection probability."""
        return float(np.mean(self.snr > self.threshold))

    @property
    def error(self) -> float:
        """Its binomial error, which leaves out that of the threshold."""
        return float(np.sqrt(self.probability * (1 - self.probability) / self.snr.size))

    def describe(self) -> Description:
        """Return the probability and the threshold."""
        facts = {"threshold": f"{self.statistic} {self.threshold:.2f}, for p = {self.level:g}"}
        facts |= spectral_facts(self.spectrum, self.gamma)
        title = f"Detection probability {self.probability:.3f} ± {self.error:.3f}"
        return Description(title, facts, notes=self.notes)


@dataclass(frozen=True)
class _Host:
    """Isotropic draws from the noise that an analysis would find in one injected dataset."""

    injections: RefitNull
    method: Method
    n_null: int
    seed: int

    def __call__(self, number: int) -> Array:
        rng, noise = generator(self.seed, Stream.DETECTION, 2, number), self.injections.noise
        injected = noise.data.with_whitened([y[0] for y in self.injections.whitened(1, rng)])
        subject = self.injections.subject.of_other(quiet_posterior(injected, noise.gamma))
        return self.method.on(subject).draws().values(self.n_null, rng)


@long_run
def detection_probability(
    pairs: Searchable,
    basis: Basis | Statistic,
    sky: Injection,
    *,
    n_draws: int = 1000,
    null: str = "auto",
    spectrum: str = "auto",
    n_null: int = 10_000,
    level: float = LEVEL,
    amplitude2: float | None = None,
    seed: int = 0,
    pair_covariance: bool = False,
    extra: Sequence[Pattern] = (),
    **run: Unpack[RunOptions],
) -> Detection:
    """Return how often this array would find a sky anisotropic.

    A real analysis takes part of a source for red noise, which raises its threshold. Under the
    refit null, the null draws therefore come from the noise that is fitted to injected datasets.

    Parameters
    ----------
    pairs, basis
        The data, which give the array and its noise, and the statistic; as for `search`.
    sky
        What to inject: a `Sky`, c_lm or a HEALPix map, or a mapping from frequency bins to skies.
    n_draws
        The number of injections.
    amplitude2
        A² of the injections under the Gaussian null; by default the measured one.
    null, spectrum, n_null, level, seed, pair_covariance, extra
        As for `search`.

    Returns
    -------
    Detection
        The probability with its error, the threshold, and the statistic of each injection.
    """
    method = Method.of([basis], pair_covariance, extra)
    subject, runner = Subject.of(pairs, null, spectrum, seed), Runner(run)
    subject.require_one_dataset("detection_probability")
    search, (statistic,) = method.on(subject), method.statistics
    if amplitude2 is not None and subject.null != "gaussian":
        raise InputError(f"{subject.null} draws have the noise model's amplitude; scale the sky")
    n_draws = checked_draws(n_draws, "n_draws", seed, search.observed.size)
    n_null = checked_draws(n_null, "n_null", seed, search.observed.size)
    notes = subject.notes + statistic._caveats(subject) + ranks.sampling_notes(n_null, level)
    inputs = subject.identity, search.identity, amplitude2

    def draw(injected: Injection, n: int, stream: int) -> Array:
        earlier = released.identity(search) if isinstance(basis, Basis) else None
        return Trials(search.draws(injected, amplitude2), seed, (Stream.DETECTION, stream)).run(
            n,
            runner.part(str(stream)),
            "draws",
            (inputs, injected),
            earlier and released.detection(search, ((earlier, injected, amplitude2), seed)),
        )

    found = draw(sky, n_draws, 0)
    if subject.null == "refit":
        n_hosts = min(math.ceil(n_null / RefitNull.block), _MOST_HOSTS)
        host = _Host(refit_null(subject, sky), method, math.ceil(n_null / n_hosts), seed)
        each = runner.part("1").map(
            host, range(n_hosts), label="null draws", inputs=(inputs, sky, n_null, seed)
        )
        isotropic = np.concatenate(each)
    else:
        isotropic = draw(None, n_null, 1)
    (found,), (isotropic,) = search.ranked(found), search.ranked(isotropic)
    scores, threshold = ranks.scores_and_threshold(found, isotropic, level)
    quantity = statistic._quantity
    if found.shape[1] > 1:
        quantity = f"−log10 p over all {'targets' if isinstance(basis, Targets) else 'bins'}"
    by_bin = isinstance(basis, EachBin) or getattr(basis, "frequency_bin", None) is not None
    gamma = None if by_bin else subject.gamma
    return Detection(threshold, scores, level, notes, quantity, subject.spectrum, gamma)
