"""An array's Fourier data straight from its schedule, without TOAs or an enterprise model.

A forecast from the noise model needs only TNT. Fitting DMX window by window makes that some twenty
times as quick as the route of real data, whose numbers it gives.
"""

from __future__ import annotations

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..core.numerics import one_blas_thread
from ..core.records import Array
from ..fourier.data import FourierData
from ..pairs.spectra import DAY, RED_FREQUENCIES, fourier_basis
from ..pulsars.sanity import refuse_duplicates
from ..simulation.builtin import timing_design
from ..simulation.dataset import Dataset
from ..simulation.observations import Observations
from ..simulation.weights import after_dmx, whitened

#: A combination of timing terms whose size is below this share of theirs is taken for rounding.
_DEGENERATE = 1e-10


def direct_fourier_data(dataset: Dataset, n_frequencies: int) -> FourierData | None:
    """Return a dataset's Fourier data with no residuals, or None if it needs the full model.

    The background has the lowest `n_frequencies` of the frequencies k/T.
    """
    pulsars = dataset.pulsars
    if n_frequencies > RED_FREQUENCIES or not all(map(_is_standard, pulsars)):
        return None
    places: list[Any] = [SimpleNamespace(name=p.name, pos=p.position) for p in pulsars]
    refuse_duplicates(places)
    span = max(p.mjd[-1] * DAY for p in pulsars) - min(p.mjd[0] * DAY for p in pulsars)
    frequencies = np.arange(1, RED_FREQUENCIES + 1) / span
    with one_blas_thread():
        TNT = np.array([_TNT(pulsar, frequencies) for pulsar in pulsars])
    return FourierData.from_arrays(
        [pulsar.position for pulsar in pulsars],
        frequencies,
        TNT,
        np.zeros(TNT.shape[:2]),
        names=[pulsar.name for pulsar in pulsars],
        gw_freqs=n_frequencies,
    )


def _is_standard(pulsar: Observations) -> bool:
    """Tell whether its only process is the usual red noise, and its DMX windows are independent."""
    processes, terms = pulsar.noise.processes, pulsar.timing
    if processes.keys() - {"red_noise"} or pulsar.noise.selected or pulsar.noise.delays:
        return False
    red = processes.get("red_noise", {})
    if red.keys() - {"log10_A", "gamma"} and red.get("components") != RED_FREQUENCIES:
        return False
    if terms is None:
        return True
    seconds_apart = np.diff(pulsar.mjd)[np.diff(terms.windows) != 0] * DAY
    return not terms.others and bool(np.all(seconds_apart >= 1))  # an ECORR epoch lasts a second


def _TNT(pulsar: Observations, frequencies: Array) -> Array:
    """Return Tᵀ Ñ⁻¹ T for the sines and cosines T, with white noise and the timing model in Ñ."""
    toas = pulsar.mjd * DAY
    design = timing_design(toas)
    if pulsar.timing is not None:
        without_dmx = replace(pulsar.timing, windows=np.full(toas.size, -1))
        design = np.column_stack([design, *without_dmx.columns(toas, pulsar.freqs).values()])
    design /= np.linalg.norm(whitened(pulsar, design), axis=0).clip(min=1e-300)
    both = after_dmx(pulsar, np.hstack([design, fourier_basis(toas, frequencies)]))
    design, waves = np.hsplit(both, [design.shape[1]])
    axes, sizes, _ = np.linalg.svd(design, full_matrices=False)
    axes = axes[:, sizes > _DEGENERATE]
    waves = waves - axes @ (axes.T @ waves)
    return waves.T @ waves
