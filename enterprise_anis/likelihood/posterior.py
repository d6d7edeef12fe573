"""`sky_posterior`: samples of the sky, beside samples of its prior."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.stats import ks_2samp

from ..core.checks import number, require_kind, require_memory, whole_number
from ..core.convergence import MOST_R_HAT, diagnostics
from ..core.display import Described, Description
from ..core.errors import MissingDependencyError, listing, warn
from ..core.records import Array, Record
from ..core.seeds import Stream, generator
from ..fitting.fit import Basis
from ..fourier.data import FourierData
from ..noise.posterior import NoisePosterior, fixed_slope_posterior
from ..running import Runner, RunOptions, Unpack, long_run
from ..sky.geometry import pixel_directions
from ..sky.harmonics import ISOTROPIC_C0, angular_power, evaluate, resized
from ..storage import Saveable, Table, stored
from .sky_priors import PRIOR_SAMPLES, prior_for
from .walkers import STEPS, THINNING, Round, n_walkers

_ENSEMBLES = 2  # independent ones, so that a missed mode shows as a disagreement


@stored("sky_posterior")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SkyPosterior(Described, Saveable, Record):
    """Samples of a sky of mean 1, with the noise marginalised, and samples of its prior."""

    #: The basis.
    basis: Basis
    #: The pulsars.
    names: tuple[str, ...]
    positions: Array
    #: The c_lm of each sample, one chain after another, shape (n_samples, (l_max + 1)²).
    clm: Array
    #: The log10 A of each sample's mean power.
    log10_A: Array
    #: The number of chains, which are the walkers of two independent ensembles.
    n_chains: int
    #: The c_lm of independent samples of the prior, and that prior in words.
    prior_clm: Array
    prior: str
    #: The seed of the sampler.
    seed: int = 0
    #: Assumptions and warnings.
    notes: tuple[str, ...] = ()

    @property
    def cl(self) -> Array:
        """The C_l of each sample, shape (n_samples, l_max + 1)."""
        return angular_power(self.clm)

    @property
    def prior_cl(self) -> Array:
        """The same for the prior's samples."""
        return angular_power(self.prior_clm)

    @cached_property
    def _diagnostics(self) -> Array:
        columns = np.vstack([self.log10_A, self.cl.T[1:]])
        return np.array([diagnostics(values.reshape(self.n_chains, -1)) for values in columns]).T

    @property
    def effective_samples(self) -> Array:
        """The effective sample size of each C_l, indexed by l; for l = 0, of the amplitude."""
        return self._diagnostics[0]

    @property
    def r_hat(self) -> Array:
        """The Gelman–Rubin statistic across the chains, indexed as `effective_samples`."""
        return self._diagnostics[1]

    @property
    def informed(self) -> Array:
        """For each l, whether the posterior differs from the prior.

        That is when their distribution functions are further apart than 0.15, and than sampling
        noise could make them.
        """
        pairs = zip(self.cl.T[1:], self.prior_cl.T[1:], strict=True)
        distances = np.array([0, *(ks_2samp(*pair, method="asymp").statistic for pair in pairs)])
        return distances > np.maximum(0.15, 2 / np.sqrt(self.effective_samples))

    def upper_limits(self, level: float = 0.95) -> tuple[Array, Array]:
        """Return the credible upper limits on C_l: the posterior's, and the prior's alone.

        Parameters
        ----------
        level
            The probability below each limit.

        Returns
        -------
        limits, prior_limits : ndarray
            Indexed by l, in units in which C_0 = 4π. They are NaN at an l where the basis can have
            no power.
        """
        level, measured = number(level, "level", 0, 1), self.basis._where_measured
        limits, prior_limits = (np.quantile(cl, level, axis=0) for cl in (self.cl, self.prior_cl))
        return measured(limits), measured(prior_limits)

    def skymap(self, nside: int = 32, *, prior: bool = False) -> Array:
        """Return the mean power, with 1 for an isotropic sky.

        Parameters
        ----------
        nside
            The HEALPix resolution.
        prior
            Take the samples of the prior, and not those of the posterior.

        Returns
        -------
        ndarray
            An equatorial map in ring order, shape (12 nside²,).
        """
        clm = self.prior_clm if prior else self.clm
        return evaluate(clm.mean(axis=0), pixel_directions(nside))

    def skymaps(self, nside: int = 8, *, prior: bool = False) -> Array:
        """Return each sample's map, shape (n_samples, 12 nside²); arguments as for `skymap`."""
        return evaluate(self.prior_clm if prior else self.clm, pixel_directions(nside))

    @property
    def samples(self) -> dict[str, Array]:
        """``cl``, ``clm`` and ``log10_A``, with leading axes (chain, draw) as in ArviZ."""
        named = {"cl": self.cl, "clm": self.clm, "log10_A": self.log10_A}
        return {key: v.reshape(self.n_chains, -1, *v.shape[1:]) for key, v in named.items()}

    def to_arviz(self) -> Any:
        """Return the posterior and the prior as ArviZ's own data."""
        try:
            import arviz
        except ImportError:
            raise MissingDependencyError("this needs ArviZ: pip install arviz") from None
        prior = {"cl": self.prior_cl[None], "clm": self.prior_clm[None]}
        groups: Any = {"posterior": self.samples, "prior": prior}
        dims = {"cl": ["l"], "clm": ["lm"]}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, dims=dims)
        return arviz.from_dict(groups, dims=dims)

    @property
    def verdict(self) -> str:
        """What the data add to the prior, in a sentence."""
        informed = np.flatnonzero(self.informed)
        if not informed.size:
            # C_l ignores orientation, so the map can move while the spectrum does not.
            shift = np.abs(self.clm.mean(axis=0))[1:] / self.prior_clm.std(axis=0)[1:].clip(1e-9)
            moved = shift.max() > max(0.3, 5 / np.sqrt(self.effective_samples.min()))
            rest = ", though they favour some directions" if moved else ""
            return f"The data add nothing to the prior of C_l, so every limit restates it{rest}."
        rest = "; the other limits restate it" if informed.size < self.basis.highest_l else ""
        return f"The data move C_l away from its prior at l = {listing(informed, 12)}{rest}."

    def table(self) -> Table:
        """Return C_l/C_0 of the posterior beside that of the prior."""
        (median, prior_median), (limit, prior_limit) = self.upper_limits(0.5), self.upper_limits()
        spectra = {
            "median": median,
            "prior_median": prior_median,
            "limit_95": limit,
            "prior_limit_95": prior_limit,
        }
        columns = {
            "l": np.arange(limit.size),
            **{name: values / ISOTROPIC_C0 for name, values in spectra.items()},
            "informed": self.informed,
            "effective_samples": self.effective_samples.astype(int),
            "r_hat": self.r_hat,
        }
        return Table(
            {name: values[1 : self.basis.highest_l + 1] for name, values in columns.items()}
        )

    def summary(self) -> dict[str, Any]:
        """Return the verdict and the table."""
        return {"verdict": self.verdict, "prior": self.prior, "multipoles": self.table().rows()}

    def describe(self) -> Description:
        """Return the verdict, and C_l/C_0 beside its prior."""
        amplitude = np.quantile(self.log10_A, [0.5, 0.05, 0.95])
        facts = {
            "basis": self.basis.in_words,
            "prior": self.prior,
            "log10 A": "{:.2f} ({:.2f} to {:.2f})".format(*amplitude),
            "samples": f"{len(self.clm)} in {self.n_chains} chains, seed {self.seed}",
        }
        return Description(self.verdict, facts, (self.table(),), self.notes)


