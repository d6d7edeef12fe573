"""A pulsar's schedule in a few figures, and a schedule back from them.

Each of three eras has a number of sessions and the one error that gives them their total weight:
before the wide-band backends, since then, and the last year, which an extension continues.
"""

from typing import Any

import numpy as np

from ..core.checks import require_memory, whole_number
from ..core.errors import InputError
from ..pairs.spectra import YEAR_DAYS
from ..sky.geometry import ra_dec, unit_vectors
from ..storage import PathLike
from ..storage.delimited import read_table
from .observations import Observations

_UPGRADE_MJD = 56000
_ERAS = ("early", "late", "last_year")
_NUMBERS = (
    "ra_deg", "dec_deg", "first_mjd", "last_mjd",
    *(f"{era}_{figure}" for era in _ERAS for figure in ("sessions", "error_us")),
    "red_log10_A", "red_gamma",
)  # fmt: skip
#: The red noise of a pulsar that has none: the floor of enterprise_extensions' prior.
NO_RED_NOISE = {"log10_A": -20.0, "gamma": 0.0}


def _edges(first: float, last: float) -> list[float]:
    last_year = max(first, last - YEAR_DAYS)
    return [first, min(max(first, _UPGRADE_MJD), last_year), last_year, last]


def row(pulsar: Observations) -> dict[str, Any]:
    """Return a pulsar's figures."""
    averaged = pulsar.averaged()
    first, last = pulsar.mjd[[0, -1]]
    sessions = averaged.sessions()
    dates = averaged.mjd[np.unique(sessions, return_index=True)[1]]
    weights = np.bincount(sessions, averaged.errors**-2)
    eras = np.searchsorted(_edges(first, last)[1:3], dates, side="right")
    values: list[Any] = [*np.round(ra_dec(pulsar.position), 4), round(first, 1), round(last, 1)]
    for era in range(3):
        own = weights[eras == era]
        values += [own.size, float(f"{1e6 * own.mean() ** -0.5:.4g}") if own.size else 0.0]
    red = pulsar.noise.processes.get("red_noise", NO_RED_NOISE)
    values += [round(red["log10_A"], 3), round(red["gamma"], 3)]
    return {"name": pulsar.name, **dict(zip(_NUMBERS, values, strict=True))}


def read(path: PathLike) -> tuple[Observations, ...]:
    """Return evenly spaced observations for each row of a table of such figures."""
    table = read_table(path, dict.fromkeys(("name", *_NUMBERS), ()))
    ranges = {"dec_deg": (-90, 90), "ra_deg": (-360, 360), "red_log10_A": (-99, 0)}
    columns = {name: table.numbers(name, *ranges.get(name, (0, 1e6))) for name in _NUMBERS}
    whole_number(len(columns["ra_deg"]), f"the number of pulsars in {path}", 1, "pulsars")
    n_toas = sum(columns[f"{era}_sessions"].sum() for era in _ERAS)
    require_memory(5 * n_toas, f"{path}, with {n_toas:,.0f} sessions,")
    pulsars = []
    for i, name in enumerate(table.text("name")):
        figures = {key: float(values[i]) for key, values in columns.items()}
        edges = _edges(figures["first_mjd"], figures["last_mjd"])
        counts = [round(figures[f"{era}_sessions"]) for era in _ERAS]
        mjd = np.concatenate(
            [np.linspace(edges[k], edges[k + 1], n, endpoint=k == 2) for k, n in enumerate(counts)]
        )
        errors = np.repeat([figures[f"{era}_error_us"] * 1e-6 for era in _ERAS], counts)
        if edges[0] >= edges[-1] or mjd.size < 2 or not errors.all():
            raise InputError(
                f"{table.where(i)}: {name} needs a time span, sessions and their errors"
            )
        red = {"log10_A": figures["red_log10_A"], "gamma": figures["red_gamma"]}
        position = unit_vectors(figures["ra_deg"], figures["dec_deg"])
        pulsars.append(Observations.regular(name, position, mjd, errors, red))
    return tuple(pulsars)
