"""`forecast`: σ, S/N and thresholds of a dataset against its baseline."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.archive import fingerprint
from ..core.checks import number, one_of, whole_number
from ..core.errors import InputError
from ..core.output import PathLike
from ..core.records import Array, Record
from ..core.runs import Runner
from ..core.table import Described, Description, Table
from ..correlation.correlator import Correlator
from ..correlation.likelihood import maximum_likelihood
from ..correlation.standard import standard_pta
from ..fitting.fit import Basis
from ..fitting.sqrt import SqrtHarmonics
from ..nulls.chains import NoiseDraw
from ..nulls.run import GAUSSIAN_CAVEAT, checked_draws
from ..nulls.statistics import LEVEL, sampling_notes
from ..pairs.pairs import Pairs
from ..simulation.builtin import BuiltinEngine
from ..simulation.dataset import Dataset
from ..simulation.noise import Background, draw_delays, true_params
from ..sky.model import as_sky
from .figures import ScalingLaw, expected_figures, figures, headline, scaling_law

NULLS = ("gaussian", "ensemble")
_TIMING_MODEL = "the timing model is spin and astrometry alone; fitting DMX would make σ larger"


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Described, Record):
    """An array's prospects against its baseline."""

    #: A row for each baseline and null: ``years``, ``null``, ``n_pulsars``, ``median_sigma`` in
    #: units of A², ``figure_of_merit``, ``expected_snr`` of the isotropic background, the median
    #: and 95% range of each S/N, ``detection_probability``, and ``c1_threshold``, … as C_l/C_0.
    table: Table
    #: For each baseline, the σ/A² of all pairs at the true noise.
    sigma: tuple[Array, ...]
    #: The three S/N of each simulated realisation, if there were any.
    realisations: Table | None
    #: Assumptions and warnings.
    notes: tuple[str, ...]

    def scaling(self, column: str = "median_sigma", null: str = "gaussian") -> ScalingLaw:
        """Fit a column as a power of the baseline."""
        return scaling_law(self.table.where(null=null), column, ["years"])

    @property
    def verdict(self) -> str:
        """The thresholds at the longest baseline, in a sentence."""
        last = self.table.where(years=self.table["years"].max())
        limits = (f"{row['c1_threshold']:.2f} under the {row['null']} null" for row in last.rows())
        return (
            f"At {last['years'][0]:g} years, a dipole is in tension with isotropy when C₁/C₀ "
            f"exceeds {', or '.join(limits).replace('gaussian', 'Gaussian')}."
        )

    def describe(self) -> Description:
        """Return the verdict and the main columns."""
        table = headline(self.table, ("years", "null", "n_pulsars", "median_sigma"))
        return Description(self.verdict, {}, (table,), self.notes)


