"""Opening files, compressed or not, and telling what they are from how they begin."""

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
    """Return what a file is, whatever its name says."""
    return format_of_bytes(read_bytes(path, 512))


def format_of_bytes(start: bytes) -> str:
    """Return the format of a file that begins so."""
    if not start:
        return EMPTY
    for name, mark in _STARTS.items():
        if re.match(mark, start, re.DOTALL):
            return name
    # UTF-16 has zeros too, but as in any text, no other control codes to speak of.
    return BINARY if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 20 else TEXT


def require_unpacked(path: PathLike) -> None:
    """Refuse a compressed file, for a library that must move about in it."""
    with Path(path).expanduser().open("rb") as file:
        if packer := _packer(file.read(10)):
            raise InputError(f"{path} is compressed with {packer}; unpack it first")


def cause(path: PathLike, expected: str, error: object) -> str:
    """Say why a library could not read a file: it has another format, or else this `error`."""
    if (found := format_of(path)) not in (expected, BINARY):
        return f"it is {found}"
    require_unpacked(path)
    return str(error)
