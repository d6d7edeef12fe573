"""Speed against other codes, as ratios within one run, each on one thread.

Usage: python benchmarks/peers.py [FOLDER], with NANOGrav's 15-yr tutorial data in FOLDER, or
without it on a simulated array of that size. defiant, MAPS (``maps.anis_pta``) and its JAX fork
(``maps.anis_pta_jax``) are measured if they can be imported.
"""

import importlib
import os
import sys
from pathlib import Path

import numpy as np
from common import real_array, seconds, simulated_array
from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic
from threadpoolctl import threadpool_limits

import enterprise_anis as ea


def report(work, peer, theirs, ours):
    figures = f"{theirs * 1e3:10.3f} ms {ours * 1e3:10.3f} ms {theirs / ours:8.2f}×"
    print(f"{work:<30} {peer:<22} {figures}", flush=True)


def optional(module):
    try:
        return importlib.import_module(module)
    except ImportError as error:
        print(f"({module} is left out: {error})")


def correlations(psrs, noise, params):
    pta, fresh, made = ea.standard_pta(psrs, noise), ea.standard_pta(psrs, noise), {}
    ours = seconds(lambda: made.setdefault("ours", ea.Correlator(psrs, pta)).pairs(params))
    theirs = seconds(
        lambda: made.setdefault(
            "theirs", OptimalStatistic(psrs, pta=fresh, gamma_common=13 / 3)
        ).compute_os(params)
    )
    report("set-up to the first pairs", "enterprise_extensions", theirs, ours)

    names, rng = pta.param_names, np.random.default_rng(0)
    chain = np.array([params[name] for name in names]) + rng.normal(0, 0.05, (500, len(names)))
    ours = (
        seconds(
            lambda: [p.rho for p in made["ours"].over_chain(chain, n_draws=500, names=names)], 3
        )
        / 500
    )
    theirs = (
        seconds(
            lambda: [
                made["theirs"].compute_os(dict(zip(names, row, strict=True))) for row in chain[:10]
            ],
            3,
        )
        / 10
    )
    report("ρ, σ per noise draw", "enterprise_extensions", theirs, ours)

    pairs = made["ours"].pairs(params)
    if defiant := optional("defiant.pair_covariance"):
        orf, spectrum = ea.Sky.isotropic().correlations(pairs.positions), pairs.products.spectrum
        arguments = (
            np.array(pairs.Z),
            np.repeat(pairs.template.shape, 2),
            np.repeat(spectrum, 2),
            orf,
            pairs.sigma**2,
        )
        theirs = seconds(lambda: defiant.create_OS_pair_covariance(*arguments, use_tqdm=False))
        report("pair covariance", "defiant", theirs, seconds(pairs.covariance, 5))
    return pairs


def square_root_fit(pairs):
    ea.fit(pairs, ea.SqrtHarmonics())  # compiles, or loads the compiled code
    ours = seconds(lambda: ea.search(pairs, ea.SqrtHarmonics(), n_null=4000)) / 4000
    print(f"{'square-root null draw':<53} {'':>13} {ours * 1e3:10.3f} ms")
    ra, dec = np.radians(ea.sky.ra_dec(pairs.positions))
    theta, amplitude2 = np.pi / 2 - dec, pairs.optimal_statistic().amplitude2
    if fork := optional("maps.anis_pta_jax"):
        report("square-root fit", "JAX fork, kernel", jax_kernel(fork, pairs, theta, ra), ours)
    if maps := optional("maps.anis_pta"):
        peer = maps.anis_pta(
            theta,
            ra,
            rho=pairs.rho,
            sig=pairs.sigma,
            os=amplitude2,
            l_max=6,
            nside=8,
            mode="sqrt_power_basis",
        )
        np.random.seed(0)  # noqa: NPY002  (MAPS starts from NumPy's global generator)
        report("square-root fit", "MAPS, one start", seconds(peer.max_lkl_sqrt_power, 7), ours)


def jax_kernel(fork, pairs, theta, ra):
    """Time the fork's compiled fit alone, on the arguments that its own driver gives it."""
    times, compile_ = [], fork.jit

    def timed_jit(function):
        compiled = compile_(function)
        if function is not fork.sqrt_basis:
            return compiled

        def run(*arguments):
            result = fork.jax.block_until_ready(compiled(*arguments))
            times.append(seconds(lambda: fork.jax.block_until_ready(compiled(*arguments)), 5))
            return result

        return run

    fork.jit, unit = timed_jit, pairs.optimal_statistic().amplitude2
    covariance = np.diag((pairs.sigma / unit) ** 2)
    fork.correlations2anisotropy(
        theta, ra, pairs.rho / unit, np.ones(1), covariance, "sqrt", l_max=6
    )
    return times[0]


def linear_nulls(pairs, n=20_000):
    """Against the four products that make a draw and the one that fits it."""
    n_pulsars, k = pairs.X.shape
    rng, block = np.random.default_rng(0), 50
    sky, unit, mixing, X, rho = (
        rng.normal(size=shape)
        for shape in [
            (n_pulsars,) * 2,
            (n_pulsars, block, k),
            (n_pulsars, k, k),
            (block, n_pulsars, k),
            (block, pairs.rho.size),
        ]
    )
    transposed = X.swapaxes(1, 2).copy()
    for name, basis in ("linear", ea.Harmonics(6)), ("radiometer", ea.Radiometer(8)):
        response = np.ascontiguousarray(basis.response(pairs.positions))

        def bare(response=response):
            return (
                sky @ unit.reshape(n_pulsars, -1),
                unit @ mixing,
                unit @ mixing,
                X @ transposed,
                rho @ response,
            )

        ours = seconds(lambda basis=basis: ea.search(pairs, basis, n_null=n), 3) / n
        report(
            f"ensemble draw and {name}", "bare matrix products", seconds(bare, 100) / block, ours
        )


def two_cores(pairs, n=20_000):
    with ea.process_pool(2) as pool:
        ea.search(pairs, ea.SqrtHarmonics(), n_null=2000, executor=pool)  # starts the workers
        both = seconds(lambda: ea.search(pairs, ea.SqrtHarmonics(), n_null=n, executor=pool))
    one = seconds(lambda: ea.search(pairs, ea.SqrtHarmonics(), n_null=n))
    report("null run on 2 cores", "1 core", one, both)


if __name__ == "__main__":
    data = real_array(Path(sys.argv[1])) if sys.argv[1:] else simulated_array()
    print(f"{len(data[0])} pulsars, {sum(psr.toas.size for psr in data[0]):,} TOAs")
    print(f"{'work':<30} {'against':<22} {'theirs':>13} {'ours':>13} {'ratio':>9}")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})  # JAX heeds no thread limit
    with threadpool_limits(1):
        measured = correlations(*data)
        linear_nulls(measured)
        square_root_fit(measured)
        os.sched_setaffinity(0, cores)
        two_cores(measured)
