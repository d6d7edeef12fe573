"""Forecasts from realisations: simulated TOAs, each searched just as real data would be."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.records import Array
from ..fitting.fit import Basis
from ..running import Runner
from ..searches import released
from ..searches.ranks import scores_and_threshold
from ..searches.run import OneOfMany, as_record
from ..searches.statistics.base import Statistic
from ..searches.subject import Subject
from .calibration import Calibration, figures
from .pipeline import Pipeline

#: The nulls that hold the noise fixed.
NULLS = "gaussian", "ensemble"


@dataclass(frozen=True)
class _Realisation:
    """The work for one realisation: simulate, correlate, search, and draw from some nulls."""

    pipeline: Pipeline
    search: OneOfMany
    nulls: Sequence[str]
    spectrum: str = "model"

    def __call__(self, number: int) -> Array:
        """Return a record of the values: the ``observed`` ones, and under each null's name its."""
        pipeline, refit = self.pipeline, "refit" in self.nulls
        data = pipeline.fitted(number) if refit else pipeline.measured(number)
        subject = Subject.of(data, self.nulls[0], self.spectrum, pipeline.seed, one_of_many=True)
        search = self.search.method.on(subject)
        parts = {"observed": search.observed[0]}
        parts["median_sigma"] = np.median(search.subject.pairs.sigma) / pipeline.amplitude2
        for null in self.nulls:
            under_null = replace(search, subject=replace(search.subject, null=null))
            parts[null] = self.search.draws(under_null, number, pipeline.amplitude2)
        return as_record(parts)


def at_fixed_noise(
    pipeline: Pipeline, calibration: Calibration, count: int, runner: Runner
) -> Array:
    """Return the record of each realisation, which has its share of the draws of both `NULLS`."""
    basis, seed, each = calibration.basis, calibration.seed, math.ceil(calibration.n_null / count)
    options = basis, calibration.pair_covariance, (), NULLS, each, seed, pipeline.amplitude2
    # Release 0.3 had other realisations of chromatic processes, and other grids for a refit.
    chromatic = any(p.noise.processes.keys() - {"red_noise"} for p in pipeline.dataset.pulsars)
    unchanged = not (chromatic or pipeline.refit)
    return runner.map(
        _Realisation(pipeline, OneOfMany(calibration.method(), each, seed), NULLS),
        range(count),
        label="realisations",
        inputs=(pipeline.dataset, pipeline.background, pipeline.refit, options),
        released=released.realisations(pipeline.key, *options) if unchanged else None,
    )


def refitted_figures(
    pipeline: Pipeline,
    calibration: Calibration,
    others: Sequence[Basis | Statistic],
    count: int,
    runner: Runner,
) -> tuple[dict[str, float], list[dict[str, Any]]]:
    """Return a baseline's figures under the refit null, and how often each search detects the sky.

    A threshold comes from the null draws of all realisations, each drawn from its own fitted noise.
    """
    method, level, seed = calibration.method(others), calibration.level, calibration.seed
    each = math.ceil(calibration.n_null / count)
    spectrum = calibration.spectrum
    first = method.on(Subject.of(pipeline.fitted(0), "refit", spectrum, seed, one_of_many=True))
    inputs = pipeline.dataset, pipeline.background, first.identity, each, seed
    records = runner.map(
        _Realisation(pipeline, OneOfMany(method, each, seed), ["refit"], spectrum),
        range(count),
        label="refitted realisations",
        inputs=inputs if spectrum == "model" else (*inputs, spectrum),
    )
    observed, draws = records["observed"], np.concatenate(records["refit"])
    row = figures(
        first.split(observed)[0], first.split(draws)[0], level, calibration.basis.highest_l
    )
    detections: list[dict[str, Any]] = []
    for search, found, null in zip(
        (calibration.basis, *others), first.ranked(observed), first.ranked(draws), strict=True
    ):
        scores, threshold = scores_and_threshold(found, null, level)
        share = float(np.mean(scores > threshold))
        name = repr(search) if isinstance(search, Basis) else search.name
        if any(row["search"] == name for row in detections):
            name = f"{name} (search {len(detections) + 1})"
        error = math.sqrt(share * (1 - share) / count)
        detections.append({"search": name, "probability": share, "error": error})
    return {"median_sigma": np.median(records["median_sigma"]), **row}, detections
