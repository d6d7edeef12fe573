"""The columns of a design matrix that a part of the TOAs still needs."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..core.records import Array

#: A column of unit length that is this close to the span of others is a sum of them, but for
#: rounding. Real timing parameters, such as T0 and OM of a round orbit, are 1e-7 or more apart.
_DEPENDENT = 1e-12
#: The terms of single windows, bands and backends. Of dependent columns, the later kind goes.
_LOCAL_TERMS = r"DMX_.*", r"FD\d+", r".*JUMP.*"


def locality(name: str) -> int:
    """Return 0 for a term of the spin, the position or the orbit, and more for DMX, FD and JUMP."""
    kinds = enumerate(_LOCAL_TERMS, start=1)
    return next((k for k, pattern in kinds if re.fullmatch(pattern, name)), 0)


def needed_columns(design: Array, names: Sequence[str] | None, measured: Array) -> Array:
    """Return a mask of the fewest columns that span what all of them span.

    A cut empties DMX windows and JUMPs, and makes a JUMP the same as the offset if it covers all
    that is left. enterprise's SVD of such a matrix would fill the missing rank with arbitrary
    directions, and marginalise over those too.

    Parameters
    ----------
    design
        Shape (n_toas, n_columns).
    names
        Of the columns, if they are known.
    measured
        A mask of the columns that other data constrain, as wideband DMs do for DMX. These stay
        unless they are empty, and make no other column redundant.
    """
    lengths = np.linalg.norm(design, axis=0)
    needed = (lengths > 0) & measured
    tried = np.flatnonzero((lengths > 0) & ~measured)
    if names is not None:
        tried = tried[np.argsort([locality(names[i]) for i in tried.tolist()], kind="stable")]
    # The columns of R have the lengths and angles of the matrix's own, in far fewer rows.
    R = np.asarray(np.linalg.qr(design[:, tried] / lengths[tried], mode="r"))
    basis, rank = np.empty((len(R), len(R))), 0
    for i, column in zip(tried, R.T, strict=True):
        for _ in range(2):  # Gram–Schmidt is accurate only when it is repeated
            column = column - basis[:rank].T @ (basis[:rank] @ column)
        if rank < len(R) and (distance := np.linalg.norm(column)) > _DEPENDENT:
            basis[rank], needed[i] = column / distance, True
            rank += 1
    return needed
