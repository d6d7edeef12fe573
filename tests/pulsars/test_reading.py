"""Pulsar files that need no timing package, and the matching of par and tim files."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
from helpers import make_array

import enterprise_anis as ea
from enterprise_anis.pulsars.paths import find_files
from enterprise_anis.pulsars.pulsar import copy_pulsar, read_feather, write_feather
from enterprise_anis.pulsars.timing.matching import match_par_tim
from enterprise_anis.pulsars.timing.tim import TimFile

TOA = "obs.ar 1400.0 55000.5 1.0 ao -f L"


def write_hdf5(psr, path):
    with h5py.File(path, "w") as file:  # out of time order, as h5pulsar leaves them
        for name, values in {
            "TOAs in seconds": psr.toas,
            "Residuals": psr.residuals,
            "TOA uncertainties": psr.toaerrs,
            "Radio frequencies": psr.freqs,
            "Design matrix": psr.Mmat,
            "Flags/f": psr.flags["f"].astype("S"),
        }.items():
            file[name] = np.roll(values, 10, axis=0)
        file["Name"], file["Pulsar sky position"] = [psr.name.encode()], psr.pos


def test_feather_hdf5_and_pickle_give_the_same_pulsars(tmp_path):
    psrs = make_array(3)
    write_hdf5(psrs[0], tmp_path / "z.hdf5")
    write_feather(psrs[1], tmp_path / "y z.feather")
    (tmp_path / "x.pkl").write_bytes(pickle.dumps(psrs[2:]))
    (tmp_path / "._z.hdf5").write_text("left by macOS")
    for found, psr in zip(ea.read_pulsars(tmp_path, allow_pickle=True), psrs, strict=True):
        for name in "name", "toas", "residuals", "toaerrs", "Mmat", "backend_flags":
            assert np.array_equal(getattr(found, name), getattr(psr, name))
        assert np.allclose(found.pos, psr.pos)
    with pytest.warns(ea.AnisWarning, match=r"x\.pkl was not loaded"):
        assert len(ea.read_pulsars(tmp_path)) == 2
    with pytest.raises(ea.InputError, match="--allow-pickle"):
        ea.read_pulsars(tmp_path / "x.pkl")


@pytest.mark.parametrize("suffix", [".feather", ".hdf5"])
def test_a_truncated_pulsar_file_is_named(tmp_path, suffix):
    path = tmp_path / f"cut{suffix}"
    (write_hdf5 if suffix == ".hdf5" else write_feather)(make_array(1)[0], path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(ea.InputError, match=f"cut{suffix} is not a whole"):
        ea.read_pulsars(path)


def test_a_b1950_position_is_warned_of_and_its_j_twin_refused(tmp_path):
    j, b = make_array(1)[0], make_array(1)[0]
    b.name, b.pos = "B0000+00", ea.sky.unit_vectors(*np.add(ea.sky.ra_dec(j.pos), [0, 0.5]))
    write_feather(b, tmp_path / "b.feather")
    with pytest.warns(ea.AnisWarning, match=r"B0000\+00 holds a B1950 position, 0.50° off"):
        assert np.allclose(ea.read_pulsars(tmp_path)[0].pos, b.pos)
    assert np.allclose(ea.read_pulsars(tmp_path, fix_positions=True)[0].pos, j.pos)
    write_feather(j, tmp_path / "j.feather")
    with pytest.raises(ea.InputError, match="one pulsar, given twice"):
        ea.read_pulsars(tmp_path)


def test_residuals_far_beyond_their_errors_are_flagged(tmp_path, recwarn):
    psr = make_array(1)[0]
    write_feather(
        copy_pulsar(psr, residuals=psr.residuals + 1e-3 * psr.Mmat[:, 1]),
        tmp_path / "slope.feather",
    )
    write_feather(copy_pulsar(psr, residuals=1e-3 * np.sin(psr.toas)), tmp_path / "wraps.feather")
    ea.read_pulsars(tmp_path / "slope.feather")  # the timing fit takes a slope out
    assert not [w for w in recwarn if w.category is ea.AnisWarning]
    with pytest.warns(ea.AnisWarning, match=r"residuals of \d\d\d µs"):
        ea.read_pulsars(tmp_path / "wraps.feather")


def test_enterprise_logs_nothing_here_or_in_a_worker(tmp_path):
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(make_array(3)))
    script = """
import sys, warnings
sys.modules["libstempo"] = None
import enterprise_anis as ea
warnings.simplefilter("ignore", ea.AnisWarning)
psrs = ea.read_pulsars("a.pkl", allow_pickle=True)
noise = {key: value for psr in psrs for key, value in psr.noisedict.items()}
ea.standard_pta(psrs, noise | {key.replace("efac", "log10_ecorr"): -7 for key in noise})
with ea.process_pool(1) as pool:
    print(pool.submit(getattr, psrs[0], "name").result())
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("J0000+0000\n", "")


