"""`load`: any saved file or pair table."""

from typing import Any

from ..core.errors import InputError
from ..fourier.data import FourierData
from ..pairs import Pairs
from ..storage import PathLike
from ..storage.archive import HEADER, read_archive
from ..storage.bundled import bundled
from ..storage.delimited import NoHeaderError
from ..storage.text import read_bytes
from .pair_table import read_pair_table

EXAMPLE_DATA = "ng15_fourier.npz"


def load(path: PathLike) -> Any:
    """Return what a ``save`` method wrote, or the `Pairs` of a pair table. Nothing is unpickled."""
    start = read_bytes(path, 64)
    if start.startswith(b"\x80"):
        raise InputError(f"{path} is a pickle, which load never opens")
    if start.startswith(b"\x93NUMPY") or (start.startswith(b"PK") and b".npy" in start[30:]):
        raise InputError(
            f"{path} holds bare arrays, not a saved result (it has no {HEADER}); for xi, rho and "
            "sigma use read_pair_arrays, or --positions"
        )
    if not start:
        raise InputError(f"{path} is empty: truncated, or never written")
    if not b"PK\x03\x04".startswith(start[:4]):
        try:
            return read_pair_table(path)
        except NoHeaderError as error:
            hint = "for bare xi, rho and sigma use read_pair_arrays, or --positions"
            raise InputError(f"{error}; {hint}") from None
    return read_archive(path)


def example_pairs() -> Pairs:
    """Return the pairs of 60 pulsars of the NANOGrav 15-yr data set, with X and Z.

    They lack seven of its 67, among them J1713+0747, J1909−3744 and B1937+21.
    """
    return load(bundled("ng15_pairs.npz"))


def example_data() -> FourierData:
    """Return the Fourier data of the same 60 pulsars: no J1713+0747, J1909−3744 or B1937+21."""
    return load(bundled(EXAMPLE_DATA))
