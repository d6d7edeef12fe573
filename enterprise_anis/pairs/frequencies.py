"""Pair correlations bin by bin (Gersbach et al. 2025, PRD 111, 023027)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import real_array
from ..core.display import Described, Description
from ..core.errors import InputError, listing, repeated
from ..core.records import Array, Record
from ..storage import Saveable, Table, stored
from .draws import EnsembleSampler, Injection, draw
from .pairs import Pairs
from .products import Products, Template
from .validation import checked_bin


def bin_pairs(pairs: Pairs, place: int, narrowband: bool = False) -> Pairs:
    """Return the pairs of one frequency bin (eq-pairs of docs/method.md).

    Parameters
    ----------
    pairs, place
        Pairs with X and Z, and the bin, counted from 0.
    narrowband
        Normalise as if the other bins were empty. By default ρ allows for the power that leaks
        between bins, given the shape of the model's spectrum.

    Returns
    -------
    Pairs
        In s²: ⟨ρ⟩ is Γ times the variance of the bin's Fourier coefficients.
    """
    products = _products(pairs)
    spectrum = products.spectrum
    place = checked_bin(place, spectrum.size)
    if not narrowband and spectrum[place] <= 0:
        raise InputError(f"the model has no power in bin {place}; use narrowband=True")
    this_bin = np.eye(spectrum.size)[place]
    template = Template(this_bin, this_bin if narrowband else spectrum / spectrum[place])
    settings = {key: value for key, value in pairs.settings.items() if key != "gamma"}
    settings |= {"frequency": products.frequencies[place], "narrowband": narrowband}
    return Pairs.from_products(
        pairs.names, pairs.positions, products, template, settings, pairs.notes
    )


def split_by_frequency(pairs: Pairs, *, narrowband: bool = False) -> PerFrequency:
    """Return the pairs of every frequency bin (eq-pairs).

    Parameters
    ----------
    pairs
        Pairs with X and Z, as any `Correlator` gives.
    narrowband
        Normalise as if the other bins were empty. By default ρ allows for the power that leaks
        between bins, given the shape of the model's spectrum.

    Returns
    -------
    PerFrequency
        The `Pairs` of each bin, lowest first, with ρ and σ in s².
    """
    places = range(_products(pairs).frequencies.size)
    return PerFrequency(tuple(bin_pairs(pairs, place, narrowband) for place in places))


def _products(pairs: Pairs) -> Products:
    if pairs.products is None:
        raise InputError("frequency bins need X and Z, which pairs from a table or arrays lack")
    if pairs.settings.get("rho_replaced"):
        raise InputError("these pairs' rho no longer follows from their X; use PerFrequency.draw")
    return pairs.products


@stored("per_frequency")
@dataclass(frozen=True, eq=False, repr=False)
class PerFrequency(Described, Saveable, Record, Sequence[Pairs]):
    """A sequence of `Pairs`, one for each frequency bin of the same data, lowest first."""

    #: The pairs of each bin.
    bins: tuple[Pairs, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.bins or any(getattr(p, "frequency", None) is None for p in self.bins):
            raise InputError("frequency bins are needed, as Correlator.per_frequency makes them")
        first = self.bins[0]
        for pairs in self.bins:
            same_noise = np.array_equal(np.asarray(pairs.Z), np.asarray(first.Z))
            if pairs.names != first.names or not same_noise:
                raise InputError("the frequency bins must share their pulsars and noise model")
        if twice := repeated(str(pairs.frequency_bin) for pairs in self.bins):
            raise InputError(f"frequency bin {listing(twice)} is given more than once")

    def __len__(self) -> int:
        return len(self.bins)

    def __getitem__(self, item: Any) -> Any:
        return PerFrequency(self.bins[item]) if isinstance(item, slice) else self.bins[item]

    @property
    def frequencies(self) -> Array:
        """The bins' frequencies in Hz."""
        return np.array([pairs.frequency for pairs in self.bins])

    def ensemble_sampler(self, sky: Injection = None) -> EnsembleSampler:
        """Return the source of `draw`'s joint draws; `sky` is as for `Pairs.draw`."""
        first = self.bins[0]
        templates = [pairs.template for pairs in self.bins if pairs.template is not None]
        assert first.products is not None  # a frequency is set only together with X and Z
        return EnsembleSampler.build(first.products, templates, first.positions, first.index, sky)

    def draw(self, n: int, *, seed: int = 0, sky: Injection = None) -> Array:
        """Return ensemble draws of ρ, in which all bins see the same X.

        Parameters
        ----------
        n, seed, sky
            As for `Pairs.draw`.

        Returns
        -------
        ndarray
            In s², shape (n, n_bins, n_pairs).
        """
        return draw(self.ensemble_sampler(sky), n, seed, (len(self), self.bins[0].rho.size))

    def with_rho(self, rho: ArrayLike) -> PerFrequency:
        """Return the same bins with other correlations, such as one of `draw`'s.

        Parameters
        ----------
        rho
            In s², shape (n_bins, n_pairs).

        Returns
        -------
        PerFrequency
        """
        rho = real_array(rho, "rho", unit="s2")
        if rho.shape[:1] != (len(self),):
            raise InputError(f"rho must have a row for each of the {len(self)} bins")
        return PerFrequency(tuple(map(Pairs.with_rho, self.bins, rho)))

    def describe(self) -> Description:
        """Return the optimal statistic of each bin."""
        rows = []
        for pairs, frequency in zip(self.bins, self.frequencies, strict=True):
            found = pairs.optimal_statistic()
            values = {"power_s2": found.amplitude2, "error_s2": found.error, "snr": found.snr}
            rows.append({"bin": pairs.frequency_bin, "frequency_nHz": frequency * 1e9, **values})
        title = f"Pairs of {len(self.bins[0].names)} pulsars in {len(self)} frequency bins"
        return Description(title, {}, (Table.from_rows(rows),), self.bins[0].notes)
