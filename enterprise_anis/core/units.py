"""Converting astropy quantities to plain numbers in the unit that a function works in."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from .errors import InputError


def has_unit(value: object) -> bool:
    """Tell whether a value is an astropy ``Quantity``, ``TimeDelta``, or column with a unit."""
    units = sys.modules.get("astropy.units")  # nothing has a unit before this is imported
    if units is None:
        return False
    unit = getattr(value, "unit", None)
    return isinstance(unit, units.UnitBase | units.FunctionUnitBase) or _is_duration(value)


def in_unit(value: Any, unit: str, name: str) -> Any:
    """Convert a quantity, or a list that holds some, to plain numbers.

    Parameters
    ----------
    value
        Anything. What has no unit is returned as it is.
    unit
        The wanted unit in astropy's spelling; empty for a pure number.
    name
        What to call the value in the `InputError` for a unit that does not convert.
    """
    if isinstance(value, list | tuple):
        items = [item if type(item) is float else in_unit(item, unit, name) for item in value]
        return value if all(new is old for new, old in zip(items, value, strict=True)) else items
    if not has_unit(value):
        return value
    from astropy import units

    if _is_duration(value):
        value = value.to("s")
    numbers = value.value
    if hasattr(numbers, "filled"):  # a masked entry is a missing one
        numbers = numbers.astype(float).filled(np.nan)
    try:
        # Many pure numbers here are logarithms, so one in dex could be meant either way.
        if not unit and isinstance(value.unit, units.FunctionUnitBase):
            raise units.UnitsError
        converted = value.unit.to(unit, numbers)
    except (units.UnitsError, ValueError, TypeError):
        wanted = f"in {unit}, or in a unit of that kind" if unit else "a pure number"
        has = f"the unit {value.unit}" if str(value.unit) else "a dimensionless unit"
        raise InputError(f"{name} must be {wanted}, but it has {has}") from None
    return converted if np.ndim(converted) else np.asarray(converted).item()


def _is_duration(value: object) -> bool:
    time = sys.modules.get("astropy.time")
    return time is not None and isinstance(value, time.TimeDelta)
