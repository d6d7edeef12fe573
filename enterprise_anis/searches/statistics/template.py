"""`SkyTemplate`: the share of the background's power that follows a given sky."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ...core.checks import require_kind
from ...core.errors import InputError
from ...core.numerics import one_blas_thread
from ...core.records import Array
from ...likelihood.pattern import PatternTerms
from ...likelihood.share import SHARES, Share, measure_share
from ...sky.model import Sky, as_sky
from ..batch import Batch, DataBatch
from ..results.template import TemplateSearch
from ..subject import Subject
from .base import Ranked, Statistic
from .source_scans import model_slope, scanners_for, scans_of, slope_notes

#: A sky whose Γ_ab are all this close to those of an isotropic one has nothing to search for.
_ISOTROPIC = 1e-4
_LEANS = (
    "red noise can mimic a template's share of a pulsar's auto-power, so the full result leans on "
    "the red-noise prior and its power law; the correlations alone do not"
)
_NO_COSMIC_VARIANCE = (
    "the pairs are taken as independent, so the template's error and limit leave out cosmic "
    "variance, and are too small for a strong background"
)
_FLAT = (
    "the template's likelihood is much wider than in a typical dataset of this array, so its error "
    "is widened from {:.2g} to match; judge by the p-value and the limit"
)
_WEAK_BACKGROUND = (
    "the pairs show the background at less than 3σ, so the template's amplitude, a ratio to its "
    "power, is rough; the limit and the p-value do not rest on that ratio"
)


@dataclass(frozen=True, eq=False)
class SkyTemplate(Statistic):
    """A background in which a share f of the power follows a given sky, and the rest is isotropic.

    The sky is P = (1 − f) + f T, with T the template scaled to a mean of 1, and both parts have
    the background's spectrum. The result is a `TemplateSearch`.

    Fourier data, and pairs with X and Z, are ranked by the Bayes factor of f uniform from 0 to 1
    against f = 0, which uses each pulsar's auto-correlation power too. Bare ρ and σ, the pairs of
    one frequency bin, and the Gaussian null get a least-squares fit to the pairs.

    Parameters
    ----------
    sky
        A `Sky`, such as ``Sky.from_table(galaxies)``, ``Sky.from_fits(path)`` or ``Sky.dipole``;
        or c_lm, or an equatorial HEALPix map in ring order. Its scale does not matter.
    name
        What results call the statistic.
    """

    sky: Sky
    _: KW_ONLY
    name: str = "sky template"

    _quantity = "log Bayes factor, or S/N of a fit to pairs"

    def __post_init__(self) -> None:
        require_kind(self.name, str, "for a template's name, text")
        if isinstance(self.sky, str | os.PathLike):
            raise InputError(
                "a template is a Sky; Sky.from_fits(path) reads a map, and Sky.from_table(path) a "
                "table of galaxies"
            )
        sky = as_sky(self.sky)
        if not sky.mean > 0:
            raise InputError("the template has no power")
        if max(sky.powers.sum(), np.abs(sky.smooth[1:]).sum()) < 1e-9 * sky.mean:
            raise InputError(
                "the template is isotropic, so no share of the power can be told from the rest; "
                "significance tests for an isotropic background"
            )
        object.__setattr__(self, "sky", sky * (1 / sky.mean))

    def prepare(self, data: Batch) -> TemplateScan | TemplateFit:
        """Compute the template's correlations, and choose the method that the data allow."""
        terms = PatternTerms.build(data.positions, self.sky)
        if np.abs(terms.correlations(-1, 1)).max() < _ISOTROPIC:
            raise InputError(
                f"the template is isotropic to these pulsars: none of its correlations differs "
                f"from Hellings–Downs by {_ISOTROPIC:g}"
            )
        subject = data._subject
        return (TemplateScan if _has_likelihood(subject) else TemplateFit)(subject, terms)

    def _caveats(self, subject: Subject) -> tuple[str, ...]:
        notes = super()._caveats(subject)
        if not _has_likelihood(subject):
            return notes if _has_covariance(subject) else (*notes, _NO_COSMIC_VARIANCE)
        return notes + slope_notes(subject.pairs) + ((_LEANS,) if subject.null == "refit" else ())

    def _identity(self, some_values: Callable[[], Array]) -> Any:
        return "template", self.sky

    def _result(self, prepared: TemplateScan | TemplateFit, ranked: Ranked) -> TemplateSearch:
        subject, notes = ranked.subject, ranked.notes
        with one_blas_thread():
            if subject.chain is not None:
                prepared = self.prepare(DataBatch(Subject(ranked.typical(0), subject.null)))
            share = prepared.measure()
        if share.widened_error > share.error:
            notes += (_FLAT.format(share.error),)
        pairs, gamma = prepared.subject.pairs, subject.gamma
        if isinstance(prepared, TemplateScan):
            gamma = model_slope(pairs) if subject.varying_slopes is None else None
        elif prepared.background_snr < 3:
            notes += (_WEAK_BACKGROUND,)
        return TemplateSearch(
            name=self.name,
            sky=self.sky,
            positions=pairs.positions,
            amplitude=share.amplitude,
            error=share.widened_error,
            log_likelihood=share.log_likelihood,
            own_power=isinstance(prepared, TemplateScan),
            observed=ranked.observed,
            draws=ranked.draws,
            frequency_bin=pairs.frequency_bin,
            null=subject.null,
            level=ranked.level,
            seed=ranked.seed,
            spectrum=subject.spectrum,
            gamma=gamma if pairs.frequency is None else None,
            notes=notes,
        )


