"""Priors of skies in the harmonic bases, each a function of standard normal numbers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtr

from ..core.checks import require_kind, require_memory
from ..core.errors import InputError
from ..core.records import Array
from ..fitting.fit import Basis
from ..fitting.harmonics import Harmonics
from ..fitting.sqrt import SqrtHarmonics
from ..sky.harmonics import ISOTROPIC_C00, quadrature, real_harmonics, squared

#: The samples of the prior that stand beside a posterior.
PRIOR_SAMPLES = 10_000
_AT_ONCE = 1000  # skies that are mapped together


@dataclass(frozen=True)
class SqrtPrior:
    """Roots whose b_LM are uniform on the sphere, with b_00 ≥ 0."""

    L_max: int
    words = "the b_LM of the root of the power are uniform on their sphere"

    @property
    def size(self) -> int:
        """How many standard normal numbers z make one sky: the b_LM."""
        return (self.L_max + 1) ** 2

    @property
    def l_max(self) -> int:
        """The highest multipole of the sky, none of which is cut off."""
        return 2 * self.L_max

    def memory(self, n: int) -> int:
        """Return about how many numbers `clm` holds while it works on `n` points."""
        return (n + 2 * (self.l_max + 1) ** 2) * self.size**2

    def allows(self, z: Array) -> bool:
        """Tell whether a point is in the half that is sampled; the other has the same skies."""
        return bool(z[0] >= 0)

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """Return `n` points."""
        z = rng.standard_normal((n, self.size))
        return z * np.sign(z[:, :1])

    def clm(self, z: Array) -> Array:
        """Return the c_lm of points that lie along the last axis."""
        return squared(z)


@dataclass(frozen=True)
class LinearPrior:
    """Positive skies: any pattern of c_lm, at a uniform fraction of the most it can have."""

    l_max: int
    words = (
        "the pattern of the c_lm is uniform on their sphere, and its size is uniform from isotropy "
        "to where the power first reaches zero"
    )

    @property
    def size(self) -> int:
        """How many standard normal numbers z make one sky: one for each c_lm but c_00."""
        return (self.l_max + 1) ** 2 - 1

    @property
    def _degree(self) -> int:
        """The degree of the quadrature grid on which a sky's lowest point is sought."""
        return max(12 * self.l_max, 48)

    @cached_property
    def _on_grid(self) -> Array:
        return real_harmonics(self.l_max, quadrature(self._degree)[0])[:, 1:].T

    def memory(self, n: int) -> int:
        """Return about how many numbers `clm` holds while it works on `n` points."""
        return self._degree**2 // 2 * (3 * self.size + _AT_ONCE) + 4 * n * self.size

    def allows(self, z: Array) -> bool:
        """Tell whether a point is sampled, which all are."""
        return True

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """Return `n` points."""
        return rng.standard_normal((n, self.size))

    def clm(self, z: Array) -> Array:
        """Return the c_lm of points z that lie along the last axis.

        The direction of z gives the pattern. The χ² distribution function of |z|² is uniform from
        0 to 1, and gives the depth of the sky's lowest point below its mean of 1.
        """
        rows = z.reshape(-1, self.size)
        parts = np.array_split(rows, 1 + len(rows) // _AT_ONCE)
        # A trough between the grid's points is at most a few percent deeper than they show.
        deepest = -1.03 * np.concatenate([(part @ self._on_grid).min(axis=1) for part in parts])
        scale = chdtr(self.size, (rows**2).sum(axis=1)) / deepest
        clm = np.column_stack([np.full(len(rows), ISOTROPIC_C00), rows * scale[:, None]])
        return clm.reshape(*z.shape[:-1], -1)


SkyPrior = SqrtPrior | LinearPrior


def prior_for(basis: Basis) -> SkyPrior:
    """Return the prior of a basis, if it has one whose samples fit in memory."""
    require_kind(basis, Basis, "a basis, such as SqrtHarmonics(l_max=6),")
    prior = _prior_for(basis)
    require_memory(prior.memory(PRIOR_SAMPLES), f"a sky posterior in {basis.in_words}")
    return prior


def _prior_for(basis: Basis) -> SkyPrior:
    if isinstance(basis, SqrtHarmonics) and basis.L_max:
        return SqrtPrior(basis.L_max)
    if isinstance(basis, Harmonics) and basis.l_max and not (basis.cutoff or basis.ridge):
        return LinearPrior(basis.l_max)
    raise InputError(
        "a sky posterior needs SqrtHarmonics (--basis sqrt) to l ≥ 2, or Harmonics (--basis "
        f"harmonics) to l ≥ 1 with no regularisation, not {basis.in_words}"
    )
