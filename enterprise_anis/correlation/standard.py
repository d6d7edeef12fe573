"""The standard common-process model, built with enterprise_extensions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from enterprise.signals import signal_base
from enterprise_extensions import blocks

from ..core.checks import number, whole_number
from ..pairs.spectra import GAMMA_BINARIES, GW_FREQUENCIES, RED_FREQUENCIES
from ..pairs.validation import require_three
from ..pulsars.noise.processes import Parts, kind_of, process_frequencies
from ..pulsars.noise.resolve import resolve_noise
from ..pulsars.pulsar import Pulsar
from .signals import fixed_signals, timing_signal


def standard_pta(
    psrs: Sequence[Pulsar],
    noise: Mapping[str, Any] | None = None,
    *,
    gw_freqs: int = GW_FREQUENCIES,
    red_freqs: int | None = None,
    gamma: float | None = GAMMA_BINARIES,
    equad: str = "tnequad",
    dm_units: str = "auto",
    par_dialect: str = "auto",
    wideband: bool = True,
    free_spectrum: bool = False,
) -> Any:
    """Return a PTA like enterprise_extensions' ``model_2a``, with the noise that the files give.

    It has a linear timing model, fixed white noise, power-law red noise (``NAME_red_noise_*``)
    and an uncorrelated common power law (``gw_*``). All else that the noise holds, such as DM,
    band and solar-wind noise or a dip, is included at its given values.

    Parameters
    ----------
    psrs
        Enterprise pulsars.
    noise
        A noise dictionary, as from `read_noise`. Without it, each pulsar's own feather or par
        file gives the noise.
    gw_freqs, red_freqs
        The number of frequencies k/T, with T the array's time span. A count in the noise
        dictionary replaces `red_freqs` for its pulsar. The default is 30, or with PPTA's keys
        what its scripts use; 0 means no red noise.
    gamma
        The common slope, or None to make it the parameter ``gw_gamma``.
    equad
        The convention of a bare ``equad`` key: ``"tnequad"``, which such keys meant before
        enterprise 3.3, or ``"t2equad"``. ``"always-tnequad"`` is for files whose ``t2equad`` keys
        are misnamed.
    dm_units
        Of the DM amplitude: ``"enterprise"``, or ``"temponest"`` as EPTA publishes it. ``"auto"``
        takes a dictionary's as enterprise's, and a par file's as `par_dialect` says.
    par_dialect
        Whose reading of ``TNDMAmp`` and ``TNEQ`` applies: ``"tempo2"`` or ``"pint"``. ``"auto"``
        is PINT's for a file with PINT's header, and else tempo2's.
    wideband
        Whether the DM measurements of wideband TOAs (``-pp_dm``) constrain DMX, through
        enterprise's ``WidebandTimingModel``.
    free_spectrum
        Give the common process the parameter ``gw_log10_rho`` in place of its power law, to use a
        chain that has it. A search of Fourier data allows for any spectrum without this.

    Returns
    -------
    enterprise.signals.signal_base.PTA
        For a `Correlator`, or for any of enterprise's samplers.
    """
    require_three(len(psrs))
    span = max(psr.toas.max() for psr in psrs) - min(psr.toas.min() for psr in psrs)
    common = blocks.common_red_noise_block(
        psd="spectrum" if free_spectrum else "powerlaw",
        Tspan=span,
        components=whole_number(gw_freqs, "gw_freqs (--gw-freqs)", 1),
        gamma_val=None if gamma is None else number(gamma, "gamma"),
        logmin=-10 if free_spectrum else -18,
        logmax=-4 if free_spectrum else -11,
    )
    if red_freqs is not None:
        red_freqs = whole_number(red_freqs, "red_freqs (--red-freqs)")
    resolved = resolve_noise(
        psrs, noise, equad, dm_units=dm_units, par_dialect=par_dialect, wideband=wideband
    )
    models = []
    for psr, pulsar_noise in zip(psrs, resolved, strict=True):
        fixed, values = fixed_signals(psr, pulsar_noise, dm_units == "temponest")
        red = _red_noise(psr, pulsar_noise.processes.get("red_noise", {}), span, red_freqs)
        timing, dm_values = timing_signal(psr, pulsar_noise.wideband)
        signals = timing + common
        for signal in red + fixed:
            signals += signal
        models.append(signals(psr))
        models[-1].set_default_params({**values, **dm_values})
        models[
            -1
        ].resolved_noise = pulsar_noise  # for the noise check to say what was assumed or left out
    return signal_base.PTA(models)


def _red_noise(psr: Pulsar, parts: Parts, span: float, wanted: int | None) -> list[Any]:
    """Return a list with a pulsar's red-noise signal, or an empty one if it has no frequencies.

    Their number is the noise file's, or else the `wanted` one, or else the default. `span` is the
    array's, in seconds. With PPTA's cadence the pulsar's span is used instead.
    """
    count = int(parts.get("components", RED_FREQUENCIES if wanted is None else wanted))
    if "cadence" in parts and "components" not in parts and wanted is None:
        count = max(process_frequencies(psr, "red_noise", parts).size, 1)
        span = psr.toas.max() - psr.toas.min()
    return [blocks.red_noise_block(Tspan=span, components=count)] if count else []


def frequency_counts(pta: Any) -> str:
    """Return words that give each kind of process's number of frequencies in a standard model.

    An example is "the common process 14, red noise 30, dm_gp 30 to 100 (in 5 of 25 pulsars)".
    """
    counts: dict[str, list[int]] = {}
    owners: dict[str, set[str]] = {}
    for model in pta.pulsarmodels:
        for signal in model.signals:
            if signal.signal_type == "basis" and "timing model" not in signal.signal_name:
                kind = {"gw": "the common process", "red_noise": "red noise"}.get(
                    signal.signal_id, kind_of(signal.signal_id)
                )
                counts.setdefault(kind, []).append(signal.get_basis({}).shape[1] // 2)
                owners.setdefault(kind, set()).add(model.psrname)
    phrases = []
    for kind, sizes in counts.items():
        size = f"{min(sizes)} to {max(sizes)}" if len(set(sizes)) > 1 else str(sizes[0])
        n, total = len(owners[kind]), len(pta.pulsarmodels)
        where = f" (in {n} of {total} pulsars)" if n < total else ""
        phrases.append(f"{kind} {size}{where}")
    return ", ".join(phrases)
