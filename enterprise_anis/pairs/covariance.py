"""The covariance between pair correlations under an isotropic background."""

import numpy as np

from ..core.checks import require_memory
from ..core.numerics import compiled
from ..core.records import Array
from .products import Products, Template


def pair_covariance(products: Products, template: Template, index: Array, orf: Array) -> Array:
    """Return Cov(ρ_ab, ρ_cd) for a background with correlation matrix `orf`.

    With D_ab = √w ⟨X_a X_bᵀ⟩ √w, Isserlis' theorem makes the covariance of the numerators
    ⟨D_ac, D_bd⟩ + ⟨D_ad, D_bc⟩, so every term is an entry of one Gram matrix. As D_ba is the
    transpose of D_ab, the symmetric and antisymmetric parts for a ≤ b are enough, which
    saves three quarters of the work.
    """
    n, k = len(orf), template.root.size
    n_slots = n * (n + 1) // 2
    require_memory(
        2 * n_slots**2 + 2 * len(index) ** 2 + n_slots * k**2,
        f"the covariance of {len(index):,} pairs",
    )
    rows = template.root[:, None] * products.Z[:, template.columns]
    signal = rows * np.sqrt(np.repeat(products.spectrum, 2))
    slot = np.empty((n, n), dtype=np.int64)
    slot[np.triu_indices(n)] = slot.T[np.triu_indices(n)] = np.arange(n_slots)

    even = np.empty((n_slots, k * (k + 1) // 2))
    odd = np.empty((n_slots, k * (k - 1) // 2))
    for a in range(n):
        blocks = (signal[a:].reshape(-1, signal.shape[2]) @ signal[a].T).reshape(-1, k, k)
        blocks *= orf[a, a:, None, None]
        blocks[0] = rows[a][:, template.columns] * template.root
        _split(blocks, even[slot[a, a] :], odd[slot[a, a] :])
    norm = template.traces(products.Z, index, template.shape)
    return _assemble(even @ even.T, odd @ odd.T, slot, np.array(index, dtype=np.int64), 1 / norm)


@compiled
def _split(blocks: Array, even: Array, odd: Array) -> None:
    """Write each block's symmetric and antisymmetric parts in orthonormal coordinates."""
    half = np.sqrt(0.5)
    for b in range(len(blocks)):
        below = 0
        for i in range(blocks.shape[1]):
            for j in range(i):
                even[b, below + i + j] = half * (blocks[b, i, j] + blocks[b, j, i])
                odd[b, below + j] = half * (blocks[b, i, j] - blocks[b, j, i])
            even[b, below + 2 * i] = blocks[b, i, i]
            below += i


@compiled
def _assemble(even: Array, odd: Array, slot: Array, index: Array, scale: Array) -> Array:
    covariance = np.empty((len(index), len(index)))
    for p in range(len(index)):
        a, b = index[p]
        for q in range(p + 1):
            c, d = index[q]
            ac, bd, ad, bc = slot[a, c], slot[b, d], slot[a, d], slot[b, c]
            total = even[ac, bd] + (odd[ac, bd] if (a < c) == (b < d) else -odd[ac, bd])
            total += even[ad, bc] + (odd[ad, bc] if (a < d) == (b < c) else -odd[ad, bc])
            covariance[p, q] = covariance[q, p] = total * scale[p] * scale[q]
    return covariance
