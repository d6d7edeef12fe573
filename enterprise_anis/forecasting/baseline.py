"""All that a forecast finds of one array at one baseline."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.records import Array
from ..fitting.fit import Basis
from ..fitting.snr import ANISOTROPIC, FIRST_CL
from ..pairs import Pairs
from ..running import Runner
from ..searches.statistics.base import Statistic
from ..searches.subject import Subject
from .calibration import Calibration, figures
from .pipeline import Pipeline
from .rates import rates
from .realisations import (
    NULLS,
    REALISATIONS,
    Samples,
    at_fixed_noise,
    isotropic_twins,
    under_one_null,
)

#: At most so many draws from the noise model measure a false-alarm rate, or a further search's
#: detection rate. The latter is then known to 1.6 points.
CHECK_DRAWS = 1000


@dataclass(frozen=True)
class Findings:
    """One baseline's part of a `Forecast`."""

    #: A row for each null; and under the best calibrated one, a row for each search.
    rows: list[dict[str, Any]]
    detections: list[dict[str, Any]]
    #: σ/A² of all pairs, and the three S/N of each realisation.
    sigma: Array
    snr: Array


@dataclass(frozen=True)
class Study:
    """How each baseline is tried."""

    calibration: Calibration
    #: The searches beside the sky fit.
    sources: Sequence[Basis | Statistic]
    #: 0 for draws from the noise model.
    n_realisations: int
    with_refit: bool

    def of(self, pipeline: Pipeline, runner: Runner) -> Findings:
        """Return the figures of the array that `pipeline` simulates."""
        calibration, pairs, amplitude2 = self.calibration, pipeline.expected(), pipeline.amplitude2
        sigma = pairs.sigma / amplitude2
        if self.n_realisations:
            records = at_fixed_noise(pipeline, calibration, self.n_realisations, runner)
            skies, median = records["observed"], np.median(records["median_sigma"])
            isotropic = isotropic_twins(pipeline, calibration, (), "ensemble", skies, runner)
            samples = {null: (skies, isotropic, np.concatenate(records[null])) for null in NULLS}
            snr = skies[:, :FIRST_CL]
        else:
            samples = self._from_noise_model(pipeline, pairs, runner)
            median, snr = np.median(sigma), np.empty((0, FIRST_CL))
        medians = dict.fromkeys(NULLS, median)

        leading = "refit" if self.with_refit else "ensemble"
        others: list[Samples] = []
        if self.with_refit:
            count = self.n_realisations or REALISATIONS
            medians["refit"], samples["refit"], others = under_one_null(
                pipeline, calibration, self.sources, "refit", count, runner.part("refit")
            )
        elif self.sources and self.n_realisations:
            count, part = self.n_realisations, runner.part("sources")
            *_, others = under_one_null(
                pipeline, calibration, self.sources, "ensemble", count, part
            )
        elif self.sources:
            others = self._sources_from_noise_model(pipeline, pairs, runner.part("sources"))

        error = pairs.optimal_statistic(pair_covariance=calibration.pair_covariance).error
        rows = [
            {
                "null": null,
                "n_pulsars": len(pairs.names),
                "median_sigma": medians[null],
                "figure_of_merit": len(pairs.names) / medians[null],
                "expected_snr": amplitude2 / error,
                **self._figures(samples[null]),
            }
            for null in dict.fromkeys([*NULLS, leading])
        ]
        detections = [
            {"search": name, **rates(*ranked, calibration.level), "null": leading}
            for name, ranked in zip(
                self._names(), [_ranked(samples[leading]), *others], strict=True
            )
        ]
        return Findings(rows, detections, sigma, snr)

    def _figures(self, samples: Samples) -> dict[str, float]:
        """Return the sky fit's `figures`, with the detection rate's error and false alarms."""
        level, highest_l = self.calibration.level, self.calibration.basis.highest_l
        skies, _, null = samples
        found = rates(*_ranked(samples), level)
        return figures(skies, null, level, highest_l) | {
            "detection_probability_error": found["error"],
            "false_alarm_rate": found["false_alarm_rate"],
            "false_alarm_rate_error": found["false_alarm_rate_error"],
        }

    def _names(self) -> list[str]:
        """Return a distinct name for each search."""
        names: list[str] = []
        for search in self.calibration.basis, *self.sources:
            name = repr(search) if isinstance(search, Basis) else search.name
            names.append(f"{name} (search {len(names) + 1})" if name in names else name)
        return names

    def _from_noise_model(
        self, pipeline: Pipeline, pairs: Pairs, runner: Runner
    ) -> dict[str, Samples]:
        """Return the sky fit's samples under each null.

        The false alarms of both are counted on further isotropic skies with cosmic variance.
        """
        calibration, sky, amplitude2 = self.calibration, pipeline.sky, pipeline.amplitude2
        samples, isotropic = {}, np.empty(0)
        for null in "ensemble", "gaussian":
            search = calibration.method().on(Subject(pairs, null))
            draw = calibration.sampler(search, amplitude2, runner.part(f"{null}-draws"))
            draws = draw(None, 0, calibration.n_null)
            if null == "ensemble":
                isotropic = draw(None, 2, min(calibration.n_null, CHECK_DRAWS))
            skies = draws if sky is None else draw(sky, 1, calibration.n_null)
            samples[null] = skies, isotropic, draws
        return samples

    def _sources_from_noise_model(
        self, pipeline: Pipeline, pairs: Pairs, runner: Runner
    ) -> list[Samples]:
        """Return each further search's ranked samples, on the same datasets as the sky fit's."""
        calibration, few = self.calibration, min(self.calibration.n_null, CHECK_DRAWS)
        method = calibration.method(self.sources)
        method = replace(method, statistics=method.statistics[1:])  # the sky fit has been made
        search = method.on(Subject(pairs, "ensemble"))
        draw = calibration.sampler(search, pipeline.amplitude2, runner)
        isotropic = draw(None, 2, few)
        skies = isotropic if pipeline.sky is None else draw(pipeline.sky, 1, few)
        each = map(search.ranked, (skies, isotropic, draw(None, 0, calibration.n_null)))
        return list(zip(*each, strict=True))


def _ranked(samples: Samples) -> Samples:
    """Return the column of a sky fit's samples that it is judged by: the anisotropic S/N."""
    skies, isotropic, null = (values[:, [ANISOTROPIC]] for values in samples)
    return skies, isotropic, null
