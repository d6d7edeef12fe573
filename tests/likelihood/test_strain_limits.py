"""Limits on one binary, against enterprise, closed forms and a plain Monte Carlo integral."""

import copy
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import astropy.units as u
import healpy
import numpy as np
import pytest
from astropy import constants
from enterprise.signals import gp_signals
from enterprise_extensions.deterministic import cw_delay
from helpers import (
    SHARED,
    SPAN,
    START,
    YEAR,
    build_pta,
    common,
    directions,
    make_array,
    needs_real_data,
    red,
    true_values,
    white,
)
from scipy.special import i0e, logsumexp

import enterprise_anis as ea
from enterprise_anis.fourier.priors import Prior
from enterprise_anis.likelihood.binary import Rings, pulsar_table, summed_tables
from enterprise_anis.likelihood.binary_noise import WaveTerms, sinusoids

BINARY = {"cos_gwtheta": 0.3, "gwphi": 2.0, "cos_inc": 0.4, "psi": 0.7, "phase0": 1.1}
EDGES = np.array([6e-9, 7e-9, 8e-9])


def model(psrs):
    return build_pta(psrs, gp_signals.TimingModel() + white() + red(20) + common())


def delays(psr, f, strain, **binary):
    """A binary of 1e7 suns, whose pulsar term is within 0.001 nHz of its Earth term."""
    given = BINARY | {"log10_fgw": np.log10(f), "log10_h": np.log10(strain), "log10_mc": 7}
    return cw_delay(psr.toas, psr.pos, (1, 0), psrTerm=True, phase_approx=True, **given | binary)


def with_added(psrs, added):
    copies = [copy.copy(psr) for psr in psrs]
    for psr, more in zip(copies, added, strict=True):
        psr.residuals = psr.residuals + more
    return copies


def amplitude(toas, wave, f):
    """The c of a wave Re[c exp(2πift)], as a vector."""
    basis = np.column_stack([np.cos(2 * np.pi * f * toas), -np.sin(2 * np.pi * f * toas)])
    return np.linalg.lstsq(basis, wave, rcond=None)[0]


@pytest.fixture(scope="module")
def few():
    return make_array(5, seed=3, epochs=80)


@pytest.fixture(scope="module")
def data(few):
    return ea.Correlator(few, model(few)).fourier_data()


@pytest.fixture(scope="module")
def limits(data):
    return ea.strain_limits(ea.noise_posterior(data), EDGES, nside=1)


def assert_likelihood_is_enterprises(psrs, build, params, frequencies):
    """A binary of S/N 5 is added to the TOAs, and its log-likelihood ratio found in both ways."""

    def theirs(pulsars):
        return build(pulsars).get_lnlikelihood(params)

    correlator, without = ea.Correlator(psrs, build(psrs)), theirs(psrs)
    data = correlator.fourier_data()
    common_variances, red_variances = data.spectra(data._values(params))
    columns = data._on_columns(red_variances[:, None])

    def terms(data, f, waves):
        each = WaveTerms(data, common_variances[None], sinusoids(data, np.array([f])), 1)
        linear = quadratic = 0
        for a, (psr, wave) in enumerate(zip(psrs, waves, strict=True)):
            _, x, z = each.products(a, common_variances, columns[a])
            c = amplitude(psr.toas, wave, f)
            linear, quadratic = linear + c @ x[0, 0], quadratic + c @ z[0, 0] @ c
        return linear, quadratic

    for f in frequencies:
        waves = [delays(psr, f, 1e-14) for psr in psrs]
        waves = [5 * wave / terms(data, f, waves)[1] ** 0.5 for wave in waves]
        loud = with_added(psrs, waves)
        added = correlator.with_residuals([psr.residuals for psr in loud]).fourier_data()
        expected = without - theirs(loud)
        for known in added, replace(added, dates=None):
            linear, quadratic = terms(known, f, waves)
            assert linear - quadratic / 2 == pytest.approx(expected, rel=0.02), f


def test_the_likelihood_is_enterprises(few):
    assert_likelihood_is_enterprises(few, model, true_values(few), [1e-9, 4.4e-9, 21.5e-9])


