"""The file of a bundled array: when, how well and in which bands each pulsar was observed."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ..pulsars.noise.resolve import PulsarNoise, WhiteNoise
from ..storage.arrays import read_arrays
from ..storage.output import PathLike, atomic_write
from .observations import Observations
from .terms import TimingTerms


def write(path: PathLike, pulsars: Sequence[Observations]) -> None:
    """Write pulsars that have timing terms, without their flags and par files."""
    facts, columns = [], []
    for pulsar in pulsars:
        terms = pulsar.timing
        assert terms is not None
        facts.append(
            {
                "name": pulsar.name,
                "position": pulsar.position.tolist(),
                "white": {name: asdict(white) for name, white in pulsar.noise.white.items()},
                "processes": pulsar.noise.processes,
                "polynomials": terms.polynomials,
                "orbital": terms.orbital,
                "period": terms.period,
                "shape": terms.jumps.shape,
            }
        )
        columns.append(
            {
                "mjd": pulsar.mjd.round(5),
                "errors": pulsar.errors.astype(np.float32),
                "freqs": pulsar.freqs.astype(np.float32),
                "backends": pulsar.backends,
                "sites": terms.sites,
                "windows": terms.windows,
                "jumps": terms.jumps @ 2 ** np.arange(terms.jumps.shape[1]),
            }
        )
    arrays: dict[str, Any] = {
        key: np.concatenate([each[key] for each in columns]) for key in columns[0]
    }
    with atomic_write(path, overwrite=True) as partial:
        np.savez_compressed(partial, facts=json.dumps(facts), **arrays)


def read(path: PathLike) -> tuple[Observations, ...]:
    """Return the pulsars of such a file."""
    arrays, pulsars, first = read_arrays(path), [], 0
    for facts in json.loads(str(arrays.pop("facts"))):
        size, n_jumps = facts["shape"]
        toas = {key: values[first : first + size] for key, values in arrays.items()}
        first += size
        jumps = ((toas["jumps"][:, None] >> np.arange(n_jumps)) & 1) > 0  # bit j is JUMP j
        fitted = {key: facts[key] for key in ("polynomials", "orbital", "period")}
        terms = TimingTerms(toas["windows"], jumps, toas["sites"], **fitted)
        white = {name: WhiteNoise(**levels) for name, levels in facts["white"].items()}
        mjd, errors, freqs = (toas[key].astype(float) for key in ("mjd", "errors", "freqs"))
        noise, position = PulsarNoise(white, facts["processes"]), np.array(facts["position"])
        pulsars.append(
            Observations(
                facts["name"], position, mjd, errors, freqs, toas["backends"], noise, timing=terms
            )
        )
    return tuple(pulsars)
