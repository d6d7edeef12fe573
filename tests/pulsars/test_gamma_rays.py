"""TOAs at 0 or infinite frequency have no chromatic delay, in a search or in a simulation."""

import numpy as np
import pytest
from helpers import make_array

import enterprise_anis as ea
from enterprise_anis.pulsars.noise.selections import select
from enterprise_anis.pulsars.sliced import column_names

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
NOISE = {
    "dm_gp_log10_A": -13.3, "dm_gp_gamma": 2.0, "dm_gp_components": 4,
    "chrom_gp_log10_A": -13.8, "chrom_gp_gamma": 2.0, "chrom_gp_components": 3,
    "gp_sw_log10_A": -6.5, "gp_sw_gamma": 2.0, "gp_sw_components": 3, "n_earth": 4.0,
    "dmexp_1_log10_Amp": -6.0, "dmexp_1_t0": 54000.0, "dmexp_1_log10_tau": 2.0,
}  # fmt: skip


def with_gamma_rays(frequency):
    """The first pulsar has only gamma rays; in the others one backend has them."""
    psrs = make_array(3)
    for psr in psrs:
        gamma = (psr.backend_flags == "A_ASP") | (psr is psrs[0])
        dispersion = np.where(gamma, 0, psr.freqs**-2)
        late = psr.toas > np.median(psr.toas)
        terms = [
            np.where(gamma, 0, np.log(psr.freqs / 1000)),
            dispersion * late,
            dispersion * ~late,
        ]
        psr.Mmat = np.column_stack([psr.Mmat, *terms])
        psr.fitpars = ["Offset", "F0", "F1", "RAJ", "FD1", "DMX_0001", "DMX_0002"]
        psr.freqs = np.where(gamma, frequency, psr.freqs)
        psr.noisedict |= {f"{psr.name}_{key}": value for key, value in NOISE.items()}
    return psrs


def pairs_of(psrs):
    pta = ea.standard_pta(psrs, gw_freqs=3, red_freqs=0)
    return ea.Correlator(psrs, pta).pairs({"gw_log10_A": -14.5})


@pytest.mark.parametrize("frequency", [0.0, np.inf])
def test_a_search_has_the_limit_of_a_very_high_frequency(frequency):
    found, limit = pairs_of(with_gamma_rays(frequency)), pairs_of(with_gamma_rays(1e9))
    assert np.allclose(found.rho / limit.sigma, limit.rho / limit.sigma, atol=1e-6)
    assert np.allclose(found.sigma, limit.sigma, rtol=1e-6, atol=0)


@pytest.mark.parametrize("frequency", [0.0, np.inf])
def test_they_are_in_no_radio_band_and_a_cut_pulsar_keeps_its_names(frequency):
    psr = with_gamma_rays(frequency)[1]
    bands = sum(select(psr, band) for band in ("low", "mid", "high"))
    assert np.array_equal(bands, psr.backend_flags != "A_ASP")
    assert np.array_equal(select(psr, "band=0:1e9"), bands)
    psr.Mmat = psr.Mmat[:, :-1]
    assert column_names(psr) == psr.fitpars[:-1]


@pytest.mark.parametrize("frequency", [0.0, np.inf])
@pytest.mark.parametrize("realistic", [False, True])
def test_a_simulation_has_that_limit_too(frequency, realistic):
    found, limit = (
        ea.Dataset.from_pulsars(with_gamma_rays(value), realistic=realistic)
        for value in (frequency, 1e12)
    )
    for dataset in found.extended(13), found.averaged():
        for psr in ea.simulate_pulsars(dataset):
            assert np.isfinite(psr.residuals).all() and np.isfinite(psr.Mmat).all()
            assert np.array_equal(np.isinf(psr.freqs), ~(psr.freqs < 3000))
    if not realistic:  # FD has no limit
        for one, other in zip(*map(ea.simulate_pulsars, (found, limit)), strict=True):
            assert np.allclose(one.residuals, other.residuals, rtol=0, atol=1e-12)
