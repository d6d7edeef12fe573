"""``enterprise-anis forecast``."""

from __future__ import annotations

from ..forecasting.forecast import default_realisations, forecast
from ..searches.statistics.source import PointSource
from . import arrays, inputs, outputs
from .run import Run

_BINS = {"broadband": None, "any-bin": "any"}


def main(run: Run) -> None:
    """Forecast the array at each baseline, and write the table and the report."""
    options = run.options
    basis, background = inputs.basis(run), arrays.background(run)
    count = options.realisations or default_realisations(background)
    if not count:
        run.refuse(["refit"], "without --realisations")
    staging = run.claim([outputs.SUMMARY, outputs.REPORT, "forecast.csv", "detections.csv"])
    dataset = arrays.to_forecast(run)
    for name, array in dataset.items() if isinstance(dataset, dict) else [("the array", dataset)]:
        if edits := array._planned.edits:
            run.note(f"{name}: {'; '.join(map(str, edits))}")
    if count:
        noise = "refitted" if options.refit else "known"
        run.note(f"{count} realisations a baseline are searched, with {noise} noise")
    else:
        run.note("the figures are drawn straight from the noise model, which is taken as known")
    run.note(
        f"thresholds are for p = {options.level:g}, from {options.n_null} fits of {basis.in_words}"
    )
    result = forecast(
        dataset,
        options.years,
        background,
        basis=basis,
        n_realisations=count,
        noise="refit" if options.refit else "known",
        sources=[PointSource(frequency_bin=_BINS[name]) for name in options.source],
        executor=run.executor,
        checkpoint=run.checkpoint("forecast") / "forecast",
        **run.given("new_per_year", "n_null", "level", "seed", "pair_covariance"),
        **run.given("null", "spectrum"),
    )
    result.table.to_csv(staging / "forecast.csv")
    summary = {"verdict": result.verdict, "rows": result.table.rows()}
    if result.detections is not None:
        summary["detections"] = result.detections.rows()
        result.detections.to_csv(staging / "detections.csv")
    if (half := result.half_detection) is not None:
        summary["half_detection"] = half.rows()
    outputs.conclude(run, result, summary)
