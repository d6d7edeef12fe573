import healpy
import numpy as np
import pytest
from helpers import directions, hd_matrix, paper_response

import enterprise_anis as ea
from enterprise_anis.sky import harmonics

C00 = np.sqrt(4 * np.pi)


def awkward_positions():
    """Random pulsars, then the poles, a repeat, an antipode, and near misses of both."""
    some = directions(3)
    near = [sign * some[0] + step * some[1] for sign in (1, -1) for step in (1e-7, 1e-4, 1e-2)]
    every = np.vstack([some, [[0, 0, 1], [0, 0, -1]], some[0], -some[0], *near])
    return every / np.linalg.norm(every, axis=1)[:, None]


def test_monopole_is_hellings_downs_for_every_separation():
    positions = awkward_positions()
    response = ea.Harmonics(20).response(positions)
    expected = hd_matrix(positions)[np.triu_indices(len(positions), 1)]
    assert np.abs(response[:, 0] * C00 - expected).max() < 1e-9


def test_coincident_and_antipodal_pulsars_have_their_closed_forms():
    # The integrands are ¼(1 + z)² and ¼(1 − z²), so nothing lies above l = 2.
    axis = directions(1, seed=5)[0]
    grid, weights = harmonics.quadrature(44)
    Y = harmonics.real_harmonics(20, grid) * weights[:, None] * 3 / (8 * np.pi)
    response = ea.Harmonics(20).response([axis, axis, -axis])
    assert np.abs(response[0] - (1 + grid @ axis) ** 2 / 4 @ Y).max() < 1e-9
    assert np.abs(response[1] - (1 - (grid @ axis) ** 2) / 4 @ Y).max() < 1e-9


def test_response_to_l_20_matches_the_papers_integral():
    # With one pulsar at the grid's pole and a ring through the other, the sum converges quickly.
    xi, (x, w) = 1.1, np.polynomial.legendre.leggauss(60)
    theta = np.r_[xi * (x + 1) / 2, xi + (np.pi - xi) * (x + 1) / 2]
    weight = np.r_[xi * w, (np.pi - xi) * w] / 2 * np.sin(theta)
    u, v = np.polynomial.legendre.leggauss(200)
    t, p = np.meshgrid(theta, np.pi * (u + 1), indexing="ij")
    rotation = np.linalg.qr(directions(3, seed=2))[0]
    grid = (
        np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1).reshape(-1, 3)
        @ rotation
    )
    positions = np.array([[0, 0, 1], [np.sin(xi), 0, np.cos(xi)]]) @ rotation
    kernel = paper_response(positions, grid)[0] * np.outer(weight, v).ravel() / 4
    expected = kernel @ harmonics.real_harmonics(20, grid)
    assert np.abs(ea.Harmonics(20).response(positions)[0] - expected).max() < 1e-7


def test_pixel_response_is_the_papers_formula_and_finite_behind_a_pulsar():
    centres = np.column_stack(healpy.pix2vec(4, np.arange(192)))
    positions = directions(5)
    assert np.allclose(ea.Pixels(4).response(positions), paper_response(positions, centres) / 192)
    assert np.isfinite(ea.Pixels(4).response(centres[:4])).all()


def test_harmonics_are_orthonormal_with_the_dipole_along_y_z_x():
    grid, weights = harmonics.quadrature(12)
    Y = harmonics.real_harmonics(6, grid)
    assert np.allclose((Y.T * weights) @ Y, np.eye(49))
    assert np.allclose(Y[:, 1:4], np.sqrt(3 / (4 * np.pi)) * grid[:, [1, 2, 0]])


def test_gaunt_tensor_squares_a_map():
    b, points = np.random.default_rng(0).normal(size=16), directions(30)
    clm = harmonics.gaunt(6, 3) @ b @ b
    assert np.allclose(harmonics.evaluate(clm, points), harmonics.evaluate(b, points) ** 2)


def test_healpy_draws_the_same_map():
    clm = np.random.default_rng(1).normal(size=25)
    alm = ea.sky.to_healpy(clm)
    assert np.allclose(healpy.alm2map(alm, 8), ea.Harmonics(4).to_map(clm, 8))
    assert np.allclose(healpy.alm2cl(alm), ea.sky.angular_power(clm))
    assert np.allclose(ea.sky.from_healpy(alm), clm)


def test_enterprise_gives_the_same_correlations_with_converted_coefficients():
    from enterprise.signals import anis_coefficients

    positions, clm = directions(4), np.random.default_rng(2).normal(size=16)
    angles = np.column_stack(
        [np.arctan2(positions[:, 1], positions[:, 0]), np.arccos(positions[:, 2])]
    )
    theirs = np.tensordot(
        ea.sky.to_enterprise(clm), anis_coefficients.anis_basis(angles, 3, nside=32), 1
    )
    assert np.allclose(
        theirs[np.triu_indices(4, 1)], ea.Harmonics(3).response(positions) @ clm, atol=2e-3
    )
    assert np.array_equal(ea.sky.from_enterprise(ea.sky.to_enterprise(clm)), clm)


def test_a_sky_gives_the_same_correlations_as_harmonics_and_as_a_map():
    sky, positions = ea.Sky.hotspot(40, -30, fraction=0.6, width=25), directions(6)
    assert sky.mean == pytest.approx(1)
    assert np.argmax(sky.skymap(8)) == healpy.ang2pix(8, 40, -30, lonlat=True)
    as_map = ea.Sky.from_map(sky.skymap(32))
    assert np.allclose(as_map.correlations(positions), sky.correlations(positions), atol=2e-3)
    assert np.allclose(ea.Sky.isotropic().correlations(positions), hd_matrix(positions))


def test_point_sources_have_a_white_spectrum_and_a_population_has_mean_one():
    sky = 0.7 * ea.Sky.isotropic() + ea.Sky.point(10, 20, 0.3)
    assert np.allclose(sky.cl(4) / (4 * np.pi), [1, 0.09, 0.09, 0.09, 0.09])
    assert ea.Sky.population(50).skymap(4).mean() == pytest.approx(1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ea.Sky.from_clm([C00, 0, 2.2, 0]),
        lambda: ea.Sky.from_map(np.r_[-1.0, np.ones(47)]),
        lambda: ea.Sky.point(0, 0, -1),
        lambda: ea.Sky.hotspot(0, 0, fraction=1.2),
        lambda: -1 * ea.Sky.isotropic(),
        lambda: ea.Background(sky=[C00, 0, 2.2, 0]),
    ],
)
def test_negative_power_is_refused(make):
    with pytest.raises(ea.InputError, match="negative power"):
        make()


def test_a_populations_sources_are_unrelated_to_pulsars_of_the_same_seed():
    sources = ea.Sky.population(200).directions
    for pulsars in (
        ea.ideal_array(200, 1.0).positions,
        np.array([pulsar.position for pulsar in ea.Dataset.uniform(200).pulsars]),
    ):
        nearest = (sources @ pulsars.T).max(axis=1)
        assert np.mean((1 - nearest) / 2) == pytest.approx(1 / 201, rel=0.3)  # for uniform ones
