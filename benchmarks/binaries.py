"""The source search on TOAs that hold binaries: one loud one, and very many faint ones.

Usage: python benchmarks/binaries.py [UNIVERSES], by default 100 of each faint kind.
"""

import sys

import common  # noqa: F401  (silences warnings)
import numpy as np
from scipy.stats import kstest

import enterprise_anis as ea
from enterprise_anis.simulation.builtin import BuiltinEngine
from enterprise_anis.simulation.noise import draw_delays
from enterprise_anis.sky.geometry import separation

YEARS, BINS, N_NULL = 15, 6, 19
SPAN, count = YEARS * 365.25 * 86400, int((sys.argv[1:] or [100])[0])
array = ea.Dataset.uniform(25, years=YEARS, cadence=60, error=1e-7)
psrs, toas = ea.simulate_pulsars(array), BuiltinEngine(array).toas
correlator = ea.Correlator(psrs, ea.standard_pta(psrs, gw_freqs=BINS, red_freqs=BINS))
rng = np.random.default_rng(0)


def search(background, i, **options):
    data = correlator.with_residuals(draw_delays(array, toas, background, 0, i)).fourier_data()
    options |= {"frequency_bin": "any", "spectrum": "model"}
    return ea.search_source(data, n_null=N_NULL, seed=i, **options)


def power(bins):
    """The h_c² Δf / f of A = 2e-15 in one bin."""
    return 4e-30 * (bins / YEARS) ** (-4 / 3) / bins


def crowd(centred=False):
    """3000 binaries, 500 to a bin, at random frequencies or at its centre; nothing Gaussian."""
    bins = rng.uniform(0.5, BINS + 0.5, 500 * BINS)
    bins = bins.round() if centred else bins
    return ea.Background(1e-22, binaries=ea.Binaries.at_random(bins / SPAN, power(bins) / 500, rng))


rows = []
for i in range(count // 5):
    k = rng.integers(1, BINS)
    bins = k + rng.uniform(0.75, 1.25, 1)
    loud = ea.Binaries.at_random(bins / SPAN, 20 * power(bins), rng)
    found = search(ea.Background(n_frequencies=BINS, binaries=loud), i, nside=8)
    off = separation(ea.sky.unit_vectors(*found.peak), ea.sky.unit_vectors(loud.ra, loud.dec)[0])
    rows.append((found.p_value <= 0.05, found.frequency_bin == k, np.degrees(off)))
detected, right, degrees = np.transpose(rows)
print(
    f"20 times its bin's power: of {len(rows)}, {detected.sum():.0f} found, {right.sum():.0f} in "
    f"their bin, {np.median(degrees):.0f}° off in the median and {degrees.max():.0f}° at most"
)

light = ea.Background.from_population(ea.SimplePopulation(chirp_mass=1e8), n_frequencies=BINS)
kinds = {"light population": lambda: light, "spread crowd": crowd, "centred": lambda: crowd(True)}
for label, background in kinds.items():
    p = np.array([search(background(), i, nside=2).p_value for i in range(count)])
    smooth = p - rng.random(count) / (N_NULL + 1)  # uniform, if the ranks are
    mean = f"mean p {smooth.mean():.3f} ± {(12 * count) ** -0.5:.3f}"
    rate = f"{np.mean(p <= 0.05):.3f} ± {np.sqrt(0.0475 / count):.3f} at 5%"
    print(f"{label}: {mean}, {rate}, KS p {kstest(smooth, 'uniform').pvalue:.2g}", flush=True)
