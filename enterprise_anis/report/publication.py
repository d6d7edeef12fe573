"""A report's figures as PDFs at a journal's column width, and its main tables as LaTeX."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from ..plot.style import at_column_width
from ..storage import Table
from ..storage.output import PathLike, atomic_write
from .page import Plot

_CAPTIONS = {
    "table": "Tests of the gravitational-wave background. A p-value is the share of null draws "
    "at least as extreme as the data; that of all searches is the lowest times their number.",
    "spectrum": "The fitted angular power, the threshold that isotropic skies exceed with the "
    "search's false-alarm probability, its sampling error, and each multipole's own p-value.",
    "forecast": "Forecast sensitivity to anisotropy, by baseline.",
}


def write_figures(
    folder: PathLike, plots: Iterable[Plot], tables: Mapping[str, Table], overwrite: bool
) -> list[Path]:
    """Write the files, and return their paths."""
    paths = []
    for plot in plots:
        paths.append(Path(folder, f"{plot.name}.pdf"))
        with at_column_width() as ax, atomic_write(paths[-1], overwrite) as partial:
            plot.draw(ax).figure.figure.savefig(partial, dpi=400, metadata={"CreationDate": None})
    for name, table in tables.items():
        paths.append(Path(folder, f"{name}.tex"))
        table.to_latex(paths[-1], caption=_CAPTIONS[name], overwrite=overwrite)
    return paths
