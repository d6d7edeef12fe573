"""Processor time and peak memory as the job grows, on one thread.

Usage: python benchmarks/scaling.py [CASE ...] [--arrays FILE]

Each case runs in a process of its own. FILE holds the Fourier data of all 67 pulsars of the 15-yr
data set, for the case "fitted"; without it the 60 bundled ones are used.
"""

import argparse
import subprocess
import sys

import numpy as np
from common import peak_memory, seconds, simulated_array
from threadpoolctl import threadpool_limits

import enterprise_anis as ea


def report(label, work):
    """Print the time of some work, and the most memory that the process has held so far."""
    print(f"{label:<52} {seconds(work):7.1f} s {peak_memory():6.2f} GB", flush=True)


def load_compiled_code():
    ea.fit(ea.example_pairs(), ea.SqrtHarmonics(2))


def simulated_pairs(n_pulsars):
    psrs, noise, params = simulated_array(n_pulsars, channels=2)
    return ea.Correlator(psrs, ea.standard_pta(psrs, noise)).pairs(params)


def null_run(pairs, basis, n_null):
    label = f"{len(pairs.names)} pulsars, l_max {basis.l_max}, {n_null} ensemble draws"
    report(label, lambda: ea.search(pairs, basis, n_null=n_null))


def fitted(options):
    """Time the posteriors of the noise, of the spectrum and of the sky."""
    data = ea.example_data()
    few = ea.noise_posterior(data.drop(*data.names[5:]))
    ea.search(few, ea.SqrtHarmonics(1), n_null=20)  # loads the compiled code
    if options.arrays:
        data = ea.FourierData.from_arrays(**np.load(options.arrays))
    print(f"{len(data.names)} pulsars")
    made = []
    report("noise posterior", lambda: made.append(ea.noise_posterior(data)))
    report("spectrum posterior, 1000 samples", lambda: ea.spectrum_posterior(made[0]))
    report("sky posterior, l_max 6", lambda: ea.sky_posterior(made[0], ea.SqrtHarmonics(6)))


def toas(_):
    load_compiled_code()
    for channels in 8, 80:
        psrs, noise, params = simulated_array(60, channels)
        pta = ea.standard_pta(psrs, noise)
        label = f"set-up, 60 pulsars, {sum(psr.toas.size for psr in psrs):,} TOAs"
        report(label, lambda: ea.Correlator(psrs, pta).pairs(params))  # noqa: B023


def l_max(_):
    load_compiled_code()
    null_run(ea.example_pairs(), ea.SqrtHarmonics(6), 1000)
    null_run(ea.example_pairs(), ea.SqrtHarmonics(10), 100)


def pulsars(_):
    load_compiled_code()
    for n_pulsars in 60, 200:
        null_run(simulated_pairs(n_pulsars), ea.SqrtHarmonics(6), 1000)


CASES = {case.__name__: case for case in (fitted, toas, l_max, pulsars)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
parser.add_argument("--arrays")
arguments = parser.parse_args()
if len(arguments.cases) == 1:
    with threadpool_limits(1):
        CASES[arguments.cases[0]](arguments)
else:
    arrays = ["--arrays", arguments.arrays] if arguments.arrays else []
    for name in arguments.cases:
        subprocess.run([sys.executable, __file__, name, *arrays], check=True)
