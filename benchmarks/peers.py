"""Speed against other codes, as ratios of processor time within one run, on one thread.

Usage: python benchmarks/peers.py [FOLDER], with NANOGrav's 15-yr tutorial data in FOLDER, or
without it on a simulated array of that size. defiant and MAPS are measured if they can be imported.
"""

import importlib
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
    chain = np.array([params[name] for name in names]) + rng.normal(0, 0.05, (200, len(names)))
    ours = (
        seconds(
            lambda: [p.rho for p in made["ours"].over_chain(chain, n_draws=200, names=names)], 3
        )
        / 200
    )
    theirs = (
        seconds(
            lambda: [
                made["theirs"].compute_os(dict(zip(names, row, strict=True))) for row in chain[:5]
            ],
            3,
        )
        / 5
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


def square_root_fit(pairs, n_null=2000, n_starts=7):
    """Time a null draw with its whole fit, against the median of single starts in MAPS."""
    ea.search(pairs, ea.SqrtHarmonics(6), n_null=20)  # compiles, or loads the compiled code
    ours = seconds(lambda: ea.search(pairs, ea.SqrtHarmonics(6), n_null=n_null)) / n_null
    if maps := optional("maps.anis_pta"):
        ra, dec = np.radians(ea.sky.ra_dec(pairs.positions))
        peer = maps.anis_pta(
            np.pi / 2 - dec,
            ra,
            rho=pairs.rho,
            sig=pairs.sigma,
            os=pairs.optimal_statistic().amplitude2,
            l_max=6,
            nside=8,
            mode="sqrt_power_basis",
        )
        np.random.seed(0)  # noqa: NPY002  (MAPS starts from NumPy's global generator)
        starts = [seconds(peer.max_lkl_sqrt_power) for _ in range(n_starts)]
        report("square-root fit", "MAPS, one start", np.median(starts), ours)
        print(f"MAPS' starts took {min(starts):.1f} to {max(starts):.1f} s")


if __name__ == "__main__":
    data = real_array(Path(sys.argv[1])) if sys.argv[1:] else simulated_array()
    print(f"{len(data[0])} pulsars, {sum(psr.toas.size for psr in data[0]):,} TOAs")
    print(f"{'work':<30} {'against':<22} {'theirs':>13} {'ours':>13} {'ratio':>9}")
    with threadpool_limits(1):
        ea.noise_posterior(ea.example_data()).pairs()  # compiles, or loads the compiled code
        square_root_fit(correlations(*data))
