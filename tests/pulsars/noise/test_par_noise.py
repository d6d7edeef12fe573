"""Noise lines of par files, against what PINT and tempo2 make of them."""

import io
import subprocess
import sys

import numpy as np
import pytest
from enterprise.signals import gp_bases, gp_priors
from enterprise_extensions.chromatic import solar_wind
from helpers import SHARED, make_array, needs_real_data, needs_tempo2
from timing_files import ecorr_epochs, toa_variances, total_delay

import enterprise_anis as ea
from enterprise_anis.pulsars.noise.processes import process_basis
from enterprise_anis.pulsars.noise.resolve import resolve_noise
from enterprise_anis.pulsars.noise.solar_wind import unit_wind
from enterprise_anis.pulsars.timing.par import ParFile

pytestmark = pytest.mark.filterwarnings("ignore::enterprise_anis.AnisWarning")
PINT_HEADER = "# Created: 2024-01-01\n# PINT_version: 1.1\n# Format: pint\n"
TIMING = "PSR J0000+0000\nRAJ 1:0:0\nDECJ 2:0:0\nF0 200\nDM 10\nPEPOCH 55000\nUNITS TDB\n"


@pytest.fixture
def psr():
    psr = make_array(1, epochs=20)[0]
    psr.flags["half"] = np.resize(["x", "x", "x", "x", "y", "y"], psr.toas.size)
    psr.flags["fe"] = np.full(psr.toas.size, "wide")
    psr.flags["f"] = psr.backend_flags = np.resize(["a", "b", "a", "a"], psr.toas.size)
    psr.telescope = np.full(psr.toas.size, "bat")
    return psr


def read(psr, tmp_path, lines, noise=None, **options):
    (tmp_path / "a.par").write_text(TIMING + lines)
    psr.par_file = ParFile.read(tmp_path / "a.par")
    return resolve_noise([psr], noise, **options)[0]


def covariance(psr, noise):
    total = np.diag(toa_variances(psr, noise))
    for epoch, level in ecorr_epochs(psr, noise):
        total[np.ix_(epoch, epoch)] += level**2
    for name, parts in noise.processes.items():
        basis, variances = process_basis(psr, name, parts)
        total += basis * variances @ basis.T
    return total


def assert_same(found, expected, tolerance=1e-6):
    scale = np.sqrt(expected.diagonal())
    assert np.abs((found - expected) / np.outer(scale, scale)).max() < tolerance


def pint_covariance(psr, lines):
    """PINT's covariance of the same TOAs, taken at the barycentre so that no clock is needed."""
    import astropy.units as u
    from pint.models import get_model
    from pint.toa import TOA, TOAs

    model = get_model(io.StringIO(TIMING + lines))
    toas = TOAs(
        toalist=[
            TOA(
                t / 86400,
                1e6 * error,
                "barycenter",
                f,
                flags=dict(zip(psr.flags, own, strict=True)),
            )
            for t, error, f, *own in zip(
                psr.toas, psr.toaerrs, psr.freqs, *psr.flags.values(), strict=True
            )
        ]
    )
    toas.table["tdbld"] = np.longdouble(psr.toas) / 86400
    model.barycentric_radio_freq = lambda toas: psr.freqs * u.MHz
    return model, model.toa_covariance_matrix(toas)


@pytest.mark.parametrize(
    "lines",
    [
        "EFAC -f a 2\nEFAC -fe wide 2\nEQUAD -f a 0.3\nEQUAD -half x 0.2\nEFAC -half y 1.5",
        "EFAC tel @ 2\nEFAC mjd 54000 55500 1.5\nEQUAD freq 900 1500 0.4",
        "EFAC -f a 2\nTNEQ -f a -6.5",
        "ECORR -fe wide 0.5\nECORR -f a 0.3\nECORR -half y 0.2",
        "TNDMAMP -13.2\nTNDMGAM 3\nTNDMC 6",
        "CM 0\nTNCHROMAMP -13.5\nTNCHROMGAM 3\nTNCHROMIDX 3.3\nTNCHROMC 4",
    ],
)
def test_a_file_that_pint_wrote_means_what_pint_says(psr, tmp_path, lines):
    model, expected = pint_covariance(psr, lines + "\n")
    written = [line for line in model.as_parfile().splitlines() if line.split()[0] != "PSR"]
    assert_same(covariance(psr, read(psr, tmp_path, "\n".join(written))), expected)
    assert_same(covariance(psr, read(psr, tmp_path, lines, par_dialect="pint")), expected)


def test_selected_white_noise_reaches_the_pta(psr, tmp_path):
    lines = "EFAC -half x 2\nEQUAD -f a 0.3\nECORR -fe wide 0.5\nECORR -f a 0.3\n"
    read(psr, tmp_path, lines)
    white = ea.standard_pta([psr, *make_array(3)[1:]]).pulsarmodels[0].get_ndiag({})
    assert_same(white.toarray(), pint_covariance(psr, lines)[1])


