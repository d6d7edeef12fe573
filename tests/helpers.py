"""Small arrays for the tests. The simulation and formulas share no code with the package."""

import itertools
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from enterprise.signals import gp_signals, parameter, selections, signal_base, utils, white_signals

from enterprise_anis.pulsars.pulsar import make_pulsar
from enterprise_anis.pulsars.timing.runtime import tempo2_problem

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
YEAR = 365.25 * 86400
SPAN = 12 * YEAR
START = 53000 * 86400.0
N_FREQS = 5
BY_BACKEND = selections.Selection(selections.by_backend)

needs_real_data = pytest.mark.skipif(not SHARED.is_dir(), reason="needs the NANOGrav data sets")
needs_tempo2 = pytest.mark.skipif(bool(tempo2_problem()), reason=f"{tempo2_problem()}")


def directions(n, seed=0):
    vectors = np.random.default_rng(seed).normal(size=(n, 3))
    return vectors / np.linalg.norm(vectors, axis=1)[:, None]


def hd_matrix(positions):
    x = np.clip((1 - positions @ positions.T) / 2, 1e-300, 1)
    return 1.5 * x * np.log(x) - x / 4 + 0.5 + np.eye(len(positions)) / 2


def degrees_apart(one, other):
    (ra1, dec1), (ra2, dec2) = np.radians(one), np.radians(other)
    cosine = np.sin(dec1) * np.sin(dec2) + np.cos(dec1) * np.cos(dec2) * np.cos(ra1 - ra2)
    return np.degrees(np.arccos(min(cosine, 1)))


def paper_response(positions, sources):
    """(3/2) Σ_A F^A_a F^A_b from the polarisation tensors, as the paper writes it."""
    theta, phi = np.arccos(sources[:, 2]), np.arctan2(sources[:, 1], sources[:, 0])
    m = positions @ np.array([np.sin(phi), -np.cos(phi), 0 * phi])
    n = positions @ np.array(
        [np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)]
    )
    denominator = 2 * (1 - positions @ sources.T)
    plus, cross = (m**2 - n**2) / denominator, 2 * m * n / denominator
    a, b = np.triu_indices(len(positions), 1)
    return 1.5 * (plus[a] * plus[b] + cross[a] * cross[b])


def red_series(toas, log10_A, gamma, unit_coefficients):
    f = np.arange(1, N_FREQS + 1) / SPAN
    size = np.sqrt(10 ** (2 * log10_A) / (12 * np.pi**2) * YEAR ** (3 - gamma) * f**-gamma / SPAN)
    waves = np.exp(2j * np.pi * np.outer(toas, f))
    return (waves @ (size * (unit_coefficients[0] + 1j * unit_coefficients[1]))).real


def draw_residuals(psrs, rng, log10_A=-14.3):
    """White noise, each pulsar's red noise, and an isotropic background."""
    mixing = np.linalg.cholesky(hd_matrix(np.array([psr.pos for psr in psrs])))
    common = np.tensordot(mixing, rng.normal(size=(len(psrs), 2, N_FREQS)), 1)
    return [
        psr.toaerrs * rng.normal(size=psr.toas.size)
        + red_series(psr.toas, log10_A, 13 / 3, own)
        + red_series(psr.toas, -14.5, 3.0, rng.normal(size=(2, N_FREQS)))
        for psr, own in zip(psrs, common, strict=True)
    ]


def make_array(n, seed=0, epochs=40):
    """Pulsars of unequal span and precision, with two backends and two TOAs an epoch."""
    rng = np.random.default_rng(seed)
    psrs = []
    for a, position in enumerate(directions(n, seed)):
        first = rng.uniform(0, 0.3) * (a > 0)
        dates = np.sort(np.r_[first, rng.uniform(first, 1, epochs - 2), 1])
        toas = START + SPAN * np.repeat(dates, 2)
        years = (toas - toas.mean()) / YEAR
        columns = {
            "toas": toas,
            "residuals": 0 * toas,
            "toaerrs": rng.uniform(1, 3) * rng.uniform(1e-7, 2e-7, toas.size),
            "freqs": rng.uniform(700, 2000, toas.size),
            "Mmat": np.column_stack([years**0, years, years**2, np.sin(2 * np.pi * years)]),
        }
        flags = {"f": np.resize(["A_ASP", "A_ASP", "B_GUPPI", "B_GUPPI"], toas.size)}
        flags["pta"] = np.full(toas.size, "NANOGrav")
        name = f"J{a:04d}+{a:04d}"
        noise = {f"{name}_{backend}_efac": 1.0 for backend in ("A_ASP", "B_GUPPI")}
        psrs.append(make_pulsar(name, position, columns, flags, noisedict=noise))
    for psr, residuals in zip(psrs, draw_residuals(psrs, rng), strict=True):
        psr.residuals = residuals
    return psrs


def power_law(amplitude=None, gamma=None):
    return utils.powerlaw(
        log10_A=amplitude or parameter.Uniform(-20, -11), gamma=gamma or parameter.Uniform(0, 7)
    )


def white():
    return white_signals.MeasurementNoise(efac=parameter.Constant(1.0), selection=BY_BACKEND)


