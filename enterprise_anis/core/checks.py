"""Checks of arguments, and the package's limits."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from types import UnionType

import numpy as np

from .errors import InputError, LimitError
from .memory import free_memory
from .records import Array
from .units import has_unit, in_unit

LIMITS = {"pulsars": 2000, "l_max": 64, "nside": 128, "draws": 100_000_000}


def whole_number(value: object, name: str, least: int = 0, limit: str | None = None) -> int:
    """Return `value` as an int of at least `least`, and within ``LIMITS[limit]`` if named."""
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
    """Return `value` as a finite float strictly between the bounds.

    A quantity is converted to `unit`, as by `in_unit`. Without `unit` every quantity is refused,
    so that a caller who only checks a value can go on with it as it is.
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
    """Return `value` if it is among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def require_kind(value: object, kind: type | UnionType, wanted: str) -> None:
    """Refuse a value of another type; `wanted` names the right one in words."""
    if not isinstance(value, kind):
        raise InputError(f"{wanted} is needed, not a {type(value).__name__}")


def real_array(values: object, name: str, *, unit: str = "") -> Array:
    """Return a float copy of `values`; quantities are converted to `unit`, as by `in_unit`."""
    values = in_unit(values, unit, name)
    try:
        if np.iscomplexobj(np.asarray(values)):
            raise TypeError("complex values")
        return np.array(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan), order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers ({error})") from None


def finite_array(values: object, name: str, *, unit: str = "") -> Array:
    """Return a float copy of `values` in `unit`, all of them finite."""
    array = real_array(values, name, unit=unit)
    bad = np.flatnonzero(~np.isfinite(array))
    if bad.size:
        raise InputError(f"{name} must be finite, but entry {bad[0]} is {array.flat[bad[0]]}")
    return array


def require_memory(n_floats: float, what: str) -> None:
    """Refuse work that would hold more doubles than the free memory takes."""
    needed = 8.0 * n_floats
    if needed < 1e8:
        return
    free, where = free_memory()
    if needed > free:
        raise LimitError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is "
            f"free {where}"
        )
