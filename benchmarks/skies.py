"""Datasets of a known sky for the statistical benchmarks, drawn without the code that searches."""

import argparse
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import enterprise_anis as ea
from enterprise_anis.running import Runner

warnings.simplefilter("ignore")
YEAR = 365.25 * 86400
N_BINS, N_NULL = 14, 39


def arguments(description, *cases, skies=400, spectrum=None):
    """Return the command line of a benchmark."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("cases", nargs="*", default=cases, help=f"any of {', '.join(cases)}; by default all")
    add("--arrays", type=Path, help="the 67 pulsars as .npz (default: the 60 bundled ones)")
    add("--skies", type=int, default=skies)
    if spectrum:
        add("--spectrum", choices=["any", "model"], default=spectrum, help="of the null")
    add("--workers", type=int)
    add("--checkpoint", type=Path, default=Path("benchmark-checkpoint"))
    return parser.parse_args()


def each_sky(work, name, options):
    """Return work(0), work(1), …, going on from a checkpoint."""
    rows = []
    with ea.process_pool(options.workers) as pool:
        for first in range(0, options.skies, 100):  # so that --skies can be raised later
            folder = options.checkpoint / f"{name}-{first}"
            runner = Runner({"executor": pool, "checkpoint": folder, "chunk_size": 10})
            numbers = range(first, min(first + 100, options.skies))
            rows.append(runner.map(work, numbers, label=name, inputs=str(options.arrays)))
    return np.concatenate(rows)


def rate(hits):
    """Return a share with its binomial error, as text."""
    share = np.mean(hits)
    return f"{share:.3f} ± {np.sqrt(share * (1 - share) / len(hits)):.3f}"


def uniformity(p):
    """Return the mean and the lower tail of isotropic skies' p-values, as text.

    The mean is that of the share of null draws above the data, which p tends to with more draws.
    """
    share = ((N_NULL + 1) * p - 1) / N_NULL
    mean = f"{share.mean():.3f} ± {share.std() / np.sqrt(len(p)):.3f}"
    return f"mean p {mean}   p ≤ 0.05: {rate(p <= 0.05)}"


def variance(frequencies, log10_A, gamma):
    return (
        100**log10_A / (12 * np.pi**2) * YEAR**3 * (frequencies * YEAR) ** -gamma * frequencies[0]
    )


def correlations(positions, direction, fraction):
    """Return Γ of an isotropic sky with a point source, from the polarisation tensors."""
    x = np.clip((1 - positions @ positions.T) / 2, 1e-300, 1)
    m = np.cross(direction, [0.0, 0.0, 1.0])
    m /= np.linalg.norm(m)
    u, v, w = (positions @ axis for axis in (m, np.cross(direction, m), direction))
    patterns = np.array([u**2 - v**2, 2 * u * v]) / (2 * (1 - w))
    earth = (1 - fraction) * (1.5 * x * np.log(x) - x / 4 + 0.5)
    earth += fraction * 1.5 * patterns.T @ patterns
    return earth + np.diag(earth.diagonal())


def direction(number):
    vector = np.random.default_rng([1, number]).normal(size=3)
    return vector / np.linalg.norm(vector)


def root(matrix):
    scale = np.sqrt(matrix.diagonal())
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    return scale[:, None] * vectors * np.sqrt(values.clip(min=0))


class FifteenYears:
    """The NANOGrav 15-yr array, each dataset's true noise drawn from the real data's posterior."""

    def __init__(self, path):
        self.data = ea.example_data()
        if path:
            arrays = dict(np.load(path))
            self.data = ea.FourierData.from_arrays(**arrays)
        self.samples = ea.noise_posterior(self.data).sample(10_000, seed=1)
        self.roots = [root(matrix) for matrix in self.data.TNT]

    def truth(self, number):
        return {name: values[number] for name, values in self.samples.items()}

    def red(self, number):
        """Return each pulsar's true red variances."""
        f, truth = self.data.frequencies, self.truth(number)
        stems = [f"{name}_red_noise" for name in self.data.names]
        return np.array([variance(f, truth[f"{s}_log10_A"], truth[f"{s}_gamma"]) for s in stems])

    def draw(self, number, fraction=0.0, only_bin=None, change=None, matrix=None):
        """Return a dataset. A source in one bin comes on top of that bin's background."""
        data, truth, rng = self.data, self.truth(number), np.random.default_rng([2, number])
        f, toward = data.frequencies, direction(number)
        red, common = self.red(number), variance(f, truth["gw_log10_A"], 13 / 3)
        if change:
            change(red, common, rng)
        w = np.sqrt(np.repeat(red, 2, axis=1)) * rng.normal(size=data.TNr.shape)
        for k in range(N_BINS):
            share = fraction if only_bin in (None, k) else 0.0
            power = common[k] / (1 - share if only_bin is not None else 1)
            own = correlations(data.positions, toward, share) if matrix is None else matrix
            w[:, 2 * k : 2 * k + 2] += root(own * power) @ rng.normal(size=(len(w), 2))
        return self.observed(w, rng)

    def observed(self, w, rng):
        """Return the dataset of some Fourier coefficients, with white noise."""
        white = rng.normal(size=w.shape)
        return self.data.with_TNr(
            [R @ (R.T @ a + b) for R, a, b in zip(self.roots, w, white, strict=True)]
        )


class Small(FifteenYears):
    """Its 15 best pulsars, each dataset's true noise drawn from the priors that a search assumes.

    The common amplitude is that of a background that the array detects.
    """

    def __init__(self):
        whole = ea.example_data()
        data = whole.drop(np.array(whole.names)[np.argsort(-whole.TNT[:, 4, 4])[15:]])
        narrow = replace(data.common.amplitude, low=-14.6, high=-14.0)
        self.data = replace(data, common=replace(data.common, amplitude=narrow))
        red = [replace(law, amplitude=replace(law.amplitude, high=-13.0)) for law in data.red]
        self.data = replace(self.data, red=tuple(red))
        priors = [narrow, *(prior for law in red for prior in law.priors)]
        rng = np.random.default_rng(5)
        self.samples = {prior.name: rng.uniform(prior.low, prior.high, 10_000) for prior in priors}
        self.roots = [root(matrix) for matrix in data.TNT]


class Extended:
    """The 12.5-yr array at a later baseline, simulated as TOAs."""

    def __init__(self, years):
        self.dataset = ea.Dataset.from_table("ng12").extended(years)
        psrs = ea.simulate_pulsars(self.dataset)
        self.correlator = ea.Correlator(psrs, ea.standard_pta(psrs, gw_freqs=N_BINS))
        self.data = self.correlator.fourier_data()

    def truth(self, number):
        return ea.true_params(self.dataset, ea.Background())

    def draw(self, number, fraction=0.0):
        source = ea.Sky.point(*ea.sky.ra_dec(direction(number)), fraction)
        sky = (1 - fraction) * ea.Sky.isotropic() + source
        background = ea.Background(sky=sky, n_frequencies=N_BINS)
        psrs = ea.simulate_pulsars(self.dataset, background, realisation=number)
        return self.correlator.with_residuals([psr.residuals for psr in psrs]).fourier_data()


@cache
def array(name, path=None):
    """Return "15yr", "small" or an extended array such as "16yr"; each process builds it once."""
    if name == "small":
        return Small()
    return FifteenYears(path) if name == "15yr" else Extended(int(name[:2]))
