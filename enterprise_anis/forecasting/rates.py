"""How often a search finds a sky, how often it is wrong, and when it finds it half of the time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..core.records import Array
from ..searches.ranks import scores_and_threshold
from ..storage import Table


def binomial_error(share: float, count: int) -> float:
    """Return half the width of Wilson's 68% interval, which is not zero at a share of 0 or 1."""
    return math.sqrt(share * (1 - share) * count + 0.25) / (count + 1)


def rates(skies: Array, isotropic: Array, null: Array, level: float) -> dict[str, float]:
    """Return the shares of some `skies`, and of `isotropic` ones, that pass the `null`'s threshold.

    Each array has a row for each dataset, and the columns that the search ranks. The detection
    rate's error joins the binomial one with that from the threshold: half the rate's change as the
    level moves by one binomial deviation of the null draws to either side.
    """
    scores, threshold = scores_and_threshold(skies, null, level)
    share = float(np.mean(scores > threshold))
    step = math.sqrt(level * (1 - level) / len(null))
    strict, lax = (
        np.mean(scores > scores_and_threshold(skies[:1], null, other)[1])
        for other in np.clip([level - step, level + step], 1e-12, 1 - 1e-12).tolist()
    )
    false_alarms = float(np.mean(scores_and_threshold(isotropic, null, level)[0] > threshold))
    return {
        "probability": share,
        "error": math.hypot(binomial_error(share, len(skies)), (lax - strict) / 2),
        "false_alarm_rate": false_alarms,
        "false_alarm_rate_error": binomial_error(false_alarms, len(isotropic)),
    }


def half_way(curve: Table) -> dict[str, Any]:
    """Return when one search's `probability` first reaches a half, between the baselines tried.

    ``earliest`` and ``latest`` are where it would with its error added and taken away. The error
    moves the whole curve, since the baselines share their random numbers.
    """
    share, error, dates = curve["probability"], curve["error"], curve["calendar_year"]
    reached = "already" if share[0] >= 0.5 else "yes" if share.max() >= 0.5 else "not reached"
    return {
        "reached": reached,
        "years": _crossing(curve["years"], share),
        "calendar_year": _crossing(dates, share),
        "earliest": _crossing(dates, share + error),
        "latest": _crossing(dates, share - error),
    }


def _crossing(dates: Array, shares: Array) -> float:
    """Return where straight lines between the points first rise to ½; NaN if that is outside."""
    after = int(np.argmax(shares >= 0.5))
    if after == 0:
        return math.nan
    return float(np.interp(0.5, shares[after - 1 : after + 1], dates[after - 1 : after + 1]))
