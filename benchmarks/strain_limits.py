"""Limits on one binary.

nanograv  the limits against NANOGrav's, and their time against the default search's;
          --published is data/15yr_cw_3d_limits_v4.npz of github.com/nanograv/15yr_cw_analysis
doubling  how far they move when each unknown is sampled twice as finely
coverage  how often they hold the strain of a binary that cw_delay adds to simulated TOAs
"""

import argparse
import resource
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import healpy
import numpy as np
from common import small_array
from enterprise_extensions.deterministic import cw_delay
from skies import each_sky, rate

import enterprise_anis as ea
from enterprise_anis.likelihood.binary import places_in_pixels
from enterprise_anis.likelihood.strain_posterior import Sampling, band_limits
from enterprise_anis.running import Runner

EDGES = np.geomspace(1e-9, 29.70865e-9, 23)  # NANOGrav's


def real_data(path):
    with np.load(path) as file:
        arrays = [file[key] for key in ("positions", "frequencies", "TNT", "TNr")]
        return ea.FourierData.from_arrays(*arrays, names=file["names"].tolist())


def nanograv(options):
    data, theirs = real_data(options.arrays), np.load(options.published)["UL_skies"]
    start = time.process_time()
    ours = ea.strain_limits(data, EDGES)
    middle, peak = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    ours.save("strain_limits.npz", overwrite=True)
    for band, (one, other) in enumerate(zip(ours.limits, theirs, strict=True)):
        ratio, alike = np.median(one) / np.median(other), np.corrcoef(np.log([one, other]))[0, 1]
        print(
            f"{ours._band_in_words(band):>16}  medians' ratio {ratio:.2f}  correlation {alike:.2f}"
        )
    ax = ea.plot.strain_limits(ours)
    ax.stairs(np.median(theirs, axis=1), 1e9 * EDGES, baseline=None, color="k", label="NANOGrav")
    ax.legend(frameon=False)
    ax.figure.savefig("strain_limits.png", dpi=150)
    before = time.process_time()
    ea.search(data, ea.SqrtHarmonics(6))
    print(f"limits {middle - start:.0f} s and {peak / 1e6:.2f} GB")
    print(f"search {time.process_time() - before:.0f} s")


def doubling(options):
    data, usual = real_data(options.arrays), Sampling()
    places = places_in_pixels(4, np.arange(0, 192, 8))

    def limits(sampling):
        bands = (EDGES[band : band + 2] for band in (3, 9, 16))
        found = [band_limits(data, None, e, places, 0.95, sampling, Runner({})) for e in bands]
        return np.concatenate([one.by_pixel for one in found])

    first = limits(usual)
    for names in ["orientations"], ["phases", "per_octave"], ["per_bin"], ["red", "common"]:
        finer = replace(usual, **{name: 2 * getattr(usual, name) for name in names})
        change = limits(finer) / first - 1
        print(
            f"{' and '.join(names):22} a band's median {np.abs(np.median(change, 1)).max():.3f}  "
            f"r.m.s. {np.sqrt(np.mean(change**2)):.3f}  worst pixel {np.abs(change).max():.3f}",
            flush=True,
        )


def one_binary(quiet, number):
    """Return a random binary's strain, the limit without one, and the limit with this one."""
    rng, (dataset, correlator) = np.random.default_rng([25, number]), small_array()
    band, cos_theta, phi = rng.integers(len(EDGES) - 1), rng.uniform(-1, 1), rng.uniform(0, 6.2832)
    pixel = healpy.ang2pix(4, np.arccos(cos_theta), phi)
    strain = rng.uniform(0, 3) * quiet.limits[band, pixel]
    binary = {
        "cos_gwtheta": cos_theta, "gwphi": phi, "cos_inc": rng.uniform(-1, 1),
        "log10_h": np.log10(strain), "log10_fgw": rng.uniform(*np.log10(EDGES[band : band + 2])),
        "log10_mc": np.log10(0.3 * quiet.max_chirp_mass[band]), "psi": rng.uniform(0, np.pi),
        "phase0": rng.uniform(0, 2 * np.pi), "psrTerm": True, "phase_approx": True,
    }  # fmt: skip
    residuals = [
        psr.residuals + cw_delay(psr.toas, psr.pos, (rng.uniform(0.5, 1.5), 0), **binary)
        for psr in ea.simulate_pulsars(dataset, seed=1 + number)
    ]
    data = correlator.with_residuals(residuals).fourier_data()
    places = places_in_pixels(4, np.array([pixel]))  # no limit depends on the other pixels
    found = band_limits(data, None, EDGES[band : band + 2], places, 0.95, Sampling(), Runner({}))
    return np.array([strain, quiet.limits[band, pixel], found.by_pixel[0, 0], band])


def coverage(options):
    saved = options.checkpoint / "limits_without_a_binary.npz"
    if not saved.exists():
        ea.strain_limits(small_array()[1].fourier_data(), EDGES).save(saved)
    rows = each_sky(partial(one_binary, ea.load(saved)), "coverage", options)
    strain, quiet, limit, _ = rows.T
    print(f"all {rate(limit > strain)}")
    print(f"  those above the limit without a binary {rate((limit > strain)[strain > quiet])}")


CASES = {"nanograv": nanograv, "doubling": doubling, "coverage": coverage}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("cases", nargs="+", choices=CASES)
    parser.add_argument("--arrays", type=Path, help="the 67 pulsars as .npz")
    parser.add_argument("--published", type=Path)
    parser.add_argument("--skies", type=int, default=200)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--checkpoint", type=Path, default=Path("benchmark-checkpoint"))
    given = parser.parse_args()
    for case in given.cases:
        CASES[case](given)
