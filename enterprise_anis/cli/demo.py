"""``enterprise-anis demo``: put a hotspot on the sky, and find it with ``search``."""

from __future__ import annotations

from itertools import count
from pathlib import Path

import numpy as np

from ..pairs.spectra import GW_FREQUENCIES
from ..searches.results.sky import SearchResult
from ..searches.results.source import SourceSearch
from ..simulation.dataset import Dataset
from ..simulation.noise import Background
from ..simulation.simulate import simulate
from ..sky.geometry import in_words, separation, unit_vectors
from ..sky.model import Sky
from . import outputs, search
from .parser import parser
from .run import Run

HOTSPOT = (100.0, 25.0)
#: The false-alarm probability: the lowest whose thresholds the demo's 200 null draws can place.
LEVEL = 0.05


def main(run: Run) -> None:
    """Simulate pulsars, write them to files, and search those as any others."""
    options = run.options
    if options.out is None:
        names = (Path("demo-output" if i == 1 else f"demo-output-{i}") for i in count(1))
        options.out = next(name for name in names if options.overwrite or not name.exists())
    out = options.out
    run.claim(outputs.OF_A_SEARCH)

    run.warm_up()
    sky = Sky.hotspot(*HOTSPOT, fraction=0.8)
    dataset = Dataset.uniform(50, years=15, error=3e-8, seed=options.seed)
    run.note(
        "these data are simulated: 50 pulsars timed to 30 ns for 15 years, with 80% of the "
        f"background in a hotspot at {in_words(*HOTSPOT)}"
    )
    background = Background(sky=sky, n_frequencies=GW_FREQUENCIES)
    (folder,) = simulate(
        dataset, out / "pulsars", background, exist_ok=True, **run.given("seed", "overwrite")
    )

    words = ["search", folder, "--out", out, "--l-max", "4", "--pair-covariance"]
    # These pulsars have no red noise. Fitting it all the same, and writing each figure a second
    # time as a PDF, would nearly double the wait.
    words += ["--red-freqs", 0, "--level", LEVEL]
    run.options = parser().parse_args(map(str, words))
    vars(run.options).update(vars(options))
    analysis = search.main(run, sky, pdfs=False)
    print(f"The hotspot was put at {in_words(*HOTSPOT)}")
    for how, peak in (
        ("and is found", analysis._first(SearchResult).fit.peak),
        ("A point source fits best", analysis._first(SourceSearch).peak),
    ):
        miss = np.degrees(separation(unit_vectors(*HOTSPOT), unit_vectors(*peak)))
        print(f"{how} at {in_words(*peak)}, {miss:.1f}° away.")
