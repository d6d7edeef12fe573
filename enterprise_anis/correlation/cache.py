"""The set-up that is kept between noise draws, and redone only when its parameters change."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from ..core.errors import InputError, UnsupportedModelError
from ..core.numerics import one_blas_thread
from ..core.records import Array
from ..fourier.parameters import Values, key_of
from ..fourier.solve import solve
from ..pairs import Products
from . import common
from .internals import Process, PulsarModel
from .priors import Block, PriorTable, StaleBlockError
from .reduction import IMPROPER, Reduction


class PulsarCache:
    """One pulsar's `Reduction` and reduced data, kept up to date with the parameters.

    Its Gaussian processes are of two kinds. The *settled* ones, such as the timing model and ECORR,
    are marginalised in the reduction. The *live* ones, the common process first, keep their
    columns, so a change of their spectra costs only a small factorisation.

    Parameters
    ----------
    model
        The pulsar's signals.
    background
        The process among them that is searched.
    """

    reduction: Reduction
    #: The live processes and their columns, the common process first.
    blocks: list[Block]
    #: The common process's frequencies in Hz.
    frequencies: Array
    #: The reduced residuals, as `reduction` defines them; shape (n_columns,).
    y: Array

    def __init__(self, model: PulsarModel, background: Process) -> None:
        self.model, self.background, self.residuals = model, background, model.residuals
        others = [process for process in model.processes if process is not background]
        self._settled = [process for process in others if process.settled]
        self._live = [background, *(process for process in others if not process.settled)]
        # A change in any of these parameters needs a new reduction.
        self._structural = [
            *model.white_parameters,
            *(name for process in self._settled for name in process.parameters),
            *(name for process in self._live for name in process.basis_parameters),
        ]
        self._structure_key: list[object] | None = None
        self._delay_key: list[object] | None = None

    def with_residuals(self, residuals: Array) -> PulsarCache:
        """Return a cache for other residuals at the same TOAs, sharing this one's reduction."""
        twin = copy.copy(self)
        twin.residuals, twin._delay_key = residuals, None
        return twin

    def update(self, values: Values) -> None:
        """Redo the reduction, and y, if the parameters that they depend on have changed."""
        key = key_of(values, self._structural)
        if key != self._structure_key:
            self._structure_key = self._delay_key = None  # stays so if the reduction fails
            self._reduce(values)
            self._structure_key = key
        key = key_of(values, self.model.delay_parameters)
        if key != self._delay_key:
            y = self.reduction.data(self.residuals - self.model.delay(values))
            if not np.isfinite(y).all():
                raise InputError(
                    f"{self.model.name} has non-finite residuals or deterministic delays"
                )
            self.y, self._delay_key = y, key

    def solve(self, phi: Array, n_columns: int) -> tuple[Array, Array, float]:
        """Return X and Z (`eq-products`) of the first `n_columns`, and ln L up to a constant.

        `phi` is the prior of all live columns in s²: their variances, or their covariance.
        """
        return solve(self.reduction.R, phi, self.y, n_columns)

    def forget(self) -> None:
        """Have the next update make the reduction again."""
        self._structure_key = None

    def nuisance(self, values: Values) -> tuple[Array, Array]:
        """Return the columns that the reduction marginalises, and their prior variances.

        The shapes are (n_toas, n_fixed) and (n_fixed,). A variance of `IMPROPER` or more is
        unbounded. A process with a dense prior is rotated to its principal axes, so that all the
        columns are independent.
        """
        fixed = [np.empty((len(self.residuals), 0)), *self.model.marginalised_columns(values)]
        fixed += [b.process.basis(values)[:, list(b.unbounded)] for b in self.blocks if b.unbounded]
        variances = [np.full(columns.shape[1], IMPROPER) for columns in fixed]
        for process in self._settled:
            columns, variance = process.columns_and_variance(values)
            if variance.ndim == 2:  # rounding in an improper part would drown the rest
                bounded = variance.diagonal() < IMPROPER
                fixed.append(columns[:, ~bounded])
                variances.append(variance.diagonal()[~bounded])
                variance, directions = np.linalg.eigh(variance[np.ix_(bounded, bounded)])
                columns = columns[:, bounded] @ directions
            fixed.append(columns)
            variances.append(variance.clip(min=0))
        # The first entry is empty. A design matrix that stands alone is large, and is not copied.
        joined = fixed[1] if len(fixed) == 2 else np.hstack(fixed)
        return joined, np.concatenate(variances)

    def _reduce(self, values: Values) -> None:
        """Build the blocks and the reduction at these parameter values."""
        name = self.model.name
        # Processes on one frequency grid share columns, as they do in enterprise.
        places: dict[int, int] = {}
        live: list[Array] = []
        self.blocks = []
        for process in self._live:
            basis = np.ascontiguousarray(process.basis(values).T)
            if process is self._live[0]:
                self.frequencies = common.frequencies_of(process, basis.T, values)
            indices = []
            for column in basis:
                indices.append(places.setdefault(hash(column.tobytes()), len(places)))
                if indices[-1] == len(live):
                    live.append(column)
            self.blocks.append(Block.build(name, process, np.array(indices), values))

        nuisance, variances = self.nuisance(values)
        if not np.isfinite(nuisance.sum() + sum(column.sum() for column in live)):
            raise InputError(
                f"{name} has non-finite values in its design matrix or a basis (enterprise's "
                "chromatic bases need an infinite frequency, not 0, for gamma-ray TOAs)"
            )
        whiten = self.model.whitener(values)
        self.reduction = Reduction.build(whiten, nuisance, variances, np.array(live).T)
        if not self.reduction.R[:, : 2 * self.frequencies.size].any():
            raise InputError(f"the timing model of {name} absorbs all of its data; leave it out")


