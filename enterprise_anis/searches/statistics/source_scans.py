"""A source search that is prepared for some data: its values, and the data's own maps."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...core.checks import one_of, require_memory, whole_number
from ...core.errors import InputError
from ...core.numerics import one_blas_thread
from ...core.records import Array
from ...likelihood.earth import EarthTerms
from ...likelihood.fitted import FittedBroadband
from ...likelihood.free_bin import FreeBin
from ...likelihood.known_noise import Broadband, KnownNoise, OneBin
from ...likelihood.refined import RefinedMap
from ...likelihood.scans import Scan, Scanner, Terms
from ...pairs import Pairs, Products
from ...pairs.validation import checked_bin
from ...running.memo import once_per_process
from ...sky.geometry import pixel_directions
from ...storage import fingerprint
from ..batch import Batch, DataBatch
from ..subject import Subject

#: In a refined map, so many of the most probable cells get the exact correlation factor.
_EXACT_CELLS = 48
_LEANS = (
    "red noise can mimic a source's share of a pulsar's auto-power, so the full result leans on "
    "the red-noise prior and its power law; the correlations alone do not"
)
_PATTERN_ONLY = (
    "the correlations alone test for a source and place it, but their fraction and limits are "
    "rough, as a real source changes the pulsars' auto-power too"
)


def over_bins(log_bayes_factors: Array, axis: int) -> Array:
    """Return the log Bayes factor of a source that is equally likely in each bin of an axis."""
    return np.logaddexp.reduce(log_bayes_factors, axis) - np.log(log_bayes_factors.shape[axis])


class SourceScans:
    """One scanner of the sky for a broadband source, or one for each of some frequency `bins`."""

    def __init__(self, subject: Subject, nside: int, bins: Sequence[int] | None) -> None:
        what = f"a source search with nside (--source-nside) = {nside}"
        # About 250 numbers for each pulsar and pixel, of which there are 12 nside².
        require_memory(3000 * len(subject.pairs.names) * nside**2, what)
        self.subject, self.nside, self.bins = subject, nside, bins
        self.scanners = self._scanners()
        self._left_out: dict[int, Array] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the scanners, which are too large to send with each task."""
        return {"subject": self.subject, "nside": self.nside, "bins": self.bins, "_key": self._key}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _left_out={})
        self.scanners = once_per_process("source scanners", self._key, self._scanners)

    @cached_property
    def _key(self) -> str:
        bins = self.bins and list(self.bins)
        return fingerprint(self.subject.pairs, self.subject.identity, self.nside, bins)

    @property
    def _products(self) -> Products:
        assert self.subject.pairs.products is not None
        return self.subject.pairs.products

    def _scanners(self) -> Sequence[Scanner]:
        with one_blas_thread():
            earth = EarthTerms.build(self.subject.pairs.positions, pixel_directions(self.nside))
            return scanners_for(self.subject, earth, self.bins)

    def values(self, batch: Batch) -> Array:
        """Return the fast log Bayes factors in twos, with the auto-power and without.

        The first two allow for all scanners, and those of each scanner follow. The shape is
        (n_datasets, 2 + 2 n_scanners).
        """
        each = [[scan.log_bayes_factors for scan in scans_of(s, batch)] for s in self.scanners]
        return np.hstack([over_bins(np.array(each), axis=0), *each])

    @cached_property
    def observed(self) -> list[Scan]:
        """The data's fast scan by each scanner."""
        with one_blas_thread():
            return [scans_of(scanner, DataBatch(self.subject))[0] for scanner in self.scanners]

    def scan_of_data(self, k: int, own_power: bool) -> Scan:
        """Return scanner k's scan for maps: the exact one, or for correlations alone the fast."""
        with one_blas_thread():
            return self.scanners[k].exactly(self._products) if own_power else self.observed[k]

    def refined(self, k: int, own_power: bool, log_ratio: Array) -> RefinedMap | None:
        """Return scanner k's map with smaller pixels where its posterior is narrow, if it is."""

        def towards(directions: Array) -> Array:
            earth = EarthTerms.build(self.subject.pairs.positions, directions)
            (scanner,) = scanners_for(self.subject, earth, self.bins and [self.bins[k]])
            if own_power:
                return scanner.exactly(self._products, _EXACT_CELLS).log_ratio(True)
            return scans_of(scanner, DataBatch(self.subject))[0].log_ratio(False)

        with one_blas_thread():
            return RefinedMap.of(log_ratio, towards)

    def without_each_pulsar(self, k: int) -> Array:
        """Return the fast log Bayes factors of scanner k, with each pulsar left out in turn."""
        if k not in self._left_out:
            with one_blas_thread():
                self._left_out[k] = self.scanners[k].without_each_pulsar(self._products)
        return self._left_out[k]


