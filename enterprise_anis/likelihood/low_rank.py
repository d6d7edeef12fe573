"""The correlation factor of a point source in a low-rank approximation (eq-low-rank).

The modes of `SharedModes` are taken as independent. In one of them, let e_a = (√α U_a, √s F_a) be
pulsar a's row of the factors in `EarthTerms`, for a background of power α and a source of power s.
Let x_a and z_a be its X and Z under all of its power but the Earth term |e_a|². The mode adds

    ½ hᵀ (1 + G)⁻¹ h − ½ ln |1 + G|,   with G = Σ_a z_a e_a e_aᵀ and h = Σ_a x_a e_a,

to ln Λ, less the same of each pulsar alone. Every null draw needs that for about 15,000 hypotheses
and modes, so it is done in single precision, with the hypotheses along the last axis of each array.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..core.numerics import compiled
from ..core.records import Array

#: The least 1 + z t when a pulsar's power changes by t. It is positive for any true Z, but the
#: shared modes are not quite a pulsar's eigenmodes.
LEAST_GROWTH = 1e-4
#: A pulsar's 1 + z |e|² is at most 2, so the product of this many cannot overflow.
_PULSARS_PER_LOGARITHM = 256


@dataclass(frozen=True)
class Hypotheses:
    """The skies whose likelihood is wanted. Powers are in units of the modes' spectrum."""

    #: The power of the isotropic background, α, and of the source, s, each of shape
    #: (n_strengths, n_directions). The first strength has no source, and one α in all directions.
    background: Array
    source: Array
    #: The common power that each pulsar's X and Z count as noise, shape (n_pulsars,), which a
    #: hypothesis replaces by its Γ_aa. With None every pulsar's total power stays as it is, which
    #: gives the likelihood of the cross-correlations alone.
    present: Array | None


def log_factor(U: Array, F: Array, x: Array, z: Array, hypotheses: Hypotheses) -> Array:
    """Return ln Λ: the log-likelihood of correlated pulsars less that of uncorrelated ones.

    Parameters
    ----------
    U, F
        The factors of `EarthTerms`, of shapes (n_pulsars, rank) and (2, n_pulsars, n_directions).
    x, z
        X and the diagonal of Z in the shared modes, each of shape (n_modes, n_pulsars).
    hypotheses
        The powers of background and source.

    Returns
    -------
    ndarray
        Shape (n_strengths, n_directions).
    """
    present = () if hypotheses.present is None else hypotheses.present
    U, F, x, z, present, background, source = (
        np.ascontiguousarray(values, np.float32)
        for values in (U.T, F, x, z, present, hypotheses.background, hypotheses.source)
    )
    result = np.empty(source.shape)
    # Without a source, all directions are the same.
    result[0] = _one_strength(U, F[..., :1].copy(), x, z, present, background[0, :1], source[0, :1])
    for k in range(1, len(result)):
        result[k] = _one_strength(U, F, x, z, present, background[k], source[k])
    return result


@compiled
def _one_strength(
    U: Array, F: Array, x: Array, z: Array, present: Array, alpha: Array, s: Array
) -> Array:
    """Return ln Λ in each direction. U is transposed, and an empty `present` stands for None."""
    rank, total = len(U), np.zeros(len(s))
    products = np.empty((_start(rank), U.shape[1]), np.float32)
    for i in range(rank):
        for j in range(i + 1):
            for a in range(U.shape[1]):
                products[_start(i) + j, a] = U[i, a] * U[j, a]
    earth, rest = _powers(U, F, alpha, s)
    xs, zs, z_F = np.empty_like(earth), np.empty_like(earth), np.empty_like(earth)
    # The lower triangle of G and then h, row after row, as yet without the factors √α and √s.
    system = np.empty((_start(rank + 3), len(s)), np.float32)
    for mode in range(len(x)):
        if len(present):
            _with_pulsar_terms(x[mode], z[mode], rest, present, xs, zs)
        else:
            _without_earth_terms(x[mode], z[mode], earth, xs, zs)
        _matrix_product(products, zs, system[: _start(rank)])
        for i in range(2):
            _elementwise_product(zs, F[i], z_F)
            _project(z_F, U, F[: i + 1], system[_start(rank + i) :])
        _project(xs, U, F, system[_start(rank + 2) :])
        _add_all_together(system, rank, alpha, s, total)
        _subtract_each_alone(xs, zs, earth, total)
    return total


