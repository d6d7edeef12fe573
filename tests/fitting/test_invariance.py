"""What must not change a result, and the limits on a request."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import enterprise_anis as ea

seeds = st.integers(0, 10**6)
HARMONIC = [ea.SqrtHarmonics(4), ea.Harmonics(3)]
any_basis = st.sampled_from(
    [*HARMONIC, ea.Pixels(1), ea.Pixels(1, non_negative=True), ea.Radiometer(2)]
)


def data(seed):
    return ea.ideal_array(12, 0.1, sky=ea.Sky.hotspot(30, 40, width=40), seed=seed)


def assert_same_figures(one, other):
    assert np.allclose(list(vars(one.snr).values()), list(vars(other.snr).values()), atol=1e-5)
    assert np.allclose(one.cl, other.cl, rtol=1e-4, atol=1e-5)


@given(seeds, st.sampled_from(HARMONIC))
@example(10_000, HARMONIC[0])  # two minima of nearly equal depth, the lower one hard to reach
def test_rotating_sky_and_pulsars_together(seed, basis):
    pairs, rotation = data(seed), Rotation.from_quat(np.random.default_rng(seed).normal(size=4))
    turned = ea.Pairs.from_arrays(pairs.positions @ rotation.as_matrix().T, pairs.rho, pairs.sigma)
    assert_same_figures(ea.fit(pairs, basis), ea.fit(turned, basis))


@given(seeds, any_basis)
def test_relabelling_pulsars(seed, basis):
    pairs, order = data(seed), np.random.default_rng(seed).permutation(12)
    relabelled = ea.Pairs.from_arrays(
        pairs.positions[order], pairs.rho, pairs.sigma, index=np.argsort(order)[pairs.index]
    )
    assert_same_figures(ea.fit(pairs, basis), ea.fit(relabelled, basis))


@given(seeds, any_basis, st.sampled_from([1e-30, 1e30]), st.booleans())
def test_rescaling_rho_and_sigma(seed, basis, factor, dense):
    pairs = data(seed)
    covariance = 0.01 * (np.eye(66) + 0.3)
    one, other = (
        ea.search(
            ea.Pairs.from_arrays(
                pairs.positions, pairs.rho * f, pairs.sigma * f, covariance=covariance * f**2
            ),
            basis,
            n_null=5,
            pair_covariance=dense,
        )
        for f in (1, factor)
    )
    assert_same_figures(one.fit, other.fit)
    assert np.allclose(one.null_snr, other.null_snr, atol=1e-4)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda p: ea.Harmonics(65), "limit of 64"),
        (lambda p: ea.Radiometer(256), "limit of 128"),
        (lambda p: ea.ideal_array(2001, 1), "limit of 2,000"),
        (lambda p: ea.search(p, ea.Harmonics(1), n_null=10**9), "limit of 100,000,000"),
        (lambda p: ea.example_pairs().draw(10**8), r"needs about 1,416\.0 GB"),
        (lambda p: ea.ideal_array(1200, 1).covariance(), r"719,400 pairs needs about 4,140\.3 GB"),
        (lambda p: ea.fit(ea.ideal_array(1200, 1), ea.Radiometer(128)), "needs about"),
    ],
)
def test_requests_past_a_limit_are_refused_with_the_figure(pairs, request_, message):
    with pytest.raises(ea.LimitError, match=message):
        request_(pairs)


def test_500_pulsars():
    fit = ea.fit(ea.ideal_array(500, 1.0), ea.SqrtHarmonics(2))
    assert fit.snr.isotropic == pytest.approx(np.sqrt(500 * 499 / 2 / 48), abs=4)
