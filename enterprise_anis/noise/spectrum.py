"""`spectrum_posterior`: the common power in each frequency bin, jointly with all red noise."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import one_of, require_kind, require_memory, whole_number
from ..core.convergence import MOST_R_HAT, diagnostics
from ..core.display import Described, Description
from ..core.errors import warn
from ..core.numerics import one_blas_thread
from ..core.records import Array, Record
from ..core.seeds import Stream, generator
from ..fourier.data import FourierData
from ..running.memo import once_per_process
from ..sky.model import Sky
from ..storage import Saveable, Table, stored
from .bin_power import bin_blocks, eigenmodes
from .law_fit import LawFit
from .posterior import NoisePosterior, fixed_slope_posterior, quantile_table
from .spectrum_sampler import SpectrumSampler

PRIORS = {
    "power_law": "each bin's log10 variance is Student's t, of scale 0.3, about a free power law",
    "free": "each bin's log10_rho is uniform",
}
#: The number of chains, and the sweeps that each discards.
_N_CHAINS, _BURN_IN = 4, 20
#: The samples behind a search's null draws. One of many datasets has one short chain.
_FOR_A_SEARCH, _FOR_ONE_OF_MANY = 320, 35
#: Chains that have not converged run on, to at most this many times their length.
_LONGEST = 4
#: The effective samples that every bin needs.
_FEWEST_EFFECTIVE = 30
#: The samples whose median stands for the noise in the cosmic variance.
_TYPICAL = 15


@stored("spectrum_posterior")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpectrumPosterior(Described, Saveable, Record):
    """Samples of the common power in each bin and of the red noise, for uncorrelated pulsars."""

    #: The data.
    data: FourierData
    #: ``"power_law"`` or ``"free"``.
    prior: str
    #: Half the log10 of each bin's variance in s², as in enterprise's ``free_spectrum``. Shape
    #: (n_samples, n_bins), with one chain after another.
    log10_rho: Array
    #: Each pulsar's red-noise γ and log10 A, shape (n_samples, n_pulsars, 2); 0 if it has none.
    red: Array
    #: The number of chains.
    n_chains: int
    #: Values of log10_rho, shape (n_values,).
    grid: Array
    #: Each bin's log-likelihood at them with all else marginalised, shape (n_bins, n_values).
    log_likelihood: Array
    #: The slope that the spectrum is compared with: that of a search's template.
    gamma: float
    #: Assumptions and warnings.
    notes: tuple[str, ...] = ()

    @property
    def frequencies(self) -> Array:
        """The bins' frequencies in Hz."""
        return self.data.common.frequencies

    @property
    def samples(self) -> dict[str, Array]:
        """All samples under enterprise's names, for use wherever a chain is.

        Values that were given to `Correlator.fourier_data` are repeated in every sample.
        """
        held, n = self.data.held, len(self.log10_rho)
        given = {k: np.full((n, *np.shape(held[k])), held[k]) for k in self.data.given}
        return self._free | given

    @property
    def _free(self) -> dict[str, Array]:
        """The samples of the free parameters, by name."""
        columns = {f"{self.data._rho_name}_{k}": rho for k, rho in enumerate(self.log10_rho.T)}
        for a, law in enumerate(self.data.red):
            if law is not None:
                slopes, amplitudes = self.red[:, a].T
                both = (law.amplitude, amplitudes), (law.slope, slopes)
                columns |= {prior.name: values for prior, values in both if not prior.fixed}
        return columns

    def quantiles(self, levels: ArrayLike = (0.05, 0.5, 0.95)) -> Table:
        """Return quantiles of the free parameters.

        Parameters
        ----------
        levels
            Probabilities between 0 and 1.

        Returns
        -------
        Table
            A column for each parameter, and a row for each level.
        """
        return quantile_table(self._free, levels)

    @cached_property
    def _diagnostics(self) -> Array:
        """The effective samples and R̂. Powers that are too faint for the data count as one."""
        # Below `faint`, a bin's log-likelihood is within 0.1 of that of no power.
        felt = np.abs(self.log_likelihood - self.log_likelihood[:, :1]) > 0.1
        faint = np.where(felt.any(axis=1), self.grid[felt.argmax(axis=1)], self.grid[0])
        columns = np.maximum(self.log10_rho, faint).T
        return np.array([diagnostics(rho.reshape(self.n_chains, -1)) for rho in columns]).T

    @property
    def effective_samples(self) -> Array:
        """The effective sample size of each bin."""
        return self._diagnostics[0]

    @property
    def r_hat(self) -> Array:
        """Each bin's R̂, which is near 1 if the chains agree."""
        return self._diagnostics[1]

    @property
    def converged(self) -> bool:
        """Whether every bin has R̂ ≤ 1.1 and 30 effective samples."""
        enough = self.effective_samples.min() >= _FEWEST_EFFECTIVE
        return bool(enough and self.r_hat.max() <= MOST_R_HAT)

    @cached_property
    def _law(self) -> LawFit:
        """The fit of a power law to the bins' likelihoods, widened by the cosmic variance."""
        curves = self.log_likelihood / self._cosmic_variance()[:, None]
        return LawFit(self.frequencies, self.gamma, self.grid, curves)

    def _cosmic_variance(self) -> Array:
        """Return by what factor correlations widen each bin's variance (eq-cosmic-variance).

        A pulsar's share of the information on a bin of variance φ is u = Σ (λφ)², over the bin's
        two modes. The factor is 1 + Σ_{a≠b} Γ_ab² u_a u_b / (2 Σ_a u_a), of shape (n_bins,).
        """
        common, red = self._variances(np.linspace(0, len(self.red) - 1, _TYPICAL).astype(int))
        typical = self.data.products_at(np.median(common, axis=0), np.median(red, axis=1))
        n_pulsars = len(typical.X)
        squares = (Sky.isotropic().correlations(self.data.positions) - np.eye(n_pulsars)) ** 2
        values = eigenmodes(*bin_blocks(typical.X, typical.Z))[0]
        u = np.sum((values * typical.spectrum[:, None, None]) ** 2, axis=2)
        return 1 + np.sum(u @ squares * u, axis=1) / (2 * u.sum(axis=1) + 1e-300)

    @property
    def verdict(self) -> str:
        """Whether the power law fits, in a sentence."""
        law = self._law
        if law.misfit:
            return f"{law.misfit[0].upper()}{law.misfit[1:]}."
        fits = f"A power law with γ = {self.gamma:.3g} fits the common spectrum"
        if law.slope_is_measured:
            return f"{fits}; the data allow γ = {law.slope_in_words}."
        return f"{fits}, but the data hardly measure its slope."

    @property
    def _notes_for_search(self) -> tuple[str, ...]:
        """What a search must say: how the template misfits, and any doubt about the chains."""
        return tuple(filter(None, [self._law.misfit, self._doubt]))

    @property
    def _doubt(self) -> str:
        """A sentence if several chains have not converged; otherwise empty."""
        if self.n_chains == 1 or self.converged:
            return ""
        return (
            f"the chains of the common spectrum have not converged: one bin has only "
            f"{self.effective_samples.min():.0f} effective samples, and the highest R̂ is "
            f"{self.r_hat.max():.2f}; compare another seed, or take more samples"
        )

    def _variances(self, rows: Array) -> tuple[Array, Array]:
        """Return the variances in s² of some samples, as `FourierData.solve` takes them.

        The common ones have shape (n_rows, n_bins), and the red ones (n_pulsars, n_rows,
        n_frequencies).
        """
        red = np.zeros((len(self.data.red), len(rows), self.data.TNr.shape[1] // 2))
        for a, law in enumerate(self.data.red):
            if law is not None:
                slopes, amplitudes = self.red[rows, a].T
                red[a, :, : law.bins.size] = law.variance(amplitudes, slopes)
        return 100.0 ** self.log10_rho[rows], red

    def table(self) -> Table:
        """Return a row for each bin: the 5%, 50% and 95% points of log10_rho, and the power law."""
        low, median, high = np.quantile(self.log10_rho, [0.05, 0.5, 0.95], axis=0)
        columns = {"bin": np.arange(low.size), "frequency_nHz": self.frequencies * 1e9}
        columns |= {"log10_rho_5": low, "log10_rho_50": median, "log10_rho_95": high}
        columns |= {"template": self._law.template()}
        columns |= {"effective_samples": self.effective_samples.astype(int), "r_hat": self.r_hat}
        return Table(columns)

    def summary(self) -> dict[str, Any]:
        """Return the verdict, the slope's 5%, 50% and 95% points, and the table of bins."""
        law = self._law
        return {
            "verdict": self.verdict,
            "prior": self.prior,
            "template_gamma": self.gamma,
            "gamma": law.slope if law.slope_is_measured else None,
            "power_law_fits": law.fits,
            "template_fits": not law.misfit,
            "outlying_bin": law.outlier,
            "converged": self.converged,
            "bins": self.table().rows(),
        }

    def describe(self) -> Description:
        """Return the verdict and the table of bins."""
        facts = {
            "prior": PRIORS[self.prior],
            "samples": f"{len(self.log10_rho)}, in {self.n_chains} chains",
        }
        if self.prior == "free":
            step = self.grid[1] - self.grid[0]
            facts["prior"] += (
                f", from {self.grid[0] - step / 2:.0f} to {self.grid[-1] + step / 2:.0f}"
            )
        return Description(self.verdict, facts, (self.table(),), self.notes)


def spectrum_posterior(
    data: FourierData | NoisePosterior,
    *,
    prior: str = "power_law",
    n_samples: int = 1000,
    seed: int = 0,
) -> SpectrumPosterior:
    """Return the posterior of the common power in each bin, jointly with all red noise.

    It needs no outside chain. Correlations between pulsars are left out, as in NANOGrav's
    uncorrelated free spectrum.

    Parameters
    ----------
    data
        Fourier data; or their `NoisePosterior`, to compare the spectrum with another slope.
    prior
        ``"power_law"`` puts each bin's log10 variance in Student's t, with 3 degrees of freedom and
        a scale of 0.3, about a power law of free amplitude and slope. That keeps weak bins sensible
        and lets loud ones go (eq-spectrum-prior). ``"free"`` is uniform in log10_rho, from −15 to
        −4 or as much wider as the data need.
    n_samples, seed
        The number of samples, which four chains share, and their seed. Chains that have not
        converged run up to four times as long, and then there is a warning.

    Returns
    -------
    SpectrumPosterior
        To print, to save, and for `plot.spectrum_posterior`.
    """
    require_kind(
        data, FourierData | NoisePosterior, "FourierData, as from Correlator.fourier_data,"
    )
    one_of(prior, "prior", PRIORS)
    n_samples = whole_number(n_samples, "n_samples", 16, "draws")
    whole_number(seed, "seed")
    noise = fixed_slope_posterior(data)
    require_memory(4 * n_samples * len(noise.data.names), f"holding {n_samples:,} samples")
    return _with_notes(_sampled(noise, prior, _N_CHAINS, n_samples, seed), noise)


def spectrum_for_null(noise: NoisePosterior, seed: int, brief: bool) -> SpectrumPosterior:
    """Return the posterior that a search's null draws come from.

    A process keeps the latest, so several searches of the same data sample it once.

    Parameters
    ----------
    noise, seed
        The data's noise posterior, and the seed of the chains.
    brief
        Run one short chain, with no test of convergence, as for one of many datasets.

    Returns
    -------
    SpectrumPosterior
    """
    if brief:
        return _sampled(noise, "power_law", 1, _FOR_ONE_OF_MANY, seed)
    sample = partial(_sampled, noise, "power_law", _N_CHAINS, _FOR_A_SEARCH, seed)
    found = once_per_process("spectrum posterior", f"{noise._key} {seed}", sample)
    return _with_notes(found, noise)


def _with_notes(found: SpectrumPosterior, noise: NoisePosterior) -> SpectrumPosterior:
    """Add the data's notes to a posterior, and warn if its chains have not converged."""
    doubts = (warn(found._doubt),) if found._doubt else ()
    return replace(found, data=noise.data, notes=noise.data.notes + doubts)


def _thinned(sweeps: list[Array], step: int) -> Array:
    """Return every `step`-th sweep up to the last, with one chain after another."""
    return np.concatenate(np.swapaxes(sweeps[step - 1 :: step], 0, 1))


def _sampled(
    noise: NoisePosterior, prior: str, n_chains: int, n_samples: int, seed: int
) -> SpectrumPosterior:
    """Run some chains. Several go on until they agree, and are then thinned to `n_samples`.

    Each bin's marginal likelihood is the mean, over the sweeps, of `Sweep.likelihood`.
    """
    each = math.ceil(n_samples / n_chains)
    with one_blas_thread():
        sampler = SpectrumSampler(noise, prior, n_chains, generator(seed, Stream.SPECTRUM, 0))
        for _ in range(_BURN_IN):
            sampler.sweep()
        log10_rho, red = [], []
        summed = np.zeros((noise.data.common.frequencies.size, sampler.grid.size))
        for thinning in range(1, _LONGEST + 1):
            for _ in range(each):
                sweep = sampler.sweep()
                log10_rho.append(sweep.log10_rho)
                red.append(sweep.red)
                summed += sweep.likelihood.sum(axis=0)
            found = SpectrumPosterior(
                data=noise.data,
                prior=prior,
                log10_rho=_thinned(log10_rho, thinning),
                red=_thinned(red, thinning),
                n_chains=n_chains,
                grid=sampler.grid,
                log_likelihood=np.log(summed / summed.max(axis=1, keepdims=True)),
                gamma=noise.best.gamma,
            )
            if not found._doubt:
                break
    return found
