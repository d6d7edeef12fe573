"""σ from an array's design (Pol et al. 2022, section 3 and appendix B)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.integrate import quad

from ..core.checks import number
from ..core.errors import InputError
from ..pairs.spectra import DAY, GAMMA_BINARIES, YEAR


@dataclass(frozen=True)
class DesignSigma:
    """The uncertainty of a pair correlation, in units of A²."""

    #: From the full integral between 1/T and the Nyquist frequency.
    sigma: float
    #: Its limit where white noise dominates at all frequencies, ∝ w² T^−γ / c.
    weak_limit: float
    #: Its limit where the background does, 1/√(cT). The paper's further 1/2 is not in its integral.
    strong_limit: float
    #: ``"weak"``, ``"strong"``, or ``"intermediate"`` if the background dominates only some bins.
    regime: str


def design_sigma(
    years: float,
    *,
    cadence: float = 14,
    error: float = 2e-7,
    amplitude: float = 2e-15,
    gamma: float = GAMMA_BINARIES,
) -> DesignSigma:
    """Return σ/A² for two equal pulsars with white noise and the background alone.

    With S the background's spectrum and N that of the white noise,

        (A²/σ)² = 2T ∫ df [S / (S + N)]²,

    from 1/T to the Nyquist frequency.

    Parameters
    ----------
    years
        The baseline T.
    cadence
        The days between TOAs.
    error
        The TOA error in seconds.
    amplitude, gamma
        The background's strain at 1/yr, and the slope of its residuals' spectrum.

    Returns
    -------
    DesignSigma
    """
    T = number(years, "years", 0, unit="yr") * YEAR
    step = number(cadence, "cadence", 0, unit="d") * DAY
    gamma = number(gamma, "gamma", 0.5, 20)
    if 2 * step >= T:
        raise InputError("the baseline must be longer than two steps of the cadence")
    white = 2 * number(error, "error", 0, unit="s") ** 2 * step
    amplitude = number(amplitude, "amplitude", 0, unit="")
    signal = amplitude**2 / (12 * np.pi**2) * YEAR**3 * (T / YEAR) ** gamma
    lowest = white / signal  # noise over signal at f = 1/T; below, x = ln(f T)
    nyquist = np.log(T / (2 * step))
    integral = quad(
        lambda x: np.exp(x) / (1 + lowest * np.exp(gamma * x)) ** 2, 0, nyquist, epsabs=0
    )[0]
    if lowest > 1:
        regime = "weak"
    elif lowest * np.exp(gamma * nyquist) < 1:
        regime = "strong"
    else:
        regime = "intermediate"
    weak = lowest * np.sqrt(gamma - 0.5)
    return DesignSigma(float((2 * integral) ** -0.5), float(weak), float(np.sqrt(step / T)), regime)
