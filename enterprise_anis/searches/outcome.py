"""`Outcome`: where the data stand among the null draws; and the verdict on one or several."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.records import Array, Record
from ..storage import Table, stored
from ..storage.archive import ADDED
from . import ranks


@stored("outcome")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outcome(Record):
    """All that a p-value and a verdict need of a search. It holds no code."""

    #: The search, such as "sky fit".
    name: str
    #: What it ranks, such as "anisotropic S/N".
    quantity: str
    #: The data's values: a row for each noise draw of a chain, or else one; and a column for each
    #: frequency bin that is ranked on its own, or else one.
    observed: Array
    #: The same columns for each null draw.
    draws: Array
    #: ``"refit"``, ``"ensemble"`` or ``"gaussian"``.
    null: str
    #: The p-value at or below which isotropy is rejected.
    level: float
    #: The seed of the null draws.
    seed: int
    #: The bins that were searched, counted from 0 among all bins; None for a broadband search.
    frequency_bins: tuple[int, ...] | None = None
    #: The slope of the template, if it is one power law.
    gamma: float | None = None
    #: What is sought, if that is more definite than any anisotropy, such as "point source".
    sought: str = ""
    #: Where the evidence is strongest, such as "in frequency bin 3".
    where: str = ""
    #: The null's common spectrum: ``"any"``, or the noise ``"model"``'s.
    spectrum: str = field(default="model", metadata=ADDED)

    @property
    def n_null(self) -> int:
        """The number of null draws."""
        return len(self.draws)

    @cached_property
    def p_value(self) -> float:
        """How often a null draw is as extreme as the data, in any of the columns."""
        return ranks.global_p_value(self.observed, self.draws)


def spectral_facts(spectrum: str, gamma: float | None, by_bin: bool = False) -> dict[str, str]:
    """Return what a result assumes of the spectrum, as labelled text."""
    template = "no one power law, or not known" if gamma is None else f"γ = {gamma:.3g}"
    spectra = {
        "any": "any, fitted bin by bin",
        "model": "the noise model's; a background with another can look anisotropic",
    }
    return {
        "template": "one frequency bin at a time, with no slope" if by_bin else template,
        "null's spectrum": spectra[spectrum],
    }


def joint_p_value(outcomes: Sequence[Outcome], *, shared: bool) -> float:
    """Return how often an isotropic sky is as extreme as the data in any of several searches.

    If they have `shared` their null draws, that is counted among the draws. Otherwise it is the
    lowest p-value times the number of searches, which holds however they overlap.
    """
    if not shared or len(outcomes) == 1:
        return min(len(outcomes) * min(outcome.p_value for outcome in outcomes), 1.0)
    each = [ranks.highest_rank(outcome.observed, outcome.draws) for outcome in outcomes]
    observed, draws = (np.max(side, axis=0) for side in zip(*each, strict=True))
    return ranks.global_p_value(observed, draws)


def verdict(outcomes: Sequence[Outcome], *, shared: bool = False) -> str:
    """Return what searches of the same data say of isotropy, at the first one's level."""
    p, alone = joint_p_value(outcomes, shared=shared), len(outcomes) == 1
    # Of equals, a search for something definite has the most to say.
    best = min(outcomes, key=lambda o: (not _beats_all(o), o.p_value, not o.sought))
    figure = f"p ≤ {p:.2g}" if _beats_all(best) else f"p = {p:.2g}"
    if not alone:
        figure += f", allowing for {len(outcomes)} searches"
    elif not best.sought and len(bins := best.frequency_bins or ()) > 1:
        figure += f", allowing for {len(bins)} frequency bins"

    if not stands_out(outcomes, shared=shared):
        if alone and best.sought:
            return f"No {best.sought} is found ({figure})."
        return f"The data are consistent with an isotropic background ({figure})."
    if p > outcomes[0].level:
        sentence = f"The data beat every null draw of the {best.name} ({figure})"
        sentence += "; more draws are needed."
    elif best.null == "gaussian":
        sentence = (
            f"The data reject the Gaussian null ({figure}), "
            "which the cosmic variance of an isotropic background can do too."
        )
    elif alone and best.sought:
        return f"The data favour a {best.sought} {best.where} ({figure})."
    else:
        sentence = f"The data are in tension with an isotropic background ({figure})."

    if best.sought:
        return f"{sentence} The evidence is strongest for a {best.sought} {best.where}."
    if best.where or not alone:
        return f"{sentence} The evidence is strongest {best.where or f'in the {best.name}'}."
    return sentence


def stands_out(outcomes: Sequence[Outcome], *, shared: bool = False) -> bool:
    """Tell whether the data reject isotropy, or might with more null draws."""
    rejected = joint_p_value(outcomes, shared=shared) <= outcomes[0].level
    return rejected or any(map(_beats_all, outcomes))


def joint_p_text(outcomes: Sequence[Outcome], *, shared: bool) -> str:
    """Return the joint p-value for a table."""
    p = joint_p_value(outcomes, shared=shared)
    return f"≤ {p:.2g}" if any(map(_beats_all, outcomes)) else f"{p:.2g}"


def p_text(p: float, n_draws: int) -> str:
    """Return a p-value for a table: "0.27", or "≤ 0.001" if no draw was as extreme."""
    return f"≤ {p:.2g}" if _at_floor(p, n_draws) else f"{p:.2g}"


def p_in_words(p: float, n_draws: int) -> str:
    """Return a p-value for a sentence: "p = 0.27", or "p ≤ 0.001"."""
    return f"p ≤ {p:.2g}" if _at_floor(p, n_draws) else f"p = {p:.2g}"


def with_p_as_text(table: Table, column: str, n_draws: int) -> Table:
    """Return a table whose column of p-values reads as they do everywhere else."""
    text = np.array([p_text(p, n_draws) for p in table[column]], dtype=str)
    return replace(table, columns={**table.columns, column: text})


def _beats_all(outcome: Outcome) -> bool:
    return _at_floor(outcome.p_value, outcome.n_null)


def _at_floor(p: float, n_draws: int) -> bool:
    """Tell whether p is 1 / (1 + draws), the lowest that so many draws can give."""
    return p < 1.5 / (1 + n_draws)
