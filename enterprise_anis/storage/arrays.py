"""Reading NumPy's own files, with no pickles unless they are asked for."""

from __future__ import annotations

import numpy as np

from ..core.errors import InputError
from ..core.records import Array
from .formats import BINARY, NUMPY, ZIP, format_of, opened
from .output import PathLike

_PICKLED = "Object arrays cannot be loaded"  # as NumPy's refusal begins


class _PickledError(InputError):
    """A NumPy file holds Python objects."""


def read_arrays(
    path: PathLike, *, allow_pickle: bool = False, skip_objects: bool = False
) -> dict[str, Array]:
    """Return the arrays of an ``.npz`` file by name, or that of an ``.npy`` file as ``arr_0``.

    With `skip_objects`, members that would have to be unpickled are left out.
    """
    if (kind := format_of(path)) not in (NUMPY, ZIP, BINARY):
        raise InputError(f"cannot read the arrays in {path} (it is {kind})")
    with opened(path) as file:
        try:
            content = np.load(file, allow_pickle=allow_pickle)
            if isinstance(content, np.ndarray):
                return {"arr_0": content}
            arrays = {}
            for name in content.files:
                try:
                    arrays[name] = np.asarray(content[name])
                except ValueError as error:
                    if not (skip_objects and _PICKLED in str(error)):
                        raise
            return arrays
        except Exception as error:  # damage surfaces in zipfile, NumPy and the tokenizer
            fault = _PickledError if _PICKLED in str(error) else InputError
            raise fault(f"cannot read the arrays in {path} ({error})") from error


def holds_objects(path: PathLike) -> bool:
    """Tell whether a NumPy file can be read only by unpickling."""
    try:
        read_arrays(path)
    except _PickledError:
        return True
    return False