@compiled
def _powers(U: Array, F: Array, alpha: Array, s: Array) -> tuple[Array, Array]:
    """Return |e_a|², and the rest of Γ_aa = α + 2 s |F_a|², each (n_pulsars, n_directions)."""
    earth, rest = np.empty_like(F[0]), np.empty_like(F[0])
    for a in range(len(earth)):
        plus, cross, in_U = F[0, a], F[1, a], np.float32(0)
        for i in range(len(U)):
            in_U += U[i, a] * U[i, a]
        for p in range(len(s)):
            source = s[p] * (plus[p] * plus[p] + cross[p] * cross[p])
            earth[a, p] = alpha[p] * in_U + source
            rest[a, p] = alpha[p] * (np.float32(1) - in_U) + source
    return earth, rest


@compiled
def _start(row: int) -> int:
    """Return where a row of a lower triangle starts, if its rows are stored one after another."""
    return row * (row + 1) // 2


@compiled
def _with_pulsar_terms(
    x: Array, z: Array, rest: Array, present: Array, xs: Array, zs: Array
) -> None:
    """Set `xs` and `zs` to x/(1 + z t) and z/(1 + z t), where t is rest − present."""
    one, least = np.float32(1), np.float32(LEAST_GROWTH)
    for a in range(len(x)):
        x_a, z_a, there = x[a], z[a], present[a]
        for p in range(rest.shape[1]):
            gain = one / max(one + z_a * (rest[a, p] - there), least)
            xs[a, p], zs[a, p] = x_a * gain, z_a * gain


@compiled
def _without_earth_terms(x: Array, z: Array, earth: Array, xs: Array, zs: Array) -> None:
    """Set `xs` and `zs` for the cross-correlations alone: take |e_a|² out of each pulsar's power.

    No Earth term can be over half of that power, 1/z. A larger one is scaled by c = 1/(2 z |e|²),
    which is put into the results: xs = √c x/(1 − c z |e|²) and zs = c z/(1 − c z |e|²).
    """
    one, half = np.float32(1), np.float32(0.5)
    for a in range(len(x)):
        x_a, z_a = x[a], z[a]
        for p in range(earth.shape[1]):
            cut = half / max(z_a * earth[a, p], half)
            gain = one / (one - z_a * earth[a, p] * cut)
            xs[a, p], zs[a, p] = x_a * gain * np.sqrt(cut), z_a * gain * cut


@compiled
def _subtract_each_alone(xs: Array, zs: Array, earth: Array, total: Array) -> None:
    """Take ½ Σ_a [x² |e|²/(1 + z |e|²) − ln(1 + z |e|²)] from `total`, for each hypothesis."""
    n = len(total)
    fit, product = np.zeros(n, np.float32), np.ones(n)
    for a in range(len(xs)):
        for p in range(n):
            growth = np.float32(1) + zs[a, p] * earth[a, p]
            fit[p] += xs[a, p] * xs[a, p] * earth[a, p] / growth
            product[p] *= growth
        if (a + 1) % _PULSARS_PER_LOGARITHM == 0 or a + 1 == len(xs):
            for p in range(n):
                total[p] -= (fit[p] - math.log(product[p])) / 2
                fit[p], product[p] = 0, 1


@compiled
def _matrix_product(left: Array, right: Array, out: Array) -> None:
    """Set `out` to left @ right, taking eight rows of `right` in each pass over a row of `out`.

    At this size BLAS spends as long on packing the matrices as on multiplying them.
    """
    out[:], whole = 0, len(right) - len(right) % 8
    for a in range(0, whole, 8):
        r = right[a : a + 8]
        for k in range(len(left)):
            w0, w1, w2, w3, w4, w5, w6, w7 = left[k, a : a + 8]
            for p in range(r.shape[1]):
                first = w0 * r[0, p] + w1 * r[1, p] + w2 * r[2, p] + w3 * r[3, p]
                out[k, p] += first + w4 * r[4, p] + w5 * r[5, p] + w6 * r[6, p] + w7 * r[7, p]
    for a in range(whole, len(right)):
        for k in range(len(left)):
            weight = left[k, a]
            for p in range(right.shape[1]):
                out[k, p] += weight * right[a, p]


@compiled
def _elementwise_product(left: Array, right: Array, out: Array) -> None:
    """Set `out` to left * right, in loops that the compiler vectorises."""
    for a in range(len(out)):
        for p in range(out.shape[1]):
            out[a, p] = left[a, p] * right[a, p]


