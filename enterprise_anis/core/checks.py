"""Checks of arguments, and the package's limits."""

from __future__ import annotations

import math
from collections.abc import Collection
from numbers import Integral, Real
from types import UnionType

import numpy as np

from .errors import InputError, LimitError
from .memory import free_memory
from .records import Array
from .units import has_unit, in_unit

#: The largest request of each kind that is accepted.
LIMITS = {"pulsars": 2000, "l_max": 64, "nside": 128, "draws": 100_000_000}
#: Below this many bytes the free memory is not looked up, which would cost more than the work.
_ALWAYS_FITS = 1e8


def whole_number(value: object, name: str, least: int = 0, limit: str | None = None) -> int:
    """Return an argument as an int, or raise an `InputError` that calls it `name`.

    It must be at least `least`, and at most ``LIMITS[limit]`` if a limit is named.
    """
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if limit is not None and int(value) > LIMITS[limit]:
        raise LimitError(f"{name} is {int(value):,}, past the limit of {LIMITS[limit]:,}")
    return int(value)


def number(
    value: object,
    name: str,
    above: float = -math.inf,
    below: float = math.inf,
    *,
    unit: str | None = None,
) -> float:
    """Return an argument as a finite float, or raise an `InputError` that calls it `name`.

    It must lie strictly between `above` and `below`. An astropy quantity is converted to `unit`, as
    by `in_unit`. Without `unit` every quantity is refused, so a caller who only checks a value can
    go on with it as it is.
    """
    if unit is not None:
        value = in_unit(value, unit, name)
    elif has_unit(value):
        raise InputError(f"{name} must be a plain number without a unit, not {value!r}")
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < below:
        limits = {"above": above, "below": below}
        bounds = [f" {side} {limit:g}" for side, limit in limits.items() if math.isfinite(limit)]
        raise InputError(f"{name} must be a finite number{' and'.join(bounds)}, not {value!r}")
    return float(value)


def one_of(value: str, name: str, choices: Collection[str]) -> str:
    """Return an argument if it is among `choices`, or raise an `InputError` that lists them."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def require_kind(value: object, kind: type | UnionType, wanted: str) -> None:
    """Raise an `InputError` unless `value` is of the type `kind`, which `wanted` puts in words."""
    if not isinstance(value, kind):
        raise InputError(f"{wanted} is needed, not a {type(value).__name__}")


def real_array(values: object, name: str, *, unit: str = "") -> Array:
    """Return `values` as a new array of floats, with NaN for masked entries.

    Quantities are converted to `unit`, as by `in_unit`. `name` is for the error message.
    """
    values = in_unit(values, unit, name)
    try:
        if np.iscomplexobj(np.asarray(values)):
            raise TypeError("complex values")
        return np.array(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan), order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers ({error})") from None


def finite_array(values: object, name: str, *, unit: str = "") -> Array:
    """Return `real_array` of `values`, refusing NaN and infinity."""
    array = real_array(values, name, unit=unit)
    bad = np.flatnonzero(~np.isfinite(array))
    if bad.size:
        raise InputError(f"{name} must be finite, but entry {bad[0]} is {array.flat[bad[0]]}")
    return array


def require_memory(n_floats: float, what: str, error: type[LimitError] = LimitError) -> None:
    """Raise `error` if `n_floats` doubles do not fit in the free memory; `what` names the work."""
    needed = 8.0 * n_floats
    if needed < _ALWAYS_FITS:
        return
    free, where = free_memory()
    if needed > free:
        raise error(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is "
            f"free {where}"
        )
