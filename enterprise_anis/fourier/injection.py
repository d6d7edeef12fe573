"""Waves to add to Fourier data, and the notes that say so.

Residuals r + T w have the Fourier data TNr + TNT w, where w are the coefficients of the waves in
the sines and cosines T. Nothing else changes, so the data keep their own noise and background.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.checks import finite_array, number
from ..core.errors import InputError, listing, warn
from ..core.numerics import symmetric_root
from ..core.records import Array
from ..pairs.draws import Injection, SkyMixer
from ..pairs.populations import Population
from ..pairs.validation import checked_bin
from ..sky.binaries import Binaries
from ..sky.geometry import in_words, ra_dec
from ..sky.model import Sky, as_sky
from .binaries import highest_frequency

#: The start of the one note that each injection leaves.
INJECTED = "these data hold an injection: "
#: The amplitude of an injected sky, unless one is given.
LOG10_A = -14.5
GUESSED_DATES = (
    "the dates of the data are not known, so a binary has the right strain and place, but between "
    "the frequency bins it may have another phase"
)


def checked_log10_A(log10_A: float | None) -> float:
    """Return the logarithm of a strain amplitude, which is −∞ for no waves."""
    if log10_A is None:
        return LOG10_A
    if isinstance(log10_A, float) and log10_A == -np.inf:
        return log10_A
    return number(log10_A, "log10_A (the logarithm of the amplitude)", below=-9, unit="")


def checked_distances(distances: Any, n_pulsars: int) -> Array:
    """Return a distance in kpc for each pulsar."""
    values = finite_array(distances, "distances", unit="kpc")
    if values.shape not in ((), (n_pulsars,)) or values.min() <= 0:
        raise InputError(
            f"distances must be one positive number in kpc, or one for each of the {n_pulsars} "
            "pulsars"
        )
    return np.broadcast_to(values, n_pulsars)


def gaussian_waves(
    sky: Injection, positions: Array, variances: Array, rng: np.random.Generator
) -> Array:
    """Return coefficients w in seconds, shape (n_pulsars, 2 n_bins), with ⟨w_a w_b⟩ = Γ_ab φ.

    φ are the `variances` of the bins. A mapping from bins to skies leaves all other bins empty.
    """
    if isinstance(sky, Mapping):
        roots = {
            checked_bin(k, variances.size): symmetric_root(as_sky(one).correlations(positions))
            for k, one in sky.items()
        }
        mixer = SkyMixer(np.zeros((len(positions),) * 2), roots)
    else:
        mixer = SkyMixer.build(sky, positions, variances.size)
    unit = rng.standard_normal((len(positions), 1, 2 * variances.size))
    return mixer(unit)[:, 0] * np.sqrt(variances).repeat(2)


def sky_in_words(sky: Injection) -> str:
    """Return what a note calls a sky."""
    if isinstance(sky, Mapping):
        return listing(f"{sky_in_words(one)} in frequency bin {k}" for k, one in sky.items())
    whole: Sky = as_sky(sky)
    if whole.powers.size == 1 and not whole.smooth.any():
        return f"a point source of power {whole.mean:.3g} at {in_words(*_place(whole))}"
    if not whole.powers.size and not whole.smooth[1:].any():
        return f"an isotropic sky of power {whole.mean:.3g}"
    return f"an anisotropic sky of mean power {whole.mean:.3g}"


def _place(sky: Sky) -> tuple[float, float]:
    ra, dec = ra_dec(sky.directions[0])
    return float(ra), float(dec)


def binaries_in_words(source: Binaries | Population) -> str:
    """Return what a note calls some binaries."""
    if isinstance(source, Population):
        return f"a universe of binaries with A = {source.amplitude:.3g}"
    if source.frequency.size != 1:
        return f"{source.frequency.size} binaries"
    return (
        f"a binary of strain {source.strain[0]:.3g} and {source.frequency[0] * 1e9:.3g} nHz at "
        f"{in_words(source.ra[0], source.dec[0])}"
    )


def lost_binaries_notes(source: Binaries | Population, frequencies: Array) -> tuple[str, ...]:
    """Warn of binaries above the data's frequencies, and refuse a list that has no others."""
    if isinstance(source, Population):
        return ()
    highest = highest_frequency(frequencies)
    above = source.frequency > highest
    if not above.any():
        return ()
    limit = f"these Fourier data hold no waves above {highest * 1e9:.3g} nHz"
    if above.all():
        raise InputError(f"{limit}, so such a binary must be added to the TOAs")
    return (warn(f"{limit}, so {above.sum()} of the {above.size} binaries are left out"),)


def without_injections(notes: Sequence[str]) -> tuple[str, ...]:
    """Return the notes that are not those of an injection."""
    return tuple(note for note in notes if not note.startswith(INJECTED))
