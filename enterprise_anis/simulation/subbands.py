"""Averaging that keeps what an observation tells of dispersion."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.records import Array
from ..pairs.spectra import DAY
from ..pulsars.noise.resolve import WhiteNoise
from .observations import Observations


def two_subbands(pulsar: Observations) -> Observations:
    """Return at most two TOAs an observation, whose errors hold EFAC and EQUAD.

    Their frequencies and weights are those of Gauss' rule in ν⁻², which keeps the weighted sum of
    each power of it up to the third. A fit for DMX is therefore as good as with all sub-bands.
    """
    terms = pulsar.timing
    assert terms is not None
    epochs, _ = pulsar.ecorr_epochs(pulsar.mjd * DAY)
    keys = np.column_stack([epochs, terms.windows, terms.jumps])
    _, first, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    groups, weights = groups.ravel(), 1 / pulsar.white_variances()
    total = np.bincount(groups, weights)

    def mean(values: Array) -> Array:
        return np.bincount(groups, weights * values) / total

    centre = mean(pulsar.freqs**-2)
    offsets = pulsar.freqs**-2 - centre[groups]
    spread = np.sqrt(mean(offsets**2))
    scale = np.where(centre > 0, np.maximum(spread, 1e-6 * centre), 1.0)  # gamma rays have ν⁻² = 0
    skew = mean(offsets**3) / scale**3
    nodes = skew / 2 + np.outer([1, -1], np.sqrt(1 + skew**2 / 4))
    shares = 1 / (1 + nodes**2)
    lone = np.bincount(groups) == 1  # it has no ECORR, and must stay so
    shares[:, lone] = [[1], [0]]
    kept, rows = shares > 0, np.array([first, first])

    order = np.argsort(pulsar.mjd[rows[kept]], kind="stable")
    merged = pulsar.take(rows[kept][order])
    shared = {
        flag: values[rows[kept][order]]
        for flag, values in terms.flags.items()
        if np.array_equal(values, values[first][groups])
    }
    jittered = set(pulsar.backends[np.bincount(epochs)[epochs] > 1].tolist())
    white = {
        name: WhiteNoise(ecorr=levels.ecorr if name in jittered else 0.0)
        for name, levels in merged.noise.white.items()
    }
    assert merged.timing is not None
    with np.errstate(divide="ignore"):
        freqs = (centre + spread * nodes)[kept][order].clip(min=0) ** -0.5
    return replace(
        merged,
        errors=(shares * total)[kept][order] ** -0.5,
        freqs=freqs,
        noise=replace(merged.noise, white=white),
        timing=replace(merged.timing, flags=shared),
    )
