"""What each pulsar says of a sinusoid, at the noise values that matter with and without one.

A delay Re[c exp(2πift)] changes a pulsar's log-likelihood by

    c·x − ½ cᵀ z c,   x = Uᵀ X,   z = Uᵀ Z U,                                       (eq-binary-wave)

where c counts as the vector (Re c, Im c), X and Z are those of all its Fourier columns, and the
two columns of U are the Fourier series of the waves with c = 1 and c = i.

Noise that is fitted without a binary absorbs a loud one. So the noise values here cover the whole
prior, and not only the posterior of the data as they stand.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from ..core.errors import InputError
from ..core.records import Array
from ..fourier.binaries import coefficients, first_time
from ..fourier.data import FourierData
from ..fourier.priors import PowerLaw
from ..fourier.solve import solve_all
from ..pairs.spectra import DAY

#: The cells in log10 A and in γ with which the prior of a pulsar's red noise is first tiled.
_RED_CELLS = 24, 8
#: A cell that holds more than this share of the posterior is quartered, up to so many times.
_FULLEST_CELL, _MOST_SPLITS = 0.1, 4
#: Red noise whose squared S/N in the pulsar is below this is taken as none.
_NEGLIGIBLE = 0.1
#: The share of the posterior below which a cell is ruled out.
_RULED_OUT = 1e-5
#: The share by which the data may be longer than the period of their Fourier series.
_OVERHANG = 0.002


def sinusoids(data: FourierData, frequencies: Array) -> Array:
    """Return U for each frequency in Hz, shape (n_frequencies, n_shared_columns, 2)."""
    shared = data.frequencies
    span, size = 1 / shared[0], 2 * shared.size
    if not np.allclose(shared * span, np.arange(1, shared.size + 1), rtol=1e-6):
        raise InputError("limits on a binary need Fourier data whose frequencies are k/T")
    if data.dates is None:
        start = first_time(shared, data.TNT[:, :size, :size])
    else:
        first, last = DAY * np.array(data.dates)
        if last - first > span * (1 + _OVERHANG):
            raise InputError(
                f"the TOAs span {(last - first) / DAY:.0f} days, but the model's Fourier series "
                f"repeats after {span / DAY:.0f}, so it cannot hold a binary; give the model the "
                "Tspan of the whole array"
            )
        start = (first + last - span) / 2
    series = [
        [coefficients(np.array([f]), np.array([c]), shared, start) for c in (1 + 0j, 1j)]
        for f in frequencies
    ]
    return np.swapaxes(series, 1, 2)


@dataclass(frozen=True)
class WaveTerms:
    """Computes, for one pulsar at a time, its likelihood of a sinusoid at several noise values."""

    data: FourierData
    #: The common spectra in s², shape (n_spectra, n_common_frequencies), the likeliest first.
    common: Array
    #: What `sinusoids` returns.
    waves: Array
    #: The number of red-noise values that stand for all.
    n_red: int

    def __call__(self, pulsar: int) -> Array:
        """Return the terms of the pulsar with this number.

        The shape is (n_frequencies, n_spectra, n_red, 6). Along the last axis are ln w, the two
        entries of x in 1/s, and z₁₁, z₁₂ and z₂₂ in 1/s². At one common spectrum, the likelihood
        averaged over the red noise is Σ w exp(c·x − ½ cᵀ z c).
        """
        red, log_prior = self._red_nodes(pulsar)
        terms = []
        for common in self.common:
            log_likelihood, x, z = self.products(pulsar, common, red)
            terms.append(representatives(log_prior + log_likelihood, x, z, self.n_red))
        return np.stack(terms, axis=1)

    def products(self, pulsar: int, common: Array, red: Array) -> tuple[Array, Array, Array]:
        """Return ln L without a binary, x and z, for variances `red` of shape (n, n_columns).

        Their shapes are (n,), (n_frequencies, n, 2) and (n_frequencies, n, 2, 2).
        """
        n_frequencies, size, _ = self.waves.shape
        log_likelihood, X, Z = self._solve(pulsar, common, red, size)
        ZU = Z.reshape(-1, size) @ np.concatenate(self.waves, axis=1)
        ZU = ZU.reshape(len(red), size, n_frequencies, 2).transpose(2, 0, 1, 3)
        return log_likelihood, X @ self.waves, self.waves.swapaxes(1, 2)[:, None] @ ZU

    def _solve(self, pulsar: int, common: Array, red: Array, size: int) -> tuple[Array, ...]:
        """Return ln L, and X and Z of the first `size` columns, for each row of `red`."""
        factored = self.data.pulsars[pulsar]
        y = np.tile(factored.whitening @ self.data.TNr[pulsar], (len(red), 1))
        variances = red.copy()
        variances[:, : 2 * common.size] += common.repeat(2)
        X, Z = np.empty((len(red), size)), np.empty((len(red), size, size))
        return solve_all(factored.R, variances, y, X, Z), X, Z

    def _red_nodes(self, pulsar: int) -> tuple[Array, Array]:
        """Return red variances on the columns, shape (n, n_columns), and the log prior of each.

        They are the middles of cells that tile the prior, and are smaller where the posterior is.
        """
        law = self.data.red[pulsar]
        if law is None:
            return np.zeros((1, self.data.TNr.shape[1])), np.zeros(1)
        # A cell is its middle and its two widths, in the unit square of log10 A and γ.
        middles = (np.indices(_RED_CELLS).reshape(2, -1).T + 0.5) / _RED_CELLS
        widths = np.ones_like(middles) / _RED_CELLS
        quarters = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4
        for split in range(_MOST_SPLITS + 1):
            red, log_prior = self._in_cells(pulsar, law, middles, widths)
            shares = softmax(log_prior + self._solve(pulsar, self.common[0], red, 1)[0])
            if split == _MOST_SPLITS or not (full := shares > _FULLEST_CELL).any():
                break
            parts = middles[full, None] + quarters * widths[full, None]
            middles = np.vstack([middles[~full], parts.reshape(-1, 2)])
            widths = np.vstack([widths[~full], widths[full].repeat(4, axis=0) / 2])
        # A binary explains part of the red noise, so what is too loud without one stays so.
        loudness = red @ self.data.TNT[pulsar].diagonal()
        kept = (shares > _RULED_OUT) | (loudness <= loudness[shares > _RULED_OUT].max())
        distinct, which = np.unique(red[kept], axis=0, return_inverse=True)
        mass = np.bincount(which.ravel(), softmax(log_prior)[kept])
        return distinct[mass > 0], np.log(mass[mass > 0])

    def _in_cells(
        self, pulsar: int, law: PowerLaw, middles: Array, widths: Array
    ) -> tuple[Array, Array]:
        """Return the red variances at the middles of some cells, and each cell's log prior."""
        log10_A, gamma = (
            prior.low + (prior.high - prior.low) * place
            for prior, place in zip(law.priors, middles.T, strict=True)
        )
        red = np.zeros((len(middles), self.data.TNr.shape[1]))
        red[:, law.columns] = law.variance(log10_A, gamma).repeat(2, axis=1)
        red[red @ self.data.TNT[pulsar].diagonal() < _NEGLIGIBLE] = 0
        log_density = law.amplitude.log_density(log10_A) + law.slope.log_density(gamma)
        return red, log_density + np.log(widths.prod(axis=1))


