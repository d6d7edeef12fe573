"""X and Z of every kind of PTA model, against the dense formula on a fresh PTA."""

import numpy as np
import pytest
from enterprise.signals import (
    deterministic_signals,
    gp_bases,
    gp_priors,
    gp_signals,
    parameter,
    selections,
    utils,
    white_signals,
)
from enterprise_extensions import blocks, deterministic
from enterprise_extensions.chromatic import dm_exponential_dip, solar_wind
from helpers import (
    BY_BACKEND,
    N_FREQS,
    SPAN,
    START,
    YEAR,
    assert_same_products,
    build_pta,
    common,
    common_spectrum,
    dense_model,
    dense_products,
    make_array,
    red,
    true_values,
    white,
)

import enterprise_anis as ea
from enterprise_anis.checking.check import check_noise
from enterprise_anis.pulsars.pulsar import copy_pulsar

U, TM = parameter.Uniform, gp_signals.TimingModel
VALUES = {  # by the end of a parameter's name
    "efac": 1.2,
    "equad": -6.8,
    "ecorr": -6.6,
    "log10_A": -14.2,
    "gamma": 3.6,
    "log10_rho": -6.7,
    "log10_Amp": -6.2,
    "t0": 54500,
    "log10_tau": 2,
    "idx": 3.2,
    "log10_h": -14,
    "log10_fgw": -8,
    "log10_mc": 9,
    "log10_sigma": -6.5,
    "log10_ell": 2.5,
    "lf0": -8.4,
    "kappa": 2,
    "log10_fb": -8.2,
    "mass": 1e-10,
    "drift_rate": 1e-9,
    "elements": 0.02,
    "dmjump": 1e-4,
    "dmequad": -4,
}


def values_for(pta, shift=0.0):
    values = {}
    for par in pta.params:
        value = next((v for end, v in VALUES.items() if par.name.endswith(end)), 0.5) * (1 + shift)
        values[par.name] = value * np.linspace(1, 1.1, par.size) if par.size else value
    return values


def usual():
    return TM() + white() + red()


def ecorr(method):
    return white_signals.EcorrKernelNoise(U(-9, -5), selection=BY_BACKEND, method=method)


def correlated(name="gw", orf=utils.hd_orf):
    spectrum = common_spectrum(name, free_slope=True)
    return gp_signals.FourierBasisCommonGP(
        spectrum, orf(), components=N_FREQS, Tspan=SPAN, name=name
    )


def common_block(psd, **options):
    return blocks.common_red_noise_block(psd=psd, Tspan=SPAN, components=N_FREQS, **options)


def solar_wind_process():
    basis = solar_wind.createfourierdesignmatrix_solar_dm(nmodes=4, Tspan=SPAN)
    return gp_signals.BasisGP(utils.powerlaw(log10_A=U(-20, 0), gamma=U(0, 7)), basis, name="sw")


def unbounded(basis, prior, **parameters):
    return gp_signals.BasisGP(parameter.Function(prior, **parameters), basis, name="unbounded")


def chromatic_columns():
    return gp_bases.createfourierdesignmatrix_chromatic(nmodes=2, idx=U(0, 7))


