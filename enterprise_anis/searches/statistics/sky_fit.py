"""A basis as a statistic: the anisotropic S/N of the best sky (Pol et al. 2022)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.errors import warn
from ...core.records import Array
from ...fitting.design import Design
from ...fitting.fit import Basis, Fit, Solver, fit, prepare
from ...fitting.snr import ANISOTROPIC, FIRST_CL, ISOTROPIC, SNR_NAMES
from ...pairs import Pairs
from ...sky.correlations import Pattern, hellings_downs, pattern_matrix
from ...sky.harmonics import ISOTROPIC_C0
from ...storage import Table
from .. import ranks
from ..batch import Batch
from ..results.chain import ChainSearch
from ..results.sky import SearchResult
from ..subject import Subject
from .base import Ranked, Statistic

FITTED_CAVEAT = (
    "the noise was fitted to these data and the null draws' is not, so a sky fit's p-value errs "
    "on the large side; the refit null mends that"
)
_FIXED_WEIGHTS = (
    "null draws are refitted, but are weighted by the data's pair covariance, scaled by their own "
    "σ, so a sky fit's p-value errs a little on the large side"
)
_TOO_LOUD = (
    "the isotropic S/N is above that of every null draw; if the noise model's common amplitude "
    "is too low, so is the p-value"
)


@dataclass(frozen=True)
class SkyFit(Statistic):
    """A fit in a basis; the fields are as for `fit`. Its values are the three S/N and the C_l."""

    basis: Basis
    pair_covariance: bool = False
    extra: Sequence[Pattern] = ()

    _quantity = "anisotropic S/N"
    _has_thresholds = True
    _ranked = slice(ANISOTROPIC, ANISOTROPIC + 1)

    @property
    def name(self) -> str:
        """What results call the statistic."""
        return "sky fit"

    def prepare(self, data: Batch) -> PreparedFit:
        """Fit the data."""
        return self.prepare_pairs(data.pairs[0], refitted=data.fits is not None)

    def prepare_pairs(self, pairs: Pairs, *, refitted: bool) -> PreparedFit:
        """Fit the data's pairs, or those of one of their bins."""
        solver, found = prepare(pairs, self.basis, self.pair_covariance, self.extra)
        reweighted = refitted and not self.pair_covariance
        return PreparedFit(solver, found, Design(pairs, False, self.extra) if reweighted else None)

    def _weighted(self, pair_covariance: bool, extra: Sequence[Pattern]) -> SkyFit:
        return replace(self, pair_covariance=pair_covariance, extra=extra)

    def _caveats(self, subject: Subject) -> tuple[str, ...]:
        notes = []
        if subject.null == "refit" and self.pair_covariance:
            notes.append(_FIXED_WEIGHTS)
        if subject.null == "ensemble" and subject.noise_was_fitted:
            notes.append(FITTED_CAVEAT)
        if (slopes := subject.varying_slopes) is not None:
            notes.append(
                f"each noise draw has a template of its own slope, from γ = {slopes.min():.3g} to "
                f"{slopes.max():.3g}, so their Â² are not pooled; over_chain(gamma=...) (--gamma) "
                "gives them one template"
            )
        return (*notes, *self.basis._notes)

    def _identity(self, some_values: Callable[[], Array]) -> Any:
        # A pattern may be any function, so its values stand for it.
        patterns = pattern_matrix(self.extra, np.linspace(0.1, 3, 9))
        return self.basis, self.pair_covariance, patterns

    def _kept(self, prepared: PreparedFit) -> Array:
        isotropic = prepared.fit.optimal_statistic
        return np.r_[isotropic.amplitude2, isotropic.error, prepared.fit.coefficients]

    def _result(self, prepared: PreparedFit, ranked: Ranked) -> SearchResult:
        if ranked.kept is None:
            return SearchResult(**result_fields(prepared.fit, ranked), noise=ranked.subject.noise)
        return self.over_chain(ranked.typical(ANISOTROPIC), ranked)

    def over_chain(self, typical: Pairs, ranked: Ranked) -> ChainSearch:
        """Return the result over a chain, which shows the fit to the `typical` draw."""
        assert ranked.kept is not None
        shown = fit(typical, self.basis, pair_covariance=self.pair_covariance, extra=self.extra)
        columns = {"amplitude2": ranked.kept[:, 0], "error": ranked.kept[:, 1]}
        columns |= dict(zip(SNR_NAMES, ranked.observed.T, strict=False))
        if typical.frequency is None and (slopes := ranked.subject.varying_slopes) is not None:
            columns["gamma"] = slopes
        return ChainSearch(
            **result_fields(shown, ranked), draws=Table(columns), coefficients=ranked.kept[:, 2:]
        )


@dataclass(frozen=True)
class PreparedFit:
    """A basis that is fitted to the data, and ready for draws that are like them."""

    solver: Solver
    fit: Fit
    #: Set if each dataset is fitted under its own σ.
    design: Design | None

    def values(self, batch: Batch) -> Array:
        """Return the three S/N and the C_l of each dataset."""
        rho, sigma = batch._estimate(self.fit.pairs)
        if self.design is not None:
            designs = map(self.design.with_sigma, sigma)
            return np.array(list(map(self.solver.reweighted, designs, rho)))
        if batch.fits is not None:
            rho = self._at_the_datas_scatter(batch, rho, sigma)
        return self.solver.statistics(rho)

    def _at_the_datas_scatter(self, batch: Batch, rho: Array, sigma: Array) -> Array:
        """Scale each draw's scatter about A² Γ to the data's σ, so that their covariance fits."""
        pairs = self.fit.pairs
        assert pairs.template is not None
        top = np.argmax(pairs.template.weights)
        powers = np.array([products.spectrum[top] for products in batch.products])
        if pairs.frequency_bin is not None and batch._subject.spectrum == "any":
            powers = np.array([fitted.mean[pairs.frequency_bin] for fitted in batch._bin_powers])
        means = powers[:, None] / pairs.template.shape[top] * hellings_downs(pairs.xi)
        return means + (rho - means) * pairs.sigma / sigma


def result_fields(found: Fit, ranked: Ranked) -> dict[str, Any]:
    """Return the fields of a `SearchResult`, from a fit and the values of its null draws."""
    draws, null, notes = ranked.draws, ranked.subject.null, ranked.notes
    if (
        null == "ensemble"
        and len(draws) >= 1000
        and found.snr.isotropic > draws[:, ISOTROPIC].max()
    ):
        notes += (warn(_TOO_LOUD),)
    null_cl = draws[:, FIRST_CL:]
    dipole = ranks.threshold(null_cl[:, 1:2], ranked.level)[0] / ISOTROPIC_C0
    return {
        "fit": found,
        "null": null,
        "null_snr": draws[:, ANISOTROPIC],
        "null_cl": null_cl,
        "level": ranked.level,
        "seed": ranked.seed,
        "spectrum": ranked.subject.spectrum,
        "notes": notes + ranks.ceiling_notes(dipole, found.basis.dipole_ceiling),
    }
