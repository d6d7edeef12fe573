"""A refitted draw gives what the same dataset gives when it is analysed afresh as data."""

import numpy as np
import pytest
from fourier_helpers import dataset, empty_array, variances, with_spectrum

import enterprise_anis as ea
from enterprise_anis.searches.nulls import refit_null
from enterprise_anis.searches.prepared import Method
from enterprise_anis.searches.subject import Subject

ISOTROPIC, SOURCE = ea.Sky.isotropic(), ea.Sky.point(260, -10)
STATISTICS = [
    ea.SqrtHarmonics(2),
    ea.EachBin(ea.Harmonics(1), [1]),
    ea.PointSource(1),
    ea.PointSource(1, own_power=False),
    ea.PointSource(1, frequency_bin=1),
]
SKIES = [None, 100 * ISOTROPIC, ISOTROPIC + 3 * SOURCE, ISOTROPIC + 100 * SOURCE]
SKIES += [{1: ISOTROPIC + 100 * SOURCE}]


@pytest.fixture(scope="module")
def search():
    return Method.of(STATISTICS).on(Subject.of(dataset(empty_array(10), 0), "refit"))


@pytest.mark.parametrize("number", range(len(SKIES)))
def test_each_statistic_of_a_draw_is_that_of_the_same_data(search, number):
    assert_draws_are_as_data(search, number)


def test_so_it_is_under_any_spectrum_with_a_loud_bin():
    data = with_spectrum(empty_array(10), variances(-14.3, 13 / 3) * [1, 30, 1, 1, 0, 0], 0)
    assert_draws_are_as_data(Method.of(STATISTICS).on(Subject.of(data, "refit", "any")), 0)


def assert_draws_are_as_data(search, number):
    def ranked(values):
        return np.hstack(search.ranked(values))

    scatter = ranked(search.draws().values(100, np.random.default_rng(9))).std(axis=0)
    as_draws = ranked(search.draws(SKIES[number]).values(10, np.random.default_rng(number)))
    whitened = refit_null(search.subject, SKIES[number]).whitened(10, np.random.default_rng(number))
    datasets = map(search.subject.noise.data.with_whitened, zip(*whitened, strict=True))
    subjects = (Subject.of(data, "refit", search.subject.spectrum) for data in datasets)
    as_data = [search.method.on(subject).observed[0] for subject in subjects]
    assert np.all(np.abs(np.mean(as_draws - ranked(np.array(as_data)), axis=0)) < scatter / 10)
