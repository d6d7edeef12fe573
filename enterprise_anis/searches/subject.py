"""What is searched, and the null that it allows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.checks import one_of
from ..core.errors import InputError, warn
from ..core.records import Array
from ..fourier.data import FourierData
from ..noise.posterior import NoisePosterior, fixed_slope_posterior, quiet_posterior
from ..noise.spectrum import SpectrumPosterior, spectrum_for_null
from ..pairs import Pairs, PerFrequency
from ..pairs.noise_draws import ChainPairs

#: A sequence of pairs is a chain's noise draws, or the frequency bins of one dataset.
Searchable = Pairs | FourierData | NoisePosterior | Sequence[Pairs]
NULL_NAMES = {"gaussian": "Gaussian null", "ensemble": "ensemble null", "refit": "refit null"}
SPECTRA = "auto", "any", "model"
MODEL_CAVEAT = (
    "the null has the model's common spectrum, so an isotropic background with another can look "
    'anisotropic, above all in one frequency bin; spectrum="any" (--spectrum any) allows for that'
)
GAUSSIAN_CAVEAT = (
    "the Gaussian null leaves out cosmic variance, so its p-values and thresholds are too small "
    "for a strong background; the ensemble null, from X and Z, has it"
)


@dataclass(frozen=True)
class Subject:
    """Some data, and the null to hold them against."""

    #: The data's pairs: of Fourier data those at the noise estimate, and of a sequence the first.
    pairs: Pairs
    #: ``"refit"``, ``"ensemble"`` or ``"gaussian"``.
    null: str
    #: The noise posterior, if the data are Fourier data.
    noise: NoisePosterior | None = None
    #: The frequency bins, if the data came split into them.
    bins: PerFrequency | None = None
    #: The noise draws, if the data are a chain's.
    chain: Sequence[Pairs] | None = None
    #: The null's common spectrum: ``"model"``, or under the refit null also ``"any"``.
    spectrum: str = "model"
    #: The seed of the spectrum's posterior, and whether a short chain will do, as for one of many
    #: datasets that have a few null draws each.
    seed: int = 0
    one_of_many: bool = False

    @classmethod
    def of(
        cls,
        data: Searchable,
        null: str,
        spectrum: str = "model",
        seed: int = 0,
        one_of_many: bool = False,
    ) -> Subject:
        """Fit the noise of Fourier data, and choose the null and its spectrum."""
        one_of(spectrum, "spectrum", SPECTRA)
        subject = cls._of_any_kind(data, null)
        if spectrum == "auto":
            spectrum = "any" if subject.null == "refit" else "model"
        if spectrum == "any" and subject.null != "refit":
            raise InputError(
                'spectrum="any" (--spectrum any) fits the common spectrum with the noise, so it '
                "needs Fourier data and a null that refits its draws; all others have the noise "
                "model's spectrum"
            )
        return replace(subject, spectrum=spectrum, seed=seed, one_of_many=one_of_many)

    def of_other(self, noise: NoisePosterior) -> Subject:
        """Return other Fourier data under the same null, as one of many."""
        return Subject.of(noise, self.null, self.spectrum, self.seed, one_of_many=True)

    @classmethod
    def _of_any_kind(cls, data: Searchable, null: str) -> Subject:
        one_of(null, "null", ("auto", *NULL_NAMES))
        if isinstance(data, FourierData | NoisePosterior):
            noise = fixed_slope_posterior(data)
            return cls(noise.pairs(), "refit" if null == "auto" else null, noise)
        subject = cls(data, null) if isinstance(data, Pairs) else cls._of_sequence(data, null)
        if null == "refit":
            raise InputError(
                "the refit null needs Fourier data, from pulsar files or Correlator.fourier_data, "
                "which takes a chain too; pairs are at fixed noise"
            )
        if null != "auto":
            return subject
        if subject.pairs.products is None:
            warn(GAUSSIAN_CAVEAT)
            return replace(subject, null="gaussian")
        return replace(subject, null="ensemble")

    @classmethod
    def _of_sequence(cls, data: Sequence[Pairs], null: str) -> Subject:
        if isinstance(data, ChainPairs) and len(data):
            return cls(data[0], null, chain=data)
        if not (isinstance(data, Sequence) and data and all(isinstance(p, Pairs) for p in data)):
            raise InputError(
                "Fourier data, its noise posterior, Pairs, or a sequence of Pairs is needed, "
                f"not a {type(data).__name__}" + (" of these" if isinstance(data, list) else "")
            )
        first = data[0]
        if isinstance(data, PerFrequency) or len({p.frequency for p in data}) > 1:
            return cls(first, null, bins=PerFrequency(tuple(data)))
        if any(p.names != first.names or not np.array_equal(p.index, first.index) for p in data):
            raise InputError("the noise draws of a chain must share their pulsars and pairs")
        return cls(first, null, chain=data)

    @cached_property
    def spectrum_posterior(self) -> SpectrumPosterior:
        """The posterior of the common spectrum of Fourier data."""
        assert self.noise is not None
        return spectrum_for_null(self.noise, self.seed, brief=self.one_of_many)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a result must say of the data and the null, whatever its statistic."""
        notes = self.pairs.notes + ((GAUSSIAN_CAVEAT,) if self.null == "gaussian" else ())
        if self.noise is not None:
            notes += self.spectrum_posterior._notes_for_search
        if self.null == "refit" and self.spectrum == "model":
            notes += (MODEL_CAVEAT,)
        return notes

    @property
    def gamma(self) -> float | None:
        """The slope of the template, if that is one known power law."""
        return self.pairs.settings.get("gamma") if self.varying_slopes is None else None

    @cached_property
    def varying_slopes(self) -> Array | None:
        """The slope of each noise draw's template, if a chain's draws differ in it."""
        chain, first = self.chain, self.pairs.settings.get("gamma")
        if chain is None or first is None:
            return None
        if not isinstance(chain, ChainPairs):
            slopes = np.array([pairs.settings.get("gamma") for pairs in chain], float)
            return slopes if np.ptp(slopes) > 0 else None
        # These draws are computed on demand, so look for the chain's column that the slope follows.
        for column in chain.samples.T[chain.samples[0] == first]:
            other = int(np.argmax(column != first))
            if other and chain[other].settings.get("gamma") == column[other]:
                return column
        return None

    @property
    def noise_was_fitted(self) -> bool:
        """Whether the noise values are known to come from these very data."""
        return self.pairs.settings.get("noise") == "posterior"

    @property
    def identity(self) -> Any:
        """What decides the null draws, for a checkpoint."""
        if self.noise is not None:
            spectrum = () if self.spectrum == "model" else (self.spectrum, self.seed)
            return self.null, self.noise.data, self.noise.gamma, *spectrum
        # A chain's draws are made on demand, so its samples stand for them.
        return self.null, self.pairs, self.bins, getattr(self.chain, "samples", self.chain)

    def without(self, name: str) -> Subject:
        """Return the data without one pulsar. Fourier data have their noise fitted anew."""
        if self.noise is not None:
            fewer = quiet_posterior(self.noise.data.drop(name), self.noise.gamma)
            return self.of_other(fewer)
        if self.bins is not None:
            return Subject.of(PerFrequency(tuple(p.drop(name) for p in self.bins)), self.null)
        return Subject(self.pairs.drop(name), self.null)

    def require_one_dataset(self, user: str) -> None:
        """Refuse a chain's draws, for a function that cannot average over them."""
        if self.chain is not None:
            raise InputError(
                f"{user} takes Fourier data or one Pairs, not the noise draws of a chain"
            )
