"""What a pulsar's TOAs are worth once white noise, ECORR and the fit for DMX are allowed for."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from ..core.records import Array
from ..pairs.spectra import DAY, GAMMA_BINARIES, RED_FREQUENCIES, YEAR, power_law
from .observations import Observations

#: Pulsars are ranked for a background of this amplitude, timed for this many years: the defaults
#: of `Background` and of `Dataset.extended`.
_AMPLITUDE, _YEARS = 2e-15, 20


def _sums(groups: Array, weights: Array, columns: Array) -> Array:
    """Return, in each row's place, the weighted sum of the rows of its group."""
    adding = csr_array((weights, (groups, np.arange(groups.size))))
    return (adding @ columns)[groups]


def whitened(pulsar: Observations, columns: Array) -> Array:
    """Return N^(−½) times some columns of shape (n_toas, n), with N the white noise and ECORR.

    In an epoch with weights w, their sum W and an ECORR j, a column x becomes
    √w (x − α Σ w x / W), where α = 1 − 1/√(1 + j² W).
    """
    weights = 1 / pulsar.white_variances()
    if any(white.ecorr for white in pulsar.noise.white.values()):
        epochs, levels = pulsar.ecorr_epochs(pulsar.mjd * DAY)
        totals = np.bincount(epochs, weights)
        alpha = 1 - (1 + levels**2 * totals) ** -0.5
        columns = columns - _sums(epochs, weights * (alpha / totals)[epochs], columns)
    return np.sqrt(weights)[:, None] * columns


def after_dmx(pulsar: Observations, columns: Array) -> Array:
    """Return the `whitened` columns, less what fitting a DM in each DMX window takes from them.

    The windows are fitted one by one, which is exact if no ECORR epoch lies in two of them.
    """
    if pulsar.timing is None or np.all(pulsar.timing.windows < 0):
        return whitened(pulsar, columns)
    groups = pulsar.timing.windows + 1
    both = whitened(pulsar, np.column_stack([(groups > 0) * (1400 / pulsar.freqs) ** 2, columns]))
    dispersion, columns = both[:, 0], both[:, 1:]
    unit = dispersion / np.sqrt(np.bincount(groups, dispersion**2)).clip(min=1e-300)[groups]
    return columns - unit[:, None] * _sums(groups, unit, columns)


def merit(year: Observations) -> float:
    """Return Σ_k S/(S + N) over the frequencies k/T, for a pulsar's TOAs of one year.

    S is the spectrum of a nominal background, and N that of the pulsar's red and white noise. The
    sum is in proportion to the squared S/N of its correlation with a pulsar that has no noise.
    """
    frequencies = np.arange(1, RED_FREQUENCIES + 1) / (_YEARS * YEAR)
    signal = power_law(frequencies, GAMMA_BINARIES, _AMPLITUDE)
    weight = _YEARS * np.sum(after_dmx(year, np.ones((year.mjd.size, 1))) ** 2)
    noise = np.full(frequencies.size, 2 / max(weight, 1e-30))  # a sine has half of the weight
    if red := year.noise.processes.get("red_noise"):
        noise += power_law(frequencies, red["gamma"], 10 ** red["log10_A"])
    return float(np.sum(signal / (signal + noise)))