def test_reading_in_threads_leaves_standard_output_alone(tmp_path):
    write_feather(make_array(1)[0], tmp_path / "a.feather")
    before = sys.stdout
    for _ in range(5):
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(read_feather, [tmp_path / "a.feather"] * 8))
        assert sys.stdout is before


def matched(folder, files, package="pint"):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text or f"FORMAT 1\n{TOA}\n")
    found = find_files(folder)
    return [
        (p.path.name, t.path.name) for p, t in match_par_tim(found["par"], found["tim"], package)
    ]


def test_par_and_tim_files_are_matched_by_pulsar_name(tmp_path):
    files = {
        "par/first.par": "PSRJ J1713+0747",
        "tim/J1713+0747_all.tim": "FORMAT 1\nINCLUDE J1713+0747_ao.tim",
        "tim/J1713+0747_ao.tim": "",
        "par/B1855+09.gls.par": "PSR 1855+09",
        "tim/B1855+09_v3.tim": "",
        "par/J0030+0451.par": "PSR J0030+0451",
        "tim/J1855+0900.tim": "",
    }
    with pytest.warns(ea.AnisWarning) as caught:
        found = matched(tmp_path, files)
    assert found == [("B1855+09.gls.par", "B1855+09_v3.tim"), ("first.par", "J1713+0747_all.tim")]
    assert "J1855+0900.tim is left out" in str(caught[0].message)
    assert "no tim file and are left out: J0030+0451" in str(caught[1].message)


def test_two_par_files_for_one_pulsar(tmp_path):
    files = {
        "J1713+0747.gls.par": "PSR J1713+0747\nBINARY DDK",
        "J1713+0747.tim": "",
        "J1713+0747.gls.t2.par": "PSRJ J1713+0747\nBINARY T2",
    }
    assert matched(tmp_path, files, "pint")[0][0] == "J1713+0747.gls.par"
    assert matched(tmp_path, files, "tempo2")[0][0] == "J1713+0747.gls.t2.par"
    with pytest.raises(ea.InputError, match="several par files"):
        matched(tmp_path, {"old.par": "PSR J1713+0747\nBINARY DD"})


def test_tim_files_are_tidied_and_their_faults_located(tmp_path):
    path = tmp_path / "a.tim"
    path.write_text(
        f"FORMAT 1\r\nC {TOA}\r\nC{TOA}\r\n#{TOA}\r\n"
        f"SKIP\r\njunk\r\nNOSKIP\r\n  {TOA}\r\n C{TOA}\r\n"
    )
    tim = TimFile.read(path)
    assert [toa.label for toa in tim.toas] == ["obs.ar", "Cobs.ar"]
    assert tim.notes == ("a TOA whose line starts with C is a comment, as in tempo2",)
    for line, message in (
        ("INCLUDE gone.tim", "'gone.tim' does not exist"),
        ("INCLUDE a.tim", "includes itself"),
        ("obs.ar 1400,0 55000,5 1,0 ao", "expected a label"),
        ("EFAK 2", "or a tim command, but found 'EFAK 2'"),
        ("EFAC", "EFAC needs a number"),
        ("TIME nan", "TIME needs a number"),
        ("obs.ar 55000.5 1400 1 ao", "no TOA"),
        ("obs.ar 1400 55000.5 0 ao", "not positive"),
        (f"{TOA} -addsat one", "not a number"),
    ):
        path.write_text(f"FORMAT 1\n{line}\n")
        with pytest.raises(ea.InputError, match=rf"a\.tim, line 2: .*{message}"):
            TimFile.read(path)


@pytest.mark.parametrize("text", ["\n", "FORMAT 1\nMODE 1\n", f"FORMAT 1\nEMAX 0.5\n{TOA}\n"])
def test_a_tim_file_without_toas_is_refused_by_name_unless_it_is_included(tmp_path, text):
    with pytest.raises(ea.InputError, match=r"empty\.tim holds no TOAs"):
        matched(tmp_path, {"a.par": "PSR J0030+0451", "empty.tim": text})
    whole = {"all.tim": f"FORMAT 1\nINCLUDE empty.tim\n{TOA}"}
    assert matched(tmp_path, whole) == [("a.par", "all.tim")]


def test_the_par_file_beside_the_tim_file_is_preferred(tmp_path):
    files = {
        "J0030+0451/J0030+0451.DMX.par": "PSRJ J0030+0451\nDMX_0001 1",
        "J0030+0451/J0030+0451_all.tim": "",
        "others.par/J0030+0451.par": "DM_SERIES TAYLORPSRJ J0030+0451",
    }
    assert matched(tmp_path, files) == [("J0030+0451.DMX.par", "J0030+0451_all.tim")]
