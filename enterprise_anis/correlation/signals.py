"""A pulsar's fixed noise, as enterprise's signals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse
from enterprise.signals import (
    deterministic_signals,
    gp_priors,
    gp_signals,
    parameter,
    selections,
    signal_base,
    white_signals,
)

from ..core.records import Array
from ..pairs.spectra import fourier_basis
from ..pulsars.noise.delays import delay
from ..pulsars.noise.model import NEGLIGIBLE
from ..pulsars.noise.processes import (
    TEMPONEST_DM_OFFSET,
    Parts,
    process_frequencies,
    process_weights,
)
from ..pulsars.noise.resolve import PulsarNoise, WhiteNoise
from ..pulsars.noise.selections import epoch_matrix
from ..pulsars.noise.white import ecorr_terms, toa_levels
from ..pulsars.noise.wideband import Levels, Measurements, measurement_levels, selected
from ..pulsars.pulsar import Pulsar, backends_of


def fixed_signals(psr: Pulsar, noise: PulsarNoise, temponest: bool) -> tuple[list[Any], Parts]:
    """Return enterprise's signals for a pulsar's noise, except its red noise, and their values.

    The values are those of the signals' constant parameters, by name. With `temponest` the DM
    amplitude is in TempoNest's units, so that a value in a chain or among the parameters means what
    it does in the noise file.
    """
    masks, white = _classes(psr, noise)
    values = noise.dictionary(psr.name) | PulsarNoise(white).dictionary(psr.name)
    signals = _measurement_noise(masks, white) + _ecorr(psr, noise)
    for name, parts in noise.processes.items():
        if name != "red_noise":
            offset = TEMPONEST_DM_OFFSET if temponest and name == "dm_gp" else 0.0
            values[f"{psr.name}_{name}_log10_A"] -= offset
            signals.append(_process(name, parts, 10**offset))
    return signals + [_delay(name, parts) for name, parts in noise.delays.items()], values


def timing_signal(psr: Pulsar, levels: Levels | None) -> tuple[Any, Parts]:
    """Return the timing model's signal, and the values of its constant parameters.

    With `levels`, the `PulsarNoise.wideband`, the DM measurements are a prior on DMX.
    """
    if levels is None:
        return gp_signals.TimingModel(use_svd=True), {}
    masks, values = {}, {}
    for name, (mask, (efac, equad)) in _parts(psr, measurement_levels(psr, levels)).items():
        masks[name], start = mask, f"{psr.name}_{name}".rstrip("_")
        values[f"{start}_dmefac"] = efac
        values[f"{start}_log10_dmequad"] = math.log10(equad or NEGLIGIBLE)
    jumps: dict[str, Array] = {}
    for label, parts in levels.items():
        if "dmjump" in parts:
            name = label.removeprefix("-fe=") or "all"  # enterprise_extensions' name
            jumps[name], values[f"{psr.name}_{name}_dmjump"] = selected(psr, label), parts["dmjump"]
    fixed = parameter.Constant()
    base = gp_signals.WidebandTimingModel(
        dmefac=fixed,
        log10_dmequad=fixed,
        dmjump=fixed if jumps else None,
        selection=_selection(masks),
        dmjump_selection=_selection(jumps),
    )

    class WidebandTimingModel(base):  # type: ignore[misc, valid-type]
        def __init__(self, psr: Pulsar) -> None:
            super().__init__(Measurements.of(psr).for_enterprise(psr))

    return WidebandTimingModel, values


def _classes(psr: Pulsar, noise: PulsarNoise) -> tuple[dict[str, Array], dict[str, WhiteNoise]]:
    """Return the mask, and the white noise, of each set of TOAs that has one EFAC and EQUAD."""
    parts = _parts(psr, toa_levels(psr, noise))
    masks = {name: mask for name, (mask, _) in parts.items()}
    return masks, {name: WhiteNoise(*levels) for name, (_, levels) in parts.items()}


def _parts(psr: Pulsar, levels: Array) -> dict[str, tuple[Array, list[float]]]:
    """Group the TOAs by backend and by their row of `levels`, shape (n_toas, n_levels).

    Each group's name maps to its mask and its row. A backend whose TOAs differ in their rows is
    split into ``BACKEND_part1``, ``BACKEND_part2`` and so on.
    """
    labels, parts = backends_of(psr), {}
    for backend in np.unique(labels).tolist():
        inside = labels == backend
        rows = levels[inside]
        kinds = rows[:1] if (rows == rows[0]).all() else np.unique(rows, axis=0)
        for i, kind in enumerate(kinds, start=1):
            name = backend if len(kinds) == 1 else f"{backend}_part{i}".lstrip("_")
            parts[name] = inside & (levels == kind).all(axis=1), kind.tolist()
    return parts


def _selection(masks: Mapping[str, Array]) -> Any:
    """Return an enterprise selection that gives these masks."""
    return selections.Selection(lambda masks=masks: masks)


def _measurement_noise(masks: Mapping[str, Array], white: Mapping[str, WhiteNoise]) -> list[Any]:
    """Return the EFAC and EQUAD signals, giving an EQUAD only to the TOAs that have one."""

    def having(kind: str, wanted: bool = True) -> dict[str, Array]:
        return {name: masks[name] for name, w in white.items() if (getattr(w, kind) > 0) == wanted}

    fixed = parameter.Constant()
    factories = [
        (white_signals.MeasurementNoise, ["efac"], having("t2equad", False)),
        (white_signals.MeasurementNoise, ["efac", "log10_t2equad"], having("t2equad")),
        (white_signals.TNEquadNoise, ["log10_tnequad"], having("tnequad")),
    ]
    signals = [
        factory(selection=_selection(chosen), **dict.fromkeys(keywords, fixed))
        for factory, keywords, chosen in factories
        if chosen
    ]
    if having("t2equad", False) and having("t2equad"):  # enterprise wants a name for each
        signals[1].signal_id += "_t2equad"
    return signals


def _ecorr(psr: Pulsar, noise: PulsarNoise) -> list[Any]:
    """Return a list with the pulsar's ECORR signal, or an empty one if it has no ECORR."""
    masks = {key: mask for key, (mask, _) in ecorr_terms(psr, noise).items()}
    if any(white.ecorr for white in noise.selected.values()):
        return [_overlapping_ecorr(masks)]
    if not masks:
        return []
    by_backend = {key.removesuffix("log10_ecorr")[:-1]: mask for key, mask in masks.items()}
    kernel = white_signals.EcorrKernelNoise(
        parameter.Constant(), _selection(by_backend), method="sherman-morrison"
    )
    return [kernel]


