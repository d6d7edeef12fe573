"""`Targets`: the Bayes factor of a point source in each of some given directions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.checks import require_memory
from ...core.errors import InputError, listing, repeated
from ...core.numerics import one_blas_thread
from ...core.records import Array, freeze
from ...likelihood.earth import EarthTerms
from ...likelihood.strengths import log_mean_exp
from ...sky.angles import equatorial_degrees, is_sky_coord
from ...sky.catalogue import names_coordinates, read_catalogue
from ...sky.geometry import in_words, ra_dec
from ..batch import Batch, DataBatch
from ..results.targets import TargetSearch
from ..subject import Subject
from .base import Ranked, Statistic
from .source_scans import (
    checked_frequency_bin,
    likelihood_notes,
    model_slope,
    over_bins,
    scanners_for,
    scans_of,
    searched_bins,
    slope_notes,
)

#: Catalogues often have several of these columns, of which the first gives the names.
_NAMES = "name", "names", "target", "object", "object name", "galaxy", "source", "main_id", "id"
_COLUMNS = {**dict.fromkeys(_NAMES, ()), "frequency": ("freq", "f", "fgw", "gw frequency")}
_ROW = "name", "ra", "dec", "frequency"
_LOWEST_HZ, _HIGHEST_HZ = 1e-12, 1e-5  # a number outside these is in another unit
_IN_HZ = "it is the frequency of the waves in Hz, unless the header says, say, 'frequency (nHz)'"


class Targets(Statistic):
    """A point source at any of some given objects, such as galaxy clusters or candidate binaries.

    Each target is searched like ``PointSource(at=...)``, among the same null draws. The result is
    a `TargetSearch`, with a row for each target and one p-value for the list. It needs Fourier
    data, or pairs with X and Z.

    Parameters
    ----------
    table
        The path of a text or FITS table with the columns ``name``, ``ra`` and ``dec`` (or Galactic
        ``l`` and ``b``), and perhaps ``frequency``. Angles are in degrees or sexagesimal, and
        frequencies, those of the waves, in Hz; a header may name another unit, as in ``ra (h)`` or
        ``frequency (nHz)``. In memory: such columns in a dictionary, an astropy table or a pandas
        frame; ``{"Virgo": (187.7, 12.4)}``; rows of (name, ra, dec) or (name, ra, dec, frequency);
        or a ``SkyCoord``, which can also stand for any ra and dec.
    frequency_bin
        As for `PointSource`, for the targets that have no frequency. One that has is searched in
        the bin nearest to it.
    own_power
        As for `PointSource`.

    Attributes
    ----------
    names : tuple of str
        The targets' names; without a column of them, their coordinates.
    directions : ndarray
        Equatorial unit vectors, shape (n_targets, 3).
    frequencies : ndarray
        In Hz, and NaN where none is given; shape (n_targets,).
    """

    _quantity = "log Bayes factor"

    def __init__(
        self, table: Any, *, frequency_bin: int | str | None = None, own_power: bool = True
    ) -> None:
        self.frequency_bin, self.own_power = checked_frequency_bin(frequency_bin), bool(own_power)
        catalogue = read_catalogue(
            _as_columns(table), _COLUMNS, {"frequency": "Hz"}, what="the list of targets"
        )
        self.directions, self._notes = freeze(catalogue.directions), catalogue.notes
        self.frequencies = freeze(
            catalogue.optional_numbers("frequency", _LOWEST_HZ, _HIGHEST_HZ, _IN_HZ)
        )
        column = next((label for label in _NAMES if label in catalogue.table.cells), None)
        if column is None:
            self.names = tuple(map(in_words, *ra_dec(self.directions)))
            return
        self.names = tuple(catalogue.table.text(column))
        rows = zip(self.names, self.frequencies, strict=True)
        if twice := repeated(name if np.isnan(f) else f"{name} at {f:g} Hz" for name, f in rows):
            raise InputError(f"{catalogue.table.path} has these targets twice: {listing(twice)}")

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"Targets({listing(self.names)})"

    @property
    def name(self) -> str:
        """What results call the statistic."""
        return self._name(self.own_power)

    def _name(self, own_power: bool) -> str:
        name = f"point source at {self.names[0]}" if len(self) == 1 else f"{len(self)} targets"
        if self.frequency_bin is not None and np.isnan(self.frequencies).any():
            in_any = self.frequency_bin == "any"
            name += ", in any bin" if in_any else f", in bin {self.frequency_bin}"
        return name if own_power else f"{name}, correlations only"

    def _columns(self, own_power: bool) -> slice:
        """Return the columns of `TargetScans.values` with the auto-power, or those without."""
        return slice(0, len(self)) if own_power else slice(len(self), None)

    def _ranked_of(self, prepared: TargetScans) -> slice:
        return self._columns(self.own_power)

    def prepare(self, data: Batch) -> TargetScans:
        """Find each target's frequency bins, and set up the scans."""
        nearest = self._nearest_bins(data.products[0].frequencies)
        bins = [searched_bins(data, self.frequency_bin if k is None else k) for k in nearest]
        return TargetScans(data._subject, self.directions, bins)

    def _nearest_bins(self, centres: Array) -> list[int | None]:
        """Return the bin of each target's frequency. The outer bins end half a step further out."""
        steps = np.diff(centres) if centres.size > 1 else centres
        low, high = centres[0] - min(steps[0], centres[0]) / 2, centres[-1] + steps[-1] / 2
        rows = zip(self.names, self.frequencies, strict=True)
        if outside := [f"{name} ({f * 1e9:.3g} nHz)" for name, f in rows if f < low or f > high]:
            raise InputError(
                f"the {centres.size} frequency bins of the common process reach from "
                f"{low * 1e9:.3g} to {high * 1e9:.3g} nHz, and these targets lie outside: "
                f"{listing(outside)}; leave them out, or reach higher with gw_freqs (--gw-freqs)"
            )
        return [
            None if np.isnan(f) else int(np.abs(centres - f).argmin()) for f in self.frequencies
        ]

    def _caveats(self, subject: Subject) -> tuple[str, ...]:
        return self._notes + super()._caveats(subject) + slope_notes(subject.pairs)

    def _identity(self, some_values: Callable[[], Array]) -> Any:
        return "targets", self.directions, np.nan_to_num(self.frequencies), self.frequency_bin

    def _result(self, prepared: TargetScans, ranked: Ranked) -> TargetSearch:
        subject = ranked.subject
        if subject.chain is not None:  # show the noise draw with the best target's median
            columns = self._columns(self.own_power)
            best = columns.start + int(np.median(ranked.observed[:, columns], axis=0).argmax())
            prepared = self.prepare(DataBatch(Subject(ranked.typical(best), subject.null)))
        with one_blas_thread():
            alone = self._found(prepared, ranked, own_power=False)
            if not self.own_power:
                return alone
            return replace(self._found(prepared, ranked, own_power=True), correlations_only=alone)

    def _found(self, scans: TargetScans, ranked: Ranked, *, own_power: bool) -> TargetSearch:
        subject, pairs, columns = ranked.subject, scans.subject.pairs, self._columns(own_power)
        one_slope = None in scans.bins and subject.varying_slopes is None
        result = TargetSearch(
            name=self._name(own_power),
            targets=self.names,
            directions=self.directions,
            frequencies=self.frequencies,
            searched_bins=tuple(scans.bins),
            own_power=own_power,
            names=pairs.names,
            positions=pairs.positions,
            observed=ranked.observed[:, columns],
            draws=ranked.draws[:, columns],
            **scans.likelihoods(own_power),
            influence=np.zeros(len(pairs.names)),
            null=subject.null,
            level=ranked.level,
            seed=ranked.seed,
            spectrum=subject.spectrum,
            gamma=model_slope(pairs) if one_slope else None,
            notes=ranked.notes + likelihood_notes(subject, own_power),
        )
        influence = scans.influence(result.best, result.frequency_bin)
        return replace(result, influence=influence[:, 0 if own_power else 1])


