"""Observing a pulsar more or less often.

An epoch is a DMX window or, for a pulsar that has none, a session. Whether an epoch is kept, and
what is put before it, depends on no later one, so a longer schedule begins with a shorter one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.checks import require_memory
from ..core.records import Array
from .observations import SIDEREAL_DAY, Observations

#: In days: the spacing of repeats that must share a day. It is 14 minutes, which gives each its own
#: ECORR and leaves the pulsar above the horizon.
_BACK_TO_BACK = 0.01


def with_other_cadence(
    pulsar: Observations, start: float, chosen: Array, factor: float, days: float | None
) -> Observations:
    """Return a pulsar that has `factor` times as many epochs, or else one every `days` on average.

    Only the `chosen` TOAs, a mask, change, and only in epochs that begin from the MJD `start` on.
    A clock ticks at the wanted rate. An epoch is left out if there was no tick since the one
    before it; and each tick beyond the first puts a copy of that earlier epoch between the two.
    """
    epochs = np.split(np.arange(pulsar.mjd.size), np.flatnonzero(np.diff(pulsar.visits())) + 1)
    epochs = [rows for rows in epochs if chosen[rows].any() and pulsar.mjd[rows[0]] >= start]
    if len(epochs) < 2:
        return pulsar
    dates = pulsar.mjd[[rows[0] for rows in epochs]]
    clock = (dates - dates[0]) / days if days else factor * np.arange(len(dates))
    # The quarter keeps a regular schedule's epochs off the ticks, where rounding would decide.
    ticks = np.diff(np.floor(clock + 0.25 + 1e-6)).astype(int)
    require_memory(20 * pulsar.mjd.size * ticks.mean(), f"this cadence of {pulsar.name}")

    windows = pulsar.timing.windows if pulsar.timing else np.full(pulsar.mjd.size, -1)
    kept, unused_window = np.ones(pulsar.mjd.size, dtype=bool), windows.max() + 1
    copies: list[tuple[Array, Array, Array]] = []  # the rows, dates and windows of each
    for earlier, later, count in zip(epochs[:-1], epochs[1:], ticks.tolist(), strict=True):
        if count == 0:
            kept[later[chosen[later]]] = False
        if count < 2:
            continue
        rows, following = earlier[chosen[earlier]], pulsar.mjd[earlier[-1] + 1]
        shifts = _whole_epoch_shifts(pulsar, earlier, following, count)
        is_separate = shifts is not None
        if shifts is None:
            shifts = _session_shifts(pulsar.mjd[earlier], following, count)[:, chosen[earlier]]
        for shift in shifts:
            labels = windows[rows]
            if is_separate:
                labels, unused_window = np.where(labels < 0, -1, unused_window), unused_window + 1
            copies.append((rows, pulsar.mjd[rows] + shift, labels))

    parts = [(np.flatnonzero(kept), pulsar.mjd[kept], windows[kept]), *copies]
    rows, mjd, labels = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(mjd, kind="stable")
    changed = pulsar.take(rows[order], mjd[order])
    if changed.timing is None:
        return changed
    changed = replace(changed, timing=replace(changed.timing, windows=labels[order]))
    return changed.take(np.arange(mjd.size))  # which numbers the windows in order


def _whole_epoch_shifts(
    pulsar: Observations, epoch: Array, following: float, count: int
) -> Array | None:
    """Return the days by which `count` − 1 copies of an epoch fill the gap until `following`.

    They are whole sidereal days for a pulsar at a real site. None means that they would overlap.
    """
    first, last = pulsar.mjd[epoch[[0, -1]]]
    shifts = (following - first) * np.arange(1, count) / count
    if pulsar.timing is not None:
        shifts = np.round(shifts / SIDEREAL_DAY) * SIDEREAL_DAY
    steps = np.diff(np.r_[0, shifts, following - first])
    return shifts if steps.min() > last - first + _BACK_TO_BACK else None


def _session_shifts(mjd: Array, following: float, count: int) -> Array:
    """Return the days by which to copy each TOA of a crowded epoch, shape (count − 1, n_toas).

    Each session is repeated before the next one, within its DMX window. Repeats that share a DM
    tell as much of an achromatic delay as they would with one each.
    """
    breaks = np.flatnonzero(np.diff(mjd) > SIDEREAL_DAY / 2) + 1
    sessions = np.split(mjd, breaks)
    shifts = []
    for session, after in zip(sessions, [*mjd[breaks], following], strict=True):
        free = (after - session[-1]) / count
        step = free // SIDEREAL_DAY * SIDEREAL_DAY or min(free, _BACK_TO_BACK)
        shifts.append(np.outer(np.arange(1, count), np.full(session.size, step)))
    return np.hstack(shifts)
