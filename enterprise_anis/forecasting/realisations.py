"""Forecasts from realisations: simulated TOAs, each searched just as real data would be."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.records import Array
from ..fitting.fit import Basis
from ..running import Runner
from ..searches import released
from ..searches.prepared import Search
from ..searches.run import OneOfMany, as_record
from ..searches.statistics.base import Statistic
from ..searches.subject import Subject
from .calibration import Calibration
from .pipeline import Pipeline

#: The nulls that hold the noise fixed.
NULLS = "gaussian", "ensemble"
#: How many realisations are taken when they are needed and no number is given.
REALISATIONS = 100
#: The values of some skies, of isotropic ones, and of null draws, with a row for each.
Samples = tuple[Array, Array, Array]


@dataclass(frozen=True)
class _Realisation:
    """The work for one realisation: simulate, correlate, search, and draw from some nulls."""

    pipeline: Pipeline
    search: OneOfMany
    nulls: Sequence[str]
    spectrum: str = "model"

    def prepared(self, number: int) -> Search:
        """Return the search of one realisation."""
        pipeline, refit = self.pipeline, "refit" in self.nulls
        data = pipeline.fitted(number) if refit else pipeline.measured(number)
        subject = Subject.of(data, self.nulls[0], self.spectrum, pipeline.seed, one_of_many=True)
        return self.search.method.on(subject)

    def __call__(self, number: int) -> Array:
        """Return a record of the ``observed`` values, and of each null's draws under its name."""
        pipeline, search = self.pipeline, self.prepared(number)
        parts = {"observed": search.observed[0]}
        parts["median_sigma"] = np.median(search.subject.pairs.sigma) / pipeline.amplitude2
        for null in self.nulls if self.search.n_null else ():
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


def isotropic_twins(
    pipeline: Pipeline,
    calibration: Calibration,
    others: Sequence[Basis | Statistic],
    null: str,
    observed: Array,
    runner: Runner,
) -> Array:
    """Return the values that the `observed` realisations would have under an isotropic sky.

    The twins have the same random numbers, and are searched just as those were under `null`.
    """
    if (even := pipeline.isotropic()) is None:
        return observed
    method, spectrum = calibration.method(others), _spectrum(calibration, null)
    work = _Realisation(even, OneOfMany(method, 0, calibration.seed), [null], spectrum)
    names = [statistic.name for statistic in method.statistics]
    # The values of the realisations themselves stand for the statistics, which may hold code.
    inputs = even.dataset, even.background, even.refit, even.seed, null, spectrum, names, observed
    records = runner.part("isotropic").map(
        work, range(len(observed)), label="isotropic realisations", inputs=inputs
    )
    return records["observed"]


def under_one_null(
    pipeline: Pipeline,
    calibration: Calibration,
    others: Sequence[Basis | Statistic],
    null: str,
    count: int,
    runner: Runner,
) -> tuple[float, Samples, list[Samples]]:
    """Search `count` realisations with the sky fit and some `others`.

    Return the median σ/A², the sky fit's samples, and the ranked columns of each other search's.
    The null draws are those of all realisations, each drawn from its own noise model.
    """
    method, seed = calibration.method(others), calibration.seed
    spectrum = _spectrum(calibration, null)
    each = math.ceil(calibration.n_null / count)
    work = _Realisation(pipeline, OneOfMany(method, each, seed), [null], spectrum)
    first = work.prepared(0)
    inputs: tuple[object, ...] = pipeline.dataset, pipeline.background, first.identity, each, seed
    if null != "refit":
        inputs += (pipeline.refit,)
    elif spectrum != "model":
        inputs += (spectrum,)
    records = runner.map(
        work,
        range(count),
        label="refitted realisations" if null == "refit" else "further searches",
        inputs=inputs,
    )
    observed, draws = records["observed"], np.concatenate(records[null])
    isotropic = isotropic_twins(pipeline, calibration, others, null, observed, runner)
    sky_fit = first.split(observed)[0], first.split(isotropic)[0], first.split(draws)[0]
    ranked = zip(*map(first.ranked, (observed, isotropic, draws)), strict=True)
    return float(np.median(records["median_sigma"])), sky_fit, list(ranked)[1:]


def _spectrum(calibration: Calibration, null: str) -> str:
    """Return a null's common spectrum; only the refit null can have another than the model's."""
    return calibration.spectrum if null == "refit" else "model"
