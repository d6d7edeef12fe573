"""h5pulsar's HDF5 files, read without h5pulsar (which needs tempo2)."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..core.errors import InputError
from ..core.records import Array
from ..storage.formats import HDF5, cause
from .pulsar import Pulsar, make_pulsar

_REQUIRED = {
    "toas": "TOAs in seconds",
    "residuals": "Residuals",
    "toaerrs": "TOA uncertainties",
    "freqs": "Radio frequencies",
    "Mmat": "Design matrix",
}
_OPTIONAL = {
    "stoas": "Raw TOAs in seconds",
    "telescope": "Telescope names",
    "pos_t": "Pulsar sky position as a function of time",
    "sunssb": "Sun positions",
    "planetssb": "Planet positions",
}
_METADATA = {
    "dm": "DM",
    "pdist": "Estimated distance",
    "fitpars": "Fit parameters",
    "setpars": "Set parameters",
}


def read_hdf5(path: Path) -> Pulsar:
    """Read one pulsar, with its position as stored."""
    try:
        with h5py.File(path, "r") as file:
            columns = {key: _values(file[name]) for key, name in _REQUIRED.items()}
            columns |= {key: _values(file[name]) for key, name in _OPTIONAL.items() if name in file}
            extra: dict[str, Any] = {
                key: _values(file[name]).tolist() for key, name in _METADATA.items() if name in file
            }
            if "pp_dm" in file.get("Flags", ()):  # slow to read, and only wideband models use it
                extra["dmx"] = {
                    label: {key: np.asarray(value).item() for key, value in group.attrs.items()}
                    for label, group in file.get("DMX", {}).items()
                }
            flags = {flag: _values(values) for flag, values in file.get("Flags", {}).items()}
            name = str(_values(file["Name"]).ravel()[0])
            return make_pulsar(name, _values(file["Pulsar sky position"]), columns, flags, **extra)
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        reason = cause(path, HDF5, error)
        raise InputError(f"{path} is not a whole h5pulsar file ({reason})") from error


def _values(dataset: h5py.Dataset) -> Array:
    values = np.asarray(dataset[()])
    if values.dtype.kind not in "SO":
        return values
    raw = values.astype(bytes)
    codes = raw.reshape(-1).view(np.uint8)
    if codes.max(initial=0) < 128:  # ASCII widens to Unicode many times faster than it decodes
        return codes.astype(np.uint32).view(f"U{raw.itemsize}").reshape(raw.shape)
    return np.char.decode(raw, "utf-8")
