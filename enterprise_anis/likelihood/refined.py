"""A source's likelihood on HEALPix pixels that are split where its posterior is narrow."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.records import Array, Record
from ..sky.geometry import nside_of
from ..storage import stored
from .strengths import credible_levels, normalised

_FEWEST_CELLS = 6  # that the 90% region must have, for its shape and area to mean something
_FINEST = 64  # the highest nside, with pixels of about 1°
_SPLIT = 0.999  # cells that hold this much of the posterior are split, and their neighbours too


@stored("refined_map")
@dataclass(frozen=True, eq=False, repr=False)
class RefinedMap(Record):
    """Cells of several sizes that cover the sky once, each a HEALPix pixel in nested order."""

    #: The resolution of each cell, and its number at that resolution.
    nsides: Array
    pixels: Array
    #: The log-likelihood over that of isotropy at each centre, shape (n_strengths, n_cells).
    log_ratio: Array

    @classmethod
    def of(cls, log_ratio: Array, towards: Callable[[Array], Array]) -> RefinedMap | None:
        """Refine a map in ring order until it resolves the posterior; None if it does already.

        `towards` gives the log-likelihood ratios of sources in some directions, shape (n, 3).
        """
        import healpy

        nside, ring = nside_of(log_ratio.shape[1]), np.arange(log_ratio.shape[1])
        cells = given = cls(np.full(ring.size, nside), healpy.ring2nest(nside, ring), log_ratio)
        while cells._holding(0.9).size < _FEWEST_CELLS:
            split = cells._near(cells._holding(_SPLIT)) & (cells.nsides < _FINEST)
            if not split[cells._holding(0.9)].any():
                break
            children = (4 * cells.pixels[split, None] + np.arange(4)).ravel()
            nsides = np.r_[cells.nsides[~split], np.repeat(2 * cells.nsides[split], 4)]
            pixels = np.r_[cells.pixels[~split], children]
            cells = cls(nsides, pixels, towards(_centres(nsides, pixels)))
        return None if cells is given else cells

    @property
    def nside(self) -> int:
        """The resolution of the smallest cells."""
        return int(self.nsides.max())

    @property
    def probabilities(self) -> Array:
        """The posterior of each strength and cell, for a direction that is uniform beforehand."""
        return normalised(self.log_ratio.astype(float) - 2 * np.log(self.nsides))

    def posterior(self, nside: int) -> Array:
        """Return the probability of each pixel of one resolution, in ring order."""
        import healpy

        n_finest = (self.nside // self.nsides) ** 2
        order = np.argsort(self.pixels * n_finest)
        finest = np.repeat((self.probabilities.sum(axis=0) / n_finest)[order], n_finest[order])
        return healpy.ud_grade(finest, nside, order_in="NESTED", order_out="RING", power=-2)

    def _holding(self, level: float) -> Array:
        """Return the fewest cells that hold so much of the posterior."""
        return np.flatnonzero(credible_levels(self.probabilities.sum(axis=0)) < level)

    def _near(self, chosen: Array) -> Array:
        """Return a mask of some cells and of those around them.

        A narrow peak may lie in a neighbour whose centre misses it. Cells are neighbours if their
        centres are within 1.5 times their mean width.
        """
        centres, widths = _centres(self.nsides, self.pixels), np.sqrt(np.pi / 3) / self.nsides
        angles = np.arccos((centres @ centres[chosen].T).clip(-1, 1))
        return (angles < 0.75 * (widths[:, None] + widths[chosen])).any(axis=1)


def _centres(nsides: Array, pixels: Array) -> Array:
    import healpy

    return np.column_stack(healpy.pix2vec(nsides, pixels, nest=True))
