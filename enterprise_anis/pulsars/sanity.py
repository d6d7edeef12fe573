"""Faults in loaded pulsars that would otherwise give wrong numbers in silence."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.errors import InputError, listing
from ..core.records import Array
from ..sky.geometry import separation
from ..sky.typed import TO_1950
from .names import bare, cluster_letters, epoch_letter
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
    except (AttributeError, IndexError, TypeError, ValueError):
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


def refuse_duplicates(psrs: Sequence[Pulsar], *, any_names: bool = True) -> None:
    """Refuse one pulsar given twice, under one name or under two.

    Without `any_names`, made-up names may share a position, as versions that are to be compared do.
    """
    places = [_places(psr) for psr in psrs]
    owners = np.repeat(np.arange(len(psrs)), [len(found) for found in places])
    vectors = np.concatenate([np.empty((0, 3)), *places])
    close = owners[np.argwhere(vectors @ vectors.T > np.cos(2 * _ARCMINUTE))]
    by_name: dict[str, str] = {}
    for psr in psrs:
        if bare(psr.name) in by_name:
            raise InputError(f"{by_name[bare(psr.name)]} is given twice; pass each pulsar once")
        by_name[bare(psr.name)] = psr.name
    for a, b in close[close[:, 0] < close[:, 1]]:
        made_up = epoch_letter(psrs[a].name) is None or epoch_letter(psrs[b].name) is None
        if (any_names or not made_up) and _is_one_pulsar(psrs[a], psrs[b]):
            raise InputError(
                f"{psrs[a].name} and {psrs[b].name} are at one position, so they are one pulsar, "
                "given twice; leave one out (drop=, --drop), or if they are two of a globular "
                "cluster, end their names in different letters, as in J1748-2446A"
            )


def _is_one_pulsar(one: Pulsar, other: Pulsar) -> bool:
    """Tell by their positions whether two names are of one pulsar.

    Two timing positions of a pulsar differ by its proper motion, a few arcseconds at most. The
    pulsars of a globular cluster can be closer still, but their names end in different letters.
    Only the first of a cluster may go without, as B1821-24 does, which is J1824-2452A.
    """
    letters = {cluster_letters(psr.name) for psr in (one, other)}
    epochs = {epoch_letter(psr.name) for psr in (one, other)}
    if len(letters - {""}) == 2:
        return False
    arcseconds = 60 if len(epochs) == 2 else 15
    if len(letters) == 2 or None in epochs:  # these may be neighbours
        arcseconds = 2
    apart = separation(_places(one)[:, None], _places(other)).min()
    return bool(apart < arcseconds * _ARCMINUTE / 60)


def _places(psr: Pulsar) -> Array:
    """Return the true position and, with a B in the name, where it is if that is a B1950 one."""
    position = true_position(psr)
    position = position / max(np.linalg.norm(position), 1e-300)
    if position.shape != (3,):
        raise InputError(f"the position of {psr.name} must be a vector of three numbers")
    return np.array([position, position @ TO_1950] if "B" in psr.name else [position])


def refuse_bad_toas(psr: Pulsar) -> None:
    """Refuse TOAs, residuals and errors that cannot be weighted."""
    columns = {"TOAs": psr.toas, "residuals": psr.residuals, "TOA errors": psr.toaerrs}
    columns["values in its design matrix"] = psr.Mmat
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
