"""Tables as pandas frames: with names that are identifiers, and numbers in place of their text."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.errors import MissingDependencyError
from ..core.records import Array

#: The printed headings whose plain names the general rule would not find.
_HEADINGS = {
    "p": "p_value", "ln B": "log_bayes_factor", "90% area (deg²)": "area_90_deg2", "C_l": "cl",
    "C_l/4π": "cl_over_c0", "fitted C_l/4π": "fitted_cl_over_c0", "l(l+1)C_l/2π": "dl",
}  # fmt: skip
_SYMBOLS = {"S/N": "snr", "/": "_per_", "%": "_percent_", "°": "_deg_", "±": "_error_", "−": "-"}
_MISSING = "", "–", "not measured"
_N = r"([-+]?\d[\d,]*\.?\d*(?:e[-+]?\d+)?)"
#: The forms in which results print several numbers in a cell, and the ends of those numbers' names.
_FORMS = {
    rf"{_N} \((?:{_N} to {_N}|fixed)\)": ("", "_low", "_high"),
    rf"{_N} ± {_N}": ("", "_error"),
    rf"RA {_N}°, Dec {_N}°": ("_ra_deg", "_dec_deg"),
}


def as_frame(columns: Mapping[str, Array]) -> Any:
    """Return a ``pandas.DataFrame`` with copies of the `plain_columns`."""
    try:
        import pandas
    except ImportError:
        raise MissingDependencyError("to_pandas needs pandas: pip install pandas") from None
    plain = plain_columns(columns)
    return pandas.DataFrame(
        {k: v.copy() if v.ndim == 1 else list(v.copy()) for k, v in plain.items()}
    )


def plain_columns(columns: Mapping[str, Array]) -> dict[str, Array]:
    """Return the columns under distinct plain names, with printed numbers read back."""
    plain: dict[str, Array] = {}
    name = ""
    for heading, column in columns.items():
        name = f"{name}_error" if heading == "±" and name else plain_name(heading)
        for wanted, values in _as_numbers(name, np.asarray(column)).items():
            free, count = wanted, 1
            while free in plain:
                count += 1
                free = f"{wanted}_{count}"
            plain[free] = values
    return plain


def plain_name(heading: str) -> str:
    """Return a heading as an ASCII identifier: ``γ`` as ``gamma``, ``f (nHz)`` as ``f_nHz``.

    The sign in a pulsar's name becomes a letter, so ``J1744-1134`` is ``J1744m1134``.
    """
    if heading in _HEADINGS:
        return _HEADINGS[heading]
    text = heading.replace("µ", "u")  # the prefix of a unit, not the Greek letter
    for symbol, word in _SYMBOLS.items():
        text = text.replace(symbol, word)
    text = re.sub(r"(?<=\d{4})[+-](?=\d)", lambda sign: "p" if sign[0] == "+" else "m", text)
    text = "".join(map(_spelled, unicodedata.normalize("NFKD", text)))
    text = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")
    if not text[:1].isalpha():
        return f"column_{text}".rstrip("_")
    return f"{text}_" if keyword.iskeyword(text) else text


def _spelled(character: str) -> str:
    """Return a Greek letter's name, nothing for an accent, and any other character as it is."""
    words = unicodedata.name(character, "").split()
    if words[:1] == ["GREEK"]:
        return words[-1].lower().replace("lamda", "lambda")
    return "" if unicodedata.combining(character) else character


def _as_numbers(name: str, column: Array) -> dict[str, Array]:
    """Return the numbers that a column of text shows, or else the column itself.

    Bare digits stay text, unless they are p-values: a backend may be called 430.
    """
    if column.dtype.kind != "U" or column.ndim != 1:
        return {name: column}
    cells = [cell.replace("−", "-") for cell in column.tolist()]
    is_p_value = name.endswith("p_value") or name.startswith(("p_value", "p_correlations"))
    limits = np.char.startswith(column, "≤")
    is_figure = is_p_value or limits.any() or "not measured" in cells
    if is_figure and (numbers := _read(cells, rf"(?:≤ )?{_N}")) is not None:
        flag = {f"{name}_is_limit": limits} if is_p_value or limits.any() else {}
        return {name: numbers[0], **flag}
    for form, endings in _FORMS.items():
        if set(cells) - set(_MISSING) and (numbers := _read(cells, form)) is not None:
            return {name + end: values for end, values in zip(endings, numbers, strict=True)}
    return {name: column}


def _read(cells: list[str], form: str) -> Array | None:
    """Return a row for each number of a form, or None if some cell has another form.

    A missing cell has NaN. A value that was held fixed is both ends of its own range.
    """
    pattern = re.compile(form)
    numbers = np.full((pattern.groups, len(cells)), np.nan)
    for k, cell in enumerate(cells):
        if found := pattern.fullmatch(cell):
            numbers[:, k] = [float(text.replace(",", "")) for text in found.groups(found[1])]
        elif cell not in _MISSING:
            return None
    return numbers
