"""`search`: a fit, calibrated against isotropic skies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.checks import require_kind
from ..core.display import Described, Description
from ..core.errors import InputError, warn
from ..core.records import Array, Record
from ..fitting.excess import ExcessMap
from ..fitting.fit import Basis, Fit
from ..fitting.snr import ANISOTROPIC, FIRST_CL, ISOTROPIC
from ..noise.posterior import NoisePosterior
from ..running import Runner, RunOptions, Unpack, long_run
from ..sky.correlations import Pattern
from ..sky.harmonics import ISOTROPIC_C0
from ..storage import Saveable, Table, stored
from . import statistics
from .run import Fitted, Trials, checked_draws
from .statistics import LEVEL
from .subject import Searchable, Subject

_TOO_LOUD = (
    "the isotropic S/N is above that of every null draw; if the noise model's common amplitude "
    "is too low, so is the p-value"
)


def verdict(p_value: float, n_null: int, level: float, null: str, remark: str = "") -> str:
    """Return what a p-value means, in a sentence."""
    share = statistics.p_in_words(p_value, n_null) + remark
    if p_value > max(level, 1.5 / (n_null + 1)):
        return f"The data are consistent with an isotropic background ({share})."
    if p_value > level:
        return f"No null draw was as anisotropic as the data ({share}); more draws are needed."
    if null == "gaussian":
        return (
            f"The data reject the Gaussian null ({share}), "
            "which the cosmic variance of an isotropic background can do too."
        )
    return f"The data are in tension with an isotropic background ({share})."


@stored("search")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SearchResult(Described, Saveable, Record):
    """A fit, and the same statistics for draws of an isotropic sky."""

    #: The fit to the data.
    fit: Fit
    #: ``"refit"``, ``"ensemble"`` or ``"gaussian"``.
    null: str
    #: The anisotropic S/N of each null draw.
    null_snr: Array
    #: The C_l of each null draw, shape (n_null, l_max + 1).
    null_cl: Array
    #: The false-alarm probability of the thresholds.
    level: float
    #: The seed of the null draws.
    seed: int
    #: Assumptions and warnings.
    notes: tuple[str, ...]
    #: The noise posterior, if the data were Fourier data.
    noise: NoisePosterior | None = None

    @property
    def n_null(self) -> int:
        """The number of null draws."""
        return len(self.null_snr)

    @property
    def p_value(self) -> float:
        """How often an isotropic sky gives at least the data's anisotropic S/N."""
        return float(statistics.p_value(self.null_snr, self.fit.snr.anisotropic))

    @property
    def cl_p_values(self) -> Array:
        """The same for each C_l, indexed by l, and not corrected for looking at several."""
        return statistics.p_value(self.null_cl, self.fit.cl)

    @property
    def cl_thresholds(self) -> Array:
        """The C_l that an isotropic sky exceeds with probability `level`, indexed by l."""
        return statistics.threshold(self.null_cl, self.level)[0]

    @property
    def cl_threshold_errors(self) -> Array:
        """The sampling errors of `cl_thresholds`."""
        return statistics.threshold(self.null_cl, self.level)[1]

    @property
    def snr_threshold(self) -> float:
        """The anisotropic S/N that an isotropic sky exceeds with probability `level`."""
        return float(statistics.threshold(self.null_snr, self.level)[0])

    @property
    def pixel_p_values(self) -> Array:
        """For a map of S/N: how often any pixel of an isotropic sky outshines each pixel."""
        if not isinstance(self.fit, ExcessMap):
            raise InputError("p-values for pixels need the Radiometer basis, or a CleanMap")
        below = np.searchsorted(np.sort(self.null_snr), self.fit.excess_snr)
        return (1 + self.n_null - below) / (1 + self.n_null)

    @property
    def verdict(self) -> str:
        """The outcome in a sentence."""
        return verdict(self.p_value, self.n_null, self.level, self.null)

    def thresholds(self, level: float) -> tuple[Array, Array]:
        """Return the thresholds on C_l at another false-alarm probability, and their errors."""
        statistics.sampling_notes(self.n_null, level)
        return statistics.threshold(self.null_cl, level)

    def summary(self) -> dict[str, Any]:
        """Return the main figures under the keys of ``summary.json``."""
        fit, isotropic = self.fit, self.fit.optimal_statistic
        return {
            "verdict": self.verdict,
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
            "null": self.null,
            "n_null": self.n_null,
            "seed": self.seed,
            "level": self.level,
            "p_value": self.p_value,
            "snr_threshold": self.snr_threshold,
            "clm": fit.clm,
            "cl": fit.cl,
            "cl_thresholds": self.cl_thresholds,
            "cl_threshold_errors": self.cl_threshold_errors,
            "cl_p_values": self.cl_p_values,
            **({} if self.noise is None else {"noise": self.noise.summary()}),
        }

    def describe(self) -> Description:
        """Return the verdict, the fit's figures, and the spectrum beside its thresholds."""
        facts = self.fit.facts() | {
            "null": f"{self.null}, {self.n_null} draws, seed {self.seed}",
            "anisotropic S/N": f"p = {self.p_value:.3g}; "
            f"the threshold for p = {self.level:g} is {self.snr_threshold:.2f}",
        }
        return Description(self.verdict, facts, (self.spectrum_table(),), self.notes)

    def spectrum_table(self) -> Table:
        """Return each C_l from l = 1, in units of the isotropic C_0, beside its threshold."""
        columns = {
            "l": np.arange(self.fit.cl.size),
            "C_l/4π": self.fit.cl / ISOTROPIC_C0,
            "threshold": self.cl_thresholds / ISOTROPIC_C0,
            "±": self.cl_threshold_errors / ISOTROPIC_C0,
            "p": self.cl_p_values,
        }
        return Table({name: values[1:] for name, values in columns.items()})


