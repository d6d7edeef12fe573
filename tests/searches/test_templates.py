"""The share of the power that follows a given sky, against dense formulas and on drawn skies."""

import numpy as np
import pytest
import scipy.linalg
from fourier_helpers import (
    N_COMMON,
    dataset,
    dense_log_likelihood,
    drawn,
    empty_array,
    random_noise,
    source_matrix,
    variances,
)
from helpers import directions, hd_matrix

import enterprise_anis as ea
from enterprise_anis.likelihood.pattern import PatternTerms
from enterprise_anis.likelihood.share import SHARES, Share, measure_share, upper_limit
from enterprise_anis.plot.targets import share_likelihood
from enterprise_anis.searches.statistics.template import TemplateScan

ARRAY, CLUSTERS, WEIGHTS = empty_array(12), directions(3, 9), np.array([0.6, 0.3, 0.1])
SKY = ea.Sky.point(*ea.sky.ra_dec(CLUSTERS), 5 * WEIGHTS)
TEMPLATE = ea.SkyTemplate(SKY)
VALUES = random_noise(ARRAY, np.random.default_rng(0), -14.2)


def matrix(share, positions=ARRAY.positions):
    return np.tensordot(WEIGHTS, [source_matrix(positions, one, share) for one in CLUSTERS], 1)


DATA = drawn(ARRAY, VALUES, np.random.default_rng(1), matrix(0.5))


def test_at_known_noise_the_likelihood_and_the_error_are_the_dense_ones():
    found = ea.search(DATA.pairs(VALUES), TEMPLATE, n_null=1)
    shares = found.shares[::50]
    exact = np.array([dense_log_likelihood(DATA, VALUES, matrix(share)) for share in shares])
    assert found.log_likelihood[::50] == pytest.approx(exact - exact[0], abs=0.02)
    assert found.observed[0, 0] == pytest.approx(found.log_bayes_factor, abs=0.2)

    common = np.diag(np.repeat(variances(-14.2, 13 / 3) * (np.arange(6) < N_COMMON), 2))
    stems = [f"{name}_red_noise" for name in DATA.names]
    red = np.concatenate([variances(VALUES[f"{s}_log10_A"], VALUES[f"{s}_gamma"]) for s in stems])
    mean = np.average(found.shares, weights=np.exp(found.log_likelihood))
    K, TNT = (
        np.kron(matrix(mean), common) + np.diag(red.repeat(2)),
        scipy.linalg.block_diag(*DATA.TNT),
    )
    change = np.linalg.solve(np.eye(len(K)) + TNT @ K, TNT) @ np.kron(matrix(1) - matrix(0), common)
    assert found.error == pytest.approx((np.trace(change @ change) / 2) ** -0.5, rel=0.01)


@pytest.mark.parametrize("share", [0.0, 0.7])
def test_the_amplitude_is_unbiased_and_its_error_and_limit_cover(share):
    terms, rng, n = PatternTerms.build(ARRAY.positions, SKY), np.random.default_rng(2), 100
    skies = (drawn(ARRAY, VALUES, rng, matrix(share)).pairs(VALUES) for _ in range(n))
    found = [measure_share(terms, pairs.products, None) for pairs in skies]
    amplitudes, errors = np.array([(one.amplitude, one.error) for one in found]).T
    assert abs(amplitudes.mean() - share) < 3 * amplitudes.std() / np.sqrt(n)
    assert np.std((amplitudes - share) / errors) == pytest.approx(1, abs=3 / np.sqrt(2 * n))
    covered = [upper_limit(one.log_likelihood, 0.9) >= share for one in found]
    assert np.mean(covered) > 0.9 - 3 * np.sqrt(0.09 / n)


