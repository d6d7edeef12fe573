"""The posterior of the common spectrum, against dense formulas and injections."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from enterprise.signals import gp_signals
from enterprise_extensions import blocks
from fourier_helpers import FREQUENCIES, empty_array, variances, with_spectrum
from helpers import N_FREQS, SHARED, SPAN, build_pta, needs_real_data, red, true_values, white
from scipy.stats import t as student

import enterprise_anis as ea
from enterprise_anis.noise import spectrum as spectrum_module
from enterprise_anis.noise.added_power import added_power
from enterprise_anis.noise.bin_power import BinPowers, bin_blocks, eigenmodes, with_added_power
from enterprise_anis.noise.law_fit import LawFit

LAW = variances(-14.2, 13 / 3)


def dense(data, a, phi):
    """ln L, X and Z of one pulsar; `phi` has the variance of each frequency on its last axis."""
    TNT, TNr, phi = data.TNT[a], data.TNr[a], np.repeat(phi, 2, axis=-1)
    B = np.eye(len(TNT)) + TNT * phi[..., None, :]
    solved = np.linalg.solve(B, np.broadcast_to(np.c_[TNr, TNT], (*B.shape[:-1], len(TNT) + 1)))
    log_l = ((phi * solved[..., 0]) @ TNr - np.linalg.slogdet(B)[1]) / 2
    return log_l, solved[..., 0], solved[..., 1:]


def dense_log_l(data, a, phi):
    """That ln L alone, for many spectra: factor 1 + φ^½ TNT φ^½, bordered by φ^½ TNr."""
    TNr, root = data.TNr[a], np.sqrt(np.repeat(phi, 2, axis=-1))
    root = np.concatenate([root, np.ones_like(root[..., :1])], axis=-1)
    bordered = np.block([[data.TNT[a], TNr[:, None]], [TNr, 1e100]])
    L = np.linalg.cholesky(np.eye(len(bordered)) + bordered * root[..., None] * root[..., None, :])
    log_diagonal = np.log(np.einsum("...ii->...i", L)[..., :-1])
    return np.sum(L[..., -1, :-1] ** 2 / 2 - log_diagonal, axis=-1)


def quantiles(points, log_p):
    p = np.exp(log_p - log_p.max())
    return np.interp([0.1, 0.5, 0.9], (np.cumsum(p) - p / 2) / p.sum(), points)


def assert_quantiles(samples, expected, n_effective):
    """The shares below the true 10%, 50% and 90% points are those, within four standard errors."""
    levels = np.array([0.1, 0.5, 0.9])
    shares = np.mean(samples[:, None] < expected, axis=0)
    assert np.all(np.abs(shares - levels) < 4 * np.sqrt(levels * (1 - levels) / n_effective))


def test_a_change_of_one_bins_power_is_that_of_the_dense_formula():
    data, changes = with_spectrum(empty_array(20), LAW, 0), LAW[1] * np.array([-0.99, 0.5, 300])
    before = [dense(data, a, LAW) for a in range(20)]
    log_l, X, Z = map(np.array, zip(*before, strict=True))
    values, squares = (part[1].ravel() for part in eigenmodes(*bin_blocks(X, Z)))
    gains = added_power(values, squares, changes)
    for change, gain in zip(changes, gains, strict=True):
        after = [dense(data, a, LAW + change * np.eye(6)[1]) for a in range(20)]
        new_log_l, new_X, new_Z = map(np.array, zip(*after, strict=True))
        assert gain == pytest.approx(np.sum(new_log_l - log_l), rel=1e-7)
        for ours, theirs in zip(with_added_power(X, Z, 1, change), (new_X, new_Z), strict=True):
            assert np.abs(ours - theirs).max() < 1e-8 * np.abs(theirs).max()


@pytest.mark.parametrize("times", [0.3, 1, 30])
def test_a_bins_fitted_power_is_its_posterior_mean(times):
    data = with_spectrum(empty_array(12), LAW * np.r_[1, times, 1, 1, 1, 1], 1)
    common = np.r_[LAW[:4], 0, 0]
    fitted = BinPowers(data.products_at(LAW[:4], np.zeros((12, 6))))
    powers = np.geomspace(min(LAW[1], fitted.noise[1]) / 10, 1000 * fitted.noise[1], 600)
    phi = np.where(np.arange(6) == 1, powers[:, None], common)
    log_l = sum(dense_log_l(data, a, phi) for a in range(12))
    p = np.exp(log_l - log_l.max())
    assert fitted.mean[1] == pytest.approx(p @ powers / p.sum(), rel=0.02, abs=0)


@pytest.mark.parametrize("times", [0.01, 1, 300])
def test_a_bins_correlations_at_its_fitted_power_are_those_of_the_dense_formula(times):
    data = with_spectrum(empty_array(7), LAW * np.r_[1, times, 1, 1, 1, 1], 1)
    fitted = BinPowers(data.products_at(LAW[:4], np.zeros((7, 6))))
    phi = np.r_[LAW[0], 3 * fitted.mean[1], LAW[2:4], 0, 0]
    _, X, Z = zip(*(dense(data, a, phi) for a in range(7)), strict=True)
    W, S = np.diag(np.eye(6)[1].repeat(2)), np.diag(phi.repeat(2) / phi[1])
    index = np.array([[0, 1], [5, 2], [3, 6]])
    for (a, b), rho, sigma in zip(index, *fitted.correlations(1, 3, index), strict=True):
        norm = np.trace(W @ Z[a] @ S @ Z[b])
        expected = X[a] @ W @ X[b] / norm, np.trace(W @ Z[a] @ W @ Z[b]) ** 0.5 / abs(norm)
        assert (rho, sigma) == pytest.approx(expected, rel=1e-7, abs=0)


def test_one_bin_and_the_red_noise_follow_a_dense_grid():
    array = empty_array(4)
    array = ea.FourierData.from_arrays(
        array.positions, FREQUENCIES, array.TNT, array.TNr, gw_freqs=1
    )
    loud_red = np.outer([1, 0, 0, 0], variances(-13.3, 2))
    data = with_spectrum(array, LAW * np.eye(6)[0], 2, loud_red)
    found = ea.spectrum_posterior(data, prior="free", n_samples=3000)

    rho, log10_A = np.arange(-14.95, -4, 0.1), np.arange(-19.95, -11, 0.1)
    reds = np.array([[variances(A, gamma) for gamma in np.arange(0.25, 7, 0.5)] for A in log10_A])
    phi = reds + 100 ** rho[:, None, None, None] * np.eye(6)[0]
    each = np.array([[dense_log_l(data, a, at_rho) for at_rho in phi] for a in range(4)])
    assert np.allclose(each[0, 70], dense(data, 0, phi[70])[0], rtol=0, atol=1e-6)
    each = np.logaddexp.reduce(each, axis=3)
    by_rho = np.logaddexp.reduce(each, axis=2)
    assert_quantiles(found.log10_rho[:, 0], quantiles(rho, by_rho.sum(axis=0)), 500)
    of_first = np.logaddexp.reduce(each[0] + by_rho[1:].sum(axis=0)[:, None], axis=0)
    ours = found.samples[f"{data.names[0]}_red_noise_log10_A"]
    assert_quantiles(ours, quantiles(log10_A, of_first), 300)
    # The curve that judges the power law is the same marginal likelihood.
    assert quantiles(found.grid, found.log_likelihood[0]) == pytest.approx(
        quantiles(rho, by_rho.sum(axis=0)), abs=0.1
    )


def test_the_prior_about_a_power_law_follows_importance_sampling():
    array = replace(empty_array(3, error=2e-7), red=(None,) * 3)
    data, rng, n = (
        with_spectrum(array, LAW * (np.arange(6) < 4), 3),
        np.random.default_rng(0),
        40_000,
    )
    found = ea.spectrum_posterior(data, n_samples=3000)

    laws = variances(rng.normal(-15, 2, (n, 1)), rng.normal(13 / 3, 3, (n, 1)))[:, :4]
    rho = (np.log10(laws) + 0.3 * student(3).rvs((n, 4), random_state=rng)) / 2
    rho = rho[np.all((rho > -10) & (rho < -4), axis=1)]
    log_w = sum(dense_log_l(data, a, np.pad(100**rho, ((0, 0), (0, 2)))) for a in range(3))
    w = np.exp(log_w - log_w.max())
    n_effective = 1 / (np.sum(w**2) / w.sum() ** 2 + 1 / found.effective_samples.min())
    assert n_effective > 80
    for ours, theirs in zip(found.log10_rho.T, rho.T, strict=True):
        order = np.argsort(theirs)
        assert_quantiles(ours, quantiles(theirs[order], log_w[order]), n_effective)


@pytest.mark.parametrize("log10_A, gamma, error", [(-11.5, 8.5, 1e-6), (-17.5, 1.0, 1e-11)])
def test_it_follows_data_far_from_the_usual_range(log10_A, gamma, error):
    truth = variances(log10_A, gamma) * (np.arange(6) < 4)
    array = replace(empty_array(20, error=error), red=(None,) * 20)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the power law at 13/3 leans on its prior
        found = ea.spectrum_posterior(with_spectrum(array, truth, 4), n_samples=200)
    middle, scatter = found.log10_rho.mean(axis=0), found.log10_rho.std(axis=0)
    assert np.all(np.abs(middle - np.log10(truth[:4]) / 2) < 3.5 * scatter) and scatter.max() < 0.3


@pytest.fixture(scope="module")
def told():
    """What is said of a power law of the template's slope, of a shallow one, and of a loud bin."""
    array = replace(empty_array(30, error=3e-8), red=(None,) * 30)
    spectra = LAW, variances(-13.7, 2.5), LAW * np.r_[1, 1, 20, 1, 1, 1]
    datasets = (with_spectrum(array, one * (np.arange(6) < 4), 5) for one in spectra)
    return [ea.spectrum_posterior(data, n_samples=200) for data in datasets]


