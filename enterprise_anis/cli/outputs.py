"""The files that the commands leave in their output folder."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..core.version import versions
from ..files.fits import write_map
from ..searches.analysis import Analysis
from ..searches.results.frequencies import FrequencySearch
from ..searches.results.sky import SearchResult
from ..searches.results.source import SourceSearch
from ..searches.results.targets import TargetSearch
from ..storage.output import write_json
from .run import Run

SUMMARY, REPORT, FIGURES = "summary.json", "report.html", "figures"
OF_A_SEARCH = (
    SUMMARY, REPORT, "analysis.npz", "result.npz", "pairs.npz", "pairs.csv", "skymap.fits",
    "params.json", "frequencies.npz", "leave_one_out.csv", "fourier.npz", "source.npz",
    "source.fits", "source_refined.fits", "posterior.npz", "posterior.fits", "clean.fits",
    "spectrum.npz", "target_results.csv", "strain_limits.npz", "strain_limits.fits",
    "strain_limits.csv",
)  # fmt: skip


def write_search(run: Run, analysis: Analysis) -> None:
    """Write a search's data files, for `conclude` to publish."""
    sky, source, bins = map(analysis._first, (SearchResult, SourceSearch, FrequencySearch))
    folder, pairs, noise = run.staging, sky.fit.pairs, sky.noise
    saved = {
        "analysis": analysis,
        "result": sky,
        "pairs": pairs,
        "fourier": noise and noise.data,
        "frequencies": bins,
        "source": source,
        "posterior": analysis.posterior,
        "spectrum": analysis.spectrum_posterior,
        "strain_limits": analysis.strain_limits,
    }
    for name, thing in saved.items():
        if thing is not None:
            thing.save(folder / f"{name}.npz")
    maps = {"skymap": sky, "source": source, "posterior": analysis.posterior}
    maps |= {"clean": analysis.clean, "strain_limits": analysis.strain_limits}
    for name, result in maps.items():
        if result is not None:
            write_map(result, folder / f"{name}.fits")
    if source is not None and source.refined is not None:
        write_map(source, folder / "source_refined.fits", nside=source.refined.nside)
    pairs.to_csv(folder / "pairs.csv")
    params = (
        pairs.settings.get("params") if noise is None else {**noise.data.held, **noise.medians()}
    )
    if params is not None:
        write_json(folder / "params.json", params)
    if analysis.leave_one_out is not None:
        analysis.leave_one_out.to_csv(folder / "leave_one_out.csv")
    if (targets := analysis._first(TargetSearch)) is not None:
        targets.table.to_csv(folder / "target_results.csv")
    if analysis.strain_limits is not None:
        analysis.strain_limits.table().to_csv(folder / "strain_limits.csv")


def conclude(
    run: Run, result: Any, summary: Mapping[str, Any], *, pdfs: bool = True, **shown: Any
) -> None:
    """Write the summary and the report of an analysis or a forecast, publish all, and print it.

    With `pdfs` the figures and tables are also written for a paper. `shown` are further arguments
    of `write_report`.
    """
    from ..report.write import write_report  # loads matplotlib

    folder, command = run.staging, run.command
    if pdfs:
        shown["figures"] = folder / FIGURES
    figures = write_report(result, folder / REPORT, notes=run.notes, command=command, **shown)
    provenance = {
        "notes": list(dict.fromkeys([*run.notes, *result.notes])),
        "command": command,
        "versions": versions(),
        FIGURES: [path.name for path in figures],
    }
    write_json(folder / SUMMARY, {**summary, **provenance})
    run.publish()
    run.show(result)
    print(f"\nReport: {run.options.out / REPORT}")
