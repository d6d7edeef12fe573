"""Our red noise and background against those of libstempo's own generators."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from helpers import needs_tempo2

import enterprise_anis as ea
from enterprise_anis.simulation.noise import draw_delays

pytestmark = needs_tempo2
ARRAY = ea.Dataset.uniform(4, years=10, cadence=40, error=1e-13)
MJD, DRAWS = ARRAY.pulsars[0].mjd, 600


class Blank(dict):
    """As much of a libstempo pulsar as toasim uses; `stoas` gathers the delays, in days."""

    def __init__(self, pulsar):
        ra, dec = np.radians(ea.sky.ra_dec(pulsar.position))
        super().__init__(RAJ=SimpleNamespace(val=ra), DECJ=SimpleNamespace(val=dec))
        self.stoas, self.nobs = np.zeros(MJD.size), MJD.size
        self.toas, self.pars = lambda: MJD, self.keys


def cross_spectra(delays):
    """Products of all pulsars' tapered coefficients, by draw, bin and pair, after a quadratic."""
    x = np.linspace(-1, 1, MJD.size)
    quadratic = np.vander(x, 3)
    fitted = np.array(delays) @ (np.eye(x.size) - quadratic @ np.linalg.pinv(quadratic))
    series = np.fft.rfft(fitted * np.hanning(x.size))[..., [1, 2, 4, 7, 10, 13]]
    return np.einsum("nak,nbk->nkab", series, series.conj()).real


def assert_alike(ours, theirs):
    """Each bin and pair within 4.5 standard errors; and the pooled powers and correlations in 4."""
    ours, theirs = cross_spectra(ours), cross_spectra(theirs)
    scale = np.einsum("nkaa->k", ours + theirs)[:, None, None] / (2 * 4 * DRAWS)
    ours, theirs = ours / scale, theirs / scale
    for pooled, limit in [("nkab->nkab", 4.5), ("nkab->nab", 4), ("nkaa->n", 4)]:
        one, other = np.einsum(pooled, ours), np.einsum(pooled, theirs)
        error = np.sqrt((one.var(axis=0) + other.var(axis=0)) / DRAWS)
        assert np.all(np.abs(one.mean(axis=0) - other.mean(axis=0)) < limit * error)
    print(f"power ratio {one.mean() / other.mean():.3f} ± {error / other.mean():.3f}")


def drawn(dataset, background):
    return [draw_delays(dataset, [MJD * 86400] * 4, background, 0, i) for i in range(DRAWS)]


def injected(inject):
    draws = [[Blank(pulsar) for pulsar in ARRAY.pulsars] for _ in range(DRAWS)]
    for seed, psrs in enumerate(draws):
        inject(psrs, seed)
    return [[psr.stoas * 86400 for psr in psrs] for psrs in draws]


def test_red_noise_is_that_of_add_rednoise():
    from libstempo.toasim import add_rednoise

    def inject(psrs, seed):
        for a, psr in enumerate(psrs):
            add_rednoise(psr, 1e-14, 3.2, components=30, seed=4 * seed + a)

    red = {"red_noise": {"log10_A": -14.0, "gamma": 3.2}}
    noisy = [replace(p, noise=replace(p.noise, processes=red)) for p in ARRAY.pulsars]
    assert_alike(drawn(ea.Dataset(tuple(noisy)), ea.Background(1e-22)), injected(inject))


def test_the_background_is_that_of_create_gwb():
    from libstempo.toasim import createGWB

    theirs = injected(lambda psrs, seed: createGWB(psrs, 2e-15, 13 / 3, seed=seed))
    assert_alike(drawn(ARRAY, ea.Background(n_frequencies=18, oversample=10)), theirs)
