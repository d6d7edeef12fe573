"""A check that `internals` reads enterprise rightly, for releases newer than those tested."""

from __future__ import annotations

import re
from functools import cache
from typing import Any

import enterprise
import numpy as np
from enterprise.signals import (
    deterministic_signals,
    gp_bases,
    gp_priors,
    gp_signals,
    parameter,
    selections,
    signal_base,
    white_signals,
)

from ..core.errors import UnsupportedModelError
from ..core.records import Array
from ..pairs.spectra import DAY, YEAR
from ..pulsars.pulsar import Pulsar, make_pulsar
from .cache import ArrayCache, PulsarCache
from .internals import pulsar_models

#: The newest release of enterprise that the tests have passed with.
NEWEST_KNOWN = (3, 5)
#: The largest difference in X and Z that passes, in the units of `largest_error`.
_TOLERANCE = 1e-5
#: The value of each of the test model's parameters, by the end of its name.
_VALUES = {"efac": 1.3, "equad": -6.8, "ecorr": -6.6, "log10_A": -14.0, "gamma": 3.0, "size": 1e-6}


def require_working_enterprise() -> None:
    """Raise an error if enterprise is newer than `NEWEST_KNOWN`, and fails the check."""
    version = str(getattr(enterprise, "__version__", "of an unknown version"))
    release = re.match(r"(\d+)\.(\d+)", version)
    known = release is not None and (0, 0) < tuple(map(int, release.groups())) <= NEWEST_KNOWN
    if not known and (fault := _fault(version)):
        bound = f"{NEWEST_KNOWN[0]}.{NEWEST_KNOWN[1] + 1}"
        raise UnsupportedModelError(
            f"enterprise {version} is newer than this package knows, and a self-check against its "
            f"own matrices failed ({fault}); upgrade enterprise_anis, or "
            f"pip install 'enterprise-pulsar<{bound}'"
        )


@cache
def _fault(version: str) -> str:
    """Return how the check fails, or "" if it passes. It runs once for each version."""
    try:
        error = largest_error()
    except Exception as failure:  # a changed inside can break in any way
        return f"{type(failure).__name__}: {failure}"
    return "" if error < _TOLERANCE else f"X or Z is off by {error:.2g} of its error"


def largest_error() -> float:
    """Return the largest difference between our X and Z of a small model and enterprise's.

    A difference in X_i is in units of √Z_ii, and one in Z_ij in units of √(Z_ii Z_jj).
    """
    psr, errors = _pulsar(), []
    (model,) = pulsar_models(pta := _pta(psr))
    background = next(process for process in model.processes if process.name == "gw")
    ours = ArrayCache([PulsarCache(model, background)])
    for factor in 1.0, 1.02, 1.0:  # the return shows up a stale cache
        values = {
            name: factor * next(value for end, value in _VALUES.items() if name.endswith(end))
            for name in pta.param_names
        }
        found, (X, Z) = ours.products(values), _from_enterprise(_pta(psr), values)
        scale = np.sqrt(Z.diagonal())
        errors += [(found.X[0] - X) / scale, (found.Z[0] - Z) / np.outer(scale, scale)]
    return float(np.max([np.abs(error).max() for error in errors]))


def _from_enterprise(pta: Any, values: dict[str, float]) -> tuple[Array, Array]:
    """Return X and Z from the matrices of enterprise's likelihood.

    By the Woodbury identity, with Σ = TNT + φ⁻¹, they are the first rows and columns, which are the
    common process's, of TNr − TNT Σ⁻¹ TNr and TNT − TNT Σ⁻¹ TNT.
    """
    TNT, TNr = pta.get_TNT(values)[0], pta.get_TNr(values)[0]
    size = pta.pulsarmodels[0]["gw"].get_basis(values).shape[1]
    sigma = TNT + np.diag(pta.get_phiinv(values)[0])
    weights = np.linalg.solve(sigma, TNT[:, :size]).T
    return TNr[:size] - weights @ TNr, TNT[:size, :size] - weights @ TNT[:, :size]


def _pulsar() -> Pulsar:
    """Return a made-up pulsar with 48 uneven epochs of two TOAs, and two backends."""
    steps = np.arange(96.0)
    toas = 53000 * DAY + 10 * YEAR * (steps // 2 / 47) ** 1.2
    columns = {
        "toas": toas,
        "residuals": 1e-6 * np.sin(steps**2),
        "toaerrs": 1e-7 * (2 + np.cos(steps)),
        "freqs": 1400 + 600 * np.sin(3 * steps),
        "Mmat": np.vander((toas - toas.mean()) / YEAR, 3),
    }
    flags = {"f": np.resize(["a", "a", "b", "b"], steps.size)}
    return make_pulsar("J0000+0000", np.array([1.0, 0.0, 0.0]), columns, flags)


def _pta(psr: Pulsar) -> Any:
    """Return a fresh PTA with one signal of each kind that `internals` reads."""
    free, by_backend = parameter.Uniform(-20, 20), selections.Selection(selections.by_backend)
    spectrum = gp_priors.powerlaw(log10_A=free, gamma=free)
    wave = parameter.Function(lambda toas, size=0.0: size * np.cos(toas / YEAR), size=free)
    signals = (
        gp_signals.FourierBasisGP(spectrum, components=3, name="gw")
        + gp_signals.TimingModel(use_svd=True)
        + white_signals.MeasurementNoise(efac=free, log10_t2equad=free, selection=by_backend)
        + white_signals.EcorrKernelNoise(free, by_backend, method="sherman-morrison")
        + gp_signals.FourierBasisGP(spectrum, components=6, name="red_noise")
        + gp_signals.BasisGP(spectrum, gp_bases.createfourierdesignmatrix_dm(nmodes=4), name="dm")
        + deterministic_signals.Deterministic(wave, name="wave")
    )
    return signal_base.PTA([signals(psr)])
