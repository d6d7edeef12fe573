"""How often the square-root fit reaches the best χ² of 1000 starts, within 0.01.

Usage: python benchmarks/optimum.py
"""

import time

import common  # noqa: F401  (silences warnings)
import numpy as np

import enterprise_anis as ea

cases = [
    (f"15-yr, {null} null", ea.example_pairs(), null, 1000) for null in ("ensemble", "gaussian")
]
for sigma in 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 1, 3, 10:
    cases.append(
        (f"100 pulsars, σ = {sigma}", ea.ideal_array(100, sigma, noise=False), "gaussian", 200)
    )

with ea.process_pool() as pool:
    ea.fit(cases[0][1], ea.SqrtHarmonics())  # compiles, or loads the compiled code
    for name, pairs, null, n in cases:
        start = time.perf_counter()
        quick = ea.search(pairs, ea.SqrtHarmonics(), null=null, n_null=n).null_snr
        each = (time.perf_counter() - start) / n
        best = ea.search(
            pairs, ea.SqrtHarmonics(n_starts=1000), null=null, n_null=n, executor=pool
        ).null_snr
        share = np.mean(quick**2 > best**2 - 0.01)
        print(f"{name:<24} {share:7.1%} of {n:4d} draws, {each * 1e3:5.1f} ms each", flush=True)
