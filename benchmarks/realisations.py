"""The paper's forecast through the whole pipeline: 100 realisations at eight baselines.

Usage: python benchmarks/realisations.py
"""

from common import seconds

import enterprise_anis as ea

with ea.process_pool() as pool:
    dataset, results = ea.Dataset.from_table("ng12"), []
    taken = seconds(
        lambda: results.append(
            ea.forecast(dataset, range(13, 21), n_realisations=100, executor=pool)
        )
    )
print(results[0], results[0].scaling(), f"{taken / 60:.1f} minutes", sep="\n")
