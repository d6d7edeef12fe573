"""`significance`: whether the pulsars are correlated as Hellings and Downs say at all."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from ..core.checks import one_of
from ..core.display import Description
from ..core.errors import InputError
from ..core.numerics import compiled
from ..core.records import Array
from ..core.seeds import Stream
from ..fourier.data import FourierData
from ..noise.posterior import NoisePosterior
from ..pairs import OptimalStatistic, Pairs, Products
from ..pairs.draws import BLOCK, SkyMixer
from ..running import Released, Runner, RunOptions, Unpack, long_run
from ..sky.correlations import hellings_downs
from ..sky.geometry import random_directions
from ..storage import stored
from ..storage.archive import ADDED
from .nulls import RefitNull
from .outcome import Outcome, p_in_words, spectral_facts
from .ranks import LEVEL
from .results.base import BuiltinResult
from .run import Draws, Trials, checked_draws
from .subject import Searchable, Subject

NULLS = {
    "phase_shifts": "phase shifts",
    "sky_scrambles": "sky scrambles",
    "uncorrelated": "uncorrelated draws",
}


@stored("significance")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Significance(BuiltinResult):
    """The optimal statistic of the data, among those of data without correlations."""

    #: Â² and its error.
    optimal_statistic: OptimalStatistic
    #: ``"phase_shifts"``, ``"sky_scrambles"`` or ``"uncorrelated"``.
    null: str = field()
    #: The S/N of each null draw.
    null_snr: Array
    #: The seed of the null draws.
    seed: int = field()
    #: Assumptions and warnings.
    notes: tuple[str, ...] = ()
    #: The noise posterior, if the data were Fourier data.
    noise: NoisePosterior | None = None
    #: The common spectrum of uncorrelated draws: ``"any"``, or the noise ``"model"``'s.
    spectrum: str = field(default="model", metadata=ADDED)
    #: The slope of the template, if it is one known power law.
    gamma: float | None = field(default=None, metadata=ADDED)

    def _outcome(self) -> Outcome:
        return Outcome(
            name="Hellings–Downs correlations",
            quantity="S/N",
            observed=np.array([[self.snr]]),
            draws=self.null_snr[:, None],
            null=self.null,
            level=LEVEL,
            seed=self.seed,
            gamma=self.gamma,
            spectrum=self.spectrum,
        )

    @property
    def snr(self) -> float:
        """The S/N that is ranked; for Fourier data, that at the noise estimate."""
        return self.optimal_statistic.snr

    @property
    def _snr_in_words(self) -> str:
        if self.noise is None:
            return f"S/N {self.snr:.2f}"
        return self.noise._marginalised.snr_in_words

    @property
    def verdict(self) -> str:
        """The S/N, marginalised over the noise where that is fitted, and its p-value."""
        figure = p_in_words(self.p_value, self.n_null)
        return f"Hellings–Downs correlations have {self._snr_in_words} ({figure})."

    def summary(self) -> dict[str, Any]:
        """Return the S/N and its p-value."""
        summary = {
            key: getattr(self, key) for key in ("snr", "p_value", "null", "n_null", "spectrum")
        }
        summary["template_gamma"] = self.gamma
        if self.noise is not None:
            summary["noise_marginalised"] = self.noise._marginalised.summary()
        return summary

    def _tests(self) -> list[dict[str, str]]:
        against = {"null, draws": f"{NULLS[self.null]}, {self.n_null}"}
        return [self._test(self._snr_in_words) | against]

    def describe(self) -> Description:
        """Return the S/N and its p-value."""
        facts = {"optimal statistic": str(self.optimal_statistic)}
        if self.noise is not None:
            facts = self.noise._marginalised.facts()
            facts["p-value"] = "that of the S/N at each pulsar's mean red spectrum"
        facts["null"] = f"{self.n_null} {NULLS[self.null]}, seed {self.seed}"
        spectral = spectral_facts(self.spectrum, self.gamma)
        facts |= spectral if self.null == "uncorrelated" else {"template": spectral["template"]}
        return Description(self.verdict, facts, notes=self.notes)


@long_run
def significance(
    data: Searchable,
    *,
    null: str = "phase_shifts",
    spectrum: str = "auto",
    n_null: int = 1000,
    seed: int = 0,
    **run: Unpack[RunOptions],
) -> Significance:
    """Return how unlikely the Hellings–Downs S/N is for pulsars that are not correlated.

    Parameters
    ----------
    data
        Fourier data, whose noise is then fitted, or pairs at fixed noise.
    null
        ``"phase_shifts"`` turns each pulsar's phase at each frequency by a random angle.
        ``"sky_scrambles"`` puts the pulsars at random places; it alone works on bare ρ and σ.
        Neither changes the fitted noise. ``"uncorrelated"`` draws new data from the noise model
        and, for Fourier data, refits each draw.
    spectrum
        The common spectrum of those refitted draws, as for `search`. The other nulls draw none.
    n_null, seed
        The number of null draws, and their seed.

    Returns
    -------
    Significance
        The S/N of the optimal statistic, and its p-value.
    """
    one_of(null, "null", NULLS)
    n_null = checked_draws(n_null, "n_null (--n-null)", seed)
    refitted = null == "uncorrelated" and isinstance(data, FourierData | NoisePosterior)
    subject = Subject.of(data, "refit" if refitted else "ensemble", spectrum, seed)
    if subject.chain or subject.bins:
        raise InputError("significance takes Fourier data or one Pairs, not a sequence of them")
    pairs = subject.pairs
    draws: Draws
    if null == "sky_scrambles":
        draws = _Scrambles(pairs)
    elif pairs.products is None or (null == "phase_shifts" and pairs.settings.get("rho_replaced")):
        raise InputError(f"{NULLS[null]} need the X and Z that gave rho; use sky_scrambles")
    elif null == "phase_shifts":
        draws = _PhaseShifts(pairs)
    elif refitted:
        draws = _Refitted(RefitNull.of(subject, _no_correlations(pairs)))
    else:
        draws = _Uncorrelated(pairs)
    noise = subject.noise
    earlier = pairs, null, "ensemble" if noise is None else ("ensemble", noise.data, noise.gamma)
    null_snr = Trials(draws, seed, (Stream.SIGNIFICANCE,)).run(
        n_null,
        Runner(run),
        NULLS[null],
        (null, replace(subject, null="ensemble").identity),
        None if refitted else Released((earlier, seed)),
    )
    return Significance(
        optimal_statistic=pairs.optimal_statistic(),
        null=null,
        null_snr=null_snr,
        seed=seed,
        notes=pairs.notes + (() if noise is None else subject.spectrum_posterior._notes_for_search),
        noise=noise,
        spectrum=subject.spectrum,
        gamma=subject.gamma,
    )


def _snr(pattern: Array, rho: Array, sigma: Array) -> Array:
    """Return Σ Γρ/σ² over √(Σ Γ²/σ²), for pairs along the last axis (eq-optimal-statistic)."""
    weights = pattern / sigma
    return np.sum(weights * rho / sigma, axis=-1) / np.linalg.norm(weights, axis=-1)


@dataclass(frozen=True)
class _Scrambles:
    """The S/N of the same ρ and σ, with the pulsars at random places."""

    pairs: Pairs
    block: ClassVar[int] = BLOCK

    def values(self, n: int, rng: np.random.Generator) -> Array:
        pairs, (a, b) = self.pairs, self.pairs.index.T
        positions = random_directions(n * len(pairs.names), rng).reshape(n, -1, 3)
        xi = np.arccos((positions @ positions.swapaxes(1, 2))[:, a, b].clip(-1, 1))
        return _snr(hellings_downs(xi), pairs.rho, pairs.sigma)


@dataclass(frozen=True)
class _PhaseShifts:
    """The S/N after each pulsar's phase at each frequency is turned at random."""

    pairs: Pairs
    block: ClassVar[int] = BLOCK

    def values(self, n: int, rng: np.random.Generator) -> Array:
        products, template, index = self.pairs.products, self.pairs.template, self.pairs.index
        assert products is not None and template is not None
        angles = rng.uniform(0, 2 * np.pi, (n, len(products.X), products.frequencies.size))
        X, Z = np.empty_like(products.X), np.empty_like(products.Z)
        shifted, pattern = (
            Products(X, Z, products.frequencies, products.spectrum),
            hellings_downs(self.pairs.xi),
        )
        snr = np.empty(n)
        for i, turn in enumerate(angles):
            _turn(products.X, products.Z, np.cos(turn), np.sin(turn), X, Z)
            snr[i] = _snr(pattern, *template.estimate(shifted, index))
        return snr