@compiled
def _project(weights: Array, U: Array, F: Array, out: Array) -> None:
    """Set the first rows of `out` to Σ_a weights_a (U_a, F_a); `weights` are (n_pulsars, n)."""
    _matrix_product(U, weights, out[: len(U)])
    for i in range(len(F)):
        row = out[len(U) + i]
        row[:] = 0
        for a in range(len(weights)):
            weight, pattern = weights[a], F[i, a]
            for p in range(len(row)):
                row[p] += weight[p] * pattern[p]


@compiled
def _add_all_together(system: Array, rank: int, alpha: Array, s: Array, total: Array) -> None:
    """Add ½ hᵀ (1 + G)⁻¹ h − ½ ln |1 + G| to `total`, for each hypothesis along the last axis.

    `system` has G′ and h′, which lack the factors √α and √s. With V = diag(α, …, α, s, s) and the
    Cholesky factorisation V⁻¹ + G′ = L Lᵀ, the result is ½ |L⁻¹ h′|² − ½ ln Π V_ii L_ii². L
    overwrites `system`, with its diagonal inverted so that V may be 0. The same recurrence turns
    the last row into L⁻¹ h′.
    """
    size, n, zero, one = rank + 2, len(s), np.float32(0), np.float32(1)
    determinant = np.ones(n)
    for i in range(size + 1):
        for j in range(min(i + 1, size)):
            entry = system[_start(i) + j]
            for k in range(j):
                left, right = system[_start(i) + k], system[_start(j) + k]
                for p in range(n):
                    entry[p] -= left[p] * right[p]
            if i == j:
                variance = alpha if i < rank else s
                for p in range(n):
                    growth = one + variance[p] * max(entry[p], zero)
                    entry[p] = np.sqrt(variance[p] / growth)
                    determinant[p] *= growth
            else:
                inverse = system[_start(j) + j]
                for p in range(n):
                    entry[p] *= inverse[p]
    for solved in system[_start(size) : _start(size) + size]:
        for p in range(n):
            total[p] += solved[p] * solved[p] / 2
    for p in range(n):
        total[p] -= math.log(determinant[p]) / 2


def pulsar_shares(U: Array, F: Array, x: Array, z: Array, hypotheses: Hypotheses) -> Array:
    """Return what `log_factor` loses without each pulsar: (n_pulsars, n_strengths, n_directions).

    A pulsar leaves G and h by an update of rank one. With v = eᵀ (1 + G)⁻¹ e and
    m = eᵀ (1 + G)⁻¹ h, the term of all pulsars together then falls by

        ½ [2 x m − x² v − z (m − x v)²/(1 − z v) + ln(1 − z v)].
    """
    U, F, present = U.astype(float), F.T.astype(float), hypotheses.present
    shares = np.zeros((*hypotheses.source.shape, len(U)))
    each = zip(shares, hypotheses.background[..., None], hypotheses.source[..., None], strict=True)
    for share, alpha, s in each:
        e = np.concatenate([np.sqrt(alpha)[..., None] * U, np.sqrt(s)[..., None] * F], axis=2)
        earth = (e**2).sum(axis=2)  # like all below, for each direction and pulsar
        for x_mode, z_mode in zip(x, z, strict=True):
            if present is None:  # as in `_without_earth_terms`
                cut = 0.5 / np.maximum(z_mode * earth, 0.5)
                gain = 1 / (1 - z_mode * earth * cut)
                zs, xs = z_mode * gain * cut, x_mode * gain * np.sqrt(cut)
            else:  # as in `_with_pulsar_terms`
                change = alpha * (1 - 2 * (U**2).sum(axis=1)) + earth - present
                gain = 1 / np.maximum(1 + z_mode * change, LEAST_GROWTH)
                zs, xs = z_mode * gain, x_mode * gain
            G = e.swapaxes(1, 2) @ (zs[..., None] * e)
            solved = e @ np.linalg.inv(np.eye(e.shape[2]) + G)
            v = np.einsum("pak,pak->pa", solved, e)
            m = np.einsum("pak,pk->pa", solved, np.einsum("pa,pak->pk", xs, e))
            together = 2 * xs * m - xs**2 * v - zs * (m - xs * v) ** 2 / (1 - zs * v)
            alone = xs**2 * earth / (1 + zs * earth) - np.log(1 + zs * earth)
            share += (together + np.log(1 - zs * v) - alone) / 2
    return np.moveaxis(shares, 2, 0)