@needs_real_data
def test_the_likelihood_is_enterprises_on_real_pulsars():
    folder = SHARED / "data" / "ng15"
    names = "J0030+0451", "J1911+1347", "J2043+1711"
    psrs = ea.read_pulsars([next((folder / "hdf5").glob(f"*{name}*")) for name in names])
    noise = ea.read_noise(folder / "15yr_wn_dict.json")
    params = json.loads((folder / "optstat_ml_gamma4p33.json").read_text())
    assert_likelihood_is_enterprises(
        psrs, lambda pulsars: ea.standard_pta(pulsars, noise), params, [21.5e-9]
    )


def test_the_mean_over_the_pulsar_phase_is_a_bessel_function():
    rings = Rings(4, 32, 5)
    table = pulsar_table(np.array([[[7.0, 0, 0, 1, 0, 1]]]), rings, 1.0)[..., 0]
    inside = rings.radii < 2**rings.octaves
    expected = np.log(i0e(rings.radii[inside] ** 2))  # ⟨exp(−|A|² (1 − cos φ))⟩
    assert np.abs(table[:, inside] - expected).max() < 0.02 and expected.min() < -4


def test_the_kernel_sums_shifted_rows():
    rng = np.random.default_rng(0)
    tables = rng.normal(size=(3, 8, 12, 2)).astype(np.float32)
    phase, ring = rng.integers(8, size=(3, 50)), rng.integers(-9, 8, size=(3, 50))
    rows = ring[..., None] + np.arange(5)
    each = tables[np.arange(3)[:, None, None], phase[..., None], rows] * (rows >= 0)[..., None]
    assert np.allclose(summed_tables(tables, phase, ring, 5), each.sum(axis=0), atol=1e-6)


def dense_terms(data, a, variances, U):
    """ln L without a binary, x and z, from TNT and TNr by the Woodbury identity."""
    B = np.eye(variances.shape[-1]) + data.TNT[a] * variances[..., None, :]
    Z, X = np.linalg.solve(B, data.TNT[a]), np.linalg.solve(B, data.TNr[a])
    log_likelihood = ((X * variances) @ data.TNr[a] - np.linalg.slogdet(B)[1]) / 2
    return log_likelihood, X @ U, U.T @ Z @ U


def test_red_noise_does_not_absorb_a_loud_binary(few):
    """The mean over red noise is that of a fine grid, although the fit without it is far off."""
    f, loud = 7e-9, with_added(few, [delays(psr, 7e-9, 3e-13) for psr in few])
    data = ea.Correlator(loud, model(loud)).fourier_data()
    background, U = data.common.variance(-14.3, 13 / 3), sinusoids(data, np.array([f]))
    log10_A, gamma = np.meshgrid(np.linspace(-19.95, -11.05, 90), np.linspace(0.125, 6.875, 28))
    gains = []
    for a in range(5):
        variances = data.red[a].variance(log10_A.ravel(), gamma.ravel()).repeat(2, axis=1)
        variances[:, : 2 * background.size] += background.repeat(2)
        log_likelihood, x, z = dense_terms(data, a, variances, U[0])
        c = amplitude(few[a].toas, delays(few[a], f, 3e-13), f)
        expected = logsumexp(log_likelihood + x @ c - z @ c @ c / 2) - logsumexp(log_likelihood)
        terms = WaveTerms(data, background[None], U, 16)(a)[0, 0]
        monomials = np.r_[1, c, -(c[0] ** 2) / 2, -c[0] * c[1], -(c[1] ** 2) / 2]
        found = logsumexp(terms @ monomials) - logsumexp(terms[:, 0])
        # Below e⁻⁴ a value counts for nothing beside those where the pulsar term cancels the wave.
        assert max(found, -4) == pytest.approx(max(expected, -4), abs=0.5)
        gains.append(expected)
    assert max(gains) > 30


