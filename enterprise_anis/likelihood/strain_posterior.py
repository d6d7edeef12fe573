"""From the likelihood of a binary at single frequencies to limits on its strain in each band."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import logsumexp, softmax

from ..core.checks import require_memory
from ..core.records import Array
from ..fourier.data import FourierData
from ..running import Runner
from .binary import BinaryLikelihood, Rings, array_unit, unit_amplitudes
from .binary_background import common_spectra
from .binary_noise import WaveTerms, sinusoids

#: The strains reach this S/N in the third best pulsar. Two may be blind to a direction.
_LOUDEST = 128
#: The step in ln h on which posteriors are integrated.
_FINE_STEP = 0.02
#: A posterior with more than this share of its tail in the highest octave gives no limit.
_AT_THE_TOP = 0.2


@dataclass(frozen=True)
class Sampling:
    """How finely each unknown is sampled. docs/validation.md has the effect of doubling each."""

    #: Places in the pixel, inclinations, polarisations and phases, before any refinement.
    orientations: int = 512
    #: The points of a pulsar's table, in the phase of the wave and in each octave of amplitude.
    phases: int = 32
    per_octave: int = 2
    #: Frequencies in each 1/T; below 2.5/T they are as far apart in ln f as they are there.
    per_bin: int = 4
    #: Red-noise values of each pulsar.
    red: int = 16
    #: The density of the common process's slopes and amplitudes.
    common: int = 1


@dataclass(frozen=True)
class BandLimits:
    """The limits of each band."""

    #: In each pixel, shape (n_bands, n_pixels).
    by_pixel: Array
    #: For a binary in any of the pixels, shape (n_bands,).
    anywhere: Array
    #: The effective number of orientations in each posterior, shape (n_bands, n_pixels).
    effective: Array


def band_frequencies(low: float, high: float, span: float, per_bin: int) -> Array:
    """Return the middles of equal steps in ln f across a band; `span` is T in seconds."""
    n = math.ceil(per_bin * max(high * span, 2.5) * math.log(high / low))
    return low * (high / low) ** ((np.arange(n) + 0.5) / n)


def band_limits(
    data: FourierData,
    gamma: float | None,
    edges: Array,
    places: Array,
    confidence: float,
    sampling: Sampling,
    runner: Runner,
) -> BandLimits:
    """Return the limits on the strain between `edges` in Hz.

    `places` are unit vectors that stand for each pixel, shape (n_pixels, n_places, 3).
    """
    span = 1 / data.frequencies[0]
    bands = [band_frequencies(*band, span, sampling.per_bin) for band in pairwise(edges)]
    frequencies = np.concatenate(bands)
    waves = sinusoids(data, frequencies)
    common, log_prior = common_spectra(data, gamma, sampling.common)
    n_terms = 6 * len(data.names) * len(common) * sampling.red
    task = f"limits at {frequencies.size:,} frequencies in {len(places):,} pixels"
    require_memory(frequencies.size * (4 * n_terms + 20 * sampling.per_octave * len(places)), task)

    each_pulsar = WaveTerms(data, common, waves, sampling.red)
    unsaved = Runner(runner.options | {"checkpoint": None})  # this step is short, and its data big
    terms = unsaved.map(each_pulsar, range(len(data.names)), label="pulsars", inputs=None)
    terms = terms.swapaxes(0, 1)

    units = np.array([array_unit(at_frequency) for at_frequency in terms])
    third_best = np.sort(unit_amplitudes(terms), axis=1)[:, 2]
    octaves = math.ceil(np.log2(_LOUDEST * np.max(third_best / units)).clip(max=20))
    rings = Rings(sampling.per_octave, sampling.phases, octaves)
    likelihood = BinaryLikelihood(data.positions, log_prior, places, rings, sampling.orientations)
    inputs = data, data.dates, gamma, frequencies, places, vars(sampling)
    numbers = [number for band in bands for number in range(band.size)]
    items = list(zip(numbers, terms, strict=True))
    rows = runner.map(likelihood, items, label="frequencies", inputs=inputs)

    strains = np.outer(2 * np.pi * frequencies * units, rings.strains)
    ends = np.cumsum([band.size for band in bands])[:-1]
    found = [
        _in_band(*band, confidence)
        for band in zip(np.split(strains, ends), np.split(rows, ends), strict=True)
    ]
    return BandLimits(*(np.array(part) for part in zip(*found, strict=True)))


def _in_band(strains: Array, rows: Array, confidence: float) -> tuple[Array, float, Array]:
    """Return one band's part of `BandLimits`.

    `strains` has shape (n_frequencies, n_strains), and `rows` are those of `BinaryLikelihood` at
    each frequency. The priors are uniform in h and in ln f, so the frequencies' likelihoods add.
    """
    log_likelihoods, effective = rows[..., :-1], rows[..., -1]
    log_h = np.arange(np.log(strains.min()), np.log(strains.max()), _FINE_STEP)
    log_total = np.full((rows.shape[1], log_h.size), -np.inf)
    for nodes, values in zip(np.log(strains), log_likelihoods, strict=True):
        # Below its lowest strain a likelihood is flat, and above its highest it is left out.
        curves = PchipInterpolator(nodes, values, axis=1)(log_h.clip(nodes[0], nodes[-1]))
        log_total = np.logaddexp(log_total, np.where(log_h > nodes[-1], -np.inf, curves))
    limits = _quantile(log_h, np.vstack([log_total, logsumexp(log_total, axis=0)]), confidence)
    shares = softmax(logsumexp(log_likelihoods, axis=2, b=strains[:, None]), axis=0)
    return limits[:-1], float(limits[-1]), 1 / np.sum(shares**2 / effective, axis=0)


def _quantile(log_h: Array, log_likelihoods: Array, level: float) -> Array:
    """Return a quantile of h for each row, or infinity where the likelihood does not bound it."""
    edges = np.r_[0, np.exp(log_h + _FINE_STEP / 2)]
    shares = softmax(log_likelihoods + np.log(np.diff(edges)), axis=1)
    limits = np.array([np.interp(level, np.r_[0, np.cumsum(row)], edges) for row in shares])
    at_the_top = shares[:, log_h > log_h[-1] - np.log(2)].sum(axis=1)
    return np.where(at_the_top > _AT_THE_TOP * (1 - level), np.inf, limits)