MODELS = {
    "plain": lambda: usual() + common(),
    "svd timing model": lambda: TM(use_svd=True) + white() + red() + common(),
    "excluded timing column": lambda: TM(use_svd=True, idx_exclude=[3]) + white() + common(),
    "kernel ecorr": lambda: usual() + ecorr("sherman-morrison") + common(),
    "block ecorr": lambda: usual() + ecorr("block") + common(),
    "sparse ecorr": lambda: usual() + ecorr("sparse") + common(),
    "basis ecorr": lambda: usual() + gp_signals.EcorrBasisModel(selection=BY_BACKEND) + common(),
    "varying white noise": lambda: (
        TM() + blocks.white_noise_block(vary=True, tnequad=True) + common()
    ),
    "hellings-downs, free slope": lambda: usual() + correlated(),
    "free spectrum": lambda: usual() + common_block("spectrum"),
    "broken power law": lambda: usual() + common_block("broken_powerlaw"),
    "turnover": lambda: usual() + common_block("turnover", orf="hd"),
    "red noise on other grids": lambda: lambda a: TM() + white() + red(3 + 2 * a, None) + common(),
    "red noise absent in some": lambda: lambda a: (usual() if a % 2 else TM() + white()) + common(),
    "red free spectrum": lambda: (
        TM() + white() + blocks.red_noise_block("spectrum", components=4) + common()
    ),
    "band noise": lambda: (
        TM() + white() + blocks.red_noise_block(select="backend", components=3) + common()
    ),
    "dm": lambda: usual() + blocks.dm_noise_block(components=6) + common(),
    "dm with a dense prior": lambda: (
        usual() + blocks.dm_noise_block("nondiag", nondiag_kernel="sq_exp", dt=300) + common()
    ),
    "varying chromatic index": lambda: (
        usual() + blocks.chromatic_noise_block("diag", idx=U(0, 7), components=4) + common()
    ),
    "chromatic quadratic, varying index": lambda: (
        usual()
        + blocks.chromatic_noise_block("diag", idx=U(0, 7), components=4, include_quadratic=True)
        + common()
    ),
    "partly improper prior": lambda: (
        usual()
        + unbounded(
            chromatic_columns(),
            lambda f, log10_sigma: np.r_[1e40, [100**log10_sigma] * 3],
            log10_sigma=U(-9, -5),
        )
        + common()
    ),
    "prior that turns improper": lambda: (
        usual()
        + unbounded(
            chromatic_columns(),
            lambda f, kappa: np.full(4, 1e60 if kappa > 2 else 1e-13),
            kappa=U(0, 7),
        )
        + common()
    ),
    "dense prior, partly improper": lambda: (
        usual()
        + unbounded(chromatic_columns(), lambda f: 1e-13 * (1 + np.diag([1, 1e60, 2, 1e60])))
        + common()
    ),
    "fixed dense prior, partly improper": lambda: (
        usual()
        + unbounded(
            gp_bases.createfourierdesignmatrix_dm(nmodes=2),
            lambda f: 1e-13 * (1 + np.diag([1, 1e60, 2, 1e60])),
        )
        + common()
    ),
    "solar wind": lambda: usual() + solar_wind_process() + common(),
    "dip": lambda: usual() + dm_exponential_dip(54000, 55000) + common(),
    "continuous wave": lambda: usual() + deterministic.cw_block_circ() + common(),
    "bayesephem": lambda: (
        usual() + deterministic_signals.PhysicalEphemerisSignal(model="setIII") + common()
    ),
}


@pytest.fixture(scope="module")
def few():
    psrs = make_array(3, seed=1)
    for psr in psrs:  # circular orbits, for the solar wind and the ephemeris model
        psr.planetssb, psr.sunssb = np.zeros((psr.toas.size, 9, 6)), np.zeros((psr.toas.size, 6))
        for body, radius in enumerate([0.4, 0.7, 1, 1.5, 5.2, 9.5, 19, 30, 39]):
            angle = 2 * np.pi * psr.toas / YEAR / radius**1.5
            psr.planetssb[:, body, :2] = (
                499 * radius * np.column_stack([np.cos(angle), np.sin(angle)])
            )
    return psrs


@pytest.mark.parametrize("name", MODELS)
def test_products_match_the_dense_formula_and_follow_the_parameters(few, name):
    pta = build_pta(few, MODELS[name]())
    correlator = ea.Correlator(few, pta)
    first, second = values_for(pta), values_for(pta, 0.02)
    for values in first, second, first:
        expected = dense_products(build_pta(few, MODELS[name]()), values)
        assert_same_products(correlator.products(values), *expected)
    model = build_pta(few, MODELS[name]()).pulsarmodels[0]
    G, covariance = dense_model(model, first)
    r = G.T @ model.get_detres(first)
    row = check_noise(correlator, first).pulsars.rows()[0]
    assert row["dof"] == len(r)
    assert row["chi2_per_dof"] == pytest.approx(r @ np.linalg.solve(covariance, r) / len(r))


def test_marginalising_timing_model_gives_the_same(few):
    rest = lambda: white() + red() + ecorr("sherman-morrison") + common()  # noqa: E731
    plain = build_pta(few, TM() + rest())
    other = build_pta(few, gp_signals.MarginalizingTimingModel() + rest())
    values = values_for(plain)
    assert_same_products(ea.Correlator(few, other).products(values), *dense_products(plain, values))


def test_wideband_dm_measurements(few):
    psrs, rng = list(map(copy_pulsar, few)), np.random.default_rng(0)
    for psr in psrs:
        edges = np.linspace(psr.toas[0] - 1, psr.toas[-1] + 1, 5) / 86400
        psr.dmx = {
            f"DMX_{i}": {"DMX": 0.0, "DMXR1": edges[i], "DMXR2": edges[i + 1], "fit": True}
            for i in range(4)
        }
        inside = np.digitize(psr.toas / 86400, edges)[:, None] == np.arange(1, 5)
        psr.Mmat = np.hstack([psr.Mmat, inside / (2.41e-4 * psr.freqs[:, None] ** 2)])
        psr.fitpars, psr.dm = ["Offset", "F0", "F1", "RAJ", *psr.dmx], 10.0
        psr.flags |= {
            "pp_dm": rng.normal(10, 1e-4, psr.toas.size),
            "pp_dme": np.full(psr.toas.size, 1e-4),
        }

    def model():
        timing = gp_signals.WidebandTimingModel(selection=BY_BACKEND, dmjump_selection=BY_BACKEND)
        return build_pta(psrs, timing + white() + red() + common())

    correlator = ea.Correlator(psrs, model())
    for values in values_for(model()), values_for(model(), 0.1):
        assert_same_products(correlator.products(values), *dense_products(model(), values))


