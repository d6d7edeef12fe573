"""One baseline of the paper's forecast: 45 pulsars, 100 realisations and 10,000 draws of each null.

Usage: python benchmarks/realisations.py. It prints the processor time, on one thread.
"""

from common import peak_memory, seconds
from threadpoolctl import threadpool_limits

import enterprise_anis as ea

with threadpool_limits(1):
    taken = seconds(
        lambda: print(ea.forecast(ea.Dataset.bundled("ng12"), [20], n_realisations=100))
    )
print(f"{taken:.0f} s, {peak_memory():.2f} GB")
