import healpy
import numpy as np
import pytest
import scipy.optimize
import scipy.stats
from helpers import degrees_apart, directions, paper_response

import enterprise_anis as ea

C00 = np.sqrt(4 * np.pi)
BASES = [ea.SqrtHarmonics(4), ea.Harmonics(2), ea.Pixels(1), ea.Pixels(2, ridge=1e-3),
         ea.Pixels(2, non_negative=True), ea.Radiometer(2)]  # fmt: skip


def precision(pairs, dense):
    return np.linalg.inv(pairs.covariance()) if dense else np.diag(pairs.sigma**-2)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("basis", [ea.Harmonics(3), ea.Pixels(1)], ids=repr)
def test_linear_fits_solve_the_normal_equations(pairs, basis, dense):
    fit, R = ea.fit(pairs, basis, pair_covariance=dense), basis.response(pairs.positions)
    scale = pairs.optimal_statistic(pair_covariance=dense).amplitude2
    inverse, rho = precision(pairs, dense) * scale**2, pairs.rho / scale
    M, X = R.T @ inverse @ R, R.T @ inverse @ rho
    assert np.allclose(fit.fisher, M) and np.allclose(fit.dirty_map, X)
    assert np.allclose(fit.coefficients, np.linalg.solve(M, X))
    assert np.allclose(fit.errors, np.sqrt(np.linalg.inv(M).diagonal()))
    assert fit.condition_number == pytest.approx(np.linalg.cond(M))
    assert fit.snr.total**2 == pytest.approx(X @ np.linalg.solve(M, X))
    assert (fit.dof, fit.regularisation) == (91 - R.shape[1], "none")


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("basis", BASES, ids=repr)
def test_every_basis_reports_consistent_figures(pairs, basis, dense):
    fit, inverse = ea.fit(pairs, basis, pair_covariance=dense), precision(pairs, dense)
    residual = pairs.rho - fit.model
    assert fit.chi2 == pytest.approx(residual @ inverse @ residual)
    assert fit.snr.total**2 == pytest.approx(pairs.rho @ inverse @ pairs.rho - fit.chi2)
    assert fit.snr.isotropic == pytest.approx(pairs.optimal_statistic(pair_covariance=dense).snr)
    assert fit.snr.total**2 == pytest.approx(fit.snr.isotropic**2 + fit.snr.anisotropic**2)
    assert np.allclose(fit.dl[2], 3 / np.pi * fit.cl[2]) and fit.skymap(4).shape == (192,)


@pytest.mark.parametrize("basis", BASES, ids=repr)
def test_clock_and_ephemeris_errors_are_absorbed(pairs, basis):
    extra = ("monopole", "dipole")
    clean = ea.fit(pairs, basis, extra=extra)
    spoilt = ea.fit(
        pairs.with_rho(pairs.rho + 3e-29 - 2e-29 * np.cos(pairs.xi)), basis, extra=extra
    )
    assert spoilt.snr.anisotropic == pytest.approx(clean.snr.anisotropic)
    assert spoilt.chi2 == pytest.approx(clean.chi2)
    assert (spoilt.extra["monopole"] - clean.extra["monopole"]) / 3e-29 == pytest.approx(1)
    assert (spoilt.extra["dipole"] - clean.extra["dipole"]) / -2e-29 == pytest.approx(1)
    assert clean.snr.isotropic == pytest.approx(pairs.multiple_correlations()["hd"].snr)


@pytest.mark.parametrize("factor", [-1, 0])
@pytest.mark.parametrize("basis", BASES, ids=repr)
def test_weak_data_are_ordinary(pairs, basis, factor):
    result = ea.search(pairs.with_rho(factor * pairs.rho), basis, null="gaussian", n_null=20)
    fit = result.fit
    assert np.isfinite(
        [*fit.clm, *fit.skymap(2), fit.chi2, *vars(fit.snr).values(), *result.cl_thresholds]
    ).all()
    assert fit.snr.isotropic <= 0 <= fit.amplitude2 and 0 < result.p_value <= 1


def test_a_negative_amplitude_does_not_flip_a_linear_map(pairs):
    flipped = ea.fit(pairs.with_rho(-pairs.rho), ea.Harmonics(2))
    assert np.allclose(flipped.clm, -ea.fit(pairs, ea.Harmonics(2)).clm)


def test_a_pure_dipole_has_no_higher_power():
    fit = ea.fit(ea.ideal_array(30, 0.1, sky=[C00, 0.5, -1, 0.7], noise=False), ea.Harmonics(5))
    assert np.allclose(fit.clm[1:4] / fit.clm[0] * C00, [0.5, -1, 0.7])
    assert fit.cl[2:].max() < 1e-16


