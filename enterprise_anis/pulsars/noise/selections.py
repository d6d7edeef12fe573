"""Which TOAs a noise term applies to. A selection is a label that can stand in a noise key."""

from __future__ import annotations

import re

import numpy as np
import scipy.sparse

from ...core.errors import InputError
from ...core.records import Array
from ...pairs.spectra import DAY
from ..pulsar import Pulsar, backends_of, flagged
from ..sliced import per_toa

#: PPTA's bands in MHz, under the names of its ECORRs and of its band noise.
BANDS = {
    "40CM": (0.0, 960.0), "20CM": (960.0, 2048.0), "10CM": (2048.0, 4032.0),
    "low": (0.0, 960.0), "mid": (960.0, 2048.0), "high": (2048.0, np.inf),
}  # fmt: skip
PPTA_ECORR = re.compile(r"[124]0CM(_uwl)?|all_(dr2|uwl)")
#: The largest relative Doppler shift between a site and the barycentre. Par files select by the
#: frequency at the site, while a loaded pulsar has that at the barycentre.
_DOPPLER = 1.1e-4


def select(psr: Pulsar, label: str) -> Array:
    """Return the mask of the TOAs that a label stands for.

    The labels are ``all``; ``-flag=value``, ``tel=site``, ``mjd=low:high``, ``freq=low:high``
    and ``band=low:high`` (without its ends), from par files; and PPTA's ``20CM``, ``20CM_uwl``,
    ``all_dr2``, ``all_uwl``, ``low``, ``mid``, ``high`` and ``group_NAME``.
    """
    if label == "all":
        return np.full(len(psr.toas), True)
    if "=" in label:
        return _by_column(psr, *label.split("=", 1))
    if label.startswith("group_"):  # as in PPTA's scripts, CASPSR_40CM takes in UWL_CASPSR_40CM
        return np.char.find(backends_of(psr), label.removeprefix("group_")) >= 0
    band, _, systems = label.partition("_")
    low, high = BANDS.get(band, (0.0, np.inf))
    freqs = _as_in_tim_files(psr)
    inside = (freqs > low) & (freqs <= high)
    if not PPTA_ECORR.fullmatch(label):
        return inside
    return inside & ((np.char.find(backends_of(psr), "UWL") >= 0) == (systems == "uwl"))


def _by_column(psr: Pulsar, column: str, value: str) -> Array:
    """Return the mask of the TOAs for a label of the form ``column=value``."""
    if column.startswith("-"):
        return flagged(psr, column[1:], value)
    if column == "tel":
        return _at_telescope(psr, value)
    ends = re.fullmatch(r"([\d.e+-]+):([\d.e+-]+)", value)
    if ends is None or column not in ("mjd", "freq", "band"):
        raise InputError(f"the noise of {psr.name} has the unknown selection {column}={value}")
    low, high = sorted(map(float, ends.groups()))
    margin = {"mjd": 0.0, "freq": _DOPPLER, "band": -_DOPPLER}[column]
    values = per_toa(psr, "stoas") / DAY if column == "mjd" else _as_in_tim_files(psr)
    inside = (values >= low * (1 - margin)) & (values <= high * (1 + margin))
    return inside & (values > 0) if column == "band" else inside


def _as_in_tim_files(psr: Pulsar) -> Array:
    """Return the frequencies with 0 for gamma rays, which are in no radio band."""
    return np.where(np.isinf(psr.freqs), 0.0, psr.freqs)


def _at_telescope(psr: Pulsar, site: str) -> Array:
    """Return the mask of the TOAs from a site, under any of the names that PINT knows for it."""
    from pint.observatory import Observatory

    telescopes = np.char.lower(per_toa(psr, "telescope").astype(str))
    for name, aliases in Observatory.names_and_aliases().items():
        if site.lower() in (names := [alias.lower() for alias in (name, *aliases)]):
            return np.isin(telescopes, names)
    return telescopes == site.lower()


def epochs_of(toas: Array, mask: Array) -> list[Array]:
    """Group the TOAs in `mask` into the epochs that share an ECORR, as arrays of their indices.

    As in enterprise, an epoch is two or more TOAs within a second of its first.
    """
    chosen = np.flatnonzero(mask)
    chosen = chosen[np.argsort(toas[chosen], kind="stable")]
    ends = np.searchsorted(toas[chosen], toas[chosen] + 1.0).tolist()
    epochs, start = [], 0
    while start < len(chosen):
        if ends[start] > start + 1:
            epochs.append(chosen[start : ends[start]])
        start = ends[start]
    return epochs


def epoch_matrix(toas: Array, mask: Array) -> scipy.sparse.csc_matrix:
    """Return a sparse matrix, shape (n_toas, n_epochs), that is 1 where a TOA is in an epoch."""
    epochs = epochs_of(toas, mask)
    rows = np.concatenate([np.empty(0, dtype=int), *epochs])
    starts = np.cumsum([0, *map(len, epochs)])
    return scipy.sparse.csc_matrix((np.ones(rows.size), rows, starts), (len(toas), len(epochs)))
