"""`check_noise`: does the noise that was given describe the residuals?"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.checks import require_kind
from ..core.numerics import one_blas_thread
from ..core.records import Array
from ..core.seeds import generator
from ..correlation.cache import PulsarCache
from ..correlation.correlator import Correlator
from ..correlation.priors import Block, lookup
from ..fourier.parameters import Values, checked_params
from ..fourier.synonyms import renamed
from ..pairs.spectra import DAY
from ..storage import Table
from .checked import NoiseCheck
from .mismatches import Amplitude, Chi2, Figures, findings, sentence
from .scatter import Scatter

_AMPLITUDES = ("pulsar", "process", "frequencies", "gamma", "log10_A", "best_log10_A", "sigmas")


def check_noise(
    correlator: Correlator, params: Mapping[str, Any], *, fitted: bool = False
) -> NoiseCheck:
    """Compare a noise model with the residuals, and name what does not fit.

    It finds the whitened χ² of each pulsar, of each backend and of their epoch means, and how far
    each power law's amplitude is from its most likely value. A mismatch must be beyond 5σ, and also
    more than 15% of a pulsar's χ², 30% of another χ², or a factor 2 in an amplitude.

    Parameters
    ----------
    correlator
        Holds the data and the model.
    params
        A value for each varying parameter: given ones, a chain's sample, or the ``medians()`` of a
        noise posterior.
    fitted
        Whether the red noise and the common process were fitted to these data. The verdict then
        does not blame them.

    Returns
    -------
    NoiseCheck
        Its ``verdict`` names each mismatch with its likely cause, and is empty if there is none.
    """
    require_kind(correlator, Correlator, "a Correlator, which still has the TOAs,")
    params, _ = renamed(checked_params(params), correlator.parameters.known)
    values = correlator.parameters.complete(params)
    phis, _ = correlator.cache.priors(values)
    rng = generator(0)  # the draws only estimate expected values of χ², so the seed is fixed
    figures, shared, mjds, whitened = [], [], {}, {}
    with one_blas_thread():
        for pulsar, phi, (toas, labels) in zip(
            correlator.cache.pulsars, phis, correlator.observations, strict=True
        ):
            scatter, name = Scatter.of(pulsar, phi, values, rng), pulsar.model.name
            amplitudes = {b.process.name: _amplitude(b, c, values) for b, c in scatter.curves}
            if correlator.signal in amplitudes:
                shared.append(amplitudes.pop(correlator.signal))
            figures.append(_figures(pulsar, scatter, toas, labels, amplitudes))
            mjds[name], whitened[name] = toas / DAY, _unit_variance(scatter, labels)
    # The common amplitude is shifted in all pulsars at once, so their changes of ln L add up.
    common = replace(shared[0], curve=np.sum([a.curve for a in shared], 0)) if shared else None
    found = findings(figures, None if fitted else common, ["red_noise"] if fitted else [])

    laws = [("all", correlator.signal, common)] if common else []
    laws += [(f.name, process, law) for f in figures for process, law in f.amplitudes.items()]
    rows = [
        (name, process, law.frequencies, law.gamma, law.given, law.given + law.shift, law.sigmas)
        for name, process, law in laws
    ]
    return NoiseCheck(
        verdict=sentence(found),
        suspects=tuple(dict.fromkeys(name for name, _, _ in found if name)),
        pulsars=Table.from_rows([{"pulsar": f.name} | _row(f.total, f.epochs) for f in figures]),
        backends=Table.from_rows(
            [
                {"pulsar": f.name, "backend": backend} | _row(*both)
                for f in figures
                for backend, both in f.backends.items()
            ]
        ),
        amplitudes=Table(
            {k: np.array([row[i] for row in rows]) for i, k in enumerate(_AMPLITUDES)}
        ),
        model=Table.from_rows([_model(pulsar) for pulsar in correlator.cache.pulsars]),
        mjds=mjds,
        whitened=whitened,
    )


def _amplitude(block: Block, curve: Array, values: Values) -> Amplitude:
    arguments = (block.process.argument(keyword) for keyword in ("log10_A", "gamma"))
    given, gamma = lookup([math.nan if item is None else item for item in arguments], values)
    return Amplitude(given, gamma, block.columns.size // 2, curve)


def _figures(
    pulsar: PulsarCache, scatter: Scatter, toas: Array, labels: Array, laws: dict[str, Amplitude]
) -> Figures:
    """Return all that is measured of one pulsar; `labels` is each TOA's backend."""
    backends = {}
    for backend in np.unique(labels).tolist():
        mask = labels == backend
        backends[backend] = Chi2(*scatter.of_toas(mask)), Chi2(*scatter.of_epochs(toas, mask))
    epochs = Chi2(*scatter.of_epochs(toas, np.full(len(toas), True)))
    total = Chi2(scatter.chi2, scatter.dof, exact=True)
    model = pulsar.model
    return Figures(
        model.name, total, epochs, scatter.persistence(toas), backends, laws, model.noise
    )


def _unit_variance(scatter: Scatter, labels: Array) -> Array:
    """Return the whitened residuals, scaled to an expected variance of 1 in each backend.

    Subtracting the fitted processes takes up some of the noise, so that unscaled they would scatter
    by less.
    """
    backend = np.unique(labels, return_inverse=True)[1]
    expected = np.mean(scatter.whitened[:, 1:] ** 2, axis=1)
    variances = np.bincount(backend, expected) / np.bincount(backend)
    return np.asarray(scatter.whitened[:, 0] / np.sqrt(variances.clip(min=1e-6))[backend])


def _row(toas: Chi2, epochs: Chi2) -> dict[str, float]:
    return {
        "dof": round(toas.expected),
        "chi2_per_dof": toas.ratio,
        "sigmas": toas.sigmas,
        "epoch_chi2_per_dof": epochs.ratio,
        "epoch_sigmas": epochs.sigmas,
    }


def _model(pulsar: PulsarCache) -> dict[str, Any]:
    """Return a pulsar's row of `NoiseCheck.model`, from the signals that the PTA really has."""
    model = pulsar.model
    names = [*model.white_parameters, *(n for p in model.processes for n in p.parameters)]
    kinds = Counter(name.rpartition("_")[2].upper() for name in names)
    white = [f"{kinds[k]} {k}" for k in ("EFAC", "T2EQUAD", "TNEQUAD", "ECORR") if kinds[k]]
    sizes = {block.process: block.columns.size for block in pulsar.blocks}
    processes = [
        f"{process.name} {sizes[process] // 2}"
        if process in sizes and np.array_equal(process.labels[::2], process.labels[1::2])
        else process.name
        for process in model.processes
        if not process.is_timing_model
    ]
    return {
        "pulsar": model.name,
        "toas": len(model.residuals),
        "white_noise": _joined(white),
        "processes": _joined(processes),
        "delays": _joined(model.delay_names),
        "left_out": _joined(model.noise.left_out if model.noise else ()),
    }


def _joined(items: Iterable[str]) -> str:
    return ", ".join(items) or "none"