@pytest.mark.parametrize(
    "basis", [ea.Harmonics(9), ea.Pixels(4), ea.SqrtHarmonics(9, L_max=9)], ids=repr
)
def test_too_many_coefficients_are_refused(pairs, basis):
    with pytest.raises(ea.InputError, match="can fix only 91"):
        ea.fit(pairs, basis)


def test_a_singular_array_is_refused_too():
    positions = np.repeat(directions(2), 4, axis=0)
    with pytest.raises(ea.InputError, match="can fix only 3"):
        ea.fit(ea.Pairs.from_arrays(positions, np.ones(28), np.ones(28)), ea.Harmonics(2))


def test_regularisation_is_stated_and_shrinks_towards_isotropy(pairs):
    flat = ea.fit(ea.ideal_array(12, 0.1, noise=False), ea.Pixels(4, cutoff=1e-2))
    assert np.allclose(flat.skymap(), 1) and flat.snr.anisotropic < 1e-6
    assert "Fisher modes above 0.01" in flat.regularisation and flat.condition_number == np.inf
    fit, R = ea.fit(pairs, ea.Pixels(4, ridge=0.01)), ea.Pixels(4).response(pairs.positions)
    left = (
        (pairs.rho - fit.amplitude2 * ea.sky.hellings_downs(pairs.xi))
        * fit.amplitude2
        / pairs.sigma**2
    )
    ridge = 0.01 * np.linalg.eigvalsh(fit.fisher)[-1] * np.eye(192)
    assert np.allclose(fit.skymap(), 1 + np.linalg.solve(fit.fisher + ridge, R.T @ left))


def test_regularised_errors_are_the_scatter():
    pairs, basis = ea.ideal_array(10, 0.2), ea.Harmonics(7, ridge=1e-2)
    fits = [ea.fit(pairs.with_rho(rho), basis) for rho in pairs.draw(300)]
    scatter = np.std([fit.clm * fit.amplitude2 for fit in fits], axis=0)
    assert np.allclose(scatter / (fits[0].errors * fits[0].amplitude2), 1, atol=5 / np.sqrt(600))


@pytest.mark.parametrize("dense", [False, True])
def test_radiometer_returns_a_noiseless_source_exactly(pairs, dense):
    centre = np.array([healpy.pix2vec(4, 77)])
    source = pairs.with_rho(3e-29 * paper_response(pairs.positions, centre)[:, 0])
    fit = ea.fit(source, ea.Radiometer(4), pair_covariance=dense)
    assert np.argmax(fit.snr_map) == np.argmax(fit.excess_snr) == 77
    assert fit.source_amplitude2[77] / 3e-29 == pytest.approx(1) and fit.chi2 < 1e-12
    assert degrees_apart(fit.peak, healpy.pix2ang(4, 77, lonlat=True)) < 1e-4


def test_radiometer_errors_and_limits(pairs):
    fit, R = ea.fit(pairs, ea.Radiometer(2)), ea.Radiometer(2).response(pairs.positions)
    assert np.allclose(fit.errors * fit.amplitude2 * np.sqrt(pairs.sigma**-2 @ R**2), 1)
    posterior = scipy.stats.truncnorm(-fit.snr_map, np.inf, fit.coefficients, fit.errors)
    assert np.allclose(fit.upper_limits(0.9), posterior.ppf(0.9))


def test_non_negative_fit_matches_a_bounded_solver(pairs):
    fit = ea.fit(pairs, ea.Pixels(2, non_negative=True))
    design = ea.Pixels(2).response(pairs.positions) * (fit.amplitude2 / pairs.sigma)[:, None]
    direct = scipy.optimize.lsq_linear(design, pairs.rho / pairs.sigma, (0, np.inf), "bvls")
    assert fit.chi2 == pytest.approx(2 * direct.cost)
    assert np.allclose(fit.skymap(), direct.x, atol=1e-6)
    assert fit.skymap().mean() == pytest.approx(1)


def test_principal_maps_diagonalise_the_fisher_matrix(pairs):
    found, R = ea.principal_maps(pairs, 2, n_maps=10), ea.Pixels(2).response(pairs.positions)
    seen = R @ found.maps.T / pairs.sigma[:, None] * found.errors
    assert np.allclose(seen.T @ seen, np.eye(10))
    assert np.allclose(found.maps @ found.maps.T / 48, np.eye(10))
    assert np.allclose(found.snr, pairs.rho / pairs.sigma @ seen)
    assert np.all(np.diff(found.errors) > 0)
