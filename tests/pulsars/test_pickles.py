"""A pickle of any simulator's pulsars gives what they give from memory."""

import gzip
import pickle
import sys

import numpy as np
import pytest
from enterprise.pulsar import BasePulsar
from helpers import make_array

import enterprise_anis as ea
from enterprise_anis.pulsars.timing.par import ParFile


class Plain:
    """Like fakepta's: one flag for all TOAs, placeholders, and TOAs out of order."""

    def __init__(self, psr):
        for name in "toas", "residuals", "toaerrs", "freqs", "Mmat", "backend_flags":
            setattr(self, name, getattr(psr, name)[::-1].copy())
        self.name, self.pos, self.noisedict = psr.name, psr.pos.tolist(), psr.noisedict
        self.flags = {"pta": "FAKE", "f": self.backend_flags.tolist()}
        self.planetssb = self.pos_t = self.stoas = self.fitpars = None
        self.sunssb, self.telescope = np.zeros(6), "gbt"


class Derived(BasePulsar):
    """Like PINT's without proper motion, whose one vector cannot be sorted."""

    def __init__(self, psr):
        self.name, self.noisedict, self._sort = psr.name, psr.noisedict, True
        self._toas, self._residuals, self._toaerrs = psr.toas, psr.residuals, psr.toaerrs
        self._ssbfreqs, self._designmatrix, self._flags = psr.freqs, psr.Mmat, psr.flags
        self._pos, self._pos_t, self._planetssb = psr.pos, psr.pos, None
        self.sort_data()


def pairs_of(psrs):
    pta = ea.standard_pta(psrs, gw_freqs=3, red_freqs=0)
    return ea.Correlator(psrs, pta).pairs({"gw_log10_A": -14.5})


def assert_same(found, expected):
    assert np.allclose(found.rho / expected.sigma, expected.rho / expected.sigma, atol=1e-7)
    assert np.allclose(found.sigma, expected.sigma, rtol=1e-7, atol=0)


@pytest.mark.parametrize("kind", [Plain, Derived])
def test_any_class_in_any_container_installed_or_not(kind, tmp_path, monkeypatch):
    psrs, path = list(map(kind, make_array(3))), tmp_path / "psrs.pkl"
    expected = pairs_of(psrs)
    containers = psrs, np.array(psrs, dtype=object), {psr.name: psr for psr in psrs}
    for raw in *map(pickle.dumps, containers), b"".join(map(pickle.dumps, psrs)):
        path.write_bytes(raw)
        assert_same(pairs_of(ea.read_pulsars(path, allow_pickle=True)), expected)
    monkeypatch.delattr(sys.modules[__name__], kind.__name__)
    with pytest.warns(ea.AnisWarning, match=f"{kind.__name__} cannot be imported"):
        assert_same(pairs_of(ea.read_pulsars(path, allow_pickle=True)), expected)


def test_the_noise_of_a_par_file_outlasts_the_file(tmp_path):
    psrs, par = make_array(3), tmp_path / "a.par"
    par.write_text("# PINT_version: 1.1\nPSR a\nEFAC -f A_ASP 2\nTNEQ -f A_ASP -6.5\n")
    psrs[0].par_file = ParFile.read(par)
    (tmp_path / "psrs.pkl").write_bytes(pickle.dumps(psrs))
    expected = pairs_of(psrs)
    par.unlink()
    assert_same(pairs_of(ea.read_pulsars(tmp_path, allow_pickle=True)), expected)


def test_a_pickle_of_something_else_is_told_what_it_lacks(tmp_path):
    psr = Plain(make_array(1)[0])
    del psr.Mmat
    (tmp_path / "a.pkl").write_bytes(pickle.dumps([psr]))
    with pytest.raises(ea.InputError, match=r"a\.pkl holds no .*its Plain has no Mmat"):
        ea.read_pulsars(tmp_path, allow_pickle=True)


def test_a_compressed_pickle_with_a_par_file_of_release_0_4_or_of_another_code(tmp_path):
    psrs, par = make_array(3), tmp_path / "a.par"
    par.write_text("PSR a\nEFAC -f A_ASP 2\n")
    psrs[0].par_file = ParFile.read(par)
    expected = pairs_of(psrs)
    del vars(psrs[0].par_file)["has_pint_header"]
    psrs[1].par_file = "b.par"
    (tmp_path / "psrs.pkl.gz").write_bytes(gzip.compress(pickle.dumps(psrs)))
    par.unlink()
    assert_same(pairs_of(ea.read_pulsars(tmp_path, allow_pickle=True)), expected)
