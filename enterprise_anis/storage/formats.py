"""Opening files, compressed or not, and telling what they are from how they begin."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ..core.errors import InputError
from .output import PathLike

# Each format, in words that can follow "the file is".
TEXT, JSON, EMPTY, BINARY = "plain text", "JSON", "empty", "binary data of an unknown kind"
NUMPY, PICKLE, ZIP = "a NumPy file", "a pickle", "a zip archive"
HDF5, FEATHER, FITS = "an HDF5 file", "a Feather file", "a FITS file"
WEB_PAGE, WORKBOOK = "a web page or XML", "a spreadsheet's workbook"
#: How a file of each format begins, as a regular expression. The first match counts.
_STARTS = {
    NUMPY: rb"\x93NUMPY|PK\x03\x04.{26}[^{]{1,80}\.npy",
    WORKBOOK: rb"PK\x03\x04.{26}(\[Content_T|_rels/|docProps/|xl/|mimetype)|\xd0\xcf\x11\xe0",
    ZIP: rb"PK\x03\x04",
    PICKLE: rb"\x80[\x02-\x05]",
    HDF5: rb"\x89HDF\r\n",
    FEATHER: rb"ARROW1|FEA1",
    FITS: rb"SIMPLE  =",
    "a Parquet file": rb"PAR1\x15",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
    "a PDF file": rb"%PDF-",
    "a tar archive": rb".{257}ustar[\0 ]",
    "compressed with Zstandard": rb"\x28\xb5\x2f\xfd",
    "a Git LFS pointer, whose content git lfs pull fetches": rb"version https://git-lfs",
    WEB_PAGE: rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml))",
    JSON: rb'(\xef\xbb\xbf)?((```|//)[^\n]*\n)*\s*(\{\s*["}]|\[\s*[\[{\d-])',
}
#: How a file of each kind of compression begins, and the function that opens it.
_PACKERS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}


@contextmanager
def opened(path: PathLike) -> Iterator[IO[bytes]]:
    """Open a file to read its bytes, unpacking it if it is compressed."""
    packer = None
    try:
        with Path(path).expanduser().open("rb") as file:
            packer = _packer(file.peek(10))
            yield file if packer is None else _PACKERS[packer][1](file)
    except InputError:
        raise
    except (OSError, ValueError, EOFError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None) or error
        packed = f", which is compressed with {packer}" if packer else ""
        raise InputError(f"cannot read {path}{packed}: {reason}") from None


def _packer(start: bytes) -> str | None:
    return next((name for name, (mark, _) in _PACKERS.items() if re.match(mark, start)), None)


def read_bytes(path: PathLike, size: int = -1) -> bytes:
    """Return a file's content, or its first `size` bytes; of a compressed one, unpacked."""
    with opened(path) as file:
        return file.read(size)


def format_of(path: PathLike) -> str:
    """Return a file's format, such as `TEXT` or `NUMPY`, from its content and not its name."""
    return format_of_bytes(read_bytes(path, 512))


def format_of_bytes(start: bytes) -> str:
    """Return the format of a file whose first bytes are `start`."""
    if not start:
        return EMPTY
    for name, mark in _STARTS.items():
        if re.match(mark, start, re.DOTALL):
            return name
    # Text has few control codes. Zeros are not counted, since UTF-16 is full of them.
    control_codes = re.findall(rb"[\x01-\x08\x0e-\x19]", start)
    return BINARY if len(control_codes) > len(start) / 20 else TEXT


def require_unpacked(path: PathLike) -> None:
    """Refuse a compressed file, for readers such as h5py and zipfile that need random access."""
    with Path(path).expanduser().open("rb") as file:
        if packer := _packer(file.read(10)):
            raise InputError(f"{path} is compressed with {packer}; unpack it first")


def cause(path: PathLike, expected: str, error: object) -> str:
    """Return the reason why a library could not read a file, for an error message.

    If the file's format is not the `expected` one, that is the reason. Otherwise it is the
    library's `error`.
    """
    if (found := format_of(path)) not in (expected, BINARY):
        return f"it is {found}"
    require_unpacked(path)
    return str(error)
