"""`forecast`: σ, S/N, thresholds and detections of one dataset or several, against the baseline."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.checks import number, one_of, require_kind, require_memory, whole_number
from ..core.errors import InputError, listing, warn
from ..core.units import in_unit
from ..fitting.fit import Basis
from ..fitting.sqrt import SqrtHarmonics
from ..pairs.spectra import YEAR_DAYS
from ..pulsars.dates import calendar_year
from ..running import Runner, RunOptions, Unpack, long_run
from ..searches.ranks import LEVEL, ceiling_notes, sampling_notes
from ..searches.run import checked_draws
from ..searches.statistics.base import Statistic
from ..searches.statistics.sky_fit import FITTED_CAVEAT
from ..searches.statistics.source import PointSource
from ..searches.statistics.targets import Targets
from ..searches.statistics.template import SkyTemplate
from ..searches.subject import GAUSSIAN_CAVEAT, SPECTRA
from ..simulation.dataset import MOST_YEARS, Dataset, idle_notes, reaching
from ..simulation.dates import as_baseline, is_calendar_year
from ..simulation.noise import Background
from ..simulation.observations import Observations
from ..simulation.simulate import checked_background
from ..sky.geometry import pixel_directions
from ..sky.harmonics import evaluate
from ..storage import Table, fingerprint
from .baseline import Findings, Study
from .calibration import SNR_COLUMNS, Calibration
from .pipeline import Pipeline
from .realisations import REALISATIONS
from .result import Forecast as Forecast

_OPTIMISM = (
    "some pulsars have no DM variations, and fitting DMX would make σ larger; "
    "the bundled ng12 and ng15 arrays keep it, as does realistic=True (without --plain)"
)
_KNOWN_NOISE = (
    "a search for a source or a template is given each pulsar's red noise, so it finds more than a "
    'real analysis would, which null="refit" (--null refit) forecasts'
)
_YOUNG_PULSARS = (
    "pulsars that have just joined raise the median σ and can lower N/σ, although they only add "
    "information; compare arrays of different sizes by expected_snr or by the detection rate"
)
#: The searches that use each pulsar's auto-correlation power as well as the correlations.
_LIKELIHOOD_SEARCHES = PointSource, Targets, SkyTemplate
#: A sky has a hotspot if, up to l = 6, it is somewhere this many times as bright as its mean. A
#: dipole reaches 2.
_HOTSPOT_CONTRAST = 3


class _Case(NamedTuple):
    """One scenario, which for a single dataset has no name, at one baseline."""

    scenario: str
    years: float
    calendar_year: float

    def row(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        """Return a table's row. New columns go last, as scripts may count them in the CSV file."""
        name = {"scenario": self.scenario} if self.scenario else {}
        return {**name, "years": self.years, **figures, "calendar_year": self.calendar_year}


