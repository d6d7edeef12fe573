"""PINT's observatories, and their clocks."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from ...core.errors import InputError, listing
from .clock_files import GPS, chain_from, clocks_of, files_in, read_clock
from .runtime import observatories


def pint_site(code: str) -> Any:
    """Return PINT's observatory, or None. PINT itself would try to download one that it lacks."""
    from pint.observatory import Observatory, get_observatory

    known = Observatory.names_and_aliases()
    if any(code.lower() in (name, *aliases) for name, aliases in known.items()):
        return get_observatory(code)
    return None


def require_known(codes: Iterable[str]) -> None:
    """Refuse the sites that PINT does not know."""
    if unknown := sorted({code for code in codes if pint_site(code) is None}):
        advice = "correct the name, or add it in a file that $PINT_OBS_OVERRIDE names"
        if {code.lower() for code in unknown} <= observatories().keys():
            advice = "tempo2 does (timing_package='tempo2', --timing-package tempo2)"
        raise InputError(f"PINT does not know the site {listing(map(repr, unknown))}; {advice}")


def lacks_clock(site: Any) -> bool:
    """Tell whether a site is a telescope for which PINT knows no clock file.

    The geocentre and the barycentre need none, so they give False.
    """
    return hasattr(site, "clock_files") and not site.clock_files


def use_clock_folder(clock_dir: Path) -> None:
    """Make PINT take every clock file from a folder, for the rest of this process."""
    import pint.observatory
    from pint.observatory import topo_obs

    pint.observatory.find_clock_file = topo_obs.find_clock_file = partial(_find, clock_dir)


def _find(folder: Path, name: str, format: str, **options: Any) -> Any:
    """Stand in for PINT's ``find_clock_file``, reading the file from `folder`."""
    if (path := files_in(folder).get(name.lower())) is None:
        raise InputError(f"PINT needs the clock file {name}; add it to {folder}")
    last = -1 if options.get("bogus_last_correction") else None
    return _clock(path, format, 1, last, options.get("valid_beyond_ends", False))


def _clock(path: Path, form: str, sign: int, last: int | None = None, endless: bool = False) -> Any:
    """Return PINT's ``ClockFile`` of a file's rows up to `last`, multiplied by `sign`.

    With `endless`, PINT does not warn of dates beyond the file's ends.
    """
    from astropy import units
    from pint.observatory.clock_file import ClockFile

    mjd, seconds = (column[:last] for column in read_clock(path, form))
    dated = mjd != 0  # as in PINT
    corrections = sign * seconds[dated] * units.s
    return ClockFile(mjd[dated], corrections, friendly_name=path.name, valid_beyond_ends=endless)


def supply_clocks(codes: Iterable[str], clock_dir: Path | None) -> list[str]:
    """Give each site for which PINT knows no clock file those that `clock_dir` has for it.

    A note is returned for each such site that is still without any.
    """
    notes = []
    for site in filter(lacks_clock, dict.fromkeys(map(pint_site, sorted(codes)))):
        clocks, goal = _site_clocks(site, clock_dir) if clock_dir else ([], GPS)
        if clocks:
            site._clock, site.apply_gps2utc = clocks, goal == GPS
        else:
            notes.append(
                f"the TOAs of the site {site.name} get no correction for its clock, as PINT knows "
                f"no file for it; unless that clock keeps GPS time, put a .clk file that begins "
                f"with '# UTC({site.name}) UTC(GPS)' in clock_dir (--clock-dir)"
            )
    return notes


def _site_clocks(site: Any, folder: Path) -> tuple[list[Any], str]:
    """Return a folder's clock files for a site, by any of its names, and the clock they reach."""
    names, in_tempo2 = [site.name, *sorted(site.aliases)], observatories().get(site.name)
    clocks = [f"UTC({name.upper()})" for name in names] + ([in_tempo2.clock] if in_tempo2 else [])
    headers = {path: clocks_of(path) for path in files_in(folder, ".clk").values()}
    if found := chain_from(clocks, headers):
        return [_clock(path, "tempo2", sign) for path, sign in found[0]], found[1]
    for name in names:
        if path := files_in(folder).get(f"time_{name}.dat"):
            return [_clock(path, "tempo", 1)], GPS
    return [], GPS