def test_it_says_whether_the_power_law_fits(told):
    fitting, shallow, loud = told
    assert fitting.verdict.startswith("A power law with γ = 4.33 fits")
    assert shallow.verdict.startswith("The data exclude the template's slope, γ = 4.33")
    low, middle, high = ea.noise_posterior(shallow.data, gamma=None).quantiles()["gw_gamma"]
    assert shallow.summary()["gamma"][1] == pytest.approx(middle, abs=(high - low) / 3)
    assert "bin 2, at 7.92 nHz, lies above" in loud.verdict and "feature" in loud.verdict
    assert "no evidence of anisotropy" in loud.verdict and loud.summary()["outlying_bin"] == 2


def test_it_is_saved_and_plotted(told, tmp_path):
    told[1].save(tmp_path / "spectrum.npz")
    again = ea.load(tmp_path / "spectrum.npz")
    assert repr(again) == repr(told[1]) and np.array_equal(again.log10_rho, told[1].log10_rho)
    ax = ea.plot.spectrum_posterior(again)
    template = next(line for line in ax.lines if "template" in line.get_label())
    slope = np.polyfit(np.log10(template.get_xdata()), template.get_ydata(), 1)[0]
    assert len(ax.collections) == 4 and slope == pytest.approx(-13 / 6)


