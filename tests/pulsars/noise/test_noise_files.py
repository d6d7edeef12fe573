import json
from importlib.resources import files

import numpy as np
import pytest
from enterprise.signals import gp_bases
from helpers import make_array

import enterprise_anis as ea
from enterprise_anis.pulsars.noise.resolve import WhiteNoise, resolve_noise
from enterprise_anis.pulsars.pulsar import write_feather
from enterprise_anis.pulsars.timing.par import ParFile

NINE_YEAR = files("enterprise") / "datafiles" / "ng9"


@pytest.fixture
def few():
    return make_array(3)


def noise_for(psrs, **entries):
    return {
        f"{p.name}_{b}_{k}": v
        for p in psrs
        for b in ("A_ASP", "B_GUPPI")
        for k, v in entries.items()
    }


def covariance(psrs, noise=None, **options):
    identity = np.eye(psrs[0].toas.size)
    return np.linalg.inv(
        ea.standard_pta(psrs, noise, **options)
        .get_ndiag({})[0]
        .solve(identity, left_array=identity)
    )


def test_the_two_equad_conventions_give_their_own_variances(few):
    errors = few[0].toaerrs
    for key, options, expected in (
        ("log10_t2equad", {}, 4 * (errors**2 + 1e-12)),
        ("log10_tnequad", {}, 4 * errors**2 + 1e-12),
        ("log10_equad", {}, 4 * errors**2 + 1e-12),
        ("equad", {"equad": "t2equad"}, 4 * (errors**2 + 1e-12)),
    ):
        found = covariance(few, noise_for(few, efac=2, **{key: -6}), **options)
        assert np.allclose(found.diagonal() / expected, 1)
    with pytest.warns(ea.AnisWarning, match="bare 'equad' key is read as tnequad"):
        resolve_noise(few, noise_for(few, efac=2, log10_equad=-6))


def test_ecorr_is_used_where_it_is_given_whatever_the_pta_flag(few):
    few[0].flags["pta"][:] = "EPTA"
    with pytest.warns(ea.AnisWarning, match=r"no ECORR .* J0000\+0000 B_GUPPI"):
        found = covariance(few, noise_for(few, efac=1) | {f"{few[0].name}_A_ASP_log10_ecorr": -6})
    assert (found[0, 1] * 1e12, found[2, 3] * 1e12) == pytest.approx((1, 0))


def test_white_noise_is_never_a_silent_default(few):
    noise = noise_for(few, efac=1.1)
    del noise[f"{few[1].name}_B_GUPPI_efac"]
    with pytest.raises(ea.InputError, match=r"J0001\+0001 has no EFAC for its backend 'B_GUPPI'"):
        ea.standard_pta(few, noise)
    with pytest.raises(ea.InputError, match="backend 'B_GUPPI'"):
        ea.Dataset.from_pulsars(few, noise)
    with pytest.warns(ea.AnisWarning, match=r"own files' is used: J0002\+0002"):
        resolve_noise(few, noise_for(few[:2], efac=1.1))
    few[2].noisedict = {}
    with pytest.raises(ea.InputError, match=r"no white noise is known for J0002\+0002"):
        ea.standard_pta(few)
    with pytest.raises(ea.InputError, match="log10 of seconds"):
        resolve_noise(few, noise_for(few, efac=1, equad=0.3))


def test_one_file_several_and_a_folder_agree(few, tmp_path):
    noise = noise_for(few, efac=1.2, log10_ecorr=-7.0)
    (tmp_path / "each").mkdir()
    for psr, encoding in zip(few, ["utf-8", "utf-8-sig", "utf-16"], strict=True):
        own = noise_for([psr], efac="1,2", log10_ecorr=-7.0, log10_t2equad=None)
        (tmp_path / "each" / f"{psr.name}.json").write_text(json.dumps(own), encoding=encoding)
    (tmp_path / "all.json").write_text(json.dumps(noise))
    for paths in tmp_path / "all.json", tmp_path / "each", list((tmp_path / "each").iterdir()):
        assert ea.read_noise(paths) == noise
    (tmp_path / "other.json").write_text(json.dumps(noise_for(few, efac=2)))
    with pytest.raises(ea.InputError, match=r"1.2 in .*all.json but 2 in .*other.json"):
        ea.read_noise(tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"a": 1,\n "b": }', "line 2: not valid JSON"), ("[1]", "one JSON object"),
     ("{}", "holds no noise values"), ('{"J0000+0000": {"efac": {}}}', "is not a number"),
     ('{"a": 1, "a": 2}', "a is given twice"), ('{"a": "big"}', "a: 'big' is not a number")],
)  # fmt: skip
def test_bad_json_is_named(tmp_path, text, message):
    (tmp_path / "n.json").write_text(text)
    with pytest.raises(ea.InputError, match=r"n\.json.*" + message):
        ea.read_noise(tmp_path / "n.json")


