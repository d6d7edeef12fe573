"""The sky posterior, against its prior and against importance sampling of the dense likelihood."""

from dataclasses import replace

import healpy
import numpy as np
import pytest
import scipy.linalg
from fourier_helpers import (
    N_COMMON,
    dense_log_likelihood,
    drawn,
    empty_array,
    source_matrix,
    variances,
)

import enterprise_anis as ea
from enterprise_anis.core.convergence import diagnostics


@pytest.fixture(scope="module")
def data():
    """Twelve pulsars, three of which may have red noise, and a bright source."""
    array, rng = empty_array(12, error=5e-8), np.random.default_rng(0)
    narrow = replace(array.common.amplitude, low=-14.4, high=-14.2)
    red = [
        replace(law, amplitude=replace(law.amplitude, low=-16.0, high=-13.8))
        if a < 3
        else replace(
            law, amplitude=replace(law.amplitude, high=-20.0), slope=replace(law.slope, high=0.0)
        )
        for a, law in enumerate(array.red)
    ]
    array = replace(array, common=replace(array.common, amplitude=narrow), red=tuple(red))
    values = {
        p.name: rng.uniform(p.low, p.high) for law in (array.common, *red) for p in law.priors
    }
    return drawn(
        array, values, rng, source_matrix(array.positions, array.positions[1] * [1, 1, -1], 0.9)
    )


@pytest.fixture(scope="module")
def posterior(data):
    return ea.sky_posterior(data, ea.SqrtHarmonics(2), n_effective=400)


def dense_log_likelihoods(data, noise, matrices):
    """`dense_log_likelihood` for many samples of the noise, each with its Γ.

    K has one block for each frequency, which makes K⁻¹ cheap. The rest is one Cholesky factor L of
    K⁻¹ + TNT: ln likelihood = ½ |L⁻¹ TNr|² − ln |L| − ½ ln |K|.
    """
    n_pulsars, n_modes = data.TNr.shape
    common = variances(noise["gw_log10_A"][:, None], 13 / 3)
    common[:, N_COMMON:] = 0
    stems = [f"{name}_red_noise" for name in data.names]
    red = [variances(noise[f"{s}_log10_A"][:, None], noise[f"{s}_gamma"][:, None]) for s in stems]
    TNT, modes, found = scipy.linalg.block_diag(*data.TNT), np.arange(n_modes), []
    for matrix, phi, phi_red in zip(matrices, common, np.stack(red, axis=-1), strict=True):
        K = phi[:, None, None] * matrix + phi_red[..., None] * np.eye(n_pulsars)
        precision = TNT.reshape(n_pulsars, n_modes, n_pulsars, n_modes).copy()
        precision[:, modes, :, modes] += np.linalg.inv(K).repeat(2, axis=0)
        L = scipy.linalg.cholesky(precision.reshape(TNT.shape), lower=True, check_finite=False)
        y = scipy.linalg.solve_triangular(L, data.TNr.ravel(), lower=True, check_finite=False)
        # Each block of K stands twice, for the sine and the cosine.
        found.append(y @ y / 2 - np.log(L.diagonal()).sum() - np.linalg.slogdet(K)[1].sum())
    return np.array(found)


def test_it_agrees_with_importance_sampling_of_the_dense_likelihood(data, posterior):
    rng, n = np.random.default_rng(0), 36_000
    points = rng.normal(size=(60, 3))
    power = (rng.normal(size=(n, 4)) @ ea.sky.real_harmonics(1, points).T) ** 2
    clm = power @ np.linalg.pinv(ea.sky.real_harmonics(2, points)).T
    clm *= np.sqrt(4 * np.pi) / clm[:, :1]
    response = np.array([ea.Sky(unit).correlations(data.positions) for unit in np.eye(9)])
    priors = [prior for law in (data.common, *data.red) for prior in law.priors]
    samples = rng.uniform([p.low for p in priors], [p.high for p in priors], (n, len(priors)))
    noise = {prior.name: column for prior, column in zip(priors, samples.T, strict=True)}
    matrices = np.tensordot(clm, response, 1)
    log_l = dense_log_likelihoods(data, noise, matrices)
    for k in range(10):
        values = {name: column[k] for name, column in noise.items()}
        assert log_l[k] == pytest.approx(dense_log_likelihood(data, values, matrices[k]), abs=1e-5)
    weights = np.exp(log_l - log_l.max())
    weights /= weights.sum()
    theirs = np.column_stack([clm[:, 1:], noise["gw_log10_A"]])
    ours = np.column_stack([posterior.clm[:, 1:], posterior.log10_A])
    sizes = np.array([diagnostics(one.reshape(posterior.n_chains, -1))[0] for one in ours.T])
    error = ours.std(axis=0) * np.sqrt(1 / sizes + weights @ weights)
    assert np.all(np.abs(ours.mean(axis=0) - weights @ theirs) < 4 * error)
    assert np.abs(ours.mean(axis=0)[:-1] / error[:-1]).max() > 8  # the data do move it


