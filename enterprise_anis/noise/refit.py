"""The noise posteriors of null draws, which are fitted as the data were (eq-refit-null).

A draw is like the data, so its posterior is found on the data's amplitude grid and red-noise cells.
There eq-node-likelihood of docs/method.md costs only matrix products. Those grids hold only what
the data allow, so each draw is checked for having left them.

The amplitude grid is a `Ladder`. Its *rungs* are the values of A², `powers`, from 0 up to a
log10 A of `top`. The amplitude's posterior is interpolated from them to many `points` in log10 A.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import binary_dilation

from ..core.numerics import compiled
from ..core.records import Array
from ..fourier.data import FourierData
from .fits import NoiseFits
from .grid import NoiseGrid, RedGrid, node_log_prior
from .ladder import with_floor_at_zero
from .lattice import Lattice, array_lattices
from .nodes import NodeLikelihood

#: How many draws the refit null makes and fits together. They share a random stream, so another
#: number here would change the draws of every seed.
REFIT_BLOCK = 20

# What makes the fit quick.
#: A mode is left out if its λA² is below this even at the highest amplitude.
_FAINTEST = 0.1
#: The data's yᵀy up to which single precision gives log-likelihoods to 0.01. Their draws
#: may be ten times as loud, and so good to 0.1, before they get new cells in double precision.
_LOUDEST_FOR_SINGLE = 2e4
#: A draw's y is cut here, as beyond it single precision could overflow.
_HIGHEST_Y = 1e9
#: A floor on the log of a node's posterior over the best node's, as underflow is slow.
_LOG_FLOOR = -40

# What tells that a draw has left the data's grids. These trade time against the differences between
# draws and data that docs/validation.md measures.
#: Amplitudes matter if their log-likelihood is within this of the highest.
_FAVOURED = 3.0
#: A pulsar has strayed if this share of its posterior lies beside cells that are left out.
_AT_BORDER = 0.3
#: The whole draw has left if new cells change its pulsars' log-likelihoods by this much in all.
_MOST_MISSED = 5.0
#: The room in log10 A that a source needs at the top: ½ log10 3, as it can triple a pulsar's power.
_SOURCE_ROOM = 0.24
#: The shares of the amplitude's posterior that may lie within that room, and in the lowest step.
_AT_TOP, _AT_BOTTOM = 0.01, 0.1
#: ln L counts as linear in A² up to this λA², and as flat if it changes by less than this.
_LINEAR, _FLAT = 2.0, 3.0


class Refitter:
    """Finds the noise posteriors of draws, on the grids of the data that they are like.

    Parameters
    ----------
    data, grid
        The data, and their posterior at one common slope.
    """

    def __init__(self, data: FourierData, grid: NoiseGrid) -> None:
        self._grid = grid
        self._n_frequencies = data.TNr.shape[1] // 2
        self._lattices = array_lattices(data.pulsars, grid.gamma)
        self._pulsars = [
            _PulsarRefitter(lattices[red.level], red, grid.ladder.powers, y)
            for lattices, red, y in zip(self._lattices, grid.pulsars, data.whitened, strict=True)
        ]
        #: The highest λ of any pulsar. It is the same at every level of its lattices.
        self._loudest = max(lattices[0].loudest for lattices in self._lattices)

    def __call__(self, whitened: Sequence[Array]) -> tuple[Array, NoiseFits]:
        """Fit some draws.

        Now and then one pulsar of an ordinary draw strays from its cells. It gets new ones, and
        the draw stays.

        Parameters
        ----------
        whitened
            For each pulsar, the whitened data y of all draws, shape (n_draws, rank).

        Returns
        -------
        stays : ndarray
            Which draws the grids resolve, shape (n_draws,). The fits of the others are rough.
        fits : NoiseFits
            The fits of all draws.
        """
        fitted = [pulsar.fit(y) for pulsar, y in zip(self._pulsars, whitened, strict=True)]
        each_curves, p, at_border = zip(*fitted, strict=True)
        curves = np.array(each_curves)  # shape (n_pulsars, n_draws, n_rungs)
        matter = _rungs_that_matter(curves)
        strayed = ((np.array(at_border) > _AT_BORDER) & matter).any(axis=2)

        missed, strays = np.zeros(strayed.shape[1]), {}
        for a, draw in np.argwhere(strayed).tolist():
            if missed[draw] < _MOST_MISSED:  # else the draw has left, and this would be wasted
                red = self._grid.red_grid(self._lattices[a], whitened[a][draw])
                missed[draw] += np.abs(red.curve - curves[a, draw])[matter[a, draw]].max()
                curves[a, draw], strays[a, draw] = red.curve, red

        # A plunge of ln L at rung 0, which is A = 0, would make the interpolation overshoot. So
        # that one value is raised to near where the next three point.
        curves = with_floor_at_zero(curves)
        stays = (missed < _MOST_MISSED) & self._amplitude_is_resolved(curves.sum(axis=0))
        spectra = [pulsar.spectra for pulsar in self._pulsars]
        # For a pulsar that strayed, the fits use its own grid in `strays` in place of `p`.
        return stays, NoiseFits(self._grid.ladder, curves, p, spectra, self._n_frequencies, strays)

    def _amplitude_is_resolved(self, total: Array) -> Array:
        """Tell which draws the amplitude grid serves, from ln L of shape (n_draws, n_rungs)."""
        ladder = self._grid.ladder
        posterior, first_step = ladder.posterior(total), ladder.powers[1]
        near_top = posterior @ (ladder.points > ladder.top - _SOURCE_ROOM) > _AT_TOP
        in_first_step = posterior @ (100.0**ladder.points < first_step) > _AT_BOTTOM
        # The first step runs down to A = 0. That will do if ln L is linear in A² there, or flat
        # over the lowest three rungs.
        linear = first_step * self._loudest < _LINEAR
        flat = np.ptp(total[:, :3], axis=1) < _FLAT
        return ~near_top & (~in_first_step | linear | flat)


def _rungs_that_matter(curves: Array) -> Array:
    """Mark the amplitudes that the array favours, or that one pulsar does, as under a source.

    The mask has the shape of `curves`: (n_pulsars, n_draws, n_rungs).
    """
    total = curves.sum(axis=0)
    by_array = total > total.max(axis=-1, keepdims=True) - _FAVOURED
    by_pulsar = curves > curves.max(axis=-1, keepdims=True) - _FAVOURED
    return by_array | by_pulsar


class _PulsarRefitter:
    """One pulsar's eq-red-marginal for many draws, on the data's cells and a margin around them.

    Parameters
    ----------
    lattice, grid
        The pulsar's lattice, and the data's posterior on it.
    powers
        The A² of the amplitude grid, shape (n_rungs,).
    y
        The data's own whitened data, shape (rank,).
    """

    def __init__(self, lattice: Lattice, grid: RedGrid, powers: Array, y: Array) -> None:
        # A draw's red noise scatters about the data's, and its own posterior about that, hence the
        # margin. `borders` marks the nodes beside cells that are left out. If node 0, "no red
        # noise", is one, the red noise is detected and its cells are small: it takes more of them.
        is_detected = grid.borders()[0]
        kept = grid.node >= 0  # a cell that is left out has the node −1
        cells = binary_dilation(kept, iterations=3 if is_detected else 1)
        wider = RedGrid.of(lattice, cells, y, powers)
        #: The red variances in s², shape (n_nodes, n_frequencies).
        self.spectra = wider.spectra

        if y @ y < _LOUDEST_FOR_SINGLE:
            self._dtype: type = np.float32
            self._highest_square = 10 * _LOUDEST_FOR_SINGLE
        else:
            self._dtype, self._highest_square = np.float64, _HIGHEST_Y**2
        # Faint modes go, and the highest A² becomes the unit, which keeps x² within the range
        # of single precision.
        nodes = lattice.nodes(cells).trimmed(powers[-1], _FAINTEST)
        log_prior = node_log_prior(wider.node, lattice.log_prior)
        self._likelihood = NodeLikelihood.of(nodes, log_prior, powers / powers[-1], self._dtype)
        # y times this is x. Its shape is (rank, n_modes, n_nodes).
        self._filters = np.ascontiguousarray(nodes.filters().T, self._dtype)
        self._borders = wider.borders().astype(self._dtype)

    def fit(self, whitened: Array) -> tuple[Array, Array, Array]:
        """Fit draws of y, shape (n_draws, rank).

        Returns
        -------
        curves : ndarray
            ln Σ_g π_g L_g(A²) over the nodes g, shape (n_draws, n_rungs).
        p : ndarray
            π_g L_g(A²) over its highest at that A², shape (n_draws, n_rungs, n_nodes).
        at_border : ndarray
            The share of `p` beside cells that are left out, shape (n_draws, n_rungs). It is 1 for
            a draw that is too loud for the precision in use, which therefore gets new cells.
        """
        y: Array = whitened.clip(-_HIGHEST_Y, _HIGHEST_Y).astype(self._dtype)
        rank, n_modes, n_nodes = self._filters.shape
        x = (y @ self._filters.reshape(rank, -1)).reshape(len(y), n_modes, n_nodes)
        log_p = self._likelihood.log_joint(y, x)

        # This changes `log_p` in place, as its reshaped form is a view.
        highest = _subtract_highest(log_p.reshape(-1, n_nodes)).reshape(len(y), -1)
        p = np.exp(log_p, out=log_p)
        total = p @ np.ones_like(self._borders)  # a sum, but several times as quick
        too_loud = (whitened**2).sum(axis=1, keepdims=True) > self._highest_square
        at_border = np.where(too_loud, 1, p @ self._borders / total)
        return highest + np.log(total), p, at_border


@compiled
def _subtract_highest(rows: Array) -> Array:
    """Replace each row by max(row − its highest value, `_LOG_FLOOR`), and return those values."""
    highest, floor = np.empty(len(rows)), rows.dtype.type(_LOG_FLOOR)
    for i in range(len(rows)):
        best = rows[i, 0]
        for g in range(rows.shape[1]):
            best = rows[i, g] if rows[i, g] > best else best
        for g in range(rows.shape[1]):
            rows[i, g] = rows[i, g] - best if rows[i, g] - best > floor else floor
        highest[i] = best
    return highest
