"""The arrays' noise keys, against models written here with enterprise's own parts."""

import json

import numpy as np
import pytest
from enterprise.signals import (
    deterministic_signals,
    gp_bases,
    gp_signals,
    parameter,
    selections,
    signal_base,
    utils,
    white_signals,
)
from enterprise_extensions import chromatic
from enterprise_extensions.chromatic import solar_wind
from helpers import (
    N_FREQS,
    START,
    YEAR,
    assert_same_products,
    common,
    dense_products,
    make_array,
    true_values,
)
from timing_files import ecorr_epochs, toa_variances, total_delay

import enterprise_anis as ea
from enterprise_anis.correlation.standard import frequency_counts
from enterprise_anis.pulsars.noise.processes import process_basis
from enterprise_anis.pulsars.noise.resolve import WhiteNoise, resolve_noise
from enterprise_anis.pulsars.noise.solar_wind import unit_wind
from enterprise_anis.pulsars.pulsar import make_pulsar

pytestmark = pytest.mark.filterwarnings("ignore::enterprise_anis.AnisWarning")
DAY, C = 86400.0, parameter.Constant
SPAN = 4.1 * YEAR
GROUPS = "CASPSR_40CM", "PDFB_20CM", "UWL_CASPSR_40CM", "UWL_sbE", "UWL_sbH"


def parkes(a, position):
    """Two systems at once, and later three; each records two channels."""
    rng = np.random.default_rng(a)
    dates = np.sort(np.r_[0.1 * a, rng.uniform(0.1 * a, 1, 28), 1])
    rows = [(d, g) for d in dates for g in ([0, 0, 1, 1] if d < 0.6 else [2, 2, 3, 3, 4, 4])]
    toas, group = START + SPAN * np.array(rows)[:, 0], np.array(rows)[:, 1].astype(int)
    planets, angle = np.zeros((toas.size, 9, 6)), 2 * np.pi * toas / YEAR
    planets[:, 2, :2] = 499 * np.column_stack([np.cos(angle), np.sin(angle)])
    columns = {
        "toas": toas,
        "residuals": 1e-6 * rng.normal(size=toas.size),
        "toaerrs": rng.uniform(2e-7, 5e-7, toas.size),
        "freqs": np.array([700, 1400, 750, 1900, 3300])[group] + rng.uniform(0, 90, toas.size),
        "Mmat": np.vander((toas - toas.mean()) / YEAR, 3),
        "planetssb": planets,
        "sunssb": np.zeros((toas.size, 6)),
    }
    flags = {"group": np.array(GROUPS)[group], "fe": np.where(group < 2, "MULTI", "UWL")}
    return make_pulsar(f"J{a:04d}-4715", position, columns, flags)


@pytest.fixture(scope="module")
def psrs():
    return [parkes(a, psr.pos) for a, psr in enumerate(make_array(3))]


def on(mask):
    return selections.Selection(lambda mask=mask: {"": mask})


def law(log10_A, gamma):
    return utils.powerlaw(log10_A=C(log10_A), gamma=C(gamma))


def keyed(psrs, entries):
    return {f"{psr.name}_{key}": value for psr in psrs for key, value in entries.items()}


def spectrum(name, log10_A, gamma):
    return {f"{name}_log10_A": log10_A, f"{name}_gamma": gamma}


def fixed_delay(name, values):
    return deterministic_signals.Deterministic(parameter.Function(lambda toas: values), name=name)


def assert_same_model(psrs, noise, reference, **options):
    """`reference` gives a pulsar's signals but for the timing model and the common process."""
    values = true_values(psrs)
    shared = gp_signals.TimingModel() + common(Tspan=SPAN)
    theirs = signal_base.PTA([sum(reference(psr), shared)(psr) for psr in psrs])
    expected = dense_products(theirs, values)
    pta = ea.standard_pta(psrs, noise, gw_freqs=N_FREQS, **options)
    assert_same_products(ea.Correlator(psrs, pta).products(values), *expected, tolerance=1e-6)
    return pta, theirs, values


def red(count, span):
    free = utils.powerlaw(log10_A=parameter.Uniform(-20, -11), gamma=parameter.Uniform(0, 7))
    return gp_signals.FourierBasisGP(free, components=count, Tspan=span)


