"""How often an array detects an injected sky."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.display import Described, Description
from ..core.errors import InputError
from ..core.records import Array, Record
from ..core.seeds import Stream, generator
from ..fitting.fit import Basis
from ..noise.posterior import NoisePosterior, quiet_posterior
from ..noise.refit import REFIT_BLOCK
from ..pairs.draws import Injection, SkyMixer
from ..running import Runner, RunOptions, Unpack, long_run
from ..sky.correlations import Pattern
from . import statistics
from .ranking import Ranking
from .refit import draw_like
from .run import Trials, checked_draws, in_one_stream
from .source_draws import PointSource
from .statistics import LEVEL
from .subject import Searchable, Subject

_MOST_HOSTS = 50


@dataclass(frozen=True, eq=False, repr=False)
class Detection(Described, Record):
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
        title = f"Detection probability {self.probability:.3f} ± {self.error:.3f}"
        return Description(title, facts, notes=self.notes)


@dataclass(frozen=True)
class _Host:
    """Isotropic draws from the noise that an analysis would find in one injected dataset."""

    noise: NoisePosterior
    sky: Injection
    ranking: Ranking
    n_null: int
    seed: int

    def __call__(self, number: int) -> Array:
        rng, data = generator(self.seed, Stream.DETECTION, 2, number), self.noise.data
        mixer = SkyMixer.build(self.sky, data.positions, data.common.frequencies.size)
        injected = data.with_whitened([y[0] for y in draw_like(self.noise, mixer, 1, rng)])
        subject = Subject.of(quiet_posterior(injected, self.noise.gamma), "refit")
        return in_one_stream(self.ranking.prepare(subject).draws(), self.n_null, rng)


@long_run
def detection_probability(
    pairs: Searchable,
    basis: Basis | PointSource,
    sky: Injection,
    *,
    n_draws: int = 1000,
    null: str = "auto",
    n_null: int = 10_000,
    level: float = LEVEL,
    amplitude2: float | None = None,
    seed: int = 0,
    pair_covariance: bool = False,
    extra: Sequence[Pattern] = (),
    **run: Unpack[RunOptions],
) -> Detection:
    """Return how often this array would find `sky` anisotropic.

    `basis` may also be a `PointSource`, for the search of `search_source`. `sky` and `amplitude2`
    are as for `Pairs.draw`, `n_draws` counts the injections, and the other options are as for
    `search`.

    A real analysis takes part of a source for red noise, which raises its threshold. Under the
    refit null, the null draws therefore come from the noise that is fitted to injected datasets.
    """
    subject, runner = Subject.of(pairs, null, pair_covariance), Runner(run)
    ranking = Ranking(basis, pair_covariance, extra)
    prepared = ranking.prepare(subject)
    if amplitude2 is not None and subject.null != "gaussian":
        raise InputError(f"{subject.null} draws have the noise model's amplitude; scale the sky")

    def draw(injected: Injection, n: int, stream: int) -> Array:
        trials = Trials(prepared.draws(injected, amplitude2), seed, (Stream.DETECTION, stream))
        return trials.run(
            n, runner.part(str(stream)), "draws", (prepared.identity, injected, amplitude2)
        )

    n_draws, n_null = checked_draws(n_draws, "n_draws", seed), checked_draws(n_null, "n_null", seed)
    notes = subject.notes + statistics.sampling_notes(n_null, level)
    found = draw(sky, n_draws, 0)
    if subject.null == "refit" and subject.noise is not None:
        n_hosts = min(math.ceil(n_null / REFIT_BLOCK), _MOST_HOSTS)
        host = _Host(subject.noise, sky, ranking, math.ceil(n_null / n_hosts), seed)
        inputs = prepared.identity, sky, n_null, seed
        isotropic = (
            runner.part("1").map(host, range(n_hosts), label="null draws", inputs=inputs).ravel()
        )
    else:
        isotropic = draw(None, n_null, 1)
    threshold, _ = statistics.threshold(isotropic, level)
    return Detection(float(threshold), found, level, notes, ranking.statistic)
