"""Power-law spectra on a Fourier basis, in enterprise's normalisation."""

import numpy as np

from ..core.records import Array

DAY = 86400.0
YEAR_DAYS = 365.25
YEAR = YEAR_DAYS * DAY
GAMMA_BINARIES = 13 / 3  # circular binaries driven by their own radiation
#: The usual numbers of frequencies k/T: NANOGrav's, for its 15-yr data.
GW_FREQUENCIES, RED_FREQUENCIES = 14, 30


def bin_widths(frequencies: Array) -> Array:
    """Return the width of each bin: its distance from the one below, or from zero."""
    return np.diff(frequencies, prepend=0.0)


def power_law(frequencies: Array, gamma: Array | float, amplitude: Array | float = 1.0) -> Array:
    """Return the variance in s² of the sine, and of the cosine, at each frequency in Hz."""
    density = amplitude**2 / (12 * np.pi**2) * YEAR**3 * (frequencies * YEAR) ** -gamma
    return density * bin_widths(frequencies)


def fourier_basis(toas: Array, frequencies: Array) -> Array:
    """Return sine and cosine columns, interleaved, at times in seconds."""
    phase = 2 * np.pi * toas[:, None] * frequencies
    return np.stack([np.sin(phase), np.cos(phase)], axis=-1).reshape(len(toas), -1)
