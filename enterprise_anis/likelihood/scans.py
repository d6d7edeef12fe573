"""The likelihood of a point source in every pixel, at every strength.

It is the product of what the pulsars' own power says and what their correlations say. The second
has a quick form, for the statistic that data and null draws are ranked by, and a close one for the
data's Bayes factor and maps.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.records import Array
from ..pairs import Products
from .earth import EarthTerms
from .exact import Modes
from .own_power import at_known_noise
from .strengths import Strengths, log_mean_exp

_INFORMATION = 0.95  # of the correlations, which the modes of the quick form must hold
_QUICK_KNOTS, _CLOSE_KNOTS = 5, 7
_DEPTH = 6.0  # the close form is skipped where the quick one is this far below a pixel's best


@dataclass(frozen=True)
class Scan:
    """Log-likelihoods of shape (n_knots, n_pixels), whose first knot is no source."""

    strengths: Strengths
    #: That of the pulsars' own power, and the factor that the correlations add to it.
    own: Array
    factor: Array
    #: That of the correlations alone, with every pulsar's own power left as it is.
    alone: Array
    #: The power of the isotropic background and of the source, in the scanner's unit.
    background: Array
    source: Array

    def log_ratio(self, own_power: bool) -> Array:
        """Return the log-likelihood over that of no source, on the fine grid of strengths."""
        return self.strengths.log_ratio(self.own + self.factor if own_power else self.alone)

    def log_bayes_factors(self) -> Array:
        """Return the log Bayes factor with the own power, and that without."""
        return np.array([log_mean_exp(self.log_ratio(own)) for own in (True, False)])


class Scanner:
    """A source in some Fourier columns, at the noise that X and Z were taken with."""

    quick: Strengths
    close: Strengths
    #: The prior of the strength, in words.
    prior: str

    def __init__(
        self, positions: Array, products: Products, nside: int, bins: slice, unit: Array
    ) -> None:
        self.unit, self._columns = unit, slice(2 * bins.start, 2 * bins.stop)
        #: The model's background, in units of the spectrum `unit`.
        self._present = float(products.spectrum[bins][0] / unit[0]) if unit[0] else 1.0
        root = np.sqrt(np.repeat(unit, 2))
        Z = products.Z[:, self._columns, self._columns] * root * root[:, None]
        weights = self.weights = np.einsum("aii->a", Z).clip(min=1e-300)
        self.earth = EarthTerms.build(positions, weights, nside)
        # The pulsars that matter share a time span, and so nearly share their eigenmodes.
        axes = np.linalg.eigh(np.tensordot(weights / weights.max(), Z, 1))[1][:, ::-1]
        z = np.einsum("ik,aik->ak", axes, Z @ axes) / weights.max()
        held = np.cumsum(z.sum(axis=0) ** 2 - (z**2).sum(axis=0))
        kept = max(1 + int(np.argmax(held >= _INFORMATION * held[-1])), 2)
        #: What takes X to those modes, and a flattened Z to its diagonal in them.
        self._axes = axes[:, :kept] * root[:, None]
        self._squares = np.einsum("ik,jk->kij", self._axes, self._axes).reshape(kept, -1)

    def _modes(self, X: Array, Z: Array) -> Modes:
        return Modes.of(X[..., self._columns], Z[..., self._columns, self._columns], self.unit)

    def _powers(self, knots: Array) -> tuple[Array, Array]:
        """Return the power of the background and of the source at each strength."""
        raise NotImplementedError

    def fractions(self, strengths: Array) -> Array:
        """Return the source's share of the power at its frequencies."""
        background, source = self._powers(strengths)
        return source / (background + source)

    def _with_correlations(
        self, strengths: Strengths, own: Array, X: Array, Z: Array, present: Array, scale: Array
    ) -> Scan:
        background, source = (part[:, None] * scale for part in self._powers(strengths.knots))
        columns, axes = self._columns, self._axes
        x, z = (
            (X[:, columns] @ axes).T,
            self._squares @ Z[:, columns, columns].reshape(len(Z), -1).T,
        )
        factor = self.earth.log_factor(x, z, present, background, source)
        unscaled = (part / scale * scale.flat[0] for part in (background, source))
        return Scan(
            strengths, own, factor, self.earth.log_factor(x, z, None, *unscaled), background, source
        )

    def at_known_noise(self, X: Array, Z: Array, strengths: Strengths | None = None) -> list[Scan]:
        """Return the quick scans of some X, along the first axis, that share their Z."""
        strengths, modes = strengths or self.quick, self._modes(X, Z)
        background, source = (
            part[:, None].astype(np.float32) for part in self._powers(strengths.knots)
        )
        changes = background - self._present + 2 * source * self.earth.source_power[:, None]
        present, shape = np.full(len(Z), self._present), changes.shape[1:]
        owns = (at_known_noise(modes.values, x, changes.reshape(len(Z), -1)) for x in modes.x)
        return [
            self._with_correlations(strengths, own.reshape(shape), x, Z, present, np.ones(shape[1]))
            for own, x in zip(owns, X, strict=True)
        ]

    def closely(self, products: Products, n_pixels: int | None = None) -> Scan:
        """Return the data's scan, close in all pixels or in the most probable `n_pixels`."""
        modes = self._modes(products.X, products.Z)
        (scan,) = self.at_known_noise(products.X[None], products.Z, self.close)
        return self._closer(scan, lambda matrix: modes.log_factor(matrix, self._present), n_pixels)

    def _closer(
        self, scan: Scan, log_factor: Callable[[Array], float], n_pixels: int | None
    ) -> Scan:
        """Replace the quick form of the correlations wherever the posterior of a pixel lies."""

        def at(k: int, pixel: int) -> float:
            powers = float(scan.background[k, pixel]), float(scan.source[k, pixel])
            return log_factor(self.earth.correlations(*powers, pixel))

        both = scan.own + scan.factor
        changes = np.full(both.shape, at(0, 0) - scan.factor[0, 0])
        pixels = np.argsort(-both[1:].max(axis=0), kind="stable")[:n_pixels]
        depths = (both.max(axis=0) - both)[:, pixels]
        for k in range(1, len(both)):
            changes[k] = changes[k - 1]
            for pixel in pixels[depths[k:].min(axis=0) < _DEPTH].tolist():
                changes[k, pixel] = at(k, pixel) - scan.factor[k, pixel]
        return replace(scan, factor=scan.factor + changes)


