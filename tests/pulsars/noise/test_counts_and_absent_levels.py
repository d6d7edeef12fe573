"""EPTA's files of counts, and levels of −inf or NaN."""

import json

import numpy as np
import pytest
from enterprise.signals import gp_bases, gp_signals, parameter, signal_base, white_signals
from helpers import SPAN, make_array, power_law

import enterprise_anis as ea
from enterprise_anis.pulsars.noise.resolve import resolve_noise
from enterprise_anis.pulsars.timing.par import ParFile


def test_eptas_folder_gives_each_pulsar_its_own_counts(tmp_path):
    psrs = make_array(3)
    names = [psr.name for psr in psrs]
    counts = {"red": [7, None, 2], "dm": [11, 5, None], "chrom": [None, 3, None]}
    for kind, own in counts.items():
        (tmp_path / f"{kind}_dict.json").write_text(json.dumps(dict(zip(names, own, strict=True))))
    for psr, kinds in zip(psrs, [["dm_gp"], ["dm_gp", "cn_4.0_gp"], []], strict=True):
        own = {f"{psr.name}_{kind}_log10_A": -12.0 for kind in kinds}
        own |= {f"{psr.name}_{kind}_gamma": 2.0 for kind in kinds}
        (tmp_path / f"{psr.name}_noise.json").write_text(json.dumps(psr.noisedict | own))
    with pytest.warns(ea.AnisWarning, match="the keys look like EPTA's"):
        pta = ea.standard_pta(psrs, ea.read_noise(tmp_path))
    for place, model in enumerate(pta.pulsarmodels):
        sizes = {s.signal_id: s.get_basis({}).shape[1] // 2 for s in model.signals if s.signal_id in
                 ("red_noise", "dm_gp", "chrom_gp")}  # fmt: skip
        found = [sizes.get(kind) for kind in ("red_noise", "dm_gp", "chrom_gp")]
        assert found == [own[place] for own in counts.values()]
    expected, _ = gp_bases.createfourierdesignmatrix_dm(psrs[0].toas, psrs[0].freqs, nmodes=11)
    assert np.allclose(pta.pulsarmodels[0]["dm_gp"].get_basis({}), expected)

    (tmp_path / "dm_dict.json").rename(tmp_path / "modes.json")
    with pytest.raises(ea.InputError, match=r"modes\.json gives J0000\+0000 a value without"):
        ea.read_noise(tmp_path)


def test_a_count_under_a_bare_name_is_named_unless_it_repeats_one(tmp_path):
    psrs = make_array(2)
    noise = psrs[0].noisedict | psrs[1].noisedict | {psr.name: 10 for psr in psrs}
    (tmp_path / "a.json").write_text(json.dumps(noise | {f"{psrs[0].name}_red_components": 10}))
    found = [own.left_out for own in resolve_noise(psrs, ea.read_noise(tmp_path))]
    assert found == [(), ("10 under its bare name",)]


def test_minus_infinity_in_a_file_means_none(tmp_path):
    psrs = make_array(2)
    keys = "A_ASP_log10_t2equad", "B_GUPPI_log10_ecorr", "dm_gp_log10_A", "dm1yr_log10_Amp"
    noise = psrs[0].noisedict | {f"{psrs[0].name}_{key}": -np.inf for key in keys}
    (tmp_path / "noise.json").write_text(json.dumps(noise))
    assert resolve_noise(psrs[:1], ea.read_noise(tmp_path)) == resolve_noise(psrs[:1])
    (tmp_path / "a.par").write_text("PSR a\nTNEF -pta NANOGrav 1\nTNEQ -f A_ASP -inf\nEPHVER 5\n")
    (plain,), psrs[1].par_file = resolve_noise(psrs[1:]), ParFile.read(tmp_path / "a.par")
    assert resolve_noise(psrs[1:])[0].white == plain.white


def test_minus_infinity_in_a_pta_means_none_also_once_saved(tmp_path):
    psrs, params = make_array(3), {"gw_log10_A": -14.5}

    def correlator(**equad):
        spectrum = power_law(parameter.Uniform(-18, -11)("gw_log10_A"), parameter.Constant(13 / 3))
        model = gp_signals.TimingModel() + gp_signals.FourierBasisGP(
            spectrum, components=3, Tspan=SPAN, name="gw"
        )
        model += white_signals.MeasurementNoise(parameter.Constant(1.0), **equad)
        return ea.Correlator(psrs, signal_base.PTA([model(psr) for psr in psrs]))

    expected = correlator().pairs(params)
    off = correlator(log10_t2equad=parameter.Constant(-np.inf))
    off.fourier_data().save(tmp_path / "data.npz")
    again = params | {f"{psrs[0].name}_log10_t2equad": -np.inf}
    for found in off.pairs(params), ea.load(tmp_path / "data.npz").pairs(again):
        assert np.allclose(found.rho / found.sigma, expected.rho / expected.sigma, atol=1e-7)


@pytest.mark.parametrize("key", ["A_ASP_log10_t2equad", "A_ASP_log10_ecorr", "dm_gp_log10_A"])
def test_a_nan_is_named_and_gives_way_to_another_files_value(tmp_path, key):
    psrs = make_array(3)
    name, noise = psrs[0].name, {k: v for psr in psrs for k, v in psr.noisedict.items()}
    (tmp_path / "a.json").write_text(json.dumps(noise | {f"{name}_{key}": np.nan}))
    with pytest.warns(ea.AnisWarning, match=rf"left out of the model: .*{key} \(NaN\)"):
        pta = ea.standard_pta(psrs, ea.read_noise(tmp_path))
    assert f"{key} (NaN)" in ea.Correlator(psrs, pta).notes[0]
    (tmp_path / "b.json").write_text(json.dumps({f"{name}_{key}": -7.0}))
    assert ea.read_noise(tmp_path)[f"{name}_{key}"] == -7
    with pytest.raises(ea.InputError, match=r"has no number for A_ASP_efac \(NaN\)"):
        ea.standard_pta(psrs, noise | {f"{name}_A_ASP_efac": np.float32("nan")})
