"""The noise posterior, against enterprise's likelihood and against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from enterprise.signals import gp_signals, parameter
from fourier_helpers import (
    dataset,
    dense_log_likelihood,
    drawn,
    empty_array,
    random_noise,
    variances,
)
from helpers import N_FREQS, SPAN, YEAR, build_pta, common, common_spectrum, power_law, white

import enterprise_anis as ea
from enterprise_anis.noise import grid
from enterprise_anis.noise.fits import NoiseFits

BASE = gp_signals.TimingModel() + white()


def quick_likelihood(pta):
    """enterprise's likelihood less a constant, from its TNT and TNr but without its overhead."""
    TNT, TNr = np.array(pta.get_TNT({})), np.array(pta.get_TNr({}))
    f, diagonal = np.repeat(np.arange(1, N_FREQS + 1) / SPAN, 2), np.arange(-2 * N_FREQS, 0)
    names = pta.param_names
    red_names = [[n for n in names if n.startswith(psr)] for psr in pta.pulsars]

    def spectrum(gamma, log10_A):
        return 100**log10_A / (12 * np.pi**2) * YEAR**3 * (f * YEAR) ** -gamma / SPAN

    def log_likelihood(x):
        values = dict(zip(names, x, strict=True))
        phi = np.tile(spectrum(values.get("gw_gamma", 13 / 3), values["gw_log10_A"]), (3, 1))
        for row, red in zip(phi, red_names, strict=True):
            row += spectrum(*map(values.get, red)) if red else 0
        sigma = TNT.copy()
        sigma[:, diagonal, diagonal] += 1 / phi
        fitted = np.vdot(TNr, np.linalg.solve(sigma, TNr[..., None]))
        return (fitted - np.linalg.slogdet(sigma)[1].sum() - np.log(phi).sum()) / 2

    return log_likelihood


