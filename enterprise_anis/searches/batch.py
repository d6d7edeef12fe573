"""`Batch`: datasets of one array, as a statistic sees them. The data are a batch of one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..core.errors import UnavailableError
from ..core.records import Array, Inspectable, freeze
from ..noise.bin_power import BinPowers
from ..noise.fits import NoiseFits
from ..noise.posterior import NoisePosterior
from ..pairs import Pairs, Products
from .subject import Subject


class Batch(Inspectable, ABC):
    """Some datasets of one array: the data alone, or a block of simulated ones.

    Each quantity is computed when it is first used, and is then shared by all statistics.
    ``len(batch)`` is the number of datasets.
    """

    def __init__(self, subject: Subject, size: int) -> None:
        #: The data that these datasets are like.
        self._subject, self._size = subject, size
        self._estimates: dict[tuple[float | None, float | None], tuple[Array, Array]] = {}

    def __len__(self) -> int:
        return self._size

    @property
    def names(self) -> tuple[str, ...]:
        """The pulsars' names."""
        return self._subject.pairs.names

    @property
    def positions(self) -> Array:
        """The pulsars' equatorial unit vectors, shape (n_pulsars, 3)."""
        return self._subject.pairs.positions

    @property
    def rho(self) -> Array:
        """The correlations, shape (n_datasets, n_pairs)."""
        return self._estimate(self._subject.pairs)[0]

    @property
    def sigma(self) -> Array:
        """Their errors at each dataset's own noise, shape (n_datasets, n_pairs)."""
        return self._estimate(self._subject.pairs)[1]

    @cached_property
    def pairs(self) -> Sequence[Pairs]:
        """Each dataset's `Pairs`. `rho` and `sigma` are quicker, where they suffice."""
        like = self._subject.pairs
        settings = {k: v for k, v in like.settings.items() if k not in ("params", "rho_replaced")}
        return tuple(
            replace(like, rho=rho, sigma=sigma, products=products, settings=settings)
            for rho, sigma, products in zip(self.rho, self.sigma, self._products, strict=True)
        )

    @property
    def products(self) -> Sequence[Products]:
        """Each dataset's X and Z, at its own noise."""
        like = self._subject.pairs
        if like.products is None or like.settings.get("rho_replaced"):
            raise UnavailableError(
                "this statistic needs Fourier data, or pairs with the X and Z that gave their "
                "rho; for bare rho and sigma use the Radiometer or another basis"
            )
        if self._subject.null == "gaussian":
            raise UnavailableError(
                "this statistic needs X and Z, which the Gaussian null does not draw"
            )
        return [products for products in self._products if products is not None]

    @property
    def fits(self) -> NoiseFits | None:
        """The datasets' noise posteriors under the refit null; None at fixed noise."""
        return None

    @property
    def _whitened(self) -> Sequence[Array]:
        """Under the refit null each pulsar's y, with the datasets along its first axis."""
        raise NotImplementedError

    @property
    @abstractmethod
    def _products(self) -> Sequence[Products | None]: ...

    @cached_property
    def _bin_powers(self) -> Sequence[BinPowers]:
        """What each dataset says of the isotropic power in each bin."""
        return [BinPowers(products) for products in self.products]

    def _estimate(self, like: Pairs) -> tuple[Array, Array]:
        """Return ρ and σ by the estimator of the data's pairs, or of one of their bins."""
        key = like.frequency, like.settings.get("times_fitted_power")
        if key not in self._estimates:
            rho, sigma = self._compute(like)
            self._estimates[key] = freeze(rho), np.broadcast_to(sigma, rho.shape)
        return self._estimates[key]

    @abstractmethod
    def _compute(self, like: Pairs) -> tuple[Array, Array]: ...


class DataBatch(Batch):
    """The data themselves."""

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject, 1)

    @cached_property
    def pairs(self) -> Sequence[Pairs]:
        return (self._subject.pairs,)

    @property
    def fits(self) -> NoiseFits | None:
        noise = self._subject.noise
        return noise.fit if noise is not None and self._subject.null == "refit" else None

    @property
    def _whitened(self) -> Sequence[Array]:
        assert self._subject.noise is not None
        return self._subject.noise.data.whitened

    @property
    def _products(self) -> Sequence[Products | None]:
        return [self._subject.pairs.products]

    def _compute(self, like: Pairs) -> tuple[Array, Array]:
        return like.rho[None], like.sigma


class GaussianBatch(Batch):
    """Draws of ρ alone, by the number of their frequency bin."""

    def __init__(self, subject: Subject, rho: Mapping[int | None, Array]) -> None:
        super().__init__(subject, len(next(iter(rho.values()))))
        self._rho = rho

    @property
    def _products(self) -> Sequence[Products | None]:
        # Z describes the noise, and so holds for the draws. The data's X must not pass for theirs.
        products = self._subject.pairs.products
        return [products and replace(products, X=np.full_like(products.X, np.nan))] * len(self)

    def _compute(self, like: Pairs) -> tuple[Array, Array]:
        return self._rho[like.frequency_bin], like.sigma


class EnsembleBatch(Batch):
    """Draws of X, shape (n_datasets, n_pulsars, n_columns), that share the data's Z."""

    def __init__(self, subject: Subject, X: Array, norms: dict[float | None, Array]) -> None:
        """`norms` keeps each estimator's normalisation from one batch to the next."""
        super().__init__(subject, len(X))
        self._X, self._norms = X, norms

    @cached_property
    def _products(self) -> Sequence[Products | None]:
        products = self._subject.pairs.products
        assert products is not None
        return [replace(products, X=X) for X in self._X]

    def _compute(self, like: Pairs) -> tuple[Array, Array]:
        template, products = like.template, like.products
        assert template is not None and products is not None
        if like.frequency not in self._norms:
            traces = template.traces(products.Z, like.index, template.shape)
            self._norms[like.frequency] = 1 / traces
        rho = template.numerators(self._X, like.index)
        rho *= self._norms[like.frequency]
        return rho, like.sigma


class RefitBatch(Batch):
    """Draws of Fourier data, each with its own noise fitted."""

    def __init__(self, subject: Subject, whitened: Sequence[Array], fits: NoiseFits) -> None:
        super().__init__(subject, len(whitened[0]))
        self._y, self._fits = whitened, fits

    @property
    def fits(self) -> NoiseFits:
        return self._fits

    @property
    def _whitened(self) -> Sequence[Array]:
        return self._y

    @cached_property
    def _products(self) -> Sequence[Products]:
        """X and Z at each draw's median common amplitude and mean red spectra."""
        noise = self._subject.noise
        assert isinstance(noise, NoisePosterior)
        return noise._products_of(self._y, self.fits)

    def _compute(self, like: Pairs) -> tuple[Array, Array]:
        assert like.template is not None
        place, index = like.frequency_bin, like.index
        if place is not None and (times := like.settings.get("times_fitted_power")):
            estimates = [powers.correlations(place, times, index) for powers in self._bin_powers]
        else:
            estimates = [like.template.estimate(products, index) for products in self._products]
        rho, sigma = np.swapaxes(estimates, 0, 1)
        return rho, sigma
