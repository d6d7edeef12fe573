"""A quick form of what the correlations say of a point source, in every pixel at once.

In each Fourier mode the Earth term of a source has rank 2, and that of the isotropic background is
close to low rank: its five quadrupole modes carry 94% of the Hellings–Downs pattern. In modes that
are independent of each other, the likelihood of both is then a small update of that of the pulsar
terms and the noise. Taking away what the same Earth terms would add to each pulsar on its own
leaves the part that is due to correlations.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg

from ..core.numerics import compiled
from ..core.records import Array
from ..sky.model import Sky
from ..sky.response import antenna_patterns

_MISSED = 0.01  # the share of the weighted Hellings–Downs pattern that the low rank may leave out
_HIGHEST_RANK = 12
_ROOT_RANK = 96  # the multipoles up to l = 9, which leave out 0.002% of that pattern


def _sources(positions: Array, directions: Array) -> tuple[Array, Array]:
    """Return `EarthTerms.source` and `EarthTerms.source_power`."""
    F = math.sqrt(1.5) * np.array(antenna_patterns(positions, directions))
    return F.astype(np.float32), (F**2).sum(axis=0).astype(np.float32)


@dataclass(frozen=True)
class EarthTerms:
    """The correlations of an array, as factors with a row for each pulsar."""

    positions: Array
    #: The isotropic Earth term, and E with E Eᵀ equal to it, or very nearly so in a large array.
    whole: Array
    root: Array
    #: U, of a few columns, with U Uᵀ close to that term.
    isotropic: Array
    #: F, shape (2, n_pulsars, n_pixels), with F Fᵀ the Earth term of a source of the sky's power.
    source: Array
    #: The diagonal of F Fᵀ in each pixel, which the pulsar term equals.
    source_power: Array

    @classmethod
    def build(cls, positions: Array, directions: Array) -> "EarthTerms":
        """Factor the correlations of sources in some directions, shape (n, 3)."""
        earth = Sky.isotropic().correlations(positions) - np.eye(len(positions)) / 2
        values, vectors = np.linalg.eigh(earth)
        root = (vectors * np.sqrt(values.clip(min=0)))[:, -_ROOT_RANK:]
        return cls(positions, earth, root, root, *_sources(positions, directions))

    def towards(self, directions: Array) -> "EarthTerms":
        """Return the terms with sources in some directions, shape (n, 3), not in the pixels."""
        source, source_power = _sources(self.positions, directions)
        return replace(self, source=source, source_power=source_power)

    def weighted(self, weights: Array) -> "EarthTerms":
        """Return the terms with the U of fewest columns that serves pulsars of these weights W.

        U is E times the leading eigenvectors of Eᵀ W E. The weighted sum of squares of E Eᵀ − U Uᵀ
        is that of the other eigenvalues; without its diagonal, it is what the pairs miss.
        """
        W = (weights / weights.max()).clip(min=1e-6)[:, None]
        gram = self.root.T @ (W * self.root)
        leading = max(len(gram) - _HIGHEST_RANK, 0), len(gram) - 1
        values, vectors = scipy.linalg.eigh(gram, subset_by_index=leading, check_finite=False)
        U, earth = self.root @ vectors[:, ::-1], (self.root**2).sum(axis=1, keepdims=True)
        whole = np.sum(gram**2) - np.sum((W * earth) ** 2)
        diagonals = W * (earth - np.cumsum(U**2, axis=1))
        missed = np.sum(gram**2) - np.cumsum(values[::-1] ** 2) - np.sum(diagonals**2, axis=0)
        rank = 1 + np.argmax(np.r_[missed[:-1] <= _MISSED * whole, True])
        return replace(self, isotropic=U[:, :rank].astype(np.float32))

    def correlations(self, background: float, source: float, pixel: int) -> Array:
        """Return Γ of an isotropic background and a source, pulsar terms included."""
        F = self.source[..., pixel]
        earth = background * self.whole + source * (F.T @ F)
        return earth + np.diag(earth.diagonal())

    def log_factor(
        self, x: Array, z: Array, present: Array | None, background: Array, source: Array
    ) -> Array:
        """Return the log-likelihood of correlated pulsars less that of uncorrelated ones.

        Parameters
        ----------
        x, z
            X and the diagonal of Z, shape (n_modes, n_pulsars), in units of some spectrum.
        present
            The common power that they count among each pulsar's noise, which a hypothesis replaces
            by its own. With None every pulsar's power stays as it is, so that the result is the
            likelihood of the correlations alone; an Earth term is then cut to half of that power.
        background, source
            The power of each, shape (n_strengths, n_pixels). The first strength has no source.
        """
        given = x, z, () if present is None else present, background, source
        return _log_factor(*(np.ascontiguousarray(own, np.float32) for own in given), *self._tables)

    def pulsar_shares(
        self, x: Array, z: Array, present: Array | None, background: Array, source: Array
    ) -> Array:
        """Return what `log_factor` loses without each pulsar: (n_pulsars, n_strengths, n_pixels).

        In one mode, let w be a pulsar's row of (U, F) at their strengths, G = Σ z w wᵀ, b = Σ x w.
        The factor is ½ bᵀ (1 + G)⁻¹ b − ½ ln |1 + G|, less the same of each pulsar alone. A pulsar
        leaves by an update of rank one, which needs h = wᵀ (1 + G)⁻¹ w and m = wᵀ (1 + G)⁻¹ b.
        """
        U, F = self.isotropic.astype(float), self.source.T.astype(float)
        shares = np.zeros((*source.shape, len(U)))
        for share, iso, point in zip(shares, background[..., None], source[..., None], strict=True):
            w = np.concatenate([np.sqrt(iso)[..., None] * U, np.sqrt(point)[..., None] * F], axis=2)
            earth = (w**2).sum(axis=2)  # like all below, for each pixel and pulsar
            for x_mode, z_mode in zip(x, z, strict=True):
                if present is None:
                    cut = 0.5 / np.maximum(z_mode * earth, 0.5)
                    gain = 1 / (1 - z_mode * earth * cut)
                    zs, xs = z_mode * gain * cut, x_mode * gain * np.sqrt(cut)
                else:
                    pulsar_term = iso * (1 - 2 * (U**2).sum(axis=1)) + earth
                    gain = 1 / np.maximum(1 + z_mode * (pulsar_term - present), 1e-4)
                    zs, xs = z_mode * gain, x_mode * gain
                G = w.swapaxes(1, 2) @ (zs[..., None] * w)
                solved = w @ np.linalg.inv(np.eye(w.shape[2]) + G)
                h = np.einsum("pak,pak->pa", solved, w)
                m = np.einsum("pak,pk->pa", solved, np.einsum("pa,pak->pk", xs, w))
                together = 2 * xs * m - xs**2 * h - zs * (m - xs * h) ** 2 / (1 - zs * h)
                alone = xs**2 * earth / (1 + zs * earth)
                share += (together - alone + np.log((1 - zs * h) * (1 + zs * earth))) / 2
        return np.moveaxis(shares, 2, 0)

    @cached_property
    def _tables(self) -> list[Array]:
        U = self.isotropic
        rows, columns = np.tril_indices(U.shape[1])
        tables = U.T, (U[:, rows] * U[:, columns]).T, (U**2).sum(axis=1), self.source
        return [np.ascontiguousarray(own, np.float32) for own in tables]


@compiled
def _log_factor(
    x: Array, z: Array, present: Array, background: Array, source: Array,
    U: Array, products: Array, earth: Array, F: Array,
) -> Array:  # fmt: skip
    total = np.zeros(source.shape)
    for k in range(len(source)):
        pixels = source.shape[1] if k else 1
        alpha, s, out = background[k], source[k, :pixels], total[k]
        # A pulsar's z and x under each hypothesis, and z times either polarisation.
        seen, sums = np.empty((4, len(earth), pixels), x.dtype), np.empty((5, pixels), x.dtype)
        uu, mixed = (
            np.empty((len(products), pixels), x.dtype),
            np.empty((3, len(U), pixels), x.dtype),
        )
        for mode in range(len(x)):
            _weigh(x[mode], z[mode], present, earth, F, alpha, s, seen, sums, out)
            _multiply(products, seen[0], uu)
            for part in range(3):
                _multiply(U, seen[1 + part], mixed[part])
            _add_update(uu, mixed, sums, alpha, s, out)
        for p in range(pixels, len(out)):
            out[p] = out[0]
    return total


@compiled
def _multiply(weights: Array, rows: Array, out: Array) -> None:
    """Set out = weights @ rows, eight rows a pass. At this size BLAS spends as long on packing."""
    out[:], whole = 0, len(rows) - len(rows) % 8
    for a in range(0, whole, 8):
        r = rows[a : a + 8]
        for k in range(len(weights)):
            w0, w1, w2, w3, w4, w5, w6, w7 = weights[k, a : a + 8]
            for p in range(r.shape[1]):
                first = w0 * r[0, p] + w1 * r[1, p] + w2 * r[2, p] + w3 * r[3, p]
                out[k, p] += first + w4 * r[4, p] + w5 * r[5, p] + w6 * r[6, p] + w7 * r[7, p]
    for a in range(whole, len(rows)):
        for k in range(len(weights)):
            weight = weights[k, a]
            for p in range(rows.shape[1]):
                out[k, p] += weight * rows[a, p]


@compiled
def _weigh(
    x: Array, z: Array, present: Array, earth: Array, F: Array, alpha: Array, s: Array,
    seen: Array, sums: Array, out: Array,
) -> None:  # fmt: skip
    """Put each hypothesis's pulsar terms into one mode's noise, and take away its own Earth terms.

    `sums` gets the source's Fisher matrix and its two projections of x.
    """
    one, half, least = np.float32(1), np.float32(0.5), np.float32(1e-4)
    sums[:] = 0
    fit, product = np.zeros(len(s), np.float32), np.ones(len(s))
    terms = np.empty(len(s), np.float32)
    for a in range(len(x)):
        plus, cross, xa, za, shared = F[0, a], F[1, a], x[a], z[a], earth[a]
        zs, xs, z_plus, z_cross = seen[0, a], seen[1, a], seen[2, a], seen[3, a]
        for p in range(len(s)):
            terms[p] = alpha[p] * shared + s[p] * (plus[p] * plus[p] + cross[p] * cross[p])
        if len(present):
            own, there = one - shared - shared, present[a]
            for p in range(len(s)):
                gain = one / max(one + za * (alpha[p] * own + terms[p] - there), least)
                zs[p], xs[p] = za * gain, xa * gain
        else:
            for p in range(len(s)):
                cut = half / max(za * terms[p], half)
                gain = one / (one - za * terms[p] * cut)
                zs[p], xs[p] = za * gain * cut, xa * gain * np.sqrt(cut)
        for p in range(len(s)):
            growth = one + zs[p] * terms[p]
            fit[p] += xs[p] * xs[p] * terms[p] / growth
            product[p] *= growth
        for p in range(len(s)):
            z_plus[p], z_cross[p] = zs[p] * plus[p], zs[p] * cross[p]
        _accumulate(sums[0], z_plus, plus)
        _accumulate(sums[1], z_plus, cross)
        _accumulate(sums[2], z_cross, cross)
        _accumulate(sums[3], xs, plus)
        _accumulate(sums[4], xs, cross)
        if a % 256 == 255 or a == len(x) - 1:
            for p in range(len(s)):
                out[p], product[p] = out[p] + math.log(product[p]) / 2, 1.0
    for p in range(len(s)):
        out[p] -= fit[p] / 2


@compiled
def _accumulate(total: Array, left: Array, right: Array) -> None:
    for p in range(len(total)):
        total[p] += left[p] * right[p]


@compiled
def _add_update(uu: Array, mixed: Array, sums: Array, alpha: Array, s: Array, out: Array) -> None:
    """Add ½ bᵀ (1 + G)⁻¹ b − ½ ln |1 + G| for the isotropic modes and the two polarisations.

    It is a Cholesky factorisation with b as a last row, whose inner loops run over the pixels.
    """
    q, width, one = mixed.shape[1], len(s), np.float32(1)
    G, roots = np.empty((q + 3, q + 2, width), np.float32), np.ones((3, width), np.float32)
    for p in range(width):
        roots[0, p], roots[1, p] = np.sqrt(alpha[p]), np.sqrt(s[p])
    product = np.ones(width)
    for i in range(q + 3):
        for k in range(min(i + 1, q + 2)):
            if i < q:
                given = uu[i * (i + 1) // 2 + k]
            elif k < q:
                given = mixed[(i - q + 1) % 3, k]
            else:
                given = sums[i + k - 2 * q + (i == q + 2)]
            entry, left, right = G[i, k], roots[(i >= q) + (i == q + 2)], roots[int(k >= q)]
            for p in range(width):
                entry[p] = given[p] * left[p] * right[p]
            for j in range(k):
                left, right = G[i, j], G[k, j]
                for p in range(width):
                    entry[p] -= left[p] * right[p]
            if i == k:  # the diagonal is stored inverted
                for p in range(width):
                    entry[p] = one / np.sqrt(max(entry[p] + one, one))
                    product[p] *= entry[p]
                continue
            pivot = G[k, k]
            for p in range(width):
                entry[p] *= pivot[p]
            for p in range(width if i == q + 2 else 0):
                out[p] += entry[p] ** 2 / 2
    for p in range(width):
        out[p] += math.log(product[p])