def test_the_limits_are_those_of_a_plain_integral(data):
    """With known noise, binaries are drawn from the prior, and `Binaries` gives their waves."""
    constant = {"amplitude": Prior("", -14.3, -14.3), "slope": Prior("", 13 / 3, 13 / 3)}
    quiet = replace(data.red[0], amplitude=Prior("", -20, -20), slope=Prior("", 3, 3))
    known = replace(data, common=replace(data.common, **constant), red=(quiet,) * 5)
    found = ea.strain_limits(ea.noise_posterior(known), [6.99e-9, 7.01e-9], nside=1)
    variances = np.zeros(data.TNr.shape[1])
    variances[:10] = known.common.variance(-14.3, 13 / 3).repeat(2)
    U, rng, n = sinusoids(known, np.array([7e-9]))[0], np.random.default_rng(0), 1500
    turns = 1 - np.exp(2j * np.pi * (np.arange(96) + 0.5) / 96)
    for pixel in 2, 7:
        ra, dec = healpy.pix2ang(32, 1024 * pixel + rng.integers(1024, size=n), True, True)
        tilt = np.degrees(np.arccos(np.linspace(-1, 1, n)))
        f = 7e-9 * (1 + 1e-9 * np.arange(n))  # distinct, so that `waves` keeps them apart
        binaries = ea.Binaries(f, 1e-14, ra, dec, tilt, *rng.uniform(0, 360, (2, n)), 1e11)
        strains = found.limits[0, pixel] * np.geomspace(0.05, 8, 30)
        log_likelihood = np.zeros((n, strains.size))
        for a, position in enumerate(data.positions):
            _, x, z = dense_terms(known, a, variances, U)
            c = binaries.waves(position, 1.0)[1][-n:, None] * turns / 1e-14  # the Earth terms
            c = np.stack([c.real, c.imag], axis=-1)
            linear, quadratic = c @ x, np.sum(c @ z * c, axis=-1)
            for k, h in enumerate(strains):
                log_likelihood[:, k] += np.log(np.exp(h * linear - h**2 * quadratic / 2).mean(1))
        fine = np.linspace(0, strains[-1], 4000)
        curve = np.interp(np.log(fine + 1e-99), np.log(strains), logsumexp(log_likelihood, axis=0))
        below = np.cumsum(np.exp(curve - curve.max()))
        expected = np.interp(0.95, below / below[-1], fine)
        assert found.limits[0, pixel] == pytest.approx(expected, rel=0.08, abs=0)


def test_a_loud_binary_lifts_the_limit_above_its_strain(few, limits):
    pixel = healpy.ang2pix(1, np.arccos(BINARY["cos_gwtheta"]), BINARY["gwphi"])
    strain = 3 * limits.limits[0, pixel]
    loud = with_added(few, [delays(psr, 6.5e-9, strain) for psr in few])
    found = ea.strain_limits(ea.Correlator(loud, model(loud)).fourier_data(), EDGES[:2], nside=1)
    assert strain < found.limits[0, pixel] < 5 * strain
    assert found.gamma is None and "free slope" in repr(found)


def test_a_band_depends_neither_on_the_others_nor_on_the_workers(data, limits, tmp_path):
    noise = ea.noise_posterior(data)
    with ThreadPoolExecutor(2) as pool:
        alone = ea.strain_limits(
            noise, [7, 8] * u.nHz, nside=1, executor=pool, checkpoint=tmp_path / "work"
        )
    assert alone.limits[0] == pytest.approx(limits.limits[1], rel=0.005, abs=0)
    assert limits.limits[1].min() < limits.anywhere[1] < limits.limits[1].max()
    with pytest.raises(ea.InputError, match="checkpoint"):
        ea.strain_limits(noise, EDGES[:2], nside=1, checkpoint=tmp_path / "work")


def test_distances_and_chirp_masses(limits):
    mass = 1e8 * u.solMass
    length = 2 * (constants.G * mass) ** (5 / 3) * (np.pi * 6e-9 * u.Hz) ** (2 / 3) / constants.c**4
    expected = length.to_value(u.Mpc) / limits.limits[0]
    assert limits.distances(mass)[0] == pytest.approx(expected, rel=1e-6)
    there = limits.table(at=(187.7, 12.4), chirp_mass=1e8)
    assert there["distance_Mpc"][0] == pytest.approx(
        expected[healpy.ang2pix(1, 187.7, 12.4, False, True)]
    )
    assert limits.table(at=("12:30:48", "+12:24:00"))["limit"][0] == there["limit"][0]

    heaviest = ea.Binaries(8e-9, 1e-14, 0, 0, chirp_mass=limits.max_chirp_mass[1])
    pulsar_term, earth_term = heaviest.waves(np.array([0, 1.0, 0]), 1.0)[0]
    assert (earth_term - pulsar_term) * SPAN == pytest.approx(1 / 4)
    with pytest.warns(ea.AnisWarning, match="too fast for the limits above 7 nHz"):
        limits.distances(1.01 * limits.max_chirp_mass[1])