@long_run
def forecast(
    dataset: Dataset | Mapping[str, Dataset],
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
    """Extend a dataset, cut it at each baseline, and find what it could tell.

    Parameters
    ----------
    dataset
        The array, or a mapping of names to arrays, which are then compared as scenarios. All have
        the same seed, and each gets the figures that it would get alone.
    years
        Baselines since the array's first TOA, or calendar years such as 2035.
    background, new_per_year
        The signal, and the rate at which pulsars join.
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
        `n_realisations` it takes 100 of them. ``"ensemble"`` keeps to the nulls at fixed noise,
        also for the `sources`, which is far quicker and more hopeful.
    spectrum
        That null's common spectrum. ``"model"`` is the power law that is injected. ``"any"`` takes
        it as unknown, as a search of real data does, and implies the refit null.
    sources
        Further statistics, such as a `PointSource`, to rank among the same draws. This implies
        the refit null, unless `null` names the other.
    n_null, level, seed, pair_covariance
        As for `search`. The Gaussian null has the injected amplitude.

    Returns
    -------
    Forecast
        Its false-alarm rates are measured on isotropic skies that did not set the threshold: up to
        1,000 further draws from the noise model, or each realisation again without its sky.
    """
    sources = list(sources) if isinstance(sources, Sequence) else [sources]
    if isinstance(basis, Statistic):
        sources, basis = [basis, *sources], None
    scenarios = _checked_scenarios(dataset)
    background = checked_background(next(iter(scenarios.values())), background)
    basis = SqrtHarmonics() if basis is None else basis
    spectrum = "any" if one_of(spectrum, "spectrum", SPECTRA) == "any" else "model"
    calibration = Calibration(basis, n_null, level, seed, pair_covariance, spectrum)
    calibration.method(sources)  # refuses what is no statistic
    dates = {name: baselines(years, array.start) for name, array in scenarios.items()}
    n_null = checked_draws(n_null, "n_null (--n-null)", seed, basis.l_max + 1)
    n_realisations = whole_number(n_realisations, "n_realisations (--realisations)", 0, "draws")
    refit = one_of(noise, "noise", ("known", "refit")) == "refit"
    if not all(dates.values()) or basis.l_max < 1:
        raise InputError("a forecast needs at least one baseline, and an l_max (--l-max) above 0")
    n_realisations = n_realisations or default_realisations(background)
    if refit and not n_realisations:
        raise InputError(
            "noise can be refitted only on realisations; set n_realisations (--realisations)"
        )
    study = Study(calibration, sources, n_realisations, _has_refit_null(null, spectrum, sources))
    has_source = any(isinstance(source, _LIKELIHOOD_SEARCHES) for source in sources)

    pulsars = [pulsar for array in scenarios.values() for pulsar in array.pulsars]
    notes: tuple[str, ...] = (_OPTIMISM,) if any(map(_fits_no_dm, pulsars)) else ()
    notes += (GAUSSIAN_CAVEAT, *basis._notes, *sampling_notes(n_null, level))
    if refit:
        notes += (FITTED_CAVEAT,)
    elif has_source and not study.with_refit:
        notes += (_KNOWN_NOISE,)
    notes += (_spectrum_note(background.gamma, spectrum), *_date_notes(dates))
    for name, array in scenarios.items():
        scenarios[name] = reaching(array, max(dates[name]), new_per_year, seed)
        _require_room(scenarios[name], background)

    cases: list[tuple[_Case, Findings]] = []
    done: dict[str, Findings] = {}  # scenarios are alike until their edits begin
    for name, array in scenarios.items():
        runner = Runner(run).part(f"scenario-{fingerprint(name)[:12]}") if name else Runner(run)
        for baseline, year in dates[name].items():
            cut = array.cut(baseline)
            if baseline == max(dates[name]):
                notes += idle_notes(cut, "they change no figure")
            pipeline = Pipeline.of(cut, background, seed, refit)
            if pipeline.key not in done:
                done[pipeline.key] = study.of(pipeline, runner.part(f"{baseline!r}-years"))
            cases.append((_Case(name, baseline, year), done[pipeline.key]))

    table = Table.from_rows([case.row(row) for case, found in cases for row in found.rows])
    detections = Table.from_rows(
        [case.row(row) for case, found in cases for row in found.detections]
    )
    each_one = [
        case.row(dict(zip(SNR_COLUMNS, snr, strict=True)))
        for case, found in cases
        for snr in found.snr
    ]
    if np.ptp(table["n_pulsars"]):
        notes += (_YOUNG_PULSARS,)
    injected = background.sky is not None or background.binaries is not None
    return Forecast(
        table,
        tuple(found.sigma for _, found in cases),
        Table.from_rows(each_one) if each_one else None,
        tuple(dict.fromkeys(notes + ceiling_notes(table["c1_threshold"], basis.dipole_ceiling))),
        basis.dipole_ceiling,
        injected,
        detections if injected or sources or study.with_refit else None,
        basis,
        level,
        "" if has_source else _source_advice(background),
    )


def _checked_scenarios(dataset: Dataset | Mapping[str, Dataset]) -> dict[str, Dataset]:
    """Return the datasets by name; a single one has the empty name."""
    if not isinstance(dataset, Mapping):
        require_kind(dataset, Dataset, "for dataset, a Dataset or a mapping of names to datasets")
        return {"": dataset}
    if not dataset or not all(isinstance(name, str) and name.strip() for name in dataset):
        given = listing(map(repr, dataset)) or "none"
        raise InputError(f"a forecast needs scenarios whose names are text, and was given {given}")
    for name, array in dataset.items():
        require_kind(array, Dataset, f"for the scenario {name!r}, a Dataset")
    return dict(dataset)


def baselines(years: Sequence[float], start: float) -> dict[float, float]:
    """Return each baseline from the MJD `start`, the shortest first, with its calendar year."""
    found = {}
    for given in np.atleast_1d(in_unit(years, "yr", "years")).tolist():
        value = number(given, "years (--years)")
        baseline = number(as_baseline(value, start), "years (--years)", 0, MOST_YEARS)
        end = start + baseline * YEAR_DAYS
        found[baseline] = value if is_calendar_year(value) else calendar_year(end)
    return dict(sorted(found.items()))


def _date_notes(dates: Mapping[str, Mapping[float, float]]) -> tuple[str, ...]:
    """Warn if the scenarios' `baselines` end over a month apart, as their first TOAs differ."""
    last = {name: max(years.values()) for name, years in dates.items()}
    if max(last.values()) - min(last.values()) < 1 / 12:
        return ()
    ends = listing(f"“{name}” in {year:.1f}" for name, year in last.items())
    text = (
        f"each scenario's baselines count from its first TOA, so they end on different dates: "
        f"{ends}; give calendar years to compare them on the same date"
    )
    return (warn(text),)


def _has_refit_null(null: str | None, spectrum: str, sources: Sequence[Basis | Statistic]) -> bool:
    if null is None:
        return bool(sources) or spectrum == "any"
    if one_of(null, "null", ("refit", "ensemble")) == "ensemble" and spectrum == "any":
        raise InputError('spectrum="any" (--spectrum any) needs the refit null, not the ensemble')
    return null == "refit"


def _require_room(dataset: Dataset, background: Background) -> None:
    columns = 2 * background.n_frequencies
    require_memory(
        columns * sum(pulsar.mjd.size + columns for pulsar in dataset.pulsars),
        f"a forecast with n_frequencies (--gw-freqs) of {background.n_frequencies:,}",
    )


def _source_advice(background: Background) -> str:
    """Point to the source search, for the skies to which it is more sensitive than a sky fit."""
    sky = background.sky
    if background.binaries is not None:
        return (
            "A search for one source is usually more sensitive to a loud binary: add "
            'sources=[ea.PointSource(frequency_bin="any")] (--source any-bin).'
        )
    if (
        sky is not None
        and evaluate(sky.clm(6), pixel_directions(8)).max() > _HOTSPOT_CONTRAST * sky.mean
    ):
        return (
            "A search for one source is usually more sensitive to a hotspot: add "
            "sources=[ea.PointSource()] (--source broadband)."
        )
    return ""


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
