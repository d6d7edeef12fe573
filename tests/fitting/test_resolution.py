"""Clean maps, point-spread functions and the resolved multipoles."""

import healpy
import numpy as np
import pytest
from helpers import assert_uniform, degrees_apart, directions, draw_residuals, hd, paper_response

import enterprise_anis as ea
from enterprise_anis.sky.geometry import pixel_directions


@pytest.mark.parametrize("pair_covariance", [False, True])
def test_a_clean_map_is_the_dirty_map_through_the_truncated_inverse(ng15, pair_covariance):
    fit = ea.fit(ng15, ea.CleanMap(8, n_modes=32), pair_covariance=pair_covariance)
    response = ea.Harmonics(8).response(ng15.positions)
    covariance = ng15.covariance() if pair_covariance else np.diag(ng15.sigma**2)
    weighted = np.linalg.solve(covariance / fit.amplitude2**2, response)
    fisher, dirty = response.T @ weighted, ng15.rho / fit.amplitude2 @ weighted
    U, s, V = np.linalg.svd(fisher)
    inverse = V[:32].T / s[:32] @ U[:, :32].T
    Y = ea.sky.real_harmonics(8, pixel_directions(32))
    errors = np.sqrt(np.sum(Y @ (inverse @ fisher @ inverse) * Y, axis=1))
    assert np.allclose(fit.clm, inverse @ dirty) and np.allclose(fit.error_map, errors)
    assert np.allclose(fit.snr_map, Y @ inverse @ dirty / errors, atol=1e-7)


def test_with_all_modes_it_is_the_linear_fit(pairs):
    clean, linear = (ea.fit(pairs, basis) for basis in (ea.CleanMap(3), ea.Harmonics(3)))
    assert clean.n_modes == 16 and np.allclose(clean.clm, linear.clm)
    assert (clean.chi2, clean.dof) == pytest.approx((linear.chi2, linear.dof))


def test_the_excess_of_isotropic_skies_has_zero_mean_and_unit_scatter():
    ideal, rng, n = ea.ideal_array(20, 0.05), np.random.default_rng(0), 200
    draws = hd(ideal) + ideal.sigma * rng.normal(size=(n, ideal.rho.size))
    fits = [ea.fit(ideal.with_rho(rho), ea.CleanMap(4, n_modes=12)) for rho in draws]
    excess = np.array([fit.excess_snr[::1000] for fit in fits])
    assert np.abs(excess.mean(axis=0)).max() < 4 / np.sqrt(n) < fits[0].snr_map.mean()
    assert np.abs(excess.std(axis=0) - 1).max() < 4 / np.sqrt(2 * n)


def test_the_peaks_of_simulated_toas_have_uniform_p_values(psrs, correlator, params):
    rng, found = np.random.default_rng(1), []
    for i in range(120):
        pairs = correlator.with_residuals(draw_residuals(psrs, rng)).pairs(params)
        found.append(ea.search(pairs, ea.CleanMap(4, n_modes=12), n_null=49, seed=i).p_value)
    assert_uniform(np.array(found) - 0.01)


def test_a_clean_map_finds_a_source_and_is_saved(tmp_path):
    sky = 0.5 * ea.Sky.isotropic() + ea.Sky.point(250, -20, 0.5)
    found = ea.search(ea.ideal_array(60, 0.1, sky=sky), ea.CleanMap(), n_null=99)
    assert found.p_value == found.pixel_p_values.min() == 0.01
    assert degrees_apart(found.fit.peak, (250, -20)) < 10
    found.save(tmp_path / "clean.npz")
    ea.write_map(ea.load(tmp_path / "clean.npz"), tmp_path / "clean.fits")
    maps = found.fit.skymap(), found.fit.error_map, found.fit.excess_snr
    assert np.array_equal(healpy.read_map(tmp_path / "clean.fits", None), maps)


@pytest.mark.parametrize("l_max", [2, 4])
def test_an_even_arrays_point_spread_is_the_truncated_delta_function(l_max):
    even = ea.Pairs.from_arrays(pixel_directions(4), *np.ones((2, 192 * 191 // 2)))
    spread = ea.point_spread(ea.fit(even, ea.Harmonics(l_max)), 80, 30)
    cosines = pixel_directions(32) @ ea.sky.unit_vectors(80, 30)
    expected = np.polynomial.legendre.legval(cosines, 2 * np.arange(l_max + 1) + 1)
    assert np.abs(spread.skymap - expected / expected.max()).max() < 0.03
    edge = np.degrees(np.arccos(cosines[expected > expected.max() / 2].min()))
    assert spread.width == pytest.approx(2 * edge, rel=0.05)


def test_the_point_spread_is_the_fit_to_a_source_and_is_sharpest_among_pulsars(ng15):
    fit = ea.fit(ng15, ea.CleanMap(), extra=["monopole"])
    rho = paper_response(ng15.positions, ea.sky.unit_vectors([275], [-10]))[:, 0]
    image = ea.fit(ng15.with_rho(1e-29 * rho), ea.CleanMap(), extra=["monopole"]).skymap()
    crowded, empty = ea.point_spread(fit, 275, -10), ea.point_spread(fit, 95, -60)
    assert np.allclose(crowded.skymap, image / image.max()) and crowded.width < empty.width


def resolved(positions, noise=1.0):
    noise, (a, b) = np.resize(noise, len(positions)), np.triu_indices(len(positions), 1)
    return ea.resolved_l(ea.Pairs.from_arrays(positions, 0.0 * a, noise[a] * noise[b]))


def test_an_even_array_resolves_the_root_of_its_size_and_a_poor_one_less():
    assert [resolved(directions(n)) for n in (10, 20, 50, 100)] == [3, 4, 7, 10]
    few_good = np.r_[np.ones(6), np.full(94, 1e3)]
    bunched = directions(100) + np.array([0, 0, 3])
    assert resolved(directions(100), few_good) <= 3
    assert resolved(bunched / np.linalg.norm(bunched, axis=1)[:, None]) <= 2