def representatives(log_weights: Array, x: Array, z: Array, n: int) -> Array:
    """Return `n` noise values for each frequency that stand for all, as `WaveTerms` lays them out.

    This is importance sampling without random numbers. Half of the values follow the posterior
    without a binary, and half that with the best sinusoid, which gains ½ xᵀ z⁻¹ x in ln L. They
    are evenly spaced quantiles of that mixture, in the order of how loud the noise is.
    """
    information = z[..., 0, 0] + z[..., 1, 1]
    # The ridge keeps z invertible where the timing model absorbs one phase of the wave, or both.
    ridge = (1e-9 * information + 1e-100)[..., None, None] * np.eye(2)
    gain = np.sum(x * np.linalg.solve(z + ridge, x[..., None])[..., 0], axis=-1) / 2
    mixture = (softmax(log_weights) + softmax(log_weights + gain, axis=1)) / 2
    levels, terms = (np.arange(n) + 0.5) / n, np.empty((len(x), n, 6))
    for k, order in enumerate(np.argsort(information, axis=1)):
        chosen = order[np.searchsorted(np.cumsum(mixture[k, order]), levels)]
        terms[k, :, 0] = log_weights[chosen] - np.log(mixture[k, chosen])
        terms[k, :, 1:3] = x[k, chosen]
        terms[k, :, 3:] = z[k, chosen][:, [0, 0, 1], [0, 1, 1]]
    # Without a binary, the weights then sum to the likelihood exactly.
    terms[..., 0] += logsumexp(log_weights) - logsumexp(terms[..., 0], axis=1, keepdims=True)
    return terms
