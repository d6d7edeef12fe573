"""`Record`, the base class of immutable results."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class FrozenDict(dict[str, Any]):
    """A dictionary that cannot be changed; unlike a mapping proxy, it pickles."""

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("this mapping is read-only; copy it with dict(...) to change it")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return FrozenDict, (dict(self),)


def freeze(value: Any) -> Any:
    """Return a read-only form of `value`, without copying array data.

    An array becomes a read-only view, a list a tuple, a mapping a `FrozenDict`, and a NumPy scalar
    a Python one.
    """
    if isinstance(value, np.ndarray):
        if value.flags.writeable:
            value = value.view()
            value.flags.writeable = False
        return value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, list):
        return tuple(freeze(item) for item in value)
    if isinstance(value, Mapping) and not isinstance(value, FrozenDict):
        return FrozenDict({key: freeze(item) for key, item in value.items()})
    return value


class Inspectable:
    """Mixin that leaves an object's private properties out of ``dir``.

    `inspect.getmembers`, debuggers and notebooks evaluate every attribute that ``dir`` lists.
    Private properties hold set-up, such as the factored covariance of all pairs, that can take
    minutes and gigabytes.
    """

    def __dir__(self) -> list[str]:
        def is_private_property(name: str) -> bool:
            attribute = getattr(type(self), name, None)
            return name.startswith("_") and isinstance(attribute, property | cached_property)

        return [name for name in super().__dir__() if not is_private_property(name)]


@dataclass(frozen=True, eq=False, repr=False)
class Record(Inspectable):
    """A frozen dataclass whose arrays, lists and mappings are read-only too."""

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, freeze(getattr(self, field.name)))

    def __getstate__(self) -> dict[str, Any]:
        # Cached properties are not pickled: they are large, and can be computed again.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({name: freeze(value) for name, value in state.items()})
