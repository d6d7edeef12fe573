"""How often an array detects an injected sky."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.display import Described, Description
from ..core.errors import InputError
from ..core.records import Array, Record
from ..core.seeds import Stream
from ..fitting.fit import Basis
from ..fitting.snr import ANISOTROPIC
from ..pairs.draws import Injection
from ..running import Runner, RunOptions, Unpack, long_run
from ..sky.correlations import Pattern
from . import statistics
from .run import Fitted, Trials, checked_draws
from .statistics import LEVEL
from .subject import Searchable, Subject


@dataclass(frozen=True, eq=False, repr=False)
class Detection(Described, Record):
    """How often an injected sky passes the threshold on the anisotropic S/N."""

    #: The threshold, from null draws.
    threshold: float
    #: The anisotropic S/N of each injection.
    snr: Array
    #: The false-alarm probability of the threshold.
    level: float
    #: Assumptions and warnings.
    notes: tuple[str, ...] = ()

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
        facts = {"threshold": f"anisotropic S/N {self.threshold:.2f}, for p = {self.level:g}"}
        title = f"Detection probability {self.probability:.3f} ± {self.error:.3f}"
        return Description(title, facts, notes=self.notes)


@long_run
def detection_probability(
    pairs: Searchable,
    basis: Basis,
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

    `sky` and `amplitude2` are as for `Pairs.draw`, `n_draws` counts the injections, and the other
    options are as for `search`.
    """
    subject = Subject.of(pairs, null, pair_covariance)
    fitted, notes = Fitted.of(subject, basis, pair_covariance, extra), subject.notes
    if amplitude2 is not None and subject.null != "gaussian":
        raise InputError(f"{subject.null} draws have the noise model's amplitude; scale the sky")

    def draw_snr(injected: Injection, n: int, stream: int) -> Array:
        trials = Trials(fitted.draws(injected, amplitude2), seed, (Stream.DETECTION, stream))
        inputs = fitted.identity(), injected, amplitude2
        return trials.run(n, Runner(run).part(str(stream)), "draws", inputs)[:, 0, ANISOTROPIC]

    n_draws = checked_draws(n_draws, "n_draws", seed, basis.l_max)
    n_null = checked_draws(n_null, "n_null", seed, basis.l_max)
    notes += statistics.sampling_notes(n_null, level)
    snr = draw_snr(sky, n_draws, 0)
    threshold, _ = statistics.threshold(draw_snr(None, n_null, 1), level)
    return Detection(float(threshold), snr, level, notes)
