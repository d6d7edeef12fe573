"""Faults in loaded pulsars that would otherwise give wrong numbers in silence."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..core.errors import InputError, listing
from ..core.records import Array
from ..sky.geometry import separation
from .pulsar import Pulsar
from .timing.model import TimingModel

_ARCMINUTE = np.radians(1 / 60)


def true_position(psr: Pulsar) -> Array:
    """Return the J2000 position.

    enterprise precesses ecliptic coordinates to B1950 if the name holds a B. The position as a
    function of time is free of that, so it is used wherever the two disagree.
    """
    stored = np.asarray(psr.pos, dtype=float)
    try:
        track = np.asarray(psr.pos_t, dtype=float).mean(axis=0)
    except (AttributeError, IndexError, TypeError):
        return stored
    if track.shape != (3,) or not 0.99 < np.linalg.norm(track) < 1.01:
        return stored
    track /= np.linalg.norm(track)
    return track if _ARCMINUTE < separation(stored, track) < 60 * _ARCMINUTE else stored


def position_notes(psrs: Sequence[Pulsar]) -> list[str]:
    """Describe each stored position that is not the J2000 one."""
    offsets = {psr.name: separation(np.asarray(psr.pos), true_position(psr)) for psr in psrs}
    return [
        f"{name} holds a B1950 position, {np.degrees(offset):.2f}° off; it is used as stored "
        "(read_pulsars corrects it with fix_positions=True, --fix-positions)"
        for name, offset in offsets.items()
        if offset > 0
    ]


def refuse_duplicates(psrs: Sequence[Pulsar]) -> None:
    """Refuse one pulsar given twice, under one name or under its B and its J name."""
    positions = {psr.name: true_position(psr) for psr in psrs}
    for one, other in combinations([psr.name for psr in psrs], 2):
        if one.lstrip("BJ") == other.lstrip("BJ"):
            raise InputError(f"{one} is given twice; pass each pulsar once")
        # Pulsars of one globular cluster are this close too, but end in different letters.
        endings = {name.lstrip("BJ0123456789+-") for name in (one, other)}
        aliases = one[0] != other[0] and len(endings) == 1
        if aliases and separation(positions[one], positions[other]) < _ARCMINUTE:
            raise InputError(f"{one} and {other} are one pulsar, given twice; pass it once")


def refuse_bad_toas(psr: Pulsar) -> None:
    """Refuse TOAs, residuals and errors that cannot be weighted."""
    columns = {"TOAs": psr.toas, "residuals": psr.residuals, "TOA errors": psr.toaerrs}
    if bad := [label for label, values in columns.items() if not np.isfinite(values).all()]:
        raise InputError(f"{psr.name} has non-finite {listing(bad)}")
    if len(psr.toas) == 0 or np.any(psr.toaerrs <= 0):
        raise InputError(f"{psr.name} has no TOAs, or a TOA error that is not positive")


def frozen_notes(model: TimingModel) -> list[str]:
    """Name what every timing fit takes out of the data, but this par file does not marginalise."""
    spin_and_position = (
        "F0",
        "F1",
        *(("ELONG", "ELAT") if "ELONG" in model.values else ("RAJ", "DECJ")),
    )
    frozen = [keyword for keyword in spin_and_position if not model.fitted(keyword)]
    ranges = [keyword for keyword in model.values if keyword.startswith("DMX_")]
    if sum(not model.fitted(key) and model.number(key) != 0 for key in ranges) > len(ranges) / 2:
        frozen.append("DMX")
    if "DMMODEL" in model.values and not model.fitted("DMMODEL"):
        frozen.append("DMMODEL")
    if not frozen:
        return []
    return [
        f"the timing model marginalises too little, with no fit flag on {listing(frozen)}; unless "
        "other data fixed the values, σ comes out far too small: set the flags to 1 in the par file"
    ]


def residual_notes(psr: Pulsar) -> list[str]:
    """Describe residuals far beyond their errors, once the timing model is fitted.

    Red noise reaches tens of microseconds, so that much is let through; a wrong time scale,
    ephemeris or binary model gives hundreds.
    """
    weights = 1 / psr.toaerrs

    def suspicious(residuals: Array) -> float:
        rms = np.sqrt(np.average(residuals**2, weights=weights**2))
        return rms if rms > max(10 * np.median(psr.toaerrs), 50e-6) else 0.0

    if not suspicious(psr.residuals):
        return []
    design = psr.Mmat * weights[:, None]
    design /= np.linalg.norm(design, axis=0).clip(min=1e-300)
    fitted = design @ np.linalg.lstsq(design, psr.residuals * weights, rcond=None)[0] / weights
    if rms := suspicious(psr.residuals - fitted):
        return [
            f"{psr.name} has residuals of {rms * 1e6:.0f} µs against errors of "
            f"{np.median(psr.toaerrs) * 1e6:.2g} µs; check its UNITS, ephemeris, clock files "
            "and binary model"
        ]
    return []
