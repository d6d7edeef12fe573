"""The point-source search, against the dense likelihood and on injections."""

import healpy
import numpy as np
import pytest
from fourier_helpers import (
    N_COMMON,
    dataset,
    dense_log_likelihood,
    drawn,
    empty_array,
    random_noise,
    source_matrix,
)
from helpers import assert_uniform, degrees_apart, directions, hd_matrix

import enterprise_anis as ea
from enterprise_anis.likelihood import fitted
from enterprise_anis.searches.prepared import Method
from enterprise_anis.searches.subject import Subject

ARRAY = empty_array(12)
PLACE = 250.0, 20.0
TOWARD = ea.sky.unit_vectors(*PLACE)


@pytest.fixture(scope="module")
def found():
    array = empty_array(40, error=3e-8)
    return ea.search_source(
        dataset(array, 0, source_matrix(array.positions, TOWARD, 0.85)), n_null=39
    )


def test_a_bright_source_is_found_where_it_is(found):
    for own in found, found.correlations_only:
        assert own.p_value == 1 / 40 and own.log_bayes_factor > 5
        assert degrees_apart(own.peak, PLACE) < 25
    assert found.fraction == pytest.approx(0.85, abs=0.15) and found.driver is None
    assert found.credible_area(0.5) <= found.credible_area(0.9) < 2000
    assert found.upper_limits()[healpy.vec2pix(4, *-TOWARD)] < 0.5
    assert "correlations only" in str(found) and "uniform from 0 to 1" in str(found)


def test_it_is_saved_whole_and_as_fits(found, tmp_path):
    found.save(tmp_path / "source.npz")
    assert ea.load(tmp_path / "source.npz").summary() == found.summary()
    ea.write_map(found, tmp_path / "source.fits")
    maps = healpy.read_map(tmp_path / "source.fits", field=None)
    assert np.array_equal(maps[0], found.posterior) and maps[3].sum() == pytest.approx(1)


@pytest.mark.parametrize("place", [None, 1])
def test_at_known_noise_the_bayes_factor_is_that_of_the_likelihood(place):
    rng = np.random.default_rng(0)
    values = random_noise(ARRAY, rng, -14.6)
    data = drawn(ARRAY, values, rng, source_matrix(ARRAY.positions, TOWARD, 0.6))
    found = ea.search_source(data.pairs(values), nside=1, frequency_bin=place, n_null=1)
    centres = np.transpose(healpy.pix2vec(1, range(12)))
    if place is None:
        isotropic = dense_log_likelihood(data, values, hd_matrix(data.positions))
        matrices = [
            source_matrix(data.positions, c, f) for f in np.arange(0.025, 1, 0.05) for c in centres
        ]
        ratios = [dense_log_likelihood(data, values, matrix) - isotropic for matrix in matrices]
    else:
        powers = np.sqrt(
            np.prod([(f := found.fractions)[1:] / (1 - f[1:]), f[:-1] / (1 - f[:-1])], axis=0)
        )
        skies = [
            ea.Sky.isotropic() + ea.Sky.point(*ea.sky.ra_dec(c), r)
            for r in powers[2::5]
            for c in centres
        ]
        ratios = [
            ea.log_likelihood(data, values, {1: sky}) - ea.log_likelihood(data, values)
            for sky in skies
        ]
    # One bin is scanned with the other bins' correlations left out.
    assert found.log_bayes_factor == pytest.approx(
        np.log(np.mean(np.exp(ratios))), abs=0.1 if place is None else 0.5
    )
    assert found.null == "ensemble"


def p_values(data, sources, seed):
    search = Method.of(sources).on(Subject.of(data, "auto"))
    draws = search.draws().values(19, np.random.default_rng(seed))
    each = zip(search.ranked(draws), search.ranked(search.observed), strict=True)
    return [(0.5 + np.sum(null >= observed)) / 20 for null, observed in each]


def test_isotropic_p_values_are_uniform():
    sources = (
        ea.PointSource(1),
        ea.PointSource(1, own_power=False),
        ea.PointSource(1, frequency_bin="any"),
    )
    found = [p_values(dataset(ARRAY, i), sources, i) for i in range(120)]
    for of_source in np.transpose(found):
        assert_uniform(of_source)


