"""The one place that reads the inside of enterprise's signals.

enterprise caches by parameter values but works by side effect, so a signal asked for A, B and
A again can answer with B's prior. Whatever depends on parameters is therefore evaluated on a
private copy of the signal with its caches emptied, and the user's PTA is left as it was.
"""

from __future__ import annotations

import copy
import inspect
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import scipy.sparse
from enterprise.signals import gp_priors, utils
from enterprise.signals.parameter import ConstantParameter

from ..core.errors import InputError, UnsupportedModelError
from ..core.records import Array
from ..fourier.parameters import Parameter, Values
from ..fourier.priors import Prior
from ..pulsars.noise.model import PulsarNoise
from .reduction import IMPROPER
from .whitening import Whitener, block_whitener, epoch_whitener

#: The number of points at which a prior that is not uniform is tabulated.
_PRIOR_POINTS = 500


def _described(source: Any) -> Parameter:
    """Return the size of one of enterprise's parameters, and the parameter if it is constant."""
    constant = isinstance(source, ConstantParameter)
    return Parameter(getattr(source, "size", None), source if constant else None)


def _prior_of(source: Any) -> Prior | None:
    """Return the prior of one of enterprise's scalar parameters, tabulated unless it is uniform.

    It is None for a vector, or if the prior depends on other varying parameters. A prior without
    bounds is cut to where its density is within e⁻²⁰ of its peak.
    """
    if getattr(source, "size", None) or len(source.params) > 1:
        return None

    def tabulate(low: float, high: float) -> tuple[Array, Array]:
        points = Prior("", low, high).middles(_PRIOR_POINTS)
        with np.errstate(divide="ignore"):
            return points, np.array([source.get_logpdf(point) for point in points], dtype=float)

    limits = getattr(getattr(source, "prior", None), "_defaults", {})
    low, high = (float(limits.get(*end)) for end in (("pmin", -30), ("pmax", 30)))
    if type(source).__name__ == "Uniform":
        return Prior(source.name, low, high)
    if not {"pmin", "pmax"} <= limits.keys():
        for _ in range(3):  # each round narrows the range, and so refines the table
            points, table = tabulate(low, high)
            inside = points[table >= table.max() - 20]
            low, high = inside[[0, -1]] + np.array([-1, 1]) * (points[1] - points[0])
    return Prior(source.name, low, high, tabulate(low, high)[1].clip(min=-1e4))


def _private(signal: Any) -> Any:
    """Return a shallow copy of a signal with empty caches, which is safe to evaluate."""
    twin = copy.copy(signal)
    twin.__dict__ = {k: v for k, v in vars(signal).items() if not k.startswith("_cache_")}
    if hasattr(twin, "_Ns"):  # sparse ECORR is filled in place
        twin._Ns = twin._Ns.copy()
    return twin


def _functions(holder: Any) -> list[Any]:
    """Return a signal's basis or prior functions: one, or one for each selection."""
    if isinstance(holder, dict):
        return list(holder.values())
    return [holder] if holder else []


def _names(holders: Iterable[Any]) -> list[str]:
    """Return the sorted names of all parameters of some signals or functions."""
    return sorted({par.name for holder in holders for par in holder._params.values()})


def _wraps(function: Any, known: Any) -> bool:
    """Tell whether one of enterprise's ``Function`` objects is made from the function `known`."""
    return inspect.unwrap(function._func) is inspect.unwrap(known)


def _design_matrix(function: Any, values: Values) -> Array:
    """Return a timing model's columns. Only their span matters, so a costly SVD is skipped."""
    if _wraps(function, utils.svd_tm_basis):
        excluded = function._defaults.get("idx_exclude")
        return np.delete(function._psr.Mmat, excluded, axis=1) if excluded else function._psr.Mmat
    return function(params=values)[0]


