"""Reading files as editors and spreadsheets save them. Every text input comes through here."""

from __future__ import annotations

import codecs
import json
import re
from typing import Any

from ..core.errors import InputError
from .formats import BINARY, EMPTY, JSON, TEXT, WEB_PAGE, format_of_bytes, read_bytes
from .output import PathLike

#: Byte-order marks. UTF-32's come first, as the little-endian one begins like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: Invisible characters are dropped; a no-break space and a typeset minus become plain ones.
_LOOKALIKES = str.maketrans({"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u2212": "-"})
#: A spreadsheet's error, such as ``#REF!`` or ``#N/A``.
_CELL_ERROR = re.compile(r"#([A-Z/0]+[!?]|N/A)")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.I | re.ASCII)


def read_text(path: PathLike) -> str:
    """Return a file's text with Unix line ends, whatever its encoding.

    Bytes that are not Unicode are read as Windows-1252. The content that matters in these
    formats is ASCII, so another code page can change only a comment or a label.
    """
    raw = read_bytes(path)
    if (kind := format_of_bytes(raw[:512])) not in (TEXT, JSON, WEB_PAGE, EMPTY, BINARY):
        raise InputError(f"{path} is {kind}, where text was expected")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw.count(0) > len(raw) / 3:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path} is not valid {encoding.upper()}: {error.reason}") from None
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} holds binary data where text was expected")
    return re.sub(r"\r+\n?", "\n", text).translate(_LOOKALIKES)


def content_lines(path: PathLike) -> list[tuple[int, str]]:
    """Return the numbered lines of a file that are neither empty nor ``#`` comments."""
    lines = enumerate((line.strip() for line in read_text(path).split("\n")), start=1)
    return [(number, line) for number, line in lines if line and not is_comment(line)]


def is_comment(text: str) -> bool:
    """Tell whether text begins with ``#``, or with the code fence of a paste from Markdown.

    A spreadsheet's error such as ``#REF!`` is no comment: skipping it would hide a missing value.
    """
    return text.lstrip().startswith(("#", "```")) and not _CELL_ERROR.match(text.lstrip())


def before_comment(line: str) -> str:
    """Return the part of a line before its comment, as `is_comment` defines that."""
    starts = (found.start() for found in re.finditer("#", line))
    return line[: next((i for i in starts if is_comment(line[i:])), None)]


def is_number(text: str) -> bool:
    """Tell whether `parse_number` would take the text."""
    return _NUMBER.fullmatch(text.strip().replace(",", ".")) is not None


def parse_number(text: str, where: str) -> float:
    """Read a number that may have a decimal comma or a Fortran exponent, as ``1,5D-3``.

    `where` is its place in a file, for the error message.
    """
    if not is_number(text):
        raise InputError(f"{where}: {text!r} is not a number")
    return float(text.replace(",", ".").lower().replace("d", "e"))


def read_json(path: PathLike) -> dict[str, Any]:
    """Return the object in a JSON file."""
    if not isinstance(content := read_json_value(path), dict):
        raise InputError(f"{path} must hold one JSON object of names and values")
    return content


def read_json_value(path: PathLike) -> Any:
    """Return whatever a JSON file holds, refusing a key that has two different values."""

    def unique(items: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: dict[str, Any] = {}
        for key, value in items:
            if repr(seen.setdefault(key.strip(), value)) != repr(value):
                raise InputError(f"{path}: {key} is given twice, with different values")
        return seen

    text = re.sub(r"(?m)^```.*", "", read_text(path))
    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        reason = error.msg
        if not text.strip():
            reason = "the file is empty"
        elif format_of_bytes(text[:512].encode()) == WEB_PAGE:
            reason = f"it is {WEB_PAGE}"
        elif not text[error.pos :].strip():
            reason = "the file ends early, so it may be cut short"
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({reason})") from None