def test_limits_are_saved_and_written_as_maps(limits, tmp_path):
    limits.save(tmp_path / "limits.npz")
    assert repr(ea.load(tmp_path / "limits.npz")) == repr(limits)
    ea.write_map(limits, tmp_path / "limits.fits")
    maps, header = healpy.read_map(tmp_path / "limits.fits", field=None, h=True)
    assert np.array_equal(maps, limits.limits)
    assert [dict(header)[key] for key in ("FLOW1", "FHIGH1", "CONFID")] == [7e-9, 8e-9, 0.95]


@pytest.mark.parametrize("fits_positions", [True, False])
def test_no_binary_is_excluded_at_one_per_year_if_positions_are_fitted(fits_positions):
    t, f = START + np.linspace(0, 3.3 * YEAR, 60), np.arange(1, 8) / (3.3 * YEAR)
    x, annual = np.linspace(-1, 1, t.size), np.exp(2j * np.pi * t / YEAR)
    M = np.column_stack([x**0, x, x**2, annual.real, annual.imag])[:, : 5 if fits_positions else 3]
    phase = 2 * np.pi * t[:, None] * f
    T = np.stack([np.sin(phase), np.cos(phase)], axis=-1).reshape(t.size, -1)
    T = (T - M @ np.linalg.lstsq(M, T, rcond=None)[0]) / 1e-7
    TNr = np.random.default_rng(0).normal(size=(5, t.size)) @ T
    data = ea.FourierData.from_arrays(
        directions(5, 0), f, [T.T @ T] * 5, TNr, gw_freqs=7, dates=t[[0, -1]] / 86400
    )
    noise = ea.noise_posterior(replace(data, red=(None,) * 5))
    found = ea.strain_limits(noise, [28e-9, 29e-9, 32e-9], nside=1)
    assert np.isinf(found.limits).tolist() == [[False] * 12, [fits_positions] * 12]
    assert np.isinf(found.anywhere).tolist() == [False, fits_positions]
    assert any("no limit from 29 to 32 nHz" in note for note in found.notes) == fits_positions


def test_a_missing_limit_is_not_drawn_as_a_finite_one(limits):
    values = limits.limits.copy()
    values[1, :7] = np.inf
    partly = replace(limits, limits=values)
    ax = ea.plot.strain_limits(partly)
    median = np.repeat([np.median(values[0]), np.nan], 2)
    assert np.array_equal(ax.lines[0].get_xydata().T, [1e9 * EDGES[[0, 1, 1, 2]], median], True)
    shaded = ax.collections[0].get_paths()[0].vertices
    assert shaded.max(axis=0) == pytest.approx([8, ax.get_ylim()[1]], abs=0)
    image = ea.plot.strain_map(partly, band=1).collections[0].get_array()
    assert image.mask.any() and np.unique(image.compressed()).size == 5


def test_fourier_data_keep_their_dates(data):
    assert np.array(data.dates) * 86400 == pytest.approx([START, START + SPAN])


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([6, 7], "these data allow 1.32e-10 to 5.02e-08 Hz"),
        ([-8.5, -8], "these data allow"),
        ([7e-9, 6e-9], "rising frequencies"),
        (7e-9, "two or more"),
    ],
)
def test_bands_that_the_data_cannot_hold_are_refused(data, edges, message):
    with pytest.raises(ea.InputError, match=message):
        ea.strain_limits(data, edges)


def test_other_refusals(data, pairs, limits):
    with pytest.raises(ea.InputError, match="FourierData"):
        ea.strain_limits(pairs, EDGES)
    with pytest.raises(ea.InputError, match=r"TOAs span 5000 days.*repeats after 4383"):
        ea.strain_limits(replace(data, dates=(53000.0, 58000.0)), EDGES)
    with pytest.raises(ea.InputError, match="chirp_mass"):
        limits.distances(9.5)
