"""The paper's forecast through the whole pipeline: 100 realisations at eight baselines.

Usage: python benchmarks/realisations.py [N_NULL], with 1000 draws for each baseline and null by
default. The paper's 10,000 take longer than the realisations themselves.
"""

import sys
import time

import common  # noqa: F401  (silences warnings)

import enterprise_anis as ea

n_null, start = int((sys.argv[1:] or [1000])[0]), time.perf_counter()
with ea.process_pool() as pool:
    dataset = ea.Dataset.bundled("ng12")
    found = ea.forecast(dataset, range(13, 21), n_realisations=100, n_null=n_null, executor=pool)
print(found, found.scaling(), f"{(time.perf_counter() - start) / 60:.1f} minutes", sep="\n")
