"""The posterior of the common spectrum, on the 15-yr array.

coverage   how often its 90% intervals, under the uniform prior, hold the power of simulated skies
cost       the processor time of a search under "any", posterior included, over one under "model"
"""

import time
from functools import partial

import numpy as np
import skies
import spectra

import enterprise_anis as ea
from enterprise_anis.noise.spectrum import _sampled
from enterprise_anis.searches.prepared import Method
from enterprise_anis.searches.subject import Subject

N_NULL, N_TIMED = 10_000, 200
STATISTICS = {
    "square root": ea.SqrtHarmonics(6),
    "source": ea.PointSource(),
    "14 bins": ea.EachBin(ea.Radiometer(2)),
    "source in any bin": ea.PointSource(2, frequency_bin="any"),
}


def covered(path, number):
    case = spectra.ISOTROPIC[number % len(spectra.ISOTROPIC)]
    data, common = spectra.draw(skies.array("15yr", path), case, number)
    # Of 99 samples, the fifth from each end bound a 90% interval.
    ordered = np.sort(_sampled(ea.noise_posterior(data), "free", 1, 99, number).log10_rho, axis=0)
    truth = np.log10(common[: ordered.shape[1]]) / 2
    return (ordered[4] < truth) & (truth < ordered[-5])


def coverage(options):
    hits = skies.each_sky(partial(covered, options.arrays), "spectrum-coverage", options)
    for label, bins in ("1 to 4", slice(4)), ("5 to 8", slice(4, 8)), ("9 to 14", slice(8, 14)):
        shares = hits[:, bins].mean(axis=1)
        print(f"bins {label:8} {shares.mean():.3f} ± {shares.std() / np.sqrt(len(hits)):.3f}")


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def cost(options):
    """Time whole searches in the first statistic, and a draw of each."""
    noise = ea.noise_posterior(skies.array("15yr", options.arrays).data)
    ea.search(
        noise, STATISTICS["square root"], n_null=20, seed=1
    )  # compiles, and sets the grids up
    search = partial(ea.search, noise, STATISTICS["square root"], n_null=N_NULL)
    posterior = seconds(lambda: Subject.of(noise, "refit").spectrum_posterior)  # kept for both
    free, fixed = (seconds(partial(search, spectrum=name)) for name in ("any", "model"))
    print(f"{N_NULL} draws: {posterior:.1f} + {free:.1f} s against {fixed:.1f} s", end=", ")
    print(f"ratio {(posterior + free) / fixed:.2f}", flush=True)
    for label, statistic in STATISTICS.items():
        each = []
        for name in "any", "model":
            draws = Method.of([statistic]).on(Subject.of(noise, "refit", name)).draws()
            draws.values(2, np.random.default_rng(1))
            each.append(seconds(partial(draws.values, N_TIMED, np.random.default_rng(0))) / N_TIMED)
        print(
            f"{label:20} {each[0] * 1e3:5.1f} ms a draw, ratio {each[0] / each[1]:.2f}", flush=True
        )


if __name__ == "__main__":
    options = skies.arguments(__doc__, "coverage", "cost", skies=60)
    for case in options.cases:
        {"coverage": coverage, "cost": cost}[case](options)
