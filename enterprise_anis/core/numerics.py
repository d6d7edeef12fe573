"""Tools of the numerical code: compiling with numba, a matrix square root, and BLAS threads."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller sees it)
from threadpoolctl import ThreadpoolController

from .compiler_cache import ForgivingCache
from .records import Array

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with numba, releasing the GIL and caching on disk wherever that is possible."""
    # Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
    fastmath = {"reassoc", "contract", "nsz"}
    options: dict[str, Any] = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    # Unless it is inlined, a kernel that another calls has two copies whose sums differ in order.
    # Which of them ran would depend on whether they had just been compiled or came from the cache.
    kernel = numba.njit(forceinline=True, **options)(function)
    # This is what cache=True does. It fails if there is no folder that can be written.
    with suppress(RuntimeError, OSError):
        kernel._cache = ForgivingCache(function)
    return cast(Function, kernel)


def symmetric_root(matrices: Array) -> Array:
    """Return S = V √Λ Vᵀ, with S S = M, for positive semidefinite M = V Λ Vᵀ of shape (..., n, n).

    Unlike a Cholesky factor it exists for a singular M. Eigenvalues that rounding has made negative
    count as 0.
    """
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.sqrt(values.clip(min=0))[..., None, :]) @ vectors.swapaxes(-1, -2)


_controller = cache(ThreadpoolController)
_lock = threading.Lock()
_limit = ExitStack()
#: How many `one_blas_thread` blocks are open, in all threads together.
_holders = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread within a ``with`` block.

    That is quicker for small matrices, and makes the rounding independent of the number of cores.
    The setting is global to the process, so it is restored only when the last open block ends.
    """
    global _holders
    with _lock:
        if _holders == 0:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()
