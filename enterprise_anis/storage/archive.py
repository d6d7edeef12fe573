"""The saved-file format: a NumPy ``.npz`` archive with a JSON header and no pickles.

The fields of every class in `kinds` are the format. Renaming or removing one needs a new
`FORMAT_VERSION` and a migration in `read_archive`; a new field needs a default.
"""

from __future__ import annotations

import hashlib
import json
import zipfile
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import AnisError, InputError
from ..core.records import Array
from ..core.version import versions
from .kinds import class_of, tag_of
from .output import PathLike, atomic_write

FORMAT = "enterprise_anis"
FORMAT_VERSION = 1
HEADER = "header.json"
#: Field metadata for a field that was added after its class was released. While it has its default
#: it is left out of a `fingerprint`, so earlier checkpoints and simulations are still recognised.
ADDED = {"added": True}
#: Field metadata for an added field that no earlier computation reads. It is always left out of a
#: `fingerprint`.
INFORMATIVE = {"identifies": False}


class Saveable:
    """Mixin that gives a record its `save` method."""

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the object to one file, from which `load` rebuilds it.

        The file appears only once it is whole, and it holds no pickles.

        Parameters
        ----------
        path
            The file, by convention ending in ``.npz``. Missing folders are created.
        overwrite
            Replace an existing file. Without this, such a file is an `OutputError`.
        """
        arrays: dict[str, Array] = {}
        header = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "versions": versions(),
            "content": _encode(self, "content", arrays, {}),
        }
        with atomic_write(path, overwrite) as partial, zipfile.ZipFile(partial, "w") as archive:
            archive.writestr(zipfile.ZipInfo(HEADER), json.dumps(header, indent=1))
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)


def read_archive(path: PathLike) -> Any:
    """Rebuild the object in a saved file."""
    try:
        with zipfile.ZipFile(Path(path).expanduser()) as archive:
            header = json.loads(archive.read(HEADER))
            if header["format"] != FORMAT:
                raise InputError("it was not saved by enterprise_anis")
            if header["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"it has format version {header['format_version']}, newer than the version "
                    f"{FORMAT_VERSION} that this release reads; upgrade enterprise_anis"
                )
            return _decode(header["content"], archive, {})
    except AnisError as error:
        raise InputError(f"cannot load {path}: {error}") from None
    except Exception as error:  # damage surfaces in zipfile, json and NumPy in many forms
        raise InputError(f"{path} is truncated or damaged ({error})") from error


def fingerprint(*inputs: Any) -> str:
    """Return a SHA-256 hash of the content of records, arrays and plain values.

    The checkpoints and simulations of earlier releases are recognised by it, so the hash of given
    inputs must never change.
    """
    arrays: dict[str, Array] = {}
    digest = hashlib.sha256(json.dumps(_encode(inputs, "", arrays, None)).encode())
    for array in arrays.values():
        digest.update(f"{array.dtype}{array.shape}".encode() + array.tobytes())
    return digest.hexdigest()


def _encode(value: Any, name: str, arrays: dict[str, Array], seen: dict[int, str] | None) -> Any:
    """Return a value in a form that JSON can hold, and put its arrays in `arrays`.

    Each array is named by its path from the top, which so far is `name`. When saving, `seen` maps
    the ``id`` of each array to its name, so a shared array is written once. For a `fingerprint`,
    `seen` is None, and only identifying fields count.
    """
    if isinstance(value, np.ndarray):
        name = name if seen is None else seen.setdefault(id(value), name)
        arrays[name] = value
        return {"array": name}
    if is_dataclass(value):
        kept = identifying_fields(value) if seen is None else _stored_fields(value)
        return {
            "class": type(value).__name__ if seen is None else tag_of(type(value)),
            "fields": {k: _encode(getattr(value, k), f"{name}/{k}", arrays, seen) for k in kept},
        }
    if isinstance(value, Mapping):
        return {"mapping": {k: _encode(v, f"{name}/{k}", arrays, seen) for k, v in value.items()}}
    if isinstance(value, list | tuple):
        return [_encode(item, f"{name}/{i}", arrays, seen) for i, item in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def identifying_fields(record: Any) -> list[str]:
    """Return the names of the fields that enter a record's `fingerprint` or a run's identity."""
    return [name for name in _stored_fields(record) if not _is_unused(record, name)]


def _stored_fields(record: Any) -> list[str]:
    return [field.name for field in fields(record) if field.metadata.get("stored", True)]


def _is_unused(record: Any, name: str) -> bool:
    """Tell whether a field is `INFORMATIVE`, or is `ADDED` and has its default."""
    field, value = record.__dataclass_fields__[name], getattr(record, name)
    if field.metadata != ADDED:
        return field.metadata == INFORMATIVE
    default = field.default_factory() if field.default is MISSING else field.default
    return isinstance(value, type(default)) and value == default


def _decode(node: Any, archive: zipfile.ZipFile, arrays: dict[str, Array]) -> Any:
    """Undo `_encode`. `arrays` keeps those already read, so shared arrays stay shared."""
    if isinstance(node, list):
        return tuple(_decode(item, archive, arrays) for item in node)
    if not isinstance(node, dict):
        return node
    if "array" in node:
        name = node["array"]
        if name not in arrays:
            with archive.open(f"{name}.npy") as member:
                arrays[name] = np.lib.format.read_array(member, allow_pickle=False)
                member.read()  # zipfile compares the checksum at the end of a member
            arrays[name].flags.writeable = False
        return arrays[name]
    if "mapping" in node:
        return {key: _decode(item, archive, arrays) for key, item in node["mapping"].items()}
    content = {key: _decode(item, archive, arrays) for key, item in node["fields"].items()}
    return class_of(node["class"])(**content)
