"""Measuring the share f of the background's power that follows a given sky.

The model is Γ(f) = (1 − f) Γ_isotropic + f Γ_pattern, pulsar terms included. Its likelihood exists
only for 0 ≤ f ≤ 1, and any estimate that is held within those bounds is biased near them. So the
estimate is the most likely share f₀, plus one Newton step with the Fisher information I,

    f̂ = f₀ + (d ln L/df) / I   at f₀,

which vanishes unless f₀ is 0 or 1. Its error is 1/√I at the mean of f over the likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.interpolate import CubicSpline
from scipy.special import ndtri, softmax

from ..core.checks import require_memory
from ..core.records import Array
from ..noise.ladder import slope_above_top
from ..noise.posterior import NoisePosterior
from ..pairs import Products
from .exact import Modes, correlation_factor
from .pattern import PatternTerms

#: The shares at which a likelihood is kept.
SHARES = np.linspace(0, 1, 1001)
#: Those at which it is computed. They crowd towards both ends, where it can change fastest.
_KNOTS = (1 - np.cos(np.linspace(0, np.pi, 19))) / 2
#: A mode is left out of the matrices if the background's part of its variance, λ, is below this
#: much of the best mode's. Information goes as λ².
_WEAK = 0.02
#: The relative change of a pulsar's common power by which its red noise's response is found.
_STEP = 0.2


@dataclass(frozen=True)
class Share:
    """A measurement of the share."""

    #: The estimate, which noise can put below 0 or above 1, and its standard error.
    amplitude: float
    error: float
    #: ln L at `SHARES`, less that at 0.
    log_likelihood: Array

    @property
    def widened_error(self) -> float:
        """The error, widened if it would exclude a share that these data allow.

        The error is that of a typical dataset, and one dataset's likelihood can be much wider. A
        share counts as wrongly excluded if it is 2σ or more from the peak, while ln L has fallen
        there by under 2, and by under half as much as the error implies. The error then grows
        until it implies no greater a fall at any such share than the real one, or ½ (1σ).
        """
        implied = ((SHARES - self.amplitude) / self.error) ** 2 / 2
        implied -= implied.min()
        fall = self.log_likelihood.max() - self.log_likelihood
        wrong = (implied > 2) & (fall < np.minimum(implied / 2, 2))
        return (
            self.error * float(np.max(implied / fall.clip(min=0.5), where=wrong, initial=1)) ** 0.5
        )


def measure_share(terms: PatternTerms, products: Products, noise: NoisePosterior | None) -> Share:
    """Measure the share from the pulsars' auto-power and cross-correlations.

    Parameters
    ----------
    terms
        The isotropic sky and the pattern.
    products
        The data's X and Z.
    noise
        The posterior over which the red noise and the common amplitude are marginalised. With
        None, they are known to be those of `products`.
    """
    model = _KnownNoise(products) if noise is None else _FittedNoise(noise)
    kept = _strong_modes(model.at(np.ones(len(products.X)))[1])

    def log_likelihood(share: float) -> float:
        matrix = terms.correlations(1 - share, share)
        uncorrelated, modes, _ = model.at(matrix.diagonal())
        X = np.einsum("aj,ajk->ak", modes.x, modes.vectors)
        rows, owners = _rows(modes, kept)
        return uncorrelated + correlation_factor(X, rows, owners, [(slice(None), matrix)])

    spline = CubicSpline(_KNOTS, list(map(log_likelihood, _KNOTS)))
    curve = spline(SHARES)
    amplitude = float(SHARES[curve.argmax()])
    if amplitude in (0, 1):
        amplitude += float(spline(amplitude, 1)) / _information(terms, amplitude, model, kept)
    error = _information(terms, float(softmax(curve) @ SHARES), model, kept) ** -0.5
    return Share(amplitude, error, curve - curve[0])


def upper_limit(log_likelihood: Array, level: float) -> float:
    """Return the highest share whose ln L, given evenly from 0 to 1, is within z²/2 of the peak.

    z is the normal quantile of the confidence `level`. The share is rounded up to the next point.
    """
    allowed = np.flatnonzero(log_likelihood >= log_likelihood.max() - ndtri(level) ** 2 / 2)
    return min(float(allowed[-1] + 1) / (log_likelihood.size - 1), 1.0)


class _KnownNoise:
    """Uncorrelated pulsars whose red noise and common amplitude are known."""

    def __init__(self, products: Products) -> None:
        self._modes = Modes.of(products.X, products.Z, products.spectrum)

    def at(self, diagonal: Array) -> tuple[float, Modes, float]:
        """Return ln L if each pulsar has Γ_aa times the common power, their modes, and A² (1).

        A change t = Γ_aa − 1 adds ½ Σ [t x²/(1 + λt) − ln(1 + λt)] over a pulsar's modes.
        """
        modes, change = self._modes, diagonal[:, None] - 1
        growth = (1 + modes.values * change).clip(min=1e-6)
        log_likelihood = np.sum(change * modes.x**2 / growth - np.log(growth)) / 2
        return log_likelihood, Modes(modes.values / growth, modes.x / growth, modes.vectors), 1.0


class _FittedNoise:
    """Uncorrelated pulsars whose red noise and common amplitude are marginalised."""

    def __init__(self, noise: NoisePosterior) -> None:
        self.noise = noise

    def at(self, diagonal: Array) -> tuple[float, Modes, float]:
        """Return ln L if each pulsar has Γ_aa times the common power, their modes, and A².

        A² is the geometric mean of its posterior. The modes are taken there, with each pulsar's
        mean red noise given its power A² Γ_aa.
        """
        noise, grid, curves = self.noise, self.noise.best.ladder, self.noise.fit.curves[:, 0]
        trial, log_prior = grid.coarse_prior(8)
        powers = diagonal[:, None] * trial
        each = np.einsum("apk,ak->ap", grid.interpolation(powers), curves)
        log_p = log_prior + (each + grid.beyond(powers) * slope_above_top(curves)[:, None]).sum(
            axis=0
        )
        power = float(np.exp(softmax(log_p) @ np.log(trial)))
        in_each = power * diagonal[:, None]
        (X,), (Z,), _ = noise.data.solve(
            noise.data.whitened, noise.common_spectra(in_each), noise.fit.red(in_each)
        )
        modes = Modes.of(X, Z, noise.common_spectra(np.array(power)))
        return float(np.logaddexp.reduce(log_p)), modes, power

    def absorbed(self, modes: Modes, powers: Array) -> Array:
        """Return the part of a rise in each pulsar's common power that its red noise gives up.

        If the mean red spectrum changes by r φ for each unit of A², with φ the common spectrum,
        that part is −tr(Z φ Z r φ) / tr(Z φ Z φ). `powers` are each pulsar's A² Γ_aa.
        """
        noise, step = self.noise, _STEP * powers[:, None].clip(min=1e-3 * powers.max())
        low = (powers[:, None] - step).clip(min=0)
        slope = (noise.fit.red(low + 2 * step) - noise.fit.red(low)) / (2 * step[..., None])
        shape = noise.common_spectra(np.array(1.0)).repeat(2)
        r = noise.data._on_columns(slope)[:, 0, : shape.size] / shape
        weights = np.einsum("aj,ajk->ak", modes.values**2, modes.vectors**2)
        return -np.sum(weights * r, axis=1) / weights.sum(axis=1).clip(min=1e-300)


def _strong_modes(modes: Modes) -> Array:
    """Return a mask of the modes that measure the background, shape (n_pulsars, n_modes)."""
    return modes.values >= _WEAK * modes.values.max()


def _rows(modes: Modes, kept: Array) -> tuple[Array, Array]:
    """Return √λ times each kept eigenvector, in rows, and the pulsar of each."""
    return modes.vectors[kept] * np.sqrt(modes.values[kept])[:, None], np.nonzero(kept)[0]


def _information(
    terms: PatternTerms, share: float, model: _KnownNoise | _FittedNoise, kept: Array
) -> float:
    """Return the Fisher information of the share, with cosmic variance in it.

    The modes' covariance is B = 1 + K ∘ O, with K as in `exact` and O the overlaps of their rows.
    A parameter i that changes Γ by D_i has I_ij = ½ tr[B⁻¹ (D_i ∘ O) B⁻¹ (D_j ∘ O)]. For fitted
    noise, ln A² and an offset of each pulsar's Γ_aa, which stands for its red noise, are then
    marginalised.
    """
    matrix, change = terms.correlations(1 - share, share), terms.correlations(-1, 1)
    _, modes, power = model.at(matrix.diagonal())
    rows, owners = _rows(modes, kept)
    require_memory(8 * len(rows) ** 2, f"the error of a template, from {len(rows):,} modes")
    overlaps, between = rows @ rows.T, np.ix_(owners, owners)
    B = np.eye(len(rows)) + (matrix - np.diag(matrix.diagonal()))[between] * overlaps
    inverse = scipy.linalg.inv(B, check_finite=False)
    of_share = inverse @ (change[between] * overlaps)
    information = np.sum(of_share * of_share.T) / 2
    if isinstance(model, _KnownNoise):
        return max(float(information), 1e-300)

    # An offset of Γ_aa adds λ to the diagonal of B, in each of that pulsar's modes.
    offsets = (owners == np.arange(len(matrix))[:, None]) * modes.values[kept]
    of_power = inverse @ (matrix[between] * overlaps)

    def with_nuisances(solved: Array) -> Array:
        return np.r_[np.sum(solved * of_power.T), offsets @ np.sum(solved * inverse, axis=1)] / 2

    nuisances = scipy.linalg.block_diag(0.0, offsets @ inverse**2 @ offsets.T / 2)
    nuisances[0] = nuisances[:, 0] = with_nuisances(of_power)
    # An offset whose prior has the precision J (1/κ − 1) takes the part κ of the information J
    # that a pulsar has of its auto-power. The prior of ln A² counts by its variance.
    absorbed = model.absorbed(modes, power * matrix.diagonal()).clip(1e-6, 1 - 1e-6)
    prior = model.noise.data.common.amplitude
    variance = max((np.log(100) * (prior.high - prior.low)) ** 2 / 12, 1e-12)
    of_pulsars = np.sum(modes.values**2, axis=1).clip(min=1e-300) / 2 * (1 / absorbed - 1)
    nuisances += np.diag(np.r_[1 / variance, of_pulsars])
    mixed = with_nuisances(of_share)
    return max(float(information - mixed @ np.linalg.solve(nuisances, mixed)), 1e-300)
