"""The statistic of a source search, for the data and for draws that are like them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..core.checks import one_of, require_memory, whole_number
from ..core.errors import InputError
from ..core.numerics import one_blas_thread
from ..core.records import Array
from ..likelihood.fitted import FittedBroadband
from ..likelihood.scans import Broadband, OneBin, Scan, Scanner
from ..noise.refit import REFIT_BLOCK
from ..pairs import Products
from ..pairs.draws import Injection, SkyMixer
from ..pairs.validation import checked_bin
from ..running.memo import once_per_process
from ..sky.geometry import checked_nside
from ..storage import fingerprint, stored
from .refit import draw_given, draw_like
from .subject import Subject


@stored("point_source")
@dataclass(frozen=True)
class PointSource:
    """A search for one source, as `detection_probability` and `forecast` take it.

    The fields are as for `search_source`.
    """

    nside: int = 4
    _: KW_ONLY
    frequency_bin: int | str | None = None
    own_power: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "nside", checked_nside(self.nside))
        object.__setattr__(self, "own_power", bool(self.own_power))
        if isinstance(self.frequency_bin, str):
            one_of(self.frequency_bin, "frequency_bin, if not a number,", ["any"])
        elif self.frequency_bin is not None:
            object.__setattr__(
                self, "frequency_bin", whole_number(self.frequency_bin, "frequency_bin")
            )

    def __str__(self) -> str:
        names: dict[object, str] = {None: "broadband", "any": "in any bin"}
        where = names.get(self.frequency_bin, f"in bin {self.frequency_bin}")
        return f"point source, {where}" + ("" if self.own_power else ", correlations only")


class SourceScans:
    """A source search prepared for some data: one scanner, or one for each frequency bin."""

    def __init__(self, subject: Subject, source: PointSource) -> None:
        pairs, self.noise = subject.pairs, subject.noise if subject.null == "refit" else None
        if pairs.products is None or pairs.settings.get("rho_replaced"):
            raise InputError(
                "a source search needs Fourier data, or pairs with the X and Z that gave their "
                "rho; for bare rho and sigma use the Radiometer basis"
            )
        self.products, where = pairs.products, (pairs.positions, pairs.products, source.nside)
        n_bins = self.products.frequencies.size
        require_memory(
            3000 * len(pairs.names) * source.nside**2, f"a source search at nside {source.nside}"
        )
        self._source = source
        self._left_out: dict[int, Array] = {}
        self.scanners: Sequence[Scanner]
        with one_blas_thread():
            if source.frequency_bin is not None:
                chosen = source.frequency_bin
                places = range(n_bins) if isinstance(chosen, str) else [checked_bin(chosen, n_bins)]
                self.scanners = [OneBin(*where, place) for place in places]
            elif self.noise is None:
                self.scanners = [Broadband(*where)]
            else:
                self.scanners = [FittedBroadband(self.noise, *where[1:])]

    def _at(self, products: Products) -> list[Scan]:
        scanners = [scanner.under(products) for scanner in self.scanners]
        return [scanner.at_known_noise(products.X[None], products.Z)[0] for scanner in scanners]

    @cached_property
    def observed(self) -> list[Scan]:
        """The data's quick scan by each scanner."""
        with one_blas_thread():
            if isinstance(first := self.scanners[0], FittedBroadband):
                return first.refitted(first.noise.data.whitened, first.noise.fit)
            return self._at(self.products)

    def without_each_pulsar(self, k: int) -> Array:
        """Return the quick log Bayes factors of scanner k, with each pulsar left out in turn."""
        if k not in self._left_out:
            with one_blas_thread():
                self._left_out[k] = self.scanners[k].without_each_pulsar(self.products)
        return self._left_out[k]

    @cached_property
    def _hosts(self) -> Array:
        assert isinstance(self.scanners[0], FittedBroadband)
        return self.scanners[0].host_posterior(self.observed[0])

    def refitted(self, sky: SkyMixer, n: int, rng: np.random.Generator) -> list[list[Scan]]:
        """Return the scans of `n` refitted draws of a sky."""
        noise, first = self.noise, self.scanners[0]
        assert noise is not None
        if isinstance(first, FittedBroadband):
            # Red noise from the isotropic posterior would hold a part of any source, and so would
            # make the null draws look like one. It is drawn from one that allows for a source.
            whitened = draw_given(noise, *first.draw_powers(self._hosts, n, rng), sky, rng)
        else:
            whitened = draw_like(noise, sky, n, rng)
        return self.of_draws(whitened)

    def of_draws(self, whitened: Sequence[Array]) -> list[list[Scan]]:
        """Return the scans of some draws, each at its own noise."""
        assert self.noise is not None
        found: dict[int, list[Scan]] = {}
        for refit in self.noise.refit(whitened):
            prepared = self
            if refit.noise is not self.noise:
                prepared = SourceScans(Subject.of(refit.noise, "refit"), self._source)
            if isinstance(first := prepared.scanners[0], FittedBroadband):
                scans = [[scan] for scan in first.refitted(refit.whitened, refit.fits)]
            else:
                scans = [prepared._at(products) for products in refit.products]
            found.update(zip(refit.rows, scans, strict=True))
        return [found[row] for row in sorted(found)]


def statistics_of(scans: Sequence[Scan]) -> Array:
    """Return the log Bayes factors, shape (n_scanners, 2): with the own power, and without."""
    return np.array([scan.log_bayes_factors() for scan in scans])


def over_bins(values: Array) -> Array:
    """Return the log Bayes factors of a source that is equally likely in each scanner's bin."""
    return np.logaddexp.reduce(values, axis=-2) - np.log(values.shape[-2])


@dataclass(frozen=True)
class SourceDraws:
    """Draws of a sky, each scanned as the data were."""

    subject: Subject
    source: PointSource
    sky: Injection = None
    block: ClassVar[int] = REFIT_BLOCK

    def identity(self) -> Any:
        """Return what decides the isotropic draws, for a checkpoint."""
        return self.subject.pairs, self.subject.identity, self.source

    @cached_property
    def _key(self) -> str:
        return fingerprint(self.identity())

    @property
    def scans(self) -> SourceScans:
        """The search's set-up, which is too large to send with each task."""
        return once_per_process(
            "source scans", self._key, lambda: SourceScans(self.subject, self.source)
        )

    def statistics(self, n: int, rng: np.random.Generator) -> Array:
        """Return the log Bayes factors of `n` draws, shape (n, n_scanners, 2)."""
        pairs, scans = self.subject.pairs, self.scans
        if scans.noise is not None:
            mixer = SkyMixer.build(self.sky, pairs.positions, scans.products.frequencies.size)
            return np.array([statistics_of(own) for own in scans.refitted(mixer, n, rng)])
        X = pairs.ensemble_sampler(self.sky).sample_X(n, rng)
        each = (scanner.at_known_noise(X, scans.products.Z) for scanner in scans.scanners)
        return np.stack([statistics_of(own) for own in each], axis=1)