def searched_bins(data: Batch, frequency_bin: int | str | None) -> Sequence[int] | None:
    """Return the numbers of the bins that a `frequency_bin` stands for; None if broadband."""
    n_bins, given = data.products[0].frequencies.size, data.pairs[0].frequency_bin
    if given is not None:
        if frequency_bin not in (None, given):
            where = "any bin" if frequency_bin == "any" else f"bin {frequency_bin}"
            raise InputError(
                f"these pairs are those of frequency bin {given}, so they cannot be searched "
                f"for a point source, in {where}; search the broadband pairs"
            )
        return [given]
    if isinstance(frequency_bin, str):
        return range(n_bins)
    return None if frequency_bin is None else [checked_bin(frequency_bin, n_bins)]


def checked_frequency_bin(frequency_bin: int | str | None) -> int | str | None:
    """Return None, the number of a bin, or ``"any"``."""
    if isinstance(frequency_bin, str):
        return one_of(frequency_bin, "frequency_bin, if not a number,", ["any"])
    if frequency_bin is None:
        return None
    return whole_number(frequency_bin, "frequency_bin (--source-bin)")


def scanners_for(subject: Subject, terms: Terms, bins: Sequence[int] | None) -> Sequence[Scanner]:
    """Return the scanner that suits a subject's null: one for each bin, or one for all bins."""
    products = subject.pairs.products
    assert products is not None
    if bins is not None and subject.spectrum == "any":
        return FreeBin.of_each(terms, products, bins)
    if bins is not None:
        return [OneBin(terms, products, k) for k in bins]
    if subject.noise is not None and subject.null == "refit":
        return [FittedBroadband(terms, products, subject.noise)]
    return [Broadband(terms, products)]


def scans_of(scanner: Scanner, batch: Batch) -> list[Scan]:
    """Return the fast scan of each dataset."""
    if isinstance(scanner, FittedBroadband):
        assert batch.fits is not None
        return scanner.scan(batch._whitened, batch.fits)
    if isinstance(scanner, FreeBin):
        return [scanner.scan(powers) for powers in batch._bin_powers]
    products = batch.products
    assert isinstance(scanner, KnownNoise)
    if batch.fits is None:  # then all share their Z
        return scanner.scan(np.array([one.X for one in products]), products[0].Z)
    assert isinstance(scanner, OneBin)
    return [scanner.scan_at_own_noise(one) for one in products]


def model_slope(pairs: Pairs) -> float | None:
    """Return the γ of the common process in the noise model, if it is known."""
    return pairs.settings.get("params", {}).get(f"{pairs.settings.get('signal')}_gamma")


def slope_notes(pairs: Pairs) -> tuple[str, ...]:
    """Say so if the pairs were made with another slope than the model's, which a scan takes."""
    slope = model_slope(pairs)
    if pairs.frequency is None and slope is not None and slope != pairs.settings.get("gamma"):
        return (f"a source search takes the model's slope, {slope:.3g}, not the template's",)
    return ()


def likelihood_notes(subject: Subject, own_power: bool) -> tuple[str, ...]:
    """Return what to bear in mind of a result with the pulsars' auto-power, or without it."""
    if not own_power:
        return (_PATTERN_ONLY,)
    leans = subject.null == "refit" and subject.noise is not None and subject.noise.data._n_red > 0
    return (_LEANS,) if leans else ()
