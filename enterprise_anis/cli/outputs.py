"""The files that the commands leave in their output folder."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ..core.version import versions
from ..core.wording import in_flags
from ..files.fits import write_map
from ..fitting.resolution import resolved_l
from ..searches.combined import combined_p_value
from ..searches.search import SearchResult
from ..storage.output import write_json
from .run import Run

SUMMARY, REPORT, FIGURES = "summary.json", "report.html", "figures"
OF_A_SEARCH = (
    SUMMARY, REPORT, "result.npz", "pairs.npz", "pairs.csv", "skymap.fits",
    "params.json", "frequencies.npz", "leave_one_out.csv", "fourier.npz",
    "source.npz", "source.fits", "posterior.npz", "posterior.fits", "clean.fits",
)  # fmt: skip


def search_summary(result: SearchResult, more: Mapping[str, Any]) -> dict[str, Any]:
    """Return the content of ``summary.json``, given the further results by name."""
    summary = result.summary()
    searches = [result, *(more[name] for name in ("source", "frequencies") if name in more)]
    for name in sorted(more.keys() - {"leave_one_out"}):
        summary["per_frequency" if name == "frequencies" else name] = more[name].summary()
    return summary | {
        "combined_p_value": combined_p_value(searches),
        "resolved_l": resolved_l(result.fit.pairs),
    }


def write_search(run: Run, result: SearchResult, more: Mapping[str, Any]) -> None:
    """Write a search's data files, for `conclude` to publish."""
    pairs, noise = result.fit.pairs, result.noise
    params = (
        pairs.settings.get("params") if noise is None else {**noise.data.held, **noise.medians()}
    )
    writers: dict[str, Callable[..., None] | None] = {
        "result.npz": result.save,
        "pairs.npz": pairs.save,
        "fourier.npz": None if noise is None else noise.data.save,
        "pairs.csv": pairs.to_csv,
        "skymap.fits": partial(write_map, result),
        "params.json": None if params is None else partial(write_json, content=params),
        "leave_one_out.csv": getattr(more.get("leave_one_out"), "to_csv", None),
    }
    for name in "frequencies", "source", "posterior":
        writers[f"{name}.npz"] = more[name].save if name in more else None
    for name in "source", "posterior", "clean":
        writers[f"{name}.fits"] = partial(write_map, more[name]) if name in more else None
    for name, write in writers.items():
        if write is not None:
            write(run.staging / name)


def conclude(run: Run, result: Any, summary: Mapping[str, Any], **sections: Any) -> None:
    """Write the summary and the report, publish all results, and print them.

    `sections` are further arguments of `write_report`.
    """
    from ..report.write import verdict_of, write_report  # loads matplotlib

    staging = run.staging
    shown = [result, *filter(None, map(sections.get, ("source", "frequencies", "posterior")))]
    notes = [*run.notes, *(in_flags(note) for own in shown for note in getattr(own, "notes", ()))]
    verdict = verdict_of(shown, sections.get("noise_check"))
    provenance = {"notes": list(dict.fromkeys(notes)), "command": run.command}
    summary = {**summary, "verdict": verdict, **provenance, "versions": versions()}
    sections |= {"notes": run.notes, "command": run.command, "figures": staging / FIGURES}
    figures = [path.name for path in write_report(result, staging / REPORT, **sections)]
    write_json(staging / SUMMARY, {**summary, FIGURES: figures})
    run.publish()
    for described in filter(None, [sections.get("significance"), *shown]):
        run.show(described)
    if verdict != result.verdict:
        print(f"\nVerdict: {in_flags(verdict)}")
    print(f"\nReport: {run.options.out / REPORT}")