class TargetScans:
    """The scanners of some targets. Targets that have the same frequency bins share theirs.

    Parameters
    ----------
    subject
        The data and their null.
    directions
        Unit vectors, shape (n_targets, 3).
    bins
        For each target, the bins to search, or None for a source with the background's spectrum.
    """

    def __init__(
        self, subject: Subject, directions: Array, bins: Sequence[Sequence[int] | None]
    ) -> None:
        n_floats = 250 * len(subject.pairs.names) * len(directions)
        require_memory(n_floats, f"a search of {len(directions):,} targets")
        self.subject, self.directions = subject, directions
        self.bins = [None if some is None else tuple(some) for some in bins]
        self._earth = EarthTerms.build(subject.pairs.positions, directions[:1])
        #: The numbers of some targets, their bins, and a scanner for each bin.
        self._groups = []
        for shared in dict.fromkeys(self.bins):
            rows = [row for row, some in enumerate(self.bins) if some == shared]
            scanners = scanners_for(subject, self._earth.towards(directions[rows]), shared)
            self._groups.append((rows, shared or (None,), scanners))
        self._influences: dict[tuple[int, int | None], Array] = {}

    def values(self, batch: Batch) -> Array:
        """Return each target's log Bayes factor, then each one's by the correlations alone.

        The shape is (n_datasets, 2 n_targets). A target's bins are equally likely.
        """
        values = np.empty((len(batch), 2, len(self.directions)))
        for rows, _, scanners in self._groups:
            each = [
                [scan.log_bayes_factors_by_direction for scan in scans_of(scanner, batch)]
                for scanner in scanners
            ]
            values[:, :, rows] = over_bins(np.array(each), axis=0)
        return values.reshape(len(batch), -1)

    def likelihoods(self, own_power: bool) -> dict[str, Any]:
        """Return the fields of a `TargetSearch` that describe each target in its best bin."""
        products, found = self.subject.pairs.products, {}
        assert products is not None
        for rows, bins, scanners in self._groups:
            scans = [scans_of(scanner, DataBatch(self.subject))[0] for scanner in scanners]
            part = 0 if own_power else 1
            factors = np.array([scan.log_bayes_factors_by_direction[part] for scan in scans])
            best = factors.argmax(axis=0)
            for k in np.unique(best):
                scan = scanners[k].exactly(products) if own_power else scans[k]
                log_ratio = scan.log_ratio(own_power)
                for place in np.flatnonzero(best == k):
                    factors[k, place] = log_mean_exp(log_ratio[:, place])
                    found[rows[place]] = (
                        over_bins(factors[:, place], axis=0),
                        log_ratio[:, place],
                        scanners[k].fractions(scan.strengths.edges),
                        bins[k],
                        scanners[k].prior + ("; bins equally likely" if len(bins) > 1 else ""),
                    )
        totals, log_ratios, fractions, best_bins, priors = zip(
            *(found[row] for row in sorted(found)), strict=True
        )
        return {
            "log_bayes_factors": np.array(totals),
            "log_ratio": np.array(log_ratios).T,
            "fractions": np.array(fractions).T,
            "best_bins": best_bins,
            "prior": "; or ".join(dict.fromkeys(priors)),
        }

    def influence(self, target: int, place: int | None) -> Array:
        """Return what a target's two log Bayes factors in a bin lose without each pulsar."""
        if (target, place) not in self._influences:
            earth, products = (
                self._earth.towards(self.directions[[target]]),
                self.subject.pairs.products,
            )
            assert products is not None
            (scanner,) = scanners_for(self.subject, earth, None if place is None else [place])
            with_all = scans_of(scanner, DataBatch(self.subject))[0].log_bayes_factors
            self._influences[target, place] = with_all - scanner.without_each_pulsar(products)
        return self._influences[target, place]


