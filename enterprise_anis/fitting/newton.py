"""The compiled minimiser of ‖H(b, b) − y‖², a quartic in b (eq-quartic of docs/method.md).

H is a stack of symmetric matrices H_c, and r_c = bᵀ H_c b − y_c is the residual. The gradient is 4
Jᵀ r with J_c = H_c b, and the Hessian is 4 (2 Jᵀ J + S) with S = Σ r_c H_c.

The quartic has local minima. But the same function of B = b bᵀ is convex, with gradient 2 S. So a
stationary point at which S is positive semidefinite is the global minimum: the *certificate*.

The loops are written out because array expressions take numba many times longer to compile.
"""

from __future__ import annotations

import math

import numpy as np

from ..core.numerics import compiled
from ..core.records import Array

#: Two b are at the same minimum if the squared cosine of their angle is above this.
_SAME_DIRECTION = 0.999


@compiled
def _cholesky(matrix: Array, shift: float, lower: Array) -> bool:
    """Factor matrix + shift·1, if definite, into `lower`, with its diagonal stored inverted."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j] = total * lower[j, j]
            elif total + shift > 0:
                lower[i, i] = 1 / math.sqrt(total + shift)
            else:
                return False
    return True


@compiled
def _solve(lower: Array, x: Array) -> None:
    """Replace x by (L Lᵀ)⁻¹ x, for the factor L that `_cholesky` left in `lower`."""
    for i in range(len(x)):
        total = x[i]
        for k in range(i):
            total -= lower[i, k] * x[k]
        x[i] = total * lower[i, i]
    for i in range(len(x) - 1, -1, -1):
        x[i] *= lower[i, i]
        for k in range(i):
            x[k] -= lower[i, k] * x[i]


@compiled
def _best_step(c1: float, c2: float, c3: float, c4: float) -> float:
    """Return the t that minimises c1 t + c2 t² + c3 t³ + c4 t⁴ over the whole line.

    Its slope is a cubic, which is solved in closed form: by Viète's cosines if it has three real
    roots, and else by Cardano's formula.
    """
    if not c4 > 1e-12 * abs(c2):
        return -c1 / (2 * c2) if c2 > 0 else 0.0
    a, b, c = 0.75 * c3 / c4, 0.5 * c2 / c4, 0.25 * c1 / c4  # the slope is t³ + a t² + b t + c
    q, r = (a * a - 3 * b) / 9, (2 * a**3 - 9 * a * b + 27 * c) / 54
    if r * r < q**3:  # two minima; the deeper is the outer root on the side away from r
        root = 2 * math.sqrt(q) * math.cos(math.acos(abs(r) / math.sqrt(q**3)) / 3)
    else:
        root = (abs(r) + math.sqrt(r * r - q**3)) ** (1 / 3)
        root += q / root if root > 0 else 0.0
    return -math.copysign(root, r) - a / 3


@compiled
def _combine(weights: Array, rows: Array, out: Array) -> None:
    """Set out = weights @ rows."""
    for j in range(len(out)):
        out[j] = 0
    for i in range(len(weights)):
        for j in range(len(out)):
            out[j] += weights[i] * rows[i, j]


@compiled
def _add(out: Array, factor: float, x: Array) -> None:
    """Add factor · x to `out`."""
    for i in range(len(out)):
        out[i] += factor * x[i]


@compiled
def dot(a: Array, b: Array) -> float:
    """Return a · b, without BLAS."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def _add_gram(rows: Array, out: Array) -> None:
    """Add 2 rows rowsᵀ to the lower triangle of `out`."""
    for i in range(len(rows)):
        for j in range(i + 1):
            out[i, j] += 2 * dot(rows[i], rows[j])


@compiled
def _curvature(packed: Array, r: Array, scratch: Array, out: Array) -> None:
    """Set the lower triangle of `out` to S = Σ r_c H_c; `packed` is as for `descend`."""
    _combine(r, packed, scratch)
    place = 0
    for i in range(len(out)):
        for j in range(i + 1):
            out[i, j] = scratch[place]
            place += 1


@compiled
def _factor(hessian: Array, shift: float, lower: Array) -> tuple[bool, float]:
    """Factor the Hessian into `lower`, after adding to its diagonal if it is not definite.

    Return whether it was definite, and the shift, from which the next call starts. The first shift
    is 5% of the mean diagonal, a later one starts at a quarter of the last, and each is tripled
    until it is enough.
    """
    size = 0.0
    for i in range(len(hessian)):
        size += abs(hessian[i, i]) / len(hessian)
    if _cholesky(hessian, 1e-12 * size, lower):
        return True, shift
    shift = max(shift / 4, 1e-9 * size) if shift else 0.05 * size
    while 0 < shift < np.inf and not _cholesky(hessian, shift, lower):
        shift *= 3
    return False, shift


