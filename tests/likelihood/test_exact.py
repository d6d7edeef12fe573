"""The exact likelihood, against enterprise's and against the covariance of all TOAs."""

import numpy as np
import pytest
import scipy.linalg
from enterprise.signals import gp_signals, parameter
from fourier_helpers import source_matrix
from helpers import N_FREQS, SPAN, build_pta, common_spectrum, dense_model, hd_matrix, red, white

import enterprise_anis as ea

BASE = gp_signals.TimingModel() + white() + red(7)
BLM = np.random.default_rng(0).normal(size=9)
CLM = np.array([0.5, -0.8, 0.3, 0.2, 0, -0.4, 0.1, 0.3])


def correlated(psrs, orf):
    process = gp_signals.FourierBasisCommonGP(
        common_spectrum(), orf, components=N_FREQS, Tspan=SPAN, name="gw"
    )
    return build_pta(psrs, BASE + process)


@pytest.fixture(scope="module")
def data(psrs):
    return ea.Correlator(psrs[:6], correlated(psrs[:6], ea.harmonic_orf())).fourier_data()


def square(blm):
    """The c_lm of a square, by least squares on random directions."""
    points = np.random.default_rng(1).normal(size=(200, 3))
    power = (ea.sky.real_harmonics(2, points) @ blm) ** 2
    clm = np.linalg.lstsq(ea.sky.real_harmonics(4, points), power, rcond=None)[0]
    return clm * np.sqrt(4 * np.pi) / clm[0]


def test_differences_are_those_of_enterprise_with_our_overlap_reduction(psrs, data, params):
    varying = parameter.Uniform(-3, 3, size=8)("gw_clm")
    cases = [
        (ea.harmonic_orf(), {}, None),
        (ea.harmonic_orf(), {"gw_log10_A": -13.9, "J0001+0001_red_noise_gamma": 5.0}, None),
        (ea.harmonic_orf(clm=varying), {"gw_clm": CLM}, np.r_[np.sqrt(4 * np.pi), CLM]),
        (ea.sqrt_orf(blm=BLM), {"gw_log10_A": -14.0}, square(BLM)),
    ]
    theirs = [correlated(psrs[:6], orf).get_lnlikelihood(params | more) for orf, more, _ in cases]
    ours = [ea.log_likelihood(data, params | more, sky) for _, more, sky in cases]
    assert np.abs(np.diff(ours)).min() > 0.1
    assert np.allclose(np.diff(ours), np.diff(theirs), rtol=0, atol=1e-6)


def in_toa_space(psrs, params, matrices):
    models = correlated(psrs, ea.harmonic_orf()).pulsarmodels
    parts = [dense_model(model, params | {"gw_log10_A": -30}) for model in models]
    F = [G.T @ model["gw"].get_basis(params) for (G, _), model in zip(parts, models, strict=True)]
    phi = np.array(models[0]["gw"].get_phi(params))
    gamma = np.repeat(matrices, 2, axis=0)
    covariance = scipy.linalg.block_diag(*(own for _, own in parts))
    covariance += np.block(
        [[Fa * phi * gamma[:, a, b] @ Fb.T for b, Fb in enumerate(F)] for a, Fa in enumerate(F)]
    )
    r = np.concatenate([G.T @ psr.residuals for (G, _), psr in zip(parts, psrs, strict=True)])
    return -(r @ np.linalg.solve(covariance, r) + np.linalg.slogdet(covariance)[1]) / 2


@pytest.mark.parametrize(("bins", "fraction"), [(None, 0.7), ([0, 2], 0.7), (None, 1.0)])
def test_a_source_in_all_bins_or_some_matches_the_dense_formula(psrs, data, params, bins, fraction):
    sky = (1 - fraction) * ea.Sky.isotropic() + ea.Sky.point(200, -35, fraction)
    isotropic = hd_matrix(data.positions)
    lopsided = source_matrix(data.positions, ea.sky.unit_vectors(200, -35), fraction)
    matrices = [lopsided if bins is None or k in bins else isotropic for k in range(N_FREQS)]
    expected = in_toa_space(psrs[:6], params, matrices) - in_toa_space(
        psrs[:6], params, [isotropic] * N_FREQS
    )
    found = ea.log_likelihood(data, params, sky, frequency_bins=bins)
    assert found - ea.log_likelihood(data, params) == pytest.approx(expected, abs=1e-6)
    if bins:
        assert ea.log_likelihood(data, params, dict.fromkeys(bins, sky)) == found


def test_bad_input_is_named(data, params, pairs):
    with pytest.raises(ea.InputError, match="FourierData"):
        ea.log_likelihood(pairs, params)
    with pytest.raises(ea.InputError, match="no frequency bin 5"):
        ea.log_likelihood(data, params, ea.Sky.point(0, 0), frequency_bins=[5])
    with pytest.raises(ea.InputError, match="or one fewer, not 5"):
        ea.sqrt_orf(*np.eye(3)[:2], blm=np.ones(5))
