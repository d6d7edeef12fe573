"""`forecast`: σ, S/N and thresholds of a dataset against its baseline."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.checks import number, one_of, require_memory, whole_number
from ..core.display import Described, Description
from ..core.errors import InputError
from ..core.records import Array, Record
from ..core.units import in_unit
from ..fitting.fit import Basis
from ..fitting.snr import FIRST_CL
from ..fitting.sqrt import SqrtHarmonics
from ..running import Runner, RunOptions, Unpack, long_run
from ..searches.ranks import LEVEL, ceiling_notes, near_ceiling, sampling_notes
from ..searches.run import checked_draws
from ..searches.statistics.base import Statistic
from ..searches.statistics.sky_fit import FITTED_CAVEAT
from ..searches.subject import GAUSSIAN_CAVEAT, NULL_NAMES, SPECTRA
from ..simulation.dataset import MOST_YEARS, Dataset, reaching
from ..simulation.noise import Background
from ..simulation.observations import Observations
from ..simulation.simulate import checked_background
from ..storage import Table
from .calibration import SNR_COLUMNS, Calibration, figures, headline
from .pipeline import Pipeline
from .realisations import NULLS, at_fixed_noise, refitted_figures
from .scaling import ScalingLaw, scaling_law

#: How many realisations are taken when they are needed and no number is given.
REALISATIONS = 100
_OF_EACH = "years", *SNR_COLUMNS
_OPTIMISM = (
    "some pulsars have no DM variations, and fitting DMX would make σ larger; "
    "the bundled ng12 and ng15 arrays keep it, as does realistic=True (without --plain)"
)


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
    #: The highest C_1/C_0 that the basis can fit.
    dipole_ceiling: float = math.inf
    #: Whether the background has a sky or binaries, to which ``detection_probability`` refers.
    injected: bool = False
    #: Under the refit null, a row for each baseline and search: ``years``, ``search``, and the
    #: ``probability`` that a realisation is found anisotropic, with its binomial ``error``.
    detections: Table | None = None
    #: The basis of the sky fit.
    basis: Basis | None = None

    @property
    def _named_detections(self) -> Table | None:
        """The `detections`, with the basis named as in a paper and not as in Python."""
        if self.detections is None or self.basis is None:
            return self.detections
        names = self.detections["search"]
        names = np.where(names == repr(self.basis), self.basis.in_words, names)
        return Table({**self.detections.columns, "search": names})

    def scaling(self, column: str = "median_sigma", null: str = "gaussian") -> ScalingLaw:
        """Fit a column as a power of the baseline."""
        return scaling_law(self.table.where(null=null), column, ["years"])

    @property
    def verdict(self) -> str:
        """When an injected sky is detected, or else the last thresholds, in a sentence."""
        if self.injected:
            return self._when_detected()
        last = self.table.where(years=self.table["years"].max())
        limits = (f"{r['c1_threshold']:.2g} under the {NULL_NAMES[r['null']]}" for r in last.rows())
        sentence = (
            f"At {last['years'][0]:g} years, a fitted dipole is in tension with isotropy when "
            f"C₁/C₀ exceeds {', or '.join(limits)}"
        )
        if near_ceiling(last["c1_threshold"], self.dipole_ceiling):
            return f"{sentence}; but this basis can fit none above {self.dipole_ceiling:.2g}."
        return f"{sentence}."

    def _when_detected(self) -> str:
        rows, column, how = (
            self.table.where(null="ensemble"),
            "detection_probability",
            "under the ensemble null",
        )
        if (detections := self._named_detections) is not None:
            last = detections.where(years=detections["years"].max())
            best = last["search"][np.argmax(last["probability"])]
            rows, column, how = (
                detections.where(search=best),
                "probability",
                f"with fitted noise ({best})",
            )
        sentence = (
            f"At {rows['years'][-1]:g} years, the injected sky is found anisotropic "
            f"{rows[column][-1]:.0%} of the time {how}"
        )
        likely = rows["years"][:-1][rows[column][:-1] >= 0.5].tolist()
        return f"{sentence}, and half the time by {likely[0]:g}." if likely else f"{sentence}."

    def main_columns(self) -> Table:
        """Return the columns of `table` that are printed."""
        first = "years", "null", "n_pulsars", "median_sigma"
        return headline(self.table, first, ["detection_probability"] if self.injected else [])

    def describe(self) -> Description:
        """Return the verdict and the main columns."""
        tables = self.main_columns(), *filter(None, [self._named_detections])
        return Description(self.verdict, {}, tables, self.notes)


@long_run
def forecast(
    dataset: Dataset,
    years: Sequence[float],
    background: Background | None = None,
    *,
    basis: Basis | Statistic | None = None,
    n_realisations: int = 0,
    noise: str = "known",
    null: str | None = None,
    spectrum: str = "model",
    sources: Sequence[Basis | Statistic] = (),
    new_per_year: float = 0,
    n_null: int = 10_000,
    level: float = LEVEL,
    seed: int = 0,
    pair_covariance: bool = False,
    **run: Unpack[RunOptions],
) -> Forecast:
    """Extend a dataset, cut it at each baseline, and find what it could tell, under both nulls.

    Parameters
    ----------
    dataset, years, background, new_per_year
        The array, the baselines, the signal, and the rate at which pulsars join.
    basis
        By default ``SqrtHarmonics(6)``. A statistic that is no basis joins the `sources`.
    n_realisations
        0 draws straight from the noise model, which is quick. More simulates that many sets of
        TOAs at each baseline and searches them as real data, sharing `n_null` among them.
        A background with binaries or `oversample` needs realisations, and by default gets 100.
    noise
        For realisations: ``"known"`` uses the injected values, and ``"refit"`` finds each one's
        red noise and common amplitude by `maximum_likelihood`.
    null
        ``"refit"`` adds a third row to each baseline, for realisations whose noise is fitted and
        which have the refit null: the figures that a real analysis would get. Without
        `n_realisations` it takes 100 of them.
    spectrum
        That null's common spectrum. ``"model"`` is the power law that is injected. ``"any"`` takes
        it as unknown, as a search of real data does, and implies the refit null.
    sources
        Further statistics, such as a `PointSource`, to rank among the same draws of those
        realisations. This implies the refit null.
    n_null, level, seed, pair_covariance
        As for `search`. The Gaussian null has the injected amplitude.
    """
    sources = list(sources) if isinstance(sources, Sequence) else [sources]
    if isinstance(basis, Statistic):
        sources, basis = [basis, *sources], None
    background = checked_background(dataset, background)
    basis = SqrtHarmonics() if basis is None else basis
    spectrum = "any" if one_of(spectrum, "spectrum", SPECTRA) == "any" else "model"
    calibration = Calibration(basis, n_null, level, seed, pair_covariance, spectrum)
    calibration.method(sources)  # refuses what is no statistic
    years = in_unit(years, "yr", "years")
    baselines = sorted({number(y, "years", 0, MOST_YEARS) for y in np.atleast_1d(years).tolist()})
    n_null = checked_draws(n_null, "n_null (--n-null)", seed, basis.l_max + 1)
    n_realisations = whole_number(n_realisations, "n_realisations (--realisations)", 0, "draws")
    refit = one_of(noise, "noise", ("known", "refit")) == "refit"
    if not baselines or basis.l_max < 1:
        raise InputError("a forecast needs at least one baseline, and an l_max (--l-max) above 0")
    n_realisations = n_realisations or default_realisations(background)
    if refit and not n_realisations:
        raise InputError(
            "noise can be refitted only on realisations; set n_realisations (--realisations)"
        )
    with_refit = bool(sources) or spectrum == "any"
    if null is not None:
        with_refit = bool(one_of(null, "null", ["refit"]))
    notes: tuple[str, ...] = (_OPTIMISM,) if any(map(_fits_no_dm, dataset.pulsars)) else ()
    notes += (GAUSSIAN_CAVEAT, *basis._notes, *sampling_notes(n_null, level))
    if refit:
        notes += (FITTED_CAVEAT,)
    notes += (_spectrum_note(background.gamma, spectrum),)
    dataset = reaching(dataset, baselines[-1], new_per_year, seed)
    columns = 2 * background.n_frequencies
    require_memory(
        columns * sum(pulsar.mjd.size + columns for pulsar in dataset.pulsars),
        f"a forecast with n_frequencies (--gw-freqs) of {background.n_frequencies:,}",
    )

    sky = background.sky and background.sky * (1 / background.sky.mean)
    rows, sigmas, realisations, detections = [], [], [], []
    for baseline in baselines:
        runner = Runner(run).part(f"{baseline!r}-years")
        pipeline = Pipeline.of(dataset.cut(baseline), background, seed, refit)
        pairs, amplitude2 = pipeline.expected(), pipeline.amplitude2
        sigmas.append(pairs.sigma / amplitude2)
        if n_realisations:
            records = at_fixed_noise(pipeline, calibration, n_realisations, runner)
            snr = records["observed"][:, :FIRST_CL]
            realisations += [dict(zip(_OF_EACH, (baseline, *own), strict=True)) for own in snr]
            median = np.median(records["median_sigma"])
            found = [
                figures(snr, np.concatenate(records[null]), level, basis.highest_l)
                for null in NULLS
            ]
        else:
            median = np.median(sigmas[-1])
            found = [
                calibration.expected_figures(pairs, null, sky, amplitude2, runner.part(null))
                for null in NULLS
            ]
        error = pairs.optimal_statistic(pair_covariance=pair_covariance).error
        array = {
            "n_pulsars": len(pairs.names),
            "median_sigma": median,
            "figure_of_merit": len(pairs.names) / median,
            "expected_snr": amplitude2 / error,
        }
        for name, own in zip(NULLS, found, strict=True):
            rows.append({"years": baseline, "null": name, **array, **own})
        if with_refit:
            count = n_realisations or REALISATIONS
            own, shares = refitted_figures(
                pipeline, calibration, sources, count, runner.part("refit")
            )
            own["figure_of_merit"] = len(pairs.names) / own["median_sigma"]
            rows.append({"years": baseline, "null": "refit", **array, **own})
            detections += [{"years": baseline, **share} for share in shares]

    each_one = Table.from_rows(realisations) if realisations else None
    table, ceiling = Table.from_rows(rows), basis.dipole_ceiling
    notes += ceiling_notes(table["c1_threshold"], ceiling)
    return Forecast(
        table,
        tuple(sigmas),
        each_one,
        notes,
        ceiling,
        background.sky is not None or background.binaries is not None,
        Table.from_rows(detections) if detections else None,
        basis,
    )


def _spectrum_note(gamma: float, spectrum: str) -> str:
    template = f"the template has the background's slope, γ = {gamma:.3g}"
    if spectrum == "any":
        return f"{template}; the refit null allows for any spectrum, and the others know it"
    return (
        f"{template}, and the nulls know it; a search of real data allows for any spectrum and "
        'finds less, which spectrum="any" (--spectrum any) forecasts'
    )


def default_realisations(background: Background) -> int:
    """Return 0 if draws from the noise model can stand for this background, and else 100."""
    return REALISATIONS if background.binaries is not None or background.oversample > 1 else 0


def _fits_no_dm(pulsar: Observations) -> bool:
    terms = pulsar.timing
    if terms is None:
        return True
    varies = np.any(terms.windows >= 0) or "DM1" in terms.polynomials
    return not varies and "dm_gp" not in pulsar.noise.processes