class Process:
    """A Gaussian process of one pulsar: a basis, and a prior on its coefficients."""

    def __init__(self, signal: Any) -> None:
        self._signal = signal
        self._priors = _functions(getattr(signal, "_prior", None))
        self.name: str = signal.signal_id
        self.correlated: bool = signal.signal_type == "common basis"
        self.basis_parameters = _names(_functions(getattr(signal, "_bases", None)))
        self.parameters = _names([signal])
        self.is_timing_model = "timing model" in signal.signal_name
        #: Whether the reduction marginalises it. That suits a process whose prior never changes,
        #: and one with many columns whose prior rarely does.
        self.settled = self.is_timing_model or "ecorr" in signal.signal_name or not self.parameters

    def basis(self, values: Values) -> Array:
        """Return the basis, shape (n_toas, n_columns). Call this before `labels` or `variance`."""
        if self.basis_parameters:
            self._built = _private(self._signal)
        else:  # this one cannot be stale, and may hold random phase shifts that must be kept
            self._built = self._signal
        return np.asarray(self._built.get_basis(values))

    @property
    def labels(self) -> Array:
        """What the prior is a function of: for a Fourier basis, each column's frequency."""
        labels = getattr(self._built, "_labels", ())
        if isinstance(labels, dict) and len(labels) == 1:  # a selection that covers all TOAs
            (labels,) = labels.values()
        return labels if isinstance(labels, np.ndarray) and labels.dtype == float else np.empty(0)

    def variance(self, values: Values) -> Array:
        """Return the coefficients' prior variances, shape (n_columns,), or their covariance."""
        twin = _private(self._built)
        if hasattr(twin, "_basis"):
            twin._construct_basis = lambda *args, **kwargs: None
            twin._phi = utils.KernelMatrix(twin._basis.shape[1])
        return np.array(twin.get_phi(values), dtype=float)

    def columns_and_variance(self, values: Values) -> tuple[Array, Array]:
        """Return the basis and the prior of a settled process."""
        if self._signal.signal_name == "linear timing model":
            design = _design_matrix(_functions(self._signal._bases)[0], values)
            return design, np.full(design.shape[1], IMPROPER)
        return self.basis(values), self.variance(values)

    def argument(self, keyword: str) -> str | float | None:
        """Return what the spectrum takes as `keyword`, such as ``"gamma"``.

        That is the name of a parameter, or a fixed number, or None if it has no such argument.
        """
        if len(self._priors) != 1:
            return None
        prior = self._priors[0]
        if keyword in prior._params:
            return str(prior._params[keyword].name)
        value = prior._defaults.get(keyword)
        return float(value) if isinstance(value, int | float) else None

    def prior(self, keyword: str, values: Values, varying: Collection[str]) -> Prior | None:
        """Return the prior of the spectrum's `keyword`: a constant unless it is among `varying`."""
        argument = self.argument(keyword)
        if not isinstance(argument, str):
            return None if argument is None else Prior("", argument, argument)
        if argument in varying:
            return _prior_of(self._priors[0]._params[keyword])
        return Prior(argument, values[argument], values[argument])

    @property
    def spectrum_name(self) -> str:
        """The name of the function that gives the prior, such as ``turnover``."""
        functions = (inspect.unwrap(prior._func) for prior in self._priors)
        return ", ".join(getattr(function, "__name__", "(unnamed)") for function in functions)

    @property
    def is_power_law(self) -> bool:
        """Whether the prior is enterprise's power law of an amplitude and a slope alone."""
        arguments = [self.argument("log10_A"), self.argument("gamma")]
        return (
            None not in arguments
            and _wraps(self._priors[0], gp_priors.powerlaw)
            and set(self.parameters) <= {*arguments, *self.basis_parameters}
        )

    def autocorrelation(self, values: Values) -> float:
        """Return Γ_aa, a correlated process's overlap reduction function of the pulsar itself."""
        position = self._signal._psrpos
        return float(np.mean(type(self._signal)._orf(position, position, params=values)))


