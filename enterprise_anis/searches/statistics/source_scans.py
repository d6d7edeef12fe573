"""A source search that is prepared for some data: its values, and the data's own maps."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...core.checks import require_memory
from ...core.numerics import one_blas_thread
from ...core.records import Array
from ...likelihood.fitted import FittedBroadband
from ...likelihood.free_bin import FreeBin
from ...likelihood.refined import RefinedMap
from ...likelihood.scans import Broadband, OneBin, Scan, Scanner
from ...pairs import Products
from ...running.memo import once_per_process
from ...storage import fingerprint
from ..batch import Batch, DataBatch
from ..subject import Subject

#: In a refined map, so many of the most probable cells get the close form of the likelihood.
_CLOSE_CELLS = 48


def over_bins(log_bayes_factors: Array, axis: int) -> Array:
    """Return the log Bayes factor of a source that is equally likely in each bin of an axis."""
    return np.logaddexp.reduce(log_bayes_factors, axis) - np.log(log_bayes_factors.shape[axis])


class SourceScans:
    """One scanner of the sky for a broadband source, or one for each of some frequency `bins`."""

    def __init__(self, subject: Subject, nside: int, bins: Sequence[int] | None) -> None:
        what = f"a source search with nside (--source-nside) = {nside}"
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
        positions, noise = self.subject.pairs.positions, self.subject.noise
        with one_blas_thread():
            if self.bins is not None and self.subject.spectrum == "any":
                return FreeBin.of_each(positions, self._products, self.nside, self.bins)
            if self.bins is not None:
                return [OneBin(positions, self._products, self.nside, k) for k in self.bins]
            if noise is not None and self.subject.null == "refit":
                return [FittedBroadband(noise, self._products, self.nside)]
            return [Broadband(positions, self._products, self.nside)]

    def values(self, batch: Batch) -> Array:
        """Return quick log Bayes factors in twos, with the own power and without.

        The first two allow for all scanners, and each scanner's own follow.
        """
        each = [[scan.log_bayes_factors() for scan in _scans(s, batch)] for s in self.scanners]
        return np.hstack([over_bins(np.array(each), axis=0), *each])

    @cached_property
    def observed(self) -> list[Scan]:
        """The data's quick scan by each scanner."""
        with one_blas_thread():
            return [_scans(scanner, DataBatch(self.subject))[0] for scanner in self.scanners]

    def scan_of_data(self, k: int, own_power: bool) -> Scan:
        """Return scanner k's scan for maps: the close form, or for correlations alone the quick."""
        with one_blas_thread():
            return self.scanners[k].closely(self._products) if own_power else self.observed[k]

    def refined(self, k: int, own_power: bool, log_ratio: Array) -> RefinedMap | None:
        """Return scanner k's map with smaller pixels where its posterior is narrow, if it is."""

        def towards(directions: Array) -> Array:
            scanner = self.scanners[k].towards(directions)
            if own_power:
                return scanner.closely(self._products, _CLOSE_CELLS).log_ratio(True)
            return _scans(scanner, DataBatch(self.subject))[0].log_ratio(False)

        with one_blas_thread():
            return RefinedMap.of(log_ratio, towards)

    def without_each_pulsar(self, k: int) -> Array:
        """Return the quick log Bayes factors of scanner k, with each pulsar left out in turn."""
        if k not in self._left_out:
            with one_blas_thread():
                self._left_out[k] = self.scanners[k].without_each_pulsar(self._products)
        return self._left_out[k]


def _scans(scanner: Scanner, batch: Batch) -> list[Scan]:
    """Return the quick scan of each dataset."""
    if isinstance(scanner, FittedBroadband):
        assert batch.fits is not None
        return scanner.refitted(batch._whitened, batch.fits)
    if isinstance(scanner, FreeBin):
        return [scanner.refitted(powers) for powers in batch._bin_powers]
    products = batch.products
    if batch.fits is None:  # then all share their Z
        return scanner.at_known_noise(np.array([one.X for one in products]), products[0].Z)
    assert isinstance(scanner, OneBin)
    return [scanner.refitted(one) for one in products]
