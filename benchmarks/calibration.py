"""p-values of isotropic datasets whose noise is fitted, each among its own 39 null draws.

The arrays are NANOGrav's 15-yr one, and its 12.5-yr one at 16 years. A uniform p-value is then
one of 1/40, 2/40, …, 1, with a mean of 0.5125.
"""

from functools import partial

import numpy as np
import skies

import enterprise_anis as ea

BASIS = ea.SqrtHarmonics(4)
SEARCHES = {
    "broadband": {"square root, refit null": partial(ea.search, basis=BASIS)},
    "sqrt": {
        "square root, refit null": partial(ea.search, basis=BASIS),
        "square root, ensemble null": partial(ea.search, basis=BASIS, null="ensemble"),
        "square root, all bins": partial(ea.search_frequencies, basis=BASIS),
    },
    "covariance": {"pair covariance": partial(ea.search, basis=BASIS, pair_covariance=True)},
}


def p_values(array, case, path, number):
    data = skies.array(array, path).draw(number)
    searches = SEARCHES[case].values()
    return np.array([search(data, n_null=39, seed=number).p_value for search in searches])


options = skies.arguments(__doc__, *SEARCHES)
for case in options.cases:
    for array in "16yr", "15yr":
        work = partial(p_values, array, case, options.arrays)
        found = skies.each_sky(work, f"calibration-{case}-{array}", options)
        for label, p in zip(SEARCHES[case], found.T, strict=True):
            print(f"{array} {label:<28} {skies.uniformity(p)}", flush=True)
