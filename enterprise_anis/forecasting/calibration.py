"""The figures that a sweep or a forecast keeps of its draws."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.records import Array
from ..core.seeds import Stream
from ..fitting.fit import Basis
from ..fitting.snr import ANISOTROPIC, FIRST_CL, SNR_NAMES
from ..pairs import Pairs
from ..running import Released, Runner
from ..searches import released
from ..searches.prepared import Method, Search
from ..searches.ranks import threshold
from ..searches.run import Trials
from ..searches.statistics.base import Statistic
from ..searches.subject import Subject
from ..sky.harmonics import ISOTROPIC_C0
from ..sky.model import SkyLike
from ..storage import Table

SNR_COLUMNS = tuple(f"{name}_snr" for name in SNR_NAMES)


@dataclass(frozen=True)
class Calibration:
    """The search that an array is tried with; the fields are as for `search`."""

    basis: Basis
    n_null: int
    level: float
    seed: int
    pair_covariance: bool = False
    #: That of the refit null.
    spectrum: str = "model"

    def method(self, others: Sequence[Basis | Statistic] = ()) -> Method:
        """Return the fit in the basis, and after it any other statistics."""
        return Method.of([self.basis, *others], self.pair_covariance)

    def expected_figures(
        self, pairs: Pairs, null: str, sky: SkyLike | None, amplitude2: float, runner: Runner
    ) -> dict[str, float]:
        """Return the figures of an array from draws of its noise model, with `sky` and without."""
        draw = self.sampler(self.method().on(Subject(pairs, null)), amplitude2, runner)
        isotropic = draw(None, 0, self.n_null)
        skies = isotropic if sky is None else draw(sky, 1, self.n_null)
        return figures(skies, isotropic, self.level, self.basis.highest_l)

    def sampler(
        self, search: Search, amplitude2: float, runner: Runner
    ) -> Callable[[SkyLike | None, int, int], Array]:
        """Return a function that draws a search's values, given a sky, a stream and a count."""
        pairs, null = search.subject.pairs, search.subject.null

        def draw(sky: SkyLike | None, stream: int, n: int) -> Array:
            trials = Trials(search.draws(sky, amplitude2), self.seed, (Stream.FORECAST, stream))
            inputs, earlier = (pairs, null, search.identity, sky, amplitude2), None
            if (identity := released.identity(search)) is not None:
                earlier = Released(((*identity, sky, amplitude2), self.seed), released.side_by_side)
            return trials.run(n, runner.part(str(stream)), f"{null} draws", inputs, earlier)

        return draw


def figures(snr: Array, null: Array, level: float, highest_l: int) -> dict[str, float]:
    """Return the median and 95% range of each S/N, and the thresholds as C_l/C_0.

    A multipole above `highest_l`, which the basis cannot fit, has no threshold.
    """
    row: dict[str, float] = {}
    for column, name in enumerate(SNR_COLUMNS):
        values = np.quantile(snr[:, column], [0.5, 0.025, 0.975])
        row |= dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))
    limits, errors = threshold(null, level)
    row["snr_threshold"] = limits[ANISOTROPIC]
    row["detection_probability"] = np.mean(snr[:, ANISOTROPIC] > limits[ANISOTROPIC])
    limits[FIRST_CL + highest_l + 1 :] = errors[FIRST_CL + highest_l + 1 :] = np.nan
    for l in range(1, len(limits) - FIRST_CL):
        row[f"c{l}_threshold"] = limits[FIRST_CL + l] / ISOTROPIC_C0
        row[f"c{l}_threshold_error"] = errors[FIRST_CL + l] / ISOTROPIC_C0
    return row


def headline(table: Table, first: Sequence[str], last: Sequence[str] = ()) -> Table:
    """Return the columns that fit on a screen."""
    names = *first, *SNR_COLUMNS, "c1_threshold", *last
    return Table({name: table[name] for name in names if name in table.columns})
