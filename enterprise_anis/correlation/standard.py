"""The standard common-process model, built with enterprise_extensions."""

from collections.abc import Mapping, Sequence
from typing import Any

from enterprise.signals import (
    gp_bases,
    gp_priors,
    gp_signals,
    parameter,
    selections,
    signal_base,
    white_signals,
)
from enterprise_extensions import blocks

from ..core.checks import number, whole_number
from ..pairs.spectra import GAMMA_BINARIES, GW_FREQUENCIES, RED_FREQUENCIES
from ..pairs.validation import require_three
from ..pulsars.noise import PulsarNoise, resolve_noise
from ..pulsars.pulsar import Pulsar, backends_of


def standard_pta(
    psrs: Sequence[Pulsar],
    noise: Mapping[str, Any] | None = None,
    *,
    gw_freqs: int = GW_FREQUENCIES,
    red_freqs: int = RED_FREQUENCIES,
    gamma: float | None = GAMMA_BINARIES,
    equad: str = "tnequad",
) -> Any:
    """Return a PTA like enterprise_extensions' ``model_2a``, with the noise that the files give.

    It has a linear timing model, fixed white noise, power-law red noise (``NAME_red_noise_*``)
    and an uncorrelated common power law (``gw_*``). DM and chromatic power laws in the noise are
    included at their given values, on each pulsar's own time span.

    Parameters
    ----------
    psrs
        Enterprise pulsars.
    noise
        A noise dictionary, as from `read_noise`. Without it, each pulsar's own feather or par
        file gives the noise.
    gw_freqs, red_freqs
        The number of frequencies k/T, with T the array's time span. A count in the noise
        dictionary replaces `red_freqs` for its pulsar.
    gamma
        The common slope, or None to make it the parameter ``gw_gamma``.
    equad
        The convention of a bare ``equad`` key: ``"tnequad"``, which such keys meant before
        enterprise 3.3, or ``"t2equad"``.
    """
    require_three(len(psrs))
    span = max(psr.toas.max() for psr in psrs) - min(psr.toas.min() for psr in psrs)
    shared = gp_signals.TimingModel(use_svd=True) + blocks.common_red_noise_block(
        Tspan=span,
        components=whole_number(gw_freqs, "gw_freqs", 1),
        gamma_val=None if gamma is None else number(gamma, "gamma"),
        logmin=-18,
        logmax=-11,
    )
    red_freqs = whole_number(red_freqs, "red_freqs", 1)
    models = []
    for psr, own in zip(psrs, resolve_noise(psrs, noise, equad), strict=True):
        components = own.processes.get("red_noise", {}).get("components", red_freqs)
        signals = shared
        if components > 0:
            signals += blocks.red_noise_block(Tspan=span, components=int(components))
        for signal in [*_white_signals(psr, own), *_chromatic_signals(own)]:
            signals += signal
        models.append(signals(psr))
        models[-1].set_default_params(own.dictionary(psr.name))
    return signal_base.PTA(models)


def _white_signals(psr: Pulsar, noise: PulsarNoise) -> list[Any]:
    labels = backends_of(psr)

    def having(kind: str, wanted: bool = True) -> dict[str, Any]:
        return {b: labels == b for b, w in noise.white.items() if (getattr(w, kind) > 0) == wanted}

    fixed = parameter.Constant()
    efac, ecorr = {"efac": fixed}, {"log10_ecorr": fixed, "method": "sherman-morrison"}
    factories = [
        (white_signals.MeasurementNoise, efac, having("t2equad", False)),
        (white_signals.MeasurementNoise, efac | {"log10_t2equad": fixed}, having("t2equad")),
        (white_signals.TNEquadNoise, {"log10_tnequad": fixed}, having("tnequad")),
        (white_signals.EcorrKernelNoise, ecorr, having("ecorr")),
    ]
    return [
        factory(selection=selections.Selection(lambda masks=masks: masks), **options)
        for factory, options, masks in factories
        if masks
    ]


def _chromatic_signals(noise: PulsarNoise) -> list[Any]:
    signals = []
    for name, index in ("dm_gp", 2), ("chrom_gp", 4):
        process = noise.processes.get(name, {})
        size = int(process.get("components", RED_FREQUENCIES))
        if process and size > 0:
            prior = gp_priors.powerlaw(log10_A=parameter.Constant(), gamma=parameter.Constant())
            basis = gp_bases.createfourierdesignmatrix_chromatic(
                nmodes=size, idx=process.get("idx", index)
            )
            signals.append(gp_signals.BasisGP(prior, basis, name=name))
    return signals
