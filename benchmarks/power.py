"""How often a point source is found at 5% false alarms, with the noise fitted.

Each sky is ranked among its own 39 null draws, which have the model's spectrum. The cases:

broadband  detection rates and isotropic p-values
variants   the bound for known noise, and what variants of the search gain
bin        a source in one frequency bin of the 15-yr array
bent       isotropic skies in which the best pulsar's red noise is no power law
coverage   credible regions and upper limits, over sources from the prior, on a small array
sky        intervals of the sky posterior, over skies from its prior, on that array
"""

from dataclasses import replace
from functools import partial

import numpy as np
import skies
from scipy.ndimage import gaussian_filter

import enterprise_anis as ea
from enterprise_anis.likelihood.earth import EarthTerms
from enterprise_anis.likelihood.fitted import FittedBroadband
from enterprise_anis.likelihood.known_noise import Broadband
from enterprise_anis.likelihood.strengths import log_mean_exp
from enterprise_anis.noise.lattice import log_prior
from enterprise_anis.searches.prepared import Method
from enterprise_anis.searches.subject import Subject
from enterprise_anis.sky.geometry import pixel_directions

FRACTIONS = {"15yr": 0.8, "20yr": 0.5}
VARIANTS = (
    "as searched", "own power alone", "noise not refitted under the source",
    "exact joint likelihood", "nside 8", "fraction known to ±0.1", "red-noise prior from the array",
)  # fmt: skip
N_WITH_VARIANTS, CLOSE_PIXELS = 100, 16


def p_values(data, number, **options):
    """Return what `search_source` gives as p, with the own power and without, sparing its maps."""
    search = Method.of([ea.PointSource(**options)]).on(Subject.of(data, "refit"))
    null = search.draws().values(skies.N_NULL, np.random.default_rng([3, number]))
    return (1 + np.sum(null >= search.observed, axis=0)[:2]) / (len(null) + 1)


def known_noise(data, truth, fraction):
    """Return the likelihood ratio of a source of the true strength: no search can do better."""
    products = data.pairs(truth).products
    scan = Broadband(pixels(data, 4), products).exactly(products, CLOSE_PIXELS)
    return log_mean_exp(scan.log_ratio(True)[np.searchsorted(scan.strengths.edges, fraction) - 1])


def pixels(data, nside):
    return EarthTerms.build(data.positions, pixel_directions(nside))


class IsotropicNoise(FittedBroadband):
    def expected_powers(self, auto, log_likelihood, powers):
        return np.full(len(self.modes.weights), powers[0, 0])


