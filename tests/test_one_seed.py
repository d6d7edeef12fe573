"""One seed gives the same draws on every processor: rounding may change, and nothing more."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from every_draw import FREQUENCIES, every_draw, short_spans
from helpers import assert_scatter, directions
from threadpoolctl import threadpool_info

import enterprise_anis as ea
from enterprise_anis.pairs.draws import SkyMixer


@pytest.fixture(scope="module")
def draws():
    return every_draw()


def assert_same_draws(draws, others):
    changes = {name: np.abs(others[name] - v).max() / v.std() for name, v in draws.items()}
    # Some statistics are in single precision; another draw would differ by about 1.
    assert {name: change for name, change in changes.items() if not change < 1e-3} == {}
    assert changes["walkers"] == 0  # any rounding would grow in a longer chain


def test_rounding_in_the_inputs_changes_no_draw(draws):
    assert_same_draws(draws, every_draw(rounding=1e-15))


def test_the_kernels_of_another_processor_change_no_draw(draws, tmp_path):
    kernels = {lib["architecture"] for lib in threadpool_info() if "architecture" in lib}
    if platform.machine() != "x86_64" or not kernels or "Nehalem" in kernels:
        pytest.skip("needs OpenBLAS on a recent x86-64 processor")
    script, saved = Path(__file__).with_name("every_draw.py"), tmp_path / "draws.npz"
    environment = os.environ | {"OPENBLAS_CORETYPE": "Nehalem"}
    subprocess.run([sys.executable, script, saved], env=environment, check=True)
    others = dict(np.load(saved))
    if np.array_equal(others["Fourier data"], draws["Fourier data"]):
        pytest.skip("this OpenBLAS has only one set of kernels")
    assert_same_draws(draws, others)


def test_the_noise_of_a_draw_has_the_covariance_TNT_whatever_its_rank():
    TNT = short_spans(6)
    data = ea.FourierData.from_arrays(directions(6), FREQUENCIES, TNT, TNT[:, 0], gw_freqs=4)
    assert min(len(pulsar.R) for pulsar in data.pulsars) < 10
    mixer, n = SkyMixer.build(None, data.positions, 4), 4000
    ys = data.draw_whitened(np.zeros((n, 4)), np.zeros((6, n, 8)), mixer, np.random.default_rng(0))
    for y, pulsar, matrix in zip(ys, data.pulsars, TNT, strict=True):
        assert_scatter(y @ pulsar.R, 0, matrix)
