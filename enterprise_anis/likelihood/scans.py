"""A scan: the likelihood of a point source in each of some directions, at several strengths.

That likelihood is the product of two parts (eq-source-bayes of docs/method.md): that of each
pulsar's auto-correlation power, and the correlation factor Λ. A *fast* scan has Λ in the
approximation of `low_rank`, and gives the statistic that data and null draws are ranked by. An
*exact* scan has the true Λ wherever it matters, and gives the data's Bayes factor, maps and limits.

The scanners differ in how they treat the noise: see `known_noise`, `fitted` and `free_bin`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.records import Array
from ..pairs import Products
from .earth import EarthTerms
from .low_rank import Hypotheses
from .pattern import PatternTerms
from .shared_modes import SharedModes
from .strengths import Strengths, log_mean_exp

#: The correlations of what is sought: point sources, or one whole sky as a single "direction".
Terms = EarthTerms | PatternTerms
#: A refitted draw is first scanned with the data's low-rank factor, which puts its statistic off by
#: a small part of the null's scatter. The error grows with a source, where p-values matter, so
#: above this log Bayes factor the scan is repeated exactly as if the draw were the data.
SHOWS_A_SOURCE = 2.0
#: An exact scan keeps the approximate Λ where ln L is this far below its peak in that direction.
_DEPTH = 6.0


@dataclass(frozen=True)
class ScanInputs:
    """What a scan of one dataset is made from. Powers are in units of the modes' spectrum."""

    strengths: Strengths
    #: ln L of the pulsars' auto-power, shape (n_knots, n_directions).
    auto: Array
    #: X and Z as in `Products`, and the common power that each pulsar's count as noise.
    X: Array
    Z: Array
    present: Array
    #: The power of the background and of the source at each knot, shape (n_knots,), and the factor
    #: on both that the auto-power prefers, shape (n_knots, n_directions).
    background: Array
    source: Array
    scale: Array

    def hypotheses(self, auto_power: bool) -> Hypotheses:
        """Return the skies to try. Without the auto-power, all have the scale of no source."""
        scale = self.scale if auto_power else np.full_like(self.scale, self.scale[0, 0])
        present = self.present if auto_power else None
        return Hypotheses(self.background[:, None] * scale, self.source[:, None] * scale, present)


@dataclass(frozen=True)
class Scan:
    """Log-likelihoods of shape (n_knots, n_directions), whose first knot is no source."""

    strengths: Strengths
    #: That of the pulsars' auto-power, and the ln Λ that the cross-correlations add to it.
    auto: Array
    factor: Array
    #: That of the cross-correlations alone, with every pulsar's total power left as it is.
    alone: Array

    def log_ratio(self, auto_power: bool) -> Array:
        """Return ln L over that of no source, in the fine cells: (n_cells, n_directions)."""
        return self.strengths.log_ratio(self.auto + self.factor if auto_power else self.alone)

    @cached_property
    def log_bayes_factors(self) -> Array:
        """The log Bayes factor of a source in any direction: with the auto-power, and without."""
        return np.array([log_mean_exp(self.log_ratio(True)), log_mean_exp(self.log_ratio(False))])

    @property
    def log_bayes_factors_by_direction(self) -> Array:
        """The same for a source in each direction on its own, shape (2, n_directions)."""
        ratios = np.array([self.log_ratio(True), self.log_ratio(False)], dtype=float)
        return np.logaddexp.reduce(ratios, axis=1) - np.log(ratios.shape[1])


def fast_scan(terms: Terms, modes: SharedModes, inputs: ScanInputs) -> Scan:
    """Return a scan whose Λ is approximate."""
    x, z = modes.project(inputs.X, inputs.Z)
    factor, alone = (terms.log_factor(x, z, inputs.hypotheses(use)) for use in (True, False))
    return Scan(inputs.strengths, inputs.auto, factor, alone)


def factors_without_each(
    terms: Terms, modes: SharedModes, inputs: ScanInputs, autos: Array
) -> Array:
    """Return a fast scan's `log_bayes_factors` with each pulsar left out, shape (n_pulsars, 2).

    `autos` is the ln L of the auto-power without each, shape (n_pulsars, n_knots, n_directions).
    """
    assert isinstance(terms, EarthTerms)
    scan, (x, z) = fast_scan(terms, modes, inputs), modes.project(inputs.X, inputs.Z)
    factors = scan.factor - terms.pulsar_shares(x, z, inputs.hypotheses(True))
    alones = scan.alone - terms.pulsar_shares(x, z, inputs.hypotheses(False))
    each = zip(autos, factors, alones, strict=True)
    return np.array([Scan(scan.strengths, *parts).log_bayes_factors for parts in each])


def exact_scan(
    terms: Terms,
    modes: SharedModes,
    inputs: ScanInputs,
    log_factor: Callable[[Array], float],
    n_directions: int | None,
) -> Scan:
    """Return a scan with the true Λ wherever the posterior of a direction lies.

    `log_factor` gives ln Λ of a matrix Γ (eq-correlation-factor). It is called for the most
    probable `n_directions`, or with None for all. Where it is not, the approximate ln Λ gets the
    correction of the last strength that had one.
    """
    scan, skies = fast_scan(terms, modes, inputs), inputs.hypotheses(True)

    def correction(knot: int, direction: int) -> float:
        powers = float(skies.background[knot, direction]), float(skies.source[knot, direction])
        return log_factor(terms.correlations(*powers, direction)) - scan.factor[knot, direction]

    log_likelihood = scan.auto + scan.factor
    corrections = np.full(log_likelihood.shape, correction(0, 0))
    directions = np.argsort(-log_likelihood[1:].max(axis=0), kind="stable")[:n_directions]
    depths = (log_likelihood.max(axis=0) - log_likelihood)[:, directions]
    for knot in range(1, len(corrections)):
        corrections[knot] = corrections[knot - 1]
        for direction in directions[depths[knot:].min(axis=0) < _DEPTH].tolist():
            corrections[knot, direction] = correction(knot, direction)
    return replace(scan, factor=scan.factor + corrections)


class Scanner(ABC):
    """The set-up with which some data, and null draws that are like them, are scanned.

    By default the source holds a fraction f of the power, and the background the other 1 − f.
    """

    #: The strengths of a fast scan, and the more numerous ones of an exact scan.
    fast_strengths, exact_strengths = Strengths.fractions(5), Strengths.fractions(7)
    #: The prior of the strength, in words.
    prior = "fraction of the power uniform from 0 to 1"

    def __init__(self, terms: Terms, modes: SharedModes) -> None:
        self.terms, self.modes = terms.weighted(modes.weights), modes

    def fractions(self, strengths: Array) -> Array:
        """Return the source's share of the power at its frequencies, for some strengths."""
        return strengths

    @abstractmethod
    def exactly(self, products: Products, n_directions: int | None = None) -> Scan:
        """Return the data's `exact_scan`; `products` are their X and Z."""

    @abstractmethod
    def without_each_pulsar(self, products: Products) -> Array:
        """Return the data's fast log Bayes factors with each pulsar left out: (n_pulsars, 2)."""