def red(components=N_FREQS, Tspan=SPAN):
    return gp_signals.FourierBasisGP(power_law(), components=components, Tspan=Tspan)


def common_spectrum(name="gw", free_slope=False):
    slope = parameter.Uniform(0, 7) if free_slope else parameter.Constant(13 / 3)
    return power_law(parameter.Uniform(-18, -11)(f"{name}_log10_A"), slope(f"{name}_gamma"))


def common(name="gw", spectrum=None, Tspan=SPAN):
    spectrum = spectrum or common_spectrum(name)
    return gp_signals.FourierBasisGP(spectrum, components=N_FREQS, Tspan=Tspan, name=name)


def build_pta(psrs, signals=None):
    """A fresh PTA: of the usual model, of given signals, or of a function of the pulsar's place."""
    signals = signals or gp_signals.TimingModel() + white() + red() + common()
    per_pulsar = (lambda a: signals) if isinstance(signals, type) else signals
    return signal_base.PTA([per_pulsar(a)(psr) for a, psr in enumerate(psrs)])


def true_values(psrs):
    values = {"gw_log10_A": -14.3}
    for psr in psrs:
        values |= {f"{psr.name}_red_noise_log10_A": -14.5, f"{psr.name}_red_noise_gamma": 3.0}
    return values


def dense_model(model, params):
    """G and Gᵀ C G of one pulsar, where G spans what the unbounded priors leave."""
    T, phi = model.get_basis(params), np.array(model.get_phi(params))
    phi = np.diag(phi) if phi.ndim == 1 else phi
    bounded = phi.diagonal() < 1e30
    identity = np.eye(len(T))
    covariance = np.linalg.inv(model.get_ndiag(params).solve(identity, left_array=identity))
    covariance += T[:, bounded] @ phi[np.ix_(bounded, bounded)] @ T[:, bounded].T
    G = scipy.linalg.null_space((T[:, ~bounded] / np.linalg.norm(T[:, ~bounded], axis=0)).T)
    return G, G.T @ covariance @ G


def dense_products(pta, params, signal="gw"):
    """Fᵀ P⁻¹ r and Fᵀ P⁻¹ F, by inverting each pulsar's whole covariance."""
    X, Z = [], []
    for model in pta.pulsarmodels:
        G, covariance = dense_model(model, params)
        F = G.T @ model[signal].get_basis(params)
        X.append(F.T @ np.linalg.solve(covariance, G.T @ model.get_detres(params)))
        Z.append(F.T @ np.linalg.solve(covariance, F))
    return np.array(X), np.array(Z)


def assert_same_products(products, X, Z, tolerance=1e-7):
    scale = np.sqrt(np.einsum("aii->ai", Z))
    assert np.abs((products.X - X) / scale).max() < tolerance
    assert np.abs((products.Z - Z) / scale[:, None] / scale[:, :, None]).max() < tolerance


def assert_uniform(p_values):
    """The mean and the lower tail of p-values, each within four standard errors."""
    n = len(p_values)
    assert abs(np.mean(p_values) - 0.5) < 4 * np.sqrt(1 / 12 / n)
    assert abs(np.mean(np.array(p_values) <= 0.1) - 0.1) < 4 * np.sqrt(0.09 / n)


def assert_scatter(draws, mean, covariance):
    """Means and covariances within five of their standard errors, as the draws give those."""
    n, centred = len(draws), (draws - mean) / np.sqrt(covariance.diagonal())
    assert np.abs(centred.mean(axis=0)).max() < 5 / np.sqrt(n)
    found = centred.T @ centred / n
    error = np.sqrt(((centred**2).T @ centred**2 / n - found**2) / n)
    expected = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    assert np.abs((found - expected) / error).max() < 5


def hd(pairs):
    return hd_matrix(pairs.positions)[tuple(pairs.index.T)]


def contents(folder):
    """Return the content of each file in and below a folder, without hidden ones."""
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {
        path.as_posix(): (folder / path).read_text(encoding="latin-1")
        for path in paths
        if not any(part.startswith(".") for part in path.parts)
    }


def stopped_at(step, how, function, *args, **options):
    """Call a function in a process that gets a signal just before that change to the disk.

    Return whether it came to that step.
    """
    if not (child := os.fork()):
        steps, status = itertools.count(), 1

        def watch(event, details):
            changes = event in ("os.rename", "os.link", "os.remove", "os.rmdir", "os.mkdir")
            if changes and next(steps) == step:
                signal.raise_signal(how)

        try:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            sys.addaudithook(watch)
            function(*args, **options)
            status = 0
        except KeyboardInterrupt:
            status = 130
        finally:
            os._exit(status)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, 130, -how)
    return status != 0


def what_the_command_searches(*words):
    """The data that ``enterprise-anis search`` reads from these arguments, without the search."""
    from enterprise_anis.cli.parser import parser
    from enterprise_anis.cli.run import Run
    from enterprise_anis.cli.searched import searched

    with Run(parser().parse_args(["search", *map(str, words), "--workers", "1"]), "") as run:
        return searched(run)[0]
