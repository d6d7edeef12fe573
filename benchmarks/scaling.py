"""Time and peak memory as the job grows. Each case runs in a process of its own, on one thread.

Usage: python benchmarks/scaling.py [CASE...]
"""

import resource
import subprocess
import sys

from common import seconds, simulated_array
from threadpoolctl import threadpool_limits

import enterprise_anis as ea


def set_up(n_pulsars, channels):
    psrs, noise, params = simulated_array(n_pulsars, channels)
    pta = ea.standard_pta(psrs, noise)
    return lambda: ea.Correlator(psrs, pta).pairs(params)


def null_run(n_pulsars, basis, n_null):
    pairs = set_up(n_pulsars, 2)() if n_pulsars else ea.example_pairs()
    ea.fit(ea.example_pairs(), ea.SqrtHarmonics(2))  # loads the compiled code
    return lambda: ea.search(pairs, basis, n_null=n_null)


CASES = {
    "set-up, 60 pulsars, 8 channels": lambda: set_up(60, 8),
    "set-up, 60 pulsars, 80 channels": lambda: set_up(60, 80),
    "15-yr, linear, 1,000,000 draws": lambda: null_run(0, ea.Harmonics(6), 10**6),
    "15-yr, l_max 6, 10,000 draws": lambda: null_run(0, ea.SqrtHarmonics(6), 10**4),
    "15-yr, l_max 10, 500 draws": lambda: null_run(0, ea.SqrtHarmonics(10), 500),
    "15-yr, l_max = L_max = 6, 500 draws": lambda: null_run(0, ea.SqrtHarmonics(6, L_max=6), 500),
    "60 pulsars, l_max 6, 2000 draws": lambda: null_run(60, ea.SqrtHarmonics(6), 2000),
    "200 pulsars, l_max 6, 2000 draws": lambda: null_run(200, ea.SqrtHarmonics(6), 2000),
    "200 pulsars, l_max 12, 100 draws": lambda: null_run(200, ea.SqrtHarmonics(12), 100),
    "500 pulsars, l_max 6, 200 draws": lambda: null_run(500, ea.SqrtHarmonics(6), 200),
    "pair covariance, 120 pulsars": lambda: set_up(120, 2)().covariance,
}

if len(sys.argv) == 2:
    work = CASES[sys.argv[1]]()
    with threadpool_limits(1):
        taken = seconds(work)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{sys.argv[1]:<38} {taken:7.1f} s {peak:6.2f} GB", flush=True)
else:
    for case in sys.argv[1:] or CASES:
        subprocess.run([sys.executable, __file__, case], check=True)
