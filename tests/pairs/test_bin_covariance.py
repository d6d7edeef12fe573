"""One bin's pair covariance without its dense matrix, against that matrix."""

import tracemalloc

import numpy as np
import pytest
from fourier_helpers import dataset, empty_array, random_noise
from helpers import assert_scatter, hd

import enterprise_anis as ea
from enterprise_anis.pairs import measured

BASES = [
    ea.SqrtHarmonics(4), ea.SqrtHarmonics(2, solver="lmfit", n_starts=3), ea.Harmonics(4),
    ea.Harmonics(14, ridge=1e-3), ea.Radiometer(4), ea.Pixels(2, cutoff=1e-4),
    ea.Pixels(2, non_negative=True), ea.CleanMap(4, n_modes=9),
]  # fmt: skip


@pytest.fixture(scope="module")
def data():
    return dataset(empty_array(16), 0)


@pytest.fixture(scope="module")
def bins(data):
    return ea.split_by_frequency(ea.noise_posterior(data).pairs())


@pytest.fixture
def both(monkeypatch):
    """Run something with the dense matrix, and then where that cannot be had."""

    def run(work):
        dense = work()
        with monkeypatch.context() as patch:
            patch.setattr(measured, "MOST_DENSE_PAIRS", 0)
            patch.delattr(measured.Measured, "weighting")
            return dense, work()

    return run


def assert_close(dense, free):
    assert np.abs(np.subtract(dense, free)).max() <= 1e-6 * np.abs(dense).max()


@pytest.mark.parametrize("extra", [(), ("monopole", "dipole")])
@pytest.mark.parametrize("basis", BASES, ids=repr)
def test_every_basis_gives_the_dense_fit_and_null_draws(bins, both, basis, extra):
    options = {"n_null": 50, "pair_covariance": True, "extra": extra}
    dense, free = both(lambda: ea.search(bins[1], basis, **options))
    for name in "coefficients", "errors", "model", "dirty_map", "fisher", "chi2", "dof":
        assert_close(getattr(dense.fit, name, 1), getattr(free.fit, name, 1))
    assert_close(*([*vars(one.fit.snr).values()] for one in (dense, free)))
    assert_close(dense.null_snr, free.null_snr)
    assert free.fit.extra == pytest.approx(dense.fit.extra, rel=1e-6, abs=0)


def test_refitted_draws_and_chains_give_the_dense_result(data, both):
    chain = data.over_chain(ea.noise_posterior(data).sample(3), n_draws=3)
    for subject in data, chain:
        dense, free = both(
            lambda subject=subject: ea.search_frequencies(
                subject, ea.SqrtHarmonics(2), n_null=20, pair_covariance=True
            )
        )
        assert_close(*([one.null_snr for one in found.bins] for found in (dense, free)))
        assert dense.p_value == free.p_value


@pytest.mark.parametrize(("place", "narrowband"), [(0, False), (3, True), (13, False)])
def test_the_15_year_array_against_a_plain_solve(ng15, monkeypatch, place, narrowband):
    pairs = ea.split_by_frequency(ng15, narrowband=narrowband)[place]
    response = ea.Harmonics(8).response(pairs.positions)
    unit = pairs.sigma[:, None]
    weighted = np.linalg.solve(pairs.covariance() / unit / unit.T, response / unit) / unit
    inverse = np.linalg.inv(response.T @ weighted)
    monkeypatch.setattr(measured, "MOST_DENSE_PAIRS", 0)
    fit = ea.fit(pairs, ea.Harmonics(8), pair_covariance=True)
    assert_close(inverse @ (pairs.rho @ weighted), fit.clm * fit.amplitude2)
    assert_close(np.sqrt(inverse.diagonal()), fit.errors * fit.amplitude2)


def test_amplitudes_and_principal_maps_are_the_dense_ones(bins, both):
    for work in (
        lambda: bins[0].multiple_correlations(pair_covariance=True).snr,
        lambda: ea.principal_maps(bins[0], 2, n_maps=8, pair_covariance=True).snr,
    ):
        assert_close(*both(work))


def test_gaussian_draws_have_the_dense_covariance(bins, both):
    pairs, rng = bins[0].drop(bins[0].names[7:]), np.random.default_rng(0)
    power = pairs.products.spectrum[0]
    for sampler in both(lambda: pairs.gaussian_sampler(None, power, pair_covariance=True)):
        assert_scatter(sampler.sample(20_000, rng)[0], power * hd(pairs), pairs.covariance())


@pytest.mark.parametrize("null", ["ensemble", "gaussian"])
def test_a_large_array_needs_a_fraction_of_the_dense_memory(null):
    array = empty_array(130)
    pairs = dataset(array, 0).per_frequency(random_noise(array, np.random.default_rng([7, 0])))[0]
    tracemalloc.start()
    found = ea.search(pairs, ea.Harmonics(3), null=null, n_null=400, pair_covariance=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * pairs.rho.size**2 / 10
    # With the right weights, 15 free coefficients take 15 from χ² on average.
    squares = found.null_snr**2
    assert abs(squares.mean() - 15) < 4 * squares.std() / np.sqrt(squares.size)