def metropolis(pta, n, seed):
    """Sample enterprise's likelihood, with steps like the differences of earlier samples."""
    log_likelihood, offsets = quick_likelihood(pta), []
    rng = np.random.default_rng(seed)
    low, high = np.array([[p.prior._defaults[k] for p in pta.params] for k in ("pmin", "pmax")])
    history, x, current = np.empty((n, len(low))), None, -np.inf
    for i in range(n):
        trial = rng.uniform(low, high)
        if i >= 500:
            moved = np.arange(len(low)) // 2 == rng.integers((len(low) + 1) // 2)
            step = np.subtract(*history[rng.integers(i // 4, i, 2)]) + 0.02 * rng.normal(
                size=len(x)
            )
            trial = np.where(moved, trial if rng.random() < 0.3 else x + step, x)
        # enterprise answers with a stale prior if a parameter returns to an earlier value.
        trial = trial + 1e-9 * rng.normal(size=len(low))
        inside = np.all((low < trial) & (trial < high))
        if inside and np.log(rng.random()) < (new := log_likelihood(trial)) - current:
            x, current = trial, new
            if len(offsets) < i / 100:
                offsets.append(pta.get_lnlikelihood(x) - current)
        history[i] = x
    assert len(offsets) > 100 and np.ptp(offsets) < 1e-6
    return history[n // 10 :]


@pytest.mark.parametrize("free_slope", [False, True])
def test_it_agrees_with_a_chain_of_enterprises_likelihood(psrs, free_slope):
    red_noise = gp_signals.FourierBasisGP(
        power_law(parameter.Uniform(-17, -12)), components=N_FREQS, Tspan=SPAN
    )
    shared = BASE + common(spectrum=common_spectrum(free_slope=free_slope))

    def model(a):
        return shared + red_noise if a < 2 else shared

    pta = build_pta(psrs[:3], model)
    data = ea.Correlator(psrs[:3], build_pta(psrs[:3], model)).fourier_data()
    samples = ea.noise_posterior(data, gamma=None if free_slope else 13 / 3).sample(20_000)
    assert set(samples) == set(pta.param_names)
    chain = metropolis(pta, 16_000, 0)
    for name, column in zip(pta.param_names, chain.T, strict=True):
        for level in 0.1, 0.5, 0.9:
            below = (column < np.quantile(samples[name], level)).reshape(20, -1).mean(axis=1)
            assert abs(below.mean() - level) < 4 * below.std(ddof=1) / np.sqrt(20), (name, level)


def test_a_narrow_posterior_is_resolved_and_follows_its_prior():
    f = np.arange(1, 31) / SPAN
    rng, TNT = np.random.default_rng(1), np.tile(np.eye(60) * 1e18, (3, 1, 1))
    shape = variances(0, 0)[0] * (f * 365.25 * 86400) ** -np.linspace(0, 7, 141)[:, None]
    squares = (1e-26 * shape[60] + 1e-18) * rng.chisquare(2, 30)
    TNr = np.tile(np.repeat(np.sqrt(squares / 2), 2) * 1e18, (3, 1))
    data = ea.FourierData.from_arrays(np.eye(3), f, TNT, TNr, gw_freqs=1)
    amplitudes = np.linspace(-13.6, -12.4, 241)
    linear = replace(data.red[0].amplitude, table=np.log(10) * data.red[0].amplitude.middles(500))
    silent = replace(data.common, amplitude=replace(data.common.amplitude, low=-20.0, high=-20.0))
    data = replace(data, red=(replace(data.red[0], amplitude=linear), *data.red[1:]), common=silent)
    total = 100 ** amplitudes[:, None, None] * shape + 1e-18
    log_p = -(squares / total / 2 + np.log(total)).sum(axis=-1) + np.log(10) * amplitudes[:, None]
    p = np.exp(log_p - log_p.max())
    samples = ea.noise_posterior(data).sample(40_000)
    for name, axis, points in ("log10_A", 1, amplitudes), ("gamma", 0, np.linspace(0, 7, 141)):
        weights, found = p.sum(axis=axis) / p.sum(), samples[f"P000_red_noise_{name}"]
        spread = np.sqrt(weights @ (points - weights @ points) ** 2)
        assert abs(found.mean() - weights @ points) < 0.03 * spread
        assert found.std() == pytest.approx(spread, rel=0.03)


@pytest.mark.parametrize("prior", [parameter.Normal(-16, 0.5), parameter.LinearExp(-18, -15)])
def test_without_information_it_is_the_ptas_prior(psrs, prior):
    red_noise = gp_signals.FourierBasisGP(
        power_law(prior, parameter.Constant(0.0)), components=N_FREQS, Tspan=SPAN
    )
    data = ea.Correlator(psrs[:3], build_pta(psrs[:3], BASE + red_noise + common())).fourier_data()
    found = ea.noise_posterior(data).quantiles([0.16, 0.84])[f"{psrs[0].name}_red_noise_log10_A"]
    assert np.allclose(found, prior("x").get_ppf(np.array([0.16, 0.84])), atol=0.03)


def test_null_draws_are_fitted_as_the_data_are():
    noise = ea.noise_posterior(dataset(empty_array(10), 0))
    direct = NoiseFits.of(noise.best, 6)
    quick = noise.refit([y[None] for y in noise.data.whitened])
    assert np.allclose(quick.median_power(), direct.median_power(), rtol=0.01, atol=0)
    power = direct.median_power()
    assert np.allclose(quick.red(power), direct.red(power), rtol=0.03, atol=0)
    with pytest.warns(ea.AnisWarning, match="unlike the data, so their fits are rough: 1;"):
        noise.refit([np.array([y, 30 * y]) for y in noise.data.whitened])


def test_no_common_process_is_ordinary(recwarn):
    data = dataset(empty_array(8), 1, log10_A=-19)
    result = ea.search(data, ea.SqrtHarmonics(2), n_null=40, level=0.5)
    assert "no common process is detected" in result.notes[0] and not recwarn.list
    assert np.isfinite(result.null_snr).all() and result.noise.medians()["gw_log10_A"] < -15


@pytest.mark.parametrize("bounds", [(-18.0, -15.0), (-13.5, -11.0)])
def test_leaning_on_the_common_prior_is_warned_of(bounds):
    data = dataset(empty_array(8), 2)
    prior = replace(data.common.amplitude, low=bounds[0], high=bounds[1])
    data = replace(data, common=replace(data.common, amplitude=prior), red=(None,) * 8)
    with pytest.warns(ea.AnisWarning, match="gw_log10_A leans on the edge of its prior, -1[53]"):
        ea.noise_posterior(data)


def test_red_noise_beyond_its_prior_is_warned_of():
    data, rng = empty_array(4), np.random.default_rng(0)
    values = random_noise(data, rng) | {"P002_red_noise_log10_A": -10, "P002_red_noise_gamma": 1}
    with pytest.warns(ea.AnisWarning, match="edge of its prior in P002"):
        ea.noise_posterior(drawn(data, values, rng))


def test_a_loud_background_without_red_noise_is_found_to_its_precision():
    data = replace(empty_array(40, error=1e-10), red=(None,) * 40)
    rng = np.random.default_rng(0)
    silent = {key: -30 if "_A" in key else 0 for key in random_noise(data, rng)} | {
        "gw_log10_A": -14
    }
    found = ea.noise_posterior(drawn(data, silent, rng, np.eye(40))).sample(4000)["gw_log10_A"]
    spread = np.sqrt(2 / 320) / np.log(100)
    assert found.std() == pytest.approx(spread, rel=0.1) and abs(found.mean() + 14) < 4 * spread


@pytest.mark.parametrize("seed", range(4))
def test_a_loud_background_that_red_noise_could_mimic_gets_more_rungs(seed, tmp_path, monkeypatch):
    few = empty_array(4)
    few = ea.FourierData.from_arrays(few.positions, few.frequencies, few.TNT, few.TNr, gw_freqs=6)
    data = few.draw(random_noise(few, np.random.default_rng(seed), -12), seed=seed)
    noise = ea.noise_posterior(data)
    noise.save(tmp_path / "noise.npz")
    loaded = ea.load(tmp_path / "noise.npz")
    assert loaded.best.ladder.rungs > 16 and loaded.medians() == noise.medians()
    monkeypatch.setattr(grid, "_fine_enough", lambda pulsars, ladder: ladder.with_rungs(120))
    found, finest = (
        np.ptp(fitted.ladder.quantiles(fitted.total, np.array([0.05, 0.95])))
        for fitted in (noise.best, grid.NoiseGrid.fit(data, noise.gamma))
    )
    assert found == pytest.approx(finest, rel=0.05)  # 16 rungs give 40% more


def test_a_free_slope_is_saved_and_sampled(tmp_path):
    ea.noise_posterior(dataset(empty_array(4), 3), gamma=None).save(tmp_path / "noise.npz")
    noise = ea.load(tmp_path / "noise.npz")
    assert noise.gamma is None and "common γ" in str(noise)
    samples = noise.sample(5)
    pairs = noise.data.over_chain(samples, n_draws=5)[0]
    assert pairs.settings["gamma"] in samples["gw_gamma"]


def test_maximum_likelihood_learns_a_free_slope(psrs):
    model = BASE + common(spectrum=common_spectrum(free_slope=True))
    found = ea.maximum_likelihood(ea.Correlator(psrs, build_pta(psrs, model)))
    best = build_pta(psrs, model).get_lnlikelihood(found)
    for amplitude, slope in (0.03, 0), (0, 0.1), (0.05, -0.1):
        for sign in -1, 1:
            moved = {
                "gw_log10_A": found["gw_log10_A"] + sign * amplitude,
                "gw_gamma": found["gw_gamma"] + sign * slope,
            }
            assert build_pta(psrs, model).get_lnlikelihood(moved) < best


def test_a_broad_posterior_at_a_steep_slope_is_right():
    data = replace(dataset(empty_array(3), 5), red=(None,) * 3)
    amplitudes = np.linspace(-18, -11, 701)
    silent = {
        f"{n}_red_noise_{k}": v for n in data.names for k, v in (("log10_A", -30), ("gamma", 0))
    }
    for gamma in 2, 7:
        values = [silent | {"gw_log10_A": one, "gw_gamma": gamma} for one in amplitudes]
        log_l = np.array([dense_log_likelihood(data, one, np.eye(3)) for one in values])
        p = np.exp(log_l - log_l.max())
        expected = np.interp([0.05, 0.5, 0.95], (np.cumsum(p) - p / 2) / p.sum(), amplitudes)
        found = ea.noise_posterior(data, gamma=gamma).quantiles()["gw_log10_A"]
        assert np.allclose(found, expected, rtol=0, atol=0.01)
