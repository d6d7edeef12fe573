"""A command's results in a folder that has no list of them, as release 0.3 left its folders."""

from __future__ import annotations

import re
from pathlib import Path

from ..core.errors import InputError
from ..storage.archive import read_archive
from ..storage.text import read_json
from ..storage.written import Written, list_released

_OF_EVERY_SEARCH = ["result.npz", "pairs.npz", "pairs.csv", "skymap.fits"]
#: The files that go with a key of the summary.
_OF_KEYS = {
    "rows": ["forecast.csv"],
    "snr": _OF_EVERY_SEARCH,
    "results": ["analysis.npz"],
    "noise": ["fourier.npz"],
    "per_frequency": ["frequencies.npz"],
    "source": ["source.npz", "source.fits"],
    "posterior": ["posterior.npz", "posterior.fits"],
    "clean": ["clean.fits"],
}
#: Release 0.3's figures, which its summary does not name if it was stopped among them.
_FIGURE = re.compile(
    r"(fit_(map|null|snr|spectrum)|clean_(map|snr)|bins_(map|p_values)|posterior_(map|spectrum)"
    r"|source_(limits|map|map_correlations|null)|correlations|detections|noise|point_spread"
    r"|residuals_\d+|median_sigma|(an)?isotropic_snr|c1_threshold|detection_probability)\.pdf"
    r"|(table|spectrum|forecast)\.tex"
)


def earlier_results(folder: Path) -> Written:
    """Return the files that the folder's ``summary.json`` shows to be a command's."""
    try:
        summary = read_json(folder / "summary.json")
    except InputError:
        return {}
    command = str(summary.get("command"))
    if not command.startswith("enterprise-anis "):
        return {}
    names = [name for key, files in _OF_KEYS.items() if summary.get(key) for name in files]
    if "snr" in summary and _has_params(folder / "result.npz"):
        names.append("params.json")
    if (summary.get("source") or {}).get("refined_nside"):
        names.append("source_refined.fits")
    if "--leave-one-out" in command:
        names.append("leave_one_out.csv")
    # A file that the command read from this folder was left as it was, and may be the user's.
    read = [Path(word.rpartition("=")[2].strip("'")) for word in command.split()]
    inputs = {path.name for path in read if path.parent.name in ("", folder.resolve().name)}
    drawn = (path.name for path in folder.glob("figures/*") if _FIGURE.fullmatch(path.name))
    figures = [f"figures/{Path(name).name}" for name in summary.get("figures", drawn)]
    names = ["summary.json", "report.html", *figures, *(n for n in names if n not in inputs)]
    return list_released(folder, names, last="summary.json")


def _has_params(path: Path) -> bool:
    """Tell whether the search that is saved there knew its noise values, and so wrote them."""
    try:
        result = read_archive(path)
        return result.noise is not None or "params" in result.fit.pairs.settings
    except (InputError, AttributeError):
        return True
