"""`Pairs`, the data of every fit: how they are made, changed and shown."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import real_array
from ..core.display import Described, Description
from ..core.records import Array, freeze
from ..sky import geometry
from ..sky.typed import twin_notes
from ..storage import PathLike, Saveable, Table, stored
from . import validation
from .draws import Drawable
from .noise_draws import ChainPairs
from .products import Products, Template


@stored("pairs")
@dataclass(frozen=True, eq=False, repr=False)
class Pairs(Described, Saveable, Drawable):
    """Correlations ρ_ab ± σ_ab between pulsars, with ⟨ρ_ab⟩ = A² Γ_ab.

    They come from a `Correlator`, from `from_arrays`, from `from_optimal_statistic` or from
    `load`. Order and units are those of enterprise_extensions' optimal statistic.
    """

    @classmethod
    def from_arrays(
        cls,
        positions: ArrayLike,
        rho: ArrayLike,
        sigma: ArrayLike,
        *,
        names: Sequence[str] | None = None,
        index: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
    ) -> Pairs:
        """Build pairs from plain arrays.

        Parameters
        ----------
        positions
            Equatorial unit vectors, shape (n_pulsars, 3).
        rho, sigma
            One value for each pair, in any one unit.
        names
            The pulsars' names.
        index
            The pulsars of each pair, shape (n_pairs, 2). By default all pairs, in the order
            (0, 1), (0, 2), …, (1, 2), …
        covariance
            The covariance between pairs, in the square of that unit.

        Returns
        -------
        Pairs
            Without X and Z, so only the Gaussian null can be drawn.
        """
        positions = geometry.checked_positions(positions)
        names = validation.checked_names(names, len(positions))
        index = validation.checked_index(index, names)
        pairs = cls(names, positions, index, real_array(rho, "rho"), real_array(sigma, "sigma"))
        if covariance is None:
            return pairs
        covariance = validation.checked_covariance(covariance, pairs.sigma)
        return replace(pairs, given_covariance=covariance)

    @classmethod
    def from_optimal_statistic(
        cls, psrs: Sequence[Any], xi: ArrayLike, rho: ArrayLike, sigma: ArrayLike
    ) -> Any:
        """Build pairs from the first three results of enterprise_extensions' optimal statistic.

        Parameters
        ----------
        psrs
            The pulsars, in the order that the statistic had. Only their ``name`` and ``pos`` are
            used.
        xi
            The pairs' separations in radians. They are checked against the pulsars' positions, so a
            wrong order is caught.
        rho, sigma
            Shape (n_pairs,), or (n_draws, n_pairs).

        Returns
        -------
        Pairs, or a sequence of them
            One `Pairs` for the results of ``compute_os``. For those of
            ``compute_noise_marginalized_os``, which has a row of ρ and σ for each noise draw, a
            sequence that `search` and `analyse` take as a chain's draws.
        """
        positions = geometry.checked_positions([psr.pos for psr in psrs])
        names = [psr.name for psr in psrs]
        return from_statistic(positions, names, xi, rho, sigma, twin_notes(names, positions))

    @classmethod
    def from_products(
        cls,
        names: tuple[str, ...],
        positions: Array,
        products: Products,
        template: Template,
        settings: Mapping[str, Any],
        notes: tuple[str, ...] = (),
    ) -> Pairs:
        """Build all pairs of an array from its X and Z (eq-pairs).

        Parameters
        ----------
        names, positions
            The pulsars, and their equatorial unit vectors, shape (n_pulsars, 3).
        products, template
            X and Z, and the estimator that makes ρ from them.
        settings, notes
            What to record of how they were made, and what a reader should know.

        Returns
        -------
        Pairs
        """
        index = geometry.all_pairs(len(names))
        rho, sigma = template.estimate(products, index)
        return cls(names, positions, index, rho, sigma, products, template, None, settings, notes)

    def with_rho(self, rho: ArrayLike) -> Pairs:
        """Return the same array with other correlations, such as one of `draw`'s.

        Parameters
        ----------
        rho
            In the unit of the present ones, shape (n_pairs,).

        Returns
        -------
        Pairs
            Z and the noise model are kept, so both nulls work; X still belongs to the original
            data.
        """
        settings = {**self.settings, "rho_replaced": True}
        return replace(self, rho=real_array(rho, "rho", unit=self._unit), settings=settings)

    def drop(self, *names: str | Iterable[str]) -> Pairs:
        """Return the pairs without some pulsars.

        Parameters
        ----------
        *names
            The pulsars' names, or lists of them. At least three pulsars must stay.

        Returns
        -------
        Pairs
        """
        stays = validation.staying(self.names, names)
        rows = stays[self.index].all(axis=1)
        validation.require_three(np.unique(self.index[rows]).size)
        covariance = self.given_covariance
        return replace(
            self,
            names=tuple(compress(self.names, stays)),
            positions=self.positions[stays],
            index=(np.cumsum(stays) - 1)[self.index[rows]],
            rho=self.rho[rows],
            sigma=self.sigma[rows],
            products=None if self.products is None else self.products.select(stays),
            given_covariance=None if covariance is None else covariance[np.ix_(rows, rows)],
        )

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the pair table, which `load` reads. It holds no X, Z or covariance.

        Parameters
        ----------
        path, overwrite
            The file, and whether to replace one that exists.
        """
        ra, dec = geometry.ra_dec(self.positions)
        names, (a, b) = np.array(self.names), self.index.T
        columns = {
            "psr_a": names[a], "psr_b": names[b],
            "ra_a_deg": ra[a], "dec_a_deg": dec[a], "ra_b_deg": ra[b], "dec_b_deg": dec[b],
            "rho": self.rho, "sigma": self.sigma,
        }  # fmt: skip
        Table(columns).to_csv(path, overwrite=overwrite)

    def facts(self) -> dict[str, str]:
        """Return what ρ, σ and the ensemble assume of the common process, as labelled text."""
        if self.products is None or "signal" not in self.settings:
            return {}
        signal, gamma = self.settings["signal"], self.settings.get("gamma")
        parts = [f"{signal!r} in {self.products.frequencies.size} frequencies"]
        for name, value in self.settings.get("params", {}).items():
            if name.startswith(f"{signal}_") and np.ndim(value) == 0:
                parts.append(f"{name} = {value:.4g}")
        if gamma is not None:
            parts.append(f"template γ = {gamma:.4g}")
        facts = {"common process": ", ".join(parts)}
        if "noise" in self.settings:
            facts["noise"] = "the median amplitude and mean red spectra of the posterior"
        if self.frequency is not None:
            facts["frequency bin"] = f"{self.frequency_bin}, at {self.frequency * 1e9:.2f} nHz"
        return facts

    def describe(self) -> Description:
        """Return the size of the array and its optimal statistic."""
        facts = {
            "optimal statistic": str(self.optimal_statistic()),
            "median σ": f"{np.median(self.sigma):.4g}",
            "X and Z": "not known" if self.products is None else "known",
            **self.facts(),
        }
        title = f"{self.rho.size} pairs of {len(self.names)} pulsars"
        return Description(title, facts, notes=self.notes)


def from_statistic(
    positions: ArrayLike,
    names: Sequence[str] | None,
    xi: ArrayLike,
    rho: ArrayLike,
    sigma: ArrayLike,
    notes: tuple[str, ...] = (),
) -> Pairs | ChainPairs[Pairs]:
    """Do as `Pairs.from_optimal_statistic`, given the pulsars' unit vectors and names."""
    positions = geometry.checked_positions(positions)
    names = validation.checked_names(names, len(positions))
    validation.require_three(len(names))
    index = geometry.all_pairs(len(names))
    rho, sigma = validation.checked_rows(rho, sigma, len(names))
    validation.check_separations(xi, geometry.separation(*positions[index.T]), names, index)
    validation.check_each_row(names, index, rho, sigma)
    notes += validation.outlier_notes(names, index, rho, sigma)
    if rho.ndim == 1:
        return Pairs(names, positions, index, rho, sigma, notes=notes)
    notes += validation.draw_notes(sigma)
    return ChainPairs(
        lambda row: Pairs(names, positions, index, row[0], row[1], notes=notes),
        ("rho", "sigma"),
        freeze(np.stack([rho, sigma], axis=1)),
    )
