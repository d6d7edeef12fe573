"""From real pulsars and their noise to what a simulation keeps of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.checks import number
from ..core.errors import InputError, warn_grouped
from ..pairs.spectra import DAY
from ..pulsars.noise.resolve import PulsarNoise
from ..pulsars.noise.wideband import has_measurements
from ..pulsars.pulsar import Pulsar, backends_of
from ..pulsars.sanity import refuse_duplicates, true_position
from ..pulsars.sliced import per_toa
from .observations import UNNAMED, Observations
from .terms import TimingTerms

_NOT_ASKED = "this noise is simulated only with realistic=True (without --plain)"
_NOT_SIMULATED = "these noise terms are not simulated"
_NO_WIDEBAND = "wideband DM measurements are not simulated, so DMX is fitted to the TOAs alone"


def observe(
    psrs: Sequence[Pulsar],
    noise: Sequence[PulsarNoise],
    params: Mapping[str, Any] | None,
    realistic: bool,
) -> tuple[Observations, ...]:
    """Return each pulsar's observations, with a warning of the noise that is left out."""
    refuse_duplicates(psrs)
    pulsars, dropped = [], []
    for psr, model in zip(psrs, noise, strict=True):
        others = dict(model.processes)
        red = _red_noise(psr.name, others.pop("red_noise", {}), params)
        left_out = *model.selected, *model.delays
        dropped += [(_NOT_SIMULATED, f"{psr.name} {kind}") for kind in left_out]
        if realistic and has_measurements(psr):
            dropped.append((_NO_WIDEBAND, psr.name))
        if not realistic:
            dropped += [(_NOT_ASKED, f"{psr.name} {kind}") for kind in others]
            others = {}
        backends = backends_of(psr)
        white = {name or UNNAMED: levels for name, levels in model.white.items()}
        observations = Observations(
            psr.name,
            true_position(psr),
            per_toa(psr, "stoas" if hasattr(psr, "stoas") else "toas").astype(float) / DAY,
            np.asarray(psr.toaerrs, dtype=float),
            np.asarray(psr.freqs, dtype=float),
            np.where(backends == "", UNNAMED, backends),
            PulsarNoise(white, ({"red_noise": red} if red else {}) | others),
            getattr(psr, "par_file", None),
            getattr(psr, "source_files", ()),
            TimingTerms.of(psr) if realistic else None,
        )
        pulsars.append(observations.take(np.arange(len(psr.toas))))
    warn_grouped(dropped)
    return tuple(pulsars)


def _red_noise(
    name: str, known: Mapping[str, float], params: Mapping[str, Any] | None
) -> dict[str, float]:
    """Return a pulsar's red noise, or nothing if it has none."""
    red = dict(known)
    keys = {part: f"{name}_red_noise_{part}" for part in ("log10_A", "gamma")}
    if params is not None:
        for part, key in keys.items():
            if key not in params:
                raise InputError(f"no value is given for the parameter {key}")
            red[part] = number(params[key], key)
    if not red.keys() & keys.keys() or red.get("components") == 0:
        return {}
    if missing := [key for part, key in keys.items() if part not in red]:
        raise InputError(f"the noise gives no value for {missing[0]}")
    if red["gamma"] < 0:
        raise InputError(
            f"{keys['gamma']} is {red['gamma']:.3g}: a negative slope is tempo's RNIDX, which is "
            "−γ; give the red noise in params (--params)"
        )
    return red
