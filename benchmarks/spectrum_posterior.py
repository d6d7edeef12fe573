"""The posterior of the common spectrum, on the 15-yr array.

coverage   how often its 90% intervals, under the uniform prior, hold the power of simulated skies
"""

from functools import partial

import numpy as np
import skies
import spectra

import enterprise_anis as ea
from enterprise_anis.noise.spectrum import _sampled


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


if __name__ == "__main__":
    coverage(skies.arguments(__doc__, "coverage", skies=60))
