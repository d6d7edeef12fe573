"""``enterprise-anis simulate``."""

from __future__ import annotations

import shlex

from ..pulsars.timing.runtime import require_tempo2
from ..simulation.simulate import simulate
from ..storage.output import prepare_folder
from . import arrays
from .run import Run


def main(run: Run) -> None:
    """Extend the array, and write its realisations."""
    options = run.options
    if options.engine == "libstempo":
        require_tempo2()
    background, out = arrays.background(run), prepare_folder(options.out)
    dataset = arrays.to_simulate(run)
    given = run.given("seed", "engine", "overwrite", "ephem")
    is_long = options.realisations > 1 or options.engine == "libstempo"
    given["executor"] = run.executor if is_long else None
    folders = simulate(dataset, out, background, n_realisations=options.realisations, **given)
    run.show(dataset)
    words = [folders[0], "--params", folders[0] / "truth.json", "--gw-freqs", options.gw_freqs]
    if options.engine == "libstempo":  # par files hold the white noise alone
        words += ["--noise", folders[0] / "noise.json"]
    print(f"\nWrote {len(folders)} of them to {out}. Search the first with:")
    print(f"  enterprise-anis search {shlex.join(map(str, words))} --out DIR")
