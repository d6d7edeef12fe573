"""Giving PINT tempo2's table of the Earth's orientation, as theirs end at different dates."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...core.errors import InputError
from .runtime import require_tempo2

#: In a folder of clock files: MJD, the pole's x and y in arcseconds, and UT1 − UTC in seconds.
ORIENTATION = "earth_orientation.txt"
#: An MJD later than any TOA.
_FOREVER = 99999


def tempo2_orientation(first: float) -> str:
    """Return the text of an `ORIENTATION` file with tempo2's table, from the MJD `first` on.

    As in tempo2, the last row holds for all later dates.
    """
    path = require_tempo2() / "earth" / "eopc04_IAU2000.62-now"
    lines = [line.split() for line in path.read_text(errors="replace").splitlines()]
    rows = [words[3:7] for words in lines if len(words) > 6 and "".join(words[:4]).isdigit()]
    if not rows:
        raise InputError(f"{path} is in an old format; update tempo2's runtime files")
    rows = [row for row in rows[:-1] if int(row[0]) >= first - 2] + rows[-1:]
    rows = [["0", *rows[0][1:]], *rows, [str(_FOREVER), *rows[-1][1:]]]
    return "# MJD x y UT1-UTC\n" + "".join(" ".join(row) + "\n" for row in rows)


def use_orientation(clock_dir: Path) -> None:
    """Make astropy use the folder's table, if it has one, for the rest of this process."""
    from astropy import units
    from astropy.utils import iers

    if (clock_dir / ORIENTATION).is_file():
        mjd, x, y, lag = np.loadtxt(clock_dir / ORIENTATION, unpack=True)
        columns = mjd * units.day, x * units.arcsec, y * units.arcsec, lag * units.s
        table = iers.IERS_B(columns, names=["MJD", "PM_x", "PM_y", "UT1_UTC"])
        iers.earth_orientation_table.set(table)