@pytest.mark.usefixtures("short_spectrum_chain")
def test_credible_regions_and_limits_cover_sources_from_the_prior():
    array, hits, n = empty_array(8), [], 100
    for i, toward in enumerate(directions(n, 5)):
        fraction, pixel = np.random.default_rng(i).random(), healpy.vec2pix(1, *toward)
        centre = np.array(healpy.pix2vec(1, pixel))
        data = dataset(array, i, source_matrix(array.positions, centre, fraction))
        found = ea.search_source(data, nside=1, n_null=1)
        level = (
            found.credible_levels[pixel]
            + np.random.default_rng([1, i]).random() * found.posterior[pixel]
        )
        hits.append([level < 0.9, fraction < found.upper_limits(0.9)[pixel]])
    assert np.all(np.abs(np.mean(hits, axis=0) - 0.9) < 3.3 * np.sqrt(0.09 / n))


def test_a_source_in_one_bin_is_found_in_that_bin():
    array = empty_array(25, error=3e-8)
    matrices = [hd_matrix(array.positions)] * N_COMMON
    matrices[2] = 30 * source_matrix(array.positions, TOWARD, 29 / 30)
    data = dataset(array, 0, np.array(matrices))
    found = ea.search_source(data, nside=2, frequency_bin="any", spectrum="model", n_null=39)
    assert found.frequency_bin == 2 and found.p_value == 1 / 40 and found.fraction > 0.8
    assert degrees_apart(found.peak, PLACE) < 35 and found.bins["p_value"][2] == 1 / 40


def test_a_pulsar_that_drives_the_evidence_is_named():
    rng = np.random.default_rng(0)
    values = random_noise(ARRAY, rng)
    loud = values | {"P003_red_noise_log10_A": -13.7, "P003_red_noise_gamma": 13 / 3}
    found = ea.search_source(drawn(ARRAY, loud, rng).pairs(values), nside=2, n_null=19)
    assert found.driver == "P003" and "driven by P003" in found.verdict


@pytest.mark.parametrize("frequency_bin", [None, 1])
def test_a_pulsars_influence_is_what_a_scan_loses_without_its_data(frequency_bin):
    data = dataset(ARRAY, 3, source_matrix(ARRAY.positions, TOWARD, 0.8))
    source = ea.PointSource(1, frequency_bin=frequency_bin)
    search = Method.of([source]).on(Subject.of(data, "ensemble"))
    (scanner,), products = search.prepared[0].scanners, search.subject.pairs.products
    expected = []
    for used in 1 - np.eye(len(data.names)):
        X, Z = products.X * used[:, None], products.Z * used[:, None, None]
        expected.append(scanner.scan(X[None], Z)[0].log_bayes_factors)
    assert scanner.without_each_pulsar(products) == pytest.approx(np.array(expected), abs=1e-3)


def test_a_large_arrays_shortcut_finds_the_pulsars_of_most_influence(monkeypatch):
    array = empty_array(30)
    noise = ea.noise_posterior(dataset(array, 3, source_matrix(array.positions, TOWARD, 0.8)))
    exact = ea.search_source(noise, nside=1, n_null=1).influence
    monkeypatch.setattr(fitted, "_SMALL_ARRAY", 10)
    quick = ea.search_source(noise, nside=1, n_null=1).influence
    top = np.argsort(-np.abs(exact))[:3]
    assert np.array_equal(quick[top], exact[top]) and not np.array_equal(quick, exact)
    assert np.corrcoef(quick, exact)[0, 1] > 0.95


def test_the_correlations_alone_are_the_same_beside_the_full_result():
    data = dataset(ARRAY, 0)
    beside = ea.search_source(data, nside=1, n_null=20).correlations_only
    assert ea.search_source(data, nside=1, own_power=False, n_null=20).summary() == beside.summary()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (ea.ideal_array(10, 1), {}, "use the Radiometer"),
        (ARRAY, {"frequency_bin": 4}, "no frequency bin 4"),
        (ARRAY, {"frequency_bin": "all"}, "one of 'any'"),
        (ARRAY, {"nside": 3}, "power of two"),
    ],
)
def test_bad_requests_are_named(data, options, message):
    with pytest.raises(ea.InputError, match=message):
        ea.search_source(data, **options)
