"""The files that the commands leave in their output folder."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..core.version import versions
from ..core.wording import in_flags
from ..files.fits import write_map
from ..fitting.resolution import resolved_l
from ..running.checkpoint import discard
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
    """Write a search's data files, but never over one of its inputs."""
    options, pairs, noise = run.options, result.fit.pairs, result.noise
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
    given = [*options.inputs, options.params, options.positions, *(options.noise or [])]
    for name, write in writers.items():
        path = options.out / name
        if path.resolve() in {source.resolve() for source in given if source}:
            run.note(f"{path} is an input, so it is left as it was")
        elif write is not None:
            write(path, overwrite=options.overwrite)
        else:  # one from an earlier run would not belong to these results
            path.unlink(missing_ok=True)


def conclude(run: Run, result: Any, summary: Mapping[str, Any], **sections: Any) -> None:
    """Write the summary and the report, print the result, and drop the run's checkpoints.

    `sections` are further arguments of `write_report`.
    """
    from ..report.write import verdict_of, write_report  # loads matplotlib

    out, overwrite = run.options.out, run.options.overwrite
    shown = [result, *filter(None, map(sections.get, ("source", "frequencies", "posterior")))]
    notes = [*run.notes, *(in_flags(note) for own in shown for note in getattr(own, "notes", ()))]
    verdict, earlier = verdict_of(shown, sections.get("noise_check")), _listed_figures(out)
    provenance = {"notes": list(dict.fromkeys(notes)), "command": run.command}
    summary = {**summary, "verdict": verdict, **provenance, "versions": versions()}
    write_json(out / SUMMARY, summary, overwrite)  # first, so that no figure's fault can lose it
    sections |= {"notes": run.notes, "command": run.command, "figures": out / FIGURES}
    figures = [
        own.name for own in write_report(result, out / REPORT, overwrite=overwrite, **sections)
    ]
    write_json(out / SUMMARY, {**summary, FIGURES: figures}, overwrite=True)
    for path in (out / FIGURES).iterdir():
        if path.name in earlier and path.name not in figures:
            path.unlink()
    for described in filter(None, [sections.get("significance"), *shown]):
        run.show(described)
    if verdict != result.verdict:
        print(f"\nVerdict: {in_flags(verdict)}")
    for folder in run.checkpoints:
        discard(folder)
        with suppress(OSError):  # it stays if anything is left in it
            folder.parent.rmdir()
    print(f"\nReport: {out / REPORT}")


def _listed_figures(out: Path) -> list[str]:
    """Return the figures that an earlier run says it wrote, which would not belong to this one."""
    try:
        return list(json.loads((out / SUMMARY).read_text(encoding="utf-8"))[FIGURES])
    except (OSError, ValueError, KeyError, TypeError):
        return []
