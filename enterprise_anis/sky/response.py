"""The correlation that power on the sky induces between two pulsars (Earth term only).

With the antenna patterns F of Pol et al. 2022, Γ_ab = (3 / 8π) ∫ P (F⁺_a F⁺_b + F×_a F×_b) dΩ,
so that P = 1 gives Hellings–Downs with 1/2 at zero separation (eq-orf of docs/method.md).
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..core.checks import require_memory
from ..core.records import Array, freeze
from .geometry import frames, pixel_directions, separation
from .harmonics import azimuthal_factors, degrees_and_orders, polar_factors, rotate


def antenna_patterns(positions: Array, directions: Array) -> tuple[Array, Array]:
    """Return F⁺ and F×, each of shape (n_pulsars, n_directions).

    They are ½(1 + cos θ) times cos 2ψ and sin 2ψ, with θ the pulsar's angle from the source and ψ
    its position angle about it. That form stays finite where a source lies behind a pulsar.
    """
    x, y, z = np.einsum("kij,aj->iak", frames(directions), positions)
    size, angle = (1 + z) / 2, 2 * np.arctan2(y, x)
    return size * np.cos(angle), size * np.sin(angle)


def point_response(positions: Array, index: Array, directions: Array) -> Array:
    """Return Γ for a source with the whole isotropic sky's power: (n_pairs, n_directions)."""
    size = len(index) * len(directions)
    require_memory(4 * size, f"the response of {len(index):,} pairs to {len(directions):,} pixels")
    plus, cross = antenna_patterns(positions, directions)
    a, b = index.T
    return 1.5 * (plus[a] * plus[b] + cross[a] * cross[b])


def pixel_response(positions: Array, index: Array, nside: int) -> Array:
    """Return Γ for P = 1 in each HEALPix pixel, in ring order: (n_pairs, n_pixels)."""
    return _pixel_response(positions.tobytes(), index.astype(np.int64).tobytes(), nside)


@lru_cache(maxsize=1)  # refitted null draws ask for it again and again
def _pixel_response(raw_positions: bytes, raw_index: bytes, nside: int) -> Array:
    centres = pixel_directions(nside)
    return freeze(point_response(*_unpacked(raw_positions, raw_index), centres) / len(centres))


def _unpacked(raw_positions: bytes, raw_index: bytes) -> tuple[Array, Array]:
    positions = np.frombuffer(raw_positions).reshape(-1, 3)
    return positions, np.frombuffer(raw_index, dtype=np.int64).reshape(-1, 2)


def harmonic_response(positions: Array, index: Array, l_max: int) -> Array:
    """Return Γ of each pair for each Y_lm, shape (n_pairs, (l_max + 1)²), with no pixels used."""
    size = len(index) * (l_max + 1) ** 2
    require_memory(4 * size, f"the response of {len(index):,} pairs up to l_max = {l_max}")
    return _harmonic_response(positions.tobytes(), index.astype(np.int64).tobytes(), l_max)


@lru_cache(maxsize=2)  # chains, frequency bins and realisations all share one geometry
def _harmonic_response(raw_positions: bytes, raw_index: bytes, l_max: int) -> Array:
    """Integrate with pulsar a at the pole, then rotate the coefficients to equatorial axes."""
    positions, index = _unpacked(raw_positions, raw_index)
    a, b = index.T
    l, m = degrees_and_orders(l_max)
    xi = separation(positions[a], positions[b])
    slices = np.array_split(xi, 1 + len(xi) * l.size // 2**14)
    response = np.vstack(
        [_pair_frame(part, l_max)[:, l, np.abs(m)] for part in slices if part.size]
    )

    for pulsar in np.unique(a):
        rows, axes = a == pulsar, frames(positions[pulsar])
        x, y, _ = axes @ positions[b[rows]].T
        local = response[rows] * azimuthal_factors(l_max, np.arctan2(y, x))
        response[rows] = rotate(local, axes)
    return freeze(response)


def _pair_frame(xi: Array, l_max: int) -> Array:
    """Return the response [pair, l, m ≥ 0] with one pulsar at the pole and one at azimuth 0.

    On the circle at polar angle θ, with u = exp(iφ), the integrand is the real part of
    c² (C c + S s u)² Q(u), where c, s and C, S are the cosine and sine of θ/2 and ξ/2, and
    Q = (r − t/u) / (r − t u) with r = s/c and t = S/C. Q is a geometric series in u, so the
    integral over φ is read off its coefficients. What is left is smooth on either side of
    θ = ξ; the nodes crowd towards that point, where close pairs have their structure.
    """
    nodes, weights = np.polynomial.legendre.leggauss(l_max + 24)
    nodes = (nodes + 1) / 2
    xi = xi[:, None]
    reach = np.hstack([np.repeat(-xi, nodes.size, 1), np.repeat(np.pi - xi, nodes.size, 1)])
    theta = xi + reach * np.tile(nodes**2, 2)
    measure = np.abs(reach) * np.tile(nodes * weights, 2) * np.sin(theta)
    outside = np.arange(2 * nodes.size) >= nodes.size

    c, s, C, S = np.cos(theta / 2), np.sin(theta / 2), np.cos(xi / 2), np.sin(xi / 2)
    q = np.minimum(S * c, C * s) / np.maximum(S * c, C * s).clip(min=1e-300)

    def series(n: int) -> Array:
        if n == -1:
            return -q
        return (1 - q**2) * q ** (abs(n + 1) - 1) * (outside if n >= 0 else ~outside)

    Q = {n: series(n) for n in range(-l_max - 2, l_max + 1)}

    def fourier(n: int) -> Array:
        return (C * c) ** 2 * Q[n] + 2 * C * c * S * s * Q[n - 1] + (S * s) ** 2 * Q[n - 2]

    rings = np.array([fourier(m) + fourier(-m) for m in range(l_max + 1)]) * c**2 * measure
    return 3 / 8 * np.einsum("lmpk,mpk->plm", polar_factors(l_max, theta), rings)
