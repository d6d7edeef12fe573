"""Loading saved results, pair tables and the example data."""

from __future__ import annotations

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
    """Read a saved result, or a table of pairs. Nothing is unpickled.

    Parameters
    ----------
    path
        A file that any ``save`` method wrote, in this release or an earlier one. Or a text table
        with a row for each pair, and the columns ``psr_a``, ``psr_b``, ``ra_a_deg``, ``dec_a_deg``,
        ``ra_b_deg``, ``dec_b_deg``, ``rho`` and ``sigma``. The content decides, and not the name.

    Returns
    -------
    object
        What was saved, of the same class; or `Pairs` for a table.
    """
    kind = formats.format_of(path)
    hint = "for bare xi, rho and sigma use read_pair_arrays, or --positions"
    if kind == formats.PICKLE:
        raise InputError(f"{path} is a pickle, which load never opens; {hint}")
    if kind == formats.NUMPY:
        raise InputError(
            f"{path} holds bare arrays, not a saved result (it has no {HEADER}); {hint}"
        )
    if kind == formats.EMPTY:
        raise InputError(f"{path} is empty: truncated, or never written")
    is_zip = b"PK\x03\x04".startswith(formats.read_bytes(path, 4))  # even if cut within these bytes
    if is_zip and kind != formats.WORKBOOK:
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
    """Return the pair correlations of 60 pulsars of the NANOGrav 15-yr data set.

    Seven of its 67 pulsars are missing, among them J1713+0747, J1909−3744 and B1937+21.

    Returns
    -------
    Pairs
        The 1770 pairs, with the X and Z that the ensemble null and the pair covariance need.
    """
    return load(bundled("ng15_pairs.npz"))


def example_data() -> FourierData:
    """Return the Fourier data of 60 pulsars of the NANOGrav 15-yr data set.

    They are the pulsars of `example_pairs`, so J1713+0747, J1909−3744 and B1937+21 are missing.

    Returns
    -------
    FourierData
        With the red noise and the common process left free, for a search to fit.
    """
    return load(bundled(EXAMPLE_DATA))