PPTA = {
    **{f"{group}_efac": 1.2 for group in GROUPS},
    **{f"{group}_log10_tnequad": -6.7 for group in GROUPS},
    "basis_ecorr_40CM_log10_ecorr": -6.1, "basis_ecorr_20CM_log10_ecorr": -6.2,
    "basis_ecorr_20CM_uwl_log10_ecorr": -6.3, "basis_ecorr_10CM_uwl_log10_ecorr": -6.4,
    "basis_ecorr_all_dr2_log10_ecorr": -6.5, "basis_ecorr_all_uwl_log10_ecorr": -6.6,
    "basis_ecorr_CASPSR_40CM_log10_ecorr": -6.25, "basis_ecorr_group_UWL_sbE_log10_ecorr": -6.35,
    **spectrum("red_noise", -14, 3),
    **spectrum("hf_noise", -13.2, 1), **spectrum("dm_gp", -13.3, 2),
    **spectrum("chrom_gp", -13.8, 2.5), **spectrum("gp_sw", -6.3, -1),
    **spectrum("band_noise_low", -12.8, 1.5), **spectrum("band_noise_mid_mid", -13, 2),
    **spectrum("band_noise_high_high", -12.9, 1), **spectrum("group_noise_UWL_sbH", -12.7, 1.2),
    "n_earth": 6.0, "dm1yr_log10_Amp": -6.2, "dm1yr_phase": 2.0,
    "dmexp_1_log10_Amp": -5.8, "dmexp_1_log10_tau": 2.0, "dmexp_1_t0": 53700.0, "dmexp_1_idx": 1.3,
    "dmgauss_log10_Amp": -6.0, "dmgauss_epoch": 54000.0, "dmgauss_log10_sigma": 1.9,
}  # fmt: skip


def ppta_signals(psr):
    t, f, group, span = psr.toas, psr.freqs, psr.flags["group"], np.ptp(psr.toas)
    uwl, low, high = psr.flags["fe"] == "UWL", f < 960, f > 2048
    mid = ~low & ~high
    ecorrs = [
        (low & ~uwl, -6.1), (mid & ~uwl, -6.2), (mid & uwl, -6.3), (high & uwl, -6.4),
        (~uwl, -6.5), (uwl, -6.6), (low, -6.25), (group == "UWL_sbE", -6.35),
    ]  # fmt: skip
    n30, n60, n240 = (int(span / DAY / days) for days in (30, 60, 240))
    own = np.ptp(t[high])
    delay = solar_wind.solar_wind(t, f, psr.planetssb, psr.sunssb, psr.pos_t, n_earth=6.0)
    delay += chromatic.chrom_yearly_sinusoid(t, f, log10_Amp=-6.2, phase=2.0)
    delay += chromatic.chrom_exp_decay(t, f, log10_Amp=-5.8, t0=53700, log10_tau=2, idx=1.3)
    delay += 1e-6 * np.exp(-((t / DAY - 54000) ** 2) / 2 / 10**3.8) * (1400 / f) ** 2
    Fourier, Basis = gp_signals.FourierBasisGP, gp_signals.BasisGP
    modes = np.linspace(1 / own, 1 / (30 * DAY), int(own / (30 * DAY)))
    return [
        white_signals.MeasurementNoise(C(1.2)),
        white_signals.TNEquadNoise(C(-6.7)),
        *(
            gp_signals.EcorrBasisModel(C(level), selection=on(mask), name=f"ecorr{i}")
            for i, (mask, level) in enumerate(ecorrs)
        ),
        red(n240, span),
        Fourier(law(-13.2, 1), components=n30, name="hf"),
        Basis(law(-13.3, 2), gp_bases.createfourierdesignmatrix_dm(nmodes=n60), name="dm"),
        Basis(law(-13.8, 2.5), gp_bases.createfourierdesignmatrix_chromatic(nmodes=n240), name="c"),
        Basis(law(-6.3, -1), solar_wind.createfourierdesignmatrix_solar_dm(nmodes=n60), name="sw"),
        Fourier(law(-12.8, 1.5), components=n60, selection=on(low), name="low"),
        Fourier(law(-13, 2), components=n60, selection=on(mid), name="mid"),
        Fourier(law(-12.9, 1), components=n60, selection=on(high), name="high"),
        Fourier(law(-12.7, 1.2), modes=modes, selection=on(high), name="group"),
        fixed_delay("delays", delay),
    ]


def test_every_key_of_ppta(psrs):
    pta, theirs, values = assert_same_model(psrs, keyed(psrs, PPTA), ppta_signals)
    # The PTA is right in enterprise's own hands too, where ECORRs overlap.
    other = values | {"gw_log10_A": -13.0}
    ours, expected = (p.get_lnlikelihood(values) - p.get_lnlikelihood(other) for p in (pta, theirs))
    assert float(ours) == pytest.approx(float(expected), abs=1e-4)
    assert "red noise 4 to 6, hf_noise 39 to 49, dm_gp 19 to 24" in frequency_counts(pta)
    assert "red noise 7," in frequency_counts(ea.standard_pta(psrs, keyed(psrs, PPTA), red_freqs=7))


