"""`SearchResult`: a fit in a basis, among the same fits to isotropic skies."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.checks import require_kind
from ...core.display import Description
from ...core.errors import UnavailableError
from ...core.records import Array
from ...fitting.excess import ExcessMap
from ...fitting.fit import Fit
from ...noise.posterior import NoisePosterior
from ...sky.harmonics import ISOTROPIC_C0
from ...storage import Table, stored
from ...storage.archive import ADDED
from .. import ranks
from ..outcome import Outcome, p_in_words, p_text
from .base import BuiltinResult

NOT_MEASURED = "not measured"


@stored("search")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SearchResult(BuiltinResult):
    """A fit, and the same statistics for draws of an isotropic sky."""

    #: The fit to the data.
    fit: Fit
    #: ``"refit"``, ``"ensemble"`` or ``"gaussian"``.
    null: str = field()
    #: The anisotropic S/N of each null draw.
    null_snr: Array
    #: The C_l of each null draw, shape (n_null, l_max + 1).
    null_cl: Array
    #: The false-alarm probability of the thresholds and of the verdict.
    level: float = field()
    #: The seed of the null draws.
    seed: int = field()
    #: The noise posterior, if the data were Fourier data.
    noise: NoisePosterior | None = None
    #: The null's common spectrum: ``"any"``, or the noise ``"model"``'s.
    spectrum: str = field(default="model", metadata=ADDED)

    def _outcome(self) -> Outcome:
        pairs = self.fit.pairs
        number = pairs.frequency_bin
        return Outcome(
            name="sky fit" if number is None else f"sky fit in frequency bin {number}",
            quantity="anisotropic S/N",
            observed=self._observed_snr[:, None],
            draws=self.null_snr[:, None],
            null=self.null,
            level=self.level,
            seed=self.seed,
            frequency_bins=None if number is None else (number,),
            gamma=self._template_slope,
            spectrum=self.spectrum,
        )

    @property
    def _template_slope(self) -> float | None:
        return self.fit.pairs.settings.get("gamma")

    @property
    def _observed_snr(self) -> Array:
        return np.array([self.fit.snr.anisotropic])

    @property
    def cl_p_values(self) -> Array:
        """The p-value of each C_l, indexed by l, and not corrected for looking at several."""
        return ranks.p_value(self.null_cl, self.fit.cl)

    @property
    def cl_thresholds(self) -> Array:
        """The fitted C_l that an isotropic sky exceeds with probability `level`, indexed by l."""
        return ranks.threshold(self.null_cl, self.level)[0]

    @property
    def cl_threshold_errors(self) -> Array:
        """The sampling errors of `cl_thresholds`."""
        return ranks.threshold(self.null_cl, self.level)[1]

    @property
    def snr_threshold(self) -> float:
        """The anisotropic S/N that an isotropic sky exceeds with probability `level`."""
        return float(ranks.threshold(self.null_snr, self.level)[0])

    @property
    def pixel_p_values(self) -> Array:
        """For a map of S/N: how often any pixel of an isotropic sky outshines each pixel."""
        if not isinstance(self.fit, ExcessMap):
            raise UnavailableError("p-values for pixels need the Radiometer basis, or a CleanMap")
        below = np.searchsorted(np.sort(self.null_snr), self.fit.excess_snr)
        return (1 + self.n_null - below) / (1 + self.n_null)

    def thresholds(self, level: float) -> tuple[Array, Array]:
        """Return the thresholds on C_l at another false-alarm probability.

        Parameters
        ----------
        level
            How often an isotropic sky exceeds each threshold.

        Returns
        -------
        thresholds, errors : ndarray
            Indexed by l, in the units of ``fit.cl``. The errors are those of sampling.
        """
        ranks.sampling_notes(self.n_null, level)
        return ranks.threshold(self.null_cl, level)

    def summary(self) -> dict[str, Any]:
        """Return the main figures under the keys of ``summary.json``."""
        fit, isotropic = self.fit, self.fit.optimal_statistic
        summary = self._core() | {
            "n_pulsars": len(fit.pairs.names),
            "n_pairs": fit.pairs.rho.size,
            "optimal_statistic": {**vars(isotropic), "snr": isotropic.snr},
            "basis": repr(fit.basis),
            "pair_covariance": fit.pair_covariance,
            "snr": dict(vars(fit.snr)),
            "chi2": fit.chi2,
            "dof": fit.dof,
            "certified": getattr(fit, "certified", None),
            "amplitude2": fit.amplitude2,
            "extra": fit.extra,
            "peak": dict(zip(("ra_deg", "dec_deg"), stated_peak(fit), strict=True)),
            "snr_threshold": self.snr_threshold,
            "clm": fit.clm,
            "cl": fit.cl,
            "cl_thresholds": fit.basis._where_measured(self.cl_thresholds),
            "cl_threshold_errors": fit.basis._where_measured(self.cl_threshold_errors),
            "cl_p_values": fit.basis._where_measured(self.cl_p_values),
        }
        if self.noise is not None:
            summary["noise"] = self.noise.summary()
            summary["noise_marginalised"] = self.noise._marginalised.summary()
        return summary

    def _tests(self) -> list[dict[str, str]]:
        test = self._test(f"anisotropic S/N {self.fit.snr.anisotropic:.2f}")
        return [test | {"test": f"{self.outcome.name}: {self.fit.basis.in_words}"}]

    def describe(self) -> Description:
        """Return the verdict, the fit's figures, and the spectrum beside its thresholds."""
        facts = self.fit.facts()
        if self.noise is not None:  # at the noise estimate these would mislead
            del facts["S/N"], facts["χ²"]
            facts |= self.noise._marginalised.facts()
            if self.fit.pair_covariance or self.fit.extra:
                facts["optimal statistic"] += "; of Hellings–Downs alone, in independent pairs"
        facts |= self._null_facts()
        facts["anisotropic S/N"] = (
            f"{self.fit.snr.anisotropic:.2f}, {p_in_words(self.p_value, self.n_null)}; "
            f"the threshold for p = {self.level:g} is {self.snr_threshold:.2f}"
        )
        return Description(self.verdict, facts, (self._printed_spectrum(),), self.notes)

    def spectrum_table(self) -> Table:
        """Return each C_l from l = 1, in units of the isotropic C_0, beside its threshold.

        A multipole that the basis cannot fit has NaN.
        """
        figures = {
            "C_l/4π": self.fit.cl / ISOTROPIC_C0,
            "threshold": self.cl_thresholds / ISOTROPIC_C0,
            "±": self.cl_threshold_errors / ISOTROPIC_C0,
            "p": self.cl_p_values,
        }
        columns = {name: self.fit.basis._where_measured(v)[1:] for name, v in figures.items()}
        return Table({"l": np.arange(1, self.fit.cl.size), **columns})

    def _printed_spectrum(self) -> Table:
        columns = self.spectrum_table().columns
        text = [NOT_MEASURED if np.isnan(p) else p_text(p, self.n_null) for p in columns["p"]]
        return Table({**columns, "p": np.array(text, dtype=str)})


def stated_peak(fit: Fit) -> tuple[float, float]:
    """Return the brightest direction, or NaN if there is none."""
    return fit.peak if fit.has_peak else (np.nan, np.nan)


def fit_of(result: Fit | SearchResult) -> Fit:
    """Return a search's fit, or the fit itself."""
    wanted = "a fit, or a search in one basis (of frequency bins, one of its .bins),"
    require_kind(result, Fit | SearchResult, wanted)
    return result.fit if isinstance(result, SearchResult) else result
