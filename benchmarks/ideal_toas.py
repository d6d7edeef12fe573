"""Simulate the bundled ng12 array, extended to 20 years, with libstempo, and print the CPU time.

Usage: python benchmarks/ideal_toas.py OUT. The time is that of one call of `simulate` without an
executor, with its child processes; nearly all of it goes to finding the ideal TOAs.
"""

import os
import sys

import common  # noqa: F401  (silences warnings)

import enterprise_anis as ea

dataset = ea.Dataset.bundled("ng12").extended(20)
print(dataset, flush=True)
before = sum(os.times()[:4])
ea.simulate(dataset, sys.argv[1], engine="libstempo")
print(f"{sum(os.times()[:4]) - before:.0f} CPU-seconds")
