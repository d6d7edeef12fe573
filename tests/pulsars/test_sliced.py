"""Pulsars that were cut with enterprise's filter_data."""

import numpy as np
import pytest
from enterprise.pulsar import BasePulsar

import enterprise_anis as ea
from enterprise_anis.pulsars.noise.selections import select
from enterprise_anis.pulsars.noise.solar_wind import unit_wind

CUTS = [{"start_time": 55700}, {"end_time": 55400}, {"mask": np.arange(160) % 40 > 9}]


def as_loaded():
    """Forty DMX windows. The tim file has one band after the other, and the telescope changes."""
    mjd = np.tile(55000 + 30.0 * np.arange(40), 4) + np.repeat([0, 0, 1, 1], 40)
    freqs, window = np.repeat([700.0, 900, 1200, 1600], 40), np.tile(np.arange(40), 4)
    angle = 2 * np.pi * mjd / 365.25
    psr = BasePulsar()
    psr.name, psr._pos, psr._sort, psr._pdist = "J0000+0000", np.array([1.0, 0, 0]), True, (1, 0.2)
    psr._raj, psr._decj, psr._dm, psr._dmx, psr.setpars = 0.0, 0.0, 10.0, None, []
    psr._stoas, psr._toas = mjd * 86400, mjd * 86400 + 499 * np.cos(angle)
    psr._residuals, psr._toaerrs, psr._ssbfreqs = 0 * mjd, np.full(160, 1e-6), freqs
    psr._telescope = np.where(window < 30, "ao", "gbt")
    psr._flags = {"f": np.where(freqs < 1000, "low", "high")}
    psr._pos_t = np.tile(psr._pos, (160, 1))
    psr._sunssb, psr._planetssb = np.zeros((160, 6)), np.zeros((160, 9, 6))
    psr._sunssb[:, 2] = 4 * np.sin(angle / 12)
    psr._planetssb[:, 2, :2] = 499 * np.column_stack([np.cos(angle), np.sin(angle)])
    terms = {"Offset": mjd**0, "F0": mjd, "F1": mjd**2}
    terms |= {f"DMX_{i:04d}": (window == i) / freqs**2 for i in range(40)}
    terms |= {
        "FD1": np.log(freqs / 1000),
        "JUMP1": 1.0 * (window < 5),
        "JUMP2": 1.0 * (freqs > 1e3),
    }
    psr.fitpars, psr._designmatrix = list(terms), np.column_stack([*terms.values()])
    psr.sort_data()
    return psr


def sliced(cut):
    """The whole pulsar, the cut one, and which of the former's TOAs are in the latter."""
    whole, psr = as_loaded(), as_loaded()
    psr.filter_data(**cut)
    return whole, psr, np.isin(whole.toas, psr.toas)


@pytest.mark.parametrize("cut", CUTS)
def test_a_dataset_has_the_slices_dates_sites_and_timing_terms(cut):
    whole, psr, kept = sliced(cut)
    (found,) = ea.Dataset.from_pulsars([psr], {"J0000+0000_efac": 1}, realistic=True).pulsars
    assert np.allclose(found.mjd, whole.stoas[kept] / 86400, rtol=0, atol=0.006)
    assert np.array_equal(found.timing.sites, whole.telescope[kept])
    assert np.array_equal(found.timing.windows, np.arange(kept.sum()) // 4)
    jumps = whole.Mmat[kept, -2:] > 0
    assert np.array_equal(found.timing.jumps, jumps[:, jumps.any(axis=0)])
    assert found.timing.polynomials == ("FD1",)


@pytest.mark.parametrize("cut", CUTS)
def test_noise_acts_on_the_same_toas_as_before_the_cut(cut):
    whole, psr, kept = sliced(cut)
    for label in "mjd=55310:55800", "tel=gbt":
        assert np.array_equal(select(psr, label), select(whole, label)[kept])
    assert np.array_equal(unit_wind(psr), unit_wind(whole)[kept])


def test_a_slice_that_was_saved_has_its_own_dates(tmp_path):
    whole, psr, kept = sliced(CUTS[0])
    psr.to_feather(str(tmp_path / "cut.feather"))
    (read,) = ea.read_pulsars(tmp_path)
    assert np.allclose(read.stoas, whole.stoas[kept], rtol=0, atol=500)
