"""An array's principal maps: the skies that it measures best, and independently."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.checks import whole_number
from ..core.display import Described, Description
from ..core.records import Array, Record
from ..pairs import Pairs
from ..storage import Table
from .design import Design
from .linear import decompose
from .pixels import Pixels


@dataclass(frozen=True, eq=False, repr=False)
class PrincipalMaps(Described, Record):
    """Eigenmaps of the pixel Fisher matrix, best measured first."""

    #: HEALPix maps in ring order with a mean square of 1, shape (n_maps, n_pixels).
    maps: Array
    #: How much of each map the data hold, in the units of ρ.
    amplitudes: Array
    #: The standard errors of the amplitudes, which are uncorrelated.
    errors: Array

    @property
    def snr(self) -> Array:
        """The amplitudes over their errors."""
        return self.amplitudes / self.errors

    def describe(self) -> Description:
        """Return the amplitudes of the first ten maps."""
        columns = {"amplitude": self.amplitudes, "error": self.errors, "snr": self.snr}
        table = Table({name: values[:10] for name, values in columns.items()})
        return Description(f"{len(self.maps)} principal maps", {}, (table,))


def principal_maps(
    pairs: Pairs, nside: int = 8, *, n_maps: int = 50, pair_covariance: bool = False
) -> PrincipalMaps:
    """Return the skies that an array measures best, and how much of each the data hold.

    They are the eigenvectors of the Fisher matrix of eq-linear-fit, in pixels.

    Parameters
    ----------
    pairs, nside
        The data, and the HEALPix resolution of the maps.
    n_maps
        The most maps to return. An array with few pairs has fewer.
    pair_covariance
        Weight by the covariance between pairs, instead of by σ alone.

    Returns
    -------
    PrincipalMaps
        Best measured first.
    """
    response = Pixels(nside)._response
    design = Design(pairs, pair_covariance, (), response)
    U, s, V = decompose(design, response(pairs.positions, pairs.index))
    n = min(whole_number(n_maps, "n_maps", 1), int(np.sum(s > 1e-10 * s[0])))
    sign = np.sign(V[np.arange(n), np.abs(V[:n]).argmax(axis=1)])  # the strongest pixel is positive
    errors = 1 / (s[:n] * np.sqrt(V.shape[1]))
    maps = V[:n] * sign[:, None] * np.sqrt(V.shape[1])
    return PrincipalMaps(maps, design.whiten(pairs.rho) @ U[:, :n] * sign * errors, errors)