def test_samples_have_enterprises_names_and_serve_as_a_chain(psrs):
    free = blocks.common_red_noise_block("spectrum", Tspan=SPAN, components=N_FREQS)
    pta = build_pta(psrs[:4], gp_signals.TimingModel() + white() + red() + free)
    data = ea.Correlator(psrs[:4], build_pta(psrs[:4])).fourier_data()
    found = ea.spectrum_posterior(data, n_samples=200)
    assert sorted(found.samples) == sorted(pta.param_names)
    ours = data.over_chain(found.samples, n_draws=1)[0]
    theirs = ea.Correlator(psrs[:4], pta).over_chain(found.samples, n_draws=1)[0]
    assert ours.rho / ours.sigma == pytest.approx(theirs.rho / theirs.sigma, abs=1e-6)
    median = found.quantiles([0.5])["gw_log10_rho_1"][0]
    assert median == np.median(found.log10_rho[:, 1])
    with pytest.raises(ea.InputError, match="no value is given for the parameter gw_log10_A"):
        data.pairs({k: v for k, v in true_values(psrs[:4]).items() if k != "gw_log10_A"})


def test_a_given_free_spectrum_is_never_lost():
    data, rho = quiet_data(), np.linspace(-6, -7, 4)
    common = data.common
    fixed = replace(common, amplitude=replace(common.amplitude, low=-14.3, high=-14.3))
    free_slope = replace(common, slope=replace(common.slope, low=0, high=7))
    for law in fixed, free_slope:
        draws = replace(data, common=law).over_chain({"gw_log10_rho": [rho, rho]}, n_draws=1)
        assert draws[0].products.spectrum == pytest.approx(100**rho, rel=1e-9, abs=0)
    with pytest.warns(ea.AnisWarning, match="ignored: gw_log10_rho"):
        data.pairs({"gw_log10_A": -14.3, "gw_log10_rho": rho})


