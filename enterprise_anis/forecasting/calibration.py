"""The figures that a sweep or a forecast keeps of its draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.records import Array
from ..core.seeds import Stream
from ..fitting.fit import Basis
from ..fitting.snr import ANISOTROPIC, FIRST_CL, SNR_NAMES
from ..pairs import Pairs
from ..running import Released, Runner
from ..searches import released
from ..searches.prepared import Method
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
        search = self.method().on(Subject(pairs, null))

        def run(injected: SkyLike | None, stream: int) -> Array:
            trials = Trials(
                search.draws(injected, amplitude2), self.seed, (Stream.FORECAST, stream)
            )
            inputs = pairs, null, search.identity, injected, amplitude2
            earlier = (*released.identity(search), injected, amplitude2), self.seed
            return trials.run(
                self.n_null,
                runner.part(str(stream)),
                f"{null} draws",
                inputs,
                Released(earlier, released.side_by_side),
            )

        isotropic = run(None, 0)
        return figures(
            isotropic if sky is None else run(sky, 1), isotropic, self.level, self.basis.highest_l
        )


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
