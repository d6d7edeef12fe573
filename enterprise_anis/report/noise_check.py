"""The sections of a report on the noise check."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ..checking.checked import NoiseCheck
from ..core.display import Description
from ..plot.residuals import residual_sheet
from .page import Plot, Section

_PER_SHEET = 10


def noise_check_sections(check: NoiseCheck) -> list[Section]:
    """Return the check with every pulsar's whitened residuals, and the model that was built."""
    names = sorted(check.whitened, key=lambda name: name not in check.suspects)
    sheets = [names[start : start + _PER_SHEET] for start in range(0, len(names), _PER_SHEET)]
    caption = "Whitened residuals: under the right noise, 99.7% lie between the lines."
    plots = [
        Plot(f"residuals_{k}", partial(residual_sheet, check, sheet), caption)
        for k, sheet in enumerate(sheets, start=1)
    ]
    backends = [row for row in check.backends.rows() if row["pulsar"] in check.suspects]
    tables = (check.pulsars, *([check.backends.from_rows(backends)] if backends else []))
    lead = (
        "What was built for each pulsar, with each process's number of frequencies; then each "
        "amplitude, and where the likelihood puts it with all else held."
    )
    return [
        Section("Noise check", replace(check.describe(), tables=tables), plots),
        Section("Noise model", Description(lead, {}, (check.model, check.amplitudes))),
    ]
