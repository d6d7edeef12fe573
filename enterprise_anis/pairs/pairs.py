"""The measured correlations of an array: the data of every fit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.archive import Saveable, stored
from ..core.checks import finite_array, real_array, require_memory
from ..core.display import Described, Description
from ..core.errors import InputError, listing
from ..core.output import PathLike
from ..core.records import Array, Record, freeze
from ..core.table import Table
from ..sky import geometry
from ..sky.correlations import Pattern, pattern_matrix, pattern_name
from ..sky.model import Sky, as_sky
from . import validation
from .covariance import pair_covariance
from .draws import EnsembleSampler, GaussianSampler, Injection, Sampler, draw
from .products import Products, Template
from .weighting import MultipleCorrelations, OptimalStatistic, Weighting, fit_patterns


@stored("pairs")
@dataclass(frozen=True, eq=False, repr=False)
class Pairs(Described, Saveable, Record):
    """Correlations ρ_ab ± σ_ab between pulsars, with ⟨ρ_ab⟩ = A² Γ_ab.

    They come from a `Correlator`, from `from_arrays`, from `from_optimal_statistic` or from
    `load`. Order and units are those of enterprise_extensions' optimal statistic.
    """

    #: The pulsars' names.
    names: tuple[str, ...]
    #: Equatorial unit vectors, shape (n_pulsars, 3).
    positions: Array
    #: The two pulsars of each pair, shape (n_pairs, 2).
    index: Array
    #: The correlation of each pair.
    rho: Array
    #: Its standard deviation if the pulsars were uncorrelated.
    sigma: Array
    #: X and Z, when the pairs come from timing data.
    products: Products | None = None
    #: The estimator that made ρ from them.
    template: Template | None = None
    #: The covariance given to `from_arrays`.
    given_covariance: Array | None = None
    #: How the pairs were made: noise parameters, template and the like.
    settings: Mapping[str, Any] = field(default_factory=dict)
    #: Assumptions that a reader of any result should know.
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        validation.require_three(len(self.names))
        validation.check_values(self.names, self.index, self.rho, self.sigma)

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
    ) -> "Pairs":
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
    ) -> "Pairs":
        """Build pairs from the first three results of enterprise_extensions' ``compute_os``.

        `xi` is checked against the pulsars' positions, so a wrong order is caught.
        """
        pairs = cls.from_arrays(
            [psr.pos for psr in psrs], rho, sigma, names=[psr.name for psr in psrs]
        )
        validation.check_separations(xi, pairs.xi, pairs.names, pairs.index)
        return pairs

    @classmethod
    def from_products(
        cls,
        names: tuple[str, ...],
        positions: Array,
        products: Products,
        template: Template,
        settings: Mapping[str, Any],
        notes: tuple[str, ...] = (),
    ) -> "Pairs":
        """Build all pairs of an array from its X and Z."""
        index = geometry.all_pairs(len(names))
        rho, sigma = template.estimate(products, index)
        return cls(names, positions, index, rho, sigma, products, template, None, settings, notes)

    @cached_property
    def xi(self) -> Array:
        """The angle between the pulsars of each pair, in radians."""
        return freeze(geometry.separation(*self.positions[self.index.T]))

    @property
    def X(self) -> Array | None:
        """X_a = Fᵀ P_a⁻¹ r_a for each pulsar, if known."""
        return None if self.products is None else self.products.X

    @property
    def Z(self) -> Array | None:
        """Z_a = Fᵀ P_a⁻¹ F for each pulsar, if known."""
        return None if self.products is None else self.products.Z

    @property
    def frequency(self) -> float | None:
        """The frequency in Hz, for the pairs of one bin."""
        return self.settings.get("frequency")

    def covariance(self) -> Array:
        """Return the covariance between pairs, shape (n_pairs, n_pairs).

        From X and Z it is that of the noise model's isotropic background. Otherwise it is the
        one given to `from_arrays`, or else diag(σ²).
        """
        if self.products is not None and self.template is not None:
            orf = Sky.isotropic().correlations(self.positions)
            return pair_covariance(self.products, self.template, self.index, orf)
        if self.given_covariance is not None:
            return self.given_covariance
        require_memory(self.rho.size**2, f"the covariance of {self.rho.size:,} pairs")
        return np.diag(self.sigma**2)

    def weighting(self, pair_covariance: bool = False) -> Weighting:
        """Return the weights of a fit: independent pairs, or their full covariance."""
        if not pair_covariance:
            return Weighting(self.sigma)
        if self.products is None and self.given_covariance is None:
            raise InputError(
                "pair_covariance=True needs X and Z or a covariance, and these pairs have neither; "
                "make them with a Correlator, or pass covariance= to Pairs.from_arrays"
            )
        return self._full_weighting

    @cached_property
    def _full_weighting(self) -> Weighting:
        return Weighting.from_covariance(self.covariance())

    def optimal_statistic(
        self, *, orf: Pattern = "hd", pair_covariance: bool = False
    ) -> OptimalStatistic:
        """Return the amplitude of Hellings–Downs correlations, or of another pattern."""
        fitted = self.multiple_correlations([orf], pair_covariance=pair_covariance)
        return fitted[pattern_name(orf)]

    def multiple_correlations(
        self,
        orfs: Sequence[Pattern] = ("monopole", "dipole", "hd"),
        *,
        pair_covariance: bool = False,
    ) -> MultipleCorrelations:
        """Fit several correlation patterns at once.

        Each is ``"hd"``, ``"monopole"``, ``"dipole"``, ``"gw_monopole"``, ``"gw_dipole"``,
        ``"st"``, or a function of the separation in radians.
        """
        names = [pattern_name(orf) for orf in orfs]
        weighting = self.weighting(pair_covariance)
        return fit_patterns(names, pattern_matrix(orfs, self.xi), self.rho, weighting)

    def draw(
        self, n: int, *, seed: int = 0, sky: Injection = None, amplitude2: float | None = None
    ) -> Array:
        """Return `n` simulated measurements of ρ, shape (n, n_pairs).

        With X and Z these are ensemble draws of the noise model, cosmic variance included.
        Without, they are Gaussian around A² Γ.

        Parameters
        ----------
        n, seed
            The first draws of a seed are the same whatever `n` is.
        sky
            A `Sky`, c_lm or a HEALPix map to inject; or, for ensemble draws, a mapping from
            frequency bins to skies. By default the sky is isotropic.
        amplitude2
            A² of Gaussian draws; by default the measured one, or zero if that is negative.
        """
        if self.products is None:
            sampler: Sampler = self.gaussian_sampler(sky, amplitude2)
        elif amplitude2 is not None:
            raise InputError("ensemble draws have the noise model's amplitude; scale the sky")
        else:
            sampler = self.ensemble_sampler(sky)
        return draw(sampler, n, seed, (1, self.rho.size))[:, 0]

    def ensemble_sampler(self, sky: Injection = None) -> EnsembleSampler:
        """Return the source of ensemble draws."""
        if self.products is None or self.template is None:
            raise InputError(
                "the ensemble needs X and Z, which pairs from a table or from arrays lack; "
                "make them with a Correlator, or use the Gaussian null"
            )
        return EnsembleSampler.build(
            self.products, [self.template], self.positions, self.index, sky
        )

    def gaussian_sampler(
        self, sky: Injection = None, amplitude2: float | None = None, pair_covariance: bool = False
    ) -> GaussianSampler:
        """Return the source of Gaussian draws, correlated if a covariance is given or asked for."""
        if isinstance(sky, Mapping):
            raise InputError("a sky for single frequency bins needs ensemble draws, from X and Z")
        if amplitude2 is None:
            amplitude2 = max(self.optimal_statistic(pair_covariance=pair_covariance).amplitude2, 0)
        orf = as_sky(sky).correlations(self.positions)[self.index[:, 0], self.index[:, 1]]
        scatter = self.weighting(pair_covariance or self.given_covariance is not None).factor
        return GaussianSampler([finite_array(amplitude2, "amplitude2") * orf], [scatter])

    def with_rho(self, rho: ArrayLike) -> "Pairs":
        """Return the same array with other correlations, such as one of `draw`'s.

        Z and the noise model are kept, so both nulls work; X still belongs to the original data.
        """
        settings = {**self.settings, "rho_replaced": True}
        return replace(self, rho=real_array(rho, "rho"), settings=settings)

    def drop(self, *names: str | Iterable[str]) -> "Pairs":
        """Return the pairs without the named pulsars."""
        gone = {name for item in names for name in ([item] if isinstance(item, str) else item)}
        if unknown := gone.difference(self.names):
            raise InputError(f"no such pulsar among these pairs: {listing(sorted(unknown))}")
        stays = np.array([name not in gone for name in self.names])
        rows = stays[self.index].all(axis=1)
        validation.require_three(np.unique(self.index[rows]).size)
        covariance = self.given_covariance
        return replace(
            self,
            names=tuple(name for name in self.names if name not in gone),
            positions=self.positions[stays],
            index=(np.cumsum(stays) - 1)[self.index[rows]],
            rho=self.rho[rows],
            sigma=self.sigma[rows],
            products=None if self.products is None else self.products.select(stays),
            given_covariance=None if covariance is None else covariance[np.ix_(rows, rows)],
        )

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the pair table, which `load` reads. It holds no X, Z or covariance."""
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
        return {"common process": ", ".join(parts)}

    def describe(self) -> Description:
        """Return the size of the array and its optimal statistic."""
        facts = {
            "optimal statistic": str(self.optimal_statistic()),
            "median σ": f"{np.median(self.sigma):.4g}",
            "X and Z": "not known" if self.products is None else "known",
            **self.facts(),
        }
        if self.frequency is not None:
            facts["frequency"] = f"{self.frequency * 1e9:.2f} nHz"
        title = f"{self.rho.size} pairs of {len(self.names)} pulsars"
        return Description(title, facts, notes=self.notes)
