"""`forecast`: σ, S/N and thresholds of a dataset against its baseline."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from ..core.checks import number, one_of, whole_number
from ..core.errors import InputError
from ..core.output import PathLike
from ..core.records import Array, Record
from ..core.runs import Runner
from ..core.table import Described, Description, Table
from ..fitting.fit import Basis
from ..fitting.sqrt import SqrtHarmonics
from ..nulls.chains import NoiseDraw
from ..nulls.run import GAUSSIAN_CAVEAT, checked_draws
from ..nulls.statistics import LEVEL, sampling_notes
from ..simulation.dataset import Dataset
from ..simulation.noise import Background
from ..sky.model import as_sky
from .figures import ScalingLaw, expected_figures, figures, headline, scaling_law
from .pipeline import Pipeline, Realisation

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
    if not baselines or basis.l_max < 1:
        raise InputError("a forecast needs at least one baseline, and an l_max of at least 1")
    if refit and not n_realisations:
        raise InputError("noise can be refitted only on realisations; set n_realisations")
    notes = (_TIMING_MODEL, GAUSSIAN_CAVEAT, *sampling_notes(n_null, level))
    if baselines[-1] > dataset.baseline:
        dataset = dataset.extended(baselines[-1], new_per_year=new_per_year, seed=seed)
    amplitude2 = background.amplitude**2 * as_sky(background.sky).mean
    sky = background.sky and background.sky * (1 / background.sky.mean)

    rows, sigmas, realisations = [], [], []
    for baseline in baselines:
        runner = Runner(executor, checkpoint, progress).part(f"{baseline!r}-years")
        pipeline = Pipeline.of(dataset.cut(baseline), background, seed, refit)
        pairs = pipeline.expected()
        sigmas.append(pairs.sigma / amplitude2)
        median = np.median(sigmas[-1])
        if n_realisations:
            each = -(-n_null // n_realisations)
            search = NoiseDraw(basis, pair_covariance, (), NULLS, each, seed, amplitude2)
            records = runner.map(
                Realisation(pipeline, search), range(n_realisations), label="realisations",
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
