"""The arguments of `Dataset`'s edits, checked: which pulsars and telescope, and what to add."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import finite_array, number, require_kind, whole_number
from ..core.errors import InputError, listing, warn
from ..core.records import Array
from ..core.seeds import Stream, generator
from ..pairs.spectra import YEAR_DAYS
from ..pulsars.names import bare
from ..pulsars.noise.resolve import WhiteNoise
from ..sky.geometry import in_words, ra_dec, separation, unit_vectors
from .edits import Addition, Plan
from .observations import Observations, name_from_position
from .telescopes import has_unknown_sites, telescopes, usual_name
from .weights import whitened

#: One pulsar's name, or several.
Names = str | Iterable[str]
#: Two pulsars that are closer than an arcsecond are taken for one.
_SAME_PLACE = np.radians(1 / 3600)


def chosen_names(pulsars: Sequence[Observations], names: Names, argument: str) -> tuple[str, ...]:
    """Return the names of some of the pulsars, which may be typed in any case and without the J."""
    typed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)
    if not typed or not all(isinstance(name, str) for name in typed):
        raise InputError(f"{argument} must name one pulsar or more, not {names!r}")
    known, found = [pulsar.name for pulsar in pulsars], []
    for name in typed:
        matches = [name] if name in known else [k for k in known if bare(k) == bare(name.strip())]
        if len(matches) != 1:
            close = matches or difflib.get_close_matches(name, known, 2)
            hint = f"; did you mean {' or '.join(close)}?" if close else ""
            raise InputError(f"{argument} names {name!r}, which is no pulsar of this array{hint}")
        found += matches
    return tuple(dict.fromkeys(found))


def selection(
    plan: Plan, pulsars: Names | None, telescope: str | None
) -> tuple[tuple[str, ...] | None, str | None]:
    """Return the names and the telescope that an edit is for. Some TOA must match them."""
    everyone = plan.everyone()
    names = None if pulsars is None else chosen_names(everyone, pulsars, "pulsars")
    if telescope is None:
        return names, None
    require_kind(telescope, str, "for telescope, a name")
    chosen = [pulsar for pulsar in everyone if names is None or pulsar.name in names]
    known = sorted({site for pulsar in chosen for site in telescopes(pulsar).tolist()} - {""})
    if not known:
        raise InputError(
            "these TOAs have no telescopes; the bundled arrays keep them, as does realistic=True "
            "(without --plain)"
        )
    if usual_name(telescope) not in known:
        whose = "this array" if names is None else "these pulsars"
        raise InputError(
            f"no TOA of {whose} is from {telescope!r}; they are from {listing(known, 12)}"
        )
    # A telescope that only added pulsars have cannot be that of the others.
    original = [pulsar for pulsar in plan.unedited if names is None or pulsar.name in names]
    unknown = [pulsar.name for pulsar in original if has_unknown_sites(pulsar)]
    if unknown and any(usual_name(telescope) in telescopes(pulsar) for pulsar in original):
        warn(
            f"some TOAs of {listing(unknown)} do not say which telescope took them, so an edit of "
            f"{telescope} leaves them as they are"
        )
    return names, usual_name(telescope)


def checked_days(days: float, name: str) -> float:
    """Return the days between epochs."""
    return number(days, f"{name} (between epochs, in days)", 0.5, YEAR_DAYS + 1, unit="d")


def new_places(
    plan: Plan,
    n: int | None,
    ra: ArrayLike | None,
    dec: ArrayLike | None,
    dec_range: ArrayLike | None,
    seed: int,
) -> Array:
    """Return the unit vectors of pulsars to add, shape (n, 3): as given, or else at random."""
    taken = [pulsar.position for pulsar in plan.everyone()]

    def is_free(place: Array) -> bool:
        return bool(separation(np.array(taken), place).min() > _SAME_PLACE)

    first = len(taken)
    if n is None and ra is not None and dec is not None and dec_range is None:
        ra, dec = (finite_array(v, k, unit="deg").ravel() for k, v in (("ra", ra), ("dec", dec)))
        if ra.size != dec.size or not ra.size:
            raise InputError(
                f"each pulsar needs an ra and a dec, but there are {ra.size} and {dec.size}"
            )
        whole_number(first + ra.size, "the number of pulsars", 1, "pulsars")
        for place in unit_vectors(ra, dec):
            if not is_free(place):
                raise InputError(
                    f"there is a pulsar at {in_words(*map(float, ra_dec(place)))} already"
                )
            taken.append(place)
        return np.array(taken[first:])
    if n is None or ra is not None or dec is not None:
        raise InputError(
            "give either a number n of pulsars to place at random, within dec_range if you like, "
            "or their places as ra and dec"
        )
    total = whole_number(first + whole_number(n, "n", 1), "the number of pulsars", 1, "pulsars")
    limits = finite_array((-90, 90) if dec_range is None else dec_range, "dec_range", unit="deg")
    if limits.shape != (2,) or np.abs(limits).max() > 90 or np.ptp(limits) < 0.01:
        raise InputError(f"dec_range must be two declinations from -90 to 90, not {dec_range!r}")
    rng = generator(seed, Stream.ADDED_PULSARS, additions_in(plan), 0)
    while len(taken) < total:
        sine = rng.uniform(*np.sort(np.sin(np.radians(limits))))  # uniform in area
        place = unit_vectors(rng.uniform(0, 360), np.degrees(np.arcsin(sine)))
        if is_free(place):
            taken.append(place)
    return np.array(taken[first:])


def additions_in(plan: Plan) -> int:
    """Return how many edits have added pulsars. Each such edit has other random numbers."""
    return sum(isinstance(edit, Addition) for edit in plan.edits)


def new_models(
    plan: Plan, places: Array, start: float, like: Names | None, error: float | None, seed: int
) -> tuple[Observations, ...]:
    """Return, for each place, an existing pulsar moved there and renamed.

    The pulsars `like` are taken in turn. Without them all are, in a random order, so that the luck
    of the draw matters less than it would with repeats.
    """
    active = {pulsar.name: pulsar for pulsar in plan.active_at(np.inf)}
    by_then = {pulsar.name: pulsar for pulsar in plan.active_at(start) if pulsar.is_usable()}
    if like is None:
        pool = list((by_then or active).values())
        rng = generator(seed, Stream.ADDED_PULSARS, additions_in(plan), 1)
        pool = [pool[i] for i in rng.permutation(len(pool))]
    else:
        known = {pulsar.name: pulsar for pulsar in plan.unedited} | active | by_then
        pool = [known[name] for name in chosen_names(plan.unedited, like, "like")]
    if error is not None:
        error = number(error, "error (in seconds)", 0, 1e-2, unit="s")
        pool = [_with_epoch_error(model, error) for model in pool]
    names, models = {pulsar.name for pulsar in plan.everyone()}, []
    for i, place in enumerate(places):
        names.add(name := name_from_position(place, names))
        models.append(replace(pool[i % len(pool)], name=name, position=place, par=None))
    return tuple(models)


def _with_epoch_error(pulsar: Observations, error: float) -> Observations:
    """Scale all white noise, so that the last year's epochs have a mean weight of 1/error²."""
    epochs = pulsar.visits()
    dates = pulsar.mjd[np.flatnonzero(np.diff(epochs, prepend=-1))]
    weights = np.bincount(epochs, whitened(pulsar, np.ones((epochs.size, 1)))[:, 0] ** 2)
    factor = error * float(np.sqrt(weights[dates >= dates[-1] - YEAR_DAYS].mean()))
    white = {
        backend: WhiteNoise(w.efac, factor * w.t2equad, factor * w.tnequad, factor * w.ecorr)
        for backend, w in pulsar.noise.white.items()
    }
    return replace(pulsar, errors=factor * pulsar.errors, noise=replace(pulsar.noise, white=white))
