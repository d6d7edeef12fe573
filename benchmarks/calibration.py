"""p-values of isotropic datasets whose noise is fitted, each among its own 39 null draws.

The arrays are NANOGrav's 15-yr one, and its 12.5-yr one at 16 years. A case such as
"broadband" runs both, and "broadband-15yr" one.
"""

from functools import partial

import numpy as np
import skies

import enterprise_anis as ea

BASIS = ea.SqrtHarmonics(4)
SEARCHES = {
    "broadband": partial(ea.search, basis=BASIS),
    "bins": partial(ea.search_frequencies, basis=BASIS),
    "covariance": partial(ea.search, basis=BASIS, pair_covariance=True),
    "ensemble": partial(ea.search, basis=BASIS, null="ensemble"),
}


def p_value(array, case, path, spectrum, number):
    data = skies.array(array, path).draw(number)
    spectrum = "model" if case == "ensemble" else spectrum
    found = SEARCHES[case](data, spectrum=spectrum, n_null=skies.N_NULL, seed=number)
    return np.array(found.p_value)


options = skies.arguments(__doc__, *SEARCHES, spectrum="model")
for case, *chosen in (name.split("-") for name in options.cases):
    for array in chosen or ["16yr", "15yr"]:
        work = partial(p_value, array, case, options.arrays, options.spectrum)
        p = skies.each_sky(work, f"calibration-{options.spectrum}-{case}-{array}", options)
        print(f"{array} {case:<12} {skies.uniformity(p)}", flush=True)