class OneBin(Scanner):
    """A source in one frequency bin, on top of that bin's background.

    The unit of its power is the noise of the third best pulsar in that bin.
    """

    quick, close = Strengths.ratios(7), Strengths.ratios(10)
    prior = "power log-uniform from 0.1 to 1000 times the noise of the third best pulsar in its bin"

    def __init__(self, positions: Array, products: Products, nside: int, place: int) -> None:
        precisions = np.einsum("aii->ai", products.Z)[:, 2 * place : 2 * place + 2].mean(axis=1)
        unit = 1 / np.sort(precisions)[-3:-2]
        super().__init__(positions, products, nside, slice(place, place + 1), unit)
        self.place = place

    def _powers(self, knots: Array) -> tuple[Array, Array]:
        return np.full(knots.size, self._present), knots

    def under(self, spectrum: Array) -> "OneBin":
        """Return the scanner for X and Z that were taken with another common spectrum."""
        twin = copy.copy(self)
        twin._present = float(spectrum[self.place] / self.unit[0])
        return twin


class Broadband(Scanner):
    """A source with the background's spectrum, that holds a fraction of its power."""

    quick, close = Strengths.fractions(_QUICK_KNOTS), Strengths.fractions(_CLOSE_KNOTS)
    prior = "fraction of the power uniform from 0 to 1"

    def __init__(self, positions: Array, products: Products, nside: int) -> None:
        super().__init__(
            positions, products, nside, slice(0, products.spectrum.size), products.spectrum
        )

    def _powers(self, knots: Array) -> tuple[Array, Array]:
        return 1 - knots, knots
