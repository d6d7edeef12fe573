"""What enterprise_extensions' ``model_2a`` asks of a pulsar's flags and noise dictionary.

It needs an EFAC and an EQUAD for every backend, by default in tempo2's convention. If any TOA has
the flag ``-pta NANOGrav``, it also needs an ECORR for every backend that is named like one of
NANOGrav's. It has no other ECORR, and no process but red noise.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from ..core.errors import warn_grouped
from ..pairs.spectra import DAY, RED_FREQUENCIES
from ..pulsars.noise.model import NEGLIGIBLE, WhiteNoise
from .observations import Observations, is_nanograv


def _ecorr_backends(pulsar: Observations) -> list[str]:
    """Return the backends to which ``model_2a`` gives an ECORR."""
    if "NANOGrav" not in pulsar.flags()["pta"]:
        return []
    return [name for name in pulsar.noise.white if is_nanograv(name)]


def noise_dictionary(pulsar: Observations) -> dict[str, float]:
    """Return a pulsar's noise with every key that ``model_2a`` needs.

    TempoNest's EQUAD is written as tempo2's, which is smaller by the EFAC. An EQUAD or ECORR that
    is needed, but was not injected, is `NEGLIGIBLE`.
    """
    white, needs_ecorr = {}, _ecorr_backends(pulsar)
    for name, noise in pulsar.noise.white.items():
        equad = math.hypot(noise.t2equad, noise.tnequad / noise.efac) or NEGLIGIBLE
        ecorr = max(noise.ecorr, NEGLIGIBLE) if name in needs_ecorr else noise.ecorr
        white[name] = WhiteNoise(noise.efac, t2equad=equad, ecorr=ecorr)
    return replace(pulsar.noise, white=white).dictionary(pulsar.name)


def warn_of_ignored_noise(pulsars: Iterable[Observations]) -> None:
    """Name the injected noise that ``model_2a`` would leave out without a word."""
    ignored = []
    for pulsar in pulsars:
        epochs, levels = pulsar.ecorr_epochs(pulsar.mjd * DAY)
        jittered = set(pulsar.backends[levels[epochs] > 0].tolist())
        terms = [f"ECORR of {name}" for name in sorted(jittered - set(_ecorr_backends(pulsar)))]
        terms += [kind for kind in pulsar.noise.processes if kind != "red_noise"]
        red = pulsar.noise.processes.get("red_noise", {})
        if red.get("components", None if "cadence" in red else RED_FREQUENCIES) != RED_FREQUENCIES:
            terms.append(f"red noise in other than {RED_FREQUENCIES} frequencies")
        ignored += [f"{pulsar.name} {term}" for term in terms]
    message = (
        "enterprise_extensions' model_2a has no term for this simulated noise, "
        "which standard_pta and the search command take from noise.json"
    )
    warn_grouped((message, term) for term in ignored)
