"""Forecasts with fitted noise: each realisation is searched just as real data would be."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.records import Array
from ..core.seeds import Stream, generator
from ..fitting.snr import SNR_NAMES
from ..running import Runner
from ..searches.ranking import Ranking
from ..searches.run import NoiseDraw, in_one_stream
from ..searches.source_draws import PointSource
from ..searches.statistics import threshold
from ..searches.subject import Subject
from .calibration import Calibration, figures
from .pipeline import Pipeline


@dataclass(frozen=True)
class _Searches:
    """The work for one realisation: every search, each with its share of the refit null draws."""

    pipeline: Pipeline
    search: NoiseDraw
    sources: Sequence[PointSource]

    def __call__(self, number: int) -> Array:
        noise, search = self.pipeline.fitted(number), self.search
        record, numbers = search((number, noise)), np.empty((len(self.sources), 1 + search.n_null))
        for row, source in zip(numbers, self.sources, strict=True):
            ranked = Ranking(source).prepare(Subject.of(noise, "refit"))
            rng = generator(search.seed, Stream.SOURCES, 0, number)
            row[0], row[1:] = ranked.observed, in_one_stream(ranked.draws(), search.n_null, rng)
        return np.array(
            (record, numbers), [("fit", record.dtype), ("sources", float, numbers.shape)]
        )


def refitted_figures(
    pipeline: Pipeline,
    calibration: Calibration,
    sources: Sequence[PointSource],
    count: int,
    runner: Runner,
) -> tuple[dict[str, float], list[dict[str, Any]]]:
    """Return a baseline's figures under the refit null, and how often each search detects the sky.

    A threshold comes from the null draws of all realisations, each drawn from its own fitted noise.
    """
    basis, level, each = calibration.basis, calibration.level, math.ceil(calibration.n_null / count)
    search = NoiseDraw(basis, calibration.pair_covariance, (), ["refit"], each, calibration.seed)
    inputs = pipeline.dataset, pipeline.background, search, sources
    records = runner.map(
        _Searches(pipeline, search, sources),
        range(count),
        label="refitted realisations",
        inputs=inputs,
    )
    fits = records["fit"]
    row = figures(
        np.column_stack([fits[name] for name in SNR_NAMES]), np.concatenate(fits["refit"]), level
    )
    shares = {repr(basis): row["detection_probability"]}
    for source, numbers in zip(sources, records["sources"].swapaxes(0, 1), strict=True):
        shares[str(source)] = float(
            np.mean(numbers[:, 0] > threshold(numbers[:, 1:].ravel(), level)[0])
        )
    detections = [
        {"search": name, "probability": share, "error": math.sqrt(share * (1 - share) / count)}
        for name, share in shares.items()
    ]
    return {
        "median_sigma": np.median(fits["median_sigma"]) / pipeline.amplitude2,
        **row,
    }, detections