def test_nine_year_noise_files_agree_with_their_par_files():
    noise = ea.read_noise(NINE_YEAR)
    assert noise["B1855+09_L-wide_ASP_log10_ecorr"] == -6.10018
    assert noise["B1855+09_red_noise_gamma"] == 3.88472
    # The par file has T2EFAC 1.150 and T2EQUAD 0.42504, so this EQUAD is added after EFAC.
    assert 10 ** noise["B1855+09_L-wide_ASP_log10_tnequad"] / (1.150 * 0.42504e-6) == pytest.approx(
        1, abs=0.03
    )


def test_feather_dictionaries_with_nulls_other_spellings_and_chromatic_processes(few, tmp_path):
    name = few[0].name
    own = {
        "A_ASP_log10_t2equad": None, "rn_log10_A": -14.0, "rn_gamma": 3.0, "rn_components": 7,
        "dm_gp_log10_A": -13.0, "dm_gp_gamma": 2.0, "dm_gp_components": 4,
        "chrom_log10_A": -13.5, "chrom_gamma": 1.0, "chrom_idx": 3.0, "chrom_components": 2,
        "dmexp_1_t0": 54000.0,
    }  # fmt: skip
    few[0].noisedict |= {f"{name}_{key}": value for key, value in own.items()}
    for psr in few:
        write_feather(psr, tmp_path / f"{psr.name}.feather")
    with pytest.warns(ea.AnisWarning, match=r"left out of the model: .* dmexp_1 \(no log10_Amp"):
        model = ea.standard_pta(ea.read_pulsars(tmp_path))[name]
    assert [model[s].get_basis({}).shape[1] for s in ("red_noise", "dm_gp", "chrom_gp")] == [
        14,
        8,
        4,
    ]
    dm, frequencies = gp_bases.createfourierdesignmatrix_dm(few[0].toas, few[0].freqs, nmodes=4)
    assert np.allclose(model["dm_gp"].get_basis({}), dm)
    assert np.allclose(np.hypot(*model["chrom_gp"].get_basis({}).T[:2]), (1400 / few[0].freqs) ** 3)
    year = 365.25 * 86400
    assert model["dm_gp"].get_phi({})[0] * frequencies[0] / (
        1e-26 / (12 * np.pi**2) * year
    ) == pytest.approx(1)


def with_par(psr, tmp_path, lines):
    (tmp_path / "a.par").write_text(f"PSR {psr.name}\n{lines}")
    psr.par_file = ParFile.read(tmp_path / "a.par")
    return resolve_noise([psr])[0]


def test_noise_lines_of_par_files(few, tmp_path):
    noise = with_par(
        few[0], tmp_path,
        "T2EFAC -f A_ASP 2\nT2EQUAD -f A_ASP 1D0\nECORR -f A_ASP 0.1\n# EFAC -f A_ASP 9\n"
        "TNEF -f B_GUPPI 3\nTNEQ -f B_GUPPI -6\nTNECORR -f B_GUPPI 10\n"
        "RNAMP 0.033219857295750374\nRNIDX -3.68\nTNDMAmp -12\nTNDMGam 2\nTNDMC 9\n",
    )  # fmt: skip
    assert noise.white == {
        "A_ASP": WhiteNoise(2, 1e-6, 0, 1e-7),
        "B_GUPPI": WhiteNoise(3, 0, 1e-6, 1e-5),
    }
    # NANOGrav gives this RNAMP as log10 A = −13.94095.
    assert noise.processes["red_noise"] == pytest.approx(
        {"log10_A": -13.94095, "gamma": 3.68}, abs=1e-4
    )
    arguments = few[0].toas, few[0].freqs
    theirs = gp_bases.createfourierdesignmatrix_dm_tn(*arguments)
    ours = gp_bases.createfourierdesignmatrix_dm(*arguments)
    assert np.allclose(ours[0] * 10 ** (noise.processes["dm_gp"]["log10_A"] + 12), theirs[0])


def test_a_par_file_without_noise_or_with_unusable_lines_says_so(few, tmp_path):
    with pytest.warns(ea.AnisWarning, match="TOA errors are taken as they stand"):
        with_par(few[0], tmp_path, "")
    with pytest.warns(ea.AnisWarning, match="left out of the model: .* TNDMEVENT"):
        assert with_par(few[0], tmp_path, "TNDMEvent 54000 100 -3 2").left_out == ("TNDMEVENT",)
    with pytest.raises(ea.InputError, match="line 2: expected 'T2EFAC -flag value'"):
        with_par(few[0], tmp_path, "T2EFAC 2")