@pytest.mark.parametrize("basis", [ea.SqrtHarmonics(2), ea.Harmonics(1)], ids=repr)
def test_empty_data_return_the_prior_and_say_so(basis):
    array = empty_array(3)
    empty = ea.FourierData.from_arrays(
        array.positions, array.frequencies, 0 * array.TNT, array.TNr, gw_freqs=4
    )
    found = ea.sky_posterior(empty, basis)
    for level in 0.2, 0.8:
        below = np.mean(found.cl <= np.quantile(found.prior_cl, level, axis=0), axis=0)
        assert np.all(np.abs(below - level)[1:] < 4 * np.sqrt(0.16 / found.effective_samples[1:]))
    assert "favour" not in found.verdict
    assert (
        "add nothing to the prior" in found.verdict and found.skymaps(8, prior=True).min() >= -1e-9
    )


def test_arviz_reads_it_and_agrees_on_the_diagnostics(posterior):
    arviz = pytest.importorskip("arviz")
    inference = posterior.to_arviz()
    assert inference.prior["cl"].shape[-1] == 3
    sizes = arviz.ess(inference, var_names=["cl"])["cl"].to_numpy()
    assert np.allclose(posterior.effective_samples[1:], sizes[1:], rtol=0.15)
    assert posterior.effective_samples.min() >= 400 and posterior.r_hat.max() <= 1.1


def test_a_short_run_warns_and_goes_on_from_its_checkpoint(data, tmp_path):
    options = {"n_effective": 10_000, "max_steps": 200, "checkpoint": tmp_path}
    with pytest.warns(ea.AnisWarning, match="has not converged in 200 steps"):
        first = ea.sky_posterior(data, ea.SqrtHarmonics(2), **options)
    next(tmp_path.rglob("items-*1.npz")).unlink()
    assert np.array_equal(ea.sky_posterior(data, ea.SqrtHarmonics(2), **options).clm, first.clm)


def test_the_prior_stands_beside_it_everywhere(posterior, tmp_path):
    posterior.save(tmp_path / "posterior.npz")
    assert str(ea.load(tmp_path / "posterior.npz")) == str(posterior)
    assert posterior.table()["prior_limit_95"][0] == pytest.approx(
        np.quantile(posterior.prior_cl[:, 1], 0.95) / (4 * np.pi)
    )
    labels = ea.plot.posterior_spectrum(posterior).get_legend_handles_labels()[1]
    assert [label.split(":")[0] for label in labels] == ["prior", "posterior"]
    ea.write_map(posterior, tmp_path / "map.fits", nside=2)
    maps = healpy.read_map(tmp_path / "map.fits", field=None)
    assert np.allclose(maps[3], posterior.skymaps(2, prior=True).std(axis=0), rtol=1e-3)


def test_other_bases_are_refused(data):
    with pytest.raises(ea.InputError, match="needs SqrtHarmonics"):
        ea.sky_posterior(data, ea.Radiometer(2))


@pytest.mark.parametrize("basis", [ea.Harmonics(64), ea.SqrtHarmonics(64)])
def test_a_basis_too_large_for_the_memory_is_refused_at_once(data, basis, monkeypatch):
    monkeypatch.setattr("enterprise_anis.core.checks.free_memory", lambda: (16e9, "here"))
    with pytest.raises(ea.LimitError, match=r"sky posterior in .* to l = 64.* GB of memory"):
        ea.sky_posterior(data, basis)


def test_a_multipole_that_the_root_cannot_give_has_no_limit(data):
    found = ea.sky_posterior(data, ea.SqrtHarmonics(3), max_steps=200)
    assert np.isnan(found.upper_limits()[0]).tolist() == [False, False, False, True]
    assert found.table()["l"].tolist() == [1, 2] and "the fit of l_max = 2" in repr(found)