def _as_columns(table: Any) -> Any:
    """Return targets that come by name or in rows as columns, and any other table as it is."""
    if (
        isinstance(table, Mapping)
        and all(map(_is_place, table.values()))
        and not names_coordinates(table)
    ):
        table = [
            (name, place) if is_sky_coord(place) else (name, *place)
            for name, place in table.items()
        ]
    if not isinstance(table, list | tuple):
        return table
    if table and all(isinstance(row, Mapping) for row in table):
        labels = dict.fromkeys(label for row in table for label in row)
        return {label: [row.get(label) for row in table] for label in labels}
    rows = list(map(_as_row, table))
    return {label: [row[k] for row in rows] for k, label in enumerate(_ROW)}


def _is_place(value: Any) -> bool:
    """Tell whether a value could be a ``SkyCoord`` or (ra, dec), perhaps with a frequency."""
    if is_sky_coord(value):
        return value.isscalar
    return not isinstance(value, str) and np.iterable(value) and len(list(value)) in (1, 2, 3)


def _as_row(row: Any) -> tuple[Any, ...]:
    """Return a target's name, ra, dec and frequency, which may be None."""
    cells = list(row) if isinstance(row, list | tuple) else []
    if len(cells) > 1 and is_sky_coord(cells[1]):
        cells[1:2] = (f"{angle:.12f}deg" for angle in equatorial_degrees(cells[1]))
    if len(cells) not in (3, 4) or not isinstance(cells[0], str):
        raise InputError(
            f"a target is (name, ra, dec) or (name, ra, dec, frequency), and cannot be {row!r}"
        )
    return (*cells, None)[:4]