def test_pulsars_without_flags():
    psrs = make_array(3)
    for psr in psrs:
        psr.flags, psr.noisedict = {}, {f"{psr.name}_efac": 1.0}
        del psr.backend_flags
    plain = white_signals.MeasurementNoise(
        parameter.Constant(1.0), selection=selections.Selection(selections.no_selection)
    )
    expected = dense_products(build_pta(psrs, TM() + plain + red() + common()), true_values(psrs))
    pta = ea.standard_pta(psrs, gw_freqs=N_FREQS, red_freqs=N_FREQS)
    assert_same_products(ea.Correlator(psrs, pta).products(true_values(psrs)), *expected)


def test_two_common_processes_are_chosen_by_name(few):
    model = lambda: build_pta(few, usual() + common("curn") + correlated("hd"))  # noqa: E731
    with pytest.raises(ea.InputError, match=r"several common processes \(curn, hd\)"):
        ea.Correlator(few, model())
    values = values_for(model()) | {"hd_gamma": 2.0}
    for name, gamma in ("curn", 13 / 3), ("hd", 2.0):
        pairs = ea.Correlator(few, model(), signal=name).pairs(values)
        assert_same_products(pairs, *dense_products(model(), values, name))
        assert pairs.settings["gamma"] == gamma
        assert "other common processes" in pairs.notes[0]


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        (lambda: usual(), "no common Gaussian process"),
        (lambda: usual() + common(Tspan=None), "'gw' has other frequencies"),
        (lambda: usual() + common_block("powerlaw", idx=2), "'gw' must have an achromatic"),
        (
            lambda: usual() + common_block("powerlaw", orf="zero_diag_hd"),
            "'gw' has an autocorrelation",
        ),
        (
            lambda: lambda a: usual() + common() if a else usual(),
            "J0000.* must have the process 'gw'",
        ),
        (lambda: TM() + red() + common(), "no white noise"),
    ],
)
def test_what_cannot_be_searched_is_refused_by_name(few, signals, message):
    pta = build_pta(few, signals())
    with pytest.raises(ea.InputError, match=message):
        ea.Correlator(few, pta).pairs(values_for(pta))


def test_a_process_that_differs_between_pulsars_is_not_common(few):
    values = true_values(few) | {f"{few[1].name}_red_noise_gamma": 2.0}
    with pytest.raises(ea.UnsupportedModelError, match="another spectrum"):
        ea.Correlator(few, build_pta(few), signal="red_noise").pairs(values)


@pytest.mark.parametrize("log10_A", [-18, -14, -11])
def test_a_nearly_uninformative_pulsar_gives_no_negative_variance(log10_A):
    psrs, span = make_array(4), 30 * YEAR
    for psr, years in zip(psrs, [30, 30, 30, 2], strict=True):
        unit = (psr.toas - psr.toas.min()) / np.ptp(psr.toas)
        psr.toas = START + unit * years * YEAR
        psr.Mmat = unit[:, None] ** np.arange(6)
    spectrum = gp_priors.powerlaw(log10_A=U(-18, -11)("gw_log10_A"), gamma=7.0)
    pta = build_pta(psrs, TM() + white() + red(10, span) + common(spectrum=spectrum, Tspan=span))
    values = {p.name: 7.0 if p.name.endswith("gamma") else log10_A for p in pta.params}
    correlator = ea.Correlator(psrs, pta)
    for pairs in correlator.pairs(values), *correlator.per_frequency(values):
        assert np.isfinite(pairs.rho).all() and np.isfinite(pairs.draw(5)).all()
        assert (pairs.sigma > 0).all() and (pairs.covariance().diagonal() > 0).all()
    sigma = correlator.pairs(values).sigma
    assert sigma[2] > 10 * sigma[0]  # the short pulsar's pair says far less


def test_a_pulsar_that_says_nothing_is_named():
    psrs = make_array(3)
    psrs[1].Mmat = np.eye(psrs[1].toas.size)
    with pytest.raises(ea.InputError, match=r"J0001\+0001 absorbs all"):
        ea.Correlator(psrs, build_pta(psrs)).pairs(true_values(psrs))


def test_repeated_and_empty_timing_columns_change_nothing(few):
    psrs, values = list(map(copy_pulsar, few)), true_values(few)
    for psr in psrs:
        psr.Mmat = np.column_stack([psr.Mmat, 3 * psr.Mmat[:, 1], 0 * psr.toas])
    pta = build_pta(psrs, TM(use_svd=True) + white() + red() + common())
    assert_same_products(
        ea.Correlator(psrs, pta).products(values), *dense_products(build_pta(few), values)
    )
