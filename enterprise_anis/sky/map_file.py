"""Reading a HEALPix FITS map, in any ordering and frame."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import LIMITS
from ..core.errors import InputError, listing, warn
from ..core.records import Array
from ..storage import PathLike, formats

#: How headers spell each frame. healpy writes whatever it is given, and HEALPix itself also has Q.
_FRAMES = {
    "equatorial": r"C|Q|CEL\w*|EQ\w*|ICRS|FK5|J2000",
    "galactic": r"G|GAL\w*",
    "ecliptic": r"E|ECL\w*",
}
_NO_FRAME = r"|UNKNOWN|UNDEF\w*|NONE|X"


def read_map(path: PathLike) -> tuple[Array, str]:
    """Return the first column of a whole-sky map in ring order, and the name of its frame.

    A map that is finer than the package's limit on nside is averaged down to that.
    """
    import healpy
    from astropy.io import fits

    if (kind := formats.format_of(path)) != formats.FITS:
        raise InputError(f"{path} is not a HEALPix FITS map (it is {kind})")
    try:
        with fits.open(Path(path).expanduser(), memmap=False) as file:
            if len(file) < 2 or not hasattr(file[1], "columns"):
                raise InputError("it has no table of pixels; is it a projected image?")
            header = {**file[0].header, **file[1].header}
            nested = _is_nested(header)
            names = [name for name in file[1].columns.names if name.upper() != "PIXEL"]
            # healpy knows the word NESTED alone, in capitals, so the pixels are reordered here.
            power = healpy.read_map(file[1], dtype=float, nest=None)
        power = healpy.reorder(power, n2r=True) if nested else power
    except (OSError, ValueError, KeyError, IndexError, TypeError, fits.VerifyError) as error:
        raise InputError(f"{path} is not a HEALPix FITS map ({error})") from error
    if missing := np.sum(~np.isfinite(power) | healpy.mask_bad(power)):
        raise InputError(
            f"{path} is not a whole sky: {missing} of its {power.size} pixels are unset"
        )
    frame = _frame(path, header)
    if len(names) > 1:
        warn(f"{path}: the power is {names[0]}; these columns are not used: {listing(names[1:])}")
    if healpy.get_nside(power) > LIMITS["nside"]:
        power = healpy.ud_grade(power, LIMITS["nside"])
    return power, frame


def _word(header: Mapping[str, Any], *keys: str) -> str:
    """Return the value of the first of some keywords that has one, in capitals."""
    return next((str(header[key]).strip().upper() for key in keys if header.get(key)), "")


def _is_nested(header: Mapping[str, Any]) -> bool:
    ordering = _word(header, "ORDERING")
    if ordering not in ("RING", "NESTED", "NEST"):
        has = f"the ORDERING {ordering!r}" if ordering else "no ORDERING"
        raise InputError(f"it has {has}, where RING or NESTED is needed")
    return ordering != "RING"


def _frame(path: PathLike, header: Mapping[str, Any]) -> str:
    """Return the name of a map's frame."""
    typed = _word(header, "COORDSYS")
    if re.fullmatch(_NO_FRAME, typed):
        typed = _word(header, "SKYCOORD", "COORD", "RADESYS")
    if re.fullmatch(_NO_FRAME, typed):
        warn(f"{path} names no frame in COORDSYS, so it is taken as equatorial")
        typed = "C"
    frame = next((name for name, spelled in _FRAMES.items() if re.fullmatch(spelled, typed)), None)
    if frame is None:
        raise InputError(
            f"{path} is in the frame {typed!r}; COORDSYS must be C (equatorial), G (Galactic) or "
            "E (ecliptic)"
        )
    is_old = _word(header, "RADESYS").startswith("FK4") or "1950" in _word(header, "EQUINOX")
    if is_old and frame != "galactic":
        raise InputError(f"{path} is in B1950 coordinates; rotate it to J2000")
    return frame