def quiet_data():
    return replace(with_spectrum(empty_array(4), LAW, 0), red=(None,) * 4)


def test_a_true_slope_is_excluded_at_the_stated_rate():
    """The bins' likelihoods are those of 20 pulsars without noise, on a grid for one such bin."""
    f, grid, rng = np.arange(1, 31) / SPAN, np.arange(-10, -4, 0.045), np.random.default_rng(0)
    excluded = 0
    for _ in range(40):
        truth = 10 ** rng.uniform(-13, -12) * (f / f[0]) ** (-13 / 3)
        squares = (truth * rng.chisquare(40, f.size))[:, None]
        curves = -squares / 100**grid / 2 - 20 * np.log(100**grid)
        excluded += LawFit(f, 13 / 3, grid, curves).excludes_template
    assert excluded < 7  # at 5%, 7 of 40 have a chance of 0.3%


def test_chains_that_have_not_converged_warn(monkeypatch):
    monkeypatch.setattr(spectrum_module, "_LONGEST", 1)
    with pytest.warns(ea.AnisWarning, match="have not converged"):
        found = ea.spectrum_posterior(with_spectrum(empty_array(4), LAW, 6), n_samples=16)
    assert not found.converged and "have not converged" in found.notes[-1]


def test_bad_input_is_named(pairs):
    with pytest.raises(ea.InputError, match="FourierData"):
        ea.spectrum_posterior(pairs)
    with pytest.raises(ea.InputError, match="power_law"):
        ea.spectrum_posterior(empty_array(4), prior="flat")


@needs_real_data
def test_the_free_spectrum_is_nanogravs():
    arrays = np.load(SHARED / "data" / "ng15_fourier" / "ng15_67.npz")
    found = ea.spectrum_posterior(ea.FourierData.from_arrays(**arrays), prior="free")
    medians, limits = np.quantile(found.log10_rho, [0.5, 0.95], axis=0)
    assert medians[:4] == pytest.approx([-6.56, -6.74, -7.14, -7.44], abs=0.1)
    published = [-6.24, -6.61, -6.96, -7.16, -7.34, -7.22, -7.28, -7.36]
    assert limits[:8] == pytest.approx(published, abs=0.15)


@pytest.mark.parametrize(
    "options",
    [
        {"psd": "powerlaw"},
        {"psd": "powerlaw", "dropbin": True, "dropbin_common": True},
        {"psd": "powerlaw", "dropout": True, "dropout_common": True},
        {"psd": "spectrum"},
        {"psd": "turnover"},
        {"psd": "turnover_knee"},
        {"psd": "broken_powerlaw"},
        {"psd": "flat_powerlaw", "log10_A_val": -14.3},
        {"psd": "flat_powerlaw"},
    ],
    ids=str,
)
def test_every_common_spectrum_is_used_whole_or_refused_by_name(psrs, options):
    block = blocks.common_red_noise_block(Tspan=SPAN, components=N_FREQS, **options)
    pta = build_pta(psrs[:3], gp_signals.TimingModel() + white() + block)
    values = {
        "gw_log10_A": -14.3, "gw_gamma": 4.0, "gw_log10_B": -5.0, "gw_log10_fb": -8.2,
        "gw_log10_fbend": -8.3, "gw_log10_fknee": -8.0, "gw_kappa": 0.4, "gw_delta": 1.0,
        "gw_k_drop": 0.9, "gw_k_dropbin": 3.2, "gw_log10_rho": np.linspace(-6.5, -7.5, N_FREQS),
    }  # fmt: skip
    values = {parameter.name: values[parameter.name] for parameter in pta.params}
    correlator = ea.Correlator(psrs[:3], pta)
    if options == {"psd": "flat_powerlaw"}:
        with pytest.raises(ea.UnsupportedModelError, match="flat_powerlaw has a part that does"):
            correlator.fourier_data(values)
        return
    data = correlator.fourier_data(values)
    assert data.products(values).spectrum == pytest.approx(pta.get_phi(values)[0][-10::2], 1e-9, 0)
    assert data.pairs(values).sigma == pytest.approx(correlator.pairs(values).sigma, 1e-9, 0)
    assert 0 < ea.search(data, ea.Harmonics(0), n_null=1, level=0.5).p_value <= 1