def _overlapping_ecorr(masks: Mapping[str, Array]) -> Any:
    """Return ECORRs that add where they overlap, as one sparse covariance.

    enterprise's own kernels are wrong there, and its basis takes a dense column for each epoch.
    """

    class OverlappingEcorr(signal_base.Signal):
        signal_type = "white noise"
        signal_name = signal_id = "ecorr_overlapping"

        def __init__(self, psr: Pulsar) -> None:
            super().__init__(psr)
            self.name = f"{psr.name}_{self.signal_id}"
            self._params = {key: parameter.Constant()(f"{psr.name}_{key}") for key in masks}
            self._members = {key: epoch_matrix(psr.toas, mask) for key, mask in masks.items()}

        @property
        def ndiag_params(self) -> list[str]:
            return []

        def get_ndiag(self, params: Mapping[str, Any]) -> Any:
            # The covariance is Σ ECORR² U Uᵀ, where each U has a column for each epoch.
            scaled = [10 ** self.get(key, params) * U for key, U in self._members.items()]
            root = scipy.sparse.hstack(scaled)
            return signal_base.csc_matrix_alt(root @ root.T)

    return OverlappingEcorr


def _process(name: str, parts: Parts, scale: float) -> Any:
    """Return the signal of a power-law process, whose amplitude is multiplied by `scale`."""

    def basis(psr: Pulsar = None, **index: float) -> tuple[Array, Array]:
        frequencies = process_frequencies(psr, name, parts)
        columns = fourier_basis(psr.toas, frequencies)
        columns *= scale * process_weights(psr, name, {**parts, **index})[:, None]
        return columns, np.repeat(frequencies, 2)

    prior = gp_priors.powerlaw(log10_A=parameter.Constant(), gamma=parameter.Constant())
    index = {"idx": parameter.Constant()} if "idx" in parts else {}  # a chain may vary it
    return gp_signals.BasisGP(prior, parameter.Function(basis, **index), name=name)


def _delay(name: str, parts: Parts) -> Any:
    """Return the signal of a deterministic delay, with a constant parameter for each part."""

    def waveform(psr: Pulsar = None, **values: float) -> Array:
        return delay(psr, name, values)

    constants = dict.fromkeys(parts, parameter.Constant())
    return deterministic_signals.Deterministic(parameter.Function(waveform, **constants), name=name)
