import numpy as np
import pytest
from helpers import degrees_apart
from hypothesis import given
from hypothesis import strategies as st

import enterprise_anis as ea
from enterprise_anis.fitting.newton import _best_step
from enterprise_anis.sky.harmonics import gaunt

coefficient = st.floats(-10, 10)


@given(coefficient, coefficient, coefficient, st.floats(0.01, 10))
def test_the_line_search_finds_the_deeper_minimum(c1, c2, c3, c4):
    quartic = np.polynomial.Polynomial([0, c1, c2, c3, c4])
    lowest = quartic(quartic.deriv().roots().real).min()
    assert quartic(_best_step(c1, c2, c3, c4)) == pytest.approx(lowest, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("solver", ["newton", "lmfit"])
def test_a_noiseless_sky_is_recovered(solver):
    b = np.r_[3, np.random.default_rng(0).normal(size=8)]
    b *= np.sqrt(4 * np.pi) / np.linalg.norm(b)
    clm = gaunt(4, 2) @ b @ b
    fit = ea.fit(
        ea.ideal_array(20, 0.1, sky=2.5 * clm, noise=False), ea.SqrtHarmonics(4, solver=solver)
    )
    assert np.allclose(fit.blm, b, atol=1e-6) and np.allclose(fit.clm, clm, atol=1e-6)
    assert fit.amplitude2 == pytest.approx(2.5) and fit.chi2 < 1e-9 and fit.certified


def test_an_isotropic_sky_is_one_everywhere():
    fit = ea.fit(ea.ideal_array(20, 0.1, noise=False), ea.SqrtHarmonics())
    assert np.allclose(fit.skymap(4), 1, atol=1e-6) and fit.cl[0] == pytest.approx(4 * np.pi)


@pytest.mark.parametrize("L_max", [1, 2, 3])
def test_the_dipole_ceiling_is_that_of_the_most_lopsided_sky(L_max):
    tensor, basis = gaunt(2 * L_max, L_max), ea.SqrtHarmonics(2 * L_max)
    b = np.linalg.eigh(tensor[2])[1][:, -1]  # of all unit b, this gives the largest c_10
    fit = ea.fit(ea.ideal_array(20, 0.01, sky=tensor @ b @ b, noise=False), basis)
    assert fit.cl[1] / fit.cl[0] == pytest.approx(basis.dipole_ceiling, rel=1e-5)


def test_a_hotspot_is_drawn_at_its_source():
    fit = ea.fit(
        ea.ideal_array(60, 0.02, sky=ea.Sky.hotspot(250, -40, width=25)), ea.SqrtHarmonics()
    )
    assert degrees_apart(fit.peak, (250, -40)) < 8 and fit.skymap(16).min() >= 0


@pytest.mark.parametrize("L_max", [2, 4])
def test_newton_agrees_with_lmfit(pairs, L_max):
    fast = ea.fit(pairs, ea.SqrtHarmonics(4, L_max=L_max))
    slow = ea.fit(pairs, ea.SqrtHarmonics(4, L_max=L_max, solver="lmfit", n_starts=8))
    assert fast.chi2 == pytest.approx(slow.chi2, abs=1e-3) == slow.lmfit_result.chisqr
    assert np.allclose(fast.clm, slow.clm, atol=0.02)
    assert ea.fit(pairs, ea.Harmonics(4)).chi2 <= fast.chi2 + 1e-6


def test_errors_are_the_scatter_of_a_well_measured_sky():
    sky = ea.Sky.from_clm(gaunt(2, 1) @ [3, 0.5, 0.5, -0.5] @ [3, 0.5, 0.5, -0.5])
    pairs = ea.ideal_array(20, 0.01, sky=sky)
    fits = [
        ea.fit(pairs.with_rho(rho), ea.SqrtHarmonics(2))
        for rho in pairs.draw(200, sky=sky, amplitude2=1)
    ]
    assert np.allclose(np.std([f.clm for f in fits], 0)[1:] / fits[0].errors[1:], 1, atol=0.25)
    assert np.allclose(np.std([f.blm for f in fits], 0) / fits[0].blm_errors, 1, atol=0.25)
    result = ea.fit(pairs, ea.SqrtHarmonics(2, solver="lmfit")).lmfit_result
    assert all(
        0 < par.stderr < 0.1 * result.params["b_0_0"].value for par in result.params.values()
    )


def test_adaptive_starts_reach_the_best_of_many_on_the_15_year_null(ng15):
    quick = ea.search(ng15, ea.SqrtHarmonics(), n_null=200).null_snr
    thorough = ea.search(ng15, ea.SqrtHarmonics(n_starts=200), n_null=200).null_snr
    assert np.mean(quick**2 > thorough**2 - 0.01) >= 0.99


def test_a_rugged_landscape_is_searched_further():
    pairs = ea.ideal_array(100, 0.3, noise=False)
    quick = ea.search(pairs, ea.SqrtHarmonics(), n_null=50).null_snr
    thorough = ea.search(pairs, ea.SqrtHarmonics(n_starts=1000), n_null=50).null_snr
    assert np.mean(quick**2 > thorough**2 - 0.01) >= 0.95


def test_no_start_beats_a_certified_minimum(ng15):
    fits = [ea.fit(ng15.with_rho(rho), ea.SqrtHarmonics()) for rho in ng15.draw(25, seed=1)]
    certified = [fit for fit in fits if fit.certified]
    assert 0 < len(certified) < len(fits)
    for fit in certified:
        assert ea.fit(fit.pairs, ea.SqrtHarmonics(n_starts=100)).chi2 > fit.chi2 - 1e-3


@pytest.mark.parametrize(
    ("dense", "chi2", "snr", "cl", "dipole", "linear"),
    [
        (
            False,
            1833.994,
            5.547,
            [0.1131, 0.1441, 0.1589, 0.0162, 0.0161, 0.0134],
            [-0.490, -0.125, -0.289],
            10.306,
        ),
        (
            True,
            1748.511,
            2.864,
            [0.1387, 0.1902, 0.0927, 0.0272, 0.0215, 0.0066],
            [-0.483, -0.300, -0.306],
            6.238,
        ),
    ],
)
def test_15_year_values_of_an_independent_prototype(ng15, dense, chi2, snr, cl, dipole, linear):
    fit = ea.fit(ng15, ea.SqrtHarmonics(), pair_covariance=dense)
    assert (fit.chi2, fit.snr.anisotropic) == pytest.approx((chi2, snr), abs=1e-3)
    assert fit.snr.isotropic == pytest.approx(1.6069 if dense else 5.7648, abs=1e-4)
    assert np.allclose(fit.cl[1:] / fit.cl[0], cl, atol=2e-4) and fit.certified != dense
    assert np.allclose(fit.clm[1:4] / fit.clm[0], dipole, atol=1e-3)
    assert ea.fit(ng15, ea.Harmonics(6), pair_covariance=dense).snr.anisotropic == pytest.approx(
        linear, abs=1e-3
    )


def test_a_fit_without_power_names_no_brightest_direction():
    pairs = ea.ideal_array(10, 1.0)
    result = ea.search(pairs.with_rho(0 * pairs.rho), ea.SqrtHarmonics(2), n_null=10)
    assert "brightest" not in str(result) and np.isnan(result.summary()["peak"]["ra_deg"])
    assert "brightest" in str(ea.fit(pairs.with_rho(pairs.rho + 1), ea.SqrtHarmonics(2)))
