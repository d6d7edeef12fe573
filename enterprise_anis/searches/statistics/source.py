"""`PointSource`: the Bayes factor of one source on top of the isotropic background."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from ...core.checks import one_of, whole_number
from ...core.errors import InputError
from ...core.records import Array
from ...likelihood.strengths import log_mean_exp
from ...pairs import Pairs
from ...pairs.validation import checked_bin
from ...sky.geometry import checked_nside
from ...storage import Table, stored
from .. import ranks
from ..batch import Batch, DataBatch
from ..results.source import SourceSearch
from ..subject import Subject
from .base import Ranked, Statistic
from .source_scans import SourceScans, over_bins

_LEANS = (
    "red noise can mimic a source's share of a pulsar's own power, so the full result leans on the "
    "red-noise prior and its power law; the correlations alone do not"
)
_PATTERN_ONLY = (
    "the correlations alone test for a source and place it, but their fraction and limits are "
    "rough, as a real source changes the pulsars' own power too"
)


@stored("point_source")
@dataclass(frozen=True)
class PointSource(Statistic):
    """An unpolarised point source on top of the isotropic background, anywhere on the sky.

    It needs Fourier data, or pairs with X and Z, whose noise is then taken as known.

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
        Use the power that a source adds to the pulsars which face it, as well as the correlations.
        The result without it is then in ``correlations_only``.
    """

    nside: int = 4
    _: KW_ONLY
    frequency_bin: int | str | None = None
    own_power: bool = True

    _quantity = "log Bayes factor"

    def __post_init__(self) -> None:
        object.__setattr__(self, "nside", checked_nside(self.nside, "nside (--source-nside)"))
        object.__setattr__(self, "own_power", bool(self.own_power))
        if isinstance(self.frequency_bin, str):
            one_of(self.frequency_bin, "frequency_bin, if not a number,", ["any"])
        elif self.frequency_bin is not None:
            number = whole_number(self.frequency_bin, "frequency_bin (--source-bin)")
            object.__setattr__(self, "frequency_bin", number)

    def __str__(self) -> str:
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

    def prepare(self, data: Batch) -> SourceScans:
        """Set up the scans of the sky."""
        return SourceScans(data._subject, self.nside, self._bins(data))

    def _bins(self, data: Batch) -> Sequence[int] | None:
        """Return the numbers of the bins to scan, or None for a broadband source."""
        n_bins, given = data.products[0].frequencies.size, data.pairs[0].frequency_bin
        if given is not None:
            if self.frequency_bin not in (None, given):
                raise InputError(
                    f"these pairs are those of frequency bin {given}, so they cannot be searched "
                    f"for a {self}; search the broadband pairs"
                )
            return [given]
        if isinstance(self.frequency_bin, str):
            return range(n_bins)
        return None if self.frequency_bin is None else [checked_bin(self.frequency_bin, n_bins)]

    def _caveats(self, subject: Subject) -> tuple[str, ...]:
        pairs, notes = subject.pairs, super()._caveats(subject)
        slope = _model_slope(pairs)
        if pairs.frequency is None and slope is not None and slope != pairs.settings.get("gamma"):
            notes += (f"a source search takes the model's slope, {slope:.3g}, not the template's",)
        return notes

    def _identity(self, some_values: Callable[[], Array]) -> Any:
        return self.nside, self.frequency_bin

    def _result(self, prepared: SourceScans, ranked: Ranked) -> SourceSearch:
        subject = ranked.subject
        if subject.chain is not None:
            typical = Subject(ranked.typical(self._ranked.start), subject.null)
            prepared = self.prepare(DataBatch(typical))
        alone = replace(self, own_power=False)._found(prepared, ranked, (_PATTERN_ONLY,))
        if not self.own_power:
            return alone
        full = self._found(prepared, ranked, (_LEANS,) if subject.null == "refit" else ())
        return replace(full, correlations_only=alone)

    def _found(self, scans: SourceScans, ranked: Ranked, notes: tuple[str, ...]) -> SourceSearch:
        """Return the result with the own power or without, and the maps of its best bin."""
        part, pairs = self._ranked.start, scans.subject.pairs
        quick = np.array([scan.log_bayes_factors()[part] for scan in scans.observed])
        best = int(np.argmax(quick))
        scanner, scan = scans.scanners[best], scans.scan_of_data(best, self.own_power)
        log_ratio = scan.log_ratio(self.own_power)
        factors = quick.copy()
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
            statistic=float(over_bins(quick, axis=0)),
            null_statistics=ranked.draws[:, part],
            chain_statistics=None if ranked.kept is None else ranked.observed[:, part],
            log_ratio=log_ratio,
            refined=scans.refined(best, self.own_power, log_ratio),
            fractions=scanner.fractions(scan.strengths.edges),
            influence=quick[best] - scans.without_each_pulsar(best)[:, part],
            frequency_bin=None if scans.bins is None else scans.bins[best],
            bins=table,
            level=ranked.level,
            seed=ranked.seed,
            spectrum=ranked.subject.spectrum,
            gamma=_model_slope(pairs) if one_slope else None,
            notes=ranked.notes + notes,
        )


def _model_slope(pairs: Pairs) -> float | None:
    """Return the γ of the common process in the noise model, if it is known."""
    return pairs.settings.get("params", {}).get(f"{pairs.settings.get('signal')}_gamma")