def test_the_plain_arrays_of_a_noise_give_the_same_covariance(psrs):
    psr = psrs[1]
    (noise,) = resolve_noise([psr], keyed([psr], PPTA))
    covariance = np.diag(toa_variances(psr, noise))
    for epoch, level in ecorr_epochs(psr, noise):
        covariance[np.ix_(epoch, epoch)] += level**2
    for name in noise.processes.keys() - {"red_noise"}:
        basis, variances = process_basis(psr, name, noise.processes[name])
        covariance += basis * variances @ basis.T
    first, *rest = (signal for signal in ppta_signals(psr) if signal.signal_id != "red_noise")
    model = sum(rest, first)(psr)
    T = model.get_basis({})
    expected = np.diag(model.get_ndiag({})) + T * np.array(model.get_phi({})) @ T.T
    assert np.abs(covariance - expected).max() < 1e-7 * expected.max()
    assert np.abs(total_delay(psr, noise.delays) - model.get_delay({})).max() < 1e-13


def test_a_noise_survives_its_own_dictionary(psrs):
    (noise,) = resolve_noise(psrs[:1], keyed(psrs, PPTA))
    (again,) = resolve_noise(psrs[:1], noise.dictionary(psrs[0].name))
    assert again.dictionary("") == pytest.approx(noise.dictionary(""))
    assert not noise.left_out


def test_each_of_ppta_s_files_has_its_own_solar_wind(psrs, tmp_path):
    for a, psr in enumerate(psrs):
        own = keyed([psr], {"efac": 1}) | {"n_earth": 3.0 + a, "nmodel": 0.1 * a}
        (tmp_path / f"{a}.json").write_text(json.dumps(own))
    resolved = resolve_noise(psrs, ea.read_noise(tmp_path))
    assert [noise.delays[""]["n_earth"] for noise in resolved] == [3, 4, 5]
    shared = resolve_noise(psrs, keyed(psrs, {"efac": 1}) | {"n_earth": 7.0})
    assert [noise.delays[""]["n_earth"] for noise in shared] == [7, 7, 7]


def test_the_solar_wind_without_planets_follows_the_real_earth():
    from astropy.coordinates import get_body_barycentric
    from astropy.time import Time

    psr = make_array(1)[0]
    times = Time(psr.toas / DAY, format="mjd", scale="tdb")
    earth, sun = (
        get_body_barycentric(body, times, "builtin").xyz.to_value("m").T / 299792458
        for body in ("earth", "sun")
    )
    planets = np.repeat(earth[:, None], 3, axis=1)
    expected = solar_wind.solar_wind(psr.toas, psr.freqs, planets, sun, psr.pos_t, n_earth=1)
    assert np.abs(unit_wind(psr) / expected - 1).max() < 3e-3


EPTA = {
    "efac": 1.0, "red_components": 4, "dm_gp_components": 7, "chrom_components": 3,
    **spectrum("rn", -14, 3), **spectrum("dm_gp", -11.5, 2), **spectrum("cn_4.0_gp", -13.5, 1),
    "expd-1.0_53690_53730_log10_Amp": -5.5, "expd-1.0_53690_53730_log10_tau": 1.8,
    "expd-1.0_53690_53730_t0": 53700.0,
}  # fmt: skip


def test_every_key_of_epta(psrs, tmp_path):
    def reference(psr):
        dm = gp_bases.createfourierdesignmatrix_dm_tn(nmodes=7)
        scattering = gp_bases.createfourierdesignmatrix_chromatic(nmodes=3)
        dip = chromatic.chrom_exp_decay(
            psr.toas, psr.freqs, log10_Amp=-5.5, t0=53700, log10_tau=1.8, idx=1
        )
        signals = [
            white_signals.MeasurementNoise(C(1.0)),
            gp_signals.BasisGP(law(-11.5, 2), dm, name="dm"),
            gp_signals.BasisGP(law(-13.5, 1), scattering, name="c"),
            fixed_delay("dip", dip),
        ]
        return signals + [red(4, SPAN)] * (psr is not psrs[1])

    noise = keyed(psrs, EPTA) | {f"{psrs[1].name}_red_components": None}
    (tmp_path / "n.json").write_text(json.dumps(noise))
    for given in noise, ea.read_noise(tmp_path / "n.json"):
        pta, theirs, values = assert_same_model(psrs, given, reference, dm_units="temponest")
    # A chain's amplitude is in the units of the file.
    products = ea.Correlator(psrs, pta).products(values | keyed(psrs, {"dm_gp_log10_A": -11.5}))
    assert_same_products(products, *dense_products(theirs, values), tolerance=1e-6)
    with pytest.warns(ea.AnisWarning, match="keys look like EPTA's.*--dm-units"):
        assert resolve_noise(psrs, noise)[0].processes["dm_gp"]["log10_A"] == -11.5


