"""Fourier data give what the correlator gives, for every kind of model."""

import json
import re

import numpy as np
import pytest
import scipy.linalg
from enterprise.signals import gp_bases, gp_priors, gp_signals, parameter, utils
from fourier_helpers import FREQUENCIES, N_COMMON, empty_array, random_noise, variances
from helpers import (
    N_FREQS,
    SHARED,
    SPAN,
    assert_same_products,
    assert_scatter,
    build_pta,
    common,
    common_spectrum,
    dense_products,
    needs_real_data,
    power_law,
    red,
    white,
)  # fmt: skip

import enterprise_anis as ea

BASE = gp_signals.TimingModel() + white()
DM = gp_signals.BasisGP(power_law(), gp_bases.createfourierdesignmatrix_dm(nmodes=4), name="dm")
TURNOVER = gp_priors.turnover(
    log10_A=parameter.Uniform(-18, -11)("gw_log10_A"),
    gamma=13 / 3,
    lf0=parameter.Uniform(-9, -7)("gw_lf0"),
)
FREE = gp_priors.free_spectrum(log10_rho=parameter.Uniform(-9, -5, size=N_FREQS)("gw_log10_rho"))
HD = gp_signals.FourierBasisCommonGP(
    common_spectrum(free_slope=True), utils.hd_orf(), components=N_FREQS, Tspan=SPAN, name="gw"
)
MODELS = {
    "standard": BASE + red(8) + common(),
    "fewer red frequencies": BASE + red(2) + common(),
    "each pulsar's own grid": BASE + red(4, Tspan=None) + common(),
    "red noise in some": lambda a: BASE + common() + red(3 + a) if a % 2 else BASE + common(),
    "DM noise": BASE + DM + red() + common(),
    "correlated, free slope": BASE + red() + HD,
    "turnover": BASE + red() + common(spectrum=TURNOVER),
    "free spectrum": BASE + red() + common(spectrum=FREE),
}
VALUES = {"log10_A": -14.2, "gamma": 3.3, "lf0": -8.3, "rho": np.linspace(-6.3, -7.5, N_FREQS)}


def values_of(pta):
    return {p.name: next(v for k, v in VALUES.items() if p.name.endswith(k)) for p in pta.params}


@pytest.mark.parametrize("model", MODELS)
def test_they_give_the_dense_products_and_the_correlators_pairs(psrs, model, tmp_path):
    psrs = psrs[:5]
    pta = build_pta(psrs, MODELS[model])
    values, correlator = values_of(pta), ea.Correlator(psrs, pta)
    held = {k: v for k, v in values.items() if "_dm_" in k or k == "gw_lf0"}
    correlator.fourier_data(held).save(tmp_path / "data.npz")
    data = ea.load(tmp_path / "data.npz")
    assert_same_products(
        data.products(values), *dense_products(build_pta(psrs, MODELS[model]), values)
    )
    ours, theirs = data.pairs(values), correlator.pairs(values)
    assert np.allclose(ours.sigma, theirs.sigma, 1e-7, 0)
    assert np.abs((ours.rho - theirs.rho) / theirs.sigma).max() < 1e-7

    samples = ea.noise_posterior(data).sample(3)
    source = data if model == "free spectrum" else correlator
    first, second = (own.over_chain(samples, n_draws=1)[0] for own in (data, source))
    assert np.allclose(first.sigma, second.sigma, 1e-7, 0)
    assert 0 < ea.search(data, ea.Harmonics(1), n_null=20).p_value <= 1


def test_a_held_process_needs_a_value_and_keeps_it(psrs):
    pta = build_pta(psrs[:3], MODELS["DM noise"])
    values, correlator = values_of(pta), ea.Correlator(psrs[:3], pta)
    with pytest.raises(ea.InputError, match=r"no value .*_dm_.* can stay free"):
        correlator.fourier_data()
    name = f"{psrs[1].name}_dm_gamma"
    with pytest.raises(ea.InputError, match=r"hold .*_dm_gamma at 3.3, so it cannot be 2"):
        correlator.fourier_data(values).pairs(values | {name: 2.0})


def test_a_chain_holds_what_is_not_fitted_at_its_medians(psrs, tmp_path):
    pta = build_pta(psrs[:3], MODELS["DM noise"])
    values, correlator = values_of(pta), ea.Correlator(psrs[:3], pta)
    chain = {name: value + np.array([0.9, 0, -0.1, 0.4, -0.2]) for name, value in values.items()}
    (tmp_path / "pars.txt").write_text("\n".join(chain))
    rows = np.column_stack([*chain.values(), np.zeros((5, 4))])
    np.savetxt(tmp_path / "chain_1.txt", np.vstack([rows[:1] + 1, rows]))  # one row of burn-in
    one = f"{psrs[0].name}_dm_gamma"
    expected = correlator.fourier_data(values)
    for form in chain, ea.read_chain(chain), tmp_path, chain | {one: values[one]}:
        data = correlator.fourier_data(form)
        assert np.array_equal(data.TNT, expected.TNT) and data.held == expected.held
        assert "held at the chain's medians" in data.notes[-1] and "_dm_" in data.notes[-1]
        assert "red_noise" not in data.notes[-1]
    assert data.notes[-1] in ea.search(data, ea.Radiometer(1), n_null=2).notes
    with pytest.raises(ea.InputError, match=f"no value .*{re.escape(one)}"):
        correlator.fourier_data({name: v for name, v in chain.items() if name != one})
    with pytest.raises(ea.InputError, match="map_params"):
        correlator.fourier_data(np.array(list(values.values())))


