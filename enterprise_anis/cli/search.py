"""``enterprise-anis search``: turns its flags into one call of `analyse`."""

from __future__ import annotations

from ..core.errors import InputError, repeated
from ..files.load import EXAMPLE_DATA
from ..fitting.fit import Basis
from ..likelihood.sky_priors import prior_for
from ..noise.posterior import NoisePosterior
from ..pulsars.dates import as_mjd
from ..searches.analyse import STEPS, analyse
from ..searches.analysis import Analysis
from ..searches.ranks import checked_level
from ..searches.run import checked_draws
from ..searches.statistics.base import Statistic
from ..searches.statistics.each_bin import EachBin
from ..searches.statistics.source import PointSource
from ..searches.statistics.targets import Targets
from ..sky.model import Sky
from ..sky.places import checked_places
from ..storage.bundled import bundled
from . import inputs, outputs
from .run import Run
from .searched import searched

_SOURCE_FLAGS = "source-bin", "source-nside"


def main(run: Run, injected: Sky | None = None, *, pdfs: bool = True) -> Analysis:
    """Search the inputs, and write and return the results; `pdfs` is as for `outputs.conclude`."""
    options = run.options
    if bool(options.inputs) == options.example:
        raise InputError("give either the files to search or --example")
    options.inputs = options.inputs or [bundled(EXAMPLE_DATA)]
    basis, source, places = inputs.basis(run), _source(run), _places(run)
    targets = [] if options.targets is None else [Targets(options.targets)]
    _check_before_reading(run, basis)
    run.claim(outputs.OF_A_SEARCH)
    data, check = searched(run)

    statistics: list[Basis | Statistic] = [basis]
    if not (isinstance(data, NoisePosterior) and options.null in ("auto", "refit")):
        reason = "without fitted noise, which needs pulsar files or Fourier data and the refit null"
        run.refuse(_SOURCE_FLAGS, reason)
    elif source is not None:
        statistics.append(source)
    if options.per_frequency:
        statistics.append(EachBin(basis))
    statistics += targets
    checkpoint = run.checkpoint(*STEPS)
    for earlier in checkpoint / "bins", checkpoint / "source":
        if earlier.is_dir():
            run.note(
                f"the checkpoint in {earlier} is from an earlier release, whose searches had their "
                "own draws; it is left as it is, and they start afresh"
            )
    analysis = analyse(
        data,
        statistics,
        noise_check=check,
        groups=options.leave_out,
        executor=run.executor,
        checkpoint=checkpoint,
        **run.given("null", "spectrum", "n_null", "level", "seed", "pair_covariance", "extra"),
        **run.given("leave_one_out", "posterior", "strain_limits"),
    )
    outputs.write_search(run, analysis)
    shown = {"injected": injected, "spread_at": options.spread_at, "places": places}
    outputs.conclude(run, analysis, analysis.summary(), pdfs=pdfs, **shown)
    return analysis


def _check_before_reading(run: Run, basis: Basis) -> None:
    """Refuse bad flags now, as pulsars can take minutes to load."""
    options = run.options
    checked_level(options.level)
    if options.n_null is not None:
        checked_draws(options.n_null, "--n-null", options.seed, basis.l_max + 1)
    if options.spectrum == "any" and options.null in ("ensemble", "gaussian"):
        raise InputError(f"--spectrum any needs the refit null, and not --null {options.null}")
    if options.posterior:
        prior_for(basis)
    if options.spread_at:
        Sky.point(*options.spread_at)
    for name, date in run.given("start", "end").items():
        as_mjd(date, f"--{name}", 0.0)


def _places(run: Run) -> dict[str, tuple[float, float]]:
    """Return the places of --mark."""
    marks = run.options.mark or []
    if twice := repeated(name for name, _, _ in marks):
        raise InputError(f"--mark names {twice[0]} twice")
    return checked_places({name: coordinates for name, *coordinates in marks})


def _source(run: Run) -> PointSource | None:
    options = run.options
    if options.no_source:
        run.refuse(_SOURCE_FLAGS, "with --no-source")
        return None
    nside = 4 if options.source_nside is None else options.source_nside
    return PointSource(nside, frequency_bin=options.source_bin)