TEMPO2_LINES = "TNGlobalEF 2\nTNGlobalEQ -6.5\nTNEF -f a 1.5\nTNEQ -f a -6.2\nT2EQUAD -f b 0.4\n"


def test_tempo2_s_order_of_factors(psr, tmp_path):
    squares = 4 * (psr.toaerrs**2 + 0.16e-12 * (psr.flags["f"] == "b")) + 1e-13
    expected = np.where(psr.flags["f"] == "a", 2.25 * squares + 10**-12.4, squares)
    assert np.allclose(toa_variances(psr, read(psr, tmp_path, TEMPO2_LINES)) / expected, 1)


@needs_tempo2
def test_tempo2_itself_gives_the_same_errors(psr, tmp_path):
    # libstempo takes the lines with flags away from tempo2, so only the global ones can be tried.
    noise = read(psr, tmp_path, "EPHEM DE440\nTNGlobalEQ -6.5\nTNGlobalEF 2\n")
    rows = zip(psr.toas / 86400, psr.toaerrs * 1e6, psr.flags["f"], strict=True)
    text = "".join(f" t 1400 {mjd:.9f} {error:.9f} @ -f {flag}\n" for mjd, error, flag in rows)
    (tmp_path / "a.tim").write_text(f"FORMAT 1\n{text}")
    code = (  # in a process of its own, as tempo2 can crash one that has done other work
        "import libstempo, numpy\n"
        "psr = libstempo.tempopulsar('a.par', 'a.tim', maxobs=999, dofit=False)\n"
        "numpy.save('errors', psr.toaerrs)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert np.allclose(1e12 * toa_variances(psr, noise), np.load(tmp_path / "errors.npy") ** 2)


def test_what_is_assumed_of_an_unsigned_file_is_said_and_can_be_changed(psr, tmp_path):
    lines = "EFAC -fe wide 1\nTNDMAmp -12\nTNDMGam 2\n"

    def amplitude(lines, **options):
        return read(psr, tmp_path, lines, **options).processes["dm_gp"]["log10_A"]

    with pytest.warns(ea.AnisWarning, match="does not say what wrote it.*--par-dialect"):
        assert amplitude(lines) == pytest.approx(-13.638, abs=1e-3)
    assert amplitude(lines, par_dialect="pint") == amplitude(lines, dm_units="enterprise") == -12
    assert amplitude(PINT_HEADER + lines) == -12
    assert amplitude(PINT_HEADER + lines, dm_units="temponest") == amplitude(lines)
    assert "par_dialect" not in read(psr, tmp_path, lines + "EPHVER 5").assumed


def test_an_equad_in_both_of_pint_s_spellings_counts_once_without_the_header(psr, tmp_path):
    noise = read(psr, tmp_path, "EQUAD -f a 1\nTNEQ -f a -6")
    assert (noise.white["a"].t2equad, noise.white["a"].tnequad) == pytest.approx((1e-6, 0))


def test_band_group_and_chromatic_lines(psr, tmp_path):
    def process(log10_A, gamma, count, weights):
        basis, f = gp_bases.createfourierdesignmatrix_red(psr.toas, nmodes=count)
        basis = basis * weights[:, None]
        return basis * gp_priors.powerlaw(f, log10_A, gamma) @ basis.T

    lines = (
        "TNBandNoise 0 1000 -13 2 5\nTNGroupNoise -half x -13.2 3 4\n"
        "TNChromAmp -13.5\nTNChromGam 1\nTNChromIdx 3\nTNChromC 6\nTNsubtractRed 1\n"
    )
    expected = np.diag(psr.toaerrs**2) + process(-13, 2, 5, psr.freqs < 1000)
    expected += process(-13.2, 3, 4, psr.flags["half"] == "x")
    expected += process(-13.5, 1, 6, (1400 / psr.freqs) ** 3)
    noise = read(psr, tmp_path, lines)
    assert_same(covariance(psr, noise), expected)
    assert not noise.left_out


def test_meerkat_s_lines(psr, tmp_path):
    psr.planetssb, psr.sunssb = np.zeros((psr.toas.size, 9, 6)), np.zeros((psr.toas.size, 6))
    psr.planetssb[:, 2, :3] = 300 * np.random.default_rng(0).normal(size=(psr.toas.size, 3))
    noise = read(
        psr, tmp_path,
        "SWAMP -6\nSWGAM 1.5\nSWC 7\nSWNEARTH 4\nCHROMANNUALAMP -6\nCHROMANNUALPHASE 1\n"
        "CHROMANNUALIDX 3\nCHROMBUMPAMP -5\nCHROMBUMPT 4.75e9\nCHROMBUMPSIGMA 3e7\n"
        "CHROMBUMPSIGN -0.4\nCHROMBUMPIDX 5\n",
    )  # fmt: skip
    geometry = psr.toas, psr.freqs, psr.planetssb, psr.sunssb, psr.pos_t
    basis, f = solar_wind.createfourierdesignmatrix_solar_dm(*geometry, nmodes=7)
    expected = np.diag(psr.toaerrs**2) + basis * gp_priors.powerlaw(f, -6, 1.5) @ basis.T
    assert_same(covariance(psr, noise), expected)
    delay = solar_wind.solar_wind(*geometry, n_earth=4)
    delay += 1e-6 * np.sin(2 * np.pi * psr.toas / 31557600 + 1) * (1400 / psr.freqs) ** 3
    delay -= 1e-5 * np.exp(-((psr.toas - 4.75e9) ** 2) / 18e14) * (1400 / psr.freqs) ** 5
    assert np.abs(total_delay(psr, noise.delays) - delay).max() < 1e-13
    # PINT's own spelling has evenly spaced frequencies.
    pint = read(psr, tmp_path, "TNSWAMP -6\nTNSWGAM 1.5\nTNSWC 7").processes["gp_sw"]
    linear = gp_bases.createfourierdesignmatrix_red(psr.toas, nmodes=7)[0] * unit_wind(psr)[:, None]
    assert np.abs(process_basis(psr, "gp_sw", pint)[0] - linear).max() < 1e-14


def test_a_toa_with_a_flag_given_twice_takes_both_lines(psr, tmp_path):
    psr.flags["f#2"] = np.where(psr.flags["f"] == "a", "b", "")
    factors = toa_variances(psr, read(psr, tmp_path, "EFAC -f a 2\nEFAC -f b 3")) / psr.toaerrs**2
    assert np.allclose(factors[:2], [36, 9])


def test_an_amplitude_of_zero_means_no_process(psr, tmp_path):
    lines = "TNRedAmp 0\nTNRedGam 0\nTNRedC 0\nTNDMAmp 0\nTNDMGam 0\nTNCHROMIDX 4\nTNRedFLow 0"
    noise = read(psr, tmp_path, lines)
    assert not noise.processes and not noise.left_out


def test_a_process_that_a_dictionary_displaces_is_named(psr, tmp_path):
    lines, noise = "TNDMAmp -12\nTNDMGam 2", {f"{psr.name}_efac": 1.0}
    assert read(psr, tmp_path, lines, noise).left_out == ("dm_gp of its own file",)
    amended = read(psr, tmp_path, lines, {f"{psr.name}_dm_gp_components": 7}).processes["dm_gp"]
    assert (amended["components"], amended["gamma"]) == (7, 2)
    noise[f"{psr.name}_dm_gp_components"] = 0
    assert not read(psr, tmp_path, lines, noise).left_out


@pytest.mark.parametrize(
    ("lines", "message"),
    [("TNEQ -f a 0.3", "log10 of seconds"), ("ECORR -f a -6.5", "in microseconds"),
     ("EFAC mjd 5 6", "lacks a finite number"), ("TNDMAmp", "lacks a finite number"),
     ("EFAC -f a nan", "lacks a finite number"), ("SWC 3\nSWC 4", "a second, different value")],
)  # fmt: skip
def test_bad_lines_are_named(psr, tmp_path, lines, message):
    with pytest.raises(ea.InputError, match=rf"a\.par, line \d+: .*{message}"):
        read(psr, tmp_path, lines)


@needs_real_data
@pytest.mark.parametrize("package", ["pint", pytest.param("tempo2", marks=needs_tempo2)])
def test_noise_lines_apply_once_whichever_package_loads_the_file(tmp_path, package):
    lines = (
        "EFAC tel gb 2\nEFAC -fe wide 2\nTNEQ -f a -6\nECORR -fe wide 0.5\nSWAMP -7\nSWGAM 1\n"
        "TNChromAmp -13.5\nTNChromGam 3\nTNChromIdx 3\nEPHEM DE440\nCLK TT(BIPM2019)\n"
    )
    (tmp_path / "J0000+0000.par").write_text(TIMING.replace("F0 200", "F0 200 1") + lines)
    rows = [
        f" t 1400 {55000 + 90 * (i // 2)}.5 1.0 gbt -fe wide -f {'ab'[i % 2]}" for i in range(12)
    ]
    (tmp_path / "J0000+0000.tim").write_text("\n".join(["FORMAT 1", *rows, ""]))
    options = {"clock_dir": SHARED / "data" / "clock"} if package == "pint" else {}
    (psr,) = ea.read_pulsars(tmp_path, timing_package=package, cache=False, workers=1, **options)
    (noise,) = resolve_noise([psr])
    assert np.allclose(1e12 * toa_variances(psr, noise), 16 + (psr.flags["f"] == "a"))
    assert [(len(epoch), level) for epoch, level in ecorr_epochs(psr, noise)] == [(2, 5e-7)] * 6
    assert noise.processes["chrom_gp"]["idx"] == 3 and "gp_sw" in noise.processes
    wind = unit_wind(psr)
    psr.planetssb = None  # the package's planets are in the frame of its pulsar
    assert np.allclose(wind / unit_wind(psr), 1, atol=0.01)
