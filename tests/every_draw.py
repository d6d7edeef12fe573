"""Every kind of random draw, from inputs that can be disturbed at the level of rounding.

Run as a script, it saves the draws of its process to the file that it is given.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
from helpers import SPAN, build_pta, directions, make_array, true_values

import enterprise_anis as ea
from enterprise_anis.likelihood.sky_priors import prior_for
from enterprise_anis.likelihood.walkers import Round

FREQUENCIES = np.arange(1, 9) / SPAN
#: Pulsars in opposite directions on the three axes, to which no direction is special.
OCTAHEDRON = np.vstack([np.eye(3), -np.eye(3)])


def short_spans(n):
    """TNT of pulsars that cover from a tenth of the span to all: singular, or nearly so."""
    TNT = []
    for first, count in zip(np.linspace(0, 0.9, n), np.resize([80, 80, 12], n), strict=True):
        t = np.linspace(first, 1, count)
        phase = 2 * np.pi * np.outer(t, FREQUENCIES * SPAN)
        T = np.stack([np.sin(phase), np.cos(phase)], -1).reshape(count, -1)
        quadratic = np.linalg.qr(t[:, None] ** np.arange(3))[0]
        T = (T - quadratic @ (quadratic.T @ T)) / 1e-7
        TNT.append(T.T @ T)
    return np.array(TNT)


def every_draw(rounding=0.0):
    """Return the draws by name. Each input is multiplied by 1 + `rounding` × a normal number."""
    rng = np.random.default_rng(0)

    def disturbed(values):
        return values * (1 + rounding * rng.normal(size=np.shape(values)))

    positions = disturbed(directions(8))
    empty = ea.FourierData.from_arrays(
        positions, FREQUENCIES, disturbed(short_spans(8)), np.zeros((8, 16)), gw_freqs=4
    )
    params = {f"{name}_red_noise_log10_A": -14.5 for name in empty.names}
    params |= {f"{name}_red_noise_gamma": 3.0 for name in empty.names} | {"gw_log10_A": -14.3}
    data, population = empty.draw(params, seed=1), ea.SimplePopulation()
    source = ea.Sky.point(40, 20)  # its Earth term has rank 2
    noise, pairs, basis = ea.noise_posterior(data), data.pairs(params), ea.SqrtHarmonics(2)
    one_bin = data.per_frequency(params)[1]
    draws = {
        "Fourier data": data.TNr,
        "Fourier data of a source": empty.draw(params, sky={1: source}).TNr,
        "Fourier data of a population": empty.draw(params, binaries=population).TNr,
        "ensemble": pairs.draw(5, sky=source),
        "noise samples": np.array([*noise.sample(20).values()]),
        "refit null": ea.search(data, basis, n_null=20).null_snr,
        "source null": ea.search_source(data, nside=1, n_null=20).null_statistics,
        "phase shifts": ea.significance(data, n_null=20).null_snr,
        "walkers": Round(noise, prior_for(basis), 0, 0)((0, None)),
    }
    for name, chosen in ("Gaussian null", pairs), ("Gaussian null of one bin", one_bin):
        options = {"null": "gaussian", "pair_covariance": True, "n_null": 20}
        draws[name] = ea.search(chosen, basis, **options).null_snr

    for name, places in ("random", directions(18)), ("symmetric", _symmetric_array()):
        rho = np.random.default_rng(1).normal(size=153)
        even = ea.Pairs.from_arrays(disturbed(places), rho, np.ones(153))
        few_starts = ea.SqrtHarmonics(6, n_starts=2)
        draws[f"starts on a {name} array"] = ea.search(even, few_starts, n_null=20).null_snr

    dataset = ea.Dataset.bundled("ng12")
    dataset = ea.Dataset(
        [replace(p, position=disturbed(p.position), errors=disturbed(p.errors))
         for p in dataset.pulsars[1:4]]
    )  # fmt: skip
    backgrounds = {
        "a source": ea.Background(sky=source),
        "a population": ea.Background.from_population(population),
    }
    for name, background in backgrounds.items():
        psrs = ea.simulate_pulsars(dataset, background)
        draws[f"residuals of {name}"] = np.concatenate([psr.residuals for psr in psrs])

    psrs = make_array(3, epochs=5) + make_array(5)[3:]  # some have fewer TOAs than columns
    for psr in psrs:
        psr.toaerrs = disturbed(psr.toaerrs)
    check = ea.check_noise(ea.Correlator(psrs, build_pta(psrs)), true_values(psrs))
    draws["noise check"] = np.concatenate([*check.whitened.values()])
    return draws


def _symmetric_array():
    """The corners of an octahedron and the middles of its edges."""
    sums = (OCTAHEDRON[:, None] + OCTAHEDRON)[np.triu_indices(6, 1)]
    return np.vstack([OCTAHEDRON, sums[sums.any(axis=1)] / np.sqrt(2)])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    np.savez(sys.argv[1], **every_draw())