def test_a_chains_slope_is_not_dropped_in_silence(psrs):
    pta = build_pta(psrs[:3], MODELS["correlated, free slope"])
    chain = {name: [value] * 3 for name, value in values_of(pta).items()}
    notes = ea.Correlator(psrs[:3], pta).fourier_data(chain).notes
    assert "gw_gamma, with a median of 3.30, is not used" in str(notes)


def test_a_vector_among_the_values_is_no_chain(psrs):
    pta = build_pta(psrs[:3], MODELS["free spectrum"])
    correlator, values = ea.Correlator(psrs[:3], pta), values_of(pta)
    assert "chain" not in str(correlator.fourier_data(values).notes)
    chain = {name: np.array([value] * 3) for name, value in values.items()}
    assert "the chain is not used" in correlator.fourier_data(chain).notes[-1]


def test_dropping_pulsars_is_leaving_them_out(psrs, correlator, params):
    fewer = correlator.fourier_data().drop(psrs[0].name, [psrs[1].name])
    alone = ea.Correlator(psrs[2:], build_pta(psrs[2:])).pairs(params)
    assert fewer.names == alone.names and np.allclose(fewer.pairs(params).rho, alone.rho, 1e-6, 0)


def test_other_data_share_the_set_up_and_nothing_else():
    data = empty_array(4)
    other = data.with_TNr(np.ones_like(data.TNr))
    assert other.pulsars is data.pulsars and not data.TNr.any()
    assert np.array_equal(data.frequencies, FREQUENCIES)


def test_draws_have_the_covariance_of_their_sky():
    data, sky = empty_array(3), ea.Sky.point(40, 10, 2.0) + ea.Sky.isotropic()
    values = random_noise(data, np.random.default_rng(0)) | {"P000_red_noise_log10_A": -13.5}
    draws = np.array([data.draw(values, seed=i, sky={1: sky}).TNr.ravel() for i in range(1500)])

    K = np.zeros((3, 12, 3, 12))
    for j in range(12):
        own = [
            variances(values[f"{n}_red_noise_log10_A"], values[f"{n}_red_noise_gamma"])
            for n in data.names
        ]
        matrix = (sky if j // 2 == 1 else ea.Sky.isotropic()).correlations(data.positions)
        K[:, j, :, j] = np.diag(np.array(own)[:, j // 2])
        K[:, j, :, j] += matrix * variances(-14.3, 13 / 3)[j // 2] * (j < 2 * N_COMMON)
    TNT = scipy.linalg.block_diag(*data.TNT)
    assert_scatter(draws, 0, TNT @ K.reshape(36, 36) @ TNT + TNT)


def changed(array, place, value):
    array = np.array(array)
    array[place] = value
    return array


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("TNT", lambda a: a[:, :-1], r"TNT must have shape \(3, 12, 12\)"),
        ("TNr", lambda a: a.T, r"TNr must have shape \(3, 12\)"),
        ("TNT", lambda a: changed(a, (1, 0, 3), 0), "TNT of P001 is not symmetric"),
        ("TNT", lambda a: changed(a, (2, 4, 4), 1), "TNT of P002 is not positive semidefinite"),
        ("TNT", lambda a: -a, "TNT of P000 is not positive semidefinite"),
        ("TNr", lambda a: changed(a, (1, 5), np.nan), "NaN or inf for P001"),
        ("frequencies", lambda f: np.repeat(f, 2), "each given once"),
        ("frequencies", lambda f: f * 1e9, "in Hz"),
        ("gw_freqs", lambda n: 14, "only 6 frequencies"),
    ],
)
def test_bad_arrays_are_named(name, change, message):
    data = empty_array(3)
    arrays = {key: getattr(data, key) for key in ("positions", "frequencies", "TNT", "TNr")}
    arrays["gw_freqs"] = 4
    with pytest.raises(ea.InputError, match=message):
        ea.FourierData.from_arrays(**arrays | {name: change(arrays[name])})


def test_the_bundled_data_give_the_bundled_pairs(ng15):
    pairs = ea.example_data().pairs(ng15.settings["params"])
    assert np.abs((pairs.rho - ng15.rho) / ng15.sigma).max() < 1e-5


@needs_real_data
def test_all_67_pulsars_of_the_15_year_data():
    data = ea.FourierData.from_arrays(**np.load(SHARED / "data/ng15_fourier/ng15_67.npz"))
    values = json.loads((SHARED / "data/ng15/optstat_ml_gamma4p33.json").read_text())
    found = data.pairs(values).optimal_statistic()
    assert np.allclose([found.amplitude2, found.snr], [6.72775e-30, 5.45892], 1e-5, 0)
    noise = ea.noise_posterior(data)
    assert np.allclose(noise.quantiles()["gw_log10_A"], [-14.673, -14.565, -14.475], 0, 0.01)
    snr = [pairs.optimal_statistic().snr for pairs in data.over_chain(noise.sample(1000))]
    assert np.mean(snr) == pytest.approx(4.55, abs=0.1)
    assert noise.pairs().optimal_statistic().snr == pytest.approx(3.6, abs=0.1)
