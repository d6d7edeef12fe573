"""`ChainSearch`: a fit at each noise draw of a chain, each against its own null."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.display import Description
from ...core.records import Array
from ...sky.harmonics import angular_power
from ...storage import Table, stored
from .. import ranks
from .sky import SearchResult


@stored("chain_search")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChainSearch(SearchResult):
    """A noise-marginalised search.

    `fit` is that of the noise draw with the median anisotropic S/N. The null draws are pooled,
    and the p-values compare each with the noise draw that it was made for.
    """

    #: A row for each noise draw: Â², its error, and the total, isotropic and anisotropic S/N. If
    #: the draws have templates of different slopes, it has those too, as ``gamma``.
    draws: Table
    #: The fitted coefficients of each noise draw.
    coefficients: Array

    @property
    def cl(self) -> Array:
        """The C_l of each noise draw, shape (n_draws, l_max + 1)."""
        return angular_power(self.fit.basis.to_clm(self.coefficients))

    def skymaps(self, nside: int | None = None) -> Array:
        """Return the fitted power of each noise draw, with 1 for an isotropic sky.

        Parameters
        ----------
        nside
            The HEALPix resolution, as for ``fit.skymap``.

        Returns
        -------
        ndarray
            Maps in ring order, shape (n_draws, n_pixels).
        """
        return self.fit.basis.to_map(self.coefficients, nside)

    @property
    def _observed_snr(self) -> Array:
        return self.draws["anisotropic"]

    @property
    def _template_slope(self) -> float | None:
        return None if "gamma" in self.draws.columns else super()._template_slope

    @property
    def cl_p_values(self) -> Array:
        """The p-value of each C_l, averaged over the noise draws."""
        return ranks.p_value(self.null_cl, ranks.beside_draws(self.cl, self.n_null))

    def quantiles(self) -> Table:
        """Return the 5%, 50% and 95% points over the noise draws.

        Â² under one template is not Â² under another, so if the slope varies, its points and those
        of its error are NaN.
        """
        levels = np.array([0.05, 0.5, 0.95])
        columns = {name: np.quantile(v, levels) for name, v in self.draws.columns.items()}
        if "gamma" in columns:
            columns |= dict.fromkeys(["amplitude2", "error"], np.full(levels.size, np.nan))
        return Table({"quantile": levels, **columns})

    def summary(self) -> dict[str, Any]:
        """Return the median draw's figures, the marginalised p-values, and the distributions."""
        spread: dict[str, Any] = {"n_draws": len(self.draws), **self.quantiles().columns}
        spread["cl"] = np.quantile(self.cl, spread["quantile"], axis=0)
        return super().summary() | {"chain": spread}

    def describe(self) -> Description:
        """Return the median draw's description, with the spread over the chain."""
        base = super().describe()
        facts = {"noise": f"{len(self.draws)} draws; the fit shown has the median anisotropic S/N"}
        facts, spread = facts | dict(base.facts), dict(self.quantiles().columns)
        if "gamma" in spread:
            del spread["amplitude2"], spread["error"]
            facts["template"] = "each noise draw's own slope"
        return Description(base.title, facts, (Table(spread), *base.tables), base.notes)
