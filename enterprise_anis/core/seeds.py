"""Random generators. Each use of a seed has its own stream, so that equal seeds never tie them."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from .checks import whole_number


class Stream(IntEnum):
    """The first number of a stream's key, which further numbers always follow.

    A key of one number is a block of `Pairs.draw`, and the empty key places pulsars or picks a
    chain's rows. Changing a key changes what a published seed gives.
    """

    FUTURE_SESSIONS = 0
    NEW_PULSARS = OWN_NULLS = 1  # a pulsar's place, and noise that is fitted: sharing is harmless
    DETECTION = 2
    UPPER_LIMITS = 3
    DELAYS = 4
    FORECAST = 5
    IDEAL_NOISE = 6
    POPULATION = 7
    FOURIER_DATA = 8
    NOISE_SAMPLES = 9
    SIGNIFICANCE = 10
    SOURCES = 11
    SKY_POSTERIOR = 12
    IDENTITY = 13
    SPECTRUM = 14
    CLOCK_CHECK = 15
    INJECTION = 16
    ADDED_PULSARS = 17
    CHANGED_SESSIONS = 18


def generator(seed: int, *key: int) -> np.random.Generator:
    """Return the random generator of one stream of a seed."""
    sequence = np.random.SeedSequence(whole_number(seed, "seed"), spawn_key=key)
    return np.random.Generator(np.random.SFC64(sequence))
