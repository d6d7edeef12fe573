"""`Correlator`: from a PTA and noise parameters to pair correlations."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import finite_array, number, one_of, whole_number
from ..core.errors import InputError, listing, warn
from ..core.records import Array, FrozenDict, freeze
from ..core.seeds import generator
from ..noise.chain import read_chain
from ..pairs import Pairs, validation
from ..pairs.frequencies import PerFrequency, bin_pairs, split_by_frequency
from ..pairs.products import Products, Template
from ..pairs.spectra import GAMMA_BINARIES, power_law
from ..pulsars.pulsar import Pulsar
from ..pulsars.sanity import position_notes, refuse_duplicates
from ..sky.geometry import checked_positions
from . import common
from .cache import ArrayCache, PulsarCache
from .internals import PulsarModel, Values, pulsar_models
from .parameters import ParameterSet
from .priors import lookup

Spectrum = str | ArrayLike | Callable[[Array], ArrayLike]


class Correlator:
    """Computes pair correlations for an enterprise PTA, at any noise parameters.

    The timing model and the white noise are eliminated once, and again only for a pulsar whose
    white noise or basis changes. No result depends on what was evaluated before.

    Parameters
    ----------
    psrs
        The enterprise pulsars that the PTA was built from, in its order.
    pta
        A PTA with a common process, correlated or not.
    signal
        The name of that process, needed if there are several. The others count as noise.
    """

    def __init__(self, psrs: Sequence[Pulsar], pta: Any, *, signal: str | None = None) -> None:
        psrs, models = list(psrs), pulsar_models(pta)
        validation.require_three(len(psrs))
        refuse_duplicates(psrs)
        _require_match(psrs, models)
        backgrounds = common.choose(models, signal)
        self._background = backgrounds[0]
        self.names = tuple(str(psr.name) for psr in psrs)
        self.positions = checked_positions([psr.pos for psr in psrs])
        self.signal = self._background.name
        self.cache = ArrayCache(list(map(PulsarCache, models, backgrounds)))
        self.parameters = ParameterSet(
            {name: par for model in models for name, par in model.parameters.items()}, self.names
        )
        notes = [warn(note) for note in position_notes(psrs)]
        if others := [name for name in common.common_names(models) if name != self.signal]:
            notes.append(
                f"other common processes ({listing(others)}) count as noise that is not "
                "correlated between pulsars, in σ and in the ensemble null"
            )
        self.notes = tuple(notes)

    def __repr__(self) -> str:
        return f"Correlator of {len(self.names)} pulsars for the process {self.signal!r}"

    def products(self, params: Mapping[str, Any]) -> Products:
        """Return X_a and Z_a at the given parameters."""
        return self.cache.products(self.parameters.complete(params))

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
            A value for each of the PTA's varying parameters.
        gamma
            The slope of the power-law template; by default the model's own, or 13/3 if it has
            none. ρ is then in units of the squared strain amplitude at 1/yr.
        template
            Another spectrum: ``"model"`` for the common process's own, divided by A² if it has
            an amplitude; or the variance in s² at each frequency, as an array or as a function
            of the frequencies in Hz. ρ is in units of that spectrum.
        """
        values = self.parameters.complete(params)
        notes = self.notes + self.parameters.unused_notes(params.keys())
        return self._broadband(values, gamma, template, notes)

    def per_frequency(self, params: Mapping[str, Any], *, narrowband: bool = False) -> PerFrequency:
        """Return the correlations in each frequency bin, lowest first, in s².

        They are normalised for the leakage between bins that the model's spectrum implies,
        unless `narrowband` is set.
        """
        return split_by_frequency(self.pairs(params, gamma=GAMMA_BINARIES), narrowband=narrowband)

    def over_chain(
        self,
        chain: Any,
        *,
        n_draws: int = 1000,
        seed: int = 0,
        names: Sequence[str] | None = None,
        burn: float | None = None,
        nmodel: int | None = None,
        params: Mapping[str, Any] | None = None,
        gamma: float | None = None,
        template: Spectrum | None = None,
        frequency_bin: int | None = None,
        narrowband: bool = False,
    ) -> "ChainPairs":
        """Return the pairs at random samples of a noise chain, each computed when it is read.

        Parameters
        ----------
        chain, names, burn, nmodel
            As for `read_chain`. Columns are matched to the parameters by name.
        n_draws, seed
            Samples are drawn without repeats, unless the chain has fewer than `n_draws`.
        params
            Values for parameters that the chain lacks.
        gamma, template
            As for `pairs`.
        frequency_bin, narrowband
            Give the pairs of this bin, counted from 0, as `per_frequency` does.
        """
        n_draws = whole_number(n_draws, "n_draws", 1, "draws")
        chain = read_chain(chain, names=names, burn=burn, nmodel=nmodel)
        available = len(chain.samples)
        rows = generator(seed).choice(available, n_draws, replace=n_draws > available)
        fixed = self.parameters.constants() | dict(params or {})
        notes = self.notes + chain.notes + self.parameters.unused_notes([*chain.names, *fixed])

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

    def with_residuals(self, residuals: Sequence[ArrayLike]) -> "Correlator":
        """Return a correlator for other residuals at the same TOAs, at almost no cost."""
        arrays = [finite_array(values, "residuals") for values in residuals]
        if [a.shape for a in arrays] != [p.residuals.shape for p in self.cache.pulsars]:
            raise InputError("residuals must hold, for each pulsar, a value for each TOA")
        twin = copy.copy(self)
        twin.cache = ArrayCache(list(map(PulsarCache.with_residuals, self.cache.pulsars, arrays)))
        return twin

    def _broadband(
        self, values: Values, gamma: float | None, template: Spectrum | None, notes: tuple[str, ...]
    ) -> Pairs:
        products = self.cache.products(values)
        if template is not None:
            if gamma is not None:
                raise InputError("give gamma or template, not both")
            shape = self._custom_shape(template, products, values)
        else:
            gamma = self._own("gamma", values) if gamma is None else number(gamma, "gamma", -20, 20)
            if gamma is None:
                gamma = GAMMA_BINARIES
                notes += ("the common process has no slope, so the template has γ = 13/3",)
            shape = power_law(products.frequencies, gamma)
        settings = FrozenDict(signal=self.signal, gamma=gamma, params=values)
        return Pairs.from_products(
            self.names, self.positions, products, Template(shape, shape), settings, notes
        )

    def _own(self, keyword: str, values: Values) -> float | None:
        argument = self._background.argument(keyword)
        return None if argument is None else lookup([argument], values)[0]

    def _custom_shape(self, template: Spectrum, products: Products, values: Values) -> Array:
        if isinstance(template, str):
            one_of(template, "a named template", ["model"])
            template = products.spectrum / 100 ** (self._own("log10_A", values) or 0.0)
        elif callable(template):
            template = template(products.frequencies)
        shape = finite_array(template, "the template")
        if shape.shape != products.frequencies.shape or shape.min() < 0 or not shape.any():
            raise InputError(
                f"the template must have {products.frequencies.size} values, one for each "
                "frequency, none negative and not all zero"
            )
        return shape


@dataclass(frozen=True, eq=False, repr=False)
class ChainPairs(Sequence[Pairs]):
    """The `Pairs` of a chain's draws. Each is computed when it is read, so none takes memory."""

    _pairs_at: Callable[[Array], Pairs]
    #: The names of the chain's columns.
    columns: tuple[str, ...]
    #: The chain's sample behind each draw.
    samples: Array

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, item: Any) -> Any:
        if isinstance(item, slice):
            return replace(self, samples=self.samples[item])
        return self._pairs_at(self.samples[item])

    def __repr__(self) -> str:
        return f"Pairs at {len(self)} draws from a chain"


def _require_match(psrs: Sequence[Pulsar], models: Sequence[PulsarModel]) -> None:
    given, modelled = [psr.name for psr in psrs], [model.name for model in models]
    if given != modelled:
        odd = sorted(set(given) ^ set(modelled))
        cause = f"only one of them has {listing(odd)}" if odd else "they are in another order"
        raise InputError(f"the pulsars do not match the PTA: {cause}")
    for psr, model in zip(psrs, models, strict=True):
        if not np.array_equal(psr.residuals, model.residuals, equal_nan=True):
            raise InputError(
                f"the pulsars do not match the PTA: it was built from other residuals of {psr.name}"
            )