class PulsarModel:
    """One pulsar's signals, sorted into white noise, Gaussian processes and delays.

    `collection` is an entry of a PTA's ``pulsarmodels``.
    """

    def __init__(self, collection: Any) -> None:
        self.name: str = collection.psrname
        self.residuals = np.asarray(collection._residuals, dtype=float)
        #: What the files gave, if `standard_pta` built the model.
        self.noise: PulsarNoise | None = getattr(collection, "resolved_noise", None)
        self.processes: list[Process] = []
        self.parameters: dict[str, Parameter] = {}
        self._white: list[Any] = []
        self._marginalised: list[Any] = []
        self._delays: list[Any] = []
        for signal in collection._signals:
            self.parameters |= {par.name: _described(par) for par in signal._params.values()}
            kind = signal.signal_type
            if kind == "white noise":
                timing = "timing model" in signal.signal_name
                (self._marginalised if timing else self._white).append(signal)
            elif kind == "deterministic" or getattr(signal, "_coefficients", None):
                self._delays.append(signal)
            elif kind in ("basis", "common basis"):
                self.processes.append(Process(signal))
                if getattr(signal, "delay_params", None):  # wideband DM measurements
                    self._delays.append(signal)
            else:
                raise self._refusal(signal, f"is of the unknown type {kind!r}")
        self.white_parameters = _names(self._white)
        self.delay_parameters = _names(self._delays)
        self.delay_names: list[str] = [signal.signal_id or "n_earth" for signal in self._delays]

    def _refusal(self, signal: Any, reason: str) -> UnsupportedModelError:
        return UnsupportedModelError(f"the signal {signal.signal_id!r} of {self.name} {reason}")

    def delay(self, values: Values) -> Array | float:
        """Return the sum of the deterministic signals, in seconds."""
        return sum(_private(signal).get_delay(values) for signal in self._delays)

    def marginalised_columns(self, values: Values) -> list[Array]:
        """Return the design matrices of timing models that enterprise keeps in the white noise."""
        return [_design_matrix(signal.Mmat, values) for signal in self._marginalised]

    def whitener(self, values: Values) -> Whitener:
        """Return the function that applies W, where Wᵀ W is the inverse of the white noise.

        enterprise gives white noise as variances, as a sparse matrix, or as ECORR epochs with a
        variance or a block each. Disjoint epochs have a closed form; the rest is done by blocks.
        """
        n = len(self.residuals)
        variances, sparse = np.zeros(n), []
        epochs: list[Array] = []
        shared: list[Any] = []
        for signal in self._white:
            noise = _private(signal).get_ndiag(values)
            if isinstance(noise, np.ndarray):
                variances += np.asarray(noise)
            elif scipy.sparse.issparse(noise):
                sparse.append(scipy.sparse.csr_array(noise))
            elif hasattr(noise, "_jvec") or hasattr(noise, "_blocks"):
                epochs += noise._idxs
                shared += list(noise._jvec if hasattr(noise, "_jvec") else noise._blocks)
            else:
                raise self._refusal(signal, f"gives white noise as a {type(noise).__name__}")
        if not np.all(np.isfinite(variances) & (variances > 0)):
            raise InputError(f"the model gives some TOAs of {self.name} no white noise (EFAC)")

        disjoint = not epochs or np.bincount(np.concatenate(epochs)).max() == 1
        if disjoint and not sparse and all(np.ndim(block) == 0 for block in shared):
            return epoch_whitener(variances, epochs, shared)
        covariance = sum(sparse, scipy.sparse.diags_array(variances, format="csr"))
        if epochs:
            rows = np.concatenate([np.repeat(epoch, len(epoch)) for epoch in epochs])
            columns = np.concatenate([np.tile(epoch, len(epoch)) for epoch in epochs])
            blocks = [np.resize(b, len(e) ** 2) for e, b in zip(epochs, shared, strict=True)]
            covariance += scipy.sparse.csr_array((np.concatenate(blocks), (rows, columns)), (n, n))
        return block_whitener(covariance)


def pulsar_models(pta: Any) -> list[PulsarModel]:
    """Return the models of a PTA's pulsars, in its order."""
    if not hasattr(pta, "pulsarmodels"):
        raise InputError(
            f"pta must be an enterprise PTA, not a {type(pta).__name__} "
            "(of a HyperModel, pass one of its models)"
        )
    return [PulsarModel(collection) for collection in pta.pulsarmodels]
