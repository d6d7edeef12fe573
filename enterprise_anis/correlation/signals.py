"""A pulsar's fixed noise, as enterprise's signals."""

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
    """Return the signals of all but the red noise, and the values of their constants.

    With `temponest` the DM amplitude is in TempoNest's units, so that a value in a chain or among
    the parameters means what it does in the noise file.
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
    """Return the timing model, with a prior from any DM measurements, and its constants."""
    if levels is None:
        return gp_signals.TimingModel(use_svd=True), {}
    masks, values = {}, {}
    for name, (mask, (efac, equad)) in _parts(psr, measurement_levels(psr, levels)).items():
        masks[name], start = mask, f"{psr.name}_{name}".rstrip("_")
        values[f"{start}_dmefac"] = efac
        values[f"{start}_log10_dmequad"] = math.log10(equad or NEGLIGIBLE)
    jumps: dict[str, Array] = {}
    for label, own in levels.items():
        if "dmjump" in own:
            name = label.removeprefix("-fe=") or "all"  # enterprise_extensions' name
            jumps[name], values[f"{psr.name}_{name}_dmjump"] = selected(psr, label), own["dmjump"]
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
    """Return the TOAs, and the white noise, of each set that has one EFAC and EQUAD."""
    parts = _parts(psr, toa_levels(psr, noise))
    masks = {name: mask for name, (mask, _) in parts.items()}
    return masks, {name: WhiteNoise(*levels) for name, (_, levels) in parts.items()}


def _parts(psr: Pulsar, levels: Array) -> dict[str, tuple[Array, list[float]]]:
    """Return each backend's TOAs and their row of `levels`, in parts if their rows differ."""
    labels, parts = backends_of(psr), {}
    for backend in np.unique(labels).tolist():
        inside = labels == backend
        own = levels[inside]
        kinds = own[:1] if (own == own[0]).all() else np.unique(own, axis=0)
        for i, kind in enumerate(kinds, start=1):
            name = backend if len(kinds) == 1 else f"{backend}_part{i}".lstrip("_")
            parts[name] = inside & (levels == kind).all(axis=1), kind.tolist()
    return parts


def _selection(masks: Mapping[str, Array]) -> Any:
    return selections.Selection(lambda masks=masks: masks)


def _measurement_noise(masks: Mapping[str, Array], white: Mapping[str, WhiteNoise]) -> list[Any]:
    def having(kind: str, wanted: bool = True) -> dict[str, Array]:
        return {name: masks[name] for name, w in white.items() if (getattr(w, kind) > 0) == wanted}

    fixed = parameter.Constant()
    factories = [
        (white_signals.MeasurementNoise, ["efac"], having("t2equad", False)),
        (white_signals.MeasurementNoise, ["efac", "log10_t2equad"], having("t2equad")),
        (white_signals.TNEquadNoise, ["log10_tnequad"], having("tnequad")),
    ]
    signals = [
        factory(selection=_selection(own), **dict.fromkeys(keywords, fixed))
        for factory, keywords, own in factories
        if own
    ]
    if having("t2equad", False) and having("t2equad"):  # enterprise wants a name for each
        signals[1].signal_id += "_t2equad"
    return signals


def _ecorr(psr: Pulsar, noise: PulsarNoise) -> list[Any]:
    masks = {key: mask for key, (mask, _) in ecorr_terms(psr, noise).items()}
    if any(own.ecorr for own in noise.selected.values()):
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
            scaled = [10 ** self.get(key, params) * own for key, own in self._members.items()]
            root = scipy.sparse.hstack(scaled)
            return signal_base.csc_matrix_alt(root @ root.T)

    return OverlappingEcorr


def _process(name: str, parts: Parts, scale: float) -> Any:
    def basis(psr: Pulsar = None, **index: float) -> tuple[Array, Array]:
        frequencies = process_frequencies(psr, name, parts)
        columns = fourier_basis(psr.toas, frequencies)
        columns *= scale * process_weights(psr, name, {**parts, **index})[:, None]
        return columns, np.repeat(frequencies, 2)

    prior = gp_priors.powerlaw(log10_A=parameter.Constant(), gamma=parameter.Constant())
    index = {"idx": parameter.Constant()} if "idx" in parts else {}  # a chain may vary it
    return gp_signals.BasisGP(prior, parameter.Function(basis, **index), name=name)


def _delay(name: str, parts: Parts) -> Any:
    def waveform(psr: Pulsar = None, **values: float) -> Array:
        return delay(psr, name, values)

    constants = dict.fromkeys(parts, parameter.Constant())
    return deterministic_signals.Deterministic(parameter.Function(waveform, **constants), name=name)
