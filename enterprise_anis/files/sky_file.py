"""Reading a HEALPix FITS map as a sky to inject."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, listing, warn
from ..sky.model import Sky
from ..storage import PathLike, formats

#: healpy's letter for each frame. It writes whatever it is given, and HEALPix itself also has Q.
_FRAMES = {
    "C": r"C|Q|CEL\w*|EQ\w*|ICRS|FK5|J2000",
    "G": r"G|GAL\w*",
    "E": r"E|ECL\w*",
}
_NO_FRAME = r"|UNKNOWN|UNDEF\w*|NONE|X"


def read_sky(path: PathLike) -> Sky:
    """Return the sky in a whole HEALPix FITS map, equatorial and scaled to a mean power of 1."""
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
    try:
        sky = Sky.from_map(power)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not sky.mean > 0:
        raise InputError(f"{path} has no power")
    if frame != "C":  # exact, as such a sky is isotropic but for a source in each pixel
        sky = replace(sky, directions=sky.directions @ healpy.Rotator(coord=[frame, "C"]).mat.T)
    return sky * (1 / sky.mean)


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
    """Return healpy's letter for a map's frame."""
    typed = _word(header, "COORDSYS")
    if re.fullmatch(_NO_FRAME, typed):
        typed = _word(header, "SKYCOORD", "COORD", "RADESYS")
    if re.fullmatch(_NO_FRAME, typed):
        warn(f"{path} names no frame in COORDSYS, so it is taken as equatorial")
        typed = "C"
    frame = next((letter for letter, own in _FRAMES.items() if re.fullmatch(own, typed)), None)
    if frame is None:
        raise InputError(
            f"{path} is in the frame {typed!r}; COORDSYS must be C (equatorial), G (Galactic) or "
            "E (ecliptic)"
        )
    is_old = _word(header, "RADESYS").startswith("FK4") or "1950" in _word(header, "EQUINOX")
    if is_old and frame != "G":
        raise InputError(f"{path} is in B1950 coordinates; rotate it to J2000")
    return frame