def test_misnamed_equads_can_be_overruled(psrs):
    noise = keyed(psrs, {"efac": 2, "log10_t2equad": -6})
    assert resolve_noise(psrs, noise, "always-tnequad")[0].white["UWL_sbE"] == WhiteNoise(
        2, 0, 1e-6
    )


def test_a_chain_may_vary_a_given_chromatic_index(psrs):
    def products(index, **params):
        own = {"efac": 1, "chrom_gp_idx": index, **spectrum("chrom_gp", -13, 2)}
        pta = ea.standard_pta(psrs, keyed(psrs, own), gw_freqs=N_FREQS)
        return ea.Correlator(psrs, pta).products(true_values(psrs) | keyed(psrs, params))

    expected = products(5.0)
    assert_same_products(products(3.0, chrom_gp_idx=5.0), expected.X, expected.Z)


def test_the_nested_files_of_the_mock_data(tmp_path):
    own = {"efac": 1.1, "equad": -6.7, "rn_log10_A": -14.1, "rn_spec_ind": 4.5}
    (tmp_path / "n.json").write_text(json.dumps({"J0000+0000": own}))
    noise = ea.read_noise(tmp_path / "n.json")
    assert noise["J0000+0000_red_noise_gamma"] == 4.5
    (resolved,) = resolve_noise(make_array(1), noise)
    assert resolved.white["A_ASP"] == WhiteNoise(1.1, tnequad=10**-6.7)
    assert resolved.processes == {"red_noise": {"log10_A": -14.1, "gamma": 4.5}}


def test_white_noise_by_any_flag(psrs):
    def reference(psr):
        uwl = psr.flags["fe"] == "UWL"
        return [
            white_signals.MeasurementNoise(C(2.0), selection=on(uwl), name="new"),
            white_signals.MeasurementNoise(C(3.0), selection=on(~uwl), name="old"),
            gp_signals.EcorrBasisModel(C(-6.0), selection=on(uwl), name="new_ecorr"),
            gp_signals.EcorrBasisModel(C(-6.3)),
            red(30, SPAN),
        ]

    own = {"UWL_efac": 2, "MULTI_efac": 3, "UWL_log10_ecorr": -6, "log10_ecorr": -6.3}
    assert_same_model(psrs, keyed(psrs, own), reference)
    with pytest.raises(ea.InputError, match="no EFAC for its backend 'CASPSR_40CM'"):
        resolve_noise(psrs, keyed(psrs, {"UWL_efac": 2}))


def test_keys_that_two_flags_explain_differently_are_refused():
    psr = make_array(1)[0]
    psr.flags |= {"one": np.resize(["x", "y"], 80), "two": np.resize(["y", "x"], 80)}
    with pytest.raises(ea.InputError, match="could mean -one or -two"):
        resolve_noise([psr], keyed([psr], {"x_efac": 1, "y_efac": 2}))
    (noise,) = resolve_noise([psr], keyed([psr], {"-two=x_efac": 1, "-two=y_efac": 2}))
    assert np.allclose(toa_variances(psr, noise)[:2] / psr.toaerrs[:2] ** 2, [4, 1])


@pytest.mark.parametrize(
    ("entries", "left_out"),
    [
        ({"dm_gp_components": 30}, "dm_gp (no log10_A, gamma)"),
        ({"gp_sw_log10_A": -7}, "gp_sw (no gamma)"),
        ({"dm_gp_components": None, **spectrum("dm_gp", -13, 2)}, "dm_gp (a count of 0)"),
        ({"chrom1yr_log10_Amp": -7, "chrom1yr_phase": 1}, "chrom1yr (no idx)"),
        ({"dm_gp_log10_ell": 2}, "dm_gp_log10_ell"),
    ],
)
def test_what_cannot_be_built_is_named(psrs, entries, left_out):
    assert left_out in resolve_noise(psrs, keyed(psrs, {"efac": 1} | entries))[0].left_out


def test_an_ecorr_on_single_toas_is_named():
    psr = make_array(1)[0]
    psr.toas = psr.toas + 10.0 * np.arange(80)
    with pytest.warns(ea.AnisWarning, match="every epoch has one TOA: J0000.0000 A_ASP"):
        resolve_noise([psr], keyed([psr], {"efac": 1, "A_ASP_log10_ecorr": -6}))
