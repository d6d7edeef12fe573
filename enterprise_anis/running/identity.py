"""Recognising a run's inputs again, even on another processor or after a class was renamed.

A hash alone would not do: it changes with the last bit of any number, and processors round
differently. So the floating-point numbers are kept, and compared with a tolerance.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, OutputError
from ..core.records import Array
from ..storage.archive import identifying_fields
from ..storage.arrays import read_arrays
from ..storage.kinds import tag_of
from ..storage.output import atomic_write

_PACKAGE = __name__.partition(".")[0]
#: The relative difference that counts as rounding in any number.
_ROUNDING = 1e-9
#: The same for an array that differs throughout, as a computed one does. Between two processors,
#: σ of the NANOGrav 15-yr data differs by about 1e-7.
_ROUNDING_OF_ARRAYS = 1e-6
#: The same for such an array with both signs, relative to its typical size: ρ differs by 4e-7.
_ROUNDING_OF_SUMS = 1e-5


@dataclass(frozen=True)
class Identity:
    """A run's inputs, split into their floating-point numbers and a hash of everything else."""

    #: The hash of all but the floats: classes, names, shapes, text and whole numbers.
    outline: str
    #: One array of all the single floats, followed by each array of floats.
    numbers: Sequence[Array]
    #: The hash of everything, to the last bit. Each finished part of a run is marked with it.
    stamp: str

    @classmethod
    def of(cls, *inputs: Any) -> Identity:
        """Return the identity of records, arrays, plain values and containers of those."""
        floats: list[float] = []
        arrays: list[Array] = []
        outline = _digest(json.dumps(_outline(inputs, floats, arrays)).encode())
        numbers = [np.array(floats), *arrays]
        digests = "".join(_digest(array.tobytes()) for array in numbers)
        return cls(outline, numbers, _digest((outline + digests).encode()))

    @classmethod
    def read(cls, path: Path) -> Identity | None:
        """Return a saved identity, or None if its file is missing or damaged."""
        try:
            saved = read_arrays(path)
            numbers = [saved[name] for name in saved["order"]]
            return cls(str(saved["outline"]), numbers, str(saved["stamp"]))
        except (InputError, KeyError):
            return None

    def save(self, path: Path) -> None:
        """Write the identity to an ``.npz`` file."""
        order = [_digest(f"{array.shape}".encode() + array.tobytes()) for array in self.numbers]
        # Each array is stored under its hash, so equal ones are written only once.
        arrays: dict[str, Any] = dict(zip(order, self.numbers, strict=True))
        with atomic_write(path, overwrite=True) as partial:
            np.savez(partial, outline=self.outline, stamp=self.stamp, order=order, **arrays)

    def matches(self, other: Identity) -> bool:
        """Tell whether the inputs are the same, apart from rounding."""
        return (
            self.outline == other.outline
            and bool(_is_close(self.numbers[0], other.numbers[0]).all())
            and all(map(_same_but_for_rounding, self.numbers[1:], other.numbers[1:]))
        )


def _is_close(one: Array, other: Array, allowed: Array | float = 0.0) -> Array:
    return np.isclose(one, other, rtol=_ROUNDING, atol=allowed, equal_nan=True)


def _same_but_for_rounding(one: Array, other: Array) -> bool:
    """Tell whether two arrays differ by no more than another processor would make them.

    Rounding changes most elements of a computed array, while a user's edit may change a few. The
    wider tolerances therefore apply only if more than a quarter of the elements differ.
    """
    if _is_close(one, other).all():
        return True
    size = np.nan_to_num(np.abs(one), posinf=0.0)
    widespread = np.count_nonzero(np.abs(one - other) > 0) > np.count_nonzero(size) / 4
    if not (np.any(one < 0) and np.any(one > 0)):
        scale = np.minimum(size, np.ptp(size))  # dates are measured by their span
        return bool(widespread and _is_close(one, other, _ROUNDING_OF_ARRAYS * scale).all())

    # With both signs, an element may be a sum that has cancelled. It then has the rounding of the
    # rest of its row, and a zero is known only to the last bits of its row or square matrix.
    scale = size + np.median(size, axis=-1, keepdims=True)
    is_square = one.ndim > 1 and one.shape[-1] == one.shape[-2]
    last_bits = 1e-14 * size.max(axis=(-2, -1) if is_square else -1, keepdims=True)
    allowed = (_ROUNDING_OF_SUMS if widespread else _ROUNDING) * scale
    return bool(_is_close(one, other, allowed + last_bits).all())


def _outline(value: Any, floats: list[float], arrays: list[Array]) -> Any:
    """Turn a value into JSON, moving its floating-point numbers to the two lists."""
    if isinstance(value, np.ndarray):
        if value.dtype.names:
            return _outline({name: value[name] for name in value.dtype.names}, floats, arrays)
        if value.dtype.kind == "c":
            return {"complex": _outline(np.stack([value.real, value.imag], -1), floats, arrays)}
        if value.dtype.kind in "biu":
            return {"shape": value.shape, "digest": _digest(value.astype("<i8").tobytes())}
        if value.dtype == object:
            return {"shape": value.shape, "values": _outline(value.tolist(), floats, arrays)}
        if value.dtype.kind != "f":
            return {"shape": value.shape, "values": value.astype(str).tolist()}
        arrays.append(np.asarray(value, dtype=float))
        return {"shape": value.shape}
    if isinstance(value, float | np.floating):
        floats.append(float(value))
        return {}
    if isinstance(value, Mapping):
        return {"mapping": [[str(k), _outline(v, floats, arrays)] for k, v in value.items()]}
    if isinstance(value, list | tuple | range):
        return [_outline(item, floats, arrays) for item in value]
    if is_dataclass(value):
        content = {name: getattr(value, name) for name in identifying_fields(value)}
        return {"kind": _kind(type(value)), "fields": _outline(content, floats, arrays)}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def _kind(cls: type) -> str | None:
    """Return what identifies a dataclass besides its fields.

    That is its tag if it can be saved, and its name if it is a user's. The package's other classes
    give None, so that renaming one does not invalidate checkpoints.
    """
    try:
        return tag_of(cls)
    except OutputError:
        return None if cls.__module__.startswith(f"{_PACKAGE}.") else f"class {cls.__qualname__}"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
