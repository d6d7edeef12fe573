"""The median σ/A² of NANOGrav's 12.5-yr array at 13 and 20 years, one ingredient at a time.

Usage: python benchmarks/ingredients.py [FOLDER]. With a FOLDER that holds the 12.5-yr par/, tim/
and noise files (and with tempo2), the pulsars that have tim files are also taken unaveraged.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import twelve_years

import enterprise_anis as ea
from enterprise_anis.simulation.builtin import BuiltinEngine
from enterprise_anis.simulation.noise import draw_delays

BACKGROUND, REALISATIONS = ea.Background(), 12


def correlator(dataset):
    psrs = BuiltinEngine(dataset).pulsars([0 * pulsar.mjd for pulsar in dataset.pulsars])
    return ea.Correlator(psrs, ea.standard_pta(psrs, gw_freqs=30))


def median(pairs):
    return np.median(pairs.sigma) / BACKGROUND.amplitude**2


def known(dataset):
    return f"{median(correlator(dataset).pairs(ea.true_params(dataset, BACKGROUND))):.3g}"


def fitted(dataset):
    model, toas, found = correlator(dataset), BuiltinEngine(dataset).toas, []
    for i in range(REALISATIONS):
        own = model.with_residuals(draw_delays(dataset, toas, BACKGROUND, 0, i))
        found.append(median(own.pairs(ea.maximum_likelihood(own))))
    return f"{np.mean(found):.3g} ± {np.std(found, ddof=1) / np.sqrt(REALISATIONS):.2f}"


def row(label, dataset, measure=known):
    print(f"| {label} | {measure(dataset.cut(13))} | {measure(dataset)} |", flush=True)


def changed(dataset, change):
    return ea.Dataset(tuple(replace(p, timing=change(p.timing)) for p in dataset.pulsars))


def without_fd_and_jumps(terms):
    spin = tuple(name for name in terms.polynomials if not name.startswith("FD"))
    return replace(terms, jumps=terms.jumps[:, :0], polynomials=spin)


bundled = ea.Dataset.bundled("ng12")
full, paper = bundled.extended(20), ea.Dataset.bundled("ng12-paper").extended(20)
row("even epochs, spin and astrometry", ea.Dataset.from_table("ng12").extended(20))
row("real epochs and orbits", paper)
row("the same, with fitted noise", paper, fitted)
row("DMX and orbits", changed(full, without_fd_and_jumps))
row("FD and JUMPs too", full)
row("the same, with fitted noise", full, fitted)
for folder in map(Path, sys.argv[1:]):
    real = {pulsar.name: pulsar for pulsar in twelve_years.read(folder).pulsars}
    row("unaveraged", ea.Dataset(tuple(real.get(p.name, p) for p in bundled.pulsars)).extended(20))
