"""The CPU time of a source search with 100 null draws, as the array grows.

The pulsars are copies of the bundled ones at random places, with data drawn at their median noise.

    python benchmarks/source_scaling.py [--profile] [N_PULSARS ...]
"""

import argparse
import cProfile
import pstats
import time
import warnings

import numpy as np

import enterprise_anis as ea


def copies(n_pulsars):
    """Return Fourier data of an isotropic sky, in pulsars like the bundled ones."""
    real, rng = ea.example_data(), np.random.default_rng(n_pulsars)
    medians, models = ea.noise_posterior(real).medians(), np.arange(n_pulsars) % len(real.names)
    positions = rng.normal(size=(n_pulsars, 3))
    positions /= np.linalg.norm(positions, axis=1, keepdims=True)
    # Pulsars with the very same TNT would share their set-up, which real ones cannot.
    TNT = real.TNT[models] * rng.uniform(0.99, 1.01, (n_pulsars, 1, 1))
    data = ea.FourierData.from_arrays(positions, real.frequencies, TNT, 0 * real.TNr[models])
    params = {"gw_log10_A": medians["gw_log10_A"]}
    for name, model in zip(data.names, models, strict=True):
        for key in "red_noise_log10_A", "red_noise_gamma":
            params[f"{name}_{key}"] = medians[f"{real.names[model]}_{key}"]
    return data.draw(params)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[60, 200, 600])
    parser.add_argument("--profile", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    ea.search_source(copies(10), n_null=20)  # loads the compiled kernels
    for size in args.sizes:
        data, profile = copies(size), cProfile.Profile(time.process_time)
        if args.profile:
            profile.enable()
        start = time.process_time()
        found = ea.search_source(data, n_null=100)
        seconds = time.process_time() - start
        profile.disable()
        print(
            f"{size} pulsars: {seconds:.1f} s; ln B = {found.log_bayes_factor:.3f}, "
            f"quick {found.statistic:.3f}, largest influence {found.influence.max():.3f}"
        )
        if args.profile:
            pstats.Stats(profile).sort_stats("cumulative").print_stats("enterprise_anis", 45)


if __name__ == "__main__":
    main()
