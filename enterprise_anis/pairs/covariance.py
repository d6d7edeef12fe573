"""The covariance between pair correlations under an isotropic background."""

from __future__ import annotations

import numpy as np

from ..core.checks import require_memory
from ..core.numerics import compiled
from ..core.records import Array
from .products import Products, Template


def pair_covariance(products: Products, template: Template, index: Array, orf: Array) -> Array:
    """Return Cov(ρ_ab, ρ_cd) (eq-pair-covariance of docs/method.md).

    With D_ab = √w ⟨X_a X_bᵀ⟩ √w and ⟨A, B⟩ = tr(A Bᵀ), Isserlis' theorem makes the covariance of
    the numerators ⟨D_ac, D_bd⟩ + ⟨D_ad, D_bc⟩, so every term is an entry of one Gram matrix. As
    D_ba is the transpose of D_ab, the symmetric and antisymmetric parts for a ≤ b are enough,
    which saves three quarters of the work.

    Parameters
    ----------
    products, template
        Z with the common spectrum, and the estimator of ρ.
    index
        The pulsars of each pair, shape (n_pairs, 2).
    orf
        Γ of the background, shape (n_pulsars, n_pulsars).

    Returns
    -------
    ndarray
        In the square of the unit of ρ, shape (n_pairs, n_pairs).
    """
    n, k = len(orf), template.root.size
    n_slots = n * (n + 1) // 2
    require_memory(
        2 * n_slots**2 + 2 * len(index) ** 2 + n_slots * k**2,
        f"the covariance of {len(index):,} pairs",
    )
    weighted = template.root[:, None] * products.Z[:, template.columns]  # √w Z_a
    signal = weighted * np.sqrt(np.repeat(products.spectrum, 2))  # √w Z_a √φ
    slot = np.empty((n, n), dtype=np.int64)  # the row that D_ab and D_ba share
    slot[np.triu_indices(n)] = slot.T[np.triu_indices(n)] = np.arange(n_slots)

    # Each part is kept as its lower triangle, scaled so that dot products are those of matrices.
    i, j = np.tril_indices(k)
    scale = np.where(i == j, 0.5, np.sqrt(0.5))
    even, odd = np.empty((n_slots, i.size)), np.empty((n_slots, i.size - k))
    for a in range(n):
        D = (signal[a:].reshape(-1, signal.shape[2]) @ signal[a].T).reshape(-1, k, k)  # b ≥ a
        D *= orf[a, a:, None, None]
        D[0] = weighted[a][:, template.columns] * template.root
        lower, upper = D[:, i, j] * scale, D[:, j, i] * scale
        even[slot[a, a:]], odd[slot[a, a:]] = lower + upper, (lower - upper)[:, i != j]
    norm = template.traces(products.Z, index, template.shape)
    return _assemble(even @ even.T, odd @ odd.T, slot, np.array(index, dtype=np.int64), 1 / norm)


@compiled
def _assemble(even: Array, odd: Array, slot: Array, index: Array, scale: Array) -> Array:
    """Return (⟨D_ac, D_bd⟩ + ⟨D_ad, D_bc⟩) scale_ab scale_cd, for all pairs ab and cd.

    `even` and `odd` are the Gram matrices of the symmetric and antisymmetric parts, by `slot`. An
    antisymmetric part changes sign when its two pulsars are swapped.
    """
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
