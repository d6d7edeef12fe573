"""The likelihood of a point source in every pixel, at every strength.

It is the product of what the pulsars' own power says and what their correlations say. The second
has a quick form, for the statistic that data and null draws are ranked by, and a close one for the
data's Bayes factor and maps.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..core.records import Array
from ..noise.bin_power import bin_noise
from ..pairs import Products
from .earth import EarthTerms
from .exact import Modes
from .own_power import at_known_noise
from .strengths import Strengths, log_mean_exp

_INFORMATION = 0.95  # of the correlations, which the modes of the quick form must hold
_QUICK_KNOTS, _CLOSE_KNOTS = 5, 7
_DEPTH = 6.0  # the close form is skipped where the quick one is this far below a pixel's best
#: A refitted draw is scanned with a set-up that is partly the data's, which puts its quick form off
#: by a small part of the null's scatter. The error grows with a source, where p-values matter, so
#: above this log Bayes factor the scan is repeated with the draw's own set-up.
SHOWS_A_SOURCE = 2.0

AnyScanner = TypeVar("AnyScanner", bound="Scanner")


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
        return self._log_bayes_factors.copy()

    def log_bayes_factors_by_direction(self) -> Array:
        """Return the same for a source in each direction on its own, shape (2, n_directions)."""
        ratios = np.array([self.log_ratio(True), self.log_ratio(False)], dtype=float)
        return np.logaddexp.reduce(ratios, axis=1) - np.log(ratios.shape[1])

    @cached_property
    def _log_bayes_factors(self) -> Array:
        return np.array([log_mean_exp(self.log_ratio(own)) for own in (True, False)])


class Scanner:
    """A source in some Fourier columns, at the noise that X and Z were taken with."""

    quick: Strengths
    close: Strengths
    #: The prior of the strength, in words.
    prior: str

    def __init__(self, earth: EarthTerms, products: Products, bins: slice) -> None:
        self._bins, self._columns = bins, slice(2 * bins.start, 2 * bins.stop)
        self._take_noise(products)
        self.earth = earth.weighted(self.weights)

    def with_modes_of(self: AnyScanner, products: Products) -> AnyScanner:
        """Return the scanner with another dataset's unit and modes, but the same Earth terms."""
        twin = copy.copy(self)
        twin._take_noise(products)
        return twin

    def under(self: AnyScanner, products: Products) -> AnyScanner:
        """Return the scanner that another dataset of this array would get as data."""
        twin = self.with_modes_of(products)
        twin.earth = self.earth.weighted(twin.weights)
        return twin

    def _unit(self, products: Products) -> Array:
        """Return the spectrum, in the scanner's bins, in units of which all powers are given."""
        return products.spectrum[self._bins]

    def _take_noise(self, products: Products) -> None:
        """Set the unit, the pulsars' weights and the modes of the quick form."""
        unit = self.unit = self._unit(products)
        #: The model's background, in units of the spectrum `unit`.
        self._present = float(products.spectrum[self._bins][0] / unit[0]) if unit[0] else 1.0
        root, Z = np.sqrt(np.repeat(unit, 2)), products.Z[:, self._columns, self._columns]
        self.weights = (np.einsum("aii->ai", Z) @ root**2).clip(min=1e-300)
        weights, flat = self.weights / self.weights.max(), Z.reshape(len(Z), -1)
        # The pulsars that matter share a time span, and so nearly share their eigenmodes.
        mean = (weights @ flat).reshape(Z.shape[1:]) * root * root[:, None]
        axes = np.linalg.eigh(mean)[1][:, ::-1] * root[:, None]
        squares = np.einsum("ik,jk->kij", axes, axes).reshape(len(axes), -1)
        z = flat @ squares.T / self.weights.max()
        held = np.cumsum(z.sum(axis=0) ** 2 - (z**2).sum(axis=0))
        kept = max(1 + int(np.argmax(held >= _INFORMATION * held[-1])), 2)
        #: What takes X to those modes, and a flattened Z to its diagonal in them.
        self._axes, self._squares = axes[:, :kept], squares[:kept]

    def _modes(self, X: Array, Z: Array) -> Modes:
        return Modes.of(X[..., self._columns], Z[..., self._columns, self._columns], self.unit)

    def _powers(self, knots: Array) -> tuple[Array, Array]:
        """Return the power of the background and of the source at each strength."""
        raise NotImplementedError

    def fractions(self, strengths: Array) -> Array:
        """Return the source's share of the power at its frequencies."""
        background, source = self._powers(strengths)
        return source / (background + source)

    def _hypotheses(
        self, strengths: Strengths, X: Array, Z: Array, present: Array, scale: Array
    ) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        """Return the arguments of `EarthTerms.log_factor`, with the own power and without.

        `scale` is the sky's power at each strength and pixel, or just at each pixel.
        """
        background, source = (part[:, None] * scale for part in self._powers(strengths.knots))
        x = (X[:, self._columns] @ self._axes).T
        z = self._squares @ Z[:, self._columns, self._columns].reshape(len(Z), -1).T
        unscaled = (part / scale * scale.flat[0] for part in (background, source))
        return (x, z, present, background, source), (x, z, None, *unscaled)

    def _with_correlations(
        self, strengths: Strengths, own: Array, X: Array, Z: Array, present: Array, scale: Array
    ) -> Scan:
        full, alone = self._hypotheses(strengths, X, Z, present, scale)
        factors = self.earth.log_factor(*full), self.earth.log_factor(*alone)
        return Scan(strengths, own, *factors, *full[-2:])

    def _changes(self, strengths: Strengths) -> Array:
        """Return the change of each pulsar's own power, shape (n_pulsars, n_knots, n_pixels)."""
        background, source = (
            part[:, None].astype(np.float32) for part in self._powers(strengths.knots)
        )
        return background - self._present + 2 * source * self.earth.source_power[:, None]

    def at_known_noise(self, X: Array, Z: Array, strengths: Strengths | None = None) -> list[Scan]:
        """Return the quick scans of some X, along the first axis, that share their Z."""
        strengths, modes = strengths or self.quick, self._modes(X, Z)
        changes = self._changes(strengths)
        present, shape = np.full(len(Z), self._present), changes.shape[1:]
        owns = (at_known_noise(modes.values, x, changes.reshape(len(Z), -1)) for x in modes.x)
        return [
            self._with_correlations(strengths, own.reshape(shape), x, Z, present, np.ones(shape[1]))
            for own, x in zip(owns, X, strict=True)
        ]

    def without_each_pulsar(self, products: Products) -> Array:
        """Return the data's quick `log_bayes_factors` with each pulsar left out: (n_pulsars, 2)."""
        X, Z = products.X, products.Z
        (scan,), modes = self.at_known_noise(X[None], Z), self._modes(X, Z)
        shares = [
            at_known_noise(modes.values[[a]], modes.x[[a]], changes.reshape(1, -1))
            for a, changes in enumerate(self._changes(self.quick))
        ]
        own_powers = scan.own - np.reshape(shares, (len(X), *scan.own.shape))
        present, scale = np.full(len(X), self._present), np.ones(scan.own.shape[1])
        return self._without_each(scan, own_powers, X, Z, present, scale)

    def _without_each(
        self, scan: Scan, own_powers: Array, X: Array, Z: Array, present: Array, scale: Array
    ) -> Array:
        """Return the same, given the own power's log-likelihood without each pulsar."""
        full, alone = self._hypotheses(scan.strengths, X, Z, present, scale)
        factors = scan.factor - self.earth.pulsar_shares(*full)
        alones = scan.alone - self.earth.pulsar_shares(*alone)
        scans = (
            replace(scan, own=own_power, factor=factor, alone=pattern)
            for own_power, factor, pattern in zip(own_powers, factors, alones, strict=True)
        )
        return np.array([without.log_bayes_factors() for without in scans])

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

    def __init__(self, earth: EarthTerms, products: Products, place: int) -> None:
        super().__init__(earth, products, slice(place, place + 1))
        self.place = place

    def _unit(self, products: Products) -> Array:
        return bin_noise(np.einsum("aii->ai", products.Z)[None, :, self._columns])

    def _powers(self, knots: Array) -> tuple[Array, Array]:
        return np.full(knots.size, self._present), knots

    def refitted(self, products: Products) -> Scan:
        """Return the quick scan of a dataset that has its own noise estimate."""
        # Any two modes span the bin, so the data's will do, in the dataset's own unit.
        X, Z, twin = products.X[None], products.Z, copy.copy(self)
        twin.unit = self._unit(products)
        ratio = float(twin.unit[0] / self.unit[0])
        twin._axes, twin._squares = self._axes * ratio**0.5, self._squares * ratio
        twin._present = float(products.spectrum[self.place] / twin.unit[0])
        (scan,) = twin.at_known_noise(X, Z)
        if scan.log_bayes_factors()[0] > SHOWS_A_SOURCE:
            (scan,) = self.under(products).at_known_noise(X, Z)
        return scan


class Broadband(Scanner):
    """A source with the background's spectrum, that holds a fraction of its power."""

    quick, close = Strengths.fractions(_QUICK_KNOTS), Strengths.fractions(_CLOSE_KNOTS)
    prior = "fraction of the power uniform from 0 to 1"

    def __init__(self, earth: EarthTerms, products: Products) -> None:
        super().__init__(earth, products, slice(0, products.spectrum.size))

    def _powers(self, knots: Array) -> tuple[Array, Array]:
        return 1 - knots, knots