@compiled
def _turn(X: Array, Z: Array, cos: Array, sin: Array, new_X: Array, new_Z: Array) -> None:
    """Set `new_X` to Q X and `new_Z` to Q Z Qᵀ, for each pulsar (eq-phase-shifts).

    Q has a block [[cos, −sin], [sin, cos]] for each frequency's two columns. `cos` and `sin` have
    shape (n_pulsars, n_frequencies).
    """
    for a in range(len(X)):
        for i in range(0, X.shape[1], 2):
            c, s = cos[a, i // 2], sin[a, i // 2]
            new_X[a, i], new_X[a, i + 1] = (
                c * X[a, i] - s * X[a, i + 1],
                s * X[a, i] + c * X[a, i + 1],
            )
            for j in range(0, X.shape[1], 2):
                C, S = cos[a, j // 2], sin[a, j // 2]
                for row, first, second in (i, c, -s), (i + 1, s, c):
                    left = first * Z[a, i, j] + second * Z[a, i + 1, j]
                    right = first * Z[a, i, j + 1] + second * Z[a, i + 1, j + 1]
                    new_Z[a, row, j], new_Z[a, row, j + 1] = (
                        C * left - S * right,
                        S * left + C * right,
                    )


def _no_correlations(pairs: Pairs) -> SkyMixer:
    return SkyMixer(np.eye(len(pairs.names)), {})


@dataclass(frozen=True)
class _Uncorrelated:
    """The S/N of ensemble draws in which the common process is uncorrelated."""

    pairs: Pairs
    block: ClassVar[int] = BLOCK

    def values(self, n: int, rng: np.random.Generator) -> Array:
        pairs = self.pairs
        sampler = replace(pairs.ensemble_sampler(), sky=_no_correlations(pairs))
        return _snr(hellings_downs(pairs.xi), sampler.sample(n, rng)[0], pairs.sigma)


@dataclass(frozen=True)
class _Refitted:
    """The S/N of uncorrelated draws that each have their noise fitted."""

    null: RefitNull
    block: ClassVar[int] = RefitNull.block

    def values(self, n: int, rng: np.random.Generator) -> Array:
        pattern, snr = hellings_downs(self.null.subject.pairs.xi), np.empty(n)
        for rows, batch in self.null.draw(n, rng):
            snr[rows] = _snr(pattern, batch.rho, batch.sigma)
        return snr
