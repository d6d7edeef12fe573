"""Skies and binaries that are added to Fourier data."""

import numpy as np
import pytest
from astropy import units
from astropy.time import Time
from enterprise.signals import gp_signals
from fourier_helpers import (
    FREQUENCIES,
    N_COMMON,
    dataset,
    empty_array,
    source_matrix,
    variances,
)
from helpers import SPAN, START, assert_scatter, build_pta, common, make_array, red, white

import enterprise_anis as ea

ARRAY = empty_array(4)
DATA = dataset(ARRAY, 0)
POINT = ea.Sky.point(40, -25)
BINARY = ea.Binaries(3.5 / SPAN, 1e-14, 40, -25, 50, 20, 70)


def added(injected, data=DATA):
    """The coefficients w for which TNr grew by TNT w."""
    return np.linalg.solve(data.TNT, (injected.TNr - data.TNr)[..., None])[..., 0]


def test_a_sky_adds_waves_of_its_correlations_and_spectrum():
    sky = 0.3 * ea.Sky.isotropic() + 0.7 * POINT
    w = np.array([added(DATA.inject(sky, log10_A=-14, gamma=3, seed=k)) for k in range(300)])
    unit = w / np.sqrt(variances(-14, 3)).repeat(2)
    assert np.abs(unit[..., 2 * N_COMMON :]).max() < 1e-6
    draws = unit[..., : 2 * N_COMMON].swapaxes(1, 2).reshape(-1, 4)
    assert_scatter(draws, 0, source_matrix(DATA.positions, POINT.directions[0], 0.7))


def test_the_data_stay_and_say_what_was_added():
    injected = DATA.inject(POINT, seed=3)
    assert np.allclose(injected.TNr - DATA.TNr, ARRAY.inject(POINT, log10_A=-14.5, seed=3).TNr)
    assert DATA.notes == () and "RA 40.0°, Dec -25.0°, with log10 A = -14.5" in injected.notes[0]
    assert injected.notes[0] in ea.search(injected, ea.Harmonics(1), n_null=2).notes
    assert injected.draw(ea.noise_posterior(DATA).medians()).notes == ()


def test_an_injection_of_zero_changes_nothing():
    for same in (
        DATA.inject(0 * POINT),
        DATA.inject(POINT, log10_A=-np.inf),
        DATA.inject(ea.Binaries(3.5 / SPAN, 0, 40, -25)),
    ):
        assert np.array_equal(same.TNr, DATA.TNr) and same.notes == DATA.notes


def test_a_sky_for_one_bin_leaves_the_others_alone():
    w = np.abs(added(DATA.inject({2: POINT}))).max(axis=0)
    assert np.flatnonzero(w > 1e-6 * w.max()).tolist() == [4, 5]


def test_a_second_injection_is_independent_of_the_first():
    first, second = [], []
    for seed in range(50):
        once = DATA.inject(seed=seed)
        first.append(added(once)[:, :2])
        second.append(added(once.inject(seed=seed), once)[:, :2])
    assert abs(np.corrcoef(np.ravel(first), np.ravel(second))[0, 1]) < 4 / np.sqrt(400)


def test_a_population_has_its_amplitude_and_a_gaussian_remainder():
    faint = ea.SimplePopulation(1e-14, chirp_mass=1e7)  # so many that none stands out
    w = np.array([added(DATA.inject(faint, seed=k))[:, : 2 * N_COMMON] for k in range(50)])
    power = np.mean(w**2 / variances(-14, 13 / 3)[:N_COMMON].repeat(2))
    assert power == pytest.approx(1, abs=4 * np.sqrt(2 / w.size))


@pytest.mark.parametrize("longer", [1.0, 1.3])
def test_a_binary_is_the_same_as_in_the_toas(longer):
    psrs, distances = make_array(3), [0.7, 1.0, 1.4]
    for psr in psrs:  # a guess of the dates would be a whole T too early
        psr.toas = psr.toas + SPAN
    T = longer * SPAN
    signals = gp_signals.TimingModel() + white() + red(30, T) + common(Tspan=T)
    correlator = ea.Correlator(psrs, build_pta(psrs, signals))
    data = correlator.fourier_data()
    delays = [
        BINARY.delays(p.toas, p.pos, distance=d) for p, d in zip(psrs, distances, strict=True)
    ]
    exact = np.concatenate(correlator.with_residuals(delays).fourier_data().whitened)
    injected = data.inject(BINARY, distances=distances * units.kpc)
    found = np.concatenate(injected.whitened) - np.concatenate(data.whitened)
    assert np.linalg.norm(found - exact) < 0.002 * np.linalg.norm(exact)
    assert "not known" not in injected.notes[-1] and "not known" in DATA.inject(BINARY).notes[-1]


def with_dates(dates):
    return ea.FourierData.from_arrays(
        DATA.positions, FREQUENCIES, DATA.TNT, DATA.TNr, gw_freqs=N_COMMON, dates=dates
    )


def test_dates_are_kept_and_change_no_draw(tmp_path):
    mjd = np.array([START + SPAN, START + 2 * SPAN]) / 86400
    assert with_dates(Time(mjd, format="mjd")).dates == with_dates(mjd * units.d).dates == (*mjd,)
    with_dates(mjd).inject(POINT).save(tmp_path / "data.npz")
    assert ea.load(tmp_path / "data.npz").dates == (*mjd,)
    params = ea.noise_posterior(DATA).medians()
    dated, undated = (data.draw(params, binaries=BINARY) for data in (with_dates(mjd), DATA))
    assert np.array_equal(dated.TNr, undated.TNr)


def test_what_cannot_be_injected_is_refused():
    for call, message in [
        (lambda: DATA.inject(POINT, log10_A=2e-15), "the logarithm"),
        (lambda: DATA.inject(BINARY, log10_A=-14), "their own strain"),
        (lambda: DATA.inject(BINARY, gamma=3), "no effect on binaries"),
        (lambda: DATA.inject(POINT, distances=1), "no effect without binaries"),
        (lambda: DATA.inject(BINARY, distances=[1, 2]), "each of the 4 pulsars"),
        (lambda: DATA.inject(ea.Binaries(1e-7, 1e-14, 0, 0)), "no waves above 17.2 nHz"),
        (lambda: with_dates([50000, 60000]).inject(BINARY), "repeat after 4383"),
        (lambda: with_dates([START, START + SPAN]), "MJDs of the first"),
    ]:
        with pytest.raises(ea.InputError, match=message):
            call()
    with pytest.warns(ea.AnisWarning, match="1 of the 2 binaries are left out"):
        DATA.inject(ea.Binaries([1e-8, 1e-7], 1e-14, 0, 0))
