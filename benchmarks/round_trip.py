"""Extend real pulsars to 20 years through tempo2, read them with both packages, and search them.

Usage: python benchmarks/round_trip.py FOLDER OUT [--average], where FOLDER holds NANOGrav's
12.5-yr par/, tim/ and noise files.
"""

import json
import sys
from pathlib import Path

import numpy as np
import twelve_years

import enterprise_anis as ea

real = twelve_years.read(Path(sys.argv[1]))
dataset = (real.averaged() if "--average" in sys.argv else real).extended(20)
print(dataset, flush=True)
(folder,) = ea.simulate(dataset, sys.argv[2], engine="libstempo", exist_ok=True)
tempo2 = ea.read_pulsars(folder, timing_package="tempo2")
pint = ea.read_pulsars(folder, clock_dir=folder / "clock")
print("pulsar, TOAs, parameters in each package; ns of difference: rms, most, most after a fit")
for one, other in zip(tempo2, pint, strict=True):
    # An observation's sub-bands reach the barycentre together, so time alone cannot match them.
    a, b = (np.lexsort([p.toas, p.freqs.round(1), p.toaerrs.round(12)]) for p in (one, other))
    assert np.allclose(one.freqs[a], other.freqs[b]) and np.ptp(one.toas[a] - other.toas[b]) < 1e-4
    difference = 1e9 * (one.residuals[a] - other.residuals[b])
    difference -= difference.mean()
    design = one.Mmat[a] / np.linalg.norm(one.Mmat, axis=0)
    fitted = difference - design @ np.linalg.lstsq(design, difference, rcond=None)[0]
    sizes = *one.Mmat.shape, other.Mmat.shape[1]
    print(
        one.name, *sizes, *np.round([difference.std(), abs(difference).max(), abs(fitted).max()], 1)
    )

truth, noise = json.loads((folder / "truth.json").read_text()), ea.read_noise(folder / "noise.json")
for label, psrs in ("built-in", ea.simulate_pulsars(dataset)), ("PINT", pint), ("tempo2", tempo2):
    correlator = ea.Correlator(psrs, ea.standard_pta(psrs, noise, gw_freqs=30))
    pairs = correlator.pairs(truth)
    print(label, f"median σ/A² {np.median(pairs.sigma) / 4e-30:.4f}", pairs.optimal_statistic())
print(ea.search(correlator.fourier_data(), ea.SqrtHarmonics(4), n_null=1000))
