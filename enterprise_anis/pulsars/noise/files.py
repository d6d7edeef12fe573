"""Reading noise dictionaries and parameter files."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from numbers import Real
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...storage import PathLike
from ...storage.cells import parse_column
from ...storage.text import content_lines, parse_number, read_json
from ..paths import as_paths, visible

# The labels of the 9-yr release's noise files. Their EQUAD is added after EFAC.
_NINE_YEAR_WHITE = {"efac": "efac", "equad": "log10_tnequad", "jitter_q": "log10_ecorr"}
_NINE_YEAR_OTHER = {
    "rn-amplitude": "red_noise_log10_A",
    "rn-spectral-index": "red_noise_gamma",
}
#: Keys under a pulsar's name: those of IPTA's mock data, and the counts of EPTA's custom models.
_NESTED = {
    "rn_log10_A": "red_noise_log10_A", "rn_spec_ind": "red_noise_gamma",
    "RN": "red_components", "DM": "dm_gp_components", "Sv": "chrom_components",
}  # fmt: skip
#: EPTA's files that hold one number of frequencies for each pulsar, and the key that it is.
_COUNT_FILES = {"red": "red_components", "dm": "dm_gp_components", "chrom": "chrom_components"}
_PULSAR = re.compile(r"[BJ]\d{4}[+-]\d{2,4}(?!\d)[A-Za-z]{0,5}(?![A-Za-z])")


def read_noise(paths: PathLike | Iterable[PathLike]) -> dict[str, Any]:
    """Read noise files, and merge them into one noise dictionary.

    A key to which two files give different values is an error. A null counts as absent, but a null
    number of frequencies as 0. A bare ``n_earth`` in one pulsar's file is that pulsar's.

    Parameters
    ----------
    paths
        One or more files or folders. A file is a JSON dictionary, or a ``*_noise.txt`` file of
        NANOGrav's 9-yr release. EPTA's ``red_dict.json``, ``dm_dict.json`` and ``chrom_dict.json``
        give each pulsar's numbers of frequencies.

    Returns
    -------
    dict
        Values under keys such as ``J0030+0451_430_ASP_efac``, for `standard_pta`.
    """
    merged: dict[str, Any] = {}
    origin: dict[str, Path] = {}
    for path in _noise_files(as_paths(paths)):
        entries = _read_nine_year(path) if path.suffix.lower() == ".txt" else _read_json(path)
        if not entries:
            raise InputError(f"{path} holds no noise values")
        entries.pop("nmodel", None)  # a sampler's
        owners = {found[0] for key in entries if (found := _PULSAR.match(key))}
        if "n_earth" in entries and len(owners) == 1:
            entries.setdefault(f"{owners.pop()}_n_earth", entries.pop("n_earth"))
        for key, value in entries.items():
            if key in merged and is_nan(value):
                continue
            if key not in merged or is_nan(merged[key]):
                merged[key], origin[key] = value, path
            elif merged[key] != value:
                raise InputError(
                    f"{key} is {merged[key]} in {origin[key]} but {value} in {path}; keep one "
                    "(red noise that should replace a noise file's goes in params, --params)"
                )
    return merged


def _read_json(path: Path) -> dict[str, Any]:
    """Read a noise dictionary, or one of EPTA's files of counts."""
    kind = re.search(r"(?<![a-z])(red|dm|chrom)_dict(?![a-z])", path.stem.lower())
    content = read_json(path)
    by_pulsar = [key for key, value in content.items() if not isinstance(value, dict)]
    if not kind:
        if content and len(by_pulsar) == len(content) and all(map(_PULSAR.fullmatch, content)):
            raise InputError(
                f"{path} gives {by_pulsar[0]} a value without saying of what; numbers of "
                "frequencies go in red_dict.json, dm_dict.json or chrom_dict.json"
            )
        return read_params(path)
    entries = read_params(path)
    for name in by_pulsar:
        if _PULSAR.fullmatch(name) or not re.search(r"_(log10|gamma|comp|efac|idx)", name):
            count = entries.pop(name, None)
            entries[f"{name}_{_COUNT_FILES[kind[1]]}"] = 0 if count is None else count
    return entries


def read_params(path: PathLike) -> dict[str, Any]:
    """Read a JSON object of numbers or lists of numbers, leaving out nulls.

    An object under a pulsar's name holds that pulsar's entries, as in IPTA's mock data.
    """

    def numeric(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [numeric(key, item) for item in value]
        if isinstance(value, str):
            return parse_column([value], lambda _: f"{path}, {key}")[0]
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"{path}, {key}: {value!r:.40} is not a number")
        return value

    entries: dict[str, Any] = {}
    for outer, content in read_json(path).items():
        flat = {outer: content}
        if isinstance(content, dict) and _PULSAR.fullmatch(outer):
            flat = {_nested_key(outer, key): value for key, value in content.items()}
        for key, value in flat.items():
            if value is not None or is_count(key):
                value = 0 if value is None else numeric(key, value)
                if key in entries and entries[key] != value and not is_nan(value):
                    raise InputError(f"{path}: {key} is given twice, with different values")
                entries.setdefault(key, value)
    return entries


def _nested_key(name: str, key: str) -> str:
    return f"{name}_{_NESTED.get(key, key.removeprefix(f'{name}_'))}"


def is_count(key: str) -> bool:
    """Tell whether a key is one of EPTA's numbers of frequencies, whose null means no process."""
    return key.endswith(("_red_components", "_dm_gp_components", "_chrom_components"))


def is_null(value: Any) -> bool:
    """Tell whether a noise entry stands for 'no value'."""
    return value is None or is_nan(value)


def is_nan(value: Any) -> bool:
    """Tell whether a noise entry is NaN. Unlike a null that is never meant: a fit has failed."""
    return isinstance(value, Real) and math.isnan(value)


def _noise_files(paths: list[Path]) -> list[Path]:
    files = []
    for path in paths:
        found = [path]
        if path.is_dir():
            found = [p for p in visible(path) if p.name.lower().endswith((".json", "_noise.txt"))]
        if not found:
            raise InputError(f"{path} holds no .json or _noise.txt file")
        files += found
    return files


def _read_nine_year(path: Path) -> dict[str, float]:
    """Read a noise file of NANOGrav's 9-yr release, giving its entries enterprise's keys."""
    name = _PULSAR.search(path.name)
    if name is None:
        raise InputError(
            f"{path}: a text noise file is named after its pulsar, as J0030+0451_noise.txt"
        )
    entries: dict[str, float] = {}
    for number, line in content_lines(path):
        where, words = f"{path}, line {number}", line.split("#")[0].split()
        if len(words) != 2:
            raise InputError(f"{where}: expected a label and a number")
        kind, _, backend = words[0].partition("-")
        label = _NINE_YEAR_OTHER.get(words[0].lower(), words[0])
        if kind.lower() in _NINE_YEAR_WHITE:
            label = "_".join(filter(None, [backend, _NINE_YEAR_WHITE[kind.lower()]]))
        value = parse_number(words[1], where)
        if entries.setdefault(f"{name[0]}_{label}", value) != value and not is_nan(value):
            raise InputError(f"{where}: a second, different value for {words[0]}")
    return entries
