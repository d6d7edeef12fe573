"""Are refitted draws treated as data are?

Each statistic of 50 draws of some skies is computed twice: as a draw, refitted with the set-up of
the bundled data, and as data of its own. The table has the mean and the rms of the difference, in
units of that statistic's scatter under the null.

    python benchmarks/refitted_draws.py [N_PULSARS]
"""

import sys
import warnings

import numpy as np

import enterprise_anis as ea
from enterprise_anis.core.numerics import one_blas_thread
from enterprise_anis.likelihood.fitted import FittedBroadband
from enterprise_anis.likelihood.scans import OneBin
from enterprise_anis.noise.posterior import NoisePosterior, quiet_posterior
from enterprise_anis.pairs.draws import SkyMixer

N_DRAWS, NSIDE, BIN = 50, 2, 2
ISOTROPIC, SOURCE = ea.Sky.isotropic(), ea.Sky.point(260, -10)
SKIES = {
    "null": None,
    "isotropic / 100": 0.01 * ISOTROPIC,
    "isotropic × 3": 3 * ISOTROPIC,
    "isotropic × 100": 100 * ISOTROPIC,
    "source, half": 0.5 * ISOTROPIC + 0.5 * SOURCE,
    "source × 3": ISOTROPIC + 3 * SOURCE,
    "source × 100": ISOTROPIC + 100 * SOURCE,
    "bin × 10": {BIN: 10 * ISOTROPIC},
    "bin × 1000": {BIN: 1000 * ISOTROPIC},
    "source in bin × 30": {BIN: ISOTROPIC + 30 * SOURCE},
}
NAMES = "Hellings-Downs", "sky fit", "source", "correlations", "one bin", "its correlations"


def statistics(noise: NoisePosterior, whitened, fits):
    """Return a row of statistics for each dataset, prepared for `noise`."""
    data, pairs, each = noise.data, noise.pairs(), noise.products(whitened, fits)
    scans = FittedBroadband(noise, pairs.products, NSIDE).refitted(whitened, fits, products=each)
    one_bin, rows = OneBin(data.positions, pairs.products, NSIDE, BIN), []
    for products, scan in zip(each, scans, strict=True):
        measured = ea.Pairs.from_arrays(
            data.positions, *pairs.template.estimate(products, pairs.index)
        )
        (in_bin,) = one_bin.under(products).at_known_noise(products.X[None], products.Z)
        snr = measured.optimal_statistic().snr, ea.fit(measured, ea.Harmonics(2)).snr.anisotropic
        rows.append([*snr, *scan.log_bayes_factors(), *in_bin.log_bayes_factors()])
    return np.array(rows)


def both_ways(noise, sky, rng):
    """Return the statistics of refitted draws and of the same as data, and how many left."""
    data, grid = noise.data, noise.best
    powers = 100.0 ** grid.ladder.quantiles(grid.total, rng.random(N_DRAWS))
    red = grid.draw_red(np.tile(powers, (len(data.names), 1)), rng, noise.fit.width)
    mixer = SkyMixer.build(sky, data.positions, data.common.frequencies.size)
    whitened = data.draw_whitened(noise.common_spectra(powers), red, mixer, rng)
    as_draws, as_data, left = np.empty((N_DRAWS, len(NAMES))), [], 0
    for refit in noise.refit(whitened):
        as_draws[refit.rows] = statistics(refit.noise, refit.whitened, refit.fits)
        left += refit.rows.size * (refit.noise is not noise)
    for row in range(N_DRAWS):
        afresh = quiet_posterior(data.with_whitened([y[row] for y in whitened]), noise.gamma)
        as_data.append(statistics(afresh, afresh.data.whitened, afresh.fit)[0])
    return as_draws, np.array(as_data), left


def compare(noise):
    print(f"{'sky':20}{'left':>5}" + "".join(f"{name:>18}" for name in NAMES))
    for number, (name, sky) in enumerate(SKIES.items()):
        as_draws, as_data, left = both_ways(noise, sky, np.random.default_rng(number))
        if sky is None:
            scatter = as_data.std(axis=0)
        changes = ((as_draws - as_data) / scatter).T
        cells = (f"{d.mean():+11.3f} ({np.sqrt(np.mean(d**2)):.2f})" for d in changes)
        print(f"{name:20}{left:5}" + "".join(cells), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data = ea.example_data()
    if sys.argv[1:]:
        data = data.drop(data.names[int(sys.argv[1]) :])
    with one_blas_thread():
        compare(ea.noise_posterior(data))
