"""A report's figures as PDFs at a journal's column width, and its main tables as LaTeX."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from ..plot.style import at_column_width
from ..storage import Table, fingerprint
from ..storage.folder import claim_folder
from ..storage.output import PathLike, atomic_write, prepare_folder, write_text
from .page import Plot

_STAGED = ".figures"
#: The caption of each LaTeX table, by the name of its file.
CAPTIONS = {
    "table": "Tests of the gravitational-wave background. A p-value is the share of null draws "
    "at least as extreme as the data; that of all searches together allows for their number.",
    "spectrum": "The fitted angular power, the threshold that isotropic skies exceed with the "
    "search's false-alarm probability, its sampling error, and each multipole's own p-value.",
    "forecast": "Forecast sensitivity to anisotropy, by baseline.",
    "strain_limits": "Upper limits on the strain of one circular binary, and the highest chirp "
    "mass, in solar masses, for which each holds.",
}


def write_with_figures(
    report: PathLike,
    text: str,
    figures: PathLike,
    plots: Sequence[Plot],
    tables: Mapping[str, Table],
    overwrite: bool,
    captions: Mapping[str, str] = CAPTIONS,
) -> list[Path]:
    """Write a report's text and its figures, all or none, and return the paths of the figures."""
    report, figures = Path(report).expanduser(), prepare_folder(figures)
    files = [*(f"{plot.name}.pdf" for plot in plots), *(f"{name}.tex" for name in tables)]
    below = os.path.relpath(figures.resolve(), report.parent.resolve())
    names = [report.name, *(Path(below, file).as_posix() for file in files)]
    with claim_folder(
        report.parent,
        names,
        overwrite=overwrite,
        run=fingerprint(text),
        # The figures that an earlier report put in another folder are not this one's to remove.
        keep=lambda path: path != report and path.parent.resolve() != figures.resolve(),
        purpose=report.name,
        named_by_user=True,
    ) as folder:
        write_text(folder.staging / report.name, text)
        _write_figures(folder.staging / _STAGED, plots, tables, captions)
        folder.publish(elsewhere={_STAGED: figures})
    return [figures / file for file in files]


def _write_figures(
    folder: Path, plots: Iterable[Plot], tables: Mapping[str, Table], captions: Mapping[str, str]
) -> None:
    for plot in plots:
        with at_column_width() as ax, atomic_write(folder / f"{plot.name}.pdf") as partial:
            plot.draw(ax).figure.figure.savefig(partial, dpi=400, metadata={"CreationDate": None})
    for name, table in tables.items():
        table.to_latex(folder / f"{name}.tex", caption=captions[name])
