"""From X and Z at given parameters to pairs: what a `Correlator` and `FourierData` share."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import finite_array, number, one_of, whole_number
from ..core.errors import InputError, listing
from ..core.records import Array, FrozenDict, freeze
from ..core.seeds import generator
from ..pairs import Pairs, PerFrequency, Products
from ..pairs.frequencies import bin_pairs, split_by_frequency
from ..pairs.noise_draws import ChainPairs
from ..pairs.products import Template
from ..pairs.spectra import GAMMA_BINARIES, power_law
from ..storage import PathLike
from .chain import named_for, read_chain, usable_constants
from .parameters import ParameterSet, Values, checked_params
from .synonyms import renamed

Spectrum = str | ArrayLike | Callable[[Array], ArrayLike]


class PairSource:
    """Timing data and a model of their noise, which give pairs at any parameters."""

    names: tuple[str, ...]
    positions: Array
    signal: str
    notes: tuple[str, ...]
    parameters: ParameterSet

    def _products(self, values: Values) -> Products:
        """Return X and Z at checked values."""
        raise NotImplementedError

    def _common_value(self, keyword: str, values: Values) -> float | None:
        """Return the common process's ``log10_A`` or ``gamma``, if it has one."""
        raise NotImplementedError

    def products(self, params: Mapping[str, Any]) -> Products:
        """Return X and Z (eq-products).

        Parameters
        ----------
        params
            A value for each of the model's varying parameters.

        Returns
        -------
        Products
            X in 1/s and Z in 1/s² of every pulsar, on the columns of the common process.
        """
        params, _ = renamed(checked_params(params), self.parameters.known)
        return self._products(self.parameters.complete(params))

    def pairs(
        self,
        params: Mapping[str, Any],
        *,
        gamma: float | None = None,
        template: Spectrum | None = None,
    ) -> Pairs:
        """Return the correlations of all pairs.

        Parameters
        ----------
        params
            A value for each of the model's varying parameters.
        gamma
            The slope of the power-law template; by default the model's own, or 13/3 if it has
            none. ρ is then in units of the squared strain amplitude at 1/yr.
        template
            Another spectrum: ``"model"`` for the common process's own, divided by A² if it has
            an amplitude; or the variance in s² at each frequency, as an array or as a function
            of the frequencies in Hz. ρ is in units of that spectrum.

        Returns
        -------
        Pairs
            ρ and σ of eq-pairs, with the X and Z that gave them.
        """
        params, notes = renamed(checked_params(params), self.parameters.known)
        values = self.parameters.complete(params)
        notes = self.notes + notes + self.parameters.unused_notes(params.keys())
        return self._broadband(values, gamma, template, notes)

    def per_frequency(self, params: Mapping[str, Any], *, narrowband: bool = False) -> PerFrequency:
        """Return the correlations in each frequency bin (eq-pairs).

        Parameters
        ----------
        params
            A value for each of the model's varying parameters.
        narrowband
            Normalise as if the other bins were empty. By default ρ allows for the leakage between
            bins that the model's spectrum implies.

        Returns
        -------
        PerFrequency
            The `Pairs` of each bin, lowest first, with ρ and σ in s².
        """
        return split_by_frequency(self.pairs(params, gamma=GAMMA_BINARIES), narrowband=narrowband)

    def over_chain(
        self,
        chain: Any,
        *,
        n_draws: int = 1000,
        seed: int = 0,
        names: Sequence[str] | PathLike | None = None,
        burn: float | None = None,
        nmodel: int | None = None,
        params: Mapping[str, Any] | None = None,
        gamma: float | None = None,
        template: Spectrum | None = None,
        frequency_bin: int | None = None,
        narrowband: bool = False,
    ) -> ChainPairs[Pairs]:
        """Return the pairs at random samples of a noise chain, each computed when it is read.

        Parameters
        ----------
        chain, names, burn, nmodel
            As for `read_chain`. Columns are matched to the parameters by name.
        n_draws, seed
            Samples are drawn without repeats, unless the chain has fewer than `n_draws`.
        params
            Values for parameters that the chain has no column for. They replace its constants,
            which in turn replace the model's.
        gamma, template
            As for `pairs`.
        frequency_bin, narrowband
            Give the pairs of this bin, counted from 0, as `per_frequency` does.

        Returns
        -------
        sequence of Pairs
            One for each draw. `search` and `analyse` take it whole.
        """
        n_draws = whole_number(n_draws, "n_draws (--n-draws)", 1, "draws")
        known = self.parameters.known
        chain = named_for(read_chain(chain, names=names, burn=burn, nmodel=nmodel), known)
        available = len(chain.samples)
        rows = generator(seed).choice(available, n_draws, replace=n_draws > available)
        params, notes = renamed(checked_params(params or {}), known)
        constants, said = usable_constants(chain, self.parameters, params)
        fixed = self.parameters.constants() | constants | params
        notes = self.notes + chain.notes + notes + said
        if sampled := sorted(params.keys() & set(chain.names)):
            notes += (f"the chain's columns replace the given values of {listing(sampled)}",)
        notes += self.parameters.unused_notes([*chain.names, *fixed])

        def values_at(row: Array) -> Values:
            sample = zip(chain.names, row.tolist(), strict=True)
            return self.parameters.complete(fixed | dict(sample))

        def pairs_at(row: Array) -> Pairs:
            values = values_at(row)
            if frequency_bin is None:
                return self._broadband(values, gamma, template, notes)
            broadband = self._broadband(values, GAMMA_BINARIES, None, notes)
            return bin_pairs(broadband, frequency_bin, narrowband)

        # Faults are found now, not in the middle of a long run.
        samples = chain.samples[rows]
        for row in samples[0], *samples[~np.isfinite(samples).all(axis=1)]:
            values_at(row)
        return ChainPairs(pairs_at, chain.names, freeze(samples))

    def _broadband(
        self, values: Values, gamma: float | None, template: Spectrum | None, notes: tuple[str, ...]
    ) -> Pairs:
        """Return the pairs at checked values; `gamma` and `template` are as for `pairs`."""
        products = self._products(values)
        if template is not None:
            if gamma is not None:
                raise InputError("give gamma or template, not both")
            shape = self._custom_shape(template, products, values)
        else:
            gamma = (
                self._common_value("gamma", values)
                if gamma is None
                else number(gamma, "gamma", -20, 20)
            )
            if gamma is None:
                gamma = GAMMA_BINARIES
                notes += ("the common process has no slope, so the template has γ = 13/3",)
            shape = power_law(products.frequencies, gamma)
        settings = FrozenDict(signal=self.signal, gamma=gamma, params=values)
        return Pairs.from_products(
            self.names, self.positions, products, Template(shape, shape), settings, notes
        )

    def _custom_shape(self, template: Spectrum, products: Products, values: Values) -> Array:
        """Return the variances in s² of a `template` that is no power law, shape (n_bins,)."""
        if isinstance(template, str):
            one_of(template, "a named template", ["model"])
            template = products.spectrum / 100 ** (self._common_value("log10_A", values) or 0.0)
        elif callable(template):
            template = template(products.frequencies)
        shape = finite_array(template, "the template", unit="s2")
        if shape.shape != products.frequencies.shape or shape.min() < 0 or not shape.any():
            raise InputError(
                f"the template must have {products.frequencies.size} values, one for each "
                "frequency, none negative and not all zero"
            )
        return shape
