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
from enterprise_anis.searches.nulls import refit_null
from enterprise_anis.searches.prepared import Method
from enterprise_anis.searches.subject import Subject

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
STATISTICS = {
    "square root": ea.SqrtHarmonics(6),
    "fit in a bin": ea.EachBin(ea.Harmonics(2), [BIN]),
    "source": ea.PointSource(NSIDE),
    "its correlations": ea.PointSource(NSIDE, own_power=False),
    "source in a bin": ea.PointSource(NSIDE, frequency_bin=BIN),
}


def both_ways(search, sky, seed):
    """Return the ranked values of refitted draws, and of the same datasets as data."""
    null, data = refit_null(search.subject, sky), search.subject.noise.data
    as_draws, as_data = [], []
    for block in range(N_DRAWS // 10):
        as_draws += list(search.draws(sky).values(10, np.random.default_rng([seed, block])))
        for y in zip(*null.whitened(10, np.random.default_rng([seed, block])), strict=True):
            afresh = search.method.on(Subject.of(data.with_whitened(y), "refit"))
            as_data.append(afresh.observed[0])
    return [np.hstack(search.ranked(np.array(values))) for values in (as_draws, as_data)]


def compare(data):
    search = Method.of(list(STATISTICS.values())).on(Subject.of(data, "refit"))
    print(f"{'sky':20}" + "".join(f"{name:>18}" for name in STATISTICS))
    for seed, (name, sky) in enumerate(SKIES.items()):
        as_draws, as_data = both_ways(search, sky, seed)
        if sky is None:
            scatter = as_data.std(axis=0)
        changes = ((as_draws - as_data) / scatter).T
        cells = (f"{d.mean():+11.3f} ({np.sqrt(np.mean(d**2)):.2f})" for d in changes)
        print(f"{name:20}" + "".join(cells), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data = ea.example_data()
    if sys.argv[1:]:
        data = data.drop(data.names[int(sys.argv[1]) :])
    with one_blas_thread():
        compare(data)
