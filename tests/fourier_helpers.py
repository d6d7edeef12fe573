"""Fourier data for the tests, drawn by formulas that share no code with the package."""

import numpy as np
import scipy.linalg
from helpers import SPAN, YEAR, directions, hd_matrix

import enterprise_anis as ea

FREQUENCIES = np.arange(1, 7) / SPAN
N_COMMON = 4


def variances(log10_A, gamma):
    return 100.0**log10_A / (12 * np.pi**2) * YEAR**3 * (FREQUENCIES * YEAR) ** -gamma / SPAN


def empty_array(n, seed=0, error=1e-7):
    """Pulsars of unequal span and precision, with a quadratic taken out."""
    rng, TNT = np.random.default_rng(seed), []
    for a in range(n):
        t = np.linspace(rng.uniform(0, 0.3) * (a > 0), 1, 100)
        phase = 2 * np.pi * t[:, None] * FREQUENCIES * SPAN
        T = np.stack([np.sin(phase), np.cos(phase)], -1).reshape(t.size, -1)
        M = t[:, None] ** np.arange(3)
        T = (T - M @ np.linalg.lstsq(M, T, rcond=None)[0]) / (error * rng.uniform(1, 3))
        TNT.append(T.T @ T)
    zeros = np.zeros((n, 2 * FREQUENCIES.size))
    return ea.FourierData.from_arrays(
        directions(n, seed), FREQUENCIES, TNT, zeros, gw_freqs=N_COMMON
    )


def source_matrix(positions, toward, fraction):
    """Γ of an isotropic sky and one source, pulsar terms included."""
    m = np.cross(toward, [0.3, 0.5, 0.8])
    m /= np.linalg.norm(m)
    u, v, w = (positions @ axis for axis in (m, np.cross(toward, m), toward))
    F = np.array([u**2 - v**2, 2 * u * v]) / (2 * (1 - w))
    earth = 1.5 * F.T @ F
    return (1 - fraction) * hd_matrix(positions) + fraction * (earth + np.diag(earth.diagonal()))


def random_noise(data, rng, log10_A=-14.3):
    """Red noise from the default priors, below an amplitude that would drown the pulsar."""
    values = {"gw_log10_A": log10_A}
    for name in data.names:
        values[f"{name}_red_noise_log10_A"] = rng.uniform(-20, -13)
        values[f"{name}_red_noise_gamma"] = rng.uniform(0, 7)
    return values


def drawn(data, values, rng, matrix=None):
    """TNr = TNT w + noise. `matrix` is Γ, or one for each of the common bins."""
    n = len(data.names)
    matrices = np.broadcast_to(
        hd_matrix(data.positions) if matrix is None else matrix, (N_COMMON, n, n)
    )
    stems = [f"{name}_red_noise" for name in data.names]
    red = np.array([variances(values[f"{s}_log10_A"], values[f"{s}_gamma"]) for s in stems])
    w = np.sqrt(np.repeat(red, 2, axis=1)) * rng.normal(size=data.TNr.shape)
    for k, power in enumerate(variances(values["gw_log10_A"], 13 / 3)[:N_COMMON]):
        w[:, 2 * k : 2 * k + 2] += np.linalg.cholesky(matrices[k] * power) @ rng.normal(size=(n, 2))
    return observed(data, w, rng)


def observed(data, w, rng):
    eigenvalues, vectors = np.linalg.eigh(data.TNT)
    noise = vectors @ (np.sqrt(eigenvalues.clip(min=0)) * rng.normal(size=w.shape))[..., None]
    return data.with_TNr((data.TNT @ w[..., None] + noise)[..., 0])


def dataset(data, seed, matrix=None, log10_A=-14.3):
    rng = np.random.default_rng([7, seed])
    return drawn(data, random_noise(data, rng, log10_A), rng, matrix)


def dense_log_likelihood(data, values, matrix):
    """½ TNrᵀ (K⁻¹ + TNT)⁻¹ TNr − ½ ln |1 + K TNT|, for all pulsars at once."""
    common = np.repeat(variances(values["gw_log10_A"], values.get("gw_gamma", 13 / 3)), 2)
    common[2 * N_COMMON :] = 0
    stems = [f"{name}_red_noise" for name in data.names]
    red = [np.repeat(variances(values[f"{s}_log10_A"], values[f"{s}_gamma"]), 2) for s in stems]
    K = np.kron(matrix, np.diag(common)) + np.diag(np.concatenate(red))
    B = np.eye(len(K)) + K @ scipy.linalg.block_diag(*data.TNT)
    x = data.TNr.ravel()
    return (x @ np.linalg.solve(B, K @ x) - np.linalg.slogdet(B)[1]) / 2


def with_spectrum(data, common, seed, red=0.0, matrices=None):
    """A dataset of a common variance at each frequency; isotropic, or with a Γ for each."""
    rng, n = np.random.default_rng([8, seed]), len(data.names)
    matrices = [hd_matrix(data.positions)] * len(common) if matrices is None else matrices
    w = np.sqrt(np.repeat(red + np.zeros((n, len(common))), 2, axis=1))
    w *= rng.normal(size=w.shape)
    for k, (power, matrix) in enumerate(zip(common, matrices, strict=True)):
        w[:, 2 * k : 2 * k + 2] += power**0.5 * np.linalg.cholesky(matrix) @ rng.normal(size=(n, 2))
    return observed(data, w, rng)
