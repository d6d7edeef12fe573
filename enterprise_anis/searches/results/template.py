"""`TemplateSearch`: how much of the background's power follows a given sky."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.checks import number
from ...core.display import Description
from ...core.records import Array
from ...likelihood.share import upper_limit
from ...sky.model import Sky
from ...storage import stored
from .. import ranks
from ..outcome import Outcome, p_in_words, p_text
from .base import BuiltinResult


@stored("template_search")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TemplateSearch(BuiltinResult):
    """The share of the power that follows a template, the rest being isotropic."""

    #: What the search is called.
    name: str
    #: The template, scaled to a mean power of 1.
    sky: Sky
    #: The pulsars' equatorial unit vectors, shape (n_pulsars, 3).
    positions: Array
    #: The share. So that it is unbiased, noise may take it below 0 or above 1.
    amplitude: float
    #: Its standard error, with cosmic variance unless a note says otherwise. It is widened, with a
    #: note, if these data's likelihood is much wider than that of a typical dataset.
    error: float
    #: The log-likelihood over that of isotropy, at `shares`.
    log_likelihood: Array
    #: Whether the pulsars' auto-correlation power counts; if not, this is a fit to the pairs.
    own_power: bool
    #: The statistic of the data (one row, or one for each noise draw of a chain) and of the null
    #: draws. With `own_power` the columns are a fast approximation of the log Bayes factor, and the
    #: same by the cross-correlations alone. Otherwise the one column is the template's S/N.
    observed: Array
    draws: Array
    #: The bin, counted from 0, if the pairs are those of one.
    frequency_bin: int | None
    #: ``"refit"``, ``"ensemble"`` or ``"gaussian"``.
    null: str = field()
    #: The p-value at or below which isotropy is rejected.
    level: float = field()
    #: The seed of the null draws.
    seed: int = field()
    #: The null's common spectrum: ``"any"``, or the noise ``"model"``'s.
    spectrum: str = field()
    #: The slope of the spectrum, if it is one known power law.
    gamma: float | None = field()

    def _outcome(self) -> Outcome:
        return Outcome(
            name=self.name,
            quantity="log Bayes factor" if self.own_power else "S/N of the template",
            observed=self.observed[:, :1],
            draws=self.draws[:, :1],
            null=self.null,
            level=self.level,
            seed=self.seed,
            frequency_bins=None if self.frequency_bin is None else (self.frequency_bin,),
            gamma=self.gamma,
            spectrum=self.spectrum,
            sought="component that follows the template",
            where=f"with {self._amplitude_text} of the power",
        )

    @property
    def shares(self) -> Array:
        """The shares from 0 to 1 at which `log_likelihood` is given."""
        return np.linspace(0, 1, self.log_likelihood.size)

    def upper_limit(self, level: float = 0.95) -> float:
        """Return the highest share that the data allow.

        Parameters
        ----------
        level
            The confidence, above 0.5: how often the limit lies above the true share.

        Returns
        -------
        float
            The highest share whose ln L is within z²/2 of the maximum, where z is the normal
            quantile of `level` (1.645 for 95%). It is 1 if the data exclude nothing.
        """
        return upper_limit(self.log_likelihood, number(level, "level", 0.5, 1))

    @property
    def limit(self) -> float:
        """The 95% `upper_limit`."""
        return self.upper_limit()

    @property
    def log_bayes_factor(self) -> float | None:
        """That of a share uniform from 0 to 1 against isotropy; None for a fit to the pairs."""
        if not self.own_power:
            return None
        return float(np.logaddexp.reduce(self.log_likelihood) - np.log(self.log_likelihood.size))

    @property
    def correlations_p_value(self) -> float:
        """The p-value by the cross-correlations alone, which red noise cannot mimic."""
        return ranks.global_p_value(self.observed[:, -1:], self.draws[:, -1:])

    @property
    def _amplitude_text(self) -> str:
        if not 1e-6 < self.error < 1e4:
            return f"{self.amplitude:.2g} ± {self.error:.2g}"
        decimals = max(1 - int(np.floor(np.log10(self.error))), 0)
        return f"{self.amplitude:.{decimals}f} ± {self.error:.{decimals}f}"

    def summary(self) -> dict[str, Any]:
        """Return the main figures as plain values."""
        keys = "amplitude", "error", "log_bayes_factor", "correlations_p_value", "own_power"
        return self._core() | {key: getattr(self, key) for key in keys} | {"limit_95": self.limit}

    def _tests(self) -> list[dict[str, str]]:
        rows = [self._test(f"share {self._amplitude_text}")]
        if self.own_power:
            p = p_text(self.correlations_p_value, self.n_null)
            rows.append(self._test("") | {"test": f"{self.name}, correlations only", "p": p})
        return rows

    def describe(self) -> Description:
        """Return the verdict, the share and its limit."""
        limit = f"{self.limit:.2f}" if self.limit < 1 else "none: the data allow all of the power"
        facts = {
            "search": self.name,
            "share of the power": self._amplitude_text,
            "95% limit": limit,
        }
        if self.own_power:
            facts["ln B"] = f"{self.log_bayes_factor:.2f}, for a share uniform from 0 to 1"
            facts["correlations only"] = p_in_words(self.correlations_p_value, self.n_null)
        else:
            facts["method"] = "a fit to the pairs, without the pulsars' auto-power"
        if self.frequency_bin is not None:
            facts["frequency bin"] = str(self.frequency_bin)
        if len(self.observed) > 1:
            facts["noise"] = f"{len(self.observed)} draws; share and error are the median one's"
        # "Template" alone would name both the sky and the spectrum here.
        for label, text in self._null_facts().items():
            facts["spectral template" if label == "template" else label] = text
        return Description(self.verdict, facts, notes=self.notes)
