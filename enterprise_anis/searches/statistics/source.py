"""`PointSource`: the Bayes factor of one source on top of the isotropic background."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from ...core.records import Array
from ...likelihood.strengths import log_mean_exp
from ...sky.angles import one_direction
from ...sky.geometry import checked_nside
from ...storage import Table, stored
from ...storage.archive import ADDED
from .. import ranks
from ..batch import Batch, DataBatch
from ..results.source import SourceSearch
from ..results.targets import TargetSearch
from ..subject import Subject
from .base import Ranked, Statistic
from .source_scans import (
    SourceScans,
    checked_frequency_bin,
    likelihood_notes,
    model_slope,
    over_bins,
    searched_bins,
    slope_notes,
)
from .targets import Targets, TargetScans


@stored("point_source")
@dataclass(frozen=True)
class PointSource(Statistic):
    """An unpolarised point source on top of the isotropic background, anywhere or in one direction.

    It is ranked by its Bayes factor against isotropy (eq-source-bayes). It needs Fourier data, or
    pairs with X and Z, whose noise is then taken as known.

    Parameters
    ----------
    nside
        The HEALPix resolution at which the sky is searched. Where the data place a source more
        sharply, its map is refined.
    frequency_bin
        None for a source with the background's spectrum; a bin, counted from 0; or ``"any"``,
        whose p-value and Bayes factor allow for all bins. The pairs of one bin are searched in
        that bin. Under ``spectrum="any"`` a bin's isotropic power is free, so that only its pattern
        on the sky counts. Under ``"model"`` any power beyond the model's counts for a source.
    own_power
        Use the auto-correlation power that a source adds to the pulsars which face it, as well as
        the cross-correlations. The result without it is then in ``correlations_only``.
    at
        Look in exactly this direction, and not over the whole sky: (ra, dec) in degrees, as angles
        or as sexagesimal text, or a ``SkyCoord``. `nside` then plays no part, and the result is a
        `TargetSearch` of one row. For several directions use `Targets`.
    """

    nside: int = 4
    _: KW_ONLY
    frequency_bin: int | str | None = None
    own_power: bool = True
    at: tuple[float, float] | None = field(default=None, metadata=ADDED)

    _quantity = "log Bayes factor"

    def __post_init__(self) -> None:
        object.__setattr__(self, "nside", checked_nside(self.nside, "nside (--source-nside)"))
        object.__setattr__(self, "own_power", bool(self.own_power))
        object.__setattr__(self, "frequency_bin", checked_frequency_bin(self.frequency_bin))
        if self.at is not None:
            object.__setattr__(self, "at", one_direction(self.at, "at"))

    def __str__(self) -> str:
        if self.at is not None:
            return self._as_target.name
        names: dict[object, str] = {None: "broadband", "any": "in any bin"}
        where = names.get(self.frequency_bin, f"in bin {self.frequency_bin}")
        return f"point source, {where}" + ("" if self.own_power else ", correlations only")

    @property
    def name(self) -> str:
        """What results call the statistic."""
        return str(self)

    @property
    def _ranked(self) -> slice:  # type: ignore[override]
        return slice(0, 1) if self.own_power else slice(1, 2)

    @property
    def _as_target(self) -> Targets:
        """The list of one target, which does the work if the direction is fixed."""
        assert self.at is not None
        columns = {"ra_deg": [self.at[0]], "dec_deg": [self.at[1]]}
        return Targets(columns, frequency_bin=self.frequency_bin, own_power=self.own_power)

    def prepare(self, data: Batch) -> SourceScans | TargetScans:
        """Set up the scans of the sky, or of the one direction."""
        if self.at is not None:
            return self._as_target.prepare(data)
        return SourceScans(data._subject, self.nside, searched_bins(data, self.frequency_bin))

    def _caveats(self, subject: Subject) -> tuple[str, ...]:
        return super()._caveats(subject) + slope_notes(subject.pairs)

    def _identity(self, some_values: Callable[[], Array]) -> Any:
        if self.at is not None:
            return self._as_target._identity(some_values)
        return self.nside, self.frequency_bin

    def _result(self, prepared: Any, ranked: Ranked) -> SourceSearch | TargetSearch:
        if self.at is not None:
            return self._as_target._result(prepared, ranked)
        subject = ranked.subject
        if subject.chain is not None:
            typical = Subject(ranked.typical(self._ranked.start), subject.null)
            prepared = self.prepare(DataBatch(typical))
        alone = replace(self, own_power=False)._found(prepared, ranked)
        if not self.own_power:
            return alone
        return replace(self._found(prepared, ranked), correlations_only=alone)

    def _found(self, scans: SourceScans, ranked: Ranked) -> SourceSearch:
        """Return the result with the auto-power or without, and the maps of its best bin."""
        part, pairs = self._ranked.start, scans.subject.pairs
        fast = np.array([scan.log_bayes_factors[part] for scan in scans.observed])
        best = int(np.argmax(fast))
        scanner, scan = scans.scanners[best], scans.scan_of_data(best, self.own_power)
        log_ratio = scan.log_ratio(self.own_power)
        factors = fast.copy()
        factors[best] = log_mean_exp(log_ratio)

        source, prior, table = self, f"direction uniform; {scanner.prior}", None
        if self.frequency_bin == "any":
            null, observed = ranked.draws[:, 2 + part :: 2], ranked.observed[:, 2 + part :: 2]
            assert pairs.products is not None
            columns = {
                "bin": np.array(scans.bins),
                "frequency_nHz": pairs.products.frequencies * 1e9,
                "log_bayes_factor": factors,
                "p_value": ranks.p_value(null, ranks.beside_draws(observed, len(null))),
            }
            prior, table = f"{prior}; bins equally likely", Table(columns)
        elif scans.bins is not None:
            source = replace(self, frequency_bin=scans.bins[0])
        one_slope = scans.bins is None and ranked.subject.varying_slopes is None
        return SourceSearch(
            source=source,
            names=pairs.names,
            positions=pairs.positions,
            null=ranked.subject.null,
            log_bayes_factor=float(over_bins(factors, axis=0)),
            prior=prior,
            statistic=float(over_bins(fast, axis=0)),
            null_statistics=ranked.draws[:, part],
            chain_statistics=None if ranked.kept is None else ranked.observed[:, part],
            log_ratio=log_ratio,
            refined=scans.refined(best, self.own_power, log_ratio),
            fractions=scanner.fractions(scan.strengths.edges),
            influence=fast[best] - scans.without_each_pulsar(best)[:, part],
            frequency_bin=None if scans.bins is None else scans.bins[best],
            bins=table,
            level=ranked.level,
            seed=ranked.seed,
            spectrum=ranked.subject.spectrum,
            gamma=model_slope(pairs) if one_slope else None,
            notes=ranked.notes + likelihood_notes(ranked.subject, self.own_power),
        )
