"""Speed and memory with fitted noise, as ratios of processor time within one run, on one thread.

Usage: python benchmarks/fitted_noise.py [CASE ...] [--tutorial FOLDER] [--arrays FILE]

FOLDER holds NANOGrav's 15-yr tutorial data; without it a simulated array of that size is used.
FILE holds the arrays of all 67 pulsars; without it the 60 bundled ones are used.
"""

import argparse
import re
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that it is limited too)
from common import real_array, simulated_array
from threadpoolctl import threadpool_limits

import enterprise_anis as ea

BASIS = ea.SqrtHarmonics(6)


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def report(work, ours, against, theirs):
    print(
        f"{work:<34}{ours * 1e3:10.2f} ms  {against:<36}{theirs * 1e3:10.2f} ms",
        f"ratio {ours / theirs:.3g}",
        flush=True,
    )


def fourier_data(options):
    return (
        ea.FourierData.from_arrays(**np.load(options.arrays))
        if options.arrays
        else ea.example_data()
    )


def set_up(options):
    from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic

    psrs, noise, params = real_array(options.tutorial) if options.tutorial else simulated_array()
    few = ea.Correlator(psrs[:3], ea.standard_pta(psrs[:3], noise)).fourier_data()
    ea.significance(ea.noise_posterior(few, gamma=4), n_null=1)  # loads the compiled code
    pta, fresh, made = ea.standard_pta(psrs, noise), ea.standard_pta(psrs, noise), {}

    def ours():
        made["data"] = ea.Correlator(psrs, pta).fourier_data()
        ea.noise_posterior(made["data"]).sample(10_000)

    def theirs():
        made["statistic"] = OptimalStatistic(psrs, pta=fresh, gamma_common=13 / 3)
        made["statistic"].compute_os(params)

    report(
        "Correlator to noise samples",
        seconds(ours),
        "enterprise_extensions' set-up",
        seconds(theirs),
    )
    moved = [{name: value + 0.01 * i for name, value in params.items()} for i in range(1, 11)]
    moved = [{name: own[name] for name in fresh.param_names} for own in moved]
    calls = seconds(lambda: [made["statistic"].compute_os(own) for own in moved])
    report(
        "1000 phase shifts",
        seconds(lambda: ea.significance(made["data"])),
        "10 of its compute_os",
        calls,
    )


def draws(options):
    from enterprise_anis.searches.prepared import Method
    from enterprise_anis.searches.subject import Subject

    noise = ea.noise_posterior(fourier_data(options))
    cases = (BASIS, noise.pairs(), 500), (BASIS, noise, 100), (ea.PointSource(), noise, 60)
    each = [(Method.of([how]).on(Subject.of(data, "auto")).draws(), n) for how, data, n in cases]
    rng = np.random.default_rng(0)
    # Short turns give all three the same share of the machine's other load. The first sets up.
    times = np.array(
        [[seconds(partial(own.values, n, rng)) / n for own, n in each] for _ in range(31)]
    )[1:]
    fixed, refit, scan = times.mean(axis=0)
    report("refit draw and square-root fit", refit, "a fixed-noise draw and fit", fixed)
    report("source-search draw, refit included", scan, "the same", fixed)
    low, high = np.quantile(times[:, 1:] / times[:, :1], [0.1, 0.9], axis=0).round(1)
    print(f"80% of the turns have ratios of {low[0]} to {high[0]}, and {low[1]} to {high[1]}")


def likelihood(options):
    from enterprise.signals import gp_signals, signal_base, white_signals
    from enterprise_extensions import blocks

    psrs, _, params = simulated_array(67, channels=2)
    span = np.ptp(np.concatenate([psr.toas for psr in psrs]))
    model = gp_signals.MarginalizingTimingModel() + white_signals.MeasurementNoise(efac=1.0)
    model += blocks.red_noise_block(Tspan=span, components=30)
    model += blocks.common_red_noise_block(Tspan=span, components=14, orf="hd", gamma_val=13 / 3)
    pta = signal_base.PTA([model(psr) for psr in psrs])
    data = ea.Correlator(psrs, pta).fourier_data()
    points = [{name: params[name] - 0.01 * i for name in pta.param_names} for i in range(6)]
    ours, theirs = (
        np.median([seconds(lambda own=own, at=at: own(at)) for at in points])
        for own in (lambda at: ea.log_likelihood(data, at), pta.get_lnlikelihood)
    )
    report("log_likelihood, 67 pulsars", ours, "enterprise's get_lnlikelihood", theirs)


def posterior(options):
    data, made = fourier_data(options), []
    taken = seconds(lambda: made.append(ea.sky_posterior(data, BASIS)))
    print(f"{made[0]}\nsky posterior: {taken / 60:.1f} minutes of one core", flush=True)


def memory(options):
    for copies in "1", "2":
        more = ["--arrays", options.arrays] * bool(options.arrays)
        subprocess.run([sys.executable, __file__, "--copies", copies, *more], check=True)


def peak_memory(options):
    data, rng = fourier_data(options), np.random.default_rng(0)
    scales = np.repeat(1 + 0.01 * np.arange(options.copies), len(data.names))[:, None]
    positions = ea.sky.geometry.random_directions(len(scales), rng)
    TNT, TNr = (np.concatenate([own] * options.copies) for own in (data.TNT, data.TNr))
    data = ea.FourierData.from_arrays(
        positions, data.frequencies, TNT * scales[..., None], TNr * scales
    )
    ea.search(data, BASIS, n_null=40)
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e6
    print(f"refit search of {len(scales)} pulsars: {peak:.2f} GB", flush=True)


CASES = {case.__name__: case for case in (set_up, draws, likelihood, memory, posterior)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("cases", nargs="*", default=CASES, help=", ".join(CASES))
parser.add_argument("--tutorial", type=Path)
parser.add_argument("--arrays", type=Path)
parser.add_argument("--copies", type=int, help=argparse.SUPPRESS)
arguments = parser.parse_args()
with threadpool_limits(1):
    for case in [peak_memory] if arguments.copies else map(CASES.get, arguments.cases):
        case(arguments)
