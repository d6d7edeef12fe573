"""The square-root fit by lmfit's Levenberg–Marquardt, as in the paper: the cross-check."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.records import Array
from ..sky.harmonics import degrees_and_orders, l_max_of
from .multistart import start_table


def least_squares(response: Array, gaunt: Array, data: Array, start: Array) -> Any:
    """Minimise ‖response · G(b, b) − data‖² from one start.

    Parameters
    ----------
    response, gaunt
        Shapes (n_data, n_clm) and (n_clm, n_blm, n_blm); G(b, b) is the c_lm of eq-sqrt-basis.
    data, start
        The whitened data, shape (n_data,), and the first b, shape (n_blm,).

    Returns
    -------
    lmfit.minimizer.MinimizerResult
        With parameters such as ``b_1_m1``.
    """
    import lmfit  # slow to import, and seldom wanted

    parameters = lmfit.Parameters()
    for l, m, value in zip(*degrees_and_orders(l_max_of(start)), start, strict=True):
        parameters.add(f"b_{l}_{m}".replace("-", "m"), value=value)

    def residual(values: Any) -> Array:
        b = np.array(values)
        return response @ (gaunt @ b @ b) - data

    def jacobian(values: Any) -> Array:
        return 2 * response @ (gaunt @ np.array(values))

    with np.errstate(all="ignore"):  # lmfit's errors are undefined where the fit is degenerate
        return lmfit.minimize(
            residual, parameters, Dfun=jacobian, scale_covar=False, ftol=1e-11, xtol=1e-11
        )


def best_of(response: Array, gaunt: Array, data: Array, n_starts: int) -> Array:
    """Return the b of the lowest `least_squares`, from the isotropic start and then random ones."""
    results = []
    for shape in start_table(n_starts, gaunt.shape[1]):
        model = response @ (gaunt @ shape @ shape)
        start = shape * np.sqrt(abs(model @ data) / (model @ model))
        results.append(least_squares(response, gaunt, data, start))
    b = np.array(min(results, key=lambda result: result.chisqr).params)
    return b if b[0] >= 0 else -b
