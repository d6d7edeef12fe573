"""`noise_posterior`: the red noise and the common process, without MCMC.

This is what the user sees of eq-noise-posterior (docs/method.md); `grid` computes it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import finite_array, number, require_kind, require_memory, whole_number
from ..core.display import Described, Description
from ..core.errors import InputError, listing, warn
from ..core.numerics import one_blas_thread
from ..core.records import Array, Record
from ..core.seeds import Stream, generator
from ..fourier.data import FourierData
from ..fourier.priors import PowerLaw, Prior
from ..pairs import Pairs
from ..pairs.products import Products, Template
from ..pairs.spectra import GAMMA_BINARIES, power_law
from ..running.memo import once_per_process
from ..storage import Saveable, Table, fingerprint, stored
from .edges import RED_DETECTED, posterior_notes
from .fits import NoiseFits
from .grid import NoiseGrid
from .marginalised import N_SAMPLES, Marginalised
from .refit import Refitter
from .sampling import sample
from .slopes import fit_slopes, slope_prior

#: The samples from which quantiles are taken, which gives a median to 1% of a standard deviation.
_FOR_QUANTILES = 20_000


@stored("noise_posterior")
@dataclass(frozen=True, eq=False, repr=False)
class NoisePosterior(Described, Saveable, Record):
    """The posterior of each pulsar's red noise and of an uncorrelated common process.

    It can stand for its data in any search, whose template then has its slope, or the median of a
    free one.
    """

    #: The data.
    data: FourierData
    #: The posterior at the common slope, or at each of several if that is free.
    grids: tuple[NoiseGrid, ...]
    #: Assumptions and warnings.
    notes: tuple[str, ...] = ()

    @property
    def gamma(self) -> float | None:
        """The common slope, or None if it is free."""
        return self.grids[0].gamma if len(self.grids) == 1 else None

    def sample(self, n: int, *, seed: int = 0) -> dict[str, Array]:
        """Return independent samples, for use wherever a chain is.

        Parameters
        ----------
        n, seed
            The number of samples, and their seed.

        Returns
        -------
        dict
            An array of shape (n,) for each parameter, under enterprise's name. Values that were
            given to `Correlator.fourier_data` are repeated in every sample.
        """
        n = whole_number(n, "the number of samples", 1, "draws")
        require_memory(4 * n * len(self.data.names), f"holding {n:,} samples")
        samples = sample(self.data, self.grids, n, generator(seed, Stream.NOISE_SAMPLES, 0))
        return samples | {k: np.full((n, *np.shape(v)), v) for k, v in self._fixed.items()}

    @property
    def _fixed(self) -> dict[str, Any]:
        """The values that the model does not hold by itself."""
        fixed = {name: self.data.held[name] for name in self.data.given}
        slope = self.data.common.slope
        if self.gamma is not None and not slope.low == slope.high == self.gamma:
            fixed[slope_prior(self.data).name] = self.gamma
        return fixed

    @cached_property
    def _many(self) -> dict[str, Array]:
        """The samples behind all quantiles, which are the same at every call."""
        return sample(self.data, self.grids, _FOR_QUANTILES, generator(0, Stream.NOISE_SAMPLES, 1))

    def quantiles(self, levels: Sequence[float] = (0.05, 0.5, 0.95)) -> Table:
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
        return quantile_table(self._many, levels)

    def medians(self) -> dict[str, Any]:
        """Return each parameter's median, as ``params`` that the model takes."""
        return {name: float(np.median(v)) for name, v in self._many.items()} | self._fixed

    @cached_property
    def best(self) -> NoiseGrid:
        """The posterior at the common slope, or at the most probable one if that is free."""
        density = slope_prior(self.data).log_density
        return max(self.grids, key=lambda g: g.log_evidence + float(density(np.array(g.gamma))))

    @cached_property
    def fit(self) -> NoiseFits:
        """That posterior as the fit of one dataset, the form in which null draws have theirs."""
        return NoiseFits.of(self.best, self.data.TNr.shape[1] // 2)

    @cached_property
    def _key(self) -> str:
        """A fingerprint of all that decides the posterior."""
        return _key(self.data, self.gamma)

    @cached_property
    def _marginalised(self) -> Marginalised:
        """The optimal statistic at samples of this posterior, which are always the same ones."""
        samples = self.sample(N_SAMPLES)
        return Marginalised.of(self.data.over_chain(samples, n_draws=N_SAMPLES, gamma=self.gamma))

    def refit(self, whitened: Sequence[Array]) -> NoiseFits:
        """Fit the noise of draws that are like these data, on the data's grids.

        A warning names the draws that those grids do not resolve.

        Parameters
        ----------
        whitened
            For each pulsar, the whitened data y of all draws (eq-fourier-data), shape (n_draws,
            rank).

        Returns
        -------
        NoiseFits
            The posterior of each draw.
        """
        with one_blas_thread():
            stays, fits = Refitter(self.data, self.best)(whitened)
        if not stays.all():
            warn(
                "these draws are unlike the data, so their fits are rough: "
                f"{listing(np.flatnonzero(~stays))}; give each its own noise_posterior"
            )
        return fits

    def _refit_any(self, refitter: Refitter, whitened: Sequence[Array]) -> list[Refit]:
        """Fit the noise of any draws, given as for `refit`, with a refitter of these data.

        Draws that are like these data are fitted together on their grids, and come first. Any other
        gets a posterior of its own, as data would, which takes a hundred times as long.
        """
        grid, found = self.best, []
        with one_blas_thread():
            stays, fits = refitter(whitened)
            if stays.any():
                rows = np.flatnonzero(stays)
                found.append(Refit(rows, self, [y[rows] for y in whitened], fits.only(stays)))
            for row in np.flatnonzero(~stays):
                # Not by `quiet_posterior`, which would put it in the place of the data's.
                data = self.data.with_whitened([y[row] for y in whitened])
                fresh = NoisePosterior(data, (NoiseGrid.fit(data, grid.gamma),))
                found.append(Refit(np.array([row]), fresh, [y[[row]] for y in whitened], fresh.fit))
        return found

    def common_spectra(self, powers: Array) -> Array:
        """Return the common spectrum at some amplitudes, for the slope of `best`.

        Parameters
        ----------
        powers
            Values of A², of any shape.

        Returns
        -------
        ndarray
            Variances in s², shape (..., n_bins).
        """
        return powers[..., None] * self.data.common.variance(0.0, self.best.gamma)

    def _products_of(self, whitened: Sequence[Array], fits: NoiseFits) -> list[Products]:
        """Return X and Z of some datasets, each at its noise estimate (eq-noise-estimate)."""
        powers, f = fits.median_power(), self.data.common.frequencies
        spectra = self.common_spectra(powers)
        X, Z, _ = self.data.solve(whitened, spectra, fits.red(powers))
        return [Products(x, z, f, spectrum) for x, z, spectrum in zip(X, Z, spectra, strict=True)]

    def pairs(self) -> Pairs:
        """Return the pairs at the noise estimate (eq-noise-estimate).

        Returns
        -------
        Pairs
            At the median common amplitude and each pulsar's mean red spectrum. ρ is in units of A².
        """
        data, power, gamma = self.data, self.fit.median_power(), self.best.gamma
        products = data.products_at(self.common_spectra(power)[0], self.fit.red(power)[:, 0])
        shape = power_law(products.frequencies, gamma)
        params = {f"{data.signal}_log10_A": np.log10(power[0]) / 2, f"{data.signal}_gamma": gamma}
        settings = {"signal": data.signal, "gamma": gamma, "params": params, "noise": "posterior"}
        template = Template(shape, shape)
        return Pairs.from_products(
            data.names, data.positions, products, template, settings, self.notes
        )

    def summary(self) -> dict[str, Any]:
        """Return the common slope, and the 5%, 50% and 95% points of every free parameter."""
        return {"gamma": self.gamma, **self.quantiles().columns}

    def intervals(self, law: PowerLaw) -> Array:
        """Return the medians and 90% intervals of one process.

        Parameters
        ----------
        law
            ``data.common``, or one of ``data.red``.

        Returns
        -------
        ndarray
            Shape (2, 3): the 5%, 50% and 95% points of log10 A, and below them those of γ.
        """
        amplitude, slope = law.priors
        if law is self.data.common:
            slope = (
                slope_prior(self.data) if self.gamma is None else Prior("", self.gamma, self.gamma)
            )
        rows = []
        for prior in amplitude, slope:
            samples = prior.low if prior.fixed else self._many[prior.name]
            rows.append(np.quantile(samples, [0.05, 0.5, 0.95]))
        return np.array(rows)

    def describe(self) -> Description:
        """Return the common process, and the pulsars whose red noise is detected."""
        data = self.data

        def in_words(law: PowerLaw) -> dict[str, str]:
            amplitude, slope = self.intervals(law)
            return {"log10 A": _interval_text(*amplitude), "γ": _interval_text(*slope)}

        facts = {f"common {name}": text for name, text in in_words(data.common).items()}
        rows = [
            {"pulsar": name, **in_words(law)}
            for name, law, detected in zip(data.names, data.red, self.has_red_noise, strict=True)
            if law is not None and detected
        ]
        facts["red noise"] = f"detected in {len(rows)} of {data._n_red} pulsars"
        if data._n_red == 0:
            facts["red noise"] = "not in the model"
        elif data._n_red < len(data.names):
            facts["red noise"] += "; not in the model of the others"
        title = "Noise posterior: medians and 90% intervals"
        return Description(title, facts, (Table.from_rows(rows),) if rows else (), self.notes)

    @property
    def has_red_noise(self) -> Array:
        """For each pulsar, whether negligible red noise has under 1% of the posterior."""
        return np.array([red.p[0] @ self.best.weights < RED_DETECTED for red in self.best.pulsars])


def _interval_text(low: float, middle: float, high: float) -> str:
    if low == high:
        return f"{middle:.2f} (fixed)"
    return f"{middle:.2f} ({low:.2f} to {high:.2f})"


def quantile_table(samples: Mapping[str, Array], levels: ArrayLike) -> Table:
    """Return quantiles of some samples.

    Parameters
    ----------
    samples, levels
        An array of shape (n_samples,) for each name, and probabilities between 0 and 1.

    Returns
    -------
    Table
        A column for each name, and a row for each level.
    """
    wanted = np.atleast_1d(finite_array(levels, "levels"))
    if wanted.ndim != 1 or np.any((wanted < 0) | (wanted > 1)):
        raise InputError(f"the levels of quantiles must lie between 0 and 1, not {wanted}")
    columns = {name: np.quantile(values, wanted) for name, values in samples.items()}
    return Table({"quantile": wanted, **columns})


@dataclass(frozen=True)
class Refit:
    """Those of some draws that were fitted on the same grids."""

    #: Their numbers among all the draws, in rising order.
    rows: Array
    #: The posterior whose grids those are. A statistic of these draws must be prepared for it.
    noise: NoisePosterior
    #: Each pulsar's whitened data y, of shape (n_rows, rank).
    whitened: Sequence[Array]
    #: Their noise posteriors.
    fits: NoiseFits


def noise_posterior(data: FourierData, *, gamma: float | str | None = "model") -> NoisePosterior:
    """Return the posterior of the red noise and the common process, under the model's priors.

    This is eq-noise-posterior. Correlations between pulsars are left out, as in the chains that the
    optimal statistic is usually averaged over. The grids refine themselves until they resolve the
    posterior.

    Parameters
    ----------
    data
        From `Correlator.fourier_data`, `FourierData.from_arrays` or `load`.
    gamma
        The common slope, or None to leave it free. By default it is 13/3, unless the PTA holds it
        at another value.

    Returns
    -------
    NoisePosterior
        To print, to sample, or to search in place of the data.
    """
    require_kind(data, FourierData, "FourierData, as from Correlator.fourier_data,")
    prior = data.common.slope
    if isinstance(gamma, str) and gamma == "model":
        gamma = prior.low if prior.fixed else GAMMA_BINARIES
    slope = None if gamma is None else number(gamma, "gamma", -20, 20)
    if prior.name in data.held and slope != prior.low:
        raise InputError(f"the common spectrum is no power law, so its slope stays {prior.low:g}")
    found = quiet_posterior(data, slope)
    notes = *data.notes, *posterior_notes(data, found.grids, found.best)
    if slope is not None and not prior.fixed and not prior.low <= slope <= prior.high:
        text = (
            f"the common slope and the template have γ = {slope:.3g}, which the PTA's prior of "
            f"{prior.name}, from {prior.low:g} to {prior.high:g}, excludes; choose another with "
            "noise_posterior(data, gamma=...) (--gamma), or the data's own with gamma=None"
        )
        notes += (warn(text),)
    return replace(found, notes=notes)


def fixed_slope_posterior(data: FourierData | NoisePosterior) -> NoisePosterior:
    """Return the posterior that a search starts from, which has one common slope.

    Parameters
    ----------
    data
        Fourier data, or their posterior. A free slope is held at its median, with a note.

    Returns
    -------
    NoisePosterior
    """
    noise = data if isinstance(data, NoisePosterior) else noise_posterior(data)
    if noise.gamma is not None:
        return noise
    median = round(float(noise.intervals(noise.data.common)[1, 1]), 2)
    held = f"the common slope is held at the median of its posterior, γ = {median:g}"
    return replace(quiet_posterior(noise.data, median), notes=(*noise.notes, held))


def quiet_posterior(data: FourierData, gamma: float | None) -> NoisePosterior:
    """Return a posterior without its notes and warnings, as for one of many datasets.

    A process keeps the latest grids, so several searches of the same data fit them once.

    Parameters
    ----------
    data, gamma
        The data, and the common slope or None for a free one.

    Returns
    -------
    NoisePosterior
    """

    def fit() -> tuple[NoiseGrid, ...]:
        with one_blas_thread():
            return fit_slopes(data) if gamma is None else (NoiseGrid.fit(data, gamma),)

    return NoisePosterior(data, once_per_process("noise posterior", _key(data, gamma), fit))


def _key(data: FourierData, gamma: float | None) -> str:
    return fingerprint(data.TNT, data.TNr, data.common, data.red, gamma)
