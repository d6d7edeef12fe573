"""The steps of the noise posterior, each against its formula in plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from fourier_helpers import N_COMMON, dataset, empty_array, variances
from scipy.special import logsumexp, softmax

import enterprise_anis as ea
from enterprise_anis.fourier.priors import Prior
from enterprise_anis.noise.added_power import added_power
from enterprise_anis.noise.grid import RedGrid
from enterprise_anis.noise.ladder import Ladder
from enterprise_anis.noise.lattice import Lattice, array_lattices, cell_middles
from enterprise_anis.noise.nodes import NodeLikelihood
from enterprise_anis.noise.refit import _subtract_highest

COMMON = variances(0, 13 / 3) * (np.arange(6) < N_COMMON)
POWERS = np.array([0, 1e-30, 3e-29, 1e-27])


@pytest.fixture(scope="module")
def data():
    return dataset(empty_array(5), 0)


def direct(pulsar, y, red, powers):
    """−½ yᵀ C⁻¹ y − ½ ln |C| for each row of red variances, and each common A²."""
    phi = np.repeat(red[:, None] + powers[:, None] * COMMON, 2, axis=-1)
    C = np.eye(len(y)) + (pulsar.R * phi[..., None, :]) @ pulsar.R.T
    return -(np.linalg.inv(C) @ y @ y + np.linalg.slogdet(C)[1]) / 2


@pytest.mark.parametrize("n_modes", [0, 2, 8, 21])
def test_added_power(n_modes):
    values, squares = np.random.default_rng(0).exponential(size=(2, 3, 2, n_modes))
    t = np.array([-0.1, 0, 0.5, 1e25]) * np.array([1, 0.5, 0.1])[:, None, None]
    growth = 1 + values[..., None] * t[:, None]
    expected = (squares[..., None] * t[:, None] / growth - np.log(growth)).sum(axis=2) / 2
    assert np.allclose(added_power(values, squares, t), expected, rtol=1e-12)


def test_interpolation_is_the_polynomial_through_the_six_nearest_rungs():
    ladder = Ladder.spanning(Prior("", -18, -11), -15.5, -13)
    at_rungs = np.random.default_rng(0).normal(size=16)
    scale = ladder.powers[1] / (100**ladder.step - 1)
    for height, first in (0.3, 0), (2.5, 0), (3.2, 1), (7.9, 5), (14.6, 10), (15, 10):
        polynomial = np.polyfit(np.arange(first, first + 6) - height, at_rungs[first:][:6], 5)
        power = np.array(scale * (100 ** (ladder.step * height) - 1))
        assert ladder.interpolation(power) @ at_rungs == pytest.approx(polynomial[-1])


def test_a_lattices_posterior_is_the_dense_likelihood_at_its_cells(data):
    pulsar, y = data.pulsars[1], data.whitened[1]
    lattice = Lattice(pulsar, 13 / 3, 0)
    slopes, amplitudes = cell_middles(pulsar.red, 0)
    cells = np.random.default_rng(0).random(lattice.quiet.shape) < 0.5
    cells &= amplitudes < -12.5  # above that the dense inverse is the one that loses digits
    rows, columns = np.nonzero(cells & ~lattice.quiet)
    red = np.vstack([np.zeros(6), variances(amplitudes[columns, None], slopes[rows, None])])
    prior = np.r_[lattice.quiet.sum(), np.ones(len(rows))] / cells.size
    joint = direct(pulsar, y, red, POWERS) + np.log(prior)[:, None]

    found = RedGrid.of(lattice, cells, y, POWERS)
    assert np.allclose(found.spectra, red, rtol=1e-9, atol=0)
    assert np.allclose(found.curve, logsumexp(joint, axis=0), rtol=0, atol=1e-6)
    assert np.allclose(found.p, softmax(joint, axis=0), rtol=0, atol=1e-6)


def test_many_datasets_in_another_unit_have_the_same_likelihood(data):
    lattice = Lattice(data.pulsars[0], 13 / 3, 0)
    nodes, unit = lattice.nodes(np.ones_like(lattice.quiet)), POWERS[-1]
    y = np.random.default_rng(0).normal(size=(3, len(data.whitened[0])))
    no_prior, x = np.zeros(len(nodes.values)), np.array([nodes.x(row).T for row in y])
    exact = NodeLikelihood.of(nodes, no_prior, POWERS)
    expected = np.concatenate([exact.log_joint(y[[d]], x[[d]]) for d in range(3)])

    def through_filters(faintest, dtype=float):
        few = nodes.trimmed(unit, faintest)
        filtered = np.einsum("gmi,di->dmg", few.filters(), y).astype(dtype)
        likelihood = NodeLikelihood.of(few, no_prior, POWERS / unit, dtype)
        return likelihood.log_joint(y.astype(dtype), filtered)

    assert np.allclose(through_filters(0), expected, rtol=0, atol=1e-8)
    assert np.allclose(through_filters(0, np.float32), expected, rtol=0, atol=1e-4)
    # Leaving out a mode takes away its own term, and no more.
    t, values = POWERS[:, None, None], nodes.values.T
    terms = (x[:, None] ** 2 * t / (1 + values * t) - np.log1p(values * t)) / 2
    faint = values * unit <= 0.1
    assert 0 < faint.mean() < 1
    assert np.allclose(through_filters(0.1), expected - (terms * faint).sum(2), rtol=0, atol=1e-8)


def test_the_mean_red_spectrum_is_linear_between_rungs(data):
    noise = ea.noise_posterior(data)
    ladder = noise.best.ladder
    scale = ladder.powers[1] / (100**ladder.step - 1)
    power = scale * (100 ** (ladder.step * np.array([8.25])) - 1)
    expected = [red.p[:, 8:10] @ [0.75, 0.25] @ red.spectra for red in noise.best.pulsars]
    assert np.allclose(noise.fit.red(power)[:, 0], expected, rtol=1e-9, atol=0)


def test_draws_keep_their_own_posteriors_and_those_of_strays(data):
    noise, rng = ea.noise_posterior(data), np.random.default_rng(0)
    grids, power = noise.best.pulsars, noise.best.ladder.powers[5] * 1.2
    p = [rng.random((3, *red.p.T.shape), np.float32) for red in grids]
    lattice = Lattice(data.pulsars[1], 13 / 3, 0)
    stray = RedGrid.of(lattice, ~lattice.quiet, data.whitened[1], noise.best.ladder.powers)
    fits = replace(noise.fit, curves=noise.fit.curves.repeat(3, 1), p=p, strays={(1, 2): stray})
    (below,), (share,) = noise.best.ladder.between(np.array([power]))

    def mean(p, spectra):
        return [1 - share, share] @ (p / p.sum(axis=1, keepdims=True))[below : below + 2] @ spectra

    expected = [[mean(p[a][d], red.spectra) for d in (0, 2)] for a, red in enumerate(grids)]
    expected[1][1] = mean(stray.p.T, stray.spectra)
    found = fits.only(np.array([True, False, True])).red(power)
    assert np.allclose(found, expected, rtol=1e-5, atol=0)


def test_log_posteriors_are_taken_relative_to_their_best_node():
    rows = 30 * np.random.default_rng(0).standard_normal((4, 37), np.float32)
    highest = rows.max(axis=1)
    expected = np.maximum(rows - highest[:, None], -40)
    assert np.array_equal(_subtract_highest(rows), highest) and np.array_equal(rows, expected)


def test_a_fit_does_not_depend_on_what_was_decomposed_before(data):
    pulsar, y = data.pulsars[2], data.whitened[2]
    fresh, used = Lattice(pulsar, 13 / 3, 1), Lattice(pulsar, 13 / 3, 1)
    earlier, cells = np.random.default_rng(0).random((2, *fresh.quiet.shape)) < 0.3
    used.nodes(earlier)
    first, second = (RedGrid.of(lattice, cells, y, POWERS) for lattice in (fresh, used))
    assert np.array_equal(first.log_p, second.log_p) and np.array_equal(first.curve, second.curve)


def test_only_equal_pulsars_at_one_slope_share_their_lattices(data):
    before = array_lattices(data.pulsars, 4.0)
    assert array_lattices(data.drop(data.names[0]).pulsars, 4.0) == before[1:]
    assert not set(array_lattices(data.pulsars, 3.0)) & set(before)
    before = array_lattices(data.pulsars, 4.0)
    assert not set(array_lattices(empty_array(5, error=2e-7).pulsars, 4.0)) & set(before)
