"""A search of the size of the next IPTA data set: noise draws × 12 bins, with pair covariance.

Usage: python benchmarks/ipta.py [CASE ...], on simulated arrays and in processor time. The cases:

draws      two of the 1000 noise draws of 120 pulsars, each with its 10 null draws in every bin
peers      the same for 85 pulsars, and one draw and bin in defiant with MAPS (to be importable)
300        300 pulsars in one bin
dense      one bin of 120 pulsars against the dense covariance
"""

import subprocess
import sys
import time

import numpy as np
from common import peak_memory, simulated_array
from threadpoolctl import threadpool_limits

import enterprise_anis as ea
from enterprise_anis.pairs import measured

BASIS, BINS, N_DRAWS = ea.SqrtHarmonics(8), range(12), 2


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def array(n_pulsars):
    psrs, noise, params = simulated_array(n_pulsars, channels=2)
    ea.fit(ea.example_pairs(), ea.SqrtHarmonics(2))  # loads the compiled code
    return ea.Correlator(psrs, ea.standard_pta(psrs, noise)).fourier_data(), params


def draws(n_pulsars=120):
    data, _ = array(n_pulsars)
    chain = data.over_chain(ea.noise_posterior(data).sample(1000), n_draws=N_DRAWS)
    options = {"frequency_bins": BINS, "n_null": 10 * N_DRAWS, "pair_covariance": True}
    _, taken = timed(lambda: ea.search_frequencies(chain, BASIS, **options))
    each = taken / N_DRAWS / len(BINS)
    print(
        f"{n_pulsars} pulsars, {N_DRAWS} noise draws: {each:.2f} s a draw and bin, "
        f"so 1000 draws take {taken / N_DRAWS / 3.6:.1f} hours of one core; {peak_memory():.2f} GB",
        flush=True,
    )
    return chain[0], each


def peers():
    from defiant.pair_covariance import create_PFOS_pair_covariance
    from maps.anis_pta import anis_pta

    broadband, ours = draws(85)
    pairs = ea.split_by_frequency(broadband)[2]
    Z, phi = np.array(pairs.Z), np.repeat(pairs.products.spectrum, 2)
    orf = ea.Sky.isotropic().correlations(pairs.positions)
    norm = 1 / pairs.template.traces(Z, pairs.index, pairs.template.shape)
    ra, dec = np.radians(ea.sky.ra_dec(pairs.positions))
    peer = anis_pta(np.pi / 2 - dec, ra, l_max=8, nside=8, mode="sqrt_power_basis")
    np.random.seed(0)  # noqa: NPY002  (MAPS starts from NumPy's global generator)
    covariance, first = timed(
        lambda: create_PFOS_pair_covariance(Z, phi, orf, norm, False, select_freq=2)
    )
    print(f"defiant's covariance: {first:.0f} s", flush=True)
    _, second = timed(lambda: peer.set_data(pairs.rho, pairs.sigma, phi[4], covariance))
    print(f"MAPS' inverse: {second:.0f} s", flush=True)
    fit, third = timed(lambda: peer.max_lkl_sqrt_power(pair_cov=True))
    best = ea.fit(pairs, BASIS, pair_covariance=True)
    print(f"MAPS' fit from one start: {third:.0f} s; χ² {fit.chisqr:.1f}, and ours {best.chi2:.1f}")
    print(f"ratio {(first + second + third) / ours:.0f}; their peak memory {peak_memory():.2f} GB")


def three_hundred():
    data, params = array(300)
    pairs = data.per_frequency(params)[1]
    _, taken = timed(lambda: ea.search(pairs, BASIS, n_null=1000, pair_covariance=True))
    print(f"300 pulsars, one bin, 1000 null draws: {taken:.0f} s; {peak_memory():.2f} GB")


def dense():
    data, params = array(120)
    pairs = data.per_frequency(params)[0]
    ours, quick = timed(lambda: ea.fit(pairs, ea.Harmonics(8), pair_covariance=True))
    measured.MOST_DENSE_PAIRS = np.inf
    whole, slow = timed(lambda: ea.fit(pairs, ea.Harmonics(8), pair_covariance=True))
    worst = np.abs((ours.clm - whole.clm) / whole.errors).max()
    print(
        f"{quick:.2f} s against {slow:.1f} s dense; the c_lm differ by {worst:.1g} of their errors"
    )


CASES = {"draws": draws, "peers": peers, "300": three_hundred, "dense": dense}
if len(sys.argv) == 2:
    with threadpool_limits(1):
        CASES[sys.argv[1]]()
else:
    for case in sys.argv[1:] or ["draws", "300", "dense"]:
        subprocess.run([sys.executable, __file__, case], check=True)