def test_a_template_of_one_point_is_the_source_at_that_place():
    data, place = (
        dataset(ARRAY, 0, source_matrix(ARRAY.positions, CLUSTERS[0], 0.7)),
        ea.sky.ra_dec(CLUSTERS[0]),
    )
    options = {"n_null": 20, "spectrum": "model"}
    source = ea.search(data, ea.PointSource(at=place), **options)
    found = ea.search(data, ea.SkyTemplate(ea.Sky.point(*place)), **options)
    assert found.log_bayes_factor == pytest.approx(source.log_bayes_factor, abs=0.15)
    assert np.corrcoef(found.draws[:, 0], source.null_statistics)[0, 1] > 0.99
    assert np.corrcoef(found.draws[:, 1], source.correlations_only.null_statistics)[0, 1] > 0.95


def test_a_faint_pattern_has_an_error_that_grows_as_it_fades():
    found = [
        ea.search(DATA, ea.SkyTemplate(ea.Sky.dipole(40, 10, size)), n_null=1, spectrum="model")
        for size in (0.01, 0.001)
    ]
    assert found[1].error == pytest.approx(10 * found[0].error, rel=0.02)
    assert found[1].amplitude == pytest.approx(10 * found[0].amplitude, abs=0.1 * found[1].error)
    assert found[1].limit == 1 and "allow all of the power" in str(found[1])


def test_plain_pairs_are_fitted_by_least_squares():
    positions = directions(30, 3)
    a, b = np.triu_indices(30, 1)
    rho, sigma = 4 * matrix(0.4, positions)[a, b], np.linspace(0.2, 0.6, a.size)
    found = ea.search(ea.Pairs.from_arrays(positions, rho, sigma), TEMPLATE, n_null=50)
    assert found.amplitude == pytest.approx(0.4) and found.p_value == 1 / 51
    assert found.limit == pytest.approx(0.4 + 1.645 * found.error, abs=0.01)
    assert any("leave out cosmic variance" in note for note in found.notes)

    noisy = rho + sigma * np.random.default_rng(0).normal(size=(2000, a.size))
    design = np.column_stack([hd_matrix(positions)[a, b], matrix(1, positions)[a, b]])
    parts = np.linalg.lstsq(design / sigma[:, None], (noisy / sigma).T, rcond=None)[0]
    assert found.error == pytest.approx(np.std(parts[1] / parts.sum(axis=0)), rel=0.05)

    weak = ea.search(ea.Pairs.from_arrays(positions, -rho / 100, sigma), TEMPLATE, n_null=50)
    assert weak.amplitude < 0 and weak.limit == 1 and any("less than 3σ" in n for n in weak.notes)


def test_the_error_widens_to_a_likelihood_that_is_much_wider():
    for width, error in (0.1, 0.1), (0.13, 0.1), (0.3, 0.3), (50, 0.6):
        share = Share(0.6, 0.1, -(((SHARES - 0.6) / width) ** 2) / 2)
        assert share.widened_error == pytest.approx(error)


def test_a_result_has_the_widened_error(monkeypatch):
    flat = Share(0.7, 0.3, np.zeros(SHARES.size))
    monkeypatch.setattr(TemplateScan, "measure", lambda self: flat)
    found = ea.search(DATA.pairs(VALUES), TEMPLATE, n_null=1)
    assert "0.70 ± 0.70" in str(found) and "widened from 0.3" in found.notes[-1]


def test_it_is_saved_drawn_and_reported(tmp_path):
    analysis = ea.analyse(DATA.pairs(VALUES), [ea.SkyTemplate(SKY, name="clusters")], n_null=20)
    (found,) = analysis.results
    found.save(tmp_path / "found.npz")
    assert ea.load(tmp_path / "found.npz").summary() == found.summary()
    assert share_likelihood(found).lines[0].get_ydata().max() == 1
    ea.write_report(analysis, tmp_path / "report.html")
    assert "clusters, correlations only" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("sky", [ea.Sky.isotropic(), np.full(48, 2.0), ea.Sky.dipole(0, 0, 1e-6)])
def test_an_isotropic_pattern_is_refused(sky):
    with pytest.raises(ea.InputError, match="the template is isotropic"):
        ea.search(DATA.pairs(VALUES), ea.SkyTemplate(sky))