@long_run
def search(
    pairs: Searchable,
    basis: Basis,
    *,
    null: str = "auto",
    n_null: int = 10_000,
    seed: int = 0,
    pair_covariance: bool = False,
    extra: Sequence[Pattern] = (),
    level: float = LEVEL,
    **run: Unpack[RunOptions],
) -> SearchResult:
    """Fit the sky, and find how often an isotropic background looks as anisotropic.

    Parameters
    ----------
    pairs
        `FourierData`, whose noise is then fitted; its `NoisePosterior`, to choose the common slope;
        or `Pairs`, at the noise values that they were made with.
    basis, pair_covariance, extra
        As for `fit`. Null draws are fitted exactly as the data are.
    null
        ``"refit"`` draws the noise from its posterior, and fits each draw's noise anew.
        ``"ensemble"`` draws at fixed noise, cosmic variance included. ``"gaussian"`` is the paper's
        Â² Γ plus noise, whose p-values are too small for a strong background. ``"auto"`` is the
        first of these that the data allow.
    n_null, seed
        The draws are those of ``pairs.draw(n_null, seed=seed)`` under the ensemble null.
    level
        The false-alarm probability of the thresholds.
    """
    subject = Subject.of(pairs, null, pair_covariance)
    fitted = Fitted.of(subject, basis, pair_covariance, extra)
    n_null = checked_draws(n_null, "n_null", seed, basis.l_max)
    trials = Trials(fitted.draws(), seed)
    notes = subject.notes + statistics.sampling_notes(n_null, level)
    draws = trials.run(n_null, Runner(run), "null draws", fitted.identity())[:, 0]
    fields = result_fields(fitted.fit, draws, subject.null, level, seed, notes)
    return SearchResult(**fields, noise=subject.noise)


def result_fields(
    fit: Fit, draws: Array, null: str, level: float, seed: int, notes: tuple[str, ...]
) -> dict[str, Any]:
    """Return the fields of a `SearchResult`, from a fit and the statistics of its null draws."""
    if null == "ensemble" and len(draws) >= 1000 and fit.snr.isotropic > draws[:, ISOTROPIC].max():
        notes += (warn(_TOO_LOUD),)
    null_cl = draws[:, FIRST_CL:]
    dipole = statistics.threshold(null_cl[:, 1:2], level)[0] / ISOTROPIC_C0
    notes += statistics.ceiling_notes(dipole, fit.basis.dipole_ceiling)
    found = {"null_snr": draws[:, ANISOTROPIC], "null_cl": null_cl, "level": level, "seed": seed}
    return {"fit": fit, "null": null, "notes": fit.pairs.notes + notes, **found}


def stated_peak(fit: Fit) -> tuple[float, float]:
    """Return the brightest direction, or NaN if there is none."""
    return fit.peak if fit.has_peak else (np.nan, np.nan)


def fit_of(result: Fit | SearchResult) -> Fit:
    """Return a search's fit, or the fit itself."""
    require_kind(result, Fit | SearchResult, "a fit or a search")
    return result.fit if isinstance(result, SearchResult) else result
