"""Reading clock files, in tempo2's format (``.clk``) and tempo's (``time_*.dat``).

PINT and tempo2 silently skip a line that they cannot read, or read only a part of it. So a user's
files are read here, where a line that starts like a row of numbers must be a valid one.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.records import Array
from ...storage.formats import read_bytes
from ...storage.text import before_comment, is_number, parse_number, read_text
from ..paths import visible

#: The clocks from which both packages can go on to terrestrial time by themselves.
GPS, UTC = "UTC(GPS)", "UTC"
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
#: A line of a ``.clk`` file that is more than two plain numbers.
_OTHER_LINE = re.compile(rf"^(?![ \t]*{_NUMBER}[ \t]+{_NUMBER}[ \t]*$).+$", re.M | re.A)
_LIKE_A_ROW = re.compile(r"""[\s"']*([+-]?\.?\d|#([A-Z/0]+[!?]|N/A))""")
#: Where a row of tempo's format has its MJD and its two offsets.
_TEMPO_COLUMNS = (0, 9), (9, 21), (21, 33)


def files_in(folder: Path, suffix: str = "") -> dict[str, Path]:
    """Return a folder's files whose names end in `suffix`, by their names in lower case."""
    found = {path.name.lower(): path for path in visible(folder) if path.is_file()}
    return {name: path for name, path in found.items() if name.endswith(suffix)}


def clocks_of(path: Path) -> list[str]:
    """Return the words of a ``.clk`` file's header, in upper case.

    They are the clock that it corrects, the clock that it corrects to, and optionally tempo2's
    "badness". The header is the first comment that begins with two clocks, as a title may stand
    above it. Failing that it is the first comment of any kind.
    """
    start = read_bytes(path, 4000).replace(b"\0", b"").decode("ascii", errors="ignore").upper()
    comments = [text.split() for text in re.findall(r"(?:^|[\r\n])[ \t]*#+([^\r\n]*)", start)]
    for words in comments:
        if len(words) >= 2 and _is_clock(words[0]) and _is_clock(words[1]):
            return words
    return comments[0] if comments else []


def _is_clock(word: str) -> bool:
    return re.fullmatch(r"UTC|TAI|TT|UT1|\w+\(\S+\)", word) is not None


def dates_of(path: Path) -> tuple[float, float]:
    """Return the first and last MJD of a ``.clk`` file, reading only its two ends."""
    with path.open("rb") as file:
        row = re.compile(rf"\s*({_NUMBER})\s+{_NUMBER}".encode())
        first = next(filter(None, map(row.match, file)), None)
        file.seek(max(path.stat().st_size - 100_000, 0))
        last = next(filter(None, map(row.match, reversed(file.readlines()[1:]))), first)
    return (float(first[1]), float(last[1])) if first and last else (0.0, 0.0)


def plain_rows(path: Path) -> str:
    """Return the rows of a ``.clk`` file, as an MJD and seconds on each line, and nothing else."""
    text = read_text(path)

    def plain(found: re.Match[str]) -> str:
        if not _LIKE_A_ROW.match(found[0]):
            return ""
        words = before_comment(found[0]).split()
        if len(words) < 2 or not _are_finite(words[:2]) or _is_one_number(words):
            raise _no_row(path, text.count("\n", 0, found.start()) + 1, found[0], "seconds")
        return " ".join(repr(parse_number(word, str(path))) for word in words[:2])

    rows = _OTHER_LINE.sub(plain, text)
    if not rows.strip():
        raise InputError(f"{path} holds no clock corrections")
    return re.sub(r"\n\n+", "\n", rows.strip()) + "\n"


def read_clock(path: Path, form: str) -> tuple[Array, Array]:
    """Read a clock file.

    Parameters
    ----------
    path
        The file. Its rows must be in the order of their dates.
    form
        ``"tempo2"`` or ``"tempo"``.

    Returns
    -------
    mjd, seconds : numpy.ndarray
        The date of each row, and the correction to add to a TOA at that date.
    """
    if form == "tempo2":
        mjd, seconds = np.array(plain_rows(path).split(), dtype=float).reshape(-1, 2).T
    else:
        mjd, seconds = _tempo_rows(path)
    if (back := np.flatnonzero(np.diff(mjd) < 0)).size:
        raise InputError(f"{path} is out of order: MJD {mjd[back[0] + 1]} follows {mjd[back[0]]}")
    return mjd, seconds


