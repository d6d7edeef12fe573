"""Binaries in Fourier data, which knows sines and cosines of k/T and no TOAs.

A wave between the bins is no finite sum of these. But the timing model absorbs any quadratic, and
the wave less the quadratic that joins its ends smoothly has coefficients that fall as 1/k³. The
approximation is to end that series at the last frequency which all pulsars share, and to leave
out waves above it.
"""

from __future__ import annotations

import numpy as np

from ..core.errors import InputError
from ..core.records import Array
from ..pairs.populations import Universe
from ..pairs.spectra import DAY, fourier_basis
from .dates import window_start

#: In seconds: the year 2004, about when today's arrays began.
_USUAL_START = 53000 * DAY


def binary_TNr(
    universe: Universe,
    positions: Array,
    frequencies: Array,
    TNT: Array,
    dates: tuple[float, float] | None = None,
) -> Array:
    """Return what the binaries add to each pulsar's TNr, in 1/s, shape (n_pulsars, n_columns).

    `frequencies` are those of the leading columns, in Hz. `dates` are the MJDs of the first and the
    last TOA; without them, `first_time` guesses when the data begin.
    """
    span, size = 1 / frequencies[0], 2 * frequencies.size
    if not np.allclose(frequencies * span, np.arange(1, frequencies.size + 1), rtol=1e-6):
        raise InputError("binaries can be added only to Fourier data whose frequencies are k/T")
    if dates is None:
        start = first_time(frequencies, TNT[:, :size, :size])
    else:
        start = window_start(dates, frequencies)
    added = []
    for position, distance, matrix in zip(positions, universe.distances, TNT, strict=True):
        f, amplitudes = universe.binaries.waves(position, distance)
        seen = f <= highest_frequency(frequencies)
        series = coefficients(f[seen], amplitudes[seen], frequencies, start)
        added.append(matrix[:, :size] @ series)
    return np.array(added)


def highest_frequency(frequencies: Array) -> float:
    """Return the upper edge of the last bin of the frequencies k/T, in Hz."""
    return float(frequencies[-1] + frequencies[0] / 2)


def coefficients(f: Array, amplitudes: Array, frequencies: Array, start: float) -> Array:
    """Return the sines and cosines, interleaved, of Re Σ a exp(2πift) less a quadratic.

    Over the window from `start` to `start` + T, the complex coefficient at f_k = k/T is

        c_k = Σ (f / f_k)² [a O(f − f_k) + a* O(−f − f_k)],

    with O(ν) = sinc(νT) exp(2πiν (start + T/2)). The sine has −Im c_k, and the cosine Re c_k.

    Parameters
    ----------
    f, amplitudes
        The waves' frequencies in Hz, and their complex amplitudes a in seconds, shape (n_waves,).
    frequencies
        The f_k in Hz, shape (n_frequencies,).
    start
        In seconds.

    Returns
    -------
    ndarray
        In seconds, shape (2 n_frequencies,).
    """
    span = 1 / frequencies[0]

    def overlap(signed: Array) -> Array:
        beat = signed - frequencies[:, None]
        return np.sinc(beat * span) * np.exp(2j * np.pi * beat * (start + span / 2))

    curvature = amplitudes * f**2  # a quadratic adds nothing to the series of a second derivative
    series = (overlap(f) @ curvature + overlap(-f) @ curvature.conj()) / frequencies**2
    return np.column_stack([-series.imag, series.real]).ravel()


def first_time(frequencies: Array, TNT: Array) -> float:
    """Return when the data begin, in seconds.

    The series of a parabola has a cusp in each period. The timing model absorbs it only where
    that cusp lies at the ends of the data. Of the times that differ by T, the one nearest to the
    year 2004 is taken; another would only turn the phase of each wave between the bins.
    """
    span, k = 1 / frequencies[0], np.arange(1, frequencies.size + 1)
    times = _USUAL_START + span * np.linspace(-0.5, 0.5, 100 * k.size)
    taper = np.sinc(k / (k.size + 1))  # Lanczos' factors keep the cusp's ripples near it
    parabolas = fourier_basis(times, frequencies) * np.repeat(taper / k**2, 2)
    return float(times[np.argmin(np.sum(parabolas @ TNT.sum(axis=0) * parabolas, axis=1))])
