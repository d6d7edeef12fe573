"""Our figures for the 15-yr data that docs/validation.md puts beside NANOGrav's.

Usage: python benchmarks/published.py FILE, with the Fourier data of all 67 pulsars in FILE.
"""

import sys

import common  # noqa: F401  (silences warnings)
import numpy as np

import enterprise_anis as ea

data = ea.FourierData.from_arrays(**np.load(sys.argv[1]))
noise = ea.noise_posterior(data)
print("A at γ = 13/3:", 10 ** noise.intervals(data.common)[0])
print("a free slope:", ea.noise_posterior(data, gamma=None).intervals(data.common)[1], flush=True)

print(ea.significance(noise, n_null=100_000), flush=True)

draws = data.over_chain(noise.sample(1000), n_draws=1000)
sky = ea.search(draws, ea.SqrtHarmonics(6), null="gaussian", n_null=10_000)
print(f"mean anisotropic S/N {sky.draws['anisotropic'].mean():.2f}, p = {sky.p_value:.3f}")
