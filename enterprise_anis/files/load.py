"""`load`: any saved file or pair table."""

from typing import Any

from ..core.errors import InputError
from ..fourier.data import FourierData
from ..pairs import Pairs
from ..storage import PathLike, formats
from ..storage.archive import HEADER, read_archive
from ..storage.bundled import bundled
from ..storage.delimited import NoHeaderError
from .pair_table import read_pair_table

EXAMPLE_DATA = "ng15_fourier.npz"


def load(path: PathLike) -> Any:
    """Return what a ``save`` method wrote, or the `Pairs` of a pair table. Nothing is unpickled."""
    kind, hint = formats.format_of(path), "for bare xi, rho and sigma use read_pair_arrays"
    hint += ", or --positions"
    if kind == formats.PICKLE:
        raise InputError(f"{path} is a pickle, which load never opens; {hint}")
    if kind == formats.NUMPY:
        raise InputError(
            f"{path} holds bare arrays, not a saved result (it has no {HEADER}); {hint}"
        )
    if kind == formats.EMPTY:
        raise InputError(f"{path} is empty: truncated, or never written")
    if b"PK\x03\x04".startswith(formats.read_bytes(path, 4)) and kind != formats.WORKBOOK:
        formats.require_unpacked(path)
        return read_archive(path)
    if kind not in (formats.TEXT, formats.BINARY):
        advice = f"; {hint}" if kind in (formats.JSON, formats.HDF5) else ""
        raise InputError(f"{path} is {kind}, not a saved result or a pair table in text{advice}")
    try:
        return read_pair_table(path)
    except NoHeaderError as error:
        raise InputError(f"{error}; {hint}") from None


def example_pairs() -> Pairs:
    """Return the pairs of 60 pulsars of the NANOGrav 15-yr data set, with X and Z.

    They lack seven of its 67, among them J1713+0747, J1909−3744 and B1937+21.
    """
    return load(bundled("ng15_pairs.npz"))


def example_data() -> FourierData:
    """Return the Fourier data of the same 60 pulsars: no J1713+0747, J1909−3744 or B1937+21."""
    return load(bundled(EXAMPLE_DATA))