def _has_likelihood(subject: Subject) -> bool:
    """Tell whether the data and their null draws have the X and Z of all frequencies."""
    pairs = subject.pairs
    has_X = pairs.products is not None and not pairs.settings.get("rho_replaced")
    return has_X and subject.null != "gaussian" and pairs.frequency is None


def _has_covariance(subject: Subject) -> bool:
    """Tell whether the pairs of the null draws are correlated, in a way that is known."""
    return subject.null == "ensemble" or subject.pairs.given_covariance is not None


class TemplateScan:
    """The likelihood of a template: a scan like that for a point source, of one "direction"."""

    def __init__(self, subject: Subject, terms: PatternTerms) -> None:
        self.subject, self._terms = subject, terms
        (self._scanner,) = scanners_for(subject, terms, None)

    def values(self, batch: Batch) -> Array:
        """Return the log Bayes factor, and that by the correlations alone: (n_datasets, 2)."""
        return np.array([scan.log_bayes_factors for scan in scans_of(self._scanner, batch)])

    def measure(self) -> Share:
        """Return the data's share."""
        subject = self.subject
        assert subject.pairs.products is not None
        noise = subject.noise if subject.null == "refit" else None
        return measure_share(self._terms, subject.pairs.products, noise)


class TemplateFit:
    """The least-squares fit of ρ = a Γ_HD + b (Γ_template − Γ_HD), whose share is f = b/a."""

    def __init__(self, subject: Subject, terms: PatternTerms) -> None:
        pairs = subject.pairs
        a, b = pairs.index.T
        patterns = np.column_stack([terms.isotropic[a, b], (terms.pattern - terms.isotropic)[a, b]])
        weighting = pairs.weighting(_has_covariance(subject))
        white = weighting.whiten(patterns)
        if np.linalg.matrix_rank(white / np.linalg.norm(white, axis=0).clip(min=1e-300), 1e-8) < 2:
            raise InputError("these pairs cannot tell the template from Hellings–Downs")
        self.subject, self._fisher = subject, white.T @ white
        self._covariance = np.linalg.inv(self._fisher)
        #: What takes ρ to (a, b), shape (n_pairs, 2).
        self._estimator = weighting.filters(white) @ self._covariance

    @property
    def background_snr(self) -> float:
        """The data's a over its error."""
        return float(self.subject.pairs.rho @ self._estimator[:, 0] / self._covariance[0, 0] ** 0.5)

    def values(self, batch: Batch) -> Array:
        """Return b over its error, for each dataset."""
        return batch.rho @ self._estimator[:, 1] / np.sqrt(self._covariance[1, 1])

    def measure(self) -> Share:
        """Return the data's share, with a likelihood that is maximised over a ≥ 0.

        So that weak data cannot flip the sign of b/a, a counts as at least its error.
        """
        fitted = self.subject.pairs.rho @ self._estimator
        power = max(fitted[0], np.sqrt(self._covariance[0, 0]))
        amplitude = float(fitted[1] / power)
        gradient = np.array([-np.clip(amplitude, 0, 1), 1]) / power
        models = np.column_stack([np.ones_like(SHARES), SHARES])
        weighted = models @ self._fisher
        curve = (weighted @ fitted).clip(min=0) ** 2 / np.sum(weighted * models, axis=1) / 2
        error = float(np.sqrt(gradient @ self._covariance @ gradient))
        return Share(amplitude, error, curve - curve[0])
