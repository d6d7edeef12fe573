"""Reading NumPy's own files, never with pickles."""

from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.records import Array
from .output import PathLike


def read_arrays(path: PathLike) -> dict[str, Array]:
    """Return the arrays of an ``.npz`` file by name, or that of an ``.npy`` file as ``arr_0``."""
    try:
        with Path(path).expanduser().open("rb") as file:
            content = np.load(file, allow_pickle=False)
            if isinstance(content, np.ndarray):
                return {"arr_0": content}
            return {name: np.asarray(content[name]) for name in content.files}
    except Exception as error:  # damage surfaces in zipfile, NumPy and the tokenizer in many forms
        raise InputError(f"cannot read the arrays in {path} ({error})") from error
