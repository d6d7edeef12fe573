"""Random draws of pair correlations, in blocks that each have their own random stream.

A draw therefore depends on the seed and its own number alone: not on how many are asked
for, nor on which worker makes it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..core.checks import finite_array, require_memory, whole_number
from ..core.errors import InputError
from ..core.numerics import one_blas_thread, symmetric_root
from ..core.records import Array
from ..core.seeds import generator
from ..sky.model import SkyLike, as_sky
from .bin_covariance import BinCovariance
from .measured import Measured
from .products import Products, Template
from .validation import checked_bin
from .weighting import Weighting

#: The draws that share a random stream. Changing it would change what a seed gives.
BLOCK = 50

#: One sky for all frequencies, or skies for some bins (counted from 0) with the rest isotropic.
Injection = SkyLike | Mapping[int, SkyLike] | None


class Sampler(Protocol):
    """A source of pair correlations."""

    def sample(self, n: int, rng: np.random.Generator) -> list[Array]:
        """Return `n` draws of ρ for each of the estimators that see the same data."""


@dataclass(frozen=True)
class SkyMixer:
    """Gives independent unit coefficients the correlations of a sky."""

    #: Γ^½, shape (n_pulsars, n_pulsars); and that of each bin which has a sky of its own.
    root: Array
    bin_roots: Mapping[int, Array]

    @classmethod
    def build(cls, sky: Injection, positions: Array, n_bins: int) -> SkyMixer:
        """Prepare a sky for an array; the arguments are as for `sky_correlations`."""
        everywhere, by_bin = sky_correlations(sky, positions, n_bins)
        return cls(symmetric_root(everywhere), {k: symmetric_root(v) for k, v in by_bin.items()})

    def __call__(self, unit: Array) -> Array:
        """Return Γ^½ times unit normal numbers of shape (n_pulsars, n_draws, n_columns)."""
        waves = (self.root @ unit.reshape(len(unit), -1)).reshape(unit.shape)
        for place, root in self.bin_roots.items():
            columns = slice(2 * place, 2 * place + 2)
            waves[..., columns] = np.tensordot(root, unit[..., columns], 1)
        return waves


def sky_correlations(
    sky: Injection, positions: Array, n_bins: int
) -> tuple[Array, dict[int, Array]]:
    """Return the correlations of an injected sky (eq-orf of docs/method.md).

    Parameters
    ----------
    sky
        One sky, None for the isotropic one, or a mapping from bins to skies.
    positions, n_bins
        The pulsars' unit vectors, shape (n_pulsars, 3), and the number of frequency bins.

    Returns
    -------
    everywhere : ndarray
        Γ with its pulsar terms, shape (n_pulsars, n_pulsars).
    by_bin : dict
        The Γ of each bin that has another.
    """
    everywhere, by_bin = (None, sky) if isinstance(sky, Mapping) else (sky, {})
    special = {
        checked_bin(k, n_bins): as_sky(of_bin).correlations(positions)
        for k, of_bin in by_bin.items()
    }
    return as_sky(everywhere).correlations(positions), special


@dataclass(frozen=True)
class EnsembleSampler:
    """Draws of X_a from the noise model, with cosmic variance (eq-ensemble-null)."""

    #: `Products.mixing`, and the sky's correlations.
    mixing: Array
    sky: SkyMixer
    #: The estimators, and the pulsars of each pair.
    templates: Sequence[Template]
    index: Array
    #: For each estimator, one over the denominator of each pair's ρ.
    norms: Sequence[Array]

    @classmethod
    def build(
        cls,
        products: Products,
        templates: Sequence[Template],
        positions: Array,
        index: Array,
        sky: Injection = None,
    ) -> EnsembleSampler:
        """Prepare draws of a sky.

        Parameters
        ----------
        products, templates
            Z with the common spectrum, and the estimators that see each draw.
        positions, index
            The pulsars' unit vectors, and the pulsars of each pair.
        sky
            As for `sky_correlations`.

        Returns
        -------
        EnsembleSampler
        """
        return cls(
            products.mixing,
            SkyMixer.build(sky, positions, len(products.frequencies)),
            templates,
            index,
            [1 / template.traces(products.Z, index, template.shape) for template in templates],
        )

    def sample_X(self, n: int, rng: np.random.Generator) -> Array:
        """Return `n` draws of X in 1/s, shape (n, n_pulsars, n_columns)."""
        n_pulsars, _, k = self.mixing.shape
        unit = rng.standard_normal((n_pulsars, n, k))
        waves = self.sky(unit)
        X = waves @ self.mixing[:, :k]
        noise = rng.standard_normal(out=unit)  # both arrays are reused, as fresh memory is slow
        X += np.matmul(noise, self.mixing[:, k:], out=waves)
        return X.swapaxes(0, 1)

    def sample(self, n: int, rng: np.random.Generator) -> list[Array]:
        """Return `n` draws of ρ for each template, each of shape (n, n_pairs)."""
        X = self.sample_X(n, rng)
        draws = [template.numerators(X, self.index) for template in self.templates]
        for rho, norm in zip(draws, self.norms, strict=True):
            rho *= norm
        return draws


@dataclass(frozen=True)
class GaussianSampler:
    """Gaussian noise around fixed correlations (eq-gaussian-null), apart for each estimator."""

    #: For each estimator, the mean ρ and the source of its noise.
    means: Sequence[Array]
    scatters: Sequence[Weighting | BinCovariance]

    def sample(self, n: int, rng: np.random.Generator) -> list[Array]:
        """Return `n` draws of ρ for each estimator, each of shape (n, n_pairs)."""
        each = zip(self.means, self.scatters, strict=True)
        return [mean + scatter.sample(n, rng) for mean, scatter in each]


def n_blocks(n: int) -> int:
    """Return how many blocks hold `n` draws."""
    return math.ceil(n / BLOCK)


def draw(sampler: Sampler, n: int, seed: int, shape: tuple[int, int]) -> Array:
    """Return the first draws of a seed.

    Parameters
    ----------
    sampler, n, seed
        The source of the draws, their number, and the seed.
    shape
        The sampler's (n_estimators, n_pairs).

    Returns
    -------
    ndarray
        ρ, shape (n, n_estimators, n_pairs).
    """
    n = whole_number(n, "the number of draws", 1, "draws")
    require_memory(n * shape[0] * shape[1], f"holding {n:,} draws")
    draws = np.empty((n, *shape))
    with one_blas_thread():
        for block in range(n_blocks(n)):
            rows = draws[block * BLOCK : (block + 1) * BLOCK]
            for estimator, rho in enumerate(sampler.sample(BLOCK, generator(seed, block))):
                rows[:, estimator] = rho[: len(rows)]
    return draws


class Drawable(Measured):
    """The draws of `Pairs`, under either null."""

    def draw(
        self, n: int, *, seed: int = 0, sky: Injection = None, amplitude2: float | None = None
    ) -> Array:
        """Return `n` simulated measurements of ρ.

        With X and Z these are ensemble draws of the noise model, cosmic variance included.
        Without, they are Gaussian around A² Γ.

        Parameters
        ----------
        n, seed
            The first draws of a seed are the same whatever `n` is.
        sky
            A `Sky`, c_lm or a HEALPix map to inject; or, for ensemble draws, a mapping from
            frequency bins to skies. By default the sky is isotropic.
        amplitude2
            A² of Gaussian draws; by default the measured one, or zero if that is negative.

        Returns
        -------
        ndarray
            In the unit of `rho`, shape (n, n_pairs).
        """
        if self.products is None:
            sampler: Sampler = self.gaussian_sampler(sky, amplitude2)
        elif amplitude2 is not None:
            raise InputError("ensemble draws have the noise model's amplitude; scale the sky")
        else:
            sampler = self.ensemble_sampler(sky)
        return draw(sampler, n, seed, (1, self.rho.size))[:, 0]

    def ensemble_sampler(self, sky: Injection = None) -> EnsembleSampler:
        """Return the source of ensemble draws (eq-ensemble-null); `sky` is as for `draw`."""
        if self.products is None or self.template is None:
            raise InputError(
                "the ensemble needs X and Z, which pairs from a table or from arrays lack; "
                "make them from pulsars, by the command or a Correlator, or use the Gaussian null"
            )
        return EnsembleSampler.build(
            self.products, [self.template], self.positions, self.index, sky
        )

    def gaussian_sampler(
        self, sky: Injection = None, amplitude2: float | None = None, pair_covariance: bool = False
    ) -> GaussianSampler:
        """Return the source of Gaussian draws (eq-gaussian-null).

        Parameters
        ----------
        sky, amplitude2
            As for `draw`.
        pair_covariance
            Give the noise the covariance between pairs. One that was given to `from_arrays` is
            always used.

        Returns
        -------
        GaussianSampler
        """
        if isinstance(sky, Mapping):
            raise InputError("a sky for single frequency bins needs ensemble draws, from X and Z")
        if amplitude2 is None:
            amplitude2 = max(self.optimal_statistic(pair_covariance=pair_covariance).amplitude2, 0)
        orf = as_sky(sky).correlations(self.positions)[self.index[:, 0], self.index[:, 1]]
        correlated = pair_covariance or self.given_covariance is not None
        scatter = (self._bin_covariance() if correlated else None) or self.weighting(correlated)
        power = finite_array(amplitude2, "amplitude2", unit=self._unit)
        return GaussianSampler([power * orf], [scatter])