@long_run
def sky_posterior(
    data: FourierData | NoisePosterior,
    basis: Basis,
    *,
    seed: int = 0,
    n_effective: int = 200,
    max_steps: int = 10_000,
    **run: Unpack[RunOptions],
) -> SkyPosterior:
    """Sample the sky under the exact likelihood, with red noise and amplitude marginalised.

    Parameters
    ----------
    data
        Fourier data, or its noise posterior at a chosen slope.
    basis
        `SqrtHarmonics`, or `Harmonics`, which the prior then keeps positive.
    seed
        The seed of the two ensembles of emcee's walkers.
    n_effective, max_steps
        Sampling ends once every C_l has this many effective samples and the chains agree; or, with
        a warning, after this many steps. The first third of them is left out.

    Returns
    -------
    SkyPosterior
        Samples of eq-sky-posterior, and of its prior.
    """
    require_kind(
        data, FourierData | NoisePosterior, "FourierData, as from Correlator.fourier_data,"
    )
    prior, wanted = prior_for(basis), whole_number(n_effective, "n_effective", 1)
    n_rounds = max(whole_number(max_steps, "max_steps", 1) // STEPS, 1)
    prior_clm = prior.clm(
        prior.draw(PRIOR_SAMPLES, generator(seed, Stream.SKY_POSTERIOR, _ENSEMBLES))
    )
    noise, size = fixed_slope_posterior(data), (basis.l_max + 1) ** 2
    assumed = (
        f"the sky posterior takes the common spectrum as the model's, with γ = {noise.gamma:.3g}; "
        "a background with another can look anisotropic"
    )
    amplitudes, skies = [], []
    items: list[tuple[int, Array | None]] = [(k, None) for k in range(_ENSEMBLES)]
    n_samples = _ENSEMBLES * n_walkers(prior) * STEPS // THINNING  # in each round
    for count in range(n_rounds):
        needed = prior.memory(n_samples) + 2 * count * n_samples * size
        require_memory(needed, f"round {count + 1} of a sky posterior in {basis.in_words}")
        work, runner = Round(noise, prior, seed, count), Runner(run).part(f"round-{count}")
        inputs = noise.data, noise.gamma, prior, seed
        points = runner.map(work, items, label=f"sky posterior, round {count + 1}", inputs=inputs)
        items = list(enumerate(points[:, -1]))
        chains = points.swapaxes(1, 2).reshape(-1, points.shape[1], points.shape[3])
        clm = prior.clm(chains[..., : prior.size])
        skies.append(resized(clm, size))
        amplitudes.append(work.density.log10_A(chains, clm))
        kept = slice(len(skies) * clm.shape[1] // 3, None)
        found = SkyPosterior(
            basis=basis,
            names=noise.data.names,
            positions=noise.data.positions,
            clm=np.hstack(skies)[:, kept].reshape(-1, size),
            log10_A=np.hstack(amplitudes)[:, kept].ravel(),
            n_chains=len(chains),
            prior_clm=resized(prior_clm, size),
            prior=prior.words,
            seed=seed,
            notes=(*noise.notes, *basis._notes, assumed),
        )
        fewest, worst = found.effective_samples.min(), found.r_hat.max()
        if fewest >= wanted and worst <= MOST_R_HAT:
            return found
    text = (
        f"the sky posterior has not converged in {n_rounds * STEPS} steps: it has {fewest:.0f} "
        f"effective samples and R̂ = {worst:.2f}; lower l_max (--l-max), or in Python "
        "raise max_steps"
    )
    return replace(found, notes=(*found.notes, warn(text)))