def _tempo_rows(path: Path) -> Array:
    """Return the MJDs and corrections in seconds of a file in tempo's format, shape (2, n_rows).

    A row holds an MJD and two offsets in µs. The correction is the second less the first.
    """
    rows, sites = [], set()
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if line.upper().split()[:1] == ["INCLUDE"]:
            raise InputError(f"{path}, line {number}: give the included file itself in its place")
        if not _LIKE_A_ROW.match(line):
            continue
        words = before_comment(line).split()
        cells = [line[start:end].strip() for start, end in _TEMPO_COLUMNS]
        filled = list(filter(None, cells))
        if cells[0] and len(filled) == 2 and filled == words[:2] and len(line.rstrip()) > 20:
            words = [cell or "0" for cell in cells] + words[2:]  # an empty column is zero
        elif filled != words[:3] and len(words[0]) > 12 and _are_finite(cells):
            words = cells + line[33:].split()  # full columns, with no space between them
        if len(words) < 3 or not _are_finite(words[:3]):
            raise _no_row(path, number, line, "two offsets in µs")
        mjd, first, second = (parse_number(word, str(path)) for word in words[:3])
        if mjd == 0 or 39_000 <= mjd <= 100_000:  # real files strike a row out with a minus sign
            if first > 800:  # a rule of tempo's own, which PINT follows too
                first -= 818.8
            rows.append((mjd, 1e-6 * (second - first)))
            sites |= {word.lower() for word in words[3:4] if len(word) == 1}
        elif mjd > 0:
            raise _no_row(path, number, line, "two offsets in µs")
    if not rows:
        raise InputError(f"{path} holds no clock corrections")
    if len(sites) > 1:
        raise InputError(f"{path} is for several sites ({', '.join(sorted(sites))}); split it")
    return np.array(rows).T


def _are_finite(words: Iterable[str]) -> bool:
    return all(is_number(word) and np.isfinite(parse_number(word, "")) for word in words)


def _is_one_number(words: list[str]) -> bool:
    """Tell whether a row's MJD has a thousands separator, as in ``55 000.5`` or ``55,000``."""
    return bool(re.fullmatch(r"\d\d(,\d{3} .*| \d{3}([.,]\d*)? .*)", " ".join(words)))


def _no_row(path: Path, number: int, line: str, values: str) -> InputError:
    return InputError(
        f"{path}, line {number}: expected an MJD and {values}, but found {line.strip()[:60]!r}"
    )


def chain_from(
    clocks: Iterable[str], headers: Mapping[Path, list[str]]
) -> tuple[list[tuple[Path, int]], str] | None:
    """Find the shortest chain of clock files from a site's clock to GPS time or UTC.

    Parameters
    ----------
    clocks
        The names that the site's clock may have, such as ``UTC(GBT)``.
    headers
        The `clocks_of` each file that may be used.

    Returns
    -------
    tuple or None
        The chain, and which of `GPS` and `UTC` it reaches; None if there is no chain. Each link is
        a file and a sign, which as in tempo2 is −1 for a file that is used backwards.
    """
    steps = [(words[0], words[1], path, 1) for path, words in headers.items() if len(words) >= 2]
    steps += [(end, start, path, -1) for start, end, path, _ in steps]
    chains: dict[str, list[tuple[Path, int]]] = {clock: [] for clock in clocks}
    while not chains.keys() & {GPS, UTC}:
        further = {
            end: [*chains[start], (path, sign)]
            for start, end, path, sign in reversed(steps)
            if start in chains and end not in chains
        }
        if not further:
            return None
        chains |= further
    goal = GPS if GPS in chains else UTC
    return chains[goal], goal