def forecast(
    dataset: Dataset,
    years: Sequence[float],
    background: Background | None = None,
    *,
    basis: Basis | None = None,
    n_realisations: int = 0,
    noise: str = "known",
    new_per_year: float = 0,
    n_null: int = 10_000,
    level: float = LEVEL,
    seed: int = 0,
    pair_covariance: bool = False,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> Forecast:
    """Extend a dataset, cut it at each baseline, and find what it could tell, under both nulls.

    Parameters
    ----------
    dataset, years, background, new_per_year
        The array, the baselines, the signal, and the rate at which pulsars join.
    basis
        By default ``SqrtHarmonics(6)``.
    n_realisations
        0 draws straight from the noise model, which is quick. More simulates that many sets of
        TOAs at each baseline and searches them as real data, sharing `n_null` among them.
    noise
        For realisations: ``"known"`` uses the injected values, and ``"refit"`` finds each one's
        red noise and common amplitude by `maximum_likelihood`.
    n_null, level, seed, pair_covariance, executor, checkpoint, progress
        As for `search`. The Gaussian null has the injected amplitude.
    """
    background, basis = background or Background(), basis or SqrtHarmonics()
    baselines = sorted({number(value, "years", 0) for value in np.atleast_1d(years).tolist()})
    n_null = checked_draws(n_null, "n_null", seed, basis.l_max)
    n_realisations = whole_number(n_realisations, "n_realisations", 0, "draws")
    refit = one_of(noise, "noise", ("known", "refit")) == "refit"
    if not baselines or basis.l_max < 1 or (refit and not n_realisations):
        raise InputError(
            "a forecast needs a baseline, l_max ≥ 1, and realisations to refit noise on"
        )
    notes = (_TIMING_MODEL, GAUSSIAN_CAVEAT, *sampling_notes(n_null, level))
    if baselines[-1] > dataset.baseline:
        dataset = dataset.extended(baselines[-1], new_per_year=new_per_year, seed=seed)
    amplitude2 = background.amplitude**2 * as_sky(background.sky).mean
    sky = background.sky and background.sky * (1 / background.sky.mean)

    rows, sigmas, realisations = [], [], []
    for baseline in baselines:
        runner = Runner(executor, checkpoint, progress).part(f"{baseline!r}-years")
        pipeline = _Pipeline.of(dataset.cut(baseline), background, seed, refit)
        pairs = pipeline.expected()
        sigmas.append(pairs.sigma / amplitude2)
        median = np.median(sigmas[-1])
        if n_realisations:
            each = -(-n_null // n_realisations)
            search = NoiseDraw(basis, pair_covariance, (), NULLS, each, seed, amplitude2)
            records = runner.map(
                _Realisation(pipeline, search), range(n_realisations), label="realisations",
                inputs=(pipeline.key, seed, refit, search),
            )  # fmt: skip
            snr = np.column_stack([records[name] for name in ("total", "isotropic", "anisotropic")])
            realisations += [np.r_[baseline, values] for values in snr]
            median = np.median(records["median_sigma"]) / amplitude2
        for null in NULLS:
            if n_realisations:
                found = figures(snr, np.concatenate(records[null]), level)
            else:
                found = expected_figures(
                    pairs, basis, null, sky, amplitude2, n_null=n_null, level=level, seed=seed,
                    pair_covariance=pair_covariance, runner=runner.part(null),
                )  # fmt: skip
            error = pairs.optimal_statistic(pair_covariance=pair_covariance).error
            n = len(pairs.names)
            row = {"years": baseline, "null": null, "n_pulsars": n, "median_sigma": median}
            rows.append(
                row | {"figure_of_merit": n / median, "expected_snr": amplitude2 / error} | found
            )

    names = "years", "total_snr", "isotropic_snr", "anisotropic_snr"
    each_one = (
        Table(dict(zip(names, np.transpose(realisations), strict=True))) if realisations else None
    )
    return Forecast(Table.from_rows(rows), tuple(sigmas), each_one, notes)


_correlators: dict[str, Correlator] = {}  # the latest one, so that a worker builds it only once


@dataclass(frozen=True)
class _Pipeline:
    """From one baseline's simulated TOAs to pairs, through the standard model."""

    dataset: Dataset
    background: Background
    seed: int
    refit: bool
    key: str

    @classmethod
    def of(cls, dataset: Dataset, background: Background, seed: int, refit: bool) -> "_Pipeline":
        dataset = Dataset(tuple(replace(p, par=None, sources=()) for p in dataset.pulsars))
        return cls(dataset, background, seed, refit, fingerprint(dataset, background))

    def _correlator(self) -> Correlator:
        correlator = _correlators.get(self.key)
        if correlator is None:
            psrs = BuiltinEngine(self.dataset).pulsars([0 * p.mjd for p in self.dataset.pulsars])
            size, gamma = self.background.n_frequencies, self.background.gamma
            correlator = Correlator(psrs, standard_pta(psrs, gw_freqs=size, gamma=gamma))
            correlator.products(true_params(self.dataset, self.background))
            _correlators.clear()
            _correlators[self.key] = correlator
        return correlator

    def expected(self) -> Pairs:
        """Return the pairs of the true noise model, with ρ = 0."""
        return self._correlator().pairs(true_params(self.dataset, self.background))

    def measured(self, realisation: int) -> Pairs:
        """Return the pairs of one realisation."""
        toas = BuiltinEngine(self.dataset).toas
        delays = draw_delays(self.dataset, toas, self.background, self.seed, realisation)
        correlator = self._correlator().with_residuals(delays)
        truth: dict[str, Any] = true_params(self.dataset, self.background)
        return correlator.pairs(maximum_likelihood(correlator) if self.refit else truth)


@dataclass(frozen=True)
class _Realisation:
    pipeline: _Pipeline
    search: NoiseDraw

    def __call__(self, number: int) -> Array:
        return self.search((number, self.pipeline.measured(number)))
