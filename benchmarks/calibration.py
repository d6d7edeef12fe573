"""p-values of isotropic datasets when the noise is known, and when it is fitted to each dataset.

Usage: python benchmarks/calibration.py [N], with N realisations (default 200) of the 45 pulsars
of the 12.5-yr array at 16 years.
"""

import sys

import common  # noqa: F401  (silences warnings)
import numpy as np

import enterprise_anis as ea

LEVELS = 0.1, 0.05, 0.01
NULL = {"n_null": 499, "level": 0.05}


def p_values(realisations):
    """Return p for each realisation, noise (known, fitted) and weighting (σ, covariance)."""
    dataset = ea.Dataset.from_table("ng12").extended(16)
    background, basis = ea.Background(n_frequencies=14), ea.SqrtHarmonics(4)
    psrs = ea.simulate_pulsars(dataset, background)
    first, found = ea.Correlator(psrs, ea.standard_pta(psrs)), []
    for i in realisations:
        psrs = ea.simulate_pulsars(dataset, background, realisation=i)
        correlator = first.with_residuals([psr.residuals for psr in psrs])
        for params in ea.true_params(dataset, background), ea.maximum_likelihood(correlator):
            pairs = correlator.pairs(params)
            for dense in False, True:
                found.append(ea.search(pairs, basis, seed=i, pair_covariance=dense, **NULL).p_value)
    return np.reshape(found, (-1, 4))


n = int((sys.argv[1:] or [200])[0])
with ea.process_pool() as pool:
    p = np.vstack(list(pool.map(p_values, np.array_split(range(n), min(n, 8)))))
print(f"{'':<26}mean p", *(f"  p ≤ {level:<4}" for level in LEVELS))
cases = [
    f"{noise} noise, {weights}" for noise in ("known", "fitted") for weights in ("σ", "covariance")
]
for case, own in zip(cases, p.T, strict=True):
    print(f"{case:<26}{own.mean():6.3f}", *(f"{np.mean(own <= level):10.3f}" for level in LEVELS))