class ArrayCache:
    """The caches of all pulsars, and the table of their priors."""

    def __init__(self, pulsars: Sequence[PulsarCache]) -> None:
        self.pulsars = pulsars
        self._blocks: list[list[Block]] = [[] for _ in pulsars]

    def priors(self, values: Values) -> tuple[list[Array], Array]:
        """Update all caches to these values, and return the priors of the live processes.

        Returns
        -------
        phis : list of numpy.ndarray
            For each pulsar, the variances or the covariance of its live columns, in s².
        spectrum : numpy.ndarray
            The common process's variance in s² at each frequency, shape (n_frequencies,).
        """
        while True:
            try:
                return self._priors(values)
            except StaleBlockError as stale:  # that pulsar must be reduced again
                next(p for p in self.pulsars if p.model.name in stale.args).forget()

    def _priors(self, values: Values) -> tuple[list[Array], Array]:
        with one_blas_thread():  # NumPy's and SciPy's thread pools would take turns, and fight
            for pulsar in self.pulsars:
                pulsar.update(values)
        first, name = self.pulsars[0], self.pulsars[0].blocks[0].process.name
        if any(p.blocks is not known for p, known in zip(self.pulsars, self._blocks, strict=True)):
            for pulsar in self.pulsars:
                f, expected = pulsar.frequencies, first.frequencies
                if f.shape != expected.shape or not np.allclose(f, expected, 1e-12, 0):
                    raise UnsupportedModelError(
                        f"the common process {name!r} has other frequencies in {pulsar.model.name} "
                        f"than in {first.model.name}; give it one Tspan and size for all pulsars"
                    )
            self._blocks = [pulsar.blocks for pulsar in self.pulsars]
            self._table = PriorTable(self._blocks)
        phis, spectra = self._table.evaluate(values)
        spectrum = spectra[0, ::2]
        differs = np.abs(spectra - np.repeat(spectrum, 2)) > 1e-9 * spectra
        if differs.any():
            odd = self.pulsars[int(np.argmax(differs.any(axis=1)))].model.name
            raise UnsupportedModelError(
                f"the process {name!r} has another spectrum in {odd}, so it is not common"
            )
        return phis, spectrum

    def products(self, values: Values) -> Products:
        """Return X and Z (`eq-products`) of all pulsars at these parameter values."""
        phis, spectrum = self.priors(values)
        n, k = len(phis), 2 * spectrum.size
        X, Z = np.empty((n, k)), np.empty((n, k, k))
        for a, (pulsar, phi) in enumerate(zip(self.pulsars, phis, strict=True)):
            X[a], Z[a], _ = pulsar.solve(phi, k)
        return Products(X, Z, self.pulsars[0].frequencies, spectrum)