def with_learnt_prior(noise):
    """Give each pulsar the smoothed mean of the others' red-noise posteriors as its prior."""
    grid = noise.best
    shape = log_prior(grid.pulsars[0].red, 1).shape
    posteriors = [own.over_cells(own.p @ grid.weights) for own in grid.pulsars]
    coarse = np.array(
        [p.reshape(shape[0], -1, shape[1], len(p) // shape[0]).sum((1, 3)) for p in posteriors]
    )
    pulsars = []
    for own, mine in zip(grid.pulsars, coarse, strict=True):
        learnt = gaussian_filter(coarse.sum(axis=0) - mine, 1.5, mode="nearest") + 1e-3
        learnt = np.kron(learnt / learnt.mean(), np.ones((len(own.node) // shape[0],) * 2))
        log_p = (
            own.log_p + np.log(np.r_[learnt[own.node == 0].mean(), learnt[own.node > 0]])[:, None]
        )
        change = np.logaddexp.reduce(log_p, axis=0)
        pulsars.append(replace(own, log_p=log_p - change, curve=own.curve + change))
    return replace(noise, grids=(replace(grid, pulsars=tuple(pulsars)),))


def variants(data, fraction):
    noise = ea.noise_posterior(data)
    products = noise.pairs().products

    def quick(kind=FittedBroadband, noise=noise, nside=4):
        return kind(pixels(data, nside), products, noise).scan(data.whitened, noise.fit)[0]

    scan = quick()
    near = np.abs(scan.strengths.middles - fraction) < 0.1
    ratios = (
        scan.log_ratio(True),
        scan.strengths.log_ratio(scan.auto),
        quick(IsotropicNoise).log_ratio(True),
        FittedBroadband(pixels(data, 4), products, noise)
        .exactly(products, CLOSE_PIXELS)
        .log_ratio(True),
        quick(nside=8).log_ratio(True),
        scan.log_ratio(True)[near],
        quick(noise=with_learnt_prior(noise)).log_ratio(True),
    )
    return [log_mean_exp(ratio) for ratio in ratios]


def broadband_sky(name, injected, path, number):
    return p_values(skies.array(name, path).draw(number, FRACTIONS[name] * injected), number)


def variants_sky(name, injected, path, number):
    array, fraction = skies.array(name, path), FRACTIONS[name]
    data = array.draw(number, fraction * injected)
    others = variants(data, fraction) if number < N_WITH_VARIANTS else [np.nan] * len(VARIANTS)
    return np.array([known_noise(data, array.truth(number), fraction), *others])


def with_and_without_a_source(work, options):
    """Yield, for each array, the rows of skies with a source and those of isotropic ones."""
    for name, fraction in FRACTIONS.items():
        print(f"{name}, a source with {fraction:.0%} of the power")
        yield [
            skies.each_sky(
                partial(work, name, injected, options.arrays),
                f"{work.__name__}-{name}-{injected}",
                options,
            )
            for injected in (True, False)
        ]


def broadband(options):
    for source, isotropic in with_and_without_a_source(broadband_sky, options):
        for k, label in enumerate(["all evidence", "correlations only"]):
            found, p = skies.rate(source[:, k] <= 0.05), isotropic[:, k]
            print(f"  {label:<20} found {found}   {skies.uniformity(p)}", flush=True)


def bound_and_variants(options):
    for source, isotropic in with_and_without_a_source(variants_sky, options):
        found = source > np.nanquantile(isotropic, 0.95, axis=0)
        print(f"  {'known noise (bound)':<20} found {skies.rate(found[:, 0])}")
        print("  variants, at a threshold from isotropic skies with the true noise:")
        found = found[:N_WITH_VARIANTS, 1:].T.astype(float)
        for label, own in zip(VARIANTS, found, strict=True):
            gain = own - found[0]
            error = gain.std() / np.sqrt(len(gain))
            print(
                f"    {label:<38} {own.mean():.3f}   gain {gain.mean():+.3f} ± {error:.3f}",
                flush=True,
            )


def bin_sky(path, number):
    array = skies.array("15yr", path)
    source, isotropic = array.draw(number, 0.8, only_bin=2), array.draw(number)
    cases = (source, 2), (source, "any"), (isotropic, "any")
    return np.array([p_values(data, number, frequency_bin=k, nside=2) for data, k in cases])


def one_bin(options):
    p = skies.each_sky(partial(bin_sky, options.arrays), "power-bin", options)
    print("15yr, a source with 80% of the power of the third bin, at nside 2")
    for k, label in enumerate(["all evidence", "correlations only"]):
        that, every = (skies.rate(p[:, case, k] <= 0.05) for case in (0, 1))
        print(
            f"  {label:<20} in that bin {that}   in any {every}   {skies.uniformity(p[:, 2, k])}",
            flush=True,
        )


def bent_sky(path, number):
    array = skies.array("15yr", path)
    best = np.argmax(array.data.TNT[:, 10, 10])

    def bump(red, common, rng):
        red[best, 1:5] += 3 * common[1:5] * rng.exponential(size=4)

    return p_values(array.draw(number, change=bump), number)


def bent(options):
    p = skies.each_sky(partial(bent_sky, options.arrays), "power-bent", options)
    print("15yr, isotropic, with a bump of thrice the background in four bins of the best pulsar")
    for k, label in enumerate(["all evidence", "correlations only"]):
        print(f"  {label:<20} {skies.uniformity(p[:, k])}", flush=True)


def covered(number):
    array, rng = skies.array("small"), np.random.default_rng([4, number])
    fraction, pixel = rng.random(), ea.sky.geometry.pixel_of(skies.direction(number), 2)
    found = ea.search_source(array.draw(number, fraction), nside=2, n_null=1)
    regions = [found.credible_region(level)[pixel] for level in (0.5, 0.9)]
    interval = found.fraction_quantile(0.05) < fraction < found.fraction_quantile(0.95)
    return np.array([*regions, interval, fraction < found.upper_limits()[pixel]])


def coverage(options):
    labels = "50% region", "90% region", "90% interval of the fraction", "95% upper limit"
    for label, hits in zip(labels, skies.each_sky(covered, "coverage", options).T, strict=True):
        print(f"{label:<30} holds the truth {skies.rate(hits)}", flush=True)


def sky_covered(number):
    array, rng = skies.array("small"), np.random.default_rng([6, number])
    points = rng.normal(size=(60, 3))
    power = (ea.sky.real_harmonics(1, points) @ rng.normal(size=4)) ** 2
    clm = np.linalg.lstsq(ea.sky.real_harmonics(2, points), power, rcond=None)[0]
    sky = ea.Sky(clm * np.sqrt(4 * np.pi) / clm[0])
    data = array.draw(number, matrix=sky.correlations(array.data.positions))
    found = ea.sky_posterior(data, ea.SqrtHarmonics(2), seed=number, max_steps=200)
    ranks = np.r_[
        np.mean(found.cl < sky.cl(2), axis=0)[1:], np.mean(found.clm < sky.smooth, axis=0)[1:4]
    ]
    return np.abs(ranks - 0.5) < 0.45


def sky_coverage(options):
    hits = skies.each_sky(sky_covered, "sky-coverage", options).T
    for label, own in zip(("C_1", "C_2", "c_1,-1", "c_1,0", "c_1,1"), hits, strict=True):
        print(f"90% interval of {label:<8} holds the truth {skies.rate(own)}", flush=True)


CASES = {
    "broadband": broadband,
    "variants": bound_and_variants,
    "bin": one_bin,
    "bent": bent,
    "coverage": coverage,
    "sky": sky_coverage,
}
options = skies.arguments(__doc__, *CASES)
for case in options.cases:
    CASES[case](options)
