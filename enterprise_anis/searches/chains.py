"""A search over many noise draws, each against its own null."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.display import Description
from ..core.errors import InputError
from ..core.records import Array
from ..fitting.fit import Basis, fit
from ..fitting.snr import SNR_NAMES
from ..pairs import Pairs
from ..running import Numbered, Runner, RunOptions, Unpack, long_run
from ..sky.correlations import Pattern
from ..sky.harmonics import angular_power
from ..storage import Table, stored
from . import statistics
from .run import NoiseDraw, checked_draws
from .search import SearchResult, result_fields
from .statistics import LEVEL
from .subject import Searchable, Subject


@stored("chain_search")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChainSearch(SearchResult):
    """A noise-marginalised search.

    `fit` is that of the noise draw with the median anisotropic S/N. The null draws are pooled,
    and the p-values compare each with the noise draw that it was made for.
    """

    #: A row for each noise draw: Â², its error, and the total, isotropic and anisotropic S/N.
    draws: Table
    #: The fitted coefficients of each noise draw.
    coefficients: Array

    @property
    def cl(self) -> Array:
        """The C_l of each noise draw, shape (n_draws, l_max + 1)."""
        return angular_power(self.fit.basis.to_clm(self.coefficients))

    def skymaps(self, nside: int | None = None) -> Array:
        """Return the map of each noise draw, shape (n_draws, n_pixels)."""
        return self.fit.basis.to_map(self.coefficients, nside)

    def _beside_nulls(self, values: Array) -> Array:
        return np.repeat(values, self.n_null // len(self.draws), axis=0)

    @property
    def p_value(self) -> float:
        """The p-value of the anisotropic S/N, averaged over the noise posterior."""
        return float(
            statistics.p_value(self.null_snr, self._beside_nulls(self.draws["anisotropic"]))
        )

    @property
    def cl_p_values(self) -> Array:
        """The p-value of each C_l, averaged likewise."""
        return statistics.p_value(self.null_cl, self._beside_nulls(self.cl))

    def quantiles(self) -> Table:
        """Return the 5%, 50% and 95% points over the noise draws."""
        levels = np.array([0.05, 0.5, 0.95])
        columns = {name: np.quantile(v, levels) for name, v in self.draws.columns.items()}
        return Table({"quantile": levels, **columns})

    def summary(self) -> dict[str, Any]:
        """Return the median draw's figures, the marginalised p-values, and the distributions."""
        spread: dict[str, Any] = {"n_draws": len(self.draws), **self.quantiles().columns}
        spread["cl"] = np.quantile(self.cl, spread["quantile"], axis=0)
        return super().summary() | {"chain": spread}

    def describe(self) -> Description:
        """Return the median draw's description, with the spread over the chain."""
        base = super().describe()
        facts = {"noise": f"{len(self.draws)} draws; the fit shown has the median anisotropic S/N"}
        return Description(
            base.title, facts | dict(base.facts), (self.quantiles(), *base.tables), base.notes
        )


@long_run
def search_chain(
    draws: Sequence[Pairs],
    basis: Basis,
    *,
    null: str = "auto",
    n_null: int = 10_000,
    seed: int = 0,
    pair_covariance: bool = False,
    extra: Sequence[Pattern] = (),
    level: float = LEVEL,
    **run: Unpack[RunOptions],
) -> ChainSearch:
    """Search the pairs from `Correlator.over_chain`; options as for `search`.

    The `n_null` null draws are shared equally among the noise draws, rounding up. The result is a
    posterior predictive p-value, which errs on the large side.
    """
    if isinstance(draws, Searchable) or not len(draws):
        raise InputError("search_chain takes a sequence of Pairs, as Correlator.over_chain gives")

    first = fit(draws[0], basis, pair_covariance=pair_covariance, extra=extra)
    each = math.ceil(checked_draws(n_null, "n_null", seed, basis.l_max) / len(draws))
    subject = Subject.of(first.pairs, null)
    null, notes = subject.null, subject.notes + statistics.sampling_notes(each * len(draws), level)
    work = NoiseDraw(basis, pair_covariance, extra, [null], each, seed)
    # A chain's draws are made on demand, so its samples stand for them in a checkpoint.
    inputs = first, getattr(draws, "samples", draws), null, each, seed
    records = Runner(run).map(work, Numbered(draws), label="noise draws", inputs=inputs)
    return chain_result(records, draws, work, level, notes)


def chain_result(
    records: Array, draws: Sequence[Pairs], work: NoiseDraw, level: float, notes: tuple[str, ...]
) -> ChainSearch:
    """Return the result of the records that `work` made of some noise draws."""
    median, (null,) = draws[int(np.argsort(records["anisotropic"])[len(draws) // 2])], work.nulls
    shown = fit(median, work.basis, pair_covariance=work.pair_covariance, extra=work.extra)
    columns = "amplitude2", "error", *SNR_NAMES
    return ChainSearch(
        **result_fields(shown, np.concatenate(records[null]), null, level, work.seed, notes),
        draws=Table({name: records[name].copy() for name in columns}),
        coefficients=records["coefficients"].copy(),
    )
