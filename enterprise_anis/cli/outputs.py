"""The files that the commands leave in their output folder."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from ..core.version import versions
from ..files.fits import write_map
from ..running.checkpoint import discard
from ..searches.frequencies import FrequencySearch
from ..searches.search import SearchResult
from ..storage import Table
from ..storage.output import write_json
from .run import Run

SUMMARY, REPORT = "summary.json", "report.html"
OF_A_SEARCH = (
    SUMMARY, REPORT, "result.npz", "pairs.npz", "pairs.csv", "skymap.fits",
    "params.json", "frequencies.npz", "leave_one_out.csv", "fourier.npz",
)  # fmt: skip


def write_search(
    run: Run, result: SearchResult, by_bin: FrequencySearch | None, dropped: Table | None
) -> None:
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
        "frequencies.npz": None if by_bin is None else by_bin.save,
        "leave_one_out.csv": None if dropped is None else dropped.to_csv,
    }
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
    from ..report.write import write_report  # loads matplotlib

    out, overwrite = run.options.out, run.options.overwrite
    notes = list(dict.fromkeys([*run.notes, *result.notes]))
    provenance = {"notes": notes, "command": run.command, "versions": versions()}
    write_json(out / SUMMARY, {**summary, **provenance}, overwrite)
    write_report(
        result, out / REPORT, notes=run.notes, command=run.command, overwrite=overwrite, **sections
    )
    for described in filter(None, [result, sections.get("frequencies")]):
        run.show(described)
    for folder in run.checkpoints:
        discard(folder)
        with suppress(OSError):  # it stays if anything is left in it
            folder.parent.rmdir()
    print(f"\nReport: {out / REPORT}")
