"""Scans for a point source at given red noise and a given common amplitude.

Pulsar a's common power changes from the model's by t_a = Γ_aa − present, so the ln L of the
auto-power is Σ_a Δ_a(t_a) (eq-added-power of docs/method.md).
"""

from __future__ import annotations

import numpy as np

from ..core.records import Array
from ..noise.added_power import added_power, added_power_of_array
from ..noise.bin_power import bin_noise, eigenmodes
from ..pairs import Products
from .scans import (
    SHOWS_A_SOURCE,
    Scan,
    ScanInputs,
    Scanner,
    Terms,
    exact_scan,
    factors_without_each,
    fast_scan,
)
from .shared_modes import SharedModes
from .strengths import Strengths


class KnownNoise(Scanner):
    """A source in some Fourier columns, at the noise that X and Z were taken with."""

    def __init__(self, terms: Terms, modes: SharedModes, present: float) -> None:
        """`present` is the model's background, in units of the modes' spectrum."""
        super().__init__(terms, modes)
        self.present = present

    def _powers(self, knots: Array, present: float) -> tuple[Array, Array]:
        """Return the power of the background and of the source at each strength."""
        return 1 - knots, knots

    def fractions(self, strengths: Array) -> Array:
        """Return the source's share of the power at its frequencies, for some strengths."""
        background, source = self._powers(strengths, self.present)
        return source / (background + source)

    def _changes(self, strengths: Strengths, present: float) -> Array:
        """Return t, shape (n_pulsars, n_knots × n_directions)."""
        background, source = np.array(self._powers(strengths.knots, present), np.float32)[..., None]
        changes = background - present + 2 * source * self.terms.source_power[:, None]
        return changes.reshape(len(changes), -1)

    def _eigenmodes(self, X: Array, Z: Array, modes: SharedModes) -> tuple[Array, Array]:
        """Return each pulsar's λ and x² of eq-added-power, in the columns and unit of `modes`."""
        eigen = modes.of_each_pulsar(X, Z)
        return eigen.values, eigen.x**2

    def _inputs(
        self, X: Array, Z: Array, strengths: Strengths, modes: SharedModes, present: float
    ) -> list[ScanInputs]:
        """Return the inputs of some X, along the first axis, that share their Z."""
        values, squares = self._eigenmodes(X, Z, modes)
        changes = self._changes(strengths, present)
        powers, in_each = self._powers(strengths.knots, present), np.full(len(Z), present)
        sums = [added_power_of_array(values, of_dataset, changes) for of_dataset in squares]
        autos = np.reshape(sums, (len(X), strengths.knots.size, -1))
        return [
            ScanInputs(strengths, auto, x, Z, in_each, *powers, np.ones(auto.shape))
            for auto, x in zip(autos, X, strict=True)
        ]

    def scan(self, X: Array, Z: Array) -> list[Scan]:
        """Return the fast scans of some X, shape (n_datasets, n_pulsars, n_columns), of one Z."""
        each = self._inputs(X, Z, self.fast_strengths, self.modes, self.present)
        return [fast_scan(self.terms, self.modes, inputs) for inputs in each]

    def _of_data(self, products: Products, strengths: Strengths) -> ScanInputs:
        return self._inputs(products.X[None], products.Z, strengths, self.modes, self.present)[0]

    def exactly(self, products: Products, n_directions: int | None = None) -> Scan:
        """Return the data's `exact_scan`; `products` are their X and Z."""
        eigen = self.modes.of_each_pulsar(products.X, products.Z)
        return exact_scan(
            self.terms,
            self.modes,
            self._of_data(products, self.exact_strengths),
            lambda matrix: eigen.log_factor(matrix, self.present),
            n_directions,
        )

    def without_each_pulsar(self, products: Products) -> Array:
        """Return the data's fast log Bayes factors with each pulsar left out: (n_pulsars, 2)."""
        inputs = self._of_data(products, self.fast_strengths)
        values, squares = self._eigenmodes(products.X, products.Z, self.modes)
        changes = self._changes(self.fast_strengths, self.present)
        shares = added_power(values, squares, changes).reshape(-1, *inputs.auto.shape)
        return factors_without_each(self.terms, self.modes, inputs, inputs.auto - shares)


class Broadband(KnownNoise):
    """A source with the background's spectrum, that holds a fraction of its power."""

    def __init__(self, terms: Terms, products: Products) -> None:
        super().__init__(terms, SharedModes.of(products.Z, products.spectrum), 1.0)


class OneBin(KnownNoise):
    """A source in one frequency bin, on top of that bin's background.

    The unit of its power is the noise of the third best pulsar in that bin.
    """

    fast_strengths, exact_strengths = Strengths.ratios(7), Strengths.ratios(10)
    prior = "power log-uniform from 0.1 to 1000 times the noise of the third best pulsar in its bin"

    def __init__(self, terms: Terms, products: Products, place: int) -> None:
        """`place` is the bin's number, counted from 0."""
        self.place = place
        unit, present = self._unit_and_background(products)
        super().__init__(terms, SharedModes.of(products.Z, unit, place), present)

    def _unit_and_background(self, products: Products) -> tuple[Array, float]:
        """Return the unit in s², shape (1,), and the model's background in that unit."""
        columns = slice(2 * self.place, 2 * self.place + 2)
        unit = bin_noise(np.einsum("aii->ai", products.Z)[None, :, columns])
        return unit, float(products.spectrum[self.place] / unit[0])

    def _powers(self, knots: Array, present: float) -> tuple[Array, Array]:
        return np.full(knots.size, present), knots

    def _eigenmodes(self, X: Array, Z: Array, modes: SharedModes) -> tuple[Array, Array]:
        columns, unit = modes.columns, modes.unit[0]  # two columns have a closed form
        return eigenmodes(X[..., columns] * np.sqrt(unit), Z[:, columns, columns] * unit)

    def scan_at_own_noise(self, products: Products) -> Scan:
        """Return the fast scan of a dataset whose X and Z are at its own noise estimate."""
        X, Z, (unit, present) = products.X[None], products.Z, self._unit_and_background(products)
        modes = self.modes.in_unit(unit)  # any two modes span the bin, so the data's will do
        (inputs,) = self._inputs(X, Z, self.fast_strengths, modes, present)
        scan = fast_scan(self.terms, modes, inputs)
        if scan.log_bayes_factors[0] > SHOWS_A_SOURCE:
            (scan,) = OneBin(self.terms, products, self.place).scan(X, Z)
        return scan
