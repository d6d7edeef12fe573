"""Power-law spectra on a Fourier basis, in enterprise's normalisation."""

from __future__ import annotations

import numpy as np

from ..core.records import Array

DAY = 86400.0  # in seconds
YEAR_DAYS = 365.25
YEAR = YEAR_DAYS * DAY
GAMMA_BINARIES = 13 / 3  # circular binaries driven by their own radiation
#: The usual numbers of frequencies k/T: NANOGrav's, for its 15-yr data.
GW_FREQUENCIES, RED_FREQUENCIES = 14, 30


def bin_widths(frequencies: Array) -> Array:
    """Return the width of each bin: its distance from the one below, or from zero."""
    return frequencies - np.concatenate([[0.0], frequencies[:-1]])


def power_law(frequencies: Array, gamma: Array | float, amplitude: Array | float = 1.0) -> Array:
    """Return a power law's variances (eq-power-law of docs/method.md).

    Parameters
    ----------
    frequencies
        In Hz, ascending, shape (n_frequencies,).
    gamma, amplitude
        The slope, and the strain amplitude A at 1/yr. Arrays broadcast against the frequencies.

    Returns
    -------
    ndarray
        The variance in s² of the sine, and of the cosine, at each frequency.
    """
    density = amplitude**2 / (12 * np.pi**2) * YEAR**3 * (frequencies * YEAR) ** -gamma
    return density * bin_widths(frequencies)


def fourier_basis(toas: Array, frequencies: Array) -> Array:
    """Return the Fourier design matrix.

    Parameters
    ----------
    toas, frequencies
        Times in seconds, and frequencies in Hz.

    Returns
    -------
    ndarray
        Shape (n_toas, 2 n_frequencies): the sine and the cosine of each frequency in turn.
    """
    phase = 2 * np.pi * toas[:, None] * frequencies
    return np.stack([np.sin(phase), np.cos(phase)], axis=-1).reshape(len(toas), -1)
