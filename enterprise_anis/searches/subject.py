"""What is searched: pairs at fixed noise, or Fourier data whose noise is fitted."""

from dataclasses import dataclass
from typing import Any

from ..core.checks import one_of
from ..core.errors import InputError, warn
from ..fourier.data import FourierData
from ..noise.posterior import NoisePosterior, fixed_slope_posterior
from ..pairs import Pairs

Searchable = Pairs | FourierData | NoisePosterior
NULL_NAMES = {"gaussian": "Gaussian null", "ensemble": "ensemble null", "refit": "refit null"}
GAUSSIAN_CAVEAT = (
    "the Gaussian null leaves out cosmic variance, so its p-values and thresholds are too small "
    "for a strong background; the ensemble null, from X and Z, has it"
)
FITTED_CAVEAT = (
    "the noise was fitted to these data and the null draws' is not, so the p-value errs on the "
    "large side; the refit null mends that"
)
_FIXED_WEIGHTS = (
    "null draws are refitted, but are weighted by the data's pair covariance, scaled by their own "
    "σ, so the p-value errs a little on the large side"
)


@dataclass(frozen=True)
class Subject:
    """Some data, and the null to hold them against."""

    #: The data's pairs; for Fourier data, those at the noise estimate.
    pairs: Pairs
    null: str
    #: What a result must say of that null.
    notes: tuple[str, ...] = ()
    noise: NoisePosterior | None = None

    @classmethod
    def of(cls, data: Searchable, null: str, pair_covariance: bool = False) -> "Subject":
        """Fit the noise of Fourier data, and choose the null."""
        one_of(null, "null", ("auto", *NULL_NAMES))
        if isinstance(data, FourierData | NoisePosterior):
            noise = fixed_slope_posterior(data)
            if null in ("auto", "refit"):
                return cls(noise.pairs(), "refit", (_FIXED_WEIGHTS,) * bool(pair_covariance), noise)
            caveat = GAUSSIAN_CAVEAT if null == "gaussian" else FITTED_CAVEAT
            return cls(noise.pairs(), null, (caveat,), noise)
        if not isinstance(data, Pairs):
            raise InputError(
                f"one Pairs or FourierData is needed, not a {type(data).__name__}; "
                "search_frequencies and search_chain take several pairs"
            )
        if null == "refit":
            raise InputError(
                "the refit null needs Fourier data, as from Correlator.fourier_data or from pulsar "
                "files; pairs are at fixed noise"
            )
        if null == "gaussian":
            return cls(data, null, (GAUSSIAN_CAVEAT,))
        if null == "auto" and data.products is None:
            return cls(data, "gaussian", (warn(GAUSSIAN_CAVEAT),))
        return cls(data, "ensemble", (FITTED_CAVEAT,) * (data.settings.get("noise") == "posterior"))

    @property
    def identity(self) -> Any:
        """What decides the null draws beyond the pairs, for a checkpoint."""
        return self.null if self.noise is None else (self.null, self.noise.data, self.noise.gamma)
