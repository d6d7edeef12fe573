"""What is kept between noise draws, and redone when the parameters behind it change."""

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
    """One pulsar's reduction, which follows its white noise, bases and deterministic signals."""

    reduction: Reduction
    blocks: list[Block]
    frequencies: Array
    y: Array

    def __init__(self, model: PulsarModel, background: Process) -> None:
        self.model, self.background, self.residuals = model, background, model.residuals
        others = [process for process in model.processes if process is not background]
        self._settled = [process for process in others if process.settled]
        self._live = [background, *(process for process in others if not process.settled)]
        self._structural = [
            *model.white_parameters,
            *(name for process in self._settled for name in process.parameters),
            *(name for process in self._live for name in process.basis_parameters),
        ]
        self._structure_key: list[object] | None = None
        self._delay_key: list[object] | None = None

    def with_residuals(self, residuals: Array) -> "PulsarCache":
        """Return a cache of other residuals that shares the reduction."""
        twin = copy.copy(self)
        twin.residuals, twin._delay_key = residuals, None
        return twin

    def update(self, values: Values) -> None:
        """Bring the reduction and y up to date."""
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
        """Return X and Z of the first columns, and the log-likelihood, under the prior `phi`."""
        return solve(self.reduction.R, phi, self.y, n_columns)

    def forget(self) -> None:
        """Have the next update make the reduction again."""
        self._structure_key = None

    def nuisance(self, values: Values) -> tuple[Array, Array]:
        """Return the columns that the reduction marginalises, and their prior variances."""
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
        return fixed[1] if len(fixed) == 2 else np.hstack(fixed), np.concatenate(variances)

    def _reduce(self, values: Values) -> None:
        name = self.model.name
        # Processes on one frequency grid share columns, as they do in enterprise.
        places: dict[int, int] = {}
        live: list[Array] = []
        self.blocks = []
        for process in self._live:
            basis = np.ascontiguousarray(process.basis(values).T)
            if process is self._live[0]:
                self.frequencies = common.frequencies_of(process, basis.T, values)
            own = []
            for column in basis:
                own.append(places.setdefault(hash(column.tobytes()), len(places)))
                if own[-1] == len(live):
                    live.append(column)
            self.blocks.append(Block.build(name, process, np.array(own), values))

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
        """Update the caches; return each pulsar's prior φ and the common process's spectrum."""
        while True:
            try:
                return self._priors(values)
            except StaleBlockError as stale:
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
        """Return X and Z of all pulsars."""
        phis, spectrum = self.priors(values)
        n, k = len(phis), 2 * spectrum.size
        X, Z = np.empty((n, k)), np.empty((n, k, k))
        for a, (pulsar, phi) in enumerate(zip(self.pulsars, phis, strict=True)):
            X[a], Z[a], _ = pulsar.solve(phi, k)
        return Products(X, Z, self.pulsars[0].frequencies, spectrum)
