"""The noise posteriors of several datasets of one array, and the noise estimate of each.

The estimate is the median common A², and each pulsar's mean red spectrum given that amplitude
(eq-noise-estimate of docs/method.md). The data and the null draws get it from the same code.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.numerics import compiled
from ..core.records import Array
from .grid import NoiseGrid, RedGrid
from .ladder import Ladder


@dataclass(frozen=True)
class NoiseFits:
    """The noise posteriors of some datasets of one array, as far as a search needs them."""

    #: The amplitude grid, which all share. Its points are called rungs.
    ladder: Ladder
    #: ln L_a(A²) of eq-red-marginal, with the red noise marginalised, shape (n_pulsars,
    #: n_datasets, n_rungs).
    curves: Array
    #: For each pulsar, the posterior of its red-noise nodes given A², not normalised, shape
    #: (n_datasets, n_rungs, n_nodes).
    p: Sequence[Array]
    #: For each pulsar, the red variances in s² at those nodes, shape (n_nodes, n_frequencies).
    spectra: Sequence[Array]
    #: The most frequencies that any pulsar has.
    width: int
    #: By (pulsar, dataset): posteriors that needed other cells, and replace those in `p`.
    strays: Mapping[tuple[int, int], RedGrid] = field(default_factory=dict)

    @classmethod
    def of(cls, grid: NoiseGrid, width: int) -> NoiseFits:
        """Return the fit of the one dataset that a grid was made for, with a given `width`."""
        p = [_as_one_dataset(red) for red in grid.pulsars]
        spectra = [red.spectra for red in grid.pulsars]
        return cls(grid.ladder, grid.curves[:, None], p, spectra, width)

    def only(self, chosen: Array) -> NoiseFits:
        """Return the fits of the datasets that a mask of shape (n_datasets,) chooses."""
        if chosen.all():
            return self
        renumbered = np.cumsum(chosen) - 1
        strays = {(a, renumbered[d]): red for (a, d), red in self.strays.items() if chosen[d]}
        p = [of_pulsar[chosen] for of_pulsar in self.p]
        return replace(self, curves=self.curves[:, chosen], p=p, strays=strays)

    def median_power(self) -> Array:
        """Return the median A² of eq-noise-posterior, shape (n_datasets,)."""
        return 100.0 ** self.ladder.quantiles(self.curves.sum(axis=0), np.array(0.5))

    def red(self, powers: Array) -> Array:
        """Return each pulsar's mean red spectrum, Σ_g p(g | A²) φ_g over its nodes g.

        Parameters
        ----------
        powers
            The common A², which broadcasts to (n_pulsars, n_datasets). Under an anisotropic sky
            it differs between the pulsars.

        Returns
        -------
        ndarray
            Variances in s², shape (n_pulsars, n_datasets, width), padded with zeros.
        """
        below, share = self.ladder.between(np.broadcast_to(powers, self.curves.shape[:2]))
        red = np.zeros((*below.shape, self.width))
        for a, (p, spectra) in enumerate(zip(self.p, self.spectra, strict=True)):
            red[a, :, : spectra.shape[1]] = _between_rungs(p, below[a], share[a]) @ spectra
        for (a, d), grid in self.strays.items():
            p = _between_rungs(_as_one_dataset(grid), below[a, [d]], share[a, [d]])
            red[a, d, : grid.spectra.shape[1]] = p[0] @ grid.spectra
        return red


def _as_one_dataset(grid: RedGrid) -> Array:
    """Return a pulsar's posterior of its nodes in the shape that `NoiseFits.p` has."""
    return grid.p.T[None].copy()


@compiled
def _between_rungs(p: Array, below: Array, share: Array) -> Array:
    """Return p(g | A²) of one pulsar between two rungs, shape (n_datasets, n_nodes).

    For each dataset it is (1 − share) p[below] + share p[below + 1], with each normalised first.
    """
    mixed = np.zeros((len(p), p.shape[2]))
    for d in range(len(p)):
        for rung, weight in (below[d], 1 - share[d]), (below[d] + 1, share[d]):
            total = 0.0
            for g in range(p.shape[2]):
                total += p[d, rung, g]
            for g in range(p.shape[2]):
                mixed[d, g] += weight / total * p[d, rung, g]
    return mixed