@compiled
def descend(
    H: Array, packed: Array, y: Array, b: Array, known: Array, tolerance: float, steps: int
) -> tuple[float, int]:
    """Move `b` downhill in place, by damped Newton steps with an exact line search.

    Parameters
    ----------
    H
        A row for each b_i, holding H_c[i, j] with c running fastest: shape (n, n · m).
    packed
        A row for each c, holding the lower triangle of H_c: shape (m, n (n + 1) / 2).
    y, b
        The data, shape (m,), and the start, shape (n,), of which only the direction counts.
    known
        Minima that were found before, shape (n_known, n).
    tolerance, steps
        Stop when a step gains less than this, or after so many steps.

    Returns
    -------
    value : float
        ‖H(b, b) − y‖² at the end.
    row : int
        The row of `known` at which `b` has arrived, or −1.
    """
    n, m = len(b), len(y)
    # J holds H_c b and dJ holds H_c p, each with a column for each c and also as one long row.
    flat, change = np.empty(n * m), np.empty(n * m)
    J, dJ = flat.reshape(n, m), change.reshape(n, m)
    r, cross, square = np.empty(m), np.empty(m), np.empty(m)
    p, scratch = np.empty(n), np.empty(packed.shape[1])
    hessian, lower = np.empty((n, n)), np.empty((n, n))

    _combine(b, H, flat)
    _combine(b, J, r)
    # Scale the start to its best amplitude, but never to b = 0, where the gradient vanishes.
    t = math.sqrt(max(abs(dot(r, y)), 1e-6 * math.sqrt(dot(r, r) * dot(y, y))) / dot(r, r))
    for i in range(n):
        b[i] *= t
    for k in range(n * m):
        flat[k] *= t
    for c in range(m):
        r[c] = t * t * r[c] - y[c]
    shift = 0.0
    for _ in range(steps):
        # Newton's direction p solves (2 Jᵀ J + S) p = −Jᵀ r, and is given the length of b.
        _curvature(packed, r, scratch, hessian)
        _add_gram(J, hessian)
        convex, shift = _factor(hessian, shift, lower)
        for i in range(n):
            p[i] = -dot(J[i], r)
        _solve(lower, p)
        length = math.sqrt(dot(b, b) / dot(p, p))
        for i in range(n):
            p[i] *= length
        # Along b + t p the residual is r + 2 t cross + t² square, so the value is a quartic in t.
        _combine(p, H, change)
        _combine(p, J, cross)
        _combine(p, dJ, square)
        c1, c2 = 4 * dot(r, cross), 4 * dot(cross, cross) + 2 * dot(r, square)
        c3, c4 = 4 * dot(cross, square), dot(square, square)
        t = _best_step(c1, c2, c3, c4)
        gain = -t * (c1 + t * (c2 + t * (c3 + t * c4)))
        if not gain > 0:
            break
        _add(b, t, p)
        _add(flat, t, change)
        _add(r, 2 * t, cross)
        _add(r, t * t, square)
        # A small gain where the Hessian is not definite may be a saddle, so be stricter there.
        if gain < (tolerance if convex else 1e-3 * tolerance):
            break
        for row in range(len(known) if convex else 0):
            if dot(b, known[row]) ** 2 > _SAME_DIRECTION * dot(b, b) * dot(known[row], known[row]):
                return dot(r, r), row
    return dot(r, r), -1


@compiled
def is_global(H: Array, packed: Array, y: Array, b: Array, tolerance: float) -> bool:
    """Tell whether the stationary point `b` has the certificate. The arrays are as for `descend`.

    S may have eigenvalues down to −tolerance / (2 bᵀb), as a sky of that amplitude could then lower
    the value by at most `tolerance`.
    """
    n, m = len(b), len(y)
    flat, r, S = np.empty(n * m), np.empty(m), np.empty((n, n))
    _combine(b, H, flat)
    _combine(b, flat.reshape(n, m), r)
    _add(r, -1.0, y)
    if dot(r, r) <= tolerance:
        return True
    _curvature(packed, r, np.empty(packed.shape[1]), S)
    length2 = dot(b, b)
    return _cholesky(S, tolerance / (2 * length2) if length2 else 0.0, np.empty((n, n)))
